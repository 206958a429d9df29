"""A model's grid, and the cell of it that serves a site."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xmo.errors import XmoError
from xmo.physics.arrays import Array

EARTH_RADIUS_KM = 6371.0
#: How far to look for land, in the spacing of the cells.
_LAND_REACH = 3
#: In cells, how far coordinates may shift within a file, and the corners between files. A two-way nest moves those
#: of its parent once, by a part of a cell (https://github.com/wrf-model/WRF/pull/1488). A moving nest takes several.
_SHIFT, _CORNER_SHIFT = 0.4, 0.1
#: In km, of coordinates in single precision.
_ROUNDING = 0.012
_NAMES = (("XLAT", "XLONG"), ("latitude", "longitude"), ("lat", "lon"), ("nav_lat", "nav_lon"))


class Cell(NamedTuple):
    """The centre of a cell, and its distance from the site in km. What is unknown is NaN."""

    indexes: tuple[int, ...]
    latitude: float
    longitude: float
    distance: float


def great_circle(lat1: Any, lon1: Any, lat2: Any, lon2: Any) -> Any:
    """The distance in km, by the haversine formula. Longitudes may count from -180 or from 0."""
    north, east = np.sin(np.radians(lat1 - lat2) / 2), np.sin(np.radians(lon1 - lon2) / 2)
    haversine = north**2 + np.cos(np.radians(lat1)) * np.cos(np.radians(lat2)) * east**2
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))


def _in_space(latitude: float, longitude: float) -> Array:
    lat, lon = np.radians([latitude, longitude])
    return EARTH_RADIUS_KM * np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


@dataclass(frozen=True, eq=False)
class Grid:
    """The centres of the cells: in rows and columns, in a list, or a single one, which has no `dims`."""

    dims: tuple[Hashable, ...]
    #: These two broadcast against each other, so a regular grid holds only its axes.
    latitude: Array
    longitude: Array

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(self.latitude.shape, self.longitude.shape)

    @property
    def extent(self) -> str:
        """For a message."""
        if not self.dims:
            return f"one cell, at latitude {self.latitude:g} and longitude {self.longitude:g}"
        spans = [f"{np.nanmin(axis):g} to {np.nanmax(axis):g}" for axis in (self.latitude, self.longitude)]
        return f"latitudes {spans[0]} and longitudes {spans[1]}"

    def centre(self, index: tuple[int, ...]) -> tuple[float, float]:
        latitude, longitude = np.broadcast_arrays(self.latitude, self.longitude)
        return float(latitude[index]), float(longitude[index])

    def _cell(self, distances: Array) -> Cell:
        index = tuple(map(int, np.unravel_index(np.nanargmin(distances), self.shape)))
        latitude, longitude = self.centre(index)
        return Cell(index, latitude, (longitude + 180) % 360 - 180, float(distances[index]))

    def _sides(self, index: tuple[int, ...]) -> Iterator[tuple[Array, bool]]:
        """Along each dimension, the step from the nearer neighbour to a cell, and whether it has only that one."""
        here = _in_space(*self.centre(index))
        for axis, size in enumerate(self.shape):
            beside = [i for i in (index[axis] - 1, index[axis] + 1) if 0 <= i < size]
            steps = [here - _in_space(*self.centre((*index[:axis], i, *index[axis + 1 :]))) for i in beside]
            yield min(steps, key=lambda step: np.nan_to_num(step @ step, nan=np.inf)), len(steps) == 1

    def _spacing(self, cell: Cell, reach: float) -> float:
        """The size of a cell in km: its diagonal, or in a list the distance to the next, or else `reach`."""
        if len(self.dims) == 2:
            return float(np.sqrt(np.nansum([step @ step for step, _ in self._sides(cell.indexes)])))
        others = great_circle(self.latitude, self.longitude, cell.latitude, cell.longitude)
        return float(np.min(others, initial=reach, where=others > 0.01))

    def nearest(self, latitude: float, longitude: float, reach: float) -> Cell | None:
        """The nearest cell, or None outside the grid. Where a cell's size is unknown, it serves up to `reach` km."""
        if not self.dims and np.isnan(latitude + longitude + self.latitude + self.longitude):
            return Cell((), float(self.latitude), float((self.longitude + 180) % 360 - 180), np.nan)
        cell = self._cell(np.asarray(great_circle(self.latitude, self.longitude, latitude, longitude)))
        beyond = _in_space(latitude, longitude) - _in_space(cell.latitude, cell.longitude)
        sides = self._sides(cell.indexes) if len(self.dims) == 2 else ()
        past_the_edge = any(on_edge and beyond @ step > 0.51 * step @ step for step, on_edge in sides)
        return None if past_the_edge or cell.distance > self._spacing(cell, reach) else cell

    def nearest_land(self, latitude: float, longitude: float, reach: float, land: Array) -> Cell | None:
        """The nearest of the cells where `land` is true, or None if there is none near."""
        distances = great_circle(self.latitude, self.longitude, latitude, longitude)
        cell = self._cell(np.where(land, distances, np.inf))
        return cell if cell.distance <= _LAND_REACH * self._spacing(self._cell(distances), reach) else None


