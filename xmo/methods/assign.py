"""Inputs put into a Dataset under xmo's names."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from xmo.errors import Advice, XmoError, phrase, warn
from xmo.labelled.inputs import Input, Inputs
from xmo.labelled.results import ROLE
from xmo.labelled.variables import align
from xmo.labelled.vocabulary import (
    ALTERNATIVES,
    GAP_FILLED_SUFFIX,
    OBSERVED,
    QUALITY_SUFFIX,
    input_attributes,
)
from xmo.methods.resolve.sensor_heights import warn_if_outranked


def _variable(ds: xr.Dataset, item: Input, value: Any) -> xr.DataArray | xr.Variable:
    """The input as it was given, in its own unit and still quantified if it was."""
    name = item.term.name
    if isinstance(value, str) and value in ds.variables:
        variable = ds.variables[value].to_base_variable().copy(deep=False)
        variable.attrs = {"source_name": value, **variable.attrs}
        return variable
    if isinstance(value, xr.DataArray):
        aligned = align(ds, value, f"{name}=")
        return aligned.drop_vars(
            [key for key in aligned.coords if key not in aligned.dims or key in ds.coords]
        )
    return xr.Variable(item.variable.dims, item.variable.data, input_attributes(name, item.conversion.unit))


def _warn_if_outranked(result: xr.Dataset, names: set[str]) -> None:
    source = Inputs(result)
    for ways in ALTERNATIVES:
        present = [way[0] for way in ways if way[0] in source]
        if len(present) > 1 and present[0] not in names and (given := names.intersection(present)):
            variable = source.candidates(present[0])[0][0]
            in_shell = phrase("leave that out with {variables=}", variables={variable: ""})
            fix = Advice(f"drop that with .drop_vars({variable!r})", in_shell)
            text = "{} is used only where {!r} has gaps, as {} takes precedence. To use it throughout, {}."
            warn(text, given.pop(), variable, present[0], fix)


def assign(ds: xr.Dataset, keywords: Mapping[str, Any]) -> xr.Dataset:
    """A new Dataset with each keyword as a variable. The variables that they name stay as they are."""
    source = Inputs(ds, keywords)
    found = source.collect(source.keywords, "assign")
    warn_if_outranked(source)
    variables = {name: _variable(ds, item, source.keywords[name]) for name, item in found.items()}
    stale = []
    for name in found.keys() & set(OBSERVED):
        if found[name].source != name and ROLE not in found[name].variable.attrs:
            stale += [name + GAP_FILLED_SUFFIX, name + QUALITY_SUFFIX]
            if (filled := source.filled(found[name])) is not None:
                variables[name + GAP_FILLED_SUFFIX] = xr.Variable(filled.dims, filled.data.astype("int8"))
    levels = variables.pop("height", None)
    result = ds.drop_vars(stale, errors="ignore").assign(variables)
    if levels is not None:
        if (dim := source.vertical) is None:
            raise XmoError(
                "height= must run along the levels of a profile: one dimension, or one that is named 'level'."
            )
        result = result.assign_coords(height=levels)
        if dim not in ("height", "level"):
            result = result.swap_dims({dim: "height"}) if levels.ndim == 1 else result.rename({dim: "level"})
    _warn_if_outranked(result, set(found))
    return result
