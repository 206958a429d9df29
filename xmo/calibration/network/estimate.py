"""The network's equations: H and LE from the available energy and the land's dryness, and u* from the wind and H.

1. Net radiation, less what the ground and the canopy store, is the available energy A.
2. Penman-Monteith gives LE from A, with a conductance that knows how dry, cold and leafy the land is.
3. H is what LE leaves of A, less the share that eddy covariance usually misses.
4. A surface that is warmer than this H implies is drier than was thought, so H rises and LE falls.

Each function that ends in `_terms` gives the predictors of one table of coefficients.toml, which explains them.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from xmo.calibration.network.coefficients import Coefficients, Table
from xmo.calibration.network.history import History
from xmo.calibration.network.sensors import Sensors
from xmo.physics import air
from xmo.physics.arrays import Array, PerRecord, fill, shared
from xmo.physics.surface import evaporation, fitted_evaporation
from xmo.physics.surface.evaporation import MoistAir
from xmo.physics.surface.roughness import BARE_SOIL, Proportional

Terms = Mapping[str, Array | float]

#: The coefficients were fitted with this von Karman constant, whichever the call's functions have.
VON_KARMAN = 0.4
#: A canopy of this height (m) counts as half short and half tall.
HALF_TALL = 3.0
#: The relative humidity by day of the network's usual site. Air is arid below the second.
USUAL_HUMIDITY, ARID_HUMIDITY = 0.6, 0.45


def weighted(table: Table, terms: Terms) -> Array:
    """The sum of the terms, each times its coefficient."""
    return np.atleast_1d(sum(table[name] * term for name, term in terms.items()))


def step(x: Array) -> Array:
    """The logistic function, from 0 to 1."""
    return 0.5 + 0.5 * np.tanh(x / 2)


def tallness(canopy_height: Array) -> Array:
    """From 0 for short cover to 1 for a tall canopy."""
    return np.square(canopy_height) / (np.square(canopy_height) + HALF_TALL**2)


def by_height(table: Table, name: str, tall: Array) -> Array:
    return table[f"{name}_short"] * (1 - tall) + table[f"{name}_tall"] * tall


@dataclass(frozen=True, kw_only=True)
class Weather(PerRecord):
    """The sensors and their history, with stand-ins for what is not measured. No coefficient enters here."""

    sensors: Sensors
    history: History
    canopy_height: Array
    #: Above the displacement height.
    wind_height: Array
    temperature_height: Array

    @cached_property
    def tall(self) -> Array:
        return tallness(self.canopy_height)

    @cached_property
    def short(self) -> Array:
        return 1 - self.tall

    @cached_property
    def recent_temperature(self) -> Array:
        return fill(self.history.temperature, self.sensors.temperature)

    @cached_property
    def relative_humidity(self) -> Array:
        """Without a hygrometer the vapour pressure is 0.7 of saturation at the mean temperature."""
        usual, now = map(air.saturation_vapor_pressure, (self.recent_temperature, self.sensors.temperature))
        return fill(self.sensors.relative_humidity, np.minimum(0.7 * usual / now, 1))

    @cached_property
    def recent_humidity(self) -> Array:
        own = np.where(self.sensors.sunshine > 100, self.sensors.relative_humidity, np.nan)
        return np.clip(fill(fill(self.history.humidity, own), USUAL_HUMIDITY), 0.15, 0.85)

    @cached_property
    def vapor_pressure(self) -> Array:
        return self.relative_humidity * air.saturation_vapor_pressure(self.sensors.temperature)

    @cached_property
    def moist(self) -> MoistAir:
        humidity = air.specific_humidity_from_vapor_pressure(self.vapor_pressure, self.sensors.pressure)
        return MoistAir.of(self.sensors.temperature, self.sensors.pressure, humidity)

    @cached_property
    def cold(self) -> Array:
        """Short cover that is dormant, frozen or under snow."""
        return self.short * step((air.FREEZING + 8 - self.recent_temperature) / 3)

    @cached_property
    def wet_leaves(self) -> Array:
        return np.tanh(fill(self.history.fresh_rain, 0.0) / 2)

    @cached_property
    def air_emission(self) -> Array:
        return air.STEFAN_BOLTZMANN * np.square(np.square(self.sensors.temperature))

    @cached_property
    def reflection_terms(self) -> Terms:
        sun, frozen = self.sensors.shortwave_in, step((air.FREEZING - self.recent_temperature) / 2)
        return {"short": sun * self.short, "tall": sun * self.tall, "frozen": sun * self.short * frozen}

    @cached_property
    def sky_terms(self) -> Terms:
        emissivity = 1.24 * (self.vapor_pressure / 100 / self.sensors.temperature) ** (1 / 7)
        clear = self.air_emission * (1 - emissivity)  # Brutsaert (1975)
        return {
            "constant": 1.0,
            "clear": clear,
            "humid": clear * self.relative_humidity,
            "sunny": clear * self.recent_sunshine,
        }

    @cached_property
    def emission_terms(self) -> Terms:
        sun = self.sensors.shortwave_in
        return {"constant": 1.0, "short": sun * self.short, "tall": sun * self.tall}

    @cached_property
    def recent_sunshine(self) -> Array:
        return np.minimum(fill(self.history.sunshine, 200.0), 380) / 200 - 1

    @cached_property
    def conductance_terms(self) -> Terms:
        """Each is bounded by what the network's sites span, and is 0 or usual where its sensor is absent."""
        past, short, tall, humidity = self.history, self.short, self.tall, self.recent_humidity
        leafy = step((fill(past.past_temperature, self.recent_temperature) - air.FREEZING - 12) / 2)
        albedo = fill(np.clip(past.albedo, 0.05, 0.3) - 0.2 + 0.08 * tall, 0.0)
        usual_deficit = np.clip(
            air.saturation_vapor_pressure(self.recent_temperature + 4) * (1 - humidity), 0, 5e3
        )
        arid = step((0.5 - humidity) / 0.07)
        return {
            "constant": 1.0,
            "tall": tall,
            "height": tall * np.log(np.clip(self.canopy_height, 1, 45) / 20),
            "leafy": tall * leafy,
            "broadleaved": tall * (leafy - 0.5) * albedo,
            "cold": self.cold,
            "sunny": self.recent_sunshine,
            "altitude": np.minimum(1 - self.sensors.pressure / 1e5, 0.3),
            "deficit": np.log1p(np.maximum(self.moist.deficit, 0) / 1000),
            "recent_deficit": short * (np.log1p(fill(past.deficit, usual_deficit) / 1000) - 0.7),
            "humid": humidity - USUAL_HUMIDITY,
            "arid": np.maximum(ARID_HUMIDITY - humidity, 0),
            "net_share": short * fill(np.clip(past.net_share, 0.2, 0.7) - 0.5, 0.0),
            "albedo": short * albedo,
            "rain": arid * fill(past.rain_coverage * (past.wetness - 0.5), 0.0),
            "soil": arid * fill(np.minimum(self.sensors.soil_water_content, 0.2) - 0.12, 0.0),
        }

    @cached_property
    def wet_soil(self) -> Array:
        return self.short * np.tanh(fill(self.history.daily_rain, 0.0) / 3)


