"""Fitting a family's coefficients, and the thermometers' offsets, to a mast's profiles and measured fluxes.

phi and zeta both divide by the measured u*. Its error moves a record along a curve much like phi itself, so a fit
of phi to zeta finds a law even in noise. Here neither is formed. The wind and temperature of each level, u* and H
are separate measurements, each with its own error, and each record's true u* and H are unknowns beside the
coefficients. That is an orthogonal distance regression. The size of each kind of error is estimated as it goes, and
records weigh as in a Student distribution, so that a few wild ones count for little.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xmo.physics import stability
from xmo.physics.arrays import Array, PerRecord
from xmo.physics.mast.coefficients import Coefficients, coefficients_of, with_coefficients
from xmo.physics.similarity.families import Functions
from xmo.physics.similarity.profile import IntegratedProfile, integrate

#: The unknowns start with the logarithms of three coefficients of momentum and three of heat. Offsets follow.
COEFFICIENTS = 6
#: The typical errors of u*, w'theta', the wind and the temperature. The last is in K. The others are shares of the
#: value plus a floor, in m/s or K m/s.
_TYPICAL_ERRORS, _FLOORS = np.array([0.08, 0.1, 0.02, 0.05]), np.array([[0.1], [0.04], [2.0], [1.0]])
#: Their weight against the records' own scatter, which cannot always tell the four apart.
_TYPICAL_WEIGHT = 0.01
#: The degrees of freedom of the Student distribution.
_TAILS = 4.0
#: The standard deviation of a weak prior on each unknown. It makes the offsets' mean zero, and keeps a step finite.
_PRIOR = 2.0
#: Steps are halved after the first of these counts, as records that cross neutral can make them swing.
_FULL_STEPS, _MOST_STEPS = 15, 80
_SETTLED = 2e-3
#: A record's true u* is sought within these bounds (m/s).
_SPEEDS = (0.01, 10.0)


@dataclass(frozen=True)
class Levels(PerRecord):
    """One quantity on a mast, with the levels along the first axis. A value that is to take no part is NaN."""

    values: Array
    #: Up to each level, with heights in metres.
    profile: IntegratedProfile
    #: Whether the profile starts where the value is zero, so that one level is a difference already.
    from_surface: bool = False

    @property
    def used(self) -> Array:
        present = ~np.isnan(self.values)
        return present if self.from_surface else present & (present.sum(axis=0) > 1)

    def centred(self, values: Array) -> Array:
        """`values` less each record's mean over its levels, and zero at levels that take no part."""
        used = self.used
        values = np.where(used, values, 0.0)
        return (
            values if self.from_surface else used * (values - values.sum(axis=-2, keepdims=True) / self.count)
        )

    @property
    def count(self) -> Array:
        return np.maximum(self.used.sum(axis=0), 1)

    @property
    def freedom(self) -> Array:
        """Each level's share in the number of differences."""
        return self.used * (1.0 if self.from_surface else 1 - 1 / self.count)


@dataclass(frozen=True, kw_only=True)
class Mast(PerRecord):
    """The records to fit to. The fluxes have a value for each."""

    wind: Levels
    theta: Levels
    friction_velocity: Array
    #: w'theta' in K m/s.
    heat_flux: Array
    #: Buoyancy per kelvin, and the buoyancy flux that vapour adds.
    per_kelvin: Array
    vapor_buoyancy_flux: Array

    def inverse_length(self, speed: Array, heat_flux: Array, von_karman: float) -> Array:
        buoyancy = self.per_kelvin * heat_flux + self.vapor_buoyancy_flux
        return stability.inverse_obukhov_length(speed, buoyancy, von_karman)


class Fit(NamedTuple):
    unknowns: Array
    #: What each record adds to the unknowns, to first order. Their sum over independent blocks gives the error.
    influence: Array
    #: The most likely u* and 1/L of each record.
    friction_velocity: Array
    inverse_length: Array
    settled: bool


