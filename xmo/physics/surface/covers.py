"""What covers the ground: its roughness lengths in a flow, where they are not given. Lengths are in metres."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from xmo.physics.air import GRAVITY, VISCOSITY
from xmo.physics.arrays import Array, PerRecord, fill
from xmo.physics.surface import kb_inverse, roughness
from xmo.physics.surface.kb_inverse import Flow


@dataclass(frozen=True)
class Cover(PerRecord):
    """Land, and the base of the others."""

    depends_on_flow: ClassVar[bool] = False

    def momentum(self, given: Array, friction_velocity: Array) -> Array:
        """z0m, which is `given` where that is not NaN."""
        return given

    def scalars(self, flow: Flow) -> tuple[Array, Array | None]:
        """z0h, and z0q if it differs."""
        z0m = flow.roughness_length
        return z0m * np.exp(np.full(1, -kb_inverse.DEFAULT, z0m.dtype)), None


class Ocean(Cover):
    """Smooth flow and Charnock's relation, with the constants of ECMWF's IFS."""

    depends_on_flow = True

    def momentum(self, given: Array, friction_velocity: Array) -> Array:
        smooth = 0.11 * VISCOSITY / friction_velocity
        return fill(given, smooth + 0.018 / GRAVITY * np.square(friction_velocity))

    def scalars(self, flow: Flow) -> tuple[Array, Array | None]:
        viscous = VISCOSITY / flow.friction_velocity
        return 0.40 * viscous, 0.62 * viscous


class SeaIce(Cover):
    """As in ECMWF's IFS."""

    def scalars(self, flow: Flow) -> tuple[Array, Array | None]:
        return np.full(1, roughness.SEA_ICE, flow.roughness_length.dtype), None
