"""A family of universal functions with other coefficients.

Each curve keeps its shape, and is scaled along both axes so that it leaves neutral at another value and with
another slope. For the Kansas families the coefficients are those that the papers give:

    phi_m = phi_m(0) (1 - gamma_m zeta)^(-1/4)    phi_h = phi_h(0) (1 - gamma_h zeta)^(-1/2)    when unstable,
    phi_m = phi_m(0) + beta_m zeta                phi_h = phi_h(0) + beta_h zeta                when stable.

Any other family has the coefficients of the Kansas curves that it touches at neutral.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xmo.errors import XmoError
from xmo.physics.arrays import Array
from xmo.physics.similarity.curves import Cheng, Curve
from xmo.physics.similarity.families import Functions, Half


class Coefficients(NamedTuple):
    """Of momentum, or of heat."""

    neutral: float
    gamma: float
    beta: float


@dataclass(frozen=True, repr=False)
class OwnFunctions(Functions):
    """A mast's own functions."""

    #: The mast's name, and the height (m) and the offset (K) of each of its thermometers.
    site: str | None = None
    offsets: tuple[tuple[float, float], ...] = ()
    #: The first and the last time that the fit saw.
    period: tuple[str, ...] = ()


@dataclass(frozen=True)
class Scaled(Curve):
    """phi = `factor` phi_0(`stretch` s)."""

    curve: Curve
    factor: float
    stretch: float

    def phi(self, s: Array) -> Array:
        return self.factor * self.curve.phi(self.stretch * s)

    def psi(self, s: Array) -> Array:
        return self.factor * self.curve.psi(self.stretch * s)

    def between(self, upper: Array, lower: Array) -> tuple[Array, Array]:
        psi, rise = self.curve.between(self.stretch * upper, self.stretch * lower)
        return self.factor * psi, self.factor * rise

    def with_slope(self, s: Array) -> tuple[Array, Array]:
        phi, slope = self.curve.with_slope(self.stretch * s)
        return self.factor * phi, self.factor * slope


def _slope(curve: Curve, sign: float) -> float:
    """d phi/d zeta as zeta goes to 0 from one side; NaN if it has no limit."""
    if isinstance(curve, Cheng):  # it nears its limit too slowly for a difference
        return curve.a
    steps = sign * np.array([1e-6, 1e-8])
    wide, narrow = (curve.phi(steps) - curve.neutral) / steps
    return float(f"{narrow:.5g}") if abs(wide - narrow) < 1e-3 * narrow else np.nan


def _curves(family: Functions, scalar: bool) -> tuple[Curve, Curve]:
    if family.stable is None:
        raise XmoError(
            f"{family.name} has no stable half, so it cannot be fitted. Use 'dyer1974', for example."
        )
    halves = family.unstable, family.stable
    return (halves[0].heat, halves[1].heat) if scalar else (halves[0].momentum, halves[1].momentum)


def coefficients_of(family: Functions, scalar: bool) -> Coefficients:
    """The family's own coefficients, for heat or for momentum."""
    unstable, stable = _curves(family, scalar)
    exponent = 1 / 2 if scalar else 1 / 4
    found = Coefficients(
        unstable.neutral, _slope(unstable, -1) / unstable.neutral / exponent, _slope(stable, 1)
    )
    if np.isnan(found).any():
        raise XmoError(
            f"{family.name} has no finite, positive slope at neutral, so it has no coefficients to fit. "
            "Use another family, such as 'beljaars1991'."
        )
    return found


def _scaled(family: Functions, scalar: bool, wanted: Coefficients) -> tuple[Curve, Curve]:
    (unstable, stable), own = _curves(family, scalar), coefficients_of(family, scalar)
    below, above = wanted.neutral / unstable.neutral, wanted.neutral / stable.neutral
    return Scaled(unstable, below, wanted.gamma / own.gamma), Scaled(
        stable, above, wanted.beta / (above * own.beta)
    )


def with_coefficients(family: Functions, momentum: Coefficients, heat: Coefficients) -> OwnFunctions:
    """The family's shapes with these coefficients."""
    unstable, stable = map(Half, _scaled(family, False, momentum), _scaled(family, True, heat))
    return OwnFunctions(f"{family.name}, fitted", family.source, family.von_karman, unstable, stable)
