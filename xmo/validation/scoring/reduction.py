"""One pass over the records: a table of moments for each chunk, a tree of merges, and a last step to scores."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from math import prod
from typing import Any, NamedTuple, Protocol

import numpy as np
import xarray as xr

from xmo.labelled.blocks import blocks
from xmo.physics.arrays import Array
from xmo.validation.scoring import moments as m

#: Records tabulated at once, so that the temporaries stay in the processor's cache.
_BLOCK_SIZE = 32768
#: Estimates whose solved-or-not bits share one column of a table's keys.
_WORD = 62
#: The columns of a table's keys. Those from PATTERN on say which estimates the row's records have.
CELL, DAY, PATTERN = range(3)
#: The last two dimensions of a result.
PAIR, ESTIMATE = "flux", "xmo_estimate"


class Pair(NamedTuple):
    """Observations, NaN where there is none to score, and the estimates to set against them."""

    observed: xr.Variable
    estimates: Sequence[xr.Variable]


class Group(NamedTuple):
    """A division of the records: the position of each among `labels`, or a negative number for none."""

    labels: xr.Variable
    codes: xr.Variable


@dataclass(frozen=True)
class Layout:
    """Which records count, and in which cell of the result."""

    #: The dimensions that are not pooled.
    kept: tuple[Hashable, ...]
    groups: tuple[Group, ...]
    where: xr.Variable | None
    #: The day of each record, if the tables are to tell days apart.
    day: xr.Variable | None = None


class Finish(Protocol):
    """The step from a table to numbers."""

    @property
    def names(self) -> Sequence[str]:
        """The variables that it gives."""

    @property
    def by_pattern(self) -> bool:
        """Whether records that have different estimates need different rows."""

    def __call__(self, table: m.Table, series: int, groups: int) -> Mapping[str, Array]:
        """Arrays of (estimates, cells), where a cell is `groups * its series + its group`."""


class Summary(NamedTuple):
    """What to set against what, on which records, and the numbers to make of it."""

    pairs: Sequence[Pair]
    layout: Layout
    finish: Finish

    @property
    def variables(self) -> list[xr.Variable]:
        """`where`, the day, each group's codes, then the pairs."""
        where = xr.Variable((), True) if self.layout.where is None else self.layout.where
        day = xr.Variable((), 0) if self.layout.day is None else self.layout.day
        values = [variable for pair in self.pairs for variable in (pair.observed, *pair.estimates)]
        return [where, day, *(group.codes for group in self.layout.groups), *values]

    @property
    def sizes(self) -> dict[Hashable, int]:
        """The dimensions of a result after the kept ones."""
        groups = {group.labels.dims[0]: group.labels.size for group in self.layout.groups}
        sizes = groups | {PAIR: len(self.pairs)}
        return sizes | {ESTIMATE: len(self.pairs[0].estimates)} if self.finish.by_pattern else sizes


@dataclass(frozen=True)
class _Partial:
    """The tables of some chunks, one for each pair of each summary, and their extent along the kept dimensions."""

    shape: tuple[int, ...]
    tables: list[m.Table]


def _compact(array: Array) -> Array:
    """`array` with length 1 along each axis that it only repeats along, as an archive's padding does."""
    return array[(*(slice(0, 1) if stride == 0 else slice(None) for stride in array.strides), ...)]


def _cut(array: Array, block: tuple[slice, ...]) -> Array:
    return array[
        tuple(part if size > 1 else slice(None) for part, size in zip(block, array.shape, strict=True))
    ]


def _pick(array: Array, extent: tuple[int, ...], index: Array) -> Array:
    return np.broadcast_to(array, extent).reshape(-1).take(index)


