"""Which columns of a table tell the time, and the axis that they give."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from xmo.errors import XmoError, suggestion
from xmo.io import axis, dates
from xmo.io.axis import Axis
from xmo.io.options import SHARES, Options
from xmo.io.table import Columns, Request, Table

#: The usual names for each part of a time, in lower case.
_NAMES = {
    "start": ("timestamp_start", "time_start", "start_time"),
    "end": ("timestamp_end", "time_end", "end_time"),
    "middle": ("timestamp_middle", "timestamp_mid"),
    "datetime": ("timestamp", "datetime", "date_time", "date time", "date/time", "date.time", "timestamp_1"),
    "date": ("date",),
    "time": ("time", "hhmm", "hrmin", "hourmin", "hour_minute"),
    "year": ("year", "yr", "yyyy"),
    "month": ("month", "mon", "mo"),
    "day": ("day", "dd"),
    "doy": ("doy", "jd", "jday", "day_of_year", "dayofyear", "yday", "dtime"),
    "hour": ("hour", "hr", "hh"),
    "minute": ("minute", "min"),
    "second": ("second", "sec"),
}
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
_DATE_AND_TIME = r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}[T ]\d\d?:\d\d.*"


class Placed(NamedTuple):
    """Where the rows of a table go."""

    axis: Axis
    #: The rows that have a time, or None if all have.
    rows: np.ndarray | None
    positions: np.ndarray
    utc_offset: float | None


@dataclass(frozen=True)
class Clock:
    """The columns of time, by role, and what a stamp marks."""

    table: Table
    roles: Mapping[str, Any]
    stamp: str
    pattern: str | None
    step: int | None

    @property
    def names(self) -> list[str]:
        """The columns to read."""
        return list(dict.fromkeys(name for name in self.roles.values() if isinstance(name, str)))

    def place(self, columns: Columns, notes: list[str]) -> Placed:
        """The axis of interval starts, and each row's place on it."""
        reader = dates.Reader(self.table, columns, self.pattern, notes)
        lengths = None
        if "start" in self.roles:
            stamps = reader.datetimes(self.roles["start"])
            lengths = reader.datetimes(self.roles["end"]) - stamps
        else:
            stamps = reader.seconds(self.roles)
        known = np.isfinite(stamps)
        rows = None if known.all() else np.flatnonzero(known)
        if rows is not None:
            if not len(rows):
                raise XmoError(f"{self.table.source} has no record with a time in {', '.join(self.names)}.")
            stamps = stamps[rows]
            notes.append(f"{(~known).sum()} rows of {self.table.source} have no time, and were left out.")
        step = None if lengths is None else axis.usual_step(lengths)
        step = step or self.step or axis.usual_step(np.diff(np.sort(stamps)))
        if step is None and self.stamp != "start":
            raise XmoError(
                f"{self.table.source} has a single time, so the start of its interval is unknown. "
                'Give its length, as in averaging_period="30 min".'
            )

        if step is None:
            notes.append(f"{self.table.source} has a single time. Its interval was taken to be 30 min long.")

        def where(row: int) -> str:
            return self.table.where(row if rows is None else rows[row])

        found, positions = axis.place(stamps, step or 1800, SHARES[self.stamp], where, notes)
        return Placed(found, rows, positions, reader.utc_offset)

    def survey(self, notes: list[str]) -> tuple[Axis, float | None]:
        """The axis and the UTC offset: from the two ends of the file if they show an orderly one, else from all."""
        request = Request(texts=self.names)
        with suppress(XmoError):
            for guess in (self._from_name, self._from_ends):
                remarks: list[str] = []
                if found := guess(request, remarks):
                    notes += remarks
                    return found
        placed = self.place(self.table.read(request, notes), notes)
        return placed.axis, placed.utc_offset

    def _from_name(self, request: Request, notes: list[str]) -> tuple[Axis, float | None] | None:
        """FLUXNET's files hold the whole years in their names, which spares unpacking a zip to its end."""
        source = self.table.source
        years = re.search(r"_(?:FULLSET|SUBSET|FLUXMET)_H[HR]_(\d{4})-(\d{4})_", source.member or "")
        if years is None or (head := self.table.end(request, notes, last=False)) is None:
            return None
        start, stop = (int(np.datetime64(str(int(years[i + 1]) + i), "s").astype(np.int64)) for i in (0, 1))
        first = self.place(head.columns, notes).axis
        whole = axis.checked(Axis(start, first.step, (stop - start) // first.step), "")
        fits = first.start == start and 0.7 * whole.size < head.records_in_file < 1.6 * whole.size
        return (whole, None) if fits else None

    def _from_ends(self, request: Request, notes: list[str]) -> tuple[Axis, float | None] | None:
        if not (first := self.table.end(request, notes, last=False)):
            return None
        if not (last := self.table.end(request, notes, last=True)):
            return None
        head, tail = self.place(first.columns, notes), self.place(last.columns, [])
        whole = axis.covering([head.axis, tail.axis], "")
        orderly = all((np.diff(end.positions) == 1).all() for end in (head, tail))
        orderly &= head.axis.start == whole.start and tail.axis.last == whole.last
        orderly &= head.axis.step == tail.axis.step == whole.step and head.utc_offset == tail.utc_offset
        return (whole, head.utc_offset) if orderly and 0.6 < last.records_in_file / whole.size < 1.4 else None


def find_clock(
    table: Table, options: Options, time: Mapping[str, Any], stamp: str | None, notes: list[str]
) -> Clock:
    """The clock of a table, from the user's options, or else from its format's `time` and `stamp`."""
    roles = _given(table, options.time, optional=stamp is not None or bool(table.time))
    stamp = options.stamp or stamp
    if len(roles) == 1 and options.stamp is None:  # time="TIMESTAMP_END"
        stamp = _role_of(table, str(next(iter(roles.values()))), SHARES) or stamp
    if not roles:
        roles = {role: table.find(name) or name for role, name in time.items()} if time else table.time
        roles = _completed(table, roles or _detected(table))
        for mark in SHARES:
            if mark in roles:
                stamp = mark
                roles = roles if mark == "start" and "end" in roles else {"datetime": roles[mark]}
                break
    if stamp is None:
        notes.append(
            f"Times in {table.source} were taken as the start of each interval. If they are not, pass "
            "stamp='end' or stamp='middle'."
        )
    return Clock(table, roles, stamp or "start", options.time_format, options.averaging_period)


def _role_of(table: Table, name: str, roles: Any = _NAMES) -> str | None:
    bare = re.sub(r"\s*[\[(].*", "", name).lower()
    if re.fullmatch(r"timestamp_\d", bare) and (unit := table.units.get(name, "").strip("[]")) in _UNITS:
        return _UNITS[unit] if _UNITS[unit] in roles else None
    return next((role for role in roles if bare in _NAMES[role]), None)


def _detected(table: Table) -> dict[str, str]:
    roles: dict[str, str] = {}
    for name in table.names:
        if role := _role_of(table, name):
            roles.setdefault(role, name)
    dated = [name for name in table.names if re.fullmatch(_DATE_AND_TIME, table.first.get(name, "").strip())]
    return roles if roles or len(dated) != 1 else {"datetime": dated[0]}


def _completed(table: Table, found: Mapping[str, Any]) -> dict[str, Any]:
    """The fewest of the columns found that give a whole time."""

    def only(*roles: str) -> dict[str, Any]:
        return {role: found[role] for role in roles if role in found}

    clock = only("hour", "minute", "second") if "hour" in found else only("time")
    if marks := only(*SHARES):
        return marks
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
        example = {"year": 2020} | only("doy") | clock
        raise XmoError(f"{table.source} has days of the year and no year. Give it, as in time={example}.")
    raise XmoError(
        f"Cannot tell the time in {table.source}. Name its columns, as in time={table.names[0]!r}, "
        f"time=['date', 'clock'] or time={{'year': 'Y', 'doy': 'D', 'hour': 'H'}}. {listing(table)}"
    )


def _given(table: Table, time: Any, optional: bool) -> dict[str, Any]:
    """The user's columns by role. A file of a known format may lack them, as in a mixed archive."""
    if time is None:
        return {}
    parts = (
        list(time.values())
        if isinstance(time, Mapping)
        else time
        if isinstance(time, list | tuple)
        else [time]
    )
    for part in parts:
        if (isinstance(part, str) or not isinstance(time, Mapping)) and table.find(part) is None:
            if optional:
                return {}
            raise XmoError(f"time={part!r} is not a column of {table.source}.{suggestion(part, table.names)}")
    columns = [table.find(part) or part for part in parts]
    if isinstance(time, Mapping):
        return _completed(table, dict(zip(time, columns, strict=True)))
    if len(columns) == 1:
        return {"datetime": columns[0]}
    roles = [_role_of(table, column) for column in columns]
    if None in roles or len(set(roles)) < len(roles):
        by_position = {
            2: "date time",
            3: "year doy hour",
            4: "year month day hour",
            5: "year month day hour minute",
        }
        roles = [*by_position.get(len(columns), "year month day hour minute second").split()]
    return _completed(table, dict(zip(map(str, roles), columns, strict=False)))


def listing(table: Table) -> str:
    """The sentence that lists a table's columns."""
    names = ", ".join(name[:40] for name in table.names[:25])
    return f"Its columns are {names}{', ...' if len(table.names) > 25 else '.'}"
