"""The arguments of a report, resolved: the candidates, the records to score, and the evaluation."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from xmo.calibration.fit import fullest_fit
from xmo.calibration.parameters import NETWORK
from xmo.errors import XmoError, suggestion
from xmo.labelled.inputs import Inputs
from xmo.labelled.observations import selection
from xmo.labelled.results import check_format
from xmo.labelled.variables import strip
from xmo.labelled.vocabulary import TERMS
from xmo.methods.resolve.call import Call
from xmo.plotting.ranking import refuse_dimensions
from xmo.validation import candidates as entries
from xmo.validation.alignment.datasets import aligned
from xmo.validation.candidates import CALIBRATED, Candidate, CandidateError, Entrants, Keywords
from xmo.validation.compare import observation_attrs
from xmo.validation.evaluate import CANDIDATE, Contest, evaluate
from xmo.validation.scoring.groups import SITE
from xmo.validation.screen import Limits, layer_method, screen

_RULES = tuple(field.name for field in fields(Limits))
OTHER_ARGUMENTS = "Give report() the arguments that evaluate() had, or leave evaluation= out."


@dataclass(frozen=True)
class Study:
    """What is evaluated, on one tower or on an archive."""

    ds: xr.Dataset
    #: Each candidate's own keywords, or its estimates.
    given: Mapping[str, Any]
    shared: Keywords
    #: The keywords of `screen`.
    rules: Keywords
    where: xr.DataArray | None
    bowen: bool
    #: None if the Dataset has no measured flux.
    evaluation: xr.Dataset | None = None
    #: Whether the caller made the evaluation.
    supplied: bool = False
    align: bool | float = False
    #: Whether the caller left the candidates to the report.
    default: bool = False
    #: The estimates that are already made.
    estimates: Mapping[str, Candidate] = field(default_factory=dict)

    @cached_property
    def entrants(self) -> Entrants:
        return Entrants(Call(self.ds, self.shared))

    @cached_property
    def screens(self) -> list[xr.DataArray]:
        """The records that pass each rule, with the rule in words as the attribute `rules`."""
        return list(self._screens())

    def _screens(self) -> Iterator[xr.DataArray]:
        method = layer_method(self.shared.get("method"))
        own = {name: value for name, value in self.rules.items() if name not in _RULES}
        call = Call(self.ds, {**self.entrants.shared.source.keywords, "method": method, **own})
        for name in _RULES:
            if name in self.rules:
                passes = screen(call, Limits(**{name: self.rules[name]}), False)
                assert isinstance(passes, xr.DataArray)
                yield passes
        if self.where is not None:
            yield self.where

    def chosen(self) -> xr.DataArray | None:
        """The records that pass all rules."""
        screens = self.screens
        if len(screens) < 2:
            return next(iter(screens), None)
        passes = screens[0]
        for other in screens[1:]:
            passes = passes & other
        return passes.assign_attrs(rules="; ".join(map(rule_text, screens)))

    def evaluated(self) -> "Study":
        """This study with its evaluation. The report's own calibration is left out where it cannot be fitted."""
        kept, contest = dict(self.estimates), Contest(where=self.chosen(), bowen=self.bowen)
        try:
            evaluation = evaluate(self.entrants.shared, dict(self.given), contest, kept)
        except CandidateError as error:
            if not (self.default and error.name == CALIBRATED):
                raise
            given = {name: own for name, own in self.given.items() if name != CALIBRATED}
            return replace(self, given=given, estimates=kept).evaluated()
        _check_dimensions(self.ds, evaluation)
        return replace(self, evaluation=evaluation, estimates=kept)

    def unmeasured(self) -> "Study":
        """For a tower that has nothing to score against: with the network's calibration, if that can serve."""
        if not self.default or "calibration" in self.shared:
            return self
        given = {NETWORK: {"calibration": NETWORK}}
        try:
            estimates = {NETWORK: entries.estimate(self.entrants, given[NETWORK], None)}
        except XmoError:
            return self
        return replace(self, given=given, evaluation=None, estimates=estimates)

    def at_site(self, position: int) -> "Study":
        """One site of an archive, in memory, on its own time axis."""
        own: dict[str, Any] = {SITE: position}
        ds = self.ds.isel(own)
        if "time" in ds.xindexes and {"first_time", "last_time"} <= ds.variables.keys():
            own["time"] = own_times(ds)
            ds = ds.isel(time=own["time"])
        estimates = {
            name: item._replace(
                fluxes={flux: values.isel(own, missing_dims="ignore") for flux, values in item.fluxes.items()}
            )
            for name, item in self.estimates.items()
            if item.cross_validated  # the others are quick to make from the site's own records
        }

        def cut(value: Any) -> Any:
            if isinstance(value, xr.DataArray | xr.Dataset) and SITE in value.dims:
                labelled = SITE in value.xindexes and SITE in ds.coords
                value = value.sel({SITE: ds[SITE].values[()]}) if labelled else value.isel({SITE: position})
                return value.compute()
            if isinstance(value, dict):
                return {name: cut(item) for name, item in value.items()}
            return value

        parts = {
            name: cut(getattr(self, name)) for name in ("given", "shared", "rules", "where", "evaluation")
        }
        return replace(self, ds=ds.compute(), estimates=estimates, **parts)


