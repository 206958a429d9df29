"""The task for one tower: from a block of its inputs to its complete record."""

from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from xmo.audit.finding import words
from xmo.audit.run import Auditor
from xmo.calibration.regression.threads import one_blas_thread
from xmo.errors import Keyword, Message, XmoError, XmoWarning, ignoring, phrase, plural, warn_from_task
from xmo.filling import model, sources
from xmo.filling.days import Days, bridged, gap_lengths
from xmo.filling.methods import Evidence, Flux
from xmo.filling.physics import Physics, physics
from xmo.filling.records import Records, site_name
from xmo.filling.sources import RAIN, Source
from xmo.filling.weather import Sensor, Weather, fill_weather
from xmo.labelled.blockwise import Block
from xmo.labelled.clock import HOUR
from xmo.labelled.observations import possible
from xmo.labelled.units import Conversion
from xmo.labelled.vocabulary import GAP_FILLED_SUFFIX, HUMIDITY, OBSERVED, TERMS
from xmo.methods.read import quantities, sensors
from xmo.physics.arrays import Array

#: Inputs of the task: 0 for a stamp that was restored, and for a flux that `where=` excludes.
STAMPED, CHOSEN = "stamped", "chosen"
#: A fault in this share of a variable's values is worth a warning.
_GROSS = 0.1
_TRY_PHYSICS = phrase("Leave out {method=}, and physics will stand in.")


@dataclass
class Outcome:
    """One tower's results on its own records, by the names that they have in the Dataset."""

    records: slice
    arrays: dict[str, Array] = field(default_factory=dict)
    #: What a user may want to know, and what a user must know.
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def _sensor(name: str) -> str:
    """Whose height an input is measured at."""
    if name in (*quantities.WIND_INPUTS, "wind_direction", *OBSERVED):
        return "wind"
    return "humidity" if name in HUMIDITY else "temperature"


def _main_level(block: Block, name: str) -> int:
    """The level of a profile nearest to the stated height, or else the lowest above the canopy that is well filled."""
    heights, count = np.fmax.reduce(block["height"], axis=-1), np.isfinite(block[name]).sum(axis=-1)
    keys = ("measurement_height", "wind_height") if name in OBSERVED else sensors.HEIGHT_INPUTS[_sensor(name)]
    stated = next((np.nanmax(block[key]) for key in keys if np.isfinite(block.get(key, np.nan)).any()), None)
    if stated is not None:
        return int(np.lexsort((np.abs(heights - stated), count == 0))[0])
    canopy = np.nan_to_num(np.fmax.reduce(block.get("canopy_height", np.zeros(1)), axis=None))
    return int(np.lexsort((heights, heights <= canopy, count < count.max() / 2))[0])


@dataclass(frozen=True)
class Task:
    method: Callable[[Evidence], dict[str, Flux]]
    auditor: Auditor
    #: The options of `fluxes`, and what makes each input SI. The block is in the user's units.
    options: Mapping[str, Any]
    conversions: Mapping[str, Conversion]
    #: The inputs that are filled, and the sites of an archive.
    series: Sequence[str]
    sites: Sequence[str]

    def __call__(self, whole: Block) -> Outcome:
        records = Records.of(whole)
        given = records.cut(whole)
        outcome = Outcome(records.positions)
        try:
            with one_blas_thread():
                self._fill(records.days, given, outcome)
        except Exception as error:
            if not self.sites:
                raise
            outcome = Outcome(records.positions)
            self._keep(given, self._measured(given), outcome)
            outcome.warnings.append(phrase("Nothing was filled. {}", error))
        for text in outcome.warnings:
            warn_from_task(Message(site_name(whole, self.sites), text))
        return outcome

    def _measured(self, given: Block) -> dict[str, Array]:
        """The block in SI, without what was filled before, was not chosen, or stands at a restored stamp."""
        block = dict(given)
        for name, (scale, offset, _) in self.conversions.items():
            block[name] = given[name] * scale + offset
        for name in self.series:
            lost = (block.pop(name + GAP_FILLED_SUFFIX, 0) > 0) | (given[STAMPED] == 0)
            if name in OBSERVED and CHOSEN in given:
                lost = lost | (given[CHOSEN] == 0)
            block[name] = np.where(lost, np.nan, block[name])
        return block

    def _keep(self, given: Block, block: Block, outcome: Outcome) -> None:
        """The measured values alone."""
        for name in self.series:
            values = np.where(np.isfinite(block[name]), (block if name in OBSERVED else given)[name], np.nan)
            values = values[_main_level(block, name)] if name in OBSERVED and values.ndim == 2 else values
            _store(outcome, name, values, np.where(np.isfinite(values), Source.MEASURED, Source.MISSING))

    def _screen(self, block: dict[str, Array], outcome: Outcome) -> None:
        """Blank what the audit calls a fault, and what is impossible."""
        audited = self.auditor(block)
        for row, spoilt in zip(audited.rows, audited.spoilt, strict=True):
            if row.variable in self.series and spoilt.size:
                values = np.atleast_2d(block[row.variable])
                is_gross = spoilt.size >= _GROSS * np.isfinite(values).any(axis=0).sum()
                values[:, spoilt] = np.nan
                count = plural(spoilt.size, "record")
                text = phrase("{} lost {} to a fault. {}", words(row.variable), count, row.message)
                (outcome.warnings if is_gross else outcome.notes).append(text)
        for name in self.series:
            block[name] = possible(block[name], name)

    def _fill(self, days: Days, given: Block, outcome: Outcome) -> None:
        block = self._measured(given)
        self._screen(block, outcome)
        self._keep(given, block, outcome)
        levels = {name: _main_level(block, name) for name in self.series if block[name].ndim == 2}
        series = {
            Sensor(name, None if level == levels.get(name, 0) else level): values
            for name in self.series
            for level, values in enumerate(np.atleast_2d(block[name]))
            if np.isfinite(values).any()
        }
        fluxes = {name: series[Sensor(name)] for name in OBSERVED if Sensor(name) in series}
        for name in fluxes.keys() & levels.keys():
            outcome.notes.append(f"{words(name)} is that of {np.nanmax(block['height'][levels[name]]):g} m.")
        series = {sensor: values for sensor, values in series.items() if sensor.name not in OBSERVED}
        weather = fill_weather(days, series | model.at_tower(given, days))
        self._store_weather(weather, levels, outcome)

        inputs = weather.main | _site(block, levels, self.series)
        used: list[Physics] = []

        def estimate() -> Physics:
            # Doubts about the physics matter little where the tower's own fluxes correct it.
            with ignoring(XmoWarning) if fluxes.keys() >= sources.SUMMED.keys() else nullcontext():
                used.append(physics(days, inputs, self.options))
            return used[0]

        main = {sensor.name: values for sensor, values in series.items() if sensor.level is None}
        filled = self.method(Evidence(weather, fluxes, main, estimate))
        if not filled:
            reason = used[0].refusal if used else _TRY_PHYSICS
            raise XmoError("Cannot fill: there are too few measured fluxes to learn from. {}", reason or "")
        for name, flux in filled.items():
            _store_flux(outcome, days, name, flux, fluxes.get(name, np.full(days.size, np.nan)))
        outcome.warnings += _unmeasured(filled, fluxes, used[0] if used else None)
        if used and used[0].refusal:
            outcome.notes.append(phrase("The fluxes were learned without physics. {}", used[0].refusal))

    def _store_weather(self, weather: Weather, levels: Mapping[str, int], outcome: Outcome) -> None:
        for (name, level, _), estimate in weather.series.items():
            scale, offset, _ = self.conversions.get(name, (1, 0, ""))
            if name not in outcome.arrays:
                _store(outcome, name, estimate.values, estimate.source)
                continue
            row = (levels[name] if level is None else level) if name in levels else ...
            values, source = outcome.arrays[name], outcome.arrays[name + sources.SOURCE]
            values[row] = np.where(
                estimate.source == Source.MEASURED, values[row], (estimate.values - offset) / scale
            )
            source[row] = estimate.source
            _store(outcome, name, values, source)
        if dry := int((outcome.arrays.get(RAIN + sources.SOURCE, np.zeros(1)) == Source.ASSUMED_DRY).sum()):
            outcome.notes.append(f"{dry} records without a measurement of rain were taken as dry.")


