"""Colours, symbols, units and numbers, as all figures and the report show them."""

import math
import unicodedata
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullFormatter

# Okabe and Ito's palette, which stays distinct under the common forms of colour blindness.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"
COLORS = (VERMILION, BLUE, GREEN, PURPLE, ORANGE, SKY)
INK, GRAY, PALE = "#1A1A1A", "#707070", "#DADADA"
#: Series differ in more than colour, for print in black and white.
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
DASHES = ("-", "--", "-.", ":")

RC: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": "medium",
    "axes.linewidth": 0.7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.fontsize": 8,
}
#: Behind text that lies over data.
BACKING = {"facecolor": "white", "alpha": 0.75, "edgecolor": "none", "pad": 1.5}


class Flux(NamedTuple):
    """How a flux is written: in matplotlib's mathtext, and in a sentence."""

    symbol: str
    unit: str
    words: str
    plain_unit: str


WATTS = r"W m$^{-2}$"
SPEED = r"m s$^{-1}$"
#: In the order in which they are shown.
FLUXES = {
    "sensible_heat_flux": Flux("$H$", WATTS, "sensible heat flux", "W\u00a0m⁻²"),
    "friction_velocity": Flux("$u_*$", SPEED, "friction velocity", "m\u00a0s⁻¹"),
    "latent_heat_flux": Flux("$LE$", WATTS, "latent heat flux", "W\u00a0m⁻²"),
}
MINUS = "\N{MINUS SIGN}"


def flux_label(flux: Any, pattern: str = "{}") -> str:
    """The label of an axis, such as 'Observed H (W m-2)' for the pattern 'Observed {}'."""
    item = FLUXES[str(np.asarray(flux))]
    return f"{pattern.format(item.symbol)} ({item.unit})"


def verbatim(name: Any, longest: int = 44) -> str:
    """A name from a user's file, on one line and with nothing that matplotlib would take for a formula."""
    text = "".join(" " if unicodedata.category(c) in ("Cc", "Cs") else c for c in str(np.asarray(name)))
    if len(text) > longest:  # names of one family tend to differ at their ends
        text = f"{text[: longest // 2]}…{text[1 - longest // 2 :]}"
    return text.replace("$", r"\$")


def number(value: Any, like: Any = None) -> str:
    """`value` to three digits, or with as many decimals as `like` has at three digits."""
    value = float(value)
    if not math.isfinite(value):
        return "n/a"
    size = abs(value if like is None else float(like))
    decimals = min(max(2 - math.floor(math.log10(size)), 0), 4) if 0 < size < math.inf else 0
    return f"{value:z,.{decimals}f}".replace("-", MINUS)


def note(ax: Axes, text: str, corner: str = "upper left") -> None:
    """Small print in a corner of a panel."""
    vertical, side = corner.split()
    ax.text(
        0.03 if side == "left" else 0.97,
        0.97 if vertical == "upper" else 0.03,
        text,
        transform=ax.transAxes,
        ha=side,
        va="top" if vertical == "upper" else "bottom",
        fontsize="small",
        linespacing=1.35,
        bbox=BACKING,
    )


def zero_line(ax: Axes) -> None:
    ax.axhline(0, color=GRAY, linewidth=0.6, zorder=0.5)


def plain_numbers(axis: Any) -> None:
    """Label a logarithmic axis 0.1, 1, 10 and not in powers of ten."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}".replace("-", MINUS)))
    axis.set_minor_formatter(NullFormatter())


def color_bar(ax: Axes, image: Any, label: str, width: float = 0.035, **options: Any) -> Any:
    """A colour bar as tall as the panel, which leaves a caller's layout of Axes as it is."""
    bar = ax.figure.colorbar(image, cax=ax.inset_axes((1 + width, 0, width, 1)), label=label, **options)
    bar.outline.set_linewidth(0.5)  # type: ignore[operator]
    return bar


def own_style() -> dict[Any, Any]:
    """The settings of `RC` that the user has not chosen otherwise."""
    return {key: value for key, value in RC.items() if mpl.rcParams[key] == mpl.rcParamsDefault[key]}
