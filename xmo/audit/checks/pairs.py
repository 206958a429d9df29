"""Series that must go together, as the wind and u* do, and what is left of a flux by u*."""

from collections.abc import Iterator

import numpy as np

from xmo.audit import daily
from xmo.audit.daily import Limit, only
from xmo.audit.finding import DOUBT, FAULT, LE, WHOLE, Finding, H, words
from xmo.audit.tower import DAYLIGHT, FROST_FREE, NIGHT, SUNNY, Tower
from xmo.physics import air
from xmo.physics.arrays import Array

#: Two series, each with the swing in a day (SI) that the other cannot fail to show.
PAIRS = (
    {"wind_speed": 2.0, "friction_velocity": 0.15},
    {"ppfd": DAYLIGHT * air.PHOTONS_PER_JOULE, "shortwave_in": DAYLIGHT},
)
RELATED = Limit(0.3, 0.6)  # a day's correlation, which is about 0.9 for both pairs
UNRELATED, CHANCE = 0.25, 0.15  # the same over a period, to which its windy and calm days only add
WEEKS = 21  # days
COMPUTED = 0.002  # the scatter of a ratio that rounding leaves; clouds move that of two sensors by 2 %
OUTLIER, OUTLIER_SHARE = 150.0, 0.01  # W/m^2 that no cloud makes in a mean, and more records than birds shade

WARMING = 1.4  # the factor on the saturation pressure of a day that warms by 5 K
DRYING = Limit(0.7, -0.3)  # the correlation of relative humidity with temperature on such a day
HYGROMETERS = 0.1  # in relative humidity, the most by which two sound ones differ
_OTHER = {"vapor_pressure_deficit": "vapor_pressure", "vapor_pressure": "vapor_pressure_deficit"}

#: A natural u* thins out towards zero, so that hardly two records lie within 15 % of the least.
EDGE, EDGE_RECORDS = 1.15, 15
LEAST_THRESHOLD = 0.06  # m/s: a lower edge is the sonic's own, and takes few records
LEFT_OUT = 0.03  # the share of the records that such a threshold takes at least


def _persistence(values: Array) -> float:
    """The correlation of each record with the next, which noise lacks."""
    return daily.typical(daily.correlation(values[:, 1:], values[:, :-1], daily.FEWEST))


def unrelated(tower: Tower) -> Iterator[Finding]:
    """On a day on which both vary, the two of a pair vary together. Snow may hide one radiometer."""
    for swings in (pair for pair in PAIRS if all(name in tower for name in pair)):
        first, second = swings
        both = np.isfinite(tower.sound(first) + tower.sound(second))
        series = {name: only(tower[name], both) for name in swings}
        r = daily.correlation(series[first], series[second], tower.enough)
        if not (r < RELATED.wrong).sum() > tower.least:
            continue
        vary = np.all([daily.swing(series[name]) > swings[name] for name in swings], axis=0)
        wrong = (r < RELATED.wrong) & vary & ~(tower.day_temperature < FROST_FREE)
        for days in tower.periods(wrong, r > RELATED.right, 2 * daily.FEWEST):
            pooled = daily.correlation(series[first][days].ravel(), series[second][days].ravel(), 1)
            if not pooled < UNRELATED:
                continue
            persistence = {name: _persistence(values[days]) for name, values in series.items()}
            noisier = persistence[second] < persistence[first] - RELATED.wrong
            name, other = (second, first) if noisier else (first, second)
            message = (
                f"{words(name)} does not follow {words(other)} (r = {pooled:.2f}, where 0.9 is usual). One of the "
                "two is another quantity, is of another place or period, or its sensor has failed."
            )
            # Light winds and a ship's motion loosen the tie, but do not make one series noise, nor undo it for weeks.
            is_noise = persistence[name] < RELATED.wrong and persistence[other] > RELATED.right
            wide = all(daily.swing(series[name][days].ravel()) > 2 * swings[name] for name in swings)
            sure = (
                pooled < CHANCE
                and wide
                and (is_noise or wrong[days].sum() >= max(WEEKS, wrong[days].size / 2))
            )
            if sure:
                tower.correct(tower[name], days)
            yield Finding("unrelated", name, FAULT if sure else DOUBT, days, message)