def _coordinates(ds: xr.Dataset) -> list[xr.Variable]:
    for names in _NAMES:
        if all(name in ds.variables for name in names):
            return [ds.variables[name] for name in names]
    found = [
        [
            variable
            for variable in ds.variables.values()
            if variable.attrs.get("standard_name") == name
            or str(variable.attrs.get("units")) in (f"degrees_{towards}", f"degree_{towards}")
        ]
        for name, towards in (("latitude", "north"), ("longitude", "east"))
    ]
    return [min(own, key=lambda variable: variable.ndim) for own in found] if all(found) else []


def _slack(cells: float, latitude: xr.Variable, longitude: xr.Variable) -> float:
    """The km by which a cell may shift and stay the same. Only on a projected grid is that more than rounding."""
    if latitude.ndim != 2 or latitude.dims != longitude.dims:
        return _ROUNDING
    (lat1, lat2), (lon1, lon2) = latitude[0, :2].values, longitude[0, :2].values
    return float(np.fmax(cells * great_circle(lat1, lon1, lat2, lon2), _ROUNDING))


class Grids:
    """Reads the grid of each file, and gives files on the same grid one `Grid`."""

    def __init__(self) -> None:
        self._nowhere = Grid((), np.array(np.nan), np.array(np.nan))
        #: By the sizes of their dimensions, each with the latitudes and longitudes of two corners.
        self._known: dict[object, list[tuple[Grid, Array]]] = {}

    def of(self, ds: xr.Dataset, time: Hashable | None, source: object) -> Grid:
        axes = [v.squeeze([d for d in v.dims if d != time and v.sizes[d] == 1]) for v in _coordinates(ds)]
        if not axes:
            return self._nowhere
        dims = tuple(dict.fromkeys(dim for axis in axes for dim in axis.dims if dim != time))
        first = [axis.isel({time: 0}, missing_dims="ignore") for axis in axes]
        if any(time in axis.dims for axis in axes):
            # A table has few rows to read, and may hold its cells one below the other.
            later = (axis.isel({time: -1 if dims else slice(None)}, missing_dims="ignore") for axis in axes)
            moved = great_circle(*(axis.astype(float) for axis in (*first, *later)))
            if (moved > _slack(_SHIFT, *first)).any():
                raise XmoError(
                    f"The cells of {source} change their place with time, as in a moving nest or a table of several "
                    "points. xmo reads a fixed grid: open the parent domain, or a file for each point."
                )
        corners = np.array([[axis[(end,) * axis.ndim].values for end in (0, -1)] for axis in first], float)
        alike = self._known.setdefault(tuple((dim, ds.sizes[dim]) for dim in dims), [])
        for grid, known in alike:
            apart = great_circle(*known, *corners) > _slack(_CORNER_SHIFT, *first)
            if np.array_equal(np.isnan(known), np.isnan(corners)) and not apart.any():
                return grid
        sizes = ({dim: axis.sizes.get(dim, 1) for dim in dims} for axis in first)
        latitude, longitude = (a.set_dims(s).values.astype(float) for a, s in zip(first, sizes, strict=True))
        alike.append((Grid(dims, np.where(np.abs(latitude) <= 90, latitude, np.nan), longitude), corners))
        return alike[-1][0]
