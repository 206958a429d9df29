"""The surface under a tower, and the profiles above it."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from xmo.physics import harman, kb_inverse, roughness
from xmo.physics.arrays import Array, PerRecord, fill, first_known
from xmo.physics.harman import CanopySpan, HarmanFinnigan
from xmo.physics.kb_inverse import Flow, HeatRoughness
from xmo.physics.spans import Span
from xmo.physics.sublayer import THINNEST, MovingTop, MovingTopSpan, Sublayer, corrected

Quantity = Literal["wind", "heat", "vapor", "scalar"]

#: Roughness formulas see at least this u* (m/s): those for smooth flow grow without bound as it vanishes.
SLOWEST = 1e-3
#: The largest kB^-1 that a model may give, which keeps z0h within single precision.
_LARGEST_KB = 70.0


@dataclass(frozen=True)
class Ground(PerRecord):
    """Lengths in metres, NaN where unknown. `settled` fills in the roughness that depends on the flow."""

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
    surface: str = "land"
    heat_model: HeatRoughness | None = None
    correction: Sublayer | HarmanFinnigan | None = None
    moving_top: MovingTop | None = None
    #: Whether z0m is added to every height, so that the wind vanishes at z = 0.
    shifted: bool = False

    @property
    def depends_on_flow(self) -> bool:
        return self.surface == "ocean" or self.heat_model is not None

    @property
    def moves(self) -> bool:
        """Whether the geometry of the profiles changes with stability."""
        moving_top = self.correction is not None and self.moving_top is not None
        return moving_top or isinstance(self.correction, HarmanFinnigan)

    def flow(self, friction_velocity: Array, temperature_scale: Array) -> Flow:
        speed = np.maximum(friction_velocity, SLOWEST)
        z0m = fill(self.roughness, roughness.ocean(speed)) if self.surface == "ocean" else self.roughness
        return Flow(speed, temperature_scale, z0m, self.canopy, self.leaf_area)

    def settled(self, friction_velocity: Array, temperature_scale: Array) -> "Ground":
        """The same with z0m, z0h and z0q for this flow. Given values take precedence over models."""
        flow = self.flow(friction_velocity, temperature_scale)
        z0m = flow.roughness_length

        def length(excess: Array | None) -> Array | None:
            return None if excess is None else z0m * np.exp(-np.minimum(excess, _LARGEST_KB))

        heat: Array | None
        if self.heat_model is not None:
            heat, vapor = length(self.heat_model.heat(flow)), length(self.heat_model.vapor(flow))
        elif self.surface == "ocean":
            heat, vapor = roughness.ocean_scalars(flow.friction_velocity)
        elif self.surface == "sea_ice":
            heat, vapor = np.full(1, roughness.SEA_ICE, z0m.dtype), None
        else:
            heat, vapor = length(np.full(1, kb_inverse.DEFAULT, z0m.dtype)), None
        given = first_known(self.roughness_heat, length(self.kb_inverse))
        vapor = None if vapor is None else first_known(given, vapor)
        return replace(self, roughness=z0m, roughness_heat=first_known(given, heat), roughness_vapor=vapor)

    def lifted(self, height: Array) -> Array:
        """A height above d, as the profiles take it."""
        return height + self.roughness if self.shifted else height

    def origin(self, quantity: Quantity) -> Array:
        """The height at which a profile of the settled ground has its surface value."""
        heat = first_known(self.roughness_vapor if quantity == "vapor" else None, self.roughness_heat)
        return self.roughness if quantity == "wind" or heat is None else heat

    def span(self, quantity: Quantity, upper: Array, lower: Array | None, reference: Array) -> Span:
        """The profile of the settled ground up to `upper`, from `lower` or from the surface.

        Heights are above d. zeta refers to `reference`, which is lifted already.
        """
        start = self.origin(quantity) if lower is None else self.lifted(lower)
        span = Span.between(quantity != "wind", self.lifted(upper) / reference, start / reference)
        if self.correction is None:
            return span
        plain = (span.scalar, span.upper, span.lower, span.log, None, None)
        if isinstance(self.correction, HarmanFinnigan):
            length = harman.drag_length(self.correction, self.canopy, self.leaf_area)
            canopy = (self.canopy / reference, length / reference)
            return CanopySpan(*plain, self.correction, self.von_karman, lower is None, *canopy)
        if self.moving_top is not None:
            site = (reference, self.canopy, self.displacement)
            return MovingTopSpan(*plain, self.correction, self.moving_top, lower is None, *site)
        depth = np.maximum(self.sublayer_top - self.displacement, THINNEST)
        return corrected(span, self.correction, depth / reference, lower is None)
