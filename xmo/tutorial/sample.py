"""The bundled sample: one real year of one tower."""

from importlib import resources

import xarray as xr


def open_dataset() -> xr.Dataset:
    """The year 2014 of the AmeriFlux site US-Tw3, an alfalfa field in California, ready for `ds.mo`.

    Half-hourly measured values under xmo's names, on local standard time (UTC-8), with a measurement height
    of 2.8 m and a nominal canopy height of 0.3 m. The data are Dennis Baldocchi's and his group's
    (doi:10.17190/AMF/1246149, CC BY 4.0); the attributes hold the citation.

    Examples
    --------
    >>> import xmo
    >>> ds = xmo.tutorial.open_dataset()
    >>> ds.sizes["time"], ds.attrs["site"]
    (17520, 'US-Tw3')
    """
    with resources.as_file(resources.files("xmo.tutorial") / "US-Tw3_2014.nc") as path:
        # The packing that keeps the file small must not follow changed values into a user's own files.
        return xr.load_dataset(path, engine="netcdf4").drop_encoding()
