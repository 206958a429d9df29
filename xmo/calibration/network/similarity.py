"""The surface layer that carries a given H: its u*, its stability, and its conductance for heat."""

from typing import NamedTuple

import numpy as np

from xmo.calibration.network.estimate import VON_KARMAN, Weather
from xmo.physics import air
from xmo.physics.arrays import Array
from xmo.physics.similarity.families import DEFAULT_FAMILY, FAMILIES
from xmo.physics.surface.gustiness import DEFAULT_BOUNDARY_LAYER, gusty_wind

FUNCTIONS = FAMILIES[DEFAULT_FAMILY]
_PASSES = 5


class Layer(NamedTuple):
    #: The minimum wind and the gusts of convection, which add to the mean wind in quadrature.
    added_wind: Array
    friction_velocity: Array
    zeta: Array
    #: The H that was asked for, or the greatest downward flux that this wind can carry.
    sensible: Array


def carrying(weather: Weather, sensible: Array, roughness: Array, minimum_wind: Array, gusts: float) -> Layer:
    """Iterates u* and zeta with the default functions."""
    height, heat_capacity = weather.wind_height, weather.moist.volumetric_heat_capacity
    per_watt = air.heat_buoyancy(weather.sensors.temperature) / heat_capacity
    added = gusty_wind(minimum_wind, per_watt * sensible, np.atleast_1d(DEFAULT_BOUNDARY_LAYER), gusts)
    wind = np.hypot(weather.sensors.wind, added)
    neutral, ratio = np.log(height / roughness), roughness / height
    # With phi = 1 + 5 zeta the downward flux is greatest here. In stabler air the turbulence collapses.
    stablest = neutral / (10 * (1 - ratio))
    friction, scale = VON_KARMAN * wind / neutral, -VON_KARMAN * height * per_watt
    for _ in range(_PASSES):
        zeta = np.clip(scale * sensible / friction**3, -20, stablest)
        friction = VON_KARMAN * wind / (neutral - FUNCTIONS.psi_m(zeta) + FUNCTIONS.psi_m(zeta * ratio))
    return Layer(added, friction, zeta, np.maximum(sensible, stablest * friction**3 / scale))


def heat_conductance(weather: Weather, layer: Layer, roughness_heat: Array) -> Array:
    """H per kelvin that the surface is warmer than the air, rho cp/r_a."""
    height, per_metre = weather.temperature_height, layer.zeta / weather.wind_height
    profile = (
        np.log(height / roughness_heat)
        - FUNCTIONS.psi_h(per_metre * height)
        + FUNCTIONS.psi_h(per_metre * roughness_heat)
    )
    return weather.moist.volumetric_heat_capacity * VON_KARMAN * layer.friction_velocity / profile
