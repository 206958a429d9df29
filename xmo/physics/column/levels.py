"""Working along the levels of a profile. Heights ascend, and levels without a height come last."""

import numpy as np

from xmo.physics.arrays import Array


def pick(values: Array, index: Array) -> Array:
    """For each record, its value at the level `index`."""
    return np.take_along_axis(values, index[np.newaxis], axis=0)[0]


def first(condition: Array) -> tuple[Array, Array]:
    """The lowest level at which `condition` holds (0 if there is none), and whether there is one."""
    return condition.argmax(axis=0), np.asarray(condition.any(axis=0))


def running_sum(steps: Array) -> Array:
    """From a step across each layer, the sum up to each level."""
    return np.concatenate([np.zeros((1, steps.shape[1])), np.cumsum(steps, axis=0)])


def neighbours(known: Array) -> tuple[Array, Array]:
    """The nearest known level at or below each level, and at or above it; the end level if there is none."""
    index = np.arange(len(known))[:, np.newaxis]
    below = np.maximum.accumulate(np.where(known, index, 0), axis=0)
    above = np.minimum.accumulate(np.where(known, index, len(known) - 1)[::-1], axis=0)[::-1]
    return below, above


def bridge(height: Array, values: Array, *, logarithmic: bool = False, hold: bool = False) -> Array:
    """Fill each gap from the nearest values below and above it, along a straight line in z or in ln z.

    Beyond the last value a gap stays NaN, unless `hold` repeats that value.
    """
    known = ~np.isnan(values)
    if known.all():
        return values
    below, above = neighbours(known)
    z0, z1, v0, v1 = (np.take_along_axis(x, at, axis=0) for x in (height, values) for at in (below, above))
    weight = (height - z0) / (z1 - z0)
    if logarithmic:
        weight = np.where(z0 > 0, np.log(height / z0) / np.log(z1 / z0), weight)
    filled = np.where(known, values, v0 + np.where(z1 > z0, weight, 0) * (v1 - v0))
    return np.where(np.isnan(filled), np.fmax(v0, v1), filled) if hold else filled


def at_height(height: Array, values: Array, target: Array) -> Array:
    """A profile without inner gaps at one height for each record, by a straight line; NaN beyond its ends."""
    upper, found = first((height >= target) & ~np.isnan(values))
    lower = np.maximum(upper - 1, 0)
    z0, z1, v0, v1 = (pick(x, at) for x in (height, values) for at in (lower, upper))
    between = np.where(z1 == target, v1, v0 + (target - z0) / (z1 - z0) * (v1 - v0))
    return np.where(found & ((upper > 0) | (z1 == target)), between, np.nan)


def layer_height(height: Array) -> Array:
    """The logarithmic mean of each pair of heights above the displacement height.

    There a difference quotient is the exact gradient of a logarithmic profile, as well as of a linear one. A
    layer that reaches down to the displacement height has no such mean, and gets its middle.
    """
    bottom, depth = height[:-1], np.diff(height, axis=0)
    return np.where((bottom > 0) & (depth > 0), depth / np.log1p(depth / bottom), bottom + depth / 2)


def either_end(condition: Array) -> Array:
    """For each layer, whether `condition` holds at its bottom or at its top."""
    return condition[:-1] | condition[1:]
