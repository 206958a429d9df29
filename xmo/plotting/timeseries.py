"""Fluxes through time. A gap in the data is a gap in the line."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from xmo.errors import XmoError, check_choice
from xmo.filling.sources import EVAPORATION, HIGH, LOW, RAIN
from xmo.labelled.clock import DAY, HOUR
from xmo.labelled.inputs import Inputs
from xmo.methods.resolve.call import Call
from xmo.physics.arrays import Array
from xmo.plotting import series as lines
from xmo.plotting import style
from xmo.plotting.canvas import Canvas, Drawing, Legend
from xmo.plotting.series import SERIES, TICKS, Series
from xmo.plotting.towers import Records, Summary, reduce_towers

#: A longer period than this is drawn as daily means, unless the caller says otherwise.
LONGEST_DAYS = 45
#: A day has a mean if it has at least this share of its records. Gaps gather at night, so a lower share would
#: raise the means of H.
ENOUGH = 0.9


def _daily(times: Array, values: Array, step: int) -> tuple[Array, Array]:
    day = times // DAY - times[0] // DAY
    values = lines.in_common(values)
    means = np.full((*values.shape[:2], day[-1] + 1), np.nan)
    for index in np.ndindex(values.shape[:2]):
        known = np.isfinite(values[index])
        n, total = (np.bincount(day, weights) for weights in (known, np.where(known, values[index], 0)))
        means[index] = np.where(n * step >= ENOUGH * DAY, total / n, np.nan)
    return (times[0] // DAY + np.arange(day[-1] + 1)) * DAY, means


def _course(records: Records, shape: tuple[int, int], daily: bool | None, step: int) -> Summary:
    values = lines.unpack(records, shape)
    used = np.flatnonzero(np.isfinite(values).any(axis=(0, 1)))
    used = used[np.argsort(records[TICKS][used], kind="stable")]
    times, values = records[TICKS][used], values[..., used]
    step = lines.own_step(times, step)
    long = bool(times.size and step < DAY and times[-1] - times[0] > LONGEST_DAYS * DAY)
    if times.size and (daily or (daily is None and long)):
        days, means = _daily(times, values, step)
        # Means of a few whole days would pass for all that the tower has.
        daily = daily or np.isfinite(means).any(axis=(0, 1)).sum() >= np.unique(times // DAY).size / 2
        if daily:
            times, values, step = days, means, max(step, DAY)
    breaks = np.flatnonzero(np.diff(times) > 1.5 * step) + 1
    times, values = np.insert(times, breaks, times[breaks - 1] + step), np.insert(values, breaks, np.nan, -1)
    return {
        "value": (("flux", SERIES, "point"), values),
        "n": (("flux", SERIES), np.isfinite(values).sum(axis=-1)),
        "time": ("point", lines.as_dates(times)),
        "interval_minutes": ((), 60 * step / HOUR),
        "daily": ((), bool(daily)),
    }


def _panel(ax: Axes, part: xr.Dataset) -> Legend:
    part = part.isel(point=part["time"].notnull().values)
    step = np.timedelta64(round(60 * float(part["interval_minutes"])), "s")
    times, legend = part["time"].values, Legend()
    for position, name in enumerate(part[SERIES].values):
        if part["n"][position] > 0:
            look = {"color": lines.line_style(part, position)["color"], "alpha": 0.85}
            width = 1.2 if times.size < 400 else 0.7
            lines.broken_line(ax, times + step // 2, part["value"][position], linewidth=width, **look)
            legend[style.verbatim(name)] = Line2D([], [], color=look["color"])
    if ax.get_ylim()[0] < 0:
        style.zero_line(ax)
    lines.date_axis(ax, times[0], times[-1] + step)
    ax.set_ylabel(style.flux_label(part["flux"], "Daily mean {}" if part["daily"] else "{}"))
    return legend


def timeseries(
    ds: xr.Dataset,
    canvas: Canvas,
    estimates: Any,
    keywords: Mapping[str, Any],
    *,
    flux: Any,
    where: Any,
    daily: bool | None,
) -> Drawing:
    """See `ds.mo.plot.timeseries`."""
    check_choice("daily", daily, (None, True, False))
    series = Series.gather(Inputs(ds, keywords), estimates, flux)
    canvas.admit(ds)
    clock, variables = series.in_time(ds, "draw a time series")
    step = lines.axis_step(clock)
    course = partial(_course, shape=series.shape, daily=daily, step=step)
    data = reduce_towers(ds, course, variables, where=where, only=clock.dim).set_coords("time")
    empty = "no record has a value"
    if data["daily"].any():
        empty = f"no day has {100 * ENOUGH:g} % of its records; daily=False draws the records themselves"
    return canvas.draw(series.label(data), _panel, empty=empty, size=(7.2, 2.3))


def _running_totals(ax: Axes, part: xr.Dataset) -> Legend:
    part = part.dropna("time", subset=[EVAPORATION])
    days = part["time"].values
    edges = np.append(days, days[-1] + np.timedelta64(1, "D"))

    def from_zero(name: str) -> Array:
        return np.append(0, part[name].values)

    legend: Legend = {}
    if RAIN in part and part[RAIN].notnull().any():
        (legend["rain"],) = ax.plot(edges, from_zero(RAIN), color=style.BLUE, linewidth=1.1, linestyle="--")
    ends = from_zero(EVAPORATION + LOW), from_zero(EVAPORATION + HIGH)
    band = ax.fill_between(edges, *ends, color=style.VERMILION, alpha=0.25, linewidth=0)
    (line,) = ax.plot(edges, from_zero(EVAPORATION), color=style.VERMILION, linewidth=1.3)
    legend = {"evaporation, with its 80 % interval": (band, line)} | legend
    if (estimated := part["measured_share"].values < 0.5).any():
        legend["days mostly filled"] = ax.fill_between(
            *(edges, 0, 0.025 * np.append(estimated, False)),
            step="post",
            color=style.GRAY,
            linewidth=0,
            transform=ax.get_xaxis_transform(),
        )
    total, low, high = (part[EVAPORATION + end].values[-1] for end in ("", LOW, HIGH))
    interval = f" ({style.number(low, total)} to {style.number(high, total)})" if high > low else ""
    style.note(ax, f"{style.number(total)} mm{interval}")
    lines.date_axis(ax, edges[0], edges[-1])
    ax.set_ylabel("Running total (mm)")
    return legend


def evaporation(ds: xr.Dataset, canvas: Canvas) -> Drawing:
    """See `ds.mo.plot.evaporation`."""
    from xmo.filling.totals import totals  # it brings much of SciPy

    canvas.admit(ds)
    sums = totals(Call(ds, {}), "day", cumulative=True, warns=False)
    if EVAPORATION not in sums:
        raise XmoError("This Dataset has no latent_heat_flux. Draw the result of ds.mo.fill().")
    names = [EVAPORATION, EVAPORATION + LOW, EVAPORATION + HIGH, RAIN, "measured_share"]
    data = sums[[name for name in names if name in sums]].compute().pint.dequantify()
    data = data.rename({data[EVAPORATION].dims[-1]: "time"}).assign(
        n=data[EVAPORATION].count(data[EVAPORATION].dims[-1])
    )
    return canvas.draw(
        data,
        _running_totals,
        empty="there is no latent heat flux",
        size=(5.4, 3.0),
        inside={"loc": "lower right"},
    )
