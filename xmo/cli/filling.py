"""What `xmo fill` computes, writes and prints."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer
import xarray as xr

from xmo.cli import tables
from xmo.cli.counts import own_records
from xmo.cli.groups import Group, Option
from xmo.cli.messages import show
from xmo.cli.models import Models
from xmo.cli.options import MODEL, Keywords
from xmo.errors import XmoError, check_choice
from xmo.filling.sources import HELD_OUT, SUMMED
from xmo.io.writing.output import compute_together, write
from xmo.methods.resolve.call import Call

# fmt: off
FILLING = Group(
    "Filling",
    Option("method", "learned|mds", "Physics, corrected by the tower's own fluxes (the default); or marginal "
           "distribution sampling."),
    Option("period", "day|month|year", "The period of the totals. By default it is the year."),
    Option("close_energy_balance", None, "Scale the totals of H and LE to the available energy."),
)
# fmt: on
PHYSICS = Group("Model", MODEL.options["surface"])
Options = Annotated[Keywords, FILLING]
ModelFiles = Annotated[
    list[str] | None,
    typer.Option(
        "--model",
        metavar="FILES",
        show_default=False,
        rich_help_panel="A weather model",
        help="Fill long gaps in the weather from a model's output: a file, a folder, or a glob in quotes. Repeatable.",
    ),
]


def plan(
    call: Call, options: Keywords, where: xr.DataArray | None, models: Models
) -> tuple[xr.Dataset, xr.Dataset]:
    """The filled record and its totals, which are lazy for an archive."""
    from xmo.filling.run import fill
    from xmo.filling.totals import PERIODS, totals

    check_choice("--period", period := options.get("period", "year"), PERIODS)
    if len(models.files) > 1:
        raise XmoError("xmo fill takes one model. Leave the names out of --model.")
    model = models.read(call.ds, *models.files.values()) if models.files else None
    filled = fill(call, options.get("method", "learned"), where, model)
    return filled, totals(Call(filled, {}), period, options.get("close_energy_balance", False))


def store(
    filled: xr.Dataset, totals: xr.Dataset, output: Path | None, overwrite: bool, inputs: Sequence[Path]
) -> xr.Dataset:
    """Write the filled record, and compute its totals in the same pass, so that each site is filled once."""
    if output is None:
        return compute_together({"totals": totals})["totals"]
    rows = None
    if output.suffix.lower() == ".csv":
        lead = next(array for array in filled.data_vars.values() if "time" in array.dims)
        rows, filled = own_records(filled, lead), filled.reset_coords(drop=True)
    wanted = {"totals": totals}
    done = write(
        filled, output, overwrite=overwrite, inputs=inputs, tower=filled, rows=rows, alongside=wanted
    )
    return done["totals"]


def _cells(row: Any, decimals: int) -> dict[str, str]:
    def number(name: str) -> str:
        return f"{row[name]:z.{decimals}f}" if np.isfinite(row[name]) else "-"

    cells = {}
    for name, heading in (("evaporation", "evaporation, mm"), ("sensible_heat", "H, MJ/m^2")):
        if name in row:
            cells[heading] = number(name)
            cells[f"80 % interval of {heading.partition(',')[0]}"] = (
                f"{number(name + '_low')} to {number(name + '_high')}"
            )
    if "evaporation_closure_effect" in row:
        cells["by closure, mm"] = number("evaporation_closure_effect")
    if "precipitation" in row:
        cells["rain, mm"] = number("precipitation")
    share = row.get("measured_share", row.get("sensible_heat_measured_share"))
    return cells | {"measured": f"{share:.0%}" if np.isfinite(share) else "-"}


def print_totals(totals: xr.Dataset) -> None:
    """A row for each site and period that has records."""
    period = totals.attrs["period"]
    frame = totals.reset_coords(drop=True).to_dataframe(totals["coverage"].dims).reset_index()
    frame = frame[frame["coverage"] > 0]
    sites, form = (
        list(totals["coverage"].dims[:-1]),
        {"day": "%Y-%m-%d", "month": "%Y-%m", "year": "%Y"}[period],
    )
    rows, cells = [], {}
    for _, row in frame.iterrows():
        cells = _cells(row, decimals=0 if period == "year" else 1)
        part = "" if row["complete"] else f"only {min(row['coverage'], 0.99):.0%} of the {period}"
        rows.append([*row[sites], row["time"].strftime(form), *cells.values(), part])
    remark = "" if frame["complete"].all() else "covers"
    tables.print_table(
        "Totals",
        [*map(str, sites), period],
        list(cells),
        (row if remark else row[:-1] for row in rows),
        remark,
    )
    show("The intervals are of the filling alone, and not of the sonic's own bias.")


def print_year(filled: xr.Dataset) -> None:
    """For the demo: how near the filling comes to the measurement, and the year's totals."""
    heat, latent = (filled[flux + HELD_OUT].item() for flux in SUMMED)
    show(
        f"On days that it has not seen, the filled record is off the measured one by {heat:.1f} W/m^2 in H and "
        f"{latent:.1f} in LE (MAE)."
    )
    print_totals(filled.mo.totals())
    closed = filled.mo.totals(close_energy_balance=True)["evaporation"].item()
    show(f"With the energy balance closed, the evaporation would be {closed:.0f} mm.")
