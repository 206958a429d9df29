"""The open sea by COARE 3.6, with its cool skin."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from xmo.errors import Advice, Keyword, XmoError, phrase, warn
from xmo.labelled.blockwise import Block
from xmo.labelled.inputs import Inputs
from xmo.labelled.results import Assumption
from xmo.methods.configuration import Air, Configuration, SurfaceType
from xmo.methods.read import sensors
from xmo.methods.read.quantities import checked, measured
from xmo.physics import air
from xmo.physics.arrays import Array, fill, in_single_precision, shared
from xmo.physics.exchange.problem import Problem
from xmo.physics.schemes.exact import Exact
from xmo.physics.similarity.families import FAMILIES
from xmo.physics.surface import covers, water

#: For the cool skin without radiometers (W/m^2): a day's mean sunshine, and the sea's usual net longwave loss.
USUAL_SHORTWAVE, USUAL_LONGWAVE_LOSS = np.float32(150), np.float32(50)
#: Water within this (K) of its freezing point may lie under ice.
NEAR_FREEZING = 0.2
_CURRENT = ("eastward_current", "northward_current")
_GIVEN_LENGTHS = {"roughness_length", "roughness_length_heat", "kb_inverse"}


def _warn_if_outranked(inputs: Inputs) -> None:
    """A file's one sea temperature may stand under both names, and then nothing is passed over."""
    water, skin = (inputs.candidates(name)[0] for name in ("water_temperature", "surface_temperature"))
    columns = {inputs.ds.variables[key].attrs.get("source_name", key) for key in (*water, *skin)}
    if skin and len(columns) > 1 and "water_temperature" not in inputs.keywords:
        in_shell = phrase("leave the other out with {variables=}", variables={"water_temperature": ""})
        fix = Advice(f"pass surface_temperature={skin[0]!r}", in_shell)
        warn("{} is used only where {} has gaps. To take it throughout, {}.", skin[0], water[0], fix)


