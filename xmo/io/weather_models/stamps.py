"""The times of a model's file, as seconds since 1970 in the usual calendar."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xmo.errors import XmoError, ignoring
from xmo.io.times.even_axis import usual_step
from xmo.io.times.stamp_parsing import DAY, Seconds

_NAMES = ("valid_time", "time", "Time", "XTIME", "time_counter")
_USUAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
#: The share of a step by which a time may be off: floats round, and an adaptive time step overshoots.
_JITTER = 0.08


class Stamps(NamedTuple):
    """The times of a file. One that the usual calendar lacks, such as 30 February, is NaN."""

    dim: Hashable
    seconds: Seconds
    #: The start and the end of each record, along the second axis.
    bounds: Seconds | None = None
    attrs: Mapping[str, Any] = {}

    @property
    def calendar(self) -> str | None:
        """The calendar, if it is not the usual one."""
        name = str(self.attrs.get("calendar", "standard")).lower()
        return None if name in _USUAL_CALENDARS else name


def _is_time(variable: xr.Variable) -> bool:
    if variable.dtype.kind == "O" and variable.size:
        return hasattr(variable[(0,) * variable.ndim].values.item(), "calendar")
    return variable.dtype.kind == "M" or " since " in str(variable.attrs.get("units"))


def _dates(variable: xr.Variable, attrs: Mapping[str, Any], source: object) -> np.ndarray:
    if variable.dtype.kind in "MO":
        return variable.values
    coding = {"units": attrs["units"], "calendar": str(attrs.get("calendar", "standard")).lower()}
    numbers = xr.Dataset({"times": (variable.dims, variable.values.astype(np.float64), coding)})
    try:
        with ignoring(xr.SerializationWarning):
            return xr.decode_cf(numbers)["times"].values
    except (ValueError, OverflowError):
        raise XmoError(
            f"The times of {source} cannot be read from {coding}. Correct those attributes."
        ) from None


def _seconds(dates: np.ndarray, source: object) -> Seconds:
    """Each date as the one with the same year, month, day and time in the usual calendar."""
    if dates.dtype.kind == "M":
        return np.round((dates - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
    index = xr.CFTimeIndex(dates.ravel())
    if not 1800 <= index.year.min() <= index.year.max() <= 2200:
        raise XmoError(
            f"{source} runs from the year {index.year.min()} to {index.year.max()}, and xmo reads 1800 to 2200: "
            "a run without real dates cannot be held against a tower."
        )
    days = pd.to_datetime({"year": index.year, "month": index.month, "day": index.day}, errors="coerce")
    clock = index.hour * 3600.0 + index.minute * 60 + index.second + index.microsecond / 1e6
    return np.round(_seconds(days.to_numpy(), source) + clock).reshape(dates.shape)


def _bounds(dates: np.ndarray, source: object) -> Seconds:
    """A month ends with the calendar's month. A shorter record keeps its length across a missing day."""
    bounds = _seconds(dates, source)
    if dates.dtype.kind == "O":
        lengths = np.round([(end - start).total_seconds() for start, end in dates])
        bounds[:, 1] = np.where(lengths < 28 * DAY, bounds[:, 0] + lengths, bounds[:, 1])
    return bounds


def _written(times: xr.Variable, source: object) -> Stamps:
    """WRF's `Times`, which are exact where its XTIME, a single float, is not."""
    rows = (b"".join(row) if times.ndim > 1 else row for row in times.values)
    texts = [(row.decode(errors="replace") if isinstance(row, bytes) else str(row))[:19] for row in rows]
    try:
        dates = np.array([f"{text[:10]}T{text[11:].replace('_', ':')}" for text in texts], "M8[s]")
    except ValueError:
        raise XmoError(
            f"{source} has Times that are no dates, among {texts[:3]}. It may be unfinished."
        ) from None
    return Stamps(times.dims[0], _seconds(dates, source))


def read_stamps(ds: xr.Dataset, source: object) -> Stamps | None:
    """The times of a file; None if it has no axis of time, as with a file of orography."""
    if "Times" in ds.variables and ds["Times"].ndim and ds["Times"].dtype.kind in "SUO":
        return _written(ds.variables["Times"], source)
    others = (name for name, variable in ds.variables.items() if variable.dims == (name,))
    names = [n for n in (*_NAMES, *others) if n in ds.variables and ds[n].ndim and _is_time(ds.variables[n])]
    if not names:
        return None
    time = ds.variables[names[0]]
    is_start = time.attrs.get("standard_name") == "forecast_reference_time" or "forecast" in str(names[0])
    if time.ndim > 1 or is_start:
        raise XmoError(
            f"{source} holds forecasts, by their start and their step. Pass a Dataset with one axis of valid times."
        )
    attrs = {**time.encoding, **time.attrs}
    dates = _dates(time, attrs, source)
    if dates.dtype.kind == "O" and dates.size:
        attrs["calendar"] = dates[0].calendar
    edges, bounds = ds.variables.get(attrs.get("bounds")), None
    if edges is not None and edges.shape == (time.size, 2):
        bounds = _bounds(_dates(edges, attrs, source), source)
    return Stamps(time.dims[0], _seconds(dates, source), bounds, attrs)


def snapped(seconds: Seconds) -> np.ndarray:
    """Times as whole seconds, on the round ones that they all lie near if they are not on whole minutes."""
    step = usual_step(np.diff(np.sort(seconds))) if (seconds % 60).any() else None
    if step:
        grain = np.gcd(step, 1800) / 2
        rounded = np.round(seconds / grain) * grain
        seconds = rounded if np.abs(rounded - seconds).max() <= _JITTER * step else seconds
    return np.round(seconds).astype(np.int64)
