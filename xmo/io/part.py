"""One file of a site: what its header promises, and its values once read."""

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from xmo.errors import XmoError
from xmo.io import formats
from xmo.io.axis import Axis, duration
from xmo.io.clock import Placed, find_clock
from xmo.io.columns import Choice, Chooser, Feed
from xmo.io.facts import Fact, read_fact
from xmo.io.files import Source, site_id
from xmo.io.netcdf import is_netcdf, netcdf_tables
from xmo.io.options import Options
from xmo.io.table import Columns, FrameTable, Request, Table
from xmo.io.text import TextTable
from xmo.labelled import units
from xmo.labelled.vocabulary import OBSERVED, TERMS

#: Codes for a missing value that no measurement can be.
MISSING = (-9999.0, -6999.0, -9999.9, -9999.99, -99999.0)
_PLACE_NAMES = {
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon"),
    "utc_offset": ("utc_offset",),
    "averaging_period": ("averaging_period",),
}


def open_tables(source: Source, options: Options) -> list[Table]:
    """The header of a file, or of each station in it."""
    if isinstance(source.data, pd.DataFrame):
        return [FrameTable(source)]
    if is_netcdf(source):
        return list(netcdf_tables(source, options.time))
    return [TextTable(source, options.sheet)]


def stated_site(table: Table, options: Options) -> str | None:
    """The site that a file names, inside or by a network's id in its name."""
    described = formats.detect(table, options.format)
    return table.site or (described.site and described.site(table)) or table.source.site or _in_data(table)


def _in_data(table: Table) -> str | None:
    """EddyPro names the raw file of each record."""
    return site_id(table.first.get(table.find("FILENAME_HF") or table.find("filename"), ""))


class Series(NamedTuple):
    """The values of one choice, row by row, with their marks."""

    values: np.ndarray
    filled: np.ndarray | None = None
    quality: np.ndarray | None = None


@dataclass
class Loaded:
    """A file's columns, and where its rows go."""

    columns: Columns
    placed: Placed
    notes: list[str]


