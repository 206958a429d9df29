"""`xmo.open_tower`."""

from collections.abc import Mapping, Sequence
from typing import Unpack

import numpy as np
import xarray as xr

from xmo.errors import Advice, XmoError, suggestion, warn
from xmo.io.options import (
    Codes,
    Heights,
    Options,
    Overlaps,
    QualityScheme,
    Sites,
    Stamp,
    Time,
    Variables,
    read_options,
)
from xmo.io.sites.attributes import HEIGHT_ATTRS, TIME_ATTRS, describe_property, finished
from xmo.io.sites.file_values import FileValues
from xmo.io.sites.grouping import find_records, listed_site, read_headers, stated_site
from xmo.io.sites.metadata import SiteTable, sensor_heights
from xmo.io.sites.one_site import Site
from xmo.io.sites.site_file import SiteFile, check_heights_used
from xmo.io.sites.site_tables import read_sites
from xmo.io.tables.sources import Sources
from xmo.io.tables.table import Table
from xmo.labelled.keywords import InputKeywords, Value, explicit

#: Global attributes of a netCDF file that say whom to credit.
_CREDITS = ("title", "institution", "references", "license", "acknowledgement")


@explicit
def open_tower(
    source: Sources,
    *,
    format: str | None = None,
    sites: Sites | None = None,
    variables: Variables | None = None,
    units: Mapping[str, str] | None = None,
    heights: Heights | None = None,
    keep: bool | str | Sequence[str] | None = None,
    missing: Codes | Mapping[str, Codes] | None = None,
    gap_filled: bool = False,
    quality_scheme: QualityScheme | None = None,
    time: Time | None = None,
    time_format: str | None = None,
    stamp: Stamp | None = None,
    averaging_period: Value = None,
    resample: Value = None,
    utc_offset: Value = None,
    timezone: str | None = None,
    utc: bool = False,
    overlaps: Overlaps = "raise",
    sheet: str | None = None,
    **inputs: Unpack[InputKeywords],
) -> xr.Dataset:
    """Read the files of one site into a Dataset under xmo's names.

    `time` is the start of each averaging interval, evenly spaced, on the file's own clock. Each variable has
    `units`, and its column in the file as `source_name`. What the reader chose is in ``attrs["xmo_notes"]``,
    which ``ds.mo.describe()`` prints.

    Parameters
    ----------
    source
        A path, a URL, a glob, a folder, a DataFrame, or a list of them. Several files are joined on time.
    format
        The name of a format, such as ``"ameriflux"``, ``"eddypro"`` or ``"table"``. By default it is detected.
    sites
        A table of sites, as for `open_archive`, from which this site's geometry is taken.
    variables
        The column for each of xmo's names, as in ``{"wind_speed": "u"}``. A list gives the levels of a profile,
        or sensors to average. None leaves a variable out.
    units
        Units by column or by xmo's name. They replace those of the file.
    heights
        The heights that make a profile: by column, ``{"u2": "2 m"}``; by the vertical index of names such as
        ``WS_1_2_1``, ``{2: "22.5 m"}``; or as a list for the indices 1, 2, ...
    keep
        Further columns to read, under their own names: names, patterns such as ``"TS_*"``, or True for all.
    missing
        Codes for a missing value beside the usual ones, for all columns or as a dict by column.
    gap_filled
        Keep gap-filled values, and mark them in ``<name>_gap_filled``. By default they are NaN.
    quality_scheme
        How the file grades its fluxes: ``"0-2"``, ``"1-5"`` or ``"1-9"``, as EddyPro may. By default the format
        decides, or else the range of all the site's flags.
    time
        The column of times; a list such as ``["date", "clock"]``; or a dict of columns or numbers by part:
        ``date``, ``time``, ``year``, ``month``, ``day``, ``doy``, ``hour``, ``minute``, ``second``.
    time_format
        A pattern such as ``"%d/%m/%Y %H:%M"``, or a unit such as ``"days since 1899-12-30"``.
    stamp
        What a time marks: the ``"start"``, ``"middle"`` or ``"end"`` of its interval. By default the format
        decides, and it is the start in a plain table.
    averaging_period
        The length of an interval, such as ``"30 min"``, where the times are too few to tell.
    resample
        Average shorter intervals to this length, as when one-minute data go with half-hourly fluxes.
    utc_offset
        Hours by which the file's clock is ahead of UTC, such as ``-5`` or ``"+05:45"``, if the file does not say.
    timezone
        The zone of a clock that changes for daylight saving, such as ``"Europe/Berlin"``. Its times become the
        zone's standard time.
    utc
        Convert the times to UTC.
    overlaps
        Where records for one time disagree: ``"raise"`` an error, or keep the ``"first"`` or the ``"last"``.
    sheet
        The sheet of a workbook. By default it is the fullest.
    **inputs
        Geometry and other inputs, such as ``measurement_height="2 m"``. They replace those of the file.

    Examples
    --------
    >>> import pandas as pd, xmo
    >>> table = pd.DataFrame({"when": ["2024-06-01 12:30", "2024-06-01 13:00"], "u": [2.5, -9999]})
    >>> ds = xmo.open_tower(table, time="when", stamp="end", variables={"wind_speed": "u"}, units={"u": "m/s"})
    >>> ds["wind_speed"].to_series()
    time
    2024-06-01 12:00:00    2.5
    2024-06-01 12:30:00    NaN
    Name: wind_speed, dtype: float64
    """
    options, assigned = read_options(
        {
            "format": format,
            "variables": variables,
            "units": units,
            "heights": heights,
            "keep": keep,
            "missing": missing,
            "gap_filled": gap_filled,
            "quality_scheme": quality_scheme,
            "time": time,
            "time_format": time_format,
            "stamp": stamp,
            "averaging_period": averaging_period,
            "resample": resample,
            "utc_offset": utc_offset,
            "timezone": timezone,
            "utc": utc,
            "overlaps": overlaps,
            "sheet": sheet,
            **inputs,
        }
    )
    listed = read_sites(sites)
    notes: list[str] = []
    tables: list[Table] = []
    badm: list[SiteTable] = []
    for found in find_records(source, sites):
        records, metadata = read_headers(found, options, notes, one_site=True)
        tables += records
        badm += metadata
    if not tables:
        raise XmoError(f"{found} describes a site, and has no records. Open it together with them.")
    name = _only_site(tables, options, listed)
    options.check_names(tables, [name])
    if listed.properties and not listed.lists(name):
        raise XmoError(
            f"{listed.source} has nothing for {name or tables[0].source}.{suggestion(name, listed.properties)} "
            "Add a row for the site, whose name must stand in the file's name."
        )
    own, given = options.for_site(name), listed.of(name) | dict.fromkeys(assigned)
    sensors = sensor_heights(name, listed, badm, given, by_hand=bool(own.heights))
    files = [SiteFile(table, own, sensors) for table in tables]
    check_heights_used(options.heights, {choice.height for file in files for choice in file.choices})
    loaded = [FileValues(file) for file in files]
    timings = {values.file: values.times.timing for values in loaded}
    site = Site(name, timings, badm, given)
    notes += site.notes
    if listed.is_silent_on(name):
        notes.append(f"{listed.source} lists {name or 'the site'}, and gives it no height.")
        if not site.has_a_height(assigned):
            warn("{} For fluxes, pass {measurement_height=}.", notes[-1])
    ds = _dataset(site, loaded, notes)
    stored = [str(table.attrs["xmo_notes"]) for table in tables if "xmo_notes" in table.attrs]
    return finished(ds, [*"\n".join(stored).splitlines(), *notes], assigned)


