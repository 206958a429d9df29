"""Estimates against eddy covariance: screening, scores, benchmarks, closure and calibration."""
