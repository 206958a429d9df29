"""Records to solve: what is measured across the layer, and by which scheme it is solved."""

from dataclasses import dataclass, replace

import numpy as np

from xmo.physics.arrays import Array, PerRecord, fill
from xmo.physics.exchange.differences import Difference
from xmo.physics.schemes.base import Scheme
from xmo.physics.schemes.exact import Exact, NewtonStep
from xmo.physics.similarity.families import Functions
from xmo.physics.similarity.layer import Solution
from xmo.physics.similarity.profile import integrate
from xmo.physics.surface import kb_inverse
from xmo.physics.surface.geometry import Surface
from xmo.physics.surface.gustiness import gusty_wind
from xmo.physics.surface.water import CoolSkin, SkinState

#: Ratios of integrated profiles have reached their limit at this zeta, which stands in for infinity.
STRONGEST = 1e8


@dataclass(frozen=True, kw_only=True)
class Problem(PerRecord):
    """Records to solve. A record whose `wind.amount` is NaN is left out."""

    surface: Surface
    wind: Difference
    heat: Difference
    vapor: Difference | None
    #: Buoyancy per kelvin and per unit of specific humidity.
    per_kelvin: Array
    per_humidity: Array | None
    #: The upward buoyancy flux, if it is given in place of a temperature difference.
    buoyancy_flux: Array | None
    #: The coefficient of w* in the wind, and the boundary-layer height for w*.
    gustiness: float | None
    boundary_layer: Array
    scheme: Scheme
    functions: Functions
    second_root: bool = False
    least_gust: float = 0.0
    #: With a cool skin, the differences are from the water below it.
    skin: CoolSkin | None = None
    #: Whether the surface is water, with COARE's roughness and functions, for which `substitution` is made.
    by_substitution: bool = False

    @property
    def is_coupled(self) -> bool:
        """Whether the roughness or the wind depends on the fluxes."""
        return self.surface.depends_on_flow or self.gustiness is not None or self.skin is not None

    @property
    def is_fit(self) -> bool:
        """Whether the differences come from a fit to a profile's levels."""
        return self.heat.heights is not None

    def reference(self, surface: Surface) -> Array:
        """The height that zeta refers to."""
        return surface.shifted_height(self.wind.upper)

    def fitted(self, surface: Surface, zeta: Array) -> "Problem":
        """The same, with any profiles fitted at `zeta`."""
        if not self.is_fit:
            return self
        at = (surface, self.reference(surface), self.functions, np.minimum(zeta, STRONGEST))
        vapor = self.vapor and self.vapor.fitted(*at)
        return replace(self, wind=self.wind.fitted(*at), heat=self.heat.fitted(*at), vapor=vapor)

    def with_surface(self, warming: Array, moistening: Array) -> "Problem":
        """The same, over a surface whose temperature and specific humidity are higher by these amounts."""
        vapor = self.vapor and replace(self.vapor, amount=self.vapor.amount - moistening)
        return replace(self, heat=replace(self.heat, amount=self.heat.amount - warming), vapor=vapor)

    def from_skin(self, state: SkinState | None) -> "Problem":
        """The same, with the differences from the top of the cool skin if there is one."""
        if self.skin is None or state is None:
            return self
        warming = -state.cooling
        return replace(self.with_surface(warming, self.skin.humidity_slope * warming), skin=None)

    def implied_skin(
        self, state: SkinState, friction_velocity: Array, conductance: Array, vapor_ratio: Array
    ) -> SkinState:
        """The cool skin under the fluxes that leave the skin `state`. Without a humidity, LE is zero."""
        assert self.skin is not None
        sensible = self.skin.heat_content * conductance * (-state.cooling - self.heat.amount)
        latent = np.zeros(1, sensible.dtype)
        if self.vapor is not None:
            deficit = -self.skin.humidity_slope * state.cooling - self.vapor.amount
            latent = fill(self.skin.latent_content * conductance * vapor_ratio * deficit, latent)
        return self.skin.implied(state, friction_velocity, sensible, latent)

    def buoyancy(self, ratio: Array | float = 1.0) -> Array:
        """The buoyancy difference, with that of humidity scaled by `ratio`, F_h/F_q. Gaps in it count as dry."""
        dry = self.per_kelvin * self.heat.amount
        if self.vapor is None or self.per_humidity is None:
            return dry
        moist = self.per_humidity * self.vapor.amount * ratio
        return dry + fill(moist, moist.dtype.type(0))

    def profile_ratio(
        self, other: Difference, surface: Surface, solution: Solution, schmidt: float | None
    ) -> Array:
        """F_h over the integrated profile of another scalar. A Schmidt number changes that from the surface."""
        ratio, same = np.ones(1, solution.zeta.dtype), other.same_layer_as(self.heat, surface)
        if not same.all():
            zeta, reference = np.minimum(solution.zeta, STRONGEST), self.reference(surface)
            zeta = zeta if self.scheme.functions else np.zeros(1)
            # The exact solution's F_h is that of the functions already, unless it is infinite.
            heat, at_hand = (
                solution.heat,
                np.isfinite(solution.heat) & (type(self.scheme) in (Exact, NewtonStep)),
            )
            if not (at_hand | np.isnan(zeta)).all():
                heat = np.where(
                    at_hand, heat, integrate(self.heat.profile(surface, reference), self.functions, zeta)
                )
            ratio = heat / integrate(other.profile(surface, reference), self.functions, zeta)
            ratio = np.where(same, 1, ratio) if same.any() else ratio
        if schmidt is None or other.lower is not None:
            return ratio
        excess = kb_inverse.schmidt_excess(np.log(surface.roughness / surface.origin("heat")), schmidt)
        return 1 / (1 / ratio + excess / solution.heat)

    def vapor_ratio(self, surface: Surface, solution: Solution) -> Array:
        """F_h/F_q."""
        if self.vapor is None:
            return np.ones(1)
        # A z0q and a Schmidt number would count the same difference from heat twice.
        schmidt = self.scheme.vapor_schmidt if surface.roughness_vapor is None else None
        return self.profile_ratio(self.vapor, surface, solution, schmidt)

    def temperature_scale(self, friction_velocity: Array, solution: Solution) -> Array:
        """theta*."""
        if self.buoyancy_flux is None:
            return self.surface.von_karman * self.heat.amount / solution.heat
        return -self.buoyancy_flux / (self.per_kelvin * friction_velocity)

    def gusty_wind(self, buoyancy_flux: Array) -> Array:
        """The wind difference, with the gusts that an upward buoyancy flux brings if they are asked for."""
        if self.gustiness is None:
            return self.wind.amount
        return gusty_wind(
            self.wind.amount, buoyancy_flux, self.boundary_layer, self.gustiness, self.least_gust
        )
