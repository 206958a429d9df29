"""Sign conventions: H and LE are positive upward, net radiation and the ground heat flux downward."""

from collections.abc import Iterator

import numpy as np

from xmo.audit import daily
from xmo.audit.daily import Limit, only
from xmo.audit.finding import DOUBT, FAULT, LE, Finding, H, words
from xmo.audit.tower import NIGHT, SUNNY, Tower
from xmo.physics.arrays import Array, fill

# Fluxes and radiation are in W/m^2.
SPIKE = 1500.0  # more than the sun supplies
SLIGHT, WEAK, CLEAR, STRONG, CLOSE = 0.2, 0.3, 0.5, 0.7, 0.8  # correlations; by chance a day has 0.15
NIGHT_LOSS, DAY_GAIN = 150.0, 220.0  # net radiation: the most that a night takes, and what only sun gives
H_NOISE, H_BY_NIGHT, H_BY_DAY = 10.0, 3.0, 20.0  # what noise gives H as a day's swing, and as these means
SUN_DRIVEN = 80.0  # a day's swing of H or of net radiation that the weather alone does not make
LE_BY_DAY = Limit(-15.0, 5.0)  # noise and lingering dew give less
G_NOISE, G_SURE = 5.0, 15.0  # a day's swing of G: under snow or litter it is less, and may run either way
WATER_SWING = 1.5  # K, by which a sunny day warms any land
G_PEAK = 14.0  # the hour at which a plate some centimetres down takes up the most
OASIS = -100.0  # the most H that an irrigated field draws from the air, as a mean by day
NIGHT_DEW, NIGHT_NOISE = -8.0, 2.0  # the median of LE that a night's dew seldom passes, and of a flux's noise


def _beyond(values: Array, limit: float) -> Array:
    """1 above `limit`, -1 below its negative, and 0 between them or where there is no value."""
    return 1.0 * (values > limit) - (values < -limit)


def _steady(values: Array) -> Array:
    """Without lone spikes, each of which would decide its day's correlation."""
    smooth = daily.running_median(values.ravel(), 3).reshape(values.shape)
    return only(fill(smooth, values), np.abs(values) < SPIKE)


def _with_sun(tower: Tower, values: Array) -> Array:
    """The correlation with the sun, on days that have some."""
    sun = tower.sun
    return only(daily.correlation(values, sun, tower.enough), daily.peak(sun) > SUNNY)


def _with_gradient(tower: Tower, heat: Array) -> Array:
    """The correlation of H with what drives it: the wind times the temperature difference.

    Taken from its daily median, the difference has no offset. But where H keeps its sign, as in a night, the wind
    shrinks the difference while it drives the flux. There the difference as it stands must tell the same.
    """
    difference, wind = tower.temperature_difference, fill(tower.sound("wind_speed"), 1.0)
    if len(levels := tower.profile("air_temperature")) > 1:
        difference = fill(difference, levels[0][1] - levels[1][1])
    centred = difference - daily.median(difference)[:, np.newaxis]
    r, as_it_stands = (daily.correlation(heat, own * wind, tower.enough) for own in (centred, difference))
    turns = (daily.quantile(heat, 0.1) < -H_BY_NIGHT) & (daily.quantile(heat, 0.9) > H_BY_NIGHT)
    return np.where(turns, r, np.maximum(r, as_it_stands))


def _flipped(tower: Tower, name: str, days: slice, evidence: str, severity: str = FAULT) -> Finding:
    theirs, ours = ("downward", "upward") if name in (H, LE) else ("upward", "downward")
    message = (
        f"{words(name)} {evidence}. It seems to be positive {theirs}, and xmo takes it as positive {ours}. "
    )
    return Finding("sign", name, severity, days, message + tower.flip(name, days))


def net_radiation(tower: Tower) -> Iterator[Finding]:
    """The sun gives hundreds of W/m^2, and a clear night takes a hundred and fifty at most."""
    net = tower["net_radiation"]
    low, high = daily.quantile(net, daily.TROUGH, tower.enough), daily.peak(net, tower.enough)
    follows = daily.correlation(net, fill(tower.sound("shortwave_in"), tower.sound("ppfd")), tower.enough)
    wrong = ((low < -DAY_GAIN) & (high < NIGHT_LOSS)) | ((follows < -CLOSE) & (high - low > SUN_DRIVEN))
    for days in tower.periods(wrong & (high > 0), (high > DAY_GAIN) | (follows > CLEAR)):
        yield _flipped(tower, "net_radiation", days, f"falls to {daily.typical(low[days]):.0f} W/m^2 by day")


