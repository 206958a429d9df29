"""Fluxes and transfer coefficients from the integrated profiles, whichever scheme gave those."""

import numpy as np

from xmo.physics.arrays import Array, shared, spread, take
from xmo.physics.exchange.differences import Difference
from xmo.physics.exchange.problem import Problem
from xmo.physics.exchange.solve import Exchange
from xmo.physics.flags import Flag, mark
from xmo.physics.similarity.equation import Equation
from xmo.physics.similarity.profile import sides
from xmo.physics.solver import branches
from xmo.physics.stability import richardson as richardson_number
from xmo.physics.sublayer.harman2007 import CanopyProfile
from xmo.physics.surface.geometry import Quantity


def stability(exchange: Exchange) -> tuple[Array, Array, Array]:
    """zeta at the wind height above d, the Obukhov length, and a flag where the correction's range is left."""
    problem, surface, zeta = exchange.problem, exchange.surface, exchange.solution.zeta
    reference = problem.reference(surface)
    length, outside = reference / zeta, np.zeros(1, bool)
    if surface.shifted:
        zeta = problem.wind.upper / length
    elif surface.correction is not None and isinstance(
        profile := problem.wind.profile(surface, reference), CanopyProfile
    ):
        zeta, outside = zeta.copy(), spread(outside, zeta.size)
        for _, half, index in sides(problem.functions, np.where(np.isfinite(zeta), zeta, np.nan)):
            if half is not None:
                zeta[index], outside[index] = take(profile, index).review(half, zeta[index])
    if surface.correction is not None:
        for layer in (problem.wind, problem.heat):
            for height in (layer.upper, layer.lower):
                outside = outside if height is None else outside | surface.outside_correction(height, length)
    return zeta, length, mark(outside, Flag.OUTSIDE_VALIDITY)


def transfer(exchange: Exchange, density: Array, heat_capacity: Array | float) -> dict[str, Array]:
    """The turbulent scales, fluxes and coefficients of momentum and heat, under the names of the results."""
    problem, solution, k = exchange.problem, exchange.solution, exchange.surface.von_karman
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


def without_gusts(exchange: Exchange, values: Array) -> Array:
    """The share of a wind or a stress that lies along the mean wind."""
    return (
        values
        if exchange.problem.gustiness is None
        else values * exchange.problem.wind.amount / exchange.wind
    )


def neutral_at_ten_metres(exchange: Exchange, friction_velocity: Array) -> dict[str, Array]:
    """What the wind and the coefficients would be 10 m above d, in neutral air over the same roughness."""
    surface, half = exchange.surface, exchange.problem.functions.unstable

    def root(quantity: Quantity) -> Array:
        """k/F, or NaN where 10 m is not above the roughness length."""
        curve = half.momentum if quantity == "wind" else half.heat
        length = surface.origin(quantity)
        logarithm = np.log(surface.shifted_height(np.full(1, 10, length.dtype)) / length)
        logarithm[logarithm <= 0] = np.nan
        return surface.von_karman / curve.neutral / logarithm

    drag, heat = root("wind"), root("heat")
    transfer = drag * heat
    return {
        "neutral_wind_speed_10m": without_gusts(exchange, friction_velocity / drag),
        "neutral_drag_coefficient_10m": np.square(drag),
        "neutral_heat_transfer_coefficient_10m": transfer,
        "neutral_vapor_transfer_coefficient_10m": transfer
        if surface.roughness_vapor is None
        else drag * root("vapor"),
    }


def scalar_flux(scalar: Difference, profile_ratio: Array, resistance: Array) -> Array:
    """The upward kinematic flux of a scalar, from the resistance to heat and F_h over the scalar's F."""
    return 0.0 - scalar.amount * profile_ratio / resistance


def richardson(problem: Problem, wind: Array, buoyancy: Array | None = None) -> Array:
    """Ri_b, of the problem's own buoyancy difference unless another is given."""
    heat, vapor = problem.heat, problem.vapor
    if buoyancy is None:
        buoyancy = problem.buoyancy(1.0 if vapor is None or heat.lower is None else heat.depth / vapor.depth)
    return richardson_number(buoyancy, heat.depth, wind, problem.wind.depth)


def largest_downward_flux(exchange: Exchange) -> Array:
    """The magnitude of the buoyancy flux at the first maximum of zeta/F_m^3, or infinity if it has none."""
    problem, surface = exchange.problem, exchange.surface
    if problem.functions.stable is None:
        return np.full(1, np.nan)
    height = problem.reference(surface)
    profile = problem.wind.profile(surface, height)
    turns = branches.turning_points(Equation(profile, None, problem.functions.stable, True))
    peak = np.where(turns.x[0] < branches.HIGHEST, np.exp(turns.value[0]), np.inf)
    return peak * surface.von_karman**2 * problem.gusty_wind(shared(0)) ** 3 / height
