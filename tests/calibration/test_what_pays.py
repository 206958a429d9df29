"""Each part of the fit that benchmarks/ablation.py finds to pay, on a synthetic tower that needs it."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from tests.calibration.test_calibrate import USTAR, H, observed_as
from xmo.calibration import cross_validated_fluxes
from xmo.methods.resolve.call import Call
from xmo.tutorial import synthetic

pytestmark = pytest.mark.filterwarnings("ignore:Read this calibration with care")
LE = "latent_heat_flux"


def with_unit(values, unit):
    return xr.DataArray(np.asarray(values), dims="time", attrs={"units": unit})


def test_a_default_fit_finds_each_empirical_term_and_the_stable_shift():
    ds = synthetic(days=15)
    surface = ((ds["longwave_out"] - 0.02 * ds["longwave_in"]) / (0.98 * 5.670374419e-8)) ** 0.25
    wind = np.hypot(ds["wind_speed"], 0.8)
    surface = surface + 0.4 + ds["shortwave_in"] / 1000 * (-2 + 12 / (1 + wind))
    stable = ds["air_temperature"] + 9.81 / 1004 * 2.8 > surface
    fit = observed_as(
        ds,
        wind_speed=with_unit(wind, "m/s"),
        surface_temperature=with_unit(surface, "K"),
        kb_inverse=with_unit(4 - 2 * stable, "1"),
    ).mo.calibrate(vary=())
    truth = {
        "minimum_wind": 0.8,
        "surface_temperature_offset": 0.4,
        "shortwave_offset": -2,
        "calm_shortwave_offset": 12,
        "kb_inverse_stable_shift": -2,
    }
    assert {name: float(fit[name]) for name in truth} == pytest.approx(truth, rel=0.05)


def test_without_empirical_terms_the_offset_follows_a_drift():
    ds = synthetic(days=40).isel(time=slice(None, None, 5))
    ds["longwave_out"] += 5.5 * (ds["time"].dt.day // 21 + ds["time"].dt.month - 6)  # 1 K from 21 June
    drift = ds.mo.calibrate(empirical=False, vary=["date"])["surface_temperature_offset_by_date"]
    before, after = drift.sel(date=["2020-06-05", "2020-07-05"], method="nearest").values
    assert after - before == pytest.approx(-1, abs=0.2)


def by_sector(swing):
    """The departures of ln z0m that are fitted to a noisy u*, where the true ones are `swing` sin(direction)."""
    ds = synthetic(days=60).isel(time=slice(None, None, 5))
    z0m = 0.01 * np.exp(swing * np.sin(np.radians(ds["wind_direction"])))
    ds = observed_as(ds, roughness_length=with_unit(z0m, "m")).drop_vars(H)
    ds[USTAR].values += np.random.default_rng(0).normal(0, 0.06, ds.sizes["time"])
    fit = ds.mo.calibrate(parameters=["roughness_length"], vary=["sector"])
    return fit["roughness_length_by_sector"] - swing * np.sin(np.radians(fit["sector"]))


def test_the_data_revise_the_spread_of_the_departures():
    """MacKay's update. The expected spread of 0.3 would fit noise at the first tower, and flatten the second."""
    assert by_sector(0).std() < 0.3 / 3
    assert by_sector(2).std() < 0.3


def test_the_sites_value_is_the_mean_over_its_records():
    """Unless departures are centred on the records, a rare sector counts as much as the prevailing one."""
    ds = synthetic(days=20)
    rare = np.arange(ds.sizes["time"]) % 10 == 0
    ds["wind_direction"].values = np.where(rare, 90.0, 270.0)
    ds = observed_as(ds, roughness_length=with_unit(np.where(rare, 0.1, 0.01), "m"))
    fit = ds.mo.calibrate(parameters=["roughness_length"], vary=["sector"])
    assert float(fit["roughness_length"]) == pytest.approx(0.1**0.1 * 0.01**0.9, rel=0.02)


def test_records_that_share_their_errors_count_as_one():
    """Ten copies of each record say no more than one, so the prior holds the fit back as far."""
    ds = synthetic(days=20, roughness_length="5 cm", kb_inverse=9.0).isel(time=slice(None, None, 17))
    ds[H].values += np.random.default_rng(0).normal(0, 150, ds.sizes["time"])
    copies = ds.isel(time=np.repeat(np.arange(ds.sizes["time"]), 10))
    copies["time"] = copies["time"] + np.tile(np.arange(10), ds.sizes["time"]) * np.timedelta64(1, "s")
    once, often = (
        float(d.mo.calibrate(parameters=["kb_inverse"], vary=())["kb_inverse"]) for d in (ds, copies)
    )
    assert often == pytest.approx(once, abs=0.1)


@pytest.mark.parametrize(
    "options", [{"latent": "fitted"}, {"prior": "network", "parameters": ["roughness_length"], "vary": ()}]
)
def test_no_held_out_record_reaches_its_folds_fit(options):
    ds = synthetic(days=5, noise=1)
    held = (ds["time"].dt.day == 3).values
    spoiled = ds.assign({flux: ds[flux].where(~held, 1.5 * ds[flux]) for flux in (USTAR, H, LE)})
    first, second = (cross_validated_fluxes(Call(data, {"calibration": options})) for data in (ds, spoiled))
    for flux in first:
        assert_array_equal(first[flux][held], second[flux][held])
    for flux in first.keys() if "latent" in options else [USTAR]:
        assert first[flux][held].notnull().all()
        with pytest.raises(AssertionError):
            assert_allclose(first[flux][~held], second[flux][~held], rtol=1e-4)


def test_a_short_campaign_moves_the_networks_values_only_part_of_the_way():
    """Ten days count as much as the network does, so even a flawless sonic takes ln z0m only half way."""
    ds = synthetic(days=10, roughness_length="8 cm").drop_vars([H, LE])
    before = ds.mo.calibrate(prior="network", parameters=[])
    ds[USTAR].values = ds.mo.fluxes(
        calibration=before.assign(roughness_length=2 * before["roughness_length"])
    )[USTAR].values
    after = ds.mo.calibrate(prior="network", parameters=["roughness_length"], vary=())
    assert float(after["roughness_length"] / before["roughness_length"]) == pytest.approx(2**0.5, rel=0.01)
