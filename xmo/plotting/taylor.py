"""Taylor's diagram: correlation, spread and centred error in one plane."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Wedge
from matplotlib.ticker import MaxNLocator

from xmo.errors import XmoError
from xmo.labelled.inputs import Inputs
from xmo.plotting import style
from xmo.plotting.canvas import Canvas, Drawing, Legend
from xmo.plotting.ranking import check_top, leading, refuse_dimensions, table_of
from xmo.validation.compare import compare
from xmo.validation.evaluate import CANDIDATE
from xmo.validation.scoring.groups import SITE

_CORRELATIONS = (0.2, 0.4, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)
#: With more points than this, they share one symbol and have no legend.
_MOST_NAMED = 21
#: A point further out than this many observed standard deviations is counted and not drawn.
_FARTHEST = 4.0


def _frame(ax: Axes, reach: float, both_sides: bool) -> Legend:
    """The arcs and rays, on ordinary Axes so that any will do."""
    angles = np.linspace(0, np.pi if both_sides else np.pi / 2, 181)
    circle = np.array([np.cos(angles), np.sin(angles)])
    ax.plot(*reach * circle, color=style.INK, linewidth=0.7, clip_on=False)
    ax.plot(*circle, color=style.GRAY, linewidth=0.7)
    rays = (-0.9, -0.6, -0.3, 0, 0.3, 0.6, 0.8, 0.9, 0.99) if both_sides else _CORRELATIONS
    for r in rays:
        x, y = reach * r, reach * np.sqrt(1 - r * r)
        ax.plot([0, x], [0, y], color=style.PALE, linewidth=0.5, zorder=0.5)
        place = {"textcoords": "offset points", "ha": "center", "va": "center", "annotation_clip": False}
        offset = (13 * x / reach, 8 * y / reach)
        ax.annotate(f"{r:g}".replace("-", style.MINUS), (x, y), offset, fontsize="small", **place)  # type: ignore[arg-type]
    corner = (0, reach) if both_sides else (reach * 0.7071, reach * 0.7071)
    turn = {"xytext": (0, 20)} if both_sides else {"xytext": (20, 20), "rotation": -45}
    ax.annotate("Correlation", corner, **turn, **place)  # type: ignore[arg-type]

    steps = np.array(MaxNLocator(5, steps=[1, 2.5, 5, 10]).tick_values(0, reach))
    steps = steps[steps <= reach]
    inside = Wedge((0, 0), reach, 0, np.degrees(angles[-1]), transform=ax.transData)
    half = np.linspace(0, np.pi, 181)
    for radius in steps[1:5]:
        (arc,) = ax.plot(
            1 + radius * np.cos(half), radius * np.sin(half), ":", color=style.GRAY, linewidth=0.7
        )
        arc.set_clip_path(inside)
        x, y = 1 + radius * np.cos(2.3), radius * np.sin(2.3)
        if (both_sides or x > 0.05 * reach) and np.hypot(x, y) < 0.95 * reach:
            look = {"color": style.GRAY, "fontsize": "x-small", "bbox": style.BACKING, "zorder": 2}
            ax.text(x, y, f"{radius:g}", ha="center", va="center", **look)  # type: ignore[arg-type]
    ticks = np.concatenate([-steps[:0:-1], steps]) if both_sides else steps
    ax.set_xticks(ticks, [f"{abs(tick):g}" for tick in ticks])
    upward = steps[:0] if both_sides else steps
    ax.set_yticks(upward, [f"{tick:g}" for tick in upward])
    ax.set(xlim=(-reach if both_sides else 0, reach), ylim=(0, reach), aspect="equal")
    ax.spines[["top", "right", *(["left"] if both_sides else [])]].set_visible(False)
    (star,) = ax.plot(1, 0, "*", color=style.INK, markersize=9, clip_on=False, zorder=4)
    return {"observed": star, "centred RMSE": arc}


def _panel(ax: Axes, part: xr.Dataset) -> Legend:
    along = part.attrs["points"]
    order = list(part[along].values)
    if along == CANDIDATE:
        part = leading(part, part.attrs.get("top"))
    spread, r = part["normalized_std"].values, part["r"].values
    shown = np.isfinite(r) & (spread <= _FARTHEST)
    reach = max(1.5, 1.08 * spread[shown].max(initial=0))
    legend = _frame(ax, reach, bool((r[shown] < 0).any()))
    x, y = spread * r, spread * np.sqrt(1 - r * r)
    if shown.sum() > _MOST_NAMED:
        legend[style.verbatim(along)] = ax.plot(x[shown], y[shown], "o", color=style.BLUE, ms=3.5, alpha=0.6)[
            0
        ]
    else:
        for i in np.flatnonzero(shown):
            # A name keeps its symbol in all panels, which share one legend.
            place = int(part["symbol"][i]) if "symbol" in part else order.index(part[along].values[i])
            look = {
                "marker": style.MARKERS[place % len(style.MARKERS)],
                "color": style.COLORS[place % len(style.COLORS)],
                "markersize": 6.5,
                "markerfacecolor": "none",
                "markeredgewidth": 1.2,
            }
            (point,) = ax.plot(x[i], y[i], linestyle="none", clip_on=False, zorder=3, **look)  # type: ignore[arg-type]
            apart = "ranked_apart" in part and bool(part["ranked_apart"][i])
            legend[style.verbatim(part[along].values[i]) + (" (fewer records)" if apart else "")] = point
    symbol = style.FLUXES[str(part["flux"].values)].symbol
    beyond = int((spread > _FARTHEST).sum())
    ax.set_xlabel(
        f"Standard deviation of {symbol} / observed"
        + (f"\n({beyond} beyond {_FARTHEST:g})" if beyond else "")
    )
    return legend


def _symbols(data: xr.Dataset, top: int | None) -> xr.DataArray:
    """Consecutive numbers for the candidates that any panel shows, so that few symbols are used."""
    panels = data.stack(panel=[dim for dim in data["n"].dims if dim != CANDIDATE])
    names = [leading(panels.isel(panel=i), top)[CANDIDATE].values for i in range(panels.sizes["panel"])]
    numbers = {name: i for i, name in enumerate(dict.fromkeys(np.concatenate(names)))}
    return xr.DataArray([numbers.get(name, -1) for name in data[CANDIDATE].values], dims=CANDIDATE)


def taylor(ds: xr.Dataset, canvas: Canvas, scores: Any, *, flux: Any, top: int | None) -> Drawing:
    """See `ds.mo.plot.taylor`."""
    check_top(top)
    if not isinstance(scores, xr.Dataset | xr.DataArray):
        raise XmoError(
            f"taylor() takes the result of ds.mo.evaluate(), compare() or fluxes(); got {type(scores).__name__}."
        )
    if isinstance(scores, xr.DataArray) or "observed_std" not in scores:
        scores = compare(Inputs(ds), scores, by=None, where=None, pooled=False, bowen=False, bootstrap=None)
    data = table_of(ds, scores, flux)
    others = [dim for dim in data["n"].dims if dim not in (SITE, "flux")]
    along = CANDIDATE if CANDIDATE in others else others[0] if others else SITE
    if along == SITE and SITE not in data.dims:
        along, data = "series", data.expand_dims(series=["estimated"])
    refuse_dimensions(data, (SITE, "flux", along))
    data = data.assign(normalized_std=data["estimated_std"] / data["observed_std"]).assign_attrs(points=along)
    if along != SITE:
        canvas.admit(data)
    if along == CANDIDATE:
        data = data.assign(symbol=_symbols(data, top)).assign_attrs({} if top is None else {"top": top})
    return canvas.draw(
        data, _panel, empty="no record was scored", size=(4.9, 3.6), facet=along != SITE, pad=14
    )
