"""Land, whose lengths follow from its canopy."""

from collections.abc import Collection

import numpy as np

from xmo.labelled.blockwise import Block
from xmo.labelled.results import Assumption
from xmo.methods.configuration import Configuration, SurfaceType, described
from xmo.methods.read.quantities import known
from xmo.physics import air
from xmo.physics.arrays import Array, shared
from xmo.physics.sublayer import harman2007
from xmo.physics.surface.roughness import BARE_SOIL, Proportional


class Land(SurfaceType):
    name, has_canopy, stores_heat, inputs = "land", True, False, ("canopy_height",)

    def lengths(self, block: Block, config: Configuration) -> tuple[Array, Array]:
        canopy, leaf_area = known(block, "canopy_height"), known(block, "leaf_area_index")
        if isinstance(model := config.correction, harman2007.HarmanFinnigan):
            length = harman2007.drag_length(model, canopy, leaf_area)
            return canopy - harman2007.depth(model.beta, length, canopy), shared(BARE_SOIL)
        displacement, z0m = (np.atleast_1d(values) for values in config.roughness.lengths(canopy, leaf_area))
        return np.where(np.isnan(canopy), 0, displacement), np.maximum(z0m, BARE_SOIL)

    def is_frozen(self, temperature: Array) -> Array:
        return temperature < air.FREEZING

    def assumptions(self, given: Collection[str], config: Configuration) -> list[Assumption]:
        heat = Assumption("kb_inverse", "kB^-1 = 2")
        if "canopy_height" not in given:
            return [*super().assumptions(given, config), heat]
        d = z0m = f"by {described(config.roughness)}"
        if config.roughness == Proportional():
            d, z0m = "= 2/3 canopy_height", "= 0.1 canopy_height"
        return [
            Assumption("displacement_height", f"d {d}"),
            Assumption("roughness_length", f"z0m {z0m}, and at least {BARE_SOIL} m"),
            heat,
        ]
