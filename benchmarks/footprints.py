"""For docs/footprints.md: footprints against their authors' program and against peers, and the speed of a map.

    python benchmarks/footprints.py [FOLDER]

FOLDER defaults to $XMO_TEST_DATA. Peers are compared if they are installed: pip install pyffp fluxprint
fluxfootprints. They get a sample of the year's records, and their time is scaled to all.
"""

import argparse
import logging
import os
import time
import tracemalloc
import warnings
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import gammainccinv

import xmo
from xmo.physics.footprint import MODELS
from xmo.physics.footprint.base import Flow

FLUXES = ["friction_velocity", "sensible_heat_flux", "latent_heat_flux"]
#: The sample's height above d, and the map that all packages make (m).
HEIGHT, EXTENT, CELL = 2.6, 300, 3
GRID = {"extent": f"{EXTENT} m", "resolution": f"{CELL} m"}
SAMPLE = 150


def cpu_time(function: Callable[[], object]) -> float:
    """The shorter of two runs, of which the first also imports."""
    times = []
    for _ in range(2):
        start = time.process_time()
        function()
        times.append(time.process_time() - start)
    return min(times)


def against_the_authors(folder: Path) -> pd.Series:
    """The largest difference in per cent, over the 180 values."""
    table = pd.read_csv(folder / "references" / "kljun2015_ffp_1.42.csv")
    v = {name: table[name].to_numpy(float) for name in table}
    flow = Flow(
        height=v["zm"],
        wind=v["umean"],
        roughness=v["z0"],
        friction_velocity=v["ustar"],
        inverse_length=1 / v["L"],
        crosswind_deviation=v["sigma_v"],
        boundary_layer_height=v["h"],
    )
    own = MODELS["kljun2015"].footprint(flow)
    values = {
        "x_peak": own.peak,
        "f_crosswind_integrated": own.crosswind_integral(v["x"]),
        "f_centre": own.density(v["x"], np.zeros(1)),
        "f_at_y": own.density(v["x"], v["y"]),
    }
    return pd.Series({name: 100 * np.abs(values[name] / v[name] - 1).max() for name in values})


def against_eddypro(folder: Path) -> pd.DataFrame:
    """Quantiles of our 70 % distance over EddyPro's.

    At CH-FRU EddyPro used the earlier model of Kljun et al. (2004). At FR-Hes it fell back on Kormann and Meixner in
    weak turbulence, with the sonic's wind, which the file lacks. That wind is found from the ratio of EddyPro's two
    distances, which fixes mu and so m. Distances under 100 m are left out, as EddyPro rounds to metres.
    """
    path = next((folder / "formats").glob("eddypro*full_output*"))
    theirs = pd.read_csv(path, skiprows=[0, 2], na_values=[-9999])
    own = xmo.open_tower(path).mo.footprint(measurement_height="2.23 m", displacement_height="0 m")
    ratios = {"CH-FRU, kljun2015": own["distance"].sel(fraction=0.7).values / theirs["x_70%"].to_numpy()}

    table = pd.read_csv(next((folder / "towers").glob("FR-Hes*")), na_values=[-9999])
    table = table[(table["FETCH_90_1_1_1"] > 1.6 * table["FETCH_70_1_1_1"]) & (table["FETCH_70_1_1_1"] > 100)]
    x70, x90, speed, zeta = (
        table[f"{name}_1_1_1"].to_numpy() for name in ("FETCH_70", "FETCH_90", "USTAR", "ZL")
    )
    shapes, height = np.geomspace(0.3, 30, 3000), np.array([27 - 22 * 2 / 3])
    mu = np.interp(-x90 / x70, -gammainccinv(shapes, 0.7) / gammainccinv(shapes, 0.9), shapes)
    n = np.where(zeta > 0, 1 / (1 + 5 * zeta), (1 - 24 * zeta) / (1 - 16 * zeta))
    wind = speed * xmo.functions("dyer1974").phi_m(zeta) / 0.41 * (1 - mu) / (mu * (2 - n) - 1)
    unused = dict.fromkeys(("roughness", "crosswind_deviation", "boundary_layer_height"), np.ones(1))
    flow = Flow(
        height=height,
        wind=wind,
        friction_velocity=speed,
        inverse_length=zeta / height,
        von_karman=0.41,
        **unused,
    )
    ratios["FR-Hes, kormann2001"] = MODELS["kormann2001"].footprint(flow).distance(np.array([0.7])) / x70
    rows = {
        name: [np.isfinite(own).sum(), *np.nanquantile(own, [0.1, 0.5, 0.9])] for name, own in ratios.items()
    }
    return pd.DataFrame(rows, ["records", "10 %", "median", "90 %"]).T


def without_a_sonic(folder: Path) -> pd.DataFrame:
    """Quantiles of the 80 % distance without the sonic over that with it, where the latter is within the range."""
    towers = {
        "US-Tw3": xmo.tutorial.open_dataset(),
        "SE-Htm": xr.load_dataset(folder / "towers" / "SE-Htm_2021.nc"),
    }
    towers |= {"CA-TPD": xr.load_dataset(next((folder / "years").glob("CA-TPD*")))}
    rows = {}
    for site, ds in towers.items():
        for model in MODELS:
            measured, estimated = (
                own.mo.footprint(model, fractions=0.8) for own in (ds, ds.drop_vars(FLUXES))
            )
            good = measured["measured"] & (measured["flag"] & xmo.Flag.OUTSIDE_VALIDITY == 0)
            ratio = (estimated["distance"] / measured["distance"]).where(good)
            rows[site, model] = np.nanquantile(ratio, [0.1, 0.5, 0.9])
    return pd.DataFrame(rows, ["10 %", "median", "90 %"]).T


