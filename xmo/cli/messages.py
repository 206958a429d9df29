"""Errors, warnings and notes on the terminal, with options in place of Python's keywords."""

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
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def _spelled(value: Any) -> str:
    if isinstance(value, dict):
        return ",".join(f"{key}={_spelled(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return ("," if isinstance(value, list) else "-").join(map(_spelled, value))
    return "..." if value is ... else re.sub(r"^([\d.]+) m$", r"\1", str(value))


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
        return spell(part) if isinstance(part, Keyword) else part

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
