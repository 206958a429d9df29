"""A robust regression with priors and bounds, for a model whose records do not depend on one another.

The derivatives for all unknowns take one small move for each term. The model is costly, so each pass makes it linear
once, and takes several reweighted Gauss-Newton steps on that.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from xmo.calibration.parameters import Axis
from xmo.calibration.regression.design import Design, Term
from xmo.calibration.regression.threads import one_blas_thread
from xmo.physics.arrays import Array

#: The loss is quadratic for residuals below this many mean absolute errors, and linear beyond.
_CORNER = 0.5
#: The most passes, and the most steps on the linear model in each.
_PASSES, _STEPS = 30, 3
#: The spreads of the departures are revised in this many passes, once the residuals are near their final size.
_REVISIONS = 2
#: Of a derivative, in prior standard deviations: far above the error that the kernel's iterations leave.
_STEP = 1e-3
#: No pass is made that is expected to lower the loss, a negative log-probability, by less than this for each
#: unknown. It would move each by about a third of its standard error.
_TOLERANCE = 0.05
#: The same for a refinement of an earlier fit, where more passes gain nothing on other records.
_TOLERANCE_OF_REFINEMENT = 1.0
#: A pass is expected to gain at least this share of what the one before it did, given this many days. Fewer leave
#: flat valleys, in which the gains may rise again.
_FASTEST_FALL, _STEADY_DAYS = 0.15, 60


class Trial(NamedTuple):
    """A model's estimates, shaped (fluxes, records), and a quick way to those of values close by."""

    estimates: Array
    near: Callable[[Sequence[Array]], Array]


#: Takes the value of each term at each record.
Model = Callable[[Sequence[Array]], Trial]


def plain(function: Callable[[Sequence[Array]], Array]) -> Model:
    """A model that has no quicker way to close values."""
    return lambda values: Trial(function(values), function)


class Observations(NamedTuple):
    """What a model is fitted to."""

    #: Shaped (fluxes, records), with NaN in the gaps.
    values: Array
    #: The smallest error that each flux is taken to have.
    floors: Array
    #: Each record's day, in order.
    day: Array
    #: The knots that terms may vary along, and each record's position among them.
    axes: Mapping[str, Axis]
    positions: Mapping[str, Array]

    def take(self, index: Array) -> "Observations":
        positions = {axis: values[index] for axis, values in self.positions.items()}
        return self._replace(values=self.values[:, index], day=self.day[index], positions=positions)

    def located(self, axis: str) -> tuple[Array, Array]:
        return self.axes[axis].locate(self.positions[axis])

    def reached(self, axis: str) -> Array:
        """The knots that bear on any record."""
        knots, weights = self.located(axis)
        return np.unique(knots[weights > 0])


class Solution(NamedTuple):
    """Arrays along the terms."""

    values: Array
    standard_errors: Array
    #: For the t distribution of the values.
    degrees_of_freedom: int
    #: By term and axis, at each knot. They are zero at those that no record reaches.
    departures: dict[tuple[int, str], Array]
    converged: bool


class _Errors(NamedTuple):
    """For each flux: its mean absolute error, and the number of its records that are worth one independent one."""

    scale: Array
    design_effect: Array