def year() -> xr.Dataset:
    """The sample's measured records that both models take, with the inputs that peers need."""
    ds = xmo.tutorial.open_dataset().assign(boundary_layer_height=((), 1000.0, {"units": "m"}))
    ds["crosswind_deviation"] = (2.5 * ds["friction_velocity"]).assign_attrs(units="m/s")
    ds["length"] = ds.mo.stability(method="observed")["obukhov_length"]
    good = ds["length"].notnull() & ds["wind_direction"].notnull() & ds["wind_speed"].notnull()
    for model in MODELS:
        good &= ds.mo.footprint(model)["flag"] & ~xmo.Flag.ASSUMED_INPUT.value == 0
    return ds.isel(time=good)


def _lists(ds: xr.Dataset) -> list[list[float]]:
    names = ("wind_speed", "length", "crosswind_deviation", "friction_velocity", "wind_direction")
    return [[1000.0] * ds.sizes["time"], *(ds[name].values.tolist() for name in names)]


def pyffp(ds: xr.Dataset) -> np.ndarray:
    peer = import_module("pyffp.calc_footprint_FFP_climatology")
    given = dict(zip(("h", "umean", "ol", "sigmav", "ustar", "wind_dir"), _lists(ds), strict=True))
    grid = {"domain": [-EXTENT, EXTENT] * 2, "dx": float(CELL), "dy": float(CELL)}
    return peer.FFP_climatology(zm=HEIGHT, **given, **grid, rs=None, smooth_data=0, verbosity=0)["fclim_2d"]


def fluxprint(ds: xr.Dataset) -> np.ndarray:
    peer = import_module("fluxprint.model.Kljun_et_al_2015")
    given = dict(zip(("pblh", "umean", "mo_length", "v_sigma", "ustar", "wind_dir"), _lists(ds), strict=True))
    grid = {"domain": [-EXTENT, EXTENT] * 2, "dx": float(CELL), "dy": float(CELL)}
    return peer.calc_ffp_climatology(
        zm=HEIGHT, **given, **grid, smooth_data=0, verbosity=0, workers=1
    ).fclim_2d


def fluxfootprints(ds: xr.Dataset) -> np.ndarray:
    peer = import_module("fluxfootprints.ffp_xr")
    given = dict(zip(("h", "umean", "ol", "sigmav", "ustar", "wind_dir"), _lists(ds), strict=True))
    table = pd.DataFrame({**given, "zm": HEIGHT}, ds.get_index("time"))
    model = peer.ffp_climatology_new(table, [-EXTENT, EXTENT] * 2, CELL, CELL, smooth_data=False, verbosity=0)
    return model.run()["footprint_climatology"].transpose("y", "x").values


PEERS = (pyffp, fluxprint, fluxfootprints)


def kormann_against_a_peer() -> pd.Series:
    """The largest difference in per cent between each fraction, and what fluxfootprints has within our distance."""
    try:
        peer = import_module("fluxfootprints.kormannmeixner")
    except ImportError:
        return pd.Series()
    ds = year().isel(time=slice(None, None, 50))
    own, shares = ds.mo.footprint("kormann2001", fractions=[0.1, 0.5, 0.9]), []
    for distances, (_, wind, length, _, speed, _) in zip(
        own["distance"].values, zip(*_lists(ds), strict=True), strict=True
    ):
        m, n, u, kappa = peer.analytical_power_law_parameters(HEIGHT, 0.03, length, speed, wind)
        shares.append(peer.cumulative_fetch(distances, peer.length_scale_xi(HEIGHT, u, kappa, m, n), m, n))
    return pd.Series(100 * np.abs(shares / own["fraction"].values - 1).max(axis=0), own["fraction"].values)


def against_peers() -> pd.DataFrame:
    """CPU seconds for the year, and how much of the flux the two maps of the sample put in other cells."""
    ds, rows = year(), {}
    sample = ds.isel(time=np.linspace(0, ds.sizes["time"] - 1, SAMPLE).astype(int))
    ours = cpu_time(lambda: ds.mo.footprint_map(**GRID))
    for peer in PEERS:
        try:
            theirs = cpu_time(lambda peer=peer: peer(sample)) * ds.sizes["time"] / SAMPLE
        except ImportError:
            continue
        own, other = sample.mo.footprint_map(**GRID).values, peer(sample)
        apart = 50 * np.abs(own - other).sum() / own.sum()
        rows[peer.__name__] = [ds.sizes["time"], theirs, ours, theirs / ours, apart]
    return pd.DataFrame(rows, ["records", "peer, s", "xmo, s", "ratio", "apart, %"]).T


def memory() -> pd.Series:
    """The peak in MB, for the map of a lazy synthetic tower of so many years."""
    peaks = {}
    for years in (2, 20):
        lazy = xmo.tutorial.synthetic(days=365 * years, lazy=True).mo.footprint_map(**GRID)
        tracemalloc.start()
        lazy.compute(scheduler="synchronous")
        peaks[years] = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
    return pd.Series(peaks)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=os.environ.get("XMO_TEST_DATA"))
    folder = parser.parse_args().folder
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    for table in (against_the_authors, against_eddypro, without_a_sonic) if folder else ():
        print(f"{table.__name__}: {table.__doc__}\n{table(folder).round(3).to_string()}\n")
    for measure in (kormann_against_a_peer, against_peers, memory):
        print(f"{measure.__name__}: {measure.__doc__}\n{measure().to_string(float_format='{:.4g}'.format)}\n")


if __name__ == "__main__":
    main()
