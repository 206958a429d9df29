"""The figures of docs/surfaces.md: water, snow and ice against COARE's own output, pycoare and eddy covariance.

    python benchmarks/surfaces.py [FOLDER]

FOLDER defaults to $XMO_TEST_DATA. It holds references/, campaigns/ and towers/, with the files that are named below.
"""

import argparse
import os
import time
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import pycoare
import xarray as xr

import xmo

FLUXES = {"H": "sensible_heat_flux", "LE": "latent_heat_flux", "u*": "friction_velocity"}
#: The columns of NOAA's test file: xmo's name, the unit, and pycoare's keyword.
COLUMNS = {
    "u": ("wind_speed", "m/s", "u"),
    "zu": ("wind_height", "m", "zu"),
    "t": ("air_temperature", "degC", "t"),
    "zt": ("temperature_height", "m", "zt"),
    "rh": ("relative_humidity", "%", "rh"),
    "zq": ("humidity_height", "m", "zq"),
    "P": ("air_pressure", "hPa", "p"),
    "ts": ("water_temperature", "degC", "ts"),
    "Rs": ("shortwave_in", "W/m^2", "rs"),
    "Rl": ("longwave_in", "W/m^2", "rl"),
}


def by_pycoare(ds: xr.Dataset, salinity: float = 35.0) -> xr.Dataset:
    """Of a Dataset in the units of `COLUMNS`. pycoare writes into its arguments, so it gets copies."""
    given = {keyword: ds[name].values.astype(float) for name, _, keyword in COLUMNS.values() if name in ds}
    with np.errstate(all="ignore"):
        found = pycoare.coare_36(**given, ss=salinity)
    values = found.fluxes.hsb, found.fluxes.hlb, found.velocities.usr
    return xr.Dataset({name: ("time", v) for name, v in zip(FLUXES.values(), values, strict=True)}, ds.coords)


def scores(title: str, truth: xr.Dataset, estimates: Mapping[str, xr.Dataset]) -> None:
    """The mean absolute error and the bias, on the records that all estimates have."""
    print(f"\n{title}\n\n| | {' | '.join(FLUXES)} |\n|---|---|---|---|")
    errors = {
        flux: xr.concat([found[flux] - truth[flux] for found in estimates.values()], "estimate").dropna(
            "time"
        )
        for flux in FLUXES.values()
    }
    for row, name in enumerate(estimates):
        cells = [
            f"{abs(error[row]).mean():.{digits}f} ({error[row].mean():+.{digits}f})"
            for error, digits in zip(errors.values(), (2, 2, 4), strict=True)
        ]
        print(f"| {name} | {' | '.join(cells)} |")
    print(f"| records | {' | '.join(str(error.sizes['time']) for error in errors.values())} |")


def moana_wave(folder: Path) -> xr.Dataset:
    table = pd.read_csv(folder / "references/coare_moana_wave_input.txt", sep=r"\s+")
    return xr.Dataset(
        {name: ("time", table[key], {"units": unit}) for key, (name, unit, _) in COLUMNS.items()}
    )


def reference(folder: Path) -> None:
    ds = moana_wave(folder)
    speed, _, sensible, latent = np.loadtxt(folder / "references/coare_moana_wave_output_3.6.txt").T[:4]
    own = xr.Dataset(
        {name: ("time", v) for name, v in zip(FLUXES.values(), (sensible, latent, speed), strict=True)}
    )
    found = ds.mo.fluxes(surface="coare3.6")
    today = ds.mo.fluxes(surface="ocean", surface_temperature="water_temperature")
    scores(
        "Against COARE 3.6's own output", own, {"coare3.6": found, "ocean": today, "pycoare": by_pycoare(ds)}
    )
    print(f"\nThe largest difference in u* is {abs(found['friction_velocity'] / speed - 1).max():.2%}.")


def ships(folder: Path) -> xr.Dataset:
    """The records with the wind from ahead, no plume, no manoeuvre and no rain, and with possible fluxes."""
    ds = xr.load_dataset(folder / "campaigns/ETL-ships.nc").rename(surface_temperature="water_temperature")
    ahead = (ds["relative_wind_direction"] < 90) | (ds["relative_wind_direction"] > 270)
    ds = ds.sel(time=ahead & (ds["plume_index"] == 0) & (ds["maneuver_index"] < 3) & (ds["rain_rate"] < 0.1))
    ds["latent_heat_flux"] = ds["latent_heat_flux"].where(ds["latent_heat_flux"] < 600)
    ds["friction_velocity"] = ds["friction_velocity"].where(ds["friction_velocity"] < 1.5)
    # pycoare takes only a relative humidity, which it turns back by Buck's formula.
    celsius, humidity, pressure = ds["air_temperature"], ds["specific_humidity"], 1013.25
    saturation = 6.1121 * np.exp(17.502 * celsius / (240.97 + celsius)) * (1.0007 + 3.46e-6 * pressure)
    relative = 100 * humidity * pressure / (0.62197 + 0.378 * humidity) / saturation
    return ds.assign(
        relative_humidity=relative.assign_attrs(units="%"),
        air_pressure=xr.full_like(celsius, pressure).assign_attrs(units="hPa"),
    )


