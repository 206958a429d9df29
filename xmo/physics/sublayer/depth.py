"""The top of the sublayer, Z*: rules for it, and the profile under one that moves with stability."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from xmo.errors import XmoError
from xmo.physics.arrays import Array
from xmo.physics.similarity.families import Half
from xmo.physics.similarity.profile import IntegratedProfile, MovingProfile
from xmo.physics.sublayer.base import THINNEST, Sublayer, corrected

#: Z* above the ground (m) from the canopy height and the Obukhov length (m).
MovingTop = Callable[[Array, Array], Array]


@dataclass(frozen=True, kw_only=True)
class MovingTopProfile(MovingProfile):
    """A profile under a sublayer whose depth is a function of stability."""

    sublayer: Sublayer
    top: MovingTop
    from_surface: bool
    #: In metres: the height that zeta refers to, the canopy's, and d.
    reference: Array
    canopy: Array
    displacement: Array

    def _frozen(self, zeta: Array) -> IntegratedProfile:
        canopy, length = np.broadcast_arrays(self.canopy, self.reference / zeta)
        depth = np.maximum(self.top(canopy, length) - self.displacement, THINNEST)
        depth = np.broadcast_to(depth, length.shape)
        return corrected(self.uncorrected(), self.sublayer, depth / self.reference, self.from_surface)

    def value(self, half: Half, zeta: Array) -> Array:
        return self._frozen(zeta).value(half, zeta)

    def correction(self, half: Half, zeta: Array) -> Array:
        return self._frozen(zeta).correction(half, zeta)


def shrinking(canopy: Array, obukhov_length: Array) -> Array:
    """Z* that is 2h in neutral and unstable air, and sinks toward the canopy top in stable air.

    The part above the canopy shrinks as the mixing length does at 2h, by 1 + 5 (2h)/L. The form is xmo's own.
    """
    neutral = DEFAULT_TOP * canopy
    return canopy + (neutral - canopy) / (1 + 5 * np.maximum(neutral / obukhov_length, 0))


def check_moving_top(top: MovingTop) -> None:
    """Try a user's function once, so that a mistake in it shows before any record is touched."""
    lengths = np.array([-10, -1000, np.inf, 1000, 10])
    try:
        with np.errstate(all="ignore"):
            found = top(np.broadcast_to(20.0, lengths.shape), lengths)
        if hasattr(found, "units") or np.asarray(found).dtype.kind not in "fiu":
            raise TypeError(f"it returned {type(found).__name__}")
        np.broadcast_to(found, lengths.shape)
    except Exception as error:
        raise XmoError(
            f"The function for sublayer_height= failed on trial values: {error}. It gets two read-only NumPy arrays, "
            "the canopy height and L, and returns an array of Z* above the ground, all as bare numbers in metres. "
            "Use numpy.where in place of `if`, and numpy's functions in place of math's."
        ) from error


TopName = Literal["verhoef1997", "graefe2004", "kuparinen2007", "garratt1980", "cellier1992", "shrinking"]
MOVING_TOPS: dict[str, MovingTop] = {"shrinking": shrinking}
#: Z* from the canopy height, d, z0m and the spacing of the elements, by the rules that De Ridder (2010) lists.
#: Graefe's shear length U/(dU/dz) at the canopy top is that of the neutral logarithmic profile.
TOP_RULES: dict[str, Callable[[Array, Array, Array, Array], Array]] = {
    "verhoef1997": lambda h, d, z0, spacing: h + 15 * z0,
    "graefe2004": lambda h, d, z0, spacing: h + 2.32 * (h - d) * np.log(np.maximum((h - d) / z0, 1)),
    "kuparinen2007": lambda h, d, z0, spacing: h + d,
    "garratt1980": lambda h, d, z0, spacing: 3 * spacing,
    "cellier1992": lambda h, d, z0, spacing: 4 * spacing + d,
}
TOP_SOURCES = {
    "verhoef1997": "Verhoef et al. (1997), for the top of the sublayer",
    "graefe2004": "Graefe (2004), for the top of the sublayer",
    "kuparinen2007": "Kuparinen et al. (2007), for the top of the sublayer",
    "garratt1980": "Garratt (1980), for the top of the sublayer",
    "cellier1992": "Cellier and Brunet (1992), for the top of the sublayer",
}
SPACING_RULES = ("garratt1980", "cellier1992")
#: Z* over the canopy height, unless told otherwise.
DEFAULT_TOP = 2.0
