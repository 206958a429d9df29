"""The files of one site as one set of variables on one axis: first settled from the headers, and then read."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import combinations, product
from math import lcm

import numpy as np

from xmo.errors import XmoError, phrase
from xmo.io.sites import levels
from xmo.io.sites.attributes import check_convertible, describe_columns
from xmo.io.sites.columns.choice import SENSOR_HEIGHT, Choice
from xmo.io.sites.columns.passed_over import passed_over_notes
from xmo.io.sites.file_values import FileValues
from xmo.io.sites.grading import settle_scheme
from xmo.io.sites.metadata import NON_INPUTS, SiteProperty, SiteTable
from xmo.io.sites.site_file import SiteFile
from xmo.io.times.even_axis import Axis, covering, format_period
from xmo.io.times.join_and_resample import Rows, Series, fill_value, join, resample, resampled_axis
from xmo.io.times.stamp_parsing import format_time
from xmo.io.times.time_columns import Timing
from xmo.labelled import units
from xmo.labelled.vocabulary import GAP_FILLED_SUFFIX, QUALITY_SUFFIX, SENSOR_HEIGHTS, TERMS


class Site:
    """One site, from its files and the timing of each.

    What `badm` says yields to the files' own properties. The user's, in `given`, replace both; None there stands
    for a keyword that is assigned later.
    """

    def __init__(
        self,
        name: str | None,
        timings: Mapping[SiteFile, Timing],
        badm: Iterable[SiteTable],
        given: Mapping[str, SiteProperty | None],
    ) -> None:
        self.name, self.files = name, list(timings)
        self.options = self.files[0].options
        self.notes = [note for file in self.files for note in file.notes]
        self.properties = {key: value for table in badm for key, value in table.of(name).items()}
        self.properties |= {key: value for key, value in given.items() if value}
        offsets = self._utc_offsets(timings)
        for file, offset in zip(self.files, offsets, strict=True):
            file.choices = [choice for choice in file.choices if choice.name not in given]
            file.set_times(timings[file].axis, shift=-round((offset or 0) * 3600) if self.options.utc else 0)
        self.axis = self._common_axis()
        self._drop_fallbacks()
        self._add_stated_properties(given)
        self.heights = self._levels(given)
        self.variables = describe_columns(self.files, has_levels=bool(self.heights))
        taken = {*self.variables, *self.properties, *given}
        self.notes += passed_over_notes((item for file in self.files for item in file.passed_over), taken)
        for key, variable in self.variables.items():
            self.properties.pop(key, None)
            if len(variable.units) > 1:
                check_convertible(key, variable.units, f"{key} in the files of {name or 'the site'}")
        for key, own in self.properties.items():
            if own.varies and own.interpolated:
                self.notes.append(
                    f"{key} is interpolated between the {len(own.dates)} dates in {own.source}."
                )

    def has_a_height(self, assigned: Collection[str]) -> bool:
        """Whether the site or the `assigned` inputs say how high any sensor stands."""
        known = {*self.properties, *self.variables, *assigned}
        return bool(self.heights or known & {"measurement_height", *SENSOR_HEIGHTS})

    def _utc_offsets(self, timings: Mapping[SiteFile, Timing]) -> list[float | None]:
        """The offset of each file's clock, which must agree unless all go to UTC. A file's own is believed first."""
        general, to_utc = self.options.utc_offset, self.options.utc
        if general is None and "utc_offset" in self.properties:
            general = self.properties["utc_offset"].values[0]
        offsets = []
        for file, (_, offset) in timings.items():
            if offset is None and "utc_offset" in file.properties:
                offset = file.properties["utc_offset"].values[0]
            if offset is not None and self.options.utc_offset not in (None, offset):
                self.notes.append(
                    phrase("{} is on UTC{:+g}, so {utc_offset=} does not apply to it.", file.source, offset)
                )
            offsets.append(general if offset is None else offset)
            if to_utc and offsets[-1] is None:
                raise XmoError(
                    f"Cannot convert {file.source} to UTC: its offset is unknown. Give its hours ahead of UTC with "
                    + phrase("{utc_offset=}, or in a column utc_offset of {sites=}.")
                )
        stated = sorted({offset for offset in offsets if offset is not None})
        if len(stated) > 1 and not to_utc:
            clocks = [f"{self.files[offsets.index(offset)].source} is on UTC{offset:+g}" for offset in stated]
            raise XmoError("{}. Pass {utc=} to put them on one clock.", " and ".join(clocks), utc=True)
        if stated:
            self.properties["utc_offset"] = SiteProperty("", (0.0 if to_utc else stated[0],))
        if to_utc and any(stated):
            self.notes.append(f"Times were converted to UTC from {', '.join(f'UTC{o:+g}' for o in stated)}.")
        elif stated and None in offsets:
            unknown = self.files[offsets.index(None)].source
            self.notes.append(f"{unknown} was taken to be on UTC{stated[0]:+g} like the other files.")
        return offsets

    def _common_axis(self) -> Axis:
        """The axis of all files. Those whose intervals differ in length or phase must not overlap in time."""
        alike: dict[tuple[int, int], list[SiteFile]] = {}
        for file in self.files:
            alike.setdefault((file.axis.step, file.axis.start % file.axis.step), []).append(file)
        for these, those in combinations(alike.values(), 2):
            for one, other in product(these, those):
                if one.axis.overlaps(other.axis):
                    raise _cannot_join(one, other)
        steps = sorted({step for step, _ in alike})
        if len(steps) > 1:
            lengths = " and ".join(map(format_period, steps))
            self.notes.append(f"The files have intervals of {lengths}, each at its start.")
        if any(file.step != file.axis.step for file in self.files):
            self.notes.append(f"Shorter intervals were averaged to {format_period(steps[0])}.")
        self.properties["averaging_period"] = SiteProperty("", (steps[0] / 60,))
        return covering((file.axis for file in self.files), f"The files of {self.name or 'the site'}")

    def _drop_fallbacks(self) -> None:
        """A fallback gives way to another file's better column, and one of humidity to any better humidity."""

        def kind(choice: Choice) -> str:
            return "humidity" if SENSOR_HEIGHT.get(choice.name) == "humidity_height" else choice.name

        best = [(file.axis, {kind(c) for c in file.choices if not c.fallback}) for file in self.files]
        for file in self.files:
            if any(choice.fallback for choice in file.choices):
                better = set().union(*(kinds for axis, kinds in best if axis.overlaps(file.axis)))
                file.choices = [c for c in file.choices if not (c.fallback and kind(c) in better)]
            self.notes += [choice.note for choice in file.choices if choice.note]
            if sums := ", ".join(s.column for choice in file.choices for s in choice.sensors if s.summed):
                self.notes.append(
                    f"{sums} held sums, which were divided by the interval of {format_period(file.step)}."
                )

    def _add_stated_properties(self, given: Collection[str]) -> None:
        """The files' own single values. Where files in sequence differ, each holds for its own time."""
        settled = {*given, "utc_offset", *(["averaging_period"] if self.options.resample else [])}
        stated: dict[str, dict[int, SiteProperty]] = {}
        for file in self.files:
            for name, own in file.properties.items():
                if name not in settled:
                    first, value = stated.setdefault(name, {}).setdefault(file.axis.start, own), own.values[0]
                    if not np.isclose(first.values[0], value, rtol=1e-4):
                        self.notes.append(
                            f"The files give {name} as {first.values[0]:g}, taken, and {value:g}."
                        )
        for name, by_date in stated.items():
            dates = tuple(sorted(by_date)[: 1 if name in NON_INPUTS else None])
            values = tuple(by_date[date].values[0] for date in dates)
            self.properties[name] = SiteProperty(by_date[dates[0]].source, values, dates)

    def _levels(self, given: Collection[str]) -> list[float]:
        """The heights of the profile, if a variable has several. Single sensors' heights become properties."""
        levels.put_on_listed_levels(self.files)
        heights = levels.stated_heights(self.files)
        if "measurement_height" not in given:
            listed = levels.listed_heights(self.files, self.notes)
            self.properties |= {key: own for key, own in listed.items() if key not in given}
        if any(len(own) > 1 for own in heights.values()):
            if len(wind := heights.get("wind_speed", ())) == 1 and "wind_height" not in given:
                self.properties["wind_height"] = SiteProperty("the only anemometer", (*wind,))
            return sorted(set().union(*heights.values()))
        sensors = levels.single_heights(heights)
        if "measurement_height" not in given:
            if sensors.keys() >= {"wind_height", "temperature_height"} and len(set(sensors.values())) == 1:
                sensors = {"measurement_height": sensors["wind_height"]}
        elif not self.options.heights:  # the user's one height replaces all that the files say
            sensors = {}
            for key in set(SENSOR_HEIGHTS).difference(given):
                self.properties.pop(key, None)
        origin = "heights=" if self.options.heights else "the height of each variable"
        self.properties |= {key: SiteProperty(origin, (z,)) for key, z in sensors.items() if key not in given}
        return []

    def _rows(
        self, files: Sequence[FileValues], wanted: Mapping[str, str | None], notes: list[str]
    ) -> dict[tuple[str, float | None], list[Rows]]:
        """The rows of each variable and level on the site's axis, in the order of the files.

        Files of one interval are joined before they are averaged, as a mean may straddle two of them.
        """
        alike: dict[tuple[int, int], list[FileValues]] = {}
        for contents in files:
            contents.check_within(self.axis)
            if resampled_axis(contents.axis, self.options.resample, "") != contents.axis:
                alike.setdefault((contents.axis.step, contents.file.period), []).append(contents)
        pieces: dict[tuple[str, float | None], list[Rows]] = {}
        groups = {contents: group for group in alike.values() for contents in group}
        for contents in files:
            group = groups.get(contents)
            if group is None:
                found = self._gathered([contents], self.axis, wanted)
            else:
                found = self._means(group, wanted, notes) if contents is group[0] else {}
            for key, rows in found.items():
                pieces.setdefault(key, []).extend(rows)
        return pieces

    def _gathered(
        self, files: Sequence[FileValues], axis: Axis, wanted: Mapping[str, str | None]
    ) -> dict[tuple[str, float | None], list[Rows]]:
        pieces: dict[tuple[str, float | None], list[Rows]] = {}
        for contents in files:
            for choice, rows in contents.on_axis(axis, wanted):
                pieces.setdefault((choice.name, choice.height if self.heights else None), []).append(rows)
        return pieces

    def _means(
        self, files: Sequence[FileValues], wanted: Mapping[str, str | None], notes: list[str]
    ) -> dict[tuple[str, float | None], list[Rows]]:
        first = files[0].file
        fine = covering((contents.axis for contents in files), f"The files of {self.name or 'the site'}")
        coarse = resampled_axis(fine, self.options.resample, first.source)
        places = np.arange(self.axis.size)[self.axis.slice_of(coarse)]
        origin = f"the means of {first.source}{' and the files like it' if len(files) > 1 else ''}"
        joined = {
            key: _possible(
                key[0], join(key[0], rows, fine, self.options.overlaps, notes), wanted.get(key[0]), notes
            )
            for key, rows in self._gathered(files, fine, wanted).items()
        }
        calms = {
            height: series.values == 0 for (name, height), series in joined.items() if name == "wind_speed"
        }
        means = {}
        for (name, height), series in joined.items():
            calm = calms.get(height, np.all([*calms.values()], axis=0) if calms else None)
            series = resample(
                name, series, fine, coarse, period=first.period, unit=wanted.get(name), calm=calm
            )
            means[name, height] = [Rows(series, places, lambda row: origin, in_order=True)]
        return means

    def read(
        self, wanted: Mapping[str, str | None], notes: list[str], loaded: Sequence[FileValues] = ()
    ) -> dict[str, np.ndarray]:
        """Each variable in the unit wanted, along the axis and then any levels; or one value, for fixed geometry."""
        files = loaded or [FileValues(file) for file in self.files]
        settle_scheme(files, notes)
        pieces = self._rows(files, wanted, notes)
        notes += [note for contents in files for note in contents.notes]
        if dropped := sum((contents.dropped for contents in files), Counter[str]()):
            counts = ", ".join(f"{column} {count}" for column, count in dropped.items())
            notes.append(
                phrase(
                    "Gap-filled values were left out ({gap_filled=} keeps them): {}.", counts, gap_filled=True
                )
            )
        arrays: dict[str, np.ndarray] = {}
        for (name, height), rows_of_files in pieces.items():
            series = join(name, rows_of_files, self.axis, self.options.overlaps, notes)
            keys = name, name + GAP_FILLED_SUFFIX, name + QUALITY_SUFFIX
            for key, values in zip(keys, series, strict=True):
                if (variable := self.variables.get(key)) is None or name not in (key, variable.flag_of):
                    continue
                if key not in arrays and (height or values is None):
                    shape = (self.axis.size, len(self.heights)) if height else (self.axis.size,)
                    arrays[key] = np.full(shape, fill_value(variable.dtype), variable.dtype)
                if values is not None and height:
                    arrays[key][:, self.heights.index(height)] = values
                elif values is not None:
                    arrays[key] = values.astype(variable.dtype, copy=False)
            geometry = name in TERMS and TERMS[name].group == "geometry"
            if geometry and (lowest := np.fmin.reduce(arrays[name])) == np.fmax.reduce(arrays[name]):
                arrays[name] = np.asarray(lowest)
        return arrays


