"""Fluxes and transfer coefficients from the brackets, whichever scheme gave those."""

import numpy as np

from xmo.physics.arrays import Array, spread, take
from xmo.physics.differences import Difference
from xmo.physics.exchange import Exchange
from xmo.physics.flags import Flag, mark
from xmo.physics.harman import CanopySpan
from xmo.physics.spans import sides


def stability(exchange: Exchange) -> tuple[Array, Array, Array]:
    """zeta at the wind height above d, the Obukhov length, and the flags of a theory that moves d."""
    problem, ground, zeta = exchange.problem, exchange.ground, exchange.solution.zeta
    reference = problem.reference(ground)
    length, outside = reference / zeta, np.zeros(1, bool)
    if ground.shifted:
        zeta = problem.wind.upper / length
    elif ground.correction is not None and isinstance(
        span := problem.wind.span(ground, reference), CanopySpan
    ):
        zeta, outside = zeta.copy(), spread(outside, zeta.size)
        for _, half, index in sides(problem.functions, np.where(np.isfinite(zeta), zeta, np.nan)):
            if half is not None:
                zeta[index], outside[index] = take(span, index).review(half, zeta[index])
    return zeta, length, mark(outside, Flag.OUTSIDE_VALIDITY)


def transfer(exchange: Exchange, density: Array, heat_capacity: Array | float) -> dict[str, Array]:
    """The turbulent scales, fluxes and coefficients of momentum and heat, under the names of the results."""
    problem, solution, k = exchange.problem, exchange.solution, exchange.ground.von_karman
    root_drag, root_heat = k / solution.momentum, k / solution.heat
    speed = root_drag * exchange.wind
    scale = problem.temperature_scale(speed, solution)
    mass_flux = density * speed
    return {
        "friction_velocity": speed,
        "sensible_heat_flux": 0.0 - heat_capacity * mass_flux * scale,
        "momentum_flux": mass_flux * speed,
        "temperature_scale": scale,
        "drag_coefficient": np.square(root_drag),
        "heat_transfer_coefficient": root_drag * root_heat,
        "aerodynamic_resistance": 1 / (root_heat * speed),
    }


def scalar_flux(scalar: Difference, bracket_ratio: Array, resistance: Array) -> Array:
    """The upward kinematic flux of a scalar, from the resistance to heat and F_h over the scalar's bracket."""
    return 0.0 - scalar.amount * bracket_ratio / resistance
