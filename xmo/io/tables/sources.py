"""From what the user names (paths, URLs, globs, folders, zips, objects in memory) to a list of sources."""

import bz2
import glob
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import IO, Any, TypeAlias
from urllib.request import url2pathname

import pandas as pd
import xarray as xr

from xmo.errors import XmoError, suggestion
from xmo.io import limits
from xmo.io.tables.remote import RemotePath, is_url, remote_paths

PathLike: TypeAlias = str | os.PathLike[str]
Sources: TypeAlias = PathLike | pd.DataFrame | xr.Dataset | Iterable[PathLike | pd.DataFrame | xr.Dataset]

_DECOMPRESSORS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_READ_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError)
_DATA_SUFFIX = re.compile(
    r"\.(csv|tsv|txt|dat|data|asc|nc4?|cdf|xls[xm]|zip|zarr|parquet|pq)(\.(gz|bz2|xz))?$", re.I
)
_NOT_DATA = re.compile(r"^(\.|~\$)|readme|licen[cs]e|data_?policy|manifest|team_?contacts", re.I)
#: What a network ships beside its records: reanalysis, auxiliary tables, and means over days or longer.
_BY_PRODUCT = re.compile(r"_(ERAI|ERA5|AUXMETEO|AUXNEE|DD|WW|MM|YY)_")
#: The products of a network's zip, best first. Only the best one present is read.
_PRODUCTS = ("_(FULLSET|FLUXMET|FLUXNET)_H[HR]_", "_SUBSET_H[HR]_", "_BASE_H[HR]_")
_BADM = re.compile(r"(^|_)(BIF|(BIF)?VARINFO|SITEINFO|ANCILLARY|INST(?=_L2|_INTERIM))[_.]")
_ZARR_MARKERS = ("zarr.json", ".zgroup", ".zmetadata")
_SITE_ID = re.compile(r"(?<![A-Za-z0-9])[A-Z]{2}-[A-Zx][A-Za-z0-9]{2}(?![A-Za-z0-9])")


