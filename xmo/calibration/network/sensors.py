"""What a tower's slow sensors say of each record, before any coefficient is used."""

from dataclasses import dataclass

import numpy as np

from xmo.calibration.forcing import Forcing
from xmo.methods.read import quantities
from xmo.physics import air
from xmo.physics.arrays import Array, PerRecord, fill, shared

#: Below this shortwave radiation (W/m^2) an albedo cannot be told.
_LEAST_SUNSHINE = 50.0
#: Snow and ice reflect more than this.
SNOW_ALBEDO = 0.5


@dataclass(frozen=True, kw_only=True)
class Sensors(PerRecord):
    """In SI, and NaN where a sensor is absent or its value is impossible."""

    wind: Array
    temperature: Array
    pressure: Array
    relative_humidity: Array
    #: The radiometric surface's temperature less the air's potential one.
    excess: Array
    shortwave_in: Array
    shortwave_out: Array
    longwave_in: Array
    #: Measured, or what the surface's temperature implies.
    longwave_out: Array
    net_radiation: Array
    ground_heat_flux: Array
    soil_water_content: Array

    @staticmethod
    def of(forcing: Forcing) -> "Sensors":
        block, records = forcing.block, forcing.records
        humidity = shared(np.nan)
        if records.hygrometer is not None:
            vapor = air.vapor_pressure_from_specific_humidity(records.hygrometer.value, records.pressure)
            humidity = np.minimum(_finite(vapor) / air.saturation_vapor_pressure(records.temperature), 1)
        sky = quantities.measured(block, "longwave_in")
        emitted = air.longwave_from_surface_temperature(
            quantities.measured(block, "surface_temperature"), sky, quantities.DEFAULT_EMISSIVITY
        )
        return Sensors(
            wind=_finite(forcing.wind.value),
            temperature=_finite(records.temperature),
            pressure=_finite(records.pressure),
            relative_humidity=humidity,
            excess=_finite(-forcing.temperature_difference),
            shortwave_in=np.maximum(quantities.shortwave(block), 0),
            shortwave_out=quantities.measured(block, "shortwave_out"),
            longwave_in=sky,
            longwave_out=fill(quantities.measured(block, "longwave_out"), emitted),
            net_radiation=quantities.net_radiation(block),
            ground_heat_flux=quantities.measured(block, "ground_heat_flux"),
            soil_water_content=quantities.measured(block, "soil_water_content"),
        )

    @property
    def sunshine(self) -> Array:
        """Shortwave radiation, or roughly what net radiation says of it."""
        return fill(self.shortwave_in, np.maximum(self.net_radiation + 45, 0) / 0.75)

    @property
    def rough_net_radiation(self) -> Array:
        """Net radiation, or roughly what shortwave radiation says of it."""
        return fill(self.net_radiation, 0.75 * self.shortwave_in - 45)

    @property
    def albedo(self) -> Array:
        """NaN by night, and where the radiometers do not tell it."""
        implied = self.shortwave_in + self.longwave_in - self.longwave_out - self.net_radiation
        reflected = fill(self.shortwave_out, implied)
        return np.where(self.shortwave_in > _LEAST_SUNSHINE, reflected / self.shortwave_in, np.nan)


def _finite(values: Array) -> Array:
    return np.where(np.isinf(values), np.nan, values)
