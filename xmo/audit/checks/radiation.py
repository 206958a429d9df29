"""Radiation that is swapped, mislabelled or incomplete, and radiometers that disagree."""

from collections.abc import Iterator

import numpy as np

from xmo.audit import daily
from xmo.audit.daily import Limit, only
from xmo.audit.finding import DOUBT, FAULT, LE, Finding, H, words
from xmo.audit.tower import DAYLIGHT, FROST_FREE, HIGH_SUN, KILOWATTS, NIGHT, SUNNY, THAWED, Tower
from xmo.errors import phrase
from xmo.physics import air
from xmo.physics.arrays import Array, fill
from xmo.physics.surface.roughness import BARE_SOIL

# Radiation is in W/m^2. An emissivity here is longwave radiation over that of a black body as warm as the air.
MELTING, NEAR_MELTING = air.STEFAN_BOLTZMANN * air.FREEZING**4, 12.0  # ice, within a pyrgeometer's error
LONGWAVE = Limit(45.0, 80.0)  # the coldest surface on Earth gives 55
COPY = Limit(1e-3, 0.01)  # the mean difference of two series: rounding, and what no two sensors achieve
NET_GAIN_LAND, NET_GAIN = 15.0, 25.0  # of longwave in a day: warm cloud gives less, even to ice and water
NET_LOSS = 5.0  # of longwave, from which it is more than the two pyrgeometers' disagreement
CLEAR_SKY, LOW_CLOUD, GROUND = 0.88, 0.93, 0.97  # emissivities: the most of the first, the least of the rest
SUNLIT = Limit(0.87, 0.96)  # the emissivity of sunlit ground, which is seldom colder than the air
SKY_LOW, SKY_HIGH = Limit(0.5, 0.6), Limit(1.08, 1.0)  # the emissivity of dry mountain air, and of fog
POLAR = air.FREEZING - 15  # in colder air (K) an inversion may make the sky the warmer
ALBEDO, DIM = 1.15, 30.0  # a tilted sensor over snow shows no more, but for its offset in dim light
MOST_OF_DAY = 0.75  # the share of its records that shows a day's course
NIGHT_SHARE = 0.15  # the quantile of a day that lies in the night, in summer too
NIGHT_SHORTWAVE, OFFSET = Limit(-30.0, -12.0), Limit(18.0, 12.0)  # a thermal offset stays under 12
NIGHT_NET, CLEAR_NOON = Limit(-20.0, -15.0), 400.0  # a clear night takes at least this after such a noon
FLAT, TWILIGHT = 6.0, 4.0  # the noise of shortwave in a night, and the change that betrays a midnight sun
NET_TO_SUN, MOST_ABSORBED = 0.65, 0.93  # net radiation over shortwave by day: usual, and over a wet forest
NET_EXCESS, NET_DOUBLE = 1.25, 2.2  # the same: beyond any surface, and beyond a wrong calibration
PPFD_TO_SUN, PPFD_USUAL = (0.7, 1.3), 0.22  # in joules: cloud and water vapour move it from 1 by 0.15
NET_TO_PARTS, NET_USUAL = (0.75, 1.3), 0.2  # net radiometers of different makes differ by up to 15 %
#: Variables that get mixed up: the one that is then wrong, and the one that it repeats.
_COPIES = (
    ("net_radiation", "shortwave_in"),
    ("shortwave_out", "shortwave_in"),
    ("ground_heat_flux", "shortwave_in"),
    ("ground_heat_flux", "net_radiation"),
    ("longwave_out", "longwave_in"),
    ("surface_temperature", "air_temperature"),
    (LE, H),
)


def longwave_without_emission(tower: Tower) -> Iterator[Finding]:
    """A pyrgeometer's thermopile gives only what it receives less what it emits, which is near zero or negative."""
    emission = fill(tower.air_emission, 350.0)
    for name in ("longwave_out", "longwave_in"):
        level, mended = daily.median(tower[name]), daily.median(tower[name] + emission)
        in_watts = daily.quantile(np.abs(tower[name]), 0.9) > KILOWATTS
        wrong = in_watts & (level < LONGWAVE.wrong) & (mended > SKY_LOW.wrong * daily.median(emission))
        for days in tower.periods(wrong, level > LONGWAVE.right):
            message = (
                f"{name} is about {daily.typical(level[days]):.0f} W/m^2, though nothing on Earth is cold enough "
                "for that. It seems to lack the sensor's own emission, or to be a net flux. Add 5.67e-8 T^4, with "
                "the temperature of the sensor's body in K."
            )
            tower.correct(tower[name], days)
            yield Finding("emission", name, FAULT, days, message)
        for days in tower.periods((level < -LONGWAVE.right) & ~wrong, level > LONGWAVE.right):
            message = f"{name} is about {daily.typical(level[days]):.0f} W/m^2. xmo takes it as positive. "
            yield Finding("sign", name, FAULT, days, message + tower.flip(name, days))


