"""From differences across a layer to its stability and brackets, by any scheme.

Schemes see a fixed geometry, wind and buoyancy difference. Whatever of those depends on the fluxes is iterated
here: the roughness of the sea, models of kB^-1, gusts, a humidity with its own bracket, and fitted profiles.
The iteration runs on four drivers: u* and theta* for the roughness, the wind, and the buoyancy difference or flux.
"""

from dataclasses import dataclass, replace

import numpy as np

from xmo.physics import branches
from xmo.physics.arrays import ALL, Array, PerRecord, arrays_of, count, in_single_precision, shared, take
from xmo.physics.flags import FLAG_DTYPE, Flag, has, mark
from xmo.physics.ground import SLOWEST, Ground
from xmo.physics.layer import Equation, Solution
from xmo.physics.problem import Problem, by_side
from xmo.physics.roots import rising_root
from xmo.physics.schemes.exact import Approach, Exact
from xmo.physics.spans import bracket

#: The relative change in the drivers at which a record has settled, and the most passes that it gets: in the
#: single-precision sketch that gives the exact scheme its start, and in the iteration proper.
_SKETCH, _PROPER = (2e-6, 8), (2e-7, 40)
_SKETCH_FOR_ALL = 5
#: A scheme without a solution gives the nearest that it comes, from which one may yet be found up to this pass.
_HOPELESS = 6
#: u* and theta* before anything is known.
TYPICAL = shared(0.3), shared(0.1)


@dataclass(frozen=True)
class Exchange(PerRecord):
    """A solved `Problem`: the settled ground, the wind with its gusts, and F_h/F_q."""

    problem: Problem
    ground: Ground
    solution: Solution
    wind: Array
    vapor_ratio: Array


def _pass(problem: Problem, drivers: Array, guess: Array | None) -> tuple[Solution, Array, Array]:
    """One solve with `drivers`, its F_h/F_q, and the drivers that it implies."""
    speed, scale, wind, forcing = drivers
    ground = problem.ground.settled(speed, scale)
    solution = by_side(
        problem,
        ground,
        wind if problem.heat.heights is None else np.where(wind > 0, wind, np.nan),
        forcing,
        guess,
    )
    k, fitted = ground.von_karman, problem.fitted(ground, solution.zeta)
    implied, friction, ratio = (
        drivers.copy(),
        k * wind / solution.momentum,
        fitted.vapor_ratio(ground, solution),
    )
    if problem.buoyancy_flux is None:
        implied[2], implied[3] = (
            fitted.gusty_wind(-k * friction * forcing / solution.heat),
            fitted.buoyancy(ratio),
        )
    if ground.depends_on_flow:
        implied[0] = np.maximum(friction, SLOWEST)
    if ground.heat_model is not None:
        implied[1] = fitted.temperature_scale(friction, solution)
    return solution, ratio, implied


def _hastened(implied: Array, change: Array, before: Array, change_before: Array) -> Array:
    """The next drivers, by Anderson's mixing of what the last two passes implied."""
    bend = change - change_before
    weight = _total(change * bend) / _total(np.square(bend))
    step = implied - before
    # u* and the wind have to stay positive.
    trusted = (
        (weight > -3) & (weight < 0.9) & (weight * step[0] < implied[0]) & (weight * step[2] < implied[2])
    )
    step *= np.where(trusted, weight, 0)
    return implied - step


def _total(rows: Array) -> Array:
    return (rows[0] + rows[1]) + (rows[2] + rows[3])


def _iterate(problem: Problem, drivers: Array, guess: Array | None) -> tuple[Array, Array]:
    """Repeat `_pass` for each record until its drivers stand still.

    The result has the last drivers, zeta, F_m, F_h and F_h/F_q along its first axis, and comes with the flags.
    """
    sketch = isinstance(problem.scheme, Approach)
    tolerance, passes = _SKETCH if sketch else _PROPER
    index = np.arange(drivers.shape[-1])
    final, flag = np.empty((8, index.size), drivers.dtype), np.empty(index.size, FLAG_DTYPE)
    last: list[Array] = []
    for number in range(1, passes + 1):
        solution, ratio, implied = _pass(problem, drivers, guess)
        change = (implied - drivers) / (np.abs(implied) + 1e-9)
        moving = _total(np.square(change)) > tolerance**2
        if number >= _HOPELESS:
            moving &= ~has(solution.flag, Flag.NO_SOLUTION)
        # Late passes go without the mixing, in case it is what unsettles them.
        following = _hastened(implied, change, *last) if last and number < 20 else implied
        going, guess, last = (
            np.flatnonzero(moving if number < passes else ()),
            solution.zeta,
            [implied, change],
        )
        # In a sketch's first passes most records still move, and sorting out the others would not pay.
        if going.size < index.size and not (sketch and number < _SKETCH_FOR_ALL):
            done = np.flatnonzero(~moving) if going.size else ALL
            # A sketch hands on its best guess at the drivers; a solution needs those that made it.
            rows = (*(following if sketch else drivers), guess, solution.momentum, solution.heat, ratio)
            where = done if index.size == flag.size else index[done]
            for row, values in zip(final, rows, strict=True):
                row[where] = take(values, done)
            flag[where] = take(solution.flag | mark(moving, Flag.NOT_CONVERGED), done)
            if not going.size:
                break
            problem, index = take(problem, going), index[going]
            guess, following, *last = (array.take(going, axis=-1) for array in (guess, following, *last))
        drivers = following
    return final, flag


