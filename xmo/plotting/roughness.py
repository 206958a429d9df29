"""The roughness length that the measured wind and u* imply, by wind sector."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

from xmo.errors import XmoError
from xmo.methods import weather
from xmo.methods.diagnosis.plan import bare, plan_diagnosis, require
from xmo.methods.resolve.call import Call
from xmo.plotting import style
from xmo.plotting.canvas import Canvas, Drawing, Legend
from xmo.plotting.stability import LEAST
from xmo.plotting.towers import CHOSEN, Records, Summary, binned, reduce_towers, stacked
from xmo.validation.scoring.groups import SECTORS

#: Only records this near to neutral count, so that the result hardly depends on psi.
NEAR_NEUTRAL = 0.1
LEAST_WIND = 1.0


def _by_sector(records: Records, sectors: int) -> Summary:
    near_neutral = (np.abs(records["zeta"]) <= NEAR_NEUTRAL) & (records["wind_speed"] >= LEAST_WIND)
    length = np.where(records[CHOSEN] & near_neutral, records["roughness_length"], np.nan)
    sector = np.floor(records["direction"] * sectors / 360 + 0.5) % sectors
    used = np.isfinite(length) & np.isfinite(sector)
    table = binned(length, sector, sectors, LEAST)
    del table["mean"]
    table["n"] = np.where(table["n"] >= LEAST, table["n"], 0)
    overall = {
        name: ((), np.median(records[key][used]) if used.any() else np.nan)
        for name, key in (("overall_median", "roughness_length"), ("assumed", "assumed_roughness_length"))
    }
    return stacked([table], ("direction",), (sectors,)) | overall


def _panel(ax: Axes, part: xr.Dataset) -> Legend:
    direction, n = part["direction"].values, part["n"].values
    step = 360 / direction.size
    ax.vlines(direction, part["lower_quartile"], part["upper_quartile"], color=style.BLUE, linewidth=1.2)
    sizes = 18 + 50 * n / n.max()
    points = ax.scatter(direction, part["median"], sizes, style.BLUE, edgecolors="white", lw=0.6, zorder=3)
    legend: Legend = {
        "median, 25\N{EN DASH}75 %": points,
        "all sectors": ax.axhline(float(part["overall_median"]), color=style.INK, linewidth=0.8),
    }
    if np.isfinite(assumed := float(part["assumed"])):
        legend["assumed"] = ax.axhline(assumed, color=style.VERMILION, linestyle="--", linewidth=1.2)
    low = np.nanmin([part["lower_quartile"].min(), assumed])
    high = np.nanmax([part["upper_quartile"].max(), assumed])
    # At least a decade, so that small differences do not look large.
    room = max(np.sqrt(10 * low / high), 1.3)
    ax.set(yscale="log", ylim=(max(low / room, 1e-7), high * room), ylabel="Roughness length $z_{0m}$ (m)")
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
    style.plain_numbers(ax.yaxis)
    ax.set_xticks(range(0, 360, 45), SECTORS)
    ax.set(xlim=(-step / 2, max(360 - step / 2, 325)), xlabel="Wind direction (from)")
    summary = f"median {float(part['overall_median']):.2g} m, $n$ = {n.sum():,}"
    ax.set_title(summary, loc="right", fontsize="small")
    return legend


def roughness(
    ds: xr.Dataset, canvas: Canvas, keywords: Mapping[str, Any], *, sectors: int, where: Any
) -> Drawing:
    """See `ds.mo.plot.roughness`."""
    if isinstance(sectors, bool) or not isinstance(sectors, int | np.integer) or not 2 <= sectors <= 72:
        raise XmoError(f"sectors= must be a whole number from 2 to 72; got {sectors!r}.")
    doing = "draw the roughness by wind sector"
    plan = plan_diagnosis(Call(ds, keywords))[0]
    require(plan, "roughness_length", doing)
    direction = weather.direction(plan.source, doing)
    canvas.admit(ds)
    variables = bare(plan, ("roughness_length", "zeta", "wind_speed", "assumed_roughness_length"))
    by_sector = partial(_by_sector, sectors=sectors)
    data = reduce_towers(ds, by_sector, {**variables, "direction": direction}, where=where)
    data = data.assign_coords(direction=np.arange(sectors) * 360 / sectors)
    empty = f"no wind sector has {LEAST} near-neutral records with wind speed, wind direction and u*"
    return canvas.draw(data, _panel, empty=empty)
