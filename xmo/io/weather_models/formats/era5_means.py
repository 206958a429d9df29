"""ERA5's means over months and days. Their variables have the names of the hourly ones, and their stamps no bounds.

- A monthly mean says so in `GRIB_stepType`, by ecCodes' names for GRIB 1's time ranges 113 to 130. Its sums are those
  of one day. See https://confluence.ecmwf.int/pages/viewpage.action?pageId=197702790.
- The monthly means by hour of the day have the same step types, and a stamp for each hour of the month's first day.
- The Climate Data Store's daily statistics keep the hourly step type. Their `history` ends with the call that made
  them, such as ``daily_reduce(2m_temperature, how=mean, **{'time_shift': {'hours': 7}})``.
- cdo leaves `cell_methods`. The old layout, the CSV and xarray leave nothing, so there the user is asked.
"""

import re
from typing import Literal, NamedTuple

import numpy as np

from xmo.errors import Keyword, XmoError, phrase, warn
from xmo.io.times.stamp_parsing import DAY
from xmo.io.weather_models.fields import Field, Header

HOUR = 3600
MEANS = ("era5_daily", "era5_monthly")
_STEP_TYPES = ("avgid", "avgua", "avgad", "avgas", "avgia", "avgfc", "avgd")
_SHORTEST_MONTH = 28 * DAY
#: The hours of a monthly mean's stamp: of the analyses, and of the forecasts.
_MONTHLY_HOURS = (0, 6)
_REDUCED = re.compile(r"(daily|monthly)_reduce\(.*?how=(\w+)(?:.*?'hours': ([-+]?[\d.]+))?")
_CHOICES = phrase(
    "Pass {} or {} if they are means over days or months, or {} if they are single hours.",
    *(Keyword("format", name) for name in (*MEANS, "era5")),
)


class Mean(NamedTuple):
    """What a variable is the mean of."""

    when: Literal["day", "month"]
    #: The seconds that its value covers if it is a sum, where that is known.
    seconds: int | None = None
    #: The seconds by which the period starts before 00 UTC.
    early: int = 0


def _by_history(header: Header, field: Field) -> Mean | None:
    reduced = list(_REDUCED.finditer(str(header.ds.attrs.get("history", ""))))
    if not reduced:
        return None
    period, how, hours = reduced[-1].groups()
    if how != "mean" and (how, period, field.when) != ("sum", "daily", "sum"):
        raise XmoError(
            f"{field.variable} in {header.source} is a {period} {how}. Download the {period} mean."
        )
    # A sum or a rate is that of the hour before its stamp.
    early = round(float(hours or 0) * HOUR) + (0 if field.when == "instant" else HOUR)
    return Mean("day" if period == "daily" else "month", DAY if how == "sum" else HOUR, early)


def _by_step_type(header: Header, name: str, step_type: str, stamps: np.ndarray, step: float) -> Mean:
    # ERA5-Land's monthly sums may have the step type of those by the hour. The stream in a file's name tells.
    stream = re.search(r"stream-(moda|mnth)", str(header.source))
    by_hour = stream[1] == "mnth" if stream else step_type == "avgas"
    if (
        by_hour
        or step < DAY
        or (step >= _SHORTEST_MONTH and not np.isin(stamps % DAY / HOUR, _MONTHLY_HOURS).all())
    ):
        raise XmoError(
            f"{name} in {header.source} is a monthly mean by hour of the day (GRIB_stepType {step_type!r}), which "
            "holds for no one interval. Download the product 'monthly averaged reanalysis', or the hourly data."
        )
    return Mean("month" if step >= _SHORTEST_MONTH else "day", DAY)


def _opens_month(seconds: float) -> bool:
    time = np.array(seconds).astype("M8[s]")
    return bool(time == time.astype("M8[M]"))


def _mean(header: Header, field: Field) -> Mean | None:
    """None for single hours."""
    assert header.stamps is not None
    stamps, attrs, given = header.stamps.seconds, header.ds[field.variable].attrs, header.options.format
    step_type, step = attrs.get("GRIB_stepType"), np.diff(np.unique(stamps)).min(initial=np.inf)
    if step_type in _STEP_TYPES:
        return _by_step_type(header, field.variable, step_type, stamps, step)
    if step >= DAY and (mean := _by_history(header, field)):
        return mean
    if given in MEANS:
        if step < (DAY if given == MEANS[0] else _SHORTEST_MONTH):
            raise XmoError("The times of {} are too close for {format=}.", header.source, format=given)
        # A monthly sum with an hourly step type is the user's own.
        return Mean("day") if given == MEANS[0] else Mean("month", None if step_type else DAY)
    # A file of one time may be one of many hours, unless that time opens a month.
    if step < DAY or (stamps.size == 1 and (step_type or not _opens_month(stamps[0]))):
        return None
    if "time: mean" in str(attrs.get("cell_methods")) or (step_type == "avg" and field.when == "instant"):
        return Mean("month" if step >= _SHORTEST_MONTH else "day")
    if given is None and field.when == "instant" and (step >= _SHORTEST_MONTH or not (stamps % DAY).any()):
        problem = f"{header.source} has at most one time a day, as daily and monthly means have. "
        if step_type is None:
            raise XmoError(problem + _CHOICES)
        if (note := problem + "Its attributes say that they are instants. " + _CHOICES) not in header.notes:
            header.notes.append(note)
            warn(note)
    return None


def as_means(header: Header, fields: list[Field]) -> list[Field]:
    """The `fields`, which are described as in the hourly data, with what the file says of days and months."""
    found = []
    for field in fields:
        mean = None if field.when == "constant" or header.stamps is None else _mean(header, field)
        if mean is None:
            found.append(field)
        elif field.quantity in ("eastward_wind", "northward_wind"):
            header.notes.append(
                f"{field.variable} was left out, as the mean wind is slower than the mean speed."
            )
        elif field.when == "sum" and mean.seconds is None:
            raise XmoError(
                f"{field.variable} in {header.source} is a sum, and over each {mean.when} it may have been added up "
                "or averaged. Use the hourly files, which align=True averages, or the Climate Data Store's own means."
            )
        else:
            scale = field.scale / mean.seconds if field.when == "sum" and mean.seconds else field.scale
            found.append(field._replace(when=mean.when, scale=scale, early=mean.early))
            header.notes.append(f"The records are means over each {mean.when}.")
    return found
