"""Reopening a (site, time) store that xmo wrote, with no reader in between."""

from math import ceil
from pathlib import Path
from typing import Any, Literal

import xarray as xr
from xarray.backends import CachingFileManager, NetCDF4DataStore
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from xmo.errors import XmoError, ignoring
from xmo.io.sites.dask_arrays import TIME_CHUNK
from xmo.io.sites.metadata import CF_POSITION
from xmo.io.tables.netcdf_table import is_netcdf, open_zarr, opened
from xmo.io.tables.remote import RemotePath
from xmo.io.tables.sources import Source, unreadable
from xmo.io.writing.place_and_clock import BOUNDS
from xmo.labelled.results import check_format

#: Records in a dask chunk, at most, where the store's own chunks are smaller.
_RECORDS = 7 * TIME_CHUNK


def open_stored(source: Source) -> xr.Dataset | None:
    """The archive as it was stored, lazily; or None if the source is anything else."""
    path = source.path
    if path is None or not is_netcdf(source):
        return None
    if path.is_file() and (isinstance(path, RemotePath) or source.is_compressed):
        return None
    with opened(source, decode_coords=True) as header:
        if "xmo_format_version" not in header.attrs or not {"site", "time"} <= header.sizes.keys():
            return None
        check_format(header, str(source))
        options: dict[str, Any] = {"chunks": _chunks(header), "decode_timedelta": False}
        # The handle that stays open for the records must never read a string, for the reason in `open_netcdf`.
        texts = {n: v.load() for n, v in header.variables.items() if v.dtype.kind in "OSU" and path.is_file()}
        text_coords = [name for name in texts if name in header.coords]
    try:
        # All variables get the same chunks, even where a small one was stored in others.
        with ignoring(UserWarning, "The specified chunks separate"):
            records = (open_zarr if path.is_dir() else _lazy_netcdf)(path, drop_variables=[*texts], **options)
        ds = records.assign(texts).set_coords(text_coords)
        # The bounds are for other programs. Here `averaging_period` says the same.
        if BOUNDS in ds and "averaging_period" in ds:
            ds = ds.drop_vars(BOUNDS)
            ds["time"].attrs.pop("bounds", None)
        ds.set_close(records.close)
        for variable in ds.variables.values():
            if "time" not in variable.dims:
                variable.load()
            # The store's chunks would contradict dask's in the next store.
            variable.encoding = {}
            if variable.attrs.get("units") in CF_POSITION.values():
                variable.attrs["units"] = "degree"
    except XmoError:
        raise
    except (OSError, RuntimeError, ValueError) as error:
        raise unreadable(source, error) from error
    return ds


def _without_cache(path: str, mode: Literal["r"]) -> Any:
    """Each stored chunk is read whole and once, so the library's cache, 64 MB a variable, would only hold memory."""
    import netCDF4

    file = netCDF4.Dataset(path, mode)
    for variable in file.variables.values() if file.data_model.startswith("NETCDF4") else ():
        if variable.ndim > 1 and variable.dtype is not str:
            variable.set_var_chunk_cache(size=1)
    return file


def _lazy_netcdf(path: Path | RemotePath, **options: Any) -> xr.Dataset:
    manager = CachingFileManager(_without_cache, str(path.resolve()), mode="r")
    return xr.open_dataset(NetCDF4DataStore(manager, lock=NETCDF4_PYTHON_LOCK), **options)


def _chunks(ds: xr.Dataset) -> dict[str, int]:
    """Whole stored chunks, gathered along time and then along sites to a size that is worth a task."""
    records = [v for v in ds.variables.values() if {"site", "time"} <= set(v.dims)]
    own = records[0].encoding.get("preferred_chunks", {}) if records else {}
    sites, times = own.get("site", 1), own.get("time", min(TIME_CHUNK, ds.sizes["time"]) or 1)
    stored = ceil(ds.sizes["time"] / times) or 1
    pieces = ceil(stored / max(_RECORDS // (sites * times), 1))
    times = min(times * ceil(stored / pieces), ds.sizes["time"]) or 1
    sites *= max(_RECORDS // (sites * times), 1)
    return {str(dim): -1 for dim in ds.dims} | {"site": sites, "time": times}
