"""Corrections for the roughness sublayer, and rules for its depth.

Close above a canopy, gradients are weaker than Monin-Obukhov theory has them, by a factor that depends on
z/z*. The profile from the surface gains the integral of phi (1 - factor)/z from z upward (De Ridder 2010, Eq. 8).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from xmo.physics.arrays import Array
from xmo.physics.parameters import check_parameters
from xmo.physics.spans import MovingSpan, Span, quadrature
from xmo.physics.universal import Half

#: A sublayer this thin (m) has no effect, and divides nothing by zero.
THINNEST = 1e-6


class Sublayer:
    """Base of the corrections that scale with the sublayer's depth. Yours needs `factor` alone.

    Examples
    --------
    >>> import numpy as np, xmo
    >>> class SquareRoot(xmo.models.Sublayer):
    ...     def factor(self, chi, scalar):
    ...         return np.sqrt(chi)
    >>> forest = xmo.tutorial.synthetic(days=1, canopy_height="20 m", measurement_height="30 m")
    >>> forest.mo.fluxes(rsl=SquareRoot()).attrs["rsl"]
    'SquareRoot'
    """

    source: ClassVar[str] = "the user's own correction"

    @property
    def name(self) -> str:
        return type(self).__name__

    def factor(self, chi: Array, scalar: bool) -> Array:
        """The gradient over its Monin-Obukhov value at z/z* = `chi`, for a scalar or for the wind."""
        raise NotImplementedError("A sublayer correction needs the method factor(chi, scalar).")

    def reach(self, chi: Array, scalar: bool) -> Array:
        """The z/z* at which the correction above `chi` has ended. Unless overridden, that is 1."""
        return np.maximum(chi, 1)

    def _terms(self, upper: Array, lower: Array | None, scalar: bool) -> tuple[Array, Array]:
        """Nodes and weights, for heights over z*. Without `lower` the profile starts at the surface."""
        if lower is None:
            return quadrature(upper, self.reach(upper, scalar), lambda chi: 1 - self.factor(chi, scalar), 18)
        end = np.minimum(self.reach(np.minimum(upper, lower), scalar), np.maximum(upper, lower))
        start, stop = np.minimum(lower, end), np.minimum(upper, end)
        return quadrature(start, stop, lambda chi: self.factor(chi, scalar) - 1, 7)


def corrected(span: Span, correction: Sublayer, depth: Array, from_surface: bool) -> Span:
    """`span` with the correction's term, for a sublayer of `depth` in the span's own unit of height."""
    if from_surface:
        nodes, weights = correction._terms(span.upper / depth, None, span.scalar)
    else:
        upper, lower = np.broadcast_arrays(span.upper / depth, span.lower / depth)
        nodes, weights = correction._terms(upper, lower, span.scalar)
    return Span(span.scalar, span.upper, span.lower, span.log, nodes * depth, weights)


@dataclass(frozen=True)
class Garratt1978(Sublayer):
    """factor = exp(-0.7 (1 - z/z*)) below z* (De Ridder 2010, Eq. 3)."""

    name = "garratt1978"
    source = "Garratt (1978)"

    def factor(self, chi: Array, scalar: bool) -> Array:
        return np.exp(-0.7 * (1 - chi))


@dataclass(frozen=True)
class Cellier1992(Sublayer):
    """factor = (z/z*)^eta below z* (De Ridder 2010, Eq. 4). For the wind, eta lies between 0.4 and 0.6."""

    eta_momentum: float = 0.5
    eta_heat: float = 1.0
    name = "cellier1992"
    source = "Cellier and Brunet (1992)"

    def __post_init__(self) -> None:
        check_parameters(self, eta_momentum=(0, 3), eta_heat=(0, 3))

    def factor(self, chi: Array, scalar: bool) -> Array:
        return np.power(chi, self.eta_heat if scalar else self.eta_momentum)


@dataclass(frozen=True)
class DeRidderIntegral(Sublayer):
    """factor = 1 - exp(-mu z/z*), integrated numerically (De Ridder 2010, Eqs. 5 and 9)."""

    mu_momentum: float = 2.59
    mu_heat: float = 0.95
    name = "deridder2010_integral"
    source = "De Ridder (2010), Eq. 9"

    def __post_init__(self) -> None:
        check_parameters(self, mu_momentum=(0.1, 100), mu_heat=(0.1, 100))

    def _mu(self, scalar: bool) -> float:
        return self.mu_heat if scalar else self.mu_momentum

    def factor(self, chi: Array, scalar: bool) -> Array:
        return -np.expm1(-self._mu(scalar) * chi)

    def reach(self, chi: Array, scalar: bool) -> Array:
        return chi + 20 / self._mu(scalar)


@dataclass(frozen=True)
class DeRidder2010(DeRidderIntegral):
    """The closed approximation to `DeRidderIntegral` (Eq. 13), which needs phi at one height only."""

    name = "deridder2010"
    source = "De Ridder (2010), Eq. 13"

    def _terms(self, upper: Array, lower: Array | None, scalar: bool) -> tuple[Array, Array]:
        nu, lam, mu = 0.5, 1.5, self._mu(scalar)
        chi = upper[np.newaxis] if lower is None else np.stack([upper, lower])
        weights = np.log1p(lam / (mu * chi)) / lam * np.exp(-mu * chi)
        weights[1:] *= -1
        return chi + nu / mu, weights


#: Z* above the ground (m) from the canopy height and the Obukhov length (m).
MovingTop = Callable[[Array, Array], Array]


@dataclass(frozen=True)
class MovingTopSpan(MovingSpan):
    """A span under a sublayer whose depth is a user's function of stability."""

    sublayer: Sublayer
    top: MovingTop
    from_surface: bool
    #: In metres: the height that zeta refers to, the canopy's, and d.
    reference: Array
    canopy: Array
    displacement: Array

    def _frozen(self, zeta: Array) -> Span:
        canopy, length = np.broadcast_arrays(self.canopy, self.reference / zeta)
        depth = np.maximum(self.top(canopy, length) - self.displacement, THINNEST)
        depth = np.broadcast_to(depth, length.shape)
        return corrected(self.uncorrected(), self.sublayer, depth / self.reference, self.from_surface)

    def value(self, half: Half, zeta: Array) -> Array:
        return self._frozen(zeta).value(half, zeta)

    def correction(self, half: Half, zeta: Array) -> Array:
        return self._frozen(zeta).correction(half, zeta)


TopName = Literal["verhoef1997", "graefe2004", "kuparinen2007", "garratt1980", "cellier1992"]
#: Z* from the canopy height, d, z0m and the spacing of the elements, by the rules that De Ridder (2010) lists.
#: Graefe's shear length U/(dU/dz) at the canopy top is that of the neutral logarithmic profile.
TOP_RULES: dict[str, Callable[[Array, Array, Array, Array], Array]] = {
    "verhoef1997": lambda h, d, z0, spacing: h + 15 * z0,
    "graefe2004": lambda h, d, z0, spacing: h + 2.32 * (h - d) * np.log(np.maximum((h - d) / z0, 1)),
    "kuparinen2007": lambda h, d, z0, spacing: h + d,
    "garratt1980": lambda h, d, z0, spacing: 3 * spacing,
    "cellier1992": lambda h, d, z0, spacing: 4 * spacing + d,
}
SPACING_RULES = ("garratt1980", "cellier1992")
#: Z* over the canopy height, unless told otherwise.
DEFAULT_TOP = 2.0
