"""Finding the names, the units and the first record among the first rows of a table."""

import re
import sys
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from xmo.errors import XmoError
from xmo.io import limits
from xmo.io.tables.number_parsing import clean_cell, is_date, is_missing, is_number
from xmo.io.tables.sources import Source
from xmo.labelled.descriptions import lookalike
from xmo.labelled.units import read_unit
from xmo.labelled.vocabulary import TERMS

_UNIT = re.compile(
    r"[\[(].*[\])]|[-#%1]+|1e-\d|0\.0*1|.*(/[smk]|-[12]|\^|°|deg|yyyy|hh:?mm).*|[hk]?pa|mb(ar)?|[cm]?m|[ckf]|ts",
    re.IGNORECASE,
)
_TIME_NAME = re.compile(r"(timestamp|date|time|year|doy|hour)", re.IGNORECASE)

Row = tuple[int, list[str]]


class Header(NamedTuple):
    """What stands above the records."""

    names: list[str]
    units: dict[str, str]
    #: The rows above the names, each as its cells.
    preamble: list[list[str]]
    #: The number of lines above the first record.
    lines: int
    #: The header's own rows, which come again where files were pasted together.
    rows: frozenset[tuple[str, ...]]
    records: list[list[str]]
    #: The columns by which the row of units was moved to the right.
    slip: int


def trimmed(row: Sequence[str]) -> tuple[str, ...]:
    """A row without the empty cells at its end."""
    end = len(row)
    while end and not row[end - 1].strip():
        end -= 1
    return tuple(row[:end])


def holds_values(row: Sequence[str]) -> bool:
    """Whether a row has a date, or a number that cannot be a unit."""
    texts = (clean_cell(cell) for cell in row)
    return any(is_date(t) or (is_number(t) and not _UNIT.fullmatch(t)) for t in texts)


def _likeness_to_names(row: Sequence[str]) -> float:
    """How much a row is like names: many different words, among them one for time, and no units or numbers."""
    texts = {clean_cell(cell).lstrip("# ") for cell in row}
    texts = {text for text in texts if not is_missing(text)}
    values = sum(is_date(text) or is_number(text) for text in texts)
    units = sum(bool(_UNIT.fullmatch(text)) and not re.match(r"\w.*[\[(]", text) for text in texts)
    return len(texts) - 2 * values - units + 1.5 * any(_TIME_NAME.match(text) for text in texts)


def _is_record(row: Sequence[str]) -> bool:
    """A quick test that spares the rows of a wide table a closer look."""
    return len(row) > 8 and all(cell[-1:].isdigit() and not cell[:1].isalpha() for cell in row[1:8])


def _parted_alike(rows: list[Row], width: int) -> list[Row]:
    """The rows, with a header split anew if its names are parted by another sign than the records' cells."""
    first = next((i for i, (_, row) in enumerate(rows) if len(row) == width and holds_values(row)), 0)
    filled = max((len(trimmed(row)) for _, row in rows[first:]), default=width)  # a line may end in the sign
    if width < 2 or any(len(row) >= min(filled, width - (width > 2)) for _, row in rows[:first]):
        return rows

    def parted(row: list[str]) -> list[str]:
        ways = (re.split(sign, "\t".join(row).strip()) for sign in (r"[,;\t]", r"\s\s+", r"\s+(?![\[(])"))
        return next(
            (cells + [""] * (width - len(cells)) for cells in ways if len(cells) in (width, filled)), row
        )

    return [(line, parted(row)) for line, row in rows[:first]] + rows[first:]


