"""Moist air and the radiating surface. Temperatures are in K, pressures in Pa, humidities in kg/kg."""

import numpy as np

from xmo.physics.arrays import Array

GRAVITY = 9.81
GAS_CONSTANT = 287.05
DRY_HEAT_CAPACITY = 1004.0
VAPOR_HEAT_CAPACITY = 1846.0
#: The molar mass of water over that of dry air.
MOLAR_RATIO = 0.622
DRY_MOLAR_MASS = 0.028965
VIRTUAL = 1 / MOLAR_RATIO - 1
LAPSE_RATE = GRAVITY / DRY_HEAT_CAPACITY
FREEZING = 273.15
STANDARD_PRESSURE = 101325.0
STEFAN_BOLTZMANN = 5.670374419e-8
VISCOSITY = 1.5e-5
PRANDTL = 0.71
#: What the temperature of a surface may be off by (K), as 5 W/m^2 in a pyrgeometer make it.
RADIOMETER_ERROR = 1.0
SUBLIMATION_HEAT = 2.834e6
#: Moles of photosynthetically active photons in a joule of sunlight.
PHOTONS_PER_JOULE = 2.1e-6
#: Sonntag's coefficients for Magnus's formula: a number, and a temperature in degC.
MAGNUS_WATER, MAGNUS_ICE = (17.62, 243.12), (22.46, 272.62)


def saturation_vapor_pressure(temperature: Array, *, ice: bool = False) -> Array:
    """Magnus's formula with Sonntag's coefficients, over a plane surface of water or of ice."""
    slope, pole = MAGNUS_ICE if ice else MAGNUS_WATER
    celsius = temperature - FREEZING
    return 611.2 * np.exp(slope * celsius / (pole + celsius))


def saturation_in_moist_air(temperature: Array, pressure: Array) -> Array:
    """Buck's (1981) vapour pressure over water, which COARE uses. The air raises it by 0.4 % at sea level."""
    celsius = temperature - FREEZING
    return (611.21 * 1.0007 + 611.21 * 3.46e-8 * pressure) * np.exp(17.502 * celsius / (240.97 + celsius))


def specific_humidity_from_vapor_pressure(vapor_pressure: Array, pressure: Array) -> Array:
    return MOLAR_RATIO * vapor_pressure / (pressure - (1 - MOLAR_RATIO) * vapor_pressure)


def vapor_pressure_from_specific_humidity(humidity: Array, pressure: Array) -> Array:
    return humidity * pressure / (MOLAR_RATIO + (1 - MOLAR_RATIO) * humidity)


def specific_humidity_from_mole_fraction(mole_fraction: Array) -> Array:
    """From the moles of vapour in a mole of moist air, which are e/p."""
    return specific_humidity_from_vapor_pressure(mole_fraction, np.ones(1))


def virtual_temperature(temperature: Array, humidity: Array | None) -> Array:
    return temperature if humidity is None else temperature * (1 + VIRTUAL * humidity)


def density(temperature: Array, pressure: Array, humidity: Array | None = None) -> Array:
    return pressure / GAS_CONSTANT / virtual_temperature(temperature, humidity)


def molar_density(temperature: Array, pressure: Array) -> Array:
    return density(temperature, pressure) / DRY_MOLAR_MASS


def heat_capacity(humidity: Array | None = None) -> Array | float:
    """The specific heat of air at constant pressure."""
    if humidity is None:
        return DRY_HEAT_CAPACITY
    return DRY_HEAT_CAPACITY + (VAPOR_HEAT_CAPACITY - DRY_HEAT_CAPACITY) * humidity


def viscosity(temperature: Array, pressure: Array) -> Array:
    """The kinematic viscosity: Andreas's (1989) polynomial for sea level, and inversely as the pressure."""
    celsius = temperature - FREEZING
    rise = celsius * (6.542e-3 + celsius * (8.301e-6 - 4.84e-9 * celsius))
    return (1 + rise) * (1.326e-5 * STANDARD_PRESSURE) / pressure


def vaporization_heat(temperature: Array) -> Array:
    return 2.501e6 - 2370.0 * (temperature - FREEZING)


def potential_temperature(temperature: Array, height: Array) -> Array:
    """theta, referred to height 0 along the dry adiabat."""
    return temperature + LAPSE_RATE * height


def heat_buoyancy(temperature: Array) -> Array:
    """Buoyancy (m/s^2) per kelvin."""
    return GRAVITY / temperature


def vapor_buoyancy(humidity: Array) -> Array:
    """Buoyancy (m/s^2) per unit of specific humidity."""
    return GRAVITY * VIRTUAL / (1 + VIRTUAL * humidity)


def pressure_from_elevation(elevation: Array) -> Array:
    """The pressure of the standard atmosphere's troposphere."""
    return STANDARD_PRESSURE * np.power(1 - 2.25577e-5 * elevation, 5.25588)


def pressure_above(pressure: Array, temperature: Array, rise: Array) -> Array:
    """The hydrostatic pressure `rise` metres higher, in a layer of that temperature."""
    return pressure * np.exp(-GRAVITY / GAS_CONSTANT * rise / temperature)


def surface_temperature_from_longwave(outgoing: Array, incoming: Array, emissivity: Array) -> Array:
    """Invert `outgoing = emissivity sigma T^4 + (1 - emissivity) incoming`."""
    return np.sqrt(np.sqrt((outgoing - (1 - emissivity) * incoming) / (emissivity * STEFAN_BOLTZMANN)))


def longwave_from_surface_temperature(
    temperature: Array, incoming: Array, emissivity: Array | float
) -> Array:
    """Emitted plus reflected longwave radiation."""
    return emissivity * STEFAN_BOLTZMANN * temperature**4 + (1 - emissivity) * incoming
