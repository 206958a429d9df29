"""The bits of `flag`."""

import enum

import numpy as np

from xmo.physics.arrays import Array

FLAG_DTYPE = np.int16


class Flag(enum.IntFlag):
    """What is wrong with a record, or worth knowing about it.

    Examples
    --------
    >>> import xmo
    >>> fluxes = xmo.tutorial.open_dataset().mo.fluxes()
    >>> lacking = (fluxes["flag"] & xmo.Flag.MISSING_INPUT) != 0
    >>> bool(fluxes["friction_velocity"].where(lacking).isnull().all())
    True
    """

    MISSING_INPUT = 1
    INVALID_INPUT = 2
    CALM = 4
    NO_SOLUTION = 8
    NOT_CONVERGED = 16
    SUPERCRITICAL = 32
    ASSUMED_INPUT = 64
    OUTSIDE_VALIDITY = 128
    IN_SUBLAYER = 256
    MULTIPLE_SOLUTIONS = 512
    IMPLAUSIBLE = 1024
    DOUBTFUL_SURFACE = 2048
    ASSUMED_SURFACE = 4096
    SUSPECT_SENSOR = 8192


#: The flags whose records are NaN.
FAILED = Flag.MISSING_INPUT | Flag.INVALID_INPUT | Flag.CALM | Flag.NO_SOLUTION | Flag.NOT_CONVERGED

MEANINGS = {
    Flag.MISSING_INPUT: "a required input is NaN",
    Flag.INVALID_INPUT: "an input is impossible, or a sensor is inside the canopy or below d + z0",
    Flag.CALM: "no wind, or no wind difference",
    Flag.NO_SOLUTION: "the equations have no solution, or a closed form gave an impossible one",
    Flag.NOT_CONVERGED: "an iteration did not settle",
    Flag.SUPERCRITICAL: "beyond the functions' critical Richardson number, so the fluxes are zero",
    Flag.ASSUMED_INPUT: "a gap in an optional input was bridged, or left a latent or scalar flux NaN",
    Flag.OUTSIDE_VALIDITY: "outside the range that the scheme or model was made for",
    Flag.IN_SUBLAYER: "a sensor is in the roughness sublayer and no correction was applied",
    Flag.MULTIPLE_SOLUTIONS: "the equations have more than one solution",
    Flag.IMPLAUSIBLE: "a flux that the sun and the air could not supply, or a state that no air can have",
    Flag.DOUBTFUL_SURFACE: "not the chosen surface: ice above melting, no snow, or water that may be frozen",
    Flag.ASSUMED_SURFACE: "the temperature of snow or ice was not measured, but follows from its energy balance",
    Flag.SUSPECT_SENSOR: "the audit found a fault in a sensor that this record uses",
}


def mark(condition: Array, flag: Flag) -> Array:
    """`flag` where `condition` holds, else 0."""
    return condition * FLAG_DTYPE(flag)


def has(flags: Array, flag: Flag) -> Array:
    """Where any bit of `flag` is set."""
    return (flags & FLAG_DTYPE(flag)) != 0


def clear() -> Array:
    """No flag, for any number of records."""
    return np.zeros(1, FLAG_DTYPE)
