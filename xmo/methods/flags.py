"""The `flag` of a result by the names of its bits: counting them, and keeping the records without some."""

from collections.abc import Iterable

import pandas as pd
import xarray as xr

from xmo.errors import XmoError, check_choice, choose
from xmo.physics.flags import FAILED, FLAG_DTYPE, Flag

BY_NAME = {str(flag.name).lower(): flag for flag in Flag}
#: The flags that say that a value is missing or likely wrong. The others are remarks on one that serves.
UNUSABLE = FAILED | Flag.IMPLAUSIBLE | Flag.DOUBTFUL_SURFACE | Flag.SUSPECT_SENSOR

FlagNames = str | Flag | Iterable[str | Flag]


def _bits(result: xr.Dataset) -> xr.DataArray:
    if "flag" not in result:
        raise XmoError("This Dataset has no flag. Call this on a result, such as that of ds.mo.fluxes().")
    flag = result["flag"]
    if flag.dtype.kind == "f":  # where() and reindex() make it so, with NaN for what they took out
        return flag.fillna(int(Flag.MISSING_INPUT)).astype(FLAG_DTYPE)
    return flag


def _mask(option: str, names: FlagNames) -> Flag:
    mask = Flag(0)
    for name in [names] if isinstance(names, str | Flag) else names:
        mask |= name if isinstance(name, Flag) else choose(option, name, BY_NAME)
    return mask


def usable(result: xr.Dataset, exclude: FlagNames, allow: FlagNames) -> xr.Dataset:
    """`result` with NaN in the records that have an unusable flag. Codes, such as the flag itself, stay."""
    flag, mask = _bits(result), (UNUSABLE | _mask("exclude", exclude)) & ~_mask("allow", allow)
    kept = (flag.variable & FLAG_DTYPE(mask)) == 0
    masked = {}
    for name, values in result.data_vars.items():
        if name != "flag" and values.dtype.kind == "f" and set(flag.dims) <= set(values.dims):
            masked[name] = values.copy(data=values.variable.where(kept).data)
    return result.assign(masked)


def count_flags(result: xr.Dataset, by: str | None) -> "pd.Series[int] | pd.DataFrame":
    """The number of records, of usable ones, and of those with each flag that occurs."""
    flag = _bits(result)
    if by is not None:
        check_choice("by", by, flag.dims)
    tests = {"records": flag >= 0, "usable": (flag & FLAG_DTYPE(UNUSABLE)) == 0}
    tests |= {name: (flag & FLAG_DTYPE(bit)) != 0 for name, bit in BY_NAME.items()}
    sums = xr.Dataset(tests).reset_coords(drop=True).sum([dim for dim in flag.dims if dim != by]).compute()
    return sums.drop_vars([name for name in BY_NAME if not sums[name].any()]).to_pandas()