def sensible_heat(tower: Tower) -> Iterator[Finding]:
    """Heat flows from warm to cold. Of the three witnesses, the temperature difference counts double.

    The sun alone would mislead: at an irrigated field, on melting snow and over water, H may well fall by day.
    """
    if H not in tower:
        return
    heat, sun = _steady(tower[H]), tower.sun
    by_day, by_night = daily.mean(only(heat, sun > SUNNY)), daily.median(only(heat, sun < NIGHT))
    swing = daily.quantile(heat, 0.9) - daily.quantile(heat, 0.1)
    with_gradient, with_sun = _with_gradient(tower, heat), _with_sun(tower, heat)
    with_air = daily.correlation(heat, tower.sound("air_temperature"), tower.enough)
    gradient, day = _beyond(-with_gradient, CLEAR) * (swing > H_NOISE), _beyond(-with_sun, CLEAR)
    # Over water H falls by day too, but with the warming of the air, and not with the sun itself.
    day *= (day == _beyond(-by_day, H_BY_DAY)) & ~((day > 0) & (with_air < with_sun))
    land = tower.on_land & ~(daily.swing(tower["surface_temperature"]) < WATER_SWING)
    night = _beyond(by_night, H_BY_NIGHT) * (land & (daily.peak(sun) > SUNNY))
    # Without radiation, the warming of the air stands in for the sun.
    no_sun = np.isnan(daily.mean(sun, tower.enough))
    day = np.where(no_sun, _beyond(-with_air, CLEAR) * (swing > SUN_DRIVEN), day)
    # Downward heat without sunshine is as it should be, though a radiometer's offset may turn the difference.
    gradient[(gradient > 0) & (daily.median(heat) < 0) & ~(by_day < -H_BY_DAY) & ~(night > 0)] = 0
    total = 2 * gradient + day + night
    alone = (day + night < 1) & (tower.least < daily.FEWEST)  # one witness may err for a day or two
    for days in tower.periods((total >= 2) & ~alone, (total < 0) | (day + night == -2)):
        evidence = f"is upward at night, and falls as the sun rises (r = {daily.typical(with_sun[days]):.2f})"
        if (r := daily.typical(with_gradient[days])) < -WEAK:
            evidence = f"runs against the temperature difference that drives it (r = {r:.2f})"
        yield _flipped(tower, H, days, evidence)


def temperature_difference(tower: Tower) -> Iterator[Finding]:
    """Where H is sound by the sun, a temperature difference that runs against it is not."""
    agreement = only(_with_gradient(tower, tower[H]), _with_sun(tower, tower[H]) > STRONG)
    for days in tower.periods(agreement < -WEAK, agreement > SLIGHT, 2 * tower.least + 1):
        message = (
            "H follows the sun, but the temperature difference runs against it "
            f"(r = {daily.typical(agreement[days]):.2f}), so estimates of H will too. The thermometer may be heated "
            "by the sun, or swapped with another sensor."
        )
        yield Finding("sign", "air_temperature", DOUBT, days, message)


def latent_heat(tower: Tower) -> Iterator[Finding]:
    """Water evaporates in sunshine."""
    latent = _steady(tower[LE])
    by_day = daily.mean(only(latent, tower.sun > SUNNY))
    wrong = (by_day < LE_BY_DAY.wrong) & (_with_sun(tower, latent) < -CLEAR)
    for days in tower.periods(wrong, by_day > LE_BY_DAY.right):
        evidence = f"is about {daily.typical(by_day[days]):.0f} W/m^2 in sunshine, when dew cannot form"
        yield _flipped(tower, LE, days, evidence)


def ground_heat(tower: Tower) -> Iterator[Finding]:
    """The ground takes up heat by day. A deep plate lags the sun by hours, as the temperature of the air does."""
    if "ground_heat_flux" not in tower:
        return
    ground = _steady(tower["ground_heat_flux"])
    with_sun, swing = _with_sun(tower, ground), daily.swing(ground)
    with_air = fill(daily.correlation(ground, tower.sound("air_temperature"), tower.enough), with_sun)
    by_clock = np.isnan(with_air).all()
    if by_clock:  # the last witness, which is right only if the times are local
        with_air = daily.correlation(ground, np.cos(np.pi * (tower.hour - G_PEAK) / 12), 2 * tower.enough)
    # Without the sun, the air must speak more clearly, and through most of a day.
    sunless = np.isnan(daily.mean(tower.sun, tower.enough)) & (
        np.isfinite(ground).sum(axis=1) >= 2 * tower.enough
    )
    wrong = (((with_air < -CLEAR) & (with_sun < -SLIGHT)) | ((with_air < -STRONG) & sunless)) & (
        swing > G_NOISE
    )
    for days in tower.periods(wrong, (with_air > WEAK) | (with_sun > WEAK), 2 * tower.least - 1):
        evidence = f"falls as the day warms (r = {daily.typical(with_air[days]):.2f})"
        if by_clock:
            evidence += ", if the times are local"
        severity = FAULT if daily.typical(swing[days], 0.75) > G_SURE and not by_clock else DOUBT
        yield _flipped(tower, "ground_heat_flux", days, evidence, severity)


def swapped_heat_fluxes(tower: Tower) -> Iterator[Finding]:
    """On a night over land H is downward by tens of W/m^2, and LE is near zero or upward."""
    if not tower.on_land:
        return
    night, sunny = tower.sun < NIGHT, tower.sun > SUNNY
    sensible, latent = (daily.median(only(tower[name], night), tower.enough // 2) for name in (H, LE))
    day_sensible, day_latent = (daily.mean(only(tower[name], sunny)) for name in (H, LE))
    flipped = (day_sensible < 0) | (np.minimum(day_sensible, day_latent) < OASIS)
    wrong = (latent < NIGHT_DEW) & (sensible > np.maximum(-NIGHT_NOISE, 0.2 * latent)) & ~flipped
    least = max(2 * tower.least - 1, daily.FEWEST)  # rain on the gas analyser does that for a night or two
    for days in tower.periods(wrong, sensible < latent - NIGHT_NOISE, least):
        evidence = (
            f"At night H is about {daily.typical(sensible[days]):.0f} W/m^2 and LE "
            f"{daily.typical(latent[days]):.0f}, where the reverse is usual. "
        )
        yield Finding("swap", H, FAULT, days, evidence + tower.swap(H, LE, days))
