"""The network's estimate, as the inputs of a flux kernel.

The estimated H is turned into the aerodynamic temperature that drives it. The call's scheme solves with that, so
H, u* and L are one similarity solution.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from xmo.calibration.forcing import Forcing
from xmo.calibration.model import (
    MOST_HEAT,
    MOST_ROUGHNESS,
    Adjusted,
    Model,
    Values,
    drop_longwave_out,
    vegetation,
)
from xmo.calibration.network import faults, intervals, similarity
from xmo.calibration.network.coefficients import Coefficients, Stored, packaged
from xmo.calibration.network.estimate import Estimate, Site, estimate, ground_terms, weighted
from xmo.calibration.network.forcing import NetworkForcing
from xmo.calibration.network.sensors import SNOW_ALBEDO
from xmo.calibration.network.version1 import Version1Model
from xmo.labelled.blockwise import Block
from xmo.labelled.vocabulary import OBSERVED
from xmo.methods.configuration import Configuration
from xmo.methods.read import quantities
from xmo.methods.read.records import ESTIMATED_LATENT, read_records
from xmo.methods.uncertainty import Change
from xmo.physics.arrays import Array, fill
from xmo.physics.exchange import fluxes
from xmo.physics.exchange.solve import solve
from xmo.physics.flags import FLAG_DTYPE, Flag, mark
from xmo.physics.schemes.exact import Exact
from xmo.physics.surface.evaporation import penman_monteith
from xmo.physics.surface.kb_inverse import DEFAULT as DEFAULT_KB_INVERSE

OFFSET = "surface_temperature_offset"
#: Nothing stands in well for a broken anemometer or thermometer, so the intervals are this many times wider.
_WIDER_IF_BROKEN = 2.0


def _by_scheme(block: Block, config: Configuration, top: Array, excess: Array, sensible: Array) -> Array:
    """The `excess` over the air's `top`, rescaled so that other functions, schemes or z0h give that H too."""
    if type(config.scheme) is Exact and config.functions == similarity.FUNCTIONS and not config.heat_model:
        return excess
    for _ in range(2):
        records = read_records({**block, "surface_temperature": top + excess}, config)
        solved = fluxes.transfer(solve(records.problem), records.density, records.heat_capacity)
        ratio = np.clip(fill(sensible / solved["sensible_heat_flux"], 1.0), 0.25, 4)
        # In stable air a greater difference may carry less, so there it is never raised much.
        excess = excess * np.where(sensible > 0, ratio**0.85, np.minimum(ratio, 1.2))
    return excess


def _aerodynamic_temperature(
    forcing: NetworkForcing, block: Block, sensible: Array, conductance: Array
) -> Array:
    """An impossible surface temperature stays so. Without one or any radiation, the record is missing."""
    top, sensors = forcing.records.problem.heat.top, forcing.sensors
    excess = _by_scheme(block, forcing.config, top, fill(sensible / conductance, 0.0), sensible)
    known = np.where(np.isnan(sensors.excess) & np.isnan(sensors.sunshine), np.nan, top + excess)
    return np.where(np.isinf(forcing.temperature_difference), np.inf, known)


def _flags(forcing: NetworkForcing) -> Array:
    sensors = forcing.sensors
    bridged = (
        np.isnan(sensors.excess + sensors.net_radiation) | quantities.surface_temperature(forcing.block)[1]
    )
    return mark(bridged | forcing.lacks_canopy, Flag.ASSUMED_INPUT) | mark(
        sensors.albedo > SNOW_ALBEDO, Flag.OUTSIDE_VALIDITY
    )


