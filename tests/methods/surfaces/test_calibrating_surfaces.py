"""What `calibrate` fits and refuses over water and ice. The towers are synthetic, with known parameters."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmo

MEASURED = ("friction_velocity", "sensible_heat_flux", "latent_heat_flux")


def tower(surface, temperature, bias=0.0, **truth):
    """Ten days of weather and the fluxes of `truth`. The sensor of `temperature` then reads `bias` too much."""
    rng, time = np.random.default_rng(0), pd.date_range("2020-03-01", periods=480, freq="30min")
    base = 10 if temperature == "water_temperature" else -10
    ranges = {"wind_speed": (2, 10, "m/s"), "relative_humidity": (50, 90, "%")}
    ranges |= dict.fromkeys(filter(None, ("air_temperature", temperature)), (base - 2, base + 2, "degC"))
    data = {name: ("time", rng.uniform(a, b, 480), {"units": unit}) for name, (a, b, unit) in ranges.items()}
    ds = xr.Dataset(data, {"time": time}).mo.assign(measurement_height="3 m")
    fluxes = ds.mo.fluxes(surface=surface, **truth)
    for name in MEASURED:
        ds[name] = (
            "time",
            fluxes[name].values * rng.normal(1, 0.03, 480),
            {"units": fluxes[name].attrs["units"]},
        )
    if bias:
        ds[temperature].values += bias
    return ds


def test_a_lakes_thermometer():
    ds = tower("lake", "water_temperature", bias=0.5)
    fit = ds.mo.calibrate(surface="lake")
    assert fit["surface_temperature_offset"].item() == pytest.approx(-0.5, abs=0.03)
    assert "roughness_length" not in fit
    assert ds.mo.compare(ds.mo.fluxes(calibration=fit))["mae"].sel(flux="sensible_heat_flux") < 0.6


@pytest.mark.parametrize(("surface", "z0m"), [("snow", 2e-4), ("glacier", 1e-2), ("glacier", 3e-4)])
def test_the_roughness_of_snow_and_ice(surface, z0m):
    fit = tower(surface, "surface_temperature", roughness_length=f"{z0m} m").mo.calibrate(surface=surface)
    assert fit["roughness_length"].item() == pytest.approx(z0m, rel=0.1)
    assert not {"kb_inverse", "displacement_height"} & set(fit)


def test_without_a_thermometer_there_is_no_offset():
    ds = tower("glacier", None, roughness_length="3 mm", air_temperature="9 degC")
    fit = ds.mo.calibrate(surface="glacier", air_temperature="9 degC")
    assert fit["roughness_length"].item() == pytest.approx(3e-3, rel=0.1)
    assert "surface_temperature_offset" not in fit


@pytest.mark.parametrize(
    ("surface", "keywords", "said"),
    [
        ("lake", {"parameters": ["roughness_length"]}, "Cannot fit roughness_length: with surface='lake'"),
        ("snow", {"parameters": ["kb_inverse"]}, "They have roughness_length"),
        ("glacier", {"prior": "network"}, "vegetated land"),
        ("coare3.6", {"latent": "fitted"}, "model of plants"),
    ],
)
def test_what_makes_no_sense_is_refused(surface, keywords, said):
    with pytest.raises(xmo.XmoError, match=said):
        tower(surface, "surface_temperature").mo.calibrate(surface=surface, **keywords)
