"""The columns of a table whose names make them candidates for an input, with their units and flags."""

import re
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from xmo.errors import phrase
from xmo.io.formats.description import Column, Format, Spellings
from xmo.io.formats.quality import ARM_TESTS
from xmo.io.options import Options
from xmo.io.sites.columns.choice import AUXILIARY, Sensor
from xmo.io.tables.table import Table, split_unit, underscored
from xmo.labelled import units
from xmo.labelled.descriptions import contradiction, lookalike
from xmo.labelled.vocabulary import OBSERVED, TERMS, Term

_KINDS = {term.kind for term in TERMS.values()}
#: The mark of a gap-filled product, wherever it stands in a network's name.
_FILLED = re.compile(r"[A-Z\d_]+_F(_[A-Z\d_]+)?")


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
    found = re.fullmatch(rf"(?P<stem>.*?)(?P<tail>{qualifier}|)", underscored(split_unit(column)[0]), re.I)
    assert found is not None
    parts = found.groupdict()
    numbers = (parts.get("h"), parts.get("v") or parts.get("layer"), parts.get("r"))
    h, v, r = (int(number) if number and number.isdigit() else 0 for number in numbers)
    return ColumnName(column, parts["stem"], parts["tail"], horizontal=h, vertical=v, replicate=r)


def spellings_of(table: Spellings, name: str) -> list[Column]:
    entry = table.get(name, ())
    columns = entry.split() if isinstance(entry, str) else entry
    return [Column(column) if isinstance(column, str) else column for column in columns]


@lru_cache(maxsize=8192)
def squashed(name: str) -> str:
    """A name without the signs between its words, so that 'Wind Speed', 'WindSpeed' and 'wind-speed' are one."""
    return re.sub(r"[\s_.-]", "", name.lower())


@lru_cache(maxsize=1024)
def as_rate(unit: str | None, kind: units.Kind) -> str | None:
    """For a sum of radiation or heat, such as kJ/m^2, the unit that it has as a flux if it took one second."""
    if not unit or kind not in (units.ENERGY_FLUX, units.PHOTON_FLUX) or units.read_unit(unit, kind):
        return None
    rate = units.read_unit(re.sub(r"^\((.*)\)$", r"\1", unit) + "/s", kind)
    return rate and f"{rate.scale:.15g} {kind.unit}"


