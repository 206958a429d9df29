"""Each tower's own even records, on a time axis that may lack stamps or hold an archive's padding."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xmo.audit.tower import TICKS
from xmo.errors import XmoError
from xmo.filling.days import Days
from xmo.filling.sources import RAIN
from xmo.labelled.blockwise import Block
from xmo.labelled.clock import DAY, HOUR, SECOND, clock_of
from xmo.labelled.inputs import Input
from xmo.labelled.observations import as_input
from xmo.labelled.units import Conversion
from xmo.validation.alignment.clocks import Timing

#: Inputs of a task: the start of a tower's first and last record, their length, and its number among the sites.
FIRST, LAST, LENGTH, SITE = "first_record", "last_record", "record_length", "site_number"
#: Longer records do not show the day's course.
_LONGEST = 3 * HOUR


class Axis(NamedTuple):
    """An even time axis, and for each of its records the last one of the Dataset that is not later."""

    dim: Hashable
    times: pd.Index
    seconds: float
    positions: np.ndarray
    stamped: np.ndarray


def _minutes(ticks: float) -> str:
    return f"{ticks / (60 * SECOND):g} min"


def even_axis(ds: xr.Dataset, doing: str) -> Axis:
    """The Dataset's times with any missing stamps restored."""
    clock = clock_of(ds, doing)
    clock.check_increasing(doing)
    ticks = clock.ticks
    if ticks.size < 2:
        raise XmoError(f"Cannot {doing}: the Dataset has fewer than two records.")
    steps, counts = np.unique(np.diff(ticks), return_counts=True)
    step = int(steps[0])
    if (steps % step).any() or DAY % step or steps[counts.argmax()] > _LONGEST:
        fix = "ds.resample(time='30min').mean()" if step < _LONGEST else "the half-hours or hours behind them"
        raise XmoError(
            f"Cannot {doing}: the records are mostly {_minutes(steps[counts.argmax()])} apart, and at least "
            f"{_minutes(step)}. They must lie on an even axis of {_LONGEST // HOUR} hours or less. Use {fix}."
        )
    even = np.arange(ticks[0], ticks[-1] + 1, step)
    positions = np.searchsorted(ticks, even, side="right") - 1
    times = ds.variables[clock.dim].to_index() if clock.dim in ds.xindexes else clock.times
    if even.size > ticks.size:
        times = times[positions] + pd.to_timedelta(even - ticks[positions], "us")
    return Axis(clock.dim, times, step / SECOND, positions, ticks[positions] == even)


def per_record(item: Input, seconds: float) -> Input:
    """An input, with a rate of rain as the millimetres in a record."""
    if item.term.name != RAIN or not item.conversion.unit.endswith("/s"):
        return item
    return replace(item, conversion=Conversion(item.conversion.scale * seconds, 0.0, "mm"))


def timing_inputs(ds: xr.Dataset, towers: Iterable[Hashable]) -> tuple[dict[str, Input], list[str]]:
    """The inputs that tell a task which records are its tower's, and the names of the sites if there are several."""
    timing = Timing.of(ds, "the Dataset")
    length = timing.length.min([timing.dim]) if timing.dim in timing.length.dims else timing.length
    variables = {FIRST: timing.origin, LAST: xr.Variable((), timing.starts[-1]), LENGTH: length}
    if (last := ds.variables.get("last_time")) is not None:
        variables[LAST] = xr.Variable(last.dims, last.values.astype("M8[us]").astype(np.int64))
    labels = {dim: ds[dim].values if dim in ds.coords else np.arange(ds.sizes[dim]) for dim in towers}
    shape = tuple(map(len, labels.values()))
    names = [
        ", ".join(str(own[i]) for own, i in zip(labels.values(), tower, strict=True))
        for tower in np.ndindex(shape)
    ]
    variables[SITE] = xr.Variable(tuple(labels), np.arange(len(names)).reshape(shape))
    variables[TICKS] = xr.Variable((timing.dim,), timing.starts)
    return {name: as_input(variable) for name, variable in variables.items()}, names if labels else []


def site_name(block: Block, sites: Sequence[str]) -> str:
    """The start of a message about one site of several."""
    return f"{sites[int(block[SITE][0])]}: " if sites else ""


@dataclass(frozen=True)
class Records:
    positions: slice
    days: Days
    #: The size of the whole axis.
    size: int

    @classmethod
    def of(cls, block: Block) -> "Records":
        """An hourly site on an archive's half-hourly axis has every second record, within its own period."""
        ticks = block[TICKS].astype(np.int64)
        step = int(ticks[1] - ticks[0])
        stride = max(round(np.nan_to_num(block[LENGTH][0]) / step), 1)
        first = int(max(block[FIRST][0] - ticks[0], -step * ticks.size * 1e4) // step)
        start = min(first if first >= 0 else first % stride, ticks.size)
        positions = slice(
            start, max(int(np.searchsorted(ticks, block[LAST][0], side="right")), start), stride
        )
        days = Days(int(ticks[0]) + start * step, stride * step, ticks[positions].size)
        return cls(positions, days, ticks.size)

    def cut(self, block: Block) -> Block:
        return {
            name: values[..., self.positions] if values.shape[-1] == self.size else values
            for name, values in block.items()
        }