def first_guess(family: Functions, thermometers: int) -> Array:
    own = [*coefficients_of(family, False), *coefficients_of(family, True)]
    return np.concatenate([np.log(own), np.zeros(thermometers)])


def functions_of(family: Functions, unknowns: Array) -> Functions:
    momentum, heat = (Coefficients(*row) for row in np.exp(unknowns[:COEFFICIENTS]).reshape(2, 3).tolist())
    return with_coefficients(family, momentum, heat)


class _Linearised(NamedTuple):
    """Measurements run along the last axis but one: u*, the heat flux, the anemometers, the thermometers."""

    #: Measured less modelled.
    residual: Array
    #: The model's derivatives by ln u* and the heat flux, and by the unknowns.
    by_fluxes: Array
    by_unknowns: Array


def _linearise(mast: Mast, family: Functions, unknowns: Array, speed: Array, heat_flux: Array) -> _Linearised:
    functions, k = functions_of(family, unknowns), family.von_karman
    inverse = mast.inverse_length(speed, heat_flux, k)
    inverse_by_heat = stability.inverse_obukhov_length(speed, mast.per_kelvin, k)
    step, stable = np.copysign(1e-8 + 1e-6 * np.abs(inverse), inverse), inverse >= 0

    def integral_and_slope(levels: Levels) -> tuple[Array, Array]:
        """F, and its derivative by 1/L."""
        integral = integrate(levels.profile, functions, inverse)
        return integral, (integrate(levels.profile, functions, inverse + step) - integral) / step

    def by_coefficients(model: Array, by_stretch: Array) -> Array:
        # With beta fixed, a larger phi(0) stretches the stable curve less.
        return np.stack([model - stable * by_stretch, ~stable * by_stretch, stable * by_stretch])

    (f_m, slope_m), (f_h, slope_h) = integral_and_slope(mast.wind), integral_and_slope(mast.theta)
    scale = -heat_flux / (k * speed)
    wind, wind_stretch = speed / k * f_m, speed / k * slope_m * inverse
    theta, theta_stretch = scale * f_h, scale * slope_h * inverse
    wind_by_fluxes = np.stack([wind - 3 * wind_stretch, speed / k * slope_m * inverse_by_heat])
    theta_by_fluxes = np.stack(
        [-theta - 3 * theta_stretch, scale * slope_h * inverse_by_heat - f_h / (k * speed)]
    )

    anemometers, thermometers = slice(2, 2 + len(wind)), slice(2 + len(wind), None)
    shape = (2 + len(wind) + len(theta), speed.size)
    residual, by_fluxes, by_unknowns = (np.zeros(head + shape) for head in ((), (2,), (unknowns.size,)))
    residual[:2] = mast.friction_velocity - speed, mast.heat_flux - heat_flux
    residual[anemometers] = mast.wind.centred(mast.wind.values - wind)
    residual[thermometers] = mast.theta.centred(
        mast.theta.values - unknowns[COEFFICIENTS:, np.newaxis] - theta
    )
    by_fluxes[0, 0], by_fluxes[1, 1] = speed, 1
    by_fluxes[:, anemometers] = mast.wind.centred(wind_by_fluxes)
    by_fluxes[:, thermometers] = mast.theta.centred(theta_by_fluxes)
    by_unknowns[:3, anemometers] = mast.wind.centred(by_coefficients(wind, wind_stretch))
    by_unknowns[3:COEFFICIENTS, thermometers] = mast.theta.centred(by_coefficients(theta, theta_stretch))
    by_unknowns[COEFFICIENTS:, thermometers] = mast.theta.centred(np.eye(len(theta))[..., np.newaxis])
    return _Linearised(residual, by_fluxes, by_unknowns)


def _sizes(mast: Mast, speed: Array, heat_flux: Array) -> Array:
    """For each kind of measurement, what its error is a share of."""
    wind = np.where(mast.wind.used, mast.wind.values, 0.0).sum(axis=0) / mast.wind.count
    return np.abs([speed, heat_flux, wind, np.zeros_like(speed)]) + _FLOORS


