"""A file on a web server, fetched once to a temporary file.

The readers look at a file many times, and a server may neither tell its size nor serve a part of it.
"""

import base64
import hashlib
import http.client
import os
import shutil
import tempfile
import threading
import urllib.error
import urllib.request
import weakref
from pathlib import Path
from typing import IO, Any
from urllib.parse import quote, unquote, urlsplit

import fsspec

from xmo.errors import XmoError

#: Seconds for which a server may be silent.
_PATIENCE = 60


def without_secrets(url: str) -> str:
    """A web address without its password and its query, which in a signed link is the key."""
    scheme, _, rest = url.partition("?")[0].partition("://")
    host, slash, path = rest.partition("/")
    return f"{scheme}://{host.rpartition('@')[2]}{slash}{path}"


class Download:
    """The copy of one file, with the part of an fsspec file system that `RemotePath` uses.

    The copy lasts as long as this object. A worker that cannot see it fetches its own, which must be the same.
    """

    def __init__(self, url: str) -> None:
        self.url, self.lock = url, threading.Lock()
        self.copy, self.digest = self._fetched()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, lock=threading.Lock())

    def _fetched(self) -> tuple[Path, str]:
        handle, name = tempfile.mkstemp(prefix="xmo-download-")
        os.close(handle)
        copy = Path(name)
        remove = weakref.finalize(self, copy.unlink, missing_ok=True)
        try:
            _fetch(self.url, copy)
        except Exception as error:  # each client has errors of its own, and their texts hold the address
            failure = _failure(without_secrets(self.url), error)
        else:
            with copy.open("rb") as stream:
                return copy, hashlib.file_digest(stream, "sha256").hexdigest()
        remove()
        raise failure

    def open(self, key: str, mode: str) -> IO[bytes]:
        with self.lock:
            if not self.copy.exists():
                copy, digest = self._fetched()
                if digest != self.digest:
                    shown = without_secrets(self.url)
                    raise XmoError(f"{shown} has changed on the server since it was opened. Open it again.")
                self.copy = copy
        return self.copy.open("rb")

    def size(self, key: str) -> int:
        with self.open(key, "rb") as stream:
            return stream.seek(0, os.SEEK_END)

    def ukey(self, key: str) -> str:
        return self.digest

    def isfile(self, key: str) -> bool:
        return True

    def isdir(self, key: str) -> bool:
        return False

    def unstrip_protocol(self, key: str) -> str:
        return key


def _fetch(url: str, copy: Path) -> None:
    parts = urlsplit(url)
    if fsspec.config.conf.keys() & {"http", "https"}:  # the user's credentials or headers
        fsspec.filesystem(parts.scheme).get_file(url, str(copy))
        return
    address = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
    request = urllib.request.Request(
        quote(address, safe="%/:=&?~#+!$,;'@()*[]"), headers={"User-Agent": "xmo"}
    )
    if parts.username:
        login = base64.b64encode(unquote(f"{parts.username}:{parts.password or ''}").encode())
        request.add_unredirected_header("Authorization", f"Basic {login.decode()}")
    with urllib.request.urlopen(request, timeout=_PATIENCE) as response, copy.open("wb") as stream:
        shutil.copyfileobj(response, stream, 1 << 20)
        if response.length:  # the bytes that were announced and never came
            raise http.client.IncompleteRead(b"", response.length)


def _failure(shown: str, error: Exception) -> XmoError:
    """What went wrong, in words that hold no part of the error's own text but the system's."""
    if isinstance(error, urllib.error.HTTPError):
        error.close()
    status = getattr(error, "status", None)
    cause = getattr(error, "reason", error)
    if status in (404, 410) or isinstance(error, FileNotFoundError):
        return XmoError(f"There is no file {shown}. Check the address.")
    if status:
        answer = f"{status} {http.client.responses.get(status, '')}".strip()
        fix = "Try again later." if status >= 500 or status in (408, 429) else "Check the address."
        if status in (401, 403, 407):
            fix = "Check your access to it. A signed link may have expired."
        return XmoError(f"Cannot open {shown}: the server answered {answer}. {fix}")
    if (
        isinstance(error, http.client.IncompleteRead | ConnectionResetError)
        or "Payload" in type(error).__name__
    ):
        return XmoError(f"The download of {shown} broke off. Try again.")
    if isinstance(cause, TimeoutError):
        return XmoError(f"Cannot open {shown}: the server has stopped answering. Try again later.")
    if isinstance(error, ImportError):
        return XmoError(
            f"Cannot open {shown}: fsspec's configuration for it needs a further package. {error}"
        )
    reason = getattr(cause, "strerror", None) or type(cause).__name__
    return XmoError(
        f"Cannot fetch {shown}: {reason}. Check the address, your connection, and the room in {tempfile.gettempdir()}."
    )
