"""From what a user lists in `evaluate` to estimates that no fit has seen."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import xarray as xr

from xmo.errors import XmoError, suggestion
from xmo.labelled.blockwise import apply_kernel
from xmo.labelled.observations import TRAINING_SITES, estimated
from xmo.literature.citing import sources
from xmo.methods.fluxes import plan_fluxes
from xmo.methods.keywords import FluxKeywords, Scope, in_scope, not_default
from xmo.methods.label.plan import Plan
from xmo.methods.resolve.call import Call
from xmo.physics.schemes import SCHEMES
from xmo.validation.training import Training

Keywords = dict[str, Any]

NETWORK = "network"
#: The name of the cross-validated calibration that a report or `--calibrate` adds.
CALIBRATED = "calibrated"
_KEYWORDS = ("method", "calibration", *FluxKeywords.__annotations__)


class CandidateError(XmoError):
    """One candidate cannot be estimated."""

    name = ""


class Candidate(NamedTuple):
    """One entry of the ranking."""

    kind: str
    description: str
    fluxes: Mapping[str, xr.Variable]
    #: The records that an existing fit was trained on. Their estimates are NaN.
    seen: xr.Variable | None = None
    #: The papers that it rests on, by author and year.
    sources: Sequence[str] = ()
    #: The sites at which it is not out of sample, as the network was fitted to them.
    sites: Sequence[str] = ()

    @property
    def cross_validated(self) -> bool:
        return self.kind == "calibrated" and self.seen is None


def _same(first: Any, second: Any) -> bool:
    plain = isinstance(first, str | int | float) or (
        isinstance(first, list | tuple) and all(isinstance(item, str) for item in first)
    )
    return first is second or (plain and type(first) is type(second) and first == second)


class Entrants:
    """The calls that a ranking makes of one that they share. Each is resolved and planned once."""

    def __init__(self, shared: Call) -> None:
        self.shared = shared
        self._calls: list[Call] = []
        self._plans: dict[Call, Plan] = {}

    def call(self, own: Mapping[str, Any]) -> Call:
        """A candidate's call. Its own None takes a shared keyword back."""
        keywords = {
            name: value for name, value in {**self.shared.keywords, **own}.items() if value is not None
        }
        if keywords.get("calibration", False) is False:
            keywords = not_default(keywords)
            if _same(keywords.get("latent"), "fitted"):  # without a calibration there is no fitted LE
                del keywords["latent"]
        for call in self._calls:
            if call.keywords.keys() == keywords.keys() and all(
                _same(call.keywords[k], keywords[k]) for k in keywords
            ):
                return call
        self._calls.append(Call(self.shared.ds, keywords))
        return self._calls[-1]

    def plan(self, own: Mapping[str, Any]) -> Plan:
        """A candidate's plan before any calibration."""
        if (call := self.call({**own, "calibration": None})) not in self._plans:
            self._plans[call] = plan_fluxes(call)
        return self._plans[call]

    def runs(self, own: Mapping[str, Any]) -> bool:
        with suppress(XmoError):
            return bool(self.plan(own))
        return False

    def defaults(self) -> dict[str, Keywords]:
        """Every scheme that can take the shared keywords, with and without a correction if there is a canopy."""
        self.plan({})
        call = self.call({"calibration": None})
        schemes = {name: {"scheme": name} for name in SCHEMES}
        if "scheme" in self.shared.keywords:
            schemes = {call.config.scheme.name: {}}
        variants: dict[str, Keywords] = {"": {}}
        if call.config.correction is None and _has_canopy(call):
            # De Ridder's closed form is made for the layer from the surface; between levels it takes his integral.
            rsl = "deridder2010" if call.config.from_surface else "deridder2010_integral"
            variants[f" + {rsl}"] = {"rsl": rsl}
        every = {name + end: own | rsl for name, own in schemes.items() for end, rsl in variants.items()}
        return {name: own for name, own in every.items() if self.runs(own)}

    def yardstick(self, given: Iterable[Any]) -> Keywords | None:
        """The exact scheme as a candidate, or None if it cannot run.

        It has the keywords that all candidates have in common, or if those are not enough, the first candidate's.
        """
        everyone = [{**self.shared.keywords, **own} for own in given if isinstance(own, dict)] or [{}]
        common = {k: v for k, v in everyone[0].items() if all(_same(v, other.get(k)) for other in everyone)}
        plain = dict.fromkeys(in_scope(Scope.SOLUTION))
        return next((own for own in (common | plain, everyone[0] | plain) if self.runs(own)), None)


