"""The sign that a land model's file states for its heat fluxes, held against their daily course."""

from collections.abc import Mapping

import dask
import numpy as np

from xmo.errors import XmoError, phrase
from xmo.io.times.stamp_parsing import DAY
from xmo.io.weather_models.fields import HEAT_FLUXES
from xmo.io.weather_models.series import Series
from xmo.physics.arrays import Array

#: So many stretches of so many records are read, through the first year: a winter alone may not tell.
_STRETCHES, _RECORDS, _YEAR = 6, 240, 365 * DAY
#: H + LE (W/m^2) that the sun gives on all but the darkest days, and that land loses over no whole season.
_SUN_DRIVEN, _LOST = 40.0, 25.0


def _is_downward(fluxes: Array, hours: Array) -> bool | None:
    """By the mean day: its nights are flat and near zero, and its noon stands out. None if that does not show."""
    known = np.isfinite(fluxes)
    if not known.any():
        return None
    groups = np.unique(hours[known], return_inverse=True)[1]
    course = np.bincount(groups, fluxes[known]) / np.bincount(groups)
    if course.size == 1:  # means of days or months
        return bool(course[0] < 0) if abs(course[0]) > _LOST and known.sum() >= 12 else None
    low, night, high = course.min(), np.median(course), course.max()
    if -low > max(_SUN_DRIVEN, high) and high - low > _SUN_DRIVEN and night - low > high - night:
        return True
    return False if high > _SUN_DRIVEN else None


def check_sign(series: Mapping[str, Series], source: object) -> None:
    """Refuse heat fluxes that, as they were read, go down when the sun is up at most sites."""
    fluxes = [series[name] for name in HEAT_FLUXES if name in series]
    fluxes = [own for own in fluxes if np.array_equal(own.starts, fluxes[0].starts)]
    if not fluxes:
        return
    starts = fluxes[0].starts
    count = int(starts.searchsorted(starts[0] + _YEAR))
    firsts = np.linspace(0, max(count - _RECORDS, 0), _STRETCHES).astype(int)
    chosen = np.unique(np.add.outer(firsts, np.arange(min(_RECORDS, count))))
    total = np.sum(dask.compute(*(own.values[:, chosen] for own in fluxes)), axis=0)
    verdicts = [_is_downward(at_site, starts[chosen] % DAY // 3600) for at_site in total]
    if verdicts.count(True) > verdicts.count(False):
        names, stated = " + ".join(own.field.variable for own in fluxes), fluxes[0].field.scale > 0
        said, seen = ("up", "down") if stated else ("down", "up")
        raise XmoError(
            f"{source} says that its heat fluxes are positive {said}ward, but then {names} would go down into the "
            "ground by day. Some models state SurfSgn_convention wrongly. "
            + phrase("Pass {positive=}, or {!r} if the file is right.", said, positive=seen)
        )
