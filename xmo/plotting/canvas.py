"""Laying out panels by site and by flux, on a new figure or on the caller's Axes."""

import os
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from string import ascii_lowercase
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec

from xmo.errors import XmoError, plural, require
from xmo.labelled.results import stored_attributes
from xmo.plotting import style
from xmo.validation.scoring.groups import SITE

#: Beyond this many sites, no figure is legible.
MOST_SITES = 36
#: The entries of a legend, by their text.
Legend = dict[str, Artist | tuple[Artist, ...]]
#: Draws one site's part of a figure's data.
Panel = Callable[[Axes, xr.Dataset], Legend | None]


class NothingToDrawError(XmoError):
    """No panel of a figure has any data."""


@dataclass(frozen=True, repr=False)
class Drawing:
    """What a method of `ds.mo.plot` drew.

    Attributes
    ----------
    figure
        The matplotlib Figure.
    axes
        The Axes of the panels in reading order, as a one-dimensional array.
    data
        The numbers in the panels, as a small Dataset in memory.
    """

    figure: Figure
    axes: np.ndarray
    data: xr.Dataset

    @property
    def ax(self) -> Axes:
        """The first panel, which for one site and one flux is the only one."""
        return self.axes[0]

    def savefig(self, path: str | os.PathLike[str], **options: Any) -> None:
        """Save the figure, at 300 dots per inch unless `options` for matplotlib's `savefig` say otherwise."""
        self.figure.savefig(path, **{"dpi": 300, **options})

    def __repr__(self) -> str:
        return f"<Drawing of {plural(len(self.axes), 'panel')}: .figure, .axes, .data>"


@dataclass(frozen=True)
class Canvas:
    """Where a figure goes."""

    #: The caller's Axes, one for each panel, or None for a new figure.
    ax: Any = None
    #: For the report: the width in inches of a figure that has no title or layout, and is unknown to pyplot.
    page_width: float | None = None

    def admit(self, ds: xr.Dataset, pooling: bool = False) -> None:
        """Refuse too many sites, before anything is computed."""
        if self.ax is None and ds.sizes.get(SITE, 1) > MOST_SITES:
            raise XmoError(
                f"A panel for each of {ds.sizes[SITE]} sites would be illegible. Select up to {MOST_SITES} with "
                f".sel(site=[...]){', pass pooled=True' if pooling else ''}, or see them all in ds.mo.report(path)."
            )

    def draw(
        self,
        data: xr.Dataset,
        panel: Panel,
        *,
        empty: str,
        size: tuple[float, float] = (3.7, 2.8),
        across: str = "flux",
        facet: bool = True,
        pad: float | None = None,
        inside: Mapping[str, Any] | None = None,
    ) -> Drawing:
        """A panel of `size` for each site and each label along `across`, with its title `pad` points above it.

        A panel whose `n` is 0 says `empty`. `inside` places the legend on a caller's Axes.
        """
        data = data.assign_attrs(stored_attributes())
        if not data["n"].sum() > 0:
            raise NothingToDrawError(f"There is nothing to draw: {empty}.")
        dims = [dim for dim in ((SITE, across) if facet else (across,)) if dim in data.dims]
        cells = [dict(zip(dims, i, strict=True)) for i in product(*(range(data.sizes[d]) for d in dims))]
        own = self.ax is None
        # The first figure of a notebook turns on the showing of later ones, which rc_context would undo.
        grid = self._grid(len(cells), data.sizes.get(across, 1), size) if own else None
        with mpl.rc_context({**(style.own_style() if own else {}), "text.usetex": False}):
            axes = self._given(data, dims) if grid is None else _fill(grid, len(cells))
            legends = []
            for position, (ax, cell) in enumerate(zip(axes, cells, strict=True)):
                part = data.isel(cell)
                if part["n"].sum() > 0:
                    legends.append((ax, panel(ax, part) or {}))
                else:
                    _blank(ax, empty, part.coords.get(across))
                letter = own and 1 < len(cells) <= len(ascii_lowercase)
                title = [f"({ascii_lowercase[position]})" if letter else "", _site_name(part)]
                if self.page_width is None and any(title):
                    ax.set_title(" ".join(title).strip(), loc="left", pad=pad)
            figure: Any = axes[0].figure.figure  # the caller's Axes may stand in a SubFigure
            if own:
                _legend_below(figure, {text: key for _, legend in legends for text, key in legend.items()})
            else:
                _legends_inside(legends, inside or {})
        return Drawing(figure, axes, data)

    def _grid(self, count: int, across: int, size: tuple[float, float]) -> GridSpec:
        most = 1 if size[0] > 6 else 2 if size[0] > 4.2 or count == 4 else 3 if count <= 12 else 4
        columns = across if 1 < across < count and most > 1 else min(count, most)
        rows = -(-count // columns)
        figsize = ((self.page_width or size[0]) * columns, size[1] * rows)
        if self.page_width is None:
            pyplot = require("matplotlib.pyplot", "plot", "Drawing a figure")
            figure = pyplot.figure(figsize=figsize, layout="constrained")
        else:
            figure = Figure(figsize=figsize)
        return figure.add_gridspec(rows, columns)

    def _given(self, data: xr.Dataset, dims: Sequence[str]) -> np.ndarray:
        axes = np.asarray(self.ax, object).ravel()
        if not all(isinstance(ax, Axes) for ax in axes):
            raise XmoError(
                f"ax= takes matplotlib Axes, as plt.subplots() gives them; got {type(self.ax).__name__}."
            )
        count = int(np.prod([data.sizes[dim] for dim in dims]))
        if len(axes) < count:
            each = " and ".join(dim for dim in dims if data.sizes[dim] > 1)
            raise XmoError(
                f"This figure has {count} panels, one for each {each}, and ax= has {len(axes)} Axes. "
                f"Pass {count} Axes, leave ax= out, or draw one {each}."
            )
        return axes[:count]


def _fill(grid: GridSpec, count: int) -> np.ndarray:
    assert grid.figure is not None
    return np.fromiter((grid.figure.add_subplot(grid[i]) for i in range(count)), object)


def _site_name(part: xr.Dataset) -> str:
    if SITE in part.coords:
        return "" if part[SITE].ndim else style.verbatim(part[SITE], 36)
    return style.verbatim(part.attrs.get(SITE, ""), 36)


def _blank(ax: Axes, reason: str, subject: xr.DataArray | None) -> None:
    flux = None if subject is None else style.FLUXES.get(str(subject.values))
    text = textwrap.fill(reason[0].upper() + reason[1:], 36)
    text = text if flux is None else f"{flux.symbol}\n{text}"
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=style.GRAY)
    ax.set(xticks=[], yticks=[])
    ax.spines[:].set(visible=True, color=style.PALE)


