"""Offsets of thermometers and radiometers.

When no heat flows, the surface and the air at all levels have one potential temperature. What the sensors show
then is the difference of their offsets.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from xmo.audit import daily
from xmo.audit.daily import only
from xmo.audit.finding import DOUBT, FAULT, WHOLE, Finding, H
from xmo.audit.tower import ABSORBED, HEAT_CAPACITY, Tower
from xmo.errors import phrase
from xmo.physics import air
from xmo.physics.arrays import Array, fill
from xmo.physics.offset import offset_at_zero_flux

#: The least change of an offset that is reported: of the surface against the air (K), between levels (K), and of
#: net radiation against its parts (W/m^2). Mowing, snow and wet soil make smaller ones.
LEAST_CHANGE, LEAST_BETWEEN_LEVELS, LEAST_RADIATION = 0.8, 0.3, 15.0
GROSS, GROSS_SCATTER = 2.5, 12  # a fault is so many times the least step, and the scatter from day to day
WHOLE_DAYS = 0.95  # the share of its days' records that a tower has, unless some were selected
SPELL = 20  # days, for which no spell of weather holds a small change
MIXED, NEAR_ZERO = 0.3, 0.6  # quantiles: of u* in mixed air, and of |H|/u* where the flux is small
LARGE_OFFSET, OFFSET = 3.0, 0.7  # K: more than a wrong emissivity gives, and than two sound sensors do
HARM = 40.0  # W/m^2 in H, which is about the whole error of the bulk method
RADIOMETERS = 25.0  # W/m^2, by which three calibrated radiometers do not disagree at night
NO_SUN, LOW_SUN = 3.0, 40.0  # shortwave (W/m^2) too weak to move net radiation, and to lift low cloud
JUMP = 1.5  # K within a record, beyond the trend around it: sunrise in a valley does that, but no sunset
JUMP_DAYS = 6  # on which the weather does not repeat itself
BEST_AGREEMENT = 0.05  # no two field thermometers agree better (K)
PER_KELVIN = 5.0  # what a kelvin adds to the surface's radiation (W/m^2)
CALIBRATE = "ds.mo.calibrate() fits such an offset."


def _daily_offset(tower: Tower, difference: Array) -> Array:
    """Each day's temperature difference at zero heat flux, from its well-mixed records nearest to that."""
    if H in tower and "friction_velocity" in tower:
        mixing = tower["friction_velocity"]
        drive = tower[H] / HEAT_CAPACITY / mixing
    elif not tower.on_land:
        return np.full(tower.dates.size, np.nan)
    else:  # over land the heat flux changes its sign with the net radiation, nearly
        mixing = tower["wind_speed"]
        net = fill(tower.net_radiation, tower["longwave_in"] - tower["longwave_out"] + ABSORBED * tower.sun)
        drive = net / (1 + mixing)
    drive = only(drive, (mixing > daily.typical(mixing, MIXED)) & np.isfinite(difference))
    near = np.abs(drive) <= daily.typical(np.abs(drive), NEAR_ZERO)
    # One slope for all days, from the changes within each, so that a change of the offset does not enter it.
    x, y = daily.anomaly(only(drive, near)), daily.anomaly(only(difference, near))
    slope = np.nansum(x * y) / np.nansum(x * x)
    return offset_at_zero_flux(difference - np.nan_to_num(slope) * drive, near, daily.FEWEST)


def _unexplained_radiation(tower: Tower) -> Array:
    """Each night's net radiation less the net longwave."""
    night = tower.shortwave < NO_SUN
    return daily.median(only(tower["net_radiation"] - tower["longwave_in"] + tower["longwave_out"], night))


def _jumps(series: Array) -> Array:
    """Each record's change from the one before, less the trend around it."""
    change = np.diff(series.ravel(), prepend=np.nan)
    return change - daily.running_median(change, 5)


