"""The observed dimensionless gradients, phi_m and phi_h, against the universal functions."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from xmo.errors import XmoError, check_choice
from xmo.labelled.inputs import Inputs
from xmo.methods.diagnosis.plan import bare, plan_diagnosis
from xmo.methods.resolve.call import Call
from xmo.physics.arrays import Array
from xmo.physics.flags import Flag, has
from xmo.physics.similarity.families import Functions
from xmo.physics.similarity.families import functions as family_of
from xmo.plotting import style
from xmo.plotting.canvas import Canvas, Drawing, Legend
from xmo.plotting.stability import CENTERS, EDGES, LEAST, LINEAR, zeta_axis, zeta_bins
from xmo.plotting.towers import CHOSEN, Records, Summary, binned, reduce_towers, stacked

_LABELS = {"phi_m": r"$\phi_m$", "phi_h": r"$\phi_h$"}
_MOST_DOTS = 2000
_RANGE = (0.05, 30.0)


_PARTS = ("", "_zeta", "_flag")


def _lowest_layer(records: Records, name: str) -> tuple[Array, ...]:
    """For each record phi, zeta and the two heights of the lowest layer above the canopy; NaN if unusable."""
    if name not in records:
        return (np.full(records[CHOSEN].shape, np.nan),) * 4
    phi, zeta, flag, lower = (records[name + part] for part in (*_PARTS, "_bottom"))
    layer = np.where(np.isnan(lower) | has(flag, Flag.INVALID_INPUT), np.inf, lower).argmin(axis=1)
    phi = np.where(has(flag, Flag.OUTSIDE_VALIDITY), np.nan, phi)
    return tuple(values[np.arange(layer.size), layer] for values in (phi, zeta, lower, records["height"]))


def _medians(records: Records, quantities: tuple[str, ...]) -> Summary:
    tables, dots, layers = [], np.full((2, len(quantities), _MOST_DOTS), np.nan), []
    for position, name in enumerate(quantities):
        phi, zeta, lower, upper = _lowest_layer(records, name)
        used = np.flatnonzero(records[CHOSEN] & np.isfinite(phi) & np.isfinite(zeta))
        bins = zeta_bins(zeta[used])
        table = binned(phi[used], bins, CENTERS.size, LEAST)
        tables.append(table | {"median_zeta": binned(zeta[used], bins, CENTERS.size, LEAST)["median"]})
        some = np.random.default_rng(0).permutation(used)[:_MOST_DOTS]
        dots[:, position, : some.size] = zeta[some], phi[some]
        layers.append([np.median(ends[used]) if used.size else np.nan for ends in (lower, upper)])
    return stacked(tables, ("quantity", "zeta"), (len(quantities), CENTERS.size)) | {
        "sample_zeta": (("quantity", "sample"), dots[0]),
        "sample_phi": (("quantity", "sample"), dots[1]),
        "layer": (("quantity", "end"), np.array(layers)),
    }


def _curves(families: Sequence[Functions], quantities: tuple[str, ...], k: float) -> xr.DataArray:
    """The functions for von Karman's constant `k`. Both phi and zeta are proportional to the constant."""
    outward = np.concatenate([np.linspace(0, LINEAR, 4)[1:-1], np.geomspace(LINEAR, EDGES[-1], 60)])
    zeta = np.concatenate([-outward[::-1], [0], outward])
    values = [
        [k / family.von_karman * getattr(family, name)(zeta * family.von_karman / k) for family in families]
        for name in quantities
    ]
    coords = {"functions": [family.name for family in families], "curve_zeta": zeta}
    return xr.DataArray(values, coords, ("quantity", *coords), attrs={"von_karman": k})


def _panel(ax: Axes, part: xr.Dataset) -> Legend:
    dots = {"color": style.GRAY, "markersize": 2, "markeredgewidth": 0}
    ax.plot(part["sample_zeta"], part["sample_phi"], "o", alpha=0.25, rasterized=True, **dots)  # type: ignore[arg-type]
    legend: Legend = {"records": Line2D([], [], marker="o", linestyle="none", **dots)}  # type: ignore[arg-type]
    low, high = _RANGE
    zeta, median = part["median_zeta"].values, part["median"].values
    feet, heads = (part[f"{end}_quartile"].clip(low / 2) for end in ("lower", "upper"))
    ax.vlines(zeta, feet, heads, color=style.INK, linewidth=0.9, zorder=3)
    (points,) = ax.plot(zeta, median, "o", color=style.INK, markersize=3.8, markerfacecolor="white", zorder=4)
    legend["median, 25\N{EN DASH}75 %"] = points
    if (below := median < low).any():
        ends = ax.plot(zeta[below], np.full(below.sum(), low), "v", color=style.INK, ms=4, clip_on=False)
        legend["median below the axis"] = ends[0]
    for position, name in enumerate(part["functions"].values):
        look = {"color": style.COLORS[position % len(style.COLORS)], "linestyle": style.DASHES[position % 4]}
        legend[style.verbatim(name)] = ax.plot(part["curve_zeta"], part["curve"][position], lw=1.4, **look)[0]  # type: ignore[arg-type]
    ax.set(
        yscale="log",
        ylim=(low, high),
        yticks=[0.1, 0.3, 1, 3, 10],
        ylabel=_LABELS[str(part["quantity"].values)],
    )
    style.plain_numbers(ax.yaxis)
    zeta_axis(ax, r"Observed stability $\zeta = (z - d)/L$")
    lower, upper = part["layer"].values
    style.note(ax, f"{lower:.3g} to {upper:.3g} m\n$n$ = {int(part['n'].sum()):,}")
    return legend


def universal_functions(
    ds: xr.Dataset, canvas: Canvas, keywords: Mapping[str, Any], *, functions: Any, quantity: Any, where: Any
) -> Drawing:
    """See `ds.mo.plot.universal_functions`."""
    listed = functions if isinstance(functions, list | tuple) and functions else [functions]
    families = [family_of(family) for family in listed]
    if Inputs(ds, keywords).vertical is None:
        raise XmoError(
            "The observed phi needs wind or temperature at two levels, and this Dataset has no 'height' "
            "dimension. open_tower(..., heights=...) makes a profile of a file's columns."
        )
    plan, of_mast = plan_diagnosis(Call(ds, {**keywords, "functions": families[0]}), remove_offsets=False)
    wanted = tuple(_LABELS) if quantity is None else (quantity,)
    for name in wanted:
        check_choice("quantity", name, _LABELS)
    canvas.admit(ds)
    measured = [name for name in wanted if name in plan.results]
    variables = bare(plan, [name + part for name in measured for part in _PARTS] or ["flag"])
    variables |= {f"{name}_bottom": of_mast[f"{name}_bottom"] for name in measured}
    variables["height"] = plan.inputs["height"].si
    medians = partial(_medians, quantities=wanted)
    data = reduce_towers(ds, medians, variables, where=where, levels=[plan.source.vertical])
    data = data.assign(curve=_curves(families, wanted, families[0].von_karman))
    data = data.assign_coords(quantity=list(wanted), zeta=CENTERS)
    if quantity is None:
        drawn = (data["n"] > 0).any([dim for dim in data["n"].dims if dim != "quantity"]).values
        data = data.isel(quantity=drawn) if drawn.any() else data
        data = data.isel(quantity=[0]) if isinstance(canvas.ax, Axes) else data
    empty = "no record has two levels above the canopy, and measured fluxes large enough"
    return canvas.draw(data, _panel, empty=empty, size=(3.7, 3.0), across="quantity")
