"""The equations of what depends on the fluxes.

A scheme sees a fixed geometry, wind and buoyancy. But the roughness of the sea and a model's kB^-1 depend on u*
and theta*, gusts depend on the buoyancy flux, the share of humidity in the buoyancy depends on zeta, and so does a
profile's fit. One pass takes a `State` of those, solves, and returns the state that the solution implies.
"""

from dataclasses import dataclass, replace

import numpy as np

from xmo.physics.arrays import (
    ALL,
    Array,
    PerRecord,
    arrays_of,
    count,
    put,
    shared,
    spread,
    take,
    transform,
)
from xmo.physics.exchange.problem import Problem
from xmo.physics.flags import FLAG_DTYPE, Flag
from xmo.physics.schemes.base import answer
from xmo.physics.similarity.layer import Layer, Solution
from xmo.physics.similarity.profile import integrate, sides
from xmo.physics.surface.geometry import SLOWEST, TYPICAL, Surface
from xmo.physics.surface.water import TYPICAL_SKIN, SkinState


@dataclass(frozen=True, kw_only=True)
class State(PerRecord):
    """What a pass assumes."""

    #: u* and theta*, for the roughness lengths.
    friction_velocity: Array
    temperature_scale: Array
    #: The wind difference, with gusts.
    wind: Array
    #: The buoyancy difference, or the buoyancy flux if that is given.
    buoyancy: Array
    skin: SkinState | None = None


@dataclass(frozen=True)
class Pass(PerRecord):
    """A state, the solution for it, and F_h/F_q."""

    state: State
    solution: Solution
    vapor_ratio: Array


def one_pass(problem: Problem, state: State, guess: Array | None) -> tuple[Pass, State]:
    """The solution for `state`, and the state that it implies. `guess` is the zeta of the pass before."""
    surface = problem.surface.in_flow(state.friction_velocity, state.temperature_scale)
    # A fitted wind can fall with height, and then has no solution.
    wind = np.where(state.wind > 0, state.wind, np.nan) if problem.is_fit else state.wind
    solution = solve_layer(problem, surface, wind, state.buoyancy, guess)
    k, fitted = surface.von_karman, problem.fitted(surface, solution.zeta)
    friction_velocity = k * state.wind / solution.momentum  # u* = k U/F_m
    vapor_ratio = fitted.vapor_ratio(surface, solution)

    implied = state
    if state.skin is not None:
        conductance = k * friction_velocity / solution.heat
        implied = replace(
            implied, skin=problem.implied_skin(state.skin, friction_velocity, conductance, vapor_ratio)
        )
        fitted = problem.from_skin(implied.skin)
    if problem.buoyancy_flux is None:
        buoyancy_flux = -k * friction_velocity * state.buoyancy / solution.heat  # B = -u* b*, b* = k db/F_h
        implied = replace(
            implied, wind=fitted.gusty_wind(buoyancy_flux), buoyancy=fitted.buoyancy(vapor_ratio)
        )
    if surface.depends_on_flow:
        implied = replace(implied, friction_velocity=np.maximum(friction_velocity, SLOWEST))
    if surface.heat_model is not None:
        implied = replace(implied, temperature_scale=fitted.temperature_scale(friction_velocity, solution))
    return Pass(state, solution, vapor_ratio), implied


def neutral_state(problem: Problem, surface: Surface, own_vapor: bool) -> State:
    """The state to start from. With `own_vapor`, humidity has another profile than heat."""
    skin = None if problem.skin is None else TYPICAL_SKIN
    problem = problem.from_skin(skin)
    vapor_ratio: Array | float = 1.0
    if own_vapor:
        heat = integrate(
            problem.heat.profile(surface, problem.reference(surface)), problem.functions, shared(0)
        )
        vapor_ratio = problem.vapor_ratio(surface, Solution(shared(0), heat, heat))
    if problem.buoyancy_flux is None:
        buoyancy = problem.buoyancy(vapor_ratio)
        wind = problem.gusty_wind(-0.003 * buoyancy)  # a transfer velocity of 3 mm/s
    else:
        buoyancy, wind = problem.buoyancy_flux, problem.gusty_wind(problem.buoyancy_flux)
    speed, scale = TYPICAL
    if surface.depends_on_flow:
        speed = np.maximum(
            surface.von_karman * wind / np.log(problem.wind.upper / surface.roughness), SLOWEST
        )
    state, size = (
        State(friction_velocity=speed, temperature_scale=scale, wind=wind, buoyancy=buoyancy, skin=skin),
        count(*arrays_of(problem)),
    )
    return transform(state, lambda values: spread(values, size))


def solve_layer(
    problem: Problem, surface: Surface, wind: Array, buoyancy: Array, guess: Array | None
) -> Solution:
    """The scheme's solution for a wind difference, and a buoyancy difference or flux."""
    height, k, given_flux = problem.reference(surface), surface.von_karman, problem.buoyancy_flux is not None
    # zeta/F_m^3 = -z B/(k^2 U^3), or zeta F_h/F_m^2 = z db/U^2.
    target = buoyancy * height / (-(k**2) * wind * np.square(wind) if given_flux else np.square(wind))
    layer = Layer(
        height=height,
        wind=problem.wind.profile(surface, height),
        heat=problem.heat.profile(surface, height),
        half=problem.functions.unstable,
        stable=False,
        von_karman=k,
        guess=guess,
    )
    size = count(target, *arrays_of(layer))
    target = target if target.size == size else spread(target, size)
    solution = unsolved(size, target.dtype)
    for stable, half, index in sides(problem.functions, target):
        if half is None:
            solution.flag[index] |= FLAG_DTYPE(Flag.OUTSIDE_VALIDITY)
            continue
        side = replace(take(layer, index), half=half, stable=stable)
        found = answer(problem.scheme, take(target, index), side, given_flux, problem.second_root)
        if index is ALL and all(
            (a.size, a.dtype) == (size, target.dtype) for a in (found.zeta, found.momentum, found.heat)
        ):
            return found
        put(solution, index, found)
    return solution


def unsolved(size: int, dtype: np.dtype) -> Solution:
    """Records without a solution, to be filled in."""
    zeta, momentum, heat = np.full((3, size), np.nan, dtype)
    return Solution(zeta, momentum, heat, np.full(size, Flag.NO_SOLUTION, FLAG_DTYPE))