def own_times(ds: xr.Dataset) -> Any:
    """Where the time axis of one site of an archive is not padding."""
    time, first, last = (ds[name].values for name in ("time", "first_time", "last_time"))
    own = (time >= first) & (time <= last)
    if "averaging_period" in ds and ds["averaging_period"].ndim == 0:
        seconds = np.nan_to_num(np.round(60 * float(strip(ds.variables["averaging_period"])[0])), nan=1)
        own &= (time - first) / np.timedelta64(1, "s") % max(seconds, 1) == 0
    return own if own.any() else slice(None)


def rule_text(passes: xr.DataArray) -> str:
    return observation_attrs(False, passes)["where"]


def _checked_rules(rules: Any) -> Keywords:
    if rules is None:
        return {}
    if not isinstance(rules, Mapping):
        raise XmoError(
            'screen= takes the rules of ds.mo.screen as a dict, such as {"min_friction_velocity": "0.1 m/s"}; got '
            f"{type(rules).__name__}. Pass a ready selection as where=."
        )
    for name in rules.keys() - {*_RULES, "method", *TERMS}:
        raise XmoError(
            f"screen= has no rule {name!r}.{suggestion(name, _RULES)} The rules are {', '.join(_RULES)}."
        )
    return {name: value for name, value in rules.items() if value is not None and value is not False}


def _check_evaluation(study: Study, evaluation: Any) -> None:
    if not isinstance(evaluation, xr.Dataset) or "rank" not in evaluation or CANDIDATE not in evaluation.dims:
        raise XmoError("evaluation= takes the whole result of ds.mo.evaluate().")
    check_format(evaluation, "The evaluation")
    ds, ranked = study.ds, evaluation[CANDIDATE][evaluation["kind"] != "benchmark"].values
    if unknown := [str(name) for name in ranked if name not in study.given]:
        raise XmoError(
            f"The evaluation has the candidate {unknown[0]!r}, and this call has not. {OTHER_ARGUMENTS}"
        )
    if SITE in ds.dims and not (SITE in evaluation.dims and np.isin(ds[SITE], evaluation[SITE]).all()):
        raise XmoError(f"The evaluation lacks scores for some of the sites, or pools them. {OTHER_ARGUMENTS}")
    theirs, ours = evaluation.attrs, observation_attrs(study.bowen, study.chosen())
    if theirs.get("observations") != ours["observations"]:
        raise XmoError(f"The evaluation was made with bowen={not study.bowen}. {OTHER_ARGUMENTS}")
    if ("where" in theirs) != ("where" in ours):
        raise XmoError(
            f"The evaluation scored {theirs.get('where', 'all records')}, and this call "
            f"{ours.get('where', 'all records')}. {OTHER_ARGUMENTS}"
        )


def is_observed(study: Study) -> bool:
    """Whether any flux that the candidates give was measured."""
    entrants = study.entrants
    for own in study.given.values():
        if not isinstance(own, dict) or not entrants.runs(own):
            return True  # evaluate says what is wrong, if anything is
        if any(name in entrants.shared.source for name in entrants.plan(own).estimates):
            return True
    return False


def _on_shared_intervals(study: Study) -> Study:
    """The rules choose among the tower's own records, before any mean. A model is read once for all sites."""
    ds, given, shared, where, _ = aligned(
        study.ds, study.given, study.shared, study.align, where=study.chosen(), bowen=study.bowen
    )
    given = {name: own if isinstance(own, dict) else own.compute() for name, own in given.items()}
    return replace(study, ds=ds, given=given, shared=shared, rules={}, where=where)


def resolve(
    call: Call,
    candidates: Any,
    *,
    align: Any,
    evaluation: Any,
    rules: Any,
    where: Any,
    bowen: bool,
    estimates: Mapping[str, Candidate],
) -> Study:
    """The study of a call, with its evaluation."""
    ds, entrants, on_levels = call.ds, Entrants(call), {"method": "gradient"}
    if (
        candidates is None
        and "method" not in call.keywords
        and not entrants.runs({})
        and entrants.runs(on_levels)
    ):
        entrants = Entrants(call.changed(on_levels))
    given = entrants.defaults() if candidates is None else entries.listed(candidates)
    if (chosen := selection(ds, where)) is not None:
        where = xr.DataArray(chosen, Inputs(ds).coords(chosen.dims))
    study = Study(
        ds,
        given,
        dict(entrants.shared.keywords),
        rules=_checked_rules(rules),
        where=where,
        bowen=bowen,
        supplied=evaluation is not None,
        align=align,
        default=candidates is None,
        estimates=estimates,
    )
    if align:
        study = _on_shared_intervals(study)
    if evaluation is not None:
        _check_evaluation(study, evaluation)
        if SITE in evaluation.xindexes and SITE in ds.coords:
            evaluation = evaluation.sel({SITE: ds[SITE].values[()]})
        _check_dimensions(ds, evaluation)
        return replace(study, evaluation=evaluation)
    if not is_observed(study):
        return study
    if study.default:
        if (shared := study.entrants.shared).calibration is None:
            study = replace(study, given={**study.given, CALIBRATED: fullest_fit(shared)})
        if SITE in ds.dims:  # each site is then read, and calibrated, once
            return study
    return study.evaluated()


def _check_dimensions(ds: xr.Dataset, evaluation: xr.Dataset) -> None:
    try:
        refuse_dimensions(evaluation, (SITE, "flux", CANDIDATE) if SITE in ds.dims else ("flux", CANDIDATE))
    except XmoError as error:
        raise XmoError(f"A report takes one score for each site and flux. {error}") from None
