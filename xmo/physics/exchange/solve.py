"""Solving a `Problem`: at once if nothing in it depends on the fluxes, and else by iteration."""

from dataclasses import dataclass

import numpy as np

from xmo.physics.arrays import Array, PerRecord, put, take
from xmo.physics.exchange import iteration
from xmo.physics.exchange.one_pass import Pass, State, neutral_state, solve_layer
from xmo.physics.exchange.problem import Problem
from xmo.physics.exchange.substitution import substituted
from xmo.physics.flags import Flag, has
from xmo.physics.schemes.exact import Exact
from xmo.physics.similarity.layer import Solution
from xmo.physics.surface.geometry import TYPICAL, Surface
from xmo.physics.surface.water import SkinState


@dataclass(frozen=True, kw_only=True)
class Exchange(PerRecord):
    """A solved `Problem`: the surface in its flow, the wind with its gusts, and F_h/F_q."""

    problem: Problem
    surface: Surface
    solution: Solution
    wind: Array
    vapor_ratio: Array
    #: If there was a cool skin. The differences of `problem` are then from its top.
    skin: SkinState | None = None


def _has_own_vapor_profile(problem: Problem, surface: Surface) -> bool:
    if problem.vapor is None:
        return False
    alike = problem.vapor.same_layer_as(problem.heat, surface) | np.isnan(
        problem.vapor.amount + problem.wind.amount
    )
    return problem.scheme.vapor_schmidt is not None or not alike.all()


def is_direct(problem: Problem, surface: Surface) -> bool:
    """Whether nothing in the problem depends on its fluxes."""
    return not (problem.is_coupled or problem.is_fit or _has_own_vapor_profile(problem, surface))


def _iterated(problem: Problem, neutral: State) -> Pass:
    """Records on one side of neutral, from the best start that their scheme allows."""
    fixed_geometry = not (problem.is_fit or problem.surface.depends_on_stability)
    if (
        problem.is_coupled
        and fixed_geometry
        and type(problem.scheme) is Exact
        and problem.buoyancy_flux is None
    ):
        result = iteration.converged(problem, *iteration.single_precision_start(problem, neutral))
    else:
        result = iteration.converged(problem, neutral)
    if (
        problem.vapor is not None
        and (index := np.flatnonzero(has(result.solution.flag, Flag.NOT_CONVERGED))).size
    ):
        rest, passes = take(problem, index), 8 if problem.is_coupled or problem.is_fit else 1
        put(
            result,
            index,
            iteration.converged(rest, iteration.bisected_start(rest, take(neutral, index), passes)),
        )
    return result


def _from_neutral(problem: Problem, surface: Surface) -> Pass:
    neutral = neutral_state(problem, surface, _has_own_vapor_profile(problem, surface))
    result = iteration.blank(neutral)
    # Few records change sides on the way, so most passes need not split theirs again.
    for side in (neutral.buoyancy < 0, neutral.buoyancy >= 0):
        if (index := np.flatnonzero(side & (neutral.wind > 0))).size:
            put(result, index, _iterated(take(problem, index), take(neutral, index)))
    return result


def _exchange(problem: Problem, result: Pass) -> Exchange:
    scales = result.state.friction_velocity, result.state.temperature_scale
    surface, solution = problem.surface.in_flow(*scales), result.solution
    if surface.depends_on_flow:
        model = surface.heat_model or surface.cover
        solution = solution.flagged(model.outside(surface.flow(*scales)), Flag.OUTSIDE_VALIDITY)
    return Exchange(
        problem=problem.from_skin(result.state.skin).fitted(surface, solution.zeta),
        surface=surface,
        solution=solution,
        wind=result.state.wind,
        vapor_ratio=result.vapor_ratio,
        skin=result.state.skin,
    )


def from_skin(problem: Problem) -> Problem:
    """The same with its differences from the surface itself. With a cool skin, that takes a solve."""
    return problem if problem.skin is None else solve(problem).problem


def solve(problem: Problem) -> Exchange:
    """The stability and the integrated profiles of every record."""
    if problem.by_substitution:
        return _exchange(problem, substituted(problem))
    surface = problem.surface.in_flow(*TYPICAL)
    problem = problem.fitted(surface, np.zeros(1))
    if is_direct(problem, surface):
        wind, buoyancy = (
            problem.wind.amount,
            problem.buoyancy() if problem.buoyancy_flux is None else problem.buoyancy_flux,
        )
        solution = solve_layer(problem, surface, wind, buoyancy, None)
        return Exchange(
            problem=problem, surface=surface, solution=solution, wind=wind, vapor_ratio=np.ones(1)
        )

    return _exchange(problem, _from_neutral(problem, surface))
