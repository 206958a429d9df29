"""psi in single precision from a table, on both sides of neutral at once, at a fifth of the cost of its formula.

The top 16 bits of a float are its sign, its exponent and 7 bits more. So they number 128 intervals to each power of
two, and in each the table holds the chord of psi, which is right to 1e-5.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from xmo.physics.arrays import Array
from xmo.physics.similarity.families import Functions


@dataclass(frozen=True)
class Chords:
    intercept: Array
    slope: Array

    def __call__(self, zeta: Array) -> Array:
        """psi of a float32 array."""
        interval = (zeta.view(np.uint32) >> 16).astype(np.intp)
        psi = self.slope.take(interval, mode="wrap")
        psi *= zeta
        psi += self.intercept.take(interval, mode="wrap")
        return psi


@lru_cache(maxsize=4)
def tabulated_psi(functions: Functions) -> tuple[Chords, Chords]:
    """psi_m and psi_h."""
    with np.errstate(all="ignore"):
        edges = (np.arange(2**16 + 1) << 16).astype(np.uint32).view(np.float32).astype(np.float64)

        def chords(psi: Array) -> Chords:
            slope = np.diff(psi) / np.diff(edges)
            return Chords((psi[:-1] - slope * edges[:-1]).astype(np.float32), slope.astype(np.float32))

        return chords(functions.psi_m(edges)), chords(functions.psi_h(edges))
