"""Records of many years, which are fitted by samples and windows. The truth is that of synthetic towers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.calibration.test_calibrate import USTAR, H, observed_as
from xmo.calibration.regression import stages, steps
from xmo.tutorial import synthetic

pytestmark = pytest.mark.filterwarnings("ignore:Read this calibration with care")


@settings(max_examples=10)
@given(size=st.integers(20_000, 200_000), most=st.integers(1000, 4000))
def test_a_sample_meets_every_half_hour_alike_and_keeps_a_rare_flux_whole(size, most):
    known = np.zeros((2, size), bool)
    known[0], known[1, 500:600] = True, True
    index = stages.sample(known, most)
    assert set(range(500, 600)) <= set(index)
    assert index.size == pytest.approx(most + 100, abs=30)
    shares = np.bincount(index % 48, minlength=48) * 48 / index.size
    assert 0.5 < shares.min() <= shares.max() < 2


def test_no_regression_grows_with_the_years_and_their_seams_do_not_show(monkeypatch):
    ds = synthetic(days=5 * 365).isel(time=slice(None, None, 7))
    day = (ds["time"] - ds["time"][0]) / np.timedelta64(1, "D")
    ds = observed_as(ds, roughness_length=(0.03 * np.exp(0.8 * np.sin(day / 23))).assign_attrs(units="m"))
    ds[USTAR][5000:8000] = ds[H][5000:8000] = np.nan  # over a year without a sonic
    sizes, solve = [], steps.Regression.solve

    def counted(self, **options):
        sizes.append((self.design.guess.size, self.day.size))
        return solve(self, **options)

    monkeypatch.setattr(steps.Regression, "solve", counted)
    fit = ds.mo.calibrate(parameters=["roughness_length"], vary=["date"])
    assert (np.max(sizes, axis=0) < [50, 4100]).all()
    assert fit["n"].values.tolist() == [ds[USTAR].count(), ds[H].count()]
    # Lines between knots 10 days apart miss this sine by up to 0.8 (10/23)^2/8 = 0.02 in ln z0m, or 0.5 % in u*.
    assert abs(ds.mo.fluxes(calibration=fit)[USTAR] / ds[USTAR] - 1).quantile(0.99) < 0.01


def test_le_keeps_its_dates_where_it_was_measured_for_longer_than_u_star_and_h():
    ds = synthetic(days=90).isel(time=slice(None, None, 5))
    ds[USTAR][200:] = ds[H][200:] = np.nan
    ds["latent_heat_flux"][600:] *= 0.5
    fit = ds.mo.calibrate(latent="fitted", parameters=["roughness_length", "max_conductance"], vary=["date"])
    departures = fit["max_conductance_by_date"]
    assert (
        departures.sel(date="2020-08-20", method="nearest")
        < departures.sel(date="2020-07-10", method="nearest") - 0.3
    )
    assert ds.mo.fluxes(calibration=fit)["latent_heat_flux"].notnull().all()
