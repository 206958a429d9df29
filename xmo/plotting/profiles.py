"""Measured profiles and the fitted ones, by stability, over the canopy and its sublayer."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator

from xmo.calibration import calibrated_plan
from xmo.errors import XmoError, check_choice
from xmo.labelled.blockwise import Block, Output, apply_kernel
from xmo.labelled.matching import at_single_labels
from xmo.labelled.results import Label
from xmo.methods.configuration import Configuration
from xmo.methods.label import provenance
from xmo.methods.label.plan import Plan, Result
from xmo.methods.profiles import ProfileKernel, plan_profile
from xmo.methods.read import quantities, sensors
from xmo.methods.read.records import read_records
from xmo.methods.resolve.call import Call
from xmo.physics import air
from xmo.physics.arrays import Array, fill
from xmo.physics.stability import stability_class
from xmo.plotting import style
from xmo.plotting.canvas import Canvas, Drawing, Legend
from xmo.plotting.towers import CHOSEN, Records, Summary, reduce_towers

#: Heights at which the fitted profile is evaluated.
POINTS = 16
#: The colour and marker of each class. The outer two include the very unstable and very stable.
CLASSES = {"unstable": (style.VERMILION, "^"), "neutral": (style.INK, "o"), "stable": (style.BLUE, "s")}
_LABELS = {
    "wind_speed": f"Wind speed $U$ ({style.SPEED})",
    "potential_temperature": r"Potential temperature $\theta - \theta_\mathrm{ref}$ (K)",
}
_POINT, _LEVEL = "xmo_point", "xmo_level"
_GEOMETRY = ("canopy_height", "displacement_height", "sublayer_height")


@dataclass(frozen=True)
class _Kernel:
    """Each record's measurements, and its profile from the canopy to the highest of them."""

    config: Configuration
    levels: int

    def _on_levels(self, block: Block, sensor: str, values: Array) -> tuple[Array, Array]:
        if values.ndim == 2:
            return block["height"], np.where(np.isinf(values), np.nan, values)
        first = np.where(np.arange(self.levels) == 0, 1.0, np.nan)[:, np.newaxis]
        return first * sensors.one(block, sensor, values).height, first * values

    def __call__(self, block: Block) -> dict[str, Array]:
        problem = read_records(block, self.config).problem
        surface = problem.surface.in_flow(
            block["solved_friction_velocity"], block["solved_temperature_scale"]
        )
        d = surface.displacement
        wind_heights, wind = self._on_levels(block, "wind", quantities.wind_speed(block))
        heat_heights, temperatures = self._on_levels(
            block, "temperature", quantities.known(block, "air_temperature")
        )
        top = np.fmax(np.fmax.reduce(wind_heights), np.fmax.reduce(heat_heights))
        lowest = d + 1.5 * fill(surface.roughness, 0.0)
        levels = [item.lower for item in (problem.wind, problem.heat) if item.lower is not None]
        if levels:  # far below the levels of a difference, its profile means nothing
            lowest = np.fmax(lowest, d + 0.5 * reduce(np.fmin, levels))
        bottom = np.fmax(lowest, surface.canopy) * (1 + 1e-6)
        steps = np.linspace(0, 1, POINTS)[:, np.newaxis]
        heights = d + (bottom - d) * (1.05 * (top - d) / (bottom - d)) ** steps
        fitted = ProfileKernel(self.config)({**block, "output_height": heights})

        def excess(temperature: Array, height: Array) -> Array:
            return air.potential_temperature(temperature, height - d) - problem.heat.top

        return {
            "class": np.clip(
                stability_class(problem.reference(surface) / block["solved_obukhov_length"]), 2, 4
            )
            - 2,
            "flag": fitted["flag"],
            "fitted_height": heights,
            "fitted wind_speed": fitted["wind_speed"],
            "fitted potential_temperature": excess(fitted["air_temperature"], heights),
            "height wind_speed": wind_heights,
            "height potential_temperature": heat_heights,
            "measured wind_speed": wind,
            "measured potential_temperature": excess(temperatures, heat_heights),
            **dict(zip(_GEOMETRY, (surface.canopy, d, surface.sublayer_top), strict=True)),
        }


