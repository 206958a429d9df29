"""From what a user lists in `evaluate` to estimates that no fit has seen."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xmo.errors import XmoError, suggestion
from xmo.labelled.blockwise import apply_kernel
from xmo.labelled.clock import civil_ticks, clock_of
from xmo.labelled.inputs import Inputs
from xmo.labelled.observations import estimated, training_period
from xmo.labelled.vocabulary import OBSERVED
from xmo.literature.citing import sources
from xmo.methods.fluxes import plan_fluxes
from xmo.methods.keywords import FluxKeywords
from xmo.methods.label.plan import Plan
from xmo.physics.schemes import SCHEMES

Keywords = dict[str, Any]

NETWORK = "network"
#: The name of the cross-validated calibration that a report or `--calibrate` adds.
CALIBRATED = "calibrated"
_KEYWORDS = ("method", "calibration", *FluxKeywords.__annotations__)
#: What the yardstick does not take over from the candidates.
_OF_SCHEME = ("scheme", "functions", "rsl", "calibration", "branch")


class Candidate(NamedTuple):
    """One entry of the ranking."""

    kind: str
    description: str
    fluxes: Mapping[str, xr.Variable]
    #: The records that an existing fit was trained on. Their estimates are NaN.
    seen: xr.Variable | None = None
    #: The papers that it rests on, by author and year.
    sources: Sequence[str] = ()

    @property
    def cross_validated(self) -> bool:
        return self.kind == "calibrated" and self.seen is None


def _fluxes(plan: Plan) -> dict[str, xr.Variable]:
    """A plan's estimates of the measured fluxes, and none of its other results."""
    wanted = {
        name: item.output for name, item in plan.results.items() if name in OBSERVED and item.role != "input"
    }
    return apply_kernel(plan.kernel, plan.inputs, wanted, plan.name)


def _has_canopy(ds: xr.Dataset, shared: Keywords) -> bool:
    if shared.get("surface", "land") != "land":
        return False
    canopy = Inputs(ds, {"canopy_height": shared.get("canopy_height")}).find("canopy_height")
    if canopy is None:
        return "sublayer_height" in shared or "sublayer_height" in ds.variables
    return canopy.variable.chunks is not None or bool((canopy.si > 0).any())


def default_candidates(ds: xr.Dataset, shared: Keywords) -> dict[str, Keywords]:
    """Every scheme that can take the shared keywords, with and without a correction if there is a canopy."""
    plan_fluxes(ds, **shared)
    schemes = {name: {"scheme": name} for name in SCHEMES}
    if "scheme" in shared:
        schemes = {str(getattr(shared["scheme"], "name", shared["scheme"])): {}}
    variants: dict[str, Keywords] = {"": {}}
    if "rsl" not in shared and _has_canopy(ds, shared):
        # De Ridder's closed form is made for the layer from the surface; between levels it takes his integral.
        rsl = "deridder2010" if shared.get("method", "bulk") in ("bulk", "flux") else "deridder2010_integral"
        variants[f" + {rsl}"] = {"rsl": rsl}
    usable = {}
    for name, scheme in schemes.items():
        for suffix, variant in variants.items():
            try:
                plan_fluxes(ds, **(shared | scheme | variant))
            except XmoError:
                continue
            usable[name + suffix] = scheme | variant
    return usable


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


def merged(shared: Keywords, own: Mapping[str, Any]) -> Keywords:
    """The keywords of a candidate. Its own None takes a shared keyword back."""
    options = {name: value for name, value in (shared | dict(own)).items() if value is not None}
    if options.get("calibration") is False:
        del options["calibration"]
    return options


def _unfitted(options: Keywords) -> Keywords:
    """Without a calibration there is no fitted LE."""
    return {name: value for name, value in options.items() if not (name == "latent" and value == "fitted")}


