"""What was chosen for a variable: its columns, their flags, and the height of its sensor."""

from dataclasses import dataclass
from typing import NamedTuple

from xmo.io.sites.metadata import SiteProperty
from xmo.labelled.vocabulary import HUMIDITY

#: The inputs whose position on a mast is a height, and the name of that height.
SENSOR_HEIGHT = {
    **dict.fromkeys(("wind_speed", "eastward_wind", "northward_wind", "wind_direction"), "wind_height"),
    "air_temperature": "temperature_height",
    **dict.fromkeys(HUMIDITY, "humidity_height"),
}


#: The inputs that only refine a result.
AUXILIARY = ("soil_water_content", "snow_depth", "water_temperature", "crosswind_deviation")


class Sensor(NamedTuple):
    """One column of values."""

    column: str
    unit: str | None
    sign: int = 1
    #: The column that says which values are gap-filled.
    gap_fill_flag: str | None = None
    #: Whether this is a gap-filled product.
    is_filled: bool = False
    #: The product that fills this column's gaps.
    filler: "Sensor | None" = None
    #: Whether it holds sums over the interval, whose `unit` is that of a sum over one second.
    summed: bool = False
    #: Whether it holds the square of the input.
    squared: bool = False

    @property
    def is_never_measured(self) -> bool:
        """Whether it is gap-filled, and no flag tells which of its values are measured."""
        return self.is_filled and not self.gap_fill_flag


@dataclass(frozen=True)
class Choice:
    """One variable, or one level of it. Several sensors are averaged."""

    name: str
    sensors: tuple[Sensor, ...]
    height: float | None = None
    #: The columns that grade it, each with its scheme.
    quality_flags: tuple[tuple[str, str], ...] = ()
    fallback: bool = False
    note: str = ""
    #: Whether it is a column that stays under its own name.
    kept: bool = False
    #: Whether it is only a bonus. Its text stops no file, and other columns are kept as if it were unknown.
    optional: bool = False
    #: Whether nothing but a single letter says what it is.
    by_letter: bool = False
    #: The sensor's heights by a network's table, and the periods in which it stood at `height`, if it was moved.
    listed: SiteProperty | None = None
    periods: tuple[tuple[float, float], ...] = ()
    #: For a relative humidity over ice, the air temperature that converts it.
    over_ice: Sensor | None = None

    @property
    def column(self) -> str:
        """The column of its first or only sensor."""
        return self.sensors[0].column

    @property
    def source_name(self) -> str:
        """The columns, for the variable's attributes."""
        return ", ".join(sensor.column for sensor in self.sensors)

    @property
    def all_sensors(self) -> list[Sensor]:
        """The sensors and their fillers."""
        return [item for sensor in self.sensors for item in (sensor, sensor.filler) if item]

    @property
    def columns(self) -> list[str]:
        """Every column that must be read."""
        names = [name for sensor in self.all_sensors for name in (sensor.column, sensor.gap_fill_flag)]
        names += [*dict(self.quality_flags), self.over_ice.column if self.over_ice else None]
        return [name for name in names if name]
