"""`ds.mo`: figures and the report."""

from xmo.accessor.base import Part


class PlottingMethods(Part):
    """Figures and the report."""
