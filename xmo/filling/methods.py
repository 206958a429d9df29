"""The choices of `method=`: from a tower's weather and measured fluxes to fluxes in every record."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from xmo.filling import errors, mds
from xmo.filling.days import YEAR, Days, distances, fading_sum, seasonal_sum
from xmo.filling.errors import Errors, Ratios
from xmo.filling.features import deficit, features, sunshine
from xmo.filling.learned import LEAST_DAYS, USTAR, learn
from xmo.filling.physics import Physics
from xmo.filling.sources import HIGH, LOW, RAIN, Source
from xmo.filling.weather import NET, Weather
from xmo.labelled.vocabulary import OBSERVED
from xmo.literature.citing import MDS, NETWORK_TOWERS
from xmo.methods.configuration import SurfaceType
from xmo.methods.read import quantities
from xmo.physics.arrays import Array, fill

#: The lasting error where no sonic has checked it, as a share of the flux's size: of the network's estimate, of
#: theory, and of a mere guess.
_PHYSICS_ERROR, _THEORY_ERROR, _BLIND_ERROR = 0.22, 0.3, 0.55
#: The share of the physics' relative error in measured seasons that is taken to hold in the others.
_CARRY = 0.5
#: A measured day speaks for its season over so many days. Held-out errors cease to hold with fewer than so
#: many such days, and more than so many days from a measurement.
_SEASON, _LIKE = 30.0, 8.0
#: The physics counts as much as so many measured days against its own relative error.
_PRIOR_DAYS = 10.0
#: MDS is checked on one in so many blocks of so many days.
_MDS_BLOCKS, _MDS_BLOCK = 5, 3
#: One network that was kept from some days errs more there than all steps of `learn` together.
_OF_LEARNING, _OF_MDS = Ratios(0.9, 0.75, 0.58), Ratios(0.96, 0.82, 0.8)


def _least_size(name: str) -> float:
    return 0.02 if name == USTAR else 3.0


class Flux(NamedTuple):
    """An estimate of every record, measured or not."""

    values: Array
    source: Array
    errors: Errors
    #: Estimates of measured records, made without their days.
    held_out: Array | None


@dataclass(frozen=True)
class Evidence:
    """What is known of one tower, in SI."""

    weather: Weather
    #: The fluxes that were measured at all, and the weather of the main level before it was filled.
    fluxes: Mapping[str, Array]
    measured_weather: Mapping[str, Array]
    physics: Callable[[], Physics]

    @property
    def days(self) -> Days:
        return self.weather.days

    @cached_property
    def sun(self) -> Array:
        return sunshine(self.weather.main, self.days.size)

    def size(self, name: str, values: Array) -> Array:
        """What a flux's lasting error is proportional to. Even a small heat flux may be wrong in sunshine."""
        return np.abs(values) + _least_size(name) + (0 if name == USTAR else 0.15 * self.sun)

    def unchecked(self, name: str, values: Array, physics: Physics | None) -> Errors:
        """The errors where no measurement has checked `values`: those of the physics, if it stands behind them."""
        size = self.size(name, values)
        if physics is None or name not in physics.fluxes:
            return errors.assumed(_BLIND_ERROR * size, 1.5 * _BLIND_ERROR * size)
        if name + LOW not in physics.fluxes:  # theory over water or snow, which the sunshine hardly enters
            size = np.abs(values) + _least_size(name)
            return errors.assumed(_THEORY_ERROR * size, 0.6 * size)
        half_width = (physics.fluxes[name + HIGH] - physics.fluxes[name + LOW]) / 2
        return errors.assumed(_PHYSICS_ERROR * size, half_width)

    def checked(self, name: str, values: Array, held_out: Array, ratios: Ratios, far: Errors) -> Errors:
        """The errors that `held_out` estimates show, which become `far` in seasons that were not measured."""
        days, main, measured = self.days, self.weather.main, self.fluxes[name]
        wind = np.broadcast_to(fill(quantities.wind_speed(main), 0.0), days.size)
        drivers = [np.abs(values), self.sun, wind]
        if RAIN in main:
            drivers.append(np.minimum(days.past_mean(main[RAIN] * days.per_day, 0.1), 1))
        known = np.isfinite(measured)
        near = errors.from_held_out(days, measured - held_out, known, np.column_stack(drivers), ratios)
        return far if near is None else near.mixed(far, _Support.of(days, known).likeness)

    def flux(
        self, name: str, values: Array, source: Array, error: Errors, held_out: Array | None = None
    ) -> Flux:
        """The estimate, with the further errors that come from gaps in the weather.

        Those are a share of its variation from day to day, and of its whole size in a season without any weather.
        """
        days, weather = self.days, self.weather
        wind, energy = weather.unexplained("wind_speed"), weather.unexplained("shortwave_in", "ppfd", NET)
        if name == USTAR:
            unexplained = wind
        elif self.sun.any():
            unexplained = energy + 0.15 * wind
        else:
            unexplained = np.maximum(wind, weather.unexplained("air_temperature"))
        if unexplained.any():
            known = unexplained <= unexplained.min() + 0.3
            seen = np.where(known, values, np.nan)
            variance = days.usual((seen - days.usual(seen)) ** 2)
            blind = _BLIND_ERROR * self.size(name, values) * (1 - _Support.of(days, known).likeness)
            error = error.widened(np.sqrt(unexplained * variance), np.where(known, 0, blind))
        return Flux(values, source, error, held_out)