def _sketched(problem: Problem, drivers: Array) -> tuple[Array, Array]:
    """Drivers and zeta that are right to single precision, at a third of the cost."""
    rough = replace(in_single_precision(problem), scheme=Approach())
    found = _iterate(rough, in_single_precision(drivers), None)[0]
    usable, drivers = np.isfinite(_total(found) + found[4]), drivers.copy()
    # Rounding must not move a wind or a buoyancy that does not change.
    for row, changes in enumerate((True, True, problem.gustiness is not None, problem.vapor is not None)):
        np.copyto(drivers[row], found[row], where=usable & changes)
    return drivers, np.where(usable, found[4], 1).astype(np.float64)


def _bisected(problem: Problem, drivers: Array, passes: int) -> Array:
    """Drivers whose buoyancy is that which it implies, sought on the side of the neutral `drivers`.

    Where heat and humidity pull buoyancy opposite ways in a light wind, the plain iteration overshoots.
    """
    drivers, neutral = drivers.copy(), drivers[3].copy()

    def residual(x: Array, index: Array) -> tuple[Array, Array]:
        some, trial = take(problem, index), drivers.take(index, axis=1)
        trial[3] = neutral[index] * np.exp(x)
        for _ in range(passes):
            implied = _pass(some, trial, None)[2]
            trial[:3] = implied[:3]
        drivers[:, index] = trial
        return 1 - implied[3] / trial[3], np.full(index.size, np.nan)

    rising_root(residual, np.zeros(neutral.size), shared(-30), shared(15))
    return drivers


def _settle(problem: Problem, drivers: Array, sketch: bool, coupled: bool) -> tuple[Array, Array]:
    final, flag = _iterate(problem, *(_sketched(problem, drivers) if sketch else (drivers, None)))
    if problem.vapor is not None and (index := np.flatnonzero(has(flag, Flag.NOT_CONVERGED))).size:
        rest = take(problem, index)
        start = _bisected(rest, drivers.take(index, axis=1), 8 if coupled else 1)
        final[:, index], flag[index] = _iterate(rest, start, None)
    return final, flag


def solve(problem: Problem) -> Exchange:
    """The stability and brackets of every record."""
    start = problem.ground.settled(*TYPICAL)
    problem = problem.fitted(start, np.zeros(1))
    given_flux = problem.buoyancy_flux is not None
    forcing = problem.buoyancy() if problem.buoyancy_flux is None else problem.buoyancy_flux
    coupled, fits = start.depends_on_flow or problem.gustiness is not None, problem.heat.heights is not None
    own_vapor = problem.vapor is not None and (
        problem.scheme.vapor_schmidt is not None
        or not (
            problem.vapor.has_span_of(problem.heat, start)
            | np.isnan(problem.vapor.amount + problem.wind.amount)
        ).all()
    )
    if not (coupled or fits or own_vapor):
        solution = by_side(problem, start, problem.wind.amount, forcing, None)
        return Exchange(problem, start, solution, problem.wind.amount, np.ones(1))

    if own_vapor:
        heat = bracket(problem.heat.span(start, problem.reference(start)), problem.functions, shared(0))
        forcing = problem.buoyancy(problem.vapor_ratio(start, Solution(shared(0), heat, heat)))
    wind = problem.gusty_wind(forcing if given_flux else -0.003 * forcing)
    speed = np.maximum(start.von_karman * wind / np.log(problem.wind.upper / start.roughness), SLOWEST)
    size = count(*arrays_of(problem))
    final, flag = np.full((8, size), np.nan), np.full(size, Flag.NO_SOLUTION, FLAG_DTYPE)
    final[0], final[1], final[2], final[3] = (
        speed if start.depends_on_flow else TYPICAL[0],
        TYPICAL[1],
        wind,
        forcing,
    )
    sketch = coupled and type(problem.scheme) is Exact and not (fits or given_flux or start.moves)
    # Few records change sides on the way, so most passes need not split theirs again.
    for side in (final[3] < 0, final[3] >= 0):
        if (index := np.flatnonzero(side & (final[2] > 0))).size:
            final[:, index], flag[index] = _settle(
                take(problem, index), final[:4].take(index, axis=1), sketch, coupled or fits
            )
    speed, scale, wind, _, zeta, momentum, heat, ratio = final
    ground, solution = problem.ground.settled(speed, scale), Solution(zeta, momentum, heat, flag)
    if ground.heat_model is not None:
        solution = solution.flagged(
            ground.heat_model.outside(ground.flow(speed, scale)), Flag.OUTSIDE_VALIDITY
        )
    return Exchange(problem.fitted(ground, zeta), ground, solution, wind, ratio)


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
    return peak * ground.von_karman**2 * problem.gusty_wind(shared(0)) ** 3 / height
