"""Sea ice, as in ECMWF's IFS."""

from collections.abc import Collection

import numpy as np

from xmo.labelled.blockwise import Block
from xmo.labelled.results import Assumption
from xmo.literature.citing import IFS
from xmo.methods.configuration import Configuration, SurfaceType
from xmo.methods.read.quantities import checked
from xmo.physics import air
from xmo.physics.arrays import Array, fill, shared
from xmo.physics.surface import covers, roughness


class SeaIce(SurfaceType):
    name, cover, saturation, inputs = "sea_ice", covers.SeaIce(), 1.0, ("sea_ice_fraction",)
    description, sign = "sea ice", "sea_ice_fraction"
    possible_temperatures = (0.0, air.FREEZING + air.RADIOMETER_ERROR)

    def lengths(self, block: Block, config: Configuration) -> tuple[Array, Array]:
        concentration = fill(checked(block, "sea_ice_fraction"), 1.0)
        return shared(0), np.where(np.isinf(concentration), np.inf, roughness.sea_ice(concentration))

    def is_frozen(self, temperature: Array) -> Array:
        return np.array([True])

    def assumptions(self, given: Collection[str], config: Configuration) -> list[Assumption]:
        found = super().assumptions(given, config)
        found.append(Assumption("roughness_length", "z0m of sea ice, as in ECMWF's IFS", IFS))
        if "roughness_length" not in given:
            found.append(Assumption("sea_ice_fraction", "sea_ice_fraction = 1"))
        return [*found, Assumption("kb_inverse", "z0h and z0q as in ECMWF's IFS", IFS)]
