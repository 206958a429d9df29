"""The errors and warnings that xmo raises, and the messages that they carry.

A message keeps its advice as data, so that Python and the command line can each spell it their own way.
"""

import difflib
import importlib
import itertools
import pickle
import re
import sys
import threading
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from enum import Enum
from numbers import Real
from string import Formatter
from types import FrameType, ModuleType
from typing import Any, TypeVar, cast

T = TypeVar("T")


class Unset(Enum):
    """The value of a keyword that a message only names."""

    VALUE = "unset"


@dataclass(frozen=True)
class Keyword:
    """A keyword of a call, which the command line spells as its option. A value of `...` is the user's to fill in."""

    name: str
    value: object = Unset.VALUE

    def __str__(self) -> str:
        if self.value is Unset.VALUE:
            return f"{self.name}="
        return f"{self.name}={_literal(self.value)}"


def _literal(value: object) -> str:
    """`repr`, with `...` as it is typed."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key!r}: {_literal(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    return "..." if value is ... else repr(value)


@dataclass(frozen=True)
class Advice:
    """A step that is taken in one way in Python, and in another on the command line."""

    python: str
    shell: str | Keyword

    def __str__(self) -> str:
        return str(self.python)


class Message(str):
    """Text in Python's wording, which remembers the keywords and the advice among its `parts`.

    `+`, `join`, `splitlines` and `phrase` keep the parts. An f-string, like `str`, gives only the text.
    """

    parts: tuple[str | Keyword | Advice, ...]

    def __new__(cls, *pieces: object) -> "Message":
        parts: list[str | Keyword | Advice] = []
        for piece in pieces:
            if isinstance(piece, XmoError | XmoWarning) and piece.args:
                piece = piece.args[0]
            if isinstance(piece, Message):
                parts += piece.parts
            else:
                parts.append(piece if isinstance(piece, Keyword | Advice) else str(piece))
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts = tuple(parts)
        return message

    def __add__(self, other: str) -> "Message":
        return Message(self, other)

    def __radd__(self, other: str) -> "Message":
        return Message(other, self)

    def join(self, items: Iterable[object]) -> "Message":
        return Message(*[piece for item in items for piece in (self, item)][1:])

    def splitlines(self) -> list["Message"]:  # type: ignore[override]
        lines: list[list[object]] = [[]]
        for part in self.parts:
            first, *rest = part.split("\n") if isinstance(part, str) else [part]
            lines[-1].append(first)
            lines += [[line] for line in rest]
        return [message for line in lines if (message := Message(*line))]


def phrase(template: str, /, *values: object, **named: object) -> Message:
    """Fill a template as `str.format` does. A field such as `{stamp=}` is a `Keyword`, with its value if it has one.

    A value may be a `Keyword`, an `Advice`, another message or an error. The template is never an f-string,
    since a user's names may hold braces.

    Examples
    --------
    >>> phrase("{!r} is gap-filled. Pass {gap_filled=}, or leave it out of {keep=}.", "TA_F", gap_filled=True)
    "'TA_F' is gap-filled. Pass gap_filled=True, or leave it out of keep=."
    """
    formatter, position = Formatter(), itertools.count()
    pieces: list[object] = []
    for text, field, form, conversion in formatter.parse(template):
        pieces.append(text)
        if field is None:
            continue
        if field.endswith("="):
            pieces.append(Keyword(field[:-1], named.get(field[:-1], Unset.VALUE)))
        else:
            value, _ = formatter.get_field(field or str(next(position)), values, named)
            value = formatter.convert_field(value, conversion)
            pieces.append(format(value, form) if form else value)
    return Message(*pieces)


def set_message(ds: Any, key: str, message: str) -> None:
    """Make a message an attribute of a Dataset. Its parts go to the encoding, as h5py writes only a plain `str`."""
    ds.attrs[key], ds.encoding[key] = str(message), message


def get_message(ds: Any, key: str) -> Message:
    """An attribute of a Dataset, with its parts unless it has since been stored or edited."""
    text = ds.attrs.get(key, "")
    return Message(ds.encoding[key] if ds.encoding.get(key) == text else text)


class XmoError(ValueError):
    """A mistake in a call or in a file. The message names the cause and the fix.

    Attributes
    ----------
    missing : tuple of str
        The names of the inputs that the call lacks. It is empty for any other mistake.
    """

    missing: tuple[str, ...]

    def __init__(
        self, message: object = "", /, *values: object, missing: Iterable[str] = (), **named: object
    ) -> None:
        """With values, `message` is a template for `phrase`. An error among them hands on what it misses."""
        super().__init__(phrase(str(message), *values, **named) if values or named else Message(message))
        causes = [cause for cause in (message, *values, *named.values()) if isinstance(cause, XmoError)]
        self.missing = tuple(dict.fromkeys(itertools.chain(missing, *(cause.missing for cause in causes))))


class XmoWarning(UserWarning):
    """A result was computed, but under a condition that its user should know."""


class CellError(XmoError):
    """A table's cell cannot be read. `cell` says where it is and what it holds, without the advice."""

    def __init__(self, cell: str, problem: str) -> None:
        super().__init__("{}, which {}.", cell, problem)
        self.cell = cell

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return XmoError, self.args  # a worker sends on only the message


