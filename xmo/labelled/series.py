"""Steps that need a tower's whole time series at once. Memory then grows with one tower, not the archive."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np
import xarray as xr

from xmo.labelled.blockwise import Block
from xmo.labelled.inputs import Input
from xmo.physics.arrays import Array

#: Takes the series of one tower, and returns series as long.
OfSeries = Callable[..., Sequence[Array]]

#: Towers are taken together up to about this many records.
RECORDS = 2**18


def whole_series(variable: xr.Variable, dim: Hashable, sizes: Mapping[Hashable, int]) -> xr.Variable:
    """`variable` in chunks that are whole along `dim`, and small enough along the others of `sizes`."""
    chunks, room = {dim: -1}, RECORDS // max(sizes[dim], 1)
    for other in reversed([name for name in sizes if name != dim]):
        chunks[other] = max(1, min(room, sizes[other]))
        room //= chunks[other]
    own = variable.chunksizes
    return variable.chunk(
        {
            name: own[name] if name in own and max(own[name]) <= size else size
            for name, size in chunks.items()
            if name in variable.dims
        }
    )


def _each(*arrays: Array, function: OfSeries, outputs: int) -> tuple[Array, ...]:
    arrays = np.broadcast_arrays(*arrays)
    results = tuple(np.empty(arrays[0].shape) for _ in range(outputs))
    for tower in np.ndindex(arrays[0].shape[:-1]):
        with np.errstate(all="ignore"):
            computed = function(*(array[tower] for array in arrays))
        for result, values in zip(results, computed, strict=True):
            result[tower] = values
    return results


def _each_chunk(*arrays: Any, function: OfSeries, outputs: int) -> Any:
    """`_each`, lazily if any array is. dask fuses these steps that unpack into their users, but not a gufunc's."""
    import dask.array as da

    each = partial(_each, function=function, outputs=outputs)
    if any(isinstance(array, da.Array) for array in arrays):
        axes = tuple(range(max(array.ndim for array in arrays)))
        lazy = (array if isinstance(array, da.Array) else da.from_array(array, chunks=-1) for array in arrays)
        meta = np.empty((0,) * len(axes))
        packed = da.blockwise(each, axes, *(x for a in lazy for x in (a, axes[-a.ndim :])), meta=meta)
        results = tuple(packed.map_blocks(itemgetter(i), meta=meta) for i in range(outputs))
    else:
        results = each(*arrays)
    return results if outputs > 1 else results[0]


def per_series(
    function: OfSeries, dim: Hashable, variables: Sequence[xr.Variable], outputs: int
) -> tuple[xr.Variable, ...]:
    """`function` of each series along `dim`, lazy if any of `variables` is."""
    sizes = {name: size for variable in variables for name, size in variable.sizes.items()}
    if 0 in sizes.values():
        return (xr.Variable(tuple(sizes), np.empty(tuple(sizes.values()))),) * outputs
    ready = [v if dim in v.dims else v.set_dims({**v.sizes, dim: sizes[dim]}) for v in variables]
    ready = [v if v.chunks is None else whole_series(v, dim, sizes) for v in ready]
    results = xr.apply_ufunc(
        partial(_each_chunk, function=function, outputs=outputs),
        *ready,
        input_core_dims=[[dim]] * len(ready),
        output_core_dims=[[dim]] * outputs,
        dask="allowed",
        keep_attrs=False,
    )
    return tuple(results) if outputs > 1 else (results,)


@dataclass(frozen=True)
class _EachTower:
    function: Callable[[Block], Any]
    #: The name, scale and offset of each array, and whether it has levels and times.
    specs: tuple[tuple[str, float, float, bool, bool], ...]
    #: Of the function's result, if that is an array.
    shape: tuple[int, ...]

    def __call__(self, *arrays: Array) -> Array:
        outer = [
            array.shape[: array.ndim - sum(spec[3:])] for array, spec in zip(arrays, self.specs, strict=True)
        ]
        towers = np.broadcast_shapes(*outer)
        results = np.empty(towers + self.shape, np.float64 if self.shape else object)
        for tower in np.ndindex(towers):
            block = {}
            for array, own, (name, scale, offset, _, timed) in zip(arrays, outer, self.specs, strict=True):
                values = np.broadcast_to(np.ma.filled(array, np.nan), towers + array.shape[len(own) :])[tower]
                values = np.ascontiguousarray(values if timed else values[..., np.newaxis], np.float64)
                block[name] = values * scale + offset
            with np.errstate(all="ignore"):
                results[tower] = self.function(block)
        return results


def per_tower(
    function: Callable[[Block], Any],
    inputs: Mapping[str, Input],
    time: Hashable,
    sizes: Mapping[Hashable, int],
) -> xr.Variable:
    """`function` of each tower's block: an array of `sizes`, or without any an object.

    Each tower is a task of dask, so the result is lazy unless it is of one tower in memory.
    """
    cores = [[dim for dim in (item.core, time) if dim in item.variable.dims] for item in inputs.values()]
    variables = [item.variable for item in inputs.values()]
    if any(v.chunks is not None or v.ndim > len(core) for v, core in zip(variables, cores, strict=True)):
        variables = [
            variable.chunk({dim: -1 if dim in core else 1 for dim in variable.dims})
            for variable, core in zip(variables, cores, strict=True)
        ]
    specs = tuple(
        (name, *item.conversion[:2], item.core is not None, time in item.variable.dims)
        for name, item in inputs.items()
    )
    return xr.apply_ufunc(
        _EachTower(function, specs, tuple(sizes.values())),
        *variables,
        input_core_dims=cores,
        output_core_dims=[list(sizes)],
        dask="parallelized",
        dask_gufunc_kwargs={
            "output_sizes": {dim: size for dim, size in sizes.items() if dim != time},
            "meta": np.empty(0, np.float64 if sizes else object),
        },
        keep_attrs=False,
    )
