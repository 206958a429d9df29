"""The report's own layout and drawing of a figure, against what matplotlib measures and draws."""

import gc
import re

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from xmo.report import gallery, svg


@pytest.fixture(scope="module")
def drawn(summer, tmp_path_factory):
    """Each drawing of a report, with its SVG."""
    found = []

    def as_svg(drawing):
        found.append((drawing, svg.as_svg(drawing)))
        return found[-1][1]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(gallery, "as_svg", as_svg)
        summer.mo.report(tmp_path_factory.mktemp("svg") / "report.html", {"a_long_name_" * 4: {}})
    return found


def test_labels_stay_inside_the_figure_and_clear_of_the_legend_and_the_panel_fills_the_rest(drawn):
    assert len(drawn) == 9
    for drawing, _ in drawn:
        figure = drawing.figure
        figure.set_dpi(288)  # at few dots to an inch, Agg rounds the size of text
        renderer = FigureCanvasAgg(figure).get_renderer()
        panel = drawing.ax.get_tightbbox(renderer, for_layout_only=True)
        floor = max((legend.get_window_extent(renderer).y1 for legend in figure.legends), default=0)
        gaps = np.array(
            [[panel.x0, figure.bbox.x1 - panel.x1], [panel.y0 - floor, figure.bbox.y1 - panel.y1]]
        )
        assert gaps.min() >= 0, drawing.ax.get_xlabel()
        assert gaps.sum(axis=1).min() < 0.2 * figure.dpi


def test_the_diurnal_cycle_has_a_tick_at_every_hour(drawn):
    text = next(text for drawing, text in drawn if drawing.ax.get_xlabel().startswith("Time of day"))
    marks = np.array(re.findall(r'<use [^>]* x="([\d.]+)" y="([\d.]+)" style="stroke', text), float)
    along_the_foot = np.unique(marks[marks[:, 1] == marks[:, 1].max(), 0])
    assert along_the_foot.size == 25
    assert np.ptp(np.diff(along_the_foot)) < 1e-3


def test_the_collector_runs_again_after_a_figure_that_fails():
    with pytest.raises(ZeroDivisionError):
        gallery._image(lambda canvas: 1 / 0)
    assert gc.isenabled()
