"""Numbers as people and programs write them. This is the careful path; clean files never come here."""

import re
import unicodedata
from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from xmo.errors import CellError, Keyword, XmoError, phrase

#: Words that stand for a missing value, in lower case.
MISSING_WORDS = frozenset(
    {"", "nan", "-nan", "+nan", "na", "n/a", "n.a.", "null", "none", "nil", "missing", "<na>", "nat"}
    | {"-", "--", "---", "\u2013", "\u2014", ".", "?", "inf", "-inf", "+inf", "infinity", "-infinity"}
    | {"#n/a", "#na", "#nv", "#value!", "#div/0!", "#num!", "#ref!", "#name?", "#null!"}
)

#: Fortran writes D for E, and drops the letter before three digits.
_NUMBER = re.compile(r"([+-]?)((?:\d[\d.,' ]*|[.,]\d+))(?:[ed]([+-]?\d+)|(?<=\d{4})([+-]\d{3}))?", re.ASCII)
_DATE = re.compile(r"\d{1,4}[-/. ](\d{1,2}|[a-z]{3,9})[-/. ]\d{1,4}([t ,_].*)?|\d{1,2}:\d\d.*")
_GROUPED = r"[1-9]\d{{0,2}}(?:{0}\d{{3}})+"


def clean_cell(cell: str) -> str:
    """A cell without padding, typographic signs, or the marks that keep it text in a spreadsheet."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u2019", "'")
        cell = re.sub(r"[\u200b\ufeff]", "", re.sub(r"\u2013(?=\d)", "-", cell))
    cell = cell.strip()
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.strip("'\"")


def is_missing(cell: str) -> bool:
    """Whether a cell is a word for no value, or Fortran's stars for one that did not fit."""
    return cell.lower() in MISSING_WORDS or not cell.strip("*")


def is_date(cell: str) -> bool:
    """Whether a cell looks like a date or a time of day."""
    return bool(_DATE.fullmatch(cell.lower()))


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return _read(cell.lower(), ".") is not None or _read(cell.lower(), ",") is not None


def is_text(cell: str) -> bool:
    """Whether a cell is neither a number nor missing."""
    cell = clean_cell(cell)
    return not (is_missing(cell) or is_number(cell))


def _read(text: str, mark: str) -> float | None:
    """The number if `mark` is the decimal mark, or None if it then is none."""
    found = _NUMBER.fullmatch(text)
    if not found:
        return None
    whole, _, fraction = found[2].partition(mark)
    if whole and not whole.isdigit():
        if not re.fullmatch(_GROUPED.format("[.,' ]"), whole):
            return None
        whole = re.sub(r"\D", "", whole)
    if fraction and not fraction.isdigit():
        return None
    return float(f"{found[1]}{whole or 0}.{fraction or 0}e{(found[3] or found[4] or '0')[:8]}")


def decimal_marks(texts: Collection[str]) -> set[str]:
    """The decimal marks that the cells prove. 1,234 proves none, as its comma may group thousands."""
    marks = set()
    for mark, other in (".,", ",."):
        if any(mark in t and _read(t, mark) is not None and _read(t, other) is None for t in texts):
            marks.add(mark)
    return marks


def parse_numbers(
    columns: Mapping[str, Sequence[str]],
    missing: Collection[str],
    where: Callable[[int], str],
    marks: Collection[str] = (),
    *,
    lenient: Collection[str] = (),
    notes: list[str] | None = None,
) -> dict[str, np.ndarray]:
    """Columns of text as float64. `marks` are decimal marks seen elsewhere in the file.

    Text is an error, but in the `lenient` columns, where it is NaN and noted.
    """
    words = {word.lower() for word in missing}
    coded = {name: pd.factorize(np.asarray(column, dtype=object)) for name, column in columns.items()}
    texts = {name: [clean_cell(cell).lower() for cell in distinct] for name, (_, distinct) in coded.items()}
    in_file = set(marks).union(*map(decimal_marks, texts.values()))
    result = {}
    for name, (codes, distinct) in coded.items():
        proven = decimal_marks(texts[name]) or in_file
        values, unread = np.full(len(distinct), np.nan), []
        for code, text in enumerate(texts[name]):
            if text in words or is_missing(text):
                continue
            readings = {mark: value for mark in ".," if (value := _read(text, mark)) is not None}
            if len(set(readings.values())) > 1 and (len(proven) == 1 or (not proven and "." in text)):
                readings = {mark: readings[mark] for mark in proven or "."}
            if len(set(readings.values())) == 1:
                values[code] = next(iter(readings.values()))
            elif readings and name not in lenient:
                raise XmoError(
                    f"{where(int(np.argmax(codes == code)))}: {name} is {distinct[code][:60]!r}, which may be "
                    f"{readings[',']:g} or {readings['.']:g}. Save the file with one decimal mark and no "
                    "thousands separators."
                )
            else:
                unread.append(code)
        if unread and name not in lenient:
            cell = f"{where(int(np.argmax(codes == unread[0])))}: {name} is {distinct[unread[0]][:60]!r}"
            raise CellError(cell, _no_number([clean_cell(distinct[code]) for code in unread], missing))
        if unread and notes is not None:
            count = np.isin(codes, unread).sum()
            notes.append(f"Cells of {name} with text such as {distinct[unread[0]][:20]!r}, now NaN: {count}.")
        result[name] = values[codes]
    return result


def _no_number(cells: list[str], missing: Collection[str]) -> str:
    """What to do about a column's text. A few words may mark missing values; numbers with signs after them do not."""
    words = list(dict.fromkeys(cells))
    if len(words) > 4 or any(len(word) > 60 or re.search("[1-8]", word) for word in words):
        return "is not a number. Correct it" + (", and the column's other text" if len(words) > 1 else "")
    codes = [*missing, *words]
    fix = Keyword("missing", codes if len(codes) > 1 else codes[0])
    meant = "it marks" if len(codes) == 1 else "these mark"
    return phrase("is not a number. Correct it, or pass {} if {} a missing value", fix, meant)
