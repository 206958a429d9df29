"""Values that are off by a familiar factor.

For each likely mistake, a day votes for it if its values are wrong as they stand and right once it is undone. It
votes against if they are right as they stand and wrong once it is undone.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from xmo.audit import daily
from xmo.audit.daily import Limit, only
from xmo.audit.finding import FAULT, LE, Finding, H, words
from xmo.audit.tower import DAYLIGHT, HIGH_SUN, KILOWATTS, WARM, Tower
from xmo.errors import Advice, phrase
from xmo.labelled import units
from xmo.labelled.vocabulary import HUMIDITY, TERMS
from xmo.methods.read import quantities
from xmo.physics import air
from xmo.physics.arrays import Array, fill


class Mistake(NamedTuple):
    """`values * scale + offset` undoes it."""

    scale: float
    offset: float = 0.0
    #: What the values are, if no unit says it.
    meaning: str = ""


class Verdict(NamedTuple):
    """For each day, whether values cannot be true, and whether they are ordinary. They may be neither."""

    wrong: Array
    right: Array


Judge = Callable[[Array], Verdict]

_TENS = tuple(Mistake(10.0**power) for power in (-1, 1, -2, 2, -3, 3))
_FAHRENHEIT = Mistake(5 / 9, air.FREEZING - 5 / 9 * (air.FREEZING + 32), "degF")
_TEMPERATURES = (Mistake(1, -air.FREEZING), Mistake(1, air.FREEZING), _FAHRENHEIT, Mistake(5 / 9, 255.372))
SPEEDS = (Mistake(1 / 3.6, 0, "km/h"), Mistake(0.5144, 0, "knots or mph"), Mistake(3.6), *_TENS[:4])
_UNITS = ("km/h", "knot", "kW/m^2", "Pa", "mmol/mol")
#: The smoothest surface (z0m in m): calm water or fresh snow. Trees are rougher than this share of their height.
SMOOTHEST, TREES, SMOOTHEST_TREES = 3e-6, 5.0, 0.002
#: For a day's level in SI: the range outside which it breaks the world's records, and that of an ordinary day.
TEMPERATURE, PRESSURE = ((180, 325), (195, 315)), ((3e4, 1.15e5), (4.5e4, 1.1e5))
LONGWAVE, HUMID = ((KILOWATTS, 1500), (80, 750)), ((-0.3, 2), (0.02, 1.15))
#: The same for the windier hours of a day (m/s), as the most and the most that is ordinary.
STORM = {"wind_speed": (60.0, 20.0), "friction_velocity": (8.0, 1.5)}
AIR_EXCESS, OVER_ICE = Limit(15.0, 6.0), 25.0  # K above the surface for a day, which no inversion gives
DRIEST = Limit(0.012, 0.05)  # relative humidity at night: a fraction read as per cent is under the first
HYGROMETERS = Limit(0.3, 0.1)  # two relative humidities, which even a worn sensor keeps within 0.2
SOLAR_CONSTANT, SCATTERED = 1361.0, 200.0  # W/m^2; clouds beside the sun add up to the second
MOST_FLUX, NOON_FLUX = 2000.0, (20.0, 1100.0)  # W/m^2: beyond any source of heat, and a day's ordinary peak
PPFD_PER_WATT = (1.8, 2.4)  # umol/J, from clear skies to overcast
LOG_HEIGHT = Limit(0.7, 1.2)  # ln(z/z0m): even just above a forest, z is three times z0m
STIRRED = 0.25  # u* (m/s) that takes a real wind
MEAN_WIND = (0.7, 12.0)  # m/s, between which the medians of nearly all towers lie


def _between(values: Array, low: Array | float, high: Array | float) -> Array:
    return (values >= low) & (values <= high)


def _of_limits(level: Array, outer: tuple[float, float], inner: tuple[float, float]) -> Verdict:
    return Verdict((level < outer[0]) | (level > outer[1]), _between(level, *inner))


def _temperature(tower: Tower, name: str) -> Judge:
    """Within the world's records, and near the other of the air's and the surface's temperatures."""
    radiometric = (tower.sound("longwave_out") / air.STEFAN_BOLTZMANN) ** 0.25
    measured = tower.sound("surface_temperature" if name == "air_temperature" else "air_temperature")
    other = only(fill(radiometric, measured), np.array(name != "dew_point"))

    def judge(values: Array) -> Verdict:
        level, apart = daily.median(values, 1), daily.median(values - other)
        outer, inner = _of_limits(level, *TEMPERATURE)
        # Ice and cold water stay far below warm air, so only a surface above freezing speaks against the air.
        most = np.where(daily.median(other) > air.FREEZING + 2, AIR_EXCESS.wrong, OVER_ICE)
        return Verdict(outer | (apart > most), inner & ~(np.abs(apart) > AIR_EXCESS.right))

    return judge


