"""Writing a Dataset of any size as netCDF, Zarr or CSV, a chunk at a time."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import dask.local
import dask.system
import dask.threaded
import numpy as np
import xarray as xr

from xmo.errors import XmoError, require, suggestion
from xmo.io.sites.dask_arrays import time_chunk
from xmo.io.writing.csv_file import csv_sink
from xmo.io.writing.netcdf_zarr import Sink, netcdf_sink, storable, write_netcdf, zarr_sink
from xmo.io.writing.place_and_clock import is_on_utc, with_intervals, with_place_and_clock
from xmo.io.writing.whole_or_nothing import PathLike, check_target, whole_or_nothing
from xmo.labelled.results import stored_attributes

SUFFIXES = (".nc", ".zarr", ".csv")
#: The most records that one task writes: 4 MB of each variable.
_RECORDS = 2**19


def check_output(
    path: PathLike, *, overwrite: bool, inputs: Iterable[PathLike], suffixes: Iterable[str] = SUFFIXES
) -> Path:
    """The real place of an output. One that could not be written is refused, before anything is computed."""
    suffix, suffixes = Path(path).suffix.lower(), list(suffixes)
    check_target(path, overwrite=True, inputs=inputs)
    if suffix not in suffixes:
        raise XmoError(
            f"Cannot write {path}: its ending chooses the format, and must be {' or '.join(suffixes)}."
            f"{suggestion(suffix, suffixes)}"
        )
    if suffix == ".zarr":
        require("zarr", "cluster", "Writing Zarr")
    return check_target(path, overwrite=overwrite)


def write(
    ds: xr.Dataset,
    path: PathLike,
    *,
    overwrite: bool = False,
    inputs: Iterable[PathLike] = (),
    tower: xr.Dataset | None = None,
    rows: xr.DataArray | None = None,
    with_units: bool = False,
    alongside: Mapping[str, xr.Dataset] | None = None,
) -> dict[str, xr.Dataset]:
    """Store `ds`, whole or not at all, in the format of the path's ending.

    A result takes its position, its clock and its intervals from the `tower` that it was computed for. `rows` is
    true for the records that a CSV file gets, and `with_units` gives it the layout that `open_tower` reads. The small
    lazy Datasets `alongside` are computed in the same pass over the data, and returned. Workers in other processes
    must see the output's folder.
    """
    inputs = list(inputs)
    check_output(path, overwrite=overwrite, inputs=inputs)
    suffix = Path(path).suffix.lower()
    ds = ds.drop_encoding().assign_attrs(stored_attributes())
    if tower is not None:
        placed = with_place_and_clock(ds, tower)
        if suffix != ".csv":
            ds = with_intervals(placed)
        elif with_units:
            ds = placed
        elif is_on_utc(placed):
            ds = ds.assign(utc_offset=0)
    ds = ds if suffix == ".csv" else storable(ds)
    chunks = _chunks(ds)
    with whole_or_nothing(path, overwrite=overwrite, inputs=inputs) as draft:
        if suffix == ".csv":
            opened = csv_sink(ds, draft, rows, with_units)
        elif suffix == ".zarr":
            opened = zarr_sink(ds, draft, chunks)
        else:
            opened = netcdf_sink(ds, draft, chunks, shares_memory=_shares_memory())
        with opened as (sink, variables), _own_threads() as options:
            task = _WriteChunk(sink, draft.parent, {name: v.dims for name, v in variables.items()}, chunks)
            return compute_together(alongside or {}, *_tasks(task, variables), **options)


def write_fit(fit: xr.Dataset, path: PathLike, *, overwrite: bool, inputs: Iterable[PathLike]) -> None:
    """Store a calibration as `to_netcdf` does, but whole or not at all."""
    fit = fit.compute()  # first, so that a fault in the inputs is not taken for one of the disk
    with whole_or_nothing(path, overwrite=overwrite, inputs=inputs) as draft:
        write_netcdf(fit, draft)


def compute_together(
    datasets: Mapping[str, xr.Dataset], *also: da.Array, **options: Any
) -> dict[str, xr.Dataset]:
    """Compute Datasets and arrays from one graph.

    dask optimizes each kind of collection on its own, which would fuse, and so repeat, the work that they share.
    """
    lazy = {
        (label, name): variable.data
        for label, ds in datasets.items()
        for name, variable in ds.variables.items()
        if variable.chunks is not None
    }
    done = dask.compute(
        *lazy.values(), *also, scheduler=None if _shares_memory() else _site_by_site, **options
    )
    results = {label: ds.copy() for label, ds in datasets.items()}
    for (label, name), values in zip(lazy, done, strict=False):
        results[label].variables[name].data = np.asarray(values)
    return results


def _site_by_site(graph: Any, keys: Any, **options: Any) -> Any:
    """Run a graph on the cluster in the order of its chunks along the first axis.

    Left to itself, a cluster may finish one result before it starts the next, and hold all records meanwhile.
    The priorities are given only now, because the optimizer of older versions of dask fails on them.
    """
    with dask.annotate(priority=_priority):
        return dask.base.get_scheduler()(graph, keys, **options)


def _priority(key: Hashable) -> int:
    return -key[1] if isinstance(key, tuple) and len(key) > 1 and isinstance(key[1], int) else 0


def _chunks(ds: xr.Dataset) -> dict[Hashable, int]:
    """What one task writes, along site and time: a chunk of the lazy data, if those are even and not too large."""
    if "time" not in ds.dims:
        return {}
    size = max(ds.sizes["time"], 1)
    times = _even_chunk(ds, "time", _RECORDS) or time_chunk(size)
    if "site" not in ds.dims:
        return {"time": times}
    # Several sites share a task only with all their times, so that the tasks follow the order of the records.
    sites = _even_chunk(ds, "site", _RECORDS // times) if times >= size else None
    return {"site": sites or 1, "time": times}


def _even_chunk(ds: xr.Dataset, dim: str, most: int) -> int | None:
    chunkings = (v.chunksizes[dim] for v in ds.variables.values() if dim in v.chunksizes)
    sizes = max(chunkings, key=len, default=())
    even = sizes and 0 < sizes[-1] <= sizes[0] <= most and set(sizes[:-1]) <= {sizes[0]}
    return sizes[0] if even else None


def _shares_memory() -> bool:
    """Whether dask will run its tasks in this process."""
    return dask.base.get_scheduler() in (None, dask.threaded.get, dask.local.get_sync)


@contextmanager
def _own_threads() -> Iterator[dict[str, Any]]:
    """After an error dask's shared threads would go on writing, into a draft that is being removed."""
    count = dask.config.get("num_workers", None) or dask.system.CPU_COUNT
    with ThreadPoolExecutor(count) as pool:
        yield {"pool": pool} if dask.base.get_scheduler() in (None, dask.threaded.get) else {}


