"""Fitting a tower's parameters to its eddy covariance, and fluxes from such a fit. Imports `methods`."""

from xmo.calibration.apply import calibrated_plan, is_network, seen_by
from xmo.calibration.fit import Settings, calibrate, cross_validated_fluxes

__all__ = ["Settings", "calibrate", "calibrated_plan", "cross_validated_fluxes", "is_network", "seen_by"]
