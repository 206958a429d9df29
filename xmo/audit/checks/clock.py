"""Clocks that are shifted: one variable's against the others', or all of them against the sun."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from xmo.audit import daily
from xmo.audit.daily import only
from xmo.audit.finding import DOUBT, FAULT, LE, WHOLE, Finding, H, words
from xmo.audit.tower import DAYLIGHT, NIGHT, WARM, Tower
from xmo.errors import phrase
from xmo.physics.arrays import Array

SUNS = ("shortwave_in", "ppfd", "net_radiation")
SURFACE = ("longwave_out", "surface_temperature")
FLUXES = (H, LE)
#: What answers a passing cloud within the same record.
FOLLOWERS = (*SUNS, "shortwave_out", *SURFACE, *FLUXES)
#: These have some inertia, and may answer up to half an hour late.
SLOW = (*SURFACE, "air_temperature", "relative_humidity")
#: The hours by which a variable's daily course follows the sun's over land, at the least and at the most.
PHASES = {
    "net_radiation": (-0.8, 0.8),
    H: (-4.5, 2.0),
    LE: (-3.0, 3.0),
    "longwave_out": (-0.5, 5.0),
    "air_temperature": (-0.5, 7.0),
}
LEAST_SHIFT = 0.37  # against the sun (h): three quarters of the commonest, which is half an hour
LOCAL_NOON = (10.5, 14.5)  # the hours between which the sun culminates in the world's time zones
NOON_ERROR = 1.2  # the most (h) by which clouds move a single day's noon
CLEAR_NOON = 500.0  # shortwave (W/m^2) under which the sun, and not the weather, makes the day's course
TWILIGHT = (2, 15)  # shortwave (W/m^2): the night's noise, and what any dawn passes within minutes
#: In chance correlations: the most that a day gains at a wrong lag, and that the days of a month add up to.
CHANCE_GAIN, CHANCE_SUM = 0.6, 8
LEANING = 1.5  # standard errors, which suffice for a lag that another variable has shown already
SUNLIT_HOURS = 4  # more than a dawn or a dusk
MIRROR = 2.5  # a lag of one record matches at least so much better than the opposite lag
IN_STEP = 0.08  # the mean correlation of the wiggles that even a noisy flux reaches


class Lag(NamedTuple):
    """By how many records a variable is late, on some days."""

    name: str
    days: slice
    records: int


def _weather(values: Array) -> Array:
    """The wiggles that clouds and gusts leave: the curvature, less that of the days around, with spikes damped."""
    series = values.ravel()
    curvature = np.pad(series[1:-1] - (series[2:] + series[:-2]) / 2, 1).reshape(values.shape)
    around = [np.roll(curvature, days, axis=0) for days in (-3, -2, -1, 1, 2, 3)]
    curvature -= np.nan_to_num(daily.median_of(around))
    return np.nan_to_num(np.tanh(curvature / (2 * daily.typical(np.abs(curvature), 0.9))))


def _sunshine(tower: Tower, radiation: Array) -> Array:
    """The wiggles of radiation, on days with hours of daylight. Sensors differ in what they make of twilight."""
    shortwave = tower.shortwave
    sunlit = ((shortwave > NIGHT).sum(axis=1) * tower.step >= SUNLIT_HOURS) | np.isnan(shortwave).all(axis=1)
    return _weather(radiation) * sunlit[:, np.newaxis]


def _matches(reference: Array, values: Array) -> Array:
    """Each day's correlation of the wiggles at each lag. Column k is for `values` k records late; k may be negative."""
    wiggles, per_day = _weather(values), values.shape[1]
    reach = per_day // 2
    lagged = sliding_window_view(np.pad(wiggles.ravel(), reach), 2 * reach + 1).reshape(*values.shape, -1)
    products, squares = np.einsum("dt,dtl->dl", reference, lagged), np.einsum("dtl,dtl->dl", lagged, lagged)
    # The constant keeps a day with hardly a wiggle from counting.
    floor = 0.02 * per_day
    scale = np.sqrt((np.square(reference).sum(axis=1, keepdims=True) + floor) * (squares + floor))
    return np.roll(products / scale, -reach, axis=1)


