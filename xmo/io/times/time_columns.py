"""Which columns of a table tell the time, and the axis that they give."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from xmo.errors import Keyword, XmoError, phrase, suggestion
from xmo.io.options import STAMP_POSITIONS, Options, read_utc_offset
from xmo.io.tables.table import ColumnRequest, Columns, Table
from xmo.io.times import summer_time
from xmo.io.times.even_axis import Axis, covering, fit_axis, usual_step, within_limits
from xmo.io.times.stamp_parsing import StampParser, format_time, stated_year

#: The usual names for each part of a time, in lower case and with a _ for any signs between their words.
_STAMPS = ("timestamp", "time_stamp", "time", "datetime", "date_time")
_NAMES = {
    **{
        side: tuple(
            name for word in words for stamp in _STAMPS for name in (f"{stamp}_{word}", f"{word}_{stamp}")
        )
        for side, words in {"start": ["start"], "end": ["end"], "middle": ["middle", "mid"]}.items()
    },
    "datetime": ("timestamp", "time_stamp", "datetime", "date_time", "timestamp_1"),
    "date": ("date", "yyyymmdd"),
    "time": ("time", "hhmm", "hrmin", "hourmin", "hour_minute", "hour_min", "time_of_day"),
    "year": ("year", "yr", "yyyy", "yy"),
    "month": ("month", "mon", "mo", "month_of_year"),
    "day": ("day", "dd", "day_of_month"),
    "doy": ("doy", "jd", "jday", "day_of_year", "dayofyear", "yday", "dtime", "julian_day"),
    "hour": ("hour", "hr", "hh", "hour_of_day"),
    "minute": ("minute", "min", "mn", "minute_of_hour"),
    "second": ("second", "sec"),
}
_PART_BY_NAME = {name: part for part, names in _NAMES.items() for name in names}
#: A word for the clock that may stand before or after such a name, or alone for the time of day.
_ZONE = re.compile(r"(?:^|_)(utc|gmt|local|lst|lt|cet|mez|eet|[ecmphj]st|akst)(?:_|$)")
_STATED_OFFSET = re.compile(
    r"^(?:utc|gmt)[_ ][dt]|(?<![a-z])(?:utc|gmt)(?: ?([+-]\d\d?(?::\d\d)?))?[\])]?$", re.IGNORECASE
)
#: EddyPro's biomet files name the part in the row of units.
_UNITS = {
    "yyyy": "year",
    "mm": "month",
    "dd": "day",
    "ddd": "doy",
    "HH": "hour",
    "MM": "minute",
    "HHMM": "time",
}
#: The parts that a list of two to five columns stands for, if their names do not tell.
_BY_COUNT = {2: "date time", 3: "year doy hour", 4: "year month day hour", 5: "year month day hour minute"}
_FLUXNET_YEARS = r"_(?:FULLSET|SUBSET|FLUXMET)_H[HR]_(\d{4})-(\d{4})_"
_DATE_AND_TIME = r"\w{1,4}[-/. ]\w{1,9}[-/.,]? ?\d{1,4}[T ,]+\d\d?:\d\d.*"


class UnknownTimeError(XmoError):
    """No names in a table give a whole time."""


class Timing(NamedTuple):
    """The starts of a table's intervals, and the hours by which they are ahead of UTC if the stamps say."""

    axis: Axis
    utc_offset: float | None


class RowTimes(NamedTuple):
    """Where the rows of a table go."""

    timing: Timing
    #: The rows that have a time, or None if all have, and the position of each on the axis.
    rows: np.ndarray | None
    positions: np.ndarray
    #: The place in the file of each such row, for messages.
    where: Callable[[int], str]
    #: What to do about rows that repeat a time, if their cause shows.
    advice: str = ""


