"""How many records have each flag, lazily and without an archive's padding."""

import dask.array as da
import numpy as np
import xarray as xr

from xmo.physics.flags import FAILED, Flag

RECORDS, SOLVED = "records", "solved"
_SECOND = np.timedelta64(1, "s")
_LABELS = [RECORDS, SOLVED, *(str(flag.name).lower() for flag in Flag)]


def _on_axis(
    _: np.ndarray, time: np.ndarray, first: np.ndarray, last: np.ndarray, step: np.ndarray
) -> np.ndarray:
    elapsed = (time - first[:, np.newaxis]) // _SECOND
    return (elapsed >= 0) & (time <= last[:, np.newaxis]) & (elapsed % step[:, np.newaxis] == 0)


def own_records(ds: xr.Dataset, flag: xr.DataArray) -> xr.DataArray | None:
    """In an archive, true at the times that a site has when it is opened alone. The rest is padding.

    It is made to follow `flag`, chunk by chunk. On its own, dask might put it off and hold all fluxes meanwhile.
    """
    facts = ("first_time", "last_time", "averaging_period")
    if set(flag.dims) != {"site", "time"} or not all(
        n in ds.variables and ds[n].dims == ("site",) for n in facts
    ):
        return None
    lead = da.asarray(flag.transpose("site", "time").data)
    first, last, minutes = (ds[name].values for name in facts)
    step = np.nan_to_num(minutes * 60, nan=1).round().astype(np.int64)
    by_site = [x for values in (first, last, step) for x in (da.from_array(values, lead.chunks[:1]), "s")]
    time = da.from_array(ds["time"].values, lead.chunks[1:])
    found = da.blockwise(_on_axis, "st", lead, "st", time, "t", *by_site, meta=np.empty((0, 0), bool))
    return xr.DataArray(found, dims=("site", "time"))


def _count(flag: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """The counts for each site of a chunk, whose first axis is that of the sites."""
    counts = []
    for own, mask in zip(flag, np.broadcast_to(counted, flag.shape), strict=True):
        patterns = np.bincount(own[mask], minlength=1)
        bits = np.arange(patterns.size)
        chosen = [bits >= 0, bits & FAILED == 0, *(bits & one != 0 for one in Flag)]
        counts.append([patterns[some].sum() for some in chosen])
    return np.reshape(counts, (len(flag), *(1,) * (flag.ndim - 1), -1))


def flag_counts(flag: xr.DataArray, counted: xr.DataArray | None) -> xr.Dataset:
    """By `site` and `kind`: the number of records, of those with fluxes, and of those with each flag."""
    flag = flag.transpose("site", ...) if "site" in flag.dims else flag.expand_dims("site")
    axes = tuple(range(flag.ndim))
    mask = (True, None) if counted is None else (counted.variable.set_dims(flag.sizes).data, axes)
    by_chunk = da.blockwise(
        _count,
        (*axes, flag.ndim),
        da.asarray(flag.data),
        axes,
        *mask,
        new_axes={flag.ndim: len(_LABELS)},
        adjust_chunks=dict.fromkeys(axes[1:], 1),
        meta=np.empty((0,) * (flag.ndim + 1), np.int64),
    )
    total = by_chunk.sum(axes[1:], split_every=64)
    return xr.Dataset({"count": (("site", "kind"), total)}, {"site": flag["site"].values, "kind": _LABELS})
