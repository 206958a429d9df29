"""One file of a site, as far as its header tells: the format, the columns to read, and what it says of the site."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from xmo.errors import XmoError, phrase
from xmo.io import formats
from xmo.io.options import Options
from xmo.io.sites.columns.choice import Choice
from xmo.io.sites.columns.column_choice import ColumnChooser
from xmo.io.sites.metadata import NON_INPUTS, SensorHeights, SiteProperty, read_property
from xmo.io.tables.stations import StationRows
from xmo.io.tables.table import Table
from xmo.io.times.even_axis import Axis
from xmo.io.times.join_and_resample import resampled_axis
from xmo.io.times.time_columns import TimeColumns, UnknownTimeError
from xmo.io.times.trials import name_the_time
from xmo.labelled import units
from xmo.labelled.vocabulary import TERMS

#: Codes for a missing value that no measurement can be.
MISSING_CODES = (-9999.0, -6999.0, -9999.9, -9999.99, -99999.0)


class SiteFile:
    """A table with its format, its columns of time, and the columns chosen for each variable."""

    def __init__(self, table: Table, options: Options, listed: SensorHeights) -> None:
        self.table, self.source, self.options = table, table.source, options
        self.format = formats.detect(table, options.format)
        self.notes = [self.format.note] if self.format.note else []
        self.notes += [*table.notes, *listed.notes]
        stamp = "start" if "xmo_format_version" in table.attrs else self.format.stamp
        if (
            table.has("TIMESTAMP", "TA_F")
            and 0 < len(table.first_record.get(table.find("TIMESTAMP"), "")) <= 8
        ):
            raise XmoError(f"{table.source} holds means over days or longer. Open the HH or HR file.")
        fixed = "utc_offset" in self.format.properties(table) or "utc_offset" in table.scalars
        try:
            self.time_columns = TimeColumns(
                table, options, self.format.time, stamp=stamp, notes=self.notes, fixed_clock=fixed
            )
        except UnknownTimeError as error:
            raise XmoError("{} {}", error, name_the_time(table, options)) from None
        #: The words for a missing value.
        codes = (*self.format.missing.values(), *options.missing.values())
        self.missing_words = [code for own in codes for code in own if isinstance(code, str)]
        if any(isinstance(code, str) for code in self.format.missing.get("", ())):
            table.text_columns.clear()  # the format's word is the only text in it
        chooser = ColumnChooser(table, self.format, options, self.notes, listed)
        labels = [table.column] if isinstance(table, StationRows) else []
        choices, self.passed_over = chooser.choose([*self.time_columns.names, *labels]), chooser.passed_over
        self.choices = [choice for choice in choices if choice.column not in table.scalars]
        # Text in the column of an input is an error, even if the column is kept too.
        table.text_columns -= {name for choice in self.choices if not choice.kept for name in choice.columns}
        if not self.choices:
            others = sorted(map(str, table.other_dims))
            hint = f", but along {others} too. Open it with xarray, and use ds.mo.assign" if others else ""
            raise XmoError(f"{table.source} has no values along time alone{hint}.")
        self.properties = self._properties([choice for choice in choices if choice.column in table.scalars])

    def _properties(self, constants: list[Choice]) -> dict[str, SiteProperty]:
        """What the file says of the site: single values in SI, the location and the UTC offset."""
        table, properties = self.table, {}
        scalars = {
            "latitude": table.scalars.get("lat"),
            "longitude": table.scalars.get("lon"),
        } | table.scalars
        stated = {n: table.attrs.get(n) if scalars.get(n) is None else scalars[n] for n in NON_INPUTS}
        if "xmo_format_version" not in table.attrs:  # only xmo's own is sure to be in minutes
            del stated["averaging_period"]
        for name, value in {**stated, **self.format.properties(table)}.items():
            with suppress(XmoError):  # free text, such as '20 to 25 m'
                if (number := read_property(name, value, name)) is not None:
                    properties[name] = SiteProperty(table.source.name, (number,))
        for choice in constants:
            value, unit = table.scalars[choice.column], choice.sensors[0].unit
            to_si = None if choice.kept else units.read_unit(unit or "1", TERMS[choice.name].kind)
            if to_si and np.isfinite(value) and value not in MISSING_CODES:
                properties[choice.name] = SiteProperty(choice.column, (value * to_si.scale + to_si.offset,))
        return properties

    def set_times(self, stamped: Axis, shift: int) -> None:
        """Take the file's intervals on its own clock, and the seconds that put them on the site's."""
        self.step, self.shift = stamped.step, shift
        stated = self.properties.get("averaging_period")
        #: The seconds that a record lasts. Whole records must add up to `resample`.
        self.period = max(stamped.step, round(stated.values[0] * 60) if stated else 0)
        resampled_axis(Axis(0, self.period, 1), self.options.resample, self.source)
        #: Its intervals on the site's clock, after any resampling.
        self.axis = resampled_axis(stamped.shifted(shift), self.options.resample, self.source)


def check_heights_used(heights: Mapping[str | int, Any], used: Collection[float | None]) -> None:
    """Refuse a height in `heights=` that no column took."""
    for key, height in heights.items():
        if isinstance(height, Mapping):
            check_heights_used(height, used)
        elif height not in used:
            by_index = f"has the vertical index {key}, as in WS_1_{key}_1"
            fault = by_index if isinstance(key, int) else f"is {key}"
            raise XmoError(
                phrase(
                    "{heights=} gives {:g} m, but no column of wind, temperature or humidity {}. ",
                    height,
                    fault,
                )
                + phrase(
                    "Name the levels' columns as a list in {variables=}, and give each its height by name."
                )
            )
