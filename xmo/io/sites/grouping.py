"""Which files belong to which site."""

import re
from collections.abc import Collection, Sequence

from xmo.errors import XmoError
from xmo.io import formats
from xmo.io.options import Options, Sites
from xmo.io.sites.metadata import SiteTable
from xmo.io.sites.not_a_tower import point_to_open_model
from xmo.io.sites.site_tables import read_badm
from xmo.io.tables import open_tables
from xmo.io.tables.sources import Source, Sources, find_sources, site_id, unzip
from xmo.io.tables.stations import by_station
from xmo.io.tables.table import Table


def find_records(source: Sources, sites: Sites | None) -> list[Source]:
    """The files that `source` names but for the table of sites, which a glob or a folder may take in."""
    found = find_sources(source)
    if sites is None:
        return found
    tables = {table.path.resolve() for table in find_sources(sites) if table.path}
    return [file for file in found if file.path is None or file.path.resolve() not in tables] or found


def read_headers(
    source: Source, options: Options, notes: list[str], one_site: bool = False
) -> tuple[list[Table], list[SiteTable]]:
    """The tables of records in a file or a zip, and its BADM tables."""
    members = unzip(source)
    records = (member for member in members if not member.is_badm)
    named = [column for columns in options.variables.values() for column in columns] if one_site else None
    tables = [
        table for member in records for table in open_tables(member, options.time, options.sheet, named)
    ]
    for table in tables:
        point_to_open_model(table, options)
    tables = [own for table in tables for own in by_station(table, options.site_column)]
    return tables, [read_badm(member, notes) for member in members if member.is_badm]


def stated_site(table: Table, options: Options) -> str | None:
    """The site that a file names: in its header, by a network's id in its name, or in EddyPro's raw files."""
    in_header = formats.detect(table, options.format).site
    if site := table.site or in_header(table) or table.source.site:
        return site
    return site_id(table.first_record.get(table.find("FILENAME_HF") or table.find("filename"), ""))


def listed_site(source: Source, listed: Collection[str]) -> str | None:
    """The site of the user's table whose name is a word in the file's name, or else is its folder."""
    if source.path is None:
        return None
    words = [n for n in listed if re.search(rf"(?<![^\W_]){re.escape(n)}(?![^\W_])", source.name, re.I)]
    folders = [name for name in listed if name.lower() == source.path.parent.name.lower()]
    return max(words or folders, key=len, default=None)


def archive_site(table: Table, options: Options, listed: Collection[str]) -> str | None:
    """The site that a file states, unless the user's table knows it by another name."""
    stated = stated_site(table, options)
    if stated and stated.lower() in map(str.lower, listed):
        return stated
    return table.site or listed_site(table.source, listed) or stated


def by_site(tables: Sequence[tuple[str | None, Table]]) -> dict[str, list[Table]]:
    """The tables of each site. One without a site is called after its file, or its folder if that name repeats."""
    namesakes: dict[str, set[object]] = {}
    for site, table in tables:
        if site is None:
            namesakes.setdefault(table.source.name, set()).add(table.source.path)
    groups: dict[str, list[Table]] = {}
    for site, table in tables:
        source = table.source
        if site is None:
            if source.path is None:
                raise XmoError(f"Name the site of {source}, as in open_archive({{'my site': table}}).")
            if len(namesakes[source.name]) > 1:
                site = source.path.stem if source.member else source.path.parent.name
        site = site or re.sub(r"(\.[A-Za-z]\w{1,3})?(\.(gz|bz2|xz))?$", "", source.name)
        groups.setdefault(site, []).append(table)
    return groups
