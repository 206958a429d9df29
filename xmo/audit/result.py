"""The Dataset of findings, and how it prints."""

import html
import textwrap
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xmo.audit.finding import DOUBT, FAULT
from xmo.labelled.matching import site_of
from xmo.labelled.results import stored_attributes
from xmo.physics.arrays import Array

FINDING = "finding"
_WIDTH = 110
#: The findings that are printed, at most.
_MOST = 30


class Row(NamedTuple):
    check: str
    variable: str
    severity: str
    #: In microseconds since 1970.
    start: int
    end: int
    share: float
    message: str


_LONG_NAMES = {
    "check": "the check that found it",
    "variable": "xmo's name of the input",
    "severity": "fault: no working tower shows this; doubt: few do",
    "start": "time of the first record concerned",
    "end": "time of the last record concerned",
    "share": "share of the tower's records concerned",
    "message": "the evidence, the likely cause and the fix",
}


def counted(number: int, noun: str) -> str:
    return f"{number or 'no'} {noun}{'' if number == 1 else 's'}"


def headline(findings: xr.Dataset) -> str:
    """Such as "1 fault and 2 doubts"."""
    return " and ".join(counted(int((findings["severity"] == kind).sum()), kind) for kind in (FAULT, DOUBT))


def entries(findings: xr.Dataset) -> Iterator[tuple[str, str, str, str]]:
    """The severity, the subject, the period and the message of each finding."""
    places = [name for name in findings.coords if findings[name].dims == (FINDING,) and name != FINDING]
    rows = findings.to_dataframe().to_dict("records")
    for row, message in zip(rows, findings["message"].values.tolist(), strict=True):
        subject = ", ".join([*(str(row[name]) for name in places), row["variable"]]).removeprefix(", ")
        form = "%Y-%m-%d %H:%M" if (row["end"] - row["start"]).days < 2 else "%Y-%m-%d"
        period = " to ".join(dict.fromkeys(row[end].strftime(form) for end in ("start", "end")))
        yield row["severity"], f"{subject} ({row['check']})", period, message


class Findings(xr.Dataset):
    """A Dataset that prints as a list."""

    __slots__ = ()

    def _is_list(self) -> bool:
        return set(self.dims) == {FINDING} and all(name in self and self[name].ndim for name in _LONG_NAMES)

    def _title(self) -> str:
        return f"Audit of {self.attrs.get('subject', 'the data')}: {headline(self)}"

    def _footer(self, most: int | None = _MOST) -> str:
        more = self.sizes[FINDING] - most if most else 0
        examined = f"Examined: {self.attrs.get('examined', '')}."
        return f"{more} more are in .to_dataframe(). {examined}" if more > 0 else examined

    def as_text(self, most: int | None = _MOST) -> str:
        lines = [self._title()]
        for severity, subject, period, message in entries(self.isel({FINDING: slice(most)})):
            text = textwrap.indent(textwrap.fill(message, _WIDTH), "  ")
            lines.append(f"{severity}: {subject}, {period}\n{text}")
        return "\n\n".join([*lines, textwrap.fill(self._footer(most), _WIDTH)])

    def __repr__(self) -> str:
        return self.as_text() if self._is_list() else super().__repr__()

    def _repr_html_(self) -> str:
        if not self._is_list():
            return super()._repr_html_()
        cell = '<td style="text-align: left; vertical-align: top">{}</td>'.format
        rows = (map(html.escape, entry) for entry in entries(self.isel({FINDING: slice(_MOST)})))
        table = "".join(f"<tr>{''.join(map(cell, row))}</tr>" for row in rows)
        title, footer = html.escape(self._title()), html.escape(self._footer())
        body = f"<p><strong>{title}</strong></p><table>{table}</table><p>{footer}</p>"
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def as_findings(
    rows: Mapping[tuple[int, ...], Sequence[Row]],
    labels: Mapping[Hashable, Array],
    examined: Sequence[str],
    ds: xr.Dataset,
    keeps_advice: bool,
) -> Findings:
    """The rows of each tower, which `labels` name, as one table with the worst first."""
    listed = [(tower, row) for tower, own in rows.items() for row in own]
    listed.sort(key=lambda item: (item[1].severity != FAULT, -round(item[1].share, 2)))
    types: dict[str, Any] = {"start": "M8[us]", "end": "M8[us]", "share": float}
    types["message"] = object if keeps_advice else str
    variables = {}
    for name, text in _LONG_NAMES.items():
        column = np.array([getattr(row, name) for _, row in listed], types.get(name, str))
        variables[name] = (FINDING, column, {"long_name": text})
    coords = {
        dim: (FINDING, values[[tower[axis] for tower, _ in listed]])
        for axis, (dim, values) in enumerate(labels.items())
    }
    subject = counted(len(rows), "site") if len(rows) != 1 else site_of(ds) or "the tower"
    attrs = {**stored_attributes(), "subject": subject, "examined": ", ".join(examined)}
    return Findings(variables, coords, attrs)
