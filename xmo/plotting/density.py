"""One flux against another as the density of records: estimates against observations, and the energy balance."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.ticker import MaxNLocator

from xmo.errors import XmoError, phrase, plural
from xmo.labelled.inputs import Inputs
from xmo.physics.arrays import Array
from xmo.plotting import style
from xmo.plotting.canvas import Canvas, Drawing, Legend
from xmo.plotting.series import OBSERVED, SERIES, Series, unpack
from xmo.plotting.style import number
from xmo.plotting.towers import Records, Summary, reduce_towers
from xmo.validation import closure as balance
from xmo.validation.scoring.groups import SITE, lay_out
from xmo.validation.scoring.reduction import Pair, summarize
from xmo.validation.scoring.tables import only

BINS = 64
#: The share of the values at either end that does not set the axes, so that one spike cannot squash the rest.
_TAIL = 0.0005
_SIZE = (3.9, 3.1)
#: Above the count of records. Left to itself, matplotlib takes the densities for empty space.
_LEGEND = {"loc": "lower right", "bbox_to_anchor": (1, 0.14)}
_SCORES = ("n", "mae", "bias", "rmse", "r", "slope", "intercept")


def _limits(pair: Array) -> tuple[float, float]:
    both = pair[:, np.isfinite(pair).all(axis=0)]
    if not both.size:
        return np.nan, np.nan
    return (
        np.quantile(both, _TAIL, axis=1, method="lower").min(),
        np.quantile(both, 1 - _TAIL, axis=1, method="higher").max(),
    )


def _edges(low: float, high: float) -> Array:
    """Bins whose width has two digits at most. Other widths would draw stripes through rounded observations."""
    if np.isnan(low):
        return np.full(BINS + 1, np.nan)
    least = (high - low or abs(high) or 1.0) / (BINS - 4)
    digit = 10.0 ** np.floor(np.log10(least))
    width = np.ceil(least / digit) * digit if least < 10 else np.ceil(least)
    spare = BINS - (high - low) / width
    first = np.floor(low / width - min(spare / 2, 3))
    return ((max(first, 0) if low >= 0 else first) + np.arange(BINS + 1) - 1e-6) * width


def _ranges(records: Records, fluxes: int) -> Summary:
    low, high = np.transpose([_limits(pair) for pair in unpack(records, (fluxes, 2))])
    return {"low": ("flux", low), "high": ("flux", high)}


def _histograms(records: Records, fluxes: int, edges: Sequence[Array] | None) -> Summary:
    pairs = unpack(records, (fluxes, 2))
    edges = [_edges(*_limits(pair)) for pair in pairs] if edges is None else edges
    counts = np.zeros((fluxes, BINS, BINS), np.int64)
    for table, pair, own in zip(counts, pairs, edges, strict=True):
        x, y = np.floor((pair - own[0]) / (own[1] - own[0]))
        inside = (x >= 0) & (x < BINS) & (y >= 0) & (y < BINS)
        table.flat[:] = np.bincount((y * BINS + x)[inside].astype(np.intp), minlength=BINS**2)
    return {"count": (("flux", "y", "x"), counts), "edges": (("flux", "edge"), np.array(edges))}


def _shared_edges(ds: xr.Dataset, pairs: Sequence[Series], where: Any) -> list[Array]:
    """For each flux, bins that serve all sites and all pairs of series. They take a pass of their own."""
    ranges = [
        reduce_towers(ds, partial(_ranges, fluxes=len(own.fluxes)), own.variables, where=where)
        for own in pairs
    ]
    low, high = (np.vstack([own[end].values for own in ranges]) for end in ("low", "high"))
    return list(map(_edges, np.fmin.reduce(low), np.fmax.reduce(high)))


def _density(
    ds: xr.Dataset,
    series: Series,
    scores: xr.Dataset,
    where: Any,
    pooled: bool,
    edges: list[Array] | None = None,
) -> xr.Dataset:
    """Counts of the second series against the first, and `scores`."""
    count = len(series.fluxes)
    if pooled := pooled and any(SITE in variable.dims for variable in series.values.values()):
        edges = edges or _shared_edges(ds, [series], where)
    histograms = partial(_histograms, fluxes=count, edges=edges)
    data = reduce_towers(ds, histograms, series.variables, where=where, beside=scores)
    if pooled:
        sites = int((data["count"].sum(["flux", "y", "x"]) > 0).sum())
        data = data.isel({SITE: 0}, drop=True).assign(count=data["count"].sum(SITE))
        data.attrs[SITE] = plural(sites, "site")
    return data


def _panel(
    ax: Axes, part: xr.Dataset, annotate: Callable[[Axes, xr.Dataset], None], whole: bool = False
) -> Legend:
    """Unless all bins are to be shown, the axes end soon after the last that has a record."""
    edges, counts = part["edges"].values, part["count"].values
    occupied = np.flatnonzero(counts.any(axis=0) | counts.any(axis=1))
    ends = edges[[0, BINS if whole else min(occupied.max(initial=0) + 4, BINS)]]
    colors = ListedColormap(mpl.colormaps["YlGnBu"](np.linspace(0.25, 1, 256)))
    norm = LogNorm(1, max(counts.max(), 10))
    image = ax.pcolormesh(
        edges, edges, np.ma.masked_equal(counts, 0), cmap=colors, norm=norm, rasterized=True
    )
    style.plain_numbers(style.color_bar(ax, image, "Records").ax.yaxis)
    legend: Legend = {"1:1": ax.plot(ends, ends, color=style.INK, linewidth=0.8)[0]}
    slope, intercept = float(part["slope"]), float(part["intercept"])
    if np.isfinite(slope):
        line = ax.plot(ends, intercept + slope * ends, "--", color=style.VERMILION, linewidth=1.2)
        legend["least squares"] = line[0]
    ax.set(xlim=ends, ylim=ends, aspect="equal")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    annotate(ax, part)
    beyond = int(part["n"]) - counts.sum()
    style.note(
        ax, f"$n$ = {int(part['n']):,}" + (f"\n{beyond:,} off the axes" if beyond else ""), "lower right"
    )
    return legend


def _fit(part: xr.Dataset) -> list[str]:
    return [f"slope {number(part['slope'], 1)}", f"$r$ = {number(part['r'], 1)}"]


def _of_scores(ax: Axes, part: xr.Dataset) -> None:
    ax.set_xlabel(style.flux_label(part["flux"], "Observed {}"))
    ax.set_ylabel(style.flux_label(part["flux"], "Estimated {}"))
    names = {"mae": "MAE", "bias": "bias", "rmse": "RMSE"}
    errors = [f"{text} {number(part[name], part['mae'])}" for name, text in names.items()]
    name = [style.verbatim(part[SERIES], 24)] if SERIES in part.coords else []
    style.note(ax, "\n".join([*name, *errors, *_fit(part)]))


def scatter(
    ds: xr.Dataset,
    canvas: Canvas,
    estimates: Any,
    keywords: Mapping[str, Any],
    *,
    flux: Any,
    where: Any,
    pooled: bool,
) -> Drawing:
    """See `ds.mo.plot.scatter`."""
    inputs = Inputs(ds, keywords)
    series = Series.gather(inputs, estimates, flux, paired=True)
    if not pooled:
        canvas.admit(ds, pooling=True)
    each = [replace(series, names=[OBSERVED, name]) for name in series.names[1:]]
    if len(each) > 1 and len(series.fluxes) > 1:
        raise XmoError(phrase("Several estimates get a panel each, for one flux. Choose it with {flux=}."))
    edges = _shared_edges(ds, each, where) if len(each) > 1 else None
    layout = lay_out(inputs, list(series.values.values()), by=None, where=where, pooled=pooled)

    def density(one: Series) -> xr.Dataset:
        pairs = [Pair(one.values[OBSERVED, key], [one.values[one.names[1], key]]) for key in one.fluxes]
        scores = xr.Dataset(summarize(pairs, layout, only(*_SCORES)))
        return one.label(_density(ds, one, scores, where, pooled, edges))

    data, across = density(each[0]), "flux"
    if len(each) > 1:
        data, across = xr.concat([data, *map(density, each[1:])], SERIES, data_vars="all"), SERIES
        data = data.isel(flux=0).assign_coords({SERIES: series.names[1:]})
    empty = "no record has both an observation and an estimate"
    panel = partial(_panel, annotate=_of_scores, whole=len(each) > 1)
    return canvas.draw(data, panel, empty=empty, size=_SIZE, across=across, inside=_LEGEND)


def _of_closure(ax: Axes, part: xr.Dataset) -> None:
    available = "$R_n - G - S$" if "storage" in part.attrs["available_energy"] else "$R_n - G$"
    ax.set(xlabel=f"{available} ({style.WATTS})", ylabel=f"$H + LE$ ({style.WATTS})")
    slope, r = _fit(part)
    intercept = f"intercept {number(part['intercept'], 10)}"
    style.note(ax, "\n".join([f"ratio {number(part['ratio'], 1)}", slope, intercept, r]))


def closure(
    ds: xr.Dataset, canvas: Canvas, keywords: Mapping[str, Any], *, storage: Any, where: Any, pooled: bool
) -> Drawing:
    """See `ds.mo.plot.closure`."""
    available, turbulent = balance.energy_terms(Inputs(ds, keywords), storage)
    if not pooled:
        canvas.admit(ds, pooling=True)
    scores = balance.closure(
        ds, keywords, storage=storage, by=None, where=where, pooled=pooled, bootstrap=None
    )
    series = Series(["x", "y"], ["energy"], {("x", "energy"): available, ("y", "energy"): turbulent})
    data = _density(ds, series, scores, where, pooled).isel(flux=0).assign_attrs(scores.attrs)
    empty = "no record has net radiation and the ground, sensible and latent heat fluxes"
    return canvas.draw(data, partial(_panel, annotate=_of_closure), empty=empty, size=_SIZE, inside=_LEGEND)
