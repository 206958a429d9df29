"""The default method: physics, and what the tower's own fluxes teach about its errors.

1. Neural networks learn the fluxes from the weather and the physics. Each is kept from other blocks of days, on
   which it shows how large the errors are.
2. Boosted trees learn what the networks' mean leaves.
3. What is left still is carried into the gaps from their ends, and from another flux of the same record.
4. Far from any measured season, all this gives way to the physics, scaled to the tower.
"""

from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from xmo.filling import neural
from xmo.filling.days import YEAR, Days, kriged
from xmo.physics.arrays import Array
from xmo.validation.trees import Trees

USTAR = "friction_velocity"
#: So many networks, each kept from one in so many blocks of so many days.
_MEMBERS, _BLOCK = 4, 4
#: A network's steps for a year of days, and for a few.
_MOST_STEPS, _FEWEST_STEPS = 700, 200
#: A year is learned from at most so many years of measurements.
_NEAR_YEARS = 3
_TREES = Trees(rounds=20, learning_rate=0.15, leaves=16, records_per_leaf=40, feature_share=0.3, bins=31)
#: A flux that was measured on fewer days is not learned.
LEAST_DAYS = 1.0


class Learned(NamedTuple):
    values: Array
    #: An estimate of each record by a network that has not seen its days.
    held_out: Array


def error_scale(name: str, sun: Array) -> Array:
    """How a flux's errors grow with sunshine, roughly."""
    return np.ones(sun.size) if name == USTAR else np.sqrt(0.4 + sun / 150)


def _without_spikes(residual: Array, most: float) -> Array:
    limit = most * np.nanmean(np.abs(residual))
    return np.clip(residual, -limit, limit)


def _ensemble(day: Array, features: Array, targets: Array, own: Array) -> tuple[Array, Array]:
    """The mean of the networks, and each record from the one that was kept from it. `own` records count most."""
    known = np.isfinite(targets).sum(axis=1) > 0
    measured_days = np.cumsum(np.bincount(day, known) > 0)
    block = int(np.clip(measured_days[-1] // (2 * _MEMBERS), 1, _BLOCK))
    fold = (measured_days // block % _MEMBERS)[day]
    steps = int(np.clip(2.5 * measured_days[-1], _FEWEST_STEPS, _MOST_STEPS))
    mean, held_out = np.zeros(targets.shape), np.full(targets.shape, np.nan)
    for member in range(_MEMBERS):
        seen = known & (fold != member)
        records = np.repeat(np.flatnonzero(seen), 1 + 3 * own[seen]) if seen.any() else np.flatnonzero(known)
        predicted = neural.fitted(features, targets, records, steps, seed=member)
        mean += predicted / _MEMBERS
        held_out[fold == member] = predicted[fold == member]
    return mean, held_out


def _nearest(records: Array, middle: int, count: int) -> Array:
    """So many of the sorted `records`, around a position."""
    first = max(min(int(np.searchsorted(records, middle)) - count // 2, records.size - count), 0)
    return records[first : first + count]


def _by_years(days: Days, features: Array, targets: Array) -> tuple[Array, Array]:
    """Learn a long record a year at a time, from the nearest measured years, so that time grows only as the record."""
    mean, held_out = np.zeros(targets.shape), np.zeros(targets.shape)
    year = YEAR * days.per_day
    measured = [np.flatnonzero(np.isfinite(column)) for column in targets.T]
    for start, stop in pairwise(np.linspace(0, days.size, max(round(days.size / year), 1) + 1).astype(int)):
        near = [_nearest(records, (start + stop) // 2, _NEAR_YEARS * year) for records in measured]
        rows = np.unique(np.concatenate([np.arange(start, stop), *near]))
        own, table = (rows >= start) & (rows < stop), features[rows]
        seen = table[np.isfinite(targets[rows]).any(axis=1)]
        table = np.clip(table, seen.min(axis=0), seen.max(axis=0))
        found, apart = _ensemble(days.day[rows], table, targets[rows], own)
        found, table = found[own], table[own]
        for column, left in enumerate((targets[start:stop] - found).T):
            if np.isfinite(left).sum() >= 60 * days.per_day:
                # In these steps the trees need not sort the values, which would take half their time.
                given = np.rint(3.5 * np.column_stack([table, np.clip(2 * found[:, column], -4, 4)]))
                found[:, column] += _TREES.fit(given, _without_spikes(left, 4))(given)
        mean[start:stop], held_out[start:stop] = found, apart[own]
    return mean, held_out


def _carried(days: Days, residual: Array, daylight: Array) -> Array:
    """The part of the residuals that lasts: for good, for days, and for hours. It makes the sums unbiased."""
    carried = np.zeros(days.size)
    residual = _without_spikes(residual, 8)
    for scale, signal in ((1000, 0.1), (3, 0.04)):
        for shape in (daylight, 1 - daylight):
            carried += kriged(residual - carried, shape, scale * days.per_day, signal * 48 / days.per_day)
    return carried + kriged(_without_spikes(residual - carried, 4), np.ones(days.size), days.per_day / 8, 0.3)


def _from_other_fluxes(residuals: Mapping[str, Array], name: str, daylight: Array) -> Array:
    """What the residuals of the other fluxes in the same record say of this one's."""
    others = [np.nan_to_num(values) for other, values in residuals.items() if other != name]
    if not others:
        return np.zeros(daylight.size)
    design = np.column_stack([values * shape for values in others for shape in (daylight, 1 - daylight)])
    known = np.isfinite(residuals[name])
    seen = design[known]
    return design @ np.linalg.solve(
        seen.T @ seen + 100 * np.eye(seen.shape[1]), seen.T @ residuals[name][known]
    )


def learn(
    days: Days, features: Array, sun: Array, measured: Mapping[str, Array], base: Mapping[str, Array]
) -> dict[str, Learned]:
    """Each of the `measured` fluxes in every record, as `base` plus what is learned of the difference."""
    scales, targets = {}, np.empty((days.size, len(measured)), np.float32)
    for column, (name, values) in enumerate(measured.items()):
        scale = error_scale(name, sun)
        scales[name] = scale * max(np.nanstd(_without_spikes(values / scale, 10)), 1e-6)
        targets[:, column] = (values - base[name]) / scales[name]
    mean, held_out = (
        dict(zip(measured, table.T, strict=True)) for table in _by_years(days, features, targets)
    )
    daylight, left = (sun + 10) / (sun + 100), {}
    for name, target in zip(measured, targets.T, strict=True):
        mean[name] += _carried(days, target - mean[name], daylight)
        residual = _without_spikes(target - mean[name], 4)
        left[name] = residual / max(np.nanstd(residual), 1e-6)
    learned = {}
    for name, target in zip(measured, targets.T, strict=True):
        spread = np.nanstd(_without_spikes(target - mean[name], 4))
        found = mean[name] + spread * _from_other_fluxes(left, name, daylight)
        learned[name] = Learned(base[name] + scales[name] * found, base[name] + scales[name] * held_out[name])
    return learned
