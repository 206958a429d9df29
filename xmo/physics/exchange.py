"""From differences across a layer to its stability and brackets, by any scheme.

Schemes see a fixed geometry, wind and buoyancy difference. Whatever of those depends on the fluxes is iterated
here: the roughness of the sea, models of kB^-1, gusts, a humidity with its own bracket, and fitted profiles.
"""

from dataclasses import dataclass, replace

import numpy as np

from xmo.physics import branches, flags, kb_inverse, roughness
from xmo.physics.arrays import Array, PerRecord, arrays_of, count, spread, take
from xmo.physics.differences import Difference
from xmo.physics.flags import FLAG_DTYPE, Flag, mark
from xmo.physics.ground import SLOWEST, Ground
from xmo.physics.layer import Equation, Layer, Solution
from xmo.physics.schemes.base import Scheme, answer
from xmo.physics.spans import bracket, sides
from xmo.physics.universal import Functions

#: With gustiness the wind is at least this (m/s), as in the IFS.
LEAST_WIND = 0.1
#: Ratios of brackets have reached their limit at this zeta, which stands in for infinity.
STRONGEST = 1e8
_TOLERANCE = 1e-9
_PASSES = 300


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
        return np.where(np.isnan(moist), dry, dry + moist)

    def bracket_ratio(
        self, other: Difference, ground: Ground, solution: Solution, schmidt: float | None
    ) -> Array:
        """F_h over the bracket of another scalar. A Schmidt number changes that from the surface."""
        ratio = np.ones(1)
        if not other.has_span_of(self.heat, ground):
            zeta, reference = np.minimum(solution.zeta, STRONGEST), self.reference(ground)
            zeta = zeta if self.scheme.functions else np.zeros(1)
            heat, own = (
                bracket(item.span(ground, reference), self.functions, zeta) for item in (self.heat, other)
            )
            ratio = heat / own
        if schmidt is None or other.lower is not None:
            return ratio
        excess = kb_inverse.schmidt_excess(np.log(ground.roughness / ground.origin("heat")), schmidt)
        return 1 / (1 / ratio + excess / solution.heat)


@dataclass(frozen=True)
class Exchange(PerRecord):
    """A solved `Problem`: the settled ground, the wind with its gusts, and F_h/F_q."""

    problem: Problem
    ground: Ground
    solution: Solution
    wind: Array
    vapor_ratio: Array


def _by_side(problem: Problem, ground: Ground, wind: Array, forcing: Array, guess: Array | None) -> Solution:
    """The scheme's solution for a wind difference, and a buoyancy difference or flux."""
    height, k = problem.reference(ground), ground.von_karman
    given_flux = problem.buoyancy_flux is not None
    target = forcing * height / (-(k**2) * wind * np.square(wind) if given_flux else np.square(wind))
    spans = problem.wind.span(ground, height), problem.heat.span(ground, height)
    layer = Layer(height, *spans, problem.functions.unstable, False, k, guess)
    size = count(target, *arrays_of(layer))
    target = target if target.size == size else spread(target, size)
    zeta, momentum, heat = np.full((3, size), np.nan)
    flag = np.full(size, Flag.NO_SOLUTION, FLAG_DTYPE)
    for stable, half, index in sides(problem.functions, target):
        if half is None:
            flag[index] |= FLAG_DTYPE(Flag.OUTSIDE_VALIDITY)
            continue
        side = replace(take(layer, index), half=half, stable=stable)
        found = answer(problem.scheme, take(target, index), side, given_flux, problem.second_root)
        zeta[index], momentum[index], heat[index], flag[index] = (
            found.zeta,
            found.momentum,
            found.heat,
            found.flag,
        )
    return Solution(zeta, momentum, heat, flag)


def _pass(problem: Problem, drivers: Array, guess: Array | None) -> tuple[Solution, Array]:
    """One solve with `drivers` (u*, theta*, the wind, the buoyancy forcing), and the drivers that it implies."""
    speed, scale, wind, forcing = drivers
    ground = problem.ground.settled(speed, scale)
    solution = _by_side(problem, ground, np.where(wind > 0, wind, np.nan), forcing, guess)
    k, fitted = ground.von_karman, problem.fitted(ground, solution.zeta)
    implied = drivers.copy()
    friction = k * wind / solution.momentum
    if problem.buoyancy_flux is None:
        ratio = 1.0 if fitted.vapor is None else _vapor_ratio(fitted, ground, solution)
        implied[3] = fitted.buoyancy(ratio)
        flux, temperature = -friction * k * forcing / solution.heat, k * fitted.heat.amount / solution.heat
    else:
        flux, temperature = forcing, -forcing / (problem.per_kelvin * friction)
    implied[2] = _with_gusts(fitted, flux)
    if ground.depends_on_flow:
        implied[0] = np.maximum(friction, SLOWEST)
    if ground.heat_model is not None:
        implied[1] = temperature
    return solution, implied


