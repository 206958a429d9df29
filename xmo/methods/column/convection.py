"""`ds.mo.edmf`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from xmo.errors import XmoError
from xmo.labelled import units
from xmo.labelled.blockwise import Block
from xmo.labelled.vocabulary import Term
from xmo.literature.citing import CLOUD_TOP
from xmo.methods.column.drivers import driven_request, drivers_of, fixed_start, start_above_displacement
from xmo.methods.column.reading import Column, column_of, possible, reasons
from xmo.methods.column.request import Request
from xmo.physics.arrays import Array, fill
from xmo.physics.column import levels
from xmo.physics.column.edmf import Convection, convection
from xmo.physics.flags import FAILED, Flag, has, mark

_COOLING = Term("cloud_top_cooling", "energy", units.ENERGY_FLUX, "radiative cooling at cloud top", (0, 300))


def _bridged_on_the_way(column: Column, start: Array, layer: Convection) -> Array:
    """Whether the updraft passed a gap in the temperature or the humidity."""
    profile = column.profile
    gaps = np.isnan(profile.temperature)
    beyond = np.isnan(levels.bridge(profile.height, profile.temperature))
    if profile.humidity is not None:
        gaps = gaps | np.isnan(profile.humidity)
    stop = fill(layer.cloud_base, layer.inversion)
    passed = (profile.height[1:] > start) & ~(profile.height[:-1] >= stop)
    return (levels.either_end(gaps & ~beyond) & passed).any(axis=0) & (layer.end > 1)


def _kernel(block: Block) -> dict[str, Array]:
    column, start = column_of(block), start_above_displacement(block)
    profile, layers, d = column.profile.bridged(logarithmic=False), column.layers, column.displacement
    z = profile.height
    humidity = (
        np.full(z.shape, np.nan)
        if profile.humidity is None
        else levels.bridge(z, profile.humidity, hold=True)
    )
    theta, humidity, log_pressure = (
        levels.at_height(z, values, start) for values in (profile.theta, humidity, np.log(profile.pressure))
    )
    drivers = drivers_of(block, start, theta, humidity, np.exp(log_pressure))

    cooling = block.get(_COOLING.name, np.zeros(1))
    unfit = (cooling < _COOLING.limits[0]) | (cooling > _COOLING.limits[1])
    kinematic = np.where(unfit, np.nan, fill(cooling, 0.0)) / drivers.heat_content
    layer = convection(
        profile, layers, drivers.forcing, possible(block, "boundary_layer_height") - d, kinematic
    )
    assumed = np.isnan(cooling) | _bridged_on_the_way(column, start, layer)
    flag = (
        drivers.flag
        | column.flag
        | layer.flag
        | mark(unfit, Flag.INVALID_INPUT)
        | mark(assumed, Flag.ASSUMED_INPUT)
    )

    moist = np.where(np.isnan(drivers.forcing.moisture_flux), np.nan, drivers.vapor_content)
    per_layer = {
        "updraft_temperature_excess": layer.theta_excess,
        "updraft_velocity": layer.velocity,
        "mass_flux": layer.mass_flux,
        "momentum_diffusivity": layer.momentum_diffusivity,
        "heat_diffusivity": layer.heat_diffusivity,
        "cloud_top_diffusivity": layer.cloud_top_diffusivity,
    }
    carried = {"sensible_heat_flux": (drivers.heat_content, layers.theta_gradient, layer.theta_excess)}
    if layers.humidity_gradient is not None:
        carried["latent_heat_flux"] = (moist, layers.humidity_gradient, layer.humidity_excess)
        unknown = np.isnan(moist + layers.humidity_gradient)
        per_layer["updraft_humidity_excess"] = np.where(unknown, np.nan, layer.humidity_excess)
    for name, (content, gradient, excess) in carried.items():
        diffusive, updraft = (content * part for part in layer.parts(gradient, excess))
        per_layer |= {name: diffusive + updraft, f"{name}_diffusive": diffusive, f"{name}_updraft": updraft}

    own = column.layer_flag(layers.theta_gradient) | mark(z[:-1] <= 0, Flag.INVALID_INPUT)
    unusable = has(own, FAILED)
    return {
        **{name: np.where(unusable, np.nan, values) for name, values in per_layer.items()},
        "flag": reasons(own | flag | layer.layer_flag),
        "inversion_height": layer.inversion + d,
        "cloud_base_height": layer.cloud_base + d,
        "boundary_layer_height": layer.depth + d,
        "entrainment_flux": layer.entrainment_flux * drivers.heat_content,
        "updraft_end": layer.end,
        "updraft_flag": reasons(flag),
    }


def _check_start(request: Request) -> None:
    """Refuse levels that can never hold the start height."""
    start, heights = fixed_start(request), request.found["height"].fixed
    if start is None or heights is None or np.isnan(heights).all():
        return
    low, high = np.nanmin(heights), np.nanmax(heights)
    if not low <= start < high:
        raise XmoError(
            f"Cannot {request.doing}: the updraft starts {start:g} m above the ground, and the levels run from "
            f"{low:g} to {high:g} m. Pass a start_height= among them. If the heights are above sea level, subtract "
            "the ground's elevation first."
        )


def _add_cooling(request: Request, cooling: Any) -> None:
    item = request.inputs.read(_COOLING, cooling)
    request.add(_COOLING.name, item)
    request.papers.append(CLOUD_TOP)
    low, high = _COOLING.limits
    if item.fixed is not None and not low <= item.fixed[0] <= high:
        request.refuse(
            f"cloud_top_cooling is {item.fixed[0]:g} W/m^2. It is the net radiation that the cloud top loses, so give "
            f'a positive value up to {high:g} W/m^2, such as "60 W/m^2".'
        )
    request.require(
        "boundary_layer_height", "With cloud_top_cooling, pass the cloud top as boundary_layer_height=..."
    )


def edmf(
    ds: xr.Dataset,
    fluxes: xr.Dataset | None,
    start_height: Any,
    cloud_top_cooling: Any,
    inputs: Mapping[str, Any],
) -> xr.Dataset:
    request = driven_request(ds, fluxes, start_height, inputs, "edmf")
    request.air()
    request.per_record("boundary_layer_height")
    if cloud_top_cooling is not None:
        _add_cooling(request, cloud_top_cooling)
    request.check()
    _check_start(request)

    moist = request.humid and "latent_heat_flux" in request.found
    per_record = [
        "inversion_height",
        *(("cloud_base_height",) if request.humid else ()),
        "boundary_layer_height",
        "entrainment_flux",
        "updraft_end",
        "updraft_flag",
    ]
    per_layer = [
        "updraft_temperature_excess",
        *(("updraft_humidity_excess",) if moist else ()),
        "updraft_velocity",
        "mass_flux",
        "momentum_diffusivity",
        "heat_diffusivity",
        *(() if cloud_top_cooling is None else ("cloud_top_diffusivity",)),
    ]
    for name in ("sensible_heat_flux", "latent_heat_flux")[: 1 + moist]:
        per_layer += [name, f"{name}_diffusive", f"{name}_updraft"]
    return request.run(_kernel, "edmf", per_record, [*per_layer, "flag"])
