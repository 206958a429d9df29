"""Which columns of a table stand for which of xmo's inputs. Only the header decides."""

import fnmatch
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

from xmo.errors import XmoError
from xmo.io.formats import Column, Format
from xmo.io.formats.description import Spellings
from xmo.io.options import Options
from xmo.io.table import Table, split_unit
from xmo.labelled import units
from xmo.labelled.vocabulary import HUMIDITY, OBSERVED, TERMS, Term

#: The inputs whose position on a mast is a height, and the name of that height.
SENSOR_HEIGHT = {
    **dict.fromkeys(("wind_speed", "eastward_wind", "northward_wind", "wind_direction"), "wind_height"),
    "air_temperature": "temperature_height",
    **dict.fromkeys(HUMIDITY, "humidity_height"),
}
_KINDS = {term.kind for term in TERMS.values()}
_SONIC = re.compile(r"t_?sonic|sonic_?t|ts_avg$|mean_t$|tv(_|$)", re.IGNORECASE)


class Feed(NamedTuple):
    """One column of values."""

    column: str
    unit: str | None
    sign: int = 1
    #: The column that says which values are gap-filled.
    mark: str | None = None
    #: Whether this is a gap-filled product. Without a mark, none of its values counts as measured.
    product: bool = False
    #: The product that fills this column's gaps.
    filler: "Feed | None" = None


@dataclass(frozen=True)
class Choice:
    """One variable, or one level of it. Several feeds are averaged."""

    name: str
    feeds: tuple[Feed, ...]
    height: float | None = None
    quality: str | None = None
    reserve: bool = False
    note: str = ""
    #: Whether it is a column that stays under its own name.
    kept: bool = False

    @property
    def source_name(self) -> str:
        """The columns, for the variable's attributes."""
        return ", ".join(feed.column for feed in self.feeds)

    @property
    def all_feeds(self) -> list[Feed]:
        """The feeds and their fillers."""
        return [item for feed in self.feeds for item in (feed, feed.filler) if item]

    @property
    def columns(self) -> list[str]:
        """Every column that must be read."""
        names = [name for feed in self.all_feeds for name in (feed.column, feed.mark)]
        return [name for name in (*names, self.quality) if name]


class _Name(NamedTuple):
    """A column's name, cut into the variable and its position. A part that it lacks is 0."""

    column: str
    stem: str
    qualifier: str = ""
    horizontal: int = 0
    vertical: int = 0
    replicate: int = 0

    @property
    def position(self) -> tuple[int, int, int]:
        return self.horizontal, self.vertical, self.replicate


class _Candidate(NamedTuple):
    name: _Name
    spec: Column
    rank: int
    feed: Feed

    @property
    def order(self) -> tuple[int, ...]:
        name = self.name
        return self.spec.reserve, max(name.vertical, 1), self.feed.product, self.rank, *name.position


@lru_cache(maxsize=8192)
def _parse(column: str, qualifier: str) -> _Name:
    found = re.fullmatch(
        rf"(?P<stem>.*?)(?P<tail>{qualifier}|)", split_unit(column)[0], re.IGNORECASE | re.DOTALL
    )
    assert found is not None
    parts = found.groupdict()
    numbers = (parts.get("h"), parts.get("v") or parts.get("layer"), parts.get("r"))
    return _Name(column, parts["stem"], parts["tail"], *(int(n) if n and n.isdigit() else 0 for n in numbers))


def _spellings(table: Spellings, name: str) -> list[Column]:
    entry = table.get(name, ())
    return [
        Column(c) if isinstance(c, str) else c for c in (entry.split() if isinstance(entry, str) else entry)
    ]


