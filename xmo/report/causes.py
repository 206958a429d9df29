"""Why the error in H arises: how much of it goes when the offset, z0m, kB^-1 and their seasons are set right.

The stability of each record is held as the defaults found it. With the integrated profiles F_m and F_h,

    H = rho cp k^2 U (dT + offset) / ((F_m - a) (F_h - a + b)),

where a is the change of ln z0m and b that of kB^-1. So no equation is solved again, and the fits take milliseconds.
The calibration lends its folds. Its regression would find nearly the same causes, in seven times as long.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xmo.audit.tower import HEAT_CAPACITY
from xmo.calibration.folds import BLOCK_DAYS, FOLDS, fold_labels
from xmo.calibration.tower.unknowns import FEWEST
from xmo.physics.arrays import Array, PerRecord, take

OFFSET, ROUGHNESS, KB, SEASON = "offset", "roughness", "kb_inverse", "season"
_CONSTANTS = (ROUGHNESS, OFFSET, KB)
#: The factors on the usual F_h among which kB^-1 is sought.
_RESISTANCES = np.geomspace(0.2, 5, 29)
#: A season's values come from so many days on either side.
_SEASON_DAYS = 5
#: The most records that a fit takes.
_MOST = 2000


@dataclass(frozen=True)
class Records(PerRecord):
    """The records that have an estimate and a measurement of H."""

    day: Array
    estimated: Array
    measured: Array
    #: The estimated u* over the measured one, which may be NaN.
    speed_ratio: Array
    #: The aerodynamic resistance, and the integrated profiles of momentum and heat.
    resistance: Array
    momentum: Array
    heat: Array


class Fit(NamedTuple):
    offset: float = 0.0
    log_roughness: float = 0.0
    kb_inverse: float = 0.0


class Causes(NamedTuple):
    """The MAE of the defaults, the part of it that goes with each cause, and the site's values."""

    error: float
    parts: dict[str, float]
    fit: Fit


def _gain(records: Records, log_roughness: float, kb_inverse: Array | float, from_surface: bool) -> Array:
    """The factor on H. Between two levels z0m does not enter F_h."""
    momentum = np.maximum(1 - log_roughness / records.momentum, 0.15)
    heat = np.maximum(1 + (kb_inverse - log_roughness * from_surface) / records.heat, 0.15)
    return np.nan_to_num(1 / (momentum * heat), nan=1)


def _estimate(records: Records, fit: Fit, from_surface: bool) -> Array:
    shifted = records.estimated + HEAT_CAPACITY / records.resistance * fit.offset
    return shifted * _gain(records, fit.log_roughness, fit.kb_inverse, from_surface)


def _fit(records: Records, free: Collection[str], from_surface: bool) -> Fit:
    """z0m from the measured u* of the well-mixed half; then the kB^-1 of least MAE, each with its best offset."""
    records = take(records, slice(None, None, -(-records.day.size // _MOST)))
    mixed = records.resistance <= np.median(records.resistance)
    changes = (records.momentum * (1 - records.speed_ratio))[mixed]
    changes = changes[np.isfinite(changes)]
    log_roughness = float(np.median(changes)) if ROUGHNESS in free and changes.size else 0.0
    tried = np.nanmedian(records.heat[mixed]) * (_RESISTANCES - 1) if KB in free else np.zeros(1)
    gains = _gain(records, log_roughness, tried[:, np.newaxis], from_surface)
    errors, per_kelvin = (
        gains * records.estimated - records.measured,
        gains * HEAT_CAPACITY / records.resistance,
    )
    offsets = np.zeros((tried.size, 1))
    for _ in range(3 * (OFFSET in free)):  # least squares, reweighted towards the least absolute error
        weights = per_kelvin / (np.abs(errors + offsets * per_kelvin) + 10)
        offsets = -(weights * errors).sum(axis=1, keepdims=True) / (weights * per_kelvin).sum(
            axis=1, keepdims=True
        )
    best = np.abs(errors + offsets * per_kelvin).mean(axis=1).argmin()
    return Fit(float(offsets[best, 0]), log_roughness, float(tried[best]))


def _errors(records: Records, fold: Array, free: Collection[str], from_surface: bool) -> Array:
    """The absolute error of each record, by a fit to the other folds."""
    errors = np.abs(records.estimated - records.measured)
    for held in (
        np.flatnonzero(fold == number) for number in range(FOLDS) if free and (fold == number).any()
    ):
        fit = _fit(take(records, np.flatnonzero(fold != fold[held[0]])), free, from_surface)
        errors[held] = np.abs(_estimate(take(records, held), fit, from_surface) - records.measured[held])
    return errors


def _seasonal_errors(records: Records, steady: Array, from_surface: bool) -> Array:
    """The same for each block of days, by a fit to the days around it. Where those are too few, `steady` stays."""
    errors, block = steady.copy(), records.day // BLOCK_DAYS
    for number in np.unique(block):
        held = np.flatnonzero(block == number)
        near = np.abs(records.day - (number + 0.5) * BLOCK_DAYS) <= _SEASON_DAYS + BLOCK_DAYS / 2
        if (around := np.flatnonzero(near & (block != number))).size >= 2 * FEWEST:
            fit = _fit(take(records, around[:: -(-around.size // 400)]), _CONSTANTS, from_surface)
            errors[held] = np.abs(_estimate(take(records, held), fit, from_surface) - records.measured[held])
    return errors


def causes(records: Records, from_surface: bool) -> Causes | None:
    """None if the records are too few.

    The roughness goes first, as u* gives it without H. The offset and kB^-1 can stand in for each other, so each
    gets its mean gain over the two orders.
    """
    fold = fold_labels(records.day, np.ones(records.day.size, bool))
    if records.day.size - np.bincount(fold, minlength=1).max() < FEWEST:
        return None
    orders = [(ROUGHNESS, OFFSET, KB), (ROUGHNESS, KB, OFFSET)]
    subsets = {frozenset(order[:count]) for order in orders for count in range(4)}
    with np.errstate(all="ignore"):
        errors = {free: _errors(records, fold, free, from_surface) for free in subsets}
        steady = errors[frozenset(_CONSTANTS)]
        seasonal = _seasonal_errors(records, steady, from_surface)
        fit = _fit(records, _CONSTANTS, from_surface)
    parts = dict.fromkeys(_CONSTANTS, 0.0)
    for order in orders:
        for count, name in enumerate(order):
            gain = errors[frozenset(order[:count])].mean() - errors[frozenset(order[: count + 1])].mean()
            parts[name] += float(gain) / len(orders)
    parts[SEASON] = max(float(steady.mean() - seasonal.mean()), 0.0)
    return Causes(float(errors[frozenset()].mean()), parts, fit)
