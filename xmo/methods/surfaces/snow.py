"""Snow, which lifts the surface towards the sensors, and is never above 0 degC."""

from collections.abc import Collection, Sequence
from typing import ClassVar

import numpy as np

from xmo.labelled.blockwise import Block
from xmo.labelled.inputs import Inputs
from xmo.labelled.results import Assumption
from xmo.methods.configuration import Configuration, SurfaceType
from xmo.methods.read import quantities
from xmo.methods.read.quantities import known
from xmo.methods.read.records import read_records
from xmo.physics import air
from xmo.physics.arrays import Array, count, fill, shared, spread, take
from xmo.physics.exchange.energy_balance import EnergyBalance
from xmo.physics.flags import FAILED, has
from xmo.physics.surface import covers

#: Less snow than this (m) is none.
THINNEST = 0.01
#: `EnergyBalance.storage` (W/m^2/K). The first leaves no bias in the surface temperature at SHEBA and at Kettle
#: Ponds. Without radiation there is little cooling to check, and the surface stays near the ice-bulb temperature.
STORAGE, STORAGE_WITHOUT_RADIATION = 5.0, 1.0


class Snow(SurfaceType):
    name, cover, saturation, inputs = "snow", covers.Snow(), 1.0, ("snow_depth",)
    description, sign = "snow", "snow_depth"
    results, bridged, temperature_inputs = ("skin_temperature",), inputs, ()
    takes_fitted_latent = False
    possible_temperatures = (0.0, air.FREEZING + air.RADIOMETER_ERROR)
    #: Where they are not given.
    roughness: ClassVar[float] = 1e-3
    albedo: ClassVar[float] = 0.75

    def bulk_inputs(self, inputs: Inputs, of_skin: Sequence[str]) -> list[str]:
        names = [*of_skin, "net_radiation"]
        if "shortwave_in" in inputs and "longwave_in" in inputs:
            names += ["shortwave_in", "shortwave_out", "longwave_in", "emissivity"]
        return names

    def lengths(self, block: Block, config: Configuration) -> tuple[Array, Array]:
        return fill(known(block, "snow_depth"), 0.0), shared(self.roughness)

    def is_frozen(self, temperature: Array) -> Array:
        return temperature < air.FREEZING

    def is_doubtful(self, block: Block, temperature: Array, air_temperature: Array) -> Array:
        warm = super().is_doubtful(block, quantities.surface_temperature(block)[0], air_temperature)
        return warm | self._is_bare(block)

    def _is_bare(self, block: Block) -> Array:
        return known(block, "snow_depth") < THINNEST

    def temperature(self, block: Block, config: Configuration, measured: Array) -> Array:
        capped = np.where(np.isinf(measured), measured, np.minimum(measured, air.FREEZING))
        if not np.isnan(measured).any():
            return capped
        found = spread(capped, count(*block.values()))
        index = np.flatnonzero(np.isnan(found))
        found[index] = self._balanced({name: take(values, index) for name, values in block.items()}, config)
        return found

    def _balanced(self, block: Block, config: Configuration) -> Array:
        """The temperature by the energy balance, with the best radiation that each record has."""
        melting = read_records({**block, "surface_temperature": shared(air.FREEZING)}, config)
        emissivity = fill(quantities.measured(block, "emissivity"), quantities.DEFAULT_EMISSIVITY)
        sun, net = quantities.measured(block, "shortwave_in"), quantities.measured(block, "net_radiation")
        reflected = fill(
            quantities.measured(block, "shortwave_out"), np.where(np.isnan(net), self.albedo * sun, np.nan)
        )
        absorbed = np.maximum(sun - reflected, 0) + emissivity * quantities.measured(block, "longwave_in")
        balance = EnergyBalance(
            melting=melting.problem,
            absorbed=fill(fill(absorbed, net), 0.0),
            emissivity=np.where(np.isnan(absorbed), 0, emissivity),
            storage=np.where(np.isnan(fill(absorbed, net)), STORAGE_WITHOUT_RADIATION, STORAGE),
            air_temperature=melting.temperature,
            pressure=melting.pressure,
            density=melting.density,
            heat_capacity=np.atleast_1d(melting.heat_capacity),
        )
        # A record that fails for another reason is to be flagged for that alone.
        return np.where(has(melting.flag, FAILED), air.FREEZING, balance.temperature())

    def _roughness_assumptions(self, given: Collection[str]) -> list[Assumption]:
        return [
            Assumption("roughness_length", f"z0m = {self.roughness:g} m"),
            Assumption("kb_inverse", "z0h and z0q of snow", "Andreas (1987), for z0h and z0q"),
        ]

    def assumptions(self, given: Collection[str], config: Configuration) -> list[Assumption]:
        ground = "d = snow_depth" if "snow_depth" in given else "d = 0: heights count from the snow or ice"
        found = [Assumption("displacement_height", ground), *self._roughness_assumptions(given)]
        if not config.method.takes_surface_temperature:
            return found
        radiation = "without radiation"
        if "shortwave_out" in given or "net_radiation" in given:
            radiation = "with the measured radiation"
        elif "shortwave_in" in given:
            radiation = f"with an albedo of {self.albedo:g}"
        return [
            *found,
            Assumption("melting", "a surface of at most 0 degC, which sublimates unless it melts"),
            Assumption(
                "balance", f"surface temperature, where none is measured, by the energy balance {radiation}"
            ),
        ]
