"""Gryning et al. (2007): the wind profile through the boundary layer.

u* falls linearly to zero at the top h. The mixing length is bounded by a length of the middle layer, L_MBL, and by
the distance to h. Then k U/u* = ln(z/z0) - psi + (z/L_MBL) (1 - z/2h), with psi = -b (z/L) (1 - z/2h) in stable air.
"""

from dataclasses import dataclass

import numpy as np

from xmo.physics.arrays import Array, fill
from xmo.physics.similarity.curves import ROOT3

SOURCE = "Gryning et al. (2007)"
#: b, and the coefficient of phi_m = (1 - 12 z/L)^(-1/3) in unstable air.
STABLE_SLOPE, CONVECTIVE = 4.7, 12.0
#: The paper has no class with a shorter |L| (m).
SHORTEST_LENGTH = 10.0


@dataclass(frozen=True)
class WindProfile:
    """Heights are in metres above d."""

    inverse_length: Array
    #: 1/L_MBL.
    inverse_middle: Array
    top: Array

    @staticmethod
    def of(
        friction_velocity: Array, inverse_length: Array, roughness: Array, coriolis: Array, top: Array | None
    ) -> "WindProfile":
        """With L_MBL by the paper's Eq. 31, and h = 0.1 u*/f where `top` is unknown."""
        rossby_length = friction_velocity / coriolis
        neutral = np.maximum(55 - 2 * np.log(rossby_length / roughness), 0)
        damping = np.exp(-np.minimum(np.square(rossby_length * inverse_length) / 400, 60))
        return WindProfile(inverse_length, neutral * damping / rossby_length, fill(top, 0.1 * rossby_length))

    def shape(self, z: Array) -> Array:
        """k U/u* + ln z0. Above h it keeps its value there."""
        z = np.minimum(z, self.top)
        zeta, taper = z * self.inverse_length, 1 - z / (2 * self.top)
        x = np.cbrt(1 - CONVECTIVE * np.minimum(zeta, 0))
        unstable = 1.5 * np.log((1 + x + x * x) / 3) - ROOT3 * np.arctan((1 + 2 * x) / ROOT3) + np.pi / ROOT3
        psi = np.where(zeta > 0, -STABLE_SLOPE * zeta * taper, unstable)
        return np.log(z) - psi + z * self.inverse_middle * taper

    def outside(self, z: Array) -> Array:
        return (z > self.top) | (np.abs(self.inverse_length) > 1 / SHORTEST_LENGTH)
