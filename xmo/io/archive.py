"""`xmo.open_archive`."""

import os
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any, Literal, Unpack
from uuid import uuid4

import dask
import xarray as xr

from xmo.errors import Advice, Message, XmoError, check_choice, phrase, warn
from xmo.io.options import Options, ReaderKeywords, Sites, read_options
from xmo.io.sites.attributes import check_convertible, finished, one_line
from xmo.io.sites.columns.passed_over import SAY_WHICH, passed_over_notes
from xmo.io.sites.grouping import archive_site, by_site, find_records, read_headers
from xmo.io.sites.many_sites import archive_dataset
from xmo.io.sites.metadata import SiteProperty, SiteTable, sensor_heights
from xmo.io.sites.one_site import Site
from xmo.io.sites.site_file import SiteFile, check_heights_used
from xmo.io.sites.site_tables import read_sites
from xmo.io.stored import open_stored
from xmo.io.tables.sources import Source, Sources, find_sources
from xmo.io.tables.stations import StationRows
from xmo.io.tables.table import Table
from xmo.labelled.keywords import explicit
from xmo.methods.assign import assign


@explicit
def open_archive(
    source: Sources | Mapping[str, Sources],
    *,
    sites: Sites | None = None,
    site_column: str | None = None,
    errors: Literal["raise", "skip"] = "raise",
    **keywords: Unpack[ReaderKeywords],
) -> xr.Dataset:
    """Open many sites, in any mix of formats, as one lazy (site, time) Dataset.

    Opening reads the header and the two ends of each file. Computing reads each file once for all its variables.
    `time` has the shortest step of any site, and each record stands at the start of its interval, so an hourly
    site among half-hourly ones is NaN on the half hour. A store that ``xmo convert`` wrote reopens as it was.

    Parameters
    ----------
    source
        A glob, a folder, a list of them, or a dict from each site's name to its files. Without a dict, a file
        belongs to the site that it states, or whose id (US-Tw3) or name in `sites` is in its own name.
    sites
        Geometry by site: a CSV file, a workbook, a BADM table or a DataFrame. It has a column ``site``, others
        under xmo's names with lengths in metres, and optionally ``date``, from which a row's values hold. It
        replaces what the files say. Other columns become coordinates along `site`. AmeriFlux's Measurement Height
        table gives each sensor its height, and so makes profiles. A list takes several tables.
    site_column
        The column that names each row's site, in a table of several. Such a table is read once for each site.
    errors
        ``"skip"`` leaves out what cannot be read, with a warning, and lists it in ``attrs["xmo_skipped"]``. To
        list the faults inside files too, opening then reads every file once.
    **keywords
        Those of `open_tower`. One that names a column applies to the files that have it, and `heights` may be a
        dict by site.

    Examples
    --------
    >>> import pandas as pd, xmo
    >>> def mast(step):
    ...     return pd.DataFrame({"WS (m/s)": [2.0, 3.0]}, pd.date_range("2024-06-01", periods=2, freq=step))
    >>> ds = xmo.open_archive({"north": mast("30min"), "south": mast("1h")}, measurement_height="2 m")
    >>> ds["wind_speed"].values
    array([[ 2.,  3., nan],
           [ 2., nan,  3.]])
    """
    check_choice("errors", errors, ("raise", "skip"))
    options, assigned = read_options({**keywords, "site_column": site_column})
    opener = _Opener(options, read_sites(sites), assigned, skip=errors == "skip")
    named: list[tuple[str | None, Source]] = []
    if isinstance(source, Mapping) and not isinstance(source, xr.Dataset):
        for name, own in source.items():
            with opener.attempt(name):
                named += [(str(name), file) for file in find_sources(own)]
    else:
        found = find_records(source, sites)
        as_stored = len(found) == 1 and sites is None and options in (Options(), Options(gap_filled=True))
        if as_stored and (stored := open_stored(found[0])) is not None:
            return assign(stored, assigned) if assigned else stored
        named = [(None, file) for file in found]
    opened = opener.sites(opener.tables(named))
    for file in (file for site in opened for file in site.files):
        file.table.slim()
    opener.report(opened)
    if opener.skip:
        opener.check_records(opened)
    ds = archive_dataset(opened, opener.listed, assigned, skip=opener.skip, notes=opener.notes)
    if opener.skipped:
        ds.attrs["xmo_skipped"] = "\n".join(f"{name}: {why}" for name, why in opener.skipped)
    return finished(ds, opener.notes, assigned)


