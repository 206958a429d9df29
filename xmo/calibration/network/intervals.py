"""The 80 % intervals of what eddy covariance would measure: wider in the sun, and for each sensor that is lacking."""

import numpy as np

from xmo.calibration.network.coefficients import Table
from xmo.calibration.network.estimate import Estimate, Terms, Weather, weighted
from xmo.physics.arrays import Array, fill


def size_terms(flux: Array, weather: Weather, found: Estimate) -> Terms:
    return {
        "constant": 1.0,
        "radiation": np.fmax(found.net_radiation, 0),
        "flux": np.abs(flux),
        "wind_short": found.neutral_friction * weather.short,
        "wind_tall": found.neutral_friction * weather.tall,
        "night": -np.fmin(found.net_radiation, 0) * found.neutral_friction,
        "deficit": np.abs(weather.moist.deficit) / 1000,
        "warmth": weather.moist.slope / 100,
    }


def shortcomings(weather: Weather, lacks_canopy: Array) -> Terms:
    """Each from 0 to 1."""
    sensors = weather.sensors
    return {
        "no_radiometer": np.isnan(sensors.excess) * weather.short,
        "no_net_radiation": np.isnan(sensors.net_radiation),
        "no_radiation": np.isnan(sensors.sunshine),
        "no_humidity": np.isnan(sensors.relative_humidity),
        "no_canopy_height": lacks_canopy,
        "short_record": 1 - fill(weather.history.coverage, 0.0),
    }


def half_width(table: Table, sizes: Terms, lacking: Terms) -> Array:
    factors = {name: np.log(table[name]) for name in lacking}
    return weighted(table, sizes) * np.exp(weighted(factors, lacking))
