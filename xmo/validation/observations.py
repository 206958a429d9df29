"""The values that may be scored: measured and possible observations, and estimates on their labels."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xmo.errors import XmoError, warn
from xmo.labelled import units
from xmo.labelled.blockwise import Block, Kernel, Output, apply_kernel
from xmo.labelled.inputs import Input, Inputs, align, labels, read_variable, strip
from xmo.labelled.results import ROLE
from xmo.labelled.vocabulary import OBSERVED, TERMS
from xmo.physics.arrays import Array

#: What the flux networks write for a missing value.
_MISSING = -9999
TRAINING_PERIOD = ("calibration_start", "calibration_end")


def as_input(variable: xr.Variable, source: str = "") -> Input:
    """Plain numbers, for `apply_kernel`."""
    return Input(TERMS["kb_inverse"], variable, units.Conversion(1.0, 0.0, "1"), "1", source)


@dataclass(frozen=True)
class _Single:
    function: Any

    def __call__(self, block: Block) -> dict[str, Array]:
        return {"values": self.function(block)}


def per_record(function: Any, inputs: dict[str, Input], label: str, dtype: Any = np.float64) -> xr.Variable:
    """A function from a block of SI arrays to one array, run over all records."""
    kernel: Kernel = _Single(function)
    return apply_kernel(kernel, inputs, {"values": Output(dtype)}, label)["values"]


def possible(values: Array, name: str) -> Array:
    """`values` of the input `name` in SI, NaN where they cannot have been measured."""
    low, high = TERMS[name].limits
    outside = (values < low) | (values > high)
    return np.where(outside, np.nan, values) if outside.any() else values


def _usable(block: Block, name: str) -> Array:
    values = possible(block["values"], name)
    return np.where(block["filled"] != 0, np.nan, values) if "filled" in block else values


def plausible(item: Input, filled: xr.Variable | None = None) -> xr.Variable:
    """An input in SI, NaN where it is impossible or `filled`. Levels are a dimension like any other."""
    given = {"values": replace(item, core=None)}
    if filled is not None:
        given["filled"] = as_input(filled, f"the gap-filling mark of {item.source}")
    return per_record(partial(_usable, name=item.term.name), given, "usable")


def observed(inputs: Inputs, name: str) -> xr.Variable | None:
    """A measured flux in SI, NaN where it is gap-filled or impossible; None if the Dataset has none."""
    item = inputs.observation(name)
    return None if item is None else plausible(item, inputs.filled(item))


def _unmarked(block: Block, marker: float) -> Array:
    return np.where(np.isclose(block["values"], marker, rtol=1e-9), np.nan, block["values"])


def estimated(ds: xr.Dataset, estimates: Any, subject: str) -> dict[str, xr.DataArray]:
    """The fluxes among `estimates` in SI, on the labels of `ds`. A flux that was an input is left out."""
    if isinstance(estimates, xr.DataArray):
        estimates = estimates.to_dataset(name=estimates.name or "unnamed")
    if not isinstance(estimates, xr.Dataset):
        raise XmoError(
            f"{subject} must be a Dataset of fluxes, such as ds.mo.fluxes(), or one DataArray; "
            f"got {type(estimates).__name__}."
        )
    found = Inputs(_lined_up(ds, _of_site(ds, estimates, subject), subject))
    fluxes, given = {}, []
    for name in OBSERVED:
        matches = found.candidates(name)[0]
        if len(matches) > 1:
            raise XmoError(
                f"In {subject}, {', '.join(map(repr, matches))} could each be {name}. "
                "Drop all but one with .drop_vars(...)."
            )
        if not matches:
            continue
        array = found.ds[matches[0]]
        role = array.attrs.get(ROLE)
        if role == "input":
            given.append(name)
            continue
        array = align(ds, array, f"{matches[0]} in {subject}")
        try:
            item = read_variable(TERMS[name], array.variable, str(matches[0]))
        except XmoError as error:
            raise XmoError(f"In {subject}: {error}".replace("ds[", "estimates[")) from None
        marker = _MISSING * item.conversion.scale
        values = (
            item.si if role else per_record(partial(_unmarked, marker=marker), {"values": item}, "estimate")
        )
        extra = {
            dim: array[dim].variable for dim in array.xindexes if dim in array.dims and dim not in ds.dims
        }
        fluxes[name] = xr.DataArray(values, coords=extra)
    if not fluxes:
        held = f"{', '.join(given)} was an input there, so it is not scored. " if given else ""
        raise XmoError(
            f"There is no flux to score in {subject}. {held}A flux is found by its name ({', '.join(OBSERVED)}), "
            f"its CF standard_name or a network's name; the variables are {list(estimates.data_vars)}. "
            "Rename one with .rename(...)."
        )
    return fluxes


def training_period(estimates: xr.Dataset | xr.DataArray) -> tuple[str, str] | None:
    """The first and the last time that any calibration behind `estimates` was fitted to."""
    parts = [estimates, *(estimates.data_vars.values() if isinstance(estimates, xr.Dataset) else ())]
    starts, ends = ([part.attrs[key] for part in parts if key in part.attrs] for key in TRAINING_PERIOD)
    return (min(starts), max(ends)) if starts and ends else None


def site_of(ds: xr.Dataset) -> str | None:
    """The name of a Dataset's only tower, if it has one."""
    if "site" in ds.coords:
        return str(ds["site"].values.item()) if ds["site"].size == 1 else None
    return str(ds.attrs["site"]) if "site" in ds.attrs else None


