"""What is known of a site apart from its records: BADM tables, and the user's table of sites."""

import difflib
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from xmo.errors import MissingExtraError, XmoError, warn
from xmo.io import cells, files, lines
from xmo.io.files import Source
from xmo.io.options import Sites, read_offset
from xmo.io.table import split_unit
from xmo.labelled import units
from xmo.labelled.vocabulary import TERMS

#: CF's units for a position, which pint cannot read. They stand in files only.
CF_POSITION = {"latitude": "degrees_north", "longitude": "degrees_east"}
#: What a Dataset says of a site beside xmo's inputs.
PLACE = {
    "latitude": {"standard_name": "latitude", "long_name": "latitude", "units": "degree"},
    "longitude": {"standard_name": "longitude", "long_name": "longitude", "units": "degree"},
    "utc_offset": {"long_name": "hours by which the times are ahead of UTC", "units": "hr"},
    "averaging_period": {"long_name": "length of the averaging interval", "units": "min"},
}
#: The inputs that a table of sites may give: lengths, in metres, and pure numbers.
_CONSTANTS = [
    name for name, term in TERMS.items() if term.kind in (units.LENGTH, units.NUMBER) and name != "height"
]
_COLUMNS = (*_CONSTANTS, "latitude", "longitude", "utc_offset", "site", "date")
_RANGES = {"latitude": (-90.0, 90.0), "longitude": (-180.0, 360.0)}
_SYNONYMS = {"site_id": "site", "lat": "latitude", "lon": "longitude", "lai": "leaf_area_index"}
_BADM = {
    "HEIGHTC": "canopy_height",
    "LOCATION_LAT": "latitude",
    "LOCATION_LONG": "longitude",
    "LOCATION_ELEV": "elevation",
    "UTC_OFFSET": "utc_offset",
}


class Fact(NamedTuple):
    """One value, or values with their dates in seconds. Before the first date the first value holds."""

    source: str
    values: tuple[float, ...]
    dates: tuple[float, ...] = ()
    #: Whether the values are surveys to interpolate between, and not changes that hold from their date.
    surveyed: bool = False

    @property
    def varies(self) -> bool:
        """Whether there is more than one value."""
        return len(set(self.values)) > 1

    def at(self, seconds: np.ndarray) -> np.ndarray:
        """The value at each time."""
        if self.surveyed:
            return np.interp(seconds, self.dates, self.values)
        return np.array(self.values)[np.maximum(np.searchsorted(self.dates, seconds, side="right") - 1, 0)]


@dataclass
class Known:
    """Facts by site, and a table's other columns, such as the type of vegetation."""

    facts: dict[str, dict[str, Fact]] = field(default_factory=dict)
    labels: dict[str, dict[str, str]] = field(default_factory=dict)
    source: str = ""


def read_fact(name: str, value: Any, subject: str, unit: str | None = None) -> float | None:
    """A number in metres unless it or `unit` says otherwise, or None for a missing one."""
    text = cells.clean("" if value is None else str(value))
    if cells.is_missing(text) or text.startswith("-9999"):
        return None
    text = re.sub(r"\s*(AGL|a\.?s\.?l\.?)$", "", re.sub(r"(?<=\d),(?=\d)", ".", text), flags=re.IGNORECASE)
    if name == "utc_offset":
        return read_offset(text, subject)
    parts = units.split_quantity(text)
    if parts is None or (name in PLACE and parts[1]):
        raise XmoError(f"{subject} is {value!r}, which is not a number.")
    number, (low, high) = parts[0], _RANGES.get(name, (0.0, np.inf))
    if name in TERMS:
        kind, (low, high) = TERMS[name].kind, TERMS[name].limits
        number *= units.conversion(parts[1] or unit or kind.unit, kind, subject).scale
    if not low <= number <= high:
        raise XmoError(
            f"{subject} is {value!r}, outside the possible {low:g} to {high:g}. Check it and its unit."
        )
    return number


def _date(text: str, subject: str) -> float:
    """YYYY, YYYYMM, YYYYMMDD or YYYYMMDDHHMM, with or without the signs of ISO 8601."""
    digits = re.sub(r"[-:T ]", "", re.sub(r"\.0*$", "", text))
    try:
        if not re.match(r"(19|20)\d\d", text) or not digits.isdigit() or len(digits) % 2:
            raise ValueError
        return pd.to_datetime(digits[:12] + "000001010000"[len(digits) :], format="%Y%m%d%H%M").timestamp()
    except ValueError:
        raise XmoError(f"{subject} has the date {text!r}. Write it year first, as in 2011-06-17.") from None


def read_sites(sites: Sites | None) -> Known:
    """The user's table of sites, or a BADM table."""
    if sites is None:
        return Known()
    if isinstance(sites, pd.DataFrame):
        frame = (
            sites if {"site", "site_id"} & {str(c).lower() for c in sites.columns} else sites.reset_index()
        )
        frame = frame.rename(columns={"index": "site"})
        texts = (
            ["" if pd.isna(cell) else str(cell) for cell in row] for row in frame.itertuples(index=False)
        )
        return _table("the table of sites", [(0, list(map(str, frame.columns))), *enumerate(texts, 1)])
    if not isinstance(sites, str | Path) and not hasattr(sites, "__fspath__"):
        raise XmoError(f"sites= takes the path of a table, or a DataFrame; got a {type(sites).__name__}.")
    found = files.find(sites)
    if len(found) > 1:
        raise XmoError(f"sites= takes one table, and {sites} is {len(found)} files.")
    return _table(str(found[0]), lines.small_table(found[0]))


