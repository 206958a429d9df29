"""Threads, worker processes, and what is left when a worker or the command dies."""

import logging
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import distributed
import psutil
import pytest
import xarray as xr

import xmo
from tests.cli.masts import load
from xmo.cli import commands, running

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")

SITES = {
    "US-Tw3": ("AMF_US-Tw3*", 2.8, 0.3),
    "US-CRT": ("AMF_US-CRT*", 2, ""),
    "DE-Tha": ("DE-Tha*", 42, 26.5),
    "AT-Neu": ("AT-Neu*", 3, 1),
    "FR-Hes": ("FR-Hes*", 27, 22),
}
#: The workers grow as few trees as this process does.
FEW_TREES = """
from dataclasses import replace
from xmo.validation import regression
regression.TREES = replace(regression.TREES, rounds=2)
"""


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path_factory.mktemp("workers")),
        silence_logs=logging.CRITICAL,
        preload=[FEW_TREES],
    ) as started:
        yield started


@pytest.mark.parametrize("suffix", ["nc", "zarr", "csv"])
def test_a_cluster_writes_what_threads_write(run, archive, cluster, suffix):
    threads = run("fluxes", *archive, "-o", f"threads.{suffix}")
    workers = run("fluxes", *archive, "-o", f"workers.{suffix}", "--scheduler", cluster.scheduler_address)
    assert workers.out.replace("workers", "threads") == threads.out
    if suffix == "csv":
        assert Path("workers.csv").read_bytes() == Path("threads.csv").read_bytes()
    else:
        xr.testing.assert_identical(load(f"workers.{suffix}"), load(f"threads.{suffix}"))
    assert len(list(Path().iterdir())) == 2


def test_a_cluster_converts_and_evaluates_from_a_relative_path(run, archive, cluster):
    remote = ["--scheduler", cluster.scheduler_address]
    run("convert", *archive, "-o", "towers.nc", *remote)
    words = ["evaluate", "towers.nc", "--candidate", "exact", "--candidate", "louis1979", "--resamples", 50]
    assert run(*words, *remote).out == run(*words).out


def test_an_error_on_a_worker_is_a_short_message(run, tower, cluster):
    lines = tower[0].read_text().splitlines()
    Path("XX-Aaa.csv").write_text("\n".join(lines))
    cells = lines[500].split(",")
    lines[500] = ",".join([*cells[:2], "gusty", *cells[3:]])
    Path("XX-Bbb.csv").write_text("\n".join(lines))
    words = ["XX-*.csv", *tower[1:], "-o", "out.nc", "--scheduler", cluster.scheduler_address]
    assert "XX-Bbb.csv, line 501" in run("fluxes", *words, code=1).err
    assert sorted(path.name for path in Path().iterdir()) == ["XX-Aaa.csv", "XX-Bbb.csv"]


def test_five_real_towers_together_equal_each_alone(run, real_data, cluster):
    rows = "".join(f"{site},{height},{canopy}\n" for site, (_, height, canopy) in SITES.items())
    Path("sites.csv").write_text("site,measurement_height,canopy_height\n" + rows)
    words = ["fluxes", *(real_data / "towers" / own[0] for own in SITES.values()), "--sites", "sites.csv"]
    run(*words, "-o", "threads.nc")
    run(*words, "-o", "workers.nc", "--scheduler", cluster.scheduler_address)
    together = load("threads.nc")
    xr.testing.assert_identical(load("workers.nc"), together)
    for site, (pattern, *_) in SITES.items():
        alone = (
            xmo.open_tower(real_data / "towers" / pattern, sites="sites.csv").mo.fluxes().drop_vars("flag")
        )
        own = together.sel(site=site, time=alone["time"]).reset_coords(drop=True).drop_vars("flag")
        xr.testing.assert_allclose(own, alone, rtol=1e-9)
        assert together["friction_velocity"].sel(site=site).count() == alone["friction_velocity"].count()


class Killer(distributed.SchedulerPlugin):
    """Kills the first of the cluster's own workers to have written a chunk, with the results that it holds."""

    name = "killer"

    def __init__(self, cluster):
        self.pids = {nanny.worker_address: nanny.pid for nanny in cluster.workers.values()}
        self.killed = []

    def transition(self, key, start, finish, *args, worker=None, **kwargs):
        if finish == "memory" and "xmo-write" in str(key) and not self.killed:
            self.killed.append(self.pids[worker])
            os.kill(self.pids[worker], signal.SIGKILL)


@pytest.mark.parametrize("suffix", ["nc", "zarr"])
def test_killing_a_worker_changes_no_number(run, archive, cluster, suffix):
    threads = run("fluxes", *archive, "-o", f"threads.{suffix}")
    cluster.wait_for_workers(2, timeout=60)
    killer = Killer(cluster)
    cluster.scheduler.add_plugin(killer)
    try:
        workers = run("fluxes", *archive, "-o", f"workers.{suffix}", "--scheduler", cluster.scheduler_address)
    finally:
        cluster.scheduler.remove_plugin(killer.name)
    assert len(killer.killed) == 1
    cluster.wait_for_workers(2, timeout=60)  # a lost worker is replaced, or --workers 1 would wait for ever
    assert workers.out.replace("workers", "threads") == threads.out
    xr.testing.assert_identical(load(f"workers.{suffix}"), load(f"threads.{suffix}"))


