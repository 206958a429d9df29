"""Version 1 of the network's equations, for the calibrations that were stored with it. Its values must not change.

H is the mean of two estimates, weighed by their errors: K dT with the conductance K = rho cp/r_a, and a share of net
radiation. There is no LE. The coefficients are those in the stored calibration, and nothing is fitted anew.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import SimpleNamespace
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
from xmo.labelled.blockwise import Block
from xmo.methods.configuration import Configuration
from xmo.methods.read import quantities
from xmo.methods.read.records import Records, read_records
from xmo.methods.uncertainty import Change
from xmo.physics import air
from xmo.physics.arrays import Array, fill, shared
from xmo.physics.exchange import fluxes
from xmo.physics.exchange.solve import solve
from xmo.physics.flags import FLAG_DTYPE, Flag, mark
from xmo.physics.surface import evaporation, roughness

#: A canopy of this height (m) counts as half short and half tall. Snow and ice reflect more than this albedo.
HALF_TALL, SNOW_ALBEDO = 3.0, 0.5
#: The relative humidity, and Delta/(Delta + gamma), at which `sensible_fraction` holds.
USUAL_HUMIDITY, USUAL_EQUILIBRIUM = 0.5, 0.6
#: How far an input that is not measured may be from its stand-in: relative humidity, and the surface from the air (K).
_UNKNOWN_HUMIDITY, _UNKNOWN_EXCESS = 0.15, 5.0
_SAME_EVERYWHERE = (
    "minimum_wind",
    "sensible_fraction",
    "night_fraction",
    "heat_flux_offset",
    "surface_temperature_offset",
)


class _Forcing(Forcing):
    """The first guesses of z0m and kB^-1 are the network's."""

    def __init__(self, block: Block, config: Configuration, network: SimpleNamespace) -> None:
        super().__init__(block, config)
        self.network = network
        self.canopy = fill(self.surface.canopy, self.surface.roughness / roughness.Proportional().roughness)
        #: From 0 for short cover to 1 for a tall canopy.
        self.tall = np.square(self.canopy) / (np.square(self.canopy) + HALF_TALL**2)

    def by_height(self, short: float, tall: float) -> Array:
        return short + (tall - short) * self.tall

    @cached_property
    def has_own_kb_inverse(self) -> Array:
        given = (quantities.known(self.block, name) for name in ("kb_inverse", "roughness_length_heat"))
        return ~np.isnan(fill(*given))

    @cached_property
    def unfitted(self) -> dict[str, Array]:
        network, usual = self.network, super().unfitted
        z0m = usual["roughness_length"]
        if self.config.roughness == roughness.Proportional():
            from_network = np.minimum(
                z0m, network.roughness_short + network.roughness_tall * self.canopy * self.tall
            )
            z0m = fill(quantities.checked(self.block, "roughness_length"), from_network)
        excess = self.by_height(network.kb_inverse_short, network.kb_inverse_tall)
        own = fill(np.log(z0m / quantities.known(self.block, "roughness_length_heat")), usual["kb_inverse"])
        return usual | {"roughness_length": z0m, "kb_inverse": np.where(self.has_own_kb_inverse, own, excess)}

    @cached_property
    def excess(self) -> Array:
        """The radiometric surface's temperature less the air's potential one, NaN where it is not measured."""
        return -self.temperature_difference

    @cached_property
    def measured_net_radiation(self) -> Array:
        return quantities.net_radiation(self.block)

    @cached_property
    def _net_longwave(self) -> Array:
        incoming = quantities.measured(self.block, "longwave_in")
        emitted = air.longwave_from_surface_temperature(
            quantities.measured(self.block, "surface_temperature"), incoming, quantities.DEFAULT_EMISSIVITY
        )
        return incoming - fill(quantities.measured(self.block, "longwave_out"), emitted)

    @cached_property
    def net_radiation(self) -> Array:
        """Measured, or else from shortwave radiation and whatever else is. NaN without either."""
        if not np.isnan(self.measured_net_radiation).any():
            return self.measured_net_radiation
        network = self.network
        reflected = fill(
            quantities.measured(self.block, "shortwave_out"),
            self.by_height(network.albedo_short, network.albedo_tall) * self.sunshine,
        )
        longwave = fill(
            self._net_longwave, network.net_longwave + network.net_longwave_per_shortwave * self.sunshine
        )
        return fill(self.measured_net_radiation, self.sunshine - reflected + longwave)

    @cached_property
    def daytime_radiation(self) -> Array:
        return np.fmax(self.net_radiation, 0)

    @cached_property
    def albedo(self) -> Array:
        """NaN by night, and where the radiometers do not tell it."""
        implied = self.sunshine + self._net_longwave - self.measured_net_radiation
        reflected = fill(quantities.measured(self.block, "shortwave_out"), implied)
        return np.where(self.sunshine > 50, reflected / self.sunshine, np.nan)

    @cached_property
    def relative_humidity(self) -> Array:
        if (hygrometer := self.records.hygrometer) is None:
            return shared(np.nan)
        vapor = air.vapor_pressure_from_specific_humidity(hygrometer.value, self.records.pressure)
        return np.minimum(vapor / air.saturation_vapor_pressure(self.records.temperature), 1)

    @cached_property
    def equilibrium(self) -> Array:
        """Delta/(Delta + gamma), the share of the available energy that evaporates water into saturated air."""
        slope = evaporation.saturation_slope(self.records.temperature)
        return slope / (
            slope + evaporation.psychrometric_constant(self.records.temperature, self.records.pressure)
        )


