"""The error of a filled flux against what the sonic would have measured, and that of a sum of such values.

It has three parts: one that is each record's own, one that a day's records share, and one that lasts for as long
as the gap. The first two come from the tower's held-out days. The third grows with the distance from a measured
record, and becomes the error of the physics in a season that was never measured.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from xmo.filling.days import Days, distances
from xmo.physics.arrays import Array

#: An 80 % interval reaches so many standard errors to either side.
Z80 = 1.2816
#: The days over which the lasting error grows, into a gap.
_GROWTH = 5.0
#: The lasting error is forgotten over so many days, and over so many days of measurements.
_MEMORY, _MEASURED_MEMORY = 60.0, 4.0
#: No sum is better known than this share of its filled days' errors, since gaps do not fall at random.
_BIAS = 0.06


class Ratios(NamedTuple):
    """A method's errors in real gaps, over those that its held-out days show. They are fitted to many towers."""

    record: float
    daily: float
    #: That in the middle of a long gap, over the held-out daily error.
    lasting: float


class Errors(NamedTuple):
    """The half-widths of the 80 % interval, and the standard errors of the two shared parts."""

    below: Array
    above: Array
    daily: Array
    lasting: Array

    def mixed(self, other: "Errors", share: Array) -> "Errors":
        """The errors where these apply with the weight `share`, and `other` with the rest."""
        pairs = zip(self, other, strict=True)
        return Errors(*(np.sqrt(share * own**2 + (1 - share) * theirs**2) for own, theirs in pairs))

    def widened(self, passing: Array, lasting: Array) -> "Errors":
        """With two further standard errors. A day's records share most of the `passing` one."""
        below, above = (np.hypot(half, Z80 * np.hypot(passing, lasting)) for half in (self.below, self.above))
        return Errors(below, above, np.hypot(self.daily, 0.8 * passing), np.hypot(self.lasting, lasting))


def assumed(lasting: Array, half_width: Array) -> Errors:
    """The errors of an estimate that no measurement has checked."""
    half_width = np.maximum(half_width, Z80 * lasting)
    return Errors(half_width, half_width, 0.4 * half_width / Z80, lasting)


def from_held_out(days: Days, residual: Array, known: Array, drivers: Array, ratios: Ratios) -> Errors | None:
    """The errors that held-out residuals show, if there are enough. Their size is linear in the `drivers`."""
    held = np.isfinite(residual)
    if held.sum() < days.per_day:
        return None
    design, size = np.column_stack([np.ones(days.size), drivers]), np.ones(days.size)
    absolute = np.minimum(np.abs(residual[held]), np.quantile(np.abs(residual[held]), 0.995))
    for _ in range(2):  # the second fit is weighted by the first, so that small errors count too
        slopes = nnls(design[held] / size[held, np.newaxis], absolute / size[held])[0]
        size = np.maximum(design @ slopes, 0.1 * absolute.mean() + 1e-9)
    low, high = np.quantile((residual / size)[held], [0.1, 0.9])

    sums, sizes = (days.daily_sum(np.where(held, values, 0)) for values in (residual, size))
    full = sizes > 0.3 * days.daily_sum(size)
    relative = np.abs(sums[full] / sizes[full]) if full.sum() >= 3 else np.ones(1)
    daily = np.quantile(relative, 0.8) / Z80 * size
    distance = np.minimum(*distances(known)) / days.per_day
    slow = ratios.lasting * daily * np.sqrt(-np.expm1(-distance / _GROWTH))
    below, above = (np.hypot(ratios.record * max(half, 0) * size, Z80 * slow) for half in (-low, high))
    return Errors(below, above, ratios.daily * daily, slow)


def variance_by_day(
    day: Array, period: Array, own: Array, daily: Array, lasting: Array, measured: Array
) -> Array:
    """What each record adds to the variance of its period's sum so far. A day's part stands at its first record.

    All is by record and in order. `own`, `daily` and `lasting` are standard errors, and `measured` is in days.
    """
    first = np.flatnonzero(np.diff(day, prepend=day[0] - 1))
    own, shared, daily, lasting, measured = (
        np.add.reduceat(values, first) for values in (own**2, daily**2, daily, lasting, measured)
    )
    # What held-out days show of a whole day includes the records' own errors, which count where few are filled.
    variance = np.maximum(daily**2, own - shared + 0.5 * daily**2) + lasting**2
    kept = np.exp(-np.diff(day[first]) / _MEMORY - (measured[1:] + measured[:-1]) / (2 * _MEASURED_MEMORY))
    earlier = biased = 0.0
    for today, same in enumerate(np.diff(period[first]) == 0, 1):
        earlier = (earlier + lasting[today - 1]) * kept[today - 1] if same else 0.0
        biased = biased + daily[today - 1] if same else 0.0
        variance[today] += 2 * (lasting[today] * earlier + _BIAS**2 * daily[today] * biased)
    added = np.zeros(day.size)
    added[first] = variance
    return added
