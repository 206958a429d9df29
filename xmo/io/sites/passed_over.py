"""The columns that look like inputs and were not taken, and the notes that say how to take them."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import NamedTuple

from xmo.errors import phrase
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
SAY_WHICH = phrase("Say which is which, as in {variables=}.", variables={"wind_speed": "u"})
_LISTED = 6
_UNLIKELY = re.compile(r"^[a-z][_\d]|_f(_|$)", re.IGNORECASE)


class Lookalike(NamedTuple):
    """A column, and the input that it seems to be."""

    column: str
    name: str
    has_unit: bool
    #: Whether nothing but its unit says so.
    by_unit: bool = False


def lookalikes(
    table: Table, used: Collection[str], known: Mapping[str, str], any_unit: bool
) -> list[Lookalike]:
    """The columns apart from `used` that seem to be inputs. `known` has those that a format's names show to be."""
    on_levels = {column for columns in table.levels.values() for column in columns}
    found = []
    for column in (*table.names, *table.levels):
        first = table.levels.get(column, [column])[0]
        if column in on_levels or first in used or column in table.scalars or column in table.text_columns:
            continue
        unit, described = table.units.get(first), description(table.column_attrs.get(first, {}))
        if name := known.get(column) or lookalike(split_unit(column)[0], unit, described):
            found.append(Lookalike(column, name, bool(unit) or column in known))
        elif any_unit and unit and not described and not is_something_else(column):
            names = (name for kind, name in _BY_UNIT.items() if units.read_unit(unit, kind))
            found += [Lookalike(column, name, has_unit=True, by_unit=True) for name in names]
    return found


def _listed(columns: Iterable[str]) -> str:
    names = list(dict.fromkeys(columns))
    return ", ".join(names[:_LISTED]) + (f" and {len(names) - _LISTED} more" if len(names) > _LISTED else "")


def passed_over_notes(found: Iterable[Lookalike], taken: Collection[str]) -> Iterator[str]:
    """A note for each input that the site lacks, and one for all that it has from other columns."""
    have = set(taken)
    for ways in ALTERNATIVES[:2]:  # any form of the wind or the humidity stands for the others
        have.update(*(ways if any(way[0] in taken for way in ways) else ()))
    groups: dict[str, list[Lookalike]] = {}
    # The example should be the likeliest: a measured column, named by more than a letter, with little added.
    for item in sorted(found, key=lambda item: (bool(_UNLIKELY.search(item.column)), len(item.column))):
        groups.setdefault(item.name, []).append(item)
    spare, unnamed = [], []
    for name, items in groups.items():
        if not (named := [item for item in items if not item.by_unit]):
            unnamed += [item.column for item in items if name not in have]
            continue
        columns, kind = _listed(item.column for item in named), TERMS[name].kind
        fix = phrase("{variables=}", variables={name: named[0].column})
        if not (named[0].has_unit or kind.bare):
            fix += phrase(" and its unit, as in {units=}", units={name: kind.usual[0]})
        if name in have:
            spare.append((f"{columns} ({name})", fix))
        else:
            yield f"{PASSED_OVER}{columns}, which may be {name}. Take it with " + fix + "."
    if unnamed:
        yield PASSED_OVER + phrase(
            "{}, of which only the unit is known. Say what each is with {variables=}.", _listed(unnamed)
        )
    if spare:
        columns = "; ".join(columns for columns, _ in spare)
        yield PASSED_OVER + phrase(
            "{}. Other columns serve for these. Change one with, for example, {}.", columns, spare[0][1]
        )
