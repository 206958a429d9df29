"""`calibration=`: a plan whose kernel takes its parameters from a fit. No measured flux is read."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import isclose
from typing import Any

import numpy as np
import xarray as xr

from xmo.calibration import stored
from xmo.calibration.edits import check_values
from xmo.calibration.fit import network_calibration
from xmo.calibration.inputs import (
    Planner,
    added_inputs,
    date,
    has_time,
    of_time,
)
from xmo.calibration.model import Model
from xmo.calibration.network import labels
from xmo.calibration.network.coefficients import Coefficients
from xmo.calibration.network.plan import planned_for_network, with_radiation
from xmo.calibration.opening import opened
from xmo.calibration.parameters import EVAPORATION, NETWORK, PARAMETERS, SHORTWAVE_TERMS, SOURCES
from xmo.calibration.warnings import at_towers
from xmo.errors import Advice, Keyword, XmoError, phrase, warn
from xmo.labelled import units
from xmo.labelled.blockwise import Block
from xmo.labelled.matching import site_of
from xmo.labelled.observations import TRAINING_PERIOD, TRAINING_SITES, as_input
from xmo.labelled.vocabulary import OBSERVED, TERMS
from xmo.methods.configuration import Configuration
from xmo.methods.fluxes import plan_fluxes
from xmo.methods.keywords import OPTIONS
from xmo.methods.label import provenance
from xmo.methods.label.plan import Plan
from xmo.methods.resolve.call import Call
from xmo.methods.uncertainty import Change
from xmo.physics.arrays import Array, take

#: Keywords that set what a fit has replaced. Any change in them is a conflict, as is one in `MODEL_ATTRS`.
_FIRST_GUESSES = (
    "roughness", "roughness_length", "roughness_length_heat", "displacement_height", "kb_inverse",
    "sublayer_height", "element_spacing", "emissivity",
)  # fmt: skip


@dataclass(frozen=True)
class CalibratedKernel:
    """`kernel`, with the model of each record's tower. The block's `tower` is its position in `models`."""

    kernel: Any
    models: tuple[Model, ...]

    @property
    def config(self) -> Configuration:
        return self.kernel.config

    def _of_tower(self, tower: float, block: Block, last: Change | None) -> dict[str, Array]:
        model = self.models[int(tower)]
        forcing = model.forcing(block, self.config)
        return model.run(self.kernel, forcing, model.local_values(forcing), last)

    def adjusted(self, block: Block, last: Change | None) -> dict[str, Array]:
        """The results, with `last` applied to the block once the fitted values are in it."""
        towers = block["tower"]
        if towers.size == 1:
            return self._of_tower(towers[0], block, last)
        results: dict[str, Array] = {}
        for tower in np.unique(towers):
            index = np.flatnonzero(towers == tower)
            part = {name: take(values, index) for name, values in block.items()}
            for name, values in self._of_tower(tower, part, last).items():
                if name not in results:
                    results[name] = np.empty((*values.shape[:-1], towers.size), values.dtype)
                results[name][..., index] = values
        return results

    def __call__(self, block: Block) -> dict[str, Array]:
        return self.adjusted(block, None)


def _for_towers(fit: xr.Dataset, ds: xr.Dataset) -> xr.Dataset:
    """The fit of the Dataset's towers, in their order. That of a single tower serves any."""
    for dim in fit["start"].dims:
        if dim in ds.coords:
            wanted = ds[dim].values
        elif dim == "site" and dim not in ds.dims and "site" in ds.attrs:
            wanted = np.asarray(ds.attrs["site"])
        elif dim not in fit.xindexes and fit.sizes[dim] == ds.sizes.get(dim):
            continue
        else:
            raise XmoError(
                f"The calibration has {fit.sizes[dim]} fits along {dim!r}, and the Dataset does not say which is its "
                f"own. Choose one with fit.sel({dim}=...)."
            )
        positions = fit.get_index(dim).get_indexer(wanted.ravel())
        if (positions < 0).any():
            lacking = ", ".join(map(str, wanted.ravel()[positions < 0][:5]))
            raise XmoError(
                "The calibration has no fit for the {} {}. {}",
                dim,
                lacking,
                Advice(
                    f"Select the others with ds.sel({dim}=...), or borrow one tower's fit with fit.sel({dim}=...).",
                    "Give only the others' files, or calibrate these too.",
                ),
            )
        fit = fit.isel({dim: positions.reshape(wanted.shape)})
    return fit


