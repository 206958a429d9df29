"""Records to solve, and one solve of them with a fixed geometry, wind and buoyancy."""

from dataclasses import dataclass, replace

import numpy as np

from xmo.physics import kb_inverse, roughness
from xmo.physics.arrays import ALL, Array, PerRecord, arrays_of, count, fill, spread, take
from xmo.physics.differences import Difference
from xmo.physics.flags import FLAG_DTYPE, Flag
from xmo.physics.ground import Ground
from xmo.physics.layer import Layer, Solution
from xmo.physics.schemes.base import Scheme, answer
from xmo.physics.schemes.exact import Approach, Exact
from xmo.physics.spans import bracket, sides
from xmo.physics.universal import Functions

#: With gustiness the wind is at least this (m/s), as in the IFS.
LEAST_WIND = 0.1
#: Ratios of brackets have reached their limit at this zeta, which stands in for infinity.
STRONGEST = 1e8


@dataclass(frozen=True)
class Problem(PerRecord):
    """Records to solve. A record whose `wind.amount` is NaN is left out."""

    ground: Ground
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

    def reference(self, ground: Ground) -> Array:
        return ground.lifted(self.wind.upper)

    def fitted(self, ground: Ground, zeta: Array) -> "Problem":
        """The same, with any profiles fitted at `zeta`."""
        if self.heat.heights is None:
            return self
        at = (ground, self.reference(ground), self.functions, np.minimum(zeta, STRONGEST))
        vapor = self.vapor and self.vapor.fitted(*at)
        return replace(self, wind=self.wind.fitted(*at), heat=self.heat.fitted(*at), vapor=vapor)

    def buoyancy(self, ratio: Array | float = 1.0) -> Array:
        """The buoyancy difference, with that of humidity scaled by `ratio`, F_h/F_q. Gaps in it count as dry."""
        dry = self.per_kelvin * self.heat.amount
        if self.vapor is None or self.per_humidity is None:
            return dry
        moist = self.per_humidity * self.vapor.amount * ratio
        return dry + fill(moist, moist.dtype.type(0))

    def bracket_ratio(
        self, other: Difference, ground: Ground, solution: Solution, schmidt: float | None
    ) -> Array:
        """F_h over the bracket of another scalar. A Schmidt number changes that from the surface."""
        ratio, same = np.ones(1, solution.zeta.dtype), other.has_span_of(self.heat, ground)
        if not same.all():
            zeta, reference = np.minimum(solution.zeta, STRONGEST), self.reference(ground)
            zeta = zeta if self.scheme.functions else np.zeros(1)
            # The exact solution's F_h is that of the functions already, unless it is infinite.
            heat, at_hand = (
                solution.heat,
                np.isfinite(solution.heat) & (type(self.scheme) in (Exact, Approach)),
            )
            if not (at_hand | np.isnan(zeta)).all():
                heat = np.where(
                    at_hand, heat, bracket(self.heat.span(ground, reference), self.functions, zeta)
                )
            ratio = heat / bracket(other.span(ground, reference), self.functions, zeta)
            ratio = np.where(same, 1, ratio) if same.any() else ratio
        if schmidt is None or other.lower is not None:
            return ratio
        excess = kb_inverse.schmidt_excess(np.log(ground.roughness / ground.origin("heat")), schmidt)
        return 1 / (1 / ratio + excess / solution.heat)

    def vapor_ratio(self, ground: Ground, solution: Solution) -> Array:
        """F_h/F_q."""
        if self.vapor is None:
            return np.ones(1)
        # A z0q and a Schmidt number would count the same difference from heat twice.
        schmidt = self.scheme.vapor_schmidt if ground.roughness_vapor is None else None
        return self.bracket_ratio(self.vapor, ground, solution, schmidt)

    def temperature_scale(self, friction_velocity: Array, solution: Solution) -> Array:
        """theta*."""
        if self.buoyancy_flux is None:
            return self.ground.von_karman * self.heat.amount / solution.heat
        return -self.buoyancy_flux / (self.per_kelvin * friction_velocity)

    def gusty_wind(self, buoyancy_flux: Array) -> Array:
        """The wind difference, with the gusts that an upward buoyancy flux brings if they are asked for."""
        if self.gustiness is None:
            return self.wind.amount
        gust = self.gustiness * roughness.gust(buoyancy_flux, self.boundary_layer)
        return np.maximum(np.sqrt(np.square(self.wind.amount) + np.square(gust)), LEAST_WIND)


def by_side(problem: Problem, ground: Ground, wind: Array, forcing: Array, guess: Array | None) -> Solution:
    """The scheme's solution for a wind difference, and a buoyancy difference or flux."""
    height, k = problem.reference(ground), ground.von_karman
    given_flux = problem.buoyancy_flux is not None
    target = forcing * height / (-(k**2) * wind * np.square(wind) if given_flux else np.square(wind))
    spans = problem.wind.span(ground, height), problem.heat.span(ground, height)
    layer = Layer(height, *spans, problem.functions.unstable, False, k, guess)
    size = count(target, *arrays_of(layer))
    target = target if target.size == size else spread(target, size)
    zeta, momentum, heat = np.full((3, size), np.nan, target.dtype)
    flag = np.full(size, Flag.NO_SOLUTION, FLAG_DTYPE)
    for stable, half, index in sides(problem.functions, target):
        if half is None:
            flag[index] |= FLAG_DTYPE(Flag.OUTSIDE_VALIDITY)
            continue
        side = replace(take(layer, index), half=half, stable=stable)
        found = answer(problem.scheme, take(target, index), side, given_flux, problem.second_root)
        if index is ALL and all((a.size, a.dtype) == (size, zeta.dtype) for a in arrays_of(found)[:3]):
            return found
        zeta[index], momentum[index], heat[index], flag[index] = (
            found.zeta,
            found.momentum,
            found.heat,
            found.flag,
        )
    return Solution(zeta, momentum, heat, flag)
