"""The observed dimensionless gradients, phi_m and phi_h, against the universal functions."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from xmo.errors import XmoError, check_choice
from xmo.methods.diagnosis.plan import bare, plan_diagnosis
from xmo.methods.read.own_functions import functions as family_of
from xmo.methods.resolve.call import Call
from xmo.physics.arrays import Array
from xmo.physics.flags import Flag, has
from xmo.physics.mast.coefficients import OwnFunctions
from xmo.physics.similarity.families import Functions
from xmo.plotting import style
from xmo.plotting.canvas import Canvas, Drawing, Legend
from xmo.plotting.stability import CENTERS, EDGES, LEAST, LINEAR, zeta_axis, zeta_bins
from xmo.plotting.towers import CHOSEN, Records, Summary, binned, reduce_towers, stacked

_LABELS = {"phi_m": r"$\phi_m$", "phi_h": r"$\phi_h$"}
_MOST_DOTS = 2000
_RANGE = (0.05, 30.0)


#: With more pairs of levels than this, the legend names only some.
_MOST_NAMED = 6
_PARTS = ("", "_ratio", "_zeta", "_flag")


def _layers(
    records: Records, name: str, family: Functions | None
) -> Iterator[tuple[Array, Array, list[float]]]:
    """phi and zeta of the usable records, and the two heights, for each layer that has any, from the lowest up.

    With a `family`, phi is its value times the ratio to similarity, which takes a sublayer correction out.
    """
    if name not in records:
        return
    phi, ratio, zeta, flag, lower = (records[name + part] for part in (*_PARTS, "_bottom"))
    if family is not None:
        phi = ratio * getattr(family, name)(zeta)
    usable = records[CHOSEN][:, np.newaxis] & np.isfinite(phi + zeta) & ~has(flag, Flag.OUTSIDE_VALIDITY)
    layers = [
        (
            phi[used, i],
            zeta[used, i],
            [float(np.median(ends[used, i])) for ends in (lower, records["height"])],
        )
        for i, used in enumerate(usable.T)
        if used.any()
    ]
    yield from sorted(layers, key=lambda layer: layer[2])


def _binned(phi: Array, zeta: Array) -> dict[str, Array]:
    bins = zeta_bins(zeta)
    return binned(phi, bins, CENTERS.size, LEAST) | {
        "median_zeta": binned(zeta, bins, CENTERS.size, LEAST)["median"]
    }


def _medians(records: Records, quantities: tuple[str, ...], family: Functions | None) -> Summary:
    """The statistics of the lowest layer, those of every layer as `pair_...`, and a sample of all."""
    shape, none = (len(quantities), max(records["height"].shape[1] - 1, 1)), np.empty(0)
    tables, ends, dots = [], np.full((*shape, 2), np.nan), np.full((2, len(quantities), _MOST_DOTS), np.nan)
    for position, name in enumerate(quantities):
        layers = list(_layers(records, name, family))
        layers += [(none, none, [np.nan, np.nan])] * (shape[1] - len(layers))
        tables += [_binned(phi, zeta) for phi, zeta, _ in layers]
        ends[position] = [heights for _, _, heights in layers]
        every = np.concatenate([[zeta, phi] for phi, zeta, _ in layers], axis=1)
        some = np.random.default_rng(0).permutation(every, axis=1)[:, :_MOST_DOTS]
        dots[:, position, : some.shape[1]] = some
    pairs = stacked(tables, ("quantity", "pair", "zeta"), (*shape, CENTERS.size))
    return {
        **{name: (("quantity", "zeta"), values[:, 0]) for name, (_, values) in pairs.items()},
        **{f"pair_{name}": pairs[name] for name in ("n", "median", "median_zeta")},
        "sample_zeta": (("quantity", "sample"), dots[0]),
        "sample_phi": (("quantity", "sample"), dots[1]),
        "layer": (("quantity", "end"), ends[:, 0]),
        "pair_layer": (("quantity", "pair", "end"), ends),
    }


def _curves(families: Sequence[Functions], quantities: tuple[str, ...], k: float) -> xr.DataArray:
    """The functions for von Karman's constant `k`. Both phi and zeta are proportional to the constant."""
    outward = np.concatenate([np.linspace(0, LINEAR, 4)[1:-1], np.geomspace(LINEAR, EDGES[-1], 60)])
    zeta = np.concatenate([-outward[::-1], [0], outward])
    values = [
        [k / family.von_karman * getattr(family, name)(zeta * family.von_karman / k) for family in families]
        for name in quantities
    ]
    coords = {
        "functions": ["fitted" if isinstance(own, OwnFunctions) else own.name for own in families],
        "curve_zeta": zeta,
    }
    return xr.DataArray(values, coords, ("quantity", *coords), attrs={"von_karman": k})