def light_and_shortwave(tower: Tower) -> Iterator[Finding]:
    """Two sensors of the sun agree closely, but not exactly."""
    if "ppfd" not in tower or "shortwave_in" not in tower:
        return
    ratio = only(tower["ppfd"] / tower["shortwave_in"], tower["shortwave_in"] > DAYLIGHT)
    scatter = daily.swing(ratio) / daily.median(ratio)
    for days in tower.periods(scatter < COMPUTED, scatter > 5 * COMPUTED, 10 * tower.least):
        message = (
            f"PPFD is exactly {1e6 * daily.typical(ratio[days]):.3g} umol to each joule of shortwave. One was "
            "computed from the other, and may be less good than a measurement."
        )
        yield Finding("swap", "ppfd", DOUBT, days, message)
    apart = np.abs(tower["ppfd"] / daily.median(ratio)[:, np.newaxis] - tower["shortwave_in"])
    apart = only(apart, ~(tower.day_temperature < FROST_FREE)[:, np.newaxis])
    if (outliers := apart > OUTLIER).sum() > max(OUTLIER_SHARE * np.isfinite(apart).sum(), tower.enough):
        message = (
            f"PPFD and shortwave_in part by more than {OUTLIER:.0f} W/m^2 in {outliers.sum()} records. One sensor "
            "is shaded at times, or has spikes."
        )
        yield Finding("spikes", "ppfd", DOUBT, outliers, message)


def deficit(tower: Tower) -> Iterator[Finding]:
    """As the day warms, the vapour pressure changes little, so its deficit grows and the relative humidity falls.

    In frost the air may stay saturated over ice, and a warm front brings humid air, so only thawed, sunny days count.
    """
    for name in (name for name in _OTHER if name in tower and "air_temperature" in tower):
        saturation = air.saturation_vapor_pressure(tower.sound("air_temperature"))
        relative = tower[name] / saturation if name == "vapor_pressure" else 1 - tower[name] / saturation
        r = daily.correlation(relative, saturation, tower.enough)
        warms = daily.peak(saturation) > WARMING * daily.quantile(saturation, daily.TROUGH)
        fair = warms & (tower.day_temperature > FROST_FREE) & ~(daily.peak(tower.sun) < SUNNY)
        possible = np.abs(daily.median(relative) - 0.5) < 0.5
        agrees = daily.median(np.abs(relative - tower.sound("relative_humidity"))) < HYGROMETERS / 2
        wrong = fair & possible & (r > DRYING.wrong) & (daily.swing(relative) > HYGROMETERS) & ~agrees
        for days in tower.periods(wrong, (r < DRYING.right) & warms, 2 * tower.least - 1):
            source, key = tower.source(name), tower.sources[name][0]
            fix = f'Use ds.drop_vars("{key}").mo.assign({_OTHER[name]}={source}).'
            message = (
                f"By {name} the air grows more humid as the day warms (r = {daily.typical(r[days]):.2f}), where the "
                f"reverse is usual. It seems to be {_OTHER[name]}. "
            )
            tower.correct(tower[name], days, saturation - tower[name])
            yield Finding("swap", name, FAULT, days, message + tower.remedy(days, fix))


def filtered(tower: Tower) -> Iterator[Finding]:
    """Records of weak turbulence that were removed, as is usual before CO2 is added up. It is often done by night."""
    if "friction_velocity" not in tower:
        return
    speed, sun = tower["friction_velocity"], tower.sun
    night = (sun < NIGHT) | np.isnan(sun).all()
    for name in (name for name in ("friction_velocity", H, LE) if name in tower):
        kept = night & np.isfinite(speed + tower[name])
        least = speed[kept].min(initial=np.inf)
        at_edge = speed[kept & (speed < EDGE * least)]
        gaps = 1 - np.isfinite(tower[name]).mean()
        if least >= LEAST_THRESHOLD and at_edge.size >= EDGE_RECORDS and np.ptp(at_edge) and gaps > LEFT_OUT:
            message = (
                f"{words(name)} has no value {'at night ' if not night.all() else ''}where u* is under {least:.2f} "
                "m/s, and many just above. It seems to be filtered by u* or wind. Scores then leave out the most "
                "stable records, and means and totals lean towards windy ones. Use the unfiltered data if you can."
            )
            yield Finding("filtered", name, DOUBT, WHOLE, message)
            return
