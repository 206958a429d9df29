"""The audit's figures in docs/skill.md: faults put into real towers, and how many of them `ds.mo.audit()` names.

    python benchmarks/faults.py [FOLDER] [--only TEXT] [--start SHARE] [--misses] [--untouched] [--ameriflux]

FOLDER defaults to $XMO_TEST_DATA, and holds towers/ and network/. Each fault is put into each tower that has its
variables, at each size, for the whole record and for a quarter of it. It counts as named if there is a finding
that the untouched tower lacks, with the right variable, whose period overlaps the fault's. It takes some minutes.
"""

import argparse
import os
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

import xmo

U, T, USTAR, H, LE = (
    "wind_speed",
    "air_temperature",
    "friction_velocity",
    "sensible_heat_flux",
    "latent_heat_flux",
)
SUN, OUT, SKY, NET, G = "shortwave_in", "longwave_out", "longwave_in", "net_radiation", "ground_heat_flux"
RADIATION = (SUN, "ppfd", "shortwave_out", NET, OUT, SKY)
VPD, SIGMA = "vapor_pressure_deficit", 5.67e-8

#: Takes a tower, the fault's size, and the fault's progress from 0 to 1. Returns the variables as they then are.
Change = Callable[[xr.Dataset, Any, xr.DataArray], dict[str, xr.DataArray]]


class Fault(NamedTuple):
    name: str
    #: The variables that it needs. A finding must name one of `named`, or else the first of these.
    needs: Sequence[str]
    change: Change
    #: From the smallest to the largest.
    sizes: Sequence[Any] = ("",)
    unit: str = ""
    named: Sequence[str] = ()
    extents: Sequence[str] = ("whole", "part")


def towers(folder: Path) -> dict[str, xr.Dataset]:
    def opened(pattern: str, **geometry: str) -> xr.Dataset:
        return xmo.open_tower(folder / "towers" / pattern, **geometry)

    return {
        "US-Tw3": opened("*US-Tw3*", measurement_height="2.8 m", canopy_height="0.3 m").sel(time="2014"),
        "US-CRT": opened("*US-CRT*", measurement_height="2 m"),
        "DE-Tha": opened("DE-Tha*", measurement_height="42 m", canopy_height="26.5 m"),
        "AT-Neu": opened("AT-Neu*", measurement_height="3 m", canopy_height="1 m"),
        "FR-Hes": opened("FR-Hes*", measurement_height="27 m", canopy_height="22 m"),
        "SE-Htm": opened("SE-Htm*", temperature_height="30 m"),
        "Cabauw": opened("cesar_*", roughness_length="0.03 m", measurement_height="10 m"),
        "SHEBA": opened("sheba*", roughness_length="4.5e-4 m", measurement_height="10 m").drop_vars(
            "surface_temperature"
        ),
    }


def kelvin(ds: xr.Dataset) -> xr.DataArray:
    air = ds[T].mean("height") if "height" in ds[T].dims else ds[T]
    return air if ds[T].attrs["units"] == "K" else air + 273.15


def records(ds: xr.Dataset, hours: float) -> int:
    return round(hours * 60 / float(ds["averaging_period"]))


def scaled(name: str, label: str, factors: Sequence[float], **options: Any) -> Fault:
    return Fault(label, [name], lambda ds, size, _: {name: ds[name] * size}, factors, "times", **options)


def flipped(name: str, label: str) -> Fault:
    return Fault(f"sign of {label}", [name], lambda ds, *_: {name: -ds[name]})


def swapped(first: str, second: str, label: str) -> Fault:
    pair = [first, second]
    return Fault(f"{label} swapped", pair, lambda ds, *_: {first: ds[second], second: ds[first]}, named=pair)


