"""netCDF files, Zarr stores and Datasets of one station, as tables. A profile gives a column per level."""

import tempfile
from collections.abc import Collection, Hashable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr

from xmo.errors import Advice, XmoError, ignoring, phrase, require
from xmo.io.tables.remote import RemotePath
from xmo.io.tables.sources import Source, unreadable
from xmo.io.tables.table import ColumnRequest, Columns, Table
from xmo.io.tables.zarr_chunks import check_chunks
from xmo.labelled import units
from xmo.labelled.results import check_format
from xmo.labelled.storage import open_netcdf
from xmo.labelled.variables import strip
from xmo.labelled.vocabulary import ABSENT_AT, SINGLE_LEVEL_AT

_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_STATION_DIMS = ("site", "station", "stations", "timeseries")
#: Above this lie the fill values of the netCDF library, which files often do not declare.
_UNWRITTEN = 1e30
GIVE_AS_MODEL = "Give it to xmo evaluate --model (a glob goes in quotes)"


def is_netcdf(source: Source) -> bool:
    """Whether a source is netCDF, Zarr or a Dataset."""
    if source.path is None:
        return isinstance(source.data, xr.Dataset)
    return source.path.is_dir() or source.start(4) in _SIGNATURES


@contextmanager
def opened(source: Source, decode_coords: bool = False) -> Iterator[xr.Dataset]:
    """The Dataset with its times as numbers, for as long as the file is open."""
    if source.path is None:
        yield source.data
        return
    path = source.path
    plain = {"decode_times": False, "decode_timedelta": False, "decode_coords": decode_coords}
    try:
        with ExitStack() as stack:
            if path.is_dir():
                require("zarr", "cluster", f"Reading the Zarr store {source}")
                yield stack.enter_context(open_zarr(path, chunks=None, **plain))
                return
            if isinstance(path, RemotePath) or source.is_compressed:
                path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "unpacked.nc"
                with path.open("wb") as copy:
                    copy.writelines(source.pieces(1 << 22))
            with ignoring(xr.SerializationWarning):
                ds = stack.enter_context(open_netcdf(path, **plain))
            yield ds
    except XmoError:
        raise
    except (OSError, RuntimeError, ValueError, KeyError) as error:
        raise unreadable(source, error) from error


def open_zarr(path: Path | RemotePath, **options: object) -> xr.Dataset:
    """A Zarr store, with or without consolidated metadata."""
    if isinstance(path, Path):
        check_chunks(path)
    with ignoring(RuntimeWarning, ".*consolidated"):
        return xr.open_dataset(str(path), engine="zarr", **options)  # type: ignore[arg-type]


def netcdf_tables(
    source: Source, time: object = None, one_site: Collection[str] | None = None
) -> list["NetcdfTable"]:
    """A table for each station in a file."""
    with opened(source) as ds:
        check_format(ds, str(source))
        if source.path and not source.path.is_dir():
            _check_whole(source, ds)
        if ds.sizes.get("south_north", 1) > 1:
            fix = Advice("Read it at a tower with xmo.open_model", GIVE_AS_MODEL)
            raise XmoError("{} is on WRF's grid. {}.", source, fix)
        time_name = _time_variable(source, ds, time)
        ids = (v for v in ds.variables.values() if v.attrs.get("cf_role") == "timeseries_id")
        labels = [variable for variable in ids if variable.ndim == 1]
        labels += [ds[dim].variable for dim in _STATION_DIMS if dim in ds.dims]
        if not labels or _is_one_mast(ds, ds[time_name].dims[0], labels[0].dims[0], one_site):
            return [NetcdfTable(source, ds, time_name, {})]
        tables = []
        for position, label in enumerate(labels[0].values):
            site = (label.decode() if isinstance(label, bytes) else str(label)).strip()
            tables.append(NetcdfTable(source, ds, time_name, {labels[0].dims[0]: position}, site))
        return tables


def _is_one_mast(
    ds: xr.Dataset, along: Hashable, stations: Hashable, one_site: Collection[str] | None
) -> bool:
    """Whether a file's stations are only the outposts of a mast, whose own variables lie along time alone."""
    series = {
        str(name): variable
        for name, variable in ds.data_vars.items()
        if along in variable.dims and " since " not in str(variable.attrs.get("units", " since "))
    }
    own = {name for name, variable in series.items() if stations not in variable.dims}
    mostly_own = bool(own) and 2 * len(own) >= len(series)
    if one_site is None:
        return mostly_own and stations not in ds.variables
    return ds.sizes[stations] > 1 and (own.issuperset(one_site) if one_site else mostly_own)


def _check_whole(source: Source, ds: xr.Dataset) -> None:
    """Refuse a classic file that is shorter than its contents: the library would read zeros from the rest."""
    needed = sum(v.size * np.dtype(v.encoding.get("dtype", v.dtype)).itemsize for v in ds.variables.values())
    if source.start(3) == b"CDF" and (size := source.size) is not None and size < needed:
        raise unreadable(source, EOFError(f"it has {size:,} bytes, and its variables need {needed:,}"))


def _time_variable(source: Source, ds: xr.Dataset, named: object) -> str:
    series = {str(name): v for name, v in ds.variables.items() if v.ndim == 1}
    times = [n for n, v in series.items() if v.dtype.kind == "M" or " since " in str(v.attrs.get("units"))]
    if isinstance(named, str) and named in series:
        return named
    if times:
        return min(times, key=lambda name: (name.lower() != "time", name not in ds.dims))
    if named := next((name for name in ("time", "time_offset") if name in series), None):
        return str(named)
    raise XmoError(
        f"{source} has no variable of times, with units such as 'seconds since 2020-01-01'. "
        + phrase("Name it with {time=}, and give its units with {time_format=}.")
    )


