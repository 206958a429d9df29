"""The energy balance by day, H + LE = Rn - G, and how the surface shares it between H and LE."""

from collections.abc import Iterator

import numpy as np

from xmo.audit import daily
from xmo.audit.daily import only
from xmo.audit.finding import DOUBT, FAULT, LE, Finding, H, words
from xmo.audit.tower import DAYLIGHT, SUNNY, THAWED, WARM, Tower
from xmo.physics.arrays import Array, fill

#: (H + LE)/(Rn - G) by day: few towers lie outside the first range, and no working one outside the second.
USUAL, POSSIBLE = (0.5, 1.25), (0.25, 1.8)
CLOSURE, DROP = 0.75, 0.65  # that of a typical tower, and the share of its own that a wet spell leaves it
SURE_DAYS = 7  # more than a spell of rain, in which the gas analyser loses LE
SNOW_ALBEDO = 0.45  # above that of sand
NET_TO_SUN = (0.45, 0.93)  # by day, from a desert to a wet forest
#: LE takes over this share of H + LE, and keeps it for longer than the days in which a shower dries up.
GREENING, GREEN_DAYS = 0.3, 20
LARGE_FLUX, HIGH_SUN = 80.0, 200.0  # W/m^2: H + LE that dwarfs its noise, and the sunshine that gives it


def _daytime(tower: Tower) -> dict[str, Array]:
    """Each day's means over the same sunny records. Days on which snow or ice may melt are left out."""
    net = tower.net_radiation
    series = {H: tower[H], LE: tower[LE], "net": net, "available": net - fill(tower["ground_heat_flux"], 0.0)}
    albedo = daily.median(only(tower["shortwave_out"] / tower["shortwave_in"], tower.sun > DAYLIGHT))
    may_melt = (tower.day_temperature < WARM) | (albedo > SNOW_ALBEDO)
    used = (net > SUNNY) & np.isfinite(sum(series.values())) & ~may_melt[:, np.newaxis]
    series |= {"sun": tower.sun, "drive": tower.temperature_difference * (1 + tower["wind_speed"])}
    two_hours = max(round(2 / tower.step), 1)
    return {name: daily.mean(only(values, used), two_hours) for name, values in series.items()}


def _suspect(means: dict[str, Array], days: slice, closure: float) -> str:
    """The term that is furthest from what its own driver gives."""
    net, sensible, latent = (
        daily.typical((means[name] / means[by])[days])
        for name, by in (("net", "sun"), (H, "available"), (LE, "available"))
    )
    if (net > NET_TO_SUN[1] and closure < 1) or (net < NET_TO_SUN[0] and closure > 1):
        return "net_radiation"
    per_kelvin = np.log(only(means[H] / means["drive"], (means[H] > 5) & (means["drive"] > 0)))
    if np.isfinite(moved := daily.against_the_rest(per_kelvin, days)):
        # H is to blame if undoing its change against the temperature difference would mend most of the balance.
        return H if sensible * (1 - np.exp(-moved)) / (closure - CLOSURE) > 0.6 else LE
    if closure > 1:
        return H if sensible > latent else LE
    return H if abs(sensible) < 0.4 * latent else LE


def balance(tower: Tower) -> Iterator[Finding]:
    """Eddy covariance commonly finds 60 to 90 % of the available energy. Water and ice store too much to tell."""
    if not tower.on_land:
        return
    means = _daytime(tower)
    ratio = (means[H] + means[LE]) / means["available"]
    low, high = max(USUAL[0], DROP * min(daily.typical(ratio), 1)), USUAL[1]
    # Without G or a canopy the rest may be stored in water.
    storage_known = "ground_heat_flux" in tower and np.isfinite(tower.surface.roughness).any()
    for wrong, right in ((ratio < low, ratio > low + 0.03), (ratio > high, ratio < high - 0.05)):
        for days in tower.periods(wrong, right, max(3 * tower.least - 2, 3)):
            closure = daily.typical(ratio[days])
            name = _suspect(means, days, closure)
            sure = storage_known and wrong[days].sum() >= SURE_DAYS
            stored = ", or much heat is stored or carried away" if closure < 1 else ""
            severity = FAULT if closure > POSSIBLE[1] or (closure < POSSIBLE[0] and sure) else DOUBT
            message = (
                f"By day H + LE is {closure:.0%} of the available energy, where 60 to 90 % is usual. A term is wrong, "
                f"most likely {words(name)}{stored}. Check its sensor and its processing."
            )
            yield Finding("energy balance", name, severity, days, message)


def green_up(tower: Tower) -> Iterator[Finding]:
    """When leaves come out, LE takes over from H within a few weeks."""
    sunny = (tower.sun > HIGH_SUN) & np.isfinite(tower[H] + tower[LE])
    sensible, latent = (daily.mean(only(tower[name], sunny)) for name in (H, LE))
    total = only(sensible + latent, tower.day_temperature > THAWED)
    share = only(latent / total, total > LARGE_FLUX)
    found = [step for step in daily.steps(share, tower.dates, GREENING, GREEN_DAYS, span=90) if step.size > 0]
    if found and tower.on_land and np.isfinite(share).sum() >= 3 * GREEN_DAYS:
        day, size = max(found, key=lambda step: step.size)
        days = slice(max(day - GREEN_DAYS // 2, 0), day + GREEN_DAYS // 2)
        again = f", and does so {len(found)} times in all" if len(found) > 1 else ""
        message = (
            f"The share of LE in H + LE rises by {size:.2f} within weeks and stays up{again}. Leaves came out, a crop "
            "grew, or rain ended a drought. z0m and kB^-1 change with that: calibrate, which follows the season."
        )
        yield Finding("surface", "leaf_area_index", DOUBT, days, message)