def late(names: Sequence[str], label: str, **options: Any) -> Fault:
    def change(ds: xr.Dataset, hours: float, _: Any) -> dict[str, xr.DataArray]:
        chosen = names or [name for name in ds if "time" in ds[name].dims]
        return {name: ds[name].shift(time=records(ds, hours)) for name in chosen if name in ds}

    return Fault(f"clock of {label}", names[-1:], change, (0.5, -1, 1, 3), "h", names or ["time"], **options)


def stuck(name: str, label: str) -> Fault:
    def change(ds: xr.Dataset, hours: float, progress: xr.DataArray) -> dict[str, xr.DataArray]:
        known = ds[name].notnull().any([dim for dim in ds[name].dims if dim != "time"])
        place = xr.DataArray(np.arange(ds.sizes["time"]), dims="time")
        first = int((known & (progress > 0)).argmax("time"))
        inside = (place >= first) & (place < first + records(ds, hours))
        return {name: ds[name].where(~inside, ds[name].isel(time=first, drop=True))}

    return Fault(f"stuck {label}", [name], change, (6, 24, 120), "h", extents=["part"])


def spiky(name: str, label: str, sizes: Sequence[float], unit: str) -> Fault:
    def change(ds: xr.Dataset, size: float, _: Any) -> dict[str, xr.DataArray]:
        struck = xr.DataArray(np.random.default_rng(0).random(ds.sizes["time"]) < 0.01, dims="time")
        return {name: ds[name] + size * struck}

    return Fault(f"spikes in {label}", [name], change, sizes, unit, extents=["part"])


def offset(
    name: str, label: str, sizes: Sequence[float], unit: str, drifts: bool = False, net: bool = False
) -> Fault:
    """A step, or a drift over the record. With `net`, the net radiation is made from the faulty radiometer."""

    def change(ds: xr.Dataset, size: float, progress: xr.DataArray) -> dict[str, xr.DataArray]:
        error = size * progress if drifts else size
        return {name: ds[name] + error} | ({NET: ds[NET] - error} if net else {})

    needs = [name, *{T: [OUT], OUT: [NET] * net, SKY: [NET, OUT], NET: [SKY, OUT]}[name]]
    return Fault(
        f"{'drift' if drifts else 'step'} in {label}",
        needs,
        change,
        sizes,
        unit,
        extents=["whole" if drifts else "part"],
    )


def one_level(ds: xr.Dataset, size: float, _: Any) -> dict[str, xr.DataArray]:
    return {T: ds[T] + size * (ds["height"] == ds["height"].sortby("height")[min(3, ds.sizes["height"] - 1)])}


def wake(ds: xr.Dataset, percent: float, _: Any) -> dict[str, xr.DataArray]:
    """In the 30 degrees around the median direction."""
    direction = ds["wind_direction"]
    inside = abs(direction - direction.median()) < 15
    return {U: ds[U] * (1 - percent / 100 * inside)}


def wrong_height(ds: xr.Dataset, factor: float, _: Any) -> dict[str, xr.DataArray]:
    name = "wind_height" if "wind_height" in ds else "measurement_height"
    return {} if "height" in ds[U].dims else {name: ds[name] * factor}


def switched(ds: xr.Dataset, size: float, _: Any) -> dict[str, xr.DataArray]:
    """Too warm from 06 to 18 h, and as much too cold for the rest."""
    return {T: ds[T] + xr.where((ds["time"].dt.hour - 6) % 24 < 12, size, -size) / 2}


def noise(name: str, label: str) -> Fault:
    def change(ds: xr.Dataset, *_: Any) -> dict[str, xr.DataArray]:
        values = np.random.default_rng(0).random(ds[name].shape) * ds[name].quantile(0.99).item()
        return {name: values + 0 * ds[name]}

    return Fault(f"{label} is noise", [name, {U: USTAR, "ppfd": SUN}[name]], change)


