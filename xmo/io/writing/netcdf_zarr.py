"""Compressed, chunked CF netCDF and Zarr. xarray writes the small variables, and tasks fill in the records."""

import os
import re
import uuid
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import IO, Any, TypeAlias

import numpy as np
import xarray as xr
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from xmo.io.sites.metadata import CF_POSITION
from xmo.io.tables.zarr_chunks import MARK
from xmo.io.writing.place_and_clock import time_encoding

Variables: TypeAlias = Mapping[Hashable, xr.Variable]
#: Positions along site and time: where a chunk starts, or how large it is.
Extent: TypeAlias = Mapping[Hashable, int]
#: Stores one chunk of some variables.
Sink: TypeAlias = Callable[[Extent, Variables], None]


def storable(ds: xr.Dataset) -> xr.Dataset:
    """`ds` as a CF time series, with names that netCDF and Zarr accept. A column may be called '(z-d)/L'."""
    ds = ds.copy()
    for name in [str(name) for name in ds.data_vars]:
        legal = re.sub(r"^\W|[/\\:\x00-\x1f\x7f]|[\s.]$", "_", name)[:60] or "_"
        if legal != name:
            while legal in ds.variables:
                legal += "_"
            ds[name].attrs.setdefault("source_name", name)
            ds = ds.rename({name: legal})
    for name, unit in CF_POSITION.items():
        if name in ds.variables and ds[name].attrs.get("units") == "degree":
            ds[name].attrs["units"] = unit
    if "site" in ds.xindexes and "time" in ds.dims:
        ds["site"].attrs["cf_role"] = "timeseries_id"
        ds.attrs["featureType"] = "timeSeries"
    return ds


def _split(ds: xr.Dataset, chunks: Extent) -> tuple[xr.Dataset, dict[Hashable, xr.Variable]]:
    """What xarray writes at once, and the numeric variables along all of site and time, with their CF attributes."""
    records = {}
    for name, array in ds.data_vars.items():
        if chunks and array.size and chunks.keys() <= set(array.dims) and array.dtype.kind in "fiub":
            variable = array.variable.copy(deep=False)
            if coords := [str(coord) for coord in array.coords if coord not in array.dims]:
                variable.attrs["coordinates"] = " ".join(coords)
            records[name] = variable
    rest = ds.drop_vars(list(records)).compute()
    for name in rest.xindexes:
        rest[name].encoding["_FillValue"] = None
    if encoding := time_encoding(rest):
        rest["time"].encoding |= encoding
    return rest, records


def _chunk_shape(variable: xr.Variable, chunks: Extent) -> tuple[int, ...]:
    """A stored chunk holds one site, so that a reader of one site unpacks no other."""
    return tuple(1 if dim == "site" else min(chunks.get(dim, n), n) for dim, n in variable.sizes.items())


def _region(starts: Extent, variable: xr.Variable) -> tuple[slice, ...]:
    return tuple(slice(starts.get(d, 0), starts.get(d, 0) + n) for d, n in variable.sizes.items())


def _not_empty(chunk: Variables) -> dict[str, xr.Variable]:
    """The variables that hold anything. A chunk that is never written reads as NaN, and takes no room."""
    return {
        str(name): variable
        for name, variable in chunk.items()
        if variable.dtype.kind != "f"
        or not (np.isnan(variable.values.flat[0]) and np.isnan(variable.values).all())
    }


@contextmanager
def scratch_file(folder: Path, starts: Extent) -> Iterator[IO[bytes]]:
    """A scratch file for one chunk. It appears whole, as a worker may die, or two may run the same task."""
    scratch = folder / f"{uuid.uuid4().hex}.unfinished"
    with scratch.open("wb") as stream:
        yield stream
    scratch.replace(folder / f"{'-'.join(f'{start:012d}' for start in starts.values()) or 0}.piece")


def scratch_files(folder: Path) -> Iterator[Path]:
    """The scratch files in the order of site and time. Each is removed once it has been used."""
    for path in sorted(folder.glob("*.piece")):
        yield path
        path.unlink()


@contextmanager
def _netcdf_library(lock: Any = NETCDF4_PYTHON_LOCK) -> Iterator[None]:
    """The library is not thread-safe, and reports a full disk as a RuntimeError."""
    with lock:
        try:
            yield
        except RuntimeError as error:
            raise OSError(f"{error} (is the disk full?)") from error


def write_netcdf(ds: xr.Dataset, draft: Path, **options: Any) -> None:
    """`to_netcdf`, with a failure to write as an `OSError`."""
    with _netcdf_library(lock=nullcontext()):  # xarray takes the lock itself
        ds.to_netcdf(draft, engine="netcdf4", **options)


