"""The measured u*/U against similarity theory: near neutral, k U/u* + psi_m is ln(z/z0m), with z = Z - d."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from xmo.audit import daily
from xmo.audit.checks import units
from xmo.audit.daily import only
from xmo.audit.finding import DOUBT, FAULT, WHOLE, Finding
from xmo.audit.tower import Tower
from xmo.errors import Advice, Keyword, phrase
from xmo.physics.arrays import Array, fill

#: At nearly all towers z0m is at most 2.5 times the stated one, and in the roughest season at least a seventh of it.
ROUGHER, SMOOTHER = 2.5, 7.0
#: Close above a forest the limit comes sooner: there U/u* is at most this many times the stated one.
FASTER = 1.6
#: The width of a sector in degrees, and how far U/u* in a wake stands from the sectors on both sides.
SECTOR, WAKE = 10, 0.18
WAKE_RECORDS, WAKE_ERRORS = 12, 4  # what a sector needs so that none of the 36 stands out by chance
LEAST_CHANGE = 1.0  # of ln z0m: the weather moves a day's median by less
WIND_STEP = np.log(1.6)  # of ln U/u*: under the smallest mistake of a unit, which is 1.94 for knots
WIND_SHARE = 0.65  # of such a step that the wind must make, with u* making under the rest
TALLER = 3.5  # a stated height is seldom further off


def _ground(tower: Tower) -> str:
    """The input that z0m comes from."""
    return "roughness_length" if np.isfinite(tower.given("roughness_length")).any() else "canopy_height"


def wind_steps(tower: Tower) -> Iterator[Finding]:
    """A step in U/u* that is the wind's doing. A smoother surface would rather lower u*."""
    ratio = np.log(daily.median(tower.neutral_wind))
    wind = np.log(daily.mean(tower["wind_speed"], tower.enough))
    speed = np.log(daily.mean(tower["friction_velocity"], tower.enough))
    steps = daily.steps(ratio, tower.dates, WIND_STEP, width=5)
    for days, _ in daily.departures(ratio, steps, WIND_STEP):
        # Each end must be a step of the same size, as no growth or melt would make it.
        sizes = [
            size if day == days.start else -size for day, size in steps if day in (days.start, days.stop)
        ]
        change = float(np.mean(sizes))
        in_wind, in_speed = (daily.against_the_rest(values, days) / change for values in (wind, speed))
        if np.ptp(sizes) > 0.4 * abs(change) or not (in_wind > WIND_SHARE and in_speed > WIND_SHARE - 1):
            continue
        factor = float(np.exp(change))
        mistake = min(units.SPEEDS, key=lambda mistake: abs(np.log(mistake.scale * factor)))
        mistake = mistake if abs(np.log(mistake.scale * factor)) < 0.25 else units.Mistake(1 / factor)
        evidence = f"wind_speed steps to {factor:.2g} times its usual size against u*."
        yield units.finding(tower, "wind_speed", days, mistake, evidence, FAULT if abs(change) > 1 else DOUBT)


def heights(tower: Tower) -> Iterator[Finding]:
    """The stated geometry against the measured roughness. One canopy height may be that of a crop at its tallest."""
    measured, stated = daily.median(tower.neutral_wind), daily.median(tower.log_height)
    if np.isfinite(measured - stated).sum() < tower.least or tower.config.surface.cover.sets_roughness:
        return
    too_rough = daily.typical(stated - measured) > np.log(ROUGHER)
    too_smooth = daily.typical(measured - np.minimum(stated + np.log(SMOOTHER), FASTER * stated), 0.15) > 0
    if not (too_rough or too_smooth):
        return
    key, height = tower.height("wind_speed")
    logarithm, z, k = daily.typical(measured), daily.typical(height), tower.config.von_karman
    z0m, d = daily.typical(z * np.exp(-stated)), daily.typical(tower.surface.displacement)
    needed = d + z0m * np.exp(logarithm)
    ground = _ground(tower)
    factor = daily.typical(measured / stated)
    if needed < TALLER * (z + d):
        name, other = key, f", or the wind at {needed:.3g} m instead of {z + d:.3g} m"
    elif 1.7 < factor < 4.5 and (factor > 2.8 or d > 3 or daily.typical(tower["wind_speed"]) > 4.5):
        name, other = "wind_speed", ", or the wind in knots, mph or km/h"
    else:
        name, other = ground, ""
    message = (
        f"Near neutral u*/U is {k / logarithm:.2g}, where the stated geometry gives {k / daily.typical(stated):.2g}. "
        f"That would need z0m = {z * np.exp(-logarithm):.2g} m instead of {z0m:.2g} m{other}. "
        f"Check {ground}, and {key}, which counts from the ground."
    )
    yield Finding("heights", name, DOUBT, WHOLE, message)