def find_header(source: Source, sample: list[Row]) -> Header:
    """The header among the first rows."""
    rows = [(line, row) for line, row in sample if any(cell.strip() for cell in row)]
    if not rows:
        raise XmoError(f"{source} is empty.")
    if (width := max(len(row) for _, row in rows)) > limits.COLUMNS:
        raise XmoError(f"{source} has {width:,} columns, and the limit is {limits.COLUMNS:,}.")
    last = [row for _, row in rows[-25:]]
    usual = Counter(map(len, list(filter(holds_values, last)) or last)).most_common(1)[0][0]
    rows = _parted_alike(rows, usual)
    scores = [
        -1 if _is_record(row) else _likeness_to_names(row[: usual + 1]) - (len(row) != usual)
        for _, row in rows
    ]
    top = scores.index(max(scores))
    for later in range(top + 1, len(rows)):  # of equals above the records, the others are titles
        if holds_values(rows[later][1]):
            break
        top = later if scores[later] == scores[top] else top
    if scores[top] < 1 or len(trimmed(rows[top][1])) < 2:
        raise XmoError(
            f"{source} has no row of column names in its first {limits.HEADER_LINES} lines. A table needs one, "
            "with names parted by commas, semicolons, tabs or blanks."
        )
    valued = (i for i in range(top + 1, len(rows)) if holds_values(rows[i][1]) and not is_comment(rows[i][1]))
    first = next(valued, None)
    if first is None:
        raise XmoError(f"{source} has column names on line {rows[top][0]}, and no records below them.")
    names = [clean_cell(cell) for cell in rows[top][1]]
    names[0] = names[0].lstrip("# ")
    records = [row for _, row in rows[first:]]
    below = [[clean_cell(cell) for cell in row] for _, row in rows[top + 1 : first]]
    if not names[0] and len(names) == usual + 1:  # "# time wind", lined up with blanks
        names, below = names[1:], [row[1:] for row in below]
    elif all(len(trimmed(row)) == len(names) + 1 for row in records) and _counts_rows(records):
        names = ["", *names]  # R writes no name above its row numbers
    if not names[0] and is_date(clean_cell(records[0][0])):
        names[0] = "index"  # as pandas writes it
    names = [sys.intern(" ".join(name.split())) for name in names]  # the files of an archive share them
    units = max(below, key=lambda row: sum(bool(_UNIT.fullmatch(cell)) for cell in row), default=[])
    if not any(_UNIT.fullmatch(cell) for cell in units) or len(units) < min(len(trimmed(names)), 2):
        units = []
    slip = _slip(names, units)
    units = [""] * slip + units if slip > 0 else units[-slip:]
    return Header(
        names=names,
        units={name: unit for name, unit in zip(names, units, strict=False) if unit},
        preamble=[row for _, row in rows[:top]],
        lines=rows[first - 1][0],
        rows=frozenset(tuple(map(sys.intern, trimmed(row))) for _, row in rows[:first]),
        records=records,
        slip=slip,
    )


def _slip(names: list[str], units: list[str]) -> int:
    """By how many columns a row of units must move to the right, if several contradict their names and then none.

    It slips when a program drops the empty cell at its start, or a column is added to the names alone.
    """
    meant = {i: name for i, column in enumerate(names) if units and (name := lookalike(column, None))}

    def verdicts(slip: int) -> list[bool]:
        stated = [(name, units[i - slip]) for i, name in meant.items() if 0 <= i - slip < len(units)]
        return [bool(read_unit(unit, TERMS[name].kind)) for name, unit in stated if unit.strip("[]-")]

    as_written = verdicts(0)
    if as_written.count(False) < max(2, as_written.count(True) / 2):
        return 0
    moved = {slip: verdicts(slip) for slip in (1, -1, 2, -2, 3, -3)}
    slip = max(moved, key=lambda slip: sum(moved[slip]))
    fits = moved[slip].count(True)
    return slip if fits >= as_written.count(True) + 2 and moved[slip].count(False) <= fits // 5 else 0


def is_comment(row: Sequence[str]) -> bool:
    """Whether a row starts with a # that is not that of #N/A."""
    return row[0].startswith("#") and not is_missing(row[0])


def _counts_rows(records: list[list[str]]) -> bool:
    return [row[0] for row in records] == [str(number + 1) for number in range(len(records))]