def _of_site(ds: xr.Dataset, estimates: xr.Dataset, subject: str) -> xr.Dataset:
    """For a single tower, its own estimates among those of many."""
    if "site" in ds.dims:
        return estimates
    name = site_of(ds)
    if "site" not in estimates.dims:
        if name and (other := site_of(estimates)) and other != name:
            warn(f"The observations are those of {name}, and {subject} those of {other}.")
        return estimates
    sites = [str(site) for site in estimates["site"].values]
    if name not in sites:
        raise XmoError(
            f"The Dataset is one tower, {name or 'without a name'}, which is not among the sites of {subject}. "
            "Choose its own with .sel(site=...)."
        )
    return estimates.isel(site=sites.index(name))


def _lined_up(ds: xr.Dataset, estimates: xr.Dataset, subject: str) -> xr.Dataset:
    """`estimates` at any label that `ds` has been cut down to, after a check of their time axis."""
    for dim in list(estimates.dims):
        if (theirs := labels(estimates, dim)) is None:
            continue
        if dim in ds.coords and ds[dim].ndim == 0:
            if (label := strip(ds.variables[dim])[0].values[()]) not in theirs:
                raise XmoError(f"The Dataset is at {dim}={label}, which {subject} does not have.")
            estimates = estimates.isel({dim: theirs.get_loc(label)})
        elif (ours := labels(ds, dim)) is not None and not theirs.equals(ours):
            _check_times(dim, ours, theirs, subject)
    return estimates


def _interval(times: pd.DatetimeIndex) -> Any:
    return pd.Timedelta(np.diff(times.unique().sort_values()).min()) if times.nunique() > 1 else None


def _check_times(dim: Hashable, ours: Any, theirs: Any, subject: str) -> None:
    if not isinstance(ours, pd.DatetimeIndex):
        return
    start = f"The {dim!r} axes of the Dataset and of {subject} do not line up:"
    if not isinstance(theirs, pd.DatetimeIndex) or (ours.tz is None) != (theirs.tz is None):
        raise XmoError(
            f"{start} one holds {ours.dtype} values and the other {theirs.dtype}. Decode the times, or "
            "convert them to the same calendar and clock."
        )
    mine, other = _interval(ours), _interval(theirs)
    lacking = ~ours.isin(theirs)
    if mine and other and (other > mine if lacking.any() else other < mine):
        picked = f" If the Dataset only picks some records, use estimates.sel({dim}=ds[{dim!r}])."
        raise XmoError(
            f"{start} the observations come every {mine.total_seconds() / 60:g} min and the estimates every "
            f"{other.total_seconds() / 60:g} min. Average the finer of the two with .resample({dim}=...).mean()."
            + picked
            * (other < mine)
        )
    if lacking.any():
        fix = (
            f"To score only the times that they share, use estimates.reindex({dim}=ds[{dim!r}]). "
            if not lacking.all()
            else ""
        )
        raise XmoError(
            f"{start} {lacking.sum()} of {len(ours)} times have no estimate, the first being {ours[lacking][0]}. "
            f"The observations run from {ours.min()} to {ours.max()}, and the estimates from {theirs.min()} to "
            f"{theirs.max()}. {fix}Check too that both are on one clock and mark the start of each interval."
        )


def check_paired(
    name: str, observation: xr.Variable, estimate: xr.Variable, subject: str, vertical: Hashable | None
) -> None:
    """Refuse an estimate that would be set against other times or places. One serves all levels of a tower."""
    lacking = [
        dim for dim, size in observation.sizes.items() if dim not in (*estimate.dims, vertical) and size > 1
    ]
    if lacking:
        raise XmoError(
            f"{name} in {subject} does not line up with the observations: it has the dimensions {estimate.dims}, "
            f"and they have {observation.dims}. Rename its dimensions, or select along {lacking[0]!r} in the "
            "Dataset."
        )


def selection(ds: xr.Dataset, where: Any) -> xr.Variable | None:
    """The `where=` of a call: true for the records to use."""
    if where is None:
        return None
    if isinstance(where, str) and where in ds.variables:
        where = ds[where]
    if not isinstance(where, xr.DataArray) or where.dtype != bool:
        got = f"{where.dtype} values" if isinstance(where, xr.DataArray) else type(where).__name__
        raise XmoError(
            "where= must be a DataArray of True and False, such as ds.mo.screen(...) or "
            f"ds['time'].dt.year == 2014; got {got}."
        )
    return on_records(ds, where, "where=").variable


def on_records(ds: xr.Dataset, array: xr.DataArray, subject: str) -> xr.DataArray:
    """`array` on the Dataset's labels, with no dimension of its own."""
    for dim in array.dims:
        if dim not in ds.dims:
            raise XmoError(f"{subject} has the dimension {dim!r}, which the Dataset lacks. Select along it.")
    return align(ds, array, subject)
