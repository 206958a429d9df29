"""`ds.mo.calibrate`, and its cross-validation."""

from collections.abc import Collection, Hashable, Sequence
from contextlib import suppress
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xmo.calibration import stored
from xmo.calibration.inputs import added_inputs
from xmo.calibration.network.fitter import NetworkFitter
from xmo.calibration.network.plan import planned_for_network, unlike_by_class
from xmo.calibration.parameters import NETWORK, PARAMETERS, PERIODS
from xmo.calibration.tower.fitter import Fitter
from xmo.calibration.tower.unknowns import FEWEST, LATENT, applicable
from xmo.calibration.warnings import WITH_CARE, concerns, limits
from xmo.errors import Advice, Keyword, Message, XmoError, check_choice, phrase, warn
from xmo.labelled.clock import clock_of
from xmo.labelled.inputs import Input
from xmo.labelled.observations import as_input, observed, selection
from xmo.labelled.results import LABELS, labelled
from xmo.labelled.series import per_tower
from xmo.methods.fluxes import plan_fluxes
from xmo.methods.label.plan import Plan
from xmo.methods.resolve.call import Call


class Settings(NamedTuple):
    """The keywords that `calibrate` has besides those of `fluxes`."""

    parameters: Sequence[str] | None = None
    vary: Sequence[str] = tuple(PERIODS)
    empirical: bool = True
    where: xr.DataArray | str | None = None
    confidence: float = 0.95
    prior: str | None = None


class _Job(NamedTuple):
    plan: Plan
    fitter: Fitter
    inputs: dict[str, Input]
    time: Hashable


def _words(option: str, given: Any, choices: Collection[str]) -> tuple[str, ...]:
    words = [given] if isinstance(given, str) else given
    if not isinstance(words, list | tuple | set | frozenset):
        raise XmoError(f"{option}= takes a list of names, such as {list(choices)[:2]}; got {given!r}.")
    for word in words:
        check_choice(option, word, choices)
    return tuple(word for word in choices if word in words)


def _names(parameters: Any, empirical: Any, network: bool) -> tuple[str, ...]:
    if not isinstance(empirical, bool | np.bool_):
        raise XmoError(f"empirical= must be True or False; got {empirical!r}.")
    if network and not empirical:
        text = "The network's equations are empirical, so {prior=} cannot take {}."
        raise XmoError(text, Advice("empirical=False", "--physical"), prior="network")
    if parameters is None:
        return tuple(name for name, parameter in PARAMETERS.items() if empirical or not parameter.empirical)
    names = _words("parameters", parameters, PARAMETERS)
    if not names and not network:
        text = "{parameters=} is empty, so there is nothing to fit. List some, or leave it out for all."
        raise XmoError(phrase(text))
    if not empirical and (barred := [name for name in names if PARAMETERS[name].empirical]):
        text = "{} is an empirical term, which {} bars. Leave one of them out."
        raise XmoError(text, barred[0], Advice("empirical=False", "--physical"))
    return names


def _observations(plan: Plan, fluxes: list[str], wheres: list[xr.Variable]) -> dict[str, Input]:
    """Those of `fluxes` that were measured, NaN outside any of `wheres`."""
    found = {}
    for flux in fluxes:
        if (values := observed(plan.source, flux)) is None:
            continue
        if plan.source.vertical in values.dims:
            raise XmoError(
                f"Cannot calibrate: {flux} is measured on levels. Choose one, as in "
                f"{flux}=ds[...].isel({plan.source.vertical}=0, drop=True)."
            )
        for where in wheres:
            values = values.where(where)
        found[f"observed {flux}"] = as_input(values, flux)
    return found