def _chance(tower: Tower) -> float:
    """The scatter of a day's correlation between series that have nothing in common."""
    return 0.25 * np.sqrt(tower.step)


def _lags(tower: Tower, name: str, matches: Array) -> list[Lag]:
    """The periods in which a variable matches at some lag far better than chance would, and not as it stands."""
    days_in_all, reach = len(matches), matches.shape[1] // 2
    gains = matches - matches[:, :1].clip(min=0) - CHANCE_GAIN * _chance(tower)
    least = _chance(tower) * (CHANCE_SUM + 0.8 * np.log(max(days_in_all / 30, 1)))
    totals = np.cumsum(np.pad(gains, ((1, 0), (0, 0))), axis=0)
    evidence = (totals - np.minimum.accumulate(totals)).max(axis=0)  # of the best run of days at each lag
    found, free = [], np.ones(days_in_all, bool)
    likely = [k for k in range(-reach, reach + 1) if evidence[k] > least]
    for records in sorted(likely, key=lambda k: -evidence[k]):
        for days in daily.periods(np.where(free, matches[:, records] - matches[:, 0], -1), least):
            there, here = matches[days, records].mean(), matches[days, 0].mean()
            # A slow sensor matches one record off, and a flipped sign on both sides.
            inertia = name in SLOW and (0 < records * tower.step < 0.5 or (records == 1 and here > -0.05))
            mirrored = abs(records) == 1 and there < MIRROR * matches[days, -records].mean()
            clear = there > -here and daily.best_run(gains[days, records])[2] > least
            if clear and not (inertia or mirrored):
                found.append(Lag(name, days, records))
                free[days] = False
    return found


def _leaning(tower: Tower, matches: Array, lag: Lag) -> float:
    """How much better a variable matches at another's lag than as it stands, in standard errors."""
    gains = (matches[:, lag.records] - matches[:, 0])[lag.days]
    return float(gains.sum() / np.sqrt(np.square(gains).sum() + _chance(tower) ** 2))


def _moved_back(values: Array, records: int) -> Array:
    padded = np.pad(values.ravel(), abs(records), constant_values=np.nan)
    return padded[abs(records) + records :][: values.size].reshape(values.shape)


def _aligned(tower: Tower, name: str, lags: list[Lag]) -> Array:
    values = tower[name].copy()
    for lag in (lag for lag in lags if lag.name == name):
        values[lag.days] = _moved_back(tower[name], lag.records)[lag.days]
    return values


def _together(tower: Tower, first: Lag, second: Lag) -> bool:
    overlap = min(first.days.stop, second.days.stop) - max(first.days.start, second.days.start)
    return abs(first.records - second.records) * tower.step < 0.25 and overlap > 0


def _companions(tower: Tower, group: list[Lag], matches: dict[str, Array]) -> list[Lag]:
    """The measured fluxes that share a known lag. For that, weaker evidence serves."""
    others = [name for name in FLUXES if name in matches and all(lag.name != name for lag in group)]
    return [
        group[0]._replace(name=name) for name in others if _leaning(tower, matches[name], group[0]) > LEANING
    ]


def _blamed(tower: Tower, lags: list[Lag], matches: dict[str, Array]) -> Iterator[Lag]:
    """The variables that are late against the sun's sensor; or, if the thermometer is among them, the others."""
    while lags:
        group = [lag for lag in lags if _together(tower, lag, lags[0])]
        lags = [lag for lag in lags if lag not in group]
        group += _companions(tower, group, matches)
        names = {lag.name for lag in group}
        days = slice(min(lag.days.start for lag in group), max(lag.days.stop for lag in group))
        in_step = [name for name in matches if name not in names and matches[name][days, 0].mean() > IN_STEP]
        outvoted = "air_temperature" in names or (len(in_step) == 1 and len(names) > 2)
        if len(names) > 1 and in_step and outvoted:
            yield from (Lag(name, days, -group[0].records) for name in in_step if name != "air_temperature")
        else:
            yield from group


def _duration(hours: float) -> str:
    return f"{abs(hours) * 60:.0f} min" if abs(hours) < 1.5 else f"{abs(hours):.1f} h".replace(".0", "")


