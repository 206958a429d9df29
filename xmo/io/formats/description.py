"""What a description of a format may say."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from xmo.io.tables.table import Table


class Column(NamedTuple):
    """A column of which more must be said than its name."""

    name: str
    #: Metres above the ground.
    height: float | None = None
    #: The vertical index, from 1 at the top, where the name has none.
    level: int = 0
    #: -1 if the format counts the other way than xmo.
    sign: int = 1
    #: Taken only if no other column or file has the variable.
    fallback: bool = False
    #: What a user should know if it is taken.
    note: str = ""
    #: The column whose flags of gap-filling and quality apply, if not its own.
    flagged_as: str | None = None
    #: Whether it holds the square of the input, as a variance does. Its root has the unit in `Format.units`.
    squared: bool = False


#: For each of xmo's names the format's own, best first: as words in one text, or one by one.
Spellings = Mapping[str, str | tuple[str | Column, ...]]


@dataclass(frozen=True)
class Format:
    """One format. Letter case does not matter in any name."""

    name: str
    title: str
    #: Whether a table is of this format, from its header.
    recognise: Callable[[Table], bool]
    family: str = "text"
    #: The columns of measurements, and of products that are gap-filled.
    columns: Spellings = field(default_factory=dict)
    filled: Spellings = field(default_factory=dict)
    #: Whether xmo's own names, CF standard names and the networks' well-known names count too.
    common_names: bool = False
    #: What may follow a name, as a regular expression with the groups h, v and r of a position.
    qualifier: str = ""
    #: Units by xmo's name, for columns that state none.
    units: Mapping[str, str] = field(default_factory=dict)
    #: Codes for a missing value beside the usual ones, by column; "" is for all.
    missing: Mapping[str, tuple[float | str, ...]] = field(default_factory=dict)
    #: The columns of time by part, if their names are not the usual ones, and what a stamp marks.
    time: Mapping[str, Any] = field(default_factory=dict)
    stamp: str | None = None
    #: Names of the column that tells gap-filled values from measured, with {} for the variable's name,
    #: and its codes for measured.
    gap_fill_flags: tuple[str, ...] = ()
    #: Further such names, which count only beside a network's own name for the variable, as in H and H_qc.
    alias_gap_fill_flags: tuple[str, ...] = ()
    measured: tuple[float, ...] = (0,)
    #: Names of the columns of quality flags, each with its scheme in `quality.py`. The worst class counts.
    quality_flags: Mapping[str, str] = field(default_factory=dict)
    #: Whether flags of no stated scheme are the grades 1 to 9, unless they plainly run from 0 to 2.
    grades: bool = False
    #: The site's id, and what is constant there (xmo's names, latitude, longitude, utc_offset), from the header.
    site: Callable[[Table], str | None] = lambda table: None
    properties: Callable[[Table], Mapping[str, Any]] = lambda table: {}
    #: What a user should know of every such file.
    note: str = ""


def columns_and_units(**table: tuple[str | tuple[Column, ...], str]) -> dict[str, Any]:
    """The `columns` and `units` of a `Format`, from the columns and the unit for each of xmo's names."""
    columns = {name: spellings for name, (spellings, _) in table.items()}
    return {"columns": columns, "units": {name: unit for name, (_, unit) in table.items()}}
