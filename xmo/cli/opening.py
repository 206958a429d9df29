"""From FILE... and the options to a tower or an archive."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import xarray as xr

from xmo.cli.messages import tell
from xmo.cli.options import Keywords
from xmo.errors import XmoError, check_choice
from xmo.io.archive import open_archive
from xmo.io.options import read_options
from xmo.io.sites.grouping import find_records, listed_site, read_headers, stated_site
from xmo.io.sites.site_tables import read_sites
from xmo.io.stored import open_stored
from xmo.io.tables.sources import find_sources
from xmo.io.tower import open_tower
from xmo.labelled import units

_MODELS = ("kb_inverse", "sublayer_height")


def split_inputs(inputs: Keywords) -> tuple[Keywords, Keywords]:
    """The inputs that the reader assigns, and those that only `fluxes` understands: lists of levels, and models."""

    def is_choice(name: str, value: Any) -> bool:
        if name in _MODELS and isinstance(value, str):
            return not units.split_quantity(value) or value.strip().endswith("h")
        return isinstance(value, list)

    chosen = {name: value for name, value in inputs.items() if is_choice(name, value)}
    return {name: value for name, value in inputs.items() if name not in chosen}, chosen


@dataclass
class Request:
    """The files of a command, and how to read them."""

    names: list[str]
    reading: Keywords
    inputs: Keywords

    def __post_init__(self) -> None:
        self.reading = dict(self.reading)
        self.one_site = self.reading.pop("one_site", False)
        # Each is looked for only here, so that a URL is fetched once.
        sites = self.reading.pop("sites", None)
        self.sites: Any = find_sources(sites) if sites else None
        self.site_column = self.reading.pop("site_column", None)
        self.errors = self.reading.pop("errors", "raise")
        check_choice("errors", self.errors, ("raise", "skip"))
        self.sources: Any = find_records(self.names, self.sites)

    @property
    def paths(self) -> list[Path]:
        """Every file that is read, and so may not be written."""
        return [
            source.path for source in (*self.sources, *(self.sites or ())) if isinstance(source.path, Path)
        ]

    def _site_names(self) -> Iterator[str | None]:
        """The site of each table of records, as far as the headers and the table of sites tell."""
        options, listed = read_options(self.reading | self.inputs)[0], read_sites(self.sites).properties
        for source in self.sources:
            for table in read_headers(source, options, [])[0]:
                yield stated_site(table, options) or listed_site(table.source, listed)

    @cached_property
    def is_archive(self) -> bool:
        """Whether the files are more than one site, or a stored archive."""
        if self.one_site or self.site_column:
            return not self.one_site
        if len(self.sources) == 1 and (stored := open_stored(self.sources[0])) is not None:
            stored.close()
            return True
        seen: list[str | None] = []
        try:
            for name in self._site_names():
                if seen and (name is None or name != seen[0]):
                    if None in (name, seen[0]):
                        tell(
                            "Note",
                            "Each file that names no site is a site of its own. --one-site joins them.",
                        )
                    return True
                seen.append(name)
        except XmoError:
            return len(self.sources) > 1  # whose reader lists all faults, and can skip them
        return False

    def open(self) -> xr.Dataset:
        """One site in memory, or a lazy archive."""
        if self.is_archive:
            return self.open_archive()
        return open_tower(self.sources, sites=self.sites, **self.reading, **self.inputs)

    def open_archive(self) -> xr.Dataset:
        """A lazy (site, time) Dataset, even of one site."""
        source = self.sources
        if self.one_site:
            source = {next(filter(None, self._site_names()), self.sources[0].name.partition(".")[0]): source}
        return open_archive(
            source,
            sites=self.sites,
            site_column=self.site_column,
            errors=self.errors,
            **self.reading,
            **self.inputs,
        )
