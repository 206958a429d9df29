"""How fitted values change the inputs of a flux kernel. Fitting and applying a fit both go through here."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from xmo.calibration.forcing import Forcing, Guess
from xmo.calibration.parameters import (
    EVAPORATION,
    HUMIDITY_TERMS,
    PARAMETERS,
    SHORTWAVE_TERMS,
    SUBLAYER_SHAPE,
    Axis,
    interpolated,
)
from xmo.labelled.blockwise import Block
from xmo.methods.configuration import Configuration
from xmo.methods.read import quantities, records, sensors
from xmo.methods.uncertainty import Change
from xmo.physics import air
from xmo.physics.arrays import Array, fill, shared
from xmo.physics.flags import FAILED, Flag, has, mark

#: The most that d may take of the lowest sensor's height, and that z0m and z0h may take of what is left.
MOST_DISPLACEMENT, MOST_ROUGHNESS, MOST_HEAT = 0.95, 0.7, 0.8

#: A fit says nothing of a surface whose z0m, without the fit, is this many times beyond those that it saw.
_FAR = 2.0

Values = Mapping[str, Array]


def drop_longwave_out(block: dict[str, Array]) -> None:
    """For a block that has its surface temperature. Net radiation keeps what it would take from its parts."""
    if "shortwave_out" in block:
        block["net_radiation"] = quantities.net_radiation(block)
    block.pop("longwave_out", None)


def vegetation(values: Values) -> dict[str, Array]:
    """The inputs of `latent="fitted"`, if any of them was fitted."""
    if not values.keys() & EVAPORATION.keys():
        return {}
    return {name: values.get(name, shared(guess)) for name, guess in EVAPORATION.items()}


class Adjusted(NamedTuple):
    """A kernel's inputs and options with the fitted values in them, and the flags that those earn."""

    block: Block
    config: Configuration
    flag: Array

    def run(self, kernel: Any, last: Change | None = None) -> dict[str, Array]:
        if self.config is not kernel.config:
            kernel = replace(kernel, config=self.config)
        results = dict(kernel(self.block if last is None else last(self.block, self.config)))
        results["flag"] = results["flag"] | self.flag * ~has(results["flag"], FAILED)
        return results


