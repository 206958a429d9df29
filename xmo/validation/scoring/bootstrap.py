"""Confidence intervals by a circular block bootstrap over days."""

from dataclasses import dataclass
from math import isqrt
from numbers import Integral, Real
from typing import Any

import numpy as np

from xmo.errors import XmoError
from xmo.physics.arrays import Array
from xmo.validation.scoring import moments as m

#: With fewer blocks of data than this there is no interval.
MIN_BLOCKS = 3
#: The most weights (resamples times days) that are held at once.
_BATCH = 2**20


def _check_whole(option: str, value: Any, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise XmoError(f"{option}= must be a whole number of at least {least}; got {value!r}.")


@dataclass(frozen=True)
class Bootstrap:
    """The options of the bootstrap. The draws depend only on these and the number of days with data."""

    confidence: float = 0.95
    block_days: int | None = None
    resamples: int = 1000
    seed: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.confidence, Real) or not 0 < self.confidence < 1:
            text = "{confidence=} must lie between 0 and 1, such as 0.95; got {!r}."
            raise XmoError(text, self.confidence)
        _check_whole("resamples", self.resamples, 20)
        _check_whole("seed", self.seed, 0)
        if self.block_days is not None:
            _check_whole("block_days", self.block_days, 1)

    @property
    def attrs(self) -> dict[str, Any]:
        return {
            "confidence": float(self.confidence),
            "block_days": self.block_days or "square root of the number of days with data",
            "resamples": self.resamples,
            "seed": self.seed,
        }

    def block(self, days: int) -> int:
        """Days in a block.

        Errors outlast a day. Long blocks hold that memory, and `widening` pays for their being few, which
        keeps the coverage nearer its level than the cube root that is best for estimating a variance.
        """
        return self.block_days or max(1, min(isqrt(days), days // (MIN_BLOCKS + 1)))

    def resample(self, daily: Array, total: Array) -> Array:
        """Moments (fields, estimates, resamples) from those of each day and of all days (fields, estimates).

        All estimates get the same days, so that their differences are paired.
        """
        days, origin = daily.shape[-1], total[m.MEANS, :, np.newaxis]
        length = min(self.block(days), days)
        sums = m.sums_about(daily, origin).reshape(-1, days).T
        running = np.cumsum(np.concatenate([np.zeros_like(sums[:1]), sums, sums[:length]]), axis=0)
        blocks, rest = divmod(days, length)
        whole, last = (running[size : size + days] - running[:days] for size in (length, rest))
        random, batch, drawn = np.random.default_rng(self.seed), max(1, _BATCH // days), []
        for done in range(0, self.resamples, batch):
            count = min(batch, self.resamples - done)
            starts = random.integers(days, size=(count, blocks + 1))
            slots = starts[:, 1:] + days * np.arange(count)[:, np.newaxis]
            weights = np.bincount(slots.ravel(), minlength=count * days).reshape(count, days)
            drawn.append(weights.astype(np.float64) @ whole + last[starts[:, 0]])
        return m.from_sums(np.concatenate(drawn).T.reshape(m.FIELDS, -1, self.resamples), origin)

    def widening(self, daily: Array) -> Array:
        """For each estimate, the factor by which a percentile interval from so few blocks is too narrow.

        It is Student's correction, with the degrees of freedom of a variance from overlapping blocks.
        """
        from scipy.special import ndtri, stdtrit

        length = self.block(daily.shape[-1])
        blocks = (daily[m.N] > 0).sum(axis=-1) / length
        blocks = np.where(blocks >= MIN_BLOCKS, blocks, np.nan)
        freedom = (blocks - 1) * 3 * length**2 / (2 * length**2 + 1)
        level = (1 + self.confidence) / 2
        return stdtrit(freedom, level) / ndtri(level) * np.sqrt(blocks / (blocks - 1))

    def interval(self, value: Array, resampled: Array, widening: Array) -> Array:
        """The two ends (2, estimates) about `value`, from its resampled values (estimates, resamples)."""
        ordered = np.sort(resampled, axis=-1)
        known = np.isfinite(ordered).sum(axis=-1)
        tail = np.floor((1 - self.confidence) / 2 * known).astype(np.intp)
        ends = ordered[np.arange(known.size), np.array([tail, known - 1 - tail])]
        return value + widening * (ends - value)
