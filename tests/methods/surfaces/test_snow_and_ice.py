"""surface="snow" and "glacier", against the bulk formulas by hand and the energy balance."""

import numpy as np
import pytest
import xarray as xr

from xmo import Flag

H, LE, USTAR = "sensible_heat_flux", "latent_heat_flux", "friction_velocity"
SIGMA = 5.670374419e-8
MOIST = {"relative_humidity": (60.0, "%"), "measurement_height": (2.0, "m")}


@pytest.fixture
def station(record):
    return lambda wind=5.0, air=-5.0, surface=-7.0, **more: record(wind, air, surface, **MOIST | more)


def radiation(sun, sky, reflected=None):
    parts = {"shortwave_in": sun, "longwave_in": sky, "shortwave_out": reflected}
    return {name: (value, "W/m^2") for name, value in parts.items()}


@pytest.mark.parametrize(
    ("surface", "z0m", "heat", "vapor"),
    [
        ("snow", 1e-3, (0.317, -0.565, -0.183), (0.396, -0.512, -0.180)),  # Andreas (1987), Table I
        ("glacier", 2e-3, (1.5, -0.2, -0.11), (1.5, -0.2, -0.11)),  # Smeets and van den Broeke (2008)
    ],
)
def test_a_gale_is_neutral_with_the_papers_scalar_roughness(station, surface, z0m, heat, vapor):
    found = station(wind=25.0, air=-10.0, surface=-10.5).mo.fluxes(surface=surface)
    speed = 0.4 * 25 / np.log(2 / z0m)
    x = np.log(speed * z0m / 1.26e-5)  # the viscosity at -10 degC and 1000 hPa
    z0h, z0q = (z0m * np.exp(np.polynomial.polynomial.polyval(x, fit)) for fit in (heat, vapor))
    deficit = 0.622 * (248.6 - 0.6 * 287.0) / 1e5  # Sonntag's table: ice at -10.5 degC, and water at -10
    density = 1e5 / 287.05 / 263.15
    assert found[USTAR].item() == pytest.approx(speed, rel=2e-3)
    assert found[H].item() == pytest.approx(
        -density * 1005 * speed * 0.4 * 0.5195 / np.log(2 / z0h), rel=5e-3
    )
    assert found[LE].item() == pytest.approx(
        density * 2.834e6 * speed * 0.4 * deficit / np.log(2 / z0q), rel=0.01
    )
    assert found["neutral_vapor_transfer_coefficient_10m"].item() == pytest.approx(
        0.16 / np.log(10 / z0m) / np.log(10 / z0q), rel=2e-3
    )


def test_melting_snow_evaporates_and_frozen_snow_sublimates(station):
    found = station(air=2.0, surface=[0.0, -1e-6]).mo.fluxes(surface="snow")
    assert (found[LE][1] / found[LE][0]).item() == pytest.approx(2.834 / 2.501, rel=1e-5)


@pytest.mark.parametrize("surface", ["snow", "glacier"])
def test_it_is_never_above_melting(station, surface):
    found = station(air=5.0, surface=[0.0, 0.5, 10.0, 500.0]).mo.fluxes(surface=surface)
    assert found["skin_temperature"].values[:3].tolist() == [273.15] * 3
    assert found[H][0] == found[H][1] == found[H][2] < 0
    assert found["flag"].values.tolist() == [0, 0, Flag.DOUBTFUL_SURFACE, Flag.INVALID_INPUT]


def test_the_snow_rises_towards_the_sensors(station):
    found = station(snow_depth=([50.0, np.nan, 0.0, 250.0], "cm")).mo.fluxes(surface="snow")
    bare = station(measurement_height=([1.5, 2.0, 2.0], "m")).mo.fluxes(surface="snow")
    np.testing.assert_allclose(found[H][:3], bare[H], rtol=1e-12)
    assert found["flag"].values.tolist() == [0, Flag.ASSUMED_INPUT, Flag.DOUBTFUL_SURFACE, Flag.INVALID_INPUT]


def test_a_glacier_under_snow_is_snow(station):
    ds = station(snow_depth=([0.5, 0.0], "m"))
    found = ds.mo.fluxes(surface="glacier")
    np.testing.assert_allclose(
        found[H], [ds.mo.fluxes(surface="snow")[H][0], station().mo.fluxes(surface="glacier")[H]]
    )
    assert not found["flag"].any()


def test_without_a_thermometer_the_energy_balance_closes(station):
    rng = np.random.default_rng(1)
    wind, air, sun, sky = rng.uniform([0.3, -30, 0, 120], [12, 8, 900, 320], (200, 4)).T
    ds = station(wind, air, None, **radiation(sun, sky, 0.8 * sun))
    found = ds.mo.fluxes(surface="snow")
    skin = found["skin_temperature"].values
    surplus = 0.2 * sun + 0.98 * (sky - SIGMA * skin**4) - found[H] - found[LE] - 5 * (skin - 273.15 - air)
    melting = skin == 273.15
    assert 10 < melting.sum() < 100
    assert (surplus[melting] > 0).all()
    np.testing.assert_allclose(surplus[~melting], 0, atol=0.1)
    assert (found["flag"] & Flag.ASSUMED_SURFACE).all()
    xr.testing.assert_identical(ds.chunk(time=150).mo.fluxes(surface="snow").compute(), found)


def test_net_radiation_serves_as_well(station):
    found = station(surface=None, net_radiation=(-30.0, "W/m^2")).mo.fluxes(surface="snow")
    stored = 5 * (found["skin_temperature"] - 268.15)
    assert (found[H] + found[LE] + stored).item() == pytest.approx(-30, abs=0.1)


def test_without_radiation_warm_air_melts_a_glacier_and_cold_air_does_not(station):
    found = station(air=[8.0, -15.0], surface=None).mo.fluxes(surface="glacier")
    # The psychrometric equation puts the ice bulb at -15.7 degC.
    np.testing.assert_allclose(found["skin_temperature"], [273.15, 257.45], atol=0.1)
    assert found["flag"].values.tolist() == [Flag.ASSUMED_SURFACE] * 2


def test_only_the_gaps_are_supplied(station):
    found = station(wind=[5.0, 5.0, np.nan], surface=[-7.0, np.nan, np.nan]).mo.fluxes(surface="snow")
    assert found[H][0] == station().mo.fluxes(surface="snow")[H]
    assert found["flag"].values.tolist() == [0, Flag.ASSUMED_SURFACE, Flag.MISSING_INPUT]
    assert found["skin_temperature"].isnull().values.tolist() == [False, False, True]
