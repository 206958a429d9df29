"""Every method gives the same numbers for the same towers, however the Dataset holds them.

The expected values are the method's own, for plain arrays in SI.
"""

from functools import cache

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from pint_xarray import unit_registry

import xmo

pytestmark = pytest.mark.filterwarnings("ignore:Read this calibration with care")


@cache
def plain():
    heights = ["3 m", "10 m", "40 m", "200 m"]
    return xmo.tutorial.synthetic(
        days=6, sites=2, heights=heights, measurement_height="3 m", noise=1, gaps=0.05
    )


def other_units(ds):
    units = {"air_temperature": "degF", "wind_speed": "km/h", "air_pressure": "hPa", "height": "cm"}
    units |= {"sensible_heat_flux": "kW/m^2", "friction_velocity": "cm/s", "canopy_height": "cm"}
    return ds.pint.quantify().pint.to({name: unit_registry.Unit(unit) for name, unit in units.items()})


FORMS = {
    "quantified in other units": other_units,
    "lazy, in other units": lambda ds: other_units(ds).pint.dequantify().chunk(time=150, height=2),
    "quantified, then lazy": lambda ds: ds.pint.quantify().chunk(),
    "transposed, with falling heights": lambda ds: ds.transpose("height", "time", "site").sortby(
        "height", False
    ),
    "a calendar of cftime": lambda ds: ds.convert_calendar("standard", use_cftime=True),
    "a time zone": lambda ds: ds.assign_coords(time=ds.indexes["time"].tz_localize("Etc/GMT-1")),
}
FIT = {"parameters": ["roughness_length", "kb_inverse"]}
CALLS = {
    "richardson": lambda ds: ds.mo.richardson(),
    "gradient richardson": lambda ds: ds.mo.richardson(kind="gradient"),
    "stability": lambda ds: ds.mo.stability(method="observed"),
    "fluxes": lambda ds: ds.mo.fluxes(method="profile", uncertainty={"wind_speed": "0.1 m/s"}),
    "a level as a keyword": lambda ds: ds.mo.fluxes(
        method="gradient", wind_speed=ds["wind_speed"][..., ::-1]
    ),
    "assign": lambda ds: ds.mo.assign(canopy_height="0.5 m", wind_speed=ds["wind_speed"]).mo.fluxes(),
    "profile": lambda ds: ds.mo.profile(ds.mo.fluxes(), heights=["2 m", "5 m"]),
    "compare": lambda ds: ds.mo.compare(
        ds.mo.fluxes(),
        by="stability",
        where=ds.mo.screen(min_wind_speed="1 m/s", after_rain="1 h"),
        confidence=0.9,
    ),
    "compare one site": lambda ds: ds.isel(site=1).mo.compare(ds.mo.fluxes(), by="hour"),
    "screen": lambda ds: ds.mo.screen(min_friction_velocity="0.2 m/s", counts=True),
    "closure": lambda ds: ds.mo.close_energy_balance().mo.closure().drop_vars("residual"),  # which is 0
    "diagnose": lambda ds: ds.mo.diagnose(by="daynight")[["kb_inverse", "phi_h_ratio", "temperature_offset"]],
    "random_error": lambda ds: ds.mo.random_error(),
    "evaluate": lambda ds: ds.mo.evaluate(["exact", "louis1979"], confidence=None)[["mae", "n"]],
    "calibrate": lambda ds: ds.mo.fluxes(calibration=ds.mo.calibrate(**FIT)),
    "footprint": lambda ds: ds.mo.footprint(),
    "fetch": lambda ds: ds.mo.screen(fetch={(0, 270): "90 m"}),
    "classes": lambda ds: ds.mo.stability(classes="pasquill"),
    "shear_exponent": lambda ds: ds.mo.shear_exponent(),
    "profile, observed and scored": lambda ds: ds.mo.compare(
        ds.mo.profile(ds.mo.stability(method="observed"), ["10 m", "40 m"], extension="gryning2007")
    ),
    "boundary_layer_height": lambda ds: ds.mo.boundary_layer_height(),
    "diffusivity": lambda ds: ds.mo.diffusivity(),
    "edmf": lambda ds: ds.mo.edmf(ds.mo.fluxes()),
    "mixed_layer": lambda ds: ds.mo.mixed_layer(heights=["50 m", "300 m"], boundary_layer_height="900 m"),
}


def numbers(result):
    result = result.to_dataset(name="result") if isinstance(result, xr.DataArray) else result
    return result.compute().pint.dequantify()


@pytest.mark.parametrize("call", CALLS)
def test_the_form_of_a_dataset_changes_no_number(call):
    expected = numbers(CALLS[call](plain()))
    for form, change in FORMS.items():
        found = numbers(CALLS[call](change(plain())))
        for name, wanted in expected.items():
            values = found[name].transpose(*wanted.dims)
            for dim in set(wanted.dims) & {"height", "layer", "level"}:
                values = values.sortby(dim) if dim in values.coords else values
            scale = np.nanmax(np.abs(wanted.values), initial=0, where=np.isfinite(wanted.values))
            assert_allclose(values, wanted, rtol=1e-5, atol=1e-8 * scale, err_msg=f"{name} of {form}")


@pytest.mark.parametrize("form", FORMS)
def test_describe(form):
    assert FORMS[form](plain()).mo.describe().runnable == plain().mo.describe().runnable
