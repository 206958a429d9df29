"""A table with the records of several stations in its rows, as a table for each."""

import numpy as np
import pandas as pd

from xmo.errors import XmoError
from xmo.io.tables.number_parsing import clean_cell
from xmo.io.tables.table import ColumnRequest, Columns, Table, as_text


def _labels(cells: object) -> pd.Series:
    """The station of each row."""
    codes, distinct = pd.factorize(as_text(cells))
    return pd.Series(np.array([clean_cell(cell) for cell in distinct], object)[codes])


class StationRows(Table):
    """The rows of `whole` in which a column names one station."""

    def __init__(self, whole: Table, column: str, site: str) -> None:
        vars(self).update(vars(whole), family=whole.family, text_columns=set(whole.text_columns))
        self.whole, self.column, self.site = whole, column, site

    def read(self, request: ColumnRequest, notes: list[str]) -> Columns:
        if self.column in request.numbers:
            raise XmoError(f"{self.column} in {self.source} is an input, and cannot name the stations too.")
        texts = list(dict.fromkeys([*request.texts, self.column]))
        columns = self.whole.read(request._replace(texts=texts), notes)
        rows = np.flatnonzero(_labels(columns[self.column]) == self.site)
        return {name: column.take(rows) for name, column in columns.items()}

    def slim(self) -> None:
        super().slim()
        self.whole.slim()

    def where(self, row: int) -> str:
        labels = _labels(self.whole.read(ColumnRequest(texts=[self.column]), [])[self.column])
        return self.whole.where(int(np.flatnonzero(labels == self.site)[row]))


def by_station(table: Table, name: str | None) -> list[Table]:
    """A table for each station in the column of that name. One without the column stays whole."""
    if name is None or (column := table.find(name)) is None:
        return [table]
    labels = _labels(table.read(ColumnRequest(texts=[column]), [])[column])
    if len(unnamed := np.flatnonzero(labels == "")):
        raise XmoError(f"{table.where(int(unnamed[0]))} has no {column}. Fill it in, or delete the row.")
    return [StationRows(table, column, site) for site in labels.unique()]
