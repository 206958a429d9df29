"""A model's error, split into what a scheme makes and what the model's wind and temperature make.

With O the observed flux, M the model's, and S(wind, temperature) one scheme on the tower's (t) or the model's (m):

    M - O = [S(t, t) - O] + [S(m, m) - S(t, t)] + [M - S(m, m)]
              scheme          wind + temperature     rest

The middle term is shared out by changing one input at a time, averaged over both orders.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xmo.errors import XmoError
from xmo.labelled.blockwise import Block, Output, apply_kernel
from xmo.labelled.inputs import Inputs
from xmo.labelled.observations import estimated, per_record
from xmo.labelled.vocabulary import SENSOR_HEIGHTS, TERMS
from xmo.methods import weather
from xmo.methods.configuration import Configuration
from xmo.methods.fluxes import plan_fluxes
from xmo.methods.profiles import plan_profile
from xmo.methods.read import quantities
from xmo.methods.read.records import read_records
from xmo.methods.resolve import required
from xmo.methods.resolve.call import Call
from xmo.physics.arrays import Array
from xmo.validation.compare import compare, observations_of

PART = "part"
PARTS = {
    "scheme": "the scheme on the tower's state, less the observation",
    "wind": "what the model's wind changes in the scheme's flux",
    "temperature": "what the model's air and surface temperatures change in the scheme's flux",
    "rest": "the model's flux, less the scheme's on the model's state",
    "total": "the model's flux, less the observation",
}
#: Over land the latent heat flux does not follow from wind and temperature.
_FLUXES = ("friction_velocity", "sensible_heat_flux")
_GEOMETRY = ("wind_height", "temperature_height", "roughness_length")
_DOING = "split the model's error"


@dataclass(frozen=True)
class _GeometryKernel:
    """The heights above d that the scheme takes on the tower, and its z0m."""

    config: Configuration

    def __call__(self, block: Block) -> dict[str, Array]:
        problem = read_records(block, self.config).problem
        return dict(
            zip(_GEOMETRY, (problem.wind.upper, problem.heat.upper, problem.surface.roughness), strict=True)
        )


def _array(variable: xr.Variable, unit: str) -> xr.DataArray:
    return xr.DataArray(variable.data, dims=variable.dims, attrs={"units": unit})


def _surface_temperature(block: Block) -> Array:
    return quantities.surface_temperature(block)[0]


def _at_the_towers_heights(call: Call, model: xr.Dataset) -> dict[str, xr.DataArray]:
    """The model's wind and temperatures where the tower has its sensors.

    A weather model's 10 m and 2 m count from d. From there they follow the default similarity profiles over the
    model's roughness, or over the tower's if it has none. A model without such heights was driven at the tower's.
    """
    found, lacking = Inputs(model), f"{_DOING} without its own wind and temperatures"
    weather.need(found, ("surface_temperature", "longwave_out"), lacking)
    surface = per_record(
        _surface_temperature, found.collect(quantities.SURFACE_TEMPERATURE_INPUTS, _DOING), "surface"
    )
    state = {
        "wind_speed": _array(weather.wind(found, lacking), "m/s"),
        "air_temperature": _array(weather.temperature(found, lacking), "K"),
        "surface_temperature": _array(surface, "K"),
    }
    heights = found.collect(SENSOR_HEIGHTS[:2], _DOING)
    if len(heights) < 2:
        return state
    tower = apply_kernel(
        _GeometryKernel(call.config),
        required.collect(call, "fluxes"),
        dict.fromkeys(_GEOMETRY, Output()),
        "geometry",
    )
    options: dict[str, Any] = {"surface": call.config.surface}
    if call.config.surface.has_canopy:
        own = found.find("roughness_length")
        lowest = np.minimum(
            heights["temperature_height"].si, np.minimum(tower["wind_height"], tower["temperature_height"])
        )
        # Over a tall forest z0m exceeds 2 m, where no profile could start.
        roughness = np.minimum(tower["roughness_length"] if own is None else own.si, lowest / 2)
        options["roughness_length"] = _array(roughness, "m")  # type: ignore[arg-type]
    column = Call(model[list(heights)].assign(state), options)
    wanted = [_array(tower[name], "m") for name in _GEOMETRY[:2]]
    profile = plan_profile(column, plan_fluxes(column).run(), wanted).run()
    level = "level" if "level" in profile.dims else "height"
    return state | {
        name: _array(profile.variables[name][{level: place}], unit)
        for place, (name, unit) in enumerate((("wind_speed", "m/s"), ("air_temperature", "K")))
    }


def _parts(call: Call, model: xr.Dataset) -> dict[str, xr.Variable]:
    """For each flux, the parts of each record's error along `part`. A record has all of them or none."""
    ds, state = call.ds, _at_the_towers_heights(call, model)
    wind = {"wind_speed": state.pop("wind_speed"), "eastward_wind": None, "northward_wind": None}
    temperature = state | {"longwave_out": None}

    def scheme(replaced: Mapping[str, Any]) -> dict[str, xr.DataArray]:
        return estimated(ds, plan_fluxes(call.changed(replaced)).run(), "the scheme's fluxes")

    runs = [scheme(replaced) for replaced in ({}, wind, temperature, wind | temperature)]
    modelled = estimated(ds, model, "the model")
    if not (fluxes := [flux for flux in _FLUXES if flux in modelled]):
        raise XmoError(f"Cannot {_DOING}: it has neither {' nor '.join(_FLUXES)}.")
    parts = {}
    for flux, observation in observations_of(call.source, fluxes, bowen=False).items():
        neither, only_wind, only_temperature, both = (run[flux].variable for run in runs)
        errors = [
            neither - observation,
            (only_wind - neither + both - only_temperature) / 2,
            (only_temperature - neither + both - only_wind) / 2,
            modelled[flux].variable - both,
        ]
        total = errors[0] + errors[1] + errors[2] + errors[3]
        errors = [error.where(total.notnull()).transpose(*total.dims) for error in errors]
        # With the total less each part, whose mean square gives the part's covariance with the total.
        columns = [*errors, total, *(total - error for error in (*errors, total))]
        parts[flux] = xr.Variable.concat(columns, PART) + observation
    return parts


def split_error(call: Call, model: Any, *, by: Any, where: Any, pooled: bool) -> xr.Dataset:
    """See `ds.mo.split_error`. The model has been aligned."""
    if not isinstance(model, xr.Dataset):
        raise XmoError(f"split_error takes the Dataset of xmo.open_model; got a {type(model).__name__}.")
    columns = xr.Dataset(
        {flux: _array(values, TERMS[flux].kind.unit) for flux, values in _parts(call, model).items()}
    )
    scores = compare(call.source, columns, by=by, where=where, pooled=pooled, bowen=False, bootstrap=None)
    table = scores[["bias", "mae", "rmse"]].isel({PART: slice(len(PARTS))})
    square, others = table["rmse"] ** 2, scores["rmse"].isel({PART: slice(len(PARTS), None)}) ** 2
    whole = square.isel({PART: -1})
    share = (square + whole - others) / (2 * whole.where(whole > 0))
    table["share"] = share.drop_attrs().assign_attrs(long_name="share of the model's mean square error")
    table["n"] = scores["n"].isel({PART: 0})
    return table.assign_coords({PART: list(PARTS), "description": (PART, list(PARTS.values()))}).transpose(
        ..., PART
    )
