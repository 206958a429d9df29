"""The columns of a table whose names make them candidates for an input, with their units and flags."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from xmo.errors import phrase
from xmo.io.formats.description import Column, Format, Spellings
from xmo.io.formats.quality import ARM_TESTS
from xmo.io.options import Options
from xmo.io.sites.choice import Sensor
from xmo.io.tables.table import Table, split_unit
from xmo.labelled import units
from xmo.labelled.descriptions import contradiction
from xmo.labelled.vocabulary import OBSERVED, TERMS, Term

_KINDS = {term.kind for term in TERMS.values()}


class ColumnName(NamedTuple):
    """A column's name, cut into the variable and its position. A part that it lacks is 0."""

    column: str
    stem: str
    qualifier: str
    horizontal: int
    vertical: int
    replicate: int

    @property
    def position(self) -> tuple[int, int, int]:
        return self.horizontal, self.vertical, self.replicate


class Candidate(NamedTuple):
    name: ColumnName
    spec: Column
    rank: int
    sensor: Sensor

    @property
    def order(self) -> tuple[int, ...]:
        name = self.name
        return self.spec.fallback, max(name.vertical, 1), self.sensor.is_filled, self.rank, *name.position


@lru_cache(maxsize=8192)
def split_name(column: str, qualifier: str) -> ColumnName:
    found = re.fullmatch(rf"(?P<stem>.*?)(?P<tail>{qualifier}|)", split_unit(column)[0], re.I | re.DOTALL)
    assert found is not None
    parts = found.groupdict()
    numbers = (parts.get("h"), parts.get("v") or parts.get("layer"), parts.get("r"))
    h, v, r = (int(number) if number and number.isdigit() else 0 for number in numbers)
    return ColumnName(column, parts["stem"], parts["tail"], horizontal=h, vertical=v, replicate=r)


def spellings_of(table: Spellings, name: str) -> list[Column]:
    entry = table.get(name, ())
    columns = entry.split() if isinstance(entry, str) else entry
    return [Column(column) if isinstance(column, str) else column for column in columns]


