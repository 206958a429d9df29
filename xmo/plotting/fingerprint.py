"""A flux by day and time of day."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from xmo.errors import XmoError, check_choice
from xmo.labelled.clock import DAY
from xmo.labelled.inputs import Inputs
from xmo.labelled.observations import plausible
from xmo.labelled.vocabulary import GAP_FILLED_SUFFIX
from xmo.plotting import series as lines
from xmo.plotting import style
from xmo.plotting.canvas import Canvas, Drawing, Legend
from xmo.plotting.series import ESTIMATED, OBSERVED, TICKS, Series
from xmo.plotting.towers import Records, Summary, reduce_towers

#: A longer record has several days in a column.
MOST_COLUMNS = 750
_LABELS = {OBSERVED: "Observed {}", ESTIMATED: "Estimated {}", "error": "Error in {}"}
MEASURED, FILLED = "measured", "filled"
#: The colours end at these quantiles.
_ENDS = [0.005, 0.995]
_SIZE = (7.2, 2.3)
_GAP = "#B8B8B8"


def _cells(
    records: Records, shape: tuple[int, int], show: str, step: int, span: int | None = None
) -> Summary:
    """The axes reach as far as the values shown, or as the series of the number `span`."""
    both = lines.unpack(records, shape)
    values = both[:, -1] - both[:, 0] if show == "error" else both[:, 0 if show == OBSERVED else -1]
    used = np.isfinite(values if span is None else both[:, span]).any(axis=0)
    times, values = records[TICKS][used], values[:, used]
    step = lines.own_step(times, step)
    rows = int(np.clip(DAY // step, 1, 48))
    first, last = (times.min() // DAY, times.max() // DAY) if times.size else (0, 0)
    days = int((last - first) // MOST_COLUMNS + 1)
    columns = (last - first) // days + 1
    cell = times % DAY * rows // DAY * columns + (times // DAY - first) // days
    known = np.isfinite(values)
    means = [
        np.bincount(cell[here], row[here], rows * columns) / np.bincount(cell[here], minlength=rows * columns)
        for row, here in zip(values, known, strict=True)
    ]
    return {
        "value": (("flux", "row", "column"), np.reshape(means, (-1, rows, columns))),
        "n": ("flux", known.sum(axis=1)),
        "hour": ("row", np.arange(rows) * 24 / rows),
        "day": ("column", lines.as_dates((first + days * np.arange(columns)) * DAY)),
        "days_per_column": ((), days),
    }


def _panel(ax: Axes, part: xr.Dataset) -> Legend | None:
    part = part.isel(row=part["hour"].notnull().values, column=part["day"].notnull().values)
    values, show, days = part["value"].values, part.attrs["show"], int(part["days_per_column"])
    low, high = part["limits"].values if "limits" in part else np.nanquantile(values, _ENDS)
    label = f"{part['values'].item().capitalize()} {{}}" if "values" in part.coords else _LABELS[show]
    if show == "error" or part["flux"] != "friction_velocity":
        reach = max(-low, high) or 1.0
        colors, low, high = "RdBu_r", -reach, reach
    else:
        colors, low, high = "viridis", 0, high or 1.0
    edges = np.append(part["day"].values, part["day"].values[-1] + np.timedelta64(days, "D"))
    hours = np.append(part["hour"].values, 24)
    palette = mpl.colormaps[colors].with_extremes(bad=_GAP)
    image = ax.pcolormesh(edges, hours, values, cmap=palette, vmin=low, vmax=high, rasterized=True)
    extend = ("neither", "min", "max", "both")[
        int(np.nanmin(values) < low) + 2 * int(np.nanmax(values) > high)
    ]
    style.color_bar(ax, image, style.flux_label(part["flux"], label), extend=extend, width=0.02)
    lines.date_axis(ax, edges[0], edges[-1])
    ax.set(ylim=(0, 24), yticks=range(0, 25, 6), ylabel=lines.time_of_day(part))
    if days > 1:
        ax.set_xlabel(f"Means over {days} days")
    return {"no value": Patch(color=_GAP)} if np.isnan(values).any() else None


def fingerprint(
    ds: xr.Dataset,
    canvas: Canvas,
    estimates: Any,
    keywords: Mapping[str, Any],
    *,
    flux: Any,
    where: Any,
    show: str | None,
) -> Drawing:
    """See `ds.mo.plot.fingerprint`."""
    show = (OBSERVED if estimates is None else ESTIMATED) if show is None else show
    check_choice("show", show, _LABELS)
    if estimates is None and show != OBSERVED:
        raise XmoError(f"show={show!r} needs estimates, such as ds.mo.fluxes(), as the first argument.")
    estimates = None if show == OBSERVED else estimates
    series = Series.gather(Inputs(ds, keywords), estimates, flux, paired=show == "error", several=False)
    canvas.admit(ds)
    clock, variables = series.in_time(ds, "draw a fingerprint")
    step = lines.axis_step(clock)
    cells = partial(_cells, shape=series.shape, show=show, step=step)
    data = reduce_towers(ds, cells, variables, where=where, only=clock.dim).set_coords(["hour", "day"])
    data = lines.with_offset(series.label(data), ds).assign_attrs(show=show)
    empty = "no record has " + (
        "both an observation and an estimate" if show == "error" else f"an {show} value"
    )
    return canvas.draw(data, _panel, empty=empty, size=_SIZE)


def _both(records: Records, step: int) -> Summary:
    whole, measured = (_cells(records, (1, 2), show, step, span=-1) for show in (ESTIMATED, OBSERVED))
    values = np.concatenate([measured["value"][1], whole["value"][1]])
    return whole | {
        "value": (("values", "row", "column"), values),
        "n": ("values", np.concatenate([measured["n"][1], whole["n"][1]])),
        "limits": ("end", np.nanquantile(values[1], _ENDS) if np.isfinite(values).any() else [0, 1]),
    }


def measured_and_filled(
    ds: xr.Dataset, canvas: Canvas, *, flux: str, panels: Sequence[str] = (MEASURED, FILLED)
) -> Drawing:
    """See `ds.mo.plot.filled`."""
    check_choice("flux", flux, style.FLUXES)
    if not {flux, flux + GAP_FILLED_SUFFIX} <= ds.keys():
        raise XmoError(f"This Dataset has no filled {flux}. Draw the result of ds.mo.fill().")
    canvas.admit(ds)
    source = Inputs(ds)
    item = source.collect([flux], "draw a fingerprint")[flux]
    values = {(OBSERVED, flux): plausible(item, source.filled(item)), (ESTIMATED, flux): plausible(item)}
    clock, variables = Series([OBSERVED, ESTIMATED], [flux], values).in_time(ds, "draw a fingerprint")
    cells = partial(_both, step=lines.axis_step(clock))
    data = reduce_towers(ds, cells, variables, where=None, only=clock.dim).set_coords(["hour", "day"])
    data = data.assign_coords(values=[MEASURED, FILLED], flux=flux).sel(values=list(panels))
    data = lines.with_offset(data, ds).assign_attrs(show=FILLED)
    return canvas.draw(data, _panel, empty="nothing was measured", size=_SIZE, across="values")
