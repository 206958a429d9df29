"""Faults that one series shows by itself: codes for missing values, stuck sensors, impossible values, spikes."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from xmo.audit import daily
from xmo.audit.finding import DOUBT, FAULT, LE, Finding, H, words
from xmo.audit.result import counted
from xmo.audit.tower import SCREEN, Tower
from xmo.errors import phrase
from xmo.labelled import units
from xmo.labelled.vocabulary import HUMIDITY, OBSERVED, TERMS
from xmo.physics import air
from xmo.physics.arrays import Array, fill
from xmo.physics.exchange import plausibility

CODES = (-9999, -6999, -999, 9999)
#: Units of a file that opening it converts, and any code with them.
_CONVERTED = ("km/h", "knot", "mph", "mmHg", "inHg")

#: A sensor is stuck if it repeats a value for this many hours, and this many times more often than it usually does.
STUCK_HOURS, STUCK_FACTOR = 5.0, 20
#: Series that are often filled with one value, or that hardly change.
_MAY_BE_CONSTANT = ("air_pressure", "surface_temperature", "precipitation")
RUNS = 20  # of equal values, which it takes to tell their usual length
_EPISODES = 3  # separate findings for one stuck sensor, at most
DIM, BRIGHT_NET = 30.0, 250.0  # W/m^2: the shortwave under a snowy dome, and net radiation that belies it
STALL, TURBULENT = 0.5, 0.25  # m/s: the wind at which a cup stalls, and the u* that no calm has
SATURATED = 0.95  # the relative humidity at which a worn sensor tops out
LONGEST_STEADY = 72  # hours, which not even a coarse sensor of pressure or humidity spends at one value
THICK_CLOUD = 300.0  # the shortwave (W/m^2) that one takes, allowed for where the sun is not measured
SURE_SIZE, SURE_SHARE = 2.5, 0.001  # of `SPIKES` and of the records: a few modest spikes may be real weather

#: How far (SI) a record may stand from the median of five, and how much further for each W/m^2 that the sun does.
SPIKES = {
    "air_temperature": (5.0, 0.005),
    "surface_temperature": (8.0, 0.03),
    "air_pressure": (1000.0, 0.0),
    "relative_humidity": (0.45, 0.0),
    "wind_speed": (10.0, 0.0),
    "friction_velocity": (1.0, 0.0),
    "longwave_out": (40.0, 0.2),
    "longwave_in": (130.0, 0.0),
    "net_radiation": (250.0, 1.2),
    "ground_heat_flux": (200.0, 0.5),
    H: (250.0, 0.8),
    LE: (300.0, 0.8),
}


def missing_value_codes(tower: Tower) -> Iterator[Finding]:
    """-9999 and its kin, where they were not read as missing."""
    for name in tower:
        low, high = TERMS[name].limits
        converted = filter(None, (units.read_unit(unit, TERMS[name].kind) for unit in _CONVERTED))
        for (scale, offset, _), code in product((tower.sources[name][1], *converted), CODES):
            if low <= code * scale + offset <= high:
                continue
            found = np.zeros(tower.present.shape, bool)
            for _, values in tower.levels(name):
                coded = np.abs(values - (code * scale + offset)) < 1e-3 * scale
                values[coded], found = np.nan, found | coded
            if found.any():
                message = (
                    f"{words(name)} is {code} in {counted(found.sum(), 'record')}, which is a code for a "
                )
                message += phrase("missing value. Open the file with {missing=}.", missing=[code])
                yield Finding("range", name, FAULT, found, message)


def _rests_naturally(tower: Tower, name: str, values: Array) -> Array:
    """Where a working sensor may repeat itself: in the dark, in fog, in a calm, under snow."""
    if name in ("shortwave_in", "shortwave_out", "ppfd"):
        joules = values / air.PHOTONS_PER_JOULE if name == "ppfd" else values
        return (joules < DIM) & ~(tower.sound("net_radiation") > BRIGHT_NET)
    if name == "relative_humidity":
        return values >= (min(daily.typical(values, 0.99), SATURATED) if np.nanstd(values) > 0 else SATURATED)
    if name == "vapor_pressure_deficit":
        return values <= 0
    if name in ("wind_speed", "wind_direction", "eastward_wind", "northward_wind"):
        calm = tower["wind_speed"] if name == "wind_direction" else np.abs(values)
        return (calm < STALL) & ~(tower.sound("friction_velocity") > TURBULENT)
    if name == "surface_temperature":  # of melting ice
        return np.abs(values - air.FREEZING) < 0.5
    if name == LE:
        return (np.abs(values) < 0.5) & ~(tower.sound("air_temperature") > air.FREEZING)
    return (np.abs(values) < 5) & (name == "ground_heat_flux")


def _repeats(tower: Tower, name: str, values: Array) -> list[Array]:
    """The positions of each run of equal values that is too long. A gap does not end a run."""
    known = np.flatnonzero(np.isfinite(values))
    series = values.ravel()[known]
    starts = np.flatnonzero(changed := np.diff(series, prepend=np.nan) != 0)
    lengths, shortest = np.diff(starts, append=series.size), max(STUCK_HOURS / tower.step, 6)
    if lengths.max(initial=0) < shortest or (starts.size < RUNS and name in _MAY_BE_CONSTANT):
        return []
    # Darkness and fog may last for weeks, but a calm seldom lasts a day.
    suspect = np.where(_rests_naturally(tower, name, values), 0.25 if "wind" in name else 0, 1).ravel()[known]
    # Records that were left out, as by a selection, may have differed. So a run counts by its longest piece.
    pieces = np.flatnonzero(changed | (np.diff(np.cumsum(~tower.present)[known], prepend=0) > 0))
    unnatural = np.maximum.reduceat(np.add.reduceat(suspect, pieces), pieces.searchsorted(starts))
    # A coarse resolution makes runs too. Their usual length tells it.
    usual = 1.0
    if starts.size >= RUNS:
        usual = max(daily.typical(1.0 * lengths, 0.95), 1 + min(RUNS * np.mean(lengths > 1), 1))
    slow = name in (*HUMIDITY, "air_pressure", "ground_heat_flux")
    long = unnatural >= max(shortest, STUCK_FACTOR * (usual - 1)) * (3 if slow else 1)
    # A steady spell ends with the smallest change that the sensor resolves, and a stuck sensor with a jump.
    changes = np.abs(np.diff(series[starts]))
    jumps = np.pad(changes > 2.5 * daily.typical(changes, 0.02), 1, constant_values=True)
    long &= jumps[:-1] | jumps[1:] | (unnatural * tower.step > LONGEST_STEADY)
    return [known[start : start + length] for start, length in zip(starts[long], lengths[long], strict=True)]


def stuck(tower: Tower) -> Iterator[Finding]:
    """One value for hours on end."""
    for name in (name for name in tower if name != "precipitation"):
        for level, values in tower.levels(name):
            runs = sorted(_repeats(tower, name, values), key=len, reverse=True)
            groups = [[run] for run in runs] if len(runs) <= _EPISODES else [runs[:1], runs[1:]]
            for group in groups:
                found = np.zeros(values.shape, bool)
                found.flat[np.concatenate(group)] = True
                hours, value = group[0].size * tower.step, tower.shown(name, values.flat[group[0][0]])
                how = f"stays at {value} for {hours:.0f} h"
                if len(group) > 1:
                    how = f"stands still {len(group)} more times, as when it {how}"
                message = f"{words(name)}{level} {how}. The sensor was stuck or frozen, or a gap was filled. "
                values[found] = np.nan
                message += phrase("{} leaves these records out.", SCREEN)
                yield Finding("stuck", name, FAULT, found, message)


def out_of_range(tower: Tower) -> Iterator[Finding]:
    """Values beyond the limits of the vocabulary."""
    for name in tower:
        low, high = TERMS[name].limits
        found, wrong = np.zeros(tower.present.shape, bool), np.empty(0)
        for _, values in tower.levels(name):
            beyond = (values < low) | (values > high)
            wrong = np.append(wrong, values[beyond])
            values[beyond], found = np.nan, found | beyond
        if found.any():
            worst = wrong[np.abs(wrong - (low + high) / 2).argmax()]
            use = "They are never scored" if name in OBSERVED else "xmo computes nothing from them"
            message = (
                f"{words(name)} is impossible in {counted(found.sum(), 'record')}, and reaches "
                f"{tower.shown(name, worst)}. The sensor failed there, or the unit is wrong. {use}."
            )
            yield Finding("range", name, FAULT, found, message)


def _from_neighbours(values: Array) -> Array:
    """How far each record stands from the median of itself and the two on either side."""
    series = values.ravel()
    return np.abs(series - daily.running_median(series, 5)).reshape(values.shape)


def _impossible_fluxes(tower: Tower, name: str) -> Array:
    """Measured fluxes that `Flag.IMPLAUSIBLE` would mark, with u* held against the wind more closely."""
    if name == "friction_velocity":
        return tower[name] > 0.5 * tower["wind_speed"] + plausibility.GUSTS
    if name in OBSERVED and tower.on_land:
        available = tower.net_radiation - fill(tower["ground_heat_flux"], 0.0)
        return plausibility.beyond_energy(tower[name], available)
    return np.zeros(tower.present.shape, bool)


def spikes(tower: Tower) -> Iterator[Finding]:
    """One or two records that leave their neighbours by more than a passing cloud or a gust can explain."""
    if tower.step > 1:
        return
    sun = fill(_from_neighbours(tower.sun), THICK_CLOUD)
    # Beside records that were left out, a step or the edge of a cloud would pass for a spike.
    surrounded = np.all([np.roll(tower.present, shift) for shift in (-2, -1, 1, 2)], axis=0)
    for name in (name for name in SPIKES if name in tower):
        floor, gain = SPIKES[name]
        found, largest = np.zeros(tower.present.shape, bool), 0.0
        for _, values in tower.levels(name):
            distance = _from_neighbours(values)
            restless = np.nan_to_num(daily.median(np.abs(np.diff(values))))[:, np.newaxis]
            impossible = _impossible_fluxes(tower, name) & ~(distance < floor / 2)
            far = distance > floor + gain * sun + 2 * restless
            far = ((far & surrounded) | impossible) & np.isfinite(values)
            largest = max(largest, np.nan_to_num(distance[far]).max(initial=0))
            values[far], found = np.nan, found | far
        if found.any():
            scale, _, unit = tower.sources[name][1]
            size = f", up to {largest / scale:.3g} {unit} from the records around" if largest else ""
            cause = "The sensor or logger erred"
            if name in OBSERVED:
                cause = "Rain, dew or frost on the sensor does that"
            message = f"{words(name)} has {counted(found.sum(), 'spike')}{size}. {cause}."
            if largest > SURE_SIZE * floor or found.sum() >= max(5, SURE_SHARE * tower.present.size):
                yield Finding("spikes", name, FAULT, found, message + phrase(" {} leaves them out.", SCREEN))
            else:
                yield Finding("spikes", name, DOUBT, found, message)
