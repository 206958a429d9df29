"""`ds.mo.mixed_layer`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pint
import xarray as xr

from xmo.errors import XmoError
from xmo.labelled import units
from xmo.labelled.blockwise import Block
from xmo.labelled.inputs import Input
from xmo.labelled.vocabulary import HUMIDITY, TERMS, input_attributes
from xmo.methods.column.drivers import driven_request, drivers_of, fixed_start, start_above_displacement
from xmo.methods.column.reading import (
    column_of,
    displacement,
    ground_pressure,
    impossible,
    possible,
    reasons,
    sublayer_top,
)
from xmo.methods.column.request import Levels, Request
from xmo.methods.resolve.sensor_heights import check_selected_level
from xmo.physics import air
from xmo.physics.arrays import Array, fill, first_known
from xmo.physics.column import convective, inverse, levels
from xmo.physics.flags import FAILED, Flag, has, mark

#: The temperature (K) that sets density and buoyancy when none was measured: the standard atmosphere's.
STANDARD_TEMPERATURE = 288.15
_SENSOR = ("temperature_height", "measurement_height")
_WANTED = "output_height"


def _reference_air(block: Block, start: Array) -> tuple[Array, Array, Array, Array, Array]:
    """The anchor of the profile: its height above d, theta and humidity; then the pressure at z1, and a flag.

    Of several levels it is the one nearest to the temperature's height if that is given, else to the start height.
    """
    d, block = displacement(block), {name: x for name, x in block.items() if name != _WANTED}
    sensor = fill(first_known(*(possible(block, name) for name in _SENSOR)), np.nan)
    placed = np.ones(1, bool)
    if "height" not in block:
        placed = ~np.isnan(sensor)
        lifted = {name: block[name][np.newaxis] for name in ("air_temperature", *HUMIDITY) if name in block}
        block = {**block, **lifted, "height": fill(sensor, start + d)[np.newaxis]}
    column = column_of(block)
    profile = column.profile
    distance = np.abs(profile.height - fill(sensor - d, start))
    level = np.argmin(np.where(np.isnan(profile.temperature), np.inf, fill(distance, np.inf)), axis=0)
    moisture = np.full((len(distance), 1), np.nan) if profile.humidity is None else profile.humidity
    z, measured, humidity, pressure = (
        levels.pick(x, level) for x in (profile.height, profile.theta, moisture, profile.pressure)
    )
    known = ~np.isnan(measured)
    theta = fill(measured, STANDARD_TEMPERATURE)
    rise = np.where(known, start - z, start + d)
    pressure = fill(pressure, ground_pressure(block)) * np.exp(
        -air.GRAVITY * rise / (air.GAS_CONSTANT * theta)
    )
    gap = (~known & ("air_temperature" in block)) | (np.isnan(humidity) & (profile.humidity is not None))
    return (
        np.where(known & placed, z, np.nan),
        theta,
        humidity,
        pressure,
        column.flag | mark(gap, Flag.ASSUMED_INPUT),
    )


def _kernel(block: Block) -> dict[str, Array]:
    d, start = displacement(block), start_above_displacement(block)
    anchor, theta, humidity, pressure, flag = _reference_air(block, start)
    drivers = drivers_of(block, start, theta, humidity, pressure)
    forcing, depth = drivers.forcing, possible(block, "boundary_layer_height") - d
    heights = block[_WANTED]
    z = heights - d
    stacked = np.broadcast_arrays(z, anchor[np.newaxis])
    difference, excess = inverse.mixed_layer(np.concatenate([stacked[0], stacked[1][:1]]), depth, forcing)
    offset, difference, excess = difference[-1], difference[:-1], excess[:-1]

    unfit = impossible(block, "boundary_layer_height")
    flag = flag | drivers.flag | mark(np.isnan(depth + heights) & ~unfit, Flag.MISSING_INPUT)
    flag = flag | mark(unfit | (z <= 0) | (heights < possible(block, "canopy_height")), Flag.INVALID_INPUT)
    unsolved = ~(forcing.buoyancy_flux > 0) | np.isnan(difference)
    flag = flag | mark(unsolved & ~has(flag, FAILED), Flag.NO_SOLUTION)
    failed = has(flag, FAILED)
    flag = flag | mark(heights < sublayer_top(block), Flag.IN_SUBLAYER)
    placed = "air_temperature" in block and bool(block.keys() & {"height", *_SENSOR})
    flag = flag | mark(~failed & np.isnan(offset) & placed, Flag.ASSUMED_INPUT)

    mass_flux = convective.mass_flux(z, depth, forcing) * (z >= start)
    total = drivers.heat_content * inverse.heat_flux(z, depth, forcing)
    carried = drivers.heat_content * mass_flux * fill(excess, 0.0)
    results = {
        "potential_temperature_difference": difference,
        "air_temperature": theta + difference - offset - air.LAPSE_RATE * z,
        "updraft_temperature_excess": excess,
        "mass_flux": mass_flux,
        "momentum_diffusivity": convective.surface_diffusivity(z, depth, forcing, convective.MOMENTUM),
        "heat_diffusivity": convective.surface_diffusivity(z, depth, forcing, convective.HEAT),
        "sensible_heat_flux": total,
        "sensible_heat_flux_diffusive": total - carried,
        "sensible_heat_flux_updraft": carried,
    }
    return {
        **{name: np.where(failed, np.nan, values) for name, values in results.items()},
        "flag": reasons(flag),
    }


def _wanted(request: Request, heights: Any) -> Input:
    """The heights asked for, in metres along their own dimension."""
    if isinstance(heights, xr.DataArray) and heights.ndim:
        vertical = request.inputs.vertical
        core = next((dim for dim in (vertical, "height", "level") if dim in heights.dims), heights.dims[-1])
        item = request.inputs.read(
            TERMS["height"], heights.drop_vars([core], errors="ignore").rename({core: _WANTED})
        )
    else:
        several = isinstance(heights, list | tuple) or (
            isinstance(heights, pint.Quantity | np.ndarray) and np.ndim(heights) > 0
        )
        metres = [units.scalar(x, units.LENGTH, "heights") for x in (heights if several else [heights])]
        item = request.inputs.read(TERMS["height"], xr.DataArray(metres, dims=_WANTED, attrs={"units": "m"}))
    item = replace(item, core=_WANTED, source="heights=")
    if item.fixed is not None and not (item.fixed.size and (item.fixed > 0).all()):
        raise XmoError(
            f'heights= must be above the ground, such as ["50 m", "200 m"]; got {item.fixed.tolist()} m.'
        )
    return item


def _take_air(request: Request) -> bool:
    """Take what is known of the air. Returns whether a temperature at a known height is among it."""
    vertical = request.inputs.vertical
    temperature = request.inputs.find("air_temperature")
    if temperature is not None and temperature.core == vertical is not None:
        request.per_level("height", "air_temperature", *HUMIDITY)
    elif temperature is not None:
        request.per_record("air_temperature", *HUMIDITY)
    else:
        request.assumptions["air_temperature"] = (
            f"density and buoyancy at {STANDARD_TEMPERATURE} K, as there is no air_temperature"
        )
    request.per_record(*_SENSOR)
    check_selected_level(request.found, request.inputs)
    request.surroundings()
    if "height" not in request.found:
        request.per_record("air_pressure")
    return temperature is not None and bool(request.found.keys() & {"height", *_SENSOR})


def mixed_layer(
    ds: xr.Dataset, fluxes: xr.Dataset | None, heights: Any, start_height: Any, inputs: Mapping[str, Any]
) -> xr.Dataset:
    request = driven_request(ds, fluxes, start_height, inputs, "mixed_layer")
    request.require("boundary_layer_height", 'Pass boundary_layer_height="1 km", or the name of a variable.')
    anchored = _take_air(request)
    request.check()
    fixed_start(request)
    wanted = request.found[_WANTED] = _wanted(request, heights)
    outputs = [
        "potential_temperature_difference",
        *(("air_temperature",) if anchored else ()),
        "updraft_temperature_excess",
        "mass_flux",
        "momentum_diffusivity",
        "heat_diffusivity",
        "sensible_heat_flux",
        "sensible_heat_flux_diffusive",
        "sensible_heat_flux_updraft",
        "flag",
    ]
    dim = "level" if wanted.fixed is None else "height"
    metres = wanted.si.transpose(..., _WANTED)
    coordinate = xr.Variable((*metres.dims[:-1], dim), metres.data, input_attributes("height", "m"))
    return request.run(
        _kernel, "mixed_layer", (), outputs, Levels(dim, metres.shape[-1], {"height": coordinate})
    )
