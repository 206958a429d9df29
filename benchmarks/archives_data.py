"""Synthetic archives for the benchmarks. To be cheap to make, they repeat a few distinct seeded towers."""

import os
import shutil
from functools import cache
from pathlib import Path
from string import ascii_uppercase, digits

import dask.array as da
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import xarray as xr

import xmo

YEAR = 365 * 48
#: Towers that differ. All further sites are copies of them.
DISTINCT = 2
#: The columns of a FLUXNET2015 FULLSET file at a site with several soil sensors.
WIDTH = 250
GEOMETRY = {"measurement_height": "3 m", "canopy_height": "0.3 m"}

#: FLUXNET's column for each of xmo's names, with the scale and offset from SI, and the decimals that it keeps.
_COLUMNS = {
    "air_temperature": ("TA_F", 1, -273.15, 3),
    "shortwave_in": ("SW_IN_F", 1, 0, 3),
    "longwave_in": ("LW_IN_F", 1, 0, 3),
    "air_pressure": ("PA_F", 1e-3, 0, 3),
    "precipitation": ("P_F", 1, 0, 1),
    "wind_speed": ("WS_F", 1, 0, 3),
    "wind_direction": ("WD", 1, 0, 2),
    "relative_humidity": ("RH", 100, 0, 2),
    "friction_velocity": ("USTAR", 1, 0, 4),
    "net_radiation": ("NETRAD", 1, 0, 3),
    "longwave_out": ("LW_OUT", 1, 0, 3),
    "ground_heat_flux": ("G_F_MDS", 1, 0, 3),
    "latent_heat_flux": ("LE_F_MDS", 1, 0, 4),
    "sensible_heat_flux": ("H_F_MDS", 1, 0, 4),
}


@cache
def _tower(seed: int, years: int) -> xr.Dataset:
    return xmo.tutorial.synthetic(days=365 * years, start="2000-01-01", noise=1, gaps=0.2, seed=seed)


def site_name(index: int) -> str:
    """A name in the form of a network's site id, in a country that does not exist."""
    signs = digits + ascii_uppercase
    return f"XX-S{signs[index // 36]}{signs[index % 36]}"


def _fluxnet_table(seed: int, years: int, first_year: int, width: int) -> pa.Table:
    tower, rng = _tower(seed, years), np.random.default_rng(seed)
    size = tower.sizes["time"]
    edges = pd.date_range(str(first_year), periods=size + 1, freq="30min")
    stamps = sum(getattr(edges, part).to_numpy(np.int64) * 100**power for power, part in enumerate(_STAMP))
    columns = {"TIMESTAMP_START": stamps[:-1], "TIMESTAMP_END": stamps[1:]}
    for name, (column, scale, offset, decimals) in _COLUMNS.items():
        if name in tower:
            values = np.round(tower[name].values * scale + offset, decimals)
            columns[column] = np.nan_to_num(values, nan=-9999)
            if "_F" in column:
                columns[f"{column}_QC"] = np.where(np.isnan(values), -9999, 0)
    # Most of a real file is carbon fluxes in their many variants, and their flags.
    carbon = [pa.array(rng.normal(0, 6, size).round(5)).cast(pa.string()) for _ in range(3)]
    fillers = [*carbon, pa.array(rng.integers(0, 4, size)), pa.array(np.full(size, -9999))]
    wanted, others = list(columns), [f"NEE_VUT_{index:03d}" for index in range(width - len(columns))]
    columns |= {name: fillers[index % len(fillers)] for index, name in enumerate(others)}
    # As in a real file, what xmo reads is scattered over the first two fifths of a line.
    places = [0, 0, *np.linspace(0, 0.4 * len(others), len(wanted) - 2), *range(len(others))]
    names = np.array([*wanted, *others])[np.argsort(places, kind="stable")]
    return pa.table({name: columns[name] for name in names})


_STAMP = ("minute", "hour", "day", "month", "year")


def fluxnet_files(
    folder: Path,
    sites: int,
    years: int,
    *,
    first_years: tuple[int, ...] = (2000,) * DISTINCT,
    width: int = WIDTH,
) -> list[Path]:
    """A FLUXNET2015 FULLSET file for each site. One is written for each of `first_years`, and the rest are links."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"FLX_{site_name(index)}_FLUXNET2015_FULLSET_HH_1-4.csv" for index in range(sites)]
    for index, path in enumerate(paths):
        if index < len(first_years):
            table = _fluxnet_table(index % DISTINCT, years, first_years[index], width)
            with path.open("wb") as stream:
                stream.write(",".join(table.column_names).encode() + b"\n")
                pyarrow.csv.write_csv(
                    table, stream, pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
                )
            continue
        try:
            os.link(paths[index % len(first_years)], path)
        except OSError:
            shutil.copyfile(paths[index % len(first_years)], path)
    return paths


def repeated(archive: xr.Dataset, sites: int) -> xr.Dataset:
    """A lazy archive of so many sites, which are those of a small one over and over."""
    held = archive.compute()
    result = held.drop_vars([name for name, v in held.data_vars.items() if v.ndim > 1])
    result = result.isel(site=np.arange(sites) % held.sizes["site"])
    for name, array in held.data_vars.items():
        if array.ndim > 1:
            own = da.from_array(array.values, chunks=archive[name].chunks)
            copies = da.concatenate([own] * -(-sites // held.sizes["site"]))[:sites]
            result[name] = (array.dims, copies, array.attrs)
    return result.assign_coords(site=np.array([site_name(index) for index in range(sites)], object))
