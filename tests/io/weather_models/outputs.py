"""Synthetic output of each kind of model, made from ten days of the real sample tower.

Each function follows its producer's layout, signs, sums and stamps with pandas alone. The layouts are those of
`ncdump` listings of real files. Only the cell nearest the tower holds its values; the others hold twice as much.
"""

from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

import xmo

H, LE, USTAR = "sensible_heat_flux", "latent_heat_flux", "friction_velocity"
PLACE = {"latitude": 38.12, "longitude": -121.65}
LATITUDES, LONGITUDES = np.array([38.25, 38.0, 37.75]), np.array([-122.0, -121.75, -121.5, -121.25])
#: The tower's cell is the second of the second row.
FACTOR = np.where(np.arange(12).reshape(3, 4) == 5, 1.0, 2.0)
HOUR = pd.Timedelta("1h")


@cache
def tower():
    """With its few gaps bridged, as a model has none."""
    ds = xmo.tutorial.open_dataset().sel(time=slice("2014-07-01", "2014-07-10"))
    ds = ds.interpolate_na("time", fill_value="extrapolate", keep_attrs=True)
    return ds.assign(PLACE | {"elevation": ((), -4.0, {"units": "m"})})


def in_utc():
    """Half-hours by their start in UTC. The tower is on UTC-8."""
    return (
        tower()[[H, LE, USTAR, "shortwave_in", "wind_speed", "air_temperature"]]
        .to_dataframe()
        .shift(8, freq="h")
    )


def gridded(series, dims, **attrs):
    return dims, np.multiply.outer(np.asarray(series), FACTOR), attrs


def era5(time="valid_time", hours=1, running=False):
    """Sums until each stamp, positive downward under a standard_name that says upward."""
    sums = in_utc().resample(f"{hours}h").sum(min_count=2 * hours).dropna().shift(hours, freq="h") * 1800
    state = sums / (3600 * hours)
    if running:
        sums = sums[sums.index > "2014-07-02"]
        sums, state = sums.groupby((sums.index - HOUR).date).cumsum(), state.loc[sums.index]
    dims, joules = (time, "latitude", "longitude"), "J m**-2"
    variables = {
        "sshf": gridded(-sums[H], dims, units=joules, standard_name="surface_upward_sensible_heat_flux"),
        "slhf": gridded(-sums[LE], dims, units=joules, standard_name="surface_upward_latent_heat_flux"),
        "ssrd": gridded(sums["shortwave_in"] / 2, dims, units=joules),
        "u10": gridded(0.6 * state["wind_speed"], dims, units="m s**-1"),
        "v10": gridded(-0.8 * state["wind_speed"], dims, units="m s**-1"),
        "t2m": gridded(state["air_temperature"] + 273.15, dims, units="K"),
    }
    return xr.Dataset(variables, {time: sums.index.values, "latitude": LATITUDES, "longitude": LONGITUDES})


def era5_means(period, step_types=(), **attrs):
    """Means over each "D" or "MS" of UTC, with sums per day. A month is the ten days over again."""
    hours = in_utc().resample("h").mean()["2014-07-02":"2014-07-10"]
    means = hours.resample("D").mean()
    if period == "MS":
        means = means.iloc[:3].set_axis(pd.date_range("2014-06-01", periods=3, freq="MS"))
    dims = ("valid_time", "latitude", "longitude")
    variables = {
        "ishf": gridded(-means[H], dims, units="W m**-2"),
        "slhf": gridded(-86400 * means[LE], dims, units="J m**-2"),
        "tp": gridded(0 * means[H] + 0.002, dims, units="m"),
        "u10": gridded(means["wind_speed"], dims, units="m s**-1"),
    }
    for variable, step_type in zip(variables.values(), step_types, strict=False):
        variable[2]["GRIB_stepType"] = step_type
    coords = {"valid_time": means.index.values, "latitude": LATITUDES, "longitude": LONGITUDES}
    return xr.Dataset(variables, coords, {"GRIB_centre": "ecmf", **attrs}), means


def new_layout(ds):
    """The Climate Data Store's since 2024: floats, seconds since 1970, a scalar `number` and `expver` as strings."""
    ds = ds.assign_coords(number=0, expver=("valid_time", np.full(ds.sizes["valid_time"], "0001", object)))
    ds["valid_time"].encoding = {"units": "seconds since 1970-01-01", "calendar": "proleptic_gregorian"}
    return ds.assign_attrs(GRIB_centre="ecmf", Conventions="CF-1.7")


def old_layout(ds):
    """grib_to_netcdf's: hours since 1900, longitudes from 0, and the recent days along `expver`."""
    ds = ds.rename(valid_time="time").assign_coords(longitude=ds["longitude"].astype("f4") % 360)
    final = ds["time"] < np.datetime64("2014-07-08")
    ds = xr.concat([ds.where(final), ds.where(~final)], pd.Index([1, 5], name="expver")).transpose(
        "time", ...
    )
    ds["time"].encoding = {
        "units": "hours since 1900-01-01 00:00:00.0",
        "calendar": "gregorian",
        "dtype": "i4",
    }
    return ds


