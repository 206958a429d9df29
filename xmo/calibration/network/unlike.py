"""Whether a tower's own slow sensors show a surface of which the network has no site."""

import numpy as np

from xmo.calibration.network.forcing import SoundForcing
from xmo.calibration.network.sensors import SNOW_ALBEDO
from xmo.physics.arrays import Array, mean

#: The name in a block of whether the site's IGBP class is one of these: a city, water, and snow or ice.
BY_CLASS, CLASSES = "unlike", ("URB", "WAT", "SNO")
#: Fewer days tell nothing of a site.
FEWEST_DAYS = 3
#: Water follows less than this share of the air's daily swing. The network's land follows all of it, or more.
_WATER_SWING = 0.5
#: No land of the network has a smaller z0m (m).
_SMOOTHEST = 1e-3


def _daily_swing(day: Array, values: Array) -> float:
    """The mean distance of values from their day's mean."""
    return float(np.abs(values - (np.bincount(day, values) / np.bincount(day))[day]).mean())


def unlike_surface(forcing: SoundForcing) -> str:
    """The words for that surface, or nothing."""
    sensors = forcing.sensors
    if np.any(forcing.block.get(BY_CLASS, 0)):
        return "a city, water, snow or ice, by its IGBP class"
    albedo = sensors.albedo[np.isfinite(sensors.albedo)]
    if albedo.size and np.quantile(albedo, 0.1) > SNOW_ALBEDO:
        return "snow or ice"
    if mean(forcing.surface.roughness) < _SMOOTHEST:
        return "water, snow or ice, by its z0m"
    excess, air, date, tall = np.broadcast_arrays(
        sensors.excess, sensors.temperature, forcing.position("date"), forcing.weather.tall
    )
    known = np.isfinite(excess + date) & (tall < 0.5)
    days, day = np.unique(np.floor(date[known]), return_inverse=True)
    if days.size < FEWEST_DAYS:
        return ""
    steady = _daily_swing(day, (air + excess)[known]) < _WATER_SWING * _daily_swing(day, air[known])
    return "water" if steady else ""
