"""A figure of one panel as SVG, measured once and drawn once.

`savefig` with a constrained layout would measure it twice and draw it twice, and set each formula anew for each
figure. That takes most of a report's time.
"""

import io
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.backends.backend_mixed import MixedModeRenderer
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import TextToPath
from matplotlib.ticker import NullFormatter, NullLocator
from matplotlib.transforms import Bbox

from xmo.plotting.canvas import Drawing

#: To an inch: the units of an SVG, and the pixels of the images in it.
_POINTS, _PIXELS = 72, 200
#: In points: around the panel with its labels, and the least that labels take at its left, bottom, right and top.
_PAD, _LEAST_MARGINS = 3, np.array([32, 24, 0, 0])
_INWARD = np.array([1, 1, -1, -1])
#: It remembers the formulas that it has set.
_TYPESETTER = TextToPath()


@lru_cache(maxsize=2048)
def _text_size(text: str, font: FontProperties, is_math: Any) -> tuple[float, float, float]:
    return _TYPESETTER.get_text_width_height_descent(text, font, is_math)


class _Renderer(RendererSVG):
    """Shares the measuring of text with all other figures."""

    def __init__(self, width: float, height: float, file: io.StringIO) -> None:
        metadata = dict.fromkeys(("Date", "Creator", "Format", "Type"))
        super().__init__(width, height, file, image_dpi=_PIXELS, metadata=metadata)

    def get_text_width_height_descent(self, s: str, prop: FontProperties, ismath: Any) -> Any:
        return _text_size(s, prop.copy(), ismath)


def _place(ax: Axes, room: Bbox, margins: np.ndarray) -> None:
    box = Bbox.from_extents(*room.extents + _INWARD * margins)
    ax.set_position(box.transformed(ax.figure.transSubfigure.inverted()))


def _ticks(ax: Axes) -> list[list[float]]:
    return [list(axis.get_majorticklocs()) for axis in (ax.xaxis, ax.yaxis)]


def _fit(ax: Axes, room: Bbox, renderer: Any) -> None:
    """Make the panel as large as its labels allow. If it gets other ticks at that size, it is measured again."""
    _place(ax, room, _LEAST_MARGINS)
    for _ in range(3):
        whole, ticks = ax.get_tightbbox(renderer, for_layout_only=True), _ticks(ax)
        assert whole is not None
        _place(ax, room, _INWARD * np.subtract(ax.bbox.extents, whole.extents))
        if _ticks(ax) == ticks:
            break


def _join_minor_ticks(axis: Axis) -> None:
    """Draw them as the markers of one line. Left to matplotlib, each is five artists."""
    low, high = sorted(axis.get_view_interval())
    places = [place for place in axis.get_minorticklocs() if low <= place <= high]
    if not places or not isinstance(axis.get_minor_formatter(), NullFormatter):
        return
    (tick,) = axis.get_minor_ticks(1)
    axis.set_minor_locator(NullLocator())
    for side, mark in enumerate((tick.tick1line, tick.tick2line)):
        if mark.get_visible():
            points = (places, [side] * len(places))
            line = Line2D(*(points if isinstance(axis, XAxis) else points[::-1]))
            line.update_from(mark)
            axis.axes.add_artist(line).set(clip_on=False, in_layout=False)


def as_svg(drawing: Drawing) -> str:
    """The panel fills the figure above its legend."""
    figure, file = drawing.figure, io.StringIO()
    figure.set_dpi(_POINTS)
    width, height = figure.bbox.size
    vector = _Renderer(width, height, file)
    renderer: Any = MixedModeRenderer(figure, width / _POINTS, height / _POINTS, _PIXELS, vector)
    for ax in (drawing.ax, *drawing.ax.child_axes):  # the panel, and its colour bar
        _join_minor_ticks(ax.xaxis)
        _join_minor_ticks(ax.yaxis)
    floor = max((legend.get_window_extent(renderer).y1 + _PAD for legend in figure.legends), default=0)
    _fit(drawing.ax, Bbox.from_extents(0, floor, width, height).padded(-_PAD), renderer)
    figure.draw(renderer)
    vector.finalize()
    return file.getvalue()
