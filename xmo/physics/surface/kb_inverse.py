"""Models of kB^-1 = ln(z0m/z0h). Their constants were fitted with k = 0.4, which they keep."""

from dataclasses import dataclass
from math import log
from typing import ClassVar, Literal

import numpy as np

from xmo.errors import check_parameters
from xmo.physics.air import PRANDTL, VISCOSITY
from xmo.physics.arrays import Array

K = 0.4
DEFAULT = 2.0


@dataclass(frozen=True)
class Flow:
    """What a model of kB^-1 may depend on: SI arrays with a value for each record, or one for all.

    Attributes
    ----------
    friction_velocity, temperature_scale, roughness_length
        u*, theta* and z0m.
    canopy_height, leaf_area_index
        NaN where they are not known.
    viscosity
        Of the air. It follows temperature and pressure over lakes, snow, glaciers and COARE's sea.
    """

    friction_velocity: Array
    temperature_scale: Array
    roughness_length: Array
    canopy_height: Array
    leaf_area_index: Array
    viscosity: Array | float = VISCOSITY

    @property
    def reynolds(self) -> Array:
        """The roughness Reynolds number, u* z0m/nu."""
        return self.friction_velocity * self.roughness_length / self.viscosity


class HeatRoughness:
    """Base of the models of kB^-1, which are solved together with u*. Yours needs `heat` alone.

    List "canopy_height" or "leaf_area_index" in `needs` if the model uses them.

    Examples
    --------
    >>> import xmo
    >>> class Linear(xmo.models.HeatRoughness):
    ...     def heat(self, flow):
    ...         return 10 * flow.friction_velocity
    >>> xmo.tutorial.open_dataset().mo.fluxes(kb_inverse=Linear()).attrs["kb_inverse"]
    'Linear'
    """

    source: ClassVar[str] = "the user's own model"
    #: The inputs that the model cannot do without.
    needs: ClassVar[tuple[str, ...]] = ()

    @property
    def name(self) -> str:
        return type(self).__name__

    def heat(self, flow: Flow) -> Array:
        """ln(z0m/z0h)."""
        raise NotImplementedError("A model of kB^-1 needs the method heat(flow).")

    def vapor(self, flow: Flow) -> Array | None:
        """ln(z0m/z0q), or None if it is that of heat."""
        return None

    def outside(self, flow: Flow) -> Array:
        """Where the model is used outside its range."""
        return np.zeros(1, bool)


@dataclass(frozen=True)
class _WithCoefficient(HeatRoughness):
    coefficient: float

    def __post_init__(self) -> None:
        check_parameters(self, coefficient=(0, 100))


@dataclass(frozen=True)
class Zilitinkevich1995(_WithCoefficient):
    """kB^-1 = k C sqrt(Re), with C the `coefficient`."""

    coefficient: float = 0.1
    name = "zilitinkevich1995"
    source = "Zilitinkevich (1995)"

    def _coefficient(self, flow: Flow) -> Array | float:
        return self.coefficient

    def heat(self, flow: Flow) -> Array:
        return K * self._coefficient(flow) * np.sqrt(flow.reynolds)


@dataclass(frozen=True)
class Chen2009(Zilitinkevich1995):
    """Zilitinkevich's form with C = `coefficient` 10^(-0.4 h).

    An unknown canopy height h is z0m/0.07, as in WRF.
    """

    coefficient: float = 1.0
    name = "chen2009"
    source = "Chen and Zhang (2009)"

    def _coefficient(self, flow: Flow) -> Array:
        height = np.where(np.isnan(flow.canopy_height), flow.roughness_length / 0.07, flow.canopy_height)
        return self.coefficient * np.power(10, -0.4 * height)


def _bluff(reynolds: Array, coefficient: float = 2.46, offset: float = log(7.4)) -> Array:
    return coefficient * np.sqrt(np.sqrt(reynolds)) - offset


@dataclass(frozen=True)
class Brutsaert1982(_WithCoefficient):
    """kB^-1 = `coefficient` Re^(1/4) - ln 7.4, for bluff surfaces such as bare soil."""

    coefficient: float = 2.46
    name = "brutsaert1982"
    source = "Brutsaert (1982)"

    def heat(self, flow: Flow) -> Array:
        return _bluff(flow.reynolds, self.coefficient)


@dataclass(frozen=True)
class Kanda2007(_WithCoefficient):
    """kB^-1 = `coefficient` Re^(1/4) - 2, for cities."""

    coefficient: float = 1.29
    name = "kanda2007"
    source = "Kanda et al. (2007)"

    def heat(self, flow: Flow) -> Array:
        return _bluff(flow.reynolds, self.coefficient, 2.0)