@dataclass(frozen=True)
class _WriteChunk:
    """Hands one chunk of all variables to the sink. It may run twice, as when a worker dies."""

    sink: Sink
    folder: Path
    dims: Mapping[Hashable, tuple[Hashable, ...]]
    chunks: Mapping[Hashable, int]

    def __call__(self, *arrays: np.ndarray) -> np.ndarray:
        if not self.folder.is_dir():
            raise XmoError(
                f"A worker cannot see the folder {self.folder.parent}. Write to a file system that all workers share."
            )
        starts = {dim: int(start[0]) for dim, start in zip(self.chunks, arrays, strict=False)}
        values = zip(self.dims.items(), arrays[len(starts) :], strict=True)
        self.sink(starts, {name: xr.Variable(dims, array) for (name, dims), array in values})
        return np.ones((1,) * len(starts), bool)

    def __dask_tokenize__(self) -> str:
        return str(self.folder)


def _tasks(task: _WriteChunk, variables: Mapping[Hashable, xr.Variable]) -> list[da.Array]:
    """An array with a task for each chunk, unless there is nothing to write."""
    sizes = {dim: size for variable in variables.values() for dim, size in variable.sizes.items()}
    if not variables or 0 in sizes.values():
        return []
    axes = {dim: axis for axis, dim in enumerate(sizes)}
    arguments: list[Any] = []
    for dim, step in task.chunks.items():
        # As data, not as tasks: dask may put off a task that has no inputs, and hold all chunks until it has run.
        arguments += [da.from_array(np.arange(0, sizes[dim], step), chunks=1), (axes[dim],)]
    for variable in variables.values():
        chunked = variable.chunk({dim: task.chunks.get(dim, -1) for dim in variable.dims})
        arguments += [chunked.data, tuple(axes[dim] for dim in variable.dims)]
    out = tuple(axes[dim] for dim in task.chunks)
    meta = np.empty((0,) * len(out), bool)
    options = {"align_arrays": False, "adjust_chunks": dict.fromkeys(out, 1), "concatenate": True}
    return [da.blockwise(task, out, *arguments, meta=meta, token="xmo-write", **options)]