def _wrong_column(tower: Tower, name: str, days: slice, evidence: str) -> Finding:
    tower.correct(tower[name], days)
    fix = phrase("Choose the right column, as in {variables=}.", variables={name: ...})
    return Finding("swap", name, FAULT, days, f"{words(name)} {evidence} " + tower.remedy(days, fix))


def copies(tower: Tower) -> Iterator[Finding]:
    """Two variables with the same values."""
    for name, other in (pair for pair in _COPIES if pair[0] in tower and pair[1] in tower):
        apart = daily.mean(np.abs(tower[name] - tower[other]), tower.enough)
        varies = daily.swing(tower[name]) > 1
        for days in tower.periods(varies & (apart < COPY.wrong), apart > COPY.right):
            # The sky is colder than the air, and net radiation is negative at night.
            sound = name == "net_radiation" and daily.typical(tower[name][days], 0.1) < NIGHT_NET.wrong
            if name == "longwave_out":
                sound = daily.typical((tower[name] / tower.air_emission)[days], 0.1) > LOW_CLOUD
            wrong, right = (other, name) if sound else (name, other)
            yield _wrong_column(tower, wrong, days, f"has the same values as {words(right)}.")


def _melting(tower: Tower) -> Array:
    return daily.quantile(np.abs(tower["longwave_out"] - MELTING), 0.8) < NEAR_MELTING


def swapped_longwave(tower: Tower) -> Iterator[Finding]:
    """The surface loses longwave radiation, except under warm cloud over melting ice or cold water."""
    outgoing, incoming = tower.sound("longwave_out"), tower.sound("longwave_in")
    gain = daily.mean(incoming - outgoing, tower.enough)
    # Swapped, the "sky" is as warm as the air all day, as no real one is for days on end.
    warm_sky = ~(daily.quantile(incoming / tower.air_emission, 0.1) < CLEAR_SKY)
    cold_surface = ~(daily.median(outgoing / tower.air_emission) > GROUND)
    wrong = (gain > (NET_GAIN_LAND if tower.on_land else NET_GAIN)) & warm_sky & cold_surface
    for days in tower.periods(wrong & ~_melting(tower), gain < -NET_LOSS):
        message = f"longwave_in exceeds longwave_out by about {daily.typical(gain[days]):.0f} W/m^2, day and night. "
        message += tower.swap("longwave_out", "longwave_in", days)
        yield Finding("swap", "longwave_out", FAULT, days, message)


def swapped_shortwave(tower: Tower) -> Iterator[Finding]:
    """No surface reflects more than it gets. Snow on the upper dome can make it seem so, but only in frost."""
    incoming, reflected = (daily.mean(tower[f"shortwave_{way}"], tower.enough) for way in ("in", "out"))
    wrong = (reflected > DIM) & (reflected > ALBEDO * incoming)
    weight = np.where(wrong & (tower.day_temperature < THAWED), 0.1, 1)
    votes = weight * daily.votes(wrong, incoming > np.maximum(reflected, NIGHT))
    for days in daily.periods(votes, tower.least):
        message = f"shortwave_out is {daily.typical((reflected / incoming)[days]):.2g} times shortwave_in. "
        message += tower.swap("shortwave_in", "shortwave_out", days)
        yield Finding("swap", "shortwave_in", FAULT, days, message)


