"""The figures of docs/filling.md: errors in gaps, the year from a campaign, intervals, and MDS against hesseflux.

    python benchmarks/filling.py [FOLDER] [--towers design|aside|all] [--hesseflux PYTHON]

FOLDER defaults to $XMO_TEST_DATA, and holds towers/ and years/. hesseflux needs pandas 2, so PYTHON is the
interpreter of an environment of its own. Measured fluxes are removed, filled, and compared with what was removed.
Sums run over the records that have a measurement to compare with. Times are CPU times.
"""

import argparse
import os
import subprocess
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import xmo
from xmo.filling import mds
from xmo.labelled.inputs import Inputs
from xmo.labelled.observations import observed
from xmo.methods import weather
from xmo.physics import air
from xmo.validation.trees import Trees

FLUXES = {"H": "sensible_heat_flux", "LE": "latent_heat_flux", "u*": "friction_velocity"}
TOTALS = {"H": "sensible_heat", "LE": "evaporation"}
#: The first day of each tower's year. The method was designed without a look at those that are set aside.
YEARS = {
    "CA-TPD": "2014",
    "DE-Tha": "2010",
    "US-Hn1": "2016-07",
    "US-AR1": "2010",
    "US-ARM": "2010",
    "AU-Preston": "2003-11-28",
}
SET_ASIDE = {
    "CN-Cng": "2008",
    "GRAPEX-bar007": "2019-07",
    "SE-Svb": "2019",
    "US-CMW": "2015",
    "US-Me2": "2005",
}
GAPS = {"day": 1, "week": 7, "month": 30, "3 months": 91}
CAMPAIGN = 21

HESSEFLUX = """
import sys, time, hesseflux, pandas as pd
table = pd.read_csv(sys.argv[1], index_col=0, parse_dates=True).fillna(-9999.0)
start = time.process_time()
values, quality = hesseflux.gapfill(table)
print(time.process_time() - start)
values.join(quality, rsuffix="_quality").to_csv(sys.argv[1])
"""


def towers(folder: Path, aside: bool) -> Iterator[tuple[str, xr.Dataset]]:
    for site, start in (SET_ASIDE if aside else YEARS).items():
        ds, first = xr.load_dataset(folder / "years" / f"{site}.nc"), pd.Timestamp(start)
        yield site, ds.sel(time=slice(first, first + pd.DateOffset(years=1, minutes=-1)))
    if not aside:
        files = folder / "towers"
        yield "US-Tw3", xmo.tutorial.open_dataset()
        yield "US-CRT", xmo.open_tower(files / "AMF_US-CRT*", measurement_height="2 m")
        yield "FR-Hes", xmo.open_tower(files / "FR-Hes*", measurement_height="27 m", canopy_height="22 m")
        yield "SE-Htm", xr.load_dataset(files / "SE-Htm_2021.nc")


def truth(ds: xr.Dataset) -> dict[str, np.ndarray]:
    found = {symbol: observed(Inputs(ds), name) for symbol, name in FLUXES.items()}
    return {symbol: values.values for symbol, values in found.items() if values is not None}


def without(ds: xr.Dataset, removed: np.ndarray) -> xr.Dataset:
    return ds.assign({name: ds[name].where(~removed) for name in FLUXES.values() if name in ds})


