"""EDMF turned round: the theta profile of a mixed layer that carries a given, linear heat flux.

    F = Q (1 - z/zi) + F(zi) z/zi,    dtheta/dz = (M X - F)/K_H,    dX/dz = -eps X - dtheta/dz.

Below z1 there is no updraft, and K_H carries all of F.
"""

import numpy as np

from xmo.physics.arrays import Array
from xmo.physics.column import convective
from xmo.physics.column.updraft import Forcing, entrainment_rate

#: K_H vanishes at zi and the gradient grows without bound, so the profile stops at this share of zi.
REACH = 0.9
STEPS = 48


def heat_flux(z: Array, depth: Array, forcing: Forcing) -> Array:
    """F in K m/s."""
    return forcing.heat_flux + (convective.entrainment_flux(forcing) - forcing.heat_flux) * z / depth


def _above(z: Array, depth: Array, forcing: Forcing) -> Array:
    """theta - theta(z1) and X, for z from z1 to REACH zi.

    Runge-Kutta steps are even in s = ln(z/(zi - z)), so they are short at both ends, where the gradient is
    steep. A cubic between the steps makes each value independent of the other heights asked for.
    """

    def slope(s: Array, state: Array) -> Array:
        height = depth / (1 + np.exp(-s))
        carried = convective.mass_flux(height, depth, forcing) * state[1]
        diffusivity = convective.surface_diffusivity(height, depth, forcing, convective.HEAT)
        gradient = (carried - heat_flux(height, depth, forcing)) / diffusivity
        return (
            np.stack([gradient, -entrainment_rate(height) * state[1] - gradient])
            * height
            * (1 - height / depth)
        )

    begin = np.log(forcing.start / (depth - forcing.start))
    step = (np.log(REACH / (1 - REACH)) - begin) / STEPS
    excess = forcing.theta_excess + 0 * step
    states = [np.stack([0 * excess, excess])]
    slopes = [step * slope(begin, states[0])]
    for i in range(STEPS):
        s, state, k1 = begin + i * step, states[-1], slopes[-1]
        k2 = step * slope(s + step / 2, state + k1 / 2)
        k3 = step * slope(s + step / 2, state + k2 / 2)
        k4 = step * slope(s + step, state + k3)
        states.append(state + (k1 + 2 * k2 + 2 * k3 + k4) / 6)
        slopes.append(step * slope(s + step, states[-1]))

    position = (np.log(z / (depth - z)) - begin) / step
    node = np.clip(np.nan_to_num(position), 0, STEPS - 1).astype(np.intp)
    t = position - node
    y0, y1, m0, m1 = (
        np.take_along_axis(table, node[np.newaxis] + shift, axis=1)
        for table in (np.stack(states, axis=1), np.stack(slopes, axis=1))
        for shift in (0, 1)
    )
    return y0 + t * (y1 - y0) + t * (1 - t) * ((1 - t) * (m0 - y1 + y0) - t * (m1 - y1 + y0))


def _below(z: Array, depth: Array, forcing: Forcing) -> Array:
    """theta - theta(z1) for z below z1, by Gauss-Legendre quadrature in ln z."""
    span, total = np.log(forcing.start / z), np.zeros(1)
    for node, weight in zip(*np.polynomial.legendre.leggauss(10), strict=True):
        height = z * np.exp(span * (1 + node) / 2)
        diffusivity = convective.surface_diffusivity(height, depth, forcing, convective.HEAT)
        total = total + weight * height * heat_flux(height, depth, forcing) / diffusivity
    return total * span / 2


def mixed_layer(z: Array, depth: Array, forcing: Forcing) -> tuple[Array, Array]:
    """theta - theta(z1) and the updraft's excess X at the heights z (levels, records); NaN above REACH zi."""
    theta, excess = _above(z, depth, forcing)
    low = z < forcing.start
    if low.any():
        theta, excess = np.where(low, _below(z, depth, forcing), theta), np.where(low, np.nan, excess)
    inside = (z > 0) & (z <= REACH * depth * (1 + 1e-12)) & (forcing.start < REACH * depth)
    return np.where(inside, theta, np.nan), np.where(inside, excess, np.nan)