def _patterns(estimates: Sequence[Array]) -> list[Array]:
    words = [np.zeros(estimates[0].size, np.int64) for _ in range(0, len(estimates), _WORD)]
    for position, values in enumerate(estimates):
        words[position // _WORD] += np.isfinite(values) * (1 << position % _WORD)
    return words


@dataclass(frozen=True)
class _Steps:
    """A summary without its data: the steps from its arrays to tables, and from those to numbers."""

    finish: Finish
    groups: tuple[int, ...]
    pairs: int
    estimates: int
    #: The shape of a result after the kept dimensions.
    tail: tuple[int, ...]

    @classmethod
    def of(cls, summary: Summary) -> "_Steps":
        groups = tuple(group.labels.size for group in summary.layout.groups)
        pairs, estimates = len(summary.pairs), len(summary.pairs[0].estimates)
        return cls(summary.finish, groups, pairs, estimates, tuple(summary.sizes.values()))

    def tables(self, whole: tuple[int, ...], series: Array, arrays: Iterator[Array]) -> list[m.Table]:
        """A table for each pair. It takes its own from `arrays`, in the order of `Summary.variables`."""
        layout = [series, *islice(arrays, 2 + len(self.groups))]
        columns = PATTERN + self.finish.by_pattern * -(-self.estimates // _WORD)
        tables = []
        for _ in range(self.pairs):
            pair = list(islice(arrays, 1 + self.estimates))
            parts = [m.empty(columns, self.estimates)]
            if pair[0].size > 1 or np.isfinite(pair[0]).any():
                for block in blocks((1, *whole), _BLOCK_SIZE):
                    extent = tuple(part.stop - part.start for part in block)
                    parts += self._block(extent, *([_cut(a, block) for a in some] for some in (layout, pair)))
            tables.append(m.merge(parts))
        return tables

    def _block(self, extent: tuple[int, ...], layout: list[Array], pair: list[Array]) -> list[m.Table]:
        cell, where, day, *codes = layout
        usable = np.isfinite(pair[0]) & where
        if not usable.any():
            return []
        for size, code in zip(self.groups, codes, strict=True):
            cell, usable = cell * size + code, usable & (code >= 0)
        index = np.flatnonzero(np.broadcast_to(usable, extent))
        if not index.size:
            return []
        keys = [key.reshape(1) if key.size == 1 else _pick(key, extent, index) for key in (cell, day)]
        observed, *estimates = (_pick(values, extent, index) for values in pair)
        patterns = _patterns(estimates) if self.finish.by_pattern else []
        return [m.tabulate(keys + patterns, observed, estimates)]

    def numbers(self, shape: tuple[int, ...], tables: Iterator[m.Table]) -> dict[str, Array]:
        """Arrays of (kept dimensions, groups, pairs, estimates). It takes its own from `tables`."""
        done = [self.finish(table, prod(shape), prod(self.groups)) for table in islice(tables, self.pairs)]
        stacked = {name: np.stack([item[name].T for item in done], axis=1) for name in self.finish.names}
        return {name: a.reshape(shape + self.tail).astype(_dtype(name)) for name, a in stacked.items()}


@dataclass(frozen=True)
class _Tally:
    """The task for a chunk."""

    kept: int
    steps: tuple[_Steps, ...]

    def __call__(self, *chunk: Array) -> _Partial:
        whole = np.broadcast_shapes(*(array.shape for array in chunk))
        shape = whole[: self.kept]
        series = np.arange(prod(shape)).reshape((1, *shape) + (1,) * (len(whole) - self.kept))
        arrays = (_compact(np.asarray(array))[np.newaxis] for array in chunk)
        with np.errstate(all="ignore"):
            return _Partial(
                shape, [table for own in self.steps for table in own.tables(whole, series, arrays)]
            )


def _flatten(nested: Any) -> list[_Partial]:
    return [leaf for item in nested for leaf in _flatten(item)] if isinstance(nested, list) else [nested]


def _merge(nested: Any, axis: Any = None, keepdims: bool = True) -> _Partial:
    parts = _flatten(nested)
    with np.errstate(all="ignore"):
        tables = [m.merge(some) for some in zip(*(part.tables for part in parts), strict=True)]
    return _Partial(parts[0].shape, tables)


def _dtype(name: str) -> type:
    return np.int64 if name == "n" else np.float64


@dataclass(frozen=True)
class _Numbers:
    """The variables of each summary, for some series."""

    of_summaries: list[dict[str, Array]]


@dataclass(frozen=True)
class _Conclude:
    """The task for all records of some series: the numbers of each summary."""

    steps: tuple[_Steps, ...]

    def __call__(self, nested: Any) -> _Numbers:
        whole = _merge(nested)
        tables = iter(whole.tables)
        with np.errstate(all="ignore"):
            return _Numbers([own.numbers(whole.shape, tables) for own in self.steps])


def _gathered(nested: Any, position: int, name: str, axis: int = 0) -> Array:
    """One variable of all series, from the numbers of each chunk, which are nested as the kept dimensions are."""
    if isinstance(nested, _Numbers):
        return nested.of_summaries[position][name]
    return np.concatenate([_gathered(item, position, name, axis + 1) for item in nested], axis)


def _lazily(tally: _Tally, conclude: _Conclude, arrays: list[Any], at_once: bool) -> list[dict[str, Any]]:
    import dask.array as da

    axes = tuple(range(arrays[0].ndim))
    kept, pooled = axes[: tally.kept], axes[tally.kept :]
    lazy = [array if isinstance(array, da.Array) else da.from_array(array, chunks=-1) for array in arrays]
    meta = np.empty((0,) * len(axes), object)
    parts = da.blockwise(tally, axes, *(x for a in lazy for x in (a, axes)), meta=meta, token="xmo-tally")
    if any(parts.numblocks[axis] > 1 for axis in pooled):
        options = {"keepdims": True, "concatenate": False, "dtype": object, "split_every": 8}
        parts = da.reduction(parts, _merge, _merge, axis=pooled, name="xmo-merge", meta=meta, **options)
    packed = da.blockwise(
        conclude, kept, parts, axes, meta=np.empty((0,) * len(kept), object), token="xmo-scores"
    )

    def unpacked(position: int, name: str) -> Any:
        sizes = (packed.shape if at_once else ()) + conclude.steps[position].tail
        new = dict(enumerate(sizes, len(axes)))
        own = (*(() if at_once else kept), *new)
        number = partial(_gathered, position=position, name=name)
        meta: Array = np.empty((0,) * len(own), _dtype(name))
        return da.blockwise(number, own, packed, kept, new_axes=new, meta=meta, token=name)

    return [
        {name: unpacked(position, name) for name in own.finish.names}
        for position, own in enumerate(conclude.steps)
    ]


def summarize_together(
    summaries: Mapping[str, Summary], at_once: bool = False
) -> dict[str, dict[str, xr.Variable]]:
    """`summarize` for several summaries that keep the same dimensions.

    They share each task. If each had its own, dask might put one summary off until the others are done, and hold
    the records of a whole archive for it. A caller that computes all sites `at_once` gets each variable as one
    chunk. A task for each variable and site would be nearly half of the graph, and of its memory.
    """
    (kept,) = {summary.layout.kept for summary in summaries.values()}
    variables = [variable for summary in summaries.values() for variable in summary.variables]
    first = next(iter(summaries.values())).variables[::-1]
    dims = tuple(dict.fromkeys([*kept, *(dim for variable in first + variables for dim in variable.dims)]))
    arrays = [
        variable.transpose(*dims, missing_dims="ignore").data[
            (*(slice(None) if dim in variable.dims else np.newaxis for dim in dims), ...)
        ]
        for variable in variables
    ]
    steps = tuple(map(_Steps.of, summaries.values()))
    tally, conclude = _Tally(len(kept), steps), _Conclude(steps)
    if any(variable.chunks is not None for variable in variables):
        results = _lazily(tally, conclude, arrays, at_once)
    else:
        results = conclude(tally(*arrays)).of_summaries
    return {
        label: {name: xr.Variable((*kept, *summary.sizes), data) for name, data in numbers.items()}
        for (label, summary), numbers in zip(summaries.items(), results, strict=True)
    }


def summarize(pairs: Sequence[Pair], layout: Layout, finish: Finish) -> dict[str, xr.Variable]:
    """The variables of `finish` on (kept dimensions, groups, PAIR), lazy if any input is.

    If `finish` goes by pattern they have ESTIMATE too. Otherwise each pair must have one estimate.
    """
    return summarize_together({"only": Summary(pairs, layout, finish)})["only"]