def every_fourth(ds: xr.Dataset, days: int, phase: int) -> np.ndarray:
    return ((ds["time"] - ds["time"][0]).dt.days // days % 4 == phase % 4).values


def campaigns(ds: xr.Dataset) -> Iterator[np.ndarray]:
    """All but 21 days from mid-January, April, July and October, moved within the season if LE is lacking there."""
    day, known = ds["time"].dt.dayofyear.values, ds[FLUXES["LE"]].notnull().values
    for season in range(4):
        spells = [
            (day >= start) & (day < start + CAMPAIGN)
            for start in 15 + 91 * season + np.array([0, 21, -14, 35])
        ]
        yield from [~spell for spell in spells if spell.any() and known[spell].mean() > 0.3][:1]


def by_trees(ds: xr.Dataset, target: np.ndarray) -> np.ndarray:
    """scikit-learn's boosted trees, untuned, on every slow sensor and the calendar."""
    sensors = [
        ds[name].transpose("time", ...)
        for name in ds
        if "time" in ds[name].dims and not name.startswith(tuple(FLUXES.values()))
    ]
    clock = ds["time"].dt
    table = np.column_stack([*sensors, clock.hour + clock.minute / 60, clock.dayofyear])
    return Trees().fit(table, target)(table)


def scores(ds: xr.Dataset, filled: xr.Dataset, removed: np.ndarray) -> Iterator[dict]:
    """For each flux its errors, and how many of its half-hours, months and years lie within their intervals."""
    for symbol, measured in truth(ds).items():
        name, known = FLUXES[symbol], np.isfinite(measured)
        if name not in filled:
            continue
        values, low, high = (filled[name + end].values for end in ("", "_low", "_high"))
        scored = removed & known
        row = {
            "flux": symbol,
            "mae": np.abs(values - measured)[scored].mean(),
            "empty": np.isnan(values).sum(),
        }
        row["half-hours"] = ((low <= measured) & (measured <= high))[scored].mean()
        if symbol in TOTALS:
            ours, theirs = (
                filled.assign({name: filled[name].copy(data=np.where(known, own, np.nan))})
                for own in (values, measured)
            )
            total, months = TOTALS[symbol], [own.mo.totals("month") for own in (ours, theirs)]
            tested = xr.DataArray(scored, ds["time"].coords).resample(time="MS").mean().values > 0.1
            row["months"] = within(*months, total)[tested].tolist()
            # A year that starts in July is moved, so that it is one calendar year.
            shift = ds["time"].values[0].astype("M8[D]") - np.datetime64("2004-01-01")
            years = [
                own.assign_coords(time=own["time"] - shift).mo.totals().isel(time=[0])
                for own in (ours, theirs)
            ]
            row |= {
                "years": within(*years, total).tolist(),
                "total": (years[0][total] / years[1][total]).item() - 1,
            }
        yield row


def within(estimated: xr.Dataset, measured: xr.Dataset, total: str) -> np.ndarray:
    return (
        (estimated[f"{total}_low"] <= measured[total]) & (measured[total] <= estimated[f"{total}_high"])
    ).values


def trials(site: str, ds: xr.Dataset, number: int) -> Iterator[dict]:
    for gap, days in GAPS.items():
        removed = every_fourth(ds, days, number + days)
        gappy, case = without(ds, removed), {"site": site, "case": gap}
        for method in ("learned", "mds"):
            yield from (
                case | {"method": method} | row for row in scores(ds, gappy.mo.fill(method=method), removed)
            )
        for symbol, measured in truth(ds).items():
            error = by_trees(ds, np.where(removed, np.nan, measured)) - measured
            yield case | {"method": "trees", "flux": symbol, "mae": np.nanmean(np.abs(error[removed]))}
    cases = [
        *(("campaign", removed) for removed in campaigns(ds)),
        ("no sonic", np.ones(ds.sizes["time"], bool)),
    ]
    for case, removed in cases:
        filled = without(ds, removed).mo.fill()
        yield from (
            {"site": site, "case": case, "method": "learned"} | row for row in scores(ds, filled, removed)
        )


def summarize(title: str, table: pd.DataFrame) -> None:
    def show(heading: str, frame: pd.DataFrame) -> None:
        print(f"\n{title}: {heading}\n{frame.round(2).to_string()}", flush=True)

    errors = table[table["case"].isin(GAPS)].pivot(
        index=["flux", "case", "site"], columns="method", values="mae"
    )
    ratios = pd.DataFrame({f"over {rival}": errors["learned"] / errors[rival] for rival in ("mds", "trees")})
    show(
        "MAE of the default, at the median tower",
        ratios.groupby(["flux", "case"]).median().unstack("flux").loc[list(GAPS)],
    )
    print(f"Records left empty: {table['empty'].sum():.0f}")
    own = table[(table["method"] == "learned") & (table["flux"] == "LE")]
    size = (100 * own["total"].abs()).groupby(own["case"], sort=False)
    show("error of the year's evaporation, %", size.agg(["median", "max", "count"]))
    heat = table[(table["method"] != "trees") & table["flux"].isin(TOTALS)].groupby(
        ["method", "case"], sort=False
    )
    held = {"half-hours": heat["half-hours"].median()}
    held |= {span: heat[span].apply(lambda lists: np.mean(lists.sum())) for span in ("months", "years")}
    show(
        "share of H and LE within the 80 % interval",
        pd.DataFrame(held).sort_index(level=0, sort_remaining=False),
    )
    own = table[(table["method"] == "learned") & table["flux"].isin(TOTALS)]
    print(
        "All cases of the default:",
        *(f"{span} {np.mean(own[span].sum()):.2f}" for span in ("months", "years")),
    )


def timed(function, *arguments, **keywords) -> tuple[float, object]:
    start = time.process_time()
    result = function(*arguments, **keywords)
    return time.process_time() - start, result


def against_hesseflux(python: str, ds: xr.Dataset, days: int) -> dict[str, float]:
    """H and LE with every fourth block of so many days removed. Both programs get the same weather."""
    ds, doing = without(ds, every_fourth(ds, days, 1)), "compare"
    sun, temperature, humidity = (
        read(Inputs(ds), doing).values
        for read in (weather.shortwave, weather.temperature, weather.relative_humidity)
    )
    deficit, fluxes = air.saturation_vapor_pressure(temperature) * (1 - humidity), truth(ds)
    columns = {
        "SW_IN": sun,
        "TA": temperature - air.FREEZING,
        "VPD": deficit / 100,
        "H": fluxes["H"],
        "LE": fluxes["LE"],
    }
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame(columns, ds.indexes["time"]).to_csv(path := Path(folder, "table.csv"))
        seconds = float(
            subprocess.run([python, "-c", HESSEFLUX, path], check=True, capture_output=True).stdout
        )
        theirs = pd.read_csv(path)
    hour = (ds["time"].dt.hour + ds["time"].dt.minute / 60).values
    drivers = (sun, temperature, deficit, hour, np.unique(hour).size)
    alone, ours = timed(lambda: [mds.sample(fluxes[symbol], *drivers) for symbol in TOTALS])
    values, quality = (np.concatenate(parts) for parts in zip(*ours, strict=True))
    expected, classes = (
        theirs[[symbol + end for symbol in TOTALS]].values.T.ravel() for end in ("", "_quality")
    )
    gaps = classes > 0
    return {
        "same value, %": 100 * np.mean(np.abs(values - expected)[gaps] < 0.01),
        "same class, %": 100 * np.mean((quality == classes)[gaps]),
        "hesseflux, s": seconds,
        "over our MDS": seconds / alone,
        "over fill(mds)": seconds / timed(ds.mo.fill, method="mds")[0],
        "over fill()": seconds / timed(ds.mo.fill)[0],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path, default=os.environ.get("XMO_TEST_DATA"))
    parser.add_argument("--towers", choices=("design", "aside", "all", "none"), default="all")
    parser.add_argument("--hesseflux", metavar="PYTHON")
    arguments = parser.parse_args()
    if arguments.folder is None:
        parser.error("give the folder of the towers, or set XMO_TEST_DATA")
    warnings.simplefilter("ignore", xmo.XmoWarning)
    for name, title in (("design", "Towers of the design"), ("aside", "Towers set aside")):
        if arguments.towers in (name, "all"):
            found = enumerate(towers(arguments.folder, name == "aside"))
            summarize(
                title, pd.DataFrame([row for number, (site, ds) in found for row in trials(site, ds, number)])
            )
    if arguments.hesseflux:
        sites = dict(towers(arguments.folder, False))
        sites["DE-Tha"].isel(time=slice(4000)).mo.fill()  # the imports are not timed
        rows = {
            (site, gap): against_hesseflux(arguments.hesseflux, sites[site], GAPS[gap])
            for site in ("DE-Tha", "US-Tw3", "FR-Hes")
            for gap in ("day", "week", "month")
        }
        table = pd.DataFrame(rows).T
        print(
            f"\nAgainst hesseflux\n{pd.concat([table, table.median().to_frame(('median', '')).T]).round(1).to_string()}"
        )


if __name__ == "__main__":
    main()
