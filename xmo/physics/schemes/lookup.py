"""zeta from a table of exact solutions."""

import itertools
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from xmo.physics.arrays import Array, take
from xmo.physics.layer import Layer, Solution
from xmo.physics.schemes.exact import Exact
from xmo.physics.spans import Span
from xmo.physics.universal import Half

#: The first value, the step and the length of the axes: ln|Ri_b|, ln ln(z/z0m) and ln(ln(z/z0h)/ln(z/z0m)).
_AXES = ((-14.0, 0.08, 226), (0.4, 0.1, 25), (-0.4, 0.08, 19))
#: A cell is used if the logarithm of zeta at its centre is this close to the exact one.
_ERROR = 0.004


def _exact(half: Half, stable: bool, offset: float) -> Array:
    """ln(zeta/Ri_b) on the axes, moved by `offset` steps. NaN where the solution is not the only one."""
    axes = [first + step * (np.arange(size) + offset) for first, step, size in _AXES]
    level, log, ratio = (np.exp(axis).ravel() for axis in np.meshgrid(*axes, indexing="ij"))
    one, richardson = np.ones(1), level if stable else -level
    spans = Span.between(False, one, np.exp(-log)), Span.between(True, one, np.exp(-log * ratio))
    found = Exact().solve(richardson, Layer(one, *spans, half, stable, 0.4))
    return np.where(found.flag == 0, np.log(found.zeta / richardson), np.nan).reshape(
        [size for *_, size in _AXES]
    )


@lru_cache(maxsize=8)
def _table(half: Half, stable: bool) -> tuple[Array, Array]:
    """The table, and which cells (by their lowest corner) interpolate well."""
    table = _exact(half, stable, 0.0)
    corners = [
        table[i or None : None if i else -1, j or None : None if j else -1, k or None : None if k else -1]
        for i, j, k in itertools.product((0, 1), repeat=3)
    ]
    good = np.zeros(table.shape, bool)
    good[:-1, :-1, :-1] = np.abs(sum(corners) / 8 - _exact(half, stable, 0.5)[:-1, :-1, :-1]) < _ERROR
    return table.ravel(), good.ravel()


@dataclass(frozen=True)
class Lookup(Exact):
    """Trilinear interpolation. Records off the table, or in a cell that interpolates badly, are solved exactly."""

    name = "lookup"
    source = "a table of exact solutions"
    validity = "as exact; zeta within 1 % of it"
    methods = ("bulk",)
    solves_sublayer = False

    def solve(self, richardson: Array, layer: Layer) -> Solution:
        table, good = _table(layer.half, layer.stable)
        level = np.maximum(np.log(np.abs(richardson)), _AXES[0][0])
        places = level, np.log(layer.wind.log), np.log(layer.heat.log / layer.wind.log)
        inside, cell, weights = layer.heat.upper == 1, np.zeros(1, np.intp), []
        for place, (first, step, size) in zip(places, _AXES, strict=True):
            position = (place - first) / step
            inside = inside & (position >= 0) & (position < size - 1)
            whole = np.where(inside, position, 0).astype(np.intp)
            cell = cell * size + whole
            weights.append(position - whole)

        def interpolate(cell: Array, axis: int, stride: int) -> Array:
            if axis < 0:
                return table.take(cell)
            low, high = (interpolate(at, axis - 1, stride * _AXES[axis][2]) for at in (cell, cell + stride))
            return low + weights[axis] * (high - low)

        found = layer.at(richardson * np.exp(interpolate(cell, 2, 1)))
        rest = np.flatnonzero(~(inside & good.take(cell)))
        if not rest.size:
            return found
        exact, flag = (
            super().solve(richardson[rest], take(layer, rest)),
            np.zeros(cell.size, found.flag.dtype),
        )
        found.zeta[rest], found.momentum[rest], found.heat[rest] = exact.zeta, exact.momentum, exact.heat
        flag[rest] = exact.flag
        return Solution(found.zeta, found.momentum, found.heat, flag)
