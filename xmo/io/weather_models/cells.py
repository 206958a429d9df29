"""Reading some cells of a file through time, so that each stored chunk is read once and memory holds few."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import reduce
from math import ceil, prod
from operator import itemgetter
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize

from xmo.io.tables.sources import Source
from xmo.io.weather_models.fields import RELEASES, Field
from xmo.io.weather_models.files import open_file
from xmo.io.weather_models.survey import ModelFile
from xmo.labelled.codes import without_codes
from xmo.physics.arrays import Array

#: The most values to read at once, unless one stored chunk has more.
_VALUES = 2**22
#: The fewest times that are worth opening a file for.
_TIMES = 168


def _plain(variable: xr.Variable, dims: Sequence[Hashable]) -> xr.Variable:
    """Without the dimensions of length 1 that are not among `dims`."""
    return variable[{dim: 0 for dim in variable.dims if dim not in (*dims, RELEASES)}]


def _in_si(variable: xr.Variable, field: Field, dims: Sequence[Hashable]) -> Any:
    """The values along `dims`, lazy if they were. The final release of ERA5 counts before the preliminary one."""
    values = xr.Variable(variable.dims, without_codes(variable.data.astype(np.float64)))
    if RELEASES in values.dims:
        releases = [values[{RELEASES: place}] for place in range(values.sizes[RELEASES])]
        releases.append(releases.pop(field.preliminary))
        values = reduce(xr.Variable.fillna, releases)
    return (values * field.scale + field.offset).transpose(*dims).data


def _times_at_once(chunks: tuple[int, ...] | None) -> int:
    return _VALUES if chunks is None else chunks[0] * max(1, _VALUES // prod(chunks))


@dataclass(frozen=True)
class _Read:
    """A task: some fields of a file at `cells`, which are indexes as (cell, dimension), from `start` to `stop`."""

    source: Source
    #: Time first.
    dims: tuple[Hashable, ...]
    fields: tuple[Field, ...]
    chunks: tuple[tuple[int, ...] | None, ...]
    cells: Array
    start: int
    stop: int

    def __call__(self) -> list[Array]:
        with open_file(self.source, [field.variable for field in self.fields]) as ds:
            pairs = zip(self.fields, self.chunks, strict=True)
            return [self._read(ds.variables[field.variable], field, chunks) for field, chunks in pairs]

    def _read(self, variable: xr.Variable, field: Field, chunks: tuple[int, ...] | None) -> Array:
        """The cells that share a chunk are read together, in the box that holds them."""
        (time, *across), variable = self.dims, _plain(variable, self.dims)
        whole = [variable.sizes[dim] for dim in across]
        tile = chunks[1:] if chunks else whole if variable.size <= _VALUES else [1] * len(across)
        tiles = np.unique(self.cells // np.array(tile, int), axis=0, return_inverse=True)[1].ravel()
        values, length = np.empty((len(self.cells), self.stop - self.start)), _times_at_once(chunks)
        for number in np.unique(tiles):
            cells = self.cells[tiles == number]
            low, high = cells.min(axis=0), cells.max(axis=0) + 1
            box = {dim: slice(low[i], high[i]) for i, dim in enumerate(across)}
            points = {dim: xr.Variable("cell", cells[:, i] - low[i]) for i, dim in enumerate(across)}
            for start in range(self.start, self.stop, length):
                stop = min(start + length, self.stop)
                block = variable[{**box, time: slice(start, stop)}].compute()[points]
                values[tiles == number, start - self.start : stop - self.start] = _in_si(
                    block, field, ("cell", time) if across else (time,)
                )
        return values


def _from_memory(file: ModelFile, field: Field, cells: Array, time: Hashable) -> da.Array:
    with open_file(file.source) as ds:
        variable = _plain(ds.variables[field.variable], (time, *file.grid.dims))
    points = variable[{dim: xr.Variable("cell", cells[:, i]) for i, dim in enumerate(file.grid.dims)}]
    sizes = {**points.sizes, "cell": len(cells)}
    return da.asarray(_in_si(points.set_dims(sizes), field, ("cell", time))).rechunk({0: -1})


def lazy_series(file: ModelFile, fields: Sequence[Field], cells: Array) -> list[da.Array]:
    """Each field in SI, as (cell, time). A task reads one field of a large file, or all of a small or copied one."""
    assert file.stamps is not None
    source, count, dims = file.source, file.stamps.seconds.size, (file.stamps.dim, *file.grid.dims)
    if source.data is not None:
        return [_from_memory(file, field, cells, dims[0]) for field in fields]
    assert source.path is not None
    path = source.path
    copied = not path.is_dir() and (not isinstance(path, Path) or source.is_compressed)
    together = copied or count * prod(file.grid.shape) <= _VALUES
    version = path.stat().st_mtime_ns if isinstance(path, Path) else None if path.is_dir() else path.version
    arrays = []
    for group in [tuple(fields)] if together else [(field,) for field in fields]:
        chunks = tuple(file.chunks[field.variable] for field in group)
        at_once = _times_at_once(chunks[0])
        length = count if together else at_once * ceil(_TIMES / at_once)
        spans = [(start, min(start + length, count)) for start in range(0, count, length)]
        token = tokenize(str(path), source.member, version, str(group), cells)
        keys = [(f"read-model-{token}", i) for i in range(len(spans))]
        reads = {
            k: (_Read(source, dims, group, chunks, cells, *s),) for k, s in zip(keys, spans, strict=True)
        }
        sizes = ((len(cells),), tuple(stop - start for start, stop in spans))
        for place, field in enumerate(group):
            name = f"{field.variable}-{place}-{token}"
            graph = reads | {(name, 0, i): (itemgetter(place), key) for i, key in enumerate(keys)}  # type: ignore[operator]
            arrays.append(da.Array(graph, name, sizes, meta=np.empty((0, 0))))
    return arrays


def first_values(file: ModelFile, field: Field) -> Array:
    """A field on the whole grid, in SI, at its first time."""
    with open_file(file.source, [field.variable]) as ds:
        return np.asarray(
            _in_si(_plain(ds.variables[field.variable], file.grid.dims).compute(), field, file.grid.dims)
        )