def _same_value(name: str, first: Any, second: Any) -> bool:
    if first == second or name not in TERMS:
        return first == second
    try:
        return isclose(
            *(units.scalar(value, TERMS[name].kind, name) for value in (first, second)), rel_tol=1e-5
        )
    except XmoError:
        return False


def _conflict(name: str, made: Any, asked: Any) -> XmoError:
    fitted = phrase("without {}", Keyword(name)) if made is None else phrase("with {}", Keyword(name, made))
    fix = "Leave the keyword out, as the fit remembers its own, or calibrate again with it."
    return XmoError(
        "The calibration was fitted {}, so it does not hold for {}. {}", fitted, Keyword(name, asked), fix
    )


def _completed(call: Call, fit: xr.Dataset) -> Call:
    """The call with the keywords that the fit was made with, and the user's in place of those that name data."""
    ds, given, made = call.ds, call.keywords, json.loads(fit.attrs[provenance.CALL])
    if given.get("method", fit.attrs["method"]) != fit.attrs["method"]:
        raise _conflict("method", fit.attrs["method"], given["method"])
    for name in _FIRST_GUESSES:
        if name in given and not _same_value(name, made.get(name), asked := provenance.as_text(given[name])):
            raise _conflict(name, made.get(name), asked)
    options = provenance.recall(fit, given, "The calibration was")

    def renamed(name: str, value: Any) -> bool:
        """Whether a remembered variable now stands under xmo's name, as in a converted file."""
        is_name = isinstance(value, str) and not units.split_quantity(value)
        return name not in given and is_name and value not in ds.variables and name in ds.variables

    completed = replace(
        call, keywords={name: value for name, value in options.items() if not renamed(name, value)}
    )
    if not given.keys() & OPTIONS.keys():
        try:
            completed.config  # noqa: B018
        except XmoError as error:
            text = "The calibration remembers an option that cannot be used. {} Upgrade xmo if a later release made it."
            raise XmoError(text, error) from None
    return completed


def _attributes(plan: Plan, names: list[str], added: Mapping[str, Any]) -> dict[str, Any]:
    empirical = [name for name in names if PARAMETERS[name].empirical]
    lines = [f"shortwave_in: {added['sunshine'].source}"] if "sunshine" in added else []
    return {
        **plan.attrs,
        "inputs": "\n".join([plan.attrs["inputs"], *lines]),
        "calibration": f"fitted to eddy covariance: {', '.join(names)}",
        "calibration_empirical_terms": " ".join(empirical) or "none",
    }


def _period(fit: xr.Dataset) -> dict[str, str]:
    """The attributes by which `compare` and `evaluate` know the records that the fit has seen."""
    ends = ((np.min, np.ravel(fit["start"])), (np.max, np.ravel(fit["end"])))
    texts = (str(np.datetime_as_string(pick(dates[~np.isnat(dates)]), "s")) for pick, dates in ends)
    return dict(zip(TRAINING_PERIOD, texts, strict=True))


def _warn_of_misfits(fit: xr.Dataset, plan: Plan, names: list[str], added: Mapping[str, Any]) -> None:
    ds = plan.source.ds
    if "prior" not in fit.attrs and (empty := fit["start"].isnull()).any():
        warn(
            f"The calibration has no fit{at_towers(empty)}. "
            "The fluxes there are uncalibrated, and flagged assumed_input."
        )
    if set(names) & set(SHORTWAVE_TERMS) and "sunshine" not in added:
        warn(
            "The calibration has terms in shortwave, which the Dataset lacks. It is guessed from the temperature "
            "difference, and the records are flagged assumed_input. Pass {shortwave_in=}, or fit with {}.",
            Advice("empirical=False", "--physical"),
            shortwave_in=...,
        )
    theirs, ours = site_of(fit), "other sites too" if ds.sizes.get("site", 1) > 1 else site_of(ds)
    if theirs and ours and theirs != ours:
        warn(
            f"The calibration was fitted at {theirs} and is applied to {ours}. Its offsets belong to other sensors."
        )
    for name in SOURCES.keys() & set(names):
        used = np.ravel(fit["first_guess_source"].sel(parameter=name))
        for given in set(SOURCES[name]).intersection(_FIRST_GUESSES, plan.inputs).difference(used):
            values = plan.inputs[given].variable
            if values.chunks is not None or values.notnull().any():
                warn(
                    "The Dataset's {} is not used: the calibration was fitted without it, and has its own {}. "
                    "To keep yours, calibrate again and leave it out of {parameters=}.",
                    given,
                    name,
                )