def test_local_workers_listen_on_loopback_only_and_end_with_the_command(run, archive, monkeypatch):
    compute, workers, addresses = commands.compute_together, [], set()

    def watched(datasets):
        workers.extend(psutil.Process(pid) for pid in distributed.get_client().run(os.getpid).values())
        for process in (psutil.Process(), *workers):
            addresses.update(c.laddr.ip for c in process.net_connections() if c.status == psutil.CONN_LISTEN)
        return compute(datasets)

    threads = run("fluxes", *archive)
    monkeypatch.setattr(commands, "compute_together", watched)
    outcome = run("fluxes", *archive, "--workers", 1)
    assert (outcome.out, outcome.err) == (threads.out, "")
    assert addresses == {"127.0.0.1"}
    assert len(workers) == 1
    assert not workers[0].is_running()


@pytest.mark.parametrize("remote", [False, True])
def test_a_terminal_gets_a_progress_bar(run, archive, cluster, monkeypatch, remote):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    assert "Computing" in run("fluxes", *archive, *["--scheduler", cluster.scheduler_address] * remote).err


def test_an_address_without_a_scheduler(run, archive, monkeypatch):
    monkeypatch.setattr(running, "_PATIENCE", 0.3)
    with socket.socket() as taken:  # bound by this test, and not listening
        taken.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{taken.getsockname()[1]}"
        assert (
            f"No dask scheduler answers at {address}"
            in run("fluxes", *archive, "--scheduler", address, code=1).err
        )


STOPPED_AFTER_ONE_CHUNK = """
import os, sys, time
from xmo.cli import main
from xmo.io.writing import output

write, sent = output._WriteChunk.__call__, []

def write_and_stop(*arguments):
    done = write(*arguments)
    if not sent:
        sent.append(True)
        os.kill(os.getpid(), int(sys.argv[1]))
    time.sleep(0.2)
    return done

output._WriteChunk.__call__ = write_and_stop
sys.exit(main(sys.argv[2:]))
"""


@pytest.mark.parametrize(("suffix", "name"), [("nc", "SIGKILL"), ("zarr", "SIGKILL"), ("zarr", "SIGTERM")])
def test_killing_the_command_leaves_the_earlier_output(run, archive, suffix, name):
    def contents():
        return {
            path: path.read_bytes()
            for path in Path().glob("out.*/**/*" if suffix == "zarr" else "out.*")
            if path.is_file()
        }

    run("fluxes", *archive, "-o", f"out.{suffix}")
    earlier, number = contents(), getattr(signal, name)
    words = ["fluxes", *map(str, archive), "--kb-inverse", "5", "-o", f"out.{suffix}", "--overwrite"]
    done = subprocess.run(
        [sys.executable, "-c", STOPPED_AFTER_ONE_CHUNK, str(int(number)), *words], capture_output=True
    )
    assert (done.returncode, done.stderr) == (-number if name == "SIGKILL" else 128 + number, b"")
    assert contents() == earlier
    assert len(list(Path().glob(".out.*.partial"))) == (name == "SIGKILL")
    run(*words)
    assert contents() != earlier


class SitesHeld(distributed.SchedulerPlugin):
    """The most sites of which the workers held a series of so many bytes at one time."""

    name = "sites-held"

    def __init__(self, size):
        self.size, self.held, self.most = size, set(), 0

    def transition(self, key, start, finish, *args, nbytes=None, **kwargs):
        if finish == "memory" and nbytes == self.size:
            self.held.add(key)
            self.most = max(self.most, len({key[1] for key in self.held}))
        elif start == "memory":
            self.held.discard(key)


@pytest.mark.parametrize(
    "words",
    [
        ["fluxes", "--min-wind-speed", "1 m/s", "--by", "month", "-o", "fluxes.zarr"],
        ["evaluate", "--candidate", "exact", "--resamples", 20],
        None,
    ],
    ids=["fluxes", "evaluate", "compare"],
)
def test_a_cluster_lets_a_site_go_when_it_is_done(run, cluster, words):
    tower, sites = xmo.tutorial.synthetic(days=11, noise=1), 30
    table = tower[[name for name in tower if tower[name].ndim]].to_pandas()
    text = table.rename(columns={name: f"{name} [{tower[name].units}]" for name in table}).to_csv()
    Path("towers").mkdir()
    Path("sites.csv").write_text(
        "site,measurement_height,canopy_height\n" + "".join(f"s{i}x,3,0.3\n" for i in range(sites))
    )
    for i in range(sites):
        Path(f"towers/s{i}x.csv").write_text(text)
    cluster.scheduler.add_plugin(watch := SitesHeld(8 * len(table)))
    try:
        if words:
            reading = ["towers", "--sites", "sites.csv", "--stamp", "start"]
            run(words[0], *reading, *words[1:], "--scheduler", cluster.scheduler_address)
        else:
            with distributed.Client(cluster):
                ds = xmo.open_archive("towers", sites="sites.csv", stamp="start")
                ds.mo.compare(ds.mo.fluxes()).compute()
    finally:
        cluster.scheduler.remove_plugin(watch.name)
    assert 0 < watch.most <= sites / 2
