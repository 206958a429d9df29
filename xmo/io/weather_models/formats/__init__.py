"""A description for each kind of model output, with the documents that its signs, sums and stamps come from."""

import xarray as xr

from xmo.io.weather_models.fields import ModelFormat
from xmo.io.weather_models.formats.cf import ALMA, CF
from xmo.io.weather_models.formats.era5 import ERA5, PRODUCTS
from xmo.io.weather_models.formats.era5_means import MEANS
from xmo.io.weather_models.formats.wrf import WRF

#: In the order in which they are tried. The last takes any file.
MODEL_FORMATS: dict[str, ModelFormat] = {
    **dict.fromkeys((*PRODUCTS, *MEANS), ERA5),
    "wrf": WRF,
    "alma": ALMA,
    "cf": CF,
}


def detect(ds: xr.Dataset) -> ModelFormat:
    return next(known for known in MODEL_FORMATS.values() if known.recognise(ds))
