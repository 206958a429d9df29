"""The fluxes that a tower's records would have with trial values, as the regression asks for them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from xmo.calibration.forcing import Forcing
from xmo.calibration.model import Model, Values
from xmo.calibration.regression.steps import Trial
from xmo.methods.read.records import Records, read_records
from xmo.physics.arrays import Array
from xmo.physics.exchange.nearby import Nearby
from xmo.physics.exchange.solve import Exchange, solve
from xmo.physics.flags import FAILED, Flag, has


class Objective:
    """`named` turns the regression's terms into the model's values."""

    def __init__(
        self,
        kernel: Any,
        model: Model,
        forcing: Forcing,
        fluxes: Sequence[str],
        named: Callable[[Sequence[Array]], Values],
    ) -> None:
        self.kernel, self.model, self.forcing, self.fluxes, self.named = kernel, model, forcing, fluxes, named
        self.forcing = forcing.with_specific_humidity()
        #: One record that does not converge costs more than all others, so it is not tried twice.
        self.unsettled = np.zeros(forcing.block["date"].size, bool)

    def _records(self, terms: Sequence[Array]) -> Records:
        block, config, _ = self.model.adjusted(self.forcing, self.named(terms))
        if self.unsettled.any():
            block = {**block, "air_temperature": np.where(self.unsettled, np.nan, block["air_temperature"])}
        return read_records(block, config)

    def _fluxes(self, records: Records, solved: Exchange) -> Array:
        results = self.kernel.fluxes(records, solved)
        return np.array([results[flux] for flux in self.fluxes])

    def __call__(self, terms: Sequence[Array]) -> Trial:
        records = self._records(terms)
        solved = solve(records.problem)
        self.unsettled |= has(solved.solution.flag, Flag.NOT_CONVERGED)
        nearby = Nearby(solved)

        def near(moved: Sequence[Array]) -> Array:
            other = self._records(moved)
            return self._fluxes(other, nearby.solve(other.problem))

        return Trial(np.where(has(solved.solution.flag, FAILED), np.nan, self._fluxes(records, solved)), near)
