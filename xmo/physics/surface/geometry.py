"""The surface under a tower, and the profiles above it."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from xmo.physics.arrays import Array, PerRecord, fill, first_known, shared
from xmo.physics.similarity.profile import IntegratedProfile
from xmo.physics.sublayer import Correction, harman2007
from xmo.physics.sublayer.base import THINNEST, corrected
from xmo.physics.sublayer.depth import MovingTop, MovingTopProfile
from xmo.physics.sublayer.harman2007 import HarmanFinnigan
from xmo.physics.sublayer.harman_table import TabulatedCanopyProfile
from xmo.physics.surface.covers import Cover
from xmo.physics.surface.kb_inverse import Flow, HeatRoughness

Quantity = Literal["wind", "heat", "vapor", "scalar"]

#: Roughness formulas see at least this u* (m/s): those for smooth flow grow without bound as it vanishes.
SLOWEST = 1e-3
#: u* and theta* before anything is known.
TYPICAL = shared(0.3), shared(0.1)
#: The largest kB^-1 that a model may give, which keeps z0h within single precision.
_LARGEST_KB = 70.0


@dataclass(frozen=True, kw_only=True)
class Surface(PerRecord):
    """Lengths in metres, NaN where unknown. `in_flow` fills in the roughness that depends on the flow."""

    displacement: Array
    roughness: Array
    canopy: Array
    leaf_area: Array
    #: Z*, above the ground.
    sublayer_top: Array
    von_karman: float
    roughness_heat: Array | None = None
    roughness_vapor: Array | None = None
    kb_inverse: Array | None = None
    cover: Cover
    heat_model: HeatRoughness | None = None
    correction: Correction | None = None
    moving_top: MovingTop | None = None
    #: Whether z0m is added to every height, so that the wind vanishes at z = 0.
    shifted: bool = False

    @property
    def depends_on_flow(self) -> bool:
        return self.cover.depends_on_flow or self.heat_model is not None

    @property
    def depends_on_stability(self) -> bool:
        """Whether the geometry of the profiles changes with stability."""
        moving_top = self.correction is not None and self.moving_top is not None
        return moving_top or isinstance(self.correction, HarmanFinnigan)

    def flow(self, friction_velocity: Array, temperature_scale: Array) -> Flow:
        speed = np.maximum(friction_velocity, SLOWEST)
        z0m = self.roughness
        if np.isnan(z0m).any():
            z0m = fill(z0m, self.cover.momentum(speed))
        return Flow(speed, temperature_scale, z0m, self.canopy, self.leaf_area, self.cover.viscosity)

    def in_flow(self, friction_velocity: Array, temperature_scale: Array) -> "Surface":
        """The same with z0m, z0h and z0q for this flow. Given values take precedence over models."""
        flow = self.flow(friction_velocity, temperature_scale)
        z0m = flow.roughness_length

        def length(excess: Array | None) -> Array | None:
            return None if excess is None else z0m * np.exp(-np.minimum(excess, _LARGEST_KB))

        heat: Array | None
        if self.heat_model is not None:
            heat, vapor = length(self.heat_model.heat(flow)), length(self.heat_model.vapor(flow))
        else:
            heat, vapor = self.cover.scalars(flow)
        given = first_known(self.roughness_heat, length(self.kb_inverse))
        vapor = None if vapor is None else first_known(given, vapor)
        return replace(self, roughness=z0m, roughness_heat=first_known(given, heat), roughness_vapor=vapor)

    def shifted_height(self, height: Array) -> Array:
        """A height above d, as the profiles take it."""
        return height + self.roughness if self.shifted else height

    def too_low(self, height: Array) -> Array:
        """Where a height above the ground is inside the canopy, or not above d + z0m."""
        floor = self.displacement if self.shifted else self.displacement + fill(self.roughness, 0.0)
        return (height < self.canopy) | (height <= floor)

    def outside_correction(self, height: Array, obukhov_length: Array) -> Array:
        """Where a height above d is outside the range that the sublayer correction was made for."""
        if self.correction is None:
            return np.zeros(1, bool)
        if isinstance(self.correction, HarmanFinnigan):
            return harman2007.is_sparse(self.correction, self.leaf_area)
        top = self.sublayer_top
        if self.moving_top is not None:
            top = self.moving_top(*np.broadcast_arrays(self.canopy, obukhov_length))
        depth = top - self.displacement
        return self.correction.outside(height / np.maximum(depth, THINNEST), height / obukhov_length) | (
            depth < 0
        )

    def origin(self, quantity: Quantity) -> Array:
        """The height at which a profile has its surface value."""
        heat = first_known(self.roughness_vapor if quantity == "vapor" else None, self.roughness_heat)
        return self.roughness if quantity == "wind" or heat is None else heat

    def profile(
        self, quantity: Quantity, upper: Array, lower: Array | None, reference: Array
    ) -> IntegratedProfile:
        """The integrated profile up to `upper`, from `lower` or from the surface.

        Heights are above d. zeta refers to `reference`, which is shifted already.
        """
        start = self.origin(quantity) if lower is None else self.shifted_height(lower)
        profile = IntegratedProfile.between(
            quantity != "wind", self.shifted_height(upper) / reference, start / reference
        )
        if self.correction is None:
            return profile
        if isinstance(self.correction, HarmanFinnigan):
            return TabulatedCanopyProfile(
                **vars(profile),
                model=self.correction,
                von_karman=self.von_karman,
                from_surface=lower is None,
                canopy=self.canopy / reference,
                length=harman2007.drag_length(self.correction, self.canopy, self.leaf_area) / reference,
            )
        if self.moving_top is not None:
            return MovingTopProfile(
                **vars(profile),
                sublayer=self.correction,
                top=self.moving_top,
                from_surface=lower is None,
                reference=reference,
                canopy=self.canopy,
                displacement=self.displacement,
            )
        depth = np.maximum(self.sublayer_top - self.displacement, THINNEST)
        return corrected(profile, self.correction, depth / reference, lower is None)
