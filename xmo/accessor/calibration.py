"""`ds.mo`: fitting parameters to eddy covariance."""

from xmo.accessor.base import Part


class CalibrationMethods(Part):
    """Fitting parameters to eddy covariance."""
