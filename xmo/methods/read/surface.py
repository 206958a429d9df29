"""The surface under the tower, from the geometry that each record has."""

import numpy as np

from xmo.labelled.blockwise import Block
from xmo.methods.configuration import Configuration
from xmo.methods.read.faults import Faults
from xmo.methods.read.quantities import checked, known
from xmo.physics.arrays import Array, fill, shared
from xmo.physics.flags import Flag
from xmo.physics.sublayer.depth import TOP_RULES
from xmo.physics.sublayer.harman2007 import HarmanFinnigan
from xmo.physics.surface.geometry import Surface


def _top(block: Block, config: Configuration, canopy: Array, displacement: Array, z0m: Array) -> Array:
    """Z*. For a function of stability, its neutral value."""
    if isinstance(config.top, str):
        spacing = block.get("element_spacing", shared(np.nan))
        top = TOP_RULES[config.top](canopy, displacement, z0m, spacing)
    elif callable(config.top):
        top = np.atleast_1d(config.top(canopy, np.full(canopy.shape, np.inf)))
    else:
        top = config.top * canopy
    return fill(checked(block, "sublayer_height"), top)


def read_surface(block: Block, config: Configuration, faults: Faults | None = None) -> Surface:
    """Given lengths, and where there are none those of the chosen models."""
    canopy, leaf_area = known(block, "canopy_height"), known(block, "leaf_area_index")
    displacement, z0m = config.surface.lengths(block, config)
    displacement = fill(checked(block, "displacement_height"), displacement)
    z0m = fill(checked(block, "roughness_length"), z0m)
    top = _top(block, config, canopy, displacement, z0m)
    heat, excess = checked(block, "roughness_length_heat"), checked(block, "kb_inverse")

    faults = faults or Faults()
    faults.require(displacement, *(known(block, name) for name in getattr(config.heat_model, "needs", ())))
    for values in (canopy, leaf_area, z0m, top, heat, excess):
        if values is not None:
            faults.add(Flag.INVALID_INPUT, np.isinf(values))
    if isinstance(config.correction, HarmanFinnigan):
        faults.add(Flag.INVALID_INPUT, canopy * leaf_area <= 0)
    elif config.correction is not None:
        faults.require(top)
        faults.add(Flag.INVALID_INPUT, top < displacement)
    return Surface(
        displacement=displacement,
        roughness=z0m,
        canopy=canopy,
        leaf_area=leaf_area,
        sublayer_top=top,
        von_karman=config.von_karman,
        roughness_heat=heat,
        kb_inverse=excess,
        cover=config.surface.cover,
        heat_model=config.heat_model,
        correction=config.correction,
        moving_top=config.top if callable(config.top) else None,
        shifted=config.shifted,
    )
