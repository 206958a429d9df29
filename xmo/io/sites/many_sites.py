"""Many sites as one lazy Dataset: the union of their variables, times and levels."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from xmo.errors import XmoError
from xmo.io.sites.attributes import HEIGHT_ATTRS, TIME_ATTRS, VariableInfo, describe_property, merged
from xmo.io.sites.columns.choice import SENSOR_HEIGHT
from xmo.io.sites.dask_arrays import DaskArrays
from xmo.io.sites.metadata import SiteTable
from xmo.io.sites.one_site import Site
from xmo.io.times.even_axis import covering, format_period
from xmo.labelled import units
from xmo.labelled.vocabulary import ABSENT_AT, SINGLE_LEVEL_AT, TERMS

_SITE_ATTRS = {"long_name": "site", "cf_role": "timeseries_id"}


def archive_dataset(
    sites: Sequence[Site], listed: SiteTable, assigned: Mapping[str, Any], *, skip: bool, notes: list[str]
) -> xr.Dataset:
    """The lazy Dataset of `sites`. What a user should know is added to `notes`."""
    earliest, latest = min(sites, key=lambda s: s.axis.start), max(sites, key=lambda s: s.axis.last)
    axis = covering((site.axis for site in sites), f"The times from {earliest.name} to {latest.name}")
    infos = merged(s.variables | {k: describe_property(k, v) for k, v in s.properties.items()} for s in sites)
    attrs = {name: info.attributes(name) for name, info in infos.items()}
    heights, slots = zip(*(_levels(site, infos, assigned) for site in sites), strict=True)
    count = max(map(len, heights))
    vertical = "height" if all(own == heights[0] for own in heights) else "level"
    arrays = DaskArrays(sites, axis, {name: own.get("units") for name, own in attrs.items()}, skip)
    variables: dict[str, Any] = {}
    for name, info in infos.items():
        stated = [site.properties.get(name) for site in sites]
        if name in TERMS:
            attrs[name] |= _exceptions(sites, name, info)
        if any(name in site.variables for site in sites) or any(own and own.varies for own in stated):
            array = arrays.array(
                name, info.dtype, count if info.profile else 0, [own.get(name, []) for own in slots]
            )
            variables[name] = (("site", "time", vertical)[: array.ndim], array, attrs[name])
        else:
            variables[name] = ("site", [own.values[0] if own else np.nan for own in stated], attrs[name])
    names = [str(site.name) for site in sites]
    coords: dict[str, Any] = {
        "site": ("site", np.array(names, object), _SITE_ATTRS),
        "time": ("time", axis.times, TIME_ATTRS),
    }
    for key, times in {"first": [s.axis.start for s in sites], "last": [s.axis.last for s in sites]}.items():
        meaning = {"long_name": f"start of the site's {key} interval"}
        coords[f"{key}_time"] = ("site", np.array(times, "M8[s]").astype("M8[ns]"), meaning)
    if count:
        table = np.array([[*own, *[np.nan] * (count - len(own))] for own in heights], float)
        coords["height"] = ("height", table[0]) if vertical == "height" else (("site", "level"), table)
        coords["height"] += (HEIGHT_ATTRS,)
    for label, cells in listed.labels.items():
        by_site = {site.lower(): cell for site, cell in cells.items()}
        if (key := "_".join(label.replace("/", " ").split())) not in {*variables, *coords, "level"}:
            coords[key] = ("site", _numbers_if_possible([by_site.get(name.lower(), "") for name in names]))
    notes += _notes(sites, axis.step)
    formats = dict.fromkeys(file.format.title for site in sites for file in site.files)
    return xr.Dataset(variables, coords, {"source_format": ", ".join(formats)})


def _exceptions(sites: Sequence[Site], name: str, info: VariableInfo) -> dict[str, str]:
    """The attributes that name the sites which lack a variable, or have one sensor where others have a profile."""
    named = {
        ABSENT_AT: [site for site in sites if name not in site.variables and name not in site.properties],
        SINGLE_LEVEL_AT: [
            site
            for site in sites
            if info.profile and name in site.variables and not site.variables[name].profile
        ],
    }
    return {key: "\n".join(str(site.name) for site in own) for key, own in named.items() if own}


def _notes(sites: Sequence[Site], step: int) -> Iterator[str]:
    """Each note once, with the sites that it is about."""
    if slower := [str(site.name) for site in sites if site.axis.step != step]:
        yield (
            f"The times are {format_period(step)} apart. Records of {_listed(slower)} are longer: each stands at "
            "its start, with NaN after it."
        )
    shared: dict[str, list[str]] = {}
    for site in sites:
        for note in dict.fromkeys(site.notes):
            shared.setdefault(note, []).append(str(site.name))
    yield from (f"{_listed(names)}: " + note for note, names in shared.items())


def _listed(names: list[str]) -> str:
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more sites" if len(names) > 8 else "")


def _numbers_if_possible(cells: list[str]) -> np.ndarray:
    with suppress(ValueError):
        return np.array([float(cell or "nan") for cell in cells])
    return np.array(cells, object)


def _levels(
    site: Site, infos: Mapping[str, VariableInfo], assigned: Mapping[str, Any]
) -> tuple[list[float], dict[str, list[int]]]:
    """A site's heights, and each profile's places among them. A single sensor is a profile of one level."""
    own: dict[str, list[float]] = {}
    for name, info in site.variables.items():
        if info.profile:
            own[name] = site.heights
        elif infos[name].profile:
            own[name] = [_sensor_height(site, info.flag_of or name, assigned)]
    heights = sorted({height for levels in own.values() for height in levels})
    return heights, {name: [heights.index(height) for height in levels] for name, levels in own.items()}


def _sensor_height(site: Site, name: str, assigned: Mapping[str, Any]) -> float:
    """The level for a single sensor: its latest height, or NaN if that is unknown."""
    for key in (SENSOR_HEIGHT[name], "measurement_height"):
        if key in assigned:
            value = assigned[key]
            if isinstance(value, xr.DataArray) and value.dims == ("site",) and site.name in value["site"]:
                value = value.sel(site=site.name).pint.quantify().data
            with suppress(XmoError):
                return units.scalar(value, units.LENGTH, key)
        elif key in site.properties:
            return site.properties[key].values[-1]
    if site.heights:
        site.notes.append(f"{name} has no height, and was put on the top level.")
        return site.heights[-1]
    return np.nan
