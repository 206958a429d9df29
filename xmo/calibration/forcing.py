"""A tower's forcing: its weather and geometry, as they are before any parameter is fitted."""

from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from xmo.calibration.parameters import SOURCES
from xmo.labelled.blockwise import Block
from xmo.labelled.vocabulary import HUMIDITY
from xmo.methods.configuration import Configuration
from xmo.methods.read import quantities, sensors
from xmo.methods.read.layout import as_alone
from xmo.methods.read.records import Records, read_records
from xmo.methods.read.sensors import Reading
from xmo.methods.read.surface import read_surface
from xmo.physics.arrays import Array, fill, shared
from xmo.physics.surface import kb_inverse
from xmo.physics.surface.geometry import TYPICAL


class Guess(NamedTuple):
    """What a parameter was without the fit, over the records that had it from the input `source`."""

    source: str
    mean: float
    least: float
    greatest: float


class Forcing:
    """The forcing of a block of records. Its axes are `season`, `sector` and `date`."""

    def __init__(self, block: Block, config: Configuration) -> None:
        block = as_alone(block, () if config.from_surface else ["air_temperature"])
        self.block, self.config = block, config
        self.surface = read_surface(block, config)
        self.speed = quantities.wind_speed(block)
        self.wind = self.read("wind", self.speed)
        self.thermometer = self.read("temperature", quantities.known(block, "air_temperature"))
        bottoms = (
            r.height if r.lower_height is None else r.lower_height for r in (self.wind, self.thermometer)
        )
        self.lowest = np.fmin(*bottoms)
        self._guessed: dict[tuple[str, Guess], Array] = {}

    def read(self, sensor: str, values: Array) -> Reading:
        return sensors.read(self.block, sensor, values, self.surface, self.config.method)

    @cached_property
    def unfitted(self) -> dict[str, Array]:
        """The value that each record has without a fit, for the parameters that have one."""
        surface = self.surface.in_flow(*TYPICAL)
        excess = np.log(surface.roughness / surface.origin("heat"))
        return {
            "roughness_length": self.surface.roughness,
            "displacement_height": surface.displacement,
            "sublayer_height": surface.sublayer_top,
            "kb_inverse": fill(surface.kb_inverse, fill(excess, kb_inverse.DEFAULT)),
            "emissivity": fill(quantities.checked(self.block, "emissivity"), quantities.DEFAULT_EMISSIVITY),
        }

    def _from(self, name: str, source: str) -> Array:
        """The unfitted value, NaN for the records that do not have it from `source`."""
        values = self.unfitted[name]
        for key in SOURCES[name]:
            absent = np.isnan(self.block.get(key, shared(np.nan)))
            values = np.where(absent == (key == source), np.nan, values)
            if key == source:
                break
        return values

    def guess(self, name: str) -> Guess | None:
        """From the source that most records have."""
        found = {key: self._from(name, key) for key in (*SOURCES[name], "default")}
        source = max(found, key=lambda key: np.isfinite(found[key]).mean())
        values = found[source][np.isfinite(found[source])]
        if not values.size:
            return None
        least, greatest = float(values.min()), float(values.max())
        return Guess(source, least if least == greatest else float(values.mean()), least, greatest)

    def guessed(self, name: str, guess: Guess) -> Array:
        """Each record's own first guess. Where that has another source than in the fit, the fit's mean."""
        if (key := (name, guess)) not in self._guessed:
            self._guessed[key] = fill(self._from(name, guess.source), guess.mean)
        return self._guessed[key]

    @cached_property
    def impossible(self) -> Array:
        """Records whose own geometry is impossible, which no fitted value may hide."""
        found = self.surface.too_low(self.lowest)
        for name in ("roughness_length", "displacement_height", "roughness_length_heat", "kb_inverse"):
            found = found | np.isinf(quantities.known(self.block, name))
        return found

    def with_specific_humidity(self) -> "Forcing":
        """The same with its humidity converted once, if no fitted value can change that."""
        if not self.config.from_surface or (hygrometer := self.records.hygrometer) is None:
            return self
        if any(self.block[name].ndim > 1 for name in HUMIDITY if name in self.block):
            return self
        changed = copy(self)
        changed.block = {name: values for name, values in self.block.items() if name not in HUMIDITY}
        changed.block["specific_humidity"] = hygrometer.value
        return changed

    @cached_property
    def sunshine(self) -> Array:
        return np.maximum(self.block.get("sunshine", shared(np.nan)), 0)

    @cached_property
    def records(self) -> Records:
        return read_records(self.block, self.config, needs_roughness=False)

    @property
    def temperature_difference(self) -> Array:
        return self.records.problem.heat.amount

    def position(self, axis: str) -> Array:
        return self.block.get(axis, shared(np.nan))
