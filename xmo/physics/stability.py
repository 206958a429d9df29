"""Measures of stability."""

import numpy as np

from xmo.physics import air
from xmo.physics.arrays import Array

STABILITY_CLASSES = ("unknown", "very_unstable", "unstable", "neutral", "stable", "very_stable")
NEUTRAL_ZETA = 0.05
STRONG_ZETA = 1.0


def stability_class(zeta: Array) -> Array:
    """The index into `STABILITY_CLASSES`. A zeta on a boundary belongs to the class nearer to neutral."""
    steps = (
        zeta >= -np.inf,
        zeta >= -STRONG_ZETA,
        zeta >= -NEUTRAL_ZETA,
        zeta > NEUTRAL_ZETA,
        zeta > STRONG_ZETA,
    )
    return np.array(steps).sum(axis=0, dtype=np.int8)


def richardson(buoyancy: Array, depth: Array, wind: Array, wind_depth: Array) -> Array:
    """(db/dz) / (dU/dz)^2, from differences in buoyancy and in wind, each over its own depth."""
    return buoyancy * (np.square(wind_depth) / depth) / np.square(wind)


def inverse_obukhov_length(friction_velocity: Array, buoyancy_flux: Array, von_karman: float) -> Array:
    """1/L from u* and the upward buoyancy flux (m^2/s^3)."""
    return -von_karman * buoyancy_flux / (np.square(friction_velocity) * friction_velocity)


def buoyancy_flux(
    sensible: Array, latent: Array | None, temperature: Array, pressure: Array, humidity: Array | None
) -> Array:
    """The upward buoyancy flux (m^2/s^3) from H and LE in W/m^2."""
    density = air.density(temperature, pressure, humidity)
    flux = air.heat_buoyancy(temperature) * sensible / (density * air.heat_capacity(humidity))
    if latent is None:
        return flux
    per_humidity = air.vapor_buoyancy(np.zeros(1) if humidity is None else humidity)
    return flux + per_humidity * latent / (density * air.vaporization_heat(temperature))
