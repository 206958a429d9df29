"""Putting the rows of one or more files on an axis, and averaging them to a longer period."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from xmo.errors import Keyword, XmoError, phrase
from xmo.io.times.even_axis import Axis, format_period
from xmo.io.times.stamp_parsing import format_time
from xmo.labelled.descriptions import lookalike

#: A mean needs this share of its records.
_COVERAGE = 0.75
_REMOVE_OR_CHOOSE = phrase(
    "Remove the wrong records, or pass {overlaps=} or {} to say which to keep.",
    Keyword("overlaps", "last"),
    overlaps="first",
)


class Series(NamedTuple):
    """The values of one variable, which of them are gap-filled, and their classes of quality."""

    values: np.ndarray
    gap_filled: np.ndarray | None = None
    quality: np.ndarray | None = None


class Rows(NamedTuple):
    """Values with their places on an axis, and a function that says where each came from."""

    series: Series
    positions: np.ndarray
    where: Callable[[int], str]
    #: Whether the positions are 0, 1, 2, ...
    in_order: bool
    #: Finds what to do about rows that repeat a time, if their cause shows.
    advice: Callable[[], str] = str


def fill_value(dtype: np.dtype) -> object:
    """What stands where there is no record."""
    return {"f": np.nan, "O": ""}.get(dtype.kind, 0)


def join(name: str, pieces: Sequence[Rows], axis: Axis, overlaps: str, notes: list[str]) -> Series:
    """One value for each time. Rows that repeat a time must agree, unless `overlaps` says which wins."""
    if len(pieces) == 1 and pieces[0].in_order and len(pieces[0].positions) == axis.size:
        return pieces[0].series
    values = np.concatenate([piece.series.values for piece in pieces])
    positions = np.concatenate([piece.positions for piece in pieces])
    rows = np.flatnonzero(values != "" if values.dtype == object else ~np.isnan(values))
    winner = np.full(axis.size, -1)
    order = rows if overlaps == "last" else rows[::-1]
    winner[positions[order]] = order
    losers = rows[winner[positions[rows]] != rows]
    ours, theirs = values[winner[positions[losers]]], values[losers]
    agree = ours == theirs if values.dtype == object else np.isclose(ours, theirs, rtol=1e-6, atol=1e-9)
    if len(losers := losers[~agree]):
        count = len(np.unique(positions[losers]))
        if overlaps == "raise":
            pair = winner[positions[losers[0]]], losers[0]
            one, other = (f"{values[row]} in {_where(pieces, row)}" for row in pair)
            time = format_time(axis.start + positions[losers[0]] * axis.step)
            advice = next(filter(None, (piece.advice() for piece in pieces)), _REMOVE_OR_CHOOSE)
            raise XmoError(
                f"Records for the same time disagree: for the interval from {time}, {name} is {one} but {other}. "
                f"Times that disagree in {name}: {count}. " + advice
            )
        notes.append(
            f"{name} has different values for the same time, {count} times. The {overlaps} was taken."
        )

    def taken(arrays: list[np.ndarray | None], absent: object) -> np.ndarray | None:
        if all(array is None for array in arrays):
            return None
        whole = [
            np.full(len(p.positions), absent) if a is None else a for a, p in zip(arrays, pieces, strict=True)
        ]
        return np.concatenate([*whole, np.array([absent], whole[0].dtype)])[winner]

    return Series(
        np.append(values, np.array([fill_value(values.dtype)], values.dtype))[winner],
        taken([piece.series.gap_filled for piece in pieces], False),
        taken([piece.series.quality for piece in pieces], np.nan),
    )


def _where(pieces: Sequence[Rows], row: int) -> str:
    """The place in its file of a row that is counted through all pieces."""
    starts = np.cumsum([0, *(len(piece.positions) for piece in pieces)])
    index = int(np.searchsorted(starts, row, side="right")) - 1
    return pieces[index].where(int(row - starts[index]))


def resampled_axis(axis: Axis, step: int | None, subject: object) -> Axis:
    """The axis of the means over `step`, whose intervals start at its multiples."""
    if step is None or (step == axis.step and not axis.start % step):
        return axis
    if step % axis.step or axis.start % axis.step:
        own, wanted = format_period(axis.step), format_period(step)
        raise XmoError("The {} intervals of {} do not add up to {resample=}.", own, subject, resample=wanted)
    return Axis(axis.start // step * step, step, axis.last // step - axis.start // step + 1)


def resample(
    name: str,
    series: Series,
    fine: Axis,
    coarse: Axis,
    *,
    period: int,
    unit: str | None,
    calm: np.ndarray | None,
) -> Series:
    """Means over the intervals of `coarse`: sums for precipitation, and of unit vectors for a direction.

    Each record lasts `period`, which at the slower sites of a stored archive is several steps of `fine`.
    A record that is `calm` has no direction, whatever the logger wrote.
    """
    count, lead = coarse.step // fine.step, (fine.start - coarse.start) // fine.step

    def grouped(values: np.ndarray) -> np.ndarray:
        padded = np.full(coarse.size * count, fill_value(values.dtype), values.dtype)
        padded[lead : lead + fine.size] = values
        return padded.reshape(coarse.size, count)

    values = grouped(series.values)
    if values.dtype == object:
        return Series(values[:, 0])
    still = grouped(calm) if name == "wind_direction" and calm is not None else False
    known, whole = (np.isfinite(values) | still).sum(axis=1), coarse.step // period
    known = np.where(known >= (1 if name == "precipitation" else _COVERAGE) * whole, known, np.nan)
    if lookalike(name, unit) == "wind_direction" and unit not in ("rad", "radian"):  # a kept vane too
        angles = np.where(still, np.nan, np.radians(values))
        east, north = (np.nansum(part(angles), axis=1) / known for part in (np.sin, np.cos))
        # Calms alone, or winds that cancel, leave no direction.
        means = np.where(np.hypot(east, north) > 1e-9, np.degrees(np.arctan2(east, north)) % 360, np.nan)
    elif name == "precipitation":
        means = np.nansum(values, axis=1) / known * whole
    else:
        means = np.nansum(values, axis=1) / known
    worst = (None if flags is None else np.fmax.reduce(grouped(flags), axis=1) for flags in series[1:])
    return Series(means, *worst)