def _possible(name: str, series: Series, unit: str | None, notes: list[str]) -> Series:
    """A series without its few impossible values, such as undeclared codes, which a mean would make plausible."""
    if name not in TERMS or not (to_si := units.read_unit(unit or "1", TERMS[name].kind)):
        return series
    low, high = TERMS[name].limits
    values = series.values * to_si.scale + to_si.offset
    beyond = (values < low) | (values > high)
    if not 0 < 2 * beyond.sum() < np.isfinite(values).sum():  # where most are, the unit is wrong
        return series
    notes.append(
        f"{beyond.sum()} impossible values of {name}, such as {series.values[beyond][0]:g}, were not averaged."
    )
    return series._replace(values=np.where(beyond, np.nan, series.values))


def _cannot_join(one: SiteFile, other: SiteFile) -> XmoError:
    first, second = (
        f"{file.source} has intervals of {format_period(file.axis.step)} from {format_time(file.axis.start)}"
        for file in (one, other)
    )
    common = format_period(lcm(one.axis.step, other.axis.step))
    fix = phrase("Pass {resample=} to average the shorter ones.", resample=common)
    if one.axis.step == other.axis.step or any(file.axis.start % file.axis.step for file in (one, other)):
        fix = phrase("Check {stamp=} and the clocks.")
    return XmoError("Cannot join the files on time: {}, and {}. {}", first, second, fix)
