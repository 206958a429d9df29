"""The numbers that loggers, networks and models write for a missing value."""

from typing import Any

import numpy as np

CODES = (-9999, -6999, -999, 9999, -99999, -999.9, -999.99, -9999.9, -9999.99)
#: Above this lie the fill values that files often do not declare: netCDF's own, and CMIP's 1e20.
_UNWRITTEN = 1e19


def without_codes(values: Any) -> Any:
    """An array of floats, in its file's unit, with NaN for each code. Single precision rounds some of them."""
    with np.errstate(over="ignore"):
        coded = np.isin(values.astype(np.float32), np.array(CODES, np.float32))
    return np.where(coded | (np.abs(values) > _UNWRITTEN), np.nan, values)