def as_deficit(ds: xr.Dataset, *_: Any) -> dict[str, xr.DataArray]:
    """By Tetens's formula, in the unit of the deficit."""
    saturation = 610.8 * np.exp(17.27 * (kelvin(ds) - 273.15) / (kelvin(ds) - 35.85))
    return {VPD: saturation / {"Pa": 1, "hPa": 100, "kPa": 1000}[ds[VPD].attrs["units"]] - ds[VPD]}


def filtered(name: str, label: str) -> Fault:
    def change(ds: xr.Dataset, least: float, _: Any) -> dict[str, xr.DataArray]:
        return {name: ds[name].where(ds[USTAR] >= least)}

    return Fault(f"{label} filtered by u*", [name, USTAR], change, (0.1, 0.2), "m/s", extents=["whole"])


FAULTS = [
    flipped(H, "H"),
    flipped(LE, "LE"),
    flipped(NET, "net radiation"),
    flipped(G, "G"),
    swapped(OUT, SKY, "longwave"),
    swapped(SUN, "shortwave_out", "shortwave"),
    swapped(SUN, NET, "shortwave and net radiation"),
    swapped(H, LE, "H and LE"),
    Fault("PPFD as shortwave", [SUN], lambda ds, *_: {SUN: ds[SUN] * 2.1}),
    Fault("longwave out lacks emission", [OUT], lambda ds, *_: {OUT: ds[OUT] - SIGMA * kelvin(ds) ** 4}),
    Fault("longwave in lacks emission", [SKY], lambda ds, *_: {SKY: ds[SKY] - SIGMA * kelvin(ds) ** 4}),
    scaled(U, "wind in knots, km/h, cm/s", (1.94, 3.6, 100)),
    scaled("air_pressure", "unit of pressure", (0.1, 10, 1000)),
    scaled("relative_humidity", "humidity as a fraction", (0.01,)),
    scaled("vapor_pressure_deficit", "unit of VPD", (10,)),
    scaled("specific_humidity", "unit of specific humidity", (0.001, 1000)),
    scaled(H, "H in kW/m^2", (0.001,)),
    Fault("temperature in degF", [T], lambda ds, *_: {T: ds[T] + 0.8 * (kelvin(ds) - 273.15) + 32}),
    Fault("temperature in K", [T], lambda ds, *_: {T: ds[T] + 273.15}),
    late((), "everything", extents=["part"]),
    late(RADIATION[::-1][:2] + RADIATION[:4], "the radiometers"),
    late((USTAR, LE, H), "the fluxes"),
    late((T,), "the thermometer"),
    stuck(T, "thermometer"),
    stuck(U, "anemometer"),
    stuck(OUT, "radiometer"),
    stuck(H, "H"),
    spiky(T, "temperature", (8, 15, 60), "K"),
    spiky(USTAR, "u*", (2, 4, 50), "m/s"),
    spiky(H, "H", (400, 800, 3000), "W/m^2"),
    offset(T, "the thermometer", (1, 2, 4), "K"),
    offset(OUT, "longwave out", (5, 10, 20), "W/m^2"),
    offset(OUT, "longwave out and net radiation", (5, 10, 20), "W/m^2", net=True),
    offset(SKY, "longwave in", (20, 40), "W/m^2"),
    offset(NET, "net radiation", (20, 40), "W/m^2"),
    Fault("step in one level", [T, "height"], one_level, (0.5, 1, 2), "K", extents=["part"]),
    offset(T, "the thermometer", (2, 4), "K", drifts=True),
    offset(OUT, "longwave out", (10, 20), "W/m^2", drifts=True),
    Fault(
        "wrong height", [U], wrong_height, (3, 10), "times", ["measurement_height", "wind_height"], ["whole"]
    ),
    Fault("wake", [U, "wind_direction"], wake, (25, 40), "%", extents=["whole"]),
    scaled(LE, "LE too small", (0.5, 0.2)),
    scaled(NET, "net radiation too large", (1.5, 2)),
    Fault("temperature jumps at 06 and 18 h", [T], switched, (2, 4, 30), "K"),
    noise(U, "wind"),
    noise("ppfd", "PPFD"),
    Fault("wind of other days", [U, USTAR], lambda ds, *_: {U: ds[U].roll(time=records(ds, 15 * 24))}),
    Fault("vapour pressure as its deficit", [VPD, T], as_deficit),
    filtered(H, "H"),
    filtered(USTAR, "u*"),
]


