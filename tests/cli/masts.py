"""Small synthetic files in the layout of AmeriFlux BASE."""

import pandas as pd
import xarray as xr

import xmo

GEOMETRY = {"measurement_height": "3 m", "canopy_height": "0.3 m"}


def mast_table(days, seed, start="2020-06-01", step=1):
    ds = xmo.tutorial.synthetic(days=days, seed=seed, start=start, noise=1, gaps=0.1)
    ds = ds.isel(time=slice(None, None, step))
    times = ds.indexes["time"]
    columns = {
        "TIMESTAMP_START": times.strftime("%Y%m%d%H%M"),
        "TIMESTAMP_END": (times + pd.Timedelta(minutes=30 * step)).strftime("%Y%m%d%H%M"),
        "WS": ds["wind_speed"],
        "WD": ds["wind_direction"],
        "TA": ds["air_temperature"] - 273.15,
        "PA": ds["air_pressure"] / 1000,
        "RH": ds["relative_humidity"] * 100,
        "SW_IN": ds["shortwave_in"],
        "LW_IN": ds["longwave_in"],
        "LW_OUT": ds["longwave_out"],
        "USTAR": ds["friction_velocity"],
        "H": ds["sensible_heat_flux"],
    }
    return pd.DataFrame(columns).round(3)


def write_mast(path, **options):
    mast_table(**options).to_csv(path, index=False, na_rep="-9999")
    return path


def load(path):
    """A stored Dataset in memory, by xarray alone. Of a result, only what the call in Python gives too."""
    ds = xr.load_dataset(path, engine="zarr" if str(path).endswith(".zarr") else "netcdf4")
    if "xmo_call" not in ds.attrs:
        return ds
    return ds.drop_vars(
        ["latitude", "longitude", "utc_offset", "averaging_period", "time_bounds"], errors="ignore"
    )
