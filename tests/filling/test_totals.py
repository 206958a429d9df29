"""Expected values are sums by hand, with a latent heat of 2.501e6 - 2370 T, or of 2.834e6 J/kg over ice."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xmo

H, LE = "sensible_heat_flux", "latent_heat_flux"


def steady(celsius=20.0, start="2020-02-01", end="2020-03-16", **more):
    time = np.arange(start, end, np.timedelta64(30, "m"), dtype="M8[ns]")
    given = {LE: (100.0, "W/m^2"), H: (50.0, "W/m^2"), "air_temperature": (celsius, "degC"), **more}
    variables = {
        name: ("time", np.full(time.size, value), {"units": unit}) for name, (value, unit) in given.items()
    }
    return xr.Dataset(variables, {"time": time})


def test_totals_and_a_partial_period_which_is_marked_and_not_scaled():
    totals = steady(precipitation=(1e-4, "kg/m^2/s")).mo.totals("month")
    seconds = np.array([29, 15]) * 86400
    assert_allclose(totals["evaporation"], 100 * seconds / 2.4536e6)
    assert_allclose(totals["sensible_heat"], 50e-6 * seconds)
    assert_allclose(totals["precipitation"], 1e-4 * seconds)
    assert_allclose(totals["coverage"], [1, 15 / 31])
    assert totals["complete"].values.tolist() == [True, False]
    assert (totals["evaporation_low"] == totals["evaporation_high"]).all()
    assert [totals[name].attrs["units"] for name in ("evaporation", "latent_heat")] == ["mm", "MJ/m^2"]


@pytest.mark.parametrize(
    ("ds", "keywords", "latent_heat"),
    [
        (steady(-5), {}, 2.834e6),
        (steady(5, snow_depth=(0.4, "m")), {}, 2.834e6),
        (steady(5, surface_temperature=(-1, "degC")), {}, 2.834e6),
        (steady(-5), {"surface": "ocean"}, 2.51285e6),
        (steady(-5).assign_attrs(surface="ocean"), {}, 2.51285e6),
    ],
)
def test_snow_and_ice_sublimate_and_water_does_not(ds, keywords, latent_heat):
    assert_allclose(ds.mo.totals("day", **keywords)["evaporation"], 100 * 86400 / latent_heat)


def test_closing_the_energy_balance_and_its_effect():
    ds = steady(net_radiation=(200, "W/m^2"), ground_heat_flux=(20, "W/m^2"))
    plain, closed = ds.mo.totals(), ds.mo.totals(close_energy_balance=True)
    assert_allclose(closed["evaporation"], 1.2 * plain["evaporation"])
    assert_allclose(closed["evaporation_closure_effect"], 0.2 * plain["evaporation"])
    with pytest.raises(xmo.XmoError, match="no ground heat flux"):
        ds.drop_vars("ground_heat_flux").mo.totals(close_energy_balance=True)


def test_a_record_with_holes_is_not_summed_in_silence(summer):
    with pytest.warns(
        xmo.XmoWarning, match=r"records have no flux, so these totals are too small. ds.mo.fill"
    ):
        summer.mo.totals()
    with pytest.raises(xmo.XmoError, match="has no H or LE"):
        summer[["wind_speed"]].mo.totals()


def test_the_interval_of_a_sum_is_wider_than_independent_errors_would_make_it(summer, gap, filled, tmp_path):
    days, month = filled.mo.totals("day"), filled.mo.totals("month")
    assert_allclose(days["evaporation"].sum(), month["evaporation"])
    assert_allclose(month["measured_share"], (summer[LE].notnull() & ~gap).mean())
    by_records = (filled[f"{LE}_high"] - filled[f"{LE}_low"]) * 1800 / 2.45e6
    by_days, width = (totals["evaporation_high"] - totals["evaporation_low"] for totals in (days, month))
    assert 2 * np.hypot.reduce(by_records.values) < width.item() < by_days.sum()
    assert width.item() > 1.2 * np.hypot.reduce(by_days.values)
    filled.to_netcdf(tmp_path / "filled.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "filled.nc").mo.totals("month"), month)


def test_estimates_without_their_errors_get_no_interval():
    ds = steady(wind_speed=(4, "m/s"), relative_humidity=(70, "%"), surface_temperature=(22, "degC"))
    fluxes = ds.mo.fluxes(surface="ocean", measurement_height="3 m")
    totals = fluxes.mo.totals("day")
    assert_allclose(totals["evaporation"], fluxes[LE][0] * 86400 / 2.45e6, rtol=0.01)
    assert totals["evaporation_low"].isnull().all()
