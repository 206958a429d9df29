"""The bulk method over water by plain substitution in single precision, as COARE itself iterates.

Water is so smooth that stability feeds back weakly, and four passes settle most records to 1 part in 10,000. That
takes a tenth of the time of `iteration`, which solves the same equations for other schemes and functions.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from xmo.physics.arrays import (
    Array,
    PerRecord,
    arrays_of,
    combine,
    count,
    in_single_precision,
    put,
    shared,
    spread,
    take,
    transform,
)
from xmo.physics.exchange.differences import Difference
from xmo.physics.exchange.one_pass import Pass, State
from xmo.physics.exchange.problem import Problem
from xmo.physics.flags import Flag, mark
from xmo.physics.similarity.layer import Solution
from xmo.physics.similarity.tabulated import Chords, tabulated_psi
from xmo.physics.surface.geometry import TYPICAL
from xmo.physics.surface.water import TYPICAL_SKIN, SkinState

#: A record has settled when a pass moves u* and F_h by less than this share, and the skin by less than so many
#: kelvin. What is left is mostly a tenth of that, and seldom a third.
#: A record that creeps on after all its passes is held to the second.
_TOLERANCE, _LAST_TOLERANCE = 2e-3, 1e-2
_FIRST_PASSES = 4
#: For the records that still move: so many passes, and whether each goes only half way. In a sunny calm the skin
#: warms, stirs the air and cools again, and full steps would go round in circles.
_FURTHER_PASSES = ((1, False), (3, False), (8, True), (16, True))
#: COARE itself does not iterate beyond this zeta, and there may be further solutions.
_MOST_STABLE = 50.0


class _Profiles(NamedTuple):
    momentum: Array
    heat: Array
    vapor_ratio: Array


@dataclass(frozen=True, kw_only=True)
class _Guess(PerRecord):
    """The integrated profiles of a pass, and what they imply."""

    momentum: Array
    heat: Array
    vapor_ratio: Array
    wind: Array
    friction_velocity: Array
    inverse_length: Array
    skin: SkinState | None


def _profiles(problem: Problem, guess: _Guess) -> _Profiles:
    surface = problem.surface.in_flow(guess.friction_velocity, TYPICAL[1])
    psi_m, psi_h = tabulated_psi(problem.functions)

    def integrated(psi: Chords, layer: Difference) -> Array:
        upper, lower = layer.upper, surface.origin(layer.quantity)
        return np.log(upper / lower) - psi(upper * guess.inverse_length) + psi(lower * guess.inverse_length)

    momentum, heat = integrated(psi_m, problem.wind), integrated(psi_h, problem.heat)
    if problem.vapor is None or problem.vapor.same_layer_as(problem.heat, surface).all():
        return _Profiles(momentum, heat, np.ones_like(heat))
    return _Profiles(momentum, heat, heat / integrated(psi_h, problem.vapor))


def _implied(problem: Problem, profiles: _Profiles, wind: Array, skin: SkinState | None) -> _Guess:
    """The skin, the gusts and 1/L, each from the newest values of the others."""
    k, (momentum, heat, vapor_ratio) = problem.surface.von_karman, profiles
    root_drag, root_heat = k / momentum, k / heat
    friction_velocity = root_drag * wind
    conductance = root_heat * friction_velocity
    if skin is not None:
        skin = problem.implied_skin(skin, friction_velocity, conductance, vapor_ratio)
    buoyancy = problem.from_skin(skin).buoyancy(vapor_ratio)
    wind = problem.gusty_wind(-conductance * buoyancy)
    friction_velocity = root_drag * wind
    return _Guess(
        momentum=momentum,
        heat=heat,
        vapor_ratio=vapor_ratio,
        wind=wind,
        friction_velocity=friction_velocity,
        inverse_length=k * root_heat * buoyancy / np.square(friction_velocity),
        skin=skin,
    )


def _first_guess(problem: Problem) -> _Guess:
    """From the profiles over a typical sea, with typical gusts and a typical skin."""
    one = np.ones(1, np.float32)
    momentum, heat = (np.log(layer.upper * 7e3) for layer in (problem.wind, problem.heat))
    skin = None if problem.skin is None else in_single_precision(TYPICAL_SKIN)
    wind = spread(problem.gusty_wind(2e-4 * one), count(*arrays_of(problem)))
    return replace(_implied(problem.from_skin(skin), _Profiles(momentum, heat, one), wind, None), skin=skin)


def _change(old: _Guess, new: _Guess) -> Array:
    change = np.abs(new.friction_velocity / old.friction_velocity - 1) + np.abs(new.heat / old.heat - 1)
    if old.skin is not None and new.skin is not None:
        change += np.abs(new.skin.cooling - old.skin.cooling)
    return change


def _passes(problem: Problem, guess: _Guess, number: int, damped: bool = False) -> tuple[_Guess, Array]:
    """The guess after so many passes, and how far the last one moved it."""
    for left in reversed(range(number)):
        before, guess = guess, _implied(problem, _profiles(problem, guess), guess.wind, guess.skin)
        if damped and left:
            guess = combine(lambda old, new: (old + new) / 2, before, guess)
    return guess, _change(before, guess)


def _settled(problem: Problem) -> tuple[_Guess, Array]:
    """Each record's last guess, and whether it has settled."""
    found, change = _passes(problem, _first_guess(problem), _FIRST_PASSES)
    for number, damped in _FURTHER_PASSES:
        if (index := np.flatnonzero(change > _TOLERANCE)).size:
            guess, change[index] = _passes(take(problem, index), take(found, index), number, damped)
            put(found, index, guess)
    return found, change < _LAST_TOLERANCE


def substituted(problem: Problem) -> Pass:
    """The solution of each record, in double precision again."""
    found, settled = _settled(in_single_precision(problem))
    possible = np.minimum(found.momentum, found.heat) > 0
    friction_velocity, found = (
        found.friction_velocity,
        transform(found, lambda values: values.astype(np.float64)),
    )
    zeta = problem.wind.upper * found.inverse_length
    flag = mark(~possible, Flag.NO_SOLUTION) | mark(possible & ~settled, Flag.NOT_CONVERGED)
    flag |= mark(zeta > _MOST_STABLE, Flag.OUTSIDE_VALIDITY)
    # The roughness of water needs only u*, and that in single precision.
    state = State(
        friction_velocity=friction_velocity,
        temperature_scale=TYPICAL[1],
        wind=found.wind,
        buoyancy=shared(np.nan),
        skin=found.skin,
    )
    return Pass(state, Solution(zeta, found.momentum, found.heat, flag), found.vapor_ratio)
