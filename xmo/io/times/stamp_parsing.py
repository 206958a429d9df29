"""Times as files write them, to whole seconds since 1970 on the file's own clock."""

import re
import time
from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr
from pyarrow import compute

from xmo.errors import CellError, Message, XmoError, ignoring, phrase
from xmo.io.tables.number_parsing import clean_cell, is_missing, is_number, parse_numbers
from xmo.io.tables.table import Columns, Table, as_text

#: Seconds are float64, which is exact for them and has NaN for a missing time.
Seconds = np.ndarray
DAY = 86400
#: A spreadsheet's number for 1970-01-01.
_SERIAL_1970 = 25569

#: For each order of a date, the fields that are its year, month and day.
_ORDERS = {"ymd": "abc", "dmy": "cba", "mdy": "cab"}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_SECOND = r"(?::?|(?<=\.\d\d)\.)(?P<s>\d\d(?:[.,]\d+)?)"
_TIME_OF_DAY = rf"(?P<h>\d{{1,2}})[:h.]?(?P<m>\d\d)(?:{_SECOND})?\s*(?P<half>[ap])?(?:\.?m\.?)?"
_ZONE = r"\s*(?P<zone>z|utc|gmt|(?:utc|gmt)?[+-]\d\d(?::?\d\d)?)?"
_DATE = r"(?P<a>\d{1,4}|[a-z]{3,9})(?P<separator>[-/. ]) ?(?P<b>\d{1,2}|[a-z]{3,9})[-/.,]? ?(?P<c>\d{1,4})"
_WRITTEN = rf"^{_DATE}(?:[t ,_]+{_TIME_OF_DAY}{_ZONE})?$"
_COMPACT = rf"^(?P<a>\d{{4}})(?P<separator>)(?P<b>\d\d)(?P<c>\d\d)[t _-]+{_TIME_OF_DAY}{_ZONE}$"


#: What a column of large numbers may count. Only what gives dates of the last decades is advised.
_EPOCHS = {
    "seconds since 1970-01-01": (1.0, "1970-01-01"),
    "milliseconds since 1970-01-01": (1e-3, "1970-01-01"),
    "microseconds since 1970-01-01": (1e-6, "1970-01-01"),
    "nanoseconds since 1970-01-01": (1e-9, "1970-01-01"),
    "seconds since 1990-01-01": (1.0, "1990-01-01"),
    "seconds since 1904-01-01": (1.0, "1904-01-01"),
    "days since 1899-12-30": (DAY, "1899-12-30"),
    "days since 1858-11-17": (DAY, "1858-11-17"),
    "days since 1970-01-01": (DAY, "1970-01-01"),
    "hours since 1900-01-01": (3600.0, "1900-01-01"),
}


def stated_year(table: Table) -> object:
    """The one year in a file's name, or else ... for the user to fill in."""
    years = set(re.findall(r"(?<!\d)(?:19[5-9]|20[0-4])\d(?!\d)", table.source.name))
    return int(years.pop()) if len(years) == 1 else ...


def _is_recent(seconds: Seconds) -> bool:
    """Whether times lie between 1980 and next year."""
    return bool(np.nanmin(seconds) >= 3652 * DAY and np.nanmax(seconds) < time.time() + 366 * DAY)


def format_time(seconds: float) -> str:
    """A time for a message."""
    return str(np.datetime64(int(seconds), "s")).replace("T", " ").removesuffix(":00")


def _day_starts(year: Any, month: Any, day: Any) -> Seconds:
    """The start of each day, or NaN where there is no such date."""
    valid = (year >= 1800) & (year <= 2200) & (month >= 1) & (month <= 12) & (day >= 1)
    valid &= (year % 1 == 0) & (month % 1 == 0)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64)
    first = int(months.min())
    starts = np.arange(first, months.max() + 2).astype("M8[M]").astype("M8[D]").astype(np.int64)
    days = starts[months - first] + day - 1
    return np.where(valid & (days < starts[months - first + 1]), days * float(DAY), np.nan)


def _whole_year(year: np.ndarray) -> np.ndarray:
    return np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)


def _time_of_day(hour: Any, minute: Any, second: Any) -> Seconds:
    total = hour * 3600.0 + minute * 60 + second
    valid = (hour >= 0) & (minute >= 0) & (minute < 60) & (second < 61) & (total <= DAY)
    return np.where(valid, total, np.nan)


