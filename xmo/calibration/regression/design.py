"""How the unknowns of a regression make the value of each term at each record, and the sums of least squares.

A *term* has the site's value, plus departures along some axes that are linear between knots. The unknowns are the
site's values, then all departures. A few days of records depend on few of them, so the sums go piece by piece.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from xmo.calibration.parameters import interpolated
from xmo.physics.arrays import Array

#: The weight that holds the mean of a term's departures over all records at zero.
_CENTERING = 1e4
#: Pieces are up to five days long, or longer if there would be more than about this many.
_MOST_PIECES = 24


class Term(NamedTuple):
    """One quantity to fit, on the scale on which its prior is normal."""

    guess: float
    prior: float
    low: float = -np.inf
    high: float = np.inf
    #: The prior standard deviation of its departures along each axis.
    varies: Mapping[str, float] = {}


@dataclass(kw_only=True)
class Group:
    """The departures of one term along one axis, at the knots that any record reaches."""

    term: int
    axis: str
    knots: Array
    #: Each knot's share of the records.
    shares: Array
    unknowns: Array
    #: Their standard deviation: as expected, and as the data have revised it.
    expected: float
    spread: float

    def table(self, x: Array, size: int) -> Array:
        """The departures at the first `size` knots of the axis."""
        table = np.zeros(size)
        table[self.knots] = x[self.unknowns]
        return table


class Piece(NamedTuple):
    """Some consecutive days, whose errors are taken as independent of all others."""

    records: slice
    #: The unknowns that these records depend on, the term of each, and its weight in each record.
    unknowns: Array
    terms: Array
    weights: Array


class Design:
    """`day` numbers each record's day from 0, in order. `located` holds the result of `Axis.locate` for each axis."""

    def __init__(self, terms: Sequence[Term], day: Array, located: Mapping[str, tuple[Array, Array]]) -> None:
        self.terms, self.located, self.groups, size = terms, located, [], len(terms)
        reached = {
            axis: np.bincount(knots.ravel(), weights.ravel()) for axis, (knots, weights) in located.items()
        }
        for number, term in enumerate(terms):
            for axis, spread in term.varies.items():
                if (knots := np.flatnonzero(reached[axis])).size > 1:
                    self.groups.append(
                        Group(
                            term=number,
                            axis=axis,
                            knots=knots,
                            shares=reached[axis][knots] / reached[axis].sum(),
                            unknowns=size + np.arange(knots.size),
                            expected=spread,
                            spread=spread,
                        )
                    )
                    size += knots.size
        rest = size - len(terms)
        self.guess = np.append([term.guess for term in terms], np.zeros(rest))
        self.low = np.append([term.low for term in terms], np.full(rest, -np.inf))
        self.high = np.append([term.high for term in terms], np.full(rest, np.inf))
        days = day[-1] + 1
        edges = np.searchsorted(day, np.arange(0, days, max(np.clip(days // 15, 1, 5), days // _MOST_PIECES)))
        if edges.size < 5:  # too few days to tell how errors persist
            edges = np.linspace(0, day.size, 5, endpoint=False).astype(int)
        self.pieces = self._pieces([*edges, day.size])
        self._rows = np.concatenate([piece.unknowns for piece in self.pieces])
        self._cells = np.concatenate(
            [(size * p.unknowns[:, np.newaxis] + p.unknowns).ravel() for p in self.pieces]
        )

    def _weights(self, group: Group) -> Array:
        """Of each of the group's knots in each record."""
        knots, weights = self.located[group.axis]
        own = group.knots[:, np.newaxis]
        return np.where(own == knots[0], weights[0], 0) + np.where(own == knots[1], weights[1], 0)

    def _pieces(self, edges: list[int]) -> list[Piece]:
        tables = {group.axis: group for group in self.groups}
        rows = [np.ones((1, edges[-1])), *map(self._weights, tables.values())]
        first = dict(zip(tables, np.cumsum([len(table) for table in rows]), strict=False))
        table, own = np.concatenate(rows), np.arange(len(self.terms))
        row = np.concatenate(
            [0 * own, *(first[group.axis] + np.arange(group.knots.size) for group in self.groups)]
        )
        term = np.concatenate([own, *(np.full(group.knots.size, group.term) for group in self.groups)])
        reached = (np.add.reduceat(table, edges[:-1], axis=1) > 0)[row]
        pieces = []
        for number, (start, stop) in enumerate(pairwise(edges)):
            unknowns = np.flatnonzero(reached[:, number])
            pieces.append(
                Piece(slice(start, stop), unknowns, term[unknowns], table[row[unknowns], start:stop])
            )
        return pieces

    def values(self, x: Array) -> list[Array]:
        """Each term at each record."""
        values = [x[number : number + 1] for number in range(len(self.terms))]
        for group in self.groups:
            located = self.located[group.axis]
            table = group.table(x, located[0].max() + 1)
            values[group.term] = values[group.term] + interpolated(table, located)
        return values

    def precision(self) -> Array:
        """Of the prior."""
        precision = np.zeros((self.guess.size,) * 2)
        np.fill_diagonal(precision[: len(self.terms), : len(self.terms)], [t.prior**-2 for t in self.terms])
        for group in self.groups:
            own = slice(group.unknowns[0], group.unknowns[-1] + 1)
            part = np.eye(group.knots.size) + _CENTERING * np.outer(group.shares, group.shares)
            precision[own, own] = part / group.spread**2
        return precision

    def revise_spreads(self, x: Array, covariance: Array) -> None:
        """MacKay's update of each group's prior, in which the expected spread counts as one observation."""
        variances = np.diag(covariance)
        for group in self.groups:
            determined = max((1 - variances[group.unknowns] / group.spread**2).sum() - 1, 0)
            group.spread = np.sqrt(
                (np.square(x[group.unknowns]).sum() + group.expected**2) / (determined + 1)
            )

    def jacobians(self, derivatives: Array) -> list[Array]:
        """Of each piece's estimates by its unknowns, from those by each term, shaped (terms, fluxes, records)."""
        return [
            (derivatives[piece.terms, :, piece.records] * piece.weights[:, np.newaxis]).reshape(
                piece.terms.size, -1
            )
            for piece in self.pieces
        ]

    def change(self, jacobians: list[Array], step: Array, fluxes: int) -> Array:
        """What a step in the unknowns adds to the estimates."""
        pairs = zip(self.pieces, jacobians, strict=True)
        return np.hstack([(step[piece.unknowns] @ jacobian).reshape(fluxes, -1) for piece, jacobian in pairs])

    def sums(self, jacobians: list[Array], weights: Array, influence: Array) -> list[tuple[Array, Array]]:
        """The curvature and the negative gradient of each piece's loss, in its own unknowns."""
        roots, sums = np.sqrt(weights), []
        for piece, jacobian in zip(self.pieces, jacobians, strict=True):
            weighted = jacobian * roots[:, piece.records].ravel()
            sums.append((weighted @ weighted.T, jacobian @ influence[:, piece.records].ravel()))
        return sums

    def total(self, sums: list[tuple[Array, Array]], precision: Array, x: Array) -> tuple[Array, Array]:
        """The same of all pieces and the prior, in all unknowns."""
        curvature = np.bincount(self._cells, np.concatenate([own.ravel() for own, _ in sums]), precision.size)
        gradient = np.bincount(self._rows, np.concatenate([own for _, own in sums]), x.size)
        return precision + curvature.reshape(precision.shape), precision @ (self.guess - x) + gradient
