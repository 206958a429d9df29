"""`xmo.open_archive`."""

import os
import re
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, Unpack

import xarray as xr

from xmo.errors import XmoError, check_choice, warn
from xmo.io import files, gathering
from xmo.io.facts import Known, read_sites
from xmo.io.files import Source, Sources
from xmo.io.network import combine
from xmo.io.options import Options, ReaderKeywords, Sites, read_options
from xmo.io.part import Part, stated_site
from xmo.io.site import Site, check_units
from xmo.io.stored import open_stored
from xmo.io.table import Table
from xmo.labelled.keywords import explicit
from xmo.labelled.vocabulary import SENSOR_HEIGHTS
from xmo.methods.assign import assign


@explicit
def open_archive(
    source: Sources | Mapping[str, Sources],
    *,
    sites: Sites | None = None,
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
        replaces what the files say. Other columns become coordinates along `site`.
    errors
        ``"skip"`` leaves out what cannot be read, with a warning, and lists it in ``attrs["xmo_skipped"]``.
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
    options, assigned = read_options(keywords)
    opener = _Opener(options, read_sites(sites), assigned, skip=errors == "skip")
    named: list[tuple[str | None, Source]] = []
    if isinstance(source, Mapping) and not isinstance(source, xr.Dataset):
        for name, own in source.items():
            with opener.attempt(name):
                named += [(str(name), file) for file in files.find(own)]
    else:
        found = gathering.without_sites(files.find(source), sites)
        as_stored = len(found) == 1 and sites is None and options in (Options(), Options(gap_filled=True))
        if as_stored and (stored := open_stored(found[0])) is not None:
            return assign(stored, assigned) if assigned else stored
        named = [(None, file) for file in found]
    opened = opener.sites(opener.tables(named))
    opener.report(opened)
    ds = combine(opened, opener.listed, assigned, opener.skip, opener.notes)
    if opener.skipped:
        ds.attrs["xmo_skipped"] = "\n".join(f"{name}: {why}" for name, why in opener.skipped)
    return gathering.finished(ds, opener.notes, assigned)


class _Opener:
    """Lays out each site, and collects what goes wrong on the way."""

    def __init__(self, options: Options, listed: Known, assigned: Mapping[str, Any], skip: bool) -> None:
        self.options, self.listed, self.assigned, self.skip = options, listed, assigned, skip
        self.badm: list[Known] = []
        self.notes: list[str] = []
        self.skipped: list[tuple[str, str]] = []

    @contextmanager
    def attempt(self, subject: object) -> Iterator[None]:
        """Note a failure of the block, and go on."""
        try:
            yield
        except XmoError as error:
            self.skipped.append((str(subject), " ".join(str(error).split())))

    def tables(self, named: list[tuple[str | None, Source]]) -> dict[str, list[Table]]:
        """The tables of each site."""
        found: list[tuple[str | None, Table]] = []
        for name, file in named:
            with self.attempt(file):
                tables, described = gathering.read_headers(file, self.options, self.notes)
                self.badm += described
                found += [(name or self._site_of(table), table) for table in tables]
        folders: dict[str, set[Path]] = {}
        for name, table in found:
            if name is None and table.source.path:
                folders.setdefault(table.source.name, set()).add(table.source.path)
        groups: dict[str, list[Table]] = {}
        for name, table in found:
            if name is None and table.source.path is None:
                raise XmoError(f"Name the site of {table.source}, as in open_archive({{'my site': table}}).")
            if name is None and table.source.path and len(folders[table.source.name]) > 1:
                name = table.source.path.stem if table.source.member else table.source.path.parent.name
            name = name or re.sub(r"(\.[A-Za-z]\w{1,3})?(\.(gz|bz2|xz))?$", "", table.source.name)
            groups.setdefault(name, []).append(table)
        if groups and not self.skipped:
            gathering.check_names([table for _, table in found], self.options, groups)
        return groups if any(name for name, _ in named) else dict(sorted(groups.items()))

    def _site_of(self, table: Table) -> str | None:
        """The site that a file states, unless the user's table knows it by another name."""
        stated = stated_site(table, self.options)
        if stated and stated.lower() in map(str.lower, self.listed.facts):
            return stated
        return table.site or gathering.listed_site(table.source, self.listed.facts) or stated

    def sites(self, groups: Mapping[str, list[Table]]) -> list[Site]:
        """The layout of each site that has a readable file."""
        parts: dict[str, list[Part]] = {name: [] for name in groups}
        for name, tables in groups.items():
            for table in tables:
                with self.attempt(table.source):
                    parts[name].append(_understood(Part(table, gathering.for_site(self.options, name))))
        every = [part for own in parts.values() for part in own]
        if not self.skipped:
            gathering.check_heights_used(self.options, {c.height for part in every for c in part.choices})
        # A compressed file must be unpacked to its end, which threads can do side by side.
        packed = any(
            part.table.source.path and part.table.family == "text" and part.table.source.is_packed
            for part in every
        )
        with ThreadPoolExecutor(min(os.cpu_count() or 1, 8) if packed else 1) as pool:
            surveys = {part: pool.submit(part.clock.survey, part.notes) for part in every}
        opened = []
        for name, own in parts.items():
            sound = {}
            for part in own:
                with self.attempt(part.table.source):
                    sound[part] = surveys[part].result()
            given = gathering.facts_for(name, [self.listed]) | dict.fromkeys(self.assigned)
            if sound:
                with self.attempt(name):
                    known = gathering.facts_for(name, self.badm)
                    opened.append(Site(name, list(sound), list(sound.values()), known, given))
        return opened

    def report(self, opened: list[Site]) -> None:
        """Raise or warn about what was left out."""
        listing = "".join(f"\n- {why}" for _, why in self.skipped[:10]) + "\n- ..." * (len(self.skipped) > 10)
        if self.skipped and not (self.skip and opened):
            hint = "\nPass errors='skip' to go on with the rest." if opened else ""
            raise XmoError(f"Cannot open the archive:{listing}{hint}")
        if not opened:
            raise XmoError("Cannot open the archive: no file in it has records.")
        if self.skipped:
            self.notes += [f"Left out: {name}. {why}" for name, why in self.skipped]
            warn(f"{len(self.skipped)} left out of the archive, all listed in attrs['xmo_skipped']:{listing}")
        listed = {name.lower() for name in self.listed.facts}
        absent = [site for site in opened if listed and str(site.name).lower() not in listed]
        if absent:
            self.notes.append(
                f"{self.listed.source} has no row for {', '.join(str(site.name) for site in absent)}."
            )
            heights = {"measurement_height", *SENSOR_HEIGHTS}
            if not all(s.heights or heights & {*s.facts, *s.variables, *self.assigned} for s in absent):
                warn(f"{self.notes[-1]} Without a measurement height, a site has no fluxes.")


def _understood(part: Part) -> Part:
    """`part`, unless it would bring only columns of unknown meaning or unit into the archive."""
    source = part.table.source
    if all(choice.kept for choice in part.choices) and not part.options.keep:
        raise XmoError(
            f"No column of {source} has a name that xmo knows. Say which is which, as in "
            "variables={'wind_speed': 'u'}."
        )
    for choice in part.choices:
        if not choice.kept:
            check_units(
                choice.name,
                {feed.unit for feed in choice.all_feeds},
                f"{choice.source_name} in {source}",
                True,
            )
    return part
