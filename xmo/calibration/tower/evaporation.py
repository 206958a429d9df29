"""The parameters of `latent="fitted"`, once those of u* and H are known."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from xmo.calibration.model import Values, vegetation
from xmo.calibration.parameters import EVAPORATION
from xmo.calibration.regression.stages import climatology_and_anomalies
from xmo.calibration.regression.steps import Model, plain
from xmo.calibration.tower.outcome import TowerFit, errors_of, updated
from xmo.calibration.tower.training import in_order, observations
from xmo.calibration.tower.unknowns import FEWEST, LATENT, Unknown, axes_of, named, term_of
from xmo.labelled.blockwise import Block
from xmo.methods import latent
from xmo.methods.read.records import read_records
from xmo.physics.arrays import Array, take
from xmo.physics.exchange.solve import solve
from xmo.physics.flags import FAILED, has
from xmo.physics.surface.fitted_evaporation import Drivers, Vegetation, fitted_latent_heat_flux


def _drivers(fit: TowerFit, kernel: Any, block: Block) -> Drivers:
    """With the calibrated u* and H, which are NaN where a record has no solution."""
    forcing = fit.model.forcing(block, kernel.config)
    adjusted = fit.model.adjusted(forcing, fit.model.local_values(forcing))
    records = read_records(adjusted.block, adjusted.config)
    solved = solve(records.problem)
    drivers = latent.drivers(records, solved, kernel.fluxes(records, solved))
    return replace(drivers, sensible=np.where(has(solved.solution.flag, FAILED), np.nan, drivers.sensible))


def fit_evaporation(
    fit: TowerFit,
    kernel: Any,
    block: Block,
    names: Collection[str],
    vary: Collection[str],
    confidence: float,
    *,
    with_errors: bool,
) -> TowerFit:
    """`fit` with the parameters of LE, if enough of that is measured. One that `names` lacks keeps its first guess."""
    if (key := f"observed {LATENT}") not in block:
        return fit
    drivers = _drivers(fit, kernel, block)
    usable = np.isfinite(block[key] + drivers.sensible + drivers.available)
    if usable.sum() < FEWEST:
        return fit
    kept = in_order({**block, "record": np.arange(usable.size)}, usable)
    drivers = take(drivers, kept.pop("record"))
    forcing = fit.model.forcing(kept, kernel.config)
    axes = axes_of(vary, forcing, block)
    names = [
        name
        for name in EVAPORATION
        if name in names and (name != "gradient_weight" or np.isfinite(drivers.gradient).any())
    ]
    if not (unknowns := [Unknown(name, term_of(name, forcing, {}, axes)) for name in names]):
        return fit

    def estimates(some: Drivers, values: Values) -> Array:
        return fitted_latent_heat_flux(some, Vegetation(**vegetation(values)))[np.newaxis]

    def model_at(index: Array) -> Model:
        some = take(drivers, index)
        return plain(lambda terms: estimates(some, named(unknowns, terms, fit.model)))

    terms, measured = [item.term for item in unknowns], observations({LATENT: kept[key]}, forcing, axes)
    solution = climatology_and_anomalies(model_at, terms, measured, with_errors=with_errors)
    found = updated(fit, unknowns, solution, axes, forcing, confidence)
    errors = errors_of(kept[key], drivers.gradient, estimates(drivers, found.model.local_values(forcing))[0])
    return replace(found, errors={**fit.errors, LATENT: errors})