def _humidity(tower: Tower, name: str) -> Judge:
    """By the relative humidity that it implies, which is held against the measured one if there is any."""
    saturation = air.saturation_vapor_pressure(tower.sound("air_temperature"))
    pressure = quantities.pressure({"air_pressure": tower.sound("air_pressure")})[0]
    measured = only(tower.sound("relative_humidity"), np.array(name != "relative_humidity"))

    def judge(values: Array) -> Verdict:
        relative = {
            "relative_humidity": values,
            "vapor_pressure": values / saturation,
            "vapor_pressure_deficit": 1 - values / saturation,
        }.get(name, values * pressure / saturation / (air.MOLAR_RATIO if name == "specific_humidity" else 1))
        driest, wettest = daily.quantile(relative, 0.1, 1), daily.quantile(relative, 0.9, 1)
        apart = daily.quantile(np.abs(relative - measured), 0.9)
        wrong = _of_limits(driest, *HUMID).wrong | (wettest < DRIEST.wrong)
        right = (driest > HUMID[1][0]) & (wettest < HUMID[1][1]) & (wettest > DRIEST.right)
        if name == "vapor_pressure_deficit":  # the air does not stay saturated while it warms by 10 K
            warming = daily.peak(saturation) > 1.9 * daily.quantile(saturation, daily.TROUGH)
            wrong |= (apart > HYGROMETERS.wrong) | (warming & (driest > 0.92))
            right &= ~(apart > HYGROMETERS.right)
        return Verdict(wrong, right & ~wrong)

    return judge


def _pressure(tower: Tower, name: str) -> Judge:
    return lambda values: _of_limits(daily.median(values, 1), *PRESSURE)