class UnknownKeywordError(XmoError, TypeError):
    """A call has a keyword that the function does not take."""


class MissingExtraError(XmoError, ImportError):
    """An optional dependency is not installed."""


def warn(message: str, /, *values: object, **named: object) -> None:
    """Issue an `XmoWarning` at the first line outside xmo and xarray. With values, `message` is a template."""
    if values or named:
        message = phrase(message, *values, **named)
    # A tower's task runs inside xarray's apply_ufunc.
    inside = tuple(sys.modules[name].__path__[0] for name in ("xmo", "xarray") if name in sys.modules)
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(inside):
        frame, level = frame.f_back, level + 1
    warnings.warn(XmoWarning(message), stacklevel=level)


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def warn_from_task(message: str) -> None:
    """Warn from a dask task. A cluster's worker tells its clients, and does not print the warning itself."""
    if distributed := sys.modules.get("distributed"):
        with suppress(ValueError):  # not on a worker
            event = {"message": pickle.dumps(message), "category": pickle.dumps(XmoWarning)}
            distributed.get_worker().log_event("warn", event)
            return
    warn(message)


class _ThisThread:
    """Stands for the pattern of modules in a filter of warnings, and matches only in the thread that made it."""

    #: For code that rebuilds the filters from their patterns, as scikit-learn does. It matches no module.
    pattern = "(?!)"

    def __init__(self) -> None:
        self.thread: int | None = threading.get_ident()

    def match(self, module: str) -> bool:
        return self.thread == threading.get_ident()


@contextmanager
def ignoring(category: type[Warning], message: str = "") -> Iterator[None]:
    """Ignore a kind of warning in this thread alone. `message` is a pattern for the start of its text.

    `warnings.catch_warnings` swaps the filters of the whole process, so dask's threads leave theirs behind.
    """
    here, filters = _ThisThread(), cast(list[object], warnings.filters)
    entry = ("ignore", re.compile(message), category, here, 0)
    filters.insert(0, entry)
    try:
        yield
    finally:
        here.thread = None  # another thread may have copied the filters meanwhile
        for own in (filters, cast(list[object], warnings.filters)):
            with suppress(ValueError):
                own.remove(entry)


def suggestion(word: object, choices: Iterable[object]) -> str:
    """The sentence ' Did you mean ...?' for the nearest choice, or nothing if none is near."""
    spelled = {str(choice).lower(): choice for choice in choices}
    text = str(word).lower()
    near = difflib.get_close_matches(text, spelled, n=1) or [
        c for c in spelled if text and c.startswith(text)
    ]
    return f" Did you mean {spelled[near[0]]!r}?" if near else ""


def check_choice(option: str, value: object, choices: Iterable[object]) -> None:
    """Raise unless `value` is one of `choices`, suggesting the nearest."""
    choices = list(choices)
    if not any(isinstance(value, type(choice)) and value == choice for choice in choices):
        listed = ", ".join(repr(choice) for choice in choices)
        given, hint = Keyword(option, value), suggestion(value, choices)
        raise XmoError("Unknown {}.{} The choices are {}.", given, hint, listed)


def choose(option: str, name: str, table: Mapping[str, T]) -> T:
    """The entry of `table` that an option names."""
    check_choice(option, name, table)
    return table[name]


def check_number(subject: str | Keyword, value: object, low: float, high: float) -> float:
    """`value`, which must be a plain number within a range, ends included."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise XmoError("{} must be a number from {:g} to {:g}; got {!r}.", subject, low, high, value)
    return float(value)


def check_parameters(model: object, **ranges: tuple[float, float]) -> None:
    """Raise unless each named attribute of `model` is a plain number within its range."""
    for name, (low, high) in ranges.items():
        check_number(phrase("{} of {}", Keyword(name), type(model).__name__), getattr(model, name), low, high)


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise MissingExtraError(
            f"{purpose} needs {package}, which comes with xmo's '{extra}' extra. "
            f'Run pip install ".[{extra}]" in your copy of xmo, or pip install {package}.'
        ) from error
