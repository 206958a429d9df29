"""What `by=` takes."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias

import xarray as xr

Grouping: TypeAlias = (
    Literal["site", "stability", "hour", "month", "season", "year", "daynight", "wind_sector"]
    | str
    | xr.DataArray
    | Mapping[str, Any]
)
By: TypeAlias = Grouping | Sequence[Grouping] | None