def _has_canopy(call: Call) -> bool:
    if not call.config.surface.has_canopy:
        return False
    if (canopy := call.source.find("canopy_height")) is None:
        return "sublayer_height" in call.keywords or "sublayer_height" in call.ds.variables
    return canopy.variable.chunks is not None or bool((canopy.si > 0).any())


def listed(candidates: Any) -> dict[str, Any]:
    """The user's candidates by name, checked."""
    if isinstance(candidates, list | tuple) and all(isinstance(name, str) for name in candidates):
        candidates = {name: {"calibration" if name == NETWORK else "scheme": name} for name in candidates}
    example = '{"plain": {}, "canopy": {"rsl": "deridder2010"}}'
    if not isinstance(candidates, Mapping) or isinstance(candidates, xr.Dataset) or not candidates:
        raise XmoError(f"The candidates must be a list of schemes' names, or a dict such as {example}.")
    for name, given in candidates.items():
        if not isinstance(name, str):
            raise XmoError(f"The name of a candidate must be text; got {name!r}.")
        if isinstance(given, xr.Dataset | xr.DataArray):
            continue
        if not isinstance(given, Mapping):
            raise XmoError(
                f"The candidate {name!r} must be a dict of keywords for fluxes(), as in {example}, or a "
                f"Dataset of estimates; got {given!r}."
            )
        for keyword in given.keys() - set(_KEYWORDS):
            raise XmoError(
                f"The candidate {name!r} has the unknown keyword {keyword!r}.{suggestion(keyword, _KEYWORDS)}"
            )
    return {
        name: given if isinstance(given, xr.Dataset | xr.DataArray) else dict(given)
        for name, given in candidates.items()
    }


def _description(own: Mapping[str, Any]) -> str:
    def text(value: Any) -> str:
        plain = isinstance(value, str | int | float | list | tuple | dict | None) and len(repr(value)) < 200
        return repr(value) if plain else f"<{type(value).__name__}>"

    return ", ".join(f"{name}={text(value)}" for name, value in own.items()) or "the defaults"


def _unseen(candidate: Candidate, seen: xr.Variable) -> Candidate:
    fluxes = {name: values.where(~seen) for name, values in candidate.fluxes.items()}
    return candidate._replace(fluxes=fluxes, seen=seen)


def _planned(kind: str, description: str, plan: Plan) -> Candidate:
    sites = plan.attrs.get(TRAINING_SITES, "").splitlines()
    wanted = {name: plan.results[name].output for name in plan.estimates}
    fluxes = apply_kernel(plan.kernel, plan.inputs, wanted, plan.name)
    return Candidate(kind, description, fluxes, sources=plan.sources, sites=sites)


def _finished(ds: xr.Dataset, estimates: xr.Dataset | xr.DataArray, kind: str, description: str) -> Candidate:
    fluxes = {name: array.variable for name, array in estimated(ds, estimates, "its Dataset").items()}
    period, sites = Training.of(estimates)
    candidate = Candidate(kind, description, fluxes, sources=sources(estimates.attrs), sites=sites)
    if (seen := Training(period).records(ds)) is None:
        return candidate
    description = "estimates by an existing fit, outside its period"
    return _unseen(candidate._replace(kind="calibrated", description=description), seen)


def fits_itself(call: Call) -> bool:
    """Whether a candidate is calibrated by cross-validation, and so has no single fit."""
    fit = call.calibration
    return fit is True or (isinstance(fit, Mapping) and not isinstance(fit, xr.Dataset))


def estimate(entrants: Entrants, own: Any, where: xr.DataArray | None) -> Candidate:
    """The estimates of one candidate, lazy if the Dataset is."""
    if isinstance(own, xr.Dataset | xr.DataArray):
        return _finished(entrants.shared.ds, own, "external", "estimates given as they are")
    call, description = entrants.call(own), _description(own)
    if call.calibration is None:
        plan = entrants.plan(own)
        if (seen := Training.of(xr.Dataset(attrs=plan.attrs)).records(call.ds)) is None:
            return _planned("scheme", description, plan)
        return _unseen(_planned("calibrated", f"{description}, outside the period of their fit", plan), seen)
    from xmo import calibration

    if fits_itself(call):
        result = calibration.cross_validated_fluxes(call, where)
        return _finished(call.ds, result, "calibrated", f"{description}, cross-validated")
    plan = calibration.calibrated_plan(plan_fluxes, call)
    if calibration.is_network(call.calibration):
        return _planned(NETWORK, f"{description}, which reads no measured flux", plan)
    candidate = _planned("calibrated", f"{description}, outside its period", plan)
    return _unseen(candidate, calibration.seen_by(call.calibration, call.ds).variable)
