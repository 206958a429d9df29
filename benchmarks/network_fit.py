"""Fits the network's coefficients, and writes their values into the package's coefficients.toml.

    python benchmarks/network_fit.py [FOLDER]

FOLDER defaults to $XMO_TEST_DATA, and holds network/, towers/, years/ and campaigns/.
"""

import json
import re
import textwrap
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xarray as xr
from network_towers import TIERS, data_folder, half_hourly, median_days
from scipy.optimize import least_squares, minimize

import xmo
from xmo.calibration.network import coefficients, intervals, similarity
from xmo.calibration.network.coefficients import Coefficients, packaged
from xmo.calibration.network.estimate import VON_KARMAN, Site, Weather, estimate, ground_terms
from xmo.calibration.network.forcing import SoundForcing
from xmo.calibration.network.plan import planned_for_network
from xmo.labelled.observations import observed
from xmo.labelled.series import per_tower
from xmo.labelled.vocabulary import OBSERVED
from xmo.methods.fluxes import plan_fluxes
from xmo.methods.resolve.call import Call
from xmo.physics.arrays import Array, PerRecord, arrays_of, fill, spread, take, transform

USTAR, H, LE = OBSERVED
#: Records drawn from each tier of a half-hourly tower, and of a site's median days.
DRAWN, DRAWN_OF_MEDIANS = 1000, 120
#: A site's median days weigh this much of a half-hourly tower, and so does a tower with under two months of records.
MEDIAN_DAYS_WEIGHT, SHORT_RECORD_WEIGHT = 0.3, 0.7
#: Errors of H and LE count by their square below this (W/m^2), and by their size above.
KNEE = 20.0
#: The tables that are fitted to H and LE. The search starts from zero, but for these round numbers.
START = {
    "available": {"short": 0.9, "tall": 0.9},
    "conductance": {"constant": 2.0},
    "evaporation": {"night_opening": 0.3, "coupling_short": 0.5, "coupling_tall": 0.5},
    "imbalance": {},
    "radiometer": {
        "kb_inverse_short": 3.0,
        "kb_inverse_growth": 0.5,
        "convection": 0.05,
        "weight": 0.5,
        "latent_share": 0.5,
    },
}
SITE_START = {"temperature_error": 1.0, "night_fraction": 1.0}
#: Where a coefficient's meaning sets a limit.
POSITIVE = {*START["evaporation"], "wet_soil", "rain", "soil", "kb_inverse_growth", "convection", *SITE_START}
SHARES = {"weight", "latent_share"}
#: An interval holds this share of the errors at the towers that were fitted to, and so about 0.8 at others.
QUANTILE = 0.82
#: These towers understate two shortcomings. The guess of a canopy's height was made to suit them, and the scatter of
#: half-hours hides what a short record shifts.
LEAST_FACTORS = {"no_canopy_height": 1.15, "short_record": 1.15}


@dataclass(frozen=True, kw_only=True)
class Sample(PerRecord):
    """Records of many towers, end to end."""

    weather: Weather
    lacks_canopy: Array
    friction: Array
    sensible: Array
    latent: Array
    #: u* by xmo's defaults, or by the neutral log law where they have no surface temperature.
    default_friction: Array
    site: Array
    tier: Array
    is_median: Array
    #: The weights of a tower's records in one tier add up to the tower's own.
    weight: Array

    def where(self, chosen: Array) -> "Sample":
        """A cached property is dropped first, as it may hold a dict that `take` would not cut."""
        return take(replace(self, weather=replace(self.weather)), np.flatnonzero(chosen))


def default_friction(ds: xr.Dataset, weather: Weather) -> Array:
    if np.isfinite(weather.sensors.excess).any() and "canopy_height" in ds:
        return ds.mo.fluxes()[USTAR].values
    roughness = np.maximum(0.1 * weather.canopy_height, 0.005)
    return VON_KARMAN * weather.sensors.wind / np.log(weather.wind_height / roughness)


def records_of(ds: xr.Dataset, site: str = "", tier: int = 0, is_median: bool = False) -> Sample:
    """All of a tower's records, as the package reads them."""
    call, size = Call(ds, {}), ds.sizes["time"]
    plan = planned_for_network(plan_fluxes, call)
    forcing = per_tower(lambda block: SoundForcing(block, call.config), plan.inputs, "time", {}).item()
    measured = (observed(call.source, flux) for flux in OBSERVED)
    friction, sensible, latent = (np.full(size, np.nan) if flux is None else flux.values for flux in measured)
    sample = Sample(
        weather=forcing.weather,
        lacks_canopy=forcing.lacks_canopy,
        friction=friction,
        sensible=sensible,
        latent=latent,
        default_friction=np.full(1, np.nan) if tier else default_friction(ds, forcing.weather),
        site=np.array([site]),
        tier=np.array([tier]),
        is_median=np.array([is_median]),
        weight=np.ones(1),
    )
    return transform(sample, lambda values: spread(values, size))


