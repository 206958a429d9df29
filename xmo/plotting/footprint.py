"""The contours of a footprint map."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from xmo.errors import XmoError
from xmo.labelled.results import check_format
from xmo.methods.footprint.records import checked_fractions
from xmo.plotting import style
from xmo.plotting.canvas import Canvas, Drawing, Legend
from xmo.validation.scoring.groups import SITE, UNKNOWN


def _panel(ax: Axes, part: xr.Dataset, reach: float, across: Any) -> Legend:
    fractions, closed = part["fraction"].values, part["area"].notnull().values
    colors = mpl.colormaps["YlGnBu"](np.linspace(0.8, 0.15, fractions.size))
    if closed.any():
        field = part["x"], part["y"], part["source_area"].transpose("y", "x")
        ax.contourf(*field, [0, *fractions[closed]], colors=colors[closed])
        ax.contour(*field, fractions[closed], colors=style.INK, linewidths=0.5)
    legend: Legend = {
        f"{100 * fraction:g} %": Patch(facecolor=color, edgecolor=style.INK, linewidth=0.5)
        for fraction, color in zip(fractions[closed], colors[closed], strict=True)
    }
    legend["tower"] = ax.plot(0, 0, "^", color=style.VERMILION, markeredgecolor="white", markersize=6)[0]
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    ax.set(xlabel="East of the tower (m)", ylabel="North of the tower (m)")
    group = [style.verbatim(part[across])] if across in part.coords else []
    style.note(ax, "\n".join([*group, f"$n$ = {int(part['n']):,}"]))
    if not closed.all():
        style.note(ax, f"{100 * fractions[~closed][0]:g} % reaches beyond the map", "lower right")
    return legend


def footprint(climatology: Any, canvas: Canvas, fractions: Sequence[float]) -> Drawing:
    """See `ds.mo.plot.footprint`."""
    if not isinstance(climatology, xr.DataArray) or not {"source_area", "n"} <= climatology.coords.keys():
        raise XmoError("footprint() takes the result of ds.mo.footprint_map(), with its coordinates.")
    data = xr.Dataset(attrs=climatology.attrs).assign(
        climatology.coords.to_dataset().reset_coords().variables
    )
    check_format(data, "The footprint map")
    data.attrs = {key: value for key, value in data.attrs.items() if key in (SITE, "model")}
    groups = [dim for dim in data["n"].dims if dim != SITE]
    if len(groups) > 1:
        raise XmoError(
            f"The map is grouped by {groups[0]!r} and {groups[1]!r}. Select along one, with .sel()."
        )
    canvas.admit(data)
    data = data.compute().assign_coords(fraction=sorted(set(checked_fractions(fractions, "fractions"))))
    for dim in groups:
        data = data.isel({dim: data[dim].values.astype(str) != UNKNOWN})

    share, cell = data["source_area"], float(data["x"][1] - data["x"][0]) ** 2
    rim = np.minimum(share.isel(x=[0, -1]).min(["x", "y"]), share.isel(y=[0, -1]).min(["x", "y"]))
    inside = (share <= data["fraction"]) & (data["fraction"] < rim)
    area = (cell * inside.sum(["x", "y"])).where(data["fraction"] < rim)
    data["area"] = area.assign_attrs(long_name="area within the contour", units="m^2")
    distance = abs(data["x"]).clip(min=abs(data["y"]))
    reach = min(1.15 * float(distance.where(inside, 0).max()) or np.inf, float(data["x"].max()))
    across = groups[0] if groups else "flux"
    empty = "no record has a wind direction and is within the model's range"
    panel = partial(_panel, reach=reach, across=across)
    return canvas.draw(data, panel, empty=empty, size=(3.7, 3.5), across=str(across))
