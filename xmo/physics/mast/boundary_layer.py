"""What the surface fluxes say of the boundary layer, for a tower that does not measure it."""

import numpy as np

from xmo.physics.arrays import Array, fill

CROSSWIND_SOURCE = "Panofsky et al. (1977), for the crosswind's deviation"
EARTH_ROTATION = 7.292e-5
#: Stands for an unknown latitude, and gives f = 1e-4/s.
MID_LATITUDE = 43.3
#: Depths that scale with 1/f have no bound at the equator, so a lower latitude counts as this one.
LOWEST_LATITUDE = 20.0
#: A convective layer grows through the day, which one record cannot tell. It is taken as at least this deep (m).
CONVECTIVE_DEPTH = 1000.0
#: The share of the boundary layer in which the fluxes count as constant.
SURFACE_LAYER = 0.1


def coriolis(latitude: Array | None) -> Array:
    """|f| in 1/s, from degrees."""
    degrees = np.maximum(np.abs(fill(latitude, MID_LATITUDE)), LOWEST_LATITUDE)
    return 2 * EARTH_ROTATION * np.sin(np.radians(degrees))


def depth(friction_velocity: Array, inverse_length: Array, coriolis: Array) -> Array:
    """The boundary layer's height h, by Nieuwstadt's h = 0.3 (u*/f)/(1 + 1.9 h/L) (Kljun et al. 2015, App. B)."""
    neutral = 0.3 * friction_velocity / coriolis
    stable = 2 * neutral / (1 + np.sqrt(1 + 7.6 * neutral * np.maximum(inverse_length, 0)))
    return np.where(inverse_length < 0, np.maximum(neutral, CONVECTIVE_DEPTH), stable)


def crosswind_deviation(friction_velocity: Array, inverse_length: Array, depth: Array) -> Array:
    """sigma_v = u* (12 - 0.5 h/L)^(1/3) (Panofsky et al. 1977). Stable air has the neutral value."""
    return friction_velocity * np.cbrt(12 - 0.5 * depth * np.minimum(inverse_length, 0))
