"""The options of a call as objects, and what a kind of surface has to answer."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from xmo.labelled.blockwise import Block
from xmo.labelled.inputs import Inputs
from xmo.labelled.results import Assumption
from xmo.methods.flux_methods import Method
from xmo.physics import air
from xmo.physics.arrays import Array, shared
from xmo.physics.exchange.problem import Problem
from xmo.physics.schemes.base import Scheme
from xmo.physics.similarity.families import Functions
from xmo.physics.sublayer import Correction
from xmo.physics.sublayer.depth import MovingTop
from xmo.physics.surface.covers import Cover
from xmo.physics.surface.gustiness import DEFAULT_BOUNDARY_LAYER
from xmo.physics.surface.kb_inverse import HeatRoughness
from xmo.physics.surface.roughness import CanopyRoughness

Latent = Literal["auto", "evaporation", "sublimation", "residual", "bowen", "penman_monteith", "fitted"]
#: The choices of `latent=` that need the available energy, and those that need a difference in humidity.
FROM_ENERGY = ("residual", "bowen", "penman_monteith", "fitted")
FROM_HUMIDITY = ("evaporation", "sublimation", "bowen")


class Air(NamedTuple):
    """The air at the (upper) thermometer, and the temperature at the bottom of the layer."""

    temperature: Array
    pressure: Array
    density: Array
    heat_capacity: Array | float
    surface_temperature: Array


@dataclass(frozen=True)
class SurfaceType:
    """Base of the choices of `surface=`. As it stands, it is flat and dry, and its z0m has to be given."""

    name: ClassVar[str]
    #: For `describe`: what it is, and the input that points to it at a site without a canopy.
    description: ClassVar[str] = ""
    sign: ClassVar[str | None] = None
    #: How its roughness lengths depend on the flow.
    cover: ClassVar[Cover] = Cover()
    #: Whether plants or houses stand on it, with a displacement height and a roughness sublayer.
    has_canopy: ClassVar[bool] = False
    #: Whether it gives up stored heat whatever the radiation, so that Rn - G does not limit its fluxes.
    stores_heat: ClassVar[bool] = True
    #: The relative humidity at the surface, if that is known to be wet.
    saturation: ClassVar[float | None] = None
    #: The inputs of its geometry, and the results of the bulk method, that only this surface has.
    inputs: ClassVar[tuple[str, ...]] = ()
    results: ClassVar[tuple[str, ...]] = ()
    #: Its inputs whose gaps it bridges, which is flagged.
    bridged: ClassVar[tuple[str, ...]] = ()
    #: The bulk method needs one of these inputs. With none, `temperature` supplies what is not measured.
    temperature_inputs: ClassVar[tuple[str, ...]] = ("surface_temperature", "longwave_out")
    #: Whether a `water_temperature` is cooled to that of the skin, along with the fluxes.
    has_cool_skin: ClassVar[bool] = False
    #: Whether it takes `latent="fitted"`, which is a model of plants.
    takes_fitted_latent: ClassVar[bool] = True
    #: Outside this range (K) it is something else, and the record is flagged.
    possible_temperatures: ClassVar[tuple[float, float] | None] = None
    #: Its own defaults: the universal functions, the coefficient of w*, the weakest gusts (m/s), and zi (m).
    functions: ClassVar[Functions | None] = None
    gustiness: ClassVar[float | None] = None
    least_gust: ClassVar[float] = 0.0
    boundary_layer: ClassVar[float] = DEFAULT_BOUNDARY_LAYER

    def bulk_inputs(self, inputs: Inputs, of_skin: Sequence[str]) -> list[str]:
        """What the bulk method reads of it, as far as that is there. `of_skin` give the measured temperature."""
        return list(of_skin)

    def lengths(self, block: Block, config: "Configuration") -> tuple[Array, Array]:
        """d and z0m where they are not given. A z0m that the cover takes from the flow is NaN."""
        return shared(0), shared(np.nan)

    def relative_wind(self, block: Block, speed: Array, height: Array) -> Array:
        """The speed of the wind at that height against the surface, which differs if that moves."""
        return speed

    def temperature(self, block: Block, config: "Configuration", measured: Array) -> Array:
        """The temperature that the bulk method starts from, given that which was `measured` of the skin."""
        return measured

    def is_doubtful(self, block: Block, temperature: Array, air_temperature: Array) -> Array:
        """Where it cannot be, or may not be, what its name says."""
        if self.possible_temperatures is None:
            return np.zeros(1, bool)
        return (temperature < self.possible_temperatures[0]) | (temperature > self.possible_temperatures[1])

    def relative_humidity(self, block: Block) -> Array | None:
        """At the surface, where none is given."""
        return None if self.saturation is None else shared(self.saturation)

    def saturation_vapor_pressure(self, temperature: Array, pressure: Array) -> Array:
        """Over water. One formula serves the air and the surface, since the flux is their difference."""
        return air.saturation_vapor_pressure(temperature)

    def completed(self, problem: Problem, block: Block, config: "Configuration", above: Air) -> Problem:
        """The problem with what it adds once the air is known."""
        cover = self.cover.in_air(above.temperature, above.pressure)
        return (
            problem
            if cover is self.cover
            else replace(problem, surface=replace(problem.surface, cover=cover))
        )

    def is_frozen(self, temperature: Array) -> Array:
        """Where vapour leaves it by sublimation."""
        return np.array([False])

    def assumptions(self, given: Collection[str], config: "Configuration") -> list[Assumption]:
        """What it supplies. One that is about a `given` input is dropped."""
        return [Assumption("displacement_height", "d = 0")]


@dataclass(frozen=True, kw_only=True)
class Configuration:
    """Everything that a kernel needs besides its block."""

    method: Method
    scheme: Scheme
    functions: Functions
    von_karman: float
    correction: Correction | None
    surface: SurfaceType
    roughness: CanopyRoughness
    heat_model: HeatRoughness | None
    #: Z* where the block does not give it: a multiple of the canopy height, a rule's name, or a function.
    top: float | str | MovingTop
    gustiness: float | None
    shifted: bool
    latent: Latent
    second_root: bool
    schmidt: float | None
    #: Whether the results have the wind and the coefficients at 10 m in neutral air.
    neutral: bool

    @property
    def from_surface(self) -> bool:
        """Whether temperature is taken from the surface, and not between levels."""
        return self.method.from_surface


def described(model: Any) -> str:
    """A model's name, with its parameters if they are not the defaults."""
    try:
        plain = model == type(model)()
    except TypeError:
        plain = True
    return model.name if plain or type(model).__repr__ is object.__repr__ else f"{model.name}: {model!r}"