def _only_site(tables: list[Table], options: Options, listed: SiteTable) -> str | None:
    """The name of the site, if any file tells it. All that do must agree."""
    names = (stated_site(table, options) or listed_site(table.source, listed.properties) for table in tables)
    sources = {name: table.source for name, table in zip(names, tables, strict=True) if name}
    if len({name.lower() for name in sources}) > 1:
        some = ", ".join(f"{name} ({source})" for name, source in list(sources.items())[:3])
        some += ", ..." if len(sources) > 3 else ""
        fix = Advice("Use xmo.open_archive.", "Leave --one-site out.")
        raise XmoError("open_tower reads one site, and these are {}: {}. {}", len(sources), some, fix)
    return next(iter(sources), None)


def _dataset(site: Site, loaded: list[FileValues], notes: list[str]) -> xr.Dataset:
    """The site's variables and properties, in memory."""
    attrs = {name: variable.attributes(name) for name, variable in site.variables.items()}
    arrays = site.read({name: own.get("units") for name, own in attrs.items()}, notes, loaded)
    if empty := [name for name in attrs if arrays[name].dtype == float and np.isnan(arrays[name]).all()]:
        notes.append(f"Without any measured value: {', '.join(empty)}.")
    for name, stated in site.properties.items():
        arrays[name] = stated.at(site.axis.seconds) if stated.varies else np.asarray(stated.values[0])
        attrs[name] = describe_property(name, stated).attributes(name)
    variables = {
        name: (("time", "height")[: arrays[name].ndim], np.require(arrays[name], requirements="W"), own)
        for name, own in attrs.items()
    }
    coords = {"time": ("time", site.axis.times, TIME_ATTRS)}
    if site.heights:
        coords["height"] = ("height", np.array(site.heights, float), HEIGHT_ATTRS)
    origin = {"site": site.name} if site.name else {}
    origin["source_files"] = ", ".join(str(file.source) for file in site.files)
    origin["source_format"] = ", ".join(dict.fromkeys(file.format.title for file in site.files))
    first = site.files[0].table.attrs
    return xr.Dataset(variables, coords, origin | {key: str(first[key]) for key in _CREDITS if key in first})
