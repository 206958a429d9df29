"""Where a site's sensors stand: the levels of its profiles, and the heights of single sensors."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from xmo.errors import XmoError, phrase
from xmo.io.sites.columns.choice import SENSOR_HEIGHT, Choice
from xmo.io.sites.metadata import SiteProperty
from xmo.io.sites.site_file import SiteFile
from xmo.labelled.vocabulary import HUMIDITY, OBSERVED


def stated_heights(files: Sequence[SiteFile]) -> dict[str, set[float]]:
    """The heights of each variable that has any. It must have them in all files."""
    choices = [(file, choice) for file in files for choice in file.choices]
    heights: dict[str, set[float]] = {}
    for _, choice in choices:
        if choice.height:
            heights.setdefault(choice.name, set()).add(choice.height)
    for file, choice in choices:
        if choice.name in heights and not choice.height:
            raise XmoError(
                f"{choice.name} has heights in one file, and {choice.source_name} in {file.source} has none. "
                + phrase("Give it one with {heights=}.")
            )
    return heights


def single_heights(heights: dict[str, set[float]]) -> dict[str, float]:
    """`wind_height` and its kin, at a site without a profile."""
    sensors: dict[str, float] = {}
    for name, (height,) in heights.items():
        if name != "wind_direction":
            sensors.setdefault(SENSOR_HEIGHT[name], height)
    return sensors


def put_on_listed_levels(files: Sequence[SiteFile]) -> None:
    """Give heights to the columns of each variable of which a network's table lists several in one file."""
    groups = [(file, name, _listed(file.choices, [name])) for file in files for name in SENSOR_HEIGHT]
    profiles = {name for _, name, sensors in groups if len(sensors) > 1}
    for file in files:
        placed = {
            name: _placed(sensors, file) for own, name, sensors in groups if own is file and name in profiles
        }
        file.choices = [
            new
            for old in file.choices
            for new in (placed.pop(old.name, ()) if old.name in profiles and old.listed else [old])
        ]


def _listed(choices: Sequence[Choice], names: Collection[str]) -> list[Choice]:
    return [choice for choice in choices if choice.name in names and choice.listed]


def _placed(sensors: Sequence[Choice], file: SiteFile) -> list[Choice]:
    """A choice for each height at which each sensor stood. Of two at one height, the first is taken."""
    tables = [(sensor, sensor.listed) for sensor in sensors if sensor.listed]
    moves = {
        date
        for _, own in tables
        if own.varies
        for date in own.dates
        if file.axis.start < date <= file.axis.last
    }
    periods: dict[tuple[Choice, float], list[tuple[float, float]]] = {}
    for start, stop in pairwise([-np.inf, *sorted(moves), np.inf]):
        when = np.array(max(start, file.axis.start))
        at_height: dict[float, Choice] = {}
        for sensor, own in tables:
            at_height.setdefault(float(own.at(when)), sensor)
        for height, sensor in at_height.items():
            periods.setdefault((sensor, height), []).append((start, stop))
    return [
        replace(sensor, height=height, periods=tuple(own) if len(own) <= len(moves) else ())
        for (sensor, height), own in periods.items()
    ]


def listed_heights(files: Sequence[SiteFile], notes: list[str]) -> dict[str, SiteProperty]:
    """`measurement_height` by a network's table, and the heights of those sensors that stand elsewhere.

    It is that of the flux system. Of a profile, the level nearest to that serves the methods that take one.
    """
    choices = [choice for file in files for choice in file.choices]
    flux = next((choice.listed for choice in _listed(choices, OBSERVED)), None)

    def nearest(names: Collection[str], to: SiteProperty | None) -> SiteProperty | None:
        own = [choice.listed for choice in _listed(choices, names) if choice.listed]
        return min(own, key=lambda height: abs(height.values[-1] - to.values[-1]) if to else 0, default=None)

    def is_profile(names: Collection[str]) -> bool:
        return any(choice.height for choice in choices if choice.name in names)

    wind = nearest(["wind_speed"], flux)
    temperature = nearest(["air_temperature"], wind or flux)
    main = (wind if is_profile(["wind_speed"]) else flux) or wind or temperature
    if main is None:
        return {}
    for name, own in (("wind_speed", wind), ("air_temperature", temperature)):
        if own is None and (column := next((c.source_name for c in choices if c.name == name), None)):
            notes.append(f"{main.source} has no height for {column}. It was taken to be measurement_height.")
    humidity = None if is_profile(HUMIDITY) else next((c.listed for c in _listed(choices, HUMIDITY)), None)
    others = {"wind_height": wind, "temperature_height": temperature, "humidity_height": humidity}
    return {"measurement_height": main} | {
        key: own for key, own in others.items() if own and _differ(own, main)
    }


def _differ(one: SiteProperty, other: SiteProperty) -> bool:
    dates = np.array([-np.inf, *one.dates, *other.dates])
    return bool((one.at(dates) != other.at(dates)).any())
