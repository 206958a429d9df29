"""From the files that a call names to the tables of each site."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import xarray as xr

from xmo.errors import XmoError, suggestion
from xmo.io import files
from xmo.io.clock import listing
from xmo.io.columns import matching
from xmo.io.facts import Fact, Known, read_badm
from xmo.io.files import Source
from xmo.io.options import Options, Sites
from xmo.io.part import open_tables
from xmo.io.table import Table
from xmo.labelled.results import stored_attributes
from xmo.labelled.vocabulary import TERMS
from xmo.methods.assign import assign


def without_sites(sources: list[Source], sites: Sites | None) -> list[Source]:
    """The sources but for the table of sites, which a glob or a folder may take in."""
    if sites is None or (not hasattr(sites, "__fspath__") and not isinstance(sites, str)):
        return sources
    tables = {source.path.resolve() for source in files.find(sites) if source.path}
    return [s for s in sources if s.path is None or s.path.resolve() not in tables] or sources


def read_headers(source: Source, options: Options, notes: list[str]) -> tuple[list[Table], list[Known]]:
    """The tables of records in a file or a zip, and its BADM tables."""
    members = files.unzip(source)
    tables = [table for member in members if not member.is_metadata for table in open_tables(member, options)]
    return tables, [read_badm(member, notes) for member in members if member.is_metadata]


def facts_for(site: str | None, tables: Iterable[Known], alone: bool = False) -> dict[str, Fact]:
    """What the tables say of a site. If it is `alone` and has no name, a table of one site is its own."""
    found: dict[str, Fact] = {}
    for known in tables:
        for name, facts in known.facts.items():
            if name.lower() == (site or "").lower() or (alone and site is None and len(known.facts) == 1):
                found |= facts
    return found


def listed_site(source: Source, listed: Collection[str]) -> str | None:
    """The site of the user's table whose name is a word in the file's name, or else is its folder."""
    if source.path is None:
        return None
    words = [
        name for name in listed if re.search(rf"(?<![^\W_]){re.escape(name)}(?![^\W_])", source.name, re.I)
    ]
    folders = [name for name in listed if name.lower() == source.path.parent.name.lower()]
    return max(words or folders, key=len, default=None)


def for_site(options: Options, site: str | None) -> Options:
    """The options with only those heights that are for all sites or for this one."""
    own = options.heights.get(site or "")
    shared = {key: value for key, value in options.heights.items() if not isinstance(value, Mapping)}
    return replace(options, heights={**shared, **own} if isinstance(own, Mapping) else shared)


def check_names(tables: Sequence[Table], options: Options, sites: Collection[str | None]) -> None:
    """Refuse a name in the options that is a column of no file, as it would silently do nothing."""
    heights = dict(options.heights)
    for site, own in options.heights.items():
        if isinstance(own, Mapping):
            if site not in sites:
                raise XmoError(
                    f"In heights=, {site!r} is none of the sites.{suggestion(site, filter(None, sites))}"
                )
            heights |= own
            del heights[site]
    parts = options.time.values() if isinstance(options.time, Mapping) else options.time or ()
    named = {
        "variables": [column for columns in options.variables.values() for column in columns],
        "units": [name for name in options.units if name not in TERMS],
        "heights": [name for name in heights if isinstance(name, str)],
        "missing": [name for name in options.missing if name],
        "keep": options.keep,
        "time": [options.time] if isinstance(options.time, str) else [p for p in parts if isinstance(p, str)],
    }
    for option, names in named.items():
        for name in names:
            if not any(matching(table, name) if option == "keep" else table.find(name) for table in tables):
                subject = tables[0].source if len(tables) == 1 else "any of the files"
                hint = suggestion(
                    name, {column for table in tables for column in (*table.names, *table.levels)}
                )
                raise XmoError(
                    f"In {option}=, {name!r} is not a column of {subject}.{hint or ' ' + listing(tables[0])}"
                )


def check_heights_used(options: Options, used: Collection[float | None]) -> None:
    """Refuse a height that no column took."""
    for key, height in options.heights.items():
        if isinstance(height, Mapping):
            check_heights_used(replace(options, heights=height), used)
        elif height not in used:
            subject = (
                f"has the vertical index {key}, as in WS_1_{key}_1" if isinstance(key, int) else f"is {key}"
            )
            raise XmoError(
                f"heights= gives {height:g} m, but no column of wind, temperature or humidity {subject}. Name "
                "the columns, as in variables={'wind_speed': ['u2', 'u10']}, heights={'u2': '2 m', 'u10': '10 m'}."
            )


def finished(ds: xr.Dataset, notes: Iterable[str], inputs: Mapping[str, Any]) -> xr.Dataset:
    """The Dataset with its notes, the attributes of what may be stored, and the inputs given as keywords."""
    ds.attrs.update(stored_attributes())
    if text := "\n".join(dict.fromkeys(" ".join(note.split()) for note in notes)):
        ds.attrs["xmo_notes"] = text
    return assign(ds, inputs) if inputs else ds
