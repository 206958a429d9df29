"""What a stored result must say of its towers, so that another program can place its records in space and time."""

from typing import Any

import numpy as np
import xarray as xr

from xmo.io.sites.metadata import NON_INPUTS
from xmo.labelled.results import ROLE
from xmo.labelled.variables import strip
from xmo.labelled.vocabulary import TERMS

BOUNDS = "time_bounds"
_LOCAL = (
    "These times are on the tower's own clock, although CF reads them as UTC. Subtract utc_offset, in hours, to get "
    "UTC. Where that is missing, the clock is unknown."
)


def _facts(tower: xr.Dataset, result: xr.Dataset) -> dict[str, xr.Variable]:
    """The position, the clock and the period, as far as the tower states them for the result's dimensions."""
    facts = {}
    for name, attrs in NON_INPUTS.items():
        stated = tower.variables.get(name, xr.Variable((), tower.attrs.get(name, np.nan)))
        values = strip(stated)[0]
        if (
            values.dtype.kind in "fiu"
            and set(values.dims) <= set(result.dims)
            and name not in result.variables
        ):
            facts[name] = xr.Variable(values.dims, values.data.astype(float), attrs)
    return {name: fact for name, fact in facts.items() if fact.chunks or fact.notnull().any()}


def only_value(ds: xr.Dataset, name: str) -> float | None:
    """The value that all sites share."""
    if name not in ds.variables or "time" in ds[name].dims:
        return None
    values = np.unique(ds[name].values)
    return float(values[0]) if values.size == 1 and np.isfinite(values[0]) else None


def is_on_utc(ds: xr.Dataset) -> bool:
    return only_value(ds, "utc_offset") == 0


def _cell_method(name: Any, attrs: dict[str, Any]) -> str:
    if name == "precipitation" and "/" not in attrs.get("units", ""):
        return "time: sum"
    computed = attrs.get(ROLE) == "estimate" and name not in TERMS
    return "time: mean (computed from means over the interval)" if computed else "time: mean"


def with_place_and_clock(result: xr.Dataset, tower: xr.Dataset) -> xr.Dataset:
    """`result` with the position, the clock and the period of the towers that it was computed for."""
    return result.assign(_facts(tower, result))


def with_intervals(result: xr.Dataset) -> xr.Dataset:
    """`result` with CF's description of its intervals. Sites with different periods can share no bounds."""
    if "time" not in result.xindexes or result["time"].dtype.kind != "M":
        return result
    result = result.copy()
    for name, variable in result.data_vars.variables.items():
        if "time" in variable.dims and variable.dtype.kind == "f" and "flag_meanings" not in variable.attrs:
            variable.attrs.setdefault("cell_methods", _cell_method(name, variable.attrs))
    result["time"].attrs["comment"] = "These times are in UTC." if is_on_utc(result) else _LOCAL
    if minutes := only_value(result, "averaging_period"):
        starts = result["time"].values
        result[BOUNDS] = (
            ("time", "bounds"),
            np.stack([starts, starts + np.timedelta64(round(60 * minutes), "s")], 1),
        )
        result["time"].attrs["bounds"] = BOUNDS
    return result


def time_encoding(ds: xr.Dataset) -> dict[str, Any]:
    """Units that the times and their bounds share, and that say so if they are in UTC."""
    if "time" not in ds.xindexes or ds["time"].dtype.kind != "M" or not ds.sizes["time"]:
        return {}
    times = ds[BOUNDS if BOUNDS in ds.variables else "time"].values
    for word, unit in (("minutes", "m"), ("seconds", "s")):
        if (times == times.astype(f"M8[{unit}]")).all():
            zone = "+00:00" if is_on_utc(ds) else ""
            return {"units": f"{word} since {times.min().astype('M8[s]')}{zone}", "dtype": "int64"}
    return {}