def _plan(call: Call, fluxes: xr.Dataset) -> Plan:
    # The kernel chooses its own heights. This one only has to be above any canopy.
    plan = plan_profile(call, fluxes, "1000 m")
    assert isinstance(plan.kernel, ProfileKernel)
    vertical: Hashable = plan.source.vertical
    levels = call.ds.sizes.get(vertical, 1) if "height" in plan.inputs else 1
    outputs = dict.fromkeys(("class", *_GEOMETRY), Output())
    outputs["fitted_height"] = Output(np.float32, _POINT, POINTS)
    for name in _LABELS:
        outputs[f"fitted {name}"] = outputs["fitted_height"]
        outputs[f"measured {name}"] = outputs[f"height {name}"] = Output(np.float32, _LEVEL, levels)
    results = {name: Result(Label(None, name), output) for name, output in outputs.items()}
    return replace(plan, kernel=_Kernel(plan.kernel.config, levels), results=results)


def _mean(values: Array, rows: Array, columns: Any = True) -> Array:
    return np.where(columns, values[rows].sum(axis=0, dtype=np.float64) / rows.sum(), np.nan)


def _median(values: Array) -> float:
    return float(np.median(values[np.isfinite(values)])) if np.isfinite(values).any() else np.nan


def _on_shared_heights(records: Records, fitted: Array, solved: Array) -> tuple[Array, Array]:
    """Heights that all solved records reach, and their profiles there. Their own heights move with the canopy."""
    if not solved.any():
        return np.full(POINTS, np.nan), fitted
    d = records["displacement_height"][:, np.newaxis]
    bottom, top = (records["fitted_height"][:, [end]] for end in (0, -1))
    usual = np.median(d[solved])
    above = np.log([bottom[solved].max() - usual, top[solved].min() - usual])
    heights = usual + np.exp(np.linspace(above[0], above[1], POINTS))
    place = np.round(
        (POINTS - 1) * np.log((heights - d) / (bottom - d)) / np.log((top - d) / (bottom - d)), 3
    )
    inside = (place >= 0) & (place <= POINTS - 1)
    place = np.where(inside, place, 0)
    low, high = (np.take_along_axis(fitted, end(place).astype(np.intp), 1) for end in (np.floor, np.ceil))
    return heights, np.where(inside, low + place % 1 * (high - low), np.nan)


def _means(records: Records, quantities: tuple[str, ...]) -> Summary:
    """Means over the records that have every level, so that no kink comes from gaps at one of them."""
    columns: dict[str, list[Array]] = {
        name: [] for name in ("measured", "height", "fitted", "fitted_height", "n")
    }
    for quantity in quantities:
        measured, fitted = records[f"measured {quantity}"], records[f"fitted {quantity}"]
        solved = records[CHOSEN] & np.isfinite(fitted[:, -1])
        heights, fitted = _on_shared_heights(records, fitted, solved)
        # A level that most records lack is left out, and so is a height that a few cannot be extended to.
        levels = np.isfinite(measured[solved]).sum(axis=0) >= 0.5 * solved.sum()
        for position in range(len(CLASSES)):
            rows = solved & np.isfinite(measured[:, levels]).all(axis=1) & (records["class"] == position)
            points = np.isfinite(fitted[rows]).sum(axis=0) >= 0.95 * rows.sum()
            rows &= np.isfinite(fitted[:, points]).all(axis=1)
            columns["measured"].append(_mean(measured, rows, levels))
            columns["height"].append(_mean(records[f"height {quantity}"], rows, levels))
            columns["fitted"].append(_mean(fitted, rows, points))
            columns["fitted_height"].append(heights)
            columns["n"].append(rows.sum())
    last = {"n": (), "measured": ("level",), "height": ("level",)}
    summary: Summary = {
        name: (
            ("quantity", "stability", *last.get(name, ("point",))),
            np.reshape(values, (len(quantities), len(CLASSES), *np.shape(values[0]))),
        )
        for name, values in columns.items()
    }
    return summary | {name: ((), _median(records[name][solved])) for name in _GEOMETRY}