@dataclass(frozen=True)
class Model:
    """One tower's fit. A parameter that is not among `values` is left as the inputs have it."""

    #: In each parameter's unit: one value, or one for each of `levels`.
    values: Values = field(default_factory=dict)
    #: What the inputs gave during the fit. A value keeps its ratio to that (kB^-1 and emissivity their
    #: distance) when they change, as over a growing crop. Without an entry here it holds as it is.
    guesses: Mapping[str, Guess] = field(default_factory=dict)
    #: By parameter and axis, on the scale of the parameter's link.
    departures: Mapping[tuple[str, str], Array] = field(default_factory=dict)
    axes: Mapping[str, Axis] = field(default_factory=dict)
    levels: Array | None = None
    #: Temperature differences, and the mean shortwave at each, which bridge a gap in shortwave.
    proxy: tuple[Array, Array] | None = None
    #: Whether the kernel gets the wind with `minimum_wind` in it.
    lifts_wind: bool = True

    def local_values(self, forcing: Forcing) -> dict[str, Array]:
        """The values at each record's season, sector and date."""
        located = {name: axis.locate(forcing.position(name)) for name, axis in self.axes.items()}
        values = dict(self.values)
        for (name, axis), departures in self.departures.items():
            link = PARAMETERS[name].link
            values[name] = link.back(link.forward(values[name]) + interpolated(departures, located[axis]))
        return values

    def forcing(self, block: Block, config: Configuration) -> Forcing:
        return Forcing(block, config)

    def geometry(self, forcing: Forcing, values: Values) -> tuple[dict[str, Array], Configuration]:
        """The block and the options with the fitted lengths, and with the fitted coefficients of the models."""
        block, config = dict(forcing.block), forcing.config
        self._lengths(block, forcing, values)
        models: Any = config
        if "kb_inverse_coefficient" in values:
            coefficient = float(values["kb_inverse_coefficient"][0])
            config = replace(config, heat_model=replace(models.heat_model, coefficient=coefficient))
        if shape := {own: float(values[name][0]) for name, own in SUBLAYER_SHAPE.items() if name in values}:
            config = replace(config, correction=replace(models.correction, **shape))
        return block, config

    def adjusted(self, forcing: Forcing, values: Values) -> Adjusted:
        """The kernel's inputs with `values`."""
        block, config = self.geometry(forcing, values)
        self._sensors(block, forcing, values)
        assumed = self._temperatures(block, forcing, values)
        self._heat_roughness(block, forcing, values)
        block |= vegetation(values)
        flag = mark(assumed | (not self.values), Flag.ASSUMED_INPUT)
        if seen := self.guesses.get("roughness_length"):
            z0m = forcing.guessed("roughness_length", seen)
            flag = flag | mark(
                (z0m < seen.least / _FAR) | (z0m > seen.greatest * _FAR), Flag.OUTSIDE_VALIDITY
            )
        return Adjusted(block, config, flag)

    def run(
        self, kernel: Any, forcing: Forcing, values: Values, last: Change | None = None
    ) -> dict[str, Array]:
        """The kernel's results with `values`. `last` may change the block once more before it."""
        return self.adjusted(forcing, values).run(kernel, last)

    def _following(self, name: str, forcing: Forcing, values: Values) -> Array:
        if name not in values:
            return forcing.unfitted[name]
        if name not in self.guesses:
            return values[name]
        own, guess = forcing.guessed(name, self.guesses[name]), self.guesses[name].mean
        return (
            values[name] * (own / guess)
            if PARAMETERS[name].unit == "m" and guess
            else values[name] + own - guess
        )

    def _lengths(self, block: dict[str, Array], forcing: Forcing, values: Values) -> None:
        names = ("displacement_height", "roughness_length", "sublayer_height")
        if not values.keys() & {*names, "kb_inverse", "kb_inverse_stable_shift"}:
            return
        d, z0m, top = (self._following(name, forcing, values) for name in names)
        if "displacement_height" in values:
            room = forcing.lowest if "roughness_length" in values else forcing.lowest - fill(z0m, 0.0)
            if forcing.config.correction is not None:
                room = np.fmin(room, top)
            d = np.maximum(np.fmin(d, MOST_DISPLACEMENT * room), 0)
        block["displacement_height"] = (
            np.where(forcing.impossible, np.inf, d) if forcing.impossible.any() else d
        )
        if "roughness_length" in values:
            most = MOST_ROUGHNESS * (forcing.lowest - d)
            block["roughness_length"] = np.minimum(z0m, np.where(most > 0, np.minimum(most, 30), z0m))
        if "sublayer_height" in values:
            block["sublayer_height"] = np.maximum(top, d)

    def _sensors(self, block: dict[str, Array], forcing: Forcing, values: Values) -> None:
        def by_level(offsets: Array) -> Array:
            assert self.levels is not None
            return sum(
                sensors.same_level(block["height"], height) * offset
                for height, offset in zip(self.levels, np.nan_to_num(offsets), strict=True)
            )  # type: ignore[return-value]

        if "temperature_offset" in values:
            block["air_temperature"] = block["air_temperature"] + by_level(values["temperature_offset"])
        # A relative humidity is converted here, before the air is given a warming that it did not have.
        if not forcing.config.from_surface and values.keys() & {
            *HUMIDITY_TERMS,
            *SHORTWAVE_TERMS,
            "temperature_gain",
        }:
            humidity = records.humidity_on_levels(block, forcing.thermometer, forcing.records.pressure)
            if humidity is not None:
                if "humidity_offset" in values:
                    humidity = humidity + by_level(values["humidity_offset"])
                if "humidity_gain" in values:
                    top = forcing.read("humidity", humidity).value
                    humidity = fill(top + values["humidity_gain"] * (humidity - top), humidity)
                block["specific_humidity"] = np.maximum(humidity, 0)
        if "temperature_gain" in values:
            theta = air.potential_temperature(block["air_temperature"], block["height"])
            top = forcing.read("temperature", theta).value
            block["air_temperature"] = block["air_temperature"] + fill(
                (values["temperature_gain"] - 1) * (theta - top), 0.0
            )
        if "wind_offset" in values and forcing.speed.ndim == 2:
            block["wind_speed"] = np.maximum(forcing.speed + by_level(values["wind_offset"]), 0)
        if "minimum_wind" in values and self.lifts_wind and forcing.wind.lower_height is None:
            block["wind_speed"] = np.sqrt(np.square(forcing.speed) + np.square(values["minimum_wind"]))

    def _temperatures(self, block: dict[str, Array], forcing: Forcing, values: Values) -> Array:
        """Returns where a gap was bridged."""
        warming, assumed = values.get("surface_temperature_offset", shared(0)), np.zeros(1, bool)
        if values.keys() & SHORTWAVE_TERMS:
            sunshine, assumed = forcing.sunshine, np.isnan(forcing.sunshine)
            if assumed.any() and self.proxy is not None:
                sunshine = fill(sunshine, np.interp(forcing.temperature_difference, *self.proxy))
            steady, calm = (values.get(name, 0.0) for name in SHORTWAVE_TERMS)
            wind = np.sqrt(np.square(forcing.wind.value) + np.square(values.get("minimum_wind", 0.0)))
            warming = warming + fill(sunshine / 1000 * (steady + calm / (1 + wind)), 0.0)
            if not forcing.config.from_surface:
                depth = fill(np.log(forcing.thermometer.height / np.maximum(block["height"], 1e-3)), 0.0)
                block["air_temperature"] = block["air_temperature"] + warming * np.maximum(depth, 0)
        if forcing.config.method.takes_surface_temperature:
            if "emissivity" in values:
                emissivity = self._following("emissivity", forcing, values)
                block["emissivity"] = np.where(np.isinf(emissivity), np.inf, np.clip(emissivity, 0.5, 1))
            temperature, bridged = quantities.surface_temperature(block)
            block["surface_temperature"], assumed = temperature + warming, assumed | bridged
            drop_longwave_out(block)
            if "water_temperature" in block:
                block["water_temperature"] = block["water_temperature"] + warming
        return assumed

    def _heat_roughness(self, block: dict[str, Array], forcing: Forcing, values: Values) -> None:
        if not values.keys() & {"kb_inverse", "kb_inverse_stable_shift"}:
            return
        excess = self._following("kb_inverse", forcing, values)
        z = forcing.thermometer.height - block["displacement_height"]
        if "kb_inverse_stable_shift" in values:
            stable = air.potential_temperature(forcing.thermometer.value, z) > block["surface_temperature"]
            excess = excess + np.where(stable, values["kb_inverse_stable_shift"], 0)
        least = np.log(block.get("roughness_length", forcing.surface.roughness) / (MOST_HEAT * z))
        block["kb_inverse"] = np.clip(np.fmax(excess, least), -10, 80)
        block.pop("roughness_length_heat", None)
