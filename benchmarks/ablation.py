"""For the docs: how a fit does on records that it has not seen, and what each part of it earns.

    python benchmarks/ablation.py [FOLDER] [--table skill | parts] [--towers NAME ...]

FOLDER defaults to $XMO_TEST_DATA. It holds towers/ and years/. Of a longer record, the first year is taken.
"""

import argparse
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
import xarray as xr
from skill import USTAR, H, show, six_towers

import xmo
from xmo.calibration.parameters import PARAMETERS, PERIODS
from xmo.calibration.regression import design, steps

MORE_TOWERS = ("CA-TPD", "US-Prr", "US-ARM", "AU-Preston")
CAMPAIGN_DAYS = 21


def towers(folder: Path, names: Sequence[str] | None) -> dict[str, xr.Dataset]:
    found = {} if names else dict(six_towers(folder))
    found |= {name: xr.load_dataset(folder / "years" / f"{name}.nc") for name in names or MORE_TOWERS}
    year = np.timedelta64(366, "D")
    return {name: ds.isel(time=(ds["time"] < ds["time"][0] + year).values) for name, ds in found.items()}


def measured_days(ds: xr.Dataset) -> np.ndarray:
    return np.unique(ds["time"].values[(ds[H] - ds.mo.fluxes()[H]).notnull()].astype("M8[D]"))


def has_seasons(ds: xr.Dataset) -> bool:
    return np.unique(measured_days(ds).astype("M8[M]")).size >= 9


@contextmanager
def by_quarters() -> Iterator[None]:
    """The folds of all fits and benchmarks are the quarters of the calendar year."""

    def quarter(day: np.ndarray, observed: np.ndarray) -> np.ndarray:
        return day.astype(np.int64).astype("M8[D]").astype("M8[M]").astype(np.int64) % 12 // 3

    with (
        mock.patch("xmo.calibration.tower.fitter.fold_labels", quarter),
        mock.patch("xmo.validation.benchmarks.fold_labels", quarter),
    ):
        yield


def skill(every: dict[str, xr.Dataset]) -> pd.DataFrame:
    rows: dict[str, dict[str, str]] = {name: {} for name in every}
    for name, ds in every.items():
        for held, folds in (("5 days", nullcontext), ("quarters", by_quarters)):
            if held == "5 days" or has_seasons(ds):
                with folds():
                    mae = ds.mo.evaluate({"fit": {"calibration": True}}, confidence=None)["mae"].sel(flux=H)
                fit, line, trees = mae.sel(candidate=["fit", "shortwave regression", "boosted trees"]).values
                cells = {
                    "fit": fit,
                    "line": line,
                    "trees": trees,
                    "gain on the line, %": 100 * (1 - fit / line),
                }
                rows[name] |= {f"{held}: {key}": f"{value:.1f}" for key, value in cells.items()}
    return pd.DataFrame(rows).T.fillna("")


def _errors(ds: xr.Dataset, options: dict[str, Any]) -> dict[tuple[str, str], float]:
    """The MAE of H and u* with blocks of days held out, with quarters held out, and outside four short campaigns."""

    def cross_validated() -> xr.DataArray:
        ranking = ds.mo.evaluate({"fit": {"calibration": options or True}}, benchmarks=False, confidence=None)
        return ranking["mae"].sel(candidate="fit")

    found = {"5 days": cross_validated()}
    if has_seasons(ds):
        with by_quarters():
            found["quarters"] = cross_validated()
        days, errors = measured_days(ds), []
        for first in (np.array([0.1, 0.35, 0.6, 0.85]) * days.size).astype(int):
            seen = np.isin(ds["time"].values.astype("M8[D]"), days[first : first + CAMPAIGN_DAYS])
            fit, rest = ds.isel(time=seen).mo.calibrate(**options), ds.isel(time=np.flatnonzero(~seen)[::5])
            errors.append(rest.mo.compare(rest.mo.fluxes(calibration=fit))["mae"])
        found["campaign"] = xr.concat(errors, "campaign").mean("campaign")
    return {
        (flux, held): float(mae.sel(flux=flux)) for held, mae in found.items() for flux in mae["flux"].values
    }


def _independent(self: steps.Regression, residuals: np.ndarray, errors=steps.Regression._errors) -> Any:
    found = errors(self, residuals)
    return found._replace(design_effect=np.ones_like(found.design_effect))


def _without(*names: str) -> AbstractContextManager:
    kept = {name: parameter for name, parameter in PARAMETERS.items() if name not in names}
    return mock.patch("xmo.calibration.fit.PARAMETERS", kept)


def parts(every: dict[str, xr.Dataset]) -> pd.DataFrame:
    """By how many per cent the error grows without each part, as the geometric mean over the towers."""
    fitted = ("displacement_height", "emissivity", "kb_inverse_stable_shift", "surface_temperature_offset")
    empirical = ("minimum_wind", "shortwave_offset", "calm_shortwave_offset")
    switches = {name: (_without(name), {}) for name in (*fitted, *empirical)}
    switches |= {axis: (nullcontext(), {"vary": list(PERIODS.keys() - {axis})}) for axis in PERIODS}
    switches |= {
        "revised spreads": (mock.patch.object(steps, "_REVISIONS", 0), {}),
        "centred departures": (mock.patch.object(design, "_CENTERING", 0), {}),
        "design effect": (mock.patch.object(steps.Regression, "_errors", _independent), {}),
    }
    whole, rows = pd.DataFrame([_errors(ds, {}) for ds in every.values()]), {}
    for part, (switch, options) in switches.items():
        with switch:
            growth = np.log(pd.DataFrame([_errors(ds, options) for ds in every.values()]) / whole).mean()
        rows[part] = {
            f"{symbol}: {held}": f"{100 * np.expm1(growth[flux, held]):+.1f}"
            for flux, symbol in ((H, "H"), (USTAR, "u*"))
            for held in ("5 days", "quarters", "campaign")
        }
    return pd.DataFrame(rows).T


TABLES = {
    "skill": ("MAE of H, by what is held out", skill),
    "parts": ("Growth of the MAE without each part, %", parts),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path, default=os.environ.get("XMO_TEST_DATA"))
    parser.add_argument("--table", choices=TABLES, help="only this one")
    parser.add_argument(
        "--towers", nargs="+", metavar="NAME", help="these of years/, in place of the usual ones"
    )
    arguments = parser.parse_args()
    if arguments.folder is None:
        parser.error("name the folder of the towers' files, or set XMO_TEST_DATA")
    warnings.simplefilter("ignore", xmo.XmoWarning)
    every = towers(arguments.folder, arguments.towers)
    for title, table in [TABLES[arguments.table]] if arguments.table else TABLES.values():
        show(title, table(every))
