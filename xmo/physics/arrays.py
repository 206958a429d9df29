"""How kernels hold records.

The last axis runs over records. A value that all records share has length 1 there, so that geometry costs
nothing per record. A profile has its levels on the axis before.
"""

import dataclasses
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
            result = np.where(gaps, values, result)
    return result


def fill(values: Array | None, default: Array | float) -> Array:
    """`values`, with `default` where they are NaN or absent."""
    result = first_known(values, np.atleast_1d(default))
    assert result is not None
    return result


class PerRecord:
    """Base of dataclasses whose arrays run over records, so that `take` can select from them."""


def take(item: T, index: Array) -> T:
    """The records `index` (not empty) of an array, or of all arrays in a `PerRecord` dataclass."""
    if isinstance(item, np.ndarray):
        return item if item.shape[-1] == 1 else item.take(index, axis=-1)  # type: ignore[return-value]
    if isinstance(item, PerRecord):
        taken = object.__new__(type(item))
        for field in dataclasses.fields(item):  # type: ignore[arg-type]
            object.__setattr__(taken, field.name, take(getattr(item, field.name), index))
        return taken
    return item


def arrays_of(item: Any) -> list[Array]:
    """All arrays in a `PerRecord` dataclass."""
    if isinstance(item, np.ndarray):
        return [item]
    if isinstance(item, PerRecord):
        fields = dataclasses.fields(item)  # type: ignore[arg-type]
        return [array for field in fields for array in arrays_of(getattr(item, field.name))]
    return []
