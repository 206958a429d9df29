"""d and z0m from one level of wind, u* and H alone (Martano 2000), as a check that needs no surface temperature."""

import numpy as np

from xmo.calibration.forcing import Forcing
from xmo.calibration.model import MOST_DISPLACEMENT
from xmo.physics import stability
from xmo.physics.arrays import Array
from xmo.physics.similarity.profile import IntegratedProfile, integrate

#: The values of d that are tried. At first only every so many are.
_TRIALS, _COARSE = 61, 6
_FEWEST, _MOST = 50, 3000
_LEAST_DIP = 0.01
#: Weaker winds (m/s), and stronger stability at the sensor's height above the ground, are left out.
_LEAST_WIND, _STRONGEST = 1.5, 1.0


def martano(forcing: Forcing, friction_velocity: Array, sensible_heat_flux: Array) -> tuple[float, float]:
    """The d at which S = k U/u* + psi((Z - d)/L) scatters least, and z0m = (Z - d) exp(-mean S).

    Both are NaN if the scatter is hardly less there than at an end of the search: the data do not identify d.
    """
    k, given = forcing.config.von_karman, forcing.records
    buoyancy = stability.buoyancy_flux(
        sensible_heat_flux, None, given.temperature, given.pressure, given.humidity
    )
    inverse = stability.inverse_obukhov_length(friction_velocity, buoyancy, k)
    height, wind, inverse = np.broadcast_arrays(forcing.wind.height, forcing.wind.value, inverse)
    used = (wind >= _LEAST_WIND) & (np.abs(height * inverse) <= _STRONGEST)
    if used.sum() < _FEWEST:
        return np.nan, np.nan
    used = np.flatnonzero(used)[
        :: (used.sum() // _MOST) | 1
    ]  # an odd stride does not keep to some hours of the day
    height, inverse, ratio = height[used], inverse[used], (k * wind / friction_velocity)[used]

    def log_roughness(d: float) -> Array:
        """ln z0m of each record. The term psi(z0m/L), which Martano drops, takes z0m from the pass before."""
        z, logarithm = height - d, np.log(height - d) - ratio
        for _ in range(3):
            span = IntegratedProfile.between(False, np.ones(1), np.exp(logarithm.mean()) / z)
            logarithm = np.log(z) - ratio - span.log + integrate(span, forcing.config.functions, z * inverse)
        return logarithm

    canopy = np.fmax.reduce(forcing.surface.canopy)
    trials = np.linspace(0, np.fmin(canopy, MOST_DISPLACEMENT * height.min()), _TRIALS)
    scatter = {trial: log_roughness(float(trials[trial])).std() for trial in range(0, _TRIALS, _COARSE)}
    best = min(scatter, key=scatter.__getitem__)
    if scatter[best] > (1 - _LEAST_DIP) * min(scatter[0], scatter[_TRIALS - 1]):
        return np.nan, np.nan
    best = min(
        range(best - _COARSE + 1, best + _COARSE), key=lambda trial: log_roughness(float(trials[trial])).std()
    )
    return float(trials[best]), float(np.exp(log_roughness(trials[best]).mean()))