@dataclass(frozen=True, kw_only=True)
class Estimates:
    """The two estimates of H, each with its mean absolute error."""

    #: K, in W/m^2 per kelvin.
    conductance: Array
    #: The surface's excess over the air, with its offsets removed, in K.
    excess: Array
    excess_error: Array
    #: H by the energy balance, in W/m^2. Without radiation it is 0, with an infinite error.
    balance: Array
    balance_error: Array

    @property
    def aerodynamic_excess(self) -> Array:
        """The excess whose flux is the mean of both estimates, weighted by their inverse squared errors."""
        variance = np.square(self.excess_error)
        gain = (
            self.conductance
            * variance
            / (np.square(self.conductance) * variance + np.square(self.balance_error))
        )
        return self.excess + gain * (self.balance - self.conductance * self.excess)

    @property
    def error(self) -> Array:
        """Of that mean."""
        return 1 / np.hypot(1 / (self.conductance * self.excess_error), 1 / self.balance_error)


def energy_balance(forcing: _Forcing, values: Values, friction_velocity: Array) -> tuple[Array, Array]:
    """H from net radiation, and its error.

    By day, less of the radiation goes to H in warm air and in humid air, where plants transpire. By night the
    wind decides how much of the surface's loss the air makes up.
    """
    network, radiation, day = forcing.network, forcing.net_radiation, forcing.daytime_radiation
    humidity = forcing.relative_humidity
    by_day = (
        values["sensible_fraction"]
        + forcing.by_height(network.fraction_equilibrium_short, network.fraction_equilibrium_tall)
        * (forcing.equilibrium - USUAL_EQUILIBRIUM)
        + network.fraction_humidity * fill(humidity - USUAL_HUMIDITY, 0.0)
    )
    fraction = np.clip(np.where(radiation > 0, by_day, values["night_fraction"] * friction_velocity), 0, 1)
    variance = (
        network.balance_error**2
        + np.square(network.balance_relative_error * day)
        + np.square(np.isnan(humidity) * network.fraction_humidity * _UNKNOWN_HUMIDITY * day)
        + np.square(np.isnan(forcing.measured_net_radiation) * fraction * network.net_radiation_error)
    )
    flux = fraction * radiation + values["heat_flux_offset"]
    return fill(flux, 0.0), np.where(np.isnan(flux), np.inf, np.sqrt(variance))


def _conductance(records: Records, excess: Array) -> Array:
    """K by the scheme in use, for a surface `excess` warmer than the air. It is 0 where there is no solution."""
    solved = solve(replace(records.problem, heat=replace(records.problem.heat, amount=-excess)))
    resistance = fluxes.transfer(solved, records.density, records.heat_capacity)["aerodynamic_resistance"]
    return fill(records.density * records.heat_capacity / resistance, 0.0)


