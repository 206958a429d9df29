"""Kljun, Calanca, Rotach and Schmid (2015): a fit to a Lagrangian model, for the whole boundary layer."""

from math import gamma, sqrt

import numpy as np

from xmo.physics.arrays import Array, fill, shared
from xmo.physics.footprint.base import Flow, Footprint, Model
from xmo.physics.similarity.curves import KansasMomentum

#: F* = a (X* - d)^b exp(-c/(X* - d)), with the digits of the authors' program. Its integral is 1.0016.
A, B, C, D = 1.4524, -1.9914, 1.4622, 0.1359
#: sigma_y* = a_c sqrt(b_c X*^2/(1 + c_c X*)).
A_C, B_C, C_C = 2.17, 1.66, 20.0
#: The authors' program takes a longer |L| (m) for neutral, and puts this L in its place for the width.
NEUTRAL_LENGTH, NEUTRAL_STAND_IN = 5000.0, -1e6
#: The range of the fit: the least u* (m/s), the least z/L, and the foot of the entrainment layer over h.
LEAST_FRICTION_VELOCITY, LEAST_ZETA, ENTRAINMENT = 0.1, -15.5, 0.8


def _wind_integral(flow: Flow) -> Array:
    """k U/u*, or without a wind ln(z/z0) - psi_m with Högström's (1996) functions."""
    psi = np.where(flow.zeta > 0, -5.3 * flow.zeta, KansasMomentum(19).psi(np.minimum(flow.zeta, 0)))
    measured = flow.von_karman * flow.wind / flow.friction_velocity
    return fill(measured, np.log(flow.height / flow.roughness) - psi)


def _width_factor(flow: Flow) -> Array:
    """p_s1, by which sigma_y* exceeds the scaled sigma_y."""
    neutral = np.abs(flow.inverse_length) < 1 / NEUTRAL_LENGTH
    zeta = np.where(neutral, flow.height / NEUTRAL_STAND_IN, flow.zeta)
    return np.minimum(1e-5 / np.abs(zeta) + np.where(zeta > 0, 0.55, 0.8), 1)


class Kljun2015(Model):
    name = "kljun2015"
    source = "Kljun et al. (2015)"
    prefers_roughness = True
    needs_depth = True

    def footprint(self, flow: Flow) -> Footprint:
        below_top = 1 - flow.height / flow.boundary_layer_height
        # x/X* and sigma_y/sigma_y*.
        along = np.where(below_top > 0, flow.height / below_top * _wind_integral(flow), np.nan)
        across = flow.height * flow.crosswind_deviation / (flow.friction_velocity * _width_factor(flow))
        return Footprint(
            start=D * along,
            scale=C * along,
            shape=shared(-B - 1),
            total=shared(A * C ** (B + 1) * gamma(-B - 1)),
            spread=A_C * sqrt(B_C) * across / along,
            slowing=shared(0),
            bend=shared(C_C * C),
        )

    def outside(self, flow: Flow) -> Array:
        return (
            (flow.friction_velocity <= LEAST_FRICTION_VELOCITY)
            | (flow.zeta < LEAST_ZETA)
            | (flow.height > ENTRAINMENT * flow.boundary_layer_height)
        )
