"""pandas DataFrames and Parquet files, as tables."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from xmo.errors import XmoError
from xmo.io.tables.number_parsing import is_text
from xmo.io.tables.sources import Source, unreadable
from xmo.io.tables.table import ColumnRequest, Columns, Table, is_flag

#: The rows from which the kind of each column is told.
_SAMPLE = 200


def _flat(frame: pd.DataFrame) -> tuple[pd.DataFrame, str | None]:
    """The frame with plain labels and its index among the columns, and the name of that if it holds times."""
    if frame.columns.nlevels > 1:
        frame = frame.set_axis(frame.columns.get_level_values(0), axis=1)
    frame = frame.rename(columns=lambda label: str(label).strip())
    index = frame.index.to_timestamp() if isinstance(frame.index, pd.PeriodIndex) else frame.index
    label, dated = str(index.name or "index"), isinstance(index, pd.DatetimeIndex)
    if index.nlevels > 1:
        return frame.reset_index(allow_duplicates=True), None
    if (dated or index.name) and label not in frame:
        return frame.assign(**{label: index}), label if dated else None
    return frame, None


class DataFrameTable(Table):
    """A pandas DataFrame. A second level of column labels holds units; a time index serves as a column."""

    def __init__(self, source: Source, head: pd.DataFrame | None = None) -> None:
        head = source.data.head(_SAMPLE) if head is None else head
        if not len(head):
            raise XmoError(f"{'The DataFrame' if source.path is None else source} has no rows.")
        labels = head.columns if head.columns.nlevels > 1 else ()
        units = {str(label[0]).strip(): str(label[1]) for label in labels}
        head, dated = _flat(head)
        super().__init__(source, list(head.columns))
        self.units.update({name: unit for name, unit in units.items() if not re.match("Unnamed|$", unit)})
        self.first_record = {name: str(column.iloc[0]) for name, column in head.items()}
        self.second_record = {name: str(column.iloc[1]) for name, column in head.items() if len(head) > 1}
        if dated and (
            "MIDDLE" in dated.upper() or not (self.has("TIMESTAMP_START") or self.has("TIMESTAMP_END"))
        ):
            self.time = {"datetime": dated}
        self.index = dated
        self.first_flags = {
            name: set(map(str, column)) for name, column in head.items() if is_flag(str(name))
        }
        for name, column in head.items():
            if column.dtype.kind not in "fiub" and any(map(is_text, cells := column.dropna().astype(str))):
                self._holds_text(str(name), list(cells))

    def _frame(self, names: Sequence[str]) -> pd.DataFrame:
        """All rows of at least these columns."""
        return self.source.data

    def read(self, request: ColumnRequest, notes: list[str]) -> Columns:
        names = [*request.numbers, *request.texts]
        frame, columns = _flat(self._frame(names))[0], Columns()
        for name in names:
            column = frame[self.find(name)]
            if column.dtype.kind in "fiub":
                columns[name] = column.to_numpy(np.float64, copy=True, na_value=np.nan)
            elif name in request.numbers:
                columns[name] = self._numbers(name, column, request, notes)
            elif isinstance(column.dtype, np.dtype) and column.dtype.kind == "M":
                columns[name] = column.to_numpy()
            else:
                columns[name] = pa.array(["" if pd.isna(cell) else str(cell) for cell in column], pa.string())
        return columns

    def where(self, row: int) -> str:
        return f"{self.source}, row {row}"


class ParquetTable(DataFrameTable):
    """A Parquet file, of which only the columns asked for are read. A column's metadata may hold `units`."""

    def __init__(self, source: Source) -> None:
        self.source = source
        head = self._arrow(None, _SAMPLE)
        super().__init__(source, head.to_pandas())
        self.stored = set(head.column_names)
        for field in head.schema:
            attrs = {
                key.decode(): value.decode(errors="replace") for key, value in (field.metadata or {}).items()
            }
            self.column_attrs[field.name] = attrs
            if unit := attrs.get("units", attrs.get("unit")):
                self.units[field.name] = unit

    def _arrow(self, names: Sequence[str] | None, rows: int | None = None) -> pa.Table:
        from pyarrow import parquet

        with self.source.open() as stream:
            try:
                file = parquet.ParquetFile(stream)
                if rows is None:
                    return file.read(names, use_threads=False, use_pandas_metadata=True)
                first = next(file.iter_batches(rows, use_threads=False), None)
                return pa.Table.from_batches([] if first is None else [first], file.schema_arrow)
            except pa.ArrowException as error:
                raise unreadable(self.source, error) from error

    def _frame(self, names: Sequence[str]) -> pd.DataFrame:
        own = [name for name in names if name != self.index]
        return self._arrow(own if self.stored.issuperset(own) else None).to_pandas()
