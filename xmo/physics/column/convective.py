"""The shapes of K and of the mass flux in a convective layer, as in OpenIFS 48r1 (vdfexcu, vdfhghtn).

z and `depth` are above the displacement height. All are zero above `depth`.
"""

import numpy as np

from xmo.physics import air
from xmo.physics.arrays import Array
from xmo.physics.column.updraft import VON_KARMAN, Forcing

#: The c of phi = (1 - c z/L)^(-1/3).
HEAT, MOMENTUM = 39.0, 15.0
#: The downward buoyancy flux at the inversion, as a share of the surface's and of the cloud top's cooling.
SURFACE_ENTRAINMENT, RADIATIVE_ENTRAINMENT = 0.2, 0.3


def _remaining(z: Array, depth: Array) -> Array:
    return np.maximum(1 - z / depth, 0)


def surface_diffusivity(z: Array, depth: Array, forcing: Forcing, c: float) -> Array:
    """K = k u* z (1 - c z/L)^(1/3) (1 - z/zi)^2, multiplied out so that it holds at u* = 0."""
    velocity = np.cbrt(forcing.friction_velocity**3 + c * VON_KARMAN * forcing.buoyancy_flux * z)
    return VON_KARMAN * velocity * z * np.square(_remaining(z, depth))


def cloud_top_diffusivity(z: Array, depth: Array, theta: Array, cooling: Array) -> Array:
    """K = 0.85 k V z^2/zi (1 - z/zi)^(1/2) with V^3 = (g/theta) zi `cooling`, which is in K m/s.

    vdfexcu takes this from Lock et al. (2000, Eq. 5), with the mixed layer reaching down to the surface.
    """
    velocity = np.cbrt(air.heat_buoyancy(theta) * depth * cooling)
    return 0.85 * VON_KARMAN * velocity * np.square(z) / depth * np.sqrt(_remaining(z, depth))


def mass_flux(z: Array, depth: Array, forcing: Forcing) -> Array:
    """M = M1 (z/z1) (1 - z/zi)^2 in m/s, which applies from z1 up."""
    initial = 0.1 * 1.2 * np.cbrt(forcing.convective_cube) * np.sqrt(_remaining(forcing.start, depth))
    return initial * z / forcing.start * np.square(_remaining(z, depth))


def entrainment_flux(forcing: Forcing, cooling: Array | float = 0.0) -> Array:
    """The flux of virtual potential temperature at the inversion (K m/s), which is downward."""
    virtual = forcing.buoyancy_flux / air.heat_buoyancy(forcing.theta)
    return -SURFACE_ENTRAINMENT * virtual - RADIATIVE_ENTRAINMENT * cooling
