"""From an Excel workbook to rows of cells."""

import datetime
import io
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

from xmo.errors import XmoError, ignoring, require, suggestion
from xmo.io import limits
from xmo.io.tables.header import Row
from xmo.io.tables.sources import Source, check_size, unreadable


def is_workbook(source: Source, start: bytes) -> bool:
    """Whether the file is an Excel workbook. Other spreadsheets are refused."""
    if start.startswith(b"\xd0\xcf\x11\xe0") or b"opendocument" in start[:100]:
        raise XmoError(f"{source} is a kind of spreadsheet that xmo does not read. Save it as .xlsx or CSV.")
    return start.startswith(b"PK\x03\x04")


def workbook_rows(source: Source, sheet: str | None = None) -> Iterator[Row]:
    """The rows of a sheet as text, with their numbers. The default sheet is the one whose first rows are fullest."""
    openpyxl = require("openpyxl", "excel", f"Reading the workbook {source}")
    content = io.BytesIO(b"".join(source.pieces(1 << 20)))
    try:
        with zipfile.ZipFile(content) as archive:
            check_size(source, sum(entry.file_size for entry in archive.infolist()))
        with ignoring(UserWarning):  # about styles
            book = openpyxl.load_workbook(content, read_only=True, data_only=True)
        if sheet is not None and sheet not in book.sheetnames:
            raise XmoError(
                f"{source} has no sheet {sheet!r}.{suggestion(sheet, book.sheetnames)} It has {book.sheetnames}."
            )
        for page in book.worksheets:
            page.reset_dimensions()  # some programs state a wrong size
        page = book[sheet] if sheet else max(book.worksheets, key=_fullness)
        for number, row in enumerate(page.iter_rows(values_only=True), 1):
            yield number, [_cell_text(value) for value in row]
    except XmoError:
        raise
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError, ValueError, TypeError) as error:
        raise unreadable(source, error) from error


def _fullness(page: Any) -> int:
    rows = islice(page.iter_rows(values_only=True), limits.HEADER_LINES)
    return sum(value is not None for row in rows for value in row)


def _cell_text(value: object) -> str:
    if isinstance(value, datetime.timedelta):  # 24:00
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime.datetime) and value.date() == datetime.date(1900, 1, 1):
        return f"{24 + value.hour}:{value:%M:%S}"
    return "" if value is None else str(value)
