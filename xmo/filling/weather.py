"""The weather of one tower without gaps.

Each series is its usual daily course plus a departure. In a gap, the departure comes from the gap's two ends, or
from the departures of other sensors and of a weather model, whichever leaves less unexplained.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xmo.filling.days import Days, distances, gap_lengths, neighbours
from xmo.filling.sources import RAIN, Source
from xmo.labelled.vocabulary import HUMIDITY, TERMS
from xmo.methods.read import quantities
from xmo.physics import air
from xmo.physics.arrays import Array

DIRECTION, RELATIVE, NET = "wind_direction", "relative_humidity", "net_radiation"
#: A gap of up to so many days is interpolated.
SHORT_GAP = 3 / 24
#: The most sensors that one is filled from, and the fewest days that they must have run together.
_MOST_GUIDES, _LEAST_DAYS = 6, 2
#: Other sensors must explain this share of the variance to be worth more than the usual course.
_LEAST_EXPLAINED = 0.15
_SUNLIGHT = ("shortwave_in", "shortwave_out", "ppfd")


class Sensor(NamedTuple):
    """An input at one place: the tower's main level, another level of a profile, or a weather model."""

    name: str
    level: int | None = None
    of_model: bool = False


class Estimate(NamedTuple):
    values: Array
    source: Array
    #: The share of the variance about the usual course that each value leaves open: 0 where it is measured.
    unexplained: Array


@dataclass(frozen=True)
class Weather:
    """The complete series of a tower, in SI."""

    days: Days
    series: Mapping[Sensor, Estimate]

    @property
    def main(self) -> dict[str, Array]:
        """The values at the main level, by name."""
        return {sensor.name: own.values for sensor, own in self.series.items() if sensor.level is None}

    def unexplained(self, *names: str) -> Array:
        """That of the best known of some inputs."""
        shares = [self.series[Sensor(name)].unexplained for name in names if Sensor(name) in self.series]
        return np.min(shares, axis=0) if shares else np.zeros(self.days.size)


def _interpolated(days: Days, values: Array, usual: Array) -> Estimate:
    """The departures at a gap's ends fade into it as red noise does, in units of their size at that time of day."""
    known, departure = np.isfinite(values), values - usual
    spread = days.usual(np.abs(departure))
    scaled = np.nan_to_num(departure) * spread / (spread**2 + (0.1 * spread.mean()) ** 2 + 1e-300)
    pairs = known[1:] & known[:-1]
    lag = (scaled[1:] * scaled[:-1]).sum() / max((scaled[1:][pairs] ** 2).sum(), 1e-300)
    left, right = (np.clip(lag, 0.5, 0.999) ** distance for distance in distances(known))
    both = np.maximum(1 - (left * right) ** 2, 1e-12)
    weights = left * (1 - right**2) / both, right * (1 - left**2) / both
    guess = sum(
        weight * scaled.take(end, mode="clip") for weight, end in zip(weights, neighbours(known), strict=True)
    )
    is_short = gap_lengths(known) <= SHORT_GAP * days.per_day
    return Estimate(
        np.where(known, values, usual + spread * guess),
        np.select([known, is_short], [Source.MEASURED, Source.INTERPOLATED], Source.SIMILAR_DAYS).astype(
            np.int8
        ),
        (1 - left**2) * (1 - right**2) / both,
    )


def _guides(days: Days, departure: Array, gaps: Array, others: Mapping[Sensor, Array]) -> list[Sensor]:
    """Those of the others' departures that reach into the gaps, the most like first."""
    likeness, known = {}, np.isfinite(departure)
    for sensor, other in others.items():
        present = np.isfinite(other)
        if present[gaps].any() and (both := known & present).sum() >= _LEAST_DAYS * days.per_day:
            ours, theirs = departure[both], other[both]
            likeness[sensor] = abs(ours @ theirs) / np.sqrt(max((ours @ ours) * (theirs @ theirs), 1e-300))
    return sorted(
        (sensor for sensor in likeness if likeness[sensor] > 0.1), key=lambda sensor: -likeness[sensor]
    )


def _regress(days: Days, departure: Array, guides: Array) -> tuple[Array, float]:
    """The slope on each of the (records, guides), and the share that they leave. A guide that ran too seldom gets 0."""
    rows, used = np.isfinite(departure), list[int]()
    for column, present in enumerate(np.isfinite(guides).T):
        if (rows & present).sum() >= max(_LEAST_DAYS * days.per_day, rows.sum() / 4):
            rows, used = rows & present, [*used, column]
    slopes = np.zeros(guides.shape[1])
    if not used:
        return slopes, 1.0
    design, target = guides[rows][:, used], departure[rows]
    normal = design.T @ design
    slopes[used] = np.linalg.solve(normal + np.diag(1e-3 * np.diag(normal) + 1e-300), design.T @ target)
    return slopes, float(np.sum((target - design @ slopes[used]) ** 2) / (target @ target + 1e-300))


