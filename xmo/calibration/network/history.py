"""What the days around a record say of the land: how dry it is, whether it is in leaf, and its radiometer's offset.

Nothing is learned from the record as a whole. Each day counts less the further off it is, and not at all beyond
40 days, so a week gives nearly the same alone as within its year, and a faulty month spoils no other season.
"""

from dataclasses import dataclass, fields

import numpy as np

from xmo.calibration.network.sensors import Sensors
from xmo.labelled.blockwise import Block
from xmo.physics import air
from xmo.physics.arrays import Array, PerRecord, fill, shared
from xmo.physics.surface import evaporation

#: The e-folding times of the means, in days: that of a spell of weather, and that of soil and leaves.
WEATHER, SEASON = 3, 10
#: Net radiation (W/m^2) this close to zero drives no heat flux to speak of.
_BALANCED = 50.0
#: A vapour pressure deficit (Pa) that hardly drives evaporation.
_SMALL_DEFICIT = 500.0
#: The mean daily weight (m/s) below which the offset is unknown: about one humid record in 20 days, at 2 m/s.
_LEAST_EVIDENCE = 0.1
#: Leaves stay wet for so many hours after rain.
_WET_HOURS = 6
_HOUR, _SECONDS_PER_DAY = 1 / 24, 86400


@dataclass(frozen=True, kw_only=True)
class History(PerRecord):
    """In SI but for rain, and NaN where the record does not tell. "By day" is weighted by the sunshine."""

    #: Means over a spell of weather: the air's temperature, and by day its vapour pressure deficit.
    temperature: Array
    deficit: Array
    #: Likewise, reflected and net radiation as shares of the sunshine.
    albedo: Array
    net_share: Array
    #: Means over the longer time: the relative humidity by day, shortwave radiation, and the wind.
    humidity: Array
    sunshine: Array
    wind: Array
    #: The same of the air's temperature, over past days only, as leaves follow the warmth.
    past_temperature: Array
    #: The surface's excess over the air where net radiation is near zero.
    neutral_excess: Array
    #: The share of those days that the record has.
    coverage: Array
    #: Past rain over equilibrium evaporation, at most 1, and the share of the past days that the gauge has.
    wetness: Array
    rain_coverage: Array
    #: In mm: the daily rain of the past spell of weather, and all that fell in the last hours.
    daily_rain: Array
    fresh_rain: Array
    #: How far net radiation has risen in the last hour, and in the last two.
    rise: Array
    slow_rise: Array

    @staticmethod
    def read(block: Block) -> "History":
        return History(**{name: block.get(key, shared(np.nan)) for name, key in KEYS.items()})


#: The name of each field in a block.
KEYS = {item.name: f"history {item.name}" for item in fields(History)}


class _Days:
    """Running means over the days of a series whose times may have any order, and gaps."""

    def __init__(self, date: Array) -> None:
        self.day = (np.floor(date + 1e-6) - np.floor(date.min() + 1e-6)).astype(np.intp)

    def _smoothed(self, daily: Array, days: int, past: bool) -> Array:
        lag = np.arange(-4 * days, 4 * days + 1)
        kernel = np.exp(-np.abs(lag) / days) * (lag >= 0 if past else 1)
        return np.convolve(daily, kernel / kernel.sum())[4 * days :][self.day]

    def ratio(self, above: Array, below: Array | float, days: int, *, past: bool = False) -> Array:
        """The running sum of one series over that of another, from the records that have both."""
        known = np.broadcast_to(np.isfinite(above + below), self.day.shape)
        if not known.any():
            return shared(np.nan)
        first, second = (np.bincount(self.day, np.where(known, series, 0)) for series in (above, below))
        total = self._smoothed(second, days, past)
        return np.where(total > 0, self._smoothed(first, days, past) / total, np.nan)

    def daily_sum(self, values: Array) -> Array:
        return self._smoothed(np.bincount(self.day, np.nan_to_num(values)), SEASON, past=False)

    def coverage(self, values: Array, *, past: bool = False) -> Array:
        known = np.broadcast_to(np.isfinite(values), self.day.shape)
        return self._smoothed(np.bincount(self.day, known) > 0, SEASON, past)