def mislabelled(tower: Tower) -> Iterator[Finding]:
    """Series that have the daily course of another quantity."""

    def at_night(name: str) -> Array:
        return daily.quantile(tower[name], NIGHT_SHARE, tower.enough)

    def peak(name: str) -> Array:
        return daily.peak(tower[name], tower.enough)

    def findings(name: str, wrong: Array, right: Array, text: str, values: Array) -> Iterator[Finding]:
        for days in tower.periods(wrong & (tower.present.mean(axis=1) > MOST_OF_DAY), right):
            yield _wrong_column(tower, name, days, text.format(daily.typical(values[days])))

    sunlit = daily.median(only(tower.sound("longwave_out") / tower.air_emission, tower.sun > HIGH_SUN))
    cold = _melting(tower) | (daily.median(tower["longwave_out"] - tower["longwave_in"]) > 2 * NET_LOSS)
    wrong = (sunlit < SUNLIT.wrong) & ~cold & (daily.typical(tower.surface.roughness) > BARE_SOIL)
    text = "is {:.0%} of what the air radiates, even in sunshine. It seems to be longwave_in."
    yield from findings("longwave_out", wrong, sunlit > SUNLIT.right, text, sunlit)

    night = at_night("shortwave_in")
    negative = night < NIGHT_SHORTWAVE.wrong
    text = "falls to {:.0f} W/m^2 at night. It seems to be net radiation, or to have a large offset."
    yield from findings("shortwave_in", negative, night > NIGHT_SHORTWAVE.right, text, night)

    for name in ("net_radiation", "ground_heat_flux"):
        # Shortwave is flat at night, and the others never are after a sunny day.
        low = at_night(name)
        from_zero = np.abs(low) + np.abs(daily.quantile(tower[name], 2 * NIGHT_SHARE) - low)
        as_bright = (peak(name) > CLEAR_NOON) & ~(peak(name) < MOST_ABSORBED * peak("shortwave_in"))
        wrong, right = as_bright & (from_zero < FLAT) & ~negative, low < NIGHT_NET.right
        text = "peaks at {:.0f} W/m^2, yet is zero all night. It seems to be shortwave radiation."
        yield from findings(name, wrong, right, text, peak(name))

    # What the surface gains it must get from the sun. The turbulent fluxes tell which radiometer errs.
    sun, net, light = peak("shortwave_in"), peak("net_radiation"), peak("ppfd") / air.PHOTONS_PER_JOULE
    turbulent = daily.quantile(tower.sound(H) + tower.sound(LE), 0.9)
    excess = ~(tower.day_temperature < THAWED) & (net > SUNNY) & (net > NET_EXCESS * sun)
    fits = (sun > DAYLIGHT) & (net < sun)
    dim = (light > PPFD_TO_SUN[1] * sun) | (np.isnan(light) & ((turbulent > sun) | (net > NET_DOUBLE * sun)))
    text = (
        "is {:.0%} of the net radiation at noon. It may be the reflected shortwave, or its sensor is covered."
    )
    yield from findings("shortwave_in", excess & dim, fits, text, sun / net)
    text = (
        "is {:.2g} times the shortwave radiation at noon. Its calibration factor or its column seems wrong."
    )
    wrong = excess & ~dim & np.isfinite(peak("shortwave_in"))
    yield from findings("net_radiation", wrong, fits, text, net / sun)


def against_one_another(tower: Tower) -> Iterator[Finding]:
    """Shortwave against PPFD, the sky against the air, and the night's shortwave against zero."""
    sun, light = tower["shortwave_in"], tower["ppfd"] / air.PHOTONS_PER_JOULE
    ratio = daily.median(only(light / sun, (sun > DAYLIGHT) & (light > DIM)))
    ratio = only(ratio, ~(tower.day_temperature < FROST_FREE))
    for wrong in (ratio < PPFD_TO_SUN[0], ratio > PPFD_TO_SUN[1]):
        for days in tower.periods(wrong, np.abs(ratio - 1) < PPFD_USUAL, 3 * tower.least):
            net = daily.typical(only(tower["net_radiation"] / sun, sun > HIGH_SUN)[days]) / NET_TO_SUN
            found = daily.typical(ratio[days])
            name = "shortwave_in" if abs(np.log(net)) > abs(np.log(net / found)) else "ppfd"
            message = (
                f"There are {2.1 * found:.2f} umol of PPFD to a joule of shortwave, where 1.8 to 2.4 is usual. "
                f"One sensor is dirty or has drifted, more likely that of {name}. Check its calibration."
            )
            yield Finding("offset", name, DOUBT, days, message)

    def doubts(name: str, wrong: Array, right: Array, text: str, values: Array) -> Iterator[Finding]:
        for days in tower.periods(wrong, right, 2 * tower.least):
            yield Finding("offset", name, DOUBT, days, text.format(daily.typical(values[days])))

    parts = sun - tower["shortwave_out"] + tower["longwave_in"] - tower["longwave_out"]
    ratio = daily.median(only(tower["net_radiation"] / parts, parts > SUNNY))
    text = "By day net_radiation is {:.0%} of the sum of its four parts. Check the radiometers' calibrations."
    for wrong in (ratio < NET_TO_PARTS[0], ratio > NET_TO_PARTS[1]):
        yield from doubts("net_radiation", wrong, np.abs(ratio - 1) < NET_USUAL, text, ratio)

    sky = daily.median(tower["longwave_in"] / tower.air_emission, tower.enough)
    text = (
        "longwave_in is {:.0%} of what a black body at the air's temperature gives, where 60 to 100 % is usual. "
        "Check the radiometer's calibration, and the thermometer's."
    )
    for wrong in (sky < SKY_LOW.wrong, (sky > SKY_HIGH.wrong) & (tower.day_temperature > POLAR)):
        yield from doubts("longwave_in", wrong, (sky > SKY_LOW.right) & (sky < SKY_HIGH.right), text, sky)

    night = daily.quantile(sun, NIGHT_SHARE, tower.enough)
    flat = np.maximum(night - daily.quantile(sun, 0.02), daily.quantile(sun, 0.25) - night) < TWILIGHT
    wrong, right = flat & (np.abs(night) > OFFSET.wrong), np.abs(night) < OFFSET.right
    text = "shortwave_in is {:.0f} W/m^2 at night. The pyranometer or the logger has an offset. Subtract it."
    yield from doubts("shortwave_in", wrong, right, text, night)
