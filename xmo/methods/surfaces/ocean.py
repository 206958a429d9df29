"""The open sea, as in ECMWF's IFS."""

from collections.abc import Collection

from xmo.labelled.results import Assumption
from xmo.literature.citing import IFS
from xmo.methods.configuration import Configuration, SurfaceType
from xmo.physics import air
from xmo.physics.surface import covers, water


class Ocean(SurfaceType):
    name, cover = "ocean", covers.Ocean()
    saturation = 0.98  # salt lowers it
    possible_temperatures = (air.FREEZING - 1.9 - air.RADIOMETER_ERROR, water.WARMEST)

    def assumptions(self, given: Collection[str], config: Configuration) -> list[Assumption]:
        return [
            *super().assumptions(given, config),
            Assumption("roughness_length", "z0m of ocean, as in ECMWF's IFS", IFS),
            Assumption("kb_inverse", "z0h and z0q as in ECMWF's IFS", IFS),
        ]
