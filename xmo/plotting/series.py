"""The observed and estimated fluxes that a figure sets side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.lines import Line2D

from xmo.errors import XmoError, check_choice
from xmo.labelled.clock import HOUR, Clock, clock_of, ticks
from xmo.labelled.inputs import Inputs
from xmo.labelled.observations import check_paired, estimated, observed
from xmo.physics.arrays import Array
from xmo.plotting import style
from xmo.plotting.towers import CHOSEN, Records
from xmo.validation.compare import recalled_geometry
from xmo.validation.scoring.groups import SITE
from xmo.validation.scoring.tables import flux_coords

OBSERVED, ESTIMATED = "observed", "estimated"
#: The dimension along which the observations and each set of estimates lie.
SERIES = "series"
#: The key of the times among a tower's records, as `xmo.validation.clock.ticks`.
TICKS = "ticks"
NO_COMMON = "no record has a value in every series"


def chosen_fluxes(flux: Any, offered: Sequence[str], lack: str) -> list[str]:
    """What a `flux=` names. The default is the first of H, u* and LE on offer. `lack` has {} for a flux."""
    offered = [name for name in style.FLUXES if name in offered]
    if flux is None:
        if not offered:
            raise XmoError(lack.format("flux"))
        return offered[:1]
    names = list(flux) if isinstance(flux, list | tuple) and flux else [flux]
    for name in names:
        check_choice("flux", name, style.FLUXES)
        if name not in offered:
            other = f" Or choose flux={' or '.join(map(repr, offered))}." if offered else ""
            raise XmoError(lack.format(name) + other)
    return list(dict.fromkeys(names))


def _by_name(estimates: Any) -> dict[str, Any]:
    if estimates is None:
        return {}
    if isinstance(estimates, xr.Dataset) or not isinstance(estimates, Mapping):
        return {ESTIMATED: estimates}
    if OBSERVED in estimates:
        raise XmoError(f"{OBSERVED!r} labels the observations. Give your estimates another name.")
    return {str(name): value for name, value in estimates.items()}


@dataclass(frozen=True)
class Series:
    """Fluxes in SI by (series, flux). The observations come first, if there are any."""

    names: list[str]
    fluxes: list[str]
    values: Mapping[tuple[str, str], xr.Variable]

    @staticmethod
    def gather(
        inputs: Inputs, estimates: Any, flux: Any, *, paired: bool = False, several: bool = True
    ) -> "Series":
        """With `paired`, a flux must be both observed and estimated."""
        given = _by_name(estimates)
        if paired and not given:
            raise XmoError("This figure needs estimates, such as ds.mo.fluxes(), as its first argument.")
        if len(given) > 1 and not several:
            raise XmoError(f"This figure shows one set of estimates; got {len(given)}. Draw each on its own.")
        values: dict[tuple[str, str], xr.Variable] = {}
        offered = set(style.FLUXES)
        for name, source in given.items():
            subject = "the estimates" if name == ESTIMATED else f"the estimates {name!r}"
            values |= {(name, key): a.variable for key, a in estimated(inputs.ds, source, subject).items()}
        lack = "The estimates have no {}."
        if given:
            offered = {key for _, key in values}
            chosen_fluxes(flux, list(offered), lack)
        if paired or not given:
            offered = {name for name in offered if name in inputs}
            lack = (
                "The Dataset has no observed {} to draw. If its name is the file's own, pass it by keyword."
            )
        fluxes = chosen_fluxes(flux, list(offered), lack)
        for key in fluxes:
            if (measured := observed(inputs, key)) is not None:
                for name in (name for name in given if (name, key) in values):
                    check_paired(key, measured, values[name, key], "the estimates", inputs.vertical)
                values[OBSERVED, key] = measured
        values = {key: variable for key, variable in values.items() if key[1] in fluxes}
        if any(inputs.vertical in variable.dims for variable in values.values()):
            raise XmoError(
                f"The fluxes stand at several levels. Select one along {inputs.vertical!r} for this figure."
            )
        names = [name for name in (OBSERVED, *given) if any(key[0] == name for key in values)]
        return Series(names, fluxes, values)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.fluxes), len(self.names)

    @property
    def variables(self) -> dict[str, xr.Variable]:
        """For `reduce_towers`; `unpack` puts them together again."""
        return {
            f"{i} {j}": self.values.get((name, flux), xr.Variable((), np.nan))
            for i, flux in enumerate(self.fluxes)
            for j, name in enumerate(self.names)
        }

    def in_time(self, ds: xr.Dataset, doing: str, dates: bool = True) -> tuple[Clock, dict[str, xr.Variable]]:
        """The Dataset's clock, and `variables` with the times."""
        clock = dated_clock(ds, doing) if dates else clock_of(ds, doing)
        return clock, {**self.variables, TICKS: clock.variable(ticks, *self.values.values())}

    def label(self, data: xr.Dataset) -> xr.Dataset:
        names = {SERIES: self.names} if SERIES in data.dims else {}
        return data.assign_coords(flux_coords(self.fluxes) | names)


