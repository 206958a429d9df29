"""What all surfaces share: neutral values at 10 m, a flag for what they cannot be, and `describe`'s advice."""

import numpy as np
import pytest

import xmo
from xmo import Flag
from xmo.methods.surfaces import SURFACES

WIND, DRAG = "neutral_wind_speed_10m", "neutral_drag_coefficient_10m"


@pytest.mark.parametrize("surface", SURFACES)
def test_in_neutral_air_at_ten_metres_the_neutral_values_are_the_actual_ones(record, surface):
    own = {"roughness_length": "3 cm", "neutral": True} if SURFACES[surface].has_canopy else {}
    ds = record(8.0, -1 - 9.81 / 1004 * 10, -1.0, measurement_height=(10.0, "m"))
    found = ds.mo.fluxes(surface=surface, **own)
    assert found[WIND].item() == pytest.approx(8, rel=5e-4)
    for name in ("drag_coefficient", "heat_transfer_coefficient"):
        assert found[f"neutral_{name}_10m"].item() == pytest.approx(found[name].item(), rel=5e-4)


def test_the_neutral_wind_is_the_logarithmic_one_of_the_same_stress(record):
    ds = record(3.0, 20.0, [25.0, 18.0, np.nan], measurement_height=(30.0, "m"), canopy_height=(6.0, "m"))
    found = ds.mo.fluxes(neutral=True)
    np.testing.assert_allclose(found[WIND], found["friction_velocity"] / 0.4 * np.log(10 / 0.6))
    assert found[DRAG].isnull().values.tolist() == [False, False, True]
    assert WIND not in ds.mo.fluxes()
    assert WIND not in ds.mo.fluxes(surface="ocean", neutral=False)


@pytest.mark.parametrize(
    ("surface", "fine", "doubtful"),
    [("sea_ice", 0.5, 10), ("ocean", -2, -10), ("ocean", 35, 45), ("coare3.6", -1, -1.9), ("lake", 35, 45)],
)
def test_what_a_surface_cannot_be_is_flagged_and_kept(record, surface, fine, doubtful):
    found = record(5.0, fine, [fine, doubtful], measurement_height=(10.0, "m")).mo.fluxes(surface=surface)
    assert found["flag"].values.tolist() == [0, Flag.DOUBTFUL_SURFACE]
    assert found["sensible_heat_flux"].notnull().all()


def test_describe_knows_a_buoy(record):
    ds = record(surface=None, water_temperature=(15.0, "degC"))
    assert ds.mo.describe().next_calls[0] == (
        'Over the sea: ds.mo.fluxes(surface="coare3.6"), with measurement_height=...'
    )
    found = ds.mo.describe(measurement_height="4 m")
    assert found.surfaces == ("coare3.6", "lake")
    assert repr(found).endswith('Over a lake: ds.mo.fluxes(surface="lake")')
    with pytest.raises(xmo.XmoError, match=r"water_temperature, which surface='coare3\.6' or surface='lake'"):
        ds.mo.fluxes(surface="ocean", measurement_height="4 m")


@pytest.mark.parametrize(
    ("more", "calls"),
    [
        ({}, ["roughness_length=..."]),
        ({"canopy_height": (1.0, "m")}, ['calibration="network"']),
        ({"canopy_height": (1.0, "m"), "snow_depth": (0.2, "m")}, ['calibration="network"']),
        ({"canopy_height": (1.0, "m"), "sensible_heat_flux": (50.0, "W/m^2")}, ["evaluate()", "fill()"]),
        ({"snow_depth": (0.2, "m")}, ['"snow"', '"glacier"', "roughness_length=..."]),
    ],
)
def test_describe_ends_with_the_next_call(record, more, calls):
    found = record(measurement_height=(5.0, "m"), **more).mo.describe().next_calls
    assert all(call in line for call, line in zip(calls, found, strict=True))
