"""What every kind of file is reduced to: named columns of equal length, with whatever is said about them."""

import fnmatch
import re
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from xmo.errors import XmoError
from xmo.io.tables.number_parsing import clean_cell, is_text, parse_numbers
from xmo.io.tables.sources import Source
from xmo.labelled.units import is_usual_unit

#: Column name to float64, to datetime64, or to pyarrow strings.
Columns = dict[str, Any]

_UNIT_IN_NAME = re.compile(r"(.*?\S)[\s_]*(?:\[([^\[\]]*)\]|\(((?!\d+\))(?:[^()]|\([^()]*\))*)\))")
#: "WS, m/s", "WS / m s-1", "WS in m/s" and "WS m/s". Loggers may add a serial number in brackets.
_UNIT_AFTER_NAME = re.compile(
    r"(.*?\S)(?:\s*,\s*| / | in | (?=\S*[/%°]|deg|[hk]Pa))([^,()]+?)(?: \(.*:.*\))?"
)
#: A number in brackets is an index, as in WS(1), but for a 1 after the name of a ratio.
_PURE_NUMBER = re.compile(
    r"(.*(?:humidity|fraction|emissivity|content|index|inverse)|(?:rh|lai|swc|vwc|qair)(?= )) ?\(1\)",
    re.IGNORECASE,
)
_UNIT_IN_CELL = re.compile(r"[+-]?\d+(?:[.,]\d+)?\s*([^\d\s.,:+-].*)")


class ColumnRequest(NamedTuple):
    """The columns to read as numbers and as they stand, and the words that mean a missing value."""

    numbers: Sequence[str] = ()
    texts: Sequence[str] = ()
    missing: Collection[str] = ()
    #: Those of `numbers` that no method needs. Text in them is NaN, with a note, and stops nothing.
    lenient: Collection[str] = ()


class EndSample(NamedTuple):
    """Records from one end of a file, and how many the file would hold if all were as long."""

    columns: Columns
    records_in_file: float


@lru_cache(maxsize=8192)
def split_unit(name: str) -> tuple[str, str | None]:
    """A header such as 'TA (degC)' or 'TA, degC' as its name and unit."""
    if (after := _UNIT_AFTER_NAME.fullmatch(name)) and is_usual_unit(after[2]):
        return after[1], after[2]
    if pure := _PURE_NUMBER.fullmatch(name):
        return pure[1], "1"
    found = _UNIT_IN_NAME.fullmatch(name)
    return (found[1], found[2] or found[3] or None) if found else (name, None)


def underscored(name: str) -> str:
    """A name that was typed with blanks for its underscores."""
    return "_".join(name.split())


def as_text(cells: Any) -> np.ndarray:
    """A column of any kind as strings."""
    if not isinstance(cells, np.ndarray):
        return cells.to_numpy(zero_copy_only=False)
    return np.array([f"{cell:.15g}" if isinstance(cell, float) else str(cell) for cell in cells], object)


def is_flag(name: str) -> bool:
    """Whether a column is one of those in `Table.first_flags`."""
    return name.upper().startswith(("H_QC", "LE_QC"))


