"""What a footprint model is given, and what it answers. x is the distance upwind, and y that across the wind."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from xmo.physics.arrays import Array, PerRecord


@dataclass(frozen=True, kw_only=True)
class Flow(PerRecord):
    """The flow at the sensor, in SI."""

    #: Above d.
    height: Array
    #: NaN where the model is to take it from the roughness length and its own wind profile.
    wind: Array
    roughness: Array
    friction_velocity: Array
    inverse_length: Array
    crosswind_deviation: Array
    boundary_layer_height: Array
    von_karman: float = 0.4

    @property
    def zeta(self) -> Array:
        return self.height * self.inverse_length


@dataclass(frozen=True, kw_only=True)
class Footprint(PerRecord):
    """A footprint that is Gaussian across the wind, and an inverse gamma distribution along it.

    With s = x - `start`, its crosswind integral is `total` scale^shape s^-(1 + shape) exp(-scale/s) / Gamma(shape).
    That is Eq. 14 of Kljun et al. (2015), and Eq. 21 of Kormann and Meixner (2001). The Gaussian's width is
    sigma_y = `spread` x (x/scale)^-`slowing` / sqrt(1 + `bend` x/scale).
    """

    start: Array
    scale: Array
    shape: Array
    total: Array
    spread: Array
    slowing: Array
    bend: Array

    @property
    def peak(self) -> Array:
        """The distance of the largest crosswind integral."""
        return self.start + self.scale / (1 + self.shape)

    def distance(self, fraction: Array) -> Array:
        """The distance within which this share of the flux arises."""
        from scipy.special import gammainccinv

        return self.start + self.scale / gammainccinv(self.shape, fraction / self.total)

    @property
    def log_constant(self) -> Array:
        from scipy.special import gammaln

        return np.log(self.total / self.scale) - gammaln(self.shape)

    def crosswind_integral(self, x: Array | float, log_constant: Array | None = None) -> Array:
        """In 1/m. A caller with many x may pass `log_constant`, which is the same for all."""
        ratio = self.scale / np.maximum(x - self.start, self.scale / _NEAREST)
        constant = self.log_constant if log_constant is None else log_constant
        return np.exp(constant + (1 + self.shape) * np.log(ratio) - ratio)

    def log_angle(self, x: Array | float) -> Array:
        """ln(sigma_y/x)."""
        scaled = x / self.scale
        return np.log(self.spread / np.sqrt(1 + self.bend * scaled)) - self.slowing * np.log(scaled)

    def density(self, x: Array, y: Array) -> Array:
        """In 1/m^2, for a positive x."""
        width = x * np.exp(self.log_angle(x))
        return self.crosswind_integral(x) * np.exp(-np.square(y / width) / 2) / (np.sqrt(2 * np.pi) * width)


#: Nearer than scale over this, a footprint is below 1e-80 of its peak. The limit keeps exp from underflowing.
_NEAREST = 200.0


class Model(ABC):
    """A footprint model."""

    name: ClassVar[str]
    source: ClassVar[str]
    #: Whether a roughness length that the user gave comes before the measured wind.
    prefers_roughness: ClassVar[bool]
    #: Whether the distances depend on the boundary layer's height.
    needs_depth: ClassVar[bool]

    @abstractmethod
    def footprint(self, flow: Flow) -> Footprint:
        """Its `scale` is NaN or not positive where the model has no answer."""

    @abstractmethod
    def outside(self, flow: Flow) -> Array:
        """Where the flow is outside the range that the model was made for."""
