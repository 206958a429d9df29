"""What a scheme is given, and what it answers."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from xmo.physics import flags
from xmo.physics.arrays import Array, PerRecord
from xmo.physics.spans import Span
from xmo.physics.universal import Half


@dataclass(frozen=True)
class Solution(PerRecord):
    """A scheme's answer for each record.

    Attributes
    ----------
    zeta
        z/L, with z the `height` of the layer. Infinite beyond a critical Richardson number.
    momentum, heat
        The integrated profiles, k dU/u* and k dtheta/theta*. Infinite where zeta is.
    flag
        Bits of `xmo.Flag`, if any.
    """

    zeta: Array
    momentum: Array
    heat: Array
    flag: Array = field(default_factory=flags.clear)

    def flagged(self, condition: Array, flag: flags.Flag) -> "Solution":
        """The same, with `flag` added where `condition` holds."""
        return replace(self, flag=self.flag | flags.mark(condition, flag))


@dataclass(frozen=True)
class Layer(PerRecord):
    """The geometry of records that all lie on one side of neutral.

    Lengths are in metres above the displacement height, in arrays with a value for each record or one for all.

    Attributes
    ----------
    height
        The (upper) wind height, which zeta refers to.
    stable
        Whether the records are stable.
    von_karman
        The constant in use.
    """

    height: Array
    wind: Span
    heat: Span
    half: Half
    stable: bool
    von_karman: float
    #: zeta from the pass before, while the kernel iterates roughness or gustiness.
    guess: Array | None = None

    @property
    def roughness_length(self) -> Array:
        """z0m, or the lower wind height."""
        return self.height * self.wind.lower

    @property
    def roughness_length_heat(self) -> Array:
        """z0h, or the lower temperature height."""
        return self.height * self.heat.lower

    @property
    def temperature_height(self) -> Array:
        """The (upper) temperature height."""
        return self.height * self.heat.upper

    @property
    def kb_inverse(self) -> Array:
        """ln(z0m/z0h)."""
        return np.log(self.wind.lower / self.heat.lower)

    def at(self, zeta: Array) -> Solution:
        """The solution that has this zeta, with the brackets of the universal functions in use."""
        return Solution(zeta, self.wind.value(self.half, zeta), self.heat.value(self.half, zeta))


class Point(NamedTuple):
    """An `Equation` at one zeta. Slopes are derivatives by ln|zeta|."""

    value: Array
    slope: Array
    momentum: Array
    momentum_slope: Array
    heat: Array
    heat_slope: Array


@dataclass(frozen=True)
class Equation(PerRecord):
    """The function of zeta that the measurements fix.

    With a temperature difference it is zeta F_h/F_m^2 = z db/dU^2, the Richardson number. With a buoyancy
    flux B, and so no span for heat, it is zeta/F_m^3 = -z B/(k^2 U^3).
    """

    wind: Span
    heat: Span | None
    half: Half
    stable: bool

    def transfer(self, momentum: Array, heat: Array) -> Array:
        """zeta over the function."""
        squared = np.square(momentum)
        return squared * momentum if self.heat is None else squared / heat

    def __call__(self, x: Array) -> Point:
        """The logarithm of the function's magnitude at ln|zeta| = x."""
        zeta = np.exp(x) if self.stable else -np.exp(x)
        momentum, rise = self.wind.with_slope(self.half, zeta)
        if self.heat is None:
            heat, heat_rise, slope = momentum, rise, 1 - 3 * rise / momentum
        else:
            heat, heat_rise = self.heat.with_slope(self.half, zeta)
            slope = 1 + heat_rise / heat - 2 * rise / momentum
        return Point(x - np.log(self.transfer(momentum, heat)), slope, momentum, rise, heat, heat_rise)