def at_sea(folder: Path) -> None:
    ds = ships(folder)
    today = ds.mo.fluxes(surface="ocean", surface_temperature="water_temperature")
    estimates = {"coare3.6": ds.mo.fluxes(surface="coare3.6"), "ocean": today, "pycoare": by_pycoare(ds)}
    scores("Against the ships' eddy covariance", ds, estimates)


def at_the_lake(folder: Path) -> None:
    table = pd.read_csv(folder / "campaigns/lake_zub_2018.csv.gz")
    table = table[table["wind_dir_sonic"].between(105, 240)]  # from the water
    table = table.assign(hPa=10 * table["Amb_Press"], z=2.0)
    columns = {
        "wind_speed": ("wind_speed", "m/s"),
        "air_temperature": ("Temp_amb", "degC"),
        "relative_humidity": ("RH", "%"),
        "air_pressure": ("hPa", "hPa"),
        "water_temperature": ("TW", "degC"),
        "sensible_heat_flux": ("Hcr", "W/m^2"),
        "latent_heat_flux": ("LE_wplr", "W/m^2"),
        "friction_velocity": ("u_star", "m/s"),
        **dict.fromkeys(("wind_height", "temperature_height", "humidity_height"), ("z", "m")),
    }
    ds = xr.Dataset(
        {name: ("time", table[key].values, {"units": unit}) for name, (key, unit) in columns.items()}
    )
    today = ds.mo.fluxes(surface="ocean", surface_temperature="water_temperature")
    scores(
        "Lake Zub", ds, {"lake": ds.mo.fluxes(surface="lake"), "ocean": today, "pycoare": by_pycoare(ds, 0.0)}
    )


def over_snow(title: str, ds: xr.Dataset, today: xr.Dataset) -> None:
    unmeasured = ds.drop_vars(["surface_temperature", "longwave_out"])
    dark = unmeasured.drop_vars(["shortwave_in", "shortwave_out", "longwave_in"])
    ways = {"snow": ds, "snow, from the energy balance": unmeasured, "snow, without radiation": dark}
    found = {name: given.mo.fluxes(surface="snow") for name, given in ways.items()}
    scores(title, ds, found | {"sea_ice": today})
    for name in list(ways)[1:]:
        error = found[name]["skin_temperature"] - found["snow"]["skin_temperature"]
        print(f"\nThe surface temperature of {name}: {abs(error).mean():.2f} ({error.mean():+.2f}) K", end="")
    print()


def snow_and_ice(folder: Path) -> None:
    def measured(ds: xr.Dataset) -> xr.Dataset:
        return ds.dropna("time", subset=["surface_temperature", "shortwave_in", "longwave_in"])

    ds = measured(xr.load_dataset(folder / "campaigns/SOS-KettlePonds.nc"))
    ds = ds.sel(time=ds["snow_depth"] > 0.1)
    over_snow("Kettle Ponds, 5 m", ds, ds.mo.fluxes(surface="sea_ice", displacement_height="snow_depth"))
    ds = measured(xmo.open_tower(folder / "towers/sheba_main_file6_hd.txt", measurement_height="10 m"))
    over_snow("SHEBA, 10 m", ds, ds.mo.fluxes(surface="sea_ice"))


def least_cpu_times(*functions: Callable[[], object]) -> list[float]:
    times = np.empty((3, len(functions)))
    for run, position in np.ndindex(times.shape):
        start = time.process_time()
        functions[position]()
        times[run, position] = time.process_time() - start
    return list(times.min(axis=0))


def speed(folder: Path) -> None:
    print("\nCPU time with the cool skin\n\n| Records | pycoare | xmo | Ratio |\n|---|---|---|---|")
    for name, ds in (("Moana Wave", moana_wave(folder)), ("the ships", ships(folder))):
        for size in (10**4, 10**6):
            many = ds[[name for name, _, _ in COLUMNS.values()]].drop_vars("time", errors="ignore")
            many = many.isel(time=np.arange(size) % many.sizes["time"]).astype(float)
            theirs, ours = least_cpu_times(
                lambda many=many: by_pycoare(many), lambda many=many: many.mo.fluxes(surface="coare3.6")
            )
            print(f"| {size:,} of {name} | {theirs:.3f} s | {ours:.3f} s | {theirs / ours:.1f} |")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", nargs="?", type=Path, default=os.environ.get("XMO_TEST_DATA"))
    if (folder := parser.parse_args().folder) is None:
        parser.error("name the folder of the data, or set XMO_TEST_DATA")
    for table in (reference, at_sea, at_the_lake, snow_and_ice, speed):
        table(folder)


if __name__ == "__main__":
    main()
