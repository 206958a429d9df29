"""Each quantity at some cells through all files, as instants or as means over known intervals."""

from collections.abc import Mapping
from typing import NamedTuple

import dask.array as da
import numpy as np

from xmo.errors import XmoError, phrase
from xmo.io.options import STAMP_POSITIONS
from xmo.io.times.even_axis import format_period, usual_step
from xmo.io.times.stamp_parsing import DAY, format_time
from xmo.io.weather_models.cells import lazy_series
from xmo.io.weather_models.fields import Accumulation, Field, Sample
from xmo.io.weather_models.grid import Grid
from xmo.io.weather_models.options import ModelOptions
from xmo.io.weather_models.stamps import Stamps, snapped
from xmo.io.weather_models.survey import ModelFile
from xmo.physics.arrays import Array

#: The times of a sum that are read on opening, to tell what it covers.
_SAMPLE = 168
#: The records in a chunk, where files have so few that each would be a chunk too small to be worth a task.
_CHUNK = 744


class Series(NamedTuple):
    """One quantity in SI. Times are in seconds, and an instant starts where it ends."""

    field: Field
    starts: Array
    ends: Array
    #: As (site, time).
    values: da.Array

    def take(self, chosen: Array) -> "Series":
        if np.array_equal(chosen, np.arange(self.starts.size)):
            return self
        return Series(self.field, self.starts[chosen], self.ends[chosen], self.values[:, chosen])


def chosen_fields(files: list[ModelFile], notes: list[str]) -> dict[ModelFile, list[Field]]:
    """The best variable for each quantity, in the files that have it."""
    offered: dict[str, list[tuple[ModelFile, Field]]] = {}
    for file in files:
        for field in file.fields:
            offered.setdefault(field.quantity, []).append((file, field))
    chosen: dict[ModelFile, list[Field]] = {file: [] for file in files}
    for quantity, found in offered.items():
        rank = min(field.rank for _, field in found)
        best = [(file, field) for file, field in found if field.rank == rank]
        names = sorted({field.variable for _, field in best})
        if len(dict(best)) < len(best) or len({(field.when, field.height) for _, field in best}) > 1:
            raise XmoError(
                f"The files have {quantity} more than once ({', '.join(names)}), or with different heights or kinds "
                "of time. "
                + phrase("Open fewer, or choose, as in {variables=}.", variables={quantity: names[0]})
            )
        if others := {field.variable for _, field in found} - set(names):
            notes.append(f"{quantity} is {names[0]}, and not {' or '.join(sorted(others))}.")
        for file, field in best:
            chosen[file].append(field)
    return chosen


def _joined(parts: list[tuple[ModelFile, Series]], overlaps: str, notes: list[str]) -> Series:
    """The files' series as one, in the order of time. A lone repeated time is the seam between two runs."""
    parts = sorted(parts, key=lambda part: np.nanmin(part[1].starts, initial=np.inf))
    field, origin = parts[0][1].field, np.repeat(np.arange(len(parts)), [own.starts.size for _, own in parts])
    starts, ends = (np.concatenate([own[side] for _, own in parts]) for side in (1, 2))
    real = np.flatnonzero(ends > starts if field.when == "bounds" else np.isfinite(starts))
    if not real.size:
        raise XmoError(f"{field.variable} in {parts[0][0].source} has no record with a valid time.")
    starts, ends = snapped(starts[real]), snapped(ends[real])
    order = np.argsort(starts, kind="stable")
    _, first, counts = np.unique(starts[order], return_index=True, return_counts=True)
    if (repeated := counts > 1).any():
        at = first[repeated][0]
        files = dict.fromkeys(str(parts[i][0].source) for i in origin[real][order][at : at + 2])
        found = (
            f"{field.variable} is given twice for {format_time(starts[order][at])}, in {' and '.join(files)}"
        )
        if overlaps == "raise" and (repeated.all() or (repeated[1:] & repeated[:-1]).any()):
            raise XmoError(
                f"{found}, and for {repeated.sum() - 1} more times. Open one run or member at a time, or pass "
                + phrase("{overlaps=} or 'last'", overlaps="first")
                + " to prefer the file that starts earlier or later."
            )
        notes.append(
            f"Of records with the same time, the {'last' if overlaps == 'last' else 'first'} was kept."
        )
    kept = order[first + counts - 1 if overlaps == "last" else first]
    values = da.concatenate([own.values for _, own in parts], axis=1)
    if values.shape[1] < values.numblocks[1] * _SAMPLE // 2:
        values = values.rechunk({1: _CHUNK})
    whole = np.array_equal(real[kept], np.arange(values.shape[1]))
    joined = Series(field, starts[kept], ends[kept], values if whole else values[:, real[kept]])
    if (joined.ends[:-1] > joined.starts[1:]).any():
        raise XmoError(
            f"The records of {field.variable} overlap in time. Open the files of one frequency at a time."
        )
    return joined


