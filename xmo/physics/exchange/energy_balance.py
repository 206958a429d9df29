"""The temperature of snow or ice at which it loses as much heat as it gets. Where that is above 0 degC, it melts."""

from dataclasses import dataclass

import numpy as np

from xmo.physics import air
from xmo.physics.arrays import Array, PerRecord, arrays_of, count, fill, take
from xmo.physics.exchange import fluxes
from xmo.physics.exchange.problem import Problem
from xmo.physics.exchange.solve import solve

#: The temperature is sought this far (K) below melting or the air's, and the interval halved so often: to 0.001 K.
_WIDEST, _HALVINGS = 40.0, 16


@dataclass(frozen=True, kw_only=True)
class EnergyBalance(PerRecord):
    #: The exchange with a surface at 0 degC, whose humidity `saturated` gives.
    melting: Problem
    #: The heat that the surface gets (W/m^2) whatever its temperature.
    absorbed: Array
    #: Zero where `absorbed` is a net radiation, which has the emission in it already.
    emissivity: Array
    #: The heat that the snow gives up (W/m^2) for each kelvin by which its surface is colder than the air. Without
    #: it, a calm night would cool the surface far too much.
    storage: Array
    air_temperature: Array
    pressure: Array
    density: Array
    heat_capacity: Array

    def saturated(self, temperature: Array) -> Array:
        vapor_pressure = air.saturation_vapor_pressure(temperature, ice=True)
        return air.specific_humidity_from_vapor_pressure(vapor_pressure, self.pressure)

    def surplus(self, temperature: Array) -> Array:
        """What a surface at that temperature gains, in W/m^2. Where the air has no solution, it carries nothing."""
        moistening = self.saturated(temperature) - self.saturated(np.full(1, air.FREEZING))
        solved = solve(self.melting.with_surface(temperature - air.FREEZING, moistening))
        results = fluxes.transfer(solved, self.density, self.heat_capacity)
        loss = fill(results["sensible_heat_flux"], 0.0)
        if (vapor := solved.problem.vapor) is not None:
            flux = fluxes.scalar_flux(vapor, solved.vapor_ratio, results["aerodynamic_resistance"])
            loss = loss + fill(self.density * air.SUBLIMATION_HEAT * flux, 0.0)
        emitted = self.emissivity * air.STEFAN_BOLTZMANN * temperature**4
        return self.absorbed - emitted - loss - self.storage * (temperature - self.air_temperature)

    def temperature(self) -> Array:
        """By bisection, which the folds of the stable heat flux cannot lead astray."""
        found = np.full(count(*arrays_of(self)), air.FREEZING)
        if not (index := np.flatnonzero(self.surplus(found) < 0)).size:
            return found
        frozen, warm = take(self, index), found[index]
        cold = np.minimum(frozen.air_temperature, warm) - _WIDEST
        for _ in range(_HALVINGS):
            middle = (warm + cold) / 2
            gains = frozen.surplus(middle) > 0
            warm, cold = np.where(gains, warm, middle), np.where(gains, middle, cold)
        found[index] = (warm + cold) / 2
        return found