def _same(first: Any, second: Any) -> bool:
    plain = isinstance(first, str | int | float) or (
        isinstance(first, list | tuple) and all(isinstance(item, str) for item in first)
    )
    return first is second or (plain and type(first) is type(second) and first == second)


def is_exact(options: Keywords, exact: Keywords) -> bool:
    """Whether a candidate's keywords are those of the yardstick."""
    options = {
        name: value for name, value in options.items() if not (name == "scheme" and _same(value, "exact"))
    }
    return options.keys() == exact.keys() and all(_same(options[name], exact[name]) for name in exact)


def exact_options(ds: xr.Dataset, shared: Keywords, everyone: list[Keywords]) -> Keywords | None:
    """The keywords of the yardstick, or None if the exact scheme cannot run.

    They are the ones that all candidates have in common, or if those are not enough, the first candidate's.
    """
    first = everyone[0] if everyone else shared
    common = {
        name: value for name, value in first.items() if all(_same(value, o.get(name)) for o in everyone)
    }
    for options in (shared | common, first):
        options = {name: value for name, value in _unfitted(options).items() if name not in _OF_SCHEME}
        try:
            plan_fluxes(ds, **options)
        except XmoError:
            continue
        return options
    return None


def _description(own: Mapping[str, Any]) -> str:
    def text(value: Any) -> str:
        plain = isinstance(value, str | int | float | list | tuple | dict | None) and len(repr(value)) < 200
        return repr(value) if plain else f"<{type(value).__name__}>"

    return ", ".join(f"{name}={text(value)}" for name, value in own.items()) or "the defaults"


def _unseen(candidate: Candidate, seen: xr.Variable) -> Candidate:
    fluxes = {name: values.where(~seen) for name, values in candidate.fluxes.items()}
    return candidate._replace(fluxes=fluxes, seen=seen)


def _planned(kind: str, description: str, plan: Plan) -> Candidate:
    return Candidate(kind, description, _fluxes(plan), sources=sources(plan.attrs))


def _given(ds: xr.Dataset, estimates: xr.Dataset | xr.DataArray) -> Candidate:
    fluxes = {name: array.variable for name, array in estimated(ds, estimates, "its Dataset").items()}
    cited = sources(estimates.attrs)
    if (period := training_period(estimates)) is None:
        return Candidate("external", "estimates given as they are", fluxes, sources=cited)
    clock = clock_of(ds, "tell which records a fit saw")
    start, end = (np.datetime64(text, "s") for text in period)
    time = civil_ticks(clock.times).astype("datetime64[us]")
    seen = xr.Variable((clock.dim,), (time >= start) & (time <= end))
    description = "estimates by an existing fit, outside its period"
    return _unseen(Candidate("calibrated", description, fluxes, sources=cited), seen)


def estimate(ds: xr.Dataset, own: Any, shared: Keywords, where: xr.DataArray | None) -> Candidate:
    """The estimates of one candidate, lazy if the Dataset is."""
    if isinstance(own, xr.Dataset | xr.DataArray):
        return _given(ds, own)
    options, description = merged(shared, own), _description(own)
    if "calibration" not in options:
        return _planned("scheme", description, plan_fluxes(ds, **_unfitted(options)))
    from xmo import calibration

    fit = options["calibration"]
    if fit is True or (isinstance(fit, Mapping) and not isinstance(fit, xr.Dataset)):
        result = calibration.cross_validated_fluxes(ds, options, where=where)
        fluxes = {name: array.variable for name, array in estimated(ds, result, "its fluxes").items()}
        return Candidate(
            "calibrated", f"{description}, cross-validated", fluxes, sources=sources(result.attrs)
        )
    del options["calibration"]
    plan = calibration.calibrated_plan(plan_fluxes, ds, fit, options)
    if calibration.is_network(fit):
        return _planned(NETWORK, f"{description}, which reads no measured flux", plan)
    candidate = _planned("calibrated", f"{description}, outside its period", plan)
    return _unseen(candidate, calibration.seen_by(fit, ds).variable)