def _entries(legend: Legend) -> dict[str, Any]:
    # Older releases of matplotlib hide an entry whose text starts with an underscore.
    labels = [f"\N{ZERO WIDTH SPACE}{text}" if text.startswith("_") else text for text in legend]
    return {"handles": list(legend.values()), "labels": labels, "handlelength": 1.7, "handletextpad": 0.5}


def _legend_below(figure: Figure, legend: Legend) -> None:
    """One legend for all panels, in as many columns as fit. The figure grows to hold it."""
    if not legend:
        return
    width, height = figure.get_size_inches()
    em = mpl.font_manager.FontProperties(size=mpl.rcParams["legend.fontsize"]).get_size_in_points() / 72
    needs = np.array([(0.56 * len(text.replace("$", "")) + 3.4) * em for text in legend])
    columns = next(
        (
            count
            for count in range(len(needs), 1, -1)
            if sum(part.max() for part in np.array_split(needs, count)) < width
        ),
        1,
    )
    rows = -(-len(needs) // columns)
    figure.set_size_inches(width, height + (1.5 * rows + 0.5) * em)
    options = {"ncols": -(-len(needs) // rows), "frameon": False, "columnspacing": 1.2}
    figure.legend(**_entries(legend), loc="outside lower center", **options)  # type: ignore[call-overload]


def _legends_inside(legends: Sequence[tuple[Axes, Legend]], place: Mapping[str, Any]) -> None:
    """On the caller's Axes, a legend in each panel that has an entry which no panel before it had."""
    shown: set[str] = set()
    for ax, legend in legends:
        if legend.keys() - shown:
            ax.legend(**_entries(legend), **place, fontsize="small", edgecolor="none", framealpha=0.75)
            shown |= legend.keys()