class _Opener:
    """Reads the headers of each site, and collects what goes wrong on the way."""

    def __init__(self, options: Options, listed: SiteTable, assigned: Mapping[str, Any], skip: bool) -> None:
        self.options, self.listed, self.assigned, self.skip = options, listed, assigned, skip
        self.badm: list[SiteTable] = []
        self.notes: list[str] = []
        self.skipped: list[tuple[str, str]] = []

    @contextmanager
    def attempt(self, subject: object) -> Iterator[None]:
        """Note a failure of the block, and go on."""
        try:
            yield
        except XmoError as error:
            self.skipped.append((str(subject), one_line(error)))

    def tables(self, named: list[tuple[str | None, Source]]) -> dict[str, list[Table]]:
        """The tables of each site."""
        found: list[tuple[str | None, Table]] = []
        for name, source in named:
            with self.attempt(source):
                tables, badm = read_headers(source, self.options, self.notes)
                self.badm += badm
                for table in tables:
                    own = table.site if isinstance(table, StationRows) else name
                    found.append((own or archive_site(table, self.options, self.listed.properties), table))
        groups = by_site(found)
        if groups and not self.skipped:
            self.options.check_names([table for _, table in found], groups)
        return groups if any(name for name, _ in named) else dict(sorted(groups.items()))

    def given(self, site: str) -> dict[str, SiteProperty | None]:
        """What the user says of a site. None stands for a keyword."""
        return self.listed.of(site) | dict.fromkeys(self.assigned)

    def sites(self, groups: Mapping[str, list[Table]]) -> list[Site]:
        """Each site that has a readable file."""
        files: dict[str, list[SiteFile]] = {name: [] for name in groups}
        for name, tables in groups.items():
            options = self.options.for_site(name)
            sensors = sensor_heights(name, self.listed, self.badm, self.given(name), bool(options.heights))
            for table in tables:
                with self.attempt(table.source):
                    files[name].append(_understood(SiteFile(table, options, sensors)))
        every = [file for own in files.values() for file in own]
        if not self.skipped:
            check_heights_used(self.options.heights, {c.height for file in every for c in file.choices})
        # A compressed file must be unpacked to its end, which threads can do side by side.
        compressed = any(f.source.path and f.table.family == "text" and f.source.is_compressed for f in every)
        with ThreadPoolExecutor(min(os.cpu_count() or 1, 8) if compressed else 1) as pool:
            futures = {file: pool.submit(file.time_columns.find_timing, file.notes) for file in every}
        opened = []
        for name, own in files.items():
            timings = {}
            for file in own:
                with self.attempt(file.source):
                    timings[file] = futures[file].result()
            if timings:
                with self.attempt(name):
                    opened.append(Site(name, timings, self.badm, self.given(name)))
        return opened

    def check_records(self, opened: list[Site]) -> None:
        """Read every site once, to list the faults that lie inside files. Their sites stay, and compute as NaN."""
        tasks = [
            dask.delayed(partial(_try_reading, site), name=f"xmo-check-{uuid4().hex}")() for site in opened
        ]
        for site, (fault, notes) in zip(opened, dask.compute(*tasks), strict=True):
            site.notes += notes
            if fault:
                self.skipped.append((str(site.name), fault))
                self.notes.append(f"Left out, and NaN throughout: {site.name}. " + fault)

    def report(self, opened: list[Site]) -> None:
        """Raise or warn about what was left out."""
        listing = Message(*("\n- " + why for _, why in self.skipped[:10]))
        if len(self.skipped) > 10:
            listing += "\n- ..."
        if self.skipped and not (self.skip and opened):
            hint = phrase("\nPass {errors=} to go on with the rest.", errors="skip") if opened else ""
            raise XmoError("Cannot open the archive:{}{}", listing, hint)
        if not opened:
            raise XmoError("Cannot open the archive: no file in it has records.")
        if self.skipped:
            self.notes += [f"Left out: {name}. " + why for name, why in self.skipped]
            place = Advice(", all listed in attrs['xmo_skipped']", "")
            warn("{} left out of the archive{}:{}", len(self.skipped), place, listing)
        silent = [site for site in opened if self.listed.is_silent_on(site.name)]
        for lacking, has_row in (("row", False), ("height", True)):
            if own := [site for site in silent if self.listed.lists(site.name) == has_row]:
                names = ", ".join(str(site.name) for site in own)
                self.notes.append(f"{self.listed.source} has no {lacking} for {names}.")
                if not all(site.has_a_height(self.assigned) for site in own):
                    warn(f"{self.notes[-1]} Without a measurement height, a site has no fluxes.")


def _try_reading(site: Site) -> tuple[str, list[str]]:
    """What stops a site from being read, if anything, and the notes of reading it."""
    notes: list[str] = []
    try:
        site.read({name: info.attributes(name).get("units") for name, info in site.variables.items()}, notes)
    except XmoError as error:
        return one_line(error), []
    return "", notes


def _understood(file: SiteFile) -> SiteFile:
    """`file`, unless it would bring only columns of unknown meaning or unit into the archive."""
    inputs = [choice for choice in file.choices if not choice.kept]
    if not inputs and not file.options.keep:
        unknown = f"No column of {file.source} has a name that xmo knows. " + SAY_WHICH
        raise XmoError(Message(" ").join([unknown, *passed_over_notes(file.passed_over, ())]))
    for choice in inputs:
        spellings = {sensor.unit for sensor in choice.all_sensors}
        check_convertible(choice.name, spellings, f"{choice.source_name} in {file.source}")
    return file
