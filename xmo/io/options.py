"""The keywords of `open_tower` and `open_archive`, checked once."""

import re
import zoneinfo
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd

from xmo.errors import Advice, Keyword, XmoError, check_choice, phrase, suggestion
from xmo.io.tables.number_parsing import is_number
from xmo.io.tables.sources import PathLike
from xmo.io.tables.table import Table
from xmo.labelled import units
from xmo.labelled.keywords import InputKeywords, Value, note_use
from xmo.labelled.vocabulary import TERMS

Variables: TypeAlias = Mapping[str, str | Sequence[str] | None]
Heights: TypeAlias = Sequence[Value] | Mapping[Any, Any]
Codes: TypeAlias = float | str | Sequence[float | str]
Time: TypeAlias = str | Sequence[str] | Mapping[str, str | int]
Stamp: TypeAlias = Literal["start", "middle", "end"]
Overlaps: TypeAlias = Literal["raise", "first", "last"]
QualityScheme: TypeAlias = Literal["0-2", "1-5", "1-9"]
Sites: TypeAlias = PathLike | pd.DataFrame | Sequence[PathLike | pd.DataFrame]

#: How far through its interval a stamp stands.
STAMP_POSITIONS = {"start": 0.0, "middle": 0.5, "end": 1.0}
TIME_PARTS = ("datetime", "date", "time", "year", "month", "day", "doy", "hour", "minute", "second")


class ReaderKeywords(InputKeywords, total=False):
    """The keywords of `open_tower`, which `open_archive` takes too."""

    format: str | None
    variables: Variables | None
    units: Mapping[str, str] | None
    heights: Heights | None
    keep: bool | str | Sequence[str] | None
    missing: Codes | Mapping[str, Codes] | None
    gap_filled: bool
    quality_scheme: QualityScheme | None
    time: Time | None
    time_format: str | None
    stamp: Stamp | None
    averaging_period: Value
    resample: Value
    utc_offset: Value
    timezone: str | None
    utc: bool
    overlaps: Overlaps
    sheet: str | None


@dataclass(frozen=True)
class Options:
    """How to read files. Heights are in metres and periods in seconds."""

    format: str | None = None
    #: The columns for each of xmo's names; none to leave it out.
    variables: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    #: By column name, by vertical index, or by site and then by these.
    heights: Mapping[str | int, Any] = field(default_factory=dict)
    keep: tuple[str, ...] = ()
    #: By column name; "" is for all columns.
    missing: Mapping[str, tuple[float | str, ...]] = field(default_factory=dict)
    gap_filled: bool = False
    quality_scheme: str | None = None
    time: Time | None = None
    time_format: str | None = None
    stamp: str | None = None
    averaging_period: int | None = None
    resample: int | None = None
    utc_offset: float | None = None
    timezone: str | None = None
    utc: bool = False
    overlaps: str = "raise"
    sheet: str | None = None
    site_column: str | None = None

    def for_site(self, site: str | None) -> "Options":
        """The options with only those heights that are for all sites or for this one."""
        own = self.heights.get(site or "")
        shared = {key: value for key, value in self.heights.items() if not isinstance(value, Mapping)}
        return replace(self, heights={**shared, **own} if isinstance(own, Mapping) else shared)

    def check_names(self, tables: Sequence[Table], sites: Collection[str | None]) -> None:
        """Refuse a name that is no site, or a column of no file, as it would silently do nothing."""
        heights = dict(self.heights)
        for site, own in self.heights.items():
            if isinstance(own, Mapping):
                if site not in sites:
                    hint = suggestion(site, filter(None, sites))
                    raise XmoError("In {heights=}, {!r} is none of the sites.{}", site, hint)
                heights |= own
                del heights[site]
        named: dict[str, Iterable[Any]] = {
            "variables": [column for columns in self.variables.values() for column in columns],
            "units": [name for name in self.units if name not in TERMS],
            "heights": heights,
            "missing": filter(None, self.missing),
            "keep": self.keep,
            "time": self.time_parts,
            "site_column": [self.site_column],
        }
        for option, names in named.items():
            for name in (name for name in names if isinstance(name, str)):
                if not any(t.matching(name) if option == "keep" else t.find(name) for t in tables):
                    subject = tables[0].source if len(tables) == 1 else "any of the files"
                    columns = {column for table in tables for column in (*table.names, *table.levels)}
                    hint = suggestion(name, columns) or f" {tables[0].listing()}"
                    among = Advice(
                        f"In {option}=, ", "" if option == "variables" else phrase("In {}, ", Keyword(option))
                    )
                    raise XmoError("{}{!r} is not a column of {}.{}", among, name, subject, hint)

    @property
    def time_parts(self) -> list[Any]:
        """The columns and numbers in `time`, in whichever form it was given."""
        parts = self.time.values() if isinstance(self.time, Mapping) else self.time
        return [] if parts is None else _as_list(parts)


