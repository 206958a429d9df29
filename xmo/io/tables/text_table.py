"""The table reader for delimited text and workbooks.

A clean file is parsed by pyarrow, a block at a time and only in the columns asked for. At the first thing that
pyarrow refuses, the file is read again row by row, which knows line numbers and people's spellings.
"""

import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice

import numpy as np
import pyarrow as pa
import xarray as xr
from pyarrow import compute

from xmo.errors import XmoError, warn
from xmo.io import limits
from xmo.io.tables import delimited, fast_csv
from xmo.io.tables.header import Row, find_header, holds_values, is_comment, trimmed
from xmo.io.tables.number_parsing import clean_cell, decimal_marks, is_number, is_text, parse_numbers
from xmo.io.tables.sources import Source
from xmo.io.tables.table import ColumnRequest, Columns, EndSample, Table, is_flag, split_unit, underscored
from xmo.io.tables.workbook import is_workbook, workbook_rows
from xmo.labelled.results import ROLE, check_format

#: Bytes looked at from each end of a file.
_END_SIZE = 1 << 15
#: Records from which a column's range is told: two days of half-hours.
_SAMPLE = 100
_POINT = re.compile(r"[\s\d,+-]*\.\d[\deE+-]*\s*")
_SUMMARY = re.compile(r"\s*((grand )?total|sum|mean|average):?\s*$", re.IGNORECASE)
#: What is left of a number, or of -9999, when the line was cut inside it.
_CUT_NUMBER = re.compile(r"-9{0,3}|-69{0,2}|.*\d[eE][+-]?|NA?|\".*[^\"]|\"")