def daily_jumps(tower: Tower) -> Iterator[Finding]:
    """Air warms and cools over hours. An offset that comes and goes each day makes two jumps of one size."""
    for level, values in tower.levels("air_temperature") if tower.step <= 1 else ():
        if (np.abs(np.diff(values)) > JUMP).any(axis=1).sum() < JUMP_DAYS:
            continue
        jumps = np.nan_to_num(_jumps(values).reshape(values.shape))
        up, down = jumps.max(axis=1), -jumps.min(axis=1)
        rise, fall = (tower.step * at for at in (jumps.argmax(axis=1), jumps.argmin(axis=1)))
        size = only(np.minimum(up, down), np.isfinite(values).mean(axis=1) > 0.9)
        # The weather jumps too, but not at the same two hours day after day, and a spike falls back at once.
        wrong = (size > JUMP) & (np.maximum(up, down) < 1.5 * size) & (np.abs(rise - fall) > 3)
        for hour in (rise, fall):
            wrong &= np.abs(hour - daily.running_median(hour, 7)) <= 1
        for days in tower.periods(wrong, size < JUMP, JUMP_DAYS):
            first, second, jump = (daily.typical(only(own, wrong)[days]) for own in (rise, fall, size))
            message = (
                f"air_temperature{level} jumps up at about {first:.0f} h and down at {second:.0f} h each day, by "
                f"{jump:.1f} K. Day and night may come from different sensors or corrections, or a fan or a power "
                "supply switches."
            )
            warm = (tower.hour - rise[:, np.newaxis]) % 24 < ((fall - rise) % 24)[:, np.newaxis]
            tower.correct(values, days, only(values - jump * (warm - 0.5), wrong[:, np.newaxis]))
            yield Finding("offset", "air_temperature", FAULT, days, message)


def _share_of_jump(shown: Array, suspect: Array, days: slice, steps: list[daily.Step]) -> float:
    """How much of a step in `shown` the `suspect` makes, at the record where it happens. It is NaN if none does."""
    shares, per_day = [], shown.shape[1]
    for day, size in (step for step in steps if step.day in (days.start, days.stop)):
        around = slice(max(day - 3, 0), day + 3)
        series = shown[around].ravel() / size
        # At the right record the series jumps by the step, and is higher a day later than it was a day before.
        rise = np.clip(series[per_day:] - series[:-per_day], 0, 1)
        rises = sliding_window_view(np.pad(rise, (per_day, per_day - 1), constant_values=np.nan), per_day)
        misfit = np.abs(_jumps(series) - 1) + 2 * (1 - daily.mean(rises))
        if (misfit < 1).any():
            shares.append(np.clip(_jumps(suspect[around])[np.nanargmin(misfit)] / size, -0.5, 1.5))
    return float(daily.mean(np.array(shares), 1))


def _under_cloud(tower: Tower, days: slice) -> float:
    """The change of the sky's radiation less the air's, which low cloud at night makes zero. NaN where it is rare."""
    nights = daily.quantile(only(tower["longwave_in"] - tower.air_emission, tower.sun < LOW_SUN), 0.9)
    rest = np.delete(nights, days)
    common = all(daily.typical(part, 0.9) - daily.typical(part, 0.7) < 10 for part in (nights[days], rest))
    return daily.against_the_rest(nights, days, 0.85) if common else np.nan


def _culprit(tower: Tower, days: slice, change: float, steps: list[daily.Step]) -> tuple[str, str]:
    """Which sensor changed the offset, and the words for how sure that is."""
    surface = "surface_temperature" if "surface_temperature" in tower else "longwave_out"
    # Net radiation misses a change of longwave_out if it has a sensor of its own.
    missed = daily.against_the_rest(_unexplained_radiation(tower), days) / (PER_KELVIN * change)
    if surface == "longwave_out" and missed > 0.5:
        return surface, "The net radiation does not show it, so the radiometer has changed."
    if len(levels := tower.profile("air_temperature")) > 1:
        others = daily.median_of([values for _, values in levels], 2)
        if daily.against_the_rest(daily.median(others - tower["air_temperature"]), days) / change > 0.4:
            return "air_temperature", "The other levels do not show it, so this thermometer has changed."
    # Each witness gives the thermometer's share of the change.
    jumped = _share_of_jump(tower.temperature_difference, -tower["air_temperature"], days, steps)
    clouded = np.clip(_under_cloud(tower, days) / PER_KELVIN / change, 0, 1)
    prior = 0.7 if surface == "longwave_out" and np.isfinite(missed) else 0.5
    weights = [1 if abs(change) < 1.5 else 3, 1, 1]  # a large jump stands out from the weather
    share = np.nanmean(np.repeat([jumped, clouded, prior], weights))
    name, other = ("air_temperature", surface) if share > 0.5 else (surface, "air_temperature")
    return name, f"The sensor of {name} has changed, or else that of {other}, or the surface that it sees."


