"""The layouts of many sites as one Dataset: the union of their variables, times and levels."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xmo.errors import XmoError
from xmo.io.axis import covering, duration
from xmo.io.columns import SENSOR_HEIGHT
from xmo.io.facts import Known
from xmo.io.lazy import Grid
from xmo.io.site import HEIGHT_ATTRS, TIME_ATTRS, Layout, Site, attributes, check_units, fact_layout
from xmo.labelled import units
from xmo.labelled.vocabulary import TERMS

_SITE_ATTRS = {"long_name": "site", "cf_role": "timeseries_id"}


def combine(
    sites: Sequence[Site], listed: Known, assigned: Mapping[str, Any], skip: bool, notes: list[str]
) -> xr.Dataset:
    """The lazy Dataset of `sites`. What a user should know is added to `notes`."""
    earliest, latest = min(sites, key=lambda s: s.axis.start), max(sites, key=lambda s: s.axis.last)
    axis = covering((site.axis for site in sites), f"The times from {earliest.name} to {latest.name}")
    layouts = _merged(sites)
    attrs = {name: attributes(name, layout) for name, layout in layouts.items()}
    heights, slots = zip(*(_levels(site, layouts, assigned) for site in sites), strict=True)
    count = max(map(len, heights))
    vertical = "height" if all(own == heights[0] for own in heights) else "level"
    grid = Grid(sites, axis, {name: own.get("units") for name, own in attrs.items()}, skip)
    variables: dict[str, Any] = {}
    for name, layout in layouts.items():
        facts = [site.facts.get(name) for site in sites]
        if any(name in site.variables for site in sites) or any(fact and fact.varies for fact in facts):
            array = grid.array(
                name, layout.dtype, count * layout.profile, [own.get(name, []) for own in slots]
            )
            variables[name] = (("site", "time", vertical)[: array.ndim], array, attrs[name])
        else:
            variables[name] = ("site", [fact.values[0] if fact else np.nan for fact in facts], attrs[name])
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
            coords[key] = ("site", _typed([by_site.get(name.lower(), "") for name in names]))
    if others := [site for site in sites if site.axis.step != axis.step]:
        notes.append(
            f"The times are {duration(axis.step)} apart. Records of {_listed([str(s.name) for s in others])} are "
            "longer: each stands at its start, with NaN after it."
        )
    shared: dict[str, list[str]] = {}
    for site in sites:
        for note in dict.fromkeys(site.notes):
            shared.setdefault(note, []).append(str(site.name))
    notes += [f"{_listed(own)}: {note}" for note, own in shared.items()]
    formats = dict.fromkeys(file.part.format.title for site in sites for file in site.files)
    return xr.Dataset(variables, coords, {"source_format": ", ".join(formats)})


def _listed(names: list[str]) -> str:
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more sites" if len(names) > 8 else "")


def _typed(cells: list[str]) -> np.ndarray:
    with suppress(ValueError):
        return np.array([float(cell or "nan") for cell in cells])
    return np.array(cells, object)


def _merged(sites: Sequence[Site]) -> dict[str, Layout]:
    merged: dict[str, Layout] = {}
    for site in sites:
        facts = {name: fact_layout(name, fact) for name, fact in site.facts.items()}
        for name, layout in (site.variables | facts).items():
            whole = merged.setdefault(name, replace(layout, sources=[], spellings=set()))
            whole.sources += layout.sources
            whole.spellings |= layout.spellings
            whole.profile |= layout.profile
            whole.dtype = np.result_type(whole.dtype, layout.dtype)
    for name, layout in merged.items():
        sources = list(dict.fromkeys(filter(None, layout.sources)))
        layout.sources = sources[:6] + ["..."] * (len(sources) > 6)
        if layout.marks:
            layout.profile = merged[layout.marks].profile
        if name not in TERMS and len(layout.spellings) > 1:  # a kept column, whose unit only some files state
            layout.spellings.discard(None)
        check_units(name, layout.spellings, f"{name} at the sites")
    return merged


def _levels(
    site: Site, layouts: Mapping[str, Layout], assigned: Mapping[str, Any]
) -> tuple[list[float], dict[str, list[int]]]:
    """A site's heights, and each profile's places among them. A single sensor is a profile of one level."""
    own: dict[str, list[float]] = {}
    for name, layout in site.variables.items():
        if layout.profile:
            own[name] = site.heights
        elif layouts[name].profile:
            own[name] = [_sensor_height(site, layout.marks or name, assigned)]
    heights = sorted({height for levels in own.values() for height in levels})
    return heights, {name: [heights.index(height) for height in levels] for name, levels in own.items()}


def _sensor_height(site: Site, name: str, assigned: Mapping[str, Any]) -> float:
    for key in (SENSOR_HEIGHT[name], "measurement_height"):
        if key in assigned:
            value = assigned[key]
            if isinstance(value, xr.DataArray) and value.dims == ("site",) and site.name in value["site"]:
                value = value.sel(site=site.name).pint.quantify().data
            with suppress(XmoError):
                return units.scalar(value, units.LENGTH, key)
        elif key in site.facts and not site.facts[key].varies:
            return site.facts[key].values[0]
    if site.heights:
        site.notes.append(f"{name} has no height, and was put on the top level.")
        return site.heights[-1]
    raise XmoError(
        f"{name} is a profile at other sites, so at {site.name} it needs one fixed height. Give its "
        "measurement_height in sites=, or open the profiles on their own."
    )
