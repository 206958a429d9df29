"""The options of a call as objects, and what a kind of surface has to answer."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from xmo.labelled.blockwise import Block
from xmo.labelled.results import Assumption
from xmo.methods.flux_methods import Method
from xmo.physics.arrays import Array, shared
from xmo.physics.schemes.base import Scheme
from xmo.physics.similarity.families import Functions
from xmo.physics.sublayer import Correction
from xmo.physics.sublayer.depth import MovingTop
from xmo.physics.surface.covers import Cover
from xmo.physics.surface.kb_inverse import HeatRoughness
from xmo.physics.surface.roughness import CanopyRoughness

Latent = Literal["auto", "evaporation", "sublimation", "residual", "bowen", "penman_monteith", "fitted"]
#: The choices of `latent=` that need the available energy, and those that need a difference in humidity.
FROM_ENERGY = ("residual", "bowen", "penman_monteith", "fitted")
FROM_HUMIDITY = ("evaporation", "sublimation", "bowen")


@dataclass(frozen=True)
class SurfaceType:
    """Base of the choices of `surface=`. As it stands, it is flat and dry, and its z0m has to be given."""

    name: ClassVar[str]
    #: How its roughness lengths depend on the flow.
    cover: ClassVar[Cover] = Cover()
    #: Whether plants or houses stand on it, with a displacement height and a roughness sublayer.
    has_canopy: ClassVar[bool] = False
    #: Whether it gives up stored heat whatever the radiation, so that Rn - G does not limit its fluxes.
    stores_heat: ClassVar[bool] = True
    #: The relative humidity at the surface, if that is known to be wet.
    saturation: ClassVar[float | None] = None
    #: The inputs that only this surface reads.
    inputs: ClassVar[tuple[str, ...]] = ()

    def lengths(self, block: Block, config: "Configuration") -> tuple[Array, Array]:
        """d and z0m where they are not given. A z0m that the cover takes from the flow is NaN."""
        return shared(0), shared(np.nan)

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