@dataclass(frozen=True)
class Thom1972(_WithCoefficient):
    """An excess resistance of `coefficient` u*^(-2/3) s/m."""

    coefficient: float = 6.2
    name = "thom1972"
    source = "Thom (1972)"

    def heat(self, flow: Flow) -> Array:
        return self.coefficient * K * np.cbrt(flow.friction_velocity)


@dataclass(frozen=True)
class Yang2008(_WithCoefficient):
    """z0h = (70 nu/u*) exp(-`coefficient` u*^(1/2) |theta*|^(1/4))."""

    coefficient: float = 7.2
    name = "yang2008"
    source = "Yang et al. (2008)"

    def heat(self, flow: Flow) -> Array:
        root = np.sqrt(flow.friction_velocity * np.sqrt(np.abs(flow.temperature_scale)))
        return np.log(flow.reynolds / 70) + self.coefficient * root


@dataclass(frozen=True)
class Andreas1987(HeatRoughness):
    """Polynomials in ln Re for snow and ice: smooth, transitional and rough flow."""

    name = "andreas1987"
    source = "Andreas (1987)"

    @staticmethod
    def _fit(flow: Flow, smooth: float, transition: tuple[float, ...], rough: tuple[float, ...]) -> Array:
        reynolds = flow.reynolds
        x, polynomial = np.log(reynolds), np.polynomial.polynomial.polyval
        above = np.where(reynolds < 2.5, polynomial(x, transition), polynomial(x, rough))
        return -np.where(reynolds <= 0.135, smooth, above)

    def heat(self, flow: Flow) -> Array:
        return self._fit(flow, 1.250, (0.149, -0.550), (0.317, -0.565, -0.183))

    def vapor(self, flow: Flow) -> Array:
        return self._fit(flow, 1.610, (0.351, -0.628), (0.396, -0.512, -0.180))

    def outside(self, flow: Flow) -> Array:
        return flow.reynolds > 1000


@dataclass(frozen=True)
class Smeets2008(HeatRoughness):
    """ln(z0h/z0m) = 1.5 - 0.2 ln Re - 0.11 (ln Re)^2, for hummocky ice with a z0m above 1 mm."""

    name = "smeets2008"
    source = "Smeets and van den Broeke (2008)"

    def heat(self, flow: Flow) -> Array:
        x = np.maximum(np.log(flow.reynolds), -0.2 / 0.22)  # in smooth flow, the parabola stays at its top
        return x * (0.2 + 0.11 * x) - 1.5


@dataclass(frozen=True)
class Su2001(HeatRoughness):
    """The SEBS form: canopy, soil and their interaction, weighted by the cover 1 - exp(-LAI/2).

    Codes differ in the interaction term. Here its weight is 2 fc fs, and its length is the canopy height.
    """

    name = "su2001"
    source = "Su et al. (2001), SEBS form"
    needs = ("canopy_height", "leaf_area_index")

    def heat(self, flow: Flow) -> Array:
        drag, transfer, soil_height = 0.2, 0.01, 0.009
        area, speed = np.maximum(flow.leaf_area_index, 1e-12), flow.friction_velocity
        ratio = 0.320 - 0.264 * np.exp(-15.1 * drag * area)
        n = drag * area / (2 * np.square(ratio))
        roughness = -np.expm1(-2 * n) / (2 * n) * np.exp(-K / ratio)
        canopy = K * drag / (4 * transfer * ratio * -np.expm1(-n / 2))
        mixed = K * ratio * roughness * PRANDTL ** (2 / 3) * np.sqrt(speed * flow.canopy_height / VISCOSITY)
        bare = np.exp(-area / 2)
        soil = _bluff(speed * soil_height / VISCOSITY)
        return np.square(1 - bare) * canopy + 2 * (1 - bare) * bare * mixed + np.square(bare) * soil


KbName = Literal[
    "z0m/10",
    "zilitinkevich1995",
    "chen2009",
    "brutsaert1982",
    "kanda2007",
    "thom1972",
    "yang2008",
    "andreas1987",
    "smeets2008",
    "su2001",
]
_ALL = (
    Zilitinkevich1995,
    Chen2009,
    Brutsaert1982,
    Kanda2007,
    Thom1972,
    Yang2008,
    Andreas1987,
    Smeets2008,
    Su2001,
)
MODELS: dict[str, HeatRoughness] = {model.name: model for model in (kind() for kind in _ALL)}
CONSTANTS = {"z0m/10": log(10)}


def schmidt_excess(kb_inverse: Array, schmidt: Array | float) -> Array:
    """What F of a gas gains over F_h, as Rb scales with (Sc/Pr)^(2/3) (Pleim 2006, Eq. 9).

    A negative kB^-1, as of a smooth sea, is no resistance. Scaling it would speed up a slow gas, or reverse its flux.
    """
    return np.maximum(kb_inverse, 0) * (np.power(schmidt / PRANDTL, 2 / 3) - 1)
