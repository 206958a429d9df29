"""Reading tables of sites: the user's own, BADM, and the networks' tables of sensor heights."""

import difflib
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from xmo.errors import MissingExtraError, XmoError, warn
from xmo.io.options import Sites
from xmo.io.sites.metadata import NON_INPUTS, SensorHeights, SiteProperty, SiteTable, read_property
from xmo.io.tables.header import Row
from xmo.io.tables.number_parsing import clean_cell, is_missing
from xmo.io.tables.sources import Source, find_sources
from xmo.io.tables.table import split_unit
from xmo.io.tables.text_table import all_rows
from xmo.labelled import units
from xmo.labelled.vocabulary import TERMS

#: The inputs that a table of sites may give: lengths, in metres, and pure numbers.
_CONSTANTS = [n for n, term in TERMS.items() if term.kind in (units.LENGTH, units.NUMBER) and n != "height"]
_COLUMNS = (*_CONSTANTS, "latitude", "longitude", "utc_offset", "site", "date")
_SYNONYMS = {"site_id": "site", "lat": "latitude", "lon": "longitude", "lai": "leaf_area_index"}
#: The columns whose heights matter. The tables also hold radiometers, and the depths of probes in the soil.
_ON_THE_MAST = re.compile(r"(WS|WD|TA|RH|VPD|H2O|USTAR|V_SIGMA|H|LE)(_|$)", re.IGNORECASE)
_BADM = {
    "HEIGHTC": "canopy_height",
    "LOCATION_LAT": "latitude",
    "LOCATION_LONG": "longitude",
    "LOCATION_ELEV": "elevation",
    "UTC_OFFSET": "utc_offset",
}


def _date(text: str, subject: str) -> float:
    """YYYY, YYYYMM, YYYYMMDD or YYYYMMDDHHMM, with or without the signs of ISO 8601."""
    digits = re.sub(r"[-:T ]", "", re.sub(r"\.0*$", "", text))
    try:
        if not re.match(r"(19|20)\d\d", text) or not digits.isdigit() or len(digits) % 2:
            raise ValueError
        return pd.to_datetime(digits[:12] + "000001010000"[len(digits) :], format="%Y%m%d%H%M").timestamp()
    except ValueError:
        raise XmoError(f"{subject} has the date {text!r}. Write it year first, as in 2011-06-17.") from None


def read_sites(sites: Sites | None) -> SiteTable:
    """The tables that the user named, as one. A later table replaces what an earlier one says."""
    if sites is None:
        return SiteTable()
    if not isinstance(sites, str | os.PathLike | pd.DataFrame | list | tuple):
        raise XmoError(f"sites= takes the path of a table, or a DataFrame; got a {type(sites).__name__}.")
    tables = [_from_source(source) for source in find_sources(sites)]
    whole = SiteTable(source=" with ".join(table.source for table in tables))
    for table in tables:
        whole.sensors |= table.sensors
        for site, properties in table.properties.items():
            whole.properties.setdefault(site, {}).update(properties)
        for label, cells in table.labels.items():
            whole.labels.setdefault(label, {}).update(cells)
    return whole


def _from_source(source: Source) -> SiteTable:
    if source.path is not None:
        return _site_table(str(source), all_rows(source))
    has_site = {"site", "site_id"} & {str(column).lower() for column in source.data.columns}
    frame = (source.data if has_site else source.data.reset_index()).rename(columns={"index": "site"})
    rows = (["" if pd.isna(cell) else str(cell) for cell in row] for row in frame.itertuples(index=False))
    return _site_table("the table of sites", list(enumerate([list(map(str, frame.columns)), *rows])))


def read_badm(source: Source, notes: list[str]) -> SiteTable:
    """A BADM table that came with the records. These open without it if it cannot be read."""
    try:
        return _site_table(source.name, all_rows(source))
    except MissingExtraError as error:
        notes.append(f"The canopy heights, location and UTC offset were not read. {error}")
    except XmoError as error:
        notes.append(f"{source} was not read. {error}")
    warn(notes[-1])
    return SiteTable()


def _site_table(source: str, rows: Sequence[Row]) -> SiteTable:
    for position, (_, row) in enumerate(rows[:50]):
        headers = [clean_cell(cell) for cell in row]
        names = [re.sub(r"\s+", "_", split_unit(header)[0].lower()) for header in headers]
        names = [_SYNONYMS.get(name, name) for name in names]
        if "site" in names:
            below = rows[position + 1 :]
            records = {line: dict(zip(names, map(clean_cell, row), strict=False)) for line, row in below}
            records = {line: cells for line, cells in records.items() if cells.get("site", "")[:1] not in "#"}
            if {"variable", "datavalue"} <= set(names):
                return _from_badm(source, records.values())
            if {"variable", "height"} <= set(names):  # AmeriFlux's Measurement Height table
                keys = ("site", "variable", "start_date" if "start_date" in names else "date", "height")
                found = _sensor_heights(
                    source, ([cells.get(key, "") for key in keys] for cells in records.values())
                )
                return SiteTable(
                    {cells["site"]: {} for cells in records.values()}, source=source, sensors=found
                )
            for line, row in below:
                if any(cell.strip() for cell in row[len(names) :]):
                    raise XmoError(f"{source}, row {line} has more cells than the header has names.")
            return _from_columns(source, _checked_headers(source, names, headers), records)
    raise XmoError(f"{source} has no column 'site', which a table of sites needs.")


