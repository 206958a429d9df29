"""The empirical benchmarks that a scheme has to beat, fitted to each tower and scored out of sample."""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from xmo.calibration.folds import fold_labels
from xmo.calibration.network.coefficients import packaged
from xmo.calibration.parameters import YEAR
from xmo.errors import check_choice
from xmo.labelled.inputs import Inputs
from xmo.labelled.series import per_series
from xmo.labelled.vocabulary import OBSERVED
from xmo.literature.citing import PLUMBER
from xmo.methods import weather
from xmo.physics.arrays import Array
from xmo.validation import regression


class Benchmark(NamedTuple):
    """A regression, and the predictors that it takes for each flux that it serves."""

    description: str
    predictors: Mapping[str, tuple[str, ...]]
    fit: Callable[[Array, Sequence[Array], Array], list[Array]] = regression.linear
    sources: tuple[str, ...] = ()
    #: Predictors that it takes where they are measured, and does without elsewhere.
    optional: tuple[str, ...] = ()


def _for_all(*predictors: str) -> dict[str, tuple[str, ...]]:
    return dict.fromkeys(OBSERVED, predictors)


SHORTWAVE, TEMPERATURE, HUMIDITY = "shortwave_in", "air_temperature", "relative_humidity"
WIND, DRIVE = "wind_speed", "wind times temperature difference"
DIFFERENCE, DIRECTION = "temperature difference", "wind_direction"
NET_RADIATION, GROUND = "net_radiation", "ground_heat_flux"
DATE, SEASON, HOUR = "date", "day of the year", "time of day"
TREES = "boosted trees"

# The first three are those of PLUMBER (Best et al. 2015), but trained on other days of the same tower.
BENCHMARKS = {
    "shortwave regression": Benchmark("line on shortwave radiation", _for_all(SHORTWAVE), sources=(PLUMBER,)),
    "shortwave-temperature regression": Benchmark(
        "line on shortwave radiation and air temperature",
        _for_all(SHORTWAVE, TEMPERATURE),
        sources=(PLUMBER,),
    ),
    "27-cluster regression": Benchmark(
        "line on shortwave radiation, air temperature and relative humidity in each of 27 k-means clusters",
        _for_all(SHORTWAVE, TEMPERATURE, HUMIDITY),
        regression.clustered,
        sources=(PLUMBER,),
    ),
    "bulk regression": Benchmark(
        "line on wind times temperature difference, and for u* on wind too",
        _for_all(DRIVE) | {"friction_velocity": (WIND, DRIVE)},
    ),
    "wind regression": Benchmark("line on wind speed, for u* only", {"friction_velocity": (WIND,)}),
    TREES: Benchmark(
        "boosted regression trees on the tower's weather, radiation and calendar",
        _for_all(),
        regression.boosted,
        optional=(
            *(DATE, SEASON, HOUR, WIND, DIRECTION, TEMPERATURE, DIFFERENCE, DRIVE),
            *(HUMIDITY, SHORTWAVE, NET_RADIATION, GROUND),
        ),
    ),
}


def chosen(benchmarks: bool | str | Sequence[str]) -> list[str]:
    """The names that `benchmarks=` asks for."""
    names = [benchmarks] if isinstance(benchmarks, str) else benchmarks
    if not isinstance(names, Collection):
        return [*BENCHMARKS, NETWORK_LINE] if benchmarks else []
    for name in names:
        check_choice("benchmarks", name, [*BENCHMARKS, NETWORK_LINE])
    return list(names)


def ground_heat_flux(inputs: Inputs, doing: str) -> xr.Variable:
    return weather.need(inputs, [GROUND], doing)[GROUND].si


NETWORK_LINE = "network line"


def network_line(shortwave: xr.Variable) -> dict[str, xr.Variable]:
    """What a site without a sonic has to beat: H by a line on shortwave through the network's towers."""
    network = packaged()
    return {"sensible_heat_flux": network.line_slope * shortwave + network.line_intercept}


@dataclass(frozen=True)
class _Tower:
    """All regressions of one tower. Its series are the dates (in days), `where`, the predictors, then the fluxes."""

    predictors: tuple[str, ...]
    fluxes: tuple[str, ...]
    #: Each fit: the benchmark, its predictors and the fluxes that share them.
    jobs: tuple[tuple[str, tuple[str, ...], tuple[str, ...]], ...]

    def __call__(self, date: Array, where: Array, *series: Array) -> list[Array]:
        named = dict(zip((*self.predictors, *self.fluxes), series, strict=True))
        named |= {DATE: date, SEASON: date % YEAR, HOUR: date % 1}
        fold = fold_labels(
            np.floor(date), where & np.isfinite([named[flux] for flux in self.fluxes]).any(axis=0)
        )
        predictions = []
        for name, predictors, fluxes in self.jobs:
            usable = np.flatnonzero(where & np.all([np.isfinite(named[key]) for key in predictors], axis=0))
            predictors += tuple(key for key in BENCHMARKS[name].optional if key in named)
            x = np.empty((len(predictors), usable.size))
            for row, key in zip(x, predictors, strict=True):
                row[:] = named[key][usable]
            for values in BENCHMARKS[name].fit(x, [named[flux][usable] for flux in fluxes], fold[usable]):
                predictions.append(np.full(fold.size, np.nan))
                predictions[-1][usable] = values
        return predictions


def predict(
    predictors: Mapping[str, xr.Variable],
    observations: Mapping[str, xr.Variable],
    dates: xr.Variable,
    where: xr.Variable | None,
    wanted: Collection[str],
) -> dict[str, dict[str, xr.Variable]]:
    """The fluxes of each `wanted` benchmark that has its predictors, at the records that `where` selects."""
    # A sensor with a dimension of its own, such as several plates in the soil, would multiply the trees' estimates.
    dims = {dim for values in observations.values() for dim in values.dims}
    required = {key for item in BENCHMARKS.values() for keys in item.predictors.values() for key in keys}
    predictors = {key: v for key, v in predictors.items() if key in required or dims.issuperset(v.dims)}
    shared: dict[tuple[str, tuple[str, ...]], list[str]] = {}
    for name, benchmark in BENCHMARKS.items():
        for flux, needed in benchmark.predictors.items():
            if name in wanted and predictors and flux in observations and set(needed) <= set(predictors):
                shared.setdefault((name, needed), []).append(flux)
    if not shared:
        return {}
    jobs = tuple((*key, tuple(fluxes)) for key, fluxes in shared.items())
    outputs = [(name, flux) for name, _, fluxes in jobs for flux in fluxes]
    dim: Hashable = dates.dims[0]
    series = [
        dates,
        xr.Variable((), True) if where is None else where,
        *predictors.values(),
        *observations.values(),
    ]
    computed = per_series(_Tower(tuple(predictors), tuple(observations), jobs), dim, series, len(outputs))
    results: dict[str, dict[str, xr.Variable]] = {}
    for (name, flux), values in zip(outputs, computed, strict=True):
        results.setdefault(name, {})[flux] = values
    return results
