"""From stamps to an even axis of interval starts."""

from collections.abc import Callable, Iterable
from math import gcd
from typing import NamedTuple

import numpy as np

from xmo.errors import XmoError, phrase
from xmo.io import limits
from xmo.io.times.stamp_parsing import DAY, Seconds, format_time

#: The averaging periods that loggers use, in seconds.
_USUAL = np.array([1, 2, 5, 10, 15, 20, 30, *(60 * m for m in (1, 2, 3, 5, 6, 10, 12, 15, 20, 30))]
                  + [3600 * h for h in (1, 2, 3, 4, 6, 12, 24)])  # fmt: skip
#: The share of a period by which a stamp may be off. Days with three decimals are off by up to 43 s.
_JITTER = 0.08
_YEAR = 365.25 * DAY


class Axis(NamedTuple):
    """Evenly spaced times, in seconds since 1970."""

    start: int
    step: int
    size: int

    @property
    def last(self) -> int:
        """The last time."""
        return self.start + (self.size - 1) * self.step

    @property
    def seconds(self) -> np.ndarray:
        """All times, as numbers."""
        return self.start + self.step * np.arange(self.size)

    @property
    def times(self) -> np.ndarray:
        """All times, as dates."""
        return (self.seconds * 1_000_000_000).view("M8[ns]")

    def slice_of(self, inner: "Axis") -> slice:
        """Where the times of an axis that this one covers stand."""
        first, stride = (inner.start - self.start) // self.step, max(inner.step // self.step, 1)
        return slice(first, first + (inner.size - 1) * stride + 1, stride)

    def shifted(self, seconds: int) -> "Axis":
        """The same intervals on a clock that is `seconds` ahead."""
        return self._replace(start=self.start + seconds)

    def overlaps(self, other: "Axis") -> bool:
        """Whether the two cover any moment both."""
        return self.start < other.last + other.step and other.start < self.last + self.step


def format_period(seconds: float) -> str:
    """A period for a message, in a form that `averaging_period=` reads."""
    return f"{seconds / 60:g} min" if seconds % 60 == 0 else f"{seconds:g} s"


def covering(axes: Iterable[Axis], subject: str) -> Axis:
    """The coarsest axis that has every time of `axes`."""
    axes = list(axes)
    start, last = min(axis.start for axis in axes), max(axis.last for axis in axes)
    step = gcd(*(axis.step for axis in axes), *(axis.start - start for axis in axes))
    return within_limits(Axis(start, step, (last - start) // step + 1), subject)


def within_limits(axis: Axis, subject: str) -> Axis:
    """`axis`, unless it is longer than any real one."""
    span = f"{subject} would run from {format_time(axis.start)} to {format_time(axis.last)}"
    if axis.last - axis.start > limits.SPAN_YEARS * _YEAR:
        raise XmoError(f"{span}, past the limit of {limits.SPAN_YEARS} years. Look for a wrong year.")
    if not -170 * _YEAR < axis.start < 230 * _YEAR:
        raise XmoError(f"{span}, and xmo reads the years 1800 to 2200. Check the unit of time.")
    if axis.size > limits.TIME_STEPS:
        raise XmoError(
            f"{span} in {axis.size:,} steps of {format_period(axis.step)}, past the limit of {limits.TIME_STEPS:,}. "
            "Look for a wrong year, or open less at a time."
        )
    return axis


def _nearest_usual(seconds: np.ndarray) -> np.ndarray:
    """Each length as the usual period that it is near, else in whole seconds."""
    usual = _USUAL[np.abs(np.log(seconds[:, np.newaxis] / _USUAL)).argmin(axis=1)]
    exact = (seconds % 60 == 0) & (np.abs(seconds - usual) > 60)
    near = ~exact & (np.abs(seconds - usual) <= 2 * _JITTER * usual)
    return np.where(near, usual, np.maximum(np.round(seconds), 1)).astype(np.int64)


def usual_step(lengths: np.ndarray) -> int | None:
    """The averaging period, from the gaps between stamps or from the lengths of intervals.

    It is the commonest one, or a shorter that divides it and is common too, as where many rows are missing.
    """
    lengths, counts = np.unique(lengths[lengths > 0.5], return_counts=True)
    if not len(lengths):
        return None
    steps, which = np.unique(_nearest_usual(lengths), return_inverse=True)
    counts = np.bincount(which, counts)
    commonest = steps[counts.argmax()]
    common = (counts >= 0.1 * counts.sum()) & (commonest % steps == 0) & np.isin(steps, _USUAL)
    return int(steps[common][0] if common.any() else commonest)


def _phase(stamps: Seconds, step: int) -> int:
    """By how much the stamps typically stand after the multiples of `step`."""
    sample = stamps[:: len(stamps) // 500 + 1] % step
    pivot = np.sort(sample)[len(sample) // 2]
    phase = pivot + np.median((sample - pivot + step / 2) % step - step / 2)
    for grain in (step, step / 2, 60):
        if abs(phase - round(phase / grain) * grain) <= min(_JITTER * step, 45):
            return int(round(phase / grain) * grain) % step
    return round(phase) % step


def fit_axis(
    stamps: Seconds, step: int, share: float, where: Callable[[int], str], notes: list[str]
) -> tuple[Axis, np.ndarray]:
    """The axis for stamps that stand `share` of the way through their intervals, and each one's position."""
    phase = _phase(stamps, step)
    slots = np.round((stamps - phase) / step)
    offsets = np.abs(stamps - phase - slots * step)
    if (worst := offsets.max()) > _JITTER * step:
        row = int(np.argmax(offsets > _JITTER * step))
        fix = "Correct it, or split the file if the logger's interval changed."
        shared = int(np.gcd.reduce(np.round(stamps - stamps[0]).astype(np.int64), initial=step))
        if not shared % 60:
            shorter = "If no record is a mean over more than {}, pass {averaging_period=}."
            fix += " " + phrase(shorter, format_period(shared), averaging_period=format_period(shared))
        raise XmoError(
            f"{where(row)}: the time {format_time(stamps[row])} is not on the {format_period(step)} steps of the other "
            "records. " + fix
        )
    if worst >= 1:
        notes.append(f"Times were rounded to steps of {format_period(step)}, by up to {worst:.0f} s.")
    first, last = int(slots.min()), int(slots.max())
    if (last - first) * step > 300 * DAY:
        _check_stray_years(stamps, where)
    axis = Axis(first * step + phase - int(share * step), step, last - first + 1)
    try:
        within_limits(axis, "the times")
    except XmoError as error:
        raise XmoError(f"{where(int(np.abs(stamps - np.median(stamps)).argmax()))}: {error}") from None
    return axis, (slots - first).astype(np.int64)


def _check_stray_years(stamps: Seconds, where: Callable[[int], str]) -> None:
    """Refuse one or two records that stand about a year or more from all others."""
    ordered = np.sort(stamps)
    gaps = np.diff(ordered)
    for count in range(1, min(3, len(gaps))):
        for gap, stray in ((gaps[count - 1], ordered[0]), (gaps[-count], ordered[-1])):
            if gap > 300 * DAY and gaps.min() <= DAY:
                place, usual = where(int(np.argmax(stamps == stray))), format_time(np.median(ordered))[:10]
                raise XmoError(
                    f"{place}: the time {format_time(stray)} lies {gap / _YEAR:.1f} years from the other records, "
                    f"which are about {usual}. Its year is probably wrong: correct or delete the line."
                )