class Coare(SurfaceType):
    name, cover, functions = "coare3.6", covers.Coare(), FAMILIES["coare3.6"]
    description, sign = "the sea", "water_temperature"
    gustiness, least_gust, boundary_layer = 1.2, 0.2, 600.0
    has_cool_skin, results = True, ("skin_temperature", "wind_stress")
    temperature_inputs = ("water_temperature", "surface_temperature", "longwave_out")
    saturation, takes_fitted_latent = 0.98, False
    bridged = (
        *("water_temperature", "salinity", "shortwave_in", "longwave_in", "rain_rate"),
        *("surface_current", *_CURRENT, "wind_direction"),
    )
    #: In g/kg, where none is given.
    salinity: ClassVar[float] = water.OCEAN_SALINITY

    def bulk_inputs(self, inputs: Inputs, of_skin: Sequence[str]) -> list[str]:
        # A keyword for the water's temperature, or for the skin's, hides the Dataset's variables for the other.
        chosen = [
            name for name in self.temperature_inputs if name in inputs.keywords
        ] or self.temperature_inputs
        names = ["salinity", "rain_rate", *self._current_inputs(inputs)]
        if "water_temperature" in chosen and "water_temperature" in inputs:
            names += ["water_temperature", "shortwave_in", "longwave_in"]
            if "surface_temperature" in chosen:
                _warn_if_outranked(inputs)
        if chosen != ["water_temperature"]:
            names += of_skin
        return names

    @staticmethod
    def _current_inputs(inputs: Inputs) -> list[str]:
        if not all(name in inputs for name in _CURRENT):
            return ["surface_current"]
        has_vector = "eastward_wind" in inputs and "northward_wind" in inputs
        if not has_vector and "wind_direction" not in inputs:
            raise XmoError(
                "The current's components cannot be taken from a wind without a direction. Pass {}, or the current "
                "along the wind as {}, which may be zero.",
                Keyword("wind_direction", ...),
                Keyword("surface_current", "... m/s"),
                missing=["wind_direction"],
            )
        return (
            [*_CURRENT, "surface_current"] if has_vector else [*_CURRENT, "surface_current", "wind_direction"]
        )

    def relative_wind(self, block: Block, speed: Array, height: Array) -> Array:
        def at_anemometer(name: str) -> Array:
            return sensors.nearest(block, measured(block, name), height)

        relative = speed
        if "surface_current" in block:
            relative = fill(np.abs(speed - measured(block, "surface_current")), speed)
        if all(name in block for name in _CURRENT):
            towards = np.arctan2(at_anemometer("eastward_wind"), at_anemometer("northward_wind"))
            towards = fill(towards, np.radians(at_anemometer("wind_direction") + 180))
            east, north = (measured(block, name) for name in _CURRENT)
            relative = fill(
                np.hypot(speed * np.sin(towards) - east, speed * np.cos(towards) - north), relative
            )
        return relative

    def temperature(self, block: Block, config: Configuration, measured: Array) -> Array:
        return fill(checked(block, "water_temperature"), measured)

    def _salinity(self, block: Block) -> Array:
        return fill(measured(block, "salinity"), self.salinity)

    def relative_humidity(self, block: Block) -> Array:
        return water.surface_relative_humidity(self._salinity(block))

    def saturation_vapor_pressure(self, temperature: Array, pressure: Array) -> Array:
        return air.saturation_in_moist_air(temperature, pressure)

    def is_doubtful(self, block: Block, temperature: Array, air_temperature: Array) -> Array:
        coldest = water.freezing_point(self._salinity(block)) + NEAR_FREEZING
        return (temperature < coldest) | (temperature > water.WARMEST)

    def _skin(self, block: Block, problem: Problem, above: Air) -> water.CoolSkin:
        humidity = shared(0) if problem.vapor is None else problem.vapor.top - problem.vapor.amount
        sun, sky = (in_single_precision(measured(block, name)) for name in ("shortwave_in", "longwave_in"))
        skin = water.CoolSkin.of(
            above.surface_temperature,
            salinity=in_single_precision(self._salinity(block)),
            humidity=in_single_precision(humidity),
            longwave=fill(water.longwave_loss(above.surface_temperature, sky), USUAL_LONGWAVE_LOSS),
            shortwave_in=fill(sun, USUAL_SHORTWAVE),
            density=above.density,
            heat_capacity=above.heat_capacity,
        )
        # Where the skin's own temperature stands in for the water's, there is nothing left to cool.
        gaps = np.isnan(block["water_temperature"])
        return replace(skin, resistivity=skin.resistivity * ~gaps) if gaps.any() else skin

    def completed(self, problem: Problem, block: Block, config: Configuration, above: Air) -> Problem:
        # The viscosity and the properties of the skin are known to a few per cent at best.
        above = Air(*(in_single_precision(np.atleast_1d(values)) for values in above))
        problem = super().completed(problem, block, config, above)
        if not config.method.takes_surface_temperature:
            return problem
        if "water_temperature" in block:
            problem = replace(problem, skin=self._skin(block, problem, above))
        as_published = (
            type(config.scheme) is Exact
            and config.functions == self.functions
            and config.heat_model is None
            and not config.shifted
            and _GIVEN_LENGTHS.isdisjoint(block)
        )
        return replace(problem, by_substitution=as_published)

    def assumptions(self, given: Collection[str], config: Configuration) -> list[Assumption]:
        found = [
            *super().assumptions(given, config),
            Assumption(
                "roughness_length", "z0m of open water, as in COARE 3.6", "Edson et al. (2013), for z0m"
            ),
            Assumption(
                "kb_inverse", "z0h and z0q as in COARE 3.6", "Fairall et al. (2003), for z0h and the gusts"
            ),
        ]
        if not config.method.takes_surface_temperature:
            return found
        found.append(Assumption("saturation", "saturation in moist air", "Buck (1981), for the saturation"))
        found.append(Assumption("salinity", f"salinity = {self.salinity:g} g/kg"))
        if "rain_rate" in given:
            text = "rain at the wet-bulb temperature"
            found.append(Assumption("rain", text, "Gosnell et al. (1995), for the heat of rain"))
        if "water_temperature" not in given:
            return [
                *found,
                Assumption("skin", "the surface temperature is the skin's, so no cool skin is added"),
            ]
        return [
            *found,
            Assumption(
                "skin",
                "a cool skin on water_temperature, and no warm layer",
                "Fairall et al. (1996), for the cool skin",
            ),
            Assumption("shortwave_in", f"shortwave_in = {USUAL_SHORTWAVE:g} W/m^2, for the cool skin"),
            Assumption(
                "longwave_in", f"a net longwave loss of {USUAL_LONGWAVE_LOSS:g} W/m^2, for the cool skin"
            ),
        ]
