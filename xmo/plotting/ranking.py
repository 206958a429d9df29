"""Candidates in the order of their rank, with confidence intervals."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from xmo.errors import XmoError, check_choice
from xmo.labelled.results import check_format
from xmo.plotting import style
from xmo.plotting.canvas import Canvas, Drawing, Legend
from xmo.plotting.series import chosen_fluxes
from xmo.validation.evaluate import CANDIDATE
from xmo.validation.paper_table import check_top
from xmo.validation.scoring.groups import SITE

#: The label of each score, whether it has the flux's unit, and the value of a perfect estimate if it is marked.
_SCORES = {
    "mae": ("MAE of {}", True, None),
    "mae_difference": ("Difference in MAE of {}", True, 0),
    "rmse": ("RMSE of {}", True, None),
    "bias": ("Bias of {}", True, 0),
    "r": ("Correlation of {}", False, None),
    "nse": ("NSE of {}", False, None),
    "kge": ("KGE of {}", False, None),
}
#: Across groups, this many candidates are shown beside the benchmarks unless `top` says otherwise.
_MOST_LINES = 3
#: The legend's text, the colour and the marker for each kind of candidate.
KINDS = {
    "scheme": ("scheme", style.BLUE, "o"),
    "calibrated": ("calibrated", style.GREEN, "D"),
    "network": ("network", style.GREEN, "P"),
    "external": ("other model", style.PURPLE, "^"),
    "benchmark": ("benchmark", style.VERMILION, "s"),
}


def table_of(ds: xr.Dataset, scores: xr.Dataset, flux: Any) -> xr.Dataset:
    """A table of scores in memory, for the chosen fluxes and for those of its sites that the Dataset has."""
    check_format(scores, "The table of scores")
    if "flux" not in scores.dims:
        scores = scores.expand_dims("flux")
    scores = scores.sel(flux=chosen_fluxes(flux, list(scores["flux"].values), "The scores have no {}."))
    if SITE in scores.xindexes and SITE in ds.coords:
        shared = np.isin(scores[SITE].values, ds[SITE].values)
        scores = scores.isel({SITE: shared}) if shared.any() else scores
    elif SITE in ds.attrs and SITE not in ds.dims:
        scores = scores.assign_attrs({SITE: str(ds.attrs[SITE])})
    return scores.compute()


def refuse_dimensions(scores: xr.Dataset, allowed: tuple[Any, ...]) -> None:
    for dim in (dim for dim in scores["n"].dims if dim not in allowed):
        label = scores[dim].values.tolist()[0]
        raise XmoError(f"The scores are grouped by {dim!r}. Select one group, as in .sel({dim}={label!r}).")


def leading(part: xr.Dataset, top: int | None) -> xr.Dataset:
    """The scored candidates of one panel by rank: the first `top`, and all benchmarks."""
    part = part.isel({CANDIDATE: part["rank"].notnull().values}).sortby("rank")
    own = (part["kind"] != "benchmark").values
    return part if top is None else part.isel({CANDIDATE: ~own | (np.cumsum(own) <= top)})


def _label(part: xr.Dataset) -> str:
    pattern, has_unit, _ = _SCORES[part.attrs["score"]]
    flux = style.FLUXES[str(part["flux"].values)]
    return style.flux_label(part["flux"], pattern) if has_unit else pattern.format(flux.symbol)


def _panel(ax: Axes, part: xr.Dataset) -> Legend:
    score, legend = part.attrs["score"], Legend()
    part = leading(part, part.attrs.get("top"))
    rows = np.arange(part.sizes[CANDIDATE])
    kinds, apart = part["kind"].values, part["ranked_apart"].values.astype(bool)
    for kind, (text, color, marker) in KINDS.items():
        if (own := kinds == kind).any():
            if f"{score}_low" in part:
                ends = (part[f"{score}_{end}"].values[own] for end in ("low", "high"))
                ax.hlines(rows[own], *ends, color=color, linewidth=1.2)
            faces = ["white" if alone else color for alone in apart[own]]
            ax.scatter(
                part[score].values[own], rows[own], 20, faces, marker=marker, edgecolors=color, zorder=3
            )
            legend[text] = Line2D([], [], color=color, marker=marker, markersize=4.5, linestyle="none")
    if f"{score}_low" in part and "confidence" in part.attrs:
        legend[f"{100 * part.attrs['confidence']:g} % interval"] = Line2D([], [], color=style.GRAY)
    if apart.any():
        look = {"color": style.GRAY, "marker": "o", "markersize": 4.5, "markerfacecolor": "white"}
        legend["fewer records"] = Line2D([], [], linestyle="none", **look)  # type: ignore[arg-type]
    if (ideal := _SCORES[score][2]) is not None:
        ax.axvline(ideal, color=style.GRAY, linewidth=0.7)
    if score == "mae" and np.isfinite(floor := float(part.get("random_error", np.nan))):
        legend["random error"] = ax.axvline(floor, color=style.INK, linestyle=":", linewidth=1)
    if score in ("mae", "rmse"):
        ax.set_xlim(0, 1.03 * ax.get_xlim()[1])
    ax.set_yticks(rows, [style.verbatim(name, 36) for name in part[CANDIDATE].values])
    ax.set_ylim(rows.size - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.grid(axis="y", color="#EEEEEE", linewidth=0.6)
    ax.set_axisbelow(True)
    ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    ax.set_xlabel(_label(part))
    return legend


def _by_group(ax: Axes, part: xr.Dataset, group: Any) -> Legend:
    """A line across the groups for each candidate, those with the lowest mean rank first."""
    score, legend = part.attrs["score"], Legend()
    part = part.isel({group: (part["n"] > 0).any(CANDIDATE).values})
    part = leading(part.assign(rank=part["rank"].mean(group)), part.attrs.get("top"))
    places, count = np.arange(part.sizes[group]), part.sizes[CANDIDATE]
    for position, name in enumerate(part[CANDIDATE].values):
        one, x = (
            part.isel({CANDIDATE: position}),
            places + 0.4 * (position / max(count - 1, 1) - 0.5) * (count > 1),
        )
        turn = int(one["turn"])
        color, marker = style.COLORS[turn % len(style.COLORS)], style.MARKERS[turn % len(style.MARKERS)]
        color, dashes = (style.GRAY, ":") if one["kind"] == "benchmark" else (color, "-")
        if f"{score}_low" in part:
            ax.vlines(x, one[f"{score}_low"], one[f"{score}_high"], color=color, linewidth=0.8)
        look: dict[str, Any] = {"color": color, "marker": marker, "markersize": 3.5, "linestyle": dashes}
        (legend[style.verbatim(name, 36)],) = ax.plot(x, one[score], linewidth=1, **look)
    if _SCORES[score][2] is not None:
        style.zero_line(ax)
    labels = [style.verbatim(label, 18) for label in part[group].values]
    slanted: dict[str, Any] = {"rotation": 30, "ha": "right"} if sum(map(len, labels)) > 50 else {}
    ax.set_xticks(places, labels, **slanted)
    ax.set(xlabel=style.verbatim(group), ylabel=_label(part))
    return legend


def ranking(
    ds: xr.Dataset, canvas: Canvas, evaluation: Any, *, flux: Any, score: str, top: int | None
) -> Drawing:
    """See `ds.mo.plot.ranking`."""
    if not isinstance(evaluation, xr.Dataset) or "rank" not in evaluation or CANDIDATE not in evaluation.dims:
        raise XmoError(
            "ranking() takes the whole result of ds.mo.evaluate(), with its dimension 'candidate'."
        )
    check_choice("score", score, _SCORES)
    check_top(top)
    data = table_of(ds, evaluation, flux).assign_attrs(score=score, **({} if top is None else {"top": top}))
    groups = [dim for dim in data["n"].dims if dim not in (SITE, "flux", CANDIDATE)]
    refuse_dimensions(data, (SITE, "flux", CANDIDATE, *groups[:1]))
    canvas.admit(data)
    if groups:
        # A candidate keeps its colour in all panels, and the best get distinct ones.
        order = data["rank"].mean([dim for dim in data["rank"].dims if dim != CANDIDATE]).values
        data = data.assign(
            turn=(CANDIDATE, np.argsort(np.lexsort((order, data["kind"].values == "benchmark"))))
        )
        data.attrs.setdefault("top", _MOST_LINES)
        return canvas.draw(
            data, partial(_by_group, group=groups[0]), empty="no record was scored", size=(5.6, 3.2)
        )
    benchmarks = data["kind"] == "benchmark"
    own, others = ((data["rank"].notnull() & kind).sum(CANDIDATE) for kind in (~benchmarks, benchmarks))
    rows = int((own.clip(max=top or data.sizes[CANDIDATE]) + others).max())
    return canvas.draw(data, _panel, empty="no record was scored", size=(4.8, 0.9 + 0.17 * max(rows, 3)))
