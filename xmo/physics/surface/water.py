"""Fresh and salt water: its properties, its cool skin, and the heat that rain takes from it.

Salinity is in g/kg, and heat fluxes are in W/m^2, positive when they cool the water.
"""

from dataclasses import dataclass

import numpy as np

from xmo.physics import air
from xmo.physics.arrays import Array, PerRecord, shared

OCEAN_SALINITY = 35.0
#: No sea or lake that the sun heats is warmer.
WARMEST = air.FREEZING + 40
#: COARE's values (Fairall et al. 1996), in SI.
DENSITY, HEAT_CAPACITY, VISCOSITY, CONDUCTIVITY = 1022.0, 4000.0, 1e-6, 0.6
ALBEDO, EMISSIVITY = 0.055, 0.97
#: The relative change in density with each g/kg of salt.
HALINE_CONTRACTION = 7.5e-4
#: Saunders's constant: the skin's thickness in viscous lengths, where shear alone renews it.
SAUNDERS = 6.0
THICKEST_SKIN = 0.01
_PRANDTL = VISCOSITY * DENSITY * HEAT_CAPACITY / CONDUCTIVITY
#: In air, vapour diffuses this much faster than heat.
_VAPOR_OVER_HEAT_DIFFUSIVITY = 1.12


def freezing_point(salinity: Array) -> Array:
    """At the surface, by UNESCO's (1983) formula."""
    return air.FREEZING + salinity * (-0.0575 + 1.710523e-3 * np.sqrt(salinity) - 2.154996e-4 * salinity)


def surface_relative_humidity(salinity: Array) -> Array:
    """Salt lowers the vapour pressure, by 2 % in the open ocean."""
    return 1 - 0.02 / OCEAN_SALINITY * salinity


def thermal_expansion(temperature: Array, salinity: Array) -> Array:
    """In 1/K, between that of fresh water, which is negative below 4 degC, and COARE's for the ocean."""
    celsius = temperature - air.FREEZING
    fresh = (celsius - 3.98) / (5.88e4 + 920 * celsius)  # within 1 % of the tables, from 0 to 30 degC
    ocean = 2.1e-5 * np.power(np.maximum(celsius + 3.2, 0), 0.79)
    return fresh + (ocean - fresh) * (salinity / OCEAN_SALINITY)


def humidity_slope(temperature: Array, humidity: Array) -> Array:
    """The rise of a saturation `humidity` with temperature, by Clausius and Clapeyron."""
    return air.MOLAR_RATIO / air.GAS_CONSTANT * air.vaporization_heat(temperature) * humidity / temperature**2


def longwave_loss(temperature: Array, longwave_in: Array) -> Array:
    return EMISSIVITY * (air.STEFAN_BOLTZMANN * np.square(np.square(temperature)) - longwave_in)


@dataclass(frozen=True)
class SkinState(PerRecord):
    """How much cooler the surface is than the water below the skin (K), and the skin's thickness (m)."""

    cooling: Array
    thickness: Array


TYPICAL_SKIN = SkinState(shared(0.3), shared(1e-3))


@dataclass(frozen=True, kw_only=True)
class CoolSkin(PerRecord):
    """The top millimetre, through which heat leaves by conduction alone (Fairall et al. 1996)."""

    #: The net longwave loss at the water's temperature, and its rise per kelvin.
    longwave: Array
    longwave_slope: Array
    net_shortwave: Array
    #: The rise of the surface's specific humidity per kelvin.
    humidity_slope: Array
    #: rho cp and rho L of the air, which turn kinematic fluxes into H and LE.
    heat_content: Array
    latent_content: Array
    #: The buoyancy flux (m^2/s^3) that sinks for each W/m^2 of cooling, and of evaporation, which leaves salt.
    sinking_by_heat: Array
    sinking_by_salt: Array
    #: u* in the water over u* in the air.
    velocity_ratio: Array
    #: One over the conductivity of the water.
    resistivity: Array

    @staticmethod
    def of(
        temperature: Array,
        *,
        salinity: Array,
        humidity: Array,
        longwave: Array,
        shortwave_in: Array,
        density: Array,
        heat_capacity: Array | float,
    ) -> "CoolSkin":
        """Of water with that temperature, surface humidity and net `longwave` loss, under air of that density."""
        latent_heat, weight = air.vaporization_heat(temperature), air.GRAVITY / DENSITY
        return CoolSkin(
            longwave=longwave,
            longwave_slope=4 * EMISSIVITY * air.STEFAN_BOLTZMANN * temperature * np.square(temperature),
            net_shortwave=(1 - ALBEDO) * shortwave_in,
            humidity_slope=humidity_slope(temperature, humidity),
            heat_content=density * heat_capacity,
            latent_content=density * latent_heat,
            sinking_by_heat=weight / HEAT_CAPACITY * thermal_expansion(temperature, salinity),
            sinking_by_salt=weight * HALINE_CONTRACTION * salinity / latent_heat,
            velocity_ratio=np.sqrt(density / DENSITY),
            resistivity=shared(1 / CONDUCTIVITY),
        )

    def implied(self, skin: SkinState, friction_velocity: Array, sensible: Array, latent: Array) -> SkinState:
        """The skin that these fluxes make, if they were found with `skin`."""
        thickness = skin.thickness
        absorbed = 0.065 + 11 * thickness - 6.6e-5 / thickness * (1 - np.exp(thickness * (-1 / 8e-4)))
        longwave = self.longwave - self.longwave_slope * skin.cooling
        loss = longwave + sensible + latent - absorbed * self.net_shortwave
        sinking = np.maximum(self.sinking_by_heat * loss + self.sinking_by_salt * latent, 0)
        # Their Eqs. 12 and 14, multiplied out: shear and convection each thin the skin.
        shear = self.velocity_ratio * friction_velocity
        convection = np.sqrt(np.sqrt(sinking * (16 * VISCOSITY * _PRANDTL**2)))
        renewal = np.cbrt(shear * np.square(shear) + convection * np.square(convection))
        thickness = np.minimum(SAUNDERS * VISCOSITY / renewal, THICKEST_SKIN)
        return SkinState(loss * thickness * self.resistivity, thickness)


def rain_heat_flux(
    rain: Array,
    *,
    air_temperature: Array,
    humidity: Array,
    temperature_deficit: Array,
    humidity_deficit: Array,
) -> Array:
    """What `rain` (mm/s) at the wet-bulb temperature takes from the surface (Gosnell et al. 1995).

    The deficits are the surface's value less the air's. As in COARE, the air is taken as saturated at its `humidity`.
    """
    slope = humidity_slope(air_temperature, humidity)
    per_humidity = air.vaporization_heat(air_temperature) / air.DRY_HEAT_CAPACITY
    wet_bulb_factor = 1 / (1 + _VAPOR_OVER_HEAT_DIFFUSIVITY * per_humidity * slope)
    return HEAT_CAPACITY * rain * wet_bulb_factor * (temperature_deficit + per_humidity * humidity_deficit)
