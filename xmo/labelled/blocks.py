"""Cutting the records of a chunk into the blocks that a kernel is called on."""

from collections.abc import Iterator
from math import prod

import numpy as np

from xmo.physics.arrays import Array

#: Fewer like records than this cost less to compute than a call of their own.
_LEAST_PADDING = 8192


def blocks(shape: tuple[int, ...], limit: int) -> Iterator[tuple[slice, ...]]:
    """Cut an array into contiguous, even pieces of at most `limit` records."""
    if prod(shape) == 0:
        return
    axis = next(axis for axis in range(len(shape)) if prod(shape[axis + 1 :]) <= limit)
    pieces = -(-shape[axis] // (limit // prod(shape[axis + 1 :])))
    step = -(-shape[axis] // pieces)
    for outer in np.ndindex(shape[:axis]):
        for start in range(0, shape[axis], step):
            inner = (slice(0, size) for size in shape[axis + 1 :])
            yield (*(slice(i, i + 1) for i in outer), slice(start, min(start + step, shape[axis])), *inner)


def _bits(values: Array) -> Array:
    return values.view(f"u{values.itemsize}")


def is_constant(values: Array) -> bool:
    """Whether all records hold the same bits, as most geometry does."""
    bits = _bits(values)
    return bool((bits[..., 0] == bits[..., -1]).all() and (bits == bits[..., :1]).all())


def _padding(rows: list[Array], backward: bool) -> int:
    """How many records at one end of a series are alike in all of `rows`; 0 if too few to be worth a call."""
    length = len(rows[0])
    for row in map(_bits, rows):
        end, other = (-1, -_LEAST_PADDING) if backward else (0, _LEAST_PADDING - 1)
        if length < _LEAST_PADDING or (row[end] != row[other]).any():
            return 0
        differs = (row[-length:] if backward else row[:length]) != row[end]
        if differs.any():
            differs = differs.ravel()[::-1] if backward else differs.ravel()
            length = int(differs.argmax()) // row[end].size
    return length if length >= _LEAST_PADDING else 0


def calls(
    arrays: list[Array], shape: tuple[int, ...], limit: int
) -> Iterator[tuple[tuple[slice, ...], tuple[slice, ...]]]:
    """The records to compute in each call, and those that get the result. Of padding, one record is computed."""
    size = shape[-1]
    if size <= min(limit, 4 * _LEAST_PADDING):
        yield from ((where, where) for where in blocks(shape, limit))
        return
    for outer in np.ndindex(shape[:-1]):
        series = tuple(slice(i, i + 1) for i in outer)
        rows = [array[tuple(i % n for i, n in zip(outer, array.shape, strict=False))] for array in arrays]
        rows = [row for row in rows if len(row) > 1]
        first = _padding(rows, backward=False)
        stop = size - _padding([row[first:] for row in rows], backward=True)
        for start, end in ((0, first), (stop, size)):
            if start < end:
                yield (*series, slice(start, start + 1)), (*series, slice(start, end))
        for (part,) in blocks((stop - first,), limit):
            where = (*series, slice(first + part.start, first + part.stop))
            yield where, where
