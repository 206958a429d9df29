"""Advice on the columns of time. Each piece has been tried on the file."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from xmo.errors import Advice, Keyword, XmoError, phrase
from xmo.io.options import Options
from xmo.io.tables.number_parsing import clean_cell, is_date, is_number
from xmo.io.tables.table import ColumnRequest, Table, as_text
from xmo.io.times.stamp_parsing import DAY
from xmo.io.times.time_columns import RowTimes, TimeColumns

#: Each trial reads the file, so only this many are made, among so many columns that nothing uses.
_TRIALS, _SPARE = 8, 50
#: The share of rows that may still repeat a time, as a logger sometimes writes one twice.
_REPEATS = 0.02
_CLOCK = re.compile(r"\d\d?:\d\d[:.\d]* ?([ap]m|z|utc|gmt)?|\d{4} ?(z|utc|gmt)", re.IGNORECASE)
_STATION = re.compile(r"station|site|stn|logger|tower|mast|(?<![a-z])id\b|name", re.IGNORECASE)


def _gives_each_row_a_time(table: Table, options: Options, time: Any) -> bool:
    with suppress(XmoError):
        columns = TimeColumns(table, replace(options, time=time), {}, stamp="start", notes=[])
        placed = columns.place_rows(table.read(ColumnRequest(texts=columns.names), []), [])
        axis, distinct = placed.timing.axis, len(np.unique(placed.positions))
        is_clock = distinct > 1 and not axis.step % 60 and not DAY % axis.step and axis.size < 10 * distinct
        return is_clock and distinct >= (1 - _REPEATS) * len(placed.positions)
    return False


def name_the_time(table: Table, options: Options) -> str:
    """What to do about a table in which no name is one of time."""
    first = {name: clean_cell(table.first_record.get(name, "")) for name in table.names}
    clocks = [name for name, cell in first.items() if _CLOCK.fullmatch(cell)]
    dates = [
        name
        for name, cell in first.items()
        if name not in clocks and (is_date(cell) or re.fullmatch(r"(19|20)\d{6}(\d\d){0,3}", cell))
    ]
    for time in [*([date, clock] for date in dates for clock in clocks), *dates][:_TRIALS]:
        if _gives_each_row_a_time(table, options, time):
            return phrase("It seems to be {time=}.", time=time)
    parts = Keyword("time", {"year": ..., "doy": ..., "hour": ...})
    return phrase(
        "Name its column or columns with {time=}, or its parts, as in {}. {}", parts, table.listing()
    )


def why_repeated(columns: TimeColumns, placed: RowTimes, used: Collection[str]) -> str:
    """What to do about rows that repeat a time, if a column that is not `used` tells them apart, or most do."""
    table, rows, distinct = columns.table, len(placed.positions), len(np.unique(placed.positions))
    if distinct > (1 - _REPEATS) * rows:
        return ""
    taken = {*used, *columns.names, *table.scalars}
    spare = [name for name in table.names if name not in taken and table.names.count(name) == 1]
    spare = sorted(spare, key=lambda name: (not _STATION.search(name), name in table.units))[:_SPARE]
    read = table.read(ColumnRequest(texts=[*columns.names, *spare]), [])
    cells = {name: as_text(read[name])[slice(None) if placed.rows is None else placed.rows] for name in spare}
    station = _station_column(
        placed, {name: own for name, own in cells.items() if not table.units.get(name, "").strip("-")}
    )
    if not (station and _STATION.search(station)):
        for name, time in list(_with_a_clock(columns, cells))[:_TRIALS]:
            if _gives_each_row_a_time(table, columns.options, time):
                return phrase(
                    "{} counts through the day, and is likely the clock: pass {time=}.", name, time=time
                )
    if station:
        keyword = Keyword("site_column", station)
        call = Advice(f"xmo.open_archive(..., {keyword})", keyword)
        return phrase("{} seems to name several stations. Open them as an archive, with {}.", station, call)
    if distinct <= rows / 3:  # keeping the first of each would lose most of the file
        lacking = f"{rows} rows share {distinct} times, so a part of the time, or the station, is lacking. "
        return lacking + phrase("Name all parts of the time with {time=}.")
    return ""


def _with_a_clock(
    columns: TimeColumns, cells: Mapping[str, np.ndarray]
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each column that may hold the time of day or the minutes, with all parts of the time that it would give."""
    parts = {"date" if part == "datetime" else part: name for part, name in columns.parts.items()}
    if parts.keys() & {"start", "time", "minute"}:
        return
    for name, own in cells.items():
        first, second = map(clean_cell, own[:2])
        unit = columns.table.units.get(name, "h").strip("[]-").lower()
        if _CLOCK.fullmatch(first) or (
            is_number(first) and first != second and re.match("h|min|$|..t$|utc", unit)
        ):
            yield name, parts | {"minute" if "hour" in parts else "time": name}


def _station_column(placed: RowTimes, cells: Mapping[str, np.ndarray]) -> str | None:
    """The column with the fewest values that, together with the time, tells all rows apart."""
    most, counts = np.bincount(placed.positions).max(), {}
    for name, own in cells.items():
        codes, labels = pd.factorize(own)
        apart = len(np.unique(placed.positions * len(labels) + codes)) >= (1 - _REPEATS) * len(codes)
        if apart and len(labels) <= min(2 * most, len(codes) / 2) and all(map(clean_cell, labels)):
            counts[name] = not _STATION.search(name), is_number(clean_cell(labels[0])), len(labels)
    return min(counts, key=counts.__getitem__, default=None)
