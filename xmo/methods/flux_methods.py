"""The choices of `method=`: which measurements bound the layer that the fluxes are found across."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from xmo.physics.arrays import Array


@dataclass(frozen=True)
class Method:
    """What a method takes and gives. As it stands, it is one level against the surface."""

    name: ClassVar[str]
    #: The most levels that it takes of a quantity. More than two are fitted by least squares.
    levels: ClassVar[float] = 1
    #: Whether it starts from the sensible heat flux, and not from a difference in temperature.
    given_flux: ClassVar[bool] = False
    #: The results that only this method has.
    results: ClassVar[tuple[str, ...]] = ()
    #: What `chosen` keeps, in words.
    takes: ClassVar[str] = "all"

    @property
    def solved_as(self) -> str:
        """The name by which a scheme lists it among its `methods`."""
        return self.name

    @property
    def from_surface(self) -> bool:
        """Whether the layer starts at the surface, and not at a lower level."""
        return self.levels == 1

    @property
    def takes_surface_temperature(self) -> bool:
        return self.from_surface and not self.given_flux

    def chosen(self, heights: Array) -> Array:
        """Of each record's usable heights, those to take where none are listed. The others become NaN."""
        return heights


class Bulk(Method):
    name = "bulk"


class Gradient(Method):
    name, levels, takes = "gradient", 2, "the two lowest"

    def chosen(self, heights: Array) -> Array:
        second = np.fmin.reduce(np.where(heights > np.fmin.reduce(heights), heights, np.nan))
        return np.where(heights > second, np.nan, heights)


class Profile(Method):
    name, levels, results = "profile", np.inf, ("wind_residual", "temperature_residual")


class GivenFlux(Method):
    name, given_flux, results = "flux", True, ("max_downward_heat_flux",)


MethodName = Literal["bulk", "gradient", "profile", "flux"]
METHODS = {method.name: method for method in (Bulk(), Gradient(), Profile(), GivenFlux())}