class TextTable(Table):
    """Delimited text, or a sheet of a workbook."""

    def __init__(self, source: Source, sheet: str | None = None) -> None:
        self.source, self.sheet = source, sheet
        start = source.start(4096)
        #: None for a workbook.
        self.delimiter: str | None = None
        if is_workbook(source, start):
            sample = list(islice(self._rows(), limits.HEADER_LINES))
        else:
            _check_text(source, start)
            first = self._first_lines()
            self.delimiter = delimited.find_delimiter(first)
            sample = list(delimited.split(source, first, self.delimiter))
        header = find_header(source, sample)
        super().__init__(source, [name for name in header.names if name])
        in_names = {
            name: unit for name, unit in self.units.items() if unit != "1" or name not in header.units
        }
        self.units = header.units | in_names
        if header.slip:
            side = f"{abs(header.slip)} to the {'left' if header.slip > 0 else 'right'}"
            self.notes.append(
                f"The row of units in {source} stands {side} of the names that it fits, and was moved. Check the units."
            )
            warn(self.notes[-1])
        self.attrs["preamble"] = header.preamble
        self._read_own_preamble(header.preamble)
        self.positions = {name: position for position, name in enumerate(header.names)}
        self.header_lines, self.header_rows = header.lines, header.rows
        self.first_record = dict(zip(header.names, header.records[0], strict=False))
        self.second_record = dict(zip(header.names, chain(*header.records[1:2]), strict=False))
        self.width = len(trimmed(header.names))
        #: Cells in a record, with any empty ones at its end.
        self.cells = max(len(header.records[0]), self.width)
        records = [row for row in header.records[:20] if len(row) >= self.width and holds_values(row[:8])]
        self.first_flags = {n: {row[i] for row in records} for n, i in self.positions.items() if is_flag(n)}
        named = ((name, row[i]) for row in records[:8] for name, i in self.positions.items() if name)
        odd = [(name, cell) for name, cell in named if not _is_float(cell)]
        for name in {name for name, cell in odd if is_text(cell)}:
            self._holds_text(name, [row[self.positions[name]] for row in records])
        commas = {cell for _, cell in odd if "," in cell and is_number(clean_cell(cell))}
        # Semicolons go with decimal commas, which settles 1,234 unless some cell has a point.
        european = self.delimiter == ";" and commas and not any(map(_POINT.fullmatch, chain(*records)))
        self.decimal = "," if european or "," in decimal_marks(commas) else "."

    def _read_own_preamble(self, rows: list[list[str]]) -> None:
        """The lines `# key: value` of `xmo fluxes --with-units`, as the attributes that netCDF would have."""
        lines = (re.fullmatch(r"# (\w+): (.*)", " ".join(row).strip()) for row in rows)
        stated = {line[1]: line[2] for line in lines if line}
        if "xmo_format_version" in stated:
            check_format(xr.Dataset(attrs=stated), str(self.source))
            self.attrs |= stated
            self.site, estimates = stated.get("site"), stated.get("estimates", "").split()
            marked = (name for name in self.names if underscored(split_unit(name)[0].lower()) in estimates)
            self.column_attrs = {name: {ROLE: "estimate"} for name in marked}

    def _first_lines(self) -> list[str]:
        """Lines up to a few dozen records."""
        first, records = [], 0
        for line in islice(delimited.lines(self.source, _END_SIZE), limits.HEADER_LINES):
            first.append(line)
            records += sum(map(line[:200].count, "0123456789")) > 0.3 * len(line[:200])
            if records == 30:
                break
        return first

    def _rows(self) -> Iterator[Row]:
        if self.delimiter is None:
            return workbook_rows(self.source, self.sheet)
        return delimited.split(self.source, delimited.lines(self.source), self.delimiter)

    def read(self, request: ColumnRequest, notes: list[str]) -> Columns:
        for name in (*request.numbers, *request.texts):
            self.find(name)  # refuses a name that stands twice
        own_notes: list[str] = []
        try:
            columns = self._read_fast(self._whole_lines(request, own_notes), request)
        except pa.ArrowInvalid:
            own_notes = []
            columns = self._read_carefully(request, own_notes)
        notes += own_notes
        return columns

    def _body(self, size: int = delimited.BLOCK_SIZE) -> Iterator[memoryview]:
        skip = self.header_lines
        for block in delimited.blocks(self.source, size):
            start = 0
            for end in islice(re.finditer(rb"\r\n?|\n", block), skip):
                start, skip = end.end(), skip - 1
            if not skip and start < len(block):
                yield block[start:]

    def _whole_lines(self, request: ColumnRequest, notes: list[str]) -> Iterator[memoryview]:
        for block in self._body():
            if block[-1] in b"\r\n" or not self._is_cut(delimited.decode(bytes(block)), request, notes):
                yield block

    def _is_cut(self, line: str, request: ColumnRequest, notes: list[str]) -> bool:
        """Whether a last line that has no line end is incomplete."""
        assert self.delimiter is not None
        row = next(delimited.split(self.source, [line], self.delimiter), (0, []))[1]
        if not trimmed(row):
            return True
        last = line.rsplit(self.delimiter, 1)[-1].strip()
        if len(row) < self.width or (len(row) == self.width and last != "NA" and _CUT_NUMBER.fullmatch(last)):
            notes.append(f"The last line of {self.source} is cut off, and was left out.")
            return True
        if len(row) == self.width and self.names[-1] in request.numbers and not self.source.member:
            notes.append(
                f"{self.source} has no last line end, so its last {self.names[-1]} may have lost digits."
            )
        return False

    def _read_fast(self, blocks: Iterable[memoryview], request: ColumnRequest) -> Columns:
        """Raises ArrowInvalid at anything unusual."""
        if self.delimiter is None or self.delimiter == delimited.BLANKS:
            raise pa.ArrowInvalid("no single delimiter")
        layout = fast_csv.LineLayout(
            cells=self.cells,
            width=self.width,
            numbers=[self.positions[name] for name in request.numbers],
            texts=[self.positions[name] for name in request.texts],
            delimiter=self.delimiter,
            decimal=self.decimal,
            missing=request.missing,
        )
        parts, count = [], 0
        for part in fast_csv.parse(blocks, layout):
            parts.append(part)
            self._check_count(count := count + part.numbers.shape[1])
        if not count:
            raise pa.ArrowInvalid("no records")
        table = np.empty((len(request.numbers), count))
        np.concatenate([part.numbers for part in parts], axis=1, out=table)
        columns: Columns = dict(zip(request.numbers, table, strict=True))
        for position, name in enumerate(request.texts):
            columns[name] = pa.concat_arrays([part.texts[position] for part in parts]).cast(pa.string())
        # The first of these is a time. Where it has no digit, the row is empty, a remark or a header.
        first = columns[request.texts[0]]
        digits = compute.all(compute.ascii_is_decimal(first)).as_py()
        if not digits and not compute.all(compute.match_substring_regex(first, r"^[^#]*\d")).as_py():
            raise pa.ArrowInvalid("not every row is a record")
        return columns

    def _check_count(self, count: int) -> None:
        if count > limits.TIME_STEPS:
            raise XmoError(
                f"{self.source} has more records than the limit of {limits.TIME_STEPS:,}. xmo reads means over "
                "minutes or hours, not raw turbulence data."
            )

    def _records(self, request: ColumnRequest, notes: list[str]) -> Iterator[tuple[int, Sequence[str], bool]]:
        """Each record with its line number, and whether it has a cell for each name and no more."""
        rows = self._rows()
        if self.delimiter is not None:
            text = delimited.lines(self.source)
            whole = (line for line in text if line[-1] in "\r\n" or not self._is_cut(line, request, notes))
            rows = delimited.split(self.source, whole, self.delimiter)
        for line, row in rows:
            filled = trimmed(row)
            in_header = line <= self.header_lines or filled in self.header_rows
            if in_header or not filled or _SUMMARY.match(row[0]):
                continue
            if is_comment(row) or not holds_values(filled):
                if len(filled) >= self.width and row[0][:1] != "#" and any(map(is_text, filled)):
                    self._check_same_header(line, filled)
                continue
            yield line, row, len(filled) <= self.width and (len(row) >= self.width or self.delimiter is None)

    def _check_same_header(self, line: int, row: Sequence[str]) -> None:
        """Refuse a second header that differs from the first, as when a logger's program changed."""
        names = [clean_cell(cell) for cell in row]
        if names != self.names and len(set(names) & set(self.names)) > len(self.names) / 2:
            raise XmoError(
                f"{self.source}, line {line}: a new header with other columns starts here. "
                "Split the file at this line, and open both parts together."
            )

    def _sound_records(self, request: ColumnRequest, notes: list[str]) -> tuple[list[int], list[list[str]]]:
        """The line numbers and the requested cells of the sound records."""
        positions = [self.positions[name] for name in (*request.numbers, *request.texts)]
        found, empty_ends = {}, 0
        short: list[tuple[int, int]] = []
        long: list[tuple[int, int]] = []
        for line, row, sound in self._records(request, notes):
            found[line] = [row[position] if position < len(row) else "" for position in positions]
            self._check_count(len(found))
            if not sound:
                (short if len(row) < self.width else long).append((line, len(row)))
            elif len(row) == self.width and not row[-1]:
                empty_ends += 1
        if len(short) > 2 and not empty_ends and self.delimiter != delimited.BLANKS:
            notes.append(
                f"{len(short)} lines of {self.source} end early. Their last cells were taken as empty."
            )
            short = []
        if damaged := sorted(short + long):
            line, count = damaged[0]
            problem = f"{self.source}, line {line} has {count} cells where the header has {self.width}"
            if len(damaged) > max(2, len(found) / 10) or len(damaged) == len(found):
                raise XmoError(
                    f"{problem}, and {len(damaged)} lines in all are out of step. Give each column a name, and "
                    "check that the delimiter is not also the decimal mark."
                )
            notes.append(f"{problem}. Lines left out for that: {len(damaged)}.")
            for line, _ in damaged:
                del found[line]
            if request.numbers:
                warn(notes[-1])
        if not found:
            raise XmoError(f"{self.source} has no complete record.")
        return list(found), list(found.values())

    def _read_carefully(self, request: ColumnRequest, notes: list[str]) -> Columns:
        numbers, rows = self._sound_records(request, notes)
        texts = dict(zip((*request.numbers, *request.texts), zip(*rows, strict=True), strict=True))
        columns: Columns = parse_numbers(
            {name: self._without_unit(name, texts[name]) for name in request.numbers},
            request.missing,
            lambda row: self._place(numbers[row]),
            "," if self.decimal == "," else "",
            lenient=request.lenient,
            notes=notes,
        )
        return columns | {name: pa.array(texts[name], pa.string()) for name in request.texts}

    def _place(self, line: int) -> str:
        return f"{self.source}, {'row' if self.delimiter is None else 'line'} {line}"

    def where(self, row: int) -> str:
        numbers, _ = self._sound_records(ColumnRequest(), [])
        return self._place(numbers[min(row, len(numbers) - 1)])

    def sample(self, names: Sequence[str]) -> Columns:
        records = islice(self._records(ColumnRequest(), []), _SAMPLE)
        rows = [row for _, row, sound in records if sound and len(row) >= self.width]
        cells = {
            name: self._without_unit(name, [row[self.positions[name]] for row in rows]) for name in names
        }
        return parse_numbers(cells, (), self.where, self.decimal, lenient=names)

    def sample_end(self, request: ColumnRequest, notes: list[str], last: bool) -> EndSample | None:
        size = self.source.size
        if self.delimiter in (None, delimited.BLANKS) or (size is not None and size < 4 * _END_SIZE):
            return None
        if not last:
            text = bytes(next(self._body(_END_SIZE), b""))
        else:
            text, size = self._tail(size)
            rows = text.splitlines(keepends=True)[1:]
            if (
                rows
                and rows[-1][-1] not in b"\r\n"
                and self._is_cut(delimited.decode(rows[-1]), request, notes)
            ):
                rows.pop()
            text = b"".join(rows)
        try:
            columns = self._read_fast([memoryview(text)], request)
        except pa.ArrowInvalid:
            return None
        return EndSample(columns, (size or 0) * len(columns[request.texts[0]]) / len(text))

    def _tail(self, size: int | None) -> tuple[bytes, int]:
        """The last bytes, and the size of the file."""
        if size is None or self.source.member or delimited.wide_encoding(self.source.start(200)):
            last, size = deque[memoryview](maxlen=3), 0
            for block in self._body():
                last.append(block)
                size += len(block)
            return b"".join(block[-_END_SIZE:] for block in last)[-_END_SIZE:], size
        with self.source.open() as stream:
            stream.seek(-_END_SIZE, 2)
            return stream.read().rstrip(b"\0\x1a"), size


def all_rows(source: Source) -> list[Row]:
    """The rows of a small file, text or workbook, with their line numbers."""
    if is_workbook(source, source.start(100)):
        return list(workbook_rows(source))
    delimiter = delimited.find_delimiter(list(islice(delimited.lines(source), 50)))
    return list(delimited.split(source, delimited.lines(source), delimiter))


def _is_float(cell: str) -> bool:
    try:
        return not np.isnan(float(cell))
    except ValueError:
        return False


def _check_text(source: Source, start: bytes) -> None:
    """Refuse what is plainly no table, by the name of what it is."""
    if start.lstrip(b"\xef\xbb\xbf \r\n").lower().startswith((b"<!doctype", b"<html", b"<?xml")):
        raise XmoError(f"{source} is a web page or XML, not data. A download may have stopped at a login.")
    if start.startswith((b'"TOB1', b'"TOB2', b'"TOB3')):
        raise XmoError(f"{source} is a Campbell binary file. Convert it to TOA5 first.")
    if (
        not delimited.wide_encoding(start)
        and len(re.findall(rb"[\x00-\x08\x0e-\x19]", start.rstrip(b"\0"))) > 8
    ):
        raise XmoError(f"{source} is neither a text table, a workbook nor netCDF.")
