"""The sum of many footprints on a map, at a cost that is not that of records times cells.

At each distance x upwind, a footprint is a Gaussian strip across the wind. Seen from the tower, in the logarithm of
the distance and in the bearing, a strip's shape depends only on its angle sigma_y/x: turning the wind or changing x
just moves it. So the strips of all records are sorted by angle, distance and wind direction, and the map is a
convolution for each angle.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from xmo.physics.arrays import Array
from xmo.physics.footprint.base import Footprint

#: The steps in ln x and in ln(sigma_y/x), and the number of bearings. They misplace under 1 % of one footprint.
_DISTANCE_STEP, _ANGLE_STEP, _BEARINGS = 0.08, 0.16, 720
#: The nearest distance (m). A sensor 20 cm above d has its peak beyond it.
_NEAREST = 0.1
#: The angles run from under one bearing's width to a strip that is almost all to the side of the tower.
_LOG_ANGLES = np.arange(np.log(0.004), np.log(30), _ANGLE_STEP)
#: This many cells on each side of the tower are divided further, as the footprint changes within them.
_INNER_CELLS = 10
#: Of a map's largest value. What is smaller is the rounding of the Fourier transform.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Grid:
    """Square cells of `spacing` metres: one on the tower, and `cells` more to each side of it."""

    cells: int
    spacing: float

    @property
    def centres(self) -> Array:
        return np.arange(-self.cells, self.cells + 1) * self.spacing

    @cached_property
    def distances(self) -> Array:
        """The distances of the strips, out to beyond the map's corners."""
        reach = np.log(np.sqrt(2) * (self.cells + 1) * self.spacing / _NEAREST)
        return _NEAREST * np.exp(np.arange(0, reach + 2 * _DISTANCE_STEP, _DISTANCE_STEP))


def _between(position: Array) -> tuple[Array, Array]:
    """The node below each position that is not negative, and the share of the node above."""
    below = position.astype(np.intp)
    return below, position - below


class Climatology:
    """Takes footprints in any number of batches, in memory that does not grow with them."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        #: The flux from each distance, angle and wind direction. The last direction is north again.
        self._strips = np.zeros((grid.distances.size, _LOG_ANGLES.size, _BEARINGS + 1), np.float32)

    def add(self, footprint: Footprint, direction: Array) -> None:
        """Add records whose wind comes from `direction`, in degrees."""
        bearing, clockwise = _between(direction % 360 * (_BEARINGS / 360))
        bearing, constant = bearing % _BEARINGS, footprint.log_constant
        for strips, x in zip(self._strips, self._grid.distances, strict=True):
            flux = footprint.crosswind_integral(x, constant) * (x * _DISTANCE_STEP)
            if flux.max() < _ROUNDING**2:
                continue
            position = (footprint.log_angle(x) - _LOG_ANGLES[0]) / _ANGLE_STEP
            angle, wider = _between(np.clip(position, 0, _LOG_ANGLES.size - 1.001))
            node, flat = angle * (_BEARINGS + 1) + bearing, strips.reshape(-1)
            for step, part in ((0, flux * (1 - wider)), (_BEARINGS + 1, flux * wider)):
                for turn, share in ((0, part * (1 - clockwise)), (1, part * clockwise)):
                    sums = np.bincount(node, share)
                    flat[step + turn :][: sums.size] += sums

    def on_grid(self) -> Array:
        """The sum of the footprints as its mean over each cell, in 1/m^2, with north along the first axis."""
        from scipy.ndimage import map_coordinates

        polar = self._polar() / (_DISTANCE_STEP * 2 * np.pi / _BEARINGS)
        polar = np.concatenate([polar, polar[:, :1]], axis=1)

        def density(east: Array, north: Array) -> Array:
            square = np.square(east) + np.square(north)
            ring = np.log(square / _NEAREST**2) / (2 * _DISTANCE_STEP)
            bearing = np.arctan2(east, north) % (2 * np.pi) * (_BEARINGS / (2 * np.pi))
            return map_coordinates(polar, [ring, bearing], np.float64, order=1) / square

        return _cell_means(density, self._grid)

    def _polar(self) -> Array:
        """The flux from each distance and bearing."""
        from scipy import fft

        rings = self._grid.distances.size
        shape = (fft.next_fast_len(rings + _strip(0.0).shape[0]), _BEARINGS)
        spectrum = np.zeros((shape[0], _BEARINGS // 2 + 1), np.complex64)
        for angle in np.flatnonzero(self._strips.any(axis=(0, 2))):
            strips = self._strips[:, angle, :-1].copy()
            strips[:, 0] += self._strips[:, angle, -1]
            spread = _strip(_LOG_ANGLES[angle])
            spectrum += fft.fft(fft.rfft(strips), shape[0], 0) * fft.fft(fft.rfft(spread), shape[0], 0)
        polar = fft.irfft2(spectrum, shape)[:rings]
        return np.where(polar > _ROUNDING * polar.max(), polar, 0)


def _strip(log_angle: float) -> Array:
    """How a strip's flux is shared among the rings beyond its x, and the bearings clockwise from the wind."""
    from scipy.special import ndtr

    steps, width = np.arange(1 - _BEARINGS // 4, _BEARINGS // 4), 2 * np.pi / _BEARINGS
    edges = np.tan((np.append(steps, steps[-1] + 1) - 0.5) * width)
    shares = np.diff(ndtr(edges / np.exp(log_angle)))
    ring, farther = _between(-np.log(np.cos(steps * width)) / _DISTANCE_STEP)
    strip = np.zeros((ring.max() + 2, _BEARINGS), np.float32)
    strip[ring, steps], strip[ring + 1, steps] = shares * (1 - farther), shares * farther
    return strip


def _cell_means(density: Callable[[Array, Array], Array], grid: Grid) -> Array:
    """By Gauss's rule with four points in a cell, and near the tower on ever finer cells."""
    offsets = np.array([-1, 1]) * grid.spacing / np.sqrt(12)
    points = product(offsets, repeat=2)
    means = np.mean(
        [density(grid.centres + dx, grid.centres[:, np.newaxis] + dy) for dx, dy in points], axis=0
    )
    if grid.spacing > _NEAREST:
        inner = min(grid.cells, _INNER_CELLS)
        finer, size = _cell_means(density, Grid(3 * inner + 1, grid.spacing / 3)), 2 * inner + 1
        middle = slice(grid.cells - inner, grid.cells + inner + 1)
        means[middle, middle] = finer.reshape(size, 3, size, 3).mean(axis=(1, 3))
    return means


def source_area(density: Array, spacing: float) -> Array:
    """For each cell of a map, the share of the flux from all cells that give at least as much."""
    order = np.argsort(-density, axis=None, kind="stable")
    shares = np.empty(density.size)
    shares[order] = np.cumsum(density.ravel()[order]) * spacing**2
    return shares.reshape(density.shape)
