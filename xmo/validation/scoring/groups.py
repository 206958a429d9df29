"""What `by=` and `pooled=` mean: the cell of a table of scores in which each record counts."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xmo.errors import XmoError, phrase, suggestion
from xmo.labelled import units
from xmo.labelled.blockwise import Block
from xmo.labelled.clock import DAY, HOUR, clock_of, days, ticks
from xmo.labelled.inputs import Inputs
from xmo.labelled.observations import as_input, on_records, per_record, selection
from xmo.labelled.variables import strip
from xmo.labelled.vocabulary import TERMS
from xmo.methods import weather
from xmo.physics.arrays import Array
from xmo.physics.stability import STABILITY_CLASSES
from xmo.validation.scoring.reduction import PAIR, Group, Layout

SITE = "site"
UNKNOWN = "unknown"
SECTORS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")
SEASONS = ("DJF", "MAM", "JJA", "SON")
#: A variable of floats with more distinct values than this needs bins.
_MOST_LEVELS = 100


def _group(name: Hashable, labels: Any, codes: xr.Variable, long_name: str) -> Group:
    return Group(xr.Variable((name,), np.asarray(labels), {"long_name": long_name}), codes)


def _rounded(times: Any) -> Any:
    return times.round("s") if isinstance(times, pd.DatetimeIndex) else times


def _hour(times: Any) -> Array:
    return (ticks(times) % DAY // HOUR).astype(np.int8)


def _month(times: Any) -> Array:
    return np.asarray(_rounded(times).month, np.int8) - 1


def _season(times: Any) -> Array:
    return (_month(times) + 1) % 12 // 3


def _year(times: Any, years: Array) -> Array:
    return np.searchsorted(years, np.asarray(_rounded(times).year)).astype(np.int16)


def _by_time(name: str, inputs: Inputs, like: Sequence[xr.Variable]) -> Group:
    clock = clock_of(inputs.ds, f"group by {name}")
    function: Callable[[Any], Array]
    if name == "year":
        labels: Any = np.unique(np.asarray(_rounded(clock.times).year, np.int64))
        function = partial(_year, years=labels)
    else:
        choices = {"hour": (range(24), _hour), "month": (range(1, 13), _month), "season": (SEASONS, _season)}
        labels, function = choices[name]
    return _group(name, labels, clock.variable(function, *like), f"{name} in which the interval starts")


def _by_stability(inputs: Inputs) -> Group:
    classes = weather.observed_stability(inputs)
    order = (*STABILITY_CLASSES[1:], UNKNOWN)
    codes = per_record(_unknown_last, {"class": as_input(classes)}, "stability", np.int8)
    return _group("stability", order, codes, "stability class by the observed zeta")


def _unknown_last(block: Block) -> Array:
    return np.where(block["class"] > 0, block["class"], len(STABILITY_CLASSES)) - 1


def _daynight(block: Block) -> Array:
    return (block["light"] <= 0) + 2 * np.isnan(block["light"])


def _by_daynight(inputs: Inputs) -> Group:
    light = weather.daylight(inputs, "tell day from night")
    codes = per_record(_daynight, {"light": as_input(light)}, "daynight", np.int8)
    return _group("daynight", ("day", "night", UNKNOWN), codes, "day or night, by the radiation")


def _sector(block: Block) -> Array:
    position = np.floor(block["direction"] * len(SECTORS) / 360 + 0.5) % len(SECTORS)
    return np.nan_to_num(position, nan=len(SECTORS))


def _by_sector(inputs: Inputs) -> Group:
    direction = weather.direction(inputs, "group by wind sector")
    codes = per_record(_sector, {"direction": as_input(direction)}, "sector", np.int8)
    return _group("wind_sector", (*SECTORS, UNKNOWN), codes, "sector from which the wind blows")


_OF_TIME = ("hour", "month", "season", "year")
_OF_WEATHER = {"stability": _by_stability, "daynight": _by_daynight, "wind_sector": _by_sector}


def _bin(block: Block, edges: Array, turn: float | None) -> Array:
    """An angle outside the edges is first moved by whole turns."""
    values = block["values"]
    if turn is not None:
        values = np.where(
            (values < edges[0]) | (values > edges[-1]), (values - edges[0]) % turn + edges[0], values
        )
    return np.where(values <= edges[-1], np.searchsorted(edges[:-1], values, side="right") - 1, -1)


def _clockwise(edges: Array, turn: float) -> Array:
    """Edges such as 330, 30, 90 as 330, 390, 450, unless they would go round more than once."""
    onward = edges + turn * np.concatenate([[0], np.cumsum(np.diff(edges) < 0)])
    return onward if onward[-1] - onward[0] <= turn else edges


def _edge(edge: Any, name: Hashable, spelling: str | None) -> float:
    """A bin's edge in the variable's own unit."""
    if isinstance(edge, int | float | np.number):
        return float(edge)
    for term in TERMS.values():
        if spelling and (own := units.read_unit(spelling, term.kind)):
            value = units.scalar(edge, term.kind, f"A bin edge of {name}")
            return float(f"{(value - own.offset) / own.scale:.12g}")
    raise XmoError(f"The bin edges of {name} must be numbers in its own unit; got {edge!r}.")


def _by_bins(name: Hashable, variable: xr.Variable, given: Any) -> Group:
    values, spelling, _ = strip(variable)
    listed = np.iterable(given) and not isinstance(given, str)
    named = np.array([_edge(edge, name, spelling) for edge in given] if listed else [])
    angle = units.read_unit(spelling, units.ANGLE) if spelling and named.size else None
    turn = None if angle is None else 360 / angle.scale
    edges = named if turn is None else _clockwise(named, turn)
    if edges.size < 2 or not (edges[1:] > edges[:-1]).all() or values.dtype.kind not in "fiu":
        text = "{by=} needs a numeric variable and at least two increasing bin edges, such as [0, 2, 4, 8]."
        raise XmoError(text, by={name: given})
    labels = [f"[{low:.12g}, {high:.12g})" for low, high in pairwise(named)]
    labels[-1] = f"{labels[-1][:-1]}]"
    codes = per_record(partial(_bin, edges=edges, turn=turn), {"values": as_input(values)}, "bins", np.int32)
    return _group(f"{name}_bins", labels, codes, f"{name} ({spelling})" if spelling else str(name))


def _among(block: Block, levels: Array) -> Array:
    order = np.argsort(levels)
    position = order.take(np.searchsorted(levels[order], block["values"]), mode="clip")
    return np.where(levels[position] == block["values"], position, -1)


def _by_values(name: Hashable, variable: xr.Variable) -> Group:
    """A group for each value. A lazy variable must say which values it can take."""
    values = strip(variable)[0]
    levels = [False, True] if values.dtype == bool else values.attrs.get("flag_values")
    if levels is not None and not isinstance(levels, str) and values.dtype.kind in "bfiu":
        meanings = str(values.attrs.get("flag_meanings", "")).split()
        levels = np.atleast_1d(levels)
        codes = per_record(partial(_among, levels=levels), {"values": as_input(values)}, "levels", np.int32)
        return _group(name, meanings if len(meanings) == levels.size else levels, codes, str(name))
    bins = phrase("Give bin edges, as in {by=}", by={name: [0, 1, 2]})
    if values.chunks is not None:
        text = "{by=} is lazy, so its values are not known. {}, or load it with ds[{!r}].load()."
        raise XmoError(text, bins, name, by=name)
    positions, labels = pd.factorize(values.values.ravel(), sort=True)
    if values.dtype.kind == "f" and labels.size > _MOST_LEVELS:
        text = "{by=} has {} different values, too many for a group each. {}."
        raise XmoError(text, labels.size, bins, by=name)
    return _group(name, labels, xr.Variable(values.dims, positions.reshape(values.shape)), str(name))


def _variable(name: Any, inputs: Inputs, estimates: Any) -> xr.Variable:
    """A variable of the Dataset, an input by its xmo name, or else a variable of the estimates."""
    ds = inputs.ds
    if isinstance(name, str):
        if name in ds.variables and name not in inputs.keywords:
            return ds.variables[name]
        if name in TERMS and (item := inputs.find(name)) is not None:
            return xr.Variable(item.variable.dims, item.variable.data, {"units": item.spelling})
        if isinstance(estimates, xr.Dataset) and name in estimates.data_vars:
            return on_records(ds, estimates[name], f"by={name!r}").variable
    known = [SITE, *_OF_WEATHER, *_OF_TIME]
    raise XmoError(
        "Unknown {by=}.{} The choices are {}, a variable, a DataArray, {{variable: bin edges}}, or a list of these.",
        suggestion(name, [*known, *ds.variables]),
        ", ".join(map(repr, known)),
        by=name,
    )


def groupings(by: Any) -> list[tuple[Any, Any]]:
    """Each thing to group by, with its bin edges or None."""
    if isinstance(by, list | tuple):
        return [entry for item in by for entry in groupings(item)]
    if isinstance(by, Mapping):
        return list(by.items())
    return [] if by is None else [(by, None)]


def lay_out(
    inputs: Inputs,
    values: Sequence[xr.Variable],
    *,
    by: Any,
    where: Any,
    pooled: bool,
    daily: bool = False,
    estimates: Any = None,
) -> Layout:
    """The layout for scoring `values`.

    Sites, a profile's levels and dimensions that the Dataset lacks (an ensemble's members) stay apart. All
    other dimensions are pooled unless `by` names them.
    """
    ds, groups = inputs.ds, []
    apart = {inputs.vertical} if pooled else {inputs.vertical, SITE}
    for key, edges in groupings(by):
        if isinstance(key, xr.DataArray):
            groups.append(_by_values(key.name or "group", on_records(ds, key, "by=").variable))
        elif edges is not None:
            groups.append(_by_bins(key, _variable(key, inputs, estimates), edges))
        elif not isinstance(key, str):
            _variable(key, inputs, estimates)
        elif key == SITE and pooled:
            text = "{by=} keeps the sites apart and {pooled=} joins them. Give only one."
            raise XmoError(text, by="site", pooled=True)
        elif key in ds.dims or (key == SITE and not (SITE in ds.variables and ds[SITE].ndim)):
            apart.add(key)
        elif key in _OF_TIME:
            groups.append(_by_time(key, inputs, values))
        elif key in _OF_WEATHER:
            groups.append(_OF_WEATHER[key](inputs))
        else:
            groups.append(_by_values(key, _variable(key, inputs, estimates)))
    chosen = selection(ds, where)
    everything = [*values, *(group.codes for group in groups), *([] if chosen is None else [chosen])]
    dims = dict.fromkeys(dim for variable in everything for dim in variable.dims)
    kept = tuple(dim for dim in dims if dim in apart or dim not in ds.dims)
    names = [*kept, *(group.labels.dims[0] for group in groups), PAIR, "unit"]
    for name in names:
        if names.count(name) > 1:
            raise XmoError(f"The scores would have {name!r} twice. Group by each thing once, or rename it.")
    day = clock_of(ds, "resample days for confidence intervals").variable(days, *values) if daily else None
    return Layout(kept, tuple(groups), chosen, day)
