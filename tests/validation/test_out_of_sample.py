"""What a fit in a ranking may learn from. Each test spoils a measurement that it must not see, or must."""

import numpy as np
import pytest
import xarray as xr

import xmo
from xmo.calibration import cross_validated_fluxes
from xmo.methods.resolve.call import Call

H, USTAR = "sensible_heat_flux", "friction_velocity"
FIT = {"calibration": {"parameters": ["roughness_length", "kb_inverse"], "vary": ()}}


@pytest.fixture(scope="module")
def days():
    return xmo.tutorial.open_dataset().sel(time=slice("2014-07-10", "2014-07-21"))


def raised(ds, flux, where):
    return ds.assign({flux: ds[flux].where(~where, 1.3 * ds[flux])})


@pytest.mark.parametrize("flux", [USTAR, H])
def test_no_day_reaches_the_fit_that_it_is_scored_by(days, flux):
    day = days["time"].dt.day == 14
    sound, spoilt = (cross_validated_fluxes(Call(ds, FIT))[flux] for ds in (days, raised(days, flux, day)))
    xr.testing.assert_allclose(sound[day], spoilt[day], rtol=1e-3)
    assert not np.allclose(sound[~day], spoilt[~day], rtol=1e-3, equal_nan=True)


def test_no_fit_learns_from_what_where_leaves_out(days):
    kept = days["time"].dt.hour % 2 == 0
    sound, spoilt = (
        ds.mo.evaluate({"fit": FIT}, where=kept, confidence=None)["mae"]
        for ds in (days, raised(days, H, ~kept))
    )
    xr.testing.assert_allclose(sound, spoilt)


def test_a_fit_learns_the_closed_fluxes_that_it_is_scored_against(days):
    options = {"benchmarks": False, "confidence": None}
    closed = days.mo.close_energy_balance().mo.evaluate({"fit": FIT}, **options)
    xr.testing.assert_allclose(days.mo.evaluate({"fit": FIT}, bowen=True, **options)["mae"], closed["mae"])


@pytest.fixture(scope="module")
def fit_to_four_days(days):
    return days.isel(time=slice(192)).mo.calibrate(parameters=["roughness_length"], vary=())


def test_a_fit_is_kept_from_its_period_whatever_the_dates_are_called(days, fit_to_four_days):
    ds = days.rename(time="stamp")
    fluxes = ds.mo.fluxes(calibration=fit_to_four_days)
    paired = (ds[H] + fluxes[H]).notnull()
    with pytest.warns(xmo.XmoWarning, match="trained on 192 of the records"):
        ranking = ds.mo.evaluate({"fit": fluxes}, benchmarks=False, confidence=None)
    assert ranking["n"].sel(flux=H).item() == paired[192:].sum()
    assert ds.mo.compare(fluxes)["in_sample"].sel(flux=H) == paired[:192].sum()


def test_without_dates_a_fit_is_not_ranked_and_its_score_keeps_the_note(days, fit_to_four_days):
    ds = days.drop_vars("time")
    fluxes = ds.mo.fluxes(calibration=fit_to_four_days)
    with pytest.raises(xmo.XmoError, match="tell which records a fit saw"):
        ds.mo.evaluate({"fit": fluxes}, benchmarks=False, confidence=None)
    assert "not out of sample" in ds.mo.compare(fluxes).attrs["comment"]
    one = days.isel(time=20)
    assert "not out of sample" in one.mo.compare(one.mo.fluxes(calibration=fit_to_four_days)).attrs["comment"]
