"""The values of one file: without codes for missing, in the unit wanted, screened by their flags, and on an axis."""

from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np

from xmo.errors import Message, XmoError, phrase, warn
from xmo.io.formats.quality import ARM_TESTS, UNSTATED, classes
from xmo.io.sites.columns.choice import Choice, Sensor
from xmo.io.sites.columns.humidity import over_water
from xmo.io.sites.site_file import MISSING_CODES, SiteFile
from xmo.io.tables.table import ColumnRequest
from xmo.io.times.even_axis import Axis
from xmo.io.times.join_and_resample import Rows, Series, resampled_axis
from xmo.io.times.stamp_parsing import format_time
from xmo.io.times.trials import why_repeated
from xmo.labelled import units
from xmo.labelled.vocabulary import OBSERVED, TERMS


class FileValues:
    """Reads a file, once for all its chosen columns."""

    def __init__(self, file: SiteFile) -> None:
        self.file = file
        self.notes: list[str] = []
        #: The number of gap-filled values that were left out, by column.
        self.dropped = Counter[str]()
        #: The scheme of the quality flags whose format has no fixed one. The site settles it, unless the user has.
        self.scheme = file.options.quality_scheme or "0-2"
        flags = (flag for choice in file.choices for flag in choice.quality_flags)
        self.unstated_flags = [
            c for c, scheme in flags if scheme == UNSTATED and not file.options.quality_scheme
        ]
        times = file.time_columns.names
        texts = [c.column for c in file.choices if c.kept and c.column in file.table.text_columns]
        numbers = list(dict.fromkeys(name for c in file.choices for name in c.columns if name not in texts))
        if clash := set(numbers) & set(times):
            raise XmoError(f"{clash.pop()} in {file.source} is a column of time, and cannot be an input too.")
        needed = {name for c in file.choices if not (c.kept or c.optional) for name in c.columns}
        request = ColumnRequest(numbers, [*times, *texts], file.missing_words, lenient=set(numbers) - needed)
        columns = file.table.read(request, self.notes)
        self.times = file.time_columns.place_rows(columns, self.notes)
        rows = slice(None) if self.times.rows is None else self.times.rows
        self.columns = {name: self._without_codes(name, columns.pop(name))[rows] for name in numbers}
        for name in texts:
            column = columns[name].astype(str) if isinstance(columns[name], np.ndarray) else columns[name]
            self.columns[name] = np.array(column, object)[rows]

    def _without_codes(self, name: str, values: np.ndarray) -> np.ndarray:
        # Few values lie outside these bounds but for the codes, so only those few are compared.
        doubtful = np.flatnonzero((values < -6000) | (values == np.inf))
        if len(doubtful):
            few, values = values[doubtful], values.copy()
            coded = np.isin(np.clip(few, -1e30, 1e30).astype(np.float32), np.array(MISSING_CODES, np.float32))
            values[doubtful[coded | np.isinf(few)]] = np.nan
        table = self.file.table
        for key, codes in (*self.file.format.missing.items(), *self.file.options.missing.items()):
            column = table.find(key) if key else name
            if name == column or name in table.levels.get(column or "", ()):
                for code in (code for code in codes if not isinstance(code, str)):
                    values = np.where((values == code) | (values == float(np.float32(code))), np.nan, values)
        return values

    @property
    def axis(self) -> Axis:
        """The file's own intervals, on the site's clock."""
        return self.times.timing.axis.shifted(self.file.shift)

    def check_within(self, whole: Axis) -> None:
        """Refuse records that have no place on the site's axis, which was made from the file's two ends."""
        file = self.file
        axis = resampled_axis(self.axis, file.options.resample, file.source)
        if axis.start < whole.start or axis.last > whole.last or (axis.start - whole.start) % whole.step:
            raise XmoError(
                f"{file.source} has records from {format_time(axis.start)} to {format_time(axis.last)}, beyond "
                "those at its two ends when it was opened. Open it again if it has changed, or sort its rows by time."
            )
        if axis.step % whole.step:
            raise XmoError(f"{file.source} changes its interval between its two ends. Split it there.")

    def on_axis(self, target: Axis, wanted: Mapping[str, str | None]) -> Iterator[tuple[Choice, Rows]]:
        """The rows of each choice in the unit `wanted`, with their positions on `target`."""
        file, positions, fine = self.file, self.times.positions, self.axis
        steps = np.diff(positions)
        in_order = bool((steps == 1).all())
        if not in_order:
            distinct = len(np.unique(positions))
            counts = {
                "times without a row, which are now NaN": fine.size - distinct,
                "rows that repeat a time": len(positions) - distinct,
                "rows out of order, which are now sorted": int((steps < 0).sum()),
            }
            self.notes += [f"{file.source} has {words}: {n}." for words, n in counts.items() if n]
        seconds = fine.start + positions * fine.step
        positions = (seconds - target.start) // target.step
        for choice in file.choices:
            series = self._series(choice, wanted.get(choice.name))
            if choice.periods:
                there = np.any(
                    [(start <= seconds) & (seconds < stop) for start, stop in choice.periods], axis=0
                )
                series = series._replace(values=np.where(there, series.values, np.nan))
            yield choice, Rows(series, positions, self.times.where, in_order, self._why_repeated)

    def _why_repeated(self) -> str:
        used = {column for choice in self.file.choices if not choice.kept for column in choice.columns}
        return self.times.advice or why_repeated(self.file.time_columns, self.times, used)

    def _series(self, choice: Choice, unit: str | None) -> Series:
        """One variable in `unit`: the mean of its sensors, with its flags."""
        if choice.kept:
            return Series(self.columns[choice.column])
        each = [self._sensor_series(choice.name, sensor, unit) for sensor in choice.sensors]
        values, filled, _ = each[0]
        if len(each) > 1:
            stack = np.array([series.values for series in each])
            with np.errstate(invalid="ignore"):
                values = np.nansum(stack, axis=0) / np.isfinite(stack).sum(axis=0)
            flags = [series.gap_filled for series in each if series.gap_filled is not None]
            filled = np.any(flags, axis=0) if flags else None
        if choice.over_ice:
            values = over_water(values, self._converted(choice.over_ice, units.TEMPERATURE, "K"))
        if (choice.by_letter or choice.sensors[0].summed) and self._is_beyond_range(choice):
            return Series(np.full(len(values), np.nan))
        if not choice.quality_flags:
            return Series(values, filled)
        quality = np.fmax.reduce([self._classes(*flag) for flag in choice.quality_flags])
        if choice.name in OBSERVED:
            return Series(values, filled, quality)
        if rejected := int((np.isfinite(values) & (quality == 2)).sum()):
            self.notes.append(f"{rejected} values that {choice.quality_flags[0][0]} calls bad were left out.")
        return Series(np.where(quality == 2, np.nan, values), filled)

    def _classes(self, column: str, scheme: str) -> np.ndarray:
        table = self.file.table
        attrs = {**table.attrs, **table.column_attrs.get(column, {})} if scheme == ARM_TESTS else {}
        return classes(self.columns[column], self.scheme if scheme == UNSTATED else scheme, attrs)

    def _is_beyond_range(self, choice: Choice) -> bool:
        """Whether a column that only a letter names, or one of sums, is too often impossible to be that input.

        A value that repeats, as an undeclared code does, counts once. Measured fluxes have many spikes.
        """
        term, sensor = TERMS[choice.name], choice.sensors[0]
        values = self._converted(
            sensor._replace(unit=sensor.unit or term.kind.usual[0]), term.kind, term.kind.unit
        )
        values = values[np.isfinite(values)]
        beyond = np.unique(values[(values < term.limits[0]) | (values > term.limits[1])])
        if len(beyond) <= max(2, (0.2 if choice.name in OBSERVED else 0.02) * len(np.unique(values))):
            return False
        fix = phrase("Say what it is with {variables=}, or correct its unit with {units=}.")
        if sensor.summed:
            fix = Message("Its sums must each cover one interval, and not run on through the day.")
        self.notes.append(
            f"{sensor.column} was not taken as {term.name}: it has impossible values such as "
            f"{beyond[len(beyond) // 2]:g}. " + fix
        )
        warn("{}: {}", self.file.source, self.notes[-1])
        return True

    def _sensor_series(self, name: str, sensor: Sensor, unit: str | None) -> Series:
        values = self._converted(sensor, TERMS[name].kind, unit)
        filled = np.isfinite(values) if sensor.gap_fill_flag or sensor.is_filled else None
        if filled is not None and sensor.gap_fill_flag:
            for code in self.file.format.measured:
                filled &= self.columns[sensor.gap_fill_flag] != code
        if sensor.filler:
            other = self._sensor_series(name, sensor.filler, unit)
            gaps = np.isnan(values) & np.isfinite(other.values)
            filled = np.where(gaps, np.asarray(other.gap_filled), False if filled is None else filled)
            values = np.where(gaps, other.values, values)
        if filled is None or self.file.options.gap_filled:
            return Series(values, filled)
        if count := int(filled.sum()):
            self.dropped[sensor.column] += count
            values = np.where(filled, np.nan, values)
        return Series(values)

    def _converted(self, sensor: Sensor, kind: units.Kind, unit: str | None) -> np.ndarray:
        """A column in `unit`, which is its own or SI. The arithmetic is the kernels', so no bit of a result changes."""
        values = -self.columns[sensor.column] if sensor.sign < 0 else self.columns[sensor.column]
        if sensor.squared:
            values = np.sqrt(np.where(values >= 0, values, np.nan))
        if sensor.summed:
            values = values / self.times.timing.axis.step
        own = units.read_unit(sensor.unit, kind) if sensor.unit else None
        if own is None or own == units.read_unit(unit or "1", kind):
            return values
        if own.unit.endswith("/s") and kind == units.PRECIPITATION:
            return values * (own.scale * self.times.timing.axis.step)
        return values * own.scale + own.offset