def read_badm(source: Source, notes: list[str]) -> Known:
    """A BADM table that came with the records. These open without it if it cannot be read."""
    try:
        return _table(source.name, lines.small_table(source))
    except MissingExtraError as error:
        notes.append(f"The canopy heights, location and UTC offset were not read. {error}")
    except XmoError as error:
        notes.append(f"{source} was not read. {error}")
    warn(notes[-1])
    return Known()


def _table(source: str, rows: Sequence[tuple[int, list[str]]]) -> Known:
    for position, (_, row) in enumerate(rows[:50]):
        headers = [cells.clean(cell) for cell in row]
        names = [re.sub(r"\s+", "_", split_unit(header)[0].lower()) for header in headers]
        names = [_SYNONYMS.get(name, name) for name in names]
        if "site" in names:
            records = [
                (line, dict(zip(names, map(cells.clean, r), strict=False)))
                for line, r in rows[position + 1 :]
            ]
            records = [(line, record) for line, record in records if record.get("site", "#")[:1] not in "#"]
            if {"variable", "datavalue"} <= set(names):
                return _badm(source, [record for _, record in records])
            for line, row in rows[position + 1 :]:
                if any(cell.strip() for cell in row[len(names) :]):
                    raise XmoError(f"{source}, row {line} has more cells than the header has names.")
            return _sites(source, dict(zip(names, headers, strict=True)), names, records)
    raise XmoError(f"{source} has no column 'site', which a table of sites needs.")


def _sites(
    source: str, headers: Mapping[str, str], names: list[str], records: list[tuple[int, dict[str, str]]]
) -> Known:
    known = Known(source=source)
    for name, header in headers.items():
        if name and names.count(name) > 1:
            raise XmoError(f"{source} has {names.count(name)} columns called {header!r}. Rename all but one.")
        if name not in _COLUMNS and (near := difflib.get_close_matches(name, _COLUMNS, 1, 0.82)):
            raise XmoError(
                f"{source} has the column {header!r}. Did you mean {near[0]!r}? If not, rename it."
            )
        if name in TERMS and name not in _COLUMNS:
            raise XmoError(f"{source} has the column {header!r}, and a table of sites gives only {_COLUMNS}.")
    dated: dict[tuple[str, str], dict[float, float]] = {}
    for line, record in records:
        site, place = record.pop("site"), f"{source}, row {line}"
        known.facts.setdefault(site, {})
        date = record.pop("date", "")
        start = -np.inf if cells.is_missing(date) else _date(date, place)
        for name, cell in record.items():
            if name not in _COLUMNS:
                if name and cell:
                    known.labels.setdefault(headers[name], {})[site] = cell
            elif (
                value := read_fact(name, cell, f"{place}: {name}", split_unit(headers[name])[1])
            ) is not None:
                values = dated.setdefault((site, name), {})
                if values.setdefault(start, value) != value or (
                    name in PLACE and len(set(values.values())) > 1
                ):
                    hint = (
                        "" if name in PLACE else " If it changed, give each row its day in a column 'date'."
                    )
                    raise XmoError(f"{place} gives {site} a second {name}.{hint}")
    for (site, name), values in dated.items():
        known.facts[site][name] = Fact(
            source, tuple(values[d] for d in sorted(values)), tuple(sorted(values))
        )
    return known


def _badm(source: str, records: Iterable[Mapping[str, str]]) -> Known:
    """A BADM table has a row per value, and values that belong together share a group."""
    groups: dict[tuple[str, str], dict[str, str]] = {}
    for record in records:
        group = groups.setdefault((record["site"], record.get("group_id", "")), {})
        group[record.get("variable", "").upper()] = record.get("datavalue", "")
    known = Known(source=source)
    surveys: dict[str, dict[Any, list[float]]] = {}
    for (site, _), group in groups.items():
        facts = known.facts.setdefault(site, {})
        for variable in group.keys() & _BADM.keys():
            try:
                value = read_fact(_BADM[variable], group[variable], "")
                day = group.get("HEIGHTC_DATE") or group.get("HEIGHTC_DATE_START")
                date = _date(day, "") if day else None
            except XmoError:
                continue  # free text, which the standard does not always prevent
            statistic = group.get("HEIGHTC_STATISTIC", "Mean").lower()
            if value is not None and variable != "HEIGHTC":
                facts.setdefault(_BADM[variable], Fact(source, (value,)))
            elif value is not None and statistic.startswith(("mean", "single", "expert", "median", "50th")):
                surveys.setdefault(site, {}).setdefault(date, []).append(value)
    for site, heights in surveys.items():
        dates = sorted(date for date in heights if date is not None)
        means = tuple(float(np.mean(heights[date])) for date in dates or [None])
        known.facts[site]["canopy_height"] = Fact(source, means, tuple(dates), surveyed=True)
    return known
