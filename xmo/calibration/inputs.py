"""The inputs that a calibration adds to a plan."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np
import xarray as xr

from xmo.calibration.parameters import SHORTWAVE_TERMS
from xmo.errors import XmoError
from xmo.labelled.clock import DAY, civil_ticks, clock_of
from xmo.labelled.inputs import Input
from xmo.labelled.observations import as_input
from xmo.methods import weather
from xmo.methods.label.plan import Plan
from xmo.methods.resolve.call import Call
from xmo.physics.arrays import Array

Planner = Callable[[Call], Plan]


def date(times: Any) -> Array:
    """Days since 1970."""
    return civil_ticks(times) / DAY


def _season(times: Any) -> Array:
    """Days since the new year."""
    day = times.dayofyear if isinstance(times, xr.CFTimeIndex) else times.day_of_year
    return np.asarray(day) - 1 + date(times) % 1


def of_time(ds: xr.Dataset, function: Callable[[Any], Array], doing: str, *like: xr.Variable) -> xr.Variable:
    """A function of the Dataset's times, which may be a single one."""
    if "time" in ds.variables and ds["time"].ndim == 0:
        return of_time(xr.Dataset(coords={"time": ds["time"].values[np.newaxis]}), function, doing)[0]
    return clock_of(ds, doing).variable(function, *like)


def has_time(ds: xr.Dataset) -> bool:
    try:
        of_time(ds.coords.to_dataset().head(1), date, "apply the calibration")
    except XmoError:
        if "time" in ds.variables:
            raise
        return False
    return True


def added_inputs(plan: Plan, names: Collection[str], axes: Collection[str], doing: str) -> dict[str, Input]:
    """Shortwave if the parameters `names` need it, and the positions along those `axes` that the Dataset has."""
    source, like = plan.source, [item.variable for item in plan.inputs.values()]
    added = {}
    if set(names) & set(SHORTWAVE_TERMS) and (found := source.collect(weather.SHORTWAVE, doing)):
        named = ", ".join(item.source for item in found.values())
        added["sunshine"] = as_input(weather.shortwave(source, doing), named)
    if "sector" in axes and ("wind_direction" in source or "eastward_wind" in source):
        added["sector"] = as_input(weather.direction(source, doing), "the wind direction")
    for axis, function in (("season", _season), ("date", date)):
        if axis in axes:
            added[axis] = as_input(of_time(source.ds, function, doing, *like), "time")
    return added
