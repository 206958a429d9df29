"""Figures and the HTML report. Each figure reduces the records to a small Dataset, and then draws that."""

from xmo.errors import require

require("matplotlib", "plot", "Drawing a figure")
