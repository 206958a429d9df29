"""Local closure on a tall mast: the lowest layer against surface eddy covariance, and K against time and height.

    python examples/tall_mast.py FOLDER_OR_FILES [--figure diffusivity.png]

It is written for KNMI's files of the 200 m mast at Cabauw (cesar_tower_meteo_*, cesar_surface_flux_* and
cesar_surface_meteo_*), and takes any profile with observed fluxes that `xmo.open_tower` reads.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.colors import LogNorm
from matplotlib.dates import ConciseDateFormatter

import xmo

CLOSURES = ("local_similarity", "ifs")


def lowest_layer_scores(ds: xr.Dataset) -> pd.DataFrame:
    """Each closure in the lowest layer that has a wind at both ends, on the records that both solve."""
    results = {closure: ds.mo.diffusivity(closure=closure) for closure in CLOSURES}
    solved = (
        results["ifs"]["friction_velocity"].notnull()
        & results["local_similarity"]["friction_velocity"].notnull()
    )
    layer = int(solved.any("time").argmax("layer"))
    lowest = {closure: result.sel(layer=layer) for closure, result in results.items()}
    print("Layer from {layer_bottom.values:g} to {layer_top.values:g} m".format(**lowest["ifs"].coords))
    tables = {
        closure: ds.mo.compare(result, where=solved.sel(layer=layer, drop=True)).to_dataframe()
        for closure, result in lowest.items()
    }
    return pd.concat(tables, names=["closure"])[["unit", "n", "mae", "bias", "r"]]


def updraft_ends(ds: xr.Dataset) -> dict[str, int]:
    """How often each thing ends the updraft, among the records with H above 50 W/m^2."""
    end = ds.mo.edmf()["updraft_end"]
    heated = ds["sensible_heat_flux"] > 50
    return {name: int((heated & (end == code)).sum()) for code, name in enumerate(end.flag_meanings.split())}


def draw_diffusivity(ds: xr.Dataset, path: Path, days: int = 4) -> None:
    """K_H of the first days, with the boundary-layer height where the mast reaches it."""
    ds = ds.isel(time=ds["time"] < ds["time"][0] + np.timedelta64(days, "D"))
    result = ds.mo.diffusivity().dropna("layer", how="all", subset=["heat_diffusivity"])
    edges = [result["layer_bottom"].values[0], *result["layer_top"].values]
    times = ds["time"].values
    times = np.append(times, times[-1] + (times[1] - times[0]))

    figure, axes = plt.subplots(figsize=(9, 3.4), layout="constrained")
    diffusivity = result["heat_diffusivity"].clip(min=1e-3).transpose("layer", "time")
    mesh = axes.pcolormesh(times, edges, diffusivity, norm=LogNorm(1e-2, 3e2))
    depth = ds.mo.boundary_layer_height()["boundary_layer_height"]
    axes.plot(
        ds["time"], depth, ".", color="orangered", markersize=3, label="boundary-layer height (bulk Ri)"
    )
    axes.set(ylabel="Height (m)", ylim=(0, edges[-1]), facecolor="0.85")
    axes.set_title(f"{ds.attrs.get('site', 'Mast')}: local similarity", loc="left")
    axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderaxespad=0, markerscale=2)
    figure.colorbar(mesh, label="$K_H$ (m$^2$/s)", extend="both", pad=0.02)
    figure.savefig(path, dpi=100)
    plt.close(figure)


def main(arguments: list[str] | None = None) -> pd.DataFrame:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("paths", nargs="+", type=Path, help="the mast's files, or a folder with cesar_*.nc")
    parser.add_argument(
        "--figure", type=Path, default=Path("diffusivity.png"), help="where to save the figure"
    )
    options = parser.parse_args(arguments)
    try:
        ds = xmo.open_tower([path / "cesar_*.nc" if path.is_dir() else path for path in options.paths])
        scores, ends = lowest_layer_scores(ds), updraft_ends(ds)
    except xmo.XmoError as error:
        parser.error(str(error))
    print(scores.round(3).to_string())
    print("What ends the updraft when H > 50 W/m^2:", ends)
    draw_diffusivity(ds, options.figure)
    print(f"Wrote {options.figure}")
    return scores


if __name__ == "__main__":
    main()
