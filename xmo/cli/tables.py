"""Scores, rankings and counts as tables on the terminal."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from rich import box
from rich.console import Console
from rich.table import Table

from xmo.cli.counts import RECORDS, SOLVED
from xmo.cli.messages import cell, for_shell, show
from xmo.errors import get_message
from xmo.physics.flags import MEANINGS

_SYMBOLS = {"friction_velocity": "u*", "sensible_heat_flux": "H", "latent_heat_flux": "LE"}
_DECIMALS = {"m/s": 3, "W/m^2": 1}
_UNLIMITED = 10_000


def print_table(
    title: str, left: Sequence[str], right: Sequence[str], rows: Iterable[Sequence[Any]], last: str = ""
) -> None:
    """Columns of labels, of numbers, and of remarks. Only the remarks wrap: a number is never cut short."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0), pad_edge=False)
    for heading in (*left, *right):
        table.add_column(cell(heading), justify="left" if heading in left else "right", no_wrap=True)
    if last:
        table.add_column(last)
    for row in rows:
        table.add_row(*map(cell, row))
    show()
    show(title, "bold")
    console = Console()
    if not (last and console.is_terminal):
        console = Console(width=_UNLIMITED)
    console.print(table)


def _number(value: float, decimals: int) -> str:
    return f"{value:z.{decimals}f}" if np.isfinite(value) else "-"


def _share(value: float) -> str:
    """A percentage that rounds neither something to nothing nor nearly all to all."""
    if not np.isfinite(value):
        return "-"
    return "<0.1%" if 0 < value < 0.0005 else ">99.9%" if 0.9995 <= value < 1 else f"{value:.1%}"


def _interval(row: pd.Series, name: str, decimals: int) -> str:
    low, high = row[f"{name}_low"], row[f"{name}_high"]
    return f"{_number(low, decimals)} to {_number(high, decimals)}" if np.isfinite(low + high) else "-"


def _frame(table: xr.Dataset, last: Sequence[str]) -> tuple[pd.DataFrame, list[str]]:
    """A row for each cell, and the names of the dimensions before `last`."""
    groups = [str(dim) for dim in table["n"].dims if dim not in last]
    return table.to_dataframe([*groups, *last]).reset_index(), groups


def print_heading(ds: xr.Dataset) -> None:
    """The site or sites, and the period."""
    count = ds.sizes.get("site")
    name = ds.attrs.get("site", ds.attrs.get("source_files", "One site"))
    start, end = (f"{stamp:%Y-%m-%d %H:%M}" for stamp in ds.indexes["time"][[0, -1]])
    show(
        f"{name if count is None else f'{count} site' + ('s' if count != 1 else '')}, {start} to {end}",
        "bold",
    )


def print_model(fluxes: xr.Dataset) -> None:
    """The choices and assumptions behind the fluxes."""
    show(", ".join(f"{key} {fluxes.attrs[key]}" for key in ("method", "scheme", "functions", "rsl")))
    show("Assumed: " + "; ".join(fluxes.attrs["assumptions"].splitlines()) + ".")
    if "calibration" in fluxes.attrs:
        show(f"Calibration: {fluxes.attrs['calibration']}.")
    if "calibration_from_site" in fluxes.attrs:
        show(f"From the site's own record: {'; '.join(fluxes.attrs['calibration_from_site'].splitlines())}.")
        for line in fluxes.attrs["calibration_limits"].removeprefix("none").splitlines():
            show(line)


def print_flags(counts: xr.Dataset) -> None:
    """The records with fluxes, and the flags that occur."""
    count = counts["count"].sum("site").to_series()
    total, meanings = count[RECORDS], {str(flag.name).lower(): text for flag, text in MEANINGS.items()}
    rows = [
        (name, f"{n:,}", _share(n / total), meanings[name])
        for name, n in count.items()
        if name in meanings and n
    ]
    title = f"{count[SOLVED]:,} of {total:,} records have fluxes"
    if rows:
        print_table(title, ["flag"], ["records", "share"], rows, "meaning")
    else:
        show()
        show(f"{title}, and none is flagged", "bold")


def print_screening(counts: xr.Dataset) -> None:
    """What each rule removed, over all sites."""
    columns = ["failed", "removed", "remaining"]
    table = counts[columns].sum([dim for dim in counts.dims if dim != "rule"]).to_dataframe()
    rows = [(rule, *(f"{int(row[name]):,}" for name in columns)) for rule, row in table.iterrows()]
    print_table("Records left to score", ["rule"], columns, rows)


