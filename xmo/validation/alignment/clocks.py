"""What a Dataset says of its times: how far they are ahead of UTC, and how long each record lasts."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from xmo.errors import XmoError
from xmo.labelled import units
from xmo.labelled.clock import HOUR, SECOND, civil_ticks, clock_of
from xmo.labelled.variables import labels, strip
from xmo.physics.arrays import Array
from xmo.validation.alignment.intervals import Intervals
from xmo.validation.scoring.groups import SITE


def _duration(variable: xr.Variable, bare_unit: str, subject: str) -> xr.Variable:
    """A length of time in ticks, as floats."""
    magnitudes, spelling, _ = strip(variable)
    if magnitudes.dtype.kind not in "fiu":
        raise XmoError(f"{subject} must be a number, in {bare_unit}; got {magnitudes.values.flat[0]!r}.")
    seconds = magnitudes.compute() * units.conversion(spelling or bare_unit, units.DURATION, subject).scale
    return seconds.astype(np.float64).round() * SECOND


def _offset(ds: xr.Dataset, dim: Hashable, subject: str) -> xr.Variable:
    """The ticks by which the times are ahead of UTC, NaN where that is not said."""
    index = labels(ds, dim)
    if isinstance(index, pd.DatetimeIndex) and index.tz is not None:
        stated = xr.Variable((dim,), (index.tz_localize(None) - index.tz_convert(None)) / pd.Timedelta("1h"))
    else:
        stated = ds.variables.get("utc_offset", xr.Variable((), ds.attrs.get("utc_offset", np.nan)))
    offset = _duration(stated, "h", f"utc_offset of {subject}")
    if dim in offset.dims:  # as after .resample(), or in a time zone
        if (offset.max([dim]) > offset.min([dim])).any():
            raise XmoError(f"The clock of {subject} changes its offset from UTC. Put it on standard time.")
        offset = offset.max([dim])
    if ((offset < -12 * HOUR) | (offset > 14 * HOUR)).any():
        raise XmoError(f"utc_offset of {subject} must be in hours, from -12 to 14.")
    return offset


def _at(variable: xr.Variable, site: int) -> Array:
    return (variable[{SITE: site}] if SITE in variable.dims else variable).values


@dataclass(frozen=True)
class Timing:
    """The records of a Dataset in time, at each of its sites. All is in ticks."""

    dim: Hashable
    starts: Array
    offset: xr.Variable
    #: NaN where a site has no record.
    length: xr.Variable
    #: The start of any one record of each site, which tells an hourly site's places on a half-hourly axis.
    origin: xr.Variable

    @classmethod
    def of(cls, ds: xr.Dataset, subject: str) -> Self:
        clock = clock_of(ds, f"align {subject}")
        starts = civil_ticks(clock.times)
        if not starts.size or (np.diff(starts) <= 0).any():
            raise XmoError(
                f"Cannot align {subject}: the times along {clock.dim!r} repeat, are out of order or are none. "
                f"Use .sortby({clock.dim!r}).drop_duplicates({clock.dim!r})."
            )
        length = xr.Variable((), float(np.diff(starts).min()) if starts.size > 1 else np.nan)
        # .resample() spreads a tower's averaging period along the new times, where it no longer holds, and drops a
        # model's, which is a coordinate along them. A selection of records keeps both.
        if (stated := ds.variables.get("averaging_period")) is not None:
            if "averaging_period" in ds.coords and clock.dim in stated.dims:
                length = _duration(stated, "min", f"averaging_period of {subject}")
            elif clock.dim not in stated.dims:
                length = _duration(stated, "min", f"averaging_period of {subject}").fillna(length)
        if length.isnull().all():
            raise XmoError(
                f"Cannot align {subject}: one record does not tell how long it lasts. Give the minutes with "
                ".assign(averaging_period=30)."
            )
        origin = xr.Variable((), starts[0])
        if (first := ds.variables.get("first_time")) is not None:
            origin = xr.Variable(first.dims, first.values.astype("M8[us]").astype(np.int64))
        return cls(clock.dim, starts, _offset(ds, clock.dim, subject), length, origin)

    def doubt(self) -> str | None:
        """Why the stated length may be stale: .coarsen() keeps it, and so does taking every second record."""
        steps, length = np.diff(self.starts), float(self.length.max())
        if self.dim in self.length.dims or not steps.size or np.ptp(steps) or not 0 < length < steps[0]:
            return None
        stated, step = length / (60 * SECOND), steps[0] / (60 * SECOND)
        if step % stated:
            return None
        return (
            f"The Dataset has a record every {step:g} min, and its averaging_period says that each lasts {stated:g}. "
            f'If it was coarsened, use .resample({self.dim}="{step:g}min").mean() instead, which also keeps each '
            "time at the start of its interval."
        )

    def offset_at(self, site: int) -> float:
        return float(_at(self.offset, site))

    def key(self, site: int) -> bytes:
        """The same for all sites whose records lie alike."""
        length = _at(self.length, site)
        phase = _at(self.origin, site) % length if length.ndim == 0 and length > 0 else 0
        return np.array([self.offset_at(site), phase, *np.ravel(length)], np.float64).tobytes()

    def intervals(self, site: int) -> Intervals:
        """The records of a site, on its own clock."""
        stated = _at(self.length, site)
        length = np.broadcast_to(stated, self.starts.shape)
        own = np.isfinite(length)
        if stated.ndim == 0 and (np.diff(self.starts) < stated).any():
            own &= (self.starts - _at(self.origin, site)) % int(stated) == 0
        starts = self.starts[own]
        return Intervals(starts, starts + length[own].astype(np.int64), np.flatnonzero(own), own.size)
