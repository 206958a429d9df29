"""How kernels hold records.

The last axis runs over records. A value that all records share has length 1 there, so that geometry costs
nothing per record. A profile has its levels on the axis before.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
T = TypeVar("T")


def shared(value: float) -> Array:
    """One value for all records."""
    return np.array([value], dtype=np.float64)


def count(*arrays: Array) -> int:
    """The number of records in arrays that broadcast together."""
    return max(array.shape[-1] for array in arrays)


def spread(array: Array, size: int) -> Array:
    """A writable copy with a value for each record."""
    return array.copy() if array.shape[-1] == size else np.repeat(array, size, axis=-1)


def first_known(*alternatives: Array | None) -> Array | None:
    """For each record the first alternative that is not NaN; None if all are None."""
    result = None
    for values in alternatives:
        if result is None:
            result = values
        elif values is not None:
            gaps = np.isnan(result)
            if not gaps.any():
                break
            result = values if gaps.size == 1 else np.where(gaps, values, result)
    return result


def fill(values: Array | None, default: Array | float | np.floating) -> Array:
    """`values`, with `default` where they are NaN or absent."""
    result = first_known(values, np.atleast_1d(default))
    assert result is not None
    return result


def mean(values: Array) -> float:
    """Of the finite values, or NaN. If they are all the same it is that value, to the last bit."""
    finite = values[np.isfinite(values)]
    if not finite.size:
        return np.nan
    return float(finite[0] if np.ptp(finite) == 0 else finite.mean())


def quantile(values: Array, share: float, fewest: int = 1) -> Array:
    """Along the last axis, without NaN; NaN with under `fewest` values. Many times quicker than `np.nanquantile`."""
    if not values.shape[-1]:
        return np.full(values.shape[:-1], np.nan)
    ordered = np.sort(values, axis=-1).reshape(-1, values.shape[-1])  # with NaN last
    known, rows = np.count_nonzero(~np.isnan(ordered), axis=-1), np.arange(len(ordered))
    place = share * (known - 1)
    middle = (ordered[rows, np.floor(place).astype(int)] + ordered[rows, np.ceil(place).astype(int)]) / 2
    return np.where(known >= fewest, middle, np.nan).reshape(values.shape[:-1])


class PerRecord:
    """Base of dataclasses whose arrays run over records, so that `take` can select from them."""


_HOLDERS = (np.ndarray, PerRecord)
#: The index of all records, which copies nothing.
ALL = slice(None)


def transform(item: T, function: Callable[[Array], Array]) -> T:
    """`function` of an array, or a `PerRecord` dataclass with `function` of all its arrays."""
    if isinstance(item, np.ndarray):
        return function(item)  # type: ignore[return-value]
    if not isinstance(item, PerRecord):
        return item
    changed = object.__new__(type(item))
    fields = vars(changed)
    for name, value in vars(item).items():
        fields[name] = transform(value, function) if isinstance(value, _HOLDERS) else value
    return changed


def combine(function: Callable[[Array, Array], Array], first: T, second: T) -> T:
    """`function` of each pair of arrays in two dataclasses of one kind."""
    others = iter(arrays_of(second))
    return transform(first, lambda array: function(array, next(others)))


def dot(first: T, second: T) -> Array:
    """For each record, the sum of the products of two dataclasses' arrays."""
    return reduce(np.add, map(np.multiply, arrays_of(first), arrays_of(second)))


def take(item: T, index: Array | slice) -> T:
    """The records `index` (not empty) of an array, or of all arrays in a `PerRecord` dataclass."""
    if isinstance(index, slice):
        return item if index == ALL else transform(item, lambda a: a if a.shape[-1] == 1 else a[..., index])
    # "wrap" only spares NumPy the check of the bounds.
    return transform(item, lambda a: a if a.shape[-1] == 1 else a.take(index, -1, mode="wrap"))


def put(whole: T, index: Array | slice, part: T) -> None:
    """Write the records of `part` into `whole`, at `index`."""
    for target, values in zip(arrays_of(whole), arrays_of(part), strict=True):
        target[..., index] = values


def in_single_precision(item: T) -> T:
    return transform(item, lambda array: array.astype(np.float32, copy=False))


def arrays_of(item: Any) -> list[Array]:
    """All arrays in a `PerRecord` dataclass."""
    if isinstance(item, np.ndarray):
        return [item]
    values = vars(item).values() if isinstance(item, PerRecord) else ()
    return [array for value in values if isinstance(value, _HOLDERS) for array in arrays_of(value)]


def distinct(item: PerRecord, resolution: float = 0.0) -> tuple[Array, Array]:
    """One record of each kind in `item`, and for every record the position of its kind among those.

    With a `resolution`, magnitudes count as alike if their logarithms round to the same multiple of it.
    """
    key = np.zeros(1, np.uint64)
    for array in arrays_of(item):
        for row in array.reshape(-1, array.shape[-1]) if array.shape[-1] > 1 else ():
            values = np.rint(np.log(np.abs(row)) / resolution) if resolution else row
            key = (key ^ values.astype(np.float64).view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
            key ^= key >> np.uint64(32)
    return np.unique(key, return_index=True, return_inverse=True)[1:]
