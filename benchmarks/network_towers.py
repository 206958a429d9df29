"""The towers that the network is fitted to and scored at, and the tiers of sensors that a mast may have."""

import argparse
import os
from collections.abc import Callable
from pathlib import Path

import xarray as xr
from skill import six_towers

import xmo
from xmo.labelled.vocabulary import HUMIDITY

#: The form of the equations was chosen without a look at these.
SET_ASIDE = ("CA-FishIsland", "CN-Cng", "GRAPEX-bar007", "SE-Svb", "US-CMW", "US-Me2", "US-Wi7")
_YEARS = ("CA-TPD", "DE-Tha", "US-AR1", "US-ARM", "US-Hn1", "US-Prr", *SET_ASIDE[1:])
_RADIOMETER = ("longwave_out", "longwave_in", "shortwave_out", "surface_temperature")


def _without(*names: str) -> Callable[[xr.Dataset], xr.Dataset]:
    return lambda ds: ds.drop_vars(names, errors="ignore")


def _single_weeks(ds: xr.Dataset) -> xr.Dataset:
    """Weeks that are too far apart to enter each other's history."""
    return ds.isel(time=((ds["time"] - ds["time"][0]).dt.days // 7 % 7 == 0).values)


#: The equations are fitted with the first three, and the intervals with all.
TIERS = {
    "all sensors": _without(),
    "net radiation, no surface temperature": _without(*_RADIOMETER),
    "weather station": _without(*_RADIOMETER, "net_radiation", "ground_heat_flux", "soil_water_content"),
    "no humidity": _without(*HUMIDITY),
    "no canopy height": _without("canopy_height"),
    "no net or shortwave radiation": _without("net_radiation", "shortwave_in", "shortwave_out", "ppfd"),
    "single weeks": _single_weeks,
}


def half_hourly(folder: Path) -> dict[str, xr.Dataset]:
    """The towers over vegetated land. Of the two records of DE-Tha, the year is taken."""
    towers = dict(six_towers(folder, whole=True))
    towers |= {site: xr.load_dataset(folder / "years" / f"{site}.nc") for site in _YEARS}
    towers |= {
        site: xr.load_dataset(folder / "campaigns" / f"{site}.nc")
        for site in ("MY-Keratong", "CA-FishIsland")
    }
    towers["Cabauw"] = xmo.open_tower(folder / "towers" / "cesar_*")
    # What the files' notes say. SE-Svb's heights are imputed, and US-ARM's air temperature is its sonic's.
    towers["US-ARM"] = towers["US-ARM"].drop_vars("longwave_out")
    for site, heights in {
        "Cabauw": {"canopy_height": 0.2, "wind_height": 10, "temperature_height": 2, "humidity_height": 2},
        "MY-Keratong": {"canopy_height": 16},
        "CA-FishIsland": {"measurement_height": 2.87},
        "SE-Svb": {"measurement_height": 19.1, "canopy_height": 12.4},
    }.items():
        towers[site] = towers[site].mo.assign(**{name: f"{height} m" for name, height in heights.items()})
    return dict(sorted(towers.items(), key=lambda item: (item[0] in SET_ASIDE, item[0])))


def median_days(folder: Path) -> dict[str, xr.Dataset]:
    """All but US-ARM, whose listed height is not that of its sensors."""
    ds = xr.load_dataset(folder / "network" / "median_days.nc").drop_sel(site="US-ARM")
    return {str(site): ds.sel(site=site) for site in ds["site"].values}


def data_folder(description: str) -> Path:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", nargs="?", type=Path, default=os.environ.get("XMO_TEST_DATA"))
    return parser.parse_args().folder or parser.error("give the FOLDER of the towers")
