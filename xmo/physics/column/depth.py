"""The boundary layer's depth from the bulk Richardson profile, as in OpenIFS 48r1 (vdfdpbl)."""

from typing import NamedTuple

import numpy as np

from xmo.physics import stability
from xmo.physics.arrays import Array
from xmo.physics.column import levels
from xmo.physics.column.profile import Profile, buoyancy_difference
from xmo.physics.flags import Flag, mark

CRITICAL_RICHARDSON = 0.25
#: A lighter wind (m/s) is raised to this, so that calm air has a finite Richardson number.
LEAST_WIND = 0.1


class Depth(NamedTuple):
    #: At each level.
    richardson: Array
    #: Where it reaches the critical value; NaN if it never does.
    height: Array
    flag: Array


def bulk_richardson_depth(measured: Profile, critical: float = CRITICAL_RICHARDSON) -> Depth:
    """Where Ri_b = (g/T) (theta_v - theta_v0) (z - z_0) / U^2 first reaches `critical`.

    Level 0 is the lowest with a temperature, and the wind there is taken as zero. Levels without a
    temperature are passed over.
    """
    profile = measured.bridged(logarithmic=False)
    assert profile.speed is not None
    z, theta, humidity = profile.height, measured.theta, profile.humidity
    base, _ = levels.first(~np.isnan(theta))
    moisture = None if humidity is None else humidity - levels.pick(humidity, base)
    buoyancy = buoyancy_difference(theta - levels.pick(theta, base), moisture, profile.temperature, humidity)
    rise = z - levels.pick(z, base)
    richardson = stability.richardson(buoyancy, rise, np.maximum(profile.speed, LEAST_WIND), rise)
    richardson = np.where((rise == 0) & ~np.isnan(theta), 0.0, richardson)

    known = ~np.isnan(richardson)
    upper, reached = levels.first(richardson >= critical)
    lower = levels.pick(levels.neighbours(known)[0], np.maximum(upper - 1, 0))
    z0, z1, r0, r1 = (levels.pick(x, at) for x in (z, richardson) for at in (lower, upper))
    height = np.where(reached, z0 + (critical - r0) / (r1 - r0) * (z1 - z0), np.nan)

    assert measured.speed is not None
    doubtful = np.isnan(theta) | ((rise > 0) & ~(measured.speed >= LEAST_WIND))
    if measured.humidity is not None:
        doubtful = doubtful | np.isnan(measured.humidity)
    _, usable = levels.first(known & (rise > 0))
    flag = (
        mark(~usable, Flag.MISSING_INPUT)
        | mark(usable & ~reached, Flag.NO_SOLUTION)
        | mark(reached & (doubtful & (z <= z1)).any(axis=0), Flag.ASSUMED_INPUT)
        | mark(reached & (lower == base), Flag.OUTSIDE_VALIDITY)
    )
    return Depth(richardson, height, flag)
