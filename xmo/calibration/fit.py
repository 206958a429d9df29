"""`ds.mo.calibrate`, and its cross-validation."""

from collections.abc import Collection, Hashable, Mapping
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xmo.calibration import stored
from xmo.calibration.inputs import added_inputs, has_time, planned, planned_for_network
from xmo.calibration.network.fitter import NetworkFitter
from xmo.calibration.network.labels import unlike_by_class
from xmo.calibration.parameters import NETWORK, PARAMETERS, PERIODS
from xmo.calibration.tower.fitter import Fitter
from xmo.calibration.tower.unknowns import FEWEST, applicable
from xmo.calibration.warnings import concerns, limits
from xmo.errors import XmoError, check_choice, warn
from xmo.labelled.clock import clock_of
from xmo.labelled.inputs import Input
from xmo.labelled.observations import as_input, observed, selection
from xmo.labelled.results import LABELS, labelled, stored_attributes
from xmo.labelled.series import per_tower
from xmo.labelled.vocabulary import OBSERVED
from xmo.methods.fluxes import plan_fluxes
from xmo.methods.label.plan import Plan

_SETTINGS = {
    "parameters": None,
    "vary": tuple(PERIODS),
    "empirical": True,
    "where": None,
    "confidence": 0.95,
    "prior": None,
}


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
        raise XmoError(
            "The network's equations are empirical, so prior='network' cannot take empirical=False."
        )
    if parameters is None:
        return tuple(name for name, parameter in PARAMETERS.items() if empirical or not parameter.empirical)
    names = _words("parameters", parameters, PARAMETERS)
    if not names and not network:
        raise XmoError(
            "parameters= is empty, so there is nothing to fit. List some, or leave it out for all."
        )
    if not empirical and (barred := [name for name in names if PARAMETERS[name].empirical]):
        raise XmoError(
            f"{barred[0]} is an empirical term, which empirical=False bars. Leave one of them out."
        )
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


def _job(ds: xr.Dataset, options: Mapping[str, Any], settings: Mapping[str, Any], where: Any = None) -> _Job:
    check_choice("prior", settings["prior"], (None, NETWORK))
    network, confidence = settings["prior"] is not None, settings["confidence"]
    names = _names(settings["parameters"], settings["empirical"], network)
    vary = _words("vary", settings["vary"] or (), PERIODS)
    if not isinstance(confidence, Real) or not 0 < float(confidence) < 1:
        raise XmoError(f"confidence= must lie between 0 and 1, such as 0.95; got {confidence!r}.")
    if network:
        plan = planned_for_network(plan_fluxes, ds, options)
    else:
        plan = planned(plan_fluxes, ds, options, "roughness_length" in names)
    able = applicable(plan.kernel.config, network)  # type: ignore[attr-defined]
    listed = settings["parameters"] is not None
    if listed and (foreign := [name for name in names if name not in able]):
        raise XmoError(
            f"Cannot fit {', '.join(foreign)}: this method, prior and choice of models have no such parameter. "
            f"They have {', '.join(able)}."
        )
    names = tuple(name for name in names if name in able)
    time = clock_of(ds, "calibrate").dim
    if not ds.sizes[time]:
        raise XmoError(
            f"Cannot calibrate: the Dataset has no records along {time!r}. Check the period that was selected."
        )
    wheres = [chosen for given in (where, settings["where"]) if (chosen := selection(ds, given)) is not None]
    if any(plan.source.vertical in chosen.dims for chosen in wheres):
        raise XmoError(f"where= has levels. Reduce it to records, as with .all({plan.source.vertical!r}).")
    fitter = (NetworkFitter if network else Fitter)(plan.kernel, names, vary, float(confidence), listed)
    observations = _observations(plan, fitter.fluxes, wheres) if names or not network else {}
    if not observations and not network:
        raise XmoError(
            f"Cannot calibrate: the Dataset has no measured {' or '.join(fitter.fluxes)}. Pass {fitter.fluxes[-1]}=... "
            'to name one. Without eddy covariance, use ds.mo.fluxes(calibration="network").'
        )
    added = added_inputs(plan, names, (*vary, "date") if observations else ("date",), "calibrate")
    if network:
        added = added | unlike_by_class(ds)
    return _Job(plan, fitter, {**plan.inputs, **observations, **added}, time)


def network_calibration(ds: xr.Dataset, options: Mapping[str, Any]) -> xr.Dataset:
    """What `calibration="network"` applies. No measured flux is read, and a Dataset without dates learns nothing."""
    if has_time(ds) and not ("time" in ds.variables and ds["time"].size < 2):
        return calibrate(ds, options, prior=NETWORK, parameters=[])
    plan = planned_for_network(plan_fluxes, ds, options)
    fitter = NetworkFitter(plan.kernel, (), (), 0.95, listed=True)
    return _finished(xr.Variable((), np.array(fitter.without_record(), object)), plan, fitter, options)


def _finished(towers: xr.Variable, plan: Plan, fitter: Fitter, options: Mapping[str, Any]) -> xr.Dataset:
    fit = stored.as_dataset(towers, plan, fitter, options)
    if lacking := limits(fit, towers):
        fit.attrs["limits"] = "\n".join(lacking)
    if lines := [line for line, warns in lacking.items() if warns] + concerns(fit, fitter):
        fit.attrs["warnings"] = "\n".join(lines)
        warn("\n- ".join(["Read this calibration with care:", *lines]))
    return fit


def calibrate(ds: xr.Dataset, options: Mapping[str, Any], **settings: Any) -> xr.Dataset:
    """See `ds.mo.calibrate`. `options` are keywords of `fluxes`."""
    plan, fitter, inputs, time = _job(ds, options, _SETTINGS | settings)
    towers = per_tower(fitter.fit, inputs, time, {}).compute()
    if not any(tower.model.values for tower in towers.values.flat):
        raise XmoError(
            f"Cannot calibrate: no tower has {FEWEST} records with a measured flux, a solution, and an input that "
            "the parameters act on. Check where= and parameters=, and see ds.mo.describe() for gaps in the inputs."
        )
    return _finished(towers, plan, fitter, options)


def cross_validated_fluxes(
    ds: xr.Dataset, options: Mapping[str, Any], *, where: xr.DataArray | None = None
) -> xr.Dataset:
    """The fluxes of each fold by a fit to the others, NaN where there is none. They are lazy if `ds` is.

    `options` are keywords of `fluxes`, with `calibration` True or a dict of keywords of `calibrate`.
    """
    options = dict(options)
    given = options.pop("calibration", True)
    given = {} if given is True else dict(given)
    settings = {name: given.pop(name, default) for name, default in _SETTINGS.items()}
    plan, fitter, inputs, time = _job(ds, options | given, settings, where)
    fluxes = [name for name, result in plan.results.items() if name in OBSERVED and result.role != "input"]
    function = partial(fitter.cross_validated, fluxes=fluxes)
    estimates = per_tower(function, inputs, time, {"xmo_flux": len(fluxes), time: ds.sizes[time]})
    if all(item.variable.chunks is None for item in inputs.values()):
        estimates = estimates.compute()
    variables = {flux: labelled(estimates.isel(xmo_flux=i), LABELS[flux]) for i, flux in enumerate(fluxes)}
    attrs = {**stored_attributes(), **plan.attrs, "calibration": "cross-validated"}
    return xr.Dataset(variables, plan.source.coords(estimates.dims), attrs)