def _of_pairs(ax: Axes, part: xr.Dataset, heights: Array) -> Legend:
    """The medians of each pair of levels, the higher the lighter, and the quartiles of the lowest."""
    low, legend = _RANGE[0], Legend()
    feet, heads = (part[f"{end}_quartile"].clip(low / 2) for end in ("lower", "upper"))
    ax.vlines(part["median_zeta"].values, feet, heads, color=style.INK, linewidth=0.9, zorder=3)
    count = int(part["pair_layer"].notnull().all("end").sum())
    named = np.linspace(0, count - 1, _MOST_NAMED).round()
    for position in range(count):
        zeta, median, (lower, upper) = (
            part[f"pair_{key}"].values[position] for key in ("median_zeta", "median", "layer")
        )
        rank = int(np.searchsorted(heights, lower + upper))
        color = mpl.colormaps["YlGnBu_r"](0.9 * rank / (heights.size - 1)) if heights.size > 1 else "white"
        look: dict[str, Any] = {
            "color": style.INK,
            "markersize": 4,
            "markeredgewidth": 0.5,
            "markerfacecolor": color,
        }
        marker = style.MARKERS[rank % len(style.MARKERS)]
        (points,) = ax.plot(zeta, median, marker, zorder=4, **look)
        if position in named:
            legend[f"median, {lower:.3g} to {upper:.3g} m"] = points
        if (below := median < low).any():
            ends = ax.plot(zeta[below], np.full(below.sum(), low), "v", color=style.INK, ms=4, clip_on=False)
            legend["median below the axis"] = ends[0]
    return legend | {
        "25\N{EN DASH}75 %, lowest pair": Line2D([], [], color=style.INK, marker="|", ms=9, ls="none")
    }


def _panel(ax: Axes, part: xr.Dataset, heights: Array) -> Legend:
    dots = {"color": style.GRAY, "markersize": 2, "markeredgewidth": 0}
    ax.plot(part["sample_zeta"], part["sample_phi"], "o", alpha=0.25, rasterized=True, **dots)  # type: ignore[arg-type]
    legend: Legend = {"records": Line2D([], [], marker="o", linestyle="none", **dots)}  # type: ignore[arg-type]
    legend |= _of_pairs(ax, part, heights)
    for position, name in enumerate(part["functions"].values):
        look = {"color": style.COLORS[position % len(style.COLORS)], "linestyle": style.DASHES[position % 4]}
        legend[style.verbatim(name)] = ax.plot(part["curve_zeta"], part["curve"][position], lw=1.4, **look)[0]  # type: ignore[arg-type]
    ax.set(
        yscale="log",
        ylim=_RANGE,
        yticks=[0.1, 0.3, 1, 3, 10],
        ylabel=_LABELS[str(part["quantity"].values)],
    )
    style.plain_numbers(ax.yaxis)
    zeta_axis(ax, r"Observed stability $\zeta = (z - d)/L$")
    lower, upper = float(part["pair_layer"].min()), float(part["pair_layer"].max())
    style.note(ax, f"{lower:.3g} to {upper:.3g} m\n$n$ = {int(part['pair_n'].sum()):,}")
    return legend


def universal_functions(
    ds: xr.Dataset,
    canvas: Canvas,
    keywords: Mapping[str, Any],
    *,
    functions: Any,
    quantity: Any,
    where: Any,
    remove_offsets: bool = True,
) -> Drawing:
    """See `ds.mo.plot.universal_functions`."""
    listed = functions if isinstance(functions, list | tuple) and functions else [functions]
    families = [family_of(family) for family in listed]
    if isinstance(functions, xr.Dataset):  # a fit is drawn beside the family that it came from
        families.append(family_of(functions.attrs["family"]))
    call = Call(ds, {**keywords, "functions": families[0]})
    if call.source.vertical is None:
        raise XmoError(
            "The observed phi needs wind or temperature at two levels, and this Dataset has no 'height' "
            "dimension. open_tower(..., heights=...) makes a profile of a file's columns."
        )
    plan, of_mast = plan_diagnosis(call, remove_offsets=remove_offsets)
    wanted = tuple(_LABELS) if quantity is None else (quantity,)
    for name in wanted:
        check_choice("quantity", name, _LABELS)
    canvas.admit(ds)
    measured = [name for name in wanted if name in plan.results]
    variables = bare(plan, [name + part for name in measured for part in _PARTS] or ["flag"])
    variables |= {f"{name}_bottom": of_mast[f"{name}_bottom"] for name in measured}
    variables["height"] = plan.inputs["height"].si
    medians = partial(
        _medians, quantities=wanted, family=None if call.config.correction is None else families[0]
    )
    data = reduce_towers(ds, medians, variables, where=where, levels=[plan.source.vertical])
    data = data.assign(curve=_curves(families, wanted, families[0].von_karman))
    data = data.assign_coords(quantity=list(wanted), zeta=CENTERS)
    if quantity is None:
        drawn = (data["n"] > 0).any([dim for dim in data["n"].dims if dim != "quantity"]).values
        data = data.isel(quantity=drawn) if drawn.any() else data
        data = data.isel(quantity=[0]) if isinstance(canvas.ax, Axes) else data
    empty = "no record has two levels above the canopy, and measured fluxes large enough"
    heights = data["pair_layer"].sum("end", skipna=False).values
    panel = partial(_panel, heights=np.unique(heights[np.isfinite(heights)]))
    return canvas.draw(data, panel, empty=empty, size=(3.7, 3.0), across="quantity")
