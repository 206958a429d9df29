"""The parameters of `latent="fitted"`, once those of u* and H are known."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from xmo.calibration.model import vegetation
from xmo.calibration.parameters import EVAPORATION
from xmo.calibration.regression.steps import climatology_and_anomalies, plain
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
    block = in_order({**block, "record": np.arange(usable.size)}, usable)
    drivers = take(drivers, block.pop("record"))
    forcing = fit.model.forcing(block, kernel.config)
    axes = axes_of(vary, forcing)
    axes |= {"date": fit.model.axes["date"]} if "date" in axes and "date" in fit.model.axes else {}
    names = [
        name
        for name in EVAPORATION
        if name in names and (name != "gradient_weight" or np.isfinite(drivers.gradient).any())
    ]
    if not (unknowns := [Unknown(name, term_of(name, forcing, {}, axes)) for name in names]):
        return fit

    def estimates(terms: Sequence[Array]) -> Array:
        return fitted_latent_heat_flux(drivers, Vegetation(**vegetation(named(unknowns, terms, fit.model))))[
            np.newaxis
        ]

    terms = [item.term for item in unknowns]
    solution = climatology_and_anomalies(
        plain(estimates), terms, observations({LATENT: block[key]}, forcing, axes), with_errors=with_errors
    )
    errors = errors_of(block[key], drivers.gradient, solution.trial.estimates[0])
    return replace(
        updated(fit, unknowns, solution, axes, forcing, confidence), errors={**fit.errors, LATENT: errors}
    )
