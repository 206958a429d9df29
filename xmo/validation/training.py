"""What a calibration behind some estimates was fitted to. A score there is not out of sample."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from xmo.labelled.clock import civil_ticks, clock_of
from xmo.labelled.observations import TRAINING_PERIOD, TRAINING_SITES

IN_SAMPLE = "in_sample"


class Training(NamedTuple):
    #: The first and the last time that a tower's own fit has seen.
    period: tuple[str, str] | None = None
    #: Those of the estimates' sites that the network was fitted to.
    sites: Sequence[str] = ()

    @staticmethod
    def of(estimates: xr.Dataset | xr.DataArray) -> "Training":
        parts = [estimates, *(estimates.data_vars.values() if isinstance(estimates, xr.Dataset) else ())]
        starts, ends, sites = (
            sorted({line for part in parts for line in str(part.attrs.get(key, "")).splitlines()})
            for key in (*TRAINING_PERIOD, TRAINING_SITES)
        )
        return Training((starts[0], ends[-1]) if starts and ends else None, sites)

    def records(self, ds: xr.Dataset) -> xr.Variable | None:
        """True within the period and at the sites; None if nothing was fitted to. A period needs dates."""
        seen = None
        if self.sites:
            names = ds.variables.get("site", xr.Variable((), ds.attrs.get("site", self.sites[0])))
            seen = xr.Variable(names.dims, np.isin(names.values.astype(str), self.sites))
        if self.period:
            clock = clock_of(ds, "tell which records a fit saw")
            start, end = (np.datetime64(text, "s") for text in self.period)
            time = civil_ticks(clock.times).astype("datetime64[us]")
            within = xr.Variable((clock.dim,), (time >= start) & (time <= end))
            seen = within if seen is None else seen | within
        return seen

    def note(self, subject: str) -> str:
        seen = [*self.sites, " to ".join(self.period)] if self.period else self.sites
        return (
            f"{subject} were calibrated on {', '.join(seen)}; scores there are not out of sample."
            if seen
            else ""
        )


def with_note(scores: xr.Dataset, note: str) -> xr.Dataset:
    """The table with a `comment`, which each score keeps when it is taken out."""
    for part in (scores, *scores.data_vars.values()) if note else ():
        part.attrs["comment"] = note
    return scores
