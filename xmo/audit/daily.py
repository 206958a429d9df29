"""Statistics of each day, and the periods that they single out.

Arrays are (days, times of day), with NaN where there is no value. A day with too few values gives NaN.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from xmo.physics import arrays
from xmo.physics.arrays import Array

FEWEST = 3  # values that a median needs in order to outvote one
PEAK, TROUGH = 0.95, 0.05  # the quantiles that stand for a day's extremes, without a spike or two
MAD = 1.48  # the standard deviation of normal noise over its median absolute deviation
#: The standard errors from which a step is no chance, in under `LONG` days and in more, which offer more chances.
STEP_ERRORS, STEP_ERRORS_LONG, LONG = 7, 9, 60
STEP_KEPT = 0.7  # the share of the least step by which the whole period after it must still depart
DRIFT_DAYS, DRIFT_PARTS = 15, 12  # a drift outlasts a spell of weather, and is seen in so many parts
DRIFT_ERRORS = 5  # times the scatter about its line, which the curve of a season does not reach


class Limit(NamedTuple):
    """A day beyond `wrong` votes for a fault, and one beyond `right` against it. Between the two it abstains."""

    wrong: float
    right: float


def only(values: Array, where: Array) -> Array:
    return np.where(where, values, np.nan)


def quantile(values: Array, share: float, fewest: int = FEWEST) -> Array:
    return arrays.quantile(values, share, fewest)


def median(values: Array, fewest: int = FEWEST) -> Array:
    return quantile(values, 0.5, fewest)


def peak(values: Array, fewest: int = FEWEST) -> Array:
    return quantile(values, PEAK, fewest)


def swing(values: Array) -> Array:
    return peak(values) - quantile(values, TROUGH)


def typical(values: Array, share: float = 0.5) -> float:
    """The median of all values, or another quantile."""
    return float(arrays.quantile(np.ravel(values), share))


def against_the_rest(values: Array, days: slice, share: float = 0.5) -> float:
    """The median of a daily series in a period, or another quantile, less that of the other days."""
    rest = values.copy()
    rest[days] = np.nan
    return typical(values[days], share) - typical(rest, share)


def scatter(values: Array) -> float:
    """The standard deviation of a series about its local level, from the differences of neighbours."""
    return 1.05 * typical(np.abs(np.diff(values[np.isfinite(values)])))


def mean(values: Array, fewest: int = FEWEST) -> Array:
    count = np.isfinite(values).sum(axis=-1)
    return only(np.nansum(values, axis=-1) / count, count >= fewest)


def anomaly(values: Array, fewest: int = FEWEST) -> Array:
    return values - mean(values, fewest)[..., np.newaxis]


def correlation(first: Array, second: Array, fewest: int) -> Array:
    both = np.isfinite(first + second)
    x, y = anomaly(only(first, both), fewest), anomaly(only(second, both), fewest)
    return mean(x * y) / np.sqrt(mean(x * x) * mean(y * y))


def median_of(series: Sequence[Array], fewest: int = FEWEST) -> Array:
    """At each place, the median of a few series. Sorting them by exchange is several times quicker than `median`."""
    ordered = np.array(series, float)
    for turn in range(len(ordered)):
        low, high = ordered[turn % 2 : -1 : 2], ordered[turn % 2 + 1 :: 2]
        low[:], high[:] = np.fmin(low, high), np.maximum(low, high)  # which puts NaN last
    count, places = np.count_nonzero(~np.isnan(ordered), axis=0), np.arange(ordered[0].size)
    below, above = (ordered.take(at.ravel() * places.size + places) for at in ((count - 1) // 2, count // 2))
    return only(((below + above) / 2).reshape(count.shape), count >= fewest)


def running_median(values: Array, width: int, fewest: int = FEWEST) -> Array:
    """Of an odd number of neighbours in a series."""
    padded = np.pad(values, width // 2, constant_values=np.nan)
    return median_of([padded[start : start + values.size] for start in range(width)], fewest)


def votes(wrong: Array, right: Array) -> Array:
    """1 for each day that speaks for a fault, -1 for each that speaks against it, and else 0."""
    return np.where(right, -1.0, 1.0 * wrong)


def best_run(scores: Array) -> tuple[int, int, float]:
    """The start, stop and sum of the run with the largest sum."""
    total = np.concatenate([[0.0], np.cumsum(scores)])
    stop = int(np.argmax(total - np.minimum.accumulate(total)))
    start = stop - int(np.argmin(total[stop::-1]))
    return start, stop, total[stop] - total[start]


def periods(scores: Array, least: float) -> Iterator[slice]:
    """The runs of days whose votes add up to `least`, each widened over the undecided days around it.

    A run ends where the days against it add up to `least` too, so that two episodes are not taken for one.
    """
    scores = np.nan_to_num(scores)
    if scores.clip(min=0).sum() < least:
        return
    start, stop, against = best_run(-scores)
    if against >= 2 * least and scores[:start].any() and scores[stop:].any():
        yield from periods(scores[:start], least)
        yield from (slice(stop + run.start, stop + run.stop) for run in periods(scores[stop:], least))
        return
    start, stop, total = best_run(scores)
    if total < least:
        return
    before, after = np.flatnonzero(scores[:start] < 0), stop + np.flatnonzero(scores[stop:] < 0)
    # One contrary day near an end of the record is noise.
    start = int(before[-1]) + 1 if before.size > 1 or (before.size and total < 10 * least) else 0
    stop = int(after[0]) if after.size > 1 or (after.size and total < 10 * least) else scores.size
    yield from periods(scores[:start], least)
    yield slice(start, stop)
    yield from (slice(stop + run.start, stop + run.stop) for run in periods(scores[stop:], least))


class Step(NamedTuple):
    """A jump in a daily series: the first day after it, and its size."""

    day: int
    size: float


def steps(values: Array, dates: Array, least: float, width: int = 9, span: float = 60) -> list[Step]:
    """Where the median of `width` days differs from that of the days before by `least`, and by more than noise.

    The days on both sides must lie within `span` days, or the seasons would pass for steps.
    """
    days = np.flatnonzero(np.isfinite(values))
    if days.size < 3 * FEWEST:
        return []
    width = max(min(width, days.size // 5), FEWEST)
    known = values[days]
    windows = sliding_window_view(known, 2 * width)
    before, after = median(windows[:, :width]), median(windows[:, width:])
    jumps = after - before
    deviations = np.hstack([windows[:, :width] - before[:, None], windows[:, width:] - after[:, None]])
    noise = np.maximum(MAD * median(np.abs(deviations)), scatter(known))
    close = dates[days[2 * width - 1 :]] - dates[days[: len(windows)]] <= span
    errors = STEP_ERRORS if days.size < LONG else STEP_ERRORS_LONG
    clear = close & (np.abs(jumps) >= np.maximum(least, errors * noise / np.sqrt(width)))
    # Medians see a step from several days away. The share of the days on the right side of halfway places it.
    sides = np.sign(windows - (before + after)[:, None] / 2) * np.sign(jumps)[:, None]
    sharpness = only(sides[:, width:].sum(axis=1) - sides[:, :width].sum(axis=1), clear)
    sharpness += 1e-3 * np.abs(jumps) / least
    found = []
    while np.isfinite(sharpness).any():
        best = int(np.nanargmax(sharpness))
        found.append(Step(int(days[best + width]), float(jumps[best])))
        near = np.abs(np.arange(jumps.size) - best) <= width
        sharpness[near & (np.sign(jumps) == np.sign(jumps[best]))] = np.nan
    return sorted(found)


def departures(
    values: Array, found: list[Step], least: float, usual: float | None = None
) -> Iterator[tuple[slice, float]]:
    """The periods between steps whose level is `least` from the usual one, and by how much.

    Unless it is given, that is the level which the record starts and ends with, or else that of its longest period.
    """
    if not found:
        return
    edges = [0, *(step.day for step in found), values.size]
    parts = [slice(*ends) for ends in pairwise(edges)]
    levels = [typical(values[part]) for part in parts]
    if usual is None and abs(levels[0] - levels[-1]) < least / 2:
        usual = typical(np.concatenate([values[parts[0]], values[parts[-1]]]))
    elif usual is None:
        usual = levels[int(np.argmax([np.isfinite(values[part]).sum() for part in parts]))]
    for part, level in zip(parts, levels, strict=True):
        if abs(level - usual) >= STEP_KEPT * least:
            yield part, level - usual


def drift(values: Array, dates: Array) -> float:
    """The change over the record along a Theil-Sen line, if that leaves little else to explain; otherwise 0."""
    days = np.flatnonzero(np.isfinite(values))
    if days.size < DRIFT_DAYS:
        return 0.0
    parts = np.array_split(days, min(days.size // FEWEST, DRIFT_PARTS))
    when, level = (np.array([typical(series[part]) for part in parts]) for series in (dates, values))
    first, second = np.triu_indices(len(parts), 1)
    slope = typical((level[second] - level[first]) / (when[second] - when[first]))
    change = slope * (dates[days[-1]] - dates[days[0]])
    return float(change) if abs(change) > DRIFT_ERRORS * np.std(level - slope * when) else 0.0
