"""The entry point: how a command starts, warns, fails and is stopped."""

import os
import re
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from xmo.cli.commands import app
from xmo.cli.messages import for_shell, tell
from xmo.errors import XmoError, XmoWarning

#: Exit codes beside 0, and typer's 2 for a command line that cannot be parsed.
MISTAKE, FAULT, INTERRUPTED = 1, 70, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    try:
        with _plain_warnings(), _orderly_stop():
            app(words or ["--help"], prog_name="xmo", obj=words)
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else 0
    except KeyboardInterrupt:
        return INTERRUPTED
    except Exception as error:
        if os.environ.get("XMO_DEBUG"):
            raise
        return _explain(error)
    return 0


def _explain(error: Exception) -> int:
    if isinstance(error, XmoError):
        tell("Error", for_shell(error))
    elif isinstance(error, OSError):
        tell("Error", str(error))
    elif isinstance(error, RuntimeError) and re.search("NetCDF|blosc", str(error)):
        tell("Error", f"A stored archive is damaged ({error}). Copy or convert it again.")
    elif isinstance(error, MemoryError):
        tell(
            "Error",
            "Out of memory. Each core works on one tower's whole record, which takes about 30 MB a year. "
            "Use --workers 1, or give a tower's years in several runs.",
        )
    else:
        tell("Error", f"xmo failed unexpectedly: {error!r}. For a traceback to report, set XMO_DEBUG=1.")
        return FAULT
    return MISTAKE


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Show each warning once, without the line of source that raised it."""
    shown = set()

    def show(message: Warning | str, *details: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            tell("Warning", for_shell(message))

    with warnings.catch_warnings(action="always", category=XmoWarning):
        warnings.showwarning = show  # type: ignore[assignment]
        yield


@contextmanager
def _orderly_stop() -> Iterator[None]:
    """Let a batch system's SIGTERM remove the draft of the output and stop the workers, as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier = signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, earlier)
