"""Which levels of a tower serve for each quantity, and their values."""

from dataclasses import dataclass

import numpy as np

from xmo.labelled.blockwise import Block
from xmo.methods.flux_methods import Method
from xmo.methods.read.quantities import within
from xmo.physics.arrays import Array, fill, first_known, shared
from xmo.physics.surface.geometry import Surface

#: The inputs that say where each quantity is measured, in order of precedence.
HEIGHT_INPUTS = {
    "wind": ("wind_height", "measurement_height"),
    "temperature": ("temperature_height", "measurement_height"),
    "humidity": ("humidity_height", "measurement_height", "temperature_height"),
    "scalar": ("scalar_height", "measurement_height", "temperature_height"),
}
#: Heights that differ by less than this share are the same.
ROUNDING = 1e-4


@dataclass(frozen=True)
class Reading:
    """A quantity at its (upper) height above the ground; at a lower one too; or at all levels of a fit."""

    height: Array
    value: Array
    lower_height: Array | None = None
    lower_value: Array | None = None
    #: Levels along the first axis, with NaN values at those that take no part.
    heights: Array | None = None
    values: Array | None = None


def same_level(heights: Array, wanted: Array) -> Array:
    """Whether heights agree, but for rounding."""
    return np.abs(heights - wanted) <= ROUNDING * heights


def at_height(block: Block, values: Array, height: Array) -> Array:
    """The value at one level of a profile. Values without levels hold at any height."""
    if values.ndim == 1:
        return values
    return np.fmax.reduce(np.where(same_level(block["height"], height), values, np.nan))


def nearest(block: Block, values: Array, height: Array) -> Array:
    """As `at_height`, but of the nearest level that has a value."""
    if values.ndim == 1:
        return values
    distance = np.where(np.isnan(values), np.nan, np.abs(block["height"] - height))
    return at_height(
        block, values, np.fmax.reduce(np.where(distance == np.fmin.reduce(distance), block["height"], np.nan))
    )


def one(block: Block, sensor: str, values: Array) -> Reading:
    """A quantity at the one height that is given for it."""
    given = (block[name] for name in HEIGHT_INPUTS[sensor] if name in block)
    height = first_known(*(array.reshape(-1) for array in given if array.ndim == 1 or len(array) == 1))
    height = shared(np.nan) if height is None else within(height, "measurement_height")
    if sensor == "humidity" and values.ndim == 2 and "humidity_height" not in block:
        # Where the main level has no hygrometer, the one beside the thermometer serves.
        beside = block.get("temperature_height", height)
        if beside.ndim == 1:
            height = np.where(np.isnan(at_height(block, values, height)), fill(beside, height), height)
    return Reading(height, at_height(block, values, height))


def listed_heights(block: Block, sensor: str) -> Array | None:
    lists = (block[name] for name in HEIGHT_INPUTS[sensor] if name in block)
    return next((array for array in lists if array.ndim == 2 and len(array) > 1), None)


def _outermost(block: Block, values: Array, upper: Array, lower: Array) -> tuple[Array, Array, Array, Array]:
    upper = np.where(upper > lower, upper, np.nan)
    return upper, at_height(block, values, upper), lower, at_height(block, values, lower)


def _usable(block: Block, values: Array, surface: Surface) -> Array:
    """The heights of the levels that have a value and stand above the canopy, and NaN for the others."""
    heights = block["height"]
    return np.where(np.isnan(values) | surface.too_low(heights), np.nan, heights)


def two(block: Block, sensor: str, values: Array, surface: Surface, method: Method) -> Reading:
    """A quantity at its two listed heights, or else at the two that `method` chooses in each record."""
    if (listed := listed_heights(block, sensor)) is not None:
        return Reading(*_outermost(block, values, listed.max(axis=0), listed.min(axis=0)))
    heights = method.chosen(_usable(block, values, surface))
    return Reading(*_outermost(block, values, np.fmax.reduce(heights), np.fmin.reduce(heights)))


def every(block: Block, sensor: str, values: Array, surface: Surface, method: Method) -> Reading:
    """A quantity at the usable levels that are listed, or else at those that `method` chooses."""
    heights = _usable(block, values, surface)
    if (listed := listed_heights(block, sensor)) is None:
        heights = method.chosen(heights)
    else:
        heights = np.where(np.any([same_level(heights, z) for z in listed], axis=0), heights, np.nan)
    values = np.where(np.isnan(heights), np.nan, values)
    upper, value, lower, lower_value = _outermost(
        block, values, np.fmax.reduce(heights), np.fmin.reduce(heights)
    )
    return Reading(
        upper,
        np.where(np.isinf(values).any(axis=0), np.inf, value),
        lower,
        lower_value=lower_value,
        heights=heights,
        values=values,
    )


def is_single(block: Block, sensor: str, values: Array) -> bool:
    """Whether a quantity stands at one level, even for the methods that take several."""
    own = None if sensor == "temperature" else block.get(HEIGHT_INPUTS[sensor][0])
    return values.ndim == 1 or (own is not None and (own.ndim == 1 or len(own) == 1))


def read(block: Block, sensor: str, values: Array, surface: Surface, method: Method) -> Reading:
    """A quantity as `method` takes it."""
    if method.from_surface or is_single(block, sensor, values):
        return one(block, sensor, values)
    return (two if method.levels == 2 else every)(block, sensor, values, surface, method)
