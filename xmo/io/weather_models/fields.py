"""What a variable of a model's file means, and how a kind of output is described."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from xmo.errors import XmoError
from xmo.io.weather_models.options import ModelOptions, ModelStamp
from xmo.io.weather_models.stamps import Stamps
from xmo.labelled import units
from xmo.labelled.vocabulary import TERMS

#: When a value holds. Beside the user's words: between the file's time bounds; at all times; through the stamp's day
#: or month; and ECMWF's sum or mean rate until the stamp, whose start depends on the product.
When: TypeAlias = ModelStamp | Literal["bounds", "constant", "day", "month", "sum", "rate"]

#: What xmo's inputs are derived from. Both net fluxes are positive downward, and x and y are the grid's.
_PARTS = {
    "net_shortwave": units.ENERGY_FLUX,
    "net_longwave": units.ENERGY_FLUX,
    "mixing_ratio": units.MASS_RATIO,
    "x_wind": units.SPEED,
    "y_wind": units.SPEED,
    "rotation_sine": units.NUMBER,
    "rotation_cosine": units.NUMBER,
    "log_roughness_heat": units.NUMBER,
    "land_fraction": units.NUMBER,
}
HEAT_FLUXES = ("sensible_heat_flux", "latent_heat_flux")
#: The dimension of ERA5's releases, and the label of the preliminary one.
RELEASES, PRELIMINARY = "expver", "5"


def kind_of(quantity: str) -> units.Kind:
    return _PARTS[quantity] if quantity in _PARTS else TERMS[quantity].kind


class Field(NamedTuple):
    """`variable` times `scale`, plus `offset`, is `quantity` in SI with xmo's sign; or its sum over time."""

    quantity: str
    variable: str
    when: When
    scale: float = 1.0
    offset: float = 0.0
    #: Above the ground, in metres.
    height: float | None = None
    #: Of the variables for one quantity, that with the lowest is read.
    rank: int = 0
    #: How many records at the start of the file hold no result.
    skipped: int = 0
    #: The seconds by which its day or month starts before midnight.
    early: int = 0
    #: The position of the preliminary release along `RELEASES`.
    preliminary: int = -1


@dataclass
class Header:
    """An open file, as a description sees it."""

    source: object
    ds: xr.Dataset
    stamps: Stamps | None
    cell_dims: tuple[Hashable, ...]
    options: ModelOptions
    notes: list[str] = field(default_factory=list)

    def surplus_dims(self, variable: str) -> list[Hashable]:
        """The levels, tiles or members that a variable has."""
        usual = (*self.cell_dims, RELEASES, self.stamps and self.stamps.dim)
        return [
            dim for dim, size in self.ds.variables[variable].sizes.items() if size > 1 and dim not in usual
        ]

    def find(self, table: Mapping[str, str]) -> Iterator[tuple[str, str, int]]:
        """Each quantity, variable and rank of a table of names, which stand best first."""
        for quantity, names in table.items():
            for rank, name in enumerate(names.split()):
                if name in self.ds.variables:
                    yield quantity, name, rank

    def field(self, quantity: str, variable: str, when: When, *, unit: str = "", sign: float = 1) -> Field:
        """A field in the unit that its variable states, or else in `unit`."""
        kind, stated = kind_of(quantity), str(self.ds.variables[variable].attrs.get("units", "")).strip()
        if not (stated or unit or kind.bare):
            raise XmoError(f"{variable} in {self.source} has no unit. Give it the attribute 'units'.")
        found = units.conversion(stated or unit or "1", kind, f"{variable} in {self.source}")
        return Field(quantity, variable, when, sign * found.scale, found.offset)

    def instants(self, table: Mapping[str, tuple[str, str, float | None]]) -> list[Field]:
        """The fields of a table of names, the unit where a file states none, and the height."""
        return [
            self.field(quantity, name, "instant", unit=table[quantity][1])._replace(height=table[quantity][2])
            for quantity, name, _ in self.find({quantity: row[0] for quantity, row in table.items()})
        ]

    def upward(self, documented: str) -> float:
        """The factor that makes a heat flux positive upward. The user's word counts before the producer's."""
        return 1.0 if (self.options.positive or documented) == "up" else -1.0


class Accumulation(NamedTuple):
    """What a sum until a stamp covers: the `seconds` before it, or without those all since midnight."""

    seconds: int | None
    note: str


class Sample(NamedTuple):
    """The first stamps of a sum or a mean rate, and its values there as (site, time), to be computed."""

    when: When
    stamps: np.ndarray
    values: Any


@dataclass(frozen=True)
class ModelFormat:
    """One kind of output."""

    title: str
    recognise: Callable[[xr.Dataset], bool]
    fields: Callable[[Header], list[Field]]
    #: Hours by which the times are ahead of UTC; NaN for the tower's clock.
    utc_offset: Callable[[Header], float] = lambda header: 0.0
    #: From samples and the `format=` that was given, for a format with sums.
    accumulation: Callable[[Mapping[str, Sample], str | None], Accumulation] | None = None
    #: Whether the sign that its files state is held against the fluxes' daily course.
    may_misstate_sign: bool = False
    #: The km up to which a cell of unknown size serves a site.
    reach: float = 80.0