@dataclass(frozen=True)
class Source:
    """One file, one member of a zip, or one object in memory."""

    path: Path | RemotePath | None = None
    member: str | None = None
    data: Any = field(default=None, compare=False, repr=False)
    #: The zip inside the zip at `path`, if the member lies in one.
    inner: str | None = None

    @property
    def name(self) -> str:
        """The file's own name, without folders."""
        if self.path is None:
            return f"the {type(self.data).__name__}"
        return PurePosixPath(self.member).name if self.member else self.path.name

    def __str__(self) -> str:
        return f"{self.name} in {self.path.name}" if self.member and self.path else self.name

    @property
    def site(self) -> str | None:
        """A network's site id (US-Tw3) in the name of the file or of its zip."""
        return site_id(f"{self.name} {self.inner or ''} {self.path.name}") if self.path else None

    @property
    def is_badm(self) -> bool:
        """Whether the name is that of a BADM table."""
        return bool(_BADM.search(self.name))

    @property
    def version(self) -> object:
        """What changes when the file does."""
        if isinstance(self.path, Path):
            status = self.path.stat()
            return status.st_size, status.st_mtime_ns
        return self.path and self.path.version

    def packed(self) -> IO[bytes]:
        """The bytes of the file, or of the zip that holds the member."""
        assert self.path is not None
        return (
            io.BytesIO(_inner_zip(self.path, self.inner, self.version))
            if self.inner
            else self.path.open("rb")
        )

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The unpacked bytes. Damage met while they are read becomes an error that names the file."""
        try:
            with ExitStack() as stack:
                stream: Any = stack.enter_context(self.packed())
                if self.member:
                    archive = stack.enter_context(zipfile.ZipFile(stream))
                    stream = stack.enter_context(archive.open(self.member))
                start = stream.read(8)
                stream.seek(0)
                for magic, unpack in _DECOMPRESSORS.items():
                    if start.startswith(magic):
                        stream = stack.enter_context(unpack(stream))
                yield stream
        except _READ_ERRORS as error:
            raise unreadable(self, error) from error

    def start(self, size: int) -> bytes:
        """The first bytes, unpacked."""
        with self.open() as stream:
            return stream.read(size)

    def pieces(self, size: int) -> Iterator[bytes]:
        """All bytes, unpacked, in pieces of `size`."""
        with self.open() as stream:
            total, compressed = 0, self.is_compressed
            while piece := stream.read(size):
                total += len(piece)
                if compressed:
                    check_size(self, total)
                yield piece

    @property
    def is_compressed(self) -> bool:
        """Whether the end can be reached only by unpacking all that comes before."""
        if self.member:
            return True
        with self.packed() as stream:
            return stream.read(8).startswith(tuple(_DECOMPRESSORS))

    @property
    def size(self) -> int | None:
        """The unpacked size, if it is known without unpacking."""
        assert self.path is not None
        if self.member:
            with self.packed() as stream, zipfile.ZipFile(stream) as archive:
                return archive.getinfo(self.member).file_size
        if self.is_compressed:
            return None
        return self.path.stat().st_size if isinstance(self.path, Path) else self.path.size


@lru_cache(maxsize=2)
def _inner_zip(path: Path | RemotePath, name: str, version: object) -> bytes:
    """A zip is read from its end, which inside another means unpacking it whole for every look."""
    with path.open("rb") as stream, zipfile.ZipFile(stream) as archive:
        return archive.read(name)


def site_id(text: str) -> str | None:
    """The first network site id in a text."""
    found = _SITE_ID.search(text)
    return found[0] if found else None


def unreadable(source: Source, error: BaseException) -> XmoError:
    """The error for a file that the system or a library could not read."""
    if isinstance(error, PermissionError | FileNotFoundError):
        return XmoError(f"{source} cannot be opened: {error.strerror}.")
    return XmoError(f"{source} is damaged or incomplete ({error}). Download or copy it again.")


def check_size(source: object, size: int) -> None:
    """Refuse a compressed file that unpacks to more than any tower has recorded."""
    if size > limits.UNPACKED_SIZE:
        raise XmoError(
            f"{source} unpacks to more than the limit of {limits.UNPACKED_SIZE / 2**30:g} GiB. "
            "If it really is a tower's record, unpack it first."
        )


def find_sources(sources: Sources) -> list[Source]:
    """Each file or object that `sources` names, once. Zips are still whole."""
    single = isinstance(sources, str | os.PathLike | pd.DataFrame | xr.Dataset | bytes)
    single = single or not isinstance(sources, Iterable) or hasattr(sources, "read")
    items: Any = [sources] if single else sources
    found: dict[object, Source] = {}
    for item in items:
        if isinstance(item, Source):  # found before, and not to be fetched again
            found[item.path.resolve() if item.path else id(item.data)] = item
        elif isinstance(item, pd.DataFrame | xr.Dataset):
            found[id(item)] = Source(data=item)
        elif isinstance(item, str | os.PathLike):
            found.update({path.resolve(): Source(path) for path in _paths(os.fspath(item))})
        else:
            raise XmoError(
                f"Cannot open a {type(item).__name__}. Pass a path, a URL, a glob, a DataFrame, or a list of them."
            )
    if not found:
        raise XmoError("There is nothing to open: the list of files is empty.")
    return list(found.values())


def _paths(text: str) -> list[Path | RemotePath]:
    text = url2pathname(text.removeprefix("file://")) if text.startswith("file://") else text
    if not text.strip():
        raise XmoError("The path is empty. Name a file, a folder or a glob.")
    path = Path(text).expanduser().absolute()
    if is_url(text):
        remote = remote_paths(text)
        found = [
            file for p in remote if len(remote) == 1 or not _NOT_DATA.search(p.name) for file in _in_folder(p)
        ]
    elif os.path.exists(path):  # noqa: PTH110  (Path.exists raises on a name that is too long)
        found = _in_folder(path)
    elif re.search(r"[*?\[]", text):
        matches = [Path(name) for name in sorted(glob.glob(str(Path(text).expanduser()), recursive=True))]  # noqa: PTH207
        found = [file for m in matches if not _NOT_DATA.search(m.name) for file in _in_folder(m.absolute())]
    else:
        siblings = [file.name for file in path.parent.iterdir()] if os.path.isdir(path.parent) else []  # noqa: PTH112
        raise XmoError(f"There is no file {text}.{suggestion(path.name, siblings)}")
    if not found:
        raise XmoError(
            f"There is no data file in {remote[0] if is_url(text) else text}."
            if is_url(text) or path.is_dir()
            else f"No file matches {text}."
        )
    return [file for file in found if not _BY_PRODUCT.search(file.name)] or found


def _in_folder(path: Path | RemotePath) -> list[Path | RemotePath]:
    if not path.is_dir() or any((path / marker).is_file() for marker in _ZARR_MARKERS):
        return [path]
    listed: list[Any] = list(path.iterdir())
    children = [child for child in sorted(listed) if not _NOT_DATA.search(child.name)]
    return [
        file
        for child in children
        if (child.is_dir() and not child.is_symlink()) or _DATA_SUFFIX.search(child.name)
        for file in _in_folder(child)
    ]


def unzip(source: Source) -> list[Source]:
    """The members of a zip that hold records or BADM. Anything else comes back as it is."""
    if source.path is None or source.path.is_dir() or (source.is_badm and not source.inner):
        return [source]
    try:
        with source.packed() as stream:
            if stream.read(2) != b"PK" and not source.inner:
                return [source]
            with zipfile.ZipFile(stream) as archive:
                entries = {entry.filename: entry for entry in archive.infolist() if not entry.is_dir()}
    except _READ_ERRORS as error:
        raise unreadable(source, error) from error
    if "[Content_Types].xml" in entries or "mimetype" in entries:  # a workbook
        return [source]
    members = [
        Source(source.path, name, inner=source.inner) for name in sorted(entries) if "__MACOSX" not in name
    ]
    members = [member for member in members if not _NOT_DATA.search(member.name)]
    members = [member for member in members if _DATA_SUFFIX.search(member.name) or len(members) == 1]
    metadata = [member for member in members if member.is_badm and not _BY_PRODUCT.search(member.name)]
    records = [member for member in members if not member.is_badm and not _BY_PRODUCT.search(member.name)]
    for product in _PRODUCTS:
        best = {member.site for member in records if re.search(product, member.name)}
        records = [member for member in records if member.site not in best or re.search(product, member.name)]
    if not records:
        raise XmoError(f"{source} holds no file of hourly or shorter records, only {list(entries)[:5]}.")
    for member in records + metadata:
        entry = entries[str(member.member)]
        check_size(member, entry.file_size)
        if entry.flag_bits & 1:
            raise XmoError(f"{member} is protected by a password. Unpack it first.")
        if source.inner and member.name.lower().endswith(".zip"):
            raise XmoError(f"{source} holds zips within zips within it. Unpack the outermost one first.")
    return [
        file
        for member in records + metadata
        for file in (
            unzip(Source(source.path, inner=member.member))
            if member.name.lower().endswith(".zip")
            else [member]
        )
    ]
