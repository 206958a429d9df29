"""Kormann and Meixner (2001): advection and diffusion, with power laws that touch the similarity profiles.

The wind is U z^m and the diffusivity kappa z^n. Both are matched at the sensor, in value and in slope.
"""

import numpy as np

from xmo.physics.arrays import Array, fill, shared
from xmo.physics.footprint.base import Flow, Footprint, Model
from xmo.physics.similarity.families import FAMILIES

#: The paper's functions are Dyer's, which have no support beyond this |z/L|.
LARGEST_ZETA = 3.0
#: With a lower u* (m/s) there is too little turbulence for a diffusivity of k u* z/phi.
LEAST_FRICTION_VELOCITY = 0.05


class Kormann2001(Model):
    name = "kormann2001"
    source = "Kormann and Meixner (2001)"
    prefers_roughness = False
    needs_depth = False

    def footprint(self, flow: Flow) -> Footprint:
        from scipy.special import gammaln

        dyer, z, zeta, k = FAMILIES["dyer1974"], flow.height, flow.zeta, flow.von_karman
        wind = fill(flow.wind, flow.friction_velocity / k * (np.log(z / flow.roughness) - dyer.psi_m(zeta)))
        diffusivity = k * flow.friction_velocity * z / dyer.phi_h(zeta)
        m = flow.friction_velocity * dyer.phi_m(zeta) / (k * wind)
        n = np.where(zeta > 0, 1 / (1 + 5 * zeta), (1 - 24 * zeta) / (1 - 16 * zeta))
        r = 2 + m - n
        mu = (1 + m) / r
        # The plume travels at Gamma(mu)/Gamma(1/r) (x/xi)^(m/r) times the wind at the sensor.
        plume_speed = wind * np.exp(gammaln(mu) - gammaln(1 / r))
        return Footprint(
            start=shared(0),
            scale=wind * np.square(z / r) / diffusivity,  # xi
            shape=mu,
            total=shared(1),
            spread=flow.crosswind_deviation / plume_speed,
            slowing=m / r,
            bend=shared(0),
        )

    def outside(self, flow: Flow) -> Array:
        return (np.abs(flow.zeta) > LARGEST_ZETA) | (flow.friction_velocity < LEAST_FRICTION_VELOCITY)
