"""Finding a model's files, and opening each as a Dataset whose values are still on disk."""

import glob
import os
import zipfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xmo.errors import CellError, XmoError, ignoring
from xmo.io.tables import open_tables
from xmo.io.tables.netcdf_table import is_netcdf, opened
from xmo.io.tables.number_parsing import is_number
from xmo.io.tables.sources import Source, check_size, find_sources, unreadable
from xmo.io.tables.table import ColumnRequest, split_unit
from xmo.io.times.stamp_parsing import StampParser
from xmo.labelled.codes import without_codes

_DATA = (".nc", ".nc4", ".cdf", ".csv", ".zip", ".gz", ".zarr", ".grib", ".grb")
_UNDECODED: dict[str, Any] = {"decode_times": False, "decode_timedelta": False, "decode_coords": False}


def _is_data(file: Path) -> bool:
    return file.name[0] != "." and (file.suffix.lower() in _DATA or file.name.startswith("wrfout"))


def _named(item: Any) -> list[Source]:
    """Every file of a glob or a folder. The towers' reader would pass over a wrfout, and a name with `_ERA5_`."""
    if not isinstance(item, str | os.PathLike):
        return find_sources([item])
    path = Path(item).expanduser()
    if os.path.isdir(path) and not any((path / name).exists() for name in ("zarr.json", ".zgroup")):  # noqa: PTH112
        matches = [str(file) for file in path.iterdir() if _is_data(file)]
    else:
        matches = [] if os.path.exists(path) else glob.glob(str(path), recursive=True)  # noqa: PTH110, PTH207
    return [source for match in sorted(matches) for source in _named(match)] or find_sources(item)


def _members(source: Source) -> list[Source]:
    """The files in a zip. The Climate Data Store sends one for instants and one for sums, at times named .nc."""
    if source.path is None or source.path.is_dir() or source.start(2) != b"PK":
        return [source]
    try:
        with source.path.open("rb") as stream, zipfile.ZipFile(stream) as archive:
            entries = [entry for entry in archive.infolist() if "__MACOSX" not in entry.filename]
    except (OSError, zipfile.BadZipFile) as error:
        raise unreadable(source, error) from error
    members = []
    for entry in entries:
        if entry.filename.lower().endswith(_DATA) or "wrfout" in entry.filename:
            members.append(Source(source.path, entry.filename))
            check_size(members[-1], entry.file_size)
    return members or [source]


def _table(source: Source) -> Source:
    """A table of one cell, as the Climate Data Store writes them, as a Dataset."""
    if source.path is not None and source.start(4) == b"GRIB":
        raise XmoError(f"{source} is GRIB, which xmo does not read. Download or convert it as netCDF.")
    table = open_tables(source, None, None)[0]
    time = table.find("valid_time") or table.find("time")
    if time is None:
        raise XmoError(
            f"{source} is neither netCDF nor a model's table with a column valid_time. {table.listing()}"
        )
    try:
        # A column with some numbers in it is one of numbers, and a word there is an error.
        texts = table.read(ColumnRequest(texts=sorted({time, *table.text_columns})), [])
        words = {name for name in table.text_columns if not any(is_number(str(cell)) for cell in texts[name])}
        numbers = [name for name in table.names if name and name not in (time, *words)]
        table.text_columns -= set(numbers)
        columns = table.read(ColumnRequest(numbers, [time]), [])
        parser = StampParser(table, columns, None, [])
        seconds = parser.datetimes(time) - 3600 * (parser.utc_offset or 0)
    except CellError as error:  # whose advice is for the keywords of open_tower
        problem = f"{error.cell}, which xmo cannot read."
        raise XmoError(f"{problem} Correct it, or use the file as it was downloaded.") from None
    rows = np.isfinite(seconds)
    variables = {}
    for name in numbers:
        values = without_codes(columns[name])[rows]
        attrs = {"units": table.units[name]} if name in table.units else {}
        variables[split_unit(name)[0].strip().lower()] = ("valid_time", values, attrs)
    times = {"valid_time": ("valid_time", seconds[rows], {"units": "seconds since 1970-01-01"})}
    return Source(source.path, source.member, xr.Dataset(variables, times))


def named_files(paths: Any) -> list[Source]:
    """Each file or Dataset that `paths` names, once."""
    single = isinstance(paths, str | bytes | xr.Dataset | pd.DataFrame) or not isinstance(paths, Iterable)
    found = [source for item in ([paths] if single else paths) for source in _named(item)] or find_sources([])
    return list(
        {source.path.resolve() if source.path else id(source.data): source for source in found}.values()
    )


def model_files(paths: Any) -> list[Source]:
    """The same, with zips opened. A table has been read, and holds its Dataset as `data`."""
    members = (member for source in named_files(paths) for member in _members(source))
    return [member if is_netcdf(member) else _table(member) for member in members]


@contextmanager
def open_file(source: Source, only: Collection[str] | None = None) -> Iterator[xr.Dataset]:
    """The file, or `only` some variables of it, with its times as they are stored."""
    if source.data is not None:
        yield xr.decode_cf(source.data, **_UNDECODED)
    elif not isinstance(source.path, Path) or source.path.is_dir() or source.is_compressed:
        with opened(source) as ds:
            yield ds
    else:
        try:
            with _plain_netcdf(source.path, only) as ds:
                yield ds
        except (OSError, RuntimeError, EOFError) as error:
            raise unreadable(source, error) from error


@contextmanager
def _plain_netcdf(path: Path, only: Collection[str] | None) -> Iterator[xr.Dataset]:
    """Unlike `open_netcdf` this maps nothing, as a grid may be larger than memory. It is safe as it reads no string."""
    import netCDF4
    from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

    with ExitStack() as stack:
        stack.enter_context(NETCDF4_PYTHON_LOCK)
        file = stack.enter_context(netCDF4.Dataset(path))
        stored = file.variables
        if file.data_model.startswith("NETCDF3"):  # the library would read zeros past the end
            needed, size = sum(v.size * v.dtype.itemsize for v in stored.values()), path.stat().st_size
            if size < needed:
                raise EOFError(f"it has {size:,} bytes, and its variables need {needed:,}")
        # Taken out here, xarray never reads their attributes, of which a wrfout has a thousand.
        for name in [n for n, v in stored.items() if v.dtype is str or (only is not None and n not in only)]:
            del stored[name]
        store = xr.backends.NetCDF4DataStore(file, lock=False)
        with ignoring(xr.SerializationWarning):
            ds = xr.open_dataset(store, cache=False, **_UNDECODED)
        yield ds
