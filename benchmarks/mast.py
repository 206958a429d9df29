"""For docs/mast.md: a mast's own universal functions, and the wind and temperature at other heights.

    python benchmarks/mast.py [FOLDER]

FOLDER defaults to $XMO_TEST_DATA. Without it, only the synthetic table is printed.
"""

import argparse
import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import xmo

USTAR, H = "friction_velocity", "sensible_heat_flux"
#: Högström's (1988).
TRUTH = {
    "phi_m_neutral": 1,
    "gamma_m": 19.3,
    "beta_m": 6,
    "phi_h_neutral": 0.95,
    "gamma_h": 11.6,
    "beta_h": 7.8,
}
MASTS = 40


def recovery() -> pd.DataFrame:
    """Synthetic masts of 90 days, with typical noise and offsets of 0.1 K."""
    rows: dict[tuple[str, str], Any] = {}
    for heights in (["2 m", "8 m"], ["2 m", "4 m", "8 m", "16 m"]):
        fits = []
        for seed in range(MASTS):
            ds = xmo.tutorial.synthetic(
                days=90, heights=heights, functions="hogstrom1988", noise=1, seed=seed
            )
            ds["air_temperature"].values[:] += np.random.default_rng(seed).normal(0, 0.1, len(heights))
            fits.append(ds.mo.fit_functions("hogstrom1996"))
        own, levels = xr.concat(fits, "mast", data_vars="all"), f"{len(heights)} levels"
        rows[levels, "mean"] = {name: own[name].mean().item() for name in TRUTH}
        rows[levels, "standard deviation"] = {name: own[name].std().item() for name in TRUTH}
        rows[levels, "held by the 95 % interval, %"] = {
            name: 100 * ((own[f"{name}_low"] < true) & (own[f"{name}_high"] > true)).mean().item()
            for name, true in TRUTH.items()
        }
    return pd.DataFrame({("", "truth"): TRUTH} | rows).T


def _masts(folder: Path) -> dict[str, xr.Dataset]:
    snow = xr.load_dataset(folder / "campaigns" / "SOS-KettlePonds.nc").drop_vars("measurement_height")
    snow["ground"] = snow["snow_depth"].clip(min=0)
    return {
        "Cabauw": xmo.open_tower(folder / "towers" / "cesar_*", roughness_length="0.03 m").load(),
        "SHEBA": xmo.open_tower(folder / "towers" / "sheba*", roughness_length="4.5e-4 m").load(),
        "SE-Htm": xr.load_dataset(folder / "towers" / "SE-Htm_2021.nc"),
        "snow": snow.mo.assign(displacement_height="ground", roughness_length="0.002 m"),
    }


#: A mast, its wind's levels and its temperature's (m). One wind level is taken against z0m.
CASES = (
    ("Cabauw", [10], [2, 10]),
    ("Cabauw", [10, 20], [2, 10]),
    ("Cabauw", [10, 20, 40], [2, 10, 20, 40]),
    ("SHEBA", [10], [2.5, 10]),
    ("SHEBA", [2.5, 10], [2.5, 10]),
    ("SE-Htm", [27], [30, 40]),
    ("SE-Htm", [27], [24, 40]),
    ("snow", [5], [3, 10]),
    ("snow", [3, 10], [3, 10]),
)


def gain(folder: Path) -> pd.DataFrame:
    """MAE with the default functions and with the mast's own. Each of four spells is scored by a fit to the others."""
    masts, rows = _masts(folder), {}
    for name, wind, heat in CASES:
        ds, scalars = masts[name], [f"{z} m" for z in heat]
        levels = {
            "temperature_height": scalars,
            "wind_height": [f"{z} m" for z in wind] if wind[1:] else f"{wind[0]} m",
        }
        options = {**levels, "humidity_height": scalars, "method": "profile" if heat[2:] else "gradient"}
        measured = ds[H].notnull() & ds[USTAR].notnull()
        spell = (4 * measured.cumsum() // (measured.sum() + 1)).astype(int)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fits = [ds.mo.fit_functions(where=spell != k, **levels) for k in range(4)]
        parts = [
            ds.isel(time=spell == k).mo.fluxes(functions=fit, **options)[[USTAR, H]]
            for k, fit in enumerate(fits)
        ]
        both = {"default": ds.mo.fluxes(**options)[[USTAR, H]], "own": xr.concat(parts, "time")}
        scores = ds.mo.compare(both, where=(both["default"][H] + both["own"][H]).notnull())
        row = {
            f"{symbol} {kind}": scores["mae"].sel(flux=flux, candidate=kind).item()
            for flux, symbol in ((H, "H"), (USTAR, "u*"))
            for kind in both
        }
        warned = sum("to hold" in str(warning.message) for warning in caught)
        rows[name, str(wind), str(heat)] = {
            "n": scores["n"].min().item(),
            **row,
            "fits that warn of a worse H": warned,
        }
    return pd.DataFrame(rows).T


def _aloft(ds: xr.Dataset, heights: list[int]) -> pd.DataFrame:
    observed, wanted = ds.mo.stability(method="observed"), [f"{z} m" for z in heights]
    plain, extended = (ds.mo.profile(observed, wanted, extension=name) for name in (None, "gryning2007"))
    wind = ds.mo.compare({"similarity": plain, "gryning2007": extended}).sel(flux="wind_speed")
    within = plain["flag"] & (xmo.Flag.OUTSIDE_VALIDITY | xmo.Flag.IMPLAUSIBLE).value == 0
    heat, beyond = (
        ds.mo.compare(plain, where=where).sel(flux="air_temperature") for where in (within, ~within)
    )
    columns = {
        "U n": wind["n"][0],
        "U power law": wind["benchmark_mae"][0],
        "U similarity": wind["mae"][0],
        "U gryning2007": wind["mae"][1],
        "T n unflagged": heat["n"],
        "T adiabat": heat["benchmark_mae"],
        "T similarity": heat["mae"],
        "T flagged": beyond["mae"],
    }
    return pd.DataFrame({name: values.values for name, values in columns.items()}, heights)


def other_heights(folder: Path) -> pd.DataFrame:
    """MAE in m/s and K, from the measured fluxes and one level: 10 m at Cabauw, and 27 m at SE-Htm."""
    cabauw = _masts(folder)["Cabauw"].mo.assign(measurement_height="10 m")
    forest = xr.load_dataset(folder / "campaigns" / "SE-Htm-tall.nc")
    return pd.concat(
        {"Cabauw": _aloft(cabauw, [20, 40, 80, 140, 200]), "SE-Htm": _aloft(forest, [30, 70, 148])}
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=os.environ.get("XMO_TEST_DATA"))
    folder = parser.parse_args().folder
    warnings.simplefilter("ignore", xmo.XmoWarning)
    for table in (gain, other_heights) if folder else ():
        print(f"{table.__doc__}\n{table(folder).round(3).to_string()}\n")
    print(f"{recovery.__doc__}\n{recovery().round(2).to_string()}")


if __name__ == "__main__":
    main()