class Part:
    """A table with its format, its clock and the columns chosen."""

    def __init__(self, table: Table, options: Options) -> None:
        self.table, self.options = table, options
        self.format = described = formats.detect(table, options.format)
        self.notes = [described.note] if described.note else []
        stamp = "start" if "xmo_format_version" in table.attrs else described.stamp
        if table.has("TIMESTAMP", "TA_F") and 0 < len(table.first.get(table.find("TIMESTAMP"), "")) <= 8:
            raise XmoError(f"{table.source} holds means over days or longer. Open the HH or HR file.")
        self.clock = find_clock(table, options, described.time, stamp, self.notes)
        choices = Chooser(table, described, options, self.notes).choose(self.clock.names)
        self.choices = [choice for choice in choices if choice.feeds[0].column not in table.scalars]
        inputs = [choice for choice in self.choices if not choice.kept]
        table.texts -= {name for choice in inputs for name in choice.columns}  # text there is an error
        if not self.choices:
            others = sorted(map(str, getattr(table, "other_dims", ())))
            raise XmoError(
                f"{table.source} has no values along time alone"
                + (f", but along {others} too. Open it with xarray, and use ds.mo.assign." if others else ".")
            )
        self.facts = self._facts([choice for choice in choices if choice.feeds[0].column in table.scalars])

    def _facts(self, constants: list[Choice]) -> dict[str, Fact]:
        """What the file says of the site: single values in SI, the location and the UTC offset."""
        table, facts = self.table, {}
        stated = {
            name: next((table.scalars[key] for key in keys if key in table.scalars), table.attrs.get(name))
            for name, keys in _PLACE_NAMES.items()
        }
        if "xmo_format_version" not in table.attrs:  # only xmo's own is sure to be in minutes
            del stated["averaging_period"]
        for name, value in (stated | dict(self.format.facts(table) if self.format.facts else {})).items():
            with suppress(XmoError):  # free text, such as '20 to 25 m'
                if (number := read_fact(name, value, name)) is not None:
                    facts[name] = Fact(table.source.name, (number,))
        for choice in constants:
            column, unit = choice.feeds[0][:2]
            conversion = None if choice.kept else units.read_unit(unit or "1", TERMS[choice.name].kind)
            value = table.scalars[column]
            if conversion and np.isfinite(value) and value not in MISSING:
                facts[choice.name] = Fact(column, (value * conversion.scale + conversion.offset,))
        return facts

    def load(self, choices: list[Choice]) -> Loaded:
        """Read the file, once for all of `choices`."""
        names = [name for choice in choices for name in choice.columns]
        times = self.clock.names
        texts = [c.feeds[0].column for c in choices if c.kept and c.feeds[0].column in self.table.texts]
        numbers = [name for name in dict.fromkeys(names) if name not in texts]
        if clash := set(numbers) & set(times):
            raise XmoError(
                f"{clash.pop()} in {self.table.source} is a column of time, and cannot be an input too."
            )
        words = [code for codes in self.options.missing.values() for code in codes if isinstance(code, str)]
        notes: list[str] = []
        columns = self.table.read(Request(numbers, [*times, *texts], words), notes)
        placed = self.clock.place(columns, notes)
        for name in texts:
            column = columns[name]
            columns[name] = np.array(column.astype(str) if isinstance(column, np.ndarray) else column, object)
        for name in numbers:
            columns[name] = self._without_codes(name, columns[name])
        rows = slice(None) if placed.rows is None else placed.rows
        return Loaded({name: columns[name][rows] for name in (*numbers, *texts)}, placed, notes)

    def _without_codes(self, name: str, values: np.ndarray) -> np.ndarray:
        codes: list[float | str] = []
        for table in (self.format.missing, self.options.missing):
            for key, listed in table.items():
                if not key or name in (
                    found := self.table.find(key),
                    *self.table.levels.get(found or "", ()),
                ):
                    codes += listed
        # Few values lie outside these bounds but for the codes, so only those few are compared.
        doubtful = np.flatnonzero((values < -6000) | (values == np.inf))
        if len(doubtful):
            few = values[doubtful]
            values = values.copy()
            known = np.isinf(few) | np.isin(
                np.clip(few, -1e30, 1e30).astype(np.float32), np.array(MISSING, np.float32)
            )
            values[doubtful[known]] = np.nan
        for code in codes:
            if not isinstance(code, str):
                values = np.where((values == code) | (values == float(np.float32(code))), np.nan, values)
        return values

    def series(self, choice: Choice, loaded: Loaded, unit: str | None, dropped: dict[str, int]) -> Series:
        """One variable in `unit`. `dropped` counts the gap-filled values that were left out."""
        if choice.kept:
            return Series(loaded.columns[choice.feeds[0].column])
        each = [self._feed(choice.name, feed, loaded, unit, dropped) for feed in choice.feeds]
        values, filled = each[0][:2]
        if len(each) > 1:
            stack = np.array([series.values for series in each])
            with np.errstate(invalid="ignore"):
                values = np.nansum(stack, axis=0) / np.isfinite(stack).sum(axis=0)
            marks = [series.filled for series in each if series.filled is not None]
            filled = np.any(marks, axis=0) if marks else None
        if choice.quality is None:
            return Series(values, filled)
        attrs = {**self.table.attrs, **self.table.column_attrs.get(choice.quality, {})}
        quality = self.format.quality(loaded.columns[choice.quality], attrs)
        if choice.name in OBSERVED:
            return Series(values, filled, quality)
        if rejected := int((np.isfinite(values) & (quality == 2)).sum()):
            loaded.notes.append(f"{rejected} values that {choice.quality} calls bad were left out.")
        return Series(np.where(quality == 2, np.nan, values), filled)

    def _feed(
        self, name: str, feed: Feed, loaded: Loaded, unit: str | None, dropped: dict[str, int]
    ) -> Series:
        values = _converted(name, loaded.columns[feed.column], feed, unit, loaded.placed.axis)
        filled = None
        if feed.mark or feed.product:
            filled = np.isfinite(values)
            if feed.mark:
                for code in self.format.measured:
                    filled &= loaded.columns[feed.mark] != code
        if feed.filler:
            other = self._feed(name, feed.filler, loaded, unit, dropped)
            gaps = np.isnan(values) & np.isfinite(other.values)
            filled = np.where(gaps, np.asarray(other.filled), False if filled is None else filled)
            values = np.where(gaps, other.values, values)
        if filled is not None and not self.options.gap_filled:
            if count := int(filled.sum()):
                dropped[feed.column] = dropped.get(feed.column, 0) + count
                values = np.where(filled, np.nan, values)
            filled = None
        return Series(values, filled)


def _converted(name: str, values: np.ndarray, feed: Feed, unit: str | None, axis: Axis) -> np.ndarray:
    """`values` in `unit`, which is their own or SI. The arithmetic is the kernels', so no bit of a result changes."""
    kind = TERMS[name].kind
    values = -values if feed.sign < 0 else values
    own = units.read_unit(feed.unit or "", kind) if feed.unit else None
    if own is None or own == units.read_unit(unit or "1", kind):
        return values
    if own.unit.endswith("/s") and kind == units.PRECIPITATION:
        return values * (own.scale * axis.step)
    return values * own.scale + own.offset


def common_unit(name: str, spellings: set[str | None]) -> str | None:
    """The unit that all columns of a variable share, in xmo's spelling; or else SI."""
    kind = TERMS[name].kind
    conversions = {units.read_unit(s or "1", kind) if s or kind.bare else None for s in spellings}
    if None in conversions:
        return next(iter(spellings))  # unreadable, which the first method to need it will say
    if len(conversions) == 1 and kind != units.LENGTH:
        return next((unit for unit in kind.usual if {units.read_unit(unit, kind)} == conversions), kind.unit)
    return kind.unit


def coarser(axis: Axis, step: int | None, subject: object) -> Axis:
    """The axis of the means over `step`, whose intervals start at its multiples."""
    if step is None or (step == axis.step and not axis.start % step):
        return axis
    if step % axis.step or axis.start % axis.step:
        raise XmoError(
            f"The {duration(axis.step)} intervals of {subject} do not add up to resample={duration(step)!r}."
        )
    return Axis(axis.start // step * step, step, axis.last // step - axis.start // step + 1)