class TimeColumns:
    """A table's column for each part of a time, and what a stamp marks.

    They come from the user's options, or else from the format's `time` and `stamp`, or else from the names.
    """

    def __init__(
        self,
        table: Table,
        options: Options,
        time: Mapping[str, Any],
        stamp: str | None,
        notes: list[str],
        fixed_clock: bool = False,
    ) -> None:
        parts = _named_by_user(table, options, optional=stamp is not None or bool(table.time))
        stamp = options.stamp or stamp
        if len(parts) == 1 and options.stamp is None:  # time="TIMESTAMP_END"
            stamp = _part_of(table, str(next(iter(parts.values()))), STAMP_POSITIONS) or stamp
        if not parts:
            parts = {part: table.find(name) or name for part, name in time.items()} if time else table.time
            if (only := parts.get("datetime")) and len(parts) == 1:  # a DataFrame's index
                parts = {_part_of(table, only, STAMP_POSITIONS) or "datetime": only}
            parts = _completed(table, parts or _detected(table))
            if side := next((side for side in STAMP_POSITIONS if side in parts), None):
                stamp = side
                parts = parts if side == "start" and "end" in parts else {"datetime": parts[side]}
        if stamp is None:
            notes.append(
                f"Times in {table.source} were taken as the start of each interval. If they are not, pass "
                + phrase("{} or {}.", Keyword("stamp", "end"), Keyword("stamp", "middle"))
            )
            dated = (name for name in _dated(table) if name not in parts.values())
            if options.time is None and (others := ", ".join(dated)):
                taken = ", ".join(map(str, parts.values()))
                notes.append(phrase("The time is {}, and not {}. Change that with {time=}.", taken, others))
        self.table, self.options, self.parts, self.stamp = table, options, parts, stamp or "start"
        #: Whether the clock may change for daylight saving, as that of a network's file never does.
        self.may_change = not fixed_clock
        self.zone = options.timezone if self.may_change else None
        if options.timezone and fixed_clock:
            notes.append(
                phrase("The clock of {} never changes, so {timezone=} does not apply to it.", table.source)
            )
        #: The columns to read.
        self.names = list(dict.fromkeys(name for name in parts.values() if isinstance(name, str)))

    def place_rows(self, columns: Columns, notes: list[str]) -> RowTimes:
        """The axis of interval starts, and each row's position on it."""
        source, parser = self.table.source, StampParser(self.table, columns, self.options.time_format, notes)
        step = None
        if "start" in self.parts:
            stamps = parser.datetimes(self.parts["start"])
            step = usual_step(parser.datetimes(self.parts["end"]) - stamps)
        else:
            stamps = parser.seconds(self.parts)
        utc_offset = self._offset_in_header() if parser.utc_offset is None else parser.utc_offset
        if self.zone and utc_offset is None and np.isfinite(stamps).any():
            stamps, utc_offset = summer_time.in_standard_time(stamps, self.zone, self.table.where)
            notes.append(f"Times of {self.zone} were put on its standard time, UTC{utc_offset:+g}.")
        known = np.isfinite(stamps)
        rows = None if known.all() else np.flatnonzero(known)
        if rows is not None:
            if not len(rows):
                raise XmoError(f"{source} has no record with a time in {', '.join(self.names)}.")
            stamps = stamps[rows]
            lacking = "no certain time" if self.zone else "no time"
            notes.append(f"{(~known).sum()} rows of {source} have {lacking}, and were left out.")
        step = step or self.options.averaging_period or usual_step(np.diff(np.sort(stamps)))
        if step is None and self.stamp != "start":
            raise XmoError(
                f"{source} has a single time, so the start of its interval is unknown. "
                + phrase("Give its length with {averaging_period=}, in a form such as '30 min'.")
            )
        if step is None:
            notes.append(f"{source} has a single time. Its interval was taken to be 30 min long.")

        def where(row: int) -> str:
            return self.table.where(row if rows is None else rows[row])

        axis, positions = fit_axis(stamps, step or 1800, STAMP_POSITIONS[self.stamp], where, notes)
        changes = utc_offset is None and self.may_change
        advice = ""
        if (row := summer_time.clock_change(stamps, axis.step) if changes else None) is not None:
            advice = summer_time.advice(stamps, axis.step)
            notes.append(f"The times of {source} jump by an hour at {format_time(stamps[row])}. " + advice)
        repeats = row is not None and abs(stamps[row] - stamps[row - 1]) < summer_time.HOUR
        return RowTimes(Timing(axis, utc_offset), rows, positions, where, advice if repeats else "")

    def _offset_in_header(self) -> float | None:
        """The offset that a column's name or unit states, as in 'Hour (UTC)' or 'Date Time, GMT-05:00'."""
        texts = (text for name in self.names for text in (name, self.table.units.get(name, "")))
        stated = {found[1] or "0" for text in texts if (found := _STATED_OFFSET.search(text))}
        if len(stated) != 1 or self.table.family != "text":
            return None
        return read_utc_offset(stated.pop(), f"The offset of the times in {self.table.source}")

    def find_timing(self, notes: list[str]) -> Timing:
        """The timing from the name or the two ends of the file if they show an orderly one, else from all rows."""
        request = ColumnRequest(texts=self.names)
        with suppress(XmoError):
            for shortcut in () if self.zone else (self._from_name, self._from_ends):
                own_notes: list[str] = []
                if timing := shortcut(request, own_notes):
                    notes += own_notes
                    return timing
        return self.place_rows(self.table.read(request, notes), notes).timing

    def _from_name(self, request: ColumnRequest, notes: list[str]) -> Timing | None:
        """FLUXNET's files hold the whole years in their names, which spares unpacking a zip to its end."""
        years = re.search(_FLUXNET_YEARS, self.table.source.member or "")
        if years is None or (head := self.table.sample_end(request, notes, last=False)) is None:
            return None
        start, stop = (int(np.datetime64(str(int(years[i + 1]) + i), "s").astype(np.int64)) for i in (0, 1))
        first = self.place_rows(head.columns, notes).timing.axis
        whole = within_limits(Axis(start, first.step, (stop - start) // first.step), "")
        fits = first.start == start and 0.7 * whole.size < head.records_in_file < 1.6 * whole.size
        return Timing(whole, None) if fits else None

    def _from_ends(self, request: ColumnRequest, notes: list[str]) -> Timing | None:
        if not (first := self.table.sample_end(request, notes, last=False)):
            return None
        if not (last := self.table.sample_end(request, notes, last=True)):
            return None
        ends = self.place_rows(first.columns, notes), self.place_rows(last.columns, [])
        head, tail = (end.timing for end in ends)
        whole = covering([head.axis, tail.axis], "")
        orderly = all((np.diff(end.positions) == 1).all() for end in ends)
        orderly &= head.axis.start == whole.start and tail.axis.last == whole.last
        orderly &= head.axis.step == tail.axis.step == whole.step and head.utc_offset == tail.utc_offset
        fits = orderly and 0.6 < last.records_in_file / whole.size < 1.4
        return Timing(whole, head.utc_offset) if fits else None


@lru_cache(maxsize=8192)
def _words(name: str) -> str:
    """A name without its unit, in lower case and with a _ between its words."""
    name = re.sub(r"\s*[\[(].*|, (?=UTC|GMT).*", "", name)
    return re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|UTC|GMT)|[\s/.-]+", "_", name).lower()


def _part_of(table: Table, name: str, parts: Any = _NAMES) -> str | None:
    bare = _words(name)
    if re.fullmatch(r"timestamp_\d", bare) and (unit := table.units.get(name, "").strip("[]")) in _UNITS:
        return _UNITS[unit] if _UNITS[unit] in parts else None
    return _PART_BY_NAME[bare] if _PART_BY_NAME.get(bare) in parts else None


def _dated(table: Table) -> list[str]:
    """The columns whose first cell is a date with a time of day."""
    return [
        name for name in table.names if re.fullmatch(_DATE_AND_TIME, table.first_record.get(name, "").strip())
    ]


def _with_a_zone(table: Table) -> dict[str, str]:
    """The parts in names such as 'Hour UTC' or 'PST', if all are on one clock."""
    zones, parts = set(), dict[str, str]()
    for name in table.names:
        if zone := _ZONE.search(_words(name)):
            rest = _ZONE.sub("", _words(name))
            # Alone, LST is often the land surface temperature.
            is_clock = re.fullmatch(
                r"\d{1,4}(\.0)?|\d\d?:\d\d(:\d\d)?", table.first_record.get(name, "").strip()
            )
            alone = not rest and is_clock and re.fullmatch(r"[-\[\]hHmM:rs]*", table.units.get(name, ""))
            if part := "time" if alone else _PART_BY_NAME.get(rest):
                zones.add(zone[1])
                parts.setdefault(part, name)
    return parts if len(zones) == 1 else {}


def _detected(table: Table) -> dict[str, str]:
    first, parts = table.first_record, dict[str, str]()
    for name in table.names:
        part = _part_of(table, name)
        if name.lower() == "mm":  # the month, unless it follows the hour
            part = "minute" if "hour" in parts else "month"
        elif part in STAMP_POSITIONS and re.fullmatch(r"\d\d?:\d\d[:\d]*", first.get(name, "").strip()):
            part = None  # a time of day is no stamp
        if part:
            parts.setdefault(part, name)
    dated = _dated(table)
    if not parts.keys() & {*STAMP_POSITIONS, "datetime", "time", "hour"} and parts.get("date") not in dated:
        parts = _with_a_zone(table) | parts
    # A column of dates may hold the day of the file, beside another with the time of each record.
    day = parts.get("datetime") or parts.get("date")
    if day and first.get(day) == table.second_record.get(day) and not parts.keys() & STAMP_POSITIONS.keys():
        if re.fullmatch(rf"{_DATE_AND_TIME}|[2-7]\d{{4}}[.,]\d+", first.get(parts.get("time"), "").strip()):
            return {"datetime": parts["time"]}
        running = [name for name in dated if first[name] != table.second_record.get(name)]
        if len(running) == 1 and not parts.keys() & {"time", "hour"}:
            return {"datetime": running[0]}
        clock = parts.get("time") or parts.get("hour")
        if clock and re.fullmatch(r"[^T ]*([T ]0?0:00[:0.]*)?", first[day].strip()):
            parts["date"] = parts.pop("datetime", day)
    return parts if parts or len(dated) != 1 else {"datetime": dated[0]}


def _completed(table: Table, found: Mapping[str, Any]) -> dict[str, Any]:
    """The fewest of the columns found that give a whole time."""

    def only(*parts: str) -> dict[str, Any]:
        return {part: found[part] for part in parts if part in found}

    clock = only("hour", "minute", "second") if "hour" in found else only("time")
    if sides := only(*STAMP_POSITIONS):
        return sides
    if "datetime" in found:
        return only("datetime")
    if "date" in found:
        return only("date") | (only("time") or clock) if clock else {"datetime": found["date"]}
    for day in (("year", "month", "day"), ("year", "doy")):
        if set(day) <= found.keys():
            return only(*day) | clock
    if "year" in found and "day" in found:
        return {"year": found["year"], "doy": found["day"]} | clock
    if "time" in found and "doy" not in found:
        return {"datetime": found["time"]}
    if "doy" in found:
        example = {"year": stated_year(table)} | only("doy") | clock
        raise XmoError(
            "{} has days of the year and no year. Give it, as in {time=}.", table.source, time=example
        )
    raise UnknownTimeError(f"Cannot tell the time in {table.source}.")


def _named_by_user(table: Table, options: Options, optional: bool) -> dict[str, Any]:
    """The user's columns by part. A file of a known format may lack them, as in a mixed archive."""
    if options.time is None:
        return {}
    for name in options.time_parts:
        if isinstance(name, str) and table.find(name) is None:
            if optional:
                return {}
            hint = suggestion(name, table.names)
            raise XmoError("{time=} is not a column of {}.{}", table.source, hint, time=name)
    columns = [table.find(name) or name for name in options.time_parts]
    if isinstance(options.time, Mapping):
        return _completed(table, dict(zip(options.time, columns, strict=True)))
    if len(columns) == 1:
        return {"datetime": columns[0]}
    parts = [_part_of(table, column) for column in columns]
    if None in parts or len(set(parts)) < len(parts):
        parts = [*_BY_COUNT.get(len(columns), "year month day hour minute second").split()]
    return _completed(table, dict(zip(map(str, parts), columns, strict=False)))
