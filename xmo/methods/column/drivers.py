"""What both forms of EDMF share: the surface fluxes that drive them, and the height where the updraft starts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xmo.errors import XmoError
from xmo.labelled import units
from xmo.labelled.blockwise import Block
from xmo.labelled.matching import matched
from xmo.labelled.vocabulary import OBSERVED, Term
from xmo.literature.citing import IFS
from xmo.methods.column.reading import displacement, impossible, possible, sublayer_top
from xmo.methods.column.request import GEOMETRY, Request
from xmo.physics import air
from xmo.physics.arrays import Array, fill, shared
from xmo.physics.column.updraft import START_HEIGHT, Forcing
from xmo.physics.flags import FAILED, FLAG_DTYPE, Flag, mark

_START = Term("start_height", "geometry", units.LENGTH, "height at which the updraft starts", (0.1, 500))
_FLUX_FLAG = Term("flux_flag", "observed", units.NUMBER, "flag of the surface fluxes", (0, np.inf))
_FIX = "Pass it as a keyword, or pass estimated fluxes first: ds.mo.{}(ds.mo.fluxes(), ...)."


def driven_request(
    ds: xr.Dataset, fluxes: xr.Dataset | None, start_height: Any, keywords: Mapping[str, Any], method: str
) -> Request:
    """A request with the surface fluxes: from keywords, else all from `fluxes`, else all from the Dataset."""
    keywords = {name: value for name, value in keywords.items() if value is not None}
    if fluxes is not None:
        if not isinstance(fluxes, xr.Dataset):
            raise XmoError(
                f"fluxes must be a Dataset such as ds.mo.fluxes() returns, not a {type(fluxes).__name__}. "
                "A single flux goes by its keyword, as in sensible_heat_flux=..."
            )
        fluxes = matched(ds, fluxes, "the fluxes")
        keywords = {name: fluxes[name] for name in OBSERVED if name in fluxes} | keywords
    request = Request(ds, keywords, f"compute {method}()")
    for name in OBSERVED:
        if name != "latent_heat_flux" and fluxes is not None and name not in keywords:
            request.refuse(f"fluxes has no {name}. Pass it as a keyword.", name)
        elif name != "latent_heat_flux":
            request.require(name, _FIX.format(method))
        elif fluxes is None or name in keywords:
            request.per_record(name)
    if fluxes is not None and "flag" in fluxes and not request.problems:
        request.add(_FLUX_FLAG.name, request.inputs.read(_FLUX_FLAG, fluxes["flag"]))
    if start_height is not None:
        request.add(_START.name, request.inputs.read(_START, start_height))
    request.per_record("sublayer_height")
    request.papers.append(IFS)
    request.attrs |= {
        "scheme": "IFS 48r1",
        "surface_fluxes": "from the Dataset or keywords" if fluxes is None else "from fluxes=",
        "start_height": f"{START_HEIGHT:g} m above d"
        if start_height is None
        else request.found[_START.name].source,
    }
    return request


def start_above_displacement(block: Block) -> Array:
    """z1; NaN if it is impossible or inside the canopy."""
    d = displacement(block)
    start = fill(block.get(_START.name), d + START_HEIGHT)
    low, high = _START.limits
    return np.where(
        (start - d >= low) & (start <= high) & ~(start < possible(block, "canopy_height")), start - d, np.nan
    )


def fixed_start(request: Request) -> float | None:
    """The start height above the ground if all records share it. One that cannot work is refused."""
    values = {name: request.found[name].fixed for name in (_START.name, *GEOMETRY) if name in request.found}
    block = {name: value for name, value in values.items() if value is not None}
    if len(block) < len(values):
        return None
    start = float((start_above_displacement(block) + displacement(block))[0])
    if np.isnan(start):
        raise XmoError(
            f"Cannot {request.doing}: the updraft would start {request.attrs['start_height']}, which is inside the "
            "canopy or below the displacement height. Pass a higher start_height=, above the ground."
        )
    return start


@dataclass(frozen=True)
class Drivers:
    """The forcing of a block's records, with rho cp and rho Lv at the start height."""

    forcing: Forcing
    heat_content: Array
    vapor_content: Array
    flag: Array


def drivers_of(block: Block, start: Array, theta: Array, humidity: Array, pressure: Array) -> Drivers:
    """From the air at the start height. An unknown humidity is NaN."""
    temperature, humidity = theta - air.LAPSE_RATE * start, fill(humidity, 0.0)
    density = air.density(temperature, pressure, humidity)
    heat, vapor = density * air.heat_capacity(humidity), density * air.vaporization_heat(temperature)
    speed, sensible, latent = (possible(block, name) for name in OBSERVED)
    invalid = (
        impossible(block, "friction_velocity") | impossible(block, "sensible_heat_flux") | np.isnan(start)
    )
    inherited = fill(block.get(_FLUX_FLAG.name), shared(0)).astype(FLAG_DTYPE) & ~FLAG_DTYPE(
        FAILED | Flag.SUPERCRITICAL
    )
    flag = (
        mark(invalid, Flag.INVALID_INPUT)
        | mark(~invalid & np.isnan(speed + sensible + theta), Flag.MISSING_INPUT)
        | mark(np.isnan(latent) & ("latent_heat_flux" in block), Flag.ASSUMED_INPUT)
        | mark(start + displacement(block) < sublayer_top(block), Flag.IN_SUBLAYER)
        | inherited
    )
    return Drivers(
        Forcing(start, speed, sensible / heat, moisture_flux=latent / vapor, theta=theta, humidity=humidity),
        heat,
        vapor,
        flag,
    )