def is_network(calibration: Any) -> bool:
    """Whether `calibration=` asks for the network's. A file of that name is "./network"."""
    return isinstance(calibration, str) and calibration == NETWORK


def calibrated_plan(planner: Planner, call: Call) -> Plan:
    """The plan of a call, with any fit that its `calibration` holds or names."""
    if (calibration := call.calibration) is None:
        return planner(call)
    ds, call = call.ds, call.changed({"calibration": None})
    whole, of_fluxes = network_calibration(call) if is_network(calibration) else (opened(calibration), None)
    fit, network = whole if is_network(calibration) else _for_towers(whole, ds), stored.network(whole)
    trained = bool(fit["start"].notnull().any())
    if not trained and network is None:
        raise XmoError(
            "The calibration has no fit for these towers: they had too few observations. Leave it out."
        )
    call = _completed(call, fit)
    if of_fluxes is not None and planner is plan_fluxes:  # which spares a second audit
        plan = of_fluxes
    elif isinstance(network, Coefficients):
        plan = planned_for_network(planner, call)
        if not is_network(calibration):
            labels.warn_of_faults(plan)
    elif network is not None:
        plan = with_radiation(planner, call)
    else:
        plan = planner(call.waiving("roughness_length") if "roughness_length" in fit else call)
    for name in stored.MODEL_ATTRS:
        if plan.attrs.get(name) != (made := fit.attrs.get(name)):
            raise _conflict(name, made.item() if isinstance(made, np.generic) else made, plan.attrs.get(name))
    if plan.attrs["latent"] == "fitted" and not EVAPORATION.keys() & fit.keys():
        raise XmoError(
            "This calibration has no model of LE for {latent=}. Make one from a measured latent_heat_flux, with {}.",
            Advice('ds.mo.calibrate(latent="fitted")', "xmo calibrate --latent fitted"),
            latent="fitted",
        )
    models = stored.models(fit)
    if not is_network(calibration):
        check_values(fit, models, plan)
    names = [name for name in PARAMETERS if any(name in model.values for model in models)]
    axes = {axis for model in models for _, axis in model.departures}
    added = added_inputs(plan, names, axes if has_time(ds) else axes & {"sector"}, "apply the calibration")
    _warn_of_misfits(fit, plan, names, added)
    towers = fit["start"].variable
    added["tower"] = as_input(
        xr.Variable(towers.dims, np.arange(towers.size).reshape(towers.shape)), "the calibration"
    )
    if plan.name == "profile":  # it passes through the wind that was measured, as with gusts
        models = [replace(model, lifts_wind=False) for model in models]
    kernel = CalibratedKernel(plan.kernel, tuple(models))
    # A flux that is taken out of its Dataset still says what it was trained on.
    training = _period(fit) if trained else {}
    if seen := [] if network is None else labels.sites_among(ds, network):
        training[TRAINING_SITES] = "\n".join(seen)
    results = {
        name: replace(result, label=result.label._replace(attrs=training)) if name in OBSERVED else result
        for name, result in plan.results.items()
    }
    attrs = _attributes(plan, names, added) | training | {"calibration_checksum": stored.checksum(whole)}
    assumptions = [
        item._replace(text=f"{item.text}, as the first guess of the calibration")
        if item.about in names
        else item
        for item in plan.assumptions
        if network is None or item.about not in labels.TAUGHT
    ]
    plan = replace(plan, kernel=kernel, inputs={**plan.inputs, **added}, assumptions=assumptions)
    plan = replace(plan, results=results, attrs=attrs)
    return plan if network is None else labels.described(plan, fit, network)


def seen_by(calibration: Any, ds: xr.Dataset) -> xr.DataArray:
    """True for the records within the period that their tower's fit was trained on."""
    fit = _for_towers(opened(calibration), ds)
    days = of_time(ds, date, "tell which records a fit saw")
    start, end = (xr.Variable(fit[key].dims, stored.as_days(fit[key].values)) for key in ("start", "end"))
    second = 1 / 86400
    seen = (days > start - second / 2) & (days < end + second / 2)
    return xr.DataArray(seen, {dim: ds[dim] for dim in seen.dims if dim in ds.xindexes}, name="seen")
