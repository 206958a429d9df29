"""`table`: scores as text. The errors are 1 and 3 W/m^2 by day, and 10 and 0.5 by night."""

import io

import pandas as pd
import pytest
import xarray as xr

import xmo


def heat(*values):
    return xr.Dataset({"sensible_heat_flux": ("time", list(values), {"units": "W/m^2"})})


@pytest.fixture(scope="module")
def scores():
    ds = heat(0.0, 0, 0).assign(part=("time", ["day", "day", "night"]))
    return ds.mo.compare({"a|b": heat(1, -1, 10), "50 %_x": heat(3, float("nan"), 0.5)}, by="part")


def test_markdown(scores):
    assert scores.mo.table().splitlines() == [
        "| mae of H (W/m^2) | day | night |",
        "|---|--:|--:|",
        r"| a\|b | 1.00 | 10.00 |",
        "| 50 %_x | 3.00 | 0.50 |",
        "| n | 1 to 2 | 1 |",
    ]


def test_latex_and_csv(scores):
    lines = scores.mo.table("bias", format="latex").splitlines()
    assert lines[:3] == [r"\begin{tabular}{lrr}", r"\toprule", r"bias of H (W/m$^2$) & day & night \\"]
    assert r"50 \%\_x & 3.00 & 0.50 \\" in lines
    table = pd.read_csv(io.StringIO(scores.mo.table(format="csv")), index_col=0)
    assert table.loc["a|b"].astype(float).tolist() == [1, 10]


def test_an_evaluation_lists_the_best_first_and_keeps_its_benchmarks():
    ds = xmo.tutorial.synthetic(days=12, noise=0.2)
    ranking = ds.mo.evaluate({"poor": {"kb_inverse": 9}, "true": {}}, by="daynight", confidence=None)
    names = [line.split("|")[1].strip() for line in ranking.mo.table(top=1).splitlines()[2:]]
    assert names[0] == "true"
    assert "poor" not in names
    assert "shortwave regression" in names
    assert ranking.sel(daynight="day").mo.table().startswith("| mae | u* (m/s) | H (W/m^2) |")


def test_one_estimate_has_its_fluxes_as_rows(scores):
    assert "| H (W/m^2) | 1.00 | 10.00 |" in scores.sel(candidate="a|b").mo.table()
    assert "| H (W/m^2) | 2.00 |" in heat(0.0).mo.compare(heat(2.0)).mo.table()


def test_mistakes_are_named(scores):
    with pytest.raises(xmo.XmoError, match="table of scores"):
        heat(1.0).mo.table()
    with pytest.raises(xmo.XmoError, match="Select along one"):
        scores.expand_dims(site=["a", "b"]).mo.table()
