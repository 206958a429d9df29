"""Folds for cross-validation: blocks of whole days, dealt out in turn."""

import numpy as np
import xarray as xr

from xmo.validation.clock import clock_of, days

FOLDS = 5
#: Long enough that most of a record's neighbours, which share its weather and errors, are left out with it.
BLOCK_DAYS = 5


def fold_labels(ds: xr.Dataset) -> xr.DataArray:
    """The fold (0 to `FOLDS` - 1) of each time, in memory.

    Blocks are tied to the calendar, so a site has the same folds alone and in an archive. A time axis too
    short to give each fold a block is dealt out day by day.
    """
    clock = clock_of(ds, "cross-validate")
    day = days(clock.times)
    length = BLOCK_DAYS if np.unique(day).size >= FOLDS * BLOCK_DAYS else 1
    return xr.DataArray(
        (day // length % FOLDS).astype(np.int8),
        dims=[clock.dim],
        coords={clock.dim: ds[clock.dim]} if clock.dim in ds.xindexes else None,
        name="fold",
        attrs={"long_name": "cross-validation fold", "block_days": length},
    )
