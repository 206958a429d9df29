"""`xmo.open_tower`."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np
import xarray as xr

from xmo.errors import XmoError, suggestion
from xmo.io import files, gathering
from xmo.io.facts import Known, read_sites
from xmo.io.files import Sources
from xmo.io.options import Codes, Heights, Overlaps, Sites, Stamp, Time, Variables, read_options
from xmo.io.part import Part, stated_site
from xmo.io.site import HEIGHT_ATTRS, TIME_ATTRS, Site, attributes, fact_layout
from xmo.io.table import Table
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
    time: Time | None = None,
    time_format: str | None = None,
    stamp: Stamp | None = None,
    averaging_period: Value = None,
    resample: Value = None,
    utc_offset: Value = None,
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
        A path, a glob, a folder, a DataFrame, or a list of them. Several files are joined on time.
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
    keywords = {name: value for name, value in locals().items() if name not in ("source", "sites", "inputs")}
    options, assigned = read_options({**keywords, **inputs})
    listed = read_sites(sites)
    notes: list[str] = []
    tables: list[Table] = []
    badm: list[Known] = []
    for file in gathering.without_sites(files.find(source), sites):
        found, described = gathering.read_headers(file, options, notes)
        tables += found
        badm += described
    if not tables:
        raise XmoError(f"{file} describes a site, and has no records. Open it together with them.")
    name = _one_site(
        tables, [stated_site(t, options) or gathering.listed_site(t.source, listed.facts) for t in tables]
    )
    gathering.check_names(tables, options, [name])
    given: dict[str, Any] = gathering.facts_for(name, [listed], alone=True)
    if listed.facts and not given:
        raise XmoError(
            f"{listed.source} has nothing for {name or tables[0].source}.{suggestion(name, listed.facts)} "
            "Add a row for the site, whose name must stand in the file's name."
        )
    parts = [Part(table, gathering.for_site(options, name)) for table in tables]
    gathering.check_heights_used(options, {choice.height for part in parts for choice in part.choices})
    loaded = [part.load(part.choices) for part in parts]
    surveys = [(content.placed.axis, content.placed.utc_offset) for content in loaded]
    known = gathering.facts_for(name, badm, alone=True)
    site = Site(name, parts, surveys, known, given | dict.fromkeys(assigned))
    attrs = {key: attributes(key, layout) for key, layout in site.variables.items()}
    notes += site.notes
    arrays = site.read({key: own.get("units") for key, own in attrs.items()}, notes, loaded)
    for key, fact in site.facts.items():
        arrays[key] = fact.at(site.axis.seconds) if fact.varies else np.asarray(fact.values[0])
        attrs[key] = attributes(key, fact_layout(key, fact))
    coords = {"time": ("time", site.axis.times, TIME_ATTRS)}
    if site.heights:
        coords["height"] = ("height", np.array(site.heights, float), HEIGHT_ATTRS)
    ds = xr.Dataset(
        {
            key: (("time", "height")[: arrays[key].ndim], np.require(arrays[key], requirements="W"), own)
            for key, own in attrs.items()
        },
        coords,
        _provenance(name, parts),
    )
    if empty := [key for key in site.variables if ds[key].dtype == float and ds[key].isnull().all()]:
        notes.append(f"Without any measured value: {', '.join(empty)}.")
    stored = [str(table.attrs["xmo_notes"]) for table in tables if "xmo_notes" in table.attrs]
    return gathering.finished(ds, [*"\n".join(stored).splitlines(), *notes], assigned)


def _one_site(tables: list[Table], names: list[str | None]) -> str | None:
    sources = {name: table.source for name, table in zip(names, tables, strict=True) if name}
    if len({name.lower() for name in sources}) > 1:
        listed = ", ".join(f"{name} ({source})" for name, source in list(sources.items())[:3])
        raise XmoError(
            f"open_tower reads one site, and these are {len(sources)}: {listed}{', ...' * (len(sources) > 3)}. "
            "Use xmo.open_archive."
        )
    return next(iter(sources), None)


def _provenance(name: str | None, parts: list[Part]) -> dict[str, str]:
    attrs = {"site": name} if name else {}
    attrs["source_files"] = ", ".join(str(part.table.source) for part in parts)
    attrs["source_format"] = ", ".join(dict.fromkeys(part.format.title for part in parts))
    return attrs | {key: str(parts[0].table.attrs[key]) for key in _CREDITS if key in parts[0].table.attrs}