class _Support(NamedTuple):
    """How far the measured days of a flux speak for each record, from 0 to 1."""

    #: The weight of what was learned, against the physics. Any season teaches a little of the others.
    weight: Array
    #: How well the errors on held-out days hold there.
    likeness: Array

    @classmethod
    def of(cls, days: Days, known: Array) -> "_Support":
        daily = days.daily_sum(known) / days.per_day
        near = seasonal_sum(daily, _SEASON)[days.day]
        anywhere = near + 0.05 * fading_sum(daily, YEAR)[days.day]
        distance = np.minimum(*distances(known)) / days.per_day
        unlike = _LIKE**2 / (near**2 + _LIKE**2) * -np.expm1(-((distance / _LIKE) ** 2))
        return cls(np.minimum(1.05 * anywhere / (anywhere + 3), 1), 1 - unlike)


def _scaled(evidence: Evidence, name: str, physics: Array) -> Array:
    """The physics with a part of its relative error at this tower. Days of small fluxes tell little of that."""
    days, residual = evidence.days, evidence.fluxes[name] - physics
    size, known = evidence.size(name, physics), np.isfinite(residual)
    missed, seen = (days.daily_sum(np.where(known, values, 0)) for values in (residual, size))
    prior = _PRIOR_DAYS * days.daily_sum(size).mean()
    overall = _CARRY * missed.sum() / (seen.sum() + prior)
    local = (seasonal_sum(missed, _SEASON) + prior * overall) / (seasonal_sum(seen, _SEASON) + prior)
    return physics + local[days.day] * size


def learned(evidence: Evidence) -> dict[str, Flux]:
    """Physics, corrected by what the tower's fluxes teach, as far as there are any."""
    days, physics = evidence.days, evidence.physics()
    guesses = {name: physics.fluxes[name] for name in OBSERVED if name in physics.fluxes}
    measured = {
        name: values
        for name, values in evidence.fluxes.items()
        if np.isfinite(values).sum() >= LEAST_DAYS * days.per_day
    }
    # Learning what all of the physics leaves, or none of it, does worse in long gaps than what half of it leaves.
    base = {name: 0.5 * guesses.get(name, np.zeros(days.size)) for name in measured}
    taught = {}
    if measured:
        taught = learn(days, features(evidence.weather, guesses), evidence.sun, measured, base)
    result = {}
    for name in guesses.keys() - taught.keys():
        error = evidence.unchecked(name, guesses[name], physics)
        result[name] = evidence.flux(name, guesses[name], np.full(days.size, physics.source), error)
    for name, (values, held_out) in taught.items():
        source = np.full(days.size, Source.LEARNED)
        if name in guesses:
            weight = _Support.of(days, np.isfinite(measured[name])).weight
            values = weight * values + (1 - weight) * _scaled(evidence, name, guesses[name])
            source[weight < 0.5] = Source.SCALED_PHYSICS
        if name == USTAR:
            values = np.maximum(values, 0)
        far = evidence.unchecked(name, values, physics)
        error = evidence.checked(name, values, held_out, _OF_LEARNING, far)
        result[name] = evidence.flux(name, values, source, error, held_out)
    return result


def sampled(evidence: Evidence) -> dict[str, Flux]:
    """Marginal distribution sampling. As published, it looks at the weather only where that was measured."""
    days, weather = evidence.days, evidence.measured_weather
    sun, temperature = quantities.shortwave(weather), quantities.measured(weather, "air_temperature")
    sun, temperature, dryness, hour = np.broadcast_arrays(
        sun, temperature, deficit(weather, days.size), days.hour
    )
    drivers = (sun, temperature, dryness, hour, days.per_day)
    trial = days.day // _MDS_BLOCK % _MDS_BLOCKS == 1
    result = {}
    for name, measured in evidence.fluxes.items():
        values, quality = mds.sample(measured, *drivers)
        if np.isnan(values).any():  # a time of day that was never measured
            values, quality = fill(values, days.usual(measured)), np.where(np.isnan(values), 3, quality)
        wanted = trial & np.isfinite(measured) & (np.arange(days.size) % 2 == 0)
        held_out = mds.sample(np.where(trial, np.nan, measured), *drivers, wanted).values
        held_out = np.where(wanted, held_out, np.nan)
        far = evidence.unchecked(name, values, None)
        error = evidence.checked(name, fill(held_out, values), held_out, _OF_MDS, far)
        result[name] = evidence.flux(name, values, Source.MDS_A - 1 + quality, error, held_out)
    return result


class Method(NamedTuple):
    fill: Callable[[Evidence], dict[str, Flux]]
    #: What to cite, for a kind of surface.
    papers: Callable[[SurfaceType], list[str]]


METHODS = {
    "learned": Method(learned, lambda surface: [NETWORK_TOWERS] if surface.has_canopy else []),
    "mds": Method(sampled, lambda surface: [MDS]),
}
