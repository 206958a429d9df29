"""Which columns of a table stand for which of xmo's inputs. The header decides, but for humidity over ice."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from xmo.errors import XmoError, phrase
from xmo.io.formats.description import Format
from xmo.io.options import Options
from xmo.io.sites.columns import ranges
from xmo.io.sites.columns.candidates import Candidate, ColumnFinder, is_other_kind
from xmo.io.sites.columns.choice import SENSOR_HEIGHT, Choice, Sensor
from xmo.io.sites.columns.flux_level import FLUXES, TURBULENCE, FluxLevel
from xmo.io.sites.columns.humidity import relative_humidities, with_temperature
from xmo.io.sites.columns.passed_over import SAY_WHICH, Lookalike, lookalikes, respell
from xmo.io.sites.metadata import SensorHeights
from xmo.io.tables.table import Table, split_unit
from xmo.labelled import units
from xmo.labelled.descriptions import PASSED_OVER, description, opposite_sign
from xmo.labelled.vocabulary import OBSERVED, TERMS, Term

_SONIC = re.compile(r"t_?sonic|sonic_?t|ts_avg$|mean_t$|tv(_|$)", re.IGNORECASE)


class ColumnChooser:
    """Chooses the columns of one table."""

    def __init__(
        self, table: Table, described: Format, options: Options, notes: list[str], listed: SensorHeights
    ) -> None:
        self.table, self.format, self.options, self.notes = table, described, options, notes
        self.finder = ColumnFinder(table, described, options, notes)
        self.listed = listed
        self.passed_over: list[Lookalike] = []
        self.top_levels: list[str] = []
        self.unflagged: list[str] = []
        self.found = {
            name: self.finder.candidates(term) for name, term in TERMS.items() if self._is_open(name)
        }
        if "relative_humidity" in self.found:
            self.found["relative_humidity"] = relative_humidities(self.finder, self.found, notes)
        named = [
            self.finder.as_named(TERMS[flux], column).name
            for flux in FLUXES
            for column in filter(None, map(table.find, options.variables.get(flux, ())))
        ]
        usable = {flux: self._usable(self.found.get(flux, [])) for flux in FLUXES}
        self.flux_level = FluxLevel(usable, named, listed)

    def _is_open(self, name: str) -> bool:
        """Whether the user has neither named an input's column in this table, nor left it out."""
        given = self.options.variables.get(name)
        return name != "height" and given != () and not any(map(self.table.find, given or ()))

    def _usable(self, candidates: list[Candidate]) -> list[Candidate]:
        return [c for c in candidates if self.options.gap_filled or not c.sensor.is_never_measured]

    def choose(self, skip: list[str]) -> list[Choice]:
        """All variables of the table. `skip` names the columns of time."""
        choices: list[Choice] = []
        for term in TERMS.values():
            given = self.options.variables.get(term.name)
            if term.name in self.found:
                found = self._recognised(term)
                # The column that the user named is in another file, and comes first.
                choices += [replace(choice, fallback=True) for choice in found] if given else found
            elif given:
                choices += self._named_by_user(term, given)
        choices = with_temperature(choices, self.finder, self.notes)
        series = [choice for choice in choices if choice.column not in self.table.scalars]
        used = {*skip, *self.unflagged, *(column for choice in choices for column in choice.columns)}
        self.notes += [note for column, note in self.finder.misfits.items() if column not in used]
        self._add_notes(choices, bool(series))
        passed_over = lookalikes(self.finder, {*used, *self.finder.misfits})
        self.passed_over = [item for item in passed_over if self.options.variables.get(item.name) != ()]
        is_known = not all(choice.optional for choice in series)
        return choices + list(self._kept(self.options.keep or (() if is_known else ("*",)), choices, skip))

    def _add_notes(self, choices: list[Choice], recognised: bool) -> None:
        source = self.table.source
        if not recognised:
            self.notes.append(
                f"No column of {source} has a name that xmo knows, so all were kept. " + SAY_WHICH
            )
        if tops := ", ".join(self.top_levels):
            self.notes.append(
                phrase("The top level was taken of several: {}. Pass {heights=} for a profile.", tops)
            )
        self.notes += filter(None, [self.flux_level.note()])
        if self.unflagged:
            self.notes.append(
                "Left out, as nothing tells their measured values from gap-filled ones: "
                + phrase("{}. Pass {gap_filled=} to use them.", ", ".join(self.unflagged), gap_filled=True)
            )
        taken = [sensor.column for c in choices if c.name == "air_temperature" for sensor in c.sensors]
        sonic = next(filter(_SONIC.match, taken or self.table.names), None)
        if sonic and taken:
            self.notes.append(
                f"air_temperature is {sonic}, a sonic temperature, which is often a kelvin off."
            )
        elif sonic:
            self.notes.append(f"{sonic} is a sonic temperature, and was not taken as air temperature.")
        if others := self.table.unread:
            along = ", ".join(sorted(map(str, self.table.other_dims)))
            self.notes.append(
                f"{PASSED_OVER}{', '.join(others[:6])}{', ...' if len(others) > 6 else ''}, along {along}. "
                "To take one, open the file with xarray, select along that, and pass the Dataset."
            )
        for choice in choices:
            if choice.sensors[0].sign > 0 and (
                said := opposite_sign(choice.name, self.finder.attrs(choice.column))
            ):
                self.notes.append(
                    f"The file calls {choice.source_name} {said!r}, and xmo's is {TERMS[choice.name].long_name}. "
                    "It was taken as it is: check its sign."
                )
            if not choice.kept and (fault := self._unit_fault(TERMS[choice.name], choice.sensors[0])):
                self.notes.append(fault)

    def _unit_fault(self, term: Term, sensor: Sensor) -> str:
        """What is wrong with a column's unit, if anything, and what to do."""
        column, unit, source = sensor.column, sensor.unit, self.table.source
        if unit is None and not term.kind.bare:
            values = ranges.sampled(self.table, [column])[column]
            return f"{column} has no unit in {source}. " + ranges.give_the_unit(column, values, term)
        if unit is None or units.read_unit(unit, term.kind):
            return ""
        fault = f"{column} in {source} has the unit {unit!r}, which is no unit of {term.kind.name} that xmo can read. "
        if is_other_kind(unit, term):
            return fault + phrase(
                "Name another column, or correct the unit, as in {units=}.", units={column: ...}
            )
        return fault + respell(column, unit)

    def _recognised(self, term: Term) -> list[Choice]:
        """The columns that their names show to be this input."""
        every = self.found[term.name]
        if not (usable := self._usable(every)):
            self.unflagged += [candidate.name.column for candidate in every[:1]]
            return []
        if term.name in TURBULENCE:
            level = self.flux_level.select(term.name, usable, self.notes)
            every = [candidate for candidate in every if candidate in level or candidate not in usable]
            if not (usable := level):
                return []
        rivals = [candidate.name.column for candidate in usable if candidate.order == usable[0].order]
        if len(rivals) > 1:
            self.table.find(rivals[0])  # refuses a name that stands twice
            values = ranges.sampled(self.table, rivals)
            sensors = (c.sensor for c in usable if c.name.column in rivals)
            fitting = (s.column for s in sensors if ranges.is_possible(values[s.column], s.unit, term))
            fix = phrase("Choose with {variables=}.", variables={term.name: next(fitting, ...)})
            self.notes.append(f"{' and '.join(rivals)} could each be {term.name}. " + fix)
            kept = (column for column in rivals if column in self.table.names)
            return [_kept_choice(name, name, self.table.units.get(name)) for name in kept]
        if (
            term.name == "vapor_mole_fraction"
        ):  # a profile's own analyser, and not the flux system's at its top
            levels_of = Counter(candidate.name.replicate for candidate in usable)
            usable.sort(key=lambda candidate: -levels_of[candidate.name.replicate])
        if term.name in SENSOR_HEIGHT and (
            levels := self._levels(term, usable, every) or self._listed(term, usable, every)
        ):
            return levels
        best, choice = usable[0].name, self._choice(term, usable[:1], every)
        same = [c for c in usable if c.name.stem == best.stem or c.spec.level]
        plates = [c for c in same if c.name.vertical == best.vertical and c.name.replicate]
        if term.name == "ground_heat_flux" and best.replicate and len(plates) > 1:
            choice = self._choice(term, plates, every)
            return [replace(choice, note=f"ground_heat_flux is the mean of {choice.source_name}.")]
        if term.name in (*SENSOR_HEIGHT, *OBSERVED) and 0 < every[0].name.vertical < best.vertical:
            note = f"{term.name} is {best.column}, as the higher {every[0].name.column} is gap-filled. "
            return [
                replace(
                    choice, note=note + phrase("Check its height, or pass {gap_filled=}.", gap_filled=True)
                )
            ]
        if term.name in SENSOR_HEIGHT and best.vertical and len({c.name.vertical for c in same}) > 1:
            self.top_levels.append(best.column)
        elif best.vertical and len(same) > 1:
            return [replace(choice, note=f"{term.name} is {best.column}, the first of {len(same)} sensors.")]
        return self._by_level(choice)

    def _height(self, candidate: Candidate) -> float | None:
        name = candidate.name
        given = self.finder.user_heights.get(name.column) or self.options.heights.get(name.vertical or "")
        return given or candidate.spec.height

    def _levels(self, term: Term, usable: list[Candidate], every: list[Candidate]) -> list[Choice]:
        """A choice for each height that is known. Vertical indices count on one mast only."""
        mast = next((c.name.horizontal for c in usable if c.name.horizontal), 0)
        levels: dict[float, Choice] = {}
        for candidate in usable:
            name, height = candidate.name, self._height(candidate)
            if height and (name.horizontal in (0, mast) or name.column in self.finder.user_heights):
                levels.setdefault(height, replace(self._choice(term, [candidate], every), height=height))
        main = [level for level in levels.values() if not level.fallback]
        return main or ([] if usable[0].name.column in self.table.levels else list(levels.values()))

    def _listed(self, term: Term, usable: list[Candidate], every: list[Candidate]) -> list[Choice]:
        """A choice for each level of the first mast, if a network's table has heights for the top and another."""
        mast = next((c.name.horizontal for c in usable if c.name.horizontal), 0)
        levels: dict[int, Choice] = {}
        for candidate in (c for c in usable if c.name.horizontal in (0, mast) and not c.spec.fallback):
            if self.listed.of(candidate.name.column):
                levels.setdefault(max(candidate.name.vertical, 1), self._choice(term, [candidate], every))
        return list(levels.values()) if max(usable[0].name.vertical, 1) in levels else []

    def _choice(self, term: Term, taken: list[Candidate], every: list[Candidate]) -> Choice:
        sensors = [candidate.sensor for candidate in taken]
        if self.options.gap_filled:
            fillers = {c.name.position: c.sensor for c in reversed(every) if c.sensor.is_filled}
            for index, candidate in enumerate(taken):
                if not candidate.sensor.is_filled:
                    sensors[index] = candidate.sensor._replace(filler=fillers.get(candidate.name.position))
        name, spec = taken[0].name, taken[0].spec
        by_letter = len(name.stem) == 1 and spec.name == name.column and term.name not in self.format.columns
        return Choice(
            term.name,
            tuple(sensors),
            height=self.table.heights.get(name.column) if term.name in SENSOR_HEIGHT else None,
            quality_flags=self.finder.quality_flags(term, name),
            fallback=spec.fallback,
            note=spec.note,
            optional=self.finder.is_optional(term.name, name.column),
            by_letter=by_letter
            and name.column not in self.finder.named
            and not description(self.finder.attrs(name.column)),
            listed=self.listed.of(name.column),
        )

    def _by_level(self, choice: Choice) -> list[Choice]:
        """A netCDF profile, level by level. Of any other variable on levels, the highest."""
        sensor = choice.sensors[0]
        if sensor.column not in self.table.levels:
            return [choice]

        def at(name: str | None, level: int) -> str | None:
            return self.table.levels[name][level] if name in self.table.levels else name

        levels = [
            replace(
                choice,
                sensors=(sensor._replace(column=column, gap_fill_flag=at(sensor.gap_fill_flag, level)),),
                quality_flags=tuple((str(at(flag, level)), scheme) for flag, scheme in choice.quality_flags),
                height=self.table.heights[column],
            )
            for level, column in enumerate(self.table.levels[sensor.column])
        ]
        if choice.name in SENSOR_HEIGHT:
            return levels
        top = max(levels, key=lambda level: level.height or 0)
        return [replace(top, height=None, note=f"{choice.name} is {top.source_name}, the top level.")]

    def _named_by_user(self, term: Term, given: tuple[str, ...]) -> list[Choice]:
        """The columns that the user named: one, the levels of a profile, or sensors to average."""
        taken = [self.finder.as_named(term, column) for column in filter(None, map(self.table.find, given))]
        for candidate in taken:
            self._check_named(term, candidate.sensor)
        if term.name not in SENSOR_HEIGHT:
            return self._by_level(self._choice(term, taken, []))
        heights = [self._height(c) or self.table.heights.get(c.name.column) for c in taken]
        if len(taken) == 1:
            return self._by_level(replace(self._choice(term, taken, []), height=heights[0]))
        heights = [height or self.options.heights.get(index) for index, height in enumerate(heights, 1)]
        if None in heights or len(set(heights)) < len(heights):
            example = {candidate.name.column: ... for candidate in taken}
            raise XmoError(
                "{} has several columns, and each needs its own height, as in {heights=}.",
                term.name,
                heights=example,
            )
        return [replace(self._choice(term, [c], []), height=h) for c, h in zip(taken, heights, strict=True)]

    def _check_named(self, term: Term, sensor: Sensor) -> None:
        subject = f"{sensor.column} in {self.table.source}"
        if fault := self._unit_fault(term, sensor):
            raise XmoError(fault)
        if sensor.is_never_measured and not self.options.gap_filled:
            raise XmoError(
                "{} is gap-filled. Pass {gap_filled=} to use it, or name a measured column.",
                subject,
                gap_filled=True,
            )

    def _kept(self, patterns: tuple[str, ...], choices: list[Choice], skip: list[str]) -> Iterator[Choice]:
        used = {choice.name for choice in choices}
        for column in dict.fromkeys(name for pattern in patterns for name in self.table.matching(pattern)):
            # netCDF allows no slash in a name, and no sign at its start.
            name = re.sub(r"[/\s]+", "_", re.sub(r"^\W+", "", split_unit(column)[0])) or column
            if name in TERMS or name in ("time", "site", "level", "latitude", "longitude") or name in used:
                taken = any(column == sensor.column for choice in choices for sensor in choice.sensors)
                name = "" if taken else f"{name}_in_file"
            if name and name not in used and column not in skip and column not in self.table.scalars:
                used.add(name)
                unit = self.finder.user_units.get(column) or self.table.units.get(column)
                yield _kept_choice(name, column, unit)


def _kept_choice(name: str, column: str, unit: str | None) -> Choice:
    return Choice(name, (Sensor(column, unit and (units.for_pint(unit) or unit)),), kept=True)
