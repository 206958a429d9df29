"""A mistake gives a short message in the terms of the command line, a non-zero exit, and no output."""

import shlex
import sys
from pathlib import Path

import pytest

from xmo.cli import commands, options
from xmo.io.options import ReaderKeywords
from xmo.methods.keywords import FluxKeywords

TOWER = "{tower} --measurement-height 3 --canopy-height 0.3"


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("fluxes nowhere.csv", "no file nowhere.csv"),
        ("describe '*.zip'", "No file matches"),
        ("fluxes {tower}", "--measurement-height"),
        ("fluxes {tower} --measurement-height 2 --canopy-height 20", "canopy"),
        ("fluxes {tower} --measurement-height 2,5", "decimal point"),
        ("fluxes {tower} --measurement-height '3 kg'", "kg"),
        (f"fluxes {TOWER} --scheme exakt", "Did you mean 'exact'"),
        (f"fluxes {TOWER} --air-pressure 980", "with its unit"),
        (f"fluxes {TOWER} --von-karman much", "--von-karman takes a number"),
        (f"fluxes {TOWER} --variables WS", "NAME=VALUE"),
        (f"fluxes {TOWER} --variables wind_speed=WSS", "Did you mean 'WS'"),
        (f"fluxes {TOWER} --units WS=m/s --units WS=km/h", "one value for WS"),
        (f"fluxes {TOWER} --exclude-sectors north", "350-20"),
        (f"fluxes {TOWER} --by stabilty", "stability"),
        (f"fluxes {TOWER} --by wind_speed=low,high", "edges"),
        (f"fluxes {TOWER} --resamples 100001", "1 to 100,000"),
        (f"fluxes {TOWER} --confidence 95", "--confidence"),
        (f"fluxes {TOWER} --calibration fit.nc", "fit.nc"),
        (f"fluxes {TOWER} --calibration {{tower}}", "XX-Aaa.csv"),
        (f"fluxes {TOWER} --errors ignore", "'skip'"),
        (f"fluxes {TOWER} --workers 0", "1 or more"),
        (f"fluxes {TOWER} --workers 2 --scheduler tcp://127.0.0.1:8786", "only one"),
        (f"fluxes {TOWER} -o out.xlsx", ".nc or .zarr or .csv"),
        (f"fluxes {TOWER} -o nowhere/out.nc", "no folder"),
        (f"fluxes {TOWER} -o '~no such user/out.nc'", "no folder"),
        (f"fluxes {TOWER} -o . --overwrite", "a folder"),
        (f"fluxes {TOWER} -o {{tower}} --overwrite", "it is an input"),
        (f"fluxes {TOWER} -o {'x' * 300}.nc", "too long"),
        (f"fluxes {TOWER} -o out.csv --scores ./out.csv", "both named"),
        ("fluxes {network} --sites {network}/sites.csv -o {network}/sites.csv --overwrite", "it is an input"),
        ("fluxes {network} --sites {network}/sites.csv --one-site", "Leave --one-site out"),
        ("fluxes {network} --sites {network}/sites.csv --workers 100000", "at most"),
        (f"evaluate {TOWER} --candidate exakt", "Did you mean 'exact'"),
        (f"evaluate {TOWER} --candidate 'a: rls=deridder2010'", "Did you mean 'rsl'"),
        (f"evaluate {TOWER} --candidate 'a: deridder2010'", "NAME=VALUE"),
        (f"evaluate {TOWER} --candidate a: --candidate a:", "Two candidates"),
        (f"evaluate {TOWER} --candidate exact --baseline best", "--baseline"),
        (f"evaluate {TOWER} --report page.pdf", ".html"),
        (f"convert {TOWER} -o out.csv", ".nc or .zarr"),
        (f"convert {TOWER} -o out.nc --kb-inverse z0m/10", "xmo fluxes"),
    ],
)
def test_mistake(run, network, line, expected):
    words = [word.format(tower=network / "XX-Aaa.csv", network=network) for word in shlex.split(line)]
    outcome = run(*words, code=1)
    assert outcome.err.startswith("Error: ")
    assert expected in outcome.err
    assert len(outcome.err) < 700
    assert not list(Path().iterdir())


@pytest.mark.parametrize("line", ["flux", "fluxes", "fluxes a.csv --canopy-hight 2", "convert a.csv"])
def test_a_line_that_cannot_be_parsed(run, line):
    assert "Usage" in run(*line.split(), code=2).err


def test_an_output_is_replaced_only_on_request(run, tower):
    Path("out.csv").write_text("mine")
    assert "--overwrite" in run("fluxes", *tower, "-o", "out.csv", code=1).err
    assert Path("out.csv").read_text() == "mine"
    run("fluxes", *tower, "-o", "out.csv", "--overwrite")
    assert Path("out.csv").read_text().startswith("time,friction_velocity")


@pytest.mark.parametrize(
    ("module", "words", "extra"),
    [
        ("zarr", "fluxes -o out.zarr", "cluster"),
        ("distributed", "fluxes --workers 2", "cluster"),
        ("jinja2", "evaluate --report page.html", "plot"),
    ],
)
def test_a_missing_extra_is_named(run, archive, monkeypatch, module, words, extra):
    monkeypatch.setitem(sys.modules, module, None)
    assert f"'{extra}' extra" in run(*words.split(), *archive, code=1).err


@pytest.mark.parametrize("suffix", ["nc", "zarr"])
def test_a_store_with_damaged_chunks(run, archive, suffix):
    run("convert", *archive, "-o", f"towers.{suffix}")
    path = Path("towers.nc" if suffix == "nc" else "towers.zarr/wind_speed/0.0")
    content = path.read_bytes()
    kept = len(content) // 2 if suffix == "nc" else 20
    path.write_bytes(content[:kept] + b"\xff" * 4000 + content[kept + 4000 :])
    assert "damaged" in run("convert", f"towers.{suffix}", "-o", "again.nc", code=1).err


def test_a_fault_of_xmo_has_its_own_exit_code_and_a_traceback_on_request(run, monkeypatch):
    monkeypatch.setattr(commands.tutorial, "open_dataset", lambda: 1 / 0)
    assert "XMO_DEBUG" in run("demo", code=70).err
    monkeypatch.setenv("XMO_DEBUG", "1")
    with pytest.raises(ZeroDivisionError):
        run("demo")


def test_a_users_own_text_is_never_reworded(run):
    assert "There is no file runs/method='a'.csv" in run("describe", "runs/method='a'.csv", code=1).err


def test_every_keyword_of_the_readers_and_of_fluxes_is_an_option():
    offered = {keyword for group in options.GROUPS for keyword in group.options}
    assert {*ReaderKeywords.__annotations__, *FluxKeywords.__annotations__} - offered == {"height"}
