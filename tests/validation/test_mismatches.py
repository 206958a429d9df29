"""Data that look as if they belong together, and do not. Each gave a plausible wrong number if let through."""

import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xmo
from xmo.tutorial import synthetic

H = "sensible_heat_flux"
FIT = {"parameters": ["roughness_length"]}


@pytest.mark.parametrize("form", [lambda ds: ds, lambda ds: ds.pint.quantify()])
def test_a_selected_level_is_not_computed_at_the_height_of_another(form):
    profile = synthetic(days=1, heights=["2 m", "10 m"])
    level = form(profile.sel(height=2))
    with pytest.raises(xmo.XmoError, match="level at 2 m of a profile, but its measurement_height is 10 m"):
        level.mo.fluxes()
    assert_allclose(level.mo.fluxes(measurement_height="height").pint.dequantify()[H], profile[H], rtol=0.01)
    assert_allclose(profile.sel(height=10).mo.fluxes()[H], profile[H], rtol=1e-6)


def test_nor_is_a_level_whose_height_differs_by_site():
    ds = synthetic(days=1, sites=2).assign_coords(
        height=("site", [3, 2], {"units": "m", "standard_name": "height"})
    )
    with pytest.raises(xmo.XmoError, match="level at 2 m"):
        ds.mo.fluxes()


def test_the_benchmarks_of_a_fitted_profile_have_its_wind():
    """Through two levels a fit is their difference, so the gradient method has the same benchmarks."""
    ds = synthetic(days=10, heights=["2 m", "10 m"])
    profile, gradient = (
        ds.mo.evaluate(["exact"], method=m, confidence=None) for m in ("profile", "gradient")
    )
    assert_allclose(profile["mae"][:, 1:], gradient["mae"][:, 1:], rtol=1e-6)


def test_daily_means_are_not_scored_against_the_midnights():
    ds = synthetic(days=4)
    with pytest.raises(xmo.XmoError, match="every 1440 min and the estimates every 30 min"):
        ds.resample(time="1D").mean().mo.compare(ds.mo.fluxes())


def test_a_tower_is_scored_against_its_own_estimates():
    archive = synthetic(days=2, sites=3, noise=1)
    fluxes, tower = archive.mo.fluxes(), archive.isel(site=1, drop=True)
    named = tower.assign_attrs(site="synthetic-2")
    assert_allclose(named.mo.compare(fluxes)["mae"], archive.mo.compare(fluxes)["mae"][1])
    with pytest.raises(xmo.XmoError, match="not among the sites"):
        tower.mo.compare(fluxes)
    with pytest.warns(xmo.XmoWarning, match="of synthetic-2, and the estimates those of synthetic-1"):
        named.mo.compare(fluxes.isel(site=0))


def test_a_profile_is_not_made_with_a_fit_that_has_been_replaced(tmp_path):
    ds, path = synthetic(days=3, noise=1), str(tmp_path / "fit.nc")
    ds.mo.calibrate(**FIT).to_netcdf(path)
    fluxes = ds.mo.fluxes(calibration=path)
    assert ds.mo.profile(fluxes, heights=["5 m"])["wind_speed"].notnull().all()
    ds.isel(time=slice(100)).mo.calibrate(**FIT).to_netcdf(path)
    with pytest.raises(xmo.XmoError, match="has changed since"):
        ds.mo.profile(fluxes, heights=["5 m"])


def test_a_fit_says_what_it_overrules_and_whose_it_is():
    archive = synthetic(days=3, sites=2)
    fit = archive.mo.calibrate(**FIT)
    with pytest.warns(xmo.XmoWarning, match="roughness_length is not used"):
        archive.mo.assign(roughness_length="10 cm").mo.fluxes(calibration=fit)
    with pytest.warns(xmo.XmoWarning, match="fitted at synthetic-1 and is applied to other sites"):
        archive.mo.fluxes(calibration=fit.isel(site=0))


def test_the_dates_of_a_fit_hold_in_another_calendar():
    ds = synthetic(days=30)
    ds["wind_speed"] *= xr.where(ds["time"].dt.day > 15, 1.3, 1)
    fit = ds.mo.calibrate(**FIT)
    assert abs(fit["roughness_length_by_date"]).max() > 0.3
    assert_allclose(
        ds.convert_calendar("noleap").mo.fluxes(calibration=fit)[H], ds.mo.fluxes(calibration=fit)[H]
    )
