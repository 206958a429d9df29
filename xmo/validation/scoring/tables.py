"""From a table of moments to a labelled Dataset of scores."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from xmo.labelled.inputs import Inputs
from xmo.labelled.results import ALIGNMENT, stored_attributes
from xmo.labelled.vocabulary import TERMS
from xmo.literature.citing import with_references
from xmo.physics.arrays import Array
from xmo.validation.scoring import moments as m
from xmo.validation.scoring.bootstrap import Bootstrap
from xmo.validation.scoring.reduction import CELL, DAY, PAIR, Layout
from xmo.validation.scoring.scores import SCORES, Score, score

ENDS = {"_low": "lower", "_high": "upper"}


def totals(table: m.Table, cells: int) -> Array:
    """The moments (fields, estimates, cells) of each cell, empty or not."""
    merged = m.regroup(table.keys[:DAY], table.moments)
    dense = np.zeros((*table.moments.shape[:2], cells))
    dense[..., merged.keys[CELL]] = merged.moments
    return dense


def days_of_cells(table: m.Table) -> Iterator[tuple[int, Array]]:
    """Each cell that has scored records, and the moments of its days that have any."""
    table = table.rows((table.moments[m.N] > 0).any(axis=0))
    cells, starts = np.unique(table.keys[CELL], return_index=True)
    for cell, (start, stop) in zip(cells, pairwise([*starts, table.keys.shape[1]]), strict=True):
        yield int(cell), table.moments[..., start:stop]


@dataclass(frozen=True)
class Scoring:
    """The last step of a reduction: some scores, with intervals if there is a bootstrap."""

    scores: Mapping[str, Score]
    bootstrap: Bootstrap | None = None
    by_pattern = False

    @property
    def uncertain(self) -> dict[str, Score]:
        return {name: item for name, item in self.scores.items() if self.bootstrap and item.limits}

    @property
    def long_names(self) -> dict[str, str]:
        names = {name: item.long_name for name, item in self.scores.items()}
        return names | {
            name + suffix: f"{end} confidence limit of {name}"
            for name in self.uncertain
            for suffix, end in ENDS.items()
        }

    @property
    def names(self) -> Sequence[str]:
        return list(self.long_names)

    def __call__(self, table: m.Table, series: int, groups: int) -> dict[str, Array]:
        total = totals(table, series * groups)
        values = score(total, self.scores)
        values |= {name: np.full(total.shape[1:], np.nan) for name in self.names if name not in values}
        if self.bootstrap:
            for cell, daily in days_of_cells(table):
                resampled = score(self.bootstrap.resample(daily, total[..., cell]), self.uncertain)
                self.add_intervals(values, cell, resampled, self.bootstrap.widening(daily))
        return values

    def add_intervals(
        self, values: dict[str, Array], cell: int, resampled: Mapping[str, Array], widening: Array
    ) -> None:
        assert self.bootstrap is not None
        for name, item in self.uncertain.items():
            ends = self.bootstrap.interval(values[name][:, cell], resampled[name], widening)
            for suffix, end in zip(ENDS, np.clip(ends, *item.limits or ()), strict=True):
                values[name + suffix][:, cell] = end


def only(*names: str) -> Scoring:
    """The scores of these names, without intervals."""
    return Scoring({name: SCORES[name] for name in names})


def flux_coords(fluxes: Sequence[str]) -> dict[str, Any]:
    """The coordinates along `flux`."""
    unit = [TERMS[name].kind.unit for name in fluxes]
    return {PAIR: list(fluxes), "unit": (PAIR, unit, {"long_name": "unit of the flux, and of its errors"})}


def as_dataset(
    variables: Mapping[str, xr.Variable],
    long_names: Mapping[str, str],
    inputs: Inputs,
    layout: Layout,
    coords: Mapping[Any, Any],
    attrs: Mapping[str, Any],
    papers: Sequence[str],
) -> xr.Dataset:
    """Scores with their labels. Only a single tower's name is kept of the Dataset's scalar coordinates."""
    data = {
        name: (values.dims, values.data, {"long_name": long_names[name]})
        for name, values in variables.items()
    }
    own = inputs.ds.coords
    labels = {
        name: own[name].variable
        for name in own
        if name not in data
        and (own[name].dims or name == "site")
        and set(own[name].dims) <= set(layout.kept)
        and own[name].chunks is None
    }
    labels |= {group.labels.dims[0]: group.labels for group in layout.groups}
    alignment = {"alignment": inputs.ds.attrs[ALIGNMENT]} if ALIGNMENT in inputs.ds.attrs else {}
    attrs = {**with_references(attrs, papers, data), **alignment, **stored_attributes()}
    return xr.Dataset(data, labels | dict(coords), attrs)
