"""The quick way through clean delimited text. At anything unusual it raises `pyarrow.ArrowInvalid`."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache

import numpy as np
import pyarrow as pa
from pyarrow import csv

from xmo.io import limits, lines

_NULLS = ["", "NA", "N/A", "#N/A", "NULL", "null", "na", "n/a"]
_LINE_END, _QUOTE = b'\n"'


@lru_cache(maxsize=64)
def _edges(kept: tuple[int, ...]) -> np.ndarray:
    """For each run of adjacent cells, the cell before it and its own last, whose delimiter it takes along."""
    runs = np.split(np.array(kept), np.flatnonzero(np.diff(kept) > 1) + 1)
    return np.array([position for run in runs for position in (run[0] - 1, run[-1])])


def narrowed(block: memoryview, delimiter: str, cells: int, kept: Sequence[int]) -> pa.Buffer | None:
    """The lines with only the cells `kept`, the last among them; or None unless all lines are plain and whole.

    pyarrow copies every cell of a line, asked for or not. Cutting a line of 230 cells down to 25 first saves
    two fifths of the time.
    """
    text = np.frombuffer(block, np.uint8)
    line_ends = text == _LINE_END
    rows = np.count_nonzero(line_ends)
    if not line_ends[-1] or _QUOTE in block.obj:  # type: ignore[operator]
        return None
    line_ends |= text == ord(delimiter)
    ends = np.flatnonzero(line_ends)
    if len(ends) != rows * cells or (text[ends[cells - 1 :: cells]] != _LINE_END).any():
        return None
    bounds = ends.reshape(rows, cells).take(_edges(tuple(kept)), axis=1).astype(np.int32) + 1
    if kept[0] == 0:
        bounds[:, 0] = np.append(0, bounds[:-1, -1])
    spans = pa.Array.from_buffers(
        pa.binary(), bounds.size - 1, [None, pa.py_buffer(bounds.ravel()), pa.py_buffer(block)]
    )
    taken = spans.take(np.arange(0, bounds.size, 2))
    return taken.buffers()[2].slice(0, int((bounds[:, 1::2] - bounds[:, ::2]).sum()))


def parse(
    blocks: Iterable[memoryview],
    types: Mapping[int, pa.DataType],
    cells: int,
    delimiter: str,
    decimal: str,
    missing: Iterable[str],
) -> Iterator[pa.Table]:
    """The columns at the positions in `types`, a block at a time, under their positions as names."""
    kept = sorted({*types, cells - 1})
    whole, narrow = (
        csv.ReadOptions(
            column_names=list(map(str, positions)),
            use_threads=False,
            block_size=4 * lines.BLOCK_SIZE + limits.LINE_LENGTH,
        )
        for positions in (range(cells), kept)
    )
    parsing = csv.ParseOptions(delimiter=delimiter)
    converting = csv.ConvertOptions(
        include_columns=list(map(str, types)),
        column_types={str(position): kind for position, kind in types.items()},
        null_values=[*_NULLS, *missing],
        decimal_point=decimal,
    )
    waiting: list[pa.Buffer] = []

    def gathered() -> Iterator[pa.Table]:
        if waiting:
            yield csv.read_csv(pa.BufferReader(b"".join(waiting)), narrow, parsing, converting)
            waiting.clear()

    for block in blocks:
        text = narrowed(block, delimiter, cells, kept) if len(block) and 3 * len(kept) < cells else None
        if text is None:
            yield from gathered()
            yield csv.read_csv(pa.BufferReader(pa.py_buffer(block)), whole, parsing, converting)
        else:
            waiting.append(text)
            if sum(map(len, waiting)) > lines.BLOCK_SIZE:
                yield from gathered()
    yield from gathered()