class Regression:
    """`refines` says that the first guess is itself a fit to these observations."""

    def __init__(
        self, model: Model, terms: Sequence[Term], observations: Observations, *, refines: bool = False
    ) -> None:
        self.model, self.terms, self.floors = model, terms, observations.floors
        self.known, self.observed = np.isfinite(observations.values), np.nan_to_num(observations.values)
        self.axes = observations.axes
        self.day = np.cumsum(np.diff(observations.day, prepend=observations.day[0]) > 0)
        varied = {axis for term in terms for axis in term.varies}
        self.design = Design(terms, self.day, {axis: observations.located(axis) for axis in varied})
        self.tolerance = (_TOLERANCE_OF_REFINEMENT if refines else _TOLERANCE) * self.design.guess.size
        self.revising = range(_REVISIONS) if refines else range(1, _REVISIONS + 1)

    def _derivatives(self, x: Array, local: list[Array], trial: Trial) -> Array:
        """Of the estimates by each term, shaped (terms, fluxes, records)."""
        rows = np.empty((len(self.terms), *self.observed.shape))
        for number, term in enumerate(self.terms):
            step = _STEP * term.prior * (1 if x[number] - term.low < term.high - x[number] else -1)
            moved = [*local[:number], local[number] + step, *local[number + 1 :]]
            rows[number] = (trial.near(moved) - trial.estimates) / step
        return np.where(np.isfinite(rows) & self.known, rows, 0)

    def _residuals(self, trial: Trial) -> Array:
        # A record that the model fails on counts as a zero flux, so that nothing is gained by failing.
        return (self.observed - np.where(np.isnan(trial.estimates), 0, trial.estimates)) * self.known

    def _errors(self, residuals: Array) -> _Errors:
        scales, effects = [], []
        for row, known, floor in zip(residuals, self.known, self.floors, strict=True):
            sizes = np.abs(row[known]) if known.any() else np.zeros(1)
            rank = int(0.95 * (sizes.size - 1))
            scales.append(max(np.minimum(sizes, np.partition(sizes, rank)[rank]).mean(), floor))
            influence = row / np.sqrt(np.square(row) + (_CORNER * scales[-1]) ** 2)
            effects.append(
                np.square(np.bincount(self.day, influence)).sum() / (influence @ influence + 1e-30)
            )
        return _Errors(np.array(scales)[:, np.newaxis], np.maximum(effects, 1)[:, np.newaxis])

    def _loss(self, x: Array, residuals: Array, errors: _Errors, precision: Array) -> float:
        misfit = np.sqrt(np.square(residuals / errors.scale) + _CORNER**2).sum(axis=1) @ (
            1 / errors.design_effect[:, 0]
        )
        return misfit + (x - self.design.guess) @ precision @ (x - self.design.guess) / 2

    def _weights(self, residuals: Array, errors: _Errors) -> tuple[Array, Array]:
        """Of each residual in the gradient of the loss, and in its curvature."""
        corner = np.square(_CORNER * errors.scale)
        squares = np.square(residuals) + corner
        weights = 1 / (np.sqrt(squares) * (errors.scale * errors.design_effect))
        return weights, weights * corner / squares

    def _step(self, x: Array, curvature: Array, gradient: Array) -> tuple[Array, Array]:
        """Newton's step, with the site values that it would carry past a bound held there; and the inverse."""
        inverse, low, high = _inverse(curvature), self.design.low, self.design.high
        step = free = inverse @ gradient
        held, target = np.zeros(x.size, bool), x.copy()
        while (beyond := ~held & ((x + step < low) | (x + step > high))).any():
            # The bound that the step reaches first.
            bounded = np.clip(x + step, low, high)
            first = np.argmin(np.where(beyond, (bounded - x) / np.where(beyond, step, 1), np.inf))
            held[first], target[first] = True, bounded[first]
            multipliers = np.linalg.solve(inverse[np.ix_(held, held)], (target - x - free)[held])
            step = free + inverse[:, held] @ multipliers
        return np.where(held, target - x, step), inverse

    def _linear_minimum(
        self, x: Array, residuals: Array, jacobians: list[Array], errors: _Errors, revise: bool
    ) -> Array:
        """The minimum of the loss if the model were linear from `x` on, or a point near it."""
        design = self.design
        for _ in range(_STEPS):
            precision, (weights, curvatures) = design.precision(), self._weights(residuals, errors)
            # The true curvature alone overshoots far from the minimum, and the weights alone creep near it.
            sums = design.sums(jacobians, (weights + 2 * curvatures) / 3, weights * residuals)
            step, covariance = self._step(x, *design.total(sums, precision, x))
            change = design.change(jacobians, step, len(residuals))
            gain = self._loss(x, residuals, errors, precision) - self._loss(
                x + step, residuals - change, errors, precision
            )
            length = 1 if gain > 0 else 1 / 3
            x, residuals = x + length * step, residuals - length * change
            if revise:
                design.revise_spreads(x, covariance)
            elif 0 <= gain < self.tolerance:
                break
        return x

    def _search(self, x: Array, target: Array, trial: Trial, errors: _Errors) -> tuple[Array, Trial, float]:
        """A point toward `target` at which the model itself does better, its trial, and how much lower its loss is."""
        design, precision = self.design, self.design.precision()
        start = self._loss(x, self._residuals(trial), errors, precision)
        for length in (1, 0.4, 0.1, 0.02):
            moved = np.clip(x + length * (target - x), design.low, design.high)
            made = self.model(design.values(moved))
            if (gain := start - self._loss(moved, self._residuals(made), errors, precision)) > 0:
                return moved, made, gain / length
        return x, trial, 0.0

    @one_blas_thread()
    def solve(self, *, with_errors: bool = True) -> Solution:
        design, count = self.design, len(self.terms)
        x = np.clip(design.guess, design.low, design.high)
        trial, before = self.model(design.values(x)), 0.0
        fastest = _FASTEST_FALL if self.day[-1] >= _STEADY_DAYS else 1.0
        for number in range(_PASSES):
            jacobians = design.jacobians(self._derivatives(x, design.values(x), trial))
            residuals = self._residuals(trial)
            errors, revise = self._errors(residuals), bool(design.groups) and number in self.revising
            target = self._linear_minimum(x, residuals, jacobians, errors, revise)
            x, trial, gain = self._search(x, target, trial, errors)
            # The gains fall about geometrically, which spares a pass that would only confirm the end.
            expected, before = gain * max(gain / max(before, gain, 1e-30), fastest), gain
            if converged := bool(number >= self.revising.start and expected < self.tolerance):
                break
        return Solution(
            values=x[:count],
            standard_errors=self._standard_errors(x, trial, jacobians) if with_errors else np.zeros(count),
            degrees_of_freedom=len(design.pieces) - 1,
            departures={
                (group.term, group.axis): group.table(x, self.axes[group.axis].knots.size)
                for group in design.groups
            },
            converged=converged,
        )

    def _standard_errors(self, x: Array, trial: Trial, jacobians: list[Array]) -> Array:
        """A jackknife over the pieces, by one Newton step for each, plus what the prior leaves open."""
        residuals, precision = self._residuals(trial), self.design.precision()
        weights, curvatures = self._weights(residuals, self._errors(residuals))
        sums = self.design.sums(jacobians, curvatures, weights * residuals)
        inverse = _inverse(self.design.total(sums, precision, x)[0])
        rows, shifts = inverse[: len(self.terms)], []
        for piece, (own, gradient) in zip(self.design.pieces, sums, strict=True):
            leverage = own @ inverse[piece.unknowns][:, piece.unknowns]
            shifts.append(rows[:, piece.unknowns] @ np.linalg.solve(np.eye(len(own)) - leverage, gradient))
        return np.sqrt(np.var(shifts, axis=0) * (len(shifts) - 1) + ((rows @ precision) * rows).sum(axis=1))


def _inverse(matrix: Array) -> Array:
    """Of a positive definite matrix whose unknowns differ widely in scale."""
    scale = np.outer(*[np.diag(matrix) ** -0.5] * 2)
    return np.linalg.inv(matrix * scale + 1e-13 * np.eye(len(matrix))) * scale