def read_options(keywords: Mapping[str, Any]) -> tuple[Options, dict[str, Any]]:
    """The options for the reader, and the inputs to assign afterwards.

    An input that names a column, as wind_speed="u" does, goes to the reader.
    """
    note_use(keywords)
    given = {key: value for key, value in keywords.items() if value is not None}
    inputs = {key: given.pop(key) for key in list(given) if key in TERMS}
    for key in ("variables", "units"):
        if not isinstance(given.setdefault(key, {}), Mapping):
            example = {"variables": {"wind_speed": "u"}, "units": {"u": "m/s"}}[key]
            raise XmoError(f"{key}= takes a dict, such as {example}; got {given[key]!r}.")
    named = {key: v for key, v in inputs.items() if isinstance(v, str) and not units.split_quantity(v)}
    inputs = {key: value for key, value in inputs.items() if key not in named}
    given["variables"] = _variables({**given["variables"], **named})
    given["units"] = {str(key): str(unit) for key, unit in given["units"].items()}
    given["heights"] = _heights(given.get("heights", {}))
    keep = given.get("keep", False)
    given["keep"] = tuple(map(str, _as_list("*" if keep is True else keep))) if keep is not False else ()
    missing = given.get("missing", {})
    missing = missing if isinstance(missing, Mapping) else {"": missing}
    given["missing"] = {str(name): tuple(map(_code, _as_list(codes))) for name, codes in missing.items()}
    for key, choices in (("stamp", Stamp), ("overlaps", Overlaps), ("quality_scheme", QualityScheme)):
        if key in given:
            check_choice(key, given[key], get_args(choices))
    for key in given.keys() & {"gap_filled", "utc"}:
        check_choice(key, given[key], (True, False))
    for key in given.keys() & {"averaging_period", "resample"}:
        seconds = units.scalar(given[key], units.DURATION, key)
        if not 1 <= seconds <= 366 * 86400:
            raise XmoError('{} must be a second or more, such as "30 min".', Keyword(key, given[key]))
        given[key] = round(seconds)
    if "utc_offset" in given:
        given["utc_offset"] = read_utc_offset(given["utc_offset"], "utc_offset")
    if "timezone" in given:
        _check_zone(given["timezone"], given.get("utc_offset"))
    if not isinstance(pattern := given.get("time_format", ""), str):
        raise XmoError(f"time_format= takes a pattern such as '%d/%m/%Y %H:%M'; got {pattern!r}.")
    if not isinstance(column := given.get("site_column", ""), str):
        raise XmoError(f"site_column= takes the name of one column; got {column!r}.")
    if "time" in given:
        _check_time(given["time"])
    return Options(**given), inputs


def read_utc_offset(value: Any, subject: str) -> float:
    """Hours ahead of UTC, from 5.75, '5.75 h' or '+05:45'."""
    text = re.sub(r"^(UTC|GMT)(?=.)", "", value.strip()) if isinstance(value, str) else ""
    if clock := re.fullmatch(r"([+-]?)(\d\d?):(\d\d)", text):
        hours = (int(clock[2]) + int(clock[3]) / 60) * (-1 if clock[1] == "-" else 1)
    elif is_number(text) or (isinstance(value, int | float | np.number) and not isinstance(value, bool)):
        hours = float(text.replace(",", ".") or value)
    else:
        hours = units.scalar(value, units.DURATION, subject) / 3600
    if not -12 <= hours <= 14:
        raise XmoError(f"{subject} is {value!r}, and offsets from UTC lie between -12 and 14 hours.")
    return hours


def _check_zone(zone: Any, utc_offset: float | None) -> None:
    if utc_offset is not None:
        raise XmoError(
            phrase(
                "{timezone=} is for a clock that changes, and {utc_offset=} for one that does not. Pass one."
            )
        )
    try:
        zoneinfo.ZoneInfo(zone)
    except (KeyError, OSError, TypeError, ValueError):
        hint = suggestion(zone, zoneinfo.available_timezones())
        raise XmoError(
            "{timezone=} is no name of a zone, such as 'Europe/Berlin'.{}", hint, timezone=zone
        ) from None


def _check_time(time: Any) -> None:
    if isinstance(time, Mapping):
        for part, value in time.items():
            check_choice("part of time", part, TIME_PARTS)
            numeric = part not in ("datetime", "date", "time") and isinstance(value, int | float | np.number)
            if not (numeric or isinstance(value, str)):
                raise XmoError("In {time=}, {!r} must be the name of a column; got {!r}.", part, value)
    elif not isinstance(time, str | list | tuple) or not all(isinstance(part, str) for part in time):
        raise XmoError(f"time= takes the name of a column, a list of names, or a dict by part; got {time!r}.")


def _as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _code(code: Any) -> float | str:
    try:
        return float(code)
    except (TypeError, ValueError):
        return str(code)


def _variables(variables: Mapping[str, Any]) -> dict[str, tuple[str, ...]]:
    for name, columns in variables.items():
        if name not in TERMS:
            hint = suggestion(name, TERMS)
            if isinstance(columns, str) and columns in TERMS:
                hint = f" xmo's name comes first: {{{columns!r}: {name!r}}}."
            raise XmoError("In {variables=}, {!r} is not an input of xmo.{}", name, hint)
    return {name: () if c is None else tuple(map(str, _as_list(c))) for name, c in variables.items()}


def _heights(heights: Any) -> dict[str | int, Any]:
    if not isinstance(heights, Mapping):
        if isinstance(heights, str) or np.ndim(getattr(heights, "magnitude", heights)) == 0:
            raise XmoError(
                f'heights= gives the levels of a profile, as in ["27 m", "22.5 m"]; got {heights!r}. '
                "For a single level use measurement_height=."
            )
        heights = dict(enumerate(heights, 1))
    found: dict[str | int, Any] = {}
    for key, value in heights.items():
        key = int(key) if str(key).isdigit() else str(key)
        if isinstance(value, Mapping | list | tuple):
            found[str(key)] = _heights(value)
        elif value is not None:
            found[key] = units.scalar(value, units.LENGTH, f"heights[{key!r}]")
            if not 0 < found[key] <= TERMS["measurement_height"].limits[1]:
                raise XmoError(f"heights[{key!r}]={value!r} is no height of a sensor above the ground.")
    return found
