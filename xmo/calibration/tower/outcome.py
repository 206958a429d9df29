"""What a fit has found of a tower, stage by stage."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from xmo.calibration.forcing import Forcing
from xmo.calibration.model import Model
from xmo.calibration.parameters import STORED_KNOTS, YEAR, Axis, interpolated
from xmo.calibration.regression.steps import Solution
from xmo.calibration.tower.unknowns import Unknown, named
from xmo.physics.arrays import Array, mean

FITTED, WEAK, AT_BOUND, NOT_FITTED = "fitted", "not identified", "at a bound", "not fitted"
#: A parameter is identified if the data have cut its prior standard deviation to this share.
_IDENTIFIED = 0.5


class Limitation(NamedTuple):
    """Something that a tower's fit lacks. The towers that share it are named between `subject` and `rest`."""

    subject: str
    rest: str
    warns: bool = False


@dataclass(frozen=True)
class TowerFit:
    """A model, and what is known of its quality. It is empty for a tower without observations."""

    model: Model = field(default_factory=Model)
    low: Mapping[str, Array] = field(default_factory=dict)
    high: Mapping[str, Array] = field(default_factory=dict)
    status: Mapping[str, str] = field(default_factory=dict)
    #: By flux: the records fitted to, and their mean absolute error without and with the fit.
    errors: Mapping[str, tuple[int, float, float]] = field(default_factory=dict)
    #: The first and the last record, in days since 1970.
    period: tuple[float, float] = (np.nan, np.nan)
    martano: tuple[float, float] = (np.nan, np.nan)
    converged: bool = True
    limitations: tuple[Limitation, ...] = ()

    def without(self, names: Collection[str]) -> "TowerFit":
        def kept(table: Mapping[str, Any]) -> dict[str, Any]:
            return {name: value for name, value in table.items() if name not in names}

        model = replace(self.model, values=kept(self.model.values), levels=None)
        return replace(self, model=model, low=kept(self.low), high=kept(self.high), status=kept(self.status))


def errors_of(observed: Array, before: Array, after: Array) -> tuple[int, float, float]:
    return int(np.isfinite(observed).sum()), mean(np.abs(observed - before)), mean(np.abs(observed - after))


def _status(unknowns: Sequence[Unknown], solution: Solution) -> dict[str, str]:
    status: dict[str, str] = {}
    for (name, term, _), value, error in zip(
        unknowns, solution.values, solution.standard_errors, strict=True
    ):
        # A minimum wind of zero is the term's absence, and d = 0 is no news where it was the first guess.
        edges = [edge for edge in (term.low, term.high) if not edge == term.guess == 0]
        if any(abs(value - edge) <= 1e-6 * term.prior for edge in edges):
            status[name] = AT_BOUND
        elif status.get(name, FITTED) == FITTED:
            status[name] = FITTED if error <= _IDENTIFIED * term.prior else WEAK
    return status


def _with_departures(
    model: Model, unknowns: Sequence[Unknown], solution: Solution, axes: Mapping[str, Axis], seasons: Array
) -> Model:
    """Departures by season hold on the days of the year that were seen, and end within a month beyond them."""
    departures, final = dict(model.departures), dict(axes)
    if "season" in axes:
        final["season"] = fine = Axis(np.linspace(0, YEAR, STORED_KNOTS["season"], endpoint=False), YEAR)
        knots, weights = fine.locate(seasons)
        seen = np.bincount(knots.ravel(), weights.ravel(), fine.knots.size) > 0
    for (number, axis), table in solution.departures.items():
        if axis == "season":
            table = interpolated(table, axes[axis].locate(fine.knots)) * seen
        departures[unknowns[number].name, axis] = table
    return replace(model, departures=departures, axes={**model.axes, **final})


def updated(
    fit: TowerFit,
    unknowns: Sequence[Unknown],
    solution: Solution,
    axes: Mapping[str, Axis],
    forcing: Forcing,
    confidence: float,
) -> TowerFit:
    """`fit` with what a regression has found in the records of `forcing`, which are in order of time."""
    from scipy.special import stdtrit

    half_width = solution.standard_errors * stdtrit(solution.degrees_of_freedom, (1 + confidence) / 2)
    bounds = np.array([(item.term.low, item.term.high) for item in unknowns]).T
    values, low, high = (
        named(
            unknowns,
            list(np.clip(solution.values + side * half_width, *bounds)[:, np.newaxis]),
            replace(fit.model, values=old),
        )
        for side, old in ((0, fit.model.values), (-1, fit.low), (1, fit.high))
    )
    date = forcing.position("date")
    return replace(
        fit,
        model=_with_departures(
            replace(fit.model, values=values), unknowns, solution, axes, forcing.position("season")
        ),
        low=low,
        high=high,
        status={**fit.status, **_status(unknowns, solution)},
        period=(np.fmin(fit.period[0], date[0]), np.fmax(fit.period[1], date[-1])),
        converged=fit.converged and solution.converged,
    )