@dataclass(frozen=True)
class NetworkModel(Model):
    """A tower's values in the network's equations. One that it lacks is the network's."""

    network: Coefficients = field(default_factory=packaged)
    #: Bits for all of the tower's records.
    flag: int = 0

    def forcing(self, block: Block, config: Configuration) -> NetworkForcing:
        return NetworkForcing(block, config, self.network)

    def _site(self, forcing: NetworkForcing, values: Values) -> Site:
        weather, usual = forcing.weather, forcing.usual
        own = {item.name: values[item.name] for item in fields(Site) if item.name in values}
        room = np.fmin(weather.wind_height, weather.temperature_height)
        own["roughness_length"] = np.minimum(
            self._following("roughness_length", forcing, values), MOST_ROUGHNESS * room
        )
        own["kb_inverse"] = self._following("kb_inverse", forcing, values)
        # The offset follows what the days around show. A fit keeps its distance from that.
        shown = usual.surface_temperature_offset
        if OFFSET in self.guesses:
            shown = shown + values[OFFSET] - self.guesses[OFFSET].mean
        own[OFFSET] = np.where(np.isnan(weather.history.neutral_excess), own.get(OFFSET, shown), shown)
        return replace(usual, **own)

    def _layer(
        self, forcing: NetworkForcing, site: Site, kb_inverse: Array, sensible: Array, available: Array
    ) -> tuple[similarity.Layer, Array]:
        """The layer that carries H, and its conductance for heat."""
        weather, z0m, gusts = forcing.weather, site.roughness_length, self.network.wind["gusts"]

        def carrying(flux: Array) -> tuple[similarity.Layer, Array]:
            layer = similarity.carrying(weather, fill(flux, 0.0), z0m, site.minimum_wind, gusts)
            return layer, similarity.heat_conductance(weather, layer, z0m * np.exp(-kb_inverse))

        layer, conductance = carrying(sensible)
        if forcing.config.latent == "penman_monteith":  # H is what its LE leaves, and its r_a depends on H
            surface = quantities.measured(forcing.block, "surface_conductance")
            for _ in range(4):
                aerodynamic = conductance / weather.moist.volumetric_heat_capacity
                rest = available - penman_monteith(weather.moist, available, aerodynamic, surface)
                layer, conductance = carrying(fill(rest, sensible))
        return layer, conductance

    def _estimated(self, forcing: Forcing, values: Values) -> tuple[Adjusted, Estimate]:
        assert isinstance(forcing, NetworkForcing)
        weather, config, site = forcing.weather, forcing.config, self._site(forcing, values)
        found = estimate(weather, self.network, site, ~forcing.has_own_kb_inverse)
        usual_ground = weighted(self.network.ground, ground_terms(weather, found.net_radiation))
        ground = fill(weather.sensors.ground_heat_flux, usual_ground)
        # The network's kB^-1 belongs to the radiometric temperature. The aerodynamic one has the default.
        least = np.log(site.roughness_length / (MOST_HEAT * weather.temperature_height))
        kb_inverse = np.fmax(np.where(forcing.has_own_kb_inverse, site.kb_inverse, DEFAULT_KB_INVERSE), least)
        layer, conductance = self._layer(
            forcing, site, kb_inverse, found.sensible, found.net_radiation - ground
        )

        block = dict(forcing.block)
        drop_longwave_out(block)
        block |= {
            "roughness_length": np.where(forcing.impossible, np.inf, site.roughness_length),
            "wind_speed": np.hypot(forcing.speed, fill(layer.added_wind, site.minimum_wind)),
            "net_radiation": found.net_radiation,
            "ground_heat_flux": ground,
            ESTIMATED_LATENT: found.latent,
        }
        if config.heat_model is None:
            block["kb_inverse"] = np.clip(kb_inverse, -10, 80)
            block.pop("roughness_length_heat", None)
        block["surface_temperature"] = _aerodynamic_temperature(forcing, block, layer.sensible, conductance)
        if not self.lifts_wind:
            block["wind_speed"] = forcing.speed
        return Adjusted(block | vegetation(values), config, _flags(forcing) | FLAG_DTYPE(self.flag)), found

    def adjusted(self, forcing: Forcing, values: Values) -> Adjusted:
        return self._estimated(forcing, values)[0]

    def run(
        self, kernel: Any, forcing: Forcing, values: Values, last: Change | None = None
    ) -> dict[str, Array]:
        assert isinstance(forcing, NetworkForcing)
        adjusted, found = self._estimated(forcing, values)
        results = adjusted.run(kernel, last)
        results["flag"] = results["flag"] | mark(
            faults.faulty(forcing.block, *faults.AUDITED), Flag.SUSPECT_SENSOR
        )
        lacking = intervals.shortcomings(forcing.weather, forcing.lacks_canopy)
        broken = faults.faulty(forcing.block, "air_temperature", *quantities.WIND_INPUTS)
        for name in results.keys() & set(OBSERVED):
            flux = results[name]
            half = intervals.half_width(
                self.network.interval[name], intervals.size_terms(flux, forcing.weather, found), lacking
            )
            half = np.where(broken, _WIDER_IF_BROKEN * half, half)
            results[f"{name}_low"], results[f"{name}_high"] = flux - half, flux + half
        if "friction_velocity_low" in results:
            results["friction_velocity_low"] = np.maximum(results["friction_velocity_low"], 0)
        return results


def equations_of(network: Stored) -> Callable[..., Model]:
    """The model that a stored calibration's coefficients belong to."""
    return NetworkModel if isinstance(network, Coefficients) else Version1Model
