"""Datasets to netCDF, Zarr or CSV: a chunk at a time, and whole or not at all. `output.write` is the way in.

Of `xmo.io` it imports only `sites` and `tables`.
"""
