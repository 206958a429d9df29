"""The gusts of convection, which keep up the exchange when the mean wind dies."""

import numpy as np

from xmo.physics.arrays import Array

#: With gustiness the wind is at least this (m/s), as in the IFS.
LEAST_WIND = 0.1
#: The boundary-layer height (m) for w*, where none is given.
DEFAULT_BOUNDARY_LAYER = 1000.0


def gusty_wind(
    wind: Array, buoyancy_flux: Array, boundary_layer_height: Array, coefficient: float, least: float = 0.0
) -> Array:
    """sqrt(U^2 + (beta w*)^2), with w* = (zi B)^(1/3) for an upward buoyancy flux B, and else 0.

    The gusts, beta w*, are no weaker than `least`.
    """
    gust = np.cbrt(np.maximum(buoyancy_flux * (coefficient**3 * boundary_layer_height), least**3))
    wind = np.sqrt(np.square(wind) + np.square(gust))
    return wind if least >= LEAST_WIND else np.maximum(wind, LEAST_WIND)
