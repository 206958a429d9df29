"""Classes of stability as other trades count them, and the shear exponent."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from xmo.physics.arrays import Array

ClassesName = Literal["pasquill", "gryning2007"]

#: a and b of Golder's lines 1/L = a + b log10(z0) for the classes A to F, as Seinfeld and Pandis give them.
_GOLDER = np.array(
    [(-0.096, 0.029), (-0.037, 0.029), (-0.002, 0.018), (0, 0), (0.004, -0.018), (0.035, -0.036)]
)
#: The range of z0 (m) in Golder's chart. Not far above it the lines cross, so its ends serve beyond.
_GOLDER_ROUGHNESS = (0.001, 0.5)
#: The L (m) at which Gryning's classes change, from very unstable to very stable.
_GRYNING_LENGTHS = (-100.0, -200.0, -500.0, 500.0, 200.0, 50.0)


def _between(inverse_length: Array, limits: Array) -> Array:
    """1 and the number of `limits` that 1/L is above, or 0 if unknown. A limit belongs to the side of neutral."""
    above = np.where(limits < 0, inverse_length >= limits, inverse_length > limits)
    known = ~np.isnan(inverse_length + limits[0])
    return known * (1 + above.sum(axis=0, dtype=np.int8))


def _pasquill(inverse_length: Array, roughness: Array) -> Array:
    """The class whose line is nearest."""
    lines = _GOLDER[:, :1] + _GOLDER[:, 1:] * np.log10(np.clip(roughness, *_GOLDER_ROUGHNESS))
    return _between(inverse_length, (lines[1:] + lines[:-1]) / 2)


def _gryning(inverse_length: Array, roughness: Array) -> Array:
    return _between(inverse_length, 1 / np.array(_GRYNING_LENGTHS)[:, np.newaxis])


class Classes(NamedTuple):
    long_name: str
    #: The first is "unknown".
    meanings: tuple[str, ...]
    #: From 1/L and z0m to the index into `meanings`.
    classify: Callable[[Array, Array], Array]
    source: str
    needs_roughness: bool = False


CLASSES = {
    "pasquill": Classes(
        "Pasquill's class, by L and z0m", ("unknown", *"ABCDEF"), _pasquill, "Golder (1972)", True
    ),
    "gryning2007": Classes(
        "stability class by L",
        (
            *("unknown", "very_unstable", "unstable", "near_neutral_unstable"),
            *("neutral", "near_neutral_stable", "stable", "very_stable"),
        ),
        _gryning,
        "Gryning et al. (2007)",
    ),
}


def shear_exponent(heights: Array, speeds: Array) -> Array:
    """alpha of the power law U ~ z^alpha through the levels that have a wind, by least squares in the logarithms."""
    used = (speeds > 0) & np.isfinite(speeds) & (heights > 0)

    def mean(values: Array) -> Array:
        # Level by level: NumPy's sum would change its order with the number of records.
        return sum(np.where(used, values, 0), np.zeros(1)) / used.sum(axis=0)

    x, y = np.log(heights), np.log(speeds)
    x = x - mean(x)
    return np.where(used.sum(axis=0) > 1, mean(x * (y - mean(y))) / mean(x * x), np.nan)
