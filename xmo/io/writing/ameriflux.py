"""AmeriFlux's format for uploads: one header row, both stamps, -9999, and `_F` for a record with its gaps filled."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from xmo.errors import XmoError, check_number, warn
from xmo.filling.records import even_axis, per_record
from xmo.filling.weather import RELATIVE, relative_humidity
from xmo.io.formats.networks import AMERIFLUX, NETWORK_NAMES
from xmo.io.writing.whole_or_nothing import PathLike, whole_or_nothing
from xmo.labelled import units
from xmo.labelled.clock import HOUR
from xmo.labelled.inputs import Input, Inputs
from xmo.labelled.observations import possible
from xmo.labelled.results import ROLE
from xmo.labelled.variables import strip
from xmo.labelled.vocabulary import HUMIDITY, OBSERVED, QUALITY_SUFFIX, TERMS
from xmo.physics.arrays import Array
from xmo.validation.alignment.clocks import Timing

_DOING = "write an AmeriFlux file"
#: No standard time is so many hours from the sun's.
_FROM_SUN = 3.6


def _one_site(ds: xr.Dataset) -> xr.Dataset:
    """The records of the only site, without an archive's padding."""
    if ds.sizes.get("site", 1) > 1:
        raise XmoError(f"Cannot {_DOING} of {ds.sizes['site']} sites. Select one, as in .isel(site=0).")
    ds = ds.isel(site=0, missing_dims="ignore")
    if "first_time" in ds.coords:
        timing = Timing.of(ds, "the Dataset")
        ds = ds.isel({timing.dim: timing.intervals(0).positions})
        ds = ds.sel({timing.dim: slice(ds["first_time"].values, ds["last_time"].values)})
    return ds.compute()


def _shift(ds: xr.Dataset, utc_offset: float | None) -> pd.Timedelta:
    """What puts the times on local standard time."""
    own = Timing.of(ds, "the Dataset").offset_at(0) / HOUR
    if utc_offset is not None:
        wanted = check_number("utc_offset=", utc_offset, -12, 14)
        return pd.Timedelta(hours=np.nan_to_num(wanted - own))
    longitude = strip(ds.variables["longitude"])[0].values if "longitude" in ds.variables else np.nan
    if abs((own - longitude / 15 + 12) % 24 - 12) > _FROM_SUN:
        raise XmoError(
            f"Cannot {_DOING}: it takes local standard time, and these times are on UTC{own:+g}. Give the site's "
            f"hours ahead of UTC, as in utc_offset={round((longitude + 180) % 360 / 15 - 12)}."
        )
    return pd.Timedelta(0)


def _series(source: Inputs, item: Input, time: object, seconds: float) -> tuple[Array, Array]:
    """An input in SI and where it was filled, each as (levels, records)."""
    if extra := [dim for dim in item.variable.dims if dim not in (time, item.core)]:
        raise XmoError(f"Cannot {_DOING}: {item.source} has the dimension {extra[0]!r}. Select along it.")
    values = per_record(item, seconds).si
    mark = source.filled(item)
    if mark is None:
        mark = xr.full_like(values, item.variable.attrs.get(ROLE) == "estimate", bool)
    levels, filled = (
        np.atleast_2d(own.set_dims(values.sizes).transpose(..., time).values) for own in (values, mark)
    )
    return possible(levels, item.term.name), filled


def _columns(source: Inputs, time: object, seconds: float) -> Iterator[tuple[str, Array]]:
    found = source.collect({*NETWORK_NAMES, *HUMIDITY}, _DOING)
    series = {
        name: _series(source, item, time, seconds)
        for name, item in found.items()
        if time in item.variable.dims
    }
    forms = [name for name in HUMIDITY if name in series]
    if forms and not set(forms) & NETWORK_NAMES.keys() and "air_temperature" in series:
        block = {name: values for name, (values, _) in series.items()}
        relative = relative_humidity(block)
        series[RELATIVE] = (
            relative,
            np.broadcast_to(series[forms[0]][1] | series["air_temperature"][1], relative.shape),
        )
    for name in (name for name in NETWORK_NAMES if name in series):
        values, filled = series[name]
        scale, offset, _ = units.conversion(AMERIFLUX.units[name], TERMS[name].kind, name)
        levels = [level for level in range(len(values)) if np.isfinite(values[level]).any()]
        if len(levels) > 1:  # the vertical index counts from the top
            heights = source.collect(["height"], _DOING)["height"].si.values
            levels.sort(key=lambda level: -heights[level])
        for index, level in enumerate(levels, 1):
            position, own = f"_1_{index}_1" if len(levels) > 1 else "", (values[level] - offset) / scale
            yield NETWORK_NAMES[name] + position, np.where(filled[level], np.nan, own)
            if filled[level].any() or name + "_source" in source.ds:
                yield f"{NETWORK_NAMES[name]}_F{position}", own
        quality = source.ds.variables.get(name + QUALITY_SUFFIX)
        if name in OBSERVED[1:] and len(values) == 1 and quality is not None and quality.ndim == 1:
            yield f"{NETWORK_NAMES[name]}_SSITC_TEST", np.where(filled[0], np.nan, strip(quality)[0].values)


def write_ameriflux(ds: xr.Dataset, path: PathLike, utc_offset: float | None, overwrite: bool) -> None:
    """See `ds.mo.to_ameriflux`."""
    ds = _one_site(ds)
    axis = even_axis(ds, _DOING)
    step = pd.Timedelta(seconds=axis.seconds)
    with np.errstate(all="ignore"):
        columns = dict(_columns(Inputs(ds), axis.dim, axis.seconds))
    if not columns:
        raise XmoError(f"Cannot {_DOING}: the Dataset has none of {', '.join(NETWORK_NAMES)}.")
    starts = axis.times + _shift(ds, utc_offset)
    stamps = {
        "TIMESTAMP_START": starts.strftime("%Y%m%d%H%M"),
        "TIMESTAMP_END": (starts + step).strftime("%Y%m%d%H%M"),
    }
    table = pd.DataFrame(
        stamps | {name: np.where(axis.stamped, own[axis.positions], np.nan) for name, own in columns.items()}
    )
    with whole_or_nothing(path, overwrite=overwrite) as draft:
        table.to_csv(draft, index=False, na_rep="-9999", float_format="%.10g", lineterminator="\n")
    if (minutes := axis.seconds / 60) not in (30, 60):
        warn(
            f"{path} has records of {minutes:g} min. AmeriFlux takes half-hours or hours unless you agree otherwise."
        )