class ColumnFinder:
    """Finds the candidates in one table."""

    def __init__(self, table: Table, described: Format, options: Options, notes: list[str]) -> None:
        self.table, self.format, self.options, self.notes = table, described, options, notes
        self.stems: dict[str, list[ColumnName]] = {}
        self.squashed: dict[str, list[ColumnName]] = {}
        self.standard: dict[str, list[ColumnName]] = {}
        on_levels = {column for columns in table.levels.values() for column in columns}
        for column in (*table.names, *table.levels):
            if column not in on_levels:
                name = split_name(column, described.qualifier)
                self.stems.setdefault(name.stem.lower(), []).append(name)
                self.squashed.setdefault(squashed(name.stem), []).append(name)
                if "standard_name" in (attrs := self.attrs(column)):
                    self.standard.setdefault(str(attrs["standard_name"]).strip(), []).append(name)
        self.user_units = self._by_column(options.units)
        self.user_heights = self._by_column({k: v for k, v in options.heights.items() if isinstance(k, str)})
        self.named = {table.find(column) for columns in options.variables.values() for column in columns}
        #: The input that each column's name shows it to be, whether or not it is taken.
        self.known: dict[str, str] = {}
        #: The columns that are spelled as only people spell them, and the notes on those whose unit denies their name.
        self.loose: set[str] = set()
        self.misfits: dict[str, str] = {}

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
        if given and not as_rate(given, term.kind):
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
        if squashed(name.stem) in map(squashed, (*term.aliases, *term.filled_aliases)):
            templates += self.format.alias_gap_fill_flags
        flag = self._flag_column(name, templates) or self._flag_column(name, templates, spec.flagged_as)
        unit, name = self._unit(term, name.column), name._replace(vertical=name.vertical or spec.level)
        sensor = Sensor(name.column, unit, sign=spec.sign, gap_fill_flag=flag, is_filled=is_filled)
        if spec.squared:
            sensor = sensor._replace(unit=self.format.units[term.name], squared=True)
        elif rate := as_rate(unit, term.kind):
            sensor = sensor._replace(unit=rate, summed=True)
        return Candidate(name, spec, rank, sensor)

    def as_named(self, term: Term, column: str) -> Candidate:
        """A column as it is read if the user names it."""
        name = split_name(column, self.format.qualifier)
        measured, filled = (
            [spec for spec in spellings_of(table, term.name) if spec.name.lower() == name.stem.lower()]
            for table in (self.format.columns, self.format.filled)
        )
        is_filled = bool(filled) or name.stem.upper() in term.filled_aliases
        is_filled |= bool(self.format.filled and _FILLED.fullmatch(column))
        spec = (measured + filled)[0]._replace(fallback=False) if measured or filled else Column(column)
        return self.candidate(term, name, spec, 0, is_filled)

    def candidates(self, term: Term) -> list[Candidate]:
        """The columns that may be this input, best first, by the first way of naming that finds any."""
        for matches in self._matches(term):
            found = [self.candidate(term, *match) for match in matches if match[0].column not in self.named]
            if found := [candidate for candidate in found if self._has_its_unit(term, candidate.sensor)]:
                self.known |= {candidate.name.column: term.name for candidate in found}
                return sorted(found, key=lambda candidate: candidate.order)
        return []

    def _has_its_unit(self, term: Term, sensor: Sensor) -> bool:
        """Whether the unit allows what the name says. One that is only unreadable can be corrected later."""
        column, unit = sensor.column, sensor.unit
        if " " in split_unit(column)[0] or column.endswith("(1)"):
            self.loose.add(column)
        if units.read_unit(unit, term.kind) if unit else term.kind.bare:
            return True
        if not (self.is_optional(term.name, column) or is_other_kind(unit, term)):
            return True
        self._misfit(term, column, unit)
        return False

    def is_optional(self, name: str, column: str) -> bool:
        """Whether a column is only a bonus: a loose spelling or an auxiliary input, which the user did not name."""
        return column not in self.named and (column in self.loose or name in AUXILIARY)

    def _misfit(self, term: Term, column: str, unit: str | None) -> None:
        bare = split_unit(column)[0]
        if unit and not (len(bare) == 1 and lookalike(bare, unit)):  # p in hPa is passed over as a pressure
            self.misfits[column] = (
                f"{column} was not taken as {term.name}: {unit!r} is no unit of {term.kind.name} that xmo can read. "
                + phrase("If the unit is wrong, give the right one with {units=}.", units={column: ...})
            )

    def _matches(self, term: Term) -> Iterator[list[tuple[ColumnName, Column, int, bool]]]:
        """The matches by the format's own names, xmo's, CF's and the well-known ones, and last by loose spellings."""
        own = [(spec, False) for spec in spellings_of(self.format.columns, term.name)]
        own += [(spec, True) for spec in spellings_of(self.format.filled, term.name)]
        yield [(n, spec, rank, is_filled) for rank, (spec, is_filled) in enumerate(own)
               for n in self.stems.get(spec.name.lower(), ())]  # fmt: skip
        if not self.format.common_names:
            return

        def matches(names: list[ColumnName]) -> list[tuple[ColumnName, Column, int, bool]]:
            return [(n, Column(n.column), 0, n.stem.upper() in term.filled_aliases) for n in names]

        aliases = dict.fromkeys(alias.lower() for alias in (*term.aliases, *term.filled_aliases))
        by_alias = [n for alias in aliases for n in self.stems.get(alias, ()) if self._is_meant(term, n)]
        exact = self.stems.get(term.name, [])
        yield matches([name for name in exact if " " not in split_unit(name.column)[0]])
        for standard_name in term.standard_names:
            group = self.standard.get(standard_name, [])
            yield matches([n for n in group if n in by_alias] or group)
        yield matches([name for name in by_alias if " " not in split_unit(name.column)[0]])
        seen = [name for name in (*exact, *by_alias) if " " not in split_unit(name.column)[0]]
        for spelling in dict.fromkeys(map(squashed, (term.name, *term.standard_names, *term.aliases))):
            if len(spelling) > 2:  # "T a" or "P_A" may be anything
                names = [name for name in self.squashed.get(spelling, ()) if name not in seen]
                self.loose.update(name.column for name in names)
                yield matches([n for n in names if not contradiction(term.name, self.attrs(n.column))])

    def _is_meant(self, term: Term, name: ColumnName) -> bool:
        """Whether a well-known name is meant: not against the column's description, and h or p only with a unit."""
        if said := contradiction(term.name, self.attrs(name.column)):
            if name.column not in self.named and not is_other_kind(self._unit(term, name.column), term):
                self.notes.append(
                    f"{name.column} was not taken as {term.name}, as the file calls it {said!r}."
                )
            return False
        if term.unit_decides:
            unit = self._unit(term, name.column)
            if not (fits := bool(as_rate(unit, term.kind) or units.read_unit(unit or "?", term.kind))):
                self._misfit(term, name.column, unit)
            return fits
        return len(name.stem) > 1 or name.stem in term.aliases or self._unit(term, name.column) is not None


def is_other_kind(unit: str | None, term: Term) -> bool:
    """Whether the unit shows that a column is something else, as P in hPa is no precipitation."""
    if unit is None or units.read_unit(unit, term.kind):
        return False
    return any(units.read_unit(unit, kind) for kind in _KINDS)
