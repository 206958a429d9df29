"""Marginal distribution sampling (Reichstein et al. 2005, appendix A): the mean flux in like weather nearby.

The steps and their quality classes are the paper's. The tolerance of sunshine, which narrows from 50 to 20 W/m^2
in dim light, is that of its authors' own program.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from xmo.physics.arrays import Array

#: Weather is alike within these, in W/m^2, K and Pa; and times of day within so many hours.
SUNSHINE, DIM_SUNSHINE, TEMPERATURE, DEFICIT, HOURS = 50.0, 20.0, 2.5, 500.0, 1.1
#: The fewest records that make a mean.
_LEAST = 2
#: Gaps that are looked up together.
_BATCH = 96


class Condition(NamedTuple):
    """Two records are alike if their `values` differ by less than the `tolerance` of the one to be filled."""

    values: Array
    tolerance: Array


class Step(NamedTuple):
    conditions: Sequence[Condition]
    #: How far to look, to either side.
    days: float
    #: 1, 2 and 3 are the paper's A, B and C.
    quality: int


class Sampled(NamedTuple):
    #: The measured values, and the means in their gaps.
    values: Array
    #: 0 where measured, and where nothing was found.
    quality: Array


def _steps(sunshine: Array, temperature: Array, deficit: Array, hour: Array, days: float) -> Iterator[Step]:
    def alike(values: Array, tolerance: Array | float) -> Condition:
        return Condition(values, np.broadcast_to(tolerance, values.shape))

    light = [alike(sunshine, np.clip(sunshine, DIM_SUNSHINE, SUNSHINE))]
    weather = [*light, alike(temperature, TEMPERATURE), alike(deficit, DEFICIT)]
    clock = [alike(hour, HOURS)]
    yield from (Step(weather, 7, 1), Step(weather, 14, 1), Step(light, 7, 1))
    yield from (Step(clock, 0.5, 1), Step(clock, 1.5, 2))
    yield from (Step(weather, 7 * weeks, 2 if weeks <= 4 else 3) for weeks in range(3, 12))
    yield from (Step(light, 7 * weeks, 2 if weeks == 2 else 3) for weeks in range(2, 12))
    yield from (Step(clock, reach + 0.5, 3) for reach in range(3, 120))
    # The paper sets no last window. Beyond four months it doubles here, so that no record is left empty.
    yield from (Step(clock, 120 * 2**doubling, 3) for doubling in range(1, 12) if 60 * 2**doubling < days)


def _means(flux: Array, gaps: Array, conditions: Sequence[Condition], reach: float) -> Array:
    """For each of `gaps` the mean of the like records that are less than `reach` records away, or NaN."""
    donors = np.flatnonzero(np.isfinite(flux + sum(condition.values for condition in conditions)))
    means = np.full(gaps.size, np.nan)
    start = 0
    while start < gaps.size:
        stop = min(start + _BATCH, np.searchsorted(gaps, gaps[start] + max(reach, _BATCH)))
        batch = gaps[start:stop]
        near = donors[slice(*np.searchsorted(donors, [batch[0] - reach, batch[-1] + reach]))]
        if near.size >= _LEAST:
            batch = batch[:, np.newaxis]
            like = (near > batch - reach) & (near < batch + reach)
            for values, tolerance in conditions:
                like &= np.abs(values[near] - values[batch]) < tolerance[batch]
            total, count = np.stack([flux[near], np.ones(near.size)]) @ like.T.astype(float)
            means[start:stop] = np.where(count >= _LEAST, total / np.maximum(count, 1), np.nan)
        start = stop
    return means


def sample(
    flux: Array,
    sunshine: Array,
    temperature: Array,
    deficit: Array,
    hour: Array,
    per_day: float,
    only: Array | bool = True,
) -> Sampled:
    """Fill the gaps of `flux`, or `only` some, on an even axis. The weather is as measured, with its own gaps."""
    values, quality = flux.copy(), np.zeros(flux.size, np.int8)
    gaps = np.flatnonzero(np.isnan(flux) & only)
    if np.isfinite(flux).sum() < _LEAST:
        return Sampled(values, quality)
    for step in _steps(sunshine, temperature, deficit, hour, flux.size / per_day):
        if not gaps.size:
            break
        wanted = gaps[np.isfinite(sum(condition.values[gaps] for condition in step.conditions))]
        if wanted.size:
            values[wanted] = _means(flux, wanted, step.conditions, step.days * per_day)
            quality[wanted[np.isfinite(values[wanted])]] = step.quality
            gaps = gaps[np.isnan(values[gaps])]
    return Sampled(values, quality)