def _write_netcdf_chunk(file: Any, starts: Extent, chunk: Variables) -> None:
    for name, variable in _not_empty(chunk).items():
        with _netcdf_library():
            file[name][_region(starts, variable)] = variable.values


def _save_chunk(folder: Path, starts: Extent, chunk: Variables) -> None:
    filled = _not_empty(chunk)
    with scratch_file(folder, starts) as stream:
        np.savez(stream, np.array(list(filled), str), *(variable.values for variable in filled.values()))


@contextmanager
def netcdf_sink(
    ds: xr.Dataset, draft: Path, chunks: Extent, shares_memory: bool
) -> Iterator[tuple[Sink, Variables]]:
    """Only this process ever opens the file: a worker that died while writing would leave it corrupt.

    Workers in other processes leave their chunks beside it, to be copied in at the end.
    """
    import netCDF4

    rest, records = _split(ds, chunks)
    packing = {"zlib": True, "complevel": 1, "shuffle": True}
    encoding = {
        n: v.encoding | packing for n, v in rest.variables.items() if v.ndim and v.dtype.kind in "fiuM"
    }
    # HDF5's own strings can crash a reader that opens the file a second time.
    encoding |= {name: {"dtype": "S1"} for name, v in rest.variables.items() if v.dtype.kind in "OU"}
    write_netcdf(rest, draft, encoding=encoding)
    with _netcdf_library():
        file = netCDF4.Dataset(os.fspath(draft), "a")
    try:
        with _netcdf_library():
            for name, variable in records.items():
                _create(file, str(name), variable, {"chunksizes": _chunk_shape(variable, chunks), **packing})
        yield (
            (partial(_write_netcdf_chunk, file) if shares_memory else partial(_save_chunk, draft.parent)),
            records,
        )
        for path in scratch_files(draft.parent):
            with np.load(path) as stored:
                names, *arrays = stored.values()
            starts = dict(zip(chunks, map(int, path.stem.split("-")), strict=True))
            chunk = {n: xr.Variable(records[n].dims, a) for n, a in zip(names, arrays, strict=True)}
            _write_netcdf_chunk(file, starts, chunk)
    finally:
        with _netcdf_library():
            file.close()


def _create(file: Any, name: str, variable: xr.Variable, options: dict[str, Any]) -> None:
    for dim, size in variable.sizes.items():
        if dim not in file.dimensions:
            file.createDimension(dim, size)
    boolean, fill = variable.dtype == bool, np.nan if variable.dtype.kind == "f" else False
    dtype = "i1" if boolean else variable.dtype
    made = file.createVariable(name, dtype, variable.dims, fill_value=fill, **options)
    made.setncatts(variable.attrs | ({"dtype": "bool"} if boolean else {}))
    made.set_auto_maskandscale(False)
    # Each chunk is written once and whole, so a cache would only hold memory.
    made.set_var_chunk_cache(size=1)


def _write_zarr_chunk(arrays: Mapping[str, Any], starts: Extent, chunk: Variables) -> None:
    for name, variable in chunk.items():
        arrays[str(name)][_region(starts, variable)] = variable.values


@contextmanager
def zarr_sink(ds: xr.Dataset, draft: Path, chunks: Extent) -> Iterator[tuple[Sink, Variables]]:
    """Each task writes its own chunks. The store has Zarr's format 2, which the most programs read."""
    import zarr
    from numcodecs import Blosc  # type: ignore[import-untyped]

    rest, records = _split(ds, chunks)
    rest.to_zarr(draft, zarr_format=2, consolidated=False, write_empty_chunks=True)
    arrays = {
        str(name): zarr.create_array(
            draft,
            name=str(name),
            shape=variable.shape,
            dtype=variable.dtype,
            chunks=_chunk_shape(variable, chunks),
            compressors=Blosc("lz4", 5, Blosc.SHUFFLE),
            fill_value=np.nan if variable.dtype.kind == "f" else None,
            attributes={
                "_ARRAY_DIMENSIONS": list(map(str, variable.dims)),
                **{key: np.asarray(value).tolist() for key, value in variable.attrs.items()},
            },
            zarr_format=2,
            config={"write_empty_chunks": True},
        )
        for name, variable in records.items()
    }
    yield partial(_write_zarr_chunk, arrays), records
    for unfinished in list(draft.glob("*/*.partial")):  # of a worker that died
        unfinished.unlink()
    zarr.consolidate_metadata(draft, zarr_format=2)
    if (draft / MARK).parent.is_dir():
        (draft / MARK).touch()