class Chooser:
    """Chooses the columns of one table."""

    def __init__(self, table: Table, described: Format, options: Options, notes: list[str]) -> None:
        self.table, self.format, self.options, self.notes = table, described, options, notes
        self.stems: dict[str, list[_Name]] = {}
        self.standard: dict[str, list[_Name]] = {}
        on_levels = {column for columns in table.levels.values() for column in columns}
        for column in (*table.names, *table.levels):
            if column not in on_levels:
                name = _parse(column, described.qualifier)
                self.stems.setdefault(name.stem.lower(), []).append(name)
                attrs = table.column_attrs.get(table.levels.get(column, [column])[0], {})
                if "standard_name" in attrs:
                    self.standard.setdefault(str(attrs["standard_name"]).strip(), []).append(name)
        self.user_units = self._by_column(options.units)
        self.user_heights = self._by_column({k: v for k, v in options.heights.items() if isinstance(k, str)})
        self.named = {table.find(column) for columns in options.variables.values() for column in columns}
        self.tops: list[str] = []
        self.unused: list[str] = []

    def _by_column(self, given: Mapping[str, object]) -> dict:
        found = {}
        for key, value in given.items():
            if column := self.table.find(key):
                found.update(dict.fromkeys([column, *self.table.levels.get(column, ())], value))
        return found

    def choose(self, skip: list[str]) -> list[Choice]:
        """All variables of the table. `skip` names the columns of time."""
        choices: list[Choice] = []
        for term in TERMS.values():
            given = self.options.variables.get(term.name)
            if given and any(map(self.table.find, given)):
                choices += self._named(term, given)
            elif given != () and term.name != "height":
                found = self._found(term)
                # The column that the user named is in another file, and comes first.
                choices += [replace(choice, reserve=True) for choice in found] if given else found
        recognised = any(c.feeds[0].column not in self.table.scalars for c in choices)
        self._remark(choices, recognised)
        return choices + list(self._kept(self.options.keep or ("*",) * (not recognised), choices, skip))

    def _remark(self, choices: list[Choice], recognised: bool) -> None:
        source = self.table.source
        if not recognised:
            self.notes.append(
                f"No column of {source} has a name that xmo knows, so all were kept. Say which is which, as in "
                "variables={'wind_speed': 'u'}."
            )
        if self.tops:
            self.notes.append(
                f"The top level was taken of several: {', '.join(self.tops)}. Pass heights= for a profile."
            )
        if self.unused:
            self.notes.append(
                f"Left out, as nothing tells their measured values from gap-filled ones: {', '.join(self.unused)}. "
                "Pass gap_filled=True to use them."
            )
        taken = [
            feed.column for choice in choices if choice.name == "air_temperature" for feed in choice.feeds
        ]
        sonic = [column for column in taken or self.table.names if _SONIC.match(column)]
        if sonic and taken:
            self.notes.append(
                f"air_temperature is {sonic[0]}, a sonic temperature, which is often a kelvin off."
            )
        elif sonic:
            self.notes.append(f"{sonic[0]} is a sonic temperature, and was not taken as air temperature.")
        for choice in choices:
            if choice.feeds[0].unit is None and not choice.kept and not TERMS[choice.name].kind.bare:
                example = {choice.feeds[0].column: TERMS[choice.name].kind.usual[0]}
                self.notes.append(
                    f"{choice.source_name} has no unit in {source}. Give it, as in units={example}."
                )

    def _unit(self, term: Term, column: str) -> str | None:
        column = self.table.levels.get(column, [column])[0]
        stated = self.table.units.get(column)
        if stated and not stated.strip("[]-") and (term.kind.unit != "1" or term.name in self.format.units):
            stated = None  # a dash says nothing
        given = self.user_units.get(column) or self.options.units.get(term.name)
        if given:
            units.conversion(given, term.kind, f"In units=, {column} (taken as {term.name})")
        return given or stated or self.format.units.get(term.name)

    def _mark(self, name: _Name, templates: tuple[str, ...], stem: str | None = None) -> str | None:
        """The column of flags that belongs to a column."""
        stem = stem or name.stem
        for template in templates:
            for spelling in (template.format(stem) + name.qualifier, template.format(stem + name.qualifier)):
                if self.table.has(spelling):
                    return self.table.find(spelling)
        return None

    def _candidate(self, term: Term, name: _Name, spec: Column, rank: int, product: bool) -> _Candidate:
        templates = self.format.fill_marks if product or not self.format.filled else ()
        known = {alias.lower() for alias in (*term.aliases, *term.filled_aliases)}
        if name.stem.lower() in known:
            templates += self.format.alias_fill_marks
        mark = self._mark(name, templates) or self._mark(name, templates, spec.marked_as)
        return _Candidate(
            name, spec, rank, Feed(name.column, self._unit(term, name.column), spec.sign, mark, product)
        )

    def _candidates(self, term: Term) -> list[_Candidate]:
        """The columns that may be this input: the format's own if it has any, or else those by common names."""
        own = [(spec, False) for spec in _spellings(self.format.columns, term.name)]
        own += [(spec, True) for spec in _spellings(self.format.filled, term.name)]
        routes = [[(n, spec, rank, product) for rank, (spec, product) in enumerate(own)
                   for n in self.stems.get(spec.name.lower(), ())]]  # fmt: skip
        if self.format.common_names:
            routes.append([(name, Column(name.column), 0, False) for name in self.stems.get(term.name, ())])
            aliases = dict.fromkeys(alias.lower() for alias in (*term.aliases, *term.filled_aliases))
            by_alias = [
                name for alias in aliases for name in self.stems.get(alias, ()) if self._is_meant(term, name)
            ]
            groups = [self.standard.get(standard_name, []) for standard_name in term.standard_names]
            for names in (*([n for n in group if n in by_alias] or group for group in groups), by_alias):
                routes.append(
                    [(n, Column(n.column), 0, n.stem.upper() in term.filled_aliases) for n in names]
                )
        for route in routes:
            found = [self._candidate(term, *match) for match in route if match[0].column not in self.named]
            if found := [candidate for candidate in found if not _is_other_kind(candidate.feed.unit, term)]:
                return sorted(found, key=lambda candidate: candidate.order)
        return []

    def _is_meant(self, term: Term, name: _Name) -> bool:
        """Whether a single letter is the alias: h may be a height and p a pressure, unless the unit tells."""
        return len(name.stem) > 1 or name.stem in term.aliases or self._unit(term, name.column) is not None

    def _found(self, term: Term) -> list[Choice]:
        every = self._candidates(term)
        usable = [c for c in every if self.options.gap_filled or c.feed.mark or not c.feed.product]
        if not usable:
            self.unused += [candidate.name.column for candidate in every[:1]]
            return []
        best = usable[0]
        rivals = [candidate.name.column for candidate in usable if candidate.order == best.order]
        if len(rivals) > 1:
            self.table.find(rivals[0])  # refuses a name that stands twice
            example = {term.name: rivals[0]}
            self.notes.append(
                f"{' and '.join(rivals)} could each be {term.name}. Choose with variables={example}."
            )
            return [
                Choice(c, (Feed(c, self.table.units.get(c)),), kept=True)
                for c in rivals
                if c in self.table.names
            ]
        if term.name in SENSOR_HEIGHT and (levels := self._levels(term, usable, every)):
            return levels
        same = [c for c in usable if c.name.stem == best.name.stem]
        if term.name == "ground_heat_flux" and best.name.replicate:
            plates = [c for c in same if c.name.vertical == best.name.vertical and c.name.replicate]
            if len(plates) > 1:
                choice = self._choice(term, plates, every)
                return [replace(choice, note=f"ground_heat_flux is the mean of {choice.source_name}.")]
        if term.name in (*SENSOR_HEIGHT, *OBSERVED) and 0 < every[0].name.vertical < best.name.vertical:
            note = (
                f"{term.name} is {best.name.column}, as the higher {every[0].name.column} is gap-filled. "
                "Check its height, or pass gap_filled=True."
            )
            return [replace(self._choice(term, [best], every), note=note)]
        if term.name in SENSOR_HEIGHT and best.name.vertical and len({c.name.vertical for c in same}) > 1:
            self.tops.append(best.name.column)
        elif best.name.vertical and len(same) > 1:
            note = f"{term.name} is {best.name.column}, the first of {len(same)} sensors."
            return [replace(self._choice(term, [best], every), note=note)]
        return self._spread(self._choice(term, [best], every))

    def _height(self, candidate: _Candidate) -> float | None:
        name = candidate.name
        given = self.user_heights.get(name.column) or self.options.heights.get(name.vertical or "")
        return given or candidate.spec.height

    def _levels(self, term: Term, usable: list[_Candidate], every: list[_Candidate]) -> list[Choice]:
        """A choice for each height that is known. Vertical indices count on one mast only."""
        mast = next((c.name.horizontal for c in usable if c.name.horizontal), 0)
        levels: dict[float, Choice] = {}
        for candidate in usable:
            name, height = candidate.name, self._height(candidate)
            if height and (name.horizontal in (0, mast) or name.column in self.user_heights):
                levels.setdefault(height, replace(self._choice(term, [candidate], every), height=height))
        main = [level for level in levels.values() if not level.reserve]
        return main or ([] if usable[0].name.column in self.table.levels else list(levels.values()))

    def _choice(self, term: Term, taken: list[_Candidate], every: list[_Candidate]) -> Choice:
        feeds = []
        for candidate in taken:
            fillers = [c.feed for c in every if c.feed.product and c.name.position == candidate.name.position]
            fill = self.options.gap_filled and fillers and not candidate.feed.product
            feeds.append(candidate.feed._replace(filler=fillers[0]) if fill else candidate.feed)
        name, spec = taken[0].name, taken[0].spec
        templates = (*self.format.quality_marks, *(("{}_qc",) if name.stem == term.name in OBSERVED else ()))
        quality = self._mark(name, templates)
        if term.name == "friction_velocity":
            quality = quality or self._mark(name, templates, "TAU")
        if term.name not in OBSERVED and not self.format.rejects:
            quality = None
        height = self.table.heights.get(name.column) if term.name in SENSOR_HEIGHT else None
        return Choice(term.name, tuple(feeds), height, quality, spec.reserve, spec.note)

    def _spread(self, choice: Choice) -> list[Choice]:
        """A netCDF profile, level by level. Of any other variable on levels, the highest."""
        feed = choice.feeds[0]
        if feed.column not in self.table.levels:
            return [choice]

        def at(name: str | None, level: int) -> str | None:
            return self.table.levels[name][level] if name in self.table.levels else name

        levels = [
            replace(
                choice,
                feeds=(feed._replace(column=column, mark=at(feed.mark, level)),),
                quality=at(choice.quality, level),
                height=self.table.heights[column],
            )
            for level, column in enumerate(self.table.levels[feed.column])
        ]
        if choice.name in SENSOR_HEIGHT:
            return levels
        top = max(levels, key=lambda level: level.height or 0)
        return [replace(top, height=None, note=f"{choice.name} is {top.source_name}, the top level.")]

    def _named(self, term: Term, given: tuple[str, ...]) -> list[Choice]:
        """The columns that the user named: one, the levels of a profile, or sensors to average."""
        taken = []
        for column in filter(None, map(self.table.find, given)):
            name = _parse(column, self.format.qualifier)
            measured, filled = (
                [spec for spec in _spellings(table, term.name) if spec.name.lower() == name.stem.lower()]
                for table in (self.format.columns, self.format.filled)
            )
            specs, product = measured + filled, bool(filled) or name.stem.upper() in term.filled_aliases
            spec = specs[0]._replace(reserve=False) if specs else Column(column)
            taken.append(self._candidate(term, name, spec, 0, product))
            feed, subject = taken[-1].feed, f"{column} in {self.table.source}"
            if feed.unit is None and not term.kind.bare:
                raise XmoError(
                    f"{subject} has no unit. Give it, as in units={ {column: term.kind.usual[0]} }."
                )
            if not units.read_unit(feed.unit or "1", term.kind):
                raise XmoError(
                    f"{subject} has the unit {feed.unit!r}, which is no unit of {term.kind.name} that xmo can read. "
                    f"Name another column, or correct the unit, as in units={ {column: term.kind.usual[0]} }."
                )
            if product and not feed.mark and not self.options.gap_filled:
                raise XmoError(
                    f"{subject} is gap-filled. Pass gap_filled=True to use it, or name a measured column."
                )
        if term.name not in SENSOR_HEIGHT:
            return self._spread(self._choice(term, taken, []))
        heights = [self._height(c) or self.table.heights.get(c.name.column) for c in taken]
        if len(taken) == 1:
            return self._spread(replace(self._choice(term, taken, []), height=heights[0]))
        heights = [height or self.options.heights.get(index) for index, height in enumerate(heights, 1)]
        if None in heights or len(set(heights)) < len(heights):
            example = {c.name.column: f"{2 * (i + 1)} m" for i, c in enumerate(taken)}
            raise XmoError(
                f"{term.name} has several columns, and each needs its own height, as in heights={example}."
            )
        return [replace(self._choice(term, [c], []), height=h) for c, h in zip(taken, heights, strict=True)]

    def _kept(self, patterns: tuple[str, ...], choices: list[Choice], skip: list[str]) -> Iterator[Choice]:
        used = {choice.name for choice in choices}
        for column in dict.fromkeys(name for pattern in patterns for name in matching(self.table, pattern)):
            # netCDF allows no slash in a name, and no sign at its start.
            name = re.sub(r"[/\s]+", "_", re.sub(r"^\W+", "", split_unit(column)[0])) or column
            if name in TERMS or name in ("time", "site", "level", "latitude", "longitude") or name in used:
                taken = any(column == feed.column for choice in choices for feed in choice.feeds)
                name = "" if taken else f"{name}_in_file"
            if name and name not in used and column not in skip and column not in self.table.scalars:
                used.add(name)
                unit = self.user_units.get(column) or self.table.units.get(column)
                yield Choice(name, (Feed(column, unit),), kept=True)


def matching(table: Table, pattern: str) -> list[str]:
    """The columns that a name or a pattern such as 'TS_*' stands for."""
    if column := table.find(pattern):
        return table.levels.get(column, [column])
    names = (name for name in table.names if name != "RECORD")  # a logger's count, which no two tables share
    return [name for name in names if fnmatch.fnmatchcase(name.lower(), pattern.lower())]


def _is_other_kind(unit: str | None, term: Term) -> bool:
    """Whether the unit shows that a column is something else, as P in hPa is no precipitation."""
    if unit is None or units.read_unit(unit, term.kind):
        return False
    return any(units.read_unit(unit, kind) for kind in _KINDS)
