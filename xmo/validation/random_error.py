"""The random error of the observations, from pairs of records a day apart in the same weather.

The method is that of Hollinger and Richardson (2005): both records of a pair are taken to measure one flux
with independent errors, so (x1 - x2) / sqrt(2) has the spread of a single error.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xmo.labelled.blockwise import Block
from xmo.labelled.inputs import Inputs
from xmo.labelled.vocabulary import OBSERVED
from xmo.physics import air
from xmo.physics.arrays import Array
from xmo.validation import weather
from xmo.validation.clock import DAY, Clock, clock_of
from xmo.validation.compare import observations_of
from xmo.validation.groups import lay_out
from xmo.validation.observations import as_input, per_record
from xmo.validation.reduction import Layout, Pair, summarize
from xmo.validation.scores import SCORES
from xmo.validation.tables import Scoring, as_dataset, flux_coords

#: How much the two records of a pair may differ, in SI. The light is 75 umol/m^2/s of PPFD.
_TOLERANCES = {"light": 75e-6 / air.PHOTONS_PER_JOULE, "temperature": 3.0, "wind": 1.0}

_LONG_NAMES = {
    "n": "number of pairs",
    "sigma": "standard deviation of the random error, the floor of RMSE",
    "mae": "mean absolute random error, the floor of MAE",
    "slope": "growth of sigma with the magnitude of the flux",
    "intercept": "sigma at zero flux",
}


def _next_day(values: xr.Variable, clock: Clock) -> xr.Variable:
    """The values 24 hours later, NaN where there is no such record."""
    if clock.dim not in values.dims:
        return values
    if clock.step is not None and DAY % clock.step == 0:
        return values.shift({clock.dim: -(DAY // clock.step)})
    later = np.searchsorted(clock.ticks, clock.ticks + DAY).clip(max=clock.ticks.size - 1)
    return values.isel({clock.dim: later}).where(
        xr.Variable((clock.dim,), clock.ticks[later] == clock.ticks + DAY)
    )


def _alike(block: Block) -> Array:
    alike = np.ones(1, bool)
    for name, tolerance in _TOLERANCES.items():
        alike = alike & (np.abs(block[name] - block[f"next {name}"]) < tolerance)
    return alike & (block["where"] == 1) & (block["next where"] == 1) if "where" in block else alike


def paired_days(
    inputs: Inputs, observations: Iterable[xr.Variable], layout: Layout
) -> tuple[list[Pair], Layout]:
    """Each observation with that of the next day, and `layout` cut down to the pairs that qualify."""
    doing = "pair days for the random error"
    clock = clock_of(inputs.ds, doing)
    clock.check_increasing(doing)
    today = {
        "light": weather.shortwave(inputs, doing),
        "temperature": weather.temperature(inputs, doing),
        "wind": weather.wind(inputs, doing),
    }
    if layout.where is not None:
        today["where"] = layout.where.astype(np.float32)
    both = today | {f"next {name}": _next_day(values, clock) for name, values in today.items()}
    alike = per_record(_alike, {name: as_input(values) for name, values in both.items()}, "pairs", bool)
    pairs = [Pair(values, [_next_day(values, clock)]) for values in observations]
    return pairs, replace(layout, where=alike, day=None)


def _scores(pairs: list[Pair], layout: Layout, *names: str) -> list[xr.Variable]:
    variables = summarize(pairs, layout, Scoring({name: SCORES[name] for name in names}))
    return [variables[name][..., 0] for name in names]


def floor_of_mae(inputs: Inputs, observations: Iterable[xr.Variable], layout: Layout) -> xr.Variable:
    """The mean absolute random error in each cell of `layout`."""
    return _scores(*paired_days(inputs, observations, layout), "mae")[0] / np.sqrt(2)


def random_error(
    ds: xr.Dataset, keywords: Mapping[str, Any], *, by: Any, where: Any, pooled: bool
) -> xr.Dataset:
    """See `ds.mo.random_error`."""
    inputs = Inputs(ds, keywords)
    observations = observations_of(inputs, OBSERVED, bowen=False)
    layout = lay_out(inputs, list(observations.values()), by=by, where=where, pooled=pooled)
    pairs, layout = paired_days(inputs, observations.values(), layout)
    # For errors of Laplace's distribution, as these nearly are, the mean of |x1 - x2| is about sigma.
    sizes = [Pair(abs(first + second) / 2, [abs(first - second)]) for first, (second,) in pairs]
    n, spread, mae = _scores(pairs, layout, "n", "centered_rmse", "mae")
    sigma = spread * (n / (n - 1).where(n > 1) / 2) ** 0.5
    values = [n, sigma, mae / np.sqrt(2), *_scores(sizes, layout, "slope", "intercept")]
    return as_dataset(
        dict(zip(_LONG_NAMES, values, strict=True)),
        _LONG_NAMES,
        inputs,
        layout,
        flux_coords(list(observations)),
        {"method": "paired days (Hollinger and Richardson 2005)"},
    )