def _errors(squares: Array, redundancy: Array, records: int) -> Array:
    """The error of each kind of measurement, from the sum of its squared residuals and their degrees of freedom.

    Scatter that similarity leaves is laid to the fluxes before the slow sensors. Otherwise a sonic would seem better
    than its sampling allows, and the fit would predict fluxes worse.
    """
    typical = _TYPICAL_WEIGHT * records
    ratios = np.sqrt((squares / _TYPICAL_ERRORS**2 + typical) / (redundancy + typical))
    of_fluxes = np.maximum(ratios[:2], 1)
    return _TYPICAL_ERRORS * np.concatenate([of_fluxes, np.minimum(ratios[2:], of_fluxes.min())])


def fit(mast: Mast, family: Functions, free: Array) -> Fit:
    """Gauss-Newton steps in all unknowns at once. Only the coefficients that are `free` leave the family's."""
    kind = np.repeat(np.arange(4), [1, 1, len(mast.wind.values), len(mast.theta.values)])
    freedom = np.concatenate([np.ones((2, mast.heat_flux.size)), mast.wind.freedom, mast.theta.freedom])
    start = first_guess(family, len(mast.theta.values))
    moving = np.concatenate([free, np.ones(start.size - COEFFICIENTS, bool)])
    unknowns, errors = start.copy(), _TYPICAL_ERRORS
    speed, heat_flux = mast.friction_velocity, mast.heat_flux

    for count in range(_MOST_STEPS):
        sigma = (errors[:, np.newaxis] * _sizes(mast, speed, heat_flux))[kind]
        residual, by_fluxes, by_unknowns = (
            a / sigma for a in _linearise(mast, family, unknowns, speed, heat_flux)
        )
        by_unknowns = by_unknowns[moving]
        # What each record's two fluxes can explain is taken out first, so that the unknowns' system stays small.
        normal = np.einsum("imr,jmr->rij", by_fluxes, by_fluxes)
        solver = np.einsum("rij,jmr->imr", np.linalg.inv(normal * (1 + 1e-9 * np.eye(2))), by_fluxes)
        shift, response = (solver * residual).sum(axis=1), np.einsum("imr,umr->uir", solver, by_unknowns)
        left = residual - np.einsum("imr,ir->mr", by_fluxes, shift)
        design = by_unknowns - np.einsum("imr,uir->umr", by_fluxes, response)

        redundancy = freedom - (solver * by_fluxes).sum(axis=0)
        weight = (_TAILS + redundancy.sum(axis=0)) / (_TAILS + np.square(left).sum(axis=0))
        scores = np.einsum("umr,mr->ur", design, left) * weight
        information = (
            np.tensordot(design * weight, design, ((1, 2), (1, 2))) + np.eye(len(design)) / _PRIOR**2
        )
        step = np.linalg.solve(information, scores.sum(axis=1) + (start - unknowns)[moving] / _PRIOR**2)
        damping = 1.0 if count < _FULL_STEPS else 0.5
        step = damping * np.clip(step, -0.5, 0.5)

        unknowns[moving] += step
        shift -= np.einsum("uir,u->ir", response, step)
        shift *= 0.7 * damping / np.maximum(1, np.abs(shift[0]) / 0.3)
        speed, heat_flux = np.clip(speed * np.exp(shift[0]), *_SPEEDS), heat_flux + shift[1]
        squares, counts = (
            np.bincount(kind, a.sum(axis=1), 4) for a in (weight * np.square(left), redundancy)
        )
        errors = _errors(squares * errors**2, counts, speed.size)
        if settled := bool(count > 3 and np.abs(step).max(initial=0) < _SETTLED):
            break

    # A record that strays loses weight, which makes the loss flatter than `information` has it.
    curvature = information - 2 * (scores / (_TAILS + redundancy.sum(axis=0))) @ scores.T
    influence = np.zeros((start.size, speed.size))
    influence[moving] = np.linalg.solve(curvature, scores)
    return Fit(unknowns, influence, speed, mast.inverse_length(speed, heat_flux, family.von_karman), settled)
