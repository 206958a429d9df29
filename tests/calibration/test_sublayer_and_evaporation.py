"""rsl="fitted" and latent="fitted". The truth is that of synthetic towers."""

import numpy as np
import pytest
import xarray as xr

import xmo
from tests.validation.towers import LE, USTAR, H
from xmo import Flag
from xmo.calibration import cross_validated_fluxes
from xmo.methods.resolve.call import Call

pytestmark = pytest.mark.filterwarnings("ignore:Read this calibration with care")
LEVELS = [22, 25, 29, 34, 41, 50, 62, 75]
TRUTH = {
    "sublayer_height": 45,
    "sublayer_strength_heat": 1.1,
    "sublayer_strength_momentum": 0.5,
    "sublayer_depth_momentum": 0.8,
    "displacement_height": 15,
}


def forest(noise=0):
    return xmo.tutorial.synthetic(
        days=15,
        noise=noise,
        canopy_height="20 m",
        heights=[f"{z} m" for z in LEVELS],
        displacement_height="15 m",
        sublayer_height="45 m",
        rsl=xmo.models.FittedSublayer(strength_heat=1.1, strength_momentum=0.5, depth_momentum=0.8),
    )


def test_without_a_fit_the_sublayer_is_garratts():
    ds = forest()
    xr.testing.assert_allclose(*(ds.mo.fluxes(rsl=name)[H] for name in ("fitted", "garratt1978")))


def test_the_sublayer_d_and_the_offsets_are_recovered_and_serve_other_levels(tmp_path):
    ds, offsets = forest(), np.array([0.05, -0.03, 0.02, 0, 0.04, -0.02, 0.01, 0])
    ds["air_temperature"] -= xr.DataArray(offsets, dims="height")
    fit = ds.mo.calibrate(method="gradient", rsl="fitted", empirical=False, vary=())
    for name, value in TRUTH.items():
        assert fit[name].item() == pytest.approx(value, rel=0.02), name
    np.testing.assert_allclose(fit["temperature_offset"].fillna(0), offsets, atol=2e-3)
    fit.to_netcdf(tmp_path / "fit.nc")
    others = ["29 m", "50 m"]
    found = ds.mo.fluxes(calibration=tmp_path / "fit.nc", temperature_height=others, wind_height=others)
    assert ds.mo.compare(found)["mae"].sel(flux=H) < 1


def test_noisy_intervals_hold_the_truth_and_the_bulk_method_takes_the_sublayer():
    fit = forest(noise=1).mo.calibrate(rsl="fitted", vary=(), confidence=0.99)
    for name in ("sublayer_height", "sublayer_strength_heat"):
        assert fit[f"{name}_low"] < TRUTH[name] < fit[f"{name}_high"]
    assert "temperature_offset" not in fit


def test_one_anemometer_does_not_identify_the_sublayer_of_momentum():
    ds = forest(noise=1)
    ds = ds.assign(wind_speed=ds["wind_speed"].sel(height=34, drop=True)).mo.assign(wind_height="34 m")
    fit = ds.mo.calibrate(method="gradient", rsl="fitted", vary=())
    status = fit["status"]
    assert "sublayer_strength_momentum" in fit.attrs["not_identified"]
    assert status.sel(parameter="sublayer_strength_heat") == "fitted"
    assert status.sel(parameter="sublayer_strength_momentum") == "not identified"


@pytest.fixture(scope="module")
def meadow():
    """LE by Penman-Monteith with a conductance of 0.02 S/(S + 300 W/m^2)/(1 + D/2 kPa) m/s."""
    ds = xmo.tutorial.synthetic(days=20)
    celsius, light, speed = ds["air_temperature"] - 273.15, ds["shortwave_in"], ds[USTAR]
    saturation = 611.2 * np.exp(17.62 * celsius / (243.12 + celsius))
    slope, deficit = saturation * 4284 / (243.12 + celsius) ** 2, saturation * (1 - ds["relative_humidity"])
    surface = 0.02 * (light / (light + 300) + 0.02) / (1 + deficit / 2000)
    aerodynamic = 1 / (ds["wind_speed"] / speed**2 + 5 / speed)
    demand = slope * 0.9 * (ds["net_radiation"] - ds["ground_heat_flux"]) + 1200 * deficit * aerodynamic
    latent = demand / (slope + 66.5 * (1 + aerodynamic / surface))
    return ds.assign({LE: latent.drop_attrs().assign_attrs(units="W/m^2")})


@pytest.fixture(scope="module")
def fit(meadow):
    return meadow.mo.calibrate(latent="fitted", vary=())


def test_a_known_conductance_is_recovered(meadow, fit, tmp_path):
    for name, value in {"max_conductance": 0.02, "half_light": 300, "energy_closure": 0.9}.items():
        assert fit[name].item() == pytest.approx(value, rel=0.1), name
    fit.to_netcdf(tmp_path / "fit.nc")
    found = (
        meadow.drop_vars([USTAR, H, LE])
        .chunk(time=300)
        .mo.fluxes(calibration=tmp_path / "fit.nc", latent="fitted")
    )
    assert found[LE].chunks is not None
    assert meadow.mo.compare(found)["mae"].sel(flux=LE) < 1


def test_fitting_le_changes_neither_h_nor_u_star(meadow, fit):
    plain = meadow.mo.fluxes(calibration=meadow.mo.calibrate(vary=()))
    xr.testing.assert_allclose(meadow.mo.fluxes(calibration=fit)[[H, USTAR]], plain[[H, USTAR]])


def test_a_gap_in_net_radiation_is_bridged_and_flagged(meadow, fit):
    ds = meadow.assign(net_radiation=meadow["net_radiation"].where(meadow["time"].dt.day != 3))
    found = ds.mo.fluxes(calibration=fit)
    assert found[LE].notnull().all()
    assert (((found["flag"] & Flag.ASSUMED_INPUT) != 0) == (ds["time"].dt.day == 3)).all()


def test_a_calibration_without_a_model_of_le_is_refused(meadow):
    for calibration in ("network", meadow.drop_vars(LE).mo.calibrate(latent="fitted", vary=())):
        with pytest.raises(xmo.XmoError, match="no model of LE"):
            meadow.mo.fluxes(calibration=calibration, latent="fitted")


def test_evaluate_ranks_a_fitted_le(meadow):
    ds, candidates = meadow.isel(time=slice(480)), {"plain": {}, "fit": {"calibration": {"vary": ()}}}
    table = ds.mo.evaluate(candidates, latent="fitted", confidence=None).sel(flux=LE)
    assert table["rank"].sel(candidate="fit") == 1
    assert table["n"].sel(candidate="plain") == 0


def test_no_day_reaches_the_model_of_le_that_it_is_scored_by(meadow):
    """A fit that saw the day would move with its measured LE."""
    ds = meadow.isel(time=slice(480))
    day = ds["time"].dt.day == 4
    options = {"calibration": {"vary": ()}, "latent": "fitted"}
    sound, spoilt = (
        cross_validated_fluxes(Call(tower, options))[LE]
        for tower in (ds, ds.assign({LE: ds[LE].where(~day, 1.2 * ds[LE])}))
    )
    xr.testing.assert_allclose(sound[day], spoilt[day], rtol=1e-3, atol=0.01)
    assert abs(sound - spoilt)[~day].max() > 0.1
