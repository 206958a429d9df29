"""Columns to one site, and sites to an archive. Of `xmo.io` it imports `tables`, `options`, `times` and `formats`.

Headers come first: `grouping` finds each file's site, a `SiteFile` chooses its `columns`, and a `Site` joins its
files. Only then are the values read, at once for a tower, or by the tasks of `dask_arrays` for `many_sites`.
"""