def _step(series: Series) -> int:
    step = usual_step(np.diff(series.starts).astype(float))
    if step is None or step > DAY:
        raise XmoError(
            f"The times of {series.field.variable} are too few or too far apart to tell how long its records last. "
            "Give the file CF's bounds of time."
        )
    return step


def _since_midnight(sums: Series) -> Series:
    """Sums from 00 UTC as sums over each step. A stamp without the one before it has none, but for a day's first."""
    step, stamps = _step(sums), sums.ends
    opens_day = (stamps - step) % DAY == 0
    follows = (np.diff(stamps, prepend=stamps[0]) == step) & ((stamps - 1) % DAY >= step)
    if not (opens_day | follows).any():
        raise XmoError(
            f"{sums.field.variable} runs from 00 UTC, and no stamp has the one before it on the same day."
        )
    before = da.concatenate([sums.values[:, :1], sums.values[:, :-1]], axis=1).rechunk(sums.values.chunks)
    values = sums.values - da.where(opens_day, 0.0, before)
    return Series(sums.field, stamps - step, stamps, values).take(np.flatnonzero(opens_day | follows))


def _over_intervals(series: Series, accumulation: Accumulation | None) -> Series:
    """A series whose times are still its stamps, with the intervals that it holds for. Sums become means."""
    when, stamps = series.field.when, series.starts
    if when in STAMP_POSITIONS:
        step = _step(series)
        starts = stamps - int(STAMP_POSITIONS[when] * step)
        return series._replace(starts=starts, ends=starts + step)
    if when in ("day", "month") and series.field.quantity == "precipitation":  # from a rate to an amount
        return series._replace(values=series.values * (series.ends - series.starts))
    if when not in ("sum", "rate"):
        return series
    assert accumulation is not None
    if accumulation.seconds is None and when == "sum":
        series = _since_midnight(series)
    else:
        series = series._replace(starts=stamps - (accumulation.seconds or _step(series)))
    if (series.starts[1:] < series.ends[:-1]).any():
        raise XmoError(
            f"{accumulation.note} These files have one every {format_period(np.diff(stamps).min())}."
        )
    amount = when == "rate" or series.field.quantity == "precipitation"
    return series if amount else series._replace(values=series.values / (series.ends - series.starts))


def _starts_and_ends(stamps: Stamps, field: Field) -> Array:
    """As far as one file tells them. Otherwise both are the stamps."""
    if field.when in ("day", "month"):
        periods = stamps.seconds.astype("M8[s]").astype("M8[D]" if field.when == "day" else "M8[M]")
        edges = np.array([periods, periods + 1]).astype("M8[s]").astype(np.int64)
        return np.where(np.isnan(stamps.seconds), np.nan, edges - field.early)
    bounds = stamps.bounds if field.when == "bounds" else None
    return np.array([stamps.seconds] * 2 if bounds is None else bounds.T)


def read_series(
    fields: Mapping[ModelFile, list[Field]],
    cells: Mapping[Grid, Array],
    options: ModelOptions,
    notes: list[str],
) -> dict[str, Series]:
    """Every quantity that changes with time, lazily."""
    parts: dict[str, list[tuple[ModelFile, Series]]] = {}
    for file, own in fields.items():
        if (timed := [field for field in own if field.when != "constant"]) and (stamps := file.stamps):
            for field, values in zip(timed, lazy_series(file, timed, cells[file.grid]), strict=True):
                times = _starts_and_ends(stamps, field)
                times[:, : field.skipped] = np.nan
                if field.skipped < times.shape[1]:
                    read = Series(field, times[0], times[1], values)
                    parts.setdefault(field.quantity, []).append((file, read))
    series = {quantity: _joined(own, options.overlaps, notes) for quantity, own in parts.items()}
    samples = {
        quantity: Sample(own.field.when, own.starts[:_SAMPLE], own.values[:, :_SAMPLE])
        for quantity, own in series.items()
        if own.field.when in ("sum", "rate")
    }
    tell, accumulation = next(iter(fields)).format.accumulation, None
    if samples and tell is not None:
        accumulation = tell(samples, options.format)
        notes.append(accumulation.note)
    return {quantity: _over_intervals(own, accumulation) for quantity, own in series.items()}