def wrf(minutes=60):
    """Hourly instants, each the mean of the half-hours around it, on a grid that is turned by 30 degrees."""
    values = in_utc().rolling(2).mean().dropna()
    values = values[values.index.minute % minutes == 0]
    dims = ("Time", "south_north", "west_east")
    row, column = np.meshgrid(np.arange(3) - 1, np.arange(4) - 1, indexing="ij")
    sine, cosine = np.sin(np.pi / 6), np.cos(np.pi / 6)

    def fixed(field, **attrs):
        return dims, np.broadcast_to(field, (len(values), 3, 4)), attrs

    variables = {
        "Times": ("Time", values.index.strftime("%Y-%m-%d_%H:%M:%S").values.astype("S19")),
        "XLAT": fixed(38.11 + 0.1 * (row * cosine + column * sine), units="degree_north"),
        "XLONG": fixed(-121.66 + 0.127 * (column * cosine - row * sine), units="degree_east"),
        "XTIME": ("Time", np.arange(len(values), dtype="f4"), {"units": ""}),
        "HFX": gridded(values[H], dims, units="W m-2", description="UPWARD HEAT FLUX AT THE SURFACE"),
        "LH": gridded(values[LE], dims, units="W m-2"),
        "GRDFLX": fixed(-7.0, units="W m-2"),
        "UST": gridded(values[USTAR], dims, units="m s-1"),
        "U10": gridded(values["wind_speed"], dims, units="m s-1"),
        "V10": fixed(0.0, units="m s-1"),
        "T2": gridded(values["air_temperature"] + 273.15, dims, units="K"),
        "TSK": gridded(values["air_temperature"] + 274.15, dims, units="K"),
        "Q2": fixed(0.0101010101, units="kg kg-1"),
        "SINALPHA": fixed(sine, units=""),
        "COSALPHA": fixed(cosine, units=""),
        "HGT": fixed(10 * FACTOR, units="m"),
        "LANDMASK": fixed(1.0, units=""),
    }
    attrs = {"SIMULATION_START_DATE": "2014-07-01_00:00:00", "SF_SURFACE_PHYSICS": 2}
    ds = xr.Dataset(variables, attrs={"TITLE": " OUTPUT FROM WRF V4.0.3 MODEL", **attrs})
    ds["Times"].encoding["char_dim_name"] = "DateStrLen"
    return ds


def cmip(calendar="standard"):
    """A Dataset for each variable: 3-hour means stamped in the middle, with bounds, and tas as instants."""
    means = in_utc().resample("3h").sum(min_count=6).dropna() / 6
    days = (means.index - pd.Timestamp("2014-07-01")) / pd.Timedelta("1D")
    coding = {"units": "days since 2014-07-01", "calendar": calendar}
    cells, dims = {"lat": LATITUDES, "lon": LONGITUDES % 360}, ("time", "lat", "lon")
    files = {}
    for name, flux in (("hfss", H), ("hfls", LE)):
        attrs = {
            "standard_name": f"surface_upward_{flux}",
            "units": "W m-2",
            "cell_methods": "area: time: mean",
        }
        bounds = (("time", "bnds"), np.add.outer(days.values, [0, 0.125]))
        time = ("time", days + 0.0625, coding | {"bounds": "time_bnds"})
        files[name] = xr.Dataset(
            {name: gridded(means[flux], dims, **attrs), "time_bnds": bounds}, cells | {"time": time}
        )
    attrs = {"standard_name": "air_temperature", "units": "K", "cell_methods": "area: mean time: point"}
    coords = {"time": ("time", days, coding), "height": ((), 1.5, {"standard_name": "height", "units": "m"})}
    files["tas"] = xr.Dataset({"tas": gridded(280 + days, dims, **attrs)}, cells | coords)
    return files


def alma(sign=1, late=0, **attrs):
    """One site on its own clock, with times as single floats that are `late` by some seconds."""
    ds, dims = tower(), ("time", "y", "x")
    variables = {
        name: (dims, sign * ds[flux].values[:, None, None], {"units": "W/m^2"})
        for name, flux in (("Qh", H), ("Qle", LE))
    }
    variables |= {name: (dims[1:], [[degrees]]) for name, degrees in PLACE.items()}
    seconds = (ds["time"].values - np.datetime64("2004-01-01")) / np.timedelta64(1, "s") + late
    return xr.Dataset(
        variables,
        {"time": ("time", seconds.astype("f4"), {"units": "seconds since 2004-01-01 00:00:00"})},
        attrs,
    )


def written(folder, *datasets, name="out{}.nc", **options):
    paths = [folder / name.format(i) for i in range(len(datasets))]
    for ds, path in zip(datasets, paths, strict=True):
        ds.to_netcdf(path, **options)
    return paths
