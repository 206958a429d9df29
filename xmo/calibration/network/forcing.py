"""A tower's block as the network's equations take it: without its faulty values, and with a canopy height."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from xmo.calibration.forcing import Forcing
from xmo.calibration.network import faults
from xmo.calibration.network.coefficients import Coefficients
from xmo.calibration.network.estimate import Site, Weather, step
from xmo.calibration.network.history import History
from xmo.calibration.network.sensors import Sensors
from xmo.labelled.blockwise import Block
from xmo.methods.configuration import Configuration
from xmo.methods.read import quantities
from xmo.physics.arrays import Array, fill
from xmo.physics.surface.roughness import Proportional

#: Stands in for a broken anemometer if the days around have no sound wind either (m/s), as in FAO-56.
_USUAL_WIND = 2.0


def likely_canopy_height(sensor_height: Array) -> Array:
    """Masts of up to 10 m mostly stand in grass or crops, and those above 14 m in a forest of 0.6 their height."""
    forest = step(sensor_height - 12)
    return forest * 0.6 * sensor_height + (1 - forest) * np.minimum(0.15 * sensor_height, 0.6)


class SoundForcing(Forcing):
    """What needs no coefficient."""

    def __init__(self, block: Block, config: Configuration) -> None:
        self.history = History.read(block)
        block = faults.without_faults(block, fill(self.history.wind, _USUAL_WIND))
        super().__init__(block, config)
        self.lacks_canopy = np.isnan(self.surface.canopy) & np.isnan(self.surface.roughness)
        if self.lacks_canopy.any():
            by_displacement = quantities.known(block, "displacement_height") / Proportional().displacement
            likely = fill(by_displacement, likely_canopy_height(self.lowest))
            canopy = np.where(self.lacks_canopy, likely, self.surface.canopy)
            super().__init__(block | {"canopy_height": canopy}, config)

    @cached_property
    def sensors(self) -> Sensors:
        sensors, broken = Sensors.of(self), faults.faulty(self.block, "air_temperature")
        return replace(sensors, excess=np.where(broken, np.nan, sensors.excess)) if broken.any() else sensors

    @cached_property
    def weather(self) -> Weather:
        displacement = np.where(self.impossible, np.nan, self.surface.displacement)
        return Weather(
            sensors=self.sensors,
            history=self.history,
            canopy_height=fill(self.surface.canopy, self.surface.roughness / Proportional().roughness),
            wind_height=self.wind.height - displacement,
            temperature_height=self.thermometer.height - displacement,
        )


class NetworkForcing(SoundForcing):
    """The first guesses of z0m and kB^-1 are the network's, unless the user has given them or chosen a model."""

    def __init__(self, block: Block, config: Configuration, network: Coefficients) -> None:
        super().__init__(block, config)
        self.network = network

    @cached_property
    def usual(self) -> Site:
        return Site.usual(self.weather, self.network)

    @cached_property
    def has_own_kb_inverse(self) -> Array:
        given = (quantities.known(self.block, name) for name in ("kb_inverse", "roughness_length_heat"))
        return ~np.isnan(fill(*given)) | (self.config.heat_model is not None)

    @cached_property
    def unfitted(self) -> dict[str, Array]:
        default = super().unfitted
        z0m = default["roughness_length"]
        if self.config.roughness == Proportional():
            z0m = fill(quantities.checked(self.block, "roughness_length"), self.usual.roughness_length)
        own = fill(np.log(z0m / quantities.known(self.block, "roughness_length_heat")), default["kb_inverse"])
        kb_inverse = np.where(self.has_own_kb_inverse, own, self.usual.kb_inverse)
        return default | {"roughness_length": z0m, "kb_inverse": kb_inverse}
