"""Clocks that change for daylight saving: telling one, and putting its stamps on standard time."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pandas as pd

from xmo.errors import XmoError, phrase
from xmo.io.times.stamp_parsing import DAY, Seconds, format_time

HOUR = 3600
#: A zone for each set of dates and hours at which many clocks change.
_ZONES = (
    "Europe/Berlin",
    "America/New_York",
    "Europe/London",
    "Europe/Helsinki",
    "Australia/Sydney",
    "Pacific/Auckland",
)


def standard_offset(zone: str, year: int = 2020) -> float:
    """The hours by which a zone's standard time, the earlier of its two, is ahead of UTC."""
    return min(pd.Timestamp(year, month, 1, tz=zone).utcoffset() for month in (1, 7)).total_seconds() / HOUR


def clock_change(stamps: Seconds, step: int) -> int | None:
    """The first row at which the stamps repeat or skip one hour, on a Sunday's night in spring or autumn."""
    jumps = np.diff(stamps) * (1 if stamps[-1] >= stamps[0] else -1) - step
    rows = np.flatnonzero(np.abs(np.abs(jumps) - HOUR) < 1) + 1
    if step > HOUR or not len(rows):
        return None
    times = pd.to_datetime(np.maximum(stamps[rows], stamps[rows - 1]), unit="s")
    likely = (times.day_of_week == 6) & times.month.isin((3, 4, 9, 10, 11)) & (times.hour <= 4)
    # An hour is often missing by chance, so a skipped one counts only where little else is.
    likely &= (jumps[rows - 1] < 0) | (len(rows) <= 2 + 4 * np.ptp(stamps) / (365 * DAY))
    return int(rows[likely][0]) if likely.any() else None


def advice(stamps: Seconds, step: int) -> str:
    """What to do about stamps that jump as a changing clock does, with a zone that takes the jumps away."""
    cause = phrase(
        "That is how a clock changes for daylight saving, which would leave the summer an hour off. If it does, "
        "name its zone with {timezone=}."
    )
    for zone in _ZONES:
        with suppress(XmoError):
            standard = in_standard_time(stamps, zone, str)[0]
            if np.isfinite(standard).all() and clock_change(standard, step) is None:
                return cause + phrase(
                    " Among the zones that change at that time is {timezone=}.", timezone=zone
                )
    return cause


def in_standard_time(stamps: Seconds, zone: str, where: Callable[[int], str]) -> tuple[Seconds, float]:
    """Stamps of a zone's changing clock on its standard time, and the hours by which that is ahead of UTC.

    In the hour that comes twice, the order of the rows tells which is which. Where it does not, the time is NaN.
    """
    times = pd.to_datetime(np.round(stamps), unit="s")

    def in_utc(summer: bool) -> Seconds:
        placed = times.tz_localize(zone, ambiguous=np.full(len(times), summer), nonexistent="NaT")
        return (placed.tz_convert(None) - pd.Timestamp(0)).total_seconds().to_numpy(copy=True)

    one, other = in_utc(True), in_utc(False)
    utc, later = np.minimum(one, other), np.maximum(one, other)
    for row in np.flatnonzero(np.isnan(utc) & np.isfinite(stamps)):
        # An interval may end at the very moment of the change.
        before = (times[row] - pd.Timedelta(seconds=1)).tz_localize(zone, nonexistent="NaT")
        if pd.isna(before):
            raise XmoError(
                f"{where(int(row))}: the clocks of {zone} skipped {format_time(stamps[row])}, so this file does not "
                + phrase(
                    "follow them. Leave out {timezone=}. For a clock on standard time, pass {utc_offset=}."
                )
            )
        utc[row] = before.timestamp() + 1
    twice = np.flatnonzero(later > utc)
    for day in np.unique(stamps[twice] // DAY):
        rows = twice[stamps[twice] // DAY == day][:: -1 if stamps[-1] < stamps[0] else 1]
        turns = np.flatnonzero(np.diff(stamps[rows]) <= 0)
        if len(turns) == 1:
            utc[rows[turns[0] + 1 :]] = later[rows[turns[0] + 1 :]]
        else:
            utc[rows] = np.nan
    offset = standard_offset(zone, times.max().year)
    return utc + offset * HOUR, offset
