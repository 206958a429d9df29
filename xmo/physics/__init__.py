"""Formulas on NumPy arrays of SI floats. Nothing here knows xarray, pint or dask."""