def _vapor_ratio(problem: Problem, ground: Ground, solution: Solution) -> Array:
    if problem.vapor is None:
        return np.ones(1)
    return problem.bracket_ratio(problem.vapor, ground, solution, problem.scheme.vapor_schmidt)


def _with_gusts(problem: Problem, buoyancy_flux: Array) -> Array:
    if problem.gustiness is None:
        return problem.wind.amount
    gust = problem.gustiness * roughness.gust(buoyancy_flux, problem.boundary_layer)
    return np.maximum(np.sqrt(np.square(problem.wind.amount) + np.square(gust)), LEAST_WIND)


def _iterate(problem: Problem, drivers: Array) -> tuple[Solution, Array]:
    """Repeat `_pass` for each record until its drivers stand still, with a secant step to hasten it."""
    size = drivers.shape[-1]
    final, settled = np.full((3, size), np.nan), drivers.copy()
    flag = np.full(size, Flag.NO_SOLUTION, FLAG_DTYPE)
    index = np.flatnonzero(np.isfinite(drivers).all(axis=0))
    if not index.size:
        return Solution(final[0], final[1], final[2], flag), settled
    problem, drivers, guess = take(problem, index), drivers[:, index], None
    previous = previous_change = np.full_like(drivers, np.nan)
    for number in range(_PASSES):
        solution, implied = _pass(problem, drivers, guess)
        change = (implied - drivers) / (np.abs(implied) + np.abs(drivers) + 1e-12)
        moving = np.abs(change).max(axis=0) > _TOLERANCE / 2
        final[:, index], settled[:, index] = (solution.zeta, solution.momentum, solution.heat), drivers
        flag[index] = solution.flag | mark(moving, Flag.NOT_CONVERGED)
        # Anderson's mixing of the last two passes. Later passes go without, in case it is what unsettles them.
        bend = change - previous_change
        weight = sum(change * bend) / sum(np.square(bend))
        weight = np.where((weight > -(3 if number < 20 else 0)) & (weight < 0.9), weight, 0)
        mixed = np.where(weight == 0, implied, implied - weight * (implied - previous))
        drivers = np.where((mixed[0] > 0) & (mixed[2] > 0), mixed, implied)
        previous, previous_change, guess = implied, change, solution.zeta
        going = np.flatnonzero(moving)
        if not going.size:
            break
        if going.size < index.size:
            problem, index, guess = take(problem, going), index[going], guess[going]
            drivers, previous, previous_change = (
                array[:, going] for array in (drivers, previous, previous_change)
            )
    return Solution(final[0], final[1], final[2], flag), settled


def solve(problem: Problem) -> Exchange:
    """The stability and brackets of every record."""
    start = problem.ground.settled(np.full(1, 0.3), np.full(1, 0.1))
    problem = problem.fitted(start, np.zeros(1))
    forcing = problem.buoyancy() if problem.buoyancy_flux is None else problem.buoyancy_flux
    own_vapor = problem.vapor is not None and (
        problem.scheme.vapor_schmidt is not None or not problem.vapor.has_span_of(problem.heat, start)
    )
    fits = problem.heat.heights is not None
    if not (start.depends_on_flow or problem.gustiness is not None or own_vapor or fits):
        solution = _by_side(problem, start, problem.wind.amount, forcing, None)
        return Exchange(problem, start, solution, problem.wind.amount, np.ones(1))

    wind = _with_gusts(problem, -0.003 * forcing if problem.buoyancy_flux is None else forcing)
    speed = np.maximum(start.von_karman * wind / np.log(problem.wind.upper / start.roughness), SLOWEST)
    drivers = np.empty((4, count(*arrays_of(problem))))
    drivers[0], drivers[1], drivers[2], drivers[3] = (
        speed if start.depends_on_flow else 0.3,
        0.1,
        wind,
        forcing,
    )
    solution, (speed, scale, wind, _) = _iterate(problem, drivers)
    ground = problem.ground.settled(speed, scale)
    if ground.heat_model is not None:
        solution = solution.flagged(
            ground.heat_model.outside(ground.flow(speed, scale)), Flag.OUTSIDE_VALIDITY
        )
    problem = problem.fitted(ground, solution.zeta)
    return Exchange(problem, ground, solution, wind, _vapor_ratio(problem, ground, solution))


def largest_downward_flux(exchange: Exchange) -> Array:
    """The magnitude of the buoyancy flux at the first maximum of zeta/F_m^3, or infinity if it has none."""
    problem, ground = exchange.problem, exchange.ground
    if problem.functions.stable is None:
        return np.full(1, np.nan)
    height = problem.reference(ground)
    span = problem.wind.span(ground, height)
    span = span if problem.scheme.solves_sublayer else span.uncorrected()
    turns = branches.knots(Equation(span, None, problem.functions.stable, True))
    peak = np.where(turns.x[0] < branches.HIGHEST, np.exp(turns.value[0]), np.inf)
    return peak * ground.von_karman**2 * _with_gusts(problem, flags.clear()) ** 3 / height
