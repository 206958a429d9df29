"""Roughness lengths and the displacement height, of canopies and sea ice. Lengths are in metres."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from xmo.errors import check_parameters
from xmo.physics.arrays import Array

#: z0m of bare soil, below which no canopy model goes.
BARE_SOIL = 0.005
SEA_ICE = 1e-3


class CanopyRoughness:
    """Base of the models for d and z0m. Yours needs `lengths` alone.

    A given `displacement_height` or `roughness_length` takes precedence, and z0m is kept at 0.005 m or more. Set
    `needs_leaf_area = False` in a model that does without the leaf area index.
    """

    source: ClassVar[str] = "the user's own model"
    needs_leaf_area: ClassVar[bool] = True

    @property
    def name(self) -> str:
        return type(self).__name__

    def lengths(self, canopy_height: Array, leaf_area_index: Array) -> tuple[Array, Array]:
        """d and z0m in metres."""
        raise NotImplementedError(
            "A roughness model needs the method lengths(canopy_height, leaf_area_index)."
        )


@dataclass(frozen=True)
class Proportional(CanopyRoughness):
    """d and z0m as fractions of the canopy height."""

    displacement: float = 2 / 3
    roughness: float = 0.1
    name = "proportional"
    source = "fractions of the canopy height"
    needs_leaf_area = False

    def __post_init__(self) -> None:
        check_parameters(self, displacement=(0, 1), roughness=(0, 1))

    def lengths(self, canopy_height: Array, leaf_area_index: Array) -> tuple[Array, Array]:
        return self.displacement * canopy_height, self.roughness * canopy_height


@dataclass(frozen=True)
class Raupach1994(CanopyRoughness):
    name = "raupach1994"
    source = "Raupach (1994)"

    def lengths(self, canopy_height: Array, leaf_area_index: Array) -> tuple[Array, Array]:
        a = np.sqrt(7.5 * np.maximum(leaf_area_index, 1e-30))
        exposed = -np.expm1(-a) / a
        ratio = np.minimum(np.sqrt(0.003 + 0.3 * leaf_area_index / 2), 0.3)
        return canopy_height * (1 - exposed), canopy_height * exposed * np.exp(-0.4 / ratio + 0.193)


@dataclass(frozen=True)
class Choudhury1988(CanopyRoughness):
    """Choudhury and Monteith's d and z0m, with `soil` the roughness length of the ground in metres."""

    soil: float = BARE_SOIL
    name = "choudhury1988"
    source = "Choudhury and Monteith (1988)"

    def __post_init__(self) -> None:
        check_parameters(self, soil=(0, 1))

    def lengths(self, canopy_height: Array, leaf_area_index: Array) -> tuple[Array, Array]:
        x = 0.2 * leaf_area_index
        d = 1.1 * canopy_height * np.log1p(np.sqrt(np.sqrt(x)))
        return d, np.where(x <= 0.2, self.soil + 0.3 * canopy_height * np.sqrt(x), 0.3 * (canopy_height - d))


RoughnessName = Literal["proportional", "raupach1994", "choudhury1988"]
CANOPY_MODELS = {model.name: model for model in (Proportional(), Raupach1994(), Choudhury1988())}


def sea_ice(concentration: Array) -> Array:
    """z0m of sea ice, as in the IFS. Broken ice is the roughest."""
    edges = 6.05e-3 * np.exp(-17 * np.square(concentration - 0.5))
    return np.maximum(SEA_ICE, 0.93e-3 * (1 - concentration) + edges)