@dataclass(frozen=True)
class _Filler:
    days: Days
    #: The other series with only their short gaps closed, and their departures from their usual course.
    values: dict[Sensor, Array]
    departures: dict[Sensor, Array]

    def prepare(self, sensor: Sensor, values: Array) -> Estimate:
        """Interpolate a series, and keep it as a guide to the others."""
        usual = self.days.usual(values)
        if np.isfinite(values).all():
            estimate = _whole(values, Source.MEASURED)
        else:
            estimate = _interpolated(self.days, values, usual)
        self.values[sensor] = np.where(estimate.source == Source.SIMILAR_DAYS, np.nan, estimate.values)
        self.departures[sensor] = self.values[sensor] - usual
        return estimate

    def guided(self, sensor: Sensor, estimate: Estimate) -> Estimate:
        """`estimate` with its long gaps filled from the other series, where they tell more."""
        gaps, departure = np.flatnonzero(estimate.source == Source.SIMILAR_DAYS), self.departures[sensor]
        guides = _guides(self.days, departure, gaps, self.departures) if gaps.size else []
        if not guides:
            return estimate
        # A guide's usual course is taken on the same days as the sensor's, so that its bias cancels in any season.
        known = np.isfinite(departure)
        usual = self.days.usual(self.values[sensor])
        others = np.stack([self.values[guide] for guide in guides], axis=1)
        others -= np.stack([self.days.usual(np.where(known, other, np.nan)) for other in others.T], axis=1)
        values, source, unexplained = (array.copy() for array in estimate)
        present = np.isfinite(others[gaps])
        present &= present.cumsum(axis=1) <= _MOST_GUIDES
        kinds = present @ 2.0 ** np.arange(len(guides))
        sample = np.flatnonzero(known)[:: 1 + 2 * (known.sum() // (200 * self.days.per_day))]
        target, design = (self.values[sensor] - usual)[sample], others[sample]
        for first in np.unique(kinds, return_index=True)[1]:
            columns = np.flatnonzero(present[first])
            slopes, share = _regress(self.days, target, design[:, columns])
            records = gaps[(kinds == kinds[first]) & (share < (1 - _LEAST_EXPLAINED) * unexplained[gaps])]
            if records.size:
                values[records], unexplained[records] = (
                    usual[records] + others[records][:, columns] @ slopes,
                    share,
                )
                source[records] = (
                    Source.WEATHER_MODEL if guides[columns[0]].of_model else Source.OTHER_SENSORS
                )
        if sensor.name in _SUNLIGHT:
            is_night = (usual < 0.003 * usual.max()) & (unexplained > 0.1)
            values = np.where(is_night, estimate.values, values)
        return Estimate(values, source, unexplained)


def _whole(values: Array, source: Source) -> Estimate:
    return Estimate(values, np.full(values.size, source, np.int8), np.zeros(values.size))


def _possible(name: str, estimate: Estimate) -> Estimate:
    """No filled value is beyond the limits of its input, and no filled light is negative."""
    low, high = TERMS[name].limits
    inside = np.clip(estimate.values, 0 if name in _SUNLIGHT else low, 1 if name == RELATIVE else high)
    return estimate._replace(values=np.where(estimate.source == Source.MEASURED, estimate.values, inside))


def _direction(days: Days, degrees: Array) -> Estimate:
    east, north = (
        _interpolated(days, part, days.usual(part))
        for part in (np.sin(np.radians(degrees)), np.cos(np.radians(degrees)))
    )
    angle = np.degrees(np.arctan2(east.values, north.values)) % 360
    return east._replace(values=np.where(np.isfinite(degrees), degrees, angle))


def _rain(measured: Array, model: Array | None) -> Estimate:
    """A gap takes the model's rain, scaled to the gauge's sum where both have 20 mm. Without one it is dry."""
    known = np.isfinite(measured)
    if model is None:
        model = np.full(measured.size, np.nan)
    both = known & np.isfinite(model)
    if min(measured[both].sum(), model[both].sum()) >= 20:
        model = model * measured[both].sum() / model[both].sum()
    choices = [known, np.isfinite(model)]
    source = np.select(choices, [Source.MEASURED, Source.WEATHER_MODEL], Source.ASSUMED_DRY)
    return Estimate(np.select(choices, [measured, model], 0.0), source.astype(np.int8), 1.0 - known)


def relative_humidity(block: Mapping[str, Array]) -> Array:
    """From whichever form of humidity each record has."""
    temperature, pressure = quantities.known(block, "air_temperature"), quantities.pressure(block)[0]
    specific = quantities.humidity(block, temperature, pressure)
    if specific is None:
        return np.full(temperature.size, np.nan)
    relative = air.vapor_pressure_from_specific_humidity(specific, pressure) / air.saturation_vapor_pressure(
        temperature
    )
    relative = np.where(np.isfinite(relative), np.minimum(relative, TERMS[RELATIVE].limits[1]), np.nan)
    return (
        np.where(np.isfinite(block[RELATIVE]), block[RELATIVE], relative) if RELATIVE in block else relative
    )


def _forms_of_humidity(relative: Array, temperature: Array, pressure: Array) -> dict[str, Array]:
    saturation = air.saturation_vapor_pressure(temperature)
    vapor = np.clip(relative, 1e-3, 1) * saturation
    slope, pole = air.MAGNUS_WATER
    exponent = np.log(vapor / air.saturation_vapor_pressure(np.array(air.FREEZING)))
    return {
        "specific_humidity": air.specific_humidity_from_vapor_pressure(vapor, pressure),
        RELATIVE: vapor / saturation,
        "vapor_pressure": vapor,
        "vapor_pressure_deficit": saturation - vapor,
        "dew_point": air.FREEZING + pole * exponent / (slope - exponent),
        "vapor_mole_fraction": vapor / pressure,
    }


def _humidity(
    filler: _Filler, measured: Mapping[str, Array], done: Mapping[Sensor, Estimate]
) -> dict[Sensor, Estimate]:
    """The relative humidity is filled, and each measured form follows from it, so that they all agree."""
    block = {sensor.name: own.values for sensor, own in done.items() if sensor.level is None}
    block |= {name: measured[name] for name in HUMIDITY if name in measured}
    if not np.isfinite(relative := relative_humidity(block)).any():
        return {}
    filled = filler.guided(Sensor(RELATIVE), filler.prepare(Sensor(RELATIVE), relative))
    forms = _forms_of_humidity(filled.values, block["air_temperature"], quantities.pressure(block)[0])
    converted = np.where(filled.source == Source.MEASURED, Source.OTHER_SENSORS, filled.source)
    result = {}
    for name in (name for name in HUMIDITY if name in measured):
        known = np.isfinite(measured[name])
        source = np.where(known, Source.MEASURED, converted).astype(np.int8)
        result[Sensor(name)] = Estimate(
            np.where(known, measured[name], forms[name]), source, filled.unexplained
        )
    return result


def _net_from_parts(days: Days, done: Mapping[Sensor, Estimate]) -> Estimate:
    """A gap in net radiation takes the sum of the four parts, with its usual offset, so that they all agree."""
    net, parts = done[Sensor(NET)], [done[Sensor(name)] for name in quantities.RADIATION_PARTS]
    sun, reflected, sky, emitted = parts
    total, known = sun.values - reflected.values + sky.values - emitted.values, net.source == Source.MEASURED
    offset = days.usual(np.where(known, net.values - total, np.nan))
    source = np.where(sun.source == Source.MEASURED, Source.OTHER_SENSORS, sun.source).astype(np.int8)
    summed = Estimate(total + offset, source, sun.unexplained)
    better = ~known & (sun.unexplained <= net.unexplained)
    return Estimate(*(np.where(better, new, old) for new, old in zip(summed, net, strict=True)))


def stand_ins(measured: Collection[str], modelled: Collection[str]) -> list[str]:
    """The essentials that a tower has in no form, and that it takes from a model as they are."""
    forms = {
        RELATIVE: HUMIDITY,
        "shortwave_in": ("shortwave_in", "ppfd"),
        "wind_speed": quantities.WIND_INPUTS,
    }
    return [
        name
        for name in ("air_temperature", *forms)
        if name in modelled and not any(form in measured for form in forms.get(name, [name]))
    ]


def fill_weather(days: Days, series: Mapping[Sensor, Array]) -> Weather:
    """Fill each of the tower's series that has a value. Those of a model only guide, or stand in for a missing one."""
    series = {sensor: values for sensor, values in series.items() if np.isfinite(values).any()}
    model = {sensor.name: values for sensor, values in series.items() if sensor.of_model}
    main = {sensor.name: values for sensor, values in series.items() if sensor == Sensor(sensor.name)}
    borrowed = stand_ins(main, model)
    series |= {Sensor(name): model[name] for name in borrowed}

    filler = _Filler(days, {}, {})
    plain = {sensor: values for sensor, values in series.items() if sensor.name not in (RAIN, DIRECTION)}
    first = {sensor: filler.prepare(sensor, values) for sensor, values in plain.items()}
    forms = [Sensor(name) for name in HUMIDITY if Sensor("air_temperature") in series]
    done = {
        sensor: _possible(sensor.name, filler.guided(sensor, estimate))
        for sensor, estimate in first.items()
        if not sensor.of_model and sensor not in forms
    }
    if forms:
        done |= _humidity(filler, main | {name: model[name] for name in borrowed}, done)
    if main.keys() >= {NET, *quantities.RADIATION_PARTS}:
        done[Sensor(NET)] = _net_from_parts(days, done)
    for sensor, values in series.items():
        if sensor.name == DIRECTION and not sensor.of_model:
            done[sensor] = _direction(days, values)
    if RAIN in main:
        done[Sensor(RAIN)] = _rain(main[RAIN], model.get(RAIN))
    for sensor in map(Sensor, borrowed):
        source = done[sensor].source
        source[:] = np.where(source == Source.SIMILAR_DAYS, source, Source.WEATHER_MODEL)
    return Weather(days, done)