def dated_clock(ds: xr.Dataset, doing: str) -> Clock:
    """The time axis, in a calendar that matplotlib can label."""
    clock = clock_of(ds, doing)
    if not isinstance(clock.times, pd.DatetimeIndex):
        raise XmoError(
            f"Cannot {doing} in the calendar {clock.times.calendar!r}. Use .convert_calendar('standard') first."
        )
    return clock


def unpack(records: Records, shape: tuple[int, int]) -> Array:
    """One tower's values as (flux, series, records), NaN where a record is not chosen."""
    values = np.array([[records[f"{i} {j}"] for j in range(shape[1])] for i in range(shape[0])], np.float64)
    return np.where(records[CHOSEN] & np.isfinite(values), values, np.nan)


def in_common(values: Array) -> Array:
    """`unpack`'s values on the records that all series have. A series that the tower lacks has no say."""
    known = np.isfinite(values)
    return np.where((known | ~known.any(axis=-1, keepdims=True)).all(axis=1, keepdims=True), values, np.nan)


def time_step(times: Array) -> int:
    """The usual interval between records in ticks, or 0 for a single time."""
    steps = np.diff(np.unique(times))
    return int(np.quantile(steps, 0.5, method="lower")) if steps.size else 0


def own_step(times: Array, step: int) -> int:
    """The interval of a tower that has values at `times`: it may be hourly in a half-hourly archive."""
    return min(time_step(times) or step, max(step, HOUR))


def axis_step(clock: Clock) -> int:
    """The interval of a Dataset. A single record is taken for a half hour."""
    return clock.step or time_step(clock.ticks) or HOUR // 2


def as_dates(times: Array) -> Array:
    return np.asarray(times, np.int64).astype("datetime64[us]")


def with_offset(data: xr.Dataset, ds: xr.Dataset) -> xr.Dataset:
    """`data` with the coordinate `utc_offset`, if the Dataset tells its clock."""
    own = ds.variables.get("utc_offset", xr.Variable((), ds.attrs.get("utc_offset", np.nan)))
    if own.dtype.kind not in "fiu" or set(own.dims) - ({SITE} & set(data.dims)):
        return data
    return data.assign_coords(utc_offset=own.compute())


def time_of_day(part: xr.Dataset) -> str:
    """The label for an axis of hours."""
    offset = float(part.coords.get("utc_offset", np.nan))
    zone = "" if np.isnan(offset) else f", UTC{offset:+g}".removesuffix("+0").replace("-", style.MINUS)
    return f"Time of day (h{zone})"


def line_style(part: xr.Dataset, position: int) -> dict[str, Any]:
    """Observations are black, and each set of estimates has a colour and a dash."""
    names = list(part[SERIES].values)
    if names[position] == OBSERVED:
        return {"color": style.INK}
    place = position - (OBSERVED in names)
    return {"color": style.COLORS[place % len(style.COLORS)], "linestyle": style.DASHES[place % 4]}


def broken_line(ax: Axes, x: Any, y: Any, **look: Any) -> Line2D:
    """A line that stops at gaps, with a dot for a value between two gaps, which a line alone would not show."""
    known = np.pad(np.isfinite(np.asarray(y)), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    if alone.any():
        dots = {"color": look["color"], "markersize": 1.5 * look["linewidth"] + 0.8, "markeredgewidth": 0}
        ax.plot(np.asarray(x)[alone], np.asarray(y)[alone], "o", **dots)
    return ax.plot(np.asarray(x), np.asarray(y), **look)[0]


def date_axis(ax: Axes, start: Any, end: Any) -> None:
    """Dates along x, as few as fit."""
    inches = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
    locator = AutoDateLocator(minticks=3, maxticks=max(7, int(2.2 * inches)))
    ax.xaxis.set_major_locator(locator)
    offsets = ["", "%Y", "%b %Y", "%d %b %Y", "%d %b %Y", "%d %b %Y %H:%M"]
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator, offset_formats=offsets))
    # An end on the stroke of midnight would put the next month or year under the axis.
    ax.set_xlim(start, end - np.timedelta64(1, "s"))


def geometry_of(estimates: Any, keywords: Mapping[str, Any]) -> dict[str, Any]:
    """`keywords`, over the heights and other inputs that the (first) estimates were given by keyword."""
    return recalled_geometry(next(iter(_by_name(estimates).values()), None), keywords)