def _checked_headers(source: str, names: list[str], headers: list[str]) -> dict[str, str]:
    """The header of each column by xmo's name for it, unless one stands twice or seems misspelt."""
    by_name = dict(zip(names, headers, strict=True))
    for name, header in by_name.items():
        found = f"{source} has the column {header!r}"
        if name and names.count(name) > 1:
            raise XmoError(f"{source} has {names.count(name)} columns called {header!r}. Rename all but one.")
        if name not in _COLUMNS and (near := difflib.get_close_matches(name, _COLUMNS, 1, 0.82)):
            raise XmoError(f"{found}. Did you mean {near[0]!r}? If not, rename it.")
        if name in TERMS and name not in _COLUMNS:
            raise XmoError(f"{found}, and a table of sites gives only {_COLUMNS}.")
    return by_name


def _from_columns(source: str, headers: Mapping[str, str], records: dict[int, dict[str, str]]) -> SiteTable:
    """The user's table has a column per property, and a row per site and date."""
    table = SiteTable(source=source)
    dated: dict[tuple[str, str], dict[float, float]] = {}
    for line, record in records.items():
        site, date, place = record.pop("site"), record.pop("date", ""), f"{source}, row {line}"
        table.properties.setdefault(site, {})
        start = -np.inf if is_missing(date) else _date(date, place)
        for name, cell in record.items():
            if name not in _COLUMNS:
                if name and cell:
                    table.labels.setdefault(headers[name], {})[site] = cell
                continue
            value = read_property(name, cell, f"{place}: {name}", split_unit(headers[name])[1])
            if value is not None:
                values, fixed = dated.setdefault((site, name), {}), name in NON_INPUTS
                if values.setdefault(start, value) != value or (fixed and len(set(values.values())) > 1):
                    hint = "" if fixed else " If it changed, give each row its day in a column 'date'."
                    raise XmoError(f"{place} gives {site} a second {name}.{hint}")
    for (site, name), values in dated.items():
        dates = tuple(sorted(values))
        table.properties[site][name] = SiteProperty(source, tuple(values[date] for date in dates), dates)
    return table


def _from_badm(source: str, records: Iterable[Mapping[str, str]]) -> SiteTable:
    """A BADM table has a row per value, and values that belong together share a group."""
    groups: dict[tuple[str, str], dict[str, str]] = {}
    for record in records:
        group = groups.setdefault((record["site"], record.get("group_id", "")), {})
        group[record.get("variable", "").upper()] = record.get("datavalue", "")
    keys = ("VAR_INFO_VARNAME", "VAR_INFO_DATE", "VAR_INFO_HEIGHT")
    rows = ([site, *(group.get(key, "") for key in keys)] for (site, _), group in groups.items())
    table = SiteTable(source=source, sensors=_sensor_heights(source, rows))
    surveys: dict[str, dict[Any, list[float]]] = {}
    for (site, _), group in groups.items():
        properties = table.properties.setdefault(site, {})
        for variable in group.keys() & _BADM.keys():
            try:
                value = read_property(_BADM[variable], group[variable], "")
                day = group.get("HEIGHTC_DATE") or group.get("HEIGHTC_DATE_START")
                date = _date(day, "") if day else None
            except XmoError:
                continue  # free text, which the standard does not always prevent
            statistic = group.get("HEIGHTC_STATISTIC", "Mean").lower()
            if value is not None and variable != "HEIGHTC":
                properties.setdefault(_BADM[variable], SiteProperty(source, (value,)))
            elif value is not None and statistic.startswith(("mean", "single", "expert", "median", "50th")):
                surveys.setdefault(site, {}).setdefault(date, []).append(value)
    for site, heights in surveys.items():
        dates = sorted(date for date in heights if date is not None)
        means = tuple(float(np.mean(heights[date])) for date in dates or [None])
        table.properties[site]["canopy_height"] = SiteProperty(source, means, tuple(dates), interpolated=True)
    return table


def _sensor_heights(source: str, rows: Iterable[Sequence[str]]) -> dict[str, SensorHeights]:
    """From rows of site, column, date and height. A row without a date holds from the start."""
    sites: dict[str, SensorHeights] = {}
    dated: dict[tuple[str, str], dict[float, float]] = {}
    for site, column, date, height in rows:
        if not _ON_THE_MAST.match(column) or is_missing(height) or height.startswith("-"):
            continue
        notes, subject = sites.setdefault(site.lower(), SensorHeights()).notes, f"{column} in {source}"
        try:
            start = -np.inf if is_missing(date) or date.startswith("-9999") else _date(date, subject)
            value = read_property("measurement_height", height, f"The height of {subject}")
        except XmoError as error:  # one site's row must not stop a network
            notes.append(f"{error} That row was left out.")
            continue
        if value and (first := dated.setdefault((site, column), {}).setdefault(start, value)) != value:
            notes.append(f"{subject} has two heights for one date: {first:g} m, taken, and {value:g} m.")
    for (site, column), heights in dated.items():
        dates = tuple(sorted(heights))
        own = SiteProperty(source, tuple(heights[date] for date in dates), dates)
        sites[site.lower()].by_column[column.upper()] = own
    return sites
