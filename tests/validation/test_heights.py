"""`compare` at other heights and for several estimates, and bins across north. Expected values are by hand."""

import numpy as np
import pytest
import xarray as xr

import xmo

H = "sensible_heat_flux"


def levels(heights, **variables):
    unit = {"wind_speed": "m/s", "air_temperature": "degC"}
    data = {
        name: (("time", "height"), np.array(values, float), {"units": unit[name]})
        for name, values in variables.items()
    }
    return xr.Dataset(data, {"height": ("height", heights, {"units": "m"})})


def test_a_model_and_the_power_law_on_the_same_records():
    mast = levels(
        [80, 40, 10], wind_speed=[[8, 7, 5], [4, 3, 2], [9, -9999, 6]], air_temperature=[[19, 20, 21]] * 3
    )
    model = levels(
        [40, 60, 80], wind_speed=[[6, 0, 9], [5, 0, np.nan], [1, 0, 9]], air_temperature=[[20.5] * 3] * 3
    )
    scores = mast.mo.compare(model)
    wind, heat = (scores.sel(flux=name) for name in ("wind_speed", "air_temperature"))
    assert wind["n"].values.tolist() == [2, 0, 2]
    np.testing.assert_allclose(wind["mae"], [1.5, np.nan, 0.5])
    np.testing.assert_allclose(
        wind["benchmark_bias"], [3.5 * 4 ** (1 / 7) - 5, np.nan, 5.5 * 8 ** (1 / 7) - 8.5]
    )
    np.testing.assert_allclose(heat["bias"], [0.5, np.nan, 1.5])
    assert heat["benchmark_bias"].sel(height=80) == pytest.approx(2 - 70 * 9.81 / 1004)
    assert scores["unit"].values.tolist() == ["m/s", "K"]
    from_40 = mast.mo.compare(model, wind_height="40 m")["benchmark_bias"].sel(flux="wind_speed", height=40)
    assert from_40 == 0


def test_profiles_of_a_lazy_archive_by_group_and_by_their_flag():
    ds = xmo.tutorial.synthetic(sites=2, days=3, heights=["3 m", "10 m", "40 m"]).chunk(site=1, time=60)
    profile = ds.mo.profile(ds.mo.fluxes(measurement_height="3 m"), ["10 m", "40 m"])
    every, clean = (
        ds.mo.compare(profile, by="daynight", where=where) for where in (None, profile["flag"] == 0)
    )
    assert every["mae"].chunks
    every, clean = every.compute(), clean.compute()
    assert every["mae"].max() < 0.03
    assert (every["benchmark_mae"].fillna(1) > 0.05).all()
    assert every["flagged"].sum() > 0
    xr.testing.assert_equal(clean["n"], every["n"] - every["flagged"])


def test_profiles_that_meet_no_level_are_refused():
    ds = xmo.tutorial.synthetic(days=1, heights=["3 m", "10 m"])
    profile = ds.mo.profile(ds.mo.fluxes(), ["50 m"])
    with pytest.raises(xmo.XmoError, match="are at 50 m, and the measurements at 3 m, 10 m"):
        ds.mo.compare(profile)
    with pytest.raises(xmo.XmoError, match="not an observation"):
        profile.mo.compare(profile)


def test_a_dict_of_estimates_is_each_alone():
    ds = xmo.tutorial.synthetic(days=2, noise=1)
    estimates = {"whole": ds.mo.fluxes(), "heat": ds.mo.fluxes(kb_inverse=4)[H]}
    scores = ds.mo.compare(estimates, by="daynight")
    for name, own in estimates.items():
        alone = ds.mo.compare(own, by="daynight")
        xr.testing.assert_equal(scores[list(alone)].sel(candidate=name, flux=alone["flux"], drop=True), alone)
    assert not scores["n"].sel(candidate="heat", flux="friction_velocity").any()


@pytest.mark.parametrize(
    ("edges", "counts"),
    [([-30, 30, 90], [4, 1]), ([330, 30, 90], [4, 1]), ([330, 390], [5]), ([0, 180, 360], [3, 3])],
)
def test_bins_of_direction_cross_north(edges, counts):
    directions = [0.0, 10, 30, 200, 340, 360]
    ds = xr.Dataset(
        {
            H: ("time", np.ones(6), {"units": "W/m^2"}),
            "wind_direction": ("time", directions, {"units": "degree"}),
        }
    )
    assert ds.mo.compare(ds[[H]], by={"wind_direction": edges})["n"].values.ravel().tolist() == counts
