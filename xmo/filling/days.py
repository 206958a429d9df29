"""An even series as days: its gaps, its usual daily course, and running means."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solveh_banded
from scipy.signal import lfilter

from xmo.labelled.clock import DAY, HOUR
from xmo.physics.arrays import Array

YEAR = 365
#: What the same date of all other years counts for, against 1 for a day itself. One year has at most half of it.
_OTHER_YEARS = 0.2


def neighbours(known: Array) -> tuple[Array, Array]:
    """For each record the position of the last known one, or -1, and of the next, or the size."""
    position = np.arange(known.size)
    before = np.maximum.accumulate(np.where(known, position, -1))
    return before, np.minimum.accumulate(np.where(known, position, known.size)[::-1])[::-1]


def gap_lengths(known: Array) -> Array:
    """The number of records in the gap that each record lies in, and 0 where it is known."""
    before, after = neighbours(known)
    return np.maximum(after - before - 1, 0)


def distances(known: Array) -> tuple[Array, Array]:
    """Records since the last known one and until the next, which is infinity where there is none."""
    position, (before, after) = np.arange(known.size), neighbours(known)
    return np.where(before < 0, np.inf, position - before), np.where(
        after == known.size, np.inf, after - position
    )


def bridged(values: Array) -> Array:
    """`values` with straight lines across their gaps. It needs one value."""
    known = np.isfinite(values)
    return values if known.all() else np.interp(np.arange(values.size), np.flatnonzero(known), values[known])


def fading_sum(values: Array, scale: float) -> Array:
    """The sum along the first axis, with weights exp(-distance/scale)."""
    poles = [1, -np.exp(-1 / scale)]
    return lfilter([1], poles, values, axis=0) + lfilter([1], poles, values[::-1], axis=0)[::-1] - values


def seasonal_sum(daily: Array, scale: float) -> Array:
    """As `fading_sum` over days, with a little of the same season in all other years."""
    total, season = fading_sum(daily, scale), np.arange(len(daily))
    all_years = total
    if len(daily) > YEAR + 1:
        season = np.minimum(season % 365.25, YEAR - 1).astype(int)
        folded = np.zeros((YEAR, *daily.shape[1:]))
        np.add.at(folded, season, daily)
        all_years = fading_sum(folded, scale)
    # The end of one year lies next to the start of another.
    apart = np.column_stack([YEAR - season, season + YEAR + 1 - len(all_years)])
    others = all_years[season] - total + np.exp(-apart / scale) @ all_years[[0, -1]]
    return total + _OTHER_YEARS / max(len(daily) / YEAR - 1, 2) * np.maximum(others, 0)


def kriged(values: Array, shape: Array, scale: float, signal: float) -> Array:
    """The best estimate of `shape` times a red noise, from `values` with gaps, which hold white noise too.

    The red noise has a correlation of exp(-records/scale), and `signal` times the variance of the white one. Its
    inverse covariance is tridiagonal, so the time is linear in the records.
    """
    known, lag = np.isfinite(values), np.exp(-1 / scale)
    bands = np.empty((2, values.size))
    bands[0], bands[1] = -lag, 1 + lag**2
    bands[1, [0, -1]] = 1
    weight = np.where(known, signal * (1 - lag**2) * shape, 0)
    bands[1] += weight * shape
    return shape * solveh_banded(bands, weight * np.where(known, values, 0))


@dataclass(frozen=True)
class Days:
    """The even axis of one tower, in microseconds. Its step divides the day."""

    start: int
    step: int
    size: int

    @property
    def per_day(self) -> int:
        return DAY // self.step

    @cached_property
    def _slots(self) -> Array:
        return self.start % DAY // self.step + np.arange(self.size)

    @cached_property
    def day(self) -> Array:
        """The number of each record's day, from 0."""
        return self._slots // self.per_day

    @cached_property
    def middle(self) -> Array:
        """The middle of each record, in days since 1970."""
        return (self.start + self.step * (np.arange(self.size) + 0.5)) / DAY

    @cached_property
    def hour(self) -> Array:
        return self._slots % self.per_day * (self.step / HOUR)

    def daily_sum(self, values: Array) -> Array:
        return np.bincount(self.day, values)

    def usual(self, values: Array, scale: float = 7) -> Array:
        """The mean at each record's time of day, over the nearest days that have a value then."""
        known = np.isfinite(values)
        grid = np.zeros(((self.day[-1] + 1) * self.per_day, 2))
        grid[self._slots] = np.stack([np.where(known, values, 0), known], axis=1)
        total, weight = seasonal_sum(grid.reshape(-1, 2 * self.per_day), scale).reshape(-1, 2)[self._slots].T
        # A time of day that was never measured lies between those that were.
        return bridged(np.where(weight > 1e-200, total / np.maximum(weight, 1e-200), np.nan))

    def past_mean(self, values: Array, days: float) -> Array:
        """The mean of complete `values` so far, with weights exp(-age/days)."""
        poles = [1, -np.exp(-1 / (days * self.per_day))]
        return lfilter([1], poles, values) / lfilter([1], poles, np.ones(self.size))

    def running_mean(self, values: Array, days: float) -> Array:
        """The mean of complete `values` around each record, over a triangle that reaches `days` to either side."""
        half = max(round(days * self.per_day / 2), 1)
        position = np.arange(self.size)
        first, stop = np.maximum(position - half, 0), np.minimum(position + half, self.size)
        for _ in range(2):
            total = np.concatenate([[0], np.cumsum(values)])
            values = (total[stop] - total[first]) / (stop - first)
        return values
