"""What can be fitted: each parameter's meaning, bounds and prior, and what it may vary with."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from xmo.physics.arrays import Array
from xmo.physics.surface.fitted_evaporation import Vegetation


class Link(NamedTuple):
    """To the scale on which a parameter is fitted, and back."""

    forward: Callable[[Any], Any]
    back: Callable[[Any], Any]


PLAIN, LOG, SQUARE = Link(np.positive, np.positive), Link(np.log, np.exp), Link(np.square, np.sqrt)


@dataclass(frozen=True)
class Parameter:
    """`prior` and `varies` are standard deviations on the scale of `link`; the bounds are in `unit`."""

    unit: str
    long_name: str
    prior: float
    bounds: tuple[float, float]
    link: Link = PLAIN
    #: How far it is expected to stray along each axis. The data revise these.
    varies: Mapping[str, float] = field(default_factory=dict)
    empirical: bool = False
    #: The input that it is added to, if each level of a profile has a value of its own.
    levels_of: str | None = None
    #: The first guess, where no input gives one.
    guess: float = 0.0

    @property
    def departure_unit(self) -> str:
        return "1" if self.link is LOG else self.unit


def _in_time(spread: float) -> dict[str, float]:
    return {"season": spread, "date": spread / 2}


#: The upper bounds of the lengths, and the scale of d, come from each tower's geometry.
PARAMETERS = {
    "roughness_length": Parameter(
        "m", "roughness length for momentum", 1.5, (1e-6, 30), LOG, _in_time(0.3) | {"sector": 0.3}
    ),
    "displacement_height": Parameter(
        "m", "displacement height", 0.15, (0, 150), PLAIN, _in_time(0.05) | {"sector": 0.05}
    ),
    "sublayer_height": Parameter("m", "top of the roughness sublayer above the ground", 0.4, (1e-3, 2000), LOG),
    "sublayer_strength_heat": Parameter("1", "a in the factor exp(-a (1 - z/z*)) on scalars' gradients", 0.7, (0, 5)),
    "sublayer_strength_momentum": Parameter("1", "a in that factor on the wind shear", 0.7, (0, 5)),
    "sublayer_depth_momentum": Parameter("1", "z* for momentum over z* for heat", 0.4, (0.2, 5), LOG),
    "kb_inverse": Parameter(
        "1", "ln(z0m/z0h) over a surface warmer than the air", 3, (-5, 30), PLAIN, _in_time(1) | {"sector": 0.3}
    ),
    "kb_inverse_stable_shift": Parameter("1", "added to kb_inverse over a surface colder than the air", 2, (-15, 15)),
    "kb_inverse_coefficient": Parameter("1", "coefficient of the model of ln(z0m/z0h)", 1, (1e-4, 100), LOG),
    "emissivity": Parameter("1", "surface emissivity", 0.02, (0.8, 1)),
    "surface_temperature_offset": Parameter(
        "K", "added to the surface temperature", 1.5, (-8, 8), PLAIN, _in_time(0.3)
    ),
    "temperature_offset": Parameter(
        "K", "added to the air temperature of a level", 0.3, (-2, 2), levels_of="air_temperature"
    ),
    "wind_offset": Parameter("m/s", "added to the wind speed of a level", 0.3, (-2, 2), levels_of="wind_speed"),
    "humidity_offset": Parameter(
        "kg/kg", "added to the specific humidity of a level", 3e-4, (-2e-3, 2e-3), levels_of="specific_humidity"
    ),
    "temperature_gain": Parameter("1", "factor on the differences in potential temperature", 0.5, (0.05, 4), LOG,
                                  empirical=True, guess=1),
    "humidity_gain": Parameter("1", "factor on the differences in humidity", 0.3, (0.25, 4), LOG, empirical=True,
                               guess=1),
    "minimum_wind": Parameter("m/s", "added to the wind speed in quadrature", 1.5, (0, 4), SQUARE, empirical=True),
    "shortwave_offset": Parameter(
        "K m^2/kW", "warming of the surface per unit of shortwave", 4, (-30, 30), PLAIN, _in_time(1), True
    ),
    "calm_shortwave_offset": Parameter(
        "K m^2/kW", "further warming per unit of shortwave, over 1 + U/(1 m/s)", 10, (-80, 80), empirical=True
    ),
    "radiation_offset": Parameter(
        "K m^2/kW", "warming of the surface per unit of net radiation by day", 4, (-40, 40), PLAIN, _in_time(1), True
    ),
    "sensible_fraction": Parameter(
        "1", "H over net radiation by day, in usual air", 0.1, (-0.5, 1.5), PLAIN, _in_time(0.05), True
    ),
    "night_fraction": Parameter("s/m", "H over net radiation by night, per unit of u*", 0.3, (0, 10), empirical=True),
    "heat_flux_offset": Parameter("W/m^2", "H where net radiation is zero", 5, (-60, 60), empirical=True),
    "temperature_error": Parameter(
        "K", "error of the surface temperature, for its weight", 0.7, (0.02, 20), LOG, empirical=True, guess=1
    ),
    "relative_conductance": Parameter(
        "1", "surface conductance over what the network expects", 0.5, (0.02, 50), LOG, _in_time(0.3), True, guess=1
    ),
    "max_conductance": Parameter(
        "m/s", "surface conductance in full light and saturated air", 1.5, (1e-5, 5), LOG,
        _in_time(0.6) | {"sector": 0.2}, guess=0.01,
    ),
    "half_light": Parameter("W/m^2", "shortwave radiation that half opens the stomata", 1, (1, 1e5), LOG, guess=200),
    "half_deficit": Parameter("Pa", "vapour pressure deficit that half closes them", 1, (10, 1e6), LOG, guess=1500),
    "night_conductance": Parameter("1", "conductance in the dark, over max_conductance", 1.5, (1e-5, 100), LOG,
                                   guess=0.03),
    "energy_closure": Parameter("1", "share of the available energy that H and LE take", 0.2, (0.1, 1.5), guess=0.8),
    "balance_weight": Parameter("1", "weight of what H leaves of that, by day", 0.3, (0, 1), guess=0.3),
    "gradient_weight": Parameter("1", "weight of the LE of the humidity difference", 0.3, (0, 1), guess=0.1),
}  # fmt: skip
#: The parameters of `latent="fitted"`, with their first guesses.
EVAPORATION = {item.name: PARAMETERS[item.name].guess for item in fields(Vegetation)}
#: Those of `rsl="fitted"`, with their names in that correction.
SUBLAYER_SHAPE = {f"sublayer_{own}": own for own in ("strength_heat", "strength_momentum", "depth_momentum")}
NETWORK = "network"
#: The parameters that only the network's equations have. They have the others in `WITH_NETWORK` too.
ONLY_NETWORK = (
    "radiation_offset",
    "sensible_fraction",
    "night_fraction",
    "heat_flux_offset",
    "temperature_error",
    "relative_conductance",
)
WITH_NETWORK = ("roughness_length", "kb_inverse", "surface_temperature_offset", "minimum_wind", *ONLY_NETWORK)
#: The network takes these from a tower's own record, without bounds.
LEARNED_OFFSETS = ("surface_temperature_offset", "radiation_offset")
#: The inputs that give a parameter its value without a fit, in order of precedence. Else it has a default.
SOURCES = {
    "roughness_length": ("roughness_length", "canopy_height"),
    "displacement_height": ("displacement_height", "canopy_height"),
    "sublayer_height": ("sublayer_height", "canopy_height"),
    "kb_inverse": ("roughness_length_heat", "kb_inverse"),
    "emissivity": ("emissivity",),
}
HUMIDITY_TERMS = ("humidity_offset", "humidity_gain")
SHORTWAVE_TERMS = ("shortwave_offset", "calm_shortwave_offset")

YEAR = 365.25
#: The period of each axis that has one: days of the year, and degrees.
PERIODS = {"season": YEAR, "sector": 360.0, "date": None}
#: More knots in the year would learn one year's mowings and storms as seasons, and carry them into other years.
_KNOTS = {"season": 8, "sector": 12}
DATE_STEP = 10
#: The knots of a stored fit. Those of the season are finer, so that departures can end soon after the days seen.
STORED_KNOTS = {"season": 24, "sector": 12}
#: A trend over fewer days of the year than this is weather, and is left to the dates.
SHORTEST_SEASON = 90


@dataclass(frozen=True)
class Axis:
    """Knots between which a parameter's departure from the site's value is linear."""

    knots: Array
    period: float | None

    @staticmethod
    def covering(name: str, positions: Array) -> "Axis":
        """The knots of a new fit. Dates are tied to the calendar, and end in a knot that no record reaches."""
        if (period := PERIODS[name]) is not None:
            return Axis(np.arange(_KNOTS[name]) * period / _KNOTS[name], period)
        first, last = positions.min() // DATE_STEP, positions.max() // DATE_STEP
        return Axis(np.arange(first - 1, last + 3) * DATE_STEP, None)

    def locate(self, positions: Array) -> tuple[Array, Array]:
        """The two knots beside each position, and their weights: 0 where it is unknown or beyond the knots."""
        edges = self.knots
        if self.period is not None:
            edges = np.append(edges, edges[0] + self.period)
            positions = edges[0] + (positions - edges[0]) % self.period
        inside = (positions >= edges[0]) & (positions <= edges[-1])
        place = np.interp(np.where(inside, positions, edges[0]), edges, np.arange(edges.size))
        left = place.astype(np.intp)
        share = place - left
        return np.array([left, left + 1]) % self.knots.size, np.array([1 - share, share]) * inside


def interpolated(departures: Array, located: tuple[Array, Array]) -> Array:
    """The departure at each position that `Axis.locate` has located."""
    knots, weights = located
    return departures.take(knots[0]) * weights[0] + departures.take(knots[1]) * weights[1]
