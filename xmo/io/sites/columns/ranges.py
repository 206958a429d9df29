"""What a sample of a column's values tells where the header leaves a doubt: the units in which they are possible."""

import numpy as np

from xmo.errors import phrase
from xmo.io.tables.table import Table
from xmo.labelled import units
from xmo.labelled.vocabulary import Term

#: Codes for a missing value that a file may use without saying so.
_CODES = (-99, -99.9, -999, -999.9, -6999, -7999, -9999, -9999.9, -99999, 999, 999.9, 7999, 9999)
#: The share of a sample that must be possible. The rest may be spikes.
_POSSIBLE = 0.8


def sampled(table: Table, columns: list[str]) -> dict[str, np.ndarray]:
    """Values of each column or of a profile's first level, with NaN for the usual codes."""
    firsts = {column: table.levels.get(column, [column])[0] for column in columns}
    found = table.sample(list(dict.fromkeys(firsts.values())))
    codes = np.array(_CODES, np.float32)
    values = {column: np.clip(found[first].astype(float), -1e30, 1e30) for column, first in firsts.items()}
    return {
        column: np.where(np.isin(own.astype(np.float32), codes), np.nan, own)
        for column, own in values.items()
    }


def in_si(values: np.ndarray, unit: str | None, term: Term) -> np.ndarray:
    """Values in the unit of the input's limits, or NaN if their own is none of its kind."""
    to_si = units.read_unit(unit or "1", term.kind)
    return values * to_si.scale + to_si.offset if to_si else values * np.nan


def is_possible(values: np.ndarray, unit: str | None, term: Term) -> bool:
    """Whether nothing in a sample speaks against its being that input, in that unit."""
    known = in_si(values[np.isfinite(values)], unit, term)
    return bool(((term.limits[0] <= known) & (known <= term.limits[1])).sum() >= _POSSIBLE * len(known))


def possible_units(values: np.ndarray, term: Term) -> list[str]:
    """The usual units in which a sample is possible, the largest first: 0.6 is a fraction, and hardly 0.6 %."""
    fitting = [unit for unit in term.kind.usual if is_possible(values, unit, term)]
    return sorted(fitting, key=lambda unit: -np.ptp(in_si(np.array([0.0, 1.0]), unit, term)).round(9))


def give_the_unit(column: str, values: np.ndarray, term: Term) -> str:
    """How to give the unit of a column that has none. It names only a unit in which the values are possible."""
    fitting = possible_units(values, term) if np.isfinite(values).any() else []
    if not fitting:
        return phrase("Give its unit, as in {units=}.", units={column: ...})
    said = "a fraction" if fitting[0] == "1" else f"in {fitting[0]}"
    return phrase("If it is {}, pass {units=}.", said, units={column: fitting[0]})