def _rise(date: Array, values: Array, hours: int) -> Array:
    """Since so many hours ago. It is NaN if the record has no value within half an hour of then."""
    values = np.broadcast_to(values, date.shape)
    order = np.flatnonzero(np.isfinite(values))
    if not order.size:
        return shared(np.nan)
    order, then = order[np.argsort(date[order], kind="stable")], date - hours * _HOUR
    nearest = date[order][np.rint(np.interp(then, date[order], np.arange(order.size))).astype(np.intp)]
    earlier = np.interp(then, date[order], values[order])
    return np.where(np.abs(nearest - then) < 0.51 * _HOUR, values - earlier, np.nan)


def _fresh_rain(date: Array, rain: Array) -> Array:
    order = np.argsort(date, kind="stable")
    total = np.append(0, np.cumsum(np.nan_to_num(np.broadcast_to(rain, date.shape)[order])))
    now, then = (np.searchsorted(date[order], date - hours * _HOUR + 1e-6) for hours in (0, _WET_HOURS))
    return np.where(np.isnan(rain), np.nan, total[now] - total[then])


def _neutral_excess(days: _Days, sensors: Sensors, deficit: Array) -> Array:
    """In dry air at dusk a wet surface still evaporates, and is truly cold. So humid and windy records count most."""
    balanced = np.maximum(1 - np.square(sensors.rough_net_radiation / _BALANCED), 0)
    weight = balanced * sensors.wind / (1 + np.square(fill(deficit, 0.0) / _SMALL_DEFICIT))
    weight = np.broadcast_to(np.where(np.isnan(sensors.excess), np.nan, weight), days.day.shape)
    shown = days.daily_sum(weight) > _LEAST_EVIDENCE
    return np.where(shown, days.ratio(sensors.excess * weight, weight, SEASON), np.nan)


def time_step(date: Array) -> float:
    """The usual length of a record in days, and NaN if there is only one."""
    steps = np.diff(np.unique(date[~np.isnan(date)]))
    return float(np.median(steps)) if steps.size else np.nan


def history(sensors: Sensors, rain: Array, date: Array) -> History:
    """From the `rain` of each record in mm, and its `date` in days."""
    days, sun, net, temperature = (
        _Days(date),
        sensors.sunshine,
        sensors.rough_net_radiation,
        sensors.temperature,
    )
    deficit = air.saturation_vapor_pressure(temperature) * (1 - sensors.relative_humidity)
    daily_rain = rain / time_step(date)

    slope = evaporation.saturation_slope(temperature)
    equilibrium = slope / (slope + evaporation.psychrometric_constant(temperature, sensors.pressure))
    demand = equilibrium * np.maximum(net, 0) / air.vaporization_heat(temperature) * _SECONDS_PER_DAY
    # A tenth of a millimetre a day on both sides keeps the ratio defined in a polar night.
    supply, demand = (days.ratio(series, 1, SEASON, past=True) + 0.1 for series in (daily_rain, demand))

    return History(
        temperature=days.ratio(temperature, 1, WEATHER),
        deficit=days.ratio(deficit * sun, sun, WEATHER),
        albedo=days.ratio(sensors.albedo * sun, sun, WEATHER),
        net_share=days.ratio(sensors.net_radiation, sensors.shortwave_in, WEATHER),
        humidity=days.ratio(sensors.relative_humidity * sun, sun, SEASON),
        sunshine=days.ratio(sun, 1, SEASON),
        wind=days.ratio(sensors.wind, 1, SEASON),
        past_temperature=days.ratio(temperature, 1, SEASON, past=True),
        neutral_excess=_neutral_excess(days, sensors, deficit),
        coverage=days.coverage(temperature + sun),
        wetness=np.minimum(supply / demand, 1),
        rain_coverage=days.coverage(rain, past=True),
        daily_rain=days.ratio(daily_rain, 1, WEATHER, past=True),
        fresh_rain=_fresh_rain(date, rain),
        rise=_rise(date, net, 1),
        slow_rise=_rise(date, net, 2),
    )