def _speed(tower: Tower, name: str) -> Judge:
    """Only the crudest mistakes show in a speed alone. They show all day, as spikes and gusts do not."""
    most, usual = STORM[name]

    def judge(values: Array) -> Verdict:
        level, lull = daily.quantile(values, 0.8, 1), daily.quantile(values, 0.2, 1)
        whole = np.isfinite(values).sum(axis=1) >= min(tower.enough // 2, values.shape[1])
        return Verdict((level > most) & (lull > usual) & whole, _between(level, usual / 40, usual))

    return judge


def _brightest(tower: Tower) -> Array:
    """The sunshine above the atmosphere at each day's noon, with room for what clouds scatter in."""
    declination = -23.44 * np.cos(2 * np.pi * (tower.dates + 10) / 365.2422)
    zenith = fill(daily.median(tower.given("latitude"), 1) - declination, 0.0)
    return np.minimum(SOLAR_CONSTANT * np.cos(np.radians(zenith)).clip(min=0) + SCATTERED, SOLAR_CONSTANT)


def _energy(tower: Tower, name: str) -> Judge:
    """By the day's peak, which the sun bounds from above, and on a warm and sunny day from below."""
    per_joule = air.PHOTONS_PER_JOULE if name == "ppfd" else 1.0
    others = {"shortwave_in": 1.0, "ppfd": air.PHOTONS_PER_JOULE, "net_radiation": 1.0}
    peaks = {key: daily.peak(tower.sound(key) / unit) for key, unit in others.items()}
    light, net = peaks["ppfd"], peaks["net_radiation"]
    sunny = np.fmax.reduce([peaks[key] for key in peaks if key != name]) > HIGH_SUN

    def judge(values: Array) -> Verdict:
        peak = daily.peak(np.abs(values), tower.enough if tower.step <= 3 else 1) / per_joule
        most = _brightest(tower) if name in ("shortwave_in", "ppfd") else MOST_FLUX
        wrong = (peak > most) | (sunny & (tower.day_temperature > WARM) & (peak < KILOWATTS))
        right = _between(peak, NOON_FLUX[0], np.minimum(NOON_FLUX[1], 0.85 * most))
        if name == "shortwave_in":
            # Twice the light is PPFD only if the net radiation, too, is small beside it.
            doubled = (light > DAYLIGHT) & _between(peak / light, *PPFD_PER_WATT) & (net < 0.45 * peak)
            wrong, right = wrong | doubled, right & ~doubled & ~(net > 1.1 * peak)
        return _of_limits(peak, *LONGWAVE) if name.startswith("longwave") else Verdict(wrong, right)

    return judge


def _mistakes(tower: Tower) -> Iterator[tuple[str, Callable[[Tower, str], Judge], Sequence[Mistake]]]:
    """Each variable, with its judge and its likely mistakes. Those that judge others come first."""
    seconds = 3600 * tower.step
    sums = (
        Mistake(1e3),
        Mistake(1 / seconds, 0, "J/m^2 in a record"),
        Mistake(1e6 / seconds, 0, "MJ/m^2 in a record"),
    )
    for name in ("longwave_out", "longwave_in"):
        yield name, _energy, sums
    for name in ("air_temperature", "surface_temperature", "dew_point"):
        yield name, _temperature, _TEMPERATURES
    yield "air_pressure", _pressure, _TENS
    for name in sorted(set(HUMIDITY) - {"dew_point"}, key=lambda name: (name != "relative_humidity", name)):
        yield name, _humidity, _TENS
    for name in ("wind_speed", "friction_velocity"):
        yield name, _speed, [Mistake(0.01)]
    yield "shortwave_in", _energy, (Mistake(1e-6 / air.PHOTONS_PER_JOULE, 0, "PPFD in umol/m^2/s"), *sums)
    yield "ppfd", _energy, (Mistake(1e-6), Mistake(1e6), Mistake(1e3))
    for name in ("net_radiation", H, LE):
        yield name, _energy, sums


def _true_unit(tower: Tower, name: str, mistake: Mistake) -> str | None:
    """The unit in which the user's numbers are right."""
    kind, given = TERMS[name].kind, tower.sources[name][1]
    wanted = (given.scale * mistake.scale, given.offset * mistake.scale + mistake.offset)
    readings = {unit: units.read_unit(unit, kind) for unit in (*kind.usual, *_UNITS)}
    fitting = (unit for unit, found in readings.items() if found and np.allclose(found[:2], wanted, 1e-3, 0))
    return next(fitting, None)


def finding(
    tower: Tower, name: str, days: slice, mistake: Mistake, evidence: str, severity: str = FAULT
) -> Finding:
    """The finding of a mistake, which is then undone on all levels."""
    if unit := _true_unit(tower, name, mistake):
        shell = phrase("Give {units=}", units={tower.sources[name][0]: unit})
        cause = f"The values look like {unit}"
        fix: str = phrase("{}.", Advice(f'Set {tower.source(name)}.attrs["units"] = "{unit}"', shell))
    elif mistake.offset:
        cause, fix = "The values look converted from the wrong temperature scale", "Convert them anew."
    else:
        cause = f"The values look like {mistake.meaning or f'{1 / mistake.scale:.3g} times the true ones'}"
        fix = f"Multiply them by {mistake.scale:.4g}."
    for _, values in tower.levels(name):
        tower.correct(values, days, values * mistake.scale + mistake.offset)
    return Finding("units", name, severity, days, f"{evidence} {cause}. " + tower.remedy(days, fix))


def _likeliest(
    tower: Tower, values: Array, judge: Judge, mistakes: Sequence[Mistake]
) -> Iterator[tuple[slice, Mistake]]:
    """The periods of the mistake that most days vote for."""
    stands = judge(values)
    if stands.wrong.sum() < tower.least:
        return
    tallies = []
    for mistake in mistakes:
        undone = judge(values * mistake.scale + mistake.offset)
        votes = daily.votes(stands.wrong & undone.right, stands.right & ~undone.right)
        # A day that is right either way says little, but many such days in a row end a period.
        tallies.append(votes - 0.05 * (stands.right & undone.right))
    best = int(np.argmax([tally.clip(min=0).sum() for tally in tallies]))
    yield from ((days, mistakes[best]) for days in daily.periods(tallies[best], tower.least))


def wrong_units(tower: Tower) -> Iterator[Finding]:
    """Each variable against what it can be."""
    for name, make_judge, mistakes in _mistakes(tower):
        if name in tower:
            for days, mistake in _likeliest(tower, tower[name], make_judge(tower, name), mistakes):
                peak = TERMS[name].kind in (units.ENERGY_FLUX, units.PHOTON_FLUX)
                level = tower.shown(name, daily.typical(tower[name][days], daily.PEAK if peak else 0.5))
                evidence = f"{words(name)} {'peaks at' if peak else 'is'} about {level}"
                yield finding(tower, name, days, mistake, f"{evidence}, which cannot be here.")


def wind_against_friction_velocity(tower: Tower) -> Iterator[Finding]:
    """In neutral air k U/u* is ln(z/z0m), and z0m can be neither near z nor smoother than the smoothest surface."""
    if "wind_speed" not in tower or "friction_velocity" not in tower:
        return
    height, canopy = daily.median(tower.height("wind_speed")[1]), daily.median(tower.given("canopy_height"))
    expected = np.log(height / daily.median(tower.on_grid(tower.surface.roughness)))
    most = np.log(fill(height, 100.0) / np.where(canopy >= TREES, SMOOTHEST_TREES * canopy, SMOOTHEST))
    neutral = tower.neutral_wind
    logarithm = daily.median(neutral)
    # In light winds u* is large beside U, as it then comes from convection and meandering.
    stirred = (
        daily.median(only(tower["friction_velocity"], np.isfinite(neutral)), tower.enough // 2) > STIRRED
    )
    least = np.where(stirred & (tower.least >= daily.FEWEST), LOG_HEIGHT.wrong, 0)

    def judge(level: Array) -> Verdict:
        ordinary = _between(level, LOG_HEIGHT.right, 0.8 * most) & ~(level > 2.2 * expected)
        return Verdict((level > most) | (level < least), ordinary)

    usual = daily.typical(fill(expected, 5.0))
    level = daily.typical(logarithm[judge(logarithm).wrong])
    # Of the mistakes that would mend it, the likeliest comes nearest to the stated roughness.
    nearest = sorted(SPEEDS, key=lambda mistake: abs(np.log(level * mistake.scale / usual / 1.15)))
    for days, mistake in _likeliest(tower, logarithm, judge, nearest[:1]):
        ratio = tower.config.von_karman / daily.typical(logarithm[days])
        evidence = f"Near neutral u*/U is {ratio:.2g}, where the stated heights give about {0.4 / usual:.2g}."
        # u* is never given in km/h or knots, but it may be off by a power of ten.
        if mistake in _TENS and MEAN_WIND[0] < daily.typical(tower["wind_speed"][days]) < MEAN_WIND[1]:
            yield finding(tower, "friction_velocity", days, Mistake(1 / mistake.scale), evidence)
        else:
            yield finding(tower, "wind_speed", days, mistake, evidence)
