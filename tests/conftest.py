import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import settings

from xmo.validation import regression

settings.register_profile("xmo", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("xmo")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real tower files, which are not ours to ship."""
    folder = os.environ.get("XMO_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set XMO_TEST_DATA to the folder of real tower data")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def record():
    """Makes a Dataset of dry air at 1000 hPa from a wind (m/s) and two temperatures (degC), or lists of them."""

    def make(wind=3.0, air=20.0, surface=22.0, **more):
        given = {
            "wind_speed": (wind, "m/s"),
            "air_temperature": (air, "degC"),
            "surface_temperature": (surface, "degC"),
            "air_pressure": (1000.0, "hPa"),
            **more,
        }
        present = {name: pair for name, pair in given.items() if pair is not None and pair[0] is not None}
        return xr.Dataset(
            {name: (("time",)[: np.ndim(v)], v, {"units": unit}) for name, (v, unit) in present.items()}
        )

    return make


@pytest.fixture(scope="session", autouse=True)
def whole_trees():
    """Every ranking fits boosted trees, so here they are few. Their own tests put back the settings given."""
    with pytest.MonkeyPatch.context() as patch:
        whole = regression.TREES
        patch.setattr(regression, "TREES", replace(whole, rounds=2))
        yield whole