class NetcdfTable(Table):
    """The variables along time of one station. Dimensions of length 1 are dropped."""

    family = "netcdf"

    def __init__(
        self,
        source: Source,
        ds: xr.Dataset,
        time_name: str,
        station: dict[Hashable, int],
        site: str | None = None,
    ) -> None:
        super().__init__(source, [])
        self.attrs, self.site = dict(ds.attrs), site
        #: The variable and the position along other dimensions that each column is.
        self.places: dict[str, tuple[Hashable, dict[Hashable, int]]] = {}
        self.time = {"datetime": time_name}
        along = ds[time_name].dims[0]
        if not ds.sizes[along]:
            raise XmoError(f"{source} has no records.")
        fixed = {dim: 0 for dim, size in ds.sizes.items() if size == 1 and dim != along} | station
        heights = _heights(ds, along, station)
        bounds = ds[time_name].attrs.get("bounds", f"{time_name}_bounds")
        for key, variable in ds.variables.items():
            name, place = str(key), {dim: fixed[dim] for dim in variable.dims if dim in fixed}
            if site in str(variable.attrs.get(ABSENT_AT, "")).splitlines():
                continue
            if site in str(variable.attrs.get(SINGLE_LEVEL_AT, "")).splitlines():
                counts = strip(variable[place])[0].count([along])
                place |= dict.fromkeys(counts.dims, int(counts.values.argmax()))
            free = [dim for dim in variable.dims if dim not in place and dim != along]
            vertical = [dim for dim in variable.dims if dim in heights and (dim in free or dim in fixed)]
            if along not in variable.dims:
                self.column_attrs[name] = variable.attrs
                if not free and not vertical and variable.dtype.kind in "fiu":
                    self.scalars[name] = float(strip(variable[place])[0].values)
                    self._add(name, key, variable, place)
            elif name == bounds and len(free) == 1:
                self.time = {"start": f"{name}[0]", "end": f"{name}[1]"}
                for side, column in enumerate(self.time.values()):
                    self._add(column, key, ds.variables[time_name], place | {free[0]: side})
            elif len(vertical) == 1 and set(free) <= set(vertical):
                for level, height in enumerate(heights[vertical[0]]):
                    if np.isfinite(height):
                        column = f"{name}@{height:g}m"
                        self._add(column, key, variable, place | {vertical[0]: level})
                        self.heights[column] = height
                        self.levels.setdefault(name, []).append(column)
            elif not free:
                self._add(name, key, variable, place)
                if height := _own_height(ds, variable):
                    self.heights[name] = height
            else:
                self.other_dims.update(free)
                self.unread.append(name)
        # ARM's oldest files count their times from a variable.
        if time_name == "time_offset" and "base_time" in self.scalars:
            self.units[time_name] = f"seconds since {pd.Timestamp(self.scalars['base_time'], unit='s')} UTC"

    def _add(self, name: str, key: Hashable, variable: xr.Variable, place: dict[Hashable, int]) -> None:
        self.names.append(name)
        self.places[name] = key, place
        self.column_attrs[name] = variable.attrs
        if unit := strip(variable)[1]:
            self.units[name] = unit
        if variable.dtype.kind in "OSUT":
            self.text_columns.add(name)

    def read(self, request: ColumnRequest, notes: list[str]) -> Columns:
        columns: Columns = {}
        with opened(self.source) as ds:
            for name in (*request.numbers, *request.texts):
                key, place = self.places[name]
                values = strip(ds.variables[key][place])[0].values
                if values.dtype.kind in "fiub":
                    values = values.astype(np.float64)
                    columns[name] = np.where(np.abs(values) < _UNWRITTEN, values, np.nan)
                elif values.dtype.kind == "M":
                    columns[name] = values
                elif name in request.numbers:
                    columns[name] = self._numbers(name, values.astype(str), request, notes)
                else:
                    columns[name] = pa.array(["" if pd.isna(v) else str(v) for v in values.astype(str)])
        return columns


def _heights(ds: xr.Dataset, along: Hashable, station: dict[Hashable, int]) -> dict[Hashable, np.ndarray]:
    """Heights above the ground in metres, for each dimension that has them."""
    found = {}
    for name, variable in ds.variables.items():
        own = variable[{dim: position for dim, position in station.items() if dim in variable.dims}]
        named = str(name).lower() in ("height", "z") or variable.attrs.get("standard_name") == "height"
        if named and own.ndim == 1 and along not in own.dims and variable.attrs.get("positive") != "down":
            magnitudes, spelling, _ = strip(own)
            if conversion := units.read_unit(spelling or "", units.LENGTH):
                found[own.dims[0]] = magnitudes.values.astype(str).astype(float) * conversion.scale
    return found


def _own_height(ds: xr.Dataset, variable: xr.Variable) -> float | None:
    """The height of one sensor: a scalar coordinate as CF has it, or an attribute such as '21m'."""
    for name in str(variable.attrs.get("coordinates", "")).split():
        if name in ds.variables and ds[name].ndim == 0 and ds[name].attrs.get("standard_name") == "height":
            conversion = units.read_unit(str(ds[name].attrs.get("units")), units.LENGTH)
            return conversion and float(ds[name]) * conversion.scale
    stated = units.split_quantity(str(variable.attrs.get("height")))
    return stated[0] if stated and stated[1] in ("", "m") and stated[0] > 0 else None
