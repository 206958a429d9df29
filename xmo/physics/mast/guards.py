"""Which records and coefficients a mast can be trusted with, and the coefficients' intervals."""

import enum
from typing import NamedTuple

import numpy as np

from xmo.physics.arrays import Array, take
from xmo.physics.mast.fit import COEFFICIENTS, Fit, Mast, first_guess, fit
from xmo.physics.similarity.families import Functions
from xmo.physics.stability import NEUTRAL_ZETA

#: The records that count have z/L at the highest level within this range, and at least this u* (m/s).
ZETA_RANGE, LEAST_FRICTION_VELOCITY = (-5.0, 2.0), 0.05
#: A slope shows in records beyond this |z/L|, and the neutral value in those within it. Each needs this many.
CLEAR_ZETA, LEAST_RECORDS = 2 * NEUTRAL_ZETA, 30
#: A coefficient is given up if the standard error of its logarithm exceeds this: a factor of 2 at 95 %.
WIDEST_ERROR = 0.35
#: That is, unless the family's value is this many standard errors above it.
_FAR = 4.0
#: The errors come from at least this many blocks of days, and the fit needs a day for each.
LEAST_BLOCKS = 5


class Status(enum.IntEnum):
    """Whether a coefficient was fitted, or why it keeps the family's value."""

    FITTED = 0
    NO_LEVELS = 1
    NARROW_RANGE = 2
    UNDETERMINED = 3


class Outcome(NamedTuple):
    fit: Fit
    status: Array
    #: The standard errors of the unknowns, and the number of blocks behind them.
    error: Array
    blocks: int
    #: Of the records that counted: their positions, and their z/L at the highest level.
    records: Array
    zeta: Array


class TooFewRecordsError(Exception):
    def __init__(self, records: int, days: int) -> None:
        self.records, self.days = records, days


def _check(days: Array) -> None:
    if days.size < LEAST_RECORDS or np.unique(days).size < LEAST_BLOCKS:
        raise TooFewRecordsError(days.size, np.unique(days).size)


def _status(mast: Mast, zeta: Array) -> Array:
    """What the levels and the range of stability allow, for each coefficient."""
    ranges = np.array([np.abs(zeta) <= CLEAR_ZETA, zeta < -CLEAR_ZETA, zeta > CLEAR_ZETA])
    status = []
    for levels in (mast.wind, mast.theta):
        measured = levels.used.any(axis=0)
        lacking = Status.NARROW_RANGE if measured.any() else Status.NO_LEVELS
        status += [Status.FITTED if n >= LEAST_RECORDS else lacking for n in (ranges & measured).sum(axis=1)]
    return np.array(status, np.int8)


def _errors(influence: Array, days: Array) -> tuple[Array, int]:
    """From the scatter between blocks of consecutive days, as errors last for days.

    A block has about the square root of the number of days, as in the bootstrap of the scores.
    """
    labels, position = np.unique(days, return_inverse=True)
    blocks = max(round(np.sqrt(labels.size)), min(labels.size, 2 * LEAST_BLOCKS))
    sums = np.array([np.bincount(position * blocks // labels.size, row) for row in influence])
    return np.sqrt(blocks) * sums.std(axis=1, ddof=1), blocks


def _excludes_family(fitted: Fit, error: Array, family: Functions) -> Array:
    """Where a coefficient is far below the family's. Near zero it has a large relative error, however well known."""
    ratio = np.exp(first_guess(family, 0) - fitted.unknowns[:COEFFICIENTS])
    return ratio - 1 > _FAR * error[:COEFFICIENTS]


def guarded_fit(mast: Mast, family: Functions, top: Array, days: Array) -> Outcome:
    """The fit to the records within the range, with the family's value for each coefficient that they leave open.

    `top` is each record's highest level above d. Records are chosen by their most likely u* and z/L in a first fit.
    To choose by the measured ones would keep those whose errors point towards neutral, which steepens the curves.
    """
    _check(days)
    zeta = top * mast.inverse_length(mast.friction_velocity, mast.heat_flux, family.von_karman)
    first = fit(mast, family, _status(mast, zeta) == Status.FITTED)
    zeta, (low, high) = top * first.inverse_length, ZETA_RANGE
    records = np.flatnonzero(
        (zeta >= low) & (zeta <= high) & (first.friction_velocity >= LEAST_FRICTION_VELOCITY)
    )
    _check(days[records])
    mast, zeta = take(mast, records), zeta[records]
    status = _status(mast, zeta)
    while True:
        fitted = fit(mast, family, status == Status.FITTED)
        error, blocks = _errors(fitted.influence, days[records])
        # The worst goes first, as the others may be well determined without it.
        doubt = np.where(_excludes_family(fitted, error, family), 0, error[:COEFFICIENTS])
        worst = np.argmax(doubt)
        if doubt[worst] <= WIDEST_ERROR:
            return Outcome(fitted, status, error, blocks, records, zeta)
        status[worst] = Status.UNDETERMINED
