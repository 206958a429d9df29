"""The keywords of `open_model` that say what its files do not."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from xmo.errors import Advice

ModelFormatName: TypeAlias = Literal[
    "era5", "era5_land", "era5_ensemble", "era5_daily", "era5_monthly", "wrf", "alma", "cf"
]
ModelStamp: TypeAlias = Literal["start", "middle", "end", "instant"]
Positive: TypeAlias = Literal["up", "down"]
#: As a `utc_offset`: the clock of the tower that the model is compared with, whichever that is.
LOCAL = "local"
ON_LAND = Advice("land=True", "--model-option land=true")


@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    """None leaves a matter to the files."""

    format: str | None = None
    variables: Mapping[str, str] = field(default_factory=dict)
    stamp: ModelStamp | None = None
    positive: Positive | None = None
    #: In hours; NaN for the tower's clock.
    utc_offset: float | None = None
    overlaps: str = "raise"
    land: bool = False