def _later(hours: float) -> str:
    return f"{_duration(hours)} {'later' if hours > 0 else 'earlier'}"


def _shifted(tower: Tower, lag: Lag) -> Finding:
    name, days, records = lag
    for _, values in tower.levels(name):
        tower.correct(values, days, _moved_back(values, records))
    if name == "longwave_out":  # its twin cannot be timed, and may share the fault
        tower.correct(tower["longwave_in"], days)
    fix = tower.remedy(days, f"Use ds.mo.assign({name}={tower.source(name)}.shift(time={-records})).")
    message = (
        f"{words(name)} shows passing clouds and gusts {_later(records * tower.step)} than other sensors do. Its "
        "logger's clock, or what its time stamps mark, differs from theirs. "
    )
    return Finding("clock", name, FAULT, days, message + fix)


def _phase(tower: Tower, values: Array) -> Array:
    """The hour at which each day's first harmonic peaks. The day must be nearly whole."""
    waves = np.exp(2j * np.pi * tower.hour / 24)
    whole = np.isfinite(values).mean(axis=1) > 0.9
    wave = np.nansum(daily.anomaly(values) * waves, axis=1)
    return only(np.angle(wave) * 12 / np.pi, whole & (np.abs(wave) > 0))


def _hours_apart(hours: Array | float) -> Array:
    return (np.asarray(hours) + 12) % 24 - 12


def out_of_phase(tower: Tower) -> Iterator[Finding]:
    """Where there are no clouds to go by, a large shift still shows in the daily course of warm, sunny days."""
    if (sun := tower.first_of(*SUNS)) is None or not tower.on_land or tower.step > 1:
        return
    fine = ~(tower.day_temperature < WARM) & (daily.peak(tower.sun) > CLEAR_NOON)
    noon = only(_phase(tower, tower[sun]), fine)
    for name in (name for name in PHASES if name in tower and name != sun):
        earliest, latest = PHASES[name]
        delay = _hours_apart(_phase(tower, tower[name]) - noon)
        outside, inside = (delay < earliest) | (delay > latest), (delay >= earliest) & (delay <= latest)
        if outside.sum() >= max(tower.least, 4 * inside.sum()):
            hours = daily.typical(delay[outside])
            message = (
                f"The daily course of {words(name)} comes {_duration(hours)} {'after' if hours > 0 else 'before'} "
                f"the sun's, where {earliest:+g} to {latest:+g} h is usual. Check its clock, and its column."
            )
            yield Finding("clock", name, DOUBT, WHOLE, message)


def _wind_or_sonic(tower: Tower, known: list[Lag]) -> Iterator[Lag]:
    """Where u* and the wind disagree, H tells which is shifted, for it comes from the same sonic as u*."""
    gusts = _weather(tower["wind_speed"])
    for lag in _lags(tower, "friction_velocity", _matches(gusts, tower["friction_velocity"])):
        heat = _matches(_sunshine(tower, tower.sun), tower[H])
        heat += _matches(_weather(tower.temperature_difference), tower[H])
        with_sonic = any(other.name == H and _together(tower, lag, other) for other in known)
        leaning = _leaning(tower, heat, lag)
        if not with_sonic and leaning < -LEANING:
            yield Lag("wind_speed", lag.days, -lag.records)
        else:
            along = FLUXES if leaning > LEANING and not with_sonic else ()
            yield from (lag._replace(name=name) for name in (lag.name, *along) if name in tower)


def between_variables(tower: Tower) -> Iterator[Finding]:
    """All sensors see a cloud, and both anemometers a gust, in the same record."""
    if not 1 / 12 <= tower.step <= 1:
        return
    sun, surface = tower.first_of(*SUNS), tower.first_of(*SURFACE)
    wiggles = _sunshine(tower, tower[sun or "shortwave_in"])
    matches = {name: _matches(wiggles, tower[name]) for name in FOLLOWERS if name in tower and sun}
    lags = [lag for name in matches if name != sun for lag in _lags(tower, name, matches[name])]
    if reference := surface or sun:  # the air follows the surface more closely than the sun
        air_matches = _matches(_weather(_aligned(tower, reference, lags)), tower["air_temperature"])
        lags += _lags(tower, "air_temperature", air_matches)
    lags = list(_blamed(tower, lags, matches))
    yield from [_shifted(tower, lag) for lag in lags]

    dryness = _matches(-_weather(tower["air_temperature"]), tower["relative_humidity"])
    more = [*_lags(tower, "relative_humidity", dryness), *_wind_or_sonic(tower, lags)]
    yield from [_shifted(tower, lag) for lag in more]