class Table:
    """Columns of records. Making one reads only a header, and it holds no open file."""

    #: "text" for delimited text, workbooks and DataFrames; "netcdf" for netCDF, Zarr and Datasets.
    family = "text"

    def __init__(self, source: Source, names: Sequence[str]) -> None:
        self.source = source
        self.names = list(names)
        numbered = {name.removesuffix("(2)") + "(1)" for name in names if name.endswith("(2)")}
        self.units = {name: unit for name in names if (unit := split_unit(name)[1]) and name not in numbered}
        #: What a user should know of the header.
        self.notes: list[str] = []
        #: Global attributes, or the lines above the header as "preamble".
        self.attrs: dict[str, Any] = {}
        self.column_attrs: dict[str, Mapping[str, Any]] = {}
        #: Heights in metres that the file gives for its columns.
        self.heights: dict[str, float] = {}
        #: The columns of a profile, under the profile's name.
        self.levels: dict[str, list[str]] = {}
        #: Columns that are single values.
        self.scalars: dict[str, float] = {}
        #: The first two records as text.
        self.first_record: Mapping[str | None, str] = {}
        self.second_record: Mapping[str | None, str] = {}
        #: The cells of the first records in H_QC and LE_QC, whose names do not tell what kind of flag they are.
        self.first_flags: Mapping[str, set[str]] = {}
        #: The unit that follows each number of a column, as in 60%.
        self.cell_units: dict[str, str] = {}
        #: Columns that hold text.
        self.text_columns: set[str] = set()
        #: The columns of time, by part, if the file says which they are.
        self.time: dict[str, str] = {}
        #: Dimensions that are neither time, a station nor heights.
        self.other_dims: set[Hashable] = set()
        #: The variables along those dimensions.
        self.unread: list[str] = []
        #: The site, if the file is one of several that a store holds.
        self.site: str | None = None

    @cached_property
    def _by_spelling(self) -> dict[str, list[str]]:
        table: dict[str, list[str]] = {}
        for name in (*self.names, *self.levels):
            for spelling in {underscored(name.lower()), underscored(split_unit(name)[0].lower())}:
                table.setdefault(spelling, []).append(name)
        return table

    def find(self, name: object) -> str | None:
        """The column of that name, in any letter case, with blanks or underscores, and with or without its unit."""
        text = str(name).strip()
        matches = self._by_spelling.get(underscored(text.lower()), [])
        matches = [match for match in matches if text in (match, split_unit(match)[0])] or matches
        if len(matches) > 1:
            raise XmoError(f"{self.source} has {len(matches)} columns called {text!r}. Rename all but one.")
        return matches[0] if matches else None

    def has(self, *names: str) -> bool:
        """Whether there is a column for each name."""
        return all(name.lower() in self._by_spelling for name in names)

    def matching(self, pattern: str) -> list[str]:
        """The columns that a name or a pattern such as 'TS_*' stands for."""
        if column := self.find(pattern):
            return self.levels.get(column, [column])
        # RECORD is a logger's count, which no two tables share.
        return [n for n in self.names if n != "RECORD" and fnmatch.fnmatchcase(n.lower(), pattern.lower())]

    def listing(self) -> str:
        """The sentence that lists the columns."""
        names = ", ".join(name[:40] for name in self.names[:25])
        return f"Its columns are {names}{', ...' if len(self.names) > 25 else '.'}"

    def read(self, request: ColumnRequest, notes: list[str]) -> Columns:
        """The requested columns. What a user should know is added to `notes`."""
        raise NotImplementedError

    def sample(self, names: Sequence[str]) -> Columns:
        """Numbers that stand for those of some columns, where the header leaves a doubt. Text is NaN."""
        return self.read(ColumnRequest(names, lenient=names), [])

    def sample_end(self, request: ColumnRequest, notes: list[str], last: bool) -> EndSample | None:
        """The first or the last records, if they are much cheaper to have than all."""
        return None

    def slim(self) -> None:
        """Forget what only the choice of columns needs. An archive holds its tables, and each task carries one."""
        self.first_record = self.second_record = {}
        vars(self).pop("_by_spelling", None)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_by_spelling"}

    def where(self, row: int) -> str:
        """The place of a record, for messages."""
        return f"{self.source}, record {row + 1}"

    def _holds_text(self, name: str, cells: Sequence[str]) -> None:
        """Mark a column whose first cells are no plain numbers: it is text, or has its unit in each cell."""
        found = (_UNIT_IN_CELL.fullmatch(clean_cell(cell)) for cell in cells if is_text(cell))
        units = {match and match[1] for match in found}
        if len(units) == 1 and (unit := units.pop()) and is_usual_unit(unit):
            self.cell_units[name] = self.units[name] = unit
        else:
            self.text_columns.add(name)

    def _without_unit(self, name: str, cells: Sequence[str]) -> Sequence[str]:
        unit = self.cell_units.get(name)
        return [clean_cell(cell).removesuffix(unit) for cell in cells] if unit else cells

    def _numbers(
        self, name: str, values: Iterable[Any], request: ColumnRequest, notes: list[str]
    ) -> np.ndarray:
        texts = ["" if pd.isna(value) else str(value) for value in values]
        cells = {name: self._without_unit(name, texts)}
        return parse_numbers(cells, request.missing, self.where, lenient=request.lenient, notes=notes)[name]
