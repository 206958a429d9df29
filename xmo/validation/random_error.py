"""The random error of the observations, from pairs of records a day apart in the same weather.

The method is that of Hollinger and Richardson (2005): both records of a pair are taken to measure one flux
with independent errors, so (x1 - x2) / sqrt(2) has the spread of a single error.
"""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xmo.labelled.clock import DAY, clock_of, ticks
from xmo.labelled.inputs import Inputs
from xmo.labelled.series import per_series
from xmo.labelled.vocabulary import OBSERVED
from xmo.literature.citing import PAIRED_DAYS
from xmo.methods import weather
from xmo.physics import air
from xmo.physics.arrays import Array
from xmo.validation.compare import observations_of
from xmo.validation.scoring.groups import lay_out
from xmo.validation.scoring.reduction import Layout, Pair, Summary, summarize_together
from xmo.validation.scoring.tables import as_dataset, flux_coords, only

#: How much the two records of a pair may differ, in SI. The light is 75 umol/m^2/s of PPFD.
_TOLERANCES = {weather.shortwave: 75e-6 / air.PHOTONS_PER_JOULE, weather.temperature: 3.0, weather.wind: 1.0}

_LONG_NAMES = {
    "n": "number of pairs",
    "sigma": "standard deviation of the random error, the floor of RMSE",
    "mae": "mean absolute random error, the floor of MAE",
    "slope": "growth of sigma with the magnitude of the flux",
    "intercept": "sigma at zero flux",
}


def _next_day(time: Array, where: Array, *series: Array) -> list[Array]:
    """Each flux of one tower 24 hours later, NaN unless both records are selected and their weather is alike."""
    later = np.searchsorted(time, time + DAY).clip(max=time.size - 1)
    paired = (time[later] == time + DAY) & where & where[later]
    for values, tolerance in zip(series, _TOLERANCES.values(), strict=False):
        paired &= np.abs(values[later] - values) < tolerance
    return [np.where(paired, values[later], np.nan) for values in series[len(_TOLERANCES) :]]


def paired_days(inputs: Inputs, observations: Collection[xr.Variable], layout: Layout) -> list[Pair]:
    """Each observed flux with that of the next day, where the two qualify as a pair."""
    doing = "pair days for the random error"
    clock = clock_of(inputs.ds, doing)
    clock.check_increasing(doing)
    where = xr.Variable((), True) if layout.where is None else layout.where
    drivers = [source(inputs, doing) for source in _TOLERANCES]
    series = [clock.variable(ticks, *observations), where, *drivers, *observations]
    later = per_series(_next_day, clock.dim, series, len(observations))
    return [Pair(first, [second]) for first, second in zip(observations, later, strict=True)]


def of_one_record(difference: xr.Variable) -> xr.Variable:
    """The size of one record's error, from that of the difference within pairs."""
    return difference / np.sqrt(2)


def random_error(
    ds: xr.Dataset, keywords: Mapping[str, Any], *, by: Any, where: Any, pooled: bool
) -> xr.Dataset:
    """See `ds.mo.random_error`."""
    inputs = Inputs(ds, keywords)
    observations = observations_of(inputs, OBSERVED, bowen=False)
    layout = lay_out(inputs, list(observations.values()), by=by, where=where, pooled=pooled)
    pairs = paired_days(inputs, observations.values(), layout)
    # For errors of Laplace's distribution, as these nearly are, the mean of |x1 - x2| is about sigma.
    sizes = [Pair(abs(first + second) / 2, [abs(first - second)]) for first, (second,) in pairs]
    differences, growth = summarize_together(
        {
            "differences": Summary(pairs, layout, only("n", "centered_rmse", "mae")),
            "growth": Summary(sizes, layout, only("slope", "intercept")),
        }
    ).values()
    n, spread, mae = differences.values()
    sigma = spread * (n / (n - 1).where(n > 1) / 2) ** 0.5
    values = [n, sigma, of_one_record(mae), *growth.values()]
    return as_dataset(
        dict(zip(_LONG_NAMES, values, strict=True)),
        _LONG_NAMES,
        inputs,
        layout,
        flux_coords(list(observations)),
        {"method": "paired days (Hollinger and Richardson 2005)"},
        [PAIRED_DAYS],
    )
