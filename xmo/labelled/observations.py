"""The values that may be scored: measured and possible observations, and estimates on their labels."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xmo.errors import XmoError
from xmo.labelled import units
from xmo.labelled.blockwise import Block, Kernel, Output, apply_kernel
from xmo.labelled.codes import without_codes
from xmo.labelled.inputs import Input, Inputs, read_variable
from xmo.labelled.matching import check_not_finer, matched
from xmo.labelled.results import ROLE
from xmo.labelled.variables import align
from xmo.labelled.vocabulary import FILLED, OBSERVED, TERMS
from xmo.physics.arrays import Array

#: Attributes of calibrated fluxes: the period that was fitted to, and those of their sites that the network has.
TRAINING_SITES = "calibration_sites"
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


def _unmarked(block: Block, scale: float) -> Array:
    return np.where(np.isnan(without_codes(block["values"] / scale)), np.nan, block["values"])


def estimated(ds: xr.Dataset, estimates: Any, subject: str) -> dict[str, xr.DataArray]:
    """The fluxes among `estimates` in SI, on the labels of `ds`. A flux that was an input is left out."""
    if isinstance(estimates, xr.DataArray):
        estimates = estimates.to_dataset(name=estimates.name or "unnamed")
    if not isinstance(estimates, xr.Dataset):
        raise XmoError(
            f"{subject} must be a Dataset of fluxes, such as ds.mo.fluxes(), or one DataArray; "
            f"got {type(estimates).__name__}."
        )
    found = Inputs(matched(ds, estimates, subject))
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
            item = read_variable(TERMS[name], array.variable, str(matches[0]), of="estimates")
        except XmoError as error:
            raise XmoError("In {}: {}", subject, error) from None
        unmarked = partial(_unmarked, scale=item.conversion.scale)
        values = item.si if role else per_record(unmarked, {"values": item}, "estimate")
        if (
            mark := array.attrs.get(FILLED)
        ) in found.ds:  # the measured part of a filled record is no estimate
            values = values.where(align(ds, found.ds[mark], subject).variable > 0)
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
    check_not_finer(ds, array, subject)
    return align(ds, array, subject)
