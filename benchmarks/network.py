"""How well `calibration="network"` does at towers that it has not seen.

    python benchmarks/network.py [FOLDER]

FOLDER defaults to $XMO_TEST_DATA, and holds network/, towers/, years/ and campaigns/. Each half-hourly tower is left
out in turn, with its median days, from the fit of the network's coefficients and from those of all rivals. That
takes about ten minutes, and needs pyet.
"""

import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from network_fit import LE, USTAR, H, Sample, fit, records_of, sample_of
from network_rivals import against_pyet, formulas, lines, trees
from network_towers import SET_ASIDE, TIERS, data_folder, half_hourly, median_days

import xmo
from xmo.calibration import stored
from xmo.calibration.network.coefficients import Coefficients
from xmo.calibration.network.fitter import NetworkFitter
from xmo.calibration.network.plan import planned_for_network
from xmo.labelled.series import per_tower
from xmo.methods.fluxes import plan_fluxes
from xmo.methods.resolve.call import Call
from xmo.physics.arrays import Array

SYMBOLS = {H: "H", LE: "LE", USTAR: "u*"}
Rows = Iterator[tuple[str, str, float]]


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n\n|  | {' | '.join(map(str, table.columns))} |\n{'|---' * (len(table.columns) + 1)}|")
    for name, row in table.iterrows():
        cells = (
            "" if pd.isna(x) else f"{x:.1f}" if abs(x) >= 3 else f"{x:.3f}" if abs(x) < 0.1 else f"{x:.2f}"
            for x in row
        )
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def with_coefficients(ds: xr.Dataset, network: Coefficients) -> xr.Dataset:
    """`ds.mo.fluxes(calibration="network")`, by other coefficients than the package's."""
    plan = planned_for_network(plan_fluxes, Call(ds, {}))
    fitter = NetworkFitter(plan.kernel, (), (), 0.95, listed=True, network=network)
    return ds.mo.fluxes(
        calibration=stored.as_dataset(per_tower(fitter.fit, plan.inputs, "time", {}), plan, fitter, {})
    )


def defaults(ds: xr.Dataset, records: Sample) -> dict[str, Array]:
    """Their LE is the residual, with G = 0 where it is not measured. They need a canopy height."""
    if "canopy_height" not in ds:
        return {}
    if np.isnan(records.weather.sensors.excess).all():
        return {USTAR: records.default_friction}
    sensible, sensors = ds.mo.fluxes()[H].values, records.weather.sensors
    residual = sensors.net_radiation - np.nan_to_num(sensors.ground_heat_flux) - sensible
    return {USTAR: records.default_friction, H: sensible, LE: residual}


def error_ratio(estimate: Array, reference: Array, measured: Array) -> float:
    """One mean absolute error over another, on the records that both have."""
    common = np.isfinite(estimate + reference + measured)
    return np.abs(estimate - measured)[common].sum() / np.abs(reference - measured)[common].sum()


def yearly_bias(time: pd.DatetimeIndex, estimate: Array, measured: Array) -> float:
    """In per cent. Each hour of each month counts alike, however many of its records were measured."""
    pairs = pd.DataFrame({"estimate": estimate, "measured": measured}, time).dropna()
    means = pairs.groupby([pairs.index.month, pairs.index.hour]).mean()
    whole_year = len(means) >= 0.9 * 12 * 24
    return 100 * (means["estimate"].sum() / means["measured"].sum() - 1) if whole_year else np.nan


def _rivals(ds: xr.Dataset, others: Sample, network: Coefficients, fluxes: xr.Dataset) -> Rows:
    records = records_of(ds)
    measured = {H: records.sensible, LE: records.latent, USTAR: records.friction}
    measured = {name: np.where(fluxes[name].notnull(), flux, np.nan) for name, flux in measured.items()}
    estimates = {
        "network": {name: fluxes[name].values for name in measured},
        "trees": trees(others)(records.weather),
        "defaults": defaults(ds, records),
        "line": lines(others)(records.weather),
    } | {name: {LE: flux} for name, flux in formulas(records.weather, network).items()}
    for name, symbol in SYMBOLS.items():
        rival = "defaults" if name == USTAR else "line"
        title, reference = f"Error of {symbol}, over that of the {rival}", estimates[rival].get(name, np.nan)
        yield "Mean absolute error", symbol, np.nanmean(np.abs(fluxes[name].values - measured[name]))
        for label, found in estimates.items():
            if label != rival and name in found:
                yield title, label, error_ratio(found[name], reference, measured[name])
    for label, found in estimates.items():
        if LE in found:
            yield (
                "Error of a year's evaporation, %",
                label,
                yearly_bias(ds.indexes["time"], found[LE], measured[LE]),
            )


def _tiers(ds: xr.Dataset, others: Sample, network: Coefficients) -> Rows:
    whole = records_of(ds)
    line = lines(others)(whole.weather)
    for tier, reduced in TIERS.items():
        try:
            fluxes = with_coefficients(reduced(ds), network).reindex(time=ds["time"])
        except xmo.XmoError:  # nothing is left to estimate from
            continue
        for name, measured in {H: whole.sensible, LE: whole.latent, USTAR: whole.friction}.items():
            if name not in fluxes:
                continue
            found, low, high = (fluxes[name + end].values for end in ("", "_low", "_high"))
            inside = ((low <= measured) & (measured <= high))[np.isfinite(found + measured)]
            yield f"80 % interval of {SYMBOLS[name]} holds, %", tier, 100 * inside.mean()
            if name in line:
                yield (
                    f"Error of {SYMBOLS[name]} over the line's, by sensors",
                    tier,
                    error_ratio(found, line[name], measured),
                )


def left_out(towers: Mapping[str, xr.Dataset], sample: Sample) -> dict[str, pd.DataFrame]:
    """The tables, each with a row for each tower."""
    tables: dict[str, dict[str, dict[str, float]]] = {}
    for site, ds in towers.items():
        others = sample.where(sample.site != site)
        network = fit(others)
        for title, column, value in (
            *_rivals(ds, others, network, with_coefficients(ds, network)),
            *_tiers(ds, others, network),
        ):
            tables.setdefault(title, {}).setdefault(site, {})[column] = value
    return {
        title: pd.DataFrame.from_dict(rows, orient="index").reindex(list(towers))
        for title, rows in tables.items()
    }


def with_medians(table: pd.DataFrame) -> pd.DataFrame:
    """Of the sizes, so that biases of either sign count."""
    aside, sizes = table.index.isin(SET_ASIDE), table.abs()
    medians = {"median, design": sizes[~aside], "median, set aside": sizes[aside], "median, all": sizes}
    return pd.concat([table, pd.DataFrame({name: part.median() for name, part in medians.items()}).T])


def main(folder: Path) -> None:
    for name, difference in against_pyet().items():
        print(f"{name} is within {difference:.1%} of pyet's.")
    towers = half_hourly(folder)
    for title, table in left_out(towers, sample_of(towers, median_days(folder))).items():
        show(title, with_medians(table))


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        main(data_folder(__doc__))
