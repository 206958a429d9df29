"""A tower's inputs as the network's equations take them, with stand-ins for those that it lacks."""

from functools import cached_property

import numpy as np

from xmo.calibration.forcing import Forcing
from xmo.calibration.network.coefficients import Coefficients
from xmo.labelled.blockwise import Block
from xmo.methods.configuration import Configuration
from xmo.methods.read import quantities
from xmo.physics import air
from xmo.physics.arrays import Array, fill, shared
from xmo.physics.surface import evaporation, roughness

#: A canopy of this height (m) counts as half short and half tall.
HALF_TALL = 3.0
#: Below this shortwave radiation (W/m^2) an albedo cannot be told.
_LEAST_SUNSHINE = 50.0


class NetworkForcing(Forcing):
    """The first guesses of z0m and kB^-1 are the network's."""

    def __init__(self, block: Block, config: Configuration, network: Coefficients) -> None:
        super().__init__(block, config)
        self.network = network
        self.canopy = fill(self.surface.canopy, self.surface.roughness / roughness.Proportional().roughness)
        #: From 0 for short cover to 1 for a tall canopy.
        self.tall = np.square(self.canopy) / (np.square(self.canopy) + HALF_TALL**2)

    def by_height(self, short: float, tall: float) -> Array:
        return short + (tall - short) * self.tall

    @cached_property
    def has_own_kb_inverse(self) -> Array:
        given = (quantities.known(self.block, name) for name in ("kb_inverse", "roughness_length_heat"))
        return ~np.isnan(fill(*given))

    @cached_property
    def unfitted(self) -> dict[str, Array]:
        network, usual = self.network, super().unfitted
        z0m = usual["roughness_length"]
        if self.config.roughness == roughness.Proportional():
            from_network = np.minimum(
                z0m, network.roughness_short + network.roughness_tall * self.canopy * self.tall
            )
            z0m = fill(quantities.checked(self.block, "roughness_length"), from_network)
        excess = self.by_height(network.kb_inverse_short, network.kb_inverse_tall)
        own = fill(np.log(z0m / quantities.known(self.block, "roughness_length_heat")), usual["kb_inverse"])
        return usual | {"roughness_length": z0m, "kb_inverse": np.where(self.has_own_kb_inverse, own, excess)}

    @cached_property
    def excess(self) -> Array:
        """The radiometric surface's temperature less the air's potential one, NaN where it is not measured."""
        return -self.temperature_difference

    @cached_property
    def measured_net_radiation(self) -> Array:
        return quantities.net_radiation(self.block)

    @cached_property
    def _net_longwave(self) -> Array:
        incoming = quantities.measured(self.block, "longwave_in")
        emitted = air.longwave_from_surface_temperature(
            quantities.measured(self.block, "surface_temperature"), incoming, quantities.DEFAULT_EMISSIVITY
        )
        return incoming - fill(quantities.measured(self.block, "longwave_out"), emitted)

    @cached_property
    def net_radiation(self) -> Array:
        """Measured, or else from shortwave radiation and whatever else is. NaN without either."""
        if not np.isnan(self.measured_net_radiation).any():
            return self.measured_net_radiation
        network = self.network
        reflected = fill(
            quantities.measured(self.block, "shortwave_out"),
            self.by_height(network.albedo_short, network.albedo_tall) * self.sunshine,
        )
        longwave = fill(
            self._net_longwave, network.net_longwave + network.net_longwave_per_shortwave * self.sunshine
        )
        return fill(self.measured_net_radiation, self.sunshine - reflected + longwave)

    @cached_property
    def daytime_radiation(self) -> Array:
        return np.fmax(self.net_radiation, 0)

    @cached_property
    def albedo(self) -> Array:
        """NaN by night, and where the radiometers do not tell it."""
        implied = self.sunshine + self._net_longwave - self.measured_net_radiation
        reflected = fill(quantities.measured(self.block, "shortwave_out"), implied)
        return np.where(self.sunshine > _LEAST_SUNSHINE, reflected / self.sunshine, np.nan)

    @cached_property
    def relative_humidity(self) -> Array:
        if (hygrometer := self.records.hygrometer) is None:
            return shared(np.nan)
        vapor = air.vapor_pressure_from_specific_humidity(hygrometer.value, self.records.pressure)
        return np.minimum(vapor / air.saturation_vapor_pressure(self.records.temperature), 1)

    @cached_property
    def equilibrium(self) -> Array:
        """Delta/(Delta + gamma), the share of the available energy that evaporates water into saturated air."""
        slope = evaporation.saturation_slope(self.records.temperature)
        return slope / (
            slope + evaporation.psychrometric_constant(self.records.temperature, self.records.pressure)
        )
