"""What the parts of `ds.mo` share."""

import xarray as xr

from xmo.labelled.keywords import explicit

__all__ = ["Part", "explicit"]


class Part:
    """One group of the methods of `ds.mo`."""

    def __init__(self, ds: xr.Dataset) -> None:
        self._ds = ds