def _from_digits(values: np.ndarray) -> Seconds:
    """YYYYMMDD, then perhaps HH, MM and SS. All rows have the length that most have."""
    usable = (values > 0) & (values < 1e15) & (values == np.floor(values))
    digits = len(str(int(np.median(values[usable][:1001])))) if usable.any() else 0
    if digits not in (8, 10, 12, 14):
        return np.full(len(values), np.nan)
    rest = np.where(usable & (values < 10.0**digits), values, 0).astype(np.int64) * 10 ** (14 - digits)
    date, clock = np.divmod(rest, 1_000_000)
    day = _day_starts(date // 10000, date // 100 % 100, date % 100)
    return day + _time_of_day(clock // 10000, clock // 100 % 100, clock % 100)


class StampParser:
    """Reads the time columns of one table. Any value that is no time is an error that names its line."""

    def __init__(self, table: Table, columns: Columns, pattern: str | None, notes: list[str]) -> None:
        self.table, self.columns, self.pattern, self.notes = table, columns, pattern, notes
        #: Hours by which the clock is ahead of UTC, if the stamps say.
        self.utc_offset: float | None = None
        #: Whether the dates are a spreadsheet's day numbers.
        self.serial = False

    def seconds(self, parts: Mapping[str, Any]) -> Seconds:
        """The time of each row, from a column or a number for each part of it."""
        if "datetime" in parts:
            return self.datetimes(parts["datetime"])
        if "date" in parts and "time" in parts and self.pattern and re.search("%[HI]", self.pattern):
            joined = self._text(parts["date"]) + " " + self._text(parts["time"])
            if not np.isnan(seconds := self._by_pattern(joined)).all():
                return self._checked(parts["date"], seconds, f"does not fit {self.pattern!r}")
        for name in (parts.get("time"), parts.get("hour")):
            if isinstance(name, str):
                self._drop_zone_word(name)
        if (
            "minute" not in parts
            and isinstance(parts.get("hour"), str)
            and ":" in str(self.columns[parts["hour"]][0])
        ):
            parts = {"time" if part == "hour" else part: name for part, name in parts.items()}
        number = {part: self._number(parts[part]) for part in parts.keys() - {"date", "time"}}
        dates = self.datetimes(parts["date"]) if "date" in parts else None
        clock: Any = 0.0
        if "time" in parts:
            clock = self._times_of_day(parts["time"])
        elif "hour" in parts:
            hour = number["hour"]
            if "minute" not in parts and np.nanmax(hour, initial=0) >= 100 and not np.nansum(hour % 1):
                clock = self._times_of_day(parts["hour"])
            else:
                hour = np.floor(hour) if "minute" in parts else hour
                clock = _time_of_day(hour, number.get("minute", 0), number.get("second", 0))
                clock = self._checked(parts["hour"], clock, "gives no time of day")
        if dates is not None:
            return dates // DAY * DAY + clock
        if re.fullmatch("yy|yr", str(parts["year"]).lower()):  # the name says that two digits are meant
            number["year"] = _whole_year(number["year"])
        year = self._checked(parts["year"], _day_starts(number["year"], 1, 1), "is no year of four digits")
        if "doy" not in parts:
            days = _day_starts(number["year"], number["month"], number["day"])
            return self._checked(parts["day"], days, "is no day of that month") + clock
        day = number["doy"]
        if parts.keys() & {"time", "hour"}:  # a fraction of the day only repeats the clock
            day = np.round(day - clock / DAY) if np.nansum(day % 1) else day
        day = self._checked(
            parts["doy"], np.where(day >= 1, day, np.nan), "is no day of the year, counted from 1"
        )
        elapsed = (day - 1) * DAY + clock
        # The last interval may end at the first moment of the next year. Days may count on from a year that is given.
        beyond = elapsed > _day_starts(number["year"] + 1, 1, 1) - year + 60
        if isinstance(parts["year"], str) and beyond.any():
            row = int(beyond.argmax())
            self._refuse(parts["doy"], row, f"is no day of the year {number['year'][row]:.0f}")
        return year + elapsed

    def _drop_zone_word(self, name: str) -> None:
        """Take a clock such as '1200 UTC' or '12:00Z' without its last word, which gives the offset."""
        word = r"(?i)(?<=\d)\s*(z|utc|gmt)$"
        if re.search(word, clean_cell(str(self.columns[name][0]))):
            self.columns = self.columns | {name: pa.array(self._text(name).str.replace(word, "", regex=True))}
            self.utc_offset = 0.0

    def datetimes(self, name: str) -> Seconds:
        """A column that holds the date, and perhaps the time of day."""
        column = self.columns[name]
        if isinstance(column, np.ndarray) and column.dtype.kind == "M":
            return _from_datetimes(column)
        texts = (clean_cell(str(cell)) for cell in column[:50])
        first = next((text for text in texts if not is_missing(text)), "")
        # A pattern is for the files that need one, and not for those beside them that put the year first.
        plain = re.match(r"(19|20)\d\d(-\d\d-\d\d|\d{8}$)", first)
        pattern = "" if plain and self.pattern and "%Y" not in self.pattern[:2] else self.pattern or ""
        unit = pattern if " since " in pattern else self.table.units.get(name, "")
        if " since " in unit:
            return self._since(name, unit)
        if pattern:
            seconds = self._by_pattern(text := self._text(name))
            # What the pattern says of the order of day and month holds, however the rest is written.
            order = "".join(re.findall("%([dmy])", pattern.replace("%Y", "%y")))
            if order in _ORDERS and re.match(_WRITTEN, first.lower()) and np.isnan(seconds[text != ""]).any():
                return self._written(name, order)
            return self._checked(name, seconds, f"does not fit {pattern!r}")
        if is_number(first) and not re.match(r"\d{8} ", first):
            return self._digits(name)
        try:
            found = _from_datetimes(column.cast(pa.timestamp("us")).to_numpy(zero_copy_only=False))
            if np.abs(found).max() < 200 * 365 * DAY:
                return found
        except (pa.ArrowInvalid, AttributeError):
            pass
        return self._written(name)

    def _text(self, name: str) -> pd.Series:
        return pd.Series([clean_cell(cell) for cell in as_text(self.columns[name])], dtype=object)

    def _number(self, name: Any) -> np.ndarray:
        if not isinstance(name, str):
            return np.asarray(float(name))
        column = self.columns[name]
        if isinstance(column, np.ndarray):
            column = pa.array(column)
        try:
            values = compute.cast(column, pa.float64()).to_numpy()
        except pa.ArrowNotImplementedError:
            self._refuse(name, 0, "is not a number")
        except pa.ArrowInvalid:
            # Days and hours have no thousands, so any comma in them is decimal.
            mark = "," if compute.any(compute.match_substring(column, ",")).as_py() else "."
            values = parse_numbers({name: column.to_pylist()}, (), self.table.where, mark, lenient=[name])[
                name
            ]
            self._checked(name, values, "is not a number")
        return np.where((values == -9999) | np.isinf(values), np.nan, values)

    def _refuse(self, name: Any, row: int, problem: str) -> NoReturn:
        if not isinstance(name, str):
            raise XmoError("In {time=}, {!r} {}.", name, problem)
        raise CellError(f"{self.table.where(row)}: {name} is {self._text(name)[row][:60]!r}", problem)

    def _checked(self, name: Any, seconds: Seconds, problem: str) -> Seconds:
        """`seconds`, if it is NaN only where the column is empty."""
        lacking = np.flatnonzero(np.isnan(seconds))
        if len(lacking):
            if not isinstance(name, str):
                self._refuse(name, 0, problem)
            text = self._text(name)
            for row in lacking:
                if not is_missing(text[row]) and not text[row].startswith("-9999"):
                    self._refuse(name, int(row), problem)
        return seconds

    def _digits(self, name: str) -> Seconds:
        values = self._number(name)
        seconds = _from_digits(values)
        column = self.columns[name]
        # Day numbers that all differ have lost nothing, however they are written.
        days = np.fmax.reduce(values) < 1e5 and len(np.unique(values)) == len(values)
        if not (
            isinstance(column, np.ndarray) or days or compute.all(compute.ascii_is_decimal(column)).as_py()
        ):
            rounded = compute.match_substring(column, "e", ignore_case=True).to_numpy(zero_copy_only=False)
            if rounded.any():
                rounded &= np.isnan(seconds) | pd.Series(seconds).duplicated(keep=False).to_numpy()
                rounded |= self._text(name).str.fullmatch(r"\d[.,]\d{1,6}[eE]\+?\d+").to_numpy(bool)
            if rounded.any():
                problem = (
                    "a spreadsheet has rounded: the last digits of the time are lost. Use the original file, or "
                    "format the column as a number without decimals before saving"
                )
                self._refuse(name, int(rounded.argmax()), problem)
        if np.isnan(seconds).all() and np.isfinite(values).any():
            if (serial := self._serial_dates(name, values)) is not None:
                return serial
            self._refuse(
                name, int(np.isfinite(values).argmax()), "is no date. " + self._what_it_counts(name, values)
            )
        return self._checked(name, seconds, "is no time of the form YYYYMMDDHHMM")

    def _what_it_counts(self, name: str, values: np.ndarray) -> str:
        """Each way to read a column of numbers that gives recent dates, with the first of them."""
        if np.nanmin(values) >= 1 and np.nanmax(values) <= 367 and np.nansum(values % 1):
            return phrase(
                "For days of the year, pass {time=}", time={"year": stated_year(self.table), "doy": name}
            )
        ways = []
        for unit, (length, epoch) in _EPOCHS.items():
            seconds = values * length + np.datetime64(epoch, "s").astype(np.int64)
            if _is_recent(seconds) and np.nanmin(values) * length > 3652 * DAY:
                ways.append(
                    phrase("{time_format=} gives {}", format_time(np.nanmin(seconds)), time_format=unit)
                )
        if ways:
            return "Say what it counts: " + Message("; ").join(ways)
        return phrase("Say what it counts, as in {time_format=}", time_format="... since ...")

    def _serial_dates(self, name: str, values: np.ndarray) -> Seconds | None:
        """A spreadsheet's day numbers, if as such they lie between 1980 and next year.

        Modified Julian dates since 1990 would lie in the future. Days since 1900 look alike, hence the note.
        """
        seconds = np.round((values - _SERIAL_1970) * DAY)
        if (
            not _is_recent(seconds)
            or self.table.family != "text"
            or re.search("jd|julian", name, re.IGNORECASE)
        ):
            return None
        self.serial = True
        self.notes.append(
            f"{name} in {self.table.source} was read as a spreadsheet's day numbers, from "
            + format_time(np.nanmin(seconds))
            + phrase(". If it counts from another day, pass {time_format=}.", time_format="days since ...")
        )
        return seconds

    def _since(self, name: str, unit: str) -> Seconds:
        values = self._number(name)
        known = np.isfinite(values)
        calendar = self.table.column_attrs.get(name, {}).get("calendar", "standard")
        # ARM writes its zone as " 0:00", which pandas would take for the time of day.
        unit = re.sub(r"(:\d\d) +0?0:00$", r"\1 UTC", re.sub(r"(?<=\d),(?=\d\d?:)", " ", unit.strip()))
        if re.search(r"since 1582-10-(0[5-9]|1[0-4])", unit) and calendar.lower() in (
            "standard",
            "gregorian",
        ):
            calendar = "proleptic_gregorian"
            self.notes.append(
                f"{name} in {self.table.source} counts {unit}, a day that the standard calendar lacks. It was "
                "read in the proleptic Gregorian calendar."
            )
        variable = xr.Variable("time", values[known], {"units": unit, "calendar": calendar})
        try:
            with ignoring(xr.SerializationWarning):
                index = xr.DataArray(xr.coders.CFDatetimeCoder().decode(variable)).to_index()
            index = index if isinstance(index, pd.DatetimeIndex) else pd.to_datetime(index.astype(str))
        except (ValueError, OverflowError) as error:
            raise XmoError(
                f"{self.table.source}: {name} cannot be read as {unit!r} in the calendar {calendar!r}. "
                + phrase("Say what it counts, as in {time_format=}.", time_format="... since ...")
            ) from error
        if re.search(r":\d\d(\.\d+)?\s*(Z|UTC|GMT|[ +-]\d{1,2}:?\d\d)$", unit):  # xarray has converted to UTC
            self.utc_offset = 0.0
        seconds = np.full(len(values), np.nan)
        seconds[known] = _from_datetimes(index.to_numpy())
        return seconds

    def _by_pattern(self, text: pd.Series) -> Seconds:
        assert self.pattern is not None
        late = text.str.contains(r"(?<![\d:])24:00", regex=True).to_numpy(bool)
        text = text.str.replace(r"(?<![\d:])24:00", "00:00", regex=True)
        try:
            times = pd.to_datetime(text, format=self.pattern, errors="coerce", utc="%z" in self.pattern)
        except (ValueError, re.error) as error:
            raise XmoError(
                "{time_format=} is no pattern like '%d/%m/%Y %H:%M': {}", error, time_format=self.pattern
            ) from error
        if "%z" in self.pattern:
            times, self.utc_offset = times.dt.tz_localize(None), 0.0
        # A spreadsheet writes midnight as the date alone.
        if times.isna().any() and (date := re.split(r"[ T]%[HI]", self.pattern)[0]) != self.pattern:
            times = times.fillna(pd.to_datetime(text, format=date, errors="coerce"))
        return _from_datetimes(times.to_numpy()) + late * DAY

    def _times_of_day(self, name: str) -> Seconds:
        """A time of day: 13:30, 1:30 PM, 1330, or 13.5 hours."""
        text = self._text(name).str.lower()
        if text.str.contains(":").any():
            seconds = _time_of_day_from(text.str.extract(rf"^(?:\S+[t ](?=\d))?{_TIME_OF_DAY}$"), np.nan)
        else:
            values = self._number(name)
            if self.serial and np.nanmax(values, initial=0) <= 1:  # as a spreadsheet holds it
                seconds = np.round(values * DAY)
            elif np.nansum(values % 1) or (np.nanmax(values, initial=0) <= 24 and np.nansum(values % 5)):
                seconds = _time_of_day(values, 0, 0)
            else:
                seconds = _time_of_day(values // 100, values % 100, 0)
        return self._checked(name, seconds, "is no time of day")

    def _written(self, name: str, order: str | None = None) -> Seconds:
        text = self._text(name).str.lower()
        parts = text.str.extract(_COMPACT if re.match(r"\d{8}", text[0]) else _WRITTEN)
        problem = phrase(
            "is no date that xmo can read. Correct it, or give its pattern for strptime with {time_format=}"
        )
        if order:
            problem = Message(f"does not fit {self.pattern!r}")
        clock = np.where(parts["a"].isna(), np.nan, _time_of_day_from(parts, 0.0))
        self._checked(name, clock, problem)
        if parts["a"].isna().all():
            return clock
        return self._in_standard_time(self._dates(name, parts, clock, order) + clock, parts["zone"])

    def _dates(self, name: str, parts: pd.DataFrame, clock: Seconds, given: str | None) -> Seconds:
        """The days, in the order that is `given`, or else in the only one that fits every row."""
        fields = {key: _field(parts[key]) for key in "abc"}
        first = parts.dropna(subset="a").iloc[0]
        european = first["separator"] == "." and pd.isna(first["half"])
        possible = ["dmy"] if european or first["b"].isalpha() else ["dmy", "mdy"]
        said = re.search(
            r"(dd\W?mm|mm\W?dd)\W?yy|yy\W?mm\W?dd", f"{name} {self.table.units.get(name)}".lower()
        )
        if given:
            possible = [given]
        elif (
            said and len(first["a"]) <= 2 and (first["a"] + first["b"]).isdigit()
        ):  # as in "Date (MM/DD/YYYY)"
            possible = [{"d": "dmy", "m": "mdy", "y": "ymd"}[said[0][0]]]
        elif first["a"].isalpha():
            possible = ["mdy"]
        elif len(first["a"]) == 4:
            possible = ["ymd"]
        elif len(first["c"]) <= 2 and first["separator"] == "-" and first["b"].isdigit():
            possible.append("ymd")
        readings = {}
        for order in possible:
            year, month, day = (fields[key] for key in _ORDERS[order])
            readings[order] = _day_starts(_whole_year(year), month, day)
        known = np.isfinite(clock)
        faults = {order: int(np.isnan(days[known]).sum()) for order, days in readings.items()}
        fitting = [order for order in possible if not faults[order]]
        best = min(faults, key=faults.__getitem__)
        problem = (
            f"does not fit {self.pattern!r}" if given else "is no date, or not in the order of the other rows"
        )
        self._checked(name, readings[best], problem)
        for other in fitting[1:]:
            if (differ := known & (readings[other] != readings[best])).any():
                row = int(differ.argmax())
                patterns = [self._pattern(order, parts.iloc[row]) for order in (best, other)]
                days = [format_time(readings[order][row])[:10] for order in (best, other)]
                fix = phrase("Say which with {time_format=} or {!r}", patterns[1], time_format=patterns[0])
                self._refuse(name, row, f"may be {days[0]} or {days[1]}. " + fix)
        if not given and best != "ymd" and (first["a"] + first["b"]).isdigit():
            leading, other = ("day", "mdy") if best == "dmy" else ("month", "dmy")
            if other in readings:
                self._check_not_half_swapped(
                    name, readings[best], readings[other], clock, self._pattern(best, first)
                )
            self.notes.append(f"Dates in {self.table.source} were read {leading} first.")
        return readings[best]

    def _check_not_half_swapped(
        self, name: str, taken: Seconds, swapped: Seconds, clock: Seconds, pattern: str
    ) -> None:
        """A spreadsheet in another language swaps day and month wherever it can, which shows as disorder."""
        mended = np.where(np.isnan(swapped), taken, swapped)
        jumps = [(np.abs(np.diff(days + clock)) > 20 * DAY).sum() for days in (mended, taken)]
        if jumps[0] < jumps[1]:
            problem = phrase(
                "seems to have day and month the other way round than the dates after the 12th, as a "
                "spreadsheet leaves them. Use the original file, or insist with {time_format=}",
                time_format=pattern,
            )
            self._refuse(name, int((np.isfinite(mended) & (mended != taken)).argmax()), problem)

    @staticmethod
    def _pattern(order: str, row: pd.Series) -> str:
        date = row["separator"].join(f"%{letter}" for letter in order)
        date = date.replace("%y", "%Y") if len(row["c"]) == 4 else date
        if pd.isna(row["h"]):
            return date
        hour, half = ("%H", "") if pd.isna(row["half"]) else ("%I", " %p")
        zone = "%z" if re.fullmatch(r"[+-][\d:]{4,5}", str(row["zone"])) else ""
        return f"{date} {hour}:%M{'' if pd.isna(row['s']) else ':%S'}{half}{zone}"

    def _in_standard_time(self, seconds: Seconds, zones: pd.Series) -> Seconds:
        """Stamps with offsets from UTC, on the clock of the smallest: standard time."""
        if zones.isna().all():
            return seconds
        offsets = {}
        for zone in zones.dropna().unique():
            digits = re.sub(r"\D", "", zone).ljust(4, "0")
            offsets[zone] = (int(digits[:2]) * 3600 + int(digits[2:]) * 60) * (-1 if "-" in zone else 1)
        standard = min(offsets.values())
        self.utc_offset = standard / 3600
        if len(set(offsets.values())) > 1:
            self.notes.append(
                f"{self.table.source} changes its UTC offset. All times are UTC{self.utc_offset:+g}."
            )
        return seconds - zones.map(offsets).astype(float).fillna(standard).to_numpy() + standard


def _from_datetimes(values: np.ndarray) -> Seconds:
    return np.where(np.isnat(values), np.nan, values.astype("M8[ms]").astype(np.int64) / 1000)


def _field(text: pd.Series) -> np.ndarray:
    """Digits or the name of a month, as numbers."""
    codes, words = pd.factorize(text)
    numbers = [int(w) if w.isdigit() else _MONTHS.index(w[:3]) + 1 if w[:3] in _MONTHS else -1 for w in words]
    return np.array([*numbers, -1])[codes]


def _time_of_day_from(parts: pd.DataFrame, absent: float) -> Seconds:
    hour, minute = (parts[key].astype(float).to_numpy() for key in "hm")
    second = parts["s"].fillna("0").str.replace(",", ".").astype(float).to_numpy()
    hour = np.where(parts["half"].notna(), hour % 12 + 12 * (parts["half"] == "p").to_numpy(bool), hour)
    return np.where(np.isnan(hour), absent, _time_of_day(hour, minute, second))
