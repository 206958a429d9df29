"""Reopening a (site, time) store that xmo wrote, with no reader in between."""

import warnings
from math import ceil
from pathlib import Path
from typing import Any, Literal

import xarray as xr
from xarray.backends import CachingFileManager, NetCDF4DataStore
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from xmo.errors import XmoError
from xmo.io.facts import CF_POSITION
from xmo.io.files import Source, unreadable
from xmo.io.lazy import TIME_CHUNK
from xmo.io.netcdf import is_netcdf, open_zarr, opened
from xmo.labelled.results import check_format
from xmo.labelled.storage import open_netcdf

#: Records in a dask chunk, at most, where the store's own chunks are smaller.
_RECORDS = 7 * TIME_CHUNK


def open_stored(source: Source) -> xr.Dataset | None:
    """The archive as it was stored, lazily; or None if the source is anything else."""
    if source.path is None or not is_netcdf(source) or (source.path.is_file() and source.is_packed):
        return None
    with opened(source) as ds:
        if "xmo_format_version" not in ds.attrs or not {"site", "time"} <= ds.sizes.keys():
            return None
        check_format(ds, str(source))
        chunks = _chunks(ds)
    options: dict[str, Any] = {"chunks": chunks, "decode_timedelta": False}
    try:
        with warnings.catch_warnings():
            # All variables get the same chunks, even where a small one was stored in others.
            warnings.filterwarnings("ignore", "The specified chunks separate", UserWarning)
            ds = (open_zarr if source.path.is_dir() else _lazy_netcdf)(source.path, **options)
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


def _lazy_netcdf(path: Path, **options: Any) -> xr.Dataset:
    """The handle that stays open for the records never reads a string, for the reason in `open_netcdf`."""
    with open_netcdf(path, decode_times=False, decode_timedelta=False) as whole:
        names = [str(name) for name, variable in whole.variables.items() if variable.dtype.kind in "OSU"]
        texts = {name: whole.variables[name].load() for name in names}
        coords = [name for name in names if name in whole.coords]
    manager = CachingFileManager(_without_cache, str(path.resolve()), mode="r")
    ds = xr.open_dataset(NetCDF4DataStore(manager, lock=NETCDF4_PYTHON_LOCK), drop_variables=names, **options)
    joined = ds.assign(texts).set_coords(coords)
    joined.set_close(ds.close)
    return joined


def _chunks(ds: xr.Dataset) -> dict[str, int]:
    """Whole stored chunks, gathered along time and then along sites to a size that is worth a task."""
    records = [v for v in ds.data_vars.values() if {"site", "time"} <= set(v.dims)]
    own = records[0].encoding.get("preferred_chunks", {}) if records else {}
    sites, times = own.get("site", 1), own.get("time", min(TIME_CHUNK, ds.sizes["time"]) or 1)
    stored = ceil(ds.sizes["time"] / times) or 1
    pieces = ceil(stored / max(_RECORDS // (sites * times), 1))
    times = min(times * ceil(stored / pieces), ds.sizes["time"]) or 1
    sites *= max(_RECORDS // (sites * times), 1)
    return {str(dim): -1 for dim in ds.dims} | {"site": sites, "time": times}
