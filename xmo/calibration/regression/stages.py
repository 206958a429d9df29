"""A fit of any length of record in two stages, each of which solves only small regressions.

The climatology is fitted to a sample of all records, and the anomalies from it a year at a time. So time grows
with the years at most in proportion, and the memory of a regression does not grow at all.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from xmo.calibration.parameters import interpolated
from xmo.calibration.regression.design import Term
from xmo.calibration.regression.steps import Model, Observations, Regression, Solution, Trial
from xmo.physics.arrays import Array

#: A regression takes about this many records of each flux. Neighbours share their errors, so more add little.
CLIMATOLOGY_RECORDS, ANOMALY_RECORDS = 3000, 3000
#: The most date knots that are fitted together, and how many more on either side keep the ends of those in place.
_WINDOW, _OVERLAP = 40, 2
_GOLDEN_RATIO = (1 + 5**0.5) / 2

#: Gives the model of the records at some positions.
ModelAt = Callable[[Array], Model]


def sample(known: Array, most: float, start: float = 0.0) -> Array:
    """The positions of about `most` of the records that each row of `known` marks, spread evenly.

    Multiples of the golden ratio fall into step with no cycle. A fixed stride may keep to some hours of the day.
    """
    draws = (np.arange(known.shape[1]) * _GOLDEN_RATIO + start) % 1
    return np.flatnonzero((known & (draws * known.sum(axis=1, keepdims=True) < most)).any(axis=0))


def _windows(knots: Array) -> Iterator[tuple[Array, Array]]:
    """Runs of date knots, each with the records around it. `knots` has the knot before each record, in order."""
    every = np.arange(knots[0], knots[-1] + 2)
    for own in np.array_split(every, -(-every.size // _WINDOW)):
        yield own, np.arange(*np.searchsorted(knots, [own[0] - _OVERLAP, own[-1] + _OVERLAP]))


def _shifted(model: Model, base: Sequence[Array], moving: Sequence[int]) -> Model:
    """The model of what is added to the terms `moving`, whose values are otherwise `base`."""

    def values(shifts: Sequence[Array]) -> list[Array]:
        added = dict(zip(moving, shifts, strict=True))
        return [own + added[number] if number in added else own for number, own in enumerate(base)]

    def shifted(shifts: Sequence[Array]) -> Trial:
        trial = model(values(shifts))
        return Trial(trial.estimates, lambda close: trial.near(values(close)))

    return shifted


def _with_anomalies(
    climatology: Solution, model_at: ModelAt, terms: Sequence[Term], observations: Observations
) -> Solution:
    spreads = {number: term.varies["date"] for number, term in enumerate(terms) if "date" in term.varies}
    if not spreads:
        return climatology
    anomalies = [Term(0, spread, varies={"date": spread}) for spread in spreads.values()]
    tables = {(number, "date"): np.zeros(observations.axes["date"].knots.size) for number in spreads}
    converged = climatology.converged
    for knots, records in _windows(observations.located("date")[0][0]):
        index = records[sample(np.isfinite(observations.values[:, records]), ANOMALY_RECORDS, start=0.5)]
        if not index.size:
            continue
        some, base = observations.take(index), list(climatology.values[:, np.newaxis])
        for (number, axis), table in climatology.departures.items():
            base[number] = base[number] + interpolated(table, some.located(axis))
        model = _shifted(model_at(index), base, list(spreads))
        found = Regression(model, anomalies, some, refines=True).solve(with_errors=False)
        converged &= found.converged
        reached = np.intersect1d(knots, some.reached("date"))
        for (number, _), table in found.departures.items():
            tables[list(spreads)[number], "date"][reached] = found.values[number] + table[reached]
    return climatology._replace(departures=climatology.departures | tables, converged=converged)


def climatology_and_anomalies(
    model_at: ModelAt,
    terms: Sequence[Term],
    observations: Observations,
    *,
    trust: float = 1.0,
    with_errors: bool = True,
) -> Solution:
    """A fit without the axis of dates (the climatology), and then the anomalies from it along that axis.

    Records off the axis, such as those of later years, get the climatology alone. It serves them better than a
    joint fit would, whose other values are the best only beside the anomalies. The climatology keeps only the share
    `trust` of its distance from the first guess.
    """
    recurring = [t._replace(varies={k: v for k, v in t.varies.items() if k != "date"}) for t in terms]
    index = sample(np.isfinite(observations.values), CLIMATOLOGY_RECORDS)
    found = Regression(model_at(index), recurring, observations.take(index)).solve(with_errors=with_errors)
    if trust != 1:
        guesses = np.array([term.guess for term in terms])
        found = found._replace(
            values=guesses + trust * (found.values - guesses),
            departures={key: trust * table for key, table in found.departures.items()},
        )
    return _with_anomalies(found, model_at, terms, observations)