def injected(ds: xr.Dataset, fault: Fault, size: Any, start: float, stop: float) -> xr.Dataset | None:
    """The tower with the fault between two shares of its record, or None if it cannot have it."""
    share = xr.DataArray(np.linspace(0, 1, ds.sizes["time"]), dims="time")
    progress = (share - start) / (stop - start)
    changed = fault.change(ds, size, progress) if all(name in ds.variables for name in fault.needs) else {}
    if stop - start < 1:
        changed = {
            name: values.where((progress >= 0) & (progress <= 1), ds[name])
            for name, values in changed.items()
        }
    changed = {
        name: values.transpose(*ds[name].dims).assign_attrs(ds[name].attrs)
        for name, values in changed.items()
    }
    return None if all(values.equals(ds[name]) for name, values in changed.items()) else ds.assign(changed)


def trials(name: str, ds: xr.Dataset, faults: Sequence[Fault], start: float) -> Iterator[dict[str, Any]]:
    before = ds.mo.audit().to_dataframe()
    for fault in faults:
        for extent, size in ((extent, size) for extent in fault.extents for size in fault.sizes):
            shares = (0, 1) if extent == "whole" else (start, start + 0.25)
            if (faulty := injected(ds, fault, size, *shares)) is None:
                continue
            first, last = (ds["time"].values[round(share * (ds.sizes["time"] - 1))] for share in shares)
            found = faulty.mo.audit().to_dataframe()
            # Spikes and impossible values that a tower has anyway are new if there are many more of them.
            old = [
                ((before["check"] == row.check) & (before["variable"] == row.variable))
                & (before["share"] > 0.7 * row.share)
                & ((before["start"] <= row.end) & (before["end"] >= row.start))
                for row in found.itertuples()
            ]
            new = found[[not same.any() for same in old]] if old else found
            right = new["variable"].isin(fault.named or fault.needs[:1])
            yield {
                "fault": fault.name,
                "size": f"{size} {fault.unit}".strip(),
                "extent": extent,
                "tower": name,
                "named": (right & (new["start"] <= last) & (new["end"] >= first)).any(),
                "misnamed": (~right & (new["severity"] == "fault")).any(),
                "new": "; ".join(new["severity"] + " " + new["check"] + " " + new["variable"]),
            }


