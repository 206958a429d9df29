"""A lake: COARE 3.6 in fresh water."""

from xmo.labelled.blockwise import Block
from xmo.methods.surfaces.coare import Coare
from xmo.physics import air
from xmo.physics.arrays import Array

#: Under ice, fresh water is at 0 to 4 degC. So a lake may be frozen when it is near 0 degC, or below 4 in a frost.
NEAR_FREEZING, DENSEST, FROST = air.FREEZING + 1, air.FREEZING + 4, air.FREEZING - 5


class Lake(Coare):
    name, salinity, saturation = "lake", 0.0, 1.0
    description = "a lake"

    def is_doubtful(self, block: Block, temperature: Array, air_temperature: Array) -> Array:
        frozen = (temperature < NEAR_FREEZING) | ((temperature < DENSEST) & (air_temperature < FROST))
        return frozen | super().is_doubtful(block, temperature, air_temperature)
