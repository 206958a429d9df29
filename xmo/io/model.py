"""`xmo.open_model`."""

from collections.abc import Mapping
from typing import Any, get_args

import numpy as np
import xarray as xr

from xmo.errors import XmoError, check_choice, phrase, warn
from xmo.io.options import Overlaps, read_utc_offset
from xmo.io.sites.attributes import finished
from xmo.io.sites.metadata import NON_INPUTS
from xmo.io.tables.sources import Sources
from xmo.io.weather_models.assembly import assemble
from xmo.io.weather_models.cells import first_values
from xmo.io.weather_models.files import model_files
from xmo.io.weather_models.formats import MODEL_FORMATS
from xmo.io.weather_models.grid import Cell, Grid
from xmo.io.weather_models.options import LOCAL, ON_LAND, ModelFormatName, ModelOptions, ModelStamp, Positive
from xmo.io.weather_models.places import Site, find_cells, find_sites
from xmo.io.weather_models.series import chosen_fields, read_series
from xmo.io.weather_models.sign import check_sign
from xmo.io.weather_models.survey import ModelFile, survey
from xmo.labelled.keywords import Value, explicit
from xmo.labelled.vocabulary import TERMS

_OF_CELL = {
    "latitude": {**NON_INPUTS["latitude"], "long_name": "latitude of the model's cell"},
    "longitude": {**NON_INPUTS["longitude"], "long_name": "longitude of the model's cell"},
    "distance": {"long_name": "distance from the site to the centre of the model's cell", "units": "km"},
    "elevation_difference": {"long_name": "elevation of the model's cell above the site", "units": "m"},
    "land_fraction": {"long_name": "part of the model's cell that is land", "units": "1"},
}


@explicit
def open_model(
    paths: Sources,
    *,
    at: xr.Dataset | None = None,
    latitude: float | None = None,
    longitude: float | None = None,
    land: bool = False,
    format: ModelFormatName | None = None,
    variables: Mapping[str, str] | None = None,
    stamp: ModelStamp | None = None,
    positive: Positive | None = None,
    utc_offset: Value = None,
    overlaps: Overlaps = "raise",
) -> xr.Dataset:
    """Read a weather, climate or land model at the cell nearest to a tower, or to each site of an archive.

    The result is lazy, and in xmo's names, signs and SI units, with the model's own heights. `time` is the start of
    each interval, or the instant, on the model's clock. `latitude`, `longitude`, `distance` and
    `elevation_difference` tell the cell, and ``attrs["xmo_notes"]`` what the reader chose. Score it with
    ``ds.mo.compare(model, align=True)``. Where the files leave a sign, a sum or a stamp open, an error asks for it.

    Parameters
    ----------
    paths
        A path, a glob, a folder, a Dataset, or a list of them: netCDF, Zarr, ERA5's CSV, or zips. The files may
        differ in their period, their variables or their region.
    at
        A tower or an archive, with `latitude` and `longitude`. Files of a single cell need none.
    latitude, longitude
        A place in degrees, instead of the tower's.
    land
        Take the nearest cell that is at least half land.
    format
        By default it is detected. The sums of ``"era5"`` cover an hour, those of ``"era5_ensemble"`` three, and
        those of ``"era5_land"`` run from midnight. ``"era5_daily"`` and ``"era5_monthly"`` are for means that
        do not say what they are.
    variables
        For CF and ALMA, the variable for any of xmo's names, as in ``{"sensible_heat_flux": "FSH"}``.
    stamp
        For CF and ALMA, what a time marks: the ``"start"``, ``"middle"`` or ``"end"`` of a mean, or an ``"instant"``.
    positive
        Whether the heat fluxes are positive ``"up"`` or ``"down"``, whatever the files say.
    utc_offset
        Hours by which the model's clock is ahead of UTC, or ``"local"`` if it is the tower's.
    overlaps
        Where files share a period: ``"raise"`` an error, or prefer the one that starts ``"first"`` or ``"last"``.

    Examples
    --------
    >>> import pandas as pd, xarray as xr, xmo
    >>> sums = xr.DataArray([-360e3, -720e3], {"time": pd.date_range("2024-06-01 11:00", periods=2, freq="h")})
    >>> model = xmo.open_model(xr.Dataset({"sshf": sums.assign_attrs(units="J m**-2")}), format="era5")
    >>> model["sensible_heat_flux"].to_series()
    time
    2024-06-01 10:00:00    100.0
    2024-06-01 11:00:00    200.0
    Name: sensible_heat_flux, dtype: float64
    """
    options = _checked(
        ModelOptions(
            format=format,
            variables={} if variables is None else variables,
            stamp=stamp,
            positive=positive,
            utc_offset=_hours(utc_offset),
            overlaps=overlaps,
            land=land,
        )
    )
    notes: list[str] = []
    sites = find_sites(at, latitude, longitude)
    files = survey(model_files(paths), options, notes)
    cells = find_cells(sites, files, land)
    alike: dict[frozenset[Grid], list[int]] = {}
    for position, own in enumerate(cells):
        alike.setdefault(frozenset(own), []).append(position)
    parts = [
        _at_cells([sites[i] for i in group], [cells[i] for i in group], files, options, notes).assign_coords(
            site=group
        )
        for group in alike.values()
    ]
    ds = parts[0] if len(parts) == 1 else xr.concat(parts, "site", coords="all", join="outer").sortby("site")
    if at is not None and "site" in at.dims:
        ds = ds.assign_coords(site=at["site"].variable)
    else:
        ds = ds.isel(site=0, drop=True).assign_attrs({"site": sites[0].name} if sites[0].name else {})
    if not np.isnan(offset := files[0].utc_offset):
        ds = ds.assign_coords(utc_offset=((), offset, NON_INPUTS["utc_offset"]))
    names = list(dict.fromkeys(str(file.source) for file in files))
    ds.attrs["source_files"] = ", ".join(names if len(names) <= 8 else [*names[:7], "...", names[-1]])
    ds.attrs["source_format"] = files[0].format.title
    return finished(ds, notes, {})


