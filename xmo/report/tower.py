"""One tower of a report: its best candidates, their fluxes, and what became of its records."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from markupsafe import Markup

from xmo.audit.run import audit
from xmo.calibration import calibrated_plan
from xmo.errors import XmoError, XmoWarning, ignoring
from xmo.labelled.clock import clock_of, days
from xmo.labelled.inputs import Inputs
from xmo.labelled.observations import observed, selection
from xmo.labelled.results import ROLE
from xmo.labelled.variables import strip
from xmo.labelled.vocabulary import OBSERVED, TERMS
from xmo.methods.fluxes import plan_fluxes
from xmo.methods.label import provenance
from xmo.methods.resolve.call import Call
from xmo.plotting import style
from xmo.report.causes import Causes, Records, causes
from xmo.report.study import OTHER_ARGUMENTS, Study, rule_text
from xmo.validation.candidates import Entrants, Keywords, fits_itself
from xmo.validation.evaluate import CANDIDATE, closed_call, estimate
from xmo.validation.scoring.groups import SITE

HEAT = "sensible_heat_flux"


def best_of(scores: xr.Dataset, benchmark: bool) -> xr.Dataset | None:
    """Of one flux at one site, the scores of the best candidate or of the best benchmark."""
    ranks = scores["rank"].where((scores["kind"] == "benchmark") == benchmark).values
    return None if np.isnan(ranks).all() else scores.isel({CANDIDATE: np.nanargmin(ranks)})


class Step(NamedTuple):
    """A row of the account of the records: a count for each flux."""

    text: str
    counts: list[int]
    #: Whether the records are taken away, and not a total.
    lost: bool = True


def whole_result(call: Call) -> xr.Dataset:
    """All that `fluxes` gives. For a cross-validated candidate, that is before any fit."""
    if fits_itself(call):
        call = call.changed({"calibration": None})
    with ignoring(XmoWarning):  # the estimates have given them
        plan = calibrated_plan(plan_fluxes, call)
    return provenance.remember_call(plan.run(), call.keywords)


def _is_empty(variable: xr.Variable) -> bool:
    return variable.dtype.kind == "f" and bool(strip(variable)[0].isnull().all())


@dataclass(frozen=True)
class Tower:
    """A study of one site, in memory."""

    study: Study

    @property
    def name(self) -> str:
        ds = self.study.ds
        return str(ds[SITE].values if SITE in ds.coords else ds.attrs.get(SITE, ""))

    @cached_property
    def ds(self) -> xr.Dataset:
        """Without the variables that only other sites of an archive have, so that its assumptions are its own."""
        study = self.study
        own = [options for options in study.given.values() if isinstance(options, dict)]
        named = {v for options in (study.shared, *own) for v in options.values() if isinstance(v, str)}
        empty = [key for key, v in study.ds.data_vars.variables.items() if key not in named and _is_empty(v)]
        return study.ds.drop_vars(empty) if SITE in study.ds.coords else study.ds

    @cached_property
    def entrants(self) -> Entrants:
        return self.study.entrants if self.ds is self.study.ds else Entrants(Call(self.ds, self.study.shared))

    @property
    def inputs(self) -> Keywords:
        return self.entrants.shared.source.keywords

    @cached_property
    def where(self) -> xr.DataArray | None:
        return self.study.chosen()

    @cached_property
    def scored(self) -> tuple[xr.Dataset, Keywords]:
        """The Dataset with the observations that were scored, and the keywords that find them."""
        if not (self.study.bowen and self.best):
            return self.ds, self.inputs
        closed = closed_call(self.study.entrants.shared)
        return closed.ds, closed.source.keywords

    @cached_property
    def scores(self) -> dict[str, xr.Dataset]:
        """The evaluation of each flux."""
        if (evaluation := self.study.evaluation) is None:
            return {}
        return {flux: evaluation.sel(flux=flux) for flux in style.FLUXES if flux in evaluation["flux"]}

    @cached_property
    def best(self) -> dict[str, xr.Dataset]:
        """For each flux that could be scored, the scores of the best candidate."""
        found = {flux: best_of(scores, benchmark=False) for flux, scores in self.scores.items()}
        return {flux: scores for flux, scores in found.items() if scores is not None}

    @cached_property
    def shown(self) -> dict[str, str]:
        """The candidate that the figures of each flux show. Where nothing is scored, it is the first."""
        if self.best:
            return {flux: str(scores[CANDIDATE].values) for flux, scores in self.best.items()}
        first = next(iter(self.study.given))
        return {flux: first for flux in style.FLUXES if flux in self.estimates[first]}

    def call(self, name: str) -> Call:
        """A candidate's call. For another model's estimates, that is the shared one."""
        own = self.study.given[name]
        return self.entrants.call(own if isinstance(own, dict) else {"calibration": None})

    def subject(self, name: str) -> Markup:
        """In a sentence, whose `results` these are."""
        before = " before its calibration" if fits_itself(self.call(name)) else ""
        return Markup("<q>{}</q>{}").format(name, before)

    def _estimate(self, name: str) -> xr.Dataset:
        ds, own, bowen = self.ds, self.study.given[name], self.study.bowen and bool(self.best)
        fluxes = (
            self.study.estimates.get(name) or estimate(self.entrants, name, own, self.where, bowen)
        ).fluxes
        labelled = {flux: (v.dims, v.data, {"units": TERMS[flux].kind.unit}) for flux, v in fluxes.items()}
        return xr.Dataset(
            labelled, Inputs(ds).coords({dim for v in fluxes.values() for dim in v.dims})
        ).compute()

    @cached_property
    def estimates(self) -> dict[str, xr.Dataset]:
        """The fluxes of the candidates that are shown, as they were scored: never by a fit that saw them."""
        names = self.shown.values() if self.best else list(self.study.given)[:1]
        return {name: self._estimate(name) for name in dict.fromkeys(names)}

    @cached_property
    def results(self) -> dict[str, xr.Dataset]:
        """The whole result of each candidate that is shown and has one, starting with that of the leading flux."""
        names = [
            name for name in dict.fromkeys(self.shown.values()) if isinstance(self.study.given[name], dict)
        ]
        return {name: whole_result(self.call(name)) for name in names}

    @cached_property
    def findings(self) -> xr.Dataset | None:
        """The audit, unless there is no time axis or no measurement."""
        try:
            return audit(self.entrants.shared)
        except XmoError:
            return None

    @cached_property
    def exact(self) -> Call | None:
        """The exact scheme with the keywords that all candidates share, unless all are models."""
        given = [own for own in self.study.given.values() if isinstance(own, dict)]
        own = self.entrants.yardstick(given) if given else None
        return None if own is None else self.entrants.call(own)

    @property
    def has_radiometer(self) -> bool:
        return self.exact is not None and self.exact.config.method.takes_surface_temperature

    @cached_property
    def plain(self) -> xr.Dataset | None:
        return None if self.exact is None else whole_result(self.exact)

    @cached_property
    def _heat(self) -> dict[str, np.ndarray] | None:
        """What the error in H is split on: the series of the scored records that the exact scheme solves."""
        if HEAT not in self.best or self.plain is None or self.findings is None:
            return None
        ds, keywords = self.scored
        series = {name: strip(variable)[0] for name, variable in self.plain.data_vars.variables.items()}
        measured = {f"measured {name}": observed(Inputs(ds, keywords), name) for name in OBSERVED[:2]}
        series |= {
            name: xr.Variable((), np.nan) if values is None else values for name, values in measured.items()
        }
        series["day"] = clock_of(ds, "split the error").variable(days)
        used = (series[HEAT] - series[f"measured {HEAT}"]).notnull()
        if self.best[HEAT]["kind"] == "calibrated":
            series["calibrated"] = self.estimates[self.shown[HEAT]][HEAT].variable
            used = used & series["calibrated"].notnull()
        if self.where is not None:
            used = used & selection(ds, self.where)
        if used.dims != series["day"].dims or self.plain[HEAT].attrs[ROLE] == "input":
            return None
        return {
            str(name): values.set_dims(used.sizes).values[used.values]
            for name, values in series.items()
            if values.ndim < 2
        }

    @cached_property
    def causes(self) -> Causes | None:
        if (series := self._heat) is None or self.plain is None:
            return None
        k, speed, resistance = (
            self.plain.attrs["von_karman"],
            series[OBSERVED[0]],
            series["aerodynamic_resistance"],
        )
        with np.errstate(all="ignore"):
            records = Records(
                day=series["day"],
                estimated=series[HEAT],
                measured=series[f"measured {HEAT}"],
                speed_ratio=speed / series.get(f"measured {OBSERVED[0]}", np.nan),
                resistance=resistance,
                momentum=k / np.sqrt(series["drag_coefficient"]),
                heat=k * speed * resistance,
            )
        found = causes(records, self.has_radiometer)
        return found if found is not None and found.error > 1e-3 else None

    @property
    def calibrated_error(self) -> float | None:
        """The MAE in H of a calibration that ranks first, on the records of `causes`."""
        if self._heat is None or "calibrated" not in self._heat:
            return None
        return float(np.abs(self._heat["calibrated"] - self._heat[f"measured {HEAT}"]).mean())

    def _check(self, flux: str, errors: np.ndarray) -> None:
        """Refuse an evaluation that these data and keywords cannot have given."""
        n, mae = int(self.best[flux]["n"]), float(self.best[flux]["mae"])
        if errors.size < n or (errors.size == n and not np.isclose(np.abs(errors).mean(), mae, 1e-3, 1e-6)):
            raise WrongEvaluationError(
                f"The evaluation does not fit this call: {self.shown[flux]!r} has an MAE in {flux} of {mae:.4g} on "
                f"{n} records there, and of {np.abs(errors).sum() / max(errors.size, 1):.4g} on {errors.size} here. "
                + OTHER_ARGUMENTS
            )

    def account(self) -> list[Step]:
        """From all records down to those that were scored."""
        ds, keywords = self.scored
        screens = [(rule_text(passes), selection(ds, passes)) for passes in self.study.screens]
        columns = []
        for flux, name in self.shown.items() if self.best else ():
            values = observed(Inputs(ds, keywords), flux)
            assert values is not None
            error = self.estimates[name][flux].variable - values
            left = values.notnull().set_dims(error.sizes)
            counts = [error.size, int(left.sum())]
            for passes in (*(passes for _, passes in screens), error.notnull()):
                left = left & passes
                counts.append(int(left.sum()))
            if self.study.supplied:
                self._check(flux, error.values[left.transpose(*error.dims).values])
            counts.append(int(self.best[flux]["n"]))
            columns.append([counts[0], *-np.diff(counts), counts[-1]])
        texts = [
            "In the period",
            "Not measured, gap-filled or impossible",
            *(f"Outside the rule: {text}" for text, _ in screens),
            "No estimate from the best candidate",
            "No estimate from another in the ranking",
            "Scored",
        ]
        rows = np.transpose(columns).tolist()
        return [Step(texts[i], row, 0 < i < len(rows) - 1) for i, row in enumerate(rows)]


class WrongEvaluationError(XmoError):
    """The caller's evaluation was made with other data or keywords."""


def lines_of(attrs: Mapping[Any, Any], key: str) -> list[str]:
    """An attribute that holds an item on each line."""
    return [line for line in str(attrs.get(key, "")).splitlines() if line.strip()]
