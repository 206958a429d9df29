"""The columns that look like inputs and were not taken, and the notes that say how to take them."""

import re
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from xmo.errors import Message, phrase
from xmo.io.sites.columns import ranges
from xmo.io.sites.columns.candidates import ColumnFinder, as_rate, is_other_kind
from xmo.io.sites.columns.choice import Sensor
from xmo.io.tables.table import Table, split_unit
from xmo.labelled import units
from xmo.labelled.descriptions import PASSED_OVER, description, is_something_else, lookalike
from xmo.labelled.vocabulary import ALTERNATIVES, TERMS

#: For a column that only its unit tells of: an input that it might be.
_BY_UNIT = {
    units.SPEED: "wind_speed",
    units.TEMPERATURE: "air_temperature",
    units.PRESSURE: "air_pressure",
    units.ENERGY_FLUX: "sensible_heat_flux",
}
SAY_WHICH = phrase("Say which is which with {variables=}.")
_LISTED = 6
_UNLIKELY = re.compile(r"^[a-z][_\d]|_f(_|$)", re.IGNORECASE)


class Lookalike(NamedTuple):
    """A column as it would be read if the user named it, and the input that it seems to be."""

    table: Table
    sensor: Sensor
    name: str
    #: Whether nothing but its unit says so.
    by_unit: bool = False

    @property
    def is_readable(self) -> bool:
        """Whether it has a unit that converts."""
        kind = TERMS[self.name].kind
        return bool(units.read_unit(self.sensor.unit, kind)) if self.sensor.unit else kind.bare

    @property
    def keywords(self) -> Message:
        """What takes it, apart from any unit."""
        named = phrase("{variables=}", variables={self.name: self.sensor.column})
        return named + phrase(", {gap_filled=}", gap_filled=True) if self.sensor.is_never_measured else named


def lookalikes(finder: ColumnFinder, used: Collection[str]) -> list[Lookalike]:
    """The columns apart from `used` that seem to be inputs."""
    table = finder.table
    on_levels = {column for columns in table.levels.values() for column in columns}
    found = []
    for column in (*table.names, *table.levels):
        first = table.levels.get(column, [column])[0]
        if column in on_levels or first in used or column in table.scalars or column in table.text_columns:
            continue
        bare, unit, described = (
            split_unit(column)[0],
            table.units.get(first),
            description(finder.attrs(column)),
        )
        unit = as_rate(unit, units.ENERGY_FLUX) or as_rate(unit, units.PHOTON_FLUX) or unit
        name = finder.known.get(column) or lookalike(bare, unit, described)
        if name is None and unit and len(bare) > 3 and units.for_pint(unit) is None:
            meant = lookalike(bare, None, described)  # in a unit that nothing can read
            name = meant if meant and not is_other_kind(unit, TERMS[meant]) else None
        if name:
            found.append(Lookalike(table, finder.as_named(TERMS[name], column).sensor, name))
        elif finder.format.common_names and unit and not described and not is_something_else(column):
            names = (name for kind, name in _BY_UNIT.items() if units.read_unit(unit, kind))
            found += [Lookalike(table, Sensor(column, unit), name, by_unit=True) for name in names]
    return [item for item in found if table.names.count(item.sensor.column) < 2]


def _listed(items: Iterable[Lookalike]) -> str:
    names = list(dict.fromkeys(item.sensor.column for item in items))
    return ", ".join(names[:_LISTED]) + (f" and {len(names) - _LISTED} more" if len(names) > _LISTED else "")


def _how_to_take(name: str, items: list[Lookalike]) -> str:
    """The note for an input that the site lacks. Its advice goes to a column whose unit and values fit."""
    term, table = TERMS[name], items[0].table
    items = [item for item in items if item.table is table]
    values = ranges.sampled(table, [item.sensor.column for item in items])

    def is_possible(item: Lookalike) -> bool:
        own, sensor = values[item.sensor.column], item.sensor
        if sensor.summed or (sensor.unit and not item.is_readable):
            return True  # the values cannot tell
        return (
            ranges.is_possible(own, sensor.unit, term)
            if item.is_readable
            else bool(ranges.possible_units(own, term))
        )

    if not (possible := [item for item in items if is_possible(item)]):
        return f"{_listed(items)}, whose values are impossible for {name}. Check the unit."
    possible.sort(key=lambda item: (not item.is_readable, not np.isfinite(values[item.sensor.column]).any()))
    best, found = possible[0], f"{_listed(possible)}, which may be {name}. "
    column, unit = best.sensor.column, best.sensor.unit
    if best.is_readable:
        return found + phrase("Take it with {}.", best.keywords)
    if unit:
        return found + phrase("Take it with {}. ", best.keywords) + respell(column, unit)
    return found + phrase(
        "Take it with {}. {}", best.keywords, ranges.give_the_unit(column, values[column], term)
    )


def respell(column: str, unit: str) -> str:
    """What to do about a unit that xmo cannot read. To name another in its place would change the values."""
    return phrase(
        "Spell {!r} in SI's symbols and with any factor, as in {units=}.", unit, units={column: ...}
    )


def passed_over_notes(found: Iterable[Lookalike], taken: Collection[str]) -> Iterator[str]:
    """A note for each input that the site lacks, and one for all that it has from other columns."""
    have = set(taken)
    for ways in ALTERNATIVES[:2]:  # any form of the wind or the humidity stands for the others
        have.update(*(ways if any(way[0] in taken for way in ways) else ()))
    groups: dict[str, list[Lookalike]] = {}
    # The example should be the likeliest: a measured column, named by more than a letter, with little added.
    for item in sorted(
        found, key=lambda item: (bool(_UNLIKELY.search(item.sensor.column)), len(item.sensor.column))
    ):
        groups.setdefault(item.name, []).append(item)
    spare: list[list[Lookalike]] = []
    unnamed = []
    for name, items in groups.items():
        named = [item for item in items if not item.by_unit]
        if name in have:
            spare.append([item for item in named if item.is_readable or not item.sensor.unit])
        elif named:
            yield PASSED_OVER + _how_to_take(name, named)
        else:
            unnamed += items
    if unnamed:
        yield PASSED_OVER + phrase(
            "{}, of which only the unit is known. Say what each is with {variables=}.", _listed(unnamed)
        )
    if columns := "; ".join(f"{_listed(items)} ({items[0].name})" for items in spare if items):
        example = next((item.keywords for items in spare for item in items if item.is_readable), None)
        fix = (
            phrase("Change one with, for example, {}.", example)
            if example
            else phrase("Change one with {variables=}.")
        )
        yield PASSED_OVER + f"{columns}. Other columns serve for these. " + fix
