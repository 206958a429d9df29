"""A glacier: rough ice, and snow wherever that covers it."""

from collections.abc import Collection

import numpy as np

from xmo.labelled.blockwise import Block
from xmo.labelled.results import Assumption
from xmo.methods.configuration import Configuration
from xmo.methods.read.quantities import known
from xmo.methods.surfaces.snow import Snow
from xmo.physics.arrays import Array
from xmo.physics.surface import covers

#: So much snow (m) hides the roughness of the ice.
COVERING = 0.1


class Glacier(Snow):
    name, cover, roughness, albedo = "glacier", covers.GlacierIce(), 2e-3, 0.4
    description = "a glacier"

    def lengths(self, block: Block, config: Configuration) -> tuple[Array, Array]:
        displacement, z0m = super().lengths(block, config)
        return displacement, np.where(known(block, "snow_depth") > COVERING, Snow.roughness, z0m)

    def _is_bare(self, block: Block) -> Array:
        return np.zeros(1, bool)  # it is a glacier still

    def _roughness_assumptions(self, given: Collection[str]) -> list[Assumption]:
        covered = (
            f", and {Snow.roughness:g} m under more than {COVERING:g} m of snow"
            if "snow_depth" in given
            else ""
        )
        return [
            Assumption("roughness_length", f"z0m = {self.roughness:g} m{covered}"),
            Assumption(
                "kb_inverse",
                f"z0h and z0q of rough ice where z0m exceeds {covers.ROUGH_ICE:g} m, and elsewhere of snow",
                "Smeets and van den Broeke (2008) and Andreas (1987), for z0h and z0q",
            ),
        ]
