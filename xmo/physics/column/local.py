"""Local closure: K = l^2 |dU/dz| f(Ri), with f from universal functions or from the IFS."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xmo.physics.arrays import Array
from xmo.physics.column.profile import Layers
from xmo.physics.flags import Flag, clear, mark
from xmo.physics.universal import FAMILIES, Functions, Half

ASYMPTOTIC_LENGTH = 150.0
#: The limits (m) of the IFS's asymptote in stable air.
SHORTEST, LONGEST = 30.0, 300.0
#: The values of ln|zeta| at which Ri(zeta) is tabulated.
_GRID = np.arange(-30, 46, 1 / 32)


def mixing_length(z: Array, von_karman: float, asymptote: Array | float) -> Array:
    """1/l = 1/(k z) + 1/lambda."""
    return 1 / (1 / (von_karman * z) + 1 / asymptote)


class Damping(NamedTuple):
    """f_M and f_H, with the local zeta that they stand for if there is one."""

    momentum: Array
    heat: Array
    zeta: Array
    flag: Array


def _from_phi(phi_m: Array, phi_h: Array) -> tuple[Array, Array]:
    return 1 / np.square(phi_m), 1 / (phi_m * phi_h)


@dataclass(frozen=True)
class _Branch:
    """Ri = zeta phi_h/phi_m^2 on one side of neutral, in logarithms of magnitudes."""

    half: Half
    sign: float

    def log_richardson(self, x: Array) -> Array:
        zeta = self.sign * np.exp(x)
        return x + np.log(self.half.heat.phi(zeta) / np.square(self.half.momentum.phi(zeta)))

    def invert(self, richardson: Array) -> tuple[Array, Array]:
        """The zeta nearest to neutral (infinite if there is none), and whether there are others.

        A user's functions need not be monotone, so a table finds the first crossing and false position refines it.
        """
        table, target = self.log_richardson(_GRID), np.log(np.abs(richardson))
        cell = np.searchsorted(np.fmax.accumulate(table), target)
        upper = np.clip(cell, 1, len(_GRID) - 1)
        x0, x1, y0, y1 = _GRID[upper - 1], _GRID[upper], table[upper - 1] - target, table[upper] - target
        for _ in range(3):
            x = np.where(y1 > y0, x0 - y0 * (x1 - x0) / (y1 - y0), x0)
            y = self.log_richardson(x) - target
            x0, y0, x1, y1 = np.where(y < 0, (x, y, x1, y1), (x0, y0, x, y))
        # Below the table, Ri is proportional to zeta.
        x = np.where(cell == 0, _GRID[0] + target - table[0], x)
        beyond = cell == len(_GRID)
        returns = np.fmin.accumulate(table[::-1])[::-1][upper] < target - 1e-9
        return self.sign * np.where(beyond, np.inf, np.exp(x)), returns & ~beyond


def local_similarity(richardson: Array, functions: Functions) -> Damping:
    """f_M = 1/phi_m^2 and f_H = 1/(phi_m phi_h) at the zeta that gives Ri; zero beyond a critical Ri."""
    zeta = np.where(richardson == 0, 0.0, np.nan)
    several = np.zeros(zeta.shape, bool)
    for half, sign in ((functions.unstable, -1.0), (functions.stable, 1.0)):
        side = sign * richardson > 0
        if half is not None and side.any():
            zeta[side], several[side] = _Branch(half, sign).invert(richardson[side])
    beyond = zeta == np.inf
    zeta[np.isinf(zeta)] = np.nan
    momentum, heat = (np.where(beyond, 0, f) for f in _from_phi(functions.phi_m(zeta), functions.phi_h(zeta)))
    flag = (
        mark(beyond, Flag.SUPERCRITICAL)
        | mark(several, Flag.MULTIPLE_SOLUTIONS)
        | mark(~np.isnan(richardson) & ~np.isfinite(momentum + heat), Flag.NO_SOLUTION)
    )
    return Damping(momentum, heat, zeta, flag)


def ifs_functions(richardson: Array) -> Damping:
    """The functions that OpenIFS 48r1 runs (vdfexcu): Dyer's at zeta = Ri when unstable, long tails when stable."""
    dyer, stable = FAMILIES["dyer1974"].unstable, richardson > 0
    momentum, heat = _from_phi(dyer.momentum.phi(richardson), dyer.heat.phi(richardson))
    root = np.sqrt(1 + richardson)
    return Damping(
        np.where(stable, 1 / (1 + 10 * richardson / root), momentum),
        np.where(stable, 1 / (1 + 10 * richardson * root), heat),
        np.where(stable, np.nan, richardson),
        clear(),
    )


def ifs_stable_asymptote(z: Array, depth: Array) -> Array:
    """lambda where Ri > 0: a tenth of the depth of a stable boundary layer within it, else the shortest."""
    return np.where(z <= depth, np.clip(0.1 * depth, SHORTEST, LONGEST), SHORTEST)


def diffusivities(layers: Layers, length: Array, damping: Damping) -> tuple[Array, Array, Array]:
    """K_M, K_H and their flag.

    As the shear vanishes so does K, unless the air is unstable: there K_H has no finite limit.
    """
    still = (layers.shear == 0) & (layers.buoyancy_gradient >= 0)
    calm = (layers.shear == 0) & (layers.buoyancy_gradient < 0)
    scale = np.square(length) * layers.shear
    momentum, heat = (np.where(still, 0, scale * f) for f in (damping.momentum, damping.heat))
    return momentum, heat, damping.flag | mark(still, Flag.SUPERCRITICAL) | mark(calm, Flag.CALM)