class ColumnFinder:
    """Finds the candidates in one table."""

    def __init__(self, table: Table, described: Format, options: Options, notes: list[str]) -> None:
        self.table, self.format, self.options, self.notes = table, described, options, notes
        self.stems: dict[str, list[ColumnName]] = {}
        self.standard: dict[str, list[ColumnName]] = {}
        on_levels = {column for columns in table.levels.values() for column in columns}
        for column in (*table.names, *table.levels):
            if column not in on_levels:
                name = split_name(column, described.qualifier)
                self.stems.setdefault(name.stem.lower(), []).append(name)
                if "standard_name" in (attrs := self.attrs(column)):
                    self.standard.setdefault(str(attrs["standard_name"]).strip(), []).append(name)
        self.user_units = self._by_column(options.units)
        self.user_heights = self._by_column({k: v for k, v in options.heights.items() if isinstance(k, str)})
        self.named = {table.find(column) for columns in options.variables.values() for column in columns}
        #: The input that each column's name shows it to be, whether or not it is taken.
        self.known: dict[str, str] = {}

    def attrs(self, column: str) -> Mapping[str, Any]:
        return self.table.column_attrs.get(self.table.levels.get(column, [column])[0], {})

    def _by_column(self, given: Mapping[str, object]) -> dict:
        found = {}
        for key, value in given.items():
            if column := self.table.find(key):
                found.update(dict.fromkeys([column, *self.table.levels.get(column, ())], value))
        return found

    def _unit(self, term: Term, column: str) -> str | None:
        column = self.table.levels.get(column, [column])[0]
        stated = self.table.units.get(column)
        if stated and not stated.strip("[]-") and (term.kind.unit != "1" or term.name in self.format.units):
            stated = None  # a dash says nothing
        given = self.user_units.get(column) or self.options.units.get(term.name)
        if given:
            units.conversion(given, term.kind, phrase("In {units=}, {} (taken as {})", column, term.name))
        return given or stated or self.format.units.get(term.name)

    def _flag_column(
        self, name: ColumnName, templates: tuple[str, ...], stem: str | None = None
    ) -> str | None:
        """The column of flags that belongs to a column."""
        stem = stem or name.stem
        for template in templates:
            for spelling in (template.format(stem) + name.qualifier, template.format(stem + name.qualifier)):
                if self.table.has(spelling):
                    return self.table.find(spelling)
        return None

    def quality_flags(self, term: Term, name: ColumnName) -> tuple[tuple[str, str], ...]:
        """The columns that grade a column, each with its scheme. u* may be graded as the momentum flux."""
        schemes = {
            **self.format.quality_flags,
            **({"{}_qc": "0-2"} if name.stem == term.name in OBSERVED else {}),
        }
        if term.name not in OBSERVED:
            schemes = {key: scheme for key, scheme in schemes.items() if scheme == ARM_TESTS}
        stems = (None, "TAU", "momentum_flux") if term.name == "friction_velocity" else (None,)
        found = {}
        for template, scheme in schemes.items():
            if column := next(
                filter(None, (self._flag_column(name, (template,), stem) for stem in stems)), None
            ):
                found[column] = scheme
        return tuple(found.items())

    def candidate(self, term: Term, name: ColumnName, spec: Column, rank: int, is_filled: bool) -> Candidate:
        templates = self.format.gap_fill_flags if is_filled or not self.format.filled else ()
        known = {alias.lower() for alias in (*term.aliases, *term.filled_aliases)}
        if name.stem.lower() in known:
            templates += self.format.alias_gap_fill_flags
        flag = self._flag_column(name, templates) or self._flag_column(name, templates, spec.flagged_as)
        unit, name = self._unit(term, name.column), name._replace(vertical=name.vertical or spec.level)
        sensor = Sensor(name.column, unit, sign=spec.sign, gap_fill_flag=flag, is_filled=is_filled)
        return Candidate(name, spec, rank, sensor)

    def candidates(self, term: Term) -> list[Candidate]:
        """The columns that may be this input, best first, by the first way of naming that finds any."""
        for matches in self._matches(term):
            found = [self.candidate(term, *match) for match in matches if match[0].column not in self.named]
            if found := [candidate for candidate in found if not _is_other_kind(candidate.sensor.unit, term)]:
                self.known |= {candidate.name.column: term.name for candidate in found}
                return sorted(found, key=lambda candidate: candidate.order)
        return []

    def _matches(self, term: Term) -> list[list[tuple[ColumnName, Column, int, bool]]]:
        """The matches by the format's own names, by xmo's name, by CF standard names, and by well-known names."""
        own = [(spec, False) for spec in spellings_of(self.format.columns, term.name)]
        own += [(spec, True) for spec in spellings_of(self.format.filled, term.name)]
        ways = [[(n, spec, rank, is_filled) for rank, (spec, is_filled) in enumerate(own)
                 for n in self.stems.get(spec.name.lower(), ())]]  # fmt: skip
        if self.format.common_names:
            ways.append([(name, Column(name.column), 0, False) for name in self.stems.get(term.name, ())])
            aliases = dict.fromkeys(alias.lower() for alias in (*term.aliases, *term.filled_aliases))
            by_alias = [n for alias in aliases for n in self.stems.get(alias, ()) if self._is_meant(term, n)]
            groups = [self.standard.get(standard_name, []) for standard_name in term.standard_names]
            for names in (*([n for n in group if n in by_alias] or group for group in groups), by_alias):
                ways.append([(n, Column(n.column), 0, n.stem.upper() in term.filled_aliases) for n in names])
        return ways

    def _is_meant(self, term: Term, name: ColumnName) -> bool:
        """Whether a well-known name is meant: not against the column's description, and h or p only with a unit."""
        if said := contradiction(term.name, self.attrs(name.column)):
            if name.column not in self.named and not _is_other_kind(self._unit(term, name.column), term):
                self.notes.append(
                    f"{name.column} was not taken as {term.name}, as the file calls it {said!r}."
                )
            return False
        if term.unit_decides:
            return bool(units.read_unit(self._unit(term, name.column) or "?", term.kind))
        return len(name.stem) > 1 or name.stem in term.aliases or self._unit(term, name.column) is not None


def _is_other_kind(unit: str | None, term: Term) -> bool:
    """Whether the unit shows that a column is something else, as P in hPa is no precipitation."""
    if unit is None or units.read_unit(unit, term.kind):
        return False
    return any(units.read_unit(unit, kind) for kind in _KINDS)