def _disturbed_sectors(direction: Array, ratio: Array) -> Iterator[tuple[int, int, float]]:
    """The narrow sectors in which `ratio` falls below that on both sides: their ends in degrees, and by how much."""
    count = 360 // SECTOR
    sector = np.where(np.isfinite(direction + ratio), direction % 360 // SECTOR, -1)
    level = np.array([daily.median(ratio[sector == number], WAKE_RECORDS) for number in range(count)], float)
    spread = daily.MAD * daily.typical(np.abs(ratio - level[sector.astype(int)])[sector >= 0])
    error = 1.25 * spread / np.sqrt(np.bincount(sector[sector >= 0].astype(int), minlength=count).clip(1))
    sides = [daily.median_of([np.roll(level, way * n) for n in (3, 4, 5)], 1) for way in (-1, 1)]
    deficit = 1 - level / np.minimum(*sides)
    deficit = only(deficit, deficit > WAKE_ERRORS * error)
    while (deficit > WAKE).any():
        first = last = centre = int(np.nanargmax(deficit))
        depth = float(deficit[centre])
        while deficit[(first - 1) % count] > depth / 2:
            first -= 1
        while deficit[(last + 1) % count] > depth / 2:
            last += 1
        yield first * SECTOR % 360, (last + 1) * SECTOR % 360, depth
        deficit[np.arange(first - 2, last + 3) % count] = np.nan


def wake(tower: Tower) -> Iterator[Finding]:
    """A mast slows the wind behind it and stirs it. A change of the fetch is seldom so narrow."""
    wind, direction = tower["wind_speed"], tower["wind_direction"]
    neutral = tower.neutral_wind
    ratios = {"U/u*": neutral / daily.running_median(daily.median(neutral), 15)[:, np.newaxis]}
    levels = [] if "friction_velocity" in tower else tower.profile("wind_speed")
    for (low, lower), (high, upper) in pairwise(levels):
        ratio = only(lower / upper, wind > daily.typical(wind))
        ratios[f"the wind at {low:g} m over that at {high:g} m"] = ratio / daily.typical(ratio)
        ratios[f"the wind at {high:g} m over that at {low:g} m"] = daily.typical(ratio) / ratio
    for subject, ratio in ratios.items():
        for start, stop, depth in _disturbed_sectors(direction, ratio):
            inside = (direction - start) % 360 < (stop - start) % 360
            sectors = Keyword("exclude_sectors", [(start, stop)])
            message = (
                f"With wind from {start} to {stop} degrees, {subject} is up to {depth:.0%} below that on either side. "
                "The anemometer seems to stand in the wake of the mast or of an obstacle. "
            ) + phrase("Use {}.", Advice(f"screen({sectors})", sectors))
            yield Finding("wake", "wind_speed", DOUBT, inside, message)


def surface_changes(tower: Tower) -> Iterator[Finding]:
    """Mowing, harvest, growth and snow change z0m. Only what the stated geometry does not follow is reported."""
    if tower.config.surface.cover.sets_roughness:
        return
    measured, stated = daily.median(tower.neutral_wind), daily.median(tower.log_height)
    rougher = fill(stated, 0.0 if np.isnan(stated).all() else np.nan) - measured
    steps = daily.steps(rougher, tower.dates, LEAST_CHANGE, width=5)
    level = daily.running_median(rougher, 15, 6)
    factor = np.exp(daily.typical(level, 0.95) - daily.typical(level, 0.05))
    if not steps and not factor > np.exp(2 * LEAST_CHANGE):
        return
    sudden = []
    for verb, sign in (("falls", -1), ("rises", 1)):
        if dates := [str(tower.dates[day].astype("M8[D]")) for day, size in steps if size * sign > 0]:
            more = f" and {len(dates) - 3} more days" if len(dates) > 3 else ""
            sudden.append(f"{verb} at once on {', '.join(dates[:3])}{more}")
    factor = np.fmax(factor, np.exp(max((abs(step.size) for step in steps), default=0)))
    message = (
        f"By the measured u*/U, z0m changes by a factor of {factor:.0f} that the stated geometry does not follow"
        f"{'. It ' if sudden else ''}{' and '.join(sudden)}. Mowing, harvest, growth or snow does that. Give "
        f"{_ground(tower)} as a series, or calibrate, which follows the date."
    )
    days = slice(steps[0].day - 1, steps[-1].day + 1) if steps else WHOLE
    yield Finding("surface", _ground(tower), DOUBT, days, message)
