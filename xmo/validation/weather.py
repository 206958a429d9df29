"""The weather of each record, as screening, groups and benchmarks need it."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from xmo.errors import XmoError
from xmo.labelled.blockwise import Block
from xmo.labelled.inputs import Input, Inputs
from xmo.physics import air
from xmo.physics.arrays import Array, fill, shared
from xmo.validation.observations import possible

SHORTWAVE = ("shortwave_in", "ppfd")


def need(inputs: Inputs, names: Sequence[str], doing: str) -> dict[str, Input]:
    """Those of some alternative inputs that exist; at least one must."""
    found = inputs.collect(names, doing)
    if not found:
        raise XmoError(
            f"Cannot {doing}: the Dataset has no {' or '.join(names)}. Pass {names[0]}=... to name it."
        )
    return found


def known(block: Block, name: str) -> Array:
    """An input, NaN where it is absent or impossible."""
    return possible(block[name], name) if name in block else shared(np.nan)


def shortwave(block: Block) -> Array:
    return fill(known(block, "shortwave_in"), known(block, "ppfd") / air.PHOTONS_PER_JOULE)


def direction_inputs(inputs: Inputs, doing: str) -> dict[str, Input]:
    return need(inputs, ("wind_direction", "eastward_wind", "northward_wind"), doing)


def direction(block: Block) -> Array:
    """Where the wind comes from, in degrees from 0 up to 360."""
    east, north = known(block, "eastward_wind"), known(block, "northward_wind")
    return fill(known(block, "wind_direction"), np.degrees(np.arctan2(-east, -north))) % 360


def observed_stability(inputs: Inputs) -> xr.Variable:
    return inputs.ds.mo.stability(method="observed", **inputs.keywords)["stability_class"].variable
