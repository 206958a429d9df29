"""Variables carried from their own records to the shared intervals, each in the way that its meaning asks."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from xmo.errors import XmoError
from xmo.labelled.codes import without_codes
from xmo.labelled.inputs import Input, Inputs
from xmo.labelled.observations import plausible
from xmo.labelled.series import whole_series
from xmo.labelled.variables import strip
from xmo.labelled.vocabulary import GAP_FILLED_SUFFIX, QUALITY_SUFFIX, TERMS
from xmo.physics.arrays import Array
from xmo.validation.alignment.intervals import weighted_mean

#: From the weights of one site, its series and the least coverage, to a value for each shared interval.
Reduction = Callable[[sparse.csr_array, Array, float], Array]

_FLAGS = (GAP_FILLED_SUFFIX, QUALITY_SUFFIX, "_QC")


def mean(shares: sparse.csr_array, values: Array, coverage: float) -> Array:
    return weighted_mean(shares, without_codes(values), coverage)


def total(shares: sparse.csr_array, values: Array, coverage: float) -> Array:
    return mean(shares, values, coverage) * np.diff(shares.indptr)


def direction(shares: sparse.csr_array, degrees: Array, coverage: float) -> Array:
    """The mean of 350 and 10 degrees is north."""
    east, north = (weighted_mean(shares, part(np.radians(degrees)), coverage) for part in (np.sin, np.cos))
    return np.degrees(np.arctan2(east, north)) % 360


def worst(shares: sparse.csr_array, flags: Array, coverage: float) -> Array:
    result, filled = np.full(shares.shape[0], np.nan), np.diff(shares.indptr) > 0
    if filled.any():
        result[filled] = np.fmax.reduceat(flags[shares.indices], shares.indptr[:-1][filled])
    return result


def first(shares: sparse.csr_array, labels: Array, coverage: float) -> Array:
    """For what has no mean, such as a class: that of the first record."""
    return labels[np.append(shares.indices, 0)[shares.indptr[:-1]]]


@dataclass(frozen=True)
class _EachSeries:
    reduction: Reduction
    shares: Sequence[sparse.csr_array]
    coverage: float
    dtype: Any

    def __call__(self, values: Array, group: Array) -> Array:
        outer = np.broadcast_shapes(values.shape[:-1], group.shape)
        values, group = np.broadcast_to(values, outer + values.shape[-1:]), np.broadcast_to(group, outer)
        result = np.empty((*outer, self.shares[0].shape[0]), self.dtype)
        for place in np.ndindex(outer):
            series = values[place].astype(self.dtype, copy=False)
            result[place] = self.reduction(self.shares[int(group[place])], series, self.coverage)
        return result


@dataclass(frozen=True)
class Averaging:
    """From the time axis of one Dataset to the shared one."""

    dim: Hashable
    #: The weights for each group of sites whose records lie alike, and the group of each site.
    shares: Sequence[sparse.csr_array]
    group: xr.Variable
    coverage: float

    def apply(self, variable: xr.Variable, reduction: Reduction = mean) -> xr.Variable:
        """`variable` on the shared intervals, lazy if it was. A quantity's unit becomes an attribute."""
        bare, spelling, _ = strip(variable)
        dtype = bare.dtype if reduction is first else np.float64
        result = xr.apply_ufunc(
            _EachSeries(reduction, self.shares, self.coverage, dtype),
            bare if bare.chunks is None else whole_series(bare, self.dim, bare.sizes),
            self.group,
            input_core_dims=[[self.dim], []],
            output_core_dims=[[self.dim]],
            exclude_dims={self.dim},
            dask="parallelized",
            dask_gufunc_kwargs={
                "output_sizes": {self.dim: self.shares[0].shape[0]},
                "allow_rechunk": True,
                "meta": np.empty(0, dtype),
            },
            keep_attrs=False,
        )
        result.attrs = bare.attrs | ({"units": spelling} if spelling else {})
        return result.transpose(..., *bare.dims)

    def of_input(self, item: Input) -> xr.Variable:
        """One of xmo's inputs, without the values that cannot have been measured."""
        scale, offset, unit = item.conversion
        reduction: Reduction = direction if item.term.name == "wind_direction" else mean
        if item.term.name == "precipitation" and not unit.endswith("/s"):
            reduction = total
        result = (self.apply(plausible(item), reduction) - offset) / scale
        result.attrs = item.variable.attrs | {"units": item.spelling}
        return result

    def of_other(self, name: Hashable, variable: xr.Variable) -> xr.Variable:
        """A variable of unknown meaning: a flag, a measure or a class."""
        if str(name).endswith(_FLAGS) and variable.dtype.kind in "fiub":
            return self.apply(variable, worst)
        return self.apply(variable, mean if variable.dtype.kind == "f" else first)

    def of_dataset(self, ds: xr.Dataset, keywords: Mapping[str, Any]) -> dict[Hashable, xr.Variable]:
        """Every variable along time, but for the times themselves."""
        inputs = Inputs(ds, {key: value for key, value in keywords.items() if key in TERMS})
        ways: dict[Hashable, Callable[[], xr.Variable]] = {
            name: partial(self.of_other, name, variable)
            for name, variable in ds.variables.items()
            if self.dim in variable.dims and name not in (self.dim, "time")
        }
        for name in TERMS:
            # An unreadable input is a fault only for the method that needs it.
            with suppress(XmoError):
                if (item := inputs.find(name)) is not None and item.source in ways:
                    ways[item.source] = partial(self.of_input, item)
        return {name: way() for name, way in ways.items()}
