"""The benchmark "boosted trees", at synthetic towers whose H is known."""

import numpy as np
import pytest
import xarray as xr

from xmo import XmoError
from xmo.tutorial import synthetic

H, TREES = "sensible_heat_flux", "boosted trees"


@pytest.fixture(autouse=True)
def grown_in_full(whole_trees, monkeypatch):
    monkeypatch.setattr("xmo.validation.regression.TREES", whole_trees)


@pytest.fixture(scope="module")
def ds():
    return (
        synthetic(days=25)
        .isel(time=slice(None, None, 2))
        .drop_vars(["friction_velocity", "latent_heat_flux"])
    )


def errors(ds, heat):
    ranking = ds.assign({H: ds[H].copy(data=heat)}).mo.evaluate(["exact"], confidence=None)
    return ranking["mae"].sel(flux=H).to_series()


def test_the_trees_learn_what_no_line_can(ds):
    mae = errors(
        ds,
        np.where(ds["wind_direction"] > ds["wind_direction"].median(), 100.0, 0.0)
        + ds["shortwave_in"].values / 4,
    )
    assert mae.index[-1] == TREES
    assert mae[TREES] < 10
    assert mae.drop(TREES).min() > 25


def test_they_cannot_predict_noise(ds):
    """Out of sample, nothing beats the median of noise."""
    noise = np.random.default_rng(0).normal(0, 50, ds.sizes["time"])
    assert errors(ds, noise)[TREES] > np.abs(noise - np.median(noise)).mean()


def test_a_gap_or_a_dimension_in_a_sensor_that_only_the_trees_take_changes_no_other_score(ds):
    plates = xr.concat([ds["ground_heat_flux"]] * 2, "plate")
    odd = ds.assign(wind_direction=ds["wind_direction"].where(ds["time"].dt.day > 9), ground_heat_flux=plates)
    first, second = (errors(data, ds[H].values).drop([TREES]) for data in (ds, odd))
    assert second.dropna().to_dict() == pytest.approx(first.dropna().to_dict())


def test_a_users_candidate_keeps_the_name(ds):
    ranking = ds.mo.evaluate({TREES: ds.mo.fluxes()}, confidence=None)
    assert ranking["kind"].sel(candidate=TREES) != "benchmark"
    assert "A candidate has that name" in ranking.attrs["left_out"]


def test_a_list_chooses_among_the_benchmarks(ds):
    ranking = ds.mo.evaluate(["exact"], benchmarks=["shortwave regression"], confidence=None)
    assert ranking["candidate"].values.tolist() == ["exact", "shortwave regression"]
    with pytest.raises(XmoError, match="Did you mean 'boosted trees'"):
        ds.mo.evaluate(["exact"], benchmarks=["boosted tree"])