@dataclass(frozen=True, kw_only=True)
class Site:
    """The values that a campaign with a sonic can revise. `parameters.PARAMETERS` gives their meanings."""

    roughness_length: Array
    minimum_wind: Array
    kb_inverse: Array
    surface_temperature_offset: Array
    radiation_offset: Array
    temperature_error: Array
    sensible_fraction: Array
    night_fraction: Array
    heat_flux_offset: Array
    relative_conductance: Array

    @staticmethod
    def usual(weather: Weather, network: Coefficients) -> "Site":
        """What the network and the record's history say."""
        tall, table = weather.tall, network.radiometer
        default = np.maximum(Proportional().roughness * weather.canopy_height, BARE_SOIL)
        measured = fill(weather.history.neutral_excess, network.site["neutral_excess"])
        return Site(
            roughness_length=np.minimum(
                default * by_height(network.wind, "roughness", tall), weather.wind_height / 2
            ),
            minimum_wind=by_height(network.wind, "minimum", tall),
            kb_inverse=by_height(table, "kb_inverse", tall),
            surface_temperature_offset=table["neutral_excess"] * weather.short - measured,
            radiation_offset=shared(0),
            temperature_error=shared(network.site["temperature_error"]),
            sensible_fraction=shared(network.site["sensible_fraction"]),
            night_fraction=shared(network.site["night_fraction"]),
            heat_flux_offset=shared(0),
            relative_conductance=shared(1),
        )


class Estimate(NamedTuple):
    """In W/m^2. Without radiation LE is NaN, and without a surface temperature too, so is H."""

    sensible: Array
    latent: Array
    net_radiation: Array
    #: u* in neutral air.
    neutral_friction: Array


def net_radiation(weather: Weather, network: Coefficients) -> Array:
    """Measured, or else from shortwave radiation and whichever of its other parts are."""
    sensors = weather.sensors
    if not np.isnan(sensors.net_radiation).any():
        return sensors.net_radiation
    reflected = fill(sensors.shortwave_out, weighted(network.reflection, weather.reflection_terms))
    sky = fill(sensors.longwave_in - weather.air_emission, weighted(network.sky, weather.sky_terms))
    emitted = fill(
        sensors.longwave_out - weather.air_emission, weighted(network.emission, weather.emission_terms)
    )
    return fill(sensors.net_radiation, sensors.shortwave_in - reflected + sky - emitted)


