"""The boundary layer's height, measured or else from the surface fluxes, for the methods that reach up into it."""

import numpy as np
import xarray as xr

from xmo.labelled.blockwise import Block
from xmo.labelled.inputs import Input, Inputs
from xmo.labelled.observations import as_input
from xmo.labelled.results import Assumption
from xmo.labelled.variables import strip
from xmo.methods.read import quantities
from xmo.physics.arrays import Array, fill
from xmo.physics.flags import Flag, mark
from xmo.physics.mast import boundary_layer

DEPTH = "boundary_layer_height"
_BY_FLUXES = Assumption(
    DEPTH,
    f"{DEPTH} by Nieuwstadt's formula, and at least {boundary_layer.CONVECTIVE_DEPTH:g} m in unstable air",
    "Kljun et al. (2015)",
)


def depth_inputs(source: Inputs, doing: str) -> dict[str, Input]:
    """The height and the latitude, if the Dataset has them."""
    found, ds = source.collect([DEPTH], doing), source.ds
    for name in ("lat", "latitude"):
        values = strip(ds.variables.get(name, xr.Variable((), ds.attrs.get(name, ""))))[0]
        if values.dtype.kind in "fiu":
            found["latitude"] = as_input(values, name)
    return found


def depth_assumptions(found: dict[str, Input], default: Assumption = _BY_FLUXES) -> list[Assumption]:
    """What stands in for the height where it is not measured."""
    assumed = [default._replace(text=f"{default.text}, where none is given") if DEPTH in found else default]
    if "latitude" not in found:
        assumed.append(Assumption("latitude", "Coriolis parameter 1e-4/s, as there is no latitude"))
    return assumed


def coriolis(block: Block) -> Array:
    latitude = block.get("latitude")
    return boundary_layer.coriolis(
        None if latitude is None else np.where(abs(latitude) <= 90, latitude, np.nan)
    )


def given_depth(block: Block) -> tuple[Array, Array]:
    """The measured height, and the flag of a gap in it. An impossible value counts as a gap."""
    given = quantities.measured(block, DEPTH)
    return given, mark(np.isnan(given) & (DEPTH in block), Flag.ASSUMED_INPUT)


def depth(block: Block, friction_velocity: Array, inverse_length: Array) -> Array:
    return fill(
        given_depth(block)[0], boundary_layer.depth(friction_velocity, inverse_length, coriolis(block))
    )