def _surroundings(ax: Axes, part: xr.Dataset, bottom: float) -> Legend:
    canopy, displacement, top = (float(part[name]) for name in _GEOMETRY)
    legend: Legend = {}
    if canopy > bottom:
        legend["canopy"] = ax.axhspan(bottom, canopy, color=style.GREEN, alpha=0.18, linewidth=0, zorder=0)
    if top > (start := np.fmax(canopy, bottom)):
        legend["roughness sublayer"] = ax.axhspan(start, top, color=style.ORANGE, alpha=0.13, lw=0, zorder=0)
    if displacement > bottom:
        legend["$d$"] = ax.axhline(displacement, color=style.GREEN, linestyle=":", linewidth=1)
    return legend


def _limit_to_measurements(ax: Axes, part: xr.Dataset) -> None:
    """Far above its levels a stable profile runs away, which must not squash the measurements."""
    if part["measured"].notnull().sum("level").max() > 2:
        low, high = float(part["measured"].min()), float(part["measured"].max())
        left, right = float(part["fitted"].min()), float(part["fitted"].max())
        if (room := 0.5 * (high - low)) > 0:
            left, right = np.clip(left, low - room, low), np.clip(right, high, high + room)
            ax.set_xlim(left - 0.1 * room, right + 0.1 * room)


def _panel(ax: Axes, part: xr.Dataset) -> Legend:
    legend: Legend = {}
    for name, (color, marker) in CLASSES.items():
        if (one := part.sel(stability=name))["n"] > 0:
            ax.plot(one["fitted"], one["fitted_height"], color=color, linewidth=1.2)
            look = {"color": color, "marker": marker, "markersize": 4.5, "markerfacecolor": "white"}
            ax.plot(one["measured"], one["height"], linestyle="none", zorder=3, **look)  # type: ignore[arg-type]
            legend[name] = Line2D([], [], **look)  # type: ignore[arg-type]
    legend["measured"] = Line2D([], [], color=style.GRAY, marker="o", ms=4.5, mfc="white", linestyle="none")
    legend["fitted"] = Line2D([], [], color=style.GRAY)
    highest, canopy = float(part["fitted_height"].max()), float(part["canopy_height"])
    lowest = float(np.fmin(part["fitted_height"].where(part["fitted"].notnull()).min(), part["height"].min()))
    bottom, top = 0.0, 1.05 * max(highest, min(np.nan_to_num(part["sublayer_height"]), 1.4 * highest))
    # Over a low surface, the profile is a line in ln z.
    if 0 < lowest < highest / 4 and not canopy > highest / 15:
        bottom, top = 0.6 * lowest, 1.25 * highest
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if top < 1000 * bottom else (1,)))
        style.plain_numbers(ax.yaxis)
    legend |= _surroundings(ax, part, bottom)
    quantity = str(part["quantity"].values)
    ax.set(ylim=(bottom, top), xlabel=_LABELS[quantity], ylabel="Height above the ground (m)")
    _limit_to_measurements(ax, part)
    if quantity == "wind_speed":
        ax.set_xlim(left=0)
    ax.set_title(f"$n$ = {int(part['n'].sum()):,}", loc="right", fontsize="small")
    return legend


def profiles(
    ds: xr.Dataset, canvas: Canvas, fluxes: Any, keywords: Mapping[str, Any], *, quantity: Any, where: Any
) -> Drawing:
    """See `ds.mo.plot.profiles`."""
    if not isinstance(fluxes, xr.Dataset):
        raise XmoError(f"profiles() takes the Dataset that fluxes() returned; got {type(fluxes).__name__}.")
    quantities = tuple(quantity) if isinstance(quantity, list | tuple) and quantity else (quantity,)
    for name in quantities:
        check_choice("quantity", name, _LABELS)
    canvas.admit(ds)
    call = Call(ds, provenance.recall(fluxes, keywords))
    plan = calibrated_plan(partial(_plan, fluxes=at_single_labels(ds, fluxes, "the fluxes")), call)
    outputs = {name: result.output for name, result in plan.results.items()}
    variables = apply_kernel(plan.kernel, plan.inputs, outputs, "profiles")
    means = partial(_means, quantities=quantities)
    data = reduce_towers(ds, means, variables, where=where, levels=(_POINT, _LEVEL))
    data = data.assign_coords(quantity=list(quantities), stability=list(CLASSES))
    return canvas.draw(data, _panel, empty="no record has a profile", size=(3.7, 3.3), across="quantity")
