"""Each command gives what the same call gives in Python, which the other tests check against the physics."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmo
from tests.cli.masts import GEOMETRY, load, mast_table, write_mast
from xmo.io.sites.one_site import Site
from xmo.report import gallery
from xmo.validation import candidates, evaluate

H = "sensible_heat_flux"


def row(text, *start):
    """The words of the one printed line that starts with these words."""
    (found,) = [line.split() for line in text.splitlines() if line.split()[: len(start)] == list(start)]
    return found


def test_demo_runs_twice_and_replaces_nothing(run):
    first = run("demo")
    assert float(row(first.out, "H")[3]) == pytest.approx(29, abs=0.5)  # an independent script gives 28.8
    assert "Baldocchi" in first.out
    # MDS, which shares no estimate with the default, gives 901 mm.
    assert float(row(first.out, "2014")[1]) == pytest.approx(901, abs=8)
    assert first.out.index("The audit finds") < first.out.index("Totals") < first.out.index("textbook")
    assert "US-Tw3" in Path("xmo-demo.html").read_text(encoding="utf-8")
    Path("xmo-demo.html").write_text("mine")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("xmo.report.page.report", lambda call, path, **_: Path(path).write_text("page"))
        assert "xmo-demo-2.html" in run("demo").out
    assert Path("xmo-demo.html").read_text() == "mine"
    assert "exists" in run("demo", "--report", "xmo-demo.html", code=1).err


def test_demo_without_the_extras_names_the_one_for_the_report(tmp_path):
    hidden = ("matplotlib", "jinja2", "distributed", "zarr", "openpyxl")
    code = f"import runpy, sys; sys.modules.update(dict.fromkeys({hidden})); runpy.run_module('xmo', None, '__main__')"
    # MetPy, which the tests install, brings xarray a reader that cannot load while matplotlib is hidden.
    line = [sys.executable, "-W", "ignore:Engine 'gini'", "-c", code, "demo"]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert (done.returncode, done.stderr) == (0, "")
    assert "MAE" in done.stdout
    assert 'pip install ".[plot]"' in done.stdout
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("command", ["demo", "describe", "fluxes", "evaluate", "fill", "convert"])
def test_help(run, command):
    assert command in run().out
    assert "Usage" in run(command, "-h").out


def test_version(run):
    assert run("--version").out == f"xmo {xmo.__version__}\n"


def test_describe_says_which_option_is_missing(run, tower):
    assert "--measurement-height" in run("describe", tower[0]).out
    assert "bulk, flux, observed" in run("describe", *tower).out


@pytest.mark.parametrize(
    ("words", "keywords"),
    [
        ("", {}),
        ("--rsl deridder2010 --sublayer-height 12h", {"rsl": "deridder2010", "sublayer_height": "12 h"}),
        ("--scheme louis1982 --kb-inverse 4", {"scheme": "louis1982", "kb_inverse": 4}),
        ("--kb-inverse z0m/10 --gustiness 1.2", {"kb_inverse": "z0m/10", "gustiness": 1.2}),
        ("--method flux --air-pressure 900hPa", {"method": "flux", "air_pressure": "900 hPa"}),
        ("--temperature-height 2 --emissivity .95", {"temperature_height": "2 m", "emissivity": 0.95}),
        (
            "--functions stable=cheng2005,unstable=dyer1974",
            {"functions": {"stable": "cheng2005", "unstable": "dyer1974"}},
        ),
        (
            "--uncertainty wind-speed=0.1m/s,roughness_length=0.01",
            {"uncertainty": {"wind_speed": "0.1 m/s", "roughness_length": "0.01 m"}},
        ),
    ],
)
def test_fluxes_options_reach_the_keywords(run, tower, words, keywords):
    run("fluxes", *tower, *words.split(), "-o", "out.nc")
    xr.testing.assert_allclose(
        load("out.nc"), xmo.open_tower(tower[0], **GEOMETRY).mo.fluxes(**keywords), rtol=1e-12
    )


def test_printed_scores_and_counts_equal_a_calculation_from_the_files(run, tower):
    printed = run(
        "fluxes", *tower, "--min-friction-velocity", "0.2", "--exclude-sectors", "350-20", "-o", "out.csv"
    ).out
    written, measured = pd.read_csv("out.csv"), pd.read_csv(tower[0], na_values=-9999)
    kept = (measured["USTAR"] >= 0.2) & (measured["WD"] > 20) & (measured["WD"] < 350)
    error = (written[H] - measured["H"])[kept].dropna()
    assert row(printed, "H")[2:5] == [f"{len(error):,}", f"{error.abs().mean():.1f}", f"{error.mean():z.1f}"]
    assert f"{written[H].count()} of 960 records" in printed
    assert row(printed, "missing_input")[1] == str(measured[["WS", "LW_OUT"]].isna().any(axis=1).sum())
    assert row(printed, "exclude_sectors")[-1] == str(kept.sum())


def test_grouped_scores_are_written(run, archive, network):
    run(
        "fluxes",
        *archive,
        "--by",
        "daynight",
        "--by",
        "wind_speed=0,3,20",
        "--pooled",
        "--scores",
        "scores.csv",
    )
    ds = xmo.open_archive(network, sites=network / "sites.csv")
    expected = ds.mo.compare(ds.mo.fluxes(), by=["daynight", {"wind_speed": [0, 3, 20]}], pooled=True)
    np.testing.assert_allclose(pd.read_csv("scores.csv")["mae"], expected["mae"].values.ravel())


def test_a_table_of_ones_own_with_a_profile(run):
    Path("mast.txt").write_text(
        "day;clock;u2;u10;t2;t10;c2;c10\n"
        + "".join(
            f"01/06/2024;{clock};2,0;{top};20,4;20,0;410;412\n"
            for clock, top in (("12:30", "3,0"), ("13:00", "77"))
        )
    )
    names = {"wind_speed": ["u2", "u10"], "air_temperature": ["t2", "t10"]}
    heights = {"u2": "2 m", "t2": "2 m", "u10": "10 m", "t10": "10 m"}
    ds = xmo.open_tower(
        "mast.txt",
        variables=names,
        units={"wind_speed": "m/s", "air_temperature": "degC"},
        heights=heights,
        time=["day", "clock"],
        time_format="%d/%m/%Y %H:%M",
        stamp="end",
        missing={"u10": 77},
    )
    line = """fluxes mast.txt --variables wind_speed=u2,u10,air_temperature=t2,t10 --units wind_speed=m/s
        --units air_temperature=degC --heights u2=2,t2=2,u10=10,t10=1000cm --time day,clock --stamp end
        --time-format '%d/%m/%Y %H:%M' --missing u10=77 --method gradient --wind-height 2,10
        --displacement-height 0 -o out.nc"""
    printed = run(*shlex.split(line)).out
    xr.testing.assert_equal(load("out.nc"), ds.mo.fluxes(method="gradient", displacement_height="0 m"))
    assert "1 of 2 records" in printed
    assert "no measured fluxes" in printed


def test_files_of_one_site_are_joined_and_others_are_an_archive(run, tower):
    table = mast_table(days=2, seed=4)
    for site in ("XX-Aaa", "mast"):
        table[:48].to_csv(f"{site}_1.csv", index=False)
        table[48:].to_csv(f"{site}_2.csv", index=False)
    run("fluxes", "XX-Aaa_*.csv", *tower[1:], "-o", "named.nc")
    run("fluxes", "mast_1.csv", "mast_2.csv", "--one-site", *tower[1:], "-o", "joined.nc")
    assert "--one-site" in run("fluxes", "mast_*.csv", *tower[1:], "-o", "apart.nc").err
    run("convert", "mast_*.csv", "--one-site", "-o", "converted.nc")
    assert load("named.nc").sizes == {"time": 96}
    xr.testing.assert_equal(load("named.nc"), load("joined.nc"))
    assert load("apart.nc").sizes == {"site": 2, "time": 96}
    assert load("converted.nc").sizes == {"site": 1, "time": 96}


def test_an_archive_has_the_rows_and_counts_of_its_sites_without_padding(run, archive, network, tower):
    printed = run("fluxes", *archive, "-o", "all.csv").out
    together = pd.read_csv("all.csv")
    for site, rows in together.groupby("site"):
        run("fluxes", network / f"{site}.csv", *tower[1:], "-o", f"{site}.csv")
        pd.testing.assert_frame_equal(
            rows.drop(columns="site").reset_index(drop=True), pd.read_csv(f"{site}.csv")
        )
    assert f"{together[H].count():,} of {20 * 48 + 12 * 24 + 6 * 48:,} records" in printed


@pytest.mark.parametrize("suffix", ["nc", "zarr", "csv"])
def test_writing_scores_and_counts_take_one_pass(run, archive, suffix, monkeypatch):
    reads, read = [], Site.read
    monkeypatch.setattr(Site, "read", lambda site, *rest: reads.append(site.name) or read(site, *rest))
    printed = run("fluxes", *archive, "--min-wind-speed", "1", "-o", f"out.{suffix}").out
    assert sorted(reads) == ["XX-Aaa", "XX-Bbb", "XX-Ccc"]
    assert row(printed, "XX-Bbb", "H")


@pytest.mark.parametrize("suffix", ["nc", "zarr"])
def test_a_converted_archive_reopens_and_gives_the_same_output(run, archive, network, suffix):
    run("convert", *archive, "-o", f"towers.{suffix}")
    with xmo.open_archive(f"towers.{suffix}") as stored:
        assert stored["wind_speed"].chunks is not None
        xr.testing.assert_equal(stored, xmo.open_archive(network, sites=network / "sites.csv"))
    assert run("fluxes", f"towers.{suffix}").out == run("fluxes", *archive).out


def test_a_broken_file_is_named_and_can_be_skipped(run, network, tower):
    shutil.copytree(network, "towers", ignore=shutil.ignore_patterns("sites.csv"))
    Path("towers/XX-Bad.csv").write_text("<html>Please log in</html>")
    refused = run("fluxes", "towers", *tower[1:], code=1).err
    assert "XX-Bad.csv" in refused
    assert "--errors skip" in refused
    skipped = run("fluxes", "towers", *tower[1:], "--errors", "skip")
    assert re.match(r"Warning: .*XX-Bad.csv", skipped.err, re.S)
    assert skipped.out.startswith("3 sites")


def test_a_site_without_fluxes_is_named(run, network):
    Path("sites.csv").write_text("site,measurement_height,canopy_height\nXX-Aaa,3,0.3\nXX-Bbb,3,20\n")
    assert "No record has fluxes at XX-Bbb" in run("fluxes", network / "XX-[AB]*", "--sites", "sites.csv").err


def test_evaluate_ranks_as_python_does(run, tower):
    given = ["louis1979", "plain:", "smooth: kb-inverse=4, roughness_length=0.01"]
    words = [word for text in given for word in ("--candidate", text)]
    printed = run(
        "evaluate", *tower, *words, "--baseline", "plain", "--min-wind-speed", 1, "-o", "rank.nc"
    ).out
    ds = xmo.open_tower(tower[0], **GEOMETRY)
    smooth = {"kb_inverse": 4, "roughness_length": "0.01 m"}
    candidates = {"louis1979": {"scheme": "louis1979"}, "plain": {}, "smooth": smooth}
    expected = ds.mo.evaluate(candidates, baseline="plain", where=ds.mo.screen(min_wind_speed="1 m/s"))
    xr.testing.assert_allclose(load("rank.nc").drop_vars("description"), expected.drop_vars("description"))
    heat = expected.sel(flux=H, candidate="smooth")
    assert row(printed.split("H in")[1], f"{heat['rank']:.0f}", "smooth")[4] == f"{heat['mae']:.1f}"


def test_evaluate_an_archive_by_group(run, archive):
    printed = run(
        "evaluate", *archive, "--candidate", "exact", "--no-benchmarks", "--by", "daynight", "-o", "r.csv"
    ).out
    assert "XX-Ccc, daynight night, H in W/m^2" in printed
    assert set(pd.read_csv("r.csv")["candidate"]) == {"exact"}


def test_evaluate_writes_a_report_with_its_command(run, tower):
    run(
        "evaluate",
        *tower,
        "--candidate",
        "exact",
        "--calibrate",
        "--min-wind-speed",
        1,
        "--report",
        "page.html",
    )
    page = Path("page.html").read_text(encoding="utf-8")
    assert "xmo evaluate" in page
    assert "calibrated" in page


@pytest.mark.parametrize("options", [[], ["--calibrate"], ["--calibrate", "--by", "daynight"]])
def test_a_report_takes_over_the_estimates_of_the_ranking(run, tower, options, monkeypatch):
    made, estimate = [], candidates.estimate
    monkeypatch.setattr(
        candidates, "estimate", lambda ds, own, *rest: made.append(own) or estimate(ds, own, *rest)
    )
    scored, summarize = [], evaluate._summarize
    monkeypatch.setattr(evaluate, "_summarize", lambda *given: scored.append(1) or summarize(*given))
    monkeypatch.setattr(gallery, "_image", lambda draw: gallery.Image("data:,", 1, 1))
    run("evaluate", *tower, *options, "--report", "page.html")
    assert made.count({"scheme": "louis1979"}) == 1
    assert len(scored) == 1 + ("--by" in options)
    assert sum(own.get("calibration") is True for own in made) == 1


@pytest.mark.filterwarnings("ignore:Read this calibration")
def test_a_calibration_is_applied_and_never_overwritten(run, tower):
    other = xmo.open_tower(
        write_mast(Path("XX-Aaa_2019.csv"), days=20, seed=9, start="2019-06-01"), **GEOMETRY
    )
    other.mo.calibrate(parameters=["roughness_length"]).to_netcdf("fit.nc")
    run("fluxes", *tower, "--calibration", "fit.nc", "-o", "out.nc")
    xr.testing.assert_equal(
        load("out.nc"), xmo.open_tower(tower[0], **GEOMETRY).mo.fluxes(calibration="fit.nc")
    )
    assert (
        "input" in run("fluxes", *tower, "--calibration", "fit.nc", "-o", "fit.nc", "--overwrite", code=1).err
    )


def test_names_from_files_reach_the_terminal_as_text(run, tower):
    for name in ("[red]a:smile:", "b\x1b[2J"):
        shutil.copy(tower[0], f"{name}.csv")
    printed = run("fluxes", ".", *tower[1:]).out
    assert "[red]a:smile:" in printed
    assert "\x1b" not in printed


def test_the_crt_zip_needs_only_its_measurement_height(run, real_data):
    printed = run("fluxes", real_data / "towers/AMF_US-CRT_BASE-BADM_2-5.zip", "--measurement-height", 2).out
    # An independent script, with dry air and a constant canopy, gives 17.4.
    assert float(row(printed, "H")[3]) == pytest.approx(17.4, rel=0.1)


@pytest.mark.parametrize("files", ["tower", "archive"])
def test_calibrate_writes_the_fit_that_fluxes_takes(run, request, files):
    files = request.getfixturevalue(files)
    shown = run(
        "calibrate", *files, "--parameters", "roughness_length,kb_inverse", "--vary", "none", "-o", "fit.nc"
    )
    assert "These flatter the fit" in shown.out
    fit = load("fit.nc")
    assert fit["parameter"].values.tolist() == ["roughness_length", "kb_inverse"]
    shown = run("fluxes", *files, "--calibration", "fit.nc", "--scores", "scores.nc")
    assert "not out of sample" in shown.out
    np.testing.assert_allclose(
        load("scores.nc")["mae"], fit["training_mae"].transpose(*load("scores.nc")["mae"].dims), rtol=1e-3
    )
    assert "exists" in run("calibrate", *files, "-o", "fit.nc", code=1).err


@pytest.mark.parametrize(
    "command", ["", "demo", "describe", "audit", "fluxes", "calibrate", "evaluate", "convert"]
)
def test_the_help_shows_no_python_type(run, command):
    shown = run(*command.split(), "--help").out
    assert "--help" in shown
    assert "<bool>" not in shown
    assert "<list" not in shown