def _drawn(site: str, ds: xr.Dataset, is_median: bool) -> Iterator[Sample]:
    short = (ds["time"][-1] - ds["time"][0]).dt.days < 60
    weight = MEDIAN_DAYS_WEIGHT if is_median else SHORT_RECORD_WEIGHT if short else 1.0
    for tier, reduced in enumerate(list(TIERS.values())[: 3 if is_median else None]):
        try:
            records = records_of(reduced(ds), site, tier, is_median)
        except xmo.XmoError:  # nothing is left to estimate from
            continue
        weather = records.weather
        usable = np.isfinite(weather.sensors.wind + weather.sensors.temperature + weather.wind_height)
        usable &= np.isfinite(fill(weather.sensors.sunshine, weather.sensors.excess) + records.sensible)
        chosen = np.random.default_rng(tier).permutation(np.flatnonzero(usable))
        if (chosen := chosen[: DRAWN_OF_MEDIANS if is_median else DRAWN]).size:
            yield replace(take(records, chosen), weight=np.full(chosen.size, weight / chosen.size))


def sample_of(towers: Mapping[str, xr.Dataset], medians: Mapping[str, xr.Dataset]) -> Sample:
    parts = [
        part
        for group in (towers, medians)
        for site, ds in group.items()
        for part in _drawn(site, ds, group is medians)
    ]
    columns = zip(*map(arrays_of, parts), strict=True)
    return transform(parts[0], lambda _: np.concatenate(next(columns)))


def _regression(terms: Mapping, target: Array, weight: Array) -> dict[str, float]:
    design = np.array(np.broadcast_arrays(*terms.values())).T
    known = np.isfinite(design.sum(axis=1) + target)
    root = np.sqrt(weight[known])
    return dict(
        zip(terms, np.linalg.lstsq(design[known] * root[:, None], target[known] * root)[0], strict=True)
    )


def _radiation_and_ground(sample: Sample, network: Coefficients) -> Coefficients:
    """Each by least squares, at the towers that measure it."""
    weather, sensors = sample.weather, sample.weather.sensors
    targets = {
        "reflection": (weather.reflection_terms, sensors.shortwave_out),
        "sky": (weather.sky_terms, sensors.longwave_in - weather.air_emission),
        "emission": (weather.emission_terms, sensors.longwave_out - weather.air_emission),
        "ground": (ground_terms(weather, sensors.net_radiation), sensors.ground_heat_flux),
    }
    day = np.where(sensors.net_radiation > 100, sample.sensible / sensors.net_radiation, np.nan)
    usual = {
        "sensible_fraction": np.nanmedian(day),
        "neutral_excess": np.nanmedian(weather.history.neutral_excess),
    }
    tables = {name: _regression(*pair, sample.weight) for name, pair in targets.items()}
    return replace(network, **tables, site=usual | SITE_START)


def _friction(sample: Sample, network: Coefficients, sensible: Array) -> Array:
    site = Site.usual(sample.weather, network)
    return similarity.carrying(
        sample.weather, sensible, site.roughness_length, site.minimum_wind, network.wind["gusts"]
    ).friction_velocity


def _wind(sample: Sample, network: Coefficients) -> Coefficients:
    """Each tower's error of u* is taken over the defaults', to the sixth power, so that few towers lose to those."""
    sample = sample.where(np.isfinite(sample.friction + sample.default_friction) & ~sample.lacks_canopy)
    tower = np.unique(np.char.add(sample.site, sample.is_median.astype(str)), return_inverse=True)[1]
    default, weight = (
        np.bincount(tower, np.abs(sample.default_friction - sample.friction)),
        np.bincount(tower, sample.weight),
    )

    def at(x: Array) -> Coefficients:
        return replace(network, wind=dict(zip(network.wind, x, strict=True)))

    def loss(x: Array) -> float:
        errors = np.hypot(_friction(sample, at(x), sample.sensible) - sample.friction, 0.003)
        return np.log(np.average((np.bincount(tower, errors) / default) ** 6, weights=weight))

    return at(minimize(loss, [1, 1, 0.5, 0.5, 1], bounds=[(0.2, 2)] * 5, method="L-BFGS-B", tol=1e-5).x)


