"""What is known of a site apart from its records: its properties, and the heights of its sensors."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from xmo.errors import XmoError
from xmo.io.options import read_utc_offset
from xmo.io.tables.number_parsing import clean_cell, is_missing
from xmo.labelled import units
from xmo.labelled.vocabulary import TERMS

#: CF's units for a position, which pint cannot read. They stand in files only.
CF_POSITION = {"latitude": "degrees_north", "longitude": "degrees_east"}
#: What a Dataset says of a site beside xmo's inputs.
NON_INPUTS = {
    "latitude": {"standard_name": "latitude", "long_name": "latitude", "units": "degree"},
    "longitude": {"standard_name": "longitude", "long_name": "longitude", "units": "degree"},
    "utc_offset": {"long_name": "hours by which the times are ahead of UTC", "units": "hr"},
    "averaging_period": {"long_name": "length of the averaging interval", "units": "min"},
}
#: The marks of a processed or gap-filled product in a network's name.
_PRODUCT = re.compile(r"_(PI|F|MDS|CORR)(?=_|$)")
_RANGES = {"latitude": (-90.0, 90.0), "longitude": (-180.0, 360.0)}


class SiteProperty(NamedTuple):
    """One value, or values with their dates in seconds. Before the first date the first value holds."""

    source: str
    values: tuple[float, ...]
    dates: tuple[float, ...] = ()
    #: Whether the values are surveys to interpolate between, and not changes that hold from their date.
    interpolated: bool = False

    @property
    def varies(self) -> bool:
        """Whether there is more than one value."""
        return len(set(self.values)) > 1

    def at(self, seconds: np.ndarray) -> np.ndarray:
        """The value at each time."""
        if self.interpolated:
            return np.interp(seconds, self.dates, self.values)
        return np.array(self.values)[np.maximum(np.searchsorted(self.dates, seconds, side="right") - 1, 0)]


@dataclass
class SensorHeights:
    """The heights of one site's sensors, by the name of each column in upper case."""

    by_column: dict[str, SiteProperty] = field(default_factory=dict)
    #: What a user should know of the table's rows.
    notes: list[str] = field(default_factory=list)

    def of(self, column: str) -> SiteProperty | None:
        """A column's heights. A product such as TA_F has those of TA, or of TA_1_1_1 if all of its kind agree."""
        if (name := column.upper()) in self.by_column or not self.by_column:
            return self.by_column.get(name)
        plain = _PRODUCT.sub("", name)
        alike = {key: own for key, own in self.by_column.items() if _PRODUCT.sub("", key) == plain}
        placed = [
            own for key, own in self.by_column.items() if re.fullmatch(rf"{re.escape(plain)}(_\d+){{3}}", key)
        ]
        return next(iter(alike.values()), placed[0] if len(set(placed)) == 1 else None)


@dataclass
class SiteTable:
    """Properties by site, and a table's other columns, such as the type of vegetation."""

    properties: dict[str, dict[str, SiteProperty]] = field(default_factory=dict)
    labels: dict[str, dict[str, str]] = field(default_factory=dict)
    source: str = ""
    #: By the site's name in lower case.
    sensors: dict[str, SensorHeights] = field(default_factory=dict)

    def sensors_of(self, site: str | None) -> SensorHeights:
        """The heights of a site's sensors. A table of one site also serves a site that has no name."""
        lone = site is None and len(self.sensors) == 1
        return (
            next(iter(self.sensors.values()))
            if lone
            else self.sensors.get((site or "").lower(), SensorHeights())
        )

    def lists(self, site: str | None) -> bool:
        """Whether the table has a row for a site, even an empty one."""
        return len(self.properties) == 1 if site is None else site.lower() in map(str.lower, self.properties)

    def is_silent_on(self, site: str | None) -> bool:
        """Whether the table gives a site neither a property nor the height of a sensor."""
        return bool(self.properties) and not self.of(site) and not self.sensors_of(site).by_column

    def of(self, site: str | None) -> dict[str, SiteProperty]:
        """The properties of a site. A table of one site also serves a site that has no name."""
        lone = site is None and len(self.properties) == 1
        rows = (row for name, row in self.properties.items() if lone or name.lower() == (site or "").lower())
        return {name: value for row in rows for name, value in row.items()}


def read_property(name: str, value: Any, subject: str, unit: str | None = None) -> float | None:
    """A number in metres unless it or `unit` says otherwise, or None for a missing one."""
    text = clean_cell("" if value is None else str(value))
    if is_missing(text) or text.startswith("-9999"):
        return None
    text = re.sub(r"\s*(AGL|a\.?s\.?l\.?)$", "", re.sub(r"(?<=\d),(?=\d)", ".", text), flags=re.IGNORECASE)
    if name == "utc_offset":
        return read_utc_offset(text, subject)
    parts = units.split_quantity(text)
    if parts is None or (name in NON_INPUTS and parts[1]):
        raise XmoError(f"{subject} is {value!r}, which is not a number.")
    number, (low, high) = parts[0], _RANGES.get(name, (0.0, np.inf))
    if name in TERMS:
        kind, (low, high) = TERMS[name].kind, TERMS[name].limits
        number *= units.conversion(parts[1] or unit or kind.unit, kind, subject).scale
    if not low <= number <= high:
        possible = f"{low:g} to {high:g}"
        raise XmoError(f"{subject} is {value!r}, outside the possible {possible}. Check it and its unit.")
    return number


def sensor_heights(
    site: str | None, listed: SiteTable, badm: Iterable[SiteTable], given: Collection[str], by_hand: bool
) -> SensorHeights:
    """The table of heights that serves a site: the user's, or else those that came with its records.

    None serves where heights were given `by_hand`. A `measurement_height` among `given` sets aside the latter.
    """
    found = listed.sensors_of(site)
    if by_hand or found.by_column or "measurement_height" in given:
        return SensorHeights() if by_hand else found
    own = [table.sensors_of(site) for table in badm]
    by_column = {column: heights for table in own for column, heights in table.by_column.items()}
    return SensorHeights(by_column, [note for table in (found, *own) for note in table.notes])
