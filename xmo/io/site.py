"""The files of one site as one set of variables: first the layout, from headers; then the values."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np

from xmo.errors import XmoError
from xmo.io import joining
from xmo.io.axis import Axis, covering, duration
from xmo.io.columns import SENSOR_HEIGHT, Choice
from xmo.io.dates import show
from xmo.io.facts import PLACE, Fact
from xmo.io.options import Options
from xmo.io.part import Loaded, Part, Series, coarser, common_unit
from xmo.labelled import units
from xmo.labelled.results import ROLE
from xmo.labelled.vocabulary import (
    GAP_FILLED_SUFFIX,
    OBSERVED,
    QUALITY_SUFFIX,
    SENSOR_HEIGHTS,
    TERMS,
    input_attributes,
)

TIME_ATTRS = {"standard_name": "time", "long_name": "start of the averaging interval"}
HEIGHT_ATTRS = {**input_attributes("height", "m"), "positive": "up"}
_FILLED_ATTRS = {"flag_values": np.array([0, 1], np.int8), "flag_meanings": "measured gap_filled"}
_QUALITY_ATTRS = {"flag_values": np.array([0, 1, 2], np.float32), "flag_meanings": "best usable bad"}


@dataclass
class Layout:
    """What is known of a variable before its values are read."""

    dtype: np.dtype
    attrs: dict[str, Any]
    #: The columns that it comes from, and their units.
    sources: list[str] = field(default_factory=list)
    spellings: set[str | None] = field(default_factory=set)
    profile: bool = False
    #: The variable that this one holds the marks of.
    marks: str | None = None


def attributes(name: str, layout: Layout) -> dict[str, Any]:
    """All attributes of a variable."""
    attrs = {**layout.attrs, "source_name": ", ".join(dict.fromkeys(layout.sources))}
    if layout.spellings:
        unit = common_unit(name, layout.spellings) if name in TERMS else next(iter(layout.spellings))
        attrs |= input_attributes(name, unit or "") if name in TERMS else {"units": unit}
    return {key: value for key, value in attrs.items() if key not in ("units", "source_name") or value}


def fact_layout(name: str, fact: Fact) -> Layout:
    """The layout of a variable that a fact gives."""
    unit: set[str | None] = {TERMS[name].kind.unit} if name in TERMS else set()
    return Layout(np.dtype(float), dict(PLACE.get(name, {})), [fact.source], unit)


@dataclass
class _File:
    part: Part
    #: The file's intervals on its own clock, and the seconds to add to them.
    own: Axis
    shift: int
    choices: list[Choice]

    def __post_init__(self) -> None:
        """Refuse a `resample` that whole records do not add up to."""
        coarser(Axis(0, self.period, 1), self.part.options.resample, self.part.table.source)

    @property
    def period(self) -> int:
        """The seconds that a record lasts."""
        stated = self.part.facts.get("averaging_period")
        return max(self.own.step, round(stated.values[0] * 60) if stated else 0)

    def axis(self, own: Axis | None = None) -> Axis:
        own = own or self.own
        moved = own._replace(start=own.start + self.shift)
        return coarser(moved, self.part.options.resample, self.part.table.source)


class Site:
    """One site. `surveys` has each part's axis and the UTC offset that its stamps state.

    `known` holds facts that yield to the files' own, and `given` the user's, which replace them; None there
    stands for a keyword that is assigned later.
    """

    def __init__(
        self,
        name: str | None,
        parts: Sequence[Part],
        surveys: Sequence[tuple[Axis, float | None]],
        known: Mapping[str, Fact],
        given: Mapping[str, Fact | None],
    ) -> None:
        self.name = name
        self.options: Options = parts[0].options
        self.notes = [note for part in parts for note in part.notes]
        self.facts = {**known, **{key: fact for key, fact in given.items() if fact}}
        shifts = self._one_clock(parts, [offset for _, offset in surveys])
        self.files = [
            _File(part, axis, shift, [choice for choice in part.choices if choice.name not in given])
            for part, (axis, _), shift in zip(parts, surveys, shifts, strict=True)
        ]
        self.axis = self._one_axis()
        self._drop_reserves()
        self._add_stated_facts(given)
        self.heights = self._levels(given)
        self.variables = self._layouts()
        self.facts = {key: fact for key, fact in self.facts.items() if key not in self.variables}
        for key, fact in self.facts.items():
            if fact.varies and fact.surveyed:
                self.notes.append(
                    f"{key} is interpolated between the {len(fact.dates)} dates in {fact.source}."
                )

    @property
    def choices(self) -> list[Choice]:
        """The choices of all files."""
        return [choice for file in self.files for choice in file.choices]

    def _one_clock(self, parts: Sequence[Part], stamped: list[float | None]) -> list[int]:
        """The seconds to add to each file's times. A file that knows its clock is believed first."""
        general = self.options.utc_offset
        if general is None and "utc_offset" in self.facts:
            general = self.facts["utc_offset"].values[0]
        offsets = []
        for part, offset in zip(parts, stamped, strict=True):
            if offset is None and "utc_offset" in part.facts:
                offset = part.facts["utc_offset"].values[0]
            if offset is not None and self.options.utc_offset not in (None, offset):
                self.notes.append(
                    f"{part.table.source} is on UTC{offset:+g}, so utc_offset= does not apply to it."
                )
            offsets.append(general if offset is None else offset)
            if self.options.utc and offsets[-1] is None:
                raise XmoError(
                    f"Cannot convert {part.table.source} to UTC: its offset is unknown. Give it in hours, as in "
                    "utc_offset=-5, or in a column utc_offset of sites=."
                )
        stated = sorted({offset for offset in offsets if offset is not None})
        if len(stated) > 1 and not self.options.utc:
            clocks = [
                f"{parts[offsets.index(offset)].table.source} is on UTC{offset:+g}" for offset in stated
            ]
            raise XmoError(f"{' and '.join(clocks)}. Pass utc=True to put them on one clock.")
        if stated:
            self.facts["utc_offset"] = Fact("", (0.0 if self.options.utc else stated[0],))
        if self.options.utc and any(stated):
            self.notes.append(f"Times were converted to UTC from {', '.join(f'UTC{o:+g}' for o in stated)}.")
        elif stated and None in offsets:
            unknown = parts[offsets.index(None)].table.source
            self.notes.append(f"{unknown} was taken to be on UTC{stated[0]:+g} like the other files.")
        return [-round((offset or 0) * 3600) * self.options.utc for offset in offsets]

    def _one_axis(self) -> Axis:
        grids: dict[tuple[int, int], list[tuple[_File, Axis]]] = {}
        for file in self.files:
            axis = file.axis()
            grids.setdefault((axis.step, axis.start % axis.step), []).append((file, axis))
        for these, those in combinations(grids.values(), 2):
            for pair in ((a, b) for a in these for b in those if a[1].overlaps(b[1])):
                said = [
                    f"{file.part.table.source} has intervals of {duration(axis.step)} from {show(axis.start)}"
                    for file, axis in pair
                ]
                longer = duration(max(axis.step for _, axis in pair))
                fix = f"Pass resample={longer!r} to average the shorter ones."
                if pair[0][1].step == pair[1][1].step:
                    fix = "Check stamp= and the clocks."
                raise XmoError(f"Cannot join the files on time: {said[0]}, and {said[1]}. {fix}")
        steps = sorted({step for step, _ in grids})
        if len(steps) > 1:
            self.notes.append(
                f"The files have intervals of {' and '.join(map(duration, steps))}, each at its start."
            )
        if any(file.own.step != file.axis().step for file in self.files):
            self.notes.append(f"Shorter intervals were averaged to {duration(steps[0])}.")
        self.facts["averaging_period"] = Fact("", (steps[0] / 60,))
        return covering(
            (axis for grid in grids.values() for _, axis in grid), f"The files of {self.name or 'the site'}"
        )

    def _drop_reserves(self) -> None:
        """A reserve gives way to another file's better column, and a reserve of humidity to any better humidity."""

        def kind(choice: Choice) -> str:
            return "humidity" if SENSOR_HEIGHT.get(choice.name) == "humidity_height" else choice.name

        best = [(file.axis(), {kind(c) for c in file.choices if not c.reserve}) for file in self.files]
        for file, (own, _) in zip(self.files, best, strict=True):
            if any(choice.reserve for choice in file.choices):
                others = set().union(*(kinds for axis, kinds in best if axis.overlaps(own)))
                file.choices = [c for c in file.choices if not (c.reserve and kind(c) in others)]
        self.notes += [choice.note for choice in self.choices if choice.note]

    def _add_stated_facts(self, given: Collection[str]) -> None:
        """The files' own single values. Where files in sequence differ, each holds for its own time."""
        stated: dict[str, dict[int, Fact]] = {}
        for file in self.files:
            for name, fact in file.part.facts.items():
                resampled = name == "averaging_period" and self.options.resample
                if name not in given and name != "utc_offset" and not resampled:
                    first = stated.setdefault(name, {}).setdefault(file.axis().start, fact)
                    if not np.isclose(first.values[0], fact.values[0], rtol=1e-4):
                        self.notes.append(
                            f"The files give {name} as {first.values[0]:g}, taken, and {fact.values[0]:g}."
                        )
        for name, facts in stated.items():
            dates = sorted(facts)[: 1 if name in PLACE else None]
            self.facts[name] = Fact(
                facts[dates[0]].source, tuple(facts[d].values[0] for d in dates), tuple(dates)
            )

    def _levels(self, given: Collection[str]) -> list[float]:
        """The heights of the profile, if a variable has several. If none has, they are the sensors' heights."""
        heights: dict[str, set[float]] = {}
        for choice in self.choices:
            if choice.height:
                heights.setdefault(choice.name, set()).add(choice.height)
        for file in self.files:
            for choice in file.choices:
                if choice.name in heights and not choice.height:
                    raise XmoError(
                        f"{choice.name} has heights in one file, and {choice.source_name} in "
                        f"{file.part.table.source} has none. Give it one with heights=."
                    )
        if any(len(levels) > 1 for levels in heights.values()):
            return sorted(set().union(*heights.values()))
        sensors: dict[str, float] = {}
        for name, (height,) in heights.items():
            if name != "wind_direction":
                sensors.setdefault(SENSOR_HEIGHT[name], height)
        if "measurement_height" in given and not self.options.heights:
            sensors = {}
            self.facts = {
                key: f for key, f in self.facts.items() if key in given or key not in SENSOR_HEIGHTS
            }
        if sensors.keys() >= set(SENSOR_HEIGHTS[:2]) and len(set(sensors.values())) == 1:
            sensors = (
                sensors if "measurement_height" in given else {"measurement_height": sensors["wind_height"]}
            )
        origin = "heights=" if self.options.heights else "the height of each variable"
        self.facts |= {key: Fact(origin, (height,)) for key, height in sensors.items() if key not in given}
        return []

    def _layouts(self) -> dict[str, Layout]:
        layouts: dict[str, Layout] = {}
        for file in self.files:
            table = file.part.table
            for choice in file.choices:
                name, column = choice.name, choice.feeds[0].column
                stated = table.column_attrs.get(column, {})
                copied = (ROLE, "long_name", "standard_name") if choice.kept else (ROLE,)
                dtype = np.dtype(object if choice.kept and column in table.texts else float)
                layout = layouts.setdefault(
                    name, Layout(dtype, {key: stated[key] for key in copied if key in stated})
                )
                layout.profile = bool(self.heights and choice.height)
                layout.sources += [feed.column.partition("@")[0] for feed in choice.all_feeds]
                layout.spellings |= {feed.unit for feed in choice.all_feeds}
                marks = [feed.mark or feed.column for feed in choice.all_feeds if feed.mark or feed.product]
                for suffix, sources, kind, attrs, meaning in (
                    (
                        GAP_FILLED_SUFFIX,
                        marks * self.options.gap_filled,
                        np.int8,
                        _FILLED_ATTRS,
                        "gap-filling",
                    ),
                    (
                        QUALITY_SUFFIX,
                        [choice.quality] * (name in OBSERVED),
                        np.float32,
                        _QUALITY_ATTRS,
                        "quality",
                    ),
                ):
                    if any(sources):
                        attrs = {"long_name": f"{meaning} of {name}", **attrs}
                        own = Layout(np.dtype(kind), attrs, profile=layout.profile, marks=name)
                        layouts.setdefault(name + suffix, own).sources += map(str, sources)
        for name, layout in layouts.items():
            check_units(name, layout.spellings, f"{name} in the files of {self.name or 'the site'}")
        return layouts

    def read(
        self, wanted: Mapping[str, str | None], notes: list[str], loaded: Sequence[Loaded] | None = None
    ) -> dict[str, np.ndarray]:
        """Each variable in the unit wanted, along the axis and then any levels; or one value, for fixed geometry."""
        pieces: dict[tuple[str, float | None], list[joining.Rows]] = {}
        dropped: dict[str, int] = {}
        for index, file in enumerate(self.files):
            content = loaded[index] if loaded else file.part.load(file.choices)
            for choice, rows in self._rows(file, content, wanted, dropped):
                pieces.setdefault((choice.name, choice.height if self.heights else None), []).append(rows)
            notes += content.notes
        if dropped:
            counts = ", ".join(f"{column} {count}" for column, count in dropped.items())
            notes.append(f"Gap-filled values were left out (gap_filled=True keeps them): {counts}.")
        arrays: dict[str, np.ndarray] = {}
        for (name, height), rows_of_files in pieces.items():
            series = joining.join(name, rows_of_files, self.axis, self.options.overlaps, notes)
            for key, values in zip(
                (name, name + GAP_FILLED_SUFFIX, name + QUALITY_SUFFIX), series, strict=True
            ):
                if (layout := self.variables.get(key)) is None or (key != name and layout.marks != name):
                    continue
                if key not in arrays and (height or values is None):
                    shape = (self.axis.size, len(self.heights)) if height else (self.axis.size,)
                    arrays[key] = np.full(shape, joining.blank(layout.dtype), layout.dtype)
                if values is not None and height:
                    arrays[key][:, self.heights.index(height)] = values
                elif values is not None:
                    arrays[key] = values.astype(layout.dtype, copy=False)
            geometry = name in TERMS and TERMS[name].group == "geometry"
            if geometry and (lowest := np.fmin.reduce(arrays[name])) == np.fmax.reduce(arrays[name]):
                arrays[name] = np.asarray(lowest)
        return arrays

    def _rows(
        self, file: _File, content: Loaded, wanted: Mapping[str, str | None], dropped: dict[str, int]
    ) -> list[tuple[Choice, joining.Rows]]:
        """The rows of one file for each of its choices, placed on the site's axis."""
        table, (own, kept_rows, positions, _) = file.part.table, content.placed
        axis, whole = file.axis(own), self.axis
        if axis.start < whole.start or axis.last > whole.last or (axis.start - whole.start) % whole.step:
            raise XmoError(
                f"{table.source} has records from {show(axis.start)} to {show(axis.last)}, beyond those at its two "
                "ends when it was opened. Open it again if it has changed, or sort its rows by time."
            )
        if axis.step % whole.step:
            raise XmoError(f"{table.source} changes its interval between its two ends. Split it there.")
        steps = np.diff(positions)
        orderly = bool((steps == 1).all())
        if not orderly:
            distinct = len(np.unique(positions))
            counts = {
                "times without a row, which are now NaN": own.size - distinct,
                "rows that repeat a time": len(positions) - distinct,
                "rows out of order, which are now sorted": int((steps < 0).sum()),
            }
            content.notes += [f"{table.source} has {words}: {n}." for words, n in counts.items() if n]
        slot = np.arange(whole.size)[whole.slot(axis)]
        fine = own._replace(start=own.start + file.shift)
        places = slot[positions] if axis == fine else slot

        def where(row: int) -> str:
            return table.where(row if kept_rows is None else kept_rows[row])

        found = []
        for choice in file.choices:
            unit = wanted.get(choice.name)
            series: Series = file.part.series(choice, content, unit, dropped)
            if axis == fine:
                found.append((choice, joining.Rows(series, places, where, orderly)))
                continue
            rows = joining.Rows(series, positions, where, orderly)
            series = joining.join(choice.name, [rows], fine, self.options.overlaps, content.notes)
            means = joining.averaged(choice.name, series, fine, axis, file.period, unit)
            found.append((choice, joining.Rows(means, places, lambda row: str(table.source), True)))
        return found


def check_units(name: str, spellings: Collection[str | None], subject: str, needed: bool = False) -> None:
    """Refuse columns whose units cannot be brought to one. A lone unreadable unit passes, unless it is `needed`."""
    if len(spellings) < 2 and not needed:
        return
    kind = TERMS[name].kind if name in TERMS else None
    if not (kind and all(units.read_unit(s, kind) if s else kind.bare for s in spellings)):
        listed = " and ".join(sorted(f"the unit {unit!r}" if unit else "no unit" for unit in spellings))
        example = {name: kind.usual[0] if kind else "..."}
        raise XmoError(f"{subject} has {listed}, which xmo cannot convert. State it, as in units={example}.")
