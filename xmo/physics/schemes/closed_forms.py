"""What the closed-form schemes share."""

from dataclasses import replace

import numpy as np

from xmo.errors import XmoError
from xmo.physics.arrays import Array
from xmo.physics.flags import Flag, mark
from xmo.physics.schemes.base import Scheme
from xmo.physics.schemes.exact import Exact
from xmo.physics.similarity import curves
from xmo.physics.similarity.families import Functions, Half
from xmo.physics.similarity.layer import Layer, Solution
from xmo.physics.similarity.profile import IntegratedProfile, MovingProfile


def at_one_height(richardson: Array, layer: Layer) -> tuple[Array, Array]:
    """For formulas that know one height: Ri_b with the thermometer moved to the wind height, and a flag.

    The move follows the neutral profile, so records with two heights are flagged as outside validity.
    """
    apart = layer.heat.upper != 1
    if apart.any():
        richardson = richardson * np.where(apart, -np.log(layer.heat.lower) / layer.heat.log, 1)
    return richardson, mark(apart, Flag.OUTSIDE_VALIDITY)


def with_flag(solution: Solution, flag: Array) -> Solution:
    return replace(solution, flag=solution.flag | flag)


def outside(values: Array, low: float, high: float) -> Array:
    """The flag for values beyond a range. Rounding does not push a value on the limit over it."""
    slack = 1e-9
    return mark(
        (values < low - slack * (1 + abs(low))) | (values > high + slack * (1 + abs(high))),
        Flag.OUTSIDE_VALIDITY,
    )


def is_kansas(functions: Functions) -> bool:
    """Whether the unstable half has the Businger-Dyer form."""
    half = functions.unstable
    return isinstance(half.momentum, curves.KansasMomentum) and isinstance(half.heat, curves.KansasHeat)


def is_linear(half: Half | None) -> bool:
    """Whether a stable half, if there is one, is linear in zeta."""
    return half is None or (isinstance(half.momentum, curves.Linear) and isinstance(half.heat, curves.Linear))


def refuse_unless(usable: bool, scheme: Scheme, functions: Functions, needs: str) -> None:
    if not usable:
        text = "{scheme=} cannot use the functions {}: it needs {}."
        raise XmoError(text, functions.name, needs, scheme=scheme.name)


def linear_terms(profile: IntegratedProfile, layer: Layer) -> tuple[Array, Array]:
    """a and b in F = a + b zeta, for linear functions. A sublayer of fixed depth keeps F linear."""
    curve = profile.curve(layer.half)
    assert isinstance(curve, curves.Linear)
    length = profile.upper - profile.lower
    if profile.nodes is not None and profile.weights is not None:
        length = length + sum(profile.weights * profile.nodes)
    return profile.neutral(layer.half), curve.slope * length


def linear_solution(richardson: Array, layer: Layer) -> Solution:
    """The exact solution for linear stable functions: Yang's Eq. 8, and Persson's Proposition 2.

    The quadratic a zeta^2 + b zeta + c = 0 is solved in the form that stays accurate near neutral.
    """
    if isinstance(layer.wind, MovingProfile):  # F is not linear then
        return Exact().solve(richardson, layer)
    (m0, m1), (h0, h1) = linear_terms(layer.wind, layer), linear_terms(layer.heat, layer)
    a, b, c = richardson * np.square(m1) - h1, richardson * (2 * m0 * m1) - h0, richardson * np.square(m0)
    denominator = np.sqrt(np.square(b) - 4 * a * c) - b
    solved = denominator > 0
    zeta = np.where(solved, 2 * c / denominator, np.inf)
    flag = mark(~solved, Flag.SUPERCRITICAL) | mark(solved & (a > 0), Flag.MULTIPLE_SOLUTIONS)
    return Solution(zeta, m0 + m1 * zeta, h0 + h1 * zeta, flag)
