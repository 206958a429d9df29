"""Relative humidity over ice, which polar stations often give beside that over water, or in its place.

At -25 degC it is 28 % higher, which is enough to turn the sign of the latent heat flux.
"""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from xmo.errors import phrase
from xmo.io.sites.columns import ranges
from xmo.io.sites.columns.candidates import Candidate, ColumnFinder
from xmo.io.sites.columns.choice import Choice
from xmo.io.tables.table import split_unit
from xmo.labelled import units
from xmo.labelled.descriptions import description, is_something_else, stated_phase
from xmo.labelled.vocabulary import TERMS
from xmo.physics import air

_HUMIDITY = TERMS["relative_humidity"]
_NAMES_HUMIDITY = re.compile(r"\brh(i|w|ice)?(?![a-z])|rel\w* ?hum")


def relative_humidities(
    finder: ColumnFinder, found: Mapping[str, list[Candidate]], notes: list[str]
) -> list[Candidate]:
    """The candidates that are over water if there are any, and else those over ice. `found` has those by name."""

    def phase(candidate: Candidate) -> str | None:
        return stated_phase(candidate.name.column, finder.attrs(candidate.name.column))

    named = found[_HUMIDITY.name]
    if over_water := [candidate for candidate in named if phase(candidate) != "ice"]:
        return _not_supersaturated(over_water, finder, found.get("air_temperature", []), notes)
    others = []
    for names in finder.stems.values() if finder.format.common_names or named else ():
        for column in (name.column for name in names if name.column not in finder.named):
            bare, said = split_unit(column)[0], description(finder.attrs(column))
            if _NAMES_HUMIDITY.search(f"{bare} {said}".replace("_", " ").lower()) and not is_something_else(
                bare, said
            ):
                others.append(finder.as_named(_HUMIDITY, column))
    others = [other for other in others if units.read_unit(other.sensor.unit or "?", _HUMIDITY.kind)]
    finder.loose.update(other.name.column for other in others if not named)
    stated = {own: [other for other in others if phase(other) == own] for own in ("water", "ice", None)}
    # Beside a humidity of which nothing is said, one over ice is no better, and the user is asked.
    return stated["water"] or named or ([] if stated[None] else stated["ice"])


def _not_supersaturated(
    candidates: list[Candidate], finder: ColumnFinder, temperatures: list[Candidate], notes: list[str]
) -> list[Candidate]:
    """Of the variables that share the `standard_name` of the first, those that stay below saturation in frost."""
    twins = finder.standard.get(_HUMIDITY.standard_names[0], [])
    if len(twins) < 2 or candidates[0].name not in twins or not temperatures:
        return candidates
    every = {name.column: finder.as_named(_HUMIDITY, name.column) for name in twins}
    thermometer = temperatures[0].sensor
    values = ranges.sampled(finder.table, [*every, thermometer.column])
    frost = (
        ranges.in_si(values[thermometer.column], thermometer.unit, TERMS["air_temperature"]) < air.FREEZING
    )
    over_ice = []
    for column, candidate in every.items():
        above = ranges.in_si(values[column], candidate.sensor.unit, _HUMIDITY) > 1.005
        # A wet sensor exceeds saturation in any fog, and not in frost alone.
        is_over_ice = (above & frost).sum() > max(0.01 * frost.sum(), 20 * (above & ~frost).sum())
        if is_over_ice or stated_phase(column, finder.attrs(column)) == "ice":
            over_ice.append(column)
    if len(over_ice) in (0, len(every)):
        return candidates
    notes.append(
        f"{' and '.join(over_ice)} was not taken as relative_humidity, as it seems to be over ice in frost."
    )
    rest = [candidate for candidate in candidates if candidate.name.column not in over_ice]
    return rest or [candidate for column, candidate in every.items() if column not in over_ice]


def with_temperature(choices: list[Choice], finder: ColumnFinder, notes: list[str]) -> list[Choice]:
    """The choices, where a humidity over ice has the temperature that converts it, or is left out for want of one."""
    thermometers = [
        choice
        for choice in choices
        if choice.name == "air_temperature"
        and units.read_unit(choice.sensors[0].unit or "?", units.TEMPERATURE)
    ]
    result = []
    for choice in choices:
        column = choice.column.partition("@")[0]
        if (
            choice.name != _HUMIDITY.name
            or choice.kept
            or stated_phase(column, finder.attrs(column)) != "ice"
        ):
            result.append(choice)
        elif thermometers:
            nearest = min(thermometers, key=lambda own: abs((own.height or 0) - (choice.height or 0)))
            note = f"{column} is over ice, and was converted to a relative humidity over water."
            result.append(replace(choice, over_ice=nearest.sensors[0], note=note))
        else:
            fix = phrase("Name one in {variables=}, with its unit.")
            notes.append(
                f"{column} was left out: it is over ice, and no air temperature in its file converts it. "
                + fix
            )
    return result


def over_water(humidity: np.ndarray, temperature: np.ndarray) -> np.ndarray:
    """A relative humidity over ice, as one over water. Above freezing there is no ice, and it stays."""
    frost = np.where(temperature > 100, np.minimum(temperature, air.FREEZING), np.nan)
    return humidity * (air.saturation_vapor_pressure(frost, ice=True) / air.saturation_vapor_pressure(frost))
