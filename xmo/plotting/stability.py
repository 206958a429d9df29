"""The error of the estimates against the observed stability."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from xmo.errors import check_choice, plural
from xmo.labelled.inputs import Inputs
from xmo.labelled.variables import strip
from xmo.methods.label.plan import Plan
from xmo.methods.observed import plan_observed
from xmo.methods.resolve.call import Call
from xmo.plotting import series as lines
from xmo.plotting import style
from xmo.plotting.canvas import Canvas, Drawing, Legend
from xmo.plotting.series import OBSERVED, SERIES, Series
from xmo.plotting.towers import Records, Summary, reduce_towers
from xmo.validation.scoring.groups import SITE

#: The axis of zeta is linear within this distance of neutral, and logarithmic beyond.
LINEAR = 0.01
_OUTWARD = np.logspace(-2, 1, 10)
#: Three bins to a decade on either side, and one across neutral.
EDGES = np.concatenate([-_OUTWARD[::-1], _OUTWARD])
CENTERS = np.sign(EDGES[1:] + EDGES[:-1]) * np.sqrt(np.abs(EDGES[1:] * EDGES[:-1]))
#: A bin with fewer records than this is not drawn.
LEAST = 10
#: With more series than this, two lines for each would be a tangle.
_MOST_WITH_BOTH = 2
_LABELS = {"bias": "Bias of {}", "mae": "MAE of {}"}


def zeta_bins(zeta: np.ndarray) -> np.ndarray:
    """The index into `CENTERS`, which is out of range for NaN and beyond the edges."""
    return np.searchsorted(EDGES, zeta) - 1


def zeta_axis(ax: Axes, label: str) -> None:
    ax.set_xscale("symlog", linthresh=LINEAR, linscale=0.3)
    ax.set(xlim=EDGES[[0, -1]], xticks=[-10, -1, -0.1, 0, 0.1, 1, 10], xlabel=label)
    ax.set_xticks([-LINEAR, LINEAR], minor=True)
    style.plain_numbers(ax.xaxis)
    ax.axvline(0, color=style.PALE, linewidth=0.6, zorder=0.5)


def observed_plan(ds: xr.Dataset, keywords: Mapping[str, Any]) -> Plan:
    """The stability by the measured fluxes. A list of wind levels is not the sonic's height."""
    keywords = dict(keywords)
    if (heights := Inputs(ds, keywords).find("wind_height")) is not None and heights.core is not None:
        keywords.pop("wind_height", None)
    return plan_observed(Call(ds, keywords))


def _sums(records: Records, shape: tuple[int, int]) -> Summary:
    values, bins = lines.in_common(lines.unpack(records, shape)), zeta_bins(records["zeta"])
    errors = np.where((bins >= 0) & (bins < CENTERS.size), values[:, 1:] - values[:, :1], np.nan)
    sums = np.zeros((4, *errors.shape[:2], CENTERS.size))
    for flux, series in np.ndindex(errors.shape[:2]):
        known = np.isfinite(errors[flux, series])
        error = errors[flux, series, known]
        for row, weights in enumerate((None, error, np.abs(error), error * error)):
            sums[row, flux, series] = np.bincount(bins[known], weights, CENTERS.size)
    return {"sums": (("sum", "flux", SERIES, "zeta"), sums)}


def _panel(ax: Axes, part: xr.Dataset, scores: tuple[str, ...]) -> Legend:
    legend: Legend = {}
    alone = part.sizes[SERIES] == 1 and len(scores) > 1
    for position, name in enumerate(part[SERIES].values):
        one, color = part.isel({SERIES: position}), lines.line_style(part, position)["color"]
        marker = style.MARKERS[position % len(style.MARKERS)]
        look: dict[str, Any] = {"marker": marker, "markersize": 3.5, "linewidth": 1.3}
        if alone:
            spread = (one["bias"] - one["centered_rmse"], one["bias"] + one["centered_rmse"])
            ax.fill_between(CENTERS, *spread, color=color, alpha=0.16, linewidth=0)
        (legend[style.verbatim(name)],) = ax.plot(CENTERS, one[scores[0]], color=color, **look)
        if len(scores) > 1:
            look |= {"linestyle": "--", "linewidth": 1, "markerfacecolor": "white"}
            (mae,) = ax.plot(CENTERS, one["mae"], color=style.BLUE if alone else color, **look)
    if alone:
        band = Patch(color=color, alpha=0.16, linewidth=0)
        legend = {"bias": legend.popitem()[1], "± 1 standard deviation": band, "MAE": mae}
    elif len(scores) > 1:
        legend |= {
            text: Line2D([], [], color=style.GRAY, ls=ls) for text, ls in (("bias", "-"), ("MAE", "--"))
        }
    style.zero_line(ax)
    zeta_axis(ax, r"Observed stability $\zeta = (z - d)/L$")
    ax.set_ylabel(style.flux_label(part["flux"], "Error in {}" if len(scores) > 1 else _LABELS[scores[0]]))
    ax.margins(y=0.12)
    style.note(ax, "unstable", "lower left")
    style.note(ax, "stable", "lower right")
    return legend


def stability(
    ds: xr.Dataset,
    canvas: Canvas,
    estimates: Any,
    keywords: Mapping[str, Any],
    *,
    flux: Any,
    where: Any,
    pooled: bool,
    score: str | None = None,
) -> Drawing:
    """See `ds.mo.plot.stability`."""
    check_choice("score", score, (None, *_LABELS))
    keywords = lines.geometry_of(estimates, keywords)
    series = Series.gather(Inputs(ds, keywords), estimates, flux, paired=True)
    if not pooled:
        canvas.admit(ds, pooling=True)
    plan = observed_plan(ds, keywords)
    zeta = strip(replace(plan, results={"zeta": plan.results["zeta"]}).run()["zeta"].variable)[0]
    tally = partial(_sums, shape=series.shape)
    table = reduce_towers(ds, tally, {**series.variables, "zeta": zeta}, where=where)
    if pooled and SITE in table.dims:
        sites = int((table["sums"].isel(sum=0).sum(["flux", SERIES, "zeta"]) > 0).sum())
        table = table.sum(SITE).assign_attrs({SITE: plural(sites, "site")})
    n, total, absolute, squares = (table["sums"].isel(sum=row) for row in range(4))
    enough = n.where(n >= LEAST)
    data = xr.Dataset(
        {
            "n": enough.fillna(0).astype(np.int64),
            "bias": total / enough,
            "mae": absolute / enough,
            "centered_rmse": np.sqrt((squares / enough - (total / enough) ** 2).clip(min=0)),
        },
        {"zeta": CENTERS},
        table.attrs,
    )
    data = replace(series, names=[name for name in series.names if name != OBSERVED]).label(data)
    both = score is None and data.sizes[SERIES] <= _MOST_WITH_BOTH
    panel = partial(_panel, scores=("bias", "mae") if both else (score or "mae",))
    return canvas.draw(data, panel, empty=f"no bin of the observed stability has {LEAST} scored records")
