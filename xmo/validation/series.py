"""Steps that need a tower's whole time series at once. Memory then grows with one tower, not the archive."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial

import numpy as np
import xarray as xr

from xmo.physics.arrays import Array

#: Takes the series of one tower, and returns series as long.
OfSeries = Callable[..., Sequence[Array]]

#: Towers are taken together up to about this many records.
RECORDS = 2**18


def whole_series(sizes: dict[Hashable, int], dim: Hashable) -> dict[Hashable, int]:
    """Chunk sizes that leave `dim` whole, with as few towers in a chunk as keep it small."""
    chunks, room = {dim: -1}, RECORDS // max(sizes[dim], 1)
    for other in reversed([name for name in sizes if name != dim]):
        chunks[other] = max(1, min(room, sizes[other]))
        room //= chunks[other]
    return chunks


def _each(*arrays: Array, function: OfSeries, outputs: int) -> Array | tuple[Array, ...]:
    arrays = np.broadcast_arrays(*arrays)
    results = tuple(np.empty(arrays[0].shape) for _ in range(outputs))
    for tower in np.ndindex(arrays[0].shape[:-1]):
        with np.errstate(all="ignore"):
            computed = function(*(array[tower] for array in arrays))
        for result, values in zip(results, computed, strict=True):
            result[tower] = values
    return results if outputs > 1 else results[0]


def per_series(
    function: OfSeries, dim: Hashable, variables: Sequence[xr.Variable], outputs: int
) -> tuple[xr.Variable, ...]:
    """`function` of each series along `dim`, lazy if any of `variables` is."""
    sizes = {name: size for variable in variables for name, size in variable.sizes.items()}
    chunks = whole_series(sizes, dim)
    ready = []
    for variable in variables:
        if variable.chunks is not None:
            own = {name: min(max(parts), chunks[name]) for name, parts in variable.chunksizes.items()}
            variable = variable.chunk(own)
        ready.append(
            variable if dim in variable.dims else variable.set_dims({**variable.sizes, dim: sizes[dim]})
        )
    results = xr.apply_ufunc(
        partial(_each, function=function, outputs=outputs),
        *ready,
        input_core_dims=[[dim]] * len(ready),
        output_core_dims=[[dim]] * outputs,
        dask="parallelized",
        output_dtypes=[np.float64] * outputs,
        dask_gufunc_kwargs={"allow_rechunk": True},
        keep_attrs=False,
    )
    return tuple(results) if outputs > 1 else (results,)