def ground_terms(weather: Weather, net: Array) -> Terms:
    day, night = np.maximum(net, 0), np.minimum(net, 0)
    return {
        "day_short": day * weather.short,
        "day_tall": day * weather.tall,
        "day_humid": day * weather.short * (weather.recent_humidity - USUAL_HUMIDITY),
        "night_short": night * weather.short,
        "night_tall": night * weather.tall,
    }


def _available_energy(
    weather: Weather, network: Coefficients, site: Site, net: Array, friction: Array
) -> Array:
    day, usual_ground = np.maximum(net, 0), weighted(network.ground, ground_terms(weather, net))
    terms = {
        "short": day * weather.short,
        "tall": day * weather.tall,
        "humid": day * weather.short * (weather.recent_humidity - USUAL_HUMIDITY),
        "cold": day * weather.cold,
        "rise": fill(weather.history.rise, 0.0),
        "slow_rise": fill(weather.history.slow_rise, 0.0) * weather.tall,
        "ground": fill(weather.sensors.ground_heat_flux - usual_ground, 0.0),
    }
    # By night the wind decides how much of the surface's loss the air makes up, and the ground gives the rest.
    night = np.minimum(net, 0) * np.tanh(site.night_fraction * friction)
    return weighted(network.available, terms) + night


def _latent(weather: Weather, network: Coefficients, site: Site, available: Array, friction: Array) -> Array:
    table, sun = network.evaporation, weather.sensors.sunshine
    opening = sun / (sun + 100) + table["night_opening"]
    leaves = np.exp(weighted(network.conductance, weather.conductance_terms)) * opening
    surface = site.relative_conductance * (leaves + table["wet_soil"] * weather.wet_soil) / 1000
    wind = np.hypot(weather.sensors.wind, site.minimum_wind)
    aerodynamic = fitted_evaporation.aerodynamic_conductance(wind, friction)
    coupled = aerodynamic * by_height(table, "coupling", weather.tall)
    return evaporation.penman_monteith(weather.moist, available, coupled, surface)


def _imbalance(weather: Weather, network: Coefficients, net: Array, friction: Array) -> Array:
    day = np.maximum(net, 0)
    terms = {
        "day": day,
        "clearance": day
        * weather.tall
        * np.log(np.clip(weather.wind_height / weather.canopy_height, 0.4, 2)),
        "wind": friction,
        "dry_wind": friction * weather.moist.deficit / 1000,
        "wet_leaves": friction * weather.wet_leaves,
        "slow_rise": fill(weather.history.slow_rise, 0.0) * weather.tall,
    }
    return weighted(network.imbalance, terms)


def estimate(weather: Weather, network: Coefficients, site: Site, kb_grows: Array | float = 1.0) -> Estimate:
    """`kb_grows` is 0 for the records whose kB^-1 the user has given."""
    sensors, table = weather.sensors, network.radiometer
    wind = np.hypot(sensors.wind, site.minimum_wind)
    friction = VON_KARMAN * wind / np.log(weather.wind_height / site.roughness_length)
    net = net_radiation(weather, network)
    day = np.fmax(net, 0)

    available = _available_energy(weather, network, site, net, friction)
    latent = _latent(weather, network, site, available, friction)
    departure = (site.sensible_fraction - network.site["sensible_fraction"]) * day + site.heat_flux_offset
    sensible = available - latent - _imbalance(weather, network, net, friction) + departure

    excess = sensors.excess + site.surface_temperature_offset + site.radiation_offset * day / 1000
    warm = np.fmax(excess, 0)
    stirring = np.sqrt(np.square(friction) + table["convection"] * warm)
    # Sunlit soil between sparse plants is far hotter than what the air feels (Kustas et al. 1989).
    kb_inverse = site.kb_inverse + kb_grows * table["kb_inverse_growth"] * stirring * warm
    profile = np.maximum(np.log(weather.temperature_height / site.roughness_length) + kb_inverse, 0.5)
    conductance = weather.moist.volumetric_heat_capacity * VON_KARMAN * stirring / profile

    # The two estimates of H are weighed by their errors. Over a forest a tenth of a kelvin is many watts.
    variance, lacks_radiation = np.square(np.where(np.isnan(net), 100, 2 + 0.1 * day)), np.isnan(sensible)
    weight = variance / (variance + np.square(conductance * site.temperature_error))
    correction = weight * (conductance * excess - fill(sensible, 0.0))
    shared_correction = table["weight"] * fill(correction, 0.0)
    return Estimate(
        sensible=np.where(lacks_radiation, correction, sensible + shared_correction),
        latent=latent - table["latent_share"] * shared_correction,
        net_radiation=net,
        neutral_friction=friction,
    )
