"""Files on the web, from a server of the test's own on the loopback interface."""

import base64
import gc
import pickle
import threading
import traceback
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

import xmo
from tests.io import samples
from tests.io.samples import check, write
from tests.io.sites.test_listed_heights import zipped
from xmo import XmoError
from xmo.cli.entry import main
from xmo.io.tables import download
from xmo.io.tables.sources import find_sources


class Handler(BaseHTTPRequestHandler):
    """Serves `server.content` whole, whatever range is asked for, in the manner that the path's folder names."""

    def do_GET(self):
        self.server.requests.append(self.headers)
        manner, content = self.path.split("/")[1], self.server.content
        if manner == "silent":
            self.server.finished.wait(5)
            return
        self.send_response(int(manner) if manner.isdigit() else 200)
        if manner == "302":
            self.send_header("Location", "/plain/moved.csv")
        if manner == "chunks":
            self.send_header("Transfer-Encoding", "chunked")
            content = b"%x\r\n%s\r\n" % (len(content), content)
        elif manner != "sizeless":
            self.send_header("Content-Length", str(len(content) + (10 if manner == "cut" else 0)))
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *details):
        pass


@pytest.fixture
def server(monkeypatch, tmp_path):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as running:
        running.content, running.requests, running.finished = samples.TABLE.encode(), [], threading.Event()
        running.url = f"http://127.0.0.1:{running.server_port}"
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield running
        running.finished.set()
        running.shutdown()


@pytest.mark.parametrize("manner", ["plain", "sizeless", "302"])
@pytest.mark.parametrize("kind", ["csv", "zip", "nc"])
def test_a_file_is_fetched_once_and_its_key_goes_nowhere(server, tmp_path, manner, kind):
    if kind == "zip":
        server.content = zipped({"tower.csv": samples.TABLE})
    elif kind == "nc":
        xmo.open_tower(write(tmp_path, samples.TABLE)).to_netcdf(tmp_path / "tower.nc")
        server.content = (tmp_path / "tower.nc").read_bytes()
    ds = xmo.open_tower(f"{server.url}/{manner}/my tower.{kind}?token=SECRET")
    check(ds)
    assert len(server.requests) == (2 if manner == "302" else 1)
    assert "SECRET" not in str(ds.attrs)
    gc.collect()
    assert not list(tmp_path.glob("xmo-download-*"))


def test_a_command_fetches_once(server, capsys):
    assert main(["describe", f"{server.url}/plain/tower.csv"]) == 0
    assert "wind_speed" in capsys.readouterr().out
    assert len(server.requests) == 1


def test_a_file_that_changed_on_the_server_is_read_anew(server):
    def served(speed):
        table = f"time,WS (m/s)\n2024-06-01 12:00,{speed}\n2024-06-01 13:00,{speed}\n"
        server.content = zipped({"inner.zip": zipped({"tower.csv": table})})
        return xmo.open_archive(f"{server.url}/plain/download.zip")["wind_speed"]

    assert (served(5) - served(2)).values.tolist() == [[3, 3]]


def test_a_worker_without_the_copy_fetches_the_same_file_or_refuses(server):
    (source,) = find_sources(f"{server.url}/plain/tower.csv")
    carried = pickle.dumps(source)
    source.path.system.copy.unlink()
    check(xmo.open_tower([pickle.loads(carried)]))
    gc.collect()
    server.content += b"\n"
    with pytest.raises(XmoError, match="has changed on the server"):
        xmo.open_tower([pickle.loads(carried)])


def test_a_login_in_the_address_is_sent_but_not_on_to_another(server):
    check(xmo.open_tower(server.url.replace("//", "//me:a%40b@") + "/302/tower.csv"))
    sent = [headers["Authorization"] for headers in server.requests]
    assert sent == ["Basic " + base64.b64encode(b"me:a@b").decode(), None]


@pytest.mark.parametrize(
    ("manner", "said"),
    [
        ("404", "There is no file"),
        ("403", "403 Forbidden. Check your access"),
        ("500", "500 Internal Server Error. Try again later"),
        ("503", "503 Service Unavailable. Try again later"),
        ("cut", "broke off"),
        ("chunks", "broke off"),
        ("silent", "stopped answering"),
    ],
)
def test_a_failure_says_its_cause_and_no_secret(server, tmp_path, monkeypatch, manner, said):
    monkeypatch.setattr(download, "_PATIENCE", 0.2 if manner == "silent" else 60)
    url = server.url.replace("//", "//me:SECRET@") + f"/{manner}/tower.csv?token=SECRET"
    with pytest.raises(XmoError, match=said) as caught:
        xmo.open_tower(url)
    assert f"{server.url}/{manner}/tower.csv" in str(caught.value)
    assert "SECRET" not in "".join(traceback.format_exception(caught.value))
    assert not list(tmp_path.glob("xmo-download-*"))