def equation_of_time(dates: Array) -> Array:
    """The hours by which the sun is ahead of its mean, from the orbit's eccentricity and the axis's tilt."""
    anomaly = 2 * np.pi * (dates - 10959) / 365.2596  # the perihelion of 3 January 2000
    return (-7.66 * np.sin(anomaly) + 9.86 * np.sin(2 * anomaly + 3.593)) / 60


def _noon(tower: Tower) -> Array:
    """The hour of each day's mean solar noon: midway between dawn and dusk, which clouds and hills hardly move."""
    sun = tower.shortwave
    night = daily.quantile(sun, daily.TROUGH)
    daylight = np.clip(sun - night[:, np.newaxis] - TWILIGHT[0], 0, TWILIGHT[1])
    sun_sets = (night < TWILIGHT[1]) & ((daylight == 0).mean(axis=1) > 0.1)
    noon = only(_phase(tower, daylight), sun_sets & (daily.peak(sun) > DAYLIGHT))
    return noon + equation_of_time(tower.dates)


def _clock_time(hours: float) -> str:
    minutes = round(hours * 60) % 1440
    return f"{minutes // 60:02}:{minutes % 60:02}"


def against_sun(tower: Tower) -> Iterator[Finding]:
    """Solar noon against the longitude if that is known, and against the rest of the record."""
    noon = _noon(tower) if tower.step <= 1 else np.full(tower.dates.size, np.nan)
    if np.isfinite(noon).sum() < tower.least:
        return
    zone = daily.median(tower.given("utc_offset"))
    expected = 12 + zone - daily.median(tower.given("longitude")) / 15
    placed = np.isfinite(expected).any()
    middle = np.angle(np.nansum(np.exp(1j * np.pi * noon / 12))) * 12 / np.pi
    late = _hours_apart(noon - (expected if placed else middle))
    # Median days are a month apart. Otherwise a long gap must not pass a drifting station for a step.
    span = max(75, 12 * daily.typical(np.diff(tower.dates, prepend=tower.dates[0])))
    steps = daily.steps(late, tower.dates, LEAST_SHIFT, width=15, span=span)
    for days, hours in daily.departures(late, steps, LEAST_SHIFT, 0.0 if placed else None):
        if abs(hours) < NOON_ERROR / np.sqrt(np.isfinite(late[days]).sum()):
            continue
        usual = "the longitude gives" if placed else "in the rest of the record"
        cause = "on summer time, or set differently" if 0.75 < hours < 1.25 else "set differently"
        message = f"The sun culminates {_later(hours)} than {usual}. The clock was {cause}. "
        yield Finding("clock", "time", FAULT, days, message + "Shift the times of this period.")
    hours, error = daily.typical(late), NOON_ERROR / np.sqrt(np.isfinite(late).sum())
    if placed and not steps and abs(hours) > max(LEAST_SHIFT, error):
        fix: str = phrase("Check those two, and {stamp=}.")
        if hours > 0 and abs(hours - tower.step) < 0.2:
            fix = "The stamps may mark the end of each interval: "
            fix += phrase("open the file with {stamp=}.", stamp="end")
        message = (
            f"The sun culminates {_later(hours)} than the longitude and the clock's offset from UTC give. "
        )
        yield Finding("clock", "time", FAULT, WHOLE, message + fix, spoils=False)
    hour = (middle + hours) % 24
    if not placed and not LOCAL_NOON[0] <= hour <= LOCAL_NOON[1] and daily.typical(zone) != 0:
        message = (
            f"The sun culminates at {_clock_time(hour)}, so the clock is not on local time. It may be on UTC. "
            "That does not harm the fluxes, but groups by hour and close_energy_balance take the times as local."
        )
        yield Finding("clock", "time", DOUBT, WHOLE, message)