def _hours(utc_offset: Any) -> float | None:
    if isinstance(utc_offset, str) and utc_offset == LOCAL:
        return np.nan
    return None if utc_offset is None else read_utc_offset(utc_offset, "utc_offset")


def _checked(options: ModelOptions) -> ModelOptions:
    check_choice("land", options.land, (True, False))
    check_choice("overlaps", options.overlaps, get_args(Overlaps))
    optional = {"format": tuple(MODEL_FORMATS), "stamp": get_args(ModelStamp), "positive": get_args(Positive)}
    for name, choices in optional.items():
        if (value := getattr(options, name)) is not None:
            check_choice(name, value, choices)
    named = options.variables
    if not isinstance(named, Mapping) or not all(isinstance(name, str) for name in named.values()):
        raise XmoError(
            "variables= takes a variable's name for each of xmo's, as in {'sensible_heat_flux': 'FSH'}."
        )
    known = [key for key in TERMS if key not in ("height", "precipitation")]
    for name in named:
        check_choice("name in variables", name, known)
    return options


def _at_cells(
    sites: list[Site],
    cells: list[dict[Grid, Cell]],
    files: list[ModelFile],
    options: ModelOptions,
    notes: list[str],
) -> xr.Dataset:
    """The model at sites that the same files serve."""
    indexes = {grid: np.array([own[grid].indexes for own in cells], int) for grid in cells[0]}
    fields = chosen_fields([file for file in files if file.grid in indexes], notes)
    constants: dict[str, np.ndarray] = {}
    for file, field in ((file, field) for file, own in fields.items() for field in own):
        if field.when == "constant" and field.quantity not in constants:
            values = first_values(file, field)[tuple(indexes[file.grid].T)]
            constants[field.quantity] = np.broadcast_to(values, len(sites)).copy()
    series = read_series(fields, indexes, options, notes)
    if files[0].format.may_misstate_sign and options.positive is None:
        check_sign(series, files[0].source)
    ds = assemble(series, constants, notes)

    chosen = [next(iter(own.values())) for own in cells]
    facts = {name: np.array([getattr(cell, name) for cell in chosen]) for name in Cell._fields[1:]}
    elevations = np.array([site.elevation for site in sites])
    facts["elevation_difference"] = constants.get("elevation", np.nan) - elevations
    if "land_fraction" in constants:
        facts["land_fraction"] = constants["land_fraction"]
        wet = [sites[i].name or "the site" for i in np.flatnonzero(facts["land_fraction"] < 0.5)]
        if names := ", ".join(wet[:10]):
            notes.append(
                phrase("The cell of {} is mostly water. {} takes the nearest on land.", names, ON_LAND)
            )
            warn(notes[-1])
    if len(sites) == 1 and not np.isnan(chosen[0].distance):
        cell = f"The cell at the indexes {chosen[0].indexes}" if chosen[0].indexes else "The cell"
        notes.append(f"{cell} is {chosen[0].distance:.1f} km from {sites[0]}.")
    return ds.assign({name: ("site", values, _OF_CELL[name]) for name, values in facts.items()})