def _job(call: Call, settings: Settings, where: Any = None) -> _Job:
    check_choice("prior", settings.prior, (None, NETWORK))
    ds, network, confidence = call.ds, settings.prior is not None, settings.confidence
    names = _names(settings.parameters, settings.empirical, network)
    vary = _words("vary", settings.vary or (), PERIODS)
    if not isinstance(confidence, Real) or not 0 < float(confidence) < 1:
        raise XmoError("{confidence=} must lie between 0 and 1, such as 0.95; got {!r}.", confidence)
    if network:
        plan = planned_for_network(plan_fluxes, call)
    else:
        plan = plan_fluxes(call.waiving("roughness_length") if "roughness_length" in names else call)
    able = applicable(plan.kernel.config, network)  # type: ignore[attr-defined]
    listed = settings.parameters is not None
    if listed and (foreign := [name for name in names if name not in able]):
        raise XmoError(
            "Cannot fit {}: with {surface=}, this method, prior and choice of models have no such parameter. They "
            "have {}.",
            ", ".join(foreign),
            ", ".join(able),
            surface=call.config.surface.name,
        )
    names = tuple(name for name in names if name in able)
    time = clock_of(ds, "calibrate").dim
    if not ds.sizes[time]:
        raise XmoError(
            f"Cannot calibrate: the Dataset has no records along {time!r}. Check the period that was selected."
        )
    wheres = [chosen for given in (where, settings.where) if (chosen := selection(ds, given)) is not None]
    if any(plan.source.vertical in chosen.dims for chosen in wheres):
        raise XmoError(f"where= has levels. Reduce it to records, as with .all({plan.source.vertical!r}).")
    fitter = (NetworkFitter if network else Fitter)(plan.kernel, names, vary, float(confidence), listed)
    observations = _observations(plan, fitter.fluxes, wheres) if names or not network else {}
    if not observations and not network:
        raise XmoError(
            "Cannot calibrate: the Dataset has no measured {}. Pass {} to name one. Without eddy covariance, use "
            "{}.",
            " or ".join(fitter.fluxes),
            Keyword(fitter.fluxes[-1], ...),
            Advice('ds.mo.fluxes(calibration="network")', "xmo fluxes --calibration network"),
        )
    added = added_inputs(plan, names, (*vary, "date") if observations else ("date",), "calibrate")
    if network:
        added = added | unlike_by_class(ds)
    return _Job(plan, fitter, {**plan.inputs, **observations, **added}, time)


def network_calibration(call: Call) -> tuple[xr.Dataset, Plan]:
    """What `calibration="network"` applies, and the plan of the fluxes that it applies to. No measured flux is read."""
    plan = planned_for_network(plan_fluxes, call)
    fitter = NetworkFitter(plan.kernel, (), (), 0.95, listed=True)
    if "date" in plan.inputs:
        inputs, time = {**plan.inputs, **unlike_by_class(call.ds)}, clock_of(call.ds, "calibrate").dim
        towers = per_tower(fitter.prior, inputs, time, {}).compute()
    else:
        towers = xr.Variable((), np.array(fitter.without_record(), object))
    return _finished(towers, plan, fitter, call), plan


def _finished(towers: xr.Variable, plan: Plan, fitter: Fitter, call: Call) -> xr.Dataset:
    fit = stored.as_dataset(towers, plan, fitter, call.keywords)
    if lacking := limits(fit, towers):
        fit.attrs["limits"] = "\n".join(lacking)
    if lines := [line for line, warns in lacking.items() if warns] + concerns(fit, fitter):
        fit.attrs["warnings"] = "\n".join(lines)
        warn(Message("\n- ").join([WITH_CARE, *lines]))
    return fit


def calibrate(call: Call, settings: Settings) -> xr.Dataset:
    """See `ds.mo.calibrate`."""
    plan, fitter, inputs, time = _job(call, settings)
    towers = per_tower(fitter.fit, inputs, time, {}).compute()
    if not any(tower.model.values for tower in towers.values.flat):
        raise XmoError(
            "Cannot calibrate: no tower has {} records with a measured flux, a solution, and an input that the "
            "parameters act on. Check {} and {parameters=}, and see {} for gaps in the inputs.",
            FEWEST,
            Advice("where=", "the screening"),
            Advice("ds.mo.describe()", "xmo describe"),
        )
    return _finished(towers, plan, fitter, call)


def fullest_fit(call: Call) -> dict[str, Any]:
    """The keywords of a cross-validated calibration, with a model of LE where one can be fitted."""
    if "latent" not in call.keywords and LATENT in call.source:
        with suppress(XmoError):
            if call.config.surface.has_canopy:
                plan_fluxes(call.changed({"latent": "fitted"}))
                return {"calibration": True, "latent": "fitted"}
    return {"calibration": True}


def cross_validated_fluxes(call: Call, where: xr.DataArray | None = None) -> xr.Dataset:
    """The fluxes of each fold by a fit to the others, NaN where there is none. They are lazy if the Dataset is.

    The call's `calibration` is True, or a dict of keywords of `calibrate`.
    """
    given = {} if call.calibration is True else dict(call.calibration)
    settings = Settings(**{name: given.pop(name) for name in Settings._fields if name in given})
    plan, fitter, inputs, time = _job(call.changed({**given, "calibration": None}), settings, where)
    fluxes = plan.estimates
    function = partial(fitter.cross_validated, fluxes=fluxes)
    estimates = per_tower(function, inputs, time, {"xmo_flux": len(fluxes), time: call.ds.sizes[time]})
    if all(item.variable.chunks is None for item in inputs.values()):
        estimates = estimates.compute()
    variables = {flux: labelled(estimates.isel(xmo_flux=i), LABELS[flux]) for i, flux in enumerate(fluxes)}
    attrs = {**plan.worded(), "calibration": "cross-validated"}
    return xr.Dataset(variables, plan.source.coords(estimates.dims), attrs)