def _site(block: Block, levels: Mapping[str, int], series: Sequence[str]) -> dict[str, Array]:
    """The inputs that are no weather, with the height of each level that was taken from a profile."""
    inputs = {
        name: bridged(values if values.ndim == 1 else np.fmax.reduce(values))
        for name, values in block.items()
        if name in TERMS and name not in (*series, "height") and np.isfinite(values).any()
    }
    for name, level in reversed(list(levels.items())):
        is_mean = name in (*quantities.WIND_INPUTS, "air_temperature", *HUMIDITY)
        if is_mean and np.isfinite(block[name]).any():
            inputs[sensors.HEIGHT_INPUTS[_sensor(name)][0]] = bridged(block["height"][level])
    return inputs


def _store(outcome: Outcome, name: str, values: Array, source: Array) -> None:
    is_filled = (source != Source.MEASURED) & (source != Source.MISSING)
    outcome.arrays |= {name: values, name + sources.SOURCE: source, name + GAP_FILLED_SUFFIX: is_filled}


def _store_flux(outcome: Outcome, days: Days, name: str, flux: Flux, measured: Array) -> None:
    known = np.isfinite(measured)
    values = np.where(known, measured, flux.values)
    below, above, daily, lasting = (np.where(known, 0, part) for part in flux.errors)
    _store(outcome, name, values, np.where(known, Source.MEASURED, flux.source))
    beside = {
        sources.LOW: np.maximum(values - below, TERMS[name].limits[0]),
        sources.HIGH: values + above,
        sources.GAP_LENGTH: gap_lengths(known) * (days.step / HOUR),
        sources.DAILY_ERROR: daily,
        sources.LASTING_ERROR: lasting,
    }
    if flux.held_out is not None and np.isfinite(missed := flux.held_out - measured).any():
        beside[sources.HELD_OUT] = np.nanmean(np.abs(missed))
    outcome.arrays |= {name + suffix: array for suffix, array in beside.items()}


def _unmeasured(filled: Mapping[str, Flux], measured: Container[str], used: Physics | None) -> Iterator[str]:
    """The warnings for heat fluxes that the tower could not teach."""
    lacking = [words(name) for name in sources.SUMMED if name not in filled]
    if lacking:
        reason = used.refusal if used else _TRY_PHYSICS
        yield phrase("There is too little measured {} to fill from. {}", " or ".join(lacking), reason or "")
    if used is None:
        return
    names = [name for name in sources.SUMMED if name in filled and filled[name].source[0] == used.source]
    if names:
        text = phrase(
            "There is {} measured {} to learn from, so the filled values are estimates by {}.",
            "less than a day of" if any(name in measured for name in names) else "no",
            " or ".join(map(words, names)),
            Keyword("calibration", "network") if used.source == Source.NETWORK else "similarity theory",
        )
        if used.assumed_height:
            text += phrase(" The sensors' height was guessed: give {measurement_height=}.")
        yield text