def _energy(sample: Sample, network: Coefficients) -> Coefficients:
    """The last unknown is what a median day's LE is of the mean day's. Medians miss the days after rain."""
    keys = [(table, name) for table in START for name in getattr(network, table)] + [
        ("site", n) for n in SITE_START
    ]
    measured = np.concatenate([sample.sensible, sample.latent])
    root = np.sqrt(np.tile(sample.weight, 2))

    def at(x: Array) -> Coefficients:
        tables = {table: dict(getattr(network, table)) for table, _ in keys}
        for (table, name), value in zip(keys, x, strict=False):
            tables[table][name] = value
        return replace(network, **tables)

    def residuals(x: Array) -> Array:
        trial = at(x)
        found = estimate(sample.weather, trial, Site.usual(sample.weather, trial))
        errors = (
            np.concatenate([found.sensible, found.latent * np.where(sample.is_median, x[-1], 1)]) - measured
        )
        return np.nan_to_num(root * errors / np.sqrt(np.hypot(errors, KNEE) + KNEE))

    start = [(START | {"site": SITE_START})[table].get(name, 0.01) for table, name in keys] + [1.0]
    low = [0 if name in POSITIVE | SHARES else -np.inf for _, name in keys] + [0]
    high = [1 if name in SHARES else np.inf for _, name in keys] + [2]
    return at(least_squares(residuals, start, bounds=(low, high), x_scale="jac", ftol=1e-4, max_nfev=30).x)


def _interval(sizes: Mapping, lacking: Mapping, errors: Array, weight: Array) -> dict[str, float]:
    """A regression of the errors' size to their `QUANTILE`. No shortcoming may narrow an interval."""
    known = np.isfinite(errors)
    sizes, lacking = (
        {name: np.broadcast_to(term, errors.shape)[known].astype(float) for name, term in terms.items()}
        for terms in (sizes, lacking)
    )
    errors, weight = np.abs(errors[known]), weight[known]
    scales = [errors.mean() / term.mean() for term in sizes.values()] + [1.0] * len(lacking)

    def at(x: Array) -> dict[str, float]:
        return dict(zip([*sizes, *lacking], x * scales, strict=True))

    def loss(x: Array) -> float:
        beyond = (errors - intervals.half_width(at(x), sizes, lacking)) / errors.mean()
        return np.average(np.hypot(beyond, 0.01) / 2 + (QUANTILE - 0.5) * beyond, weights=weight)

    least = [0.0] * len(sizes) + [LEAST_FACTORS.get(name, 1.0) for name in lacking]
    start = np.maximum(least, 0.2)
    return at(minimize(loss, start, bounds=[(low, 5) for low in least], method="L-BFGS-B").x)


def _intervals(sample: Sample, network: Coefficients) -> Coefficients:
    found = estimate(sample.weather, network, Site.usual(sample.weather, network))
    lacking = intervals.shortcomings(sample.weather, sample.lacks_canopy)
    pairs = {
        H: (found.sensible, sample.sensible),
        LE: (found.latent, sample.latent),
        USTAR: (_friction(sample, network, found.sensible), sample.friction),
    }
    tables = {
        name: _interval(
            intervals.size_terms(flux, sample.weather, found), lacking, flux - measured, sample.weight
        )
        for name, (flux, measured) in pairs.items()
    }
    return replace(network, interval=tables)


def fit(sample: Sample) -> Coefficients:
    """Of the packaged coefficients only the names are kept, and the line and the spreads, which are set."""
    whole = sample.where(sample.tier == 0)
    network = replace(packaged(), sites=tuple(np.unique(sample.site).tolist()))
    network = _wind(whole, _radiation_and_ground(whole, network))
    network = _energy(sample.where(sample.tier < 3), network)
    return _intervals(sample.where(~sample.is_median), network)


def rewritten(text: str, network: Coefficients) -> str:
    """The file with new values, and with its comments as they are."""
    sites = textwrap.fill(
        json.dumps(network.sites)[1:-1],
        110,
        initial_indent="  ",
        subsequent_indent="  ",
        break_on_hyphens=False,
    )
    lines, table = [], None
    for line in re.sub(r"sites = \[[^\]]*\]", f"sites = [\n{sites}\n]", text).splitlines():
        if header := re.match(r"\[(\w+)\.?(\w*)\]", line):
            table = getattr(network, header[1])
            table = table[header[2]] if header[2] else table
        elif table and (entry := re.fullmatch(r"(\w+) = \S+(.*)", line)):
            line = f"{entry[1]} = {float(f'{table[entry[1]]:.3g}')}{entry[2]}"
        lines.append(line)
    return "\n".join(lines) + "\n"


def main(folder: Path) -> None:
    towers = half_hourly(folder)
    path = Path(coefficients.__file__).with_suffix(".toml")
    path.write_text(rewritten(path.read_text("utf-8"), fit(sample_of(towers, median_days(folder)))), "utf-8")
    print(path.read_text("utf-8"))


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        main(data_folder(__doc__))