def ameriflux(ds: xr.Dataset) -> pd.Series:
    """What the audit says of the kinds of fault in AmeriFlux's test suite, each with only its own columns.

    The suite (https://github.com/AMF-FLX/AMF-BASE-QAQC) puts them into US-CRT. They are rebuilt here from its expected
    results. It filters the flux of CO2, for which H stands in. The sizes of the last four are ours.
    """
    light, late_half = (2.1 * ds[SUN]).assign_attrs(units="umol/m^2/s"), ds["time"].dt.month > 6
    ppfd = light * np.random.default_rng(0).normal(1, 0.03, light.size)
    struck = np.random.default_rng(1).random(light.size) < 0.02
    cases = {
        "shortwave an hour late": {SUN: ds[SUN].shift(time=2)},
        "shortwave and PPFD an hour late": {SUN: ds[SUN].shift(time=2), "ppfd": ppfd.shift(time=2)},
        "sign of G": {G: -ds[G]},
        "temperature jumps by 30 K": switched(ds, 30, None),
        "wind is noise": {USTAR: ds[USTAR], **noise(U, "").change(ds, None, ds[U])},
        "PPFD is noise": {SUN: ds[SUN], **noise("ppfd", "").change(ds.assign(ppfd=ppfd), None, ppfd)},
        "PPFD is computed": {SUN: ds[SUN], "ppfd": light},
        "u* filtered at 0.2 m/s": {USTAR: ds[USTAR].where(ds[USTAR] >= 0.2)},
        "a flux filtered by u*": {USTAR: ds[USTAR], H: ds[H].where(ds[USTAR] >= 0.2)},
        "impossible values": {H: ds[H] + 3000 * struck},
        "humidity as a fraction": {"relative_humidity": ds["relative_humidity"] / 100},
        "outliers of PPFD against shortwave": {SUN: ds[SUN], "ppfd": ppfd + 600 * struck},
        "PPFD's slope falls by 35 %": {SUN: ds[SUN], "ppfd": ppfd * (1 - 0.35 * late_half)},
    }
    place = {name: ds[name] for name in ("latitude", "longitude", "utc_offset")}
    units = {name: ds.assign(ppfd=light)[name].attrs for case in cases.values() for name in case}
    said = {}
    for label, case in cases.items():
        found = xr.Dataset(
            {name: values.assign_attrs(units[name]) for name, values in case.items()} | place
        ).mo.audit()
        said[label] = "; ".join(
            dict.fromkeys(map(" ".join, found[["severity", "check", "variable"]].to_dataframe().values))
        )
    return pd.Series(said).replace("", "missed")


def summary(results: pd.DataFrame) -> pd.DataFrame:
    """For each fault, the trials named at each size. The smallest found is the first that most trials name."""
    rows = {}
    for fault, part in results.groupby("fault", sort=False):
        sizes = part.groupby("size", sort=False)["named"]
        counts = [f"{size}{': ' * bool(size)}{named.sum()}/{named.size}" for size, named in sizes]
        smallest = next((size for size, named in sizes if named.mean() > 0.5), "none")
        rows[fault] = {
            "named": ", ".join(counts),
            "smallest found": smallest,
            "misnamed": part["misnamed"].sum(),
        }
    return pd.DataFrame(rows).T


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", nargs="?", type=Path, default=os.environ.get("XMO_TEST_DATA"))
    parser.add_argument("--only", default="", help="a pattern that the fault's name must match")
    parser.add_argument(
        "--start", type=float, default=0.41, help="where a partial fault starts, from 0 to 0.75"
    )
    parser.add_argument(
        "--misses", action="store_true", help="list the trials that are not named, or misnamed"
    )
    parser.add_argument("--untouched", action="store_true", help="print the findings of the untouched towers")
    parser.add_argument("--ameriflux", action="store_true", help="try the faults of AmeriFlux's test suite")
    options = parser.parse_args()
    if options.folder is None:
        parser.error("give the folder of real towers, or set XMO_TEST_DATA")
    sites = towers(options.folder)
    if options.ameriflux:
        print(ameriflux(sites["US-CRT"]).to_string())
        return
    if options.untouched:
        for ds in (*sites.values(), xr.load_dataset(options.folder / "network" / "median_days.nc")):
            begun = time.process_time()
            print(ds.mo.audit().as_text(None), f"\nIt took {time.process_time() - begun:.2f} s.\n")
        return
    faults = [fault for fault in FAULTS if pd.Series(fault.name).str.contains(options.only).item()]
    results = pd.DataFrame([row for item in sites.items() for row in trials(*item, faults, options.start)])
    print(summary(results).to_string(), end="\n\n")
    print(results.groupby("tower", sort=False)["named"].mean().map("{:.0%}".format).to_string(), end="\n\n")
    named, misnamed = results["named"].mean(), results["misnamed"].mean()
    print(
        f"Of {len(results)} trials, {named:.1%} are named, and {misnamed:.1%} put a fault on another variable."
    )
    if options.misses:
        print(results[~results["named"] | results["misnamed"]].to_csv(index=False))


if __name__ == "__main__":
    main()
