"""A file or folder at a URL, with the part of `pathlib.Path` that the readers use."""

import io
import re
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import IO, Any

import fsspec

from xmo.errors import XmoError
from xmo.io.tables.download import Download, without_secrets


@dataclass(frozen=True, order=True)
class RemotePath:
    """It holds no open connection, so a dask task can carry it to a worker."""

    #: The path as the file system spells it. A web address keeps its query, which may be what names the file.
    key: str = field(repr=False)
    system: Any = field(compare=False, repr=False)

    def __str__(self) -> str:
        return _shown(str(self.system.unstrip_protocol(self.key)))

    def __truediv__(self, name: str) -> "RemotePath":
        return RemotePath(f"{self.key.rstrip('/')}/{name}", self.system)

    @property
    def name(self) -> str:
        """Without the query of a signed link, which is a secret and must not reach a Dataset's attributes."""
        return PurePosixPath(self.key.partition("?")[0]).name

    @property
    def stem(self) -> str:
        return PurePosixPath(self.name).stem

    @property
    def parent(self) -> "RemotePath":
        return RemotePath(self.key.partition("?")[0].rstrip("/").rpartition("/")[0], self.system)

    def resolve(self) -> "RemotePath":
        return self

    def is_dir(self) -> bool:
        # To fsspec every web address that answers is a folder.
        return not self.key.startswith("http") and bool(self.system.isdir(self.key))

    def is_file(self) -> bool:
        return bool(self.system.isfile(self.key))

    def is_symlink(self) -> bool:
        return False

    def iterdir(self) -> list["RemotePath"]:
        keys = (key.rstrip("/") for key in self.system.ls(self.key, detail=False))
        return [RemotePath(key, self.system) for key in keys if key != self.key.rstrip("/")]

    def open(self, mode: str) -> IO[bytes]:
        stream = self.system.open(self.key, mode)
        # A file in memory is one object, with one position, for all who open it.
        if hasattr(stream, "getvalue"):
            return io.BytesIO(stream.getvalue())
        return stream

    @property
    def size(self) -> int:
        return int(self.system.size(self.key))

    @property
    def version(self) -> str:
        """What changes when the file does."""
        return str(self.system.ukey(self.key))


def is_url(text: str) -> bool:
    """Whether a text starts with a protocol, or with a chain of them such as simplecache::s3://."""
    return bool(re.match(r"(\w+::)*[a-z][a-z0-9]+://", text))


def _shown(url: str) -> str:
    """Outside the web, a question mark is part of a pattern."""
    return without_secrets(url) if re.match(r"(\w+::)*https?://", url) else url


def remote_paths(url: str) -> list[RemotePath]:
    """The file or folder at a URL, or all that match its pattern."""
    shown, on_the_web = _shown(url), url.startswith(("http://", "https://"))
    if on_the_web and "*" not in shown:
        return [RemotePath(url, Download(url))]
    try:
        system, key = fsspec.core.url_to_fs(url)
        keys = [key] if system.exists(key) else sorted(system.glob(key)) if "*" in shown else []
    except ImportError as error:
        raise XmoError(
            f"Cannot open {shown}: its kind of storage needs a further package. {error}"
        ) from error
    except Exception as error:  # each kind of storage has errors of its own
        cause = error if shown == url else type(error).__name__
        raise XmoError(f"Cannot open {shown}: {cause}. Check the address, and your access to it.") from None
    if not keys:
        raise XmoError(f"There is no file {shown}. Check the address, and your access to it.")
    return [RemotePath(key, Download(key) if on_the_web else system) for key in keys]
