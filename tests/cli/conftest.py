from typing import NamedTuple

import pytest

from tests.cli.masts import write_mast
from xmo.cli import main


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command in this process, in an empty folder. It must end with the code given, which is 0 unless told."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("XMO_DEBUG", raising=False)
    monkeypatch.delenv("FORCE_COLOR", raising=False)

    def command(*words, code=0):
        outcome = Outcome(main([str(word) for word in words]), *capsys.readouterr())
        assert outcome.code == code, outcome.err
        return outcome

    return command


@pytest.fixture(scope="session")
def network(tmp_path_factory):
    """A folder with three synthetic masts, of other periods and one of them hourly, and the table of their sites."""
    folder = tmp_path_factory.mktemp("network")
    write_mast(folder / "XX-Aaa.csv", days=20, seed=1)
    write_mast(folder / "XX-Bbb.csv", days=12, seed=2, start="2020-06-15", step=2)
    write_mast(folder / "XX-Ccc.csv", days=6, seed=3, start="2020-07-10")
    rows = "".join(f"{site},3,0.3\n" for site in ("XX-Aaa", "XX-Bbb", "XX-Ccc"))
    (folder / "sites.csv").write_text("site,measurement_height,canopy_height\n" + rows)
    return folder


@pytest.fixture
def archive(network):
    return [network, "--sites", network / "sites.csv"]


@pytest.fixture
def tower(network):
    return [network / "XX-Aaa.csv", "--measurement-height", "3", "--canopy-height", "30 cm"]
