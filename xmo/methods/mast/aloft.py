"""Where the surface layer's profiles can be trusted, and the wind above them."""

from dataclasses import dataclass

import numpy as np

from xmo.labelled.blockwise import Block
from xmo.labelled.vocabulary import TERMS
from xmo.methods.configuration import Configuration
from xmo.methods.mast import depth
from xmo.methods.read import quantities, sensors
from xmo.physics import air
from xmo.physics.arrays import Array, fill, shared
from xmo.physics.exchange.differences import Difference
from xmo.physics.mast import gryning2007
from xmo.physics.mast.boundary_layer import SURFACE_LAYER
from xmo.physics.similarity.profile import integrate
from xmo.physics.surface.geometry import Surface

#: The range of z/L in which the universal functions rest on measurements.
ZETA_RANGE = (-5.0, 1.0)


@dataclass(frozen=True, kw_only=True)
class Profiles:
    """The surface layer's profiles at the output heights, and what they rest on. Heights are above d."""

    #: Under the names of the results.
    values: dict[str, Array]
    surface: Surface
    friction_velocity: Array
    obukhov_length: Array
    #: The wind that they pass through. Without a `lower` level it is the difference from zero at z0m.
    wind: Difference
    thermometer: Array
    #: At the thermometer.
    pressure: Array
    flag: Array


def is_impossible(profiles: Profiles, values: dict[str, Array], z: Array) -> Array:
    """Where a value is beyond the limits of a measurement, or the air holds more vapour than it can."""
    wind, temperature = (quantities.within(values[name], name) for name in ("wind_speed", "air_temperature"))
    impossible = np.isinf(wind) | np.isinf(temperature)
    if "specific_humidity" not in values:
        return impossible
    pressure = air.pressure_above(profiles.pressure, temperature, z - profiles.thermometer)
    vapor = air.vapor_pressure_from_specific_humidity(values["specific_humidity"], pressure)
    return impossible | (
        vapor > TERMS["relative_humidity"].limits[1] * air.saturation_vapor_pressure(temperature)
    )


def beyond_similarity(block: Block, profiles: Profiles, z: Array) -> Array:
    """Where a profile, on its way from the measurement, leaves the range of z/L or the surface layer."""
    top = SURFACE_LAYER * depth.depth(block, profiles.friction_velocity, 1 / profiles.obukhov_length)
    beyond = np.zeros(1, bool)
    for measured in (profiles.wind.upper, profiles.thermometer):
        zeta = np.maximum(z, measured) / profiles.obukhov_length
        outside = (zeta < ZETA_RANGE[0]) | (zeta > ZETA_RANGE[1]) | (z > np.maximum(top, measured))
        beyond = beyond | (outside & ~sensors.same_level(z, measured))
    return beyond


def extended_wind(block: Block, config: Configuration, profiles: Profiles, z: Array) -> tuple[Array, Array]:
    """The wind by Gryning et al. (2007) through the measured one, and where that is outside their range."""
    wind, surface, inverse = profiles.wind, profiles.surface, 1 / profiles.obukhov_length
    measured = config.von_karman * wind.top / profiles.friction_velocity
    roughness = fill(surface.roughness, wind.upper * np.exp(-measured))
    given = depth.given_depth(block)[0]
    model = gryning2007.WindProfile.of(
        profiles.friction_velocity, inverse, roughness, depth.coriolis(block), given
    )

    def sublayer(upper: Array, lower: Array | None) -> Array:
        profile = surface.profile("wind", upper, lower, shared(1))
        corrected, plain = (
            integrate(own, config.functions, inverse) for own in (profile, profile.uncorrected())
        )
        return corrected - plain

    rise = model.shape(z) - model.shape(wind.upper) + sublayer(z, wind.upper)
    if wind.lower is None:
        measured = model.shape(wind.upper) - model.shape(roughness) + sublayer(wind.upper, None)
    return wind.top * (1 + rise / measured), model.outside(z)
