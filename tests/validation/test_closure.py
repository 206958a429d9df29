"""The energy balance and the random error, on towers made with a known imbalance and known noise."""

import numpy as np
import pytest
import xarray as xr

import xmo
from tests.validation.towers import LE, Computations, H, tower
from xmo import XmoError


def unbalanced(days=80, share=0.8):
    """H + LE is `share` of Rn - G, at a Bowen ratio of 1/3."""
    net = 400 * np.sin(np.arange(48 * days) / 48 * 2 * np.pi - np.pi / 2).clip(0) - 50
    turbulent = share * 0.9 * net
    return tower(net_radiation=net, ground_heat_flux=0.1 * net, **{H: turbulent / 4, LE: turbulent * 3 / 4})


def test_closure_of_the_sample_equals_pandas():
    ds = xmo.tutorial.open_dataset()
    frame = ds[["net_radiation", "ground_heat_flux", H, LE]].to_dataframe().dropna()
    x, y = frame["net_radiation"] - frame["ground_heat_flux"], frame[H] + frame[LE]
    closure = ds.chunk(time=5000).mo.closure(confidence=0.95).compute()
    found = [closure[name].item() for name in ("n", "ratio", "residual", "r", "slope", "intercept")]
    assert found == pytest.approx(
        [len(x), y.sum() / x.sum(), (x - y).mean(), x.corr(y), *np.polyfit(x, y, 1)]
    )
    assert closure["ratio_low"] < closure["ratio"] < closure["ratio_high"]


def test_storage_and_a_missing_ground_heat_flux():
    ds = unbalanced()
    assert ds.mo.closure(storage=(0.18 * ds["net_radiation"]).assign_attrs(units="W m-2"))[
        "ratio"
    ] == pytest.approx(1)
    with pytest.raises(XmoError, match="storage=5 has no unit"):
        ds.mo.closure(storage=5)
    ds = ds.drop_vars("ground_heat_flux")
    with pytest.raises(XmoError, match=r'ground_heat_flux=..., or "0 W/m\^2" to neglect it'):
        ds.mo.closure()
    assert ds.mo.closure(ground_heat_flux="0 W/m^2")["ratio"] == pytest.approx(0.72)


def test_the_correction_closes_the_balance_and_keeps_the_bowen_ratio():
    ds = unbalanced(share=np.repeat([0.8, 0.5], 48 * 40))
    ds[H][24] = -ds[LE][24]  # a singular ratio at noon
    before = ds.copy(deep=True)
    closed = ds.mo.close_energy_balance()
    factors = closed["closure_factor"].values[[48 * 16 + 24, 48 * 24, 48 * 55 + 24, -1]]
    assert factors == pytest.approx([1.25, 1.25, 2, 2])
    assert closed["closure_factor"][48 + 24] == pytest.approx(1.25, rel=0.01)
    xr.testing.assert_allclose(closed[H] / closed[LE], ds[H] / ds[LE])
    assert closed.mo.closure()["ratio"] == pytest.approx(1, abs=0.01)
    xr.testing.assert_identical(ds, before)
    xr.testing.assert_allclose(ds.mo.compare(ds, bowen=True), closed.mo.compare(ds))
    for again in (closed.mo.close_energy_balance, lambda: closed.mo.compare(ds, bowen=True)):
        with pytest.raises(XmoError, match="comes from close_energy_balance"):
            again()


def test_nights_that_close_worse_than_days_get_a_factor_of_their_own():
    ds = unbalanced()
    night = ds["net_radiation"] < 0
    for flux in (H, LE):
        ds[flux] = ds[flux].where(~night, ds[flux] / 2)
    # Without H + LE a record takes the side of the available energy, and without that the side of its flux.
    ds[LE][[0, 24, 48, 72]] = ds["net_radiation"][[48, 72]] = np.nan
    closed = ds.mo.close_energy_balance()
    np.testing.assert_allclose(closed["closure_factor"], np.where(night, 2.5, 1.25))
    after = closed.mo.closure()
    assert [after["ratio"].item(), after["slope"].item()] == pytest.approx([1, 1])


@pytest.mark.parametrize("share", [0.1, 8, -0.8])
def test_an_absurd_factor_is_not_applied(share):
    assert unbalanced(share=share).mo.close_energy_balance()[H].isnull().all()


def test_the_sample_is_closed_without_overshoot():
    after = xmo.tutorial.open_dataset().mo.close_energy_balance().mo.closure()
    assert after["ratio"] == pytest.approx(1, abs=0.01)
    assert after["slope"] == pytest.approx(1, abs=0.04)


def test_the_correction_is_lazy_by_site_and_nan_without_data():
    ds = xr.concat([unbalanced(), unbalanced(share=0.5)], "site")
    ds["net_radiation"][0, 48 * 10 :] = np.nan
    with Computations() as computations:
        closed = ds.chunk(site=1, time=1000).mo.close_energy_balance()
    assert computations.count == 0
    np.testing.assert_allclose(closed["closure_factor"][:, [48 * 24, 48 * 25]], [[1.25, np.nan], [2, 2]])


def test_quantities_stay_quantities():
    closed = unbalanced().pint.quantify().mo.close_energy_balance()
    assert closed[H].pint.units == closed["net_radiation"].pint.units


def repeating(noise, days=300):
    """The same weather and flux each day, with noise on the flux."""
    sun = np.tile(800 * np.sin(np.arange(48) / 48 * np.pi) ** 4, days)
    flux = sun / 4 + 40
    steady = np.ones_like(sun)
    return tower(
        shortwave_in=sun, air_temperature=15 * steady, wind_speed=3 * steady, **{H: flux + noise(flux)}
    )


def test_random_error_recovers_the_noise():
    random = np.random.default_rng(0)
    error = repeating(lambda flux: random.normal(0, 10, flux.size)).mo.random_error()
    assert error["sigma"].item() == pytest.approx(10, rel=0.03)
    assert error["mae"].item() == pytest.approx(10 * np.sqrt(2 / np.pi), rel=0.03)
    growing = repeating(lambda flux: random.laplace(0, (5 + 0.1 * flux) / np.sqrt(2))).mo.random_error()
    assert (growing["intercept"].item(), growing["slope"].item()) == pytest.approx((5, 0.1), rel=0.2)


@pytest.mark.parametrize("uneven", [False, True])
def test_random_error_of_the_sample_equals_pandas(uneven):
    ds = xmo.tutorial.open_dataset()
    ds = ds.dropna("time", subset=[H]) if uneven else ds
    keep = ds.mo.screen(min_friction_velocity="0.1 m/s")
    frame = ds[[H, "shortwave_in", "air_temperature", "wind_speed"]].where(keep).to_dataframe()
    step = (frame - frame.shift(freq="-24h")).dropna()
    alike = (
        (step["shortwave_in"].abs() < 75 / 2.1)
        & (step["air_temperature"].abs() < 3)
        & (step["wind_speed"].abs() < 1)
    )
    delta = step[H][alike] / np.sqrt(2)
    error = ds.chunk(time=4000).mo.random_error(where=keep).sel(flux=H).compute()
    # A few differences are exactly on a limit, and fall either way once converted to kelvin.
    assert [error[name].item() for name in ("n", "sigma", "mae")] == pytest.approx(
        [len(delta), delta.std(), delta.abs().mean()], rel=3e-3
    )


def test_random_error_without_a_pair():
    error = repeating(np.zeros_like, days=1).mo.random_error(by="daynight")
    assert (error["n"] == 0).all()
    assert error["sigma"].isnull().all()