def print_scores(scores: xr.Dataset) -> None:
    """The result of `compare`."""
    frame, groups = _frame(scores, ["flux"])
    intervals = "mae_low" in scores
    rows = []
    for _, row in frame.iterrows():
        if not row["n"] and set(groups) - {"site"}:
            continue
        decimals = _DECIMALS[row["unit"]]
        mae, bias, rmse = (_number(row[name], decimals) for name in ("mae", "bias", "rmse"))
        interval = [_interval(row, "mae", decimals)] if intervals else []
        labels = [*row[groups], _SYMBOLS[row["flux"]], row["unit"]]
        rows.append([*labels, f"{row['n']:,}", mae, *interval, bias, rmse, _number(row["r"], 2)])
    headings = ["n", "MAE", *(["interval"] if intervals else []), "bias", "RMSE", "r"]
    print_table("Scores against eddy covariance", [*groups, "flux", "unit"], headings, rows)
    if "comment" in scores.attrs:
        show(scores.attrs["comment"])
    if "implausible" in scores and (count := int(frame.groupby("flux")["implausible"].sum().max())):
        show(f"The scores include {count:,} flagged implausible. xmo audit looks for the cause.")


def _ranked(row: pd.Series, decimals: int, intervals: bool) -> list[str]:
    difference = f"{row['mae_difference']:+z.{decimals}f}" if np.isfinite(row["mae_difference"]) else "-"
    return [
        f"({row['rank']:.0f})" if row["ranked_apart"] else f"{row['rank']:.0f}",
        row["candidate"],
        f"{row['n']:,}",
        _share(row["coverage"]),
        _number(row["mae"], decimals),
        *([_interval(row, "mae", decimals)] if intervals else []),
        _number(row["bias"], decimals),
        _number(row["rmse"], decimals),
        difference + ("*" if row["significant"] else " "),
    ]


def print_ranking(ranking: xr.Dataset) -> None:
    """The result of `evaluate`: a table for each site, group and flux, best first."""
    frame, groups = _frame(ranking, ["flux", "candidate"])
    intervals = "mae_low" in ranking
    headings = ["n", "coverage", "MAE", *(["interval"] if intervals else []), "bias", "RMSE", "difference"]
    for labels, part in frame.groupby([*groups, "flux"], sort=False):
        part = part[part["n"] > 0].sort_values(["ranked_apart", "rank"], kind="stable")
        where = [str(v) if name == "site" else f"{name} {v}" for name, v in zip(groups, labels, strict=False)]
        title = ", ".join([*where, _SYMBOLS[labels[-1]]])
        if part.empty:
            if not set(groups) - {"site"}:
                show(f"\n{title}: no record to score", "bold")
            continue
        unit, floor = part["unit"].iloc[0], part["random_error"].iloc[0] if "random_error" in part else np.nan
        title += f" in {unit}"
        if np.isfinite(floor):
            title += f" (the observations' own random error is {_number(floor, _DECIMALS[unit])})"
        rows = [_ranked(row, _DECIMALS[unit], intervals) for _, row in part.iterrows()]
        print_table(title, ["rank", "candidate"], headings, rows)
    show()
    show(
        f"The difference is in MAE, from {ranking.attrs['baseline']}."
        + (" With *, its interval excludes zero." if intervals else "")
    )
    if ranking["ranked_apart"].any():
        show("A rank in brackets solves too few records to compete, and is scored on its own.")
    for line in get_message(ranking, "left_out").splitlines():
        show(f"Left out: {for_shell(line)}")
    if "comment" in ranking.attrs:
        show(ranking.attrs["comment"])


def print_fit(fit: xr.Dataset) -> None:
    """One tower's parameters, and each tower's errors on the records that it was fitted to."""
    if "site" not in fit.dims:
        rows = []
        for name in map(str, fit["parameter"].values):
            status, unit = (
                fit["status"].sel(parameter=name).item(),
                fit[name].attrs["units"].removeprefix("1"),
            )
            heights = fit["level_height"].values if fit[name].ndim else [None]
            ends = (np.atleast_1d(fit[name + end].values) for end in ("", "_low", "_high"))
            for height, value, low, high in zip(heights, *ends, strict=True):
                if np.isfinite(value):
                    label = name if height is None else f"{name} at {height:g} m"
                    rows.append([label, unit, f"{value:.3g}", f"{low:.3g} to {high:.3g}", status])
        print_table("Parameters", ["name", "unit"], ["value", "interval"], rows, last="status")
    frame, groups = _frame(fit[["n", "uncalibrated_mae", "training_mae"]], ["flux"])
    rows = [
        [
            *row[groups],
            _SYMBOLS[row["flux"]],
            row["unit"],
            f"{row['n']:,.0f}",
            *(_number(row[name], _DECIMALS[row["unit"]]) for name in ("uncalibrated_mae", "training_mae")),
        ]
        for _, row in frame[frame["n"] > 0].iterrows()
    ]
    if rows:
        print_table("MAE of the records fitted to", [*groups, "flux", "unit"], ["n", "before", "after"], rows)
        show("These flatter the fit. xmo evaluate --calibrate scores it on records that it has not seen.")
