"""The record without gaps: its evaporation with an interval, and its totals by month."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import xarray as xr
from markupsafe import Markup

from xmo.errors import XmoError, XmoWarning, ignoring
from xmo.filling.run import fill
from xmo.filling.sources import EVAPORATION, HELD_OUT, HIGH, LOW, RAIN
from xmo.filling.totals import EFFECT, LE, H, totals
from xmo.labelled.variables import strip
from xmo.methods.resolve.call import Call
from xmo.plotting.style import FLUXES, number
from xmo.report.tower import Tower
from xmo.report.verdict import SYMBOLS, Table

#: A longer record is tabled by year.
_MOST_MONTHS = 24
_SHARE = "measured_share"


def _percent(share: float) -> str:
    return f"{100 * share:.0f}\u00a0%" if np.isfinite(share) else "n/a"


def _interval(row: xr.Dataset, name: str, like: float) -> str:
    return f"{number(row[name + LOW], like)} to {number(row[name + HIGH], like)}"


@dataclass(frozen=True)
class Year:
    filled: xr.Dataset

    @classmethod
    def of(cls, tower: Tower) -> "Year":
        """The measured fluxes that the report scores are kept. The page says what a warning would."""
        keywords = {**tower.inputs, "surface": tower.study.shared.get("surface")}
        with ignoring(XmoWarning):
            return cls(fill(Call(tower.ds, keywords), "learned", tower.where, None))

    def _totals(self, period: str, cumulative: bool = False) -> xr.Dataset:
        sums = totals(Call(self.filled, {}), period, cumulative=cumulative, warns=False)
        return sums.pint.dequantify().rename({sums["coverage"].dims[-1]: "time"})

    def sentence(self) -> Markup:
        """The evaporation of the whole record, and how well its gaps can be filled."""
        days = self._totals("day", cumulative=True)
        if EVAPORATION not in days:
            return Markup()
        whole, count = days.isel(time=-1), round(float(days["coverage"].sum()))
        share, total = float(days[_SHARE].weighted(days["coverage"]).mean()), float(whole[EVAPORATION])
        like = np.clip(20 * float(whole[EVAPORATION + HIGH] - total), 10, max(total, 10))
        text = Markup(
            "With its gaps filled, {} evaporation is <strong>{}\u00a0mm</strong> (80\u00a0% interval: {})"
        ).format(
            "the year's" if count in (365, 366) else f"the record's {count} days of",
            number(total, like),
            _interval(whole, EVAPORATION, like),
        )
        if RAIN in whole and whole[RAIN].notnull():
            gauged = float(days["precipitation_measured_share"].mean())
            lacking = f" (measured in {_percent(gauged)} of the records)" if gauged < 0.99 else ""
            text += f", against {number(whole[RAIN])}\u00a0mm of rain{lacking}"
        if not share:
            return text + Markup(". No {} was measured, so this rests on physics alone.").format(SYMBOLS[LE])
        text += Markup(". {} was measured in {} of the records.").format(SYMBOLS[LE], _percent(share))
        with suppress(XmoError):  # the tower lacks a term of the balance
            effect = totals(Call(self.filled, {}), "year", closed=True, warns=False)[EVAPORATION + EFFECT]
            added = float(strip(effect.variable)[0].sum())
            text += f" Closing the energy balance would make it {number(total + added, total)}\u00a0mm."
        errors = {flux: self.filled.variables.get(flux + HELD_OUT) for flux in (H, LE)}
        known = {flux: float(strip(error)[0]) for flux, error in errors.items() if error is not None}
        if listed := [
            Markup("{} in {}").format(number(mae), SYMBOLS[flux]) for flux, mae in known.items() if mae > 0
        ]:
            pattern = Markup(
                " On days that it has not seen, <code>ds.mo.fill()</code> has a mean absolute error of {} ({})."
            )
            text += pattern.format(Markup(" and ").join(listed), FLUXES[H].plain_unit)
        return text

    def table(self) -> Table | None:
        sums, form = self._totals("month"), "%Y-%m"
        if sums.sizes["time"] > _MOST_MONTHS:
            sums, form = self._totals("year"), "%Y"
        columns = {
            EVAPORATION: "Evaporation (mm)",
            "sensible_heat": "Sensible heat (MJ\u00a0m⁻²)",
            RAIN: "Rain (mm)",
        }
        columns = {name: head for name, head in columns.items() if name in sums}
        rows = []
        for position, start in enumerate(sums.indexes["time"]):
            row = sums.isel(time=position)
            part = "" if row["complete"] else f"only {_percent(min(float(row['coverage']), 0.99))} of it"
            cells = [Markup("{}<small>{}</small>").format(start.strftime(form), part)]
            for name in columns:
                like = max(float(abs(sums[name]).max()) / 10, 10)
                interval = "" if name == RAIN else _interval(row, name, like)
                cells.append(Markup("{}<small>{}</small>").format(number(row[name], like), interval))
            rows.append(
                [*cells, _percent(float(row.get(_SHARE, row.get("sensible_heat_measured_share", np.nan))))]
            )
        caption = (
            "With 80\u00a0% intervals of what the sonic would have measured without a gap. The energy balance is "
            "not closed, and a part of a period is not scaled."
        )
        return Table(["Period", *columns.values(), "Measured"], rows, caption)