def _changes(tower: Tower, offsets: Array, least: float) -> Iterator[tuple[slice, float, list[daily.Step]]]:
    """The periods with another offset than the usual, its change, and the steps; for a drift there are none."""
    steps = daily.steps(offsets, tower.dates, least)
    drift = daily.drift(offsets, tower.dates)
    if abs(drift) > 1.5 * least and not any(abs(step.size) > 0.6 * abs(drift) for step in steps):
        yield slice(tower.dates.size // 2, tower.dates.size), drift, []
    else:
        spell = min(SPELL, np.isfinite(offsets).sum() // 6)
        for days, change in daily.departures(offsets, steps, least):
            if abs(change) > GROSS * least or np.isfinite(offsets[days]).sum() >= spell:
                yield days, change, steps


def _finding(
    name: str, days: slice, text: str, change: float, gross: float, steps: list[daily.Step]
) -> Finding:
    ends = [abs(step.size) for step in steps if step.day in (days.start, days.stop)]
    sure = min(max(ends, default=0), abs(change)) > gross
    return Finding("offset", name, FAULT if sure else DOUBT, days if steps else WHOLE, text)


def _gross(tower: Tower, offsets: Array, least: float) -> float:
    """The size from which a step is a fault, for no change of the surface or the weather would make it.

    Of a selection of records, which lean to some weather, a step must be twice as large.
    """
    selected = tower.present.mean() < WHOLE_DAYS
    return max(GROSS * least, GROSS_SCATTER * daily.scatter(offsets)) * (2 if selected else 1)


def _how(change: float, unit: str, steps: list[daily.Step]) -> str:
    size = f"{change:+.{0 if unit != 'K' else 1}f} {unit}"
    return f"steps by {size} against the rest of the record" if steps else f"drifts by {size} over the record"


def _changed_radiometer(
    tower: Tower, days: slice, change: float, steps: list[daily.Step], offsets: Array
) -> str:
    """Which of the three makes net radiation part from the net longwave."""
    if PER_KELVIN * daily.against_the_rest(offsets, days) / change > 0.5:
        return "longwave_out"
    absorbed = fill(tower["shortwave_in"] - tower["shortwave_out"], 0.85 * tower.sun)
    unexplained = tower["net_radiation"] - absorbed - tower["longwave_in"] + tower["longwave_out"]
    jumped = _share_of_jump(unexplained, -tower["longwave_in"], days, steps)
    share = np.nanmean([jumped, -_under_cloud(tower, days) / change, 0.5])
    return "longwave_in" if share > 0.5 else "net_radiation"


def steps_and_drift(tower: Tower) -> Iterator[Finding]:
    """The surface against the air, and net radiation against its longwave parts."""
    explained, offsets = np.zeros(tower.dates.size, bool), _daily_offset(tower, tower.temperature_difference)
    for days, change, steps in _changes(tower, offsets, LEAST_CHANGE):
        name, cause = _culprit(tower, days, change if steps else change / 2, steps)
        text = f"At zero heat flux the surface's temperature less the air's {_how(change, 'K', steps)}. "
        text += f"{cause} {CALIBRATE}"
        explained[days if steps else WHOLE] |= name == "longwave_out"
        yield _finding(name, days, text, change, _gross(tower, offsets, LEAST_CHANGE), steps)

    for days, change, steps in _changes(tower, _unexplained_radiation(tower), LEAST_RADIATION):
        if explained[days].mean() > 0.5:
            continue
        name = _changed_radiometer(tower, days, change if steps else change / 2, steps, offsets)
        text = (
            f"At night net_radiation less the net longwave {_how(change, 'W/m^2', steps)}. One radiometer has "
            f"changed, most likely that of {name}. Check its calibration."
        )
        yield _finding(name, days, text, change, GROSS * LEAST_RADIATION, steps)


def constant_offset(tower: Tower) -> Iterator[Finding]:
    """An offset that matters: a forest exchanges so much heat per kelvin that a small one does."""
    offset = daily.typical(_daily_offset(tower, tower.temperature_difference))
    logarithm, k = tower.log_height, tower.config.von_karman
    conductance = daily.typical(k**2 * tower["wind_speed"] / logarithm / (logarithm + 2))
    error = HEAT_CAPACITY * conductance * offset
    if abs(offset) > LARGE_OFFSET or (abs(offset) > OFFSET and abs(error) > HARM):
        name = "surface_temperature" if "surface_temperature" in tower else "longwave_out"
        effect = f", which adds about {error:+.0f} W/m^2 to the bulk method's H" if np.isfinite(error) else ""
        message = (
            f"At zero heat flux the surface is {abs(offset):.1f} K {'warmer' if offset > 0 else 'colder'} than the "
            f"air{effect}. This sensor or the thermometer has an offset, or the emissivity is wrong. {CALIBRATE}"
        )
        yield Finding("offset", name, DOUBT, WHOLE, message)
    unexplained = daily.typical(_unexplained_radiation(tower))
    if abs(unexplained) > RADIOMETERS:
        message = (
            f"At night net_radiation differs from the net longwave by {unexplained:+.0f} W/m^2. One of the three "
            "radiometers has an offset. Check their calibrations."
        )
        yield Finding("offset", "net_radiation", DOUBT, WHOLE, message)


def between_levels(tower: Tower) -> Iterator[Finding]:
    """Each thermometer of a profile against the next."""
    reported = np.zeros(tower.dates.size, bool)
    for (low, lower), (high, upper) in pairwise(tower.profile("air_temperature")):
        offsets = _daily_offset(tower, lower - upper - air.LAPSE_RATE * (high - low))
        for days, change, steps in _changes(tower, offsets, LEAST_BETWEEN_LEVELS):
            if reported[days].mean() < 0.5:  # a level between two others shows against both
                reported[days] = True
                text = (
                    f"At zero heat flux the temperature at {low:g} m less that at {high:g} m "
                    f"{_how(change, 'K', steps)}. One of the two thermometers has changed. {CALIBRATE}"
                )
                gross = _gross(tower, offsets, LEAST_BETWEEN_LEVELS)
                yield _finding("air_temperature", days, text, change, gross, steps)


def small_gradient(tower: Tower) -> Iterator[Finding]:
    """Between two levels, the difference in temperature must stand well above that of the sensors' offsets."""
    if tower.config.from_surface or len(tower.profile("air_temperature")) < 2:
        return
    reading = tower.reading("temperature", "air_temperature")
    if reading.lower_height is None or reading.lower_value is None:
        return
    warming = air.potential_temperature(reading.value, reading.height - reading.lower_height)
    difference = tower.on_grid(reading.lower_value - warming)
    measured = daily.typical(_daily_offset(tower, difference))
    offset = np.fmax(abs(measured), BEST_AGREEMENT)
    signal = np.abs(difference - np.nan_to_num(measured))
    drowned = daily.mean(only(signal < 2 * offset, np.isfinite(signal)).ravel())
    if drowned > 0.5:
        known = f" of {offset:.2f} K" if offset > BEST_AGREEMENT else f", of at least {offset:g} K"
        low, high = daily.typical(reading.lower_height), daily.typical(reading.height)
        message = (
            f"The potential temperatures at {low:g} and {high:g} m "
            f"typically differ by {daily.typical(signal):.2f} K. In {drowned:.0%} of the records that is under twice "
            f"the sensors' offset{known}: too small to give a flux. Choose levels further apart with "
        )
        message += phrase("{temperature_height=}, ", temperature_height=[...])
        message += phrase("calibrate, or use {method=}.", method="bulk")
        yield Finding("gradient", "air_temperature", DOUBT, WHOLE, message)
