"""Errors, warnings and notes on the terminal, with options in place of Python's keywords."""

import ast
import re
import shlex
from collections.abc import Callable
from typing import Any

from rich.console import Console
from rich.text import Text

from xmo.cli.groups import flag_of
from xmo.cli.options import GROUPS
from xmo.errors import Advice, Keyword, Message, Unset

_OPTIONS = {"overwrite", "baseline", "uncertainty"}.union(*(group.options for group in GROUPS))
_KEYWORDS = "|".join(_OPTIONS)
_LITERAL = r"""\.\.\.|True|'[^'\n]*'|"[^"\n]*"|\[[^\[\]\n]*\]|\{[^{}\n]*\}|-?\d+(?:\.\d+)?"""
#: A keyword with its value. Text in quotes is passed over: it may be a user's own.
_KEYWORD = re.compile(rf"""(?<!\w)'[^'\n]*'|(?<![\w=-])({_KEYWORDS})=({_LITERAL}|(?![\w/]))""")
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
#: Advice that only Python can follow, and its counterpart here.
_ADVICE = {
    r"^Cannot assign: |^In variables=, (?=.* is not a column)": "",
    r"Use xmo\.open_archive\.": "Leave --one-site out.",
    r"Set ds\[(.+?)\]\.attrs\['units'\], to (.+?) for example": r"Give it, as in units={\1: \2}",
    r"(Read it (at a tower )?with|Use) xmo\.open_model": "Give it to xmo evaluate --model (a glob goes in quotes)",
    r"\bland=True": "--model-option land=true",
    r"positive= of open_model": "--model-option positive=",
    r'Set ds\["(\w+)"\]\.attrs\["units"\] = "(.+?)"': r"Give units={'\1': '\2'}",
    r"ds\.mo\.audit\(\)": "xmo audit",
    r'ds\.mo\.fluxes\(calibration="network"\)': "xmo fluxes --calibration network",
    r'(calibration=)?ds\.mo\.calibrate\(latent="fitted"\)': "a fit by xmo calibrate --latent fitted",
    r"ds\.mo\.calibrate\(\)\.to_netcdf\(path\)": "xmo calibrate -o FILE",
    r"empirical=False": "--physical",
    r"ds\.mo\.describe\(\)": "xmo describe",
    r"screen\((audit=True|exclude_sectors=.+?\])\)": r"\1",
    r"correct its 'units' attribute": "correct it with --units",
    r", all listed in attrs\['xmo_skipped'\]": "",
    r"xmo\.open_tower\(\.\.\., heights=\.\.\.\) or xarray\.concat": "--heights",
    r"drop that with \.drop_vars\('(\w+)'\)": r"leave that out with variables={'\1': ''}",
    r'Use "calibration": True, which (.*), or choose another period with where=': r"Use --calibrate, which \1",
}


def _spelled(value: Any) -> str:
    if isinstance(value, dict):
        return ",".join(f"{key}={_spelled(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return ("," if isinstance(value, list) else "-").join(map(_spelled, value))
    return "..." if value is ... else re.sub(r"^([\d.]+) m$", r"\1", str(value))


def _as_option(found: re.Match[str]) -> str:
    keyword, literal = found.groups()
    if keyword is None:
        return found[0]
    if literal in ("", "True"):
        return flag_of(keyword)
    try:
        return f"{flag_of(keyword)} {shlex.quote(_spelled(ast.literal_eval(literal)))}"
    except (ValueError, SyntaxError, TypeError):
        return f"{flag_of(keyword)} {literal}"


def _rewritten(text: str) -> str:
    for pattern, advice in _ADVICE.items():
        text = re.sub(pattern, advice, text)
    return _KEYWORD.sub(_as_option, text)


def as_option(keyword: Keyword) -> str:
    """A keyword as it is typed on the command line, if it has an option."""
    if keyword.name not in _OPTIONS:
        return str(keyword)
    if keyword.value is Unset.VALUE or keyword.value is True:
        return flag_of(keyword.name)
    return f"{flag_of(keyword.name)} {shlex.quote(_spelled(keyword.value))}"


def for_shell(message: object, spell: Callable[[Keyword], str] = as_option) -> str:
    """A message, an error or a warning of the library, as a user of the command line needs it.

    Examples
    --------
    >>> from xmo.errors import phrase
    >>> levels = {"wind_speed": ["u2", "u10"]}
    >>> for_shell(phrase("Pass {canopy_height=}, or {variables=}.", canopy_height="2 m", variables=levels))
    'Pass --canopy-height 2, or --variables wind_speed=u2,u10.'
    """

    def worded(part: str | Keyword | Advice) -> str:
        if isinstance(part, Advice):
            return for_shell(part.shell, spell)
        return spell(part) if isinstance(part, Keyword) else _rewritten(part)

    return "".join(map(worded, Message(message).parts))


def plain(text: object, style: str = "") -> Text:
    """Text that the terminal only shows: a name from a file may hold markup or escape codes."""
    return Text(_CONTROL.sub("\N{REPLACEMENT CHARACTER}", str(text)), style)


def show(text: object = "", style: str = "") -> None:
    """Print a line of a command's results."""
    console = Console()
    console.print(_encodable(plain(text, style), console), soft_wrap=True)


def tell(kind: str, message: str) -> None:
    """Print an error, a warning or a note, apart from the results."""
    style = {"Error": "bold red", "Warning": "bold yellow"}.get(kind, "bold")
    Console(stderr=True).print(Text.assemble((f"{kind}: ", style), plain(message)), soft_wrap=True)


def _encodable(text: Text, console: Console) -> Text:
    return Text(text.plain.encode(console.encoding, "replace").decode(console.encoding), text.style)


def cell(text: object, style: str = "") -> Text:
    """A cell of a table."""
    return _encodable(plain(text, style), Console())
