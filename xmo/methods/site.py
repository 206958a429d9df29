"""The ground under the tower, from the geometry that each record has."""

import numpy as np

from xmo.labelled.blockwise import Block
from xmo.methods.choices import Choices
from xmo.methods.state import Faults, checked, known
from xmo.physics import harman, roughness, sublayer
from xmo.physics.arrays import Array, fill, shared
from xmo.physics.flags import Flag
from xmo.physics.ground import Ground
from xmo.physics.harman import HarmanFinnigan


def _lengths(block: Block, choices: Choices, canopy: Array, leaf_area: Array) -> tuple[Array, Array]:
    """d and z0m where they are not given."""
    if choices.surface == "sea_ice":
        concentration = fill(checked(block, "sea_ice_fraction"), 1.0)
        return shared(0), np.where(np.isinf(concentration), np.inf, roughness.sea_ice(concentration))
    if choices.surface == "ocean":
        return shared(0), shared(np.nan)
    if isinstance(choices.correction, HarmanFinnigan):
        length = harman.drag_length(choices.correction, canopy, leaf_area)
        return canopy - harman.depth(choices.correction.beta, length, canopy), shared(roughness.BARE_SOIL)
    displacement, z0m = (np.atleast_1d(values) for values in choices.roughness.lengths(canopy, leaf_area))
    return np.where(np.isnan(canopy), 0, displacement), np.maximum(z0m, roughness.BARE_SOIL)


def _top(block: Block, choices: Choices, canopy: Array, displacement: Array, z0m: Array) -> Array:
    """Z*. For a user's function of stability, its neutral value."""
    if isinstance(choices.top, str):
        spacing = block.get("element_spacing", shared(np.nan))
        top = sublayer.TOP_RULES[choices.top](canopy, displacement, z0m, spacing)
    elif callable(choices.top):
        top = np.atleast_1d(choices.top(canopy, np.full(canopy.shape, np.inf)))
    else:
        top = choices.top * canopy
    return fill(checked(block, "sublayer_height"), top)


def ground(block: Block, choices: Choices, faults: Faults) -> Ground:
    """Given lengths, and where there are none those of the chosen models."""
    canopy, leaf_area = known(block, "canopy_height"), known(block, "leaf_area_index")
    displacement, z0m = _lengths(block, choices, canopy, leaf_area)
    displacement = fill(checked(block, "displacement_height"), displacement)
    z0m = fill(checked(block, "roughness_length"), z0m)
    top = _top(block, choices, canopy, displacement, z0m)
    heat, excess = checked(block, "roughness_length_heat"), checked(block, "kb_inverse")

    faults.require(displacement, *(known(block, name) for name in getattr(choices.heat_model, "needs", ())))
    for values in (canopy, leaf_area, z0m, top, heat, excess):
        if values is not None:
            faults.add(Flag.INVALID_INPUT, np.isinf(values))
    if isinstance(choices.correction, HarmanFinnigan):
        faults.add(Flag.INVALID_INPUT, canopy * leaf_area <= 0)
    elif choices.correction is not None:
        faults.require(top)
        faults.add(Flag.INVALID_INPUT, top < displacement)
    return Ground(
        displacement=displacement,
        roughness=z0m,
        canopy=canopy,
        leaf_area=leaf_area,
        sublayer_top=top,
        von_karman=choices.von_karman,
        roughness_heat=heat,
        kb_inverse=excess,
        surface=choices.surface,
        heat_model=choices.heat_model,
        correction=choices.correction,
        moving_top=choices.top if callable(choices.top) else None,
        shifted=choices.shifted,
    )


def too_low(ground: Ground, height: Array) -> Array:
    """Where a height above the ground is inside the canopy, or not above d + z0m."""
    floor = ground.displacement if ground.shifted else ground.displacement + fill(ground.roughness, 0.0)
    return (height < ground.canopy) | (height <= floor)