@dataclass(frozen=True)
class Version1Model(Model):
    """A tower's values in the network's equations. One that it lacks is the network's."""

    network: SimpleNamespace = field(default_factory=SimpleNamespace)
    #: Bits for all of the tower's records.
    flag: int = 0

    def forcing(self, block: Block, config: Configuration) -> _Forcing:
        return _Forcing(block, config, self.network)

    def defaults(self, forcing: _Forcing) -> dict[str, Array]:
        """The values of a tower of which nothing has been learned."""
        network = self.network
        return {name: shared(getattr(network, name)) for name in _SAME_EVERYWHERE} | {
            "temperature_error": shared(np.hypot(network.temperature_error, network.offset_spread)),
            "radiation_offset": network.radiation_offset * forcing.tall,
        }

    def _surface(self, forcing: _Forcing, values: Values, excess: Array) -> tuple[dict[str, Array], Array]:
        """The block with the network's z0m and kB^-1, and the u* that they give in neutral air."""
        block, d = dict(forcing.block), forcing.surface.displacement
        room = np.where(forcing.impossible, np.nan, forcing.lowest - d)
        z0m = np.fmin(self._following("roughness_length", forcing, values), MOST_ROUGHNESS * room)
        wind = np.hypot(forcing.wind.value, values["minimum_wind"])
        neutral = forcing.config.von_karman * wind / np.log((forcing.wind.height - d) / z0m)
        block["roughness_length"] = (
            np.where(forcing.impossible, np.inf, z0m) if forcing.impossible.any() else z0m
        )
        if forcing.config.heat_model is None:
            # Sunlit soil between sparse plants is far hotter than what the air feels (Kustas et al. 1989).
            growth = (
                self.network.kb_inverse_growth
                * fill(neutral, 0.0)
                * np.fmax(excess, 0)
                * ~forcing.has_own_kb_inverse
            )
            least = np.log(z0m / (MOST_HEAT * (forcing.thermometer.height - d)))
            block["kb_inverse"] = np.clip(
                np.fmax(self._following("kb_inverse", forcing, values) + growth, least), -10, 80
            )
            block.pop("roughness_length_heat", None)
        return block, neutral

    def estimates(self, forcing: _Forcing, values: Values) -> tuple[dict[str, Array], Estimates]:
        """The block without its surface temperature, and both estimates of H at the stability of their mean."""
        values, measured = self.defaults(forcing) | dict(values), np.isfinite(forcing.excess)
        excess = np.where(measured, forcing.excess + values["surface_temperature_offset"], 0)
        block, neutral = self._surface(forcing, values, excess)
        drop_longwave_out(block)
        block["surface_temperature"] = forcing.thermometer.value
        lifted = np.hypot(forcing.speed, values["minimum_wind"])
        block["wind_speed"] = lifted if self.lifts_wind else forcing.speed
        records = read_records({**block, "wind_speed": lifted}, forcing.config)

        excess = excess + measured * values["radiation_offset"] * forcing.daytime_radiation / 1000
        error = np.hypot(values["temperature_error"], self.network.temperature_relative_error * excess)
        balance, balance_error = energy_balance(forcing, values, neutral)
        both = Estimates(
            conductance=_conductance(records, excess),
            excess=excess,
            excess_error=np.where(measured, error, _UNKNOWN_EXCESS),
            balance=balance,
            balance_error=balance_error,
        )
        return block, replace(both, conductance=_conductance(records, both.aerodynamic_excess))

    def with_estimates(self, forcing: Forcing, values: Values) -> tuple[Adjusted, Estimates]:
        assert isinstance(forcing, _Forcing)
        block, both = self.estimates(forcing, values)
        unmeasured = np.isnan(forcing.excess)
        temperature = forcing.records.problem.heat.top + both.aerodynamic_excess
        # An impossible surface temperature stays so. With neither estimate the record is missing.
        unusable = np.isinf(forcing.excess) | (unmeasured & np.isnan(forcing.net_radiation))
        block["surface_temperature"] = np.where(unusable, np.abs(forcing.excess), temperature)
        bridged = (
            unmeasured
            | np.isnan(forcing.measured_net_radiation)
            | quantities.surface_temperature(forcing.block)[1]
        )
        flag = mark(bridged, Flag.ASSUMED_INPUT) | mark(forcing.albedo > SNOW_ALBEDO, Flag.OUTSIDE_VALIDITY)
        return Adjusted(block | vegetation(values), forcing.config, flag | FLAG_DTYPE(self.flag)), both

    def adjusted(self, forcing: Forcing, values: Values) -> Adjusted:
        return self.with_estimates(forcing, values)[0]

    def run(
        self, kernel: Any, forcing: Forcing, values: Values, last: Change | None = None
    ) -> dict[str, Array]:
        adjusted, both = self.with_estimates(forcing, values)
        results = adjusted.run(kernel, last)
        if "sensible_heat_flux" in results:
            results |= intervals(self.network, results, both.error)
        return results


def intervals(network: SimpleNamespace, results: Mapping[str, Array], heat_error: Array) -> dict[str, Array]:
    """The ends of the 80 % intervals of what a sonic would measure: the spread of sites, and of half-hours."""
    speed, heat = results["friction_velocity"], results["sensible_heat_flux"]
    speed_noise = network.friction_noise + network.friction_relative_noise * speed
    heat_noise = network.heat_noise + network.heat_relative_noise * np.abs(heat)
    speed_half_width = np.hypot(network.friction_interval * speed, speed_noise)
    heat_half_width = np.hypot(network.heat_interval * heat_error, heat_noise)
    return {
        "friction_velocity_low": np.maximum(speed - speed_half_width, 0),
        "friction_velocity_high": speed + speed_half_width,
        "sensible_heat_flux_low": heat - heat_half_width,
        "sensible_heat_flux_high": heat + heat_half_width,
    }
