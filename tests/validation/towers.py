"""Small made-up towers, and scores worked out the long way."""

import numpy as np
import pandas as pd
import xarray as xr
from dask.callbacks import Callback
from scipy.signal import lfilter

H, LE, USTAR = "sensible_heat_flux", "latent_heat_flux", "friction_velocity"
UNITS = {
    H: "W/m^2",
    LE: "W/m^2",
    USTAR: "m/s",
    "wind_speed": "m/s",
    "wind_direction": "degree",
    "air_temperature": "degC",
    "surface_temperature": "degC",
    "shortwave_in": "W/m^2",
    "net_radiation": "W/m^2",
    "ground_heat_flux": "W/m^2",
    "precipitation": "mm",
}


def tower(start="2020-01-01", **series):
    """Half-hourly series under xmo's names. Two axes are (site, time)."""
    arrays = {name: np.asarray(values) for name, values in series.items()}
    ds = xr.Dataset(
        {
            name: (("site", "time")[-values.ndim :], values, {"units": UNITS.get(name, "1")})
            for name, values in arrays.items()
        }
    )
    ds["time"] = pd.date_range(start, periods=ds.sizes["time"], freq="30min")
    return ds.assign_coords(site=[f"s{i}" for i in range(ds.sizes["site"])]) if "site" in ds.dims else ds


def red_noise(random, shape, memory):
    """Stationary AR(1) noise of unit variance along the last axis."""
    white = random.normal(size=shape)
    white[..., 1:] *= np.sqrt(1 - memory**2)
    return lfilter([1], [1, -memory], white)


def noisy_pair(shape, seed=0, gaps=0.1):
    """Observations and estimates of H, each with gaps."""
    random = np.random.default_rng(seed)
    x = 40 + 80 * random.normal(size=shape)
    y = 5 + 0.8 * x + 25 * random.normal(size=shape)
    x[random.random(shape) < gaps] = np.nan
    y[random.random(shape) < gaps] = np.nan
    return tower(**{H: x}), tower(**{H: y})


def textbook(x, y):
    """The scores by NumPy's own statistics; the orthogonal line by a singular value decomposition."""
    x, y = np.ravel(x), np.ravel(y)
    observed = np.isfinite(x).sum()
    x, y = (values[np.isfinite(x + y)] for values in (x, y))
    slope, intercept = np.polyfit(x, y, 1)
    axis = np.linalg.svd(np.column_stack([x - x.mean(), y - y.mean()]), full_matrices=False)[2][0]
    r = np.corrcoef(x, y)[0, 1]
    return {
        "n": x.size,
        "coverage": x.size / observed,
        "mae": np.abs(y - x).mean(),
        "bias": (y - x).mean(),
        "rmse": np.sqrt(((y - x) ** 2).mean()),
        "centered_rmse": (y - x).std(),
        "r": r,
        "slope": slope,
        "intercept": intercept,
        "orthogonal_slope": axis[1] / axis[0],
        "orthogonal_intercept": y.mean() - axis[1] / axis[0] * x.mean(),
        "nse": 1 - ((y - x) ** 2).sum() / ((x - x.mean()) ** 2).sum(),
        "kge": 1 - np.linalg.norm([r - 1, y.std() / x.std() - 1, y.mean() / x.mean() - 1]),
        "observed_mean": x.mean(),
        "observed_std": x.std(),
        "estimated_mean": y.mean(),
        "estimated_std": y.std(),
    }


def numbers(scores):
    return {name: values.item() for name, values in scores.data_vars.items()}


class Computations(Callback):
    """Counts the times that dask is set to work."""

    count = 0

    def _start(self, graph):
        self.count += 1
