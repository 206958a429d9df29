"""Opening a netCDF file that the same process may have open already."""

import mmap
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import xarray as xr


@contextmanager
def open_netcdf(path: Path, **options: Any) -> Iterator[xr.Dataset]:
    """The file's Dataset, until the block ends. No other thread may use the netCDF library meanwhile.

    HDF5 shares its state among all handles on a file. If one reads strings and is closed before another, the
    next to open the file crashes the process. A mapping of the file counts as another file, and copies nothing.
    """
    import netCDF4
    from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

    with ExitStack() as stack:
        stream = stack.enter_context(path.open("rb"))
        # xarray does not hold its lock while it reads a header.
        stack.enter_context(NETCDF4_PYTHON_LOCK)
        if stream.read(4) == b"\x89HDF":
            image = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
            file = netCDF4.Dataset(path.name, memory=image)  # type: ignore[call-overload]
        else:
            file = netCDF4.Dataset(path)
        stack.callback(file.close)
        yield xr.open_dataset(xr.backends.NetCDF4DataStore(file, lock=False), **options)
