"""Output that appears whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from xmo.errors import XmoError

PathLike = str | os.PathLike[str]

_ZARR_MARKERS = ("zarr.json", ".zgroup")


def _real(path: PathLike) -> Path:
    # Path's own methods raise RuntimeError at an unknown ~user or a loop of links.
    return Path(os.path.realpath(os.path.expanduser(path)))  # noqa: PTH111


def check_target(path: PathLike, *, overwrite: bool = False, inputs: Iterable[PathLike] = ()) -> Path:
    """The real place of an output, if it may be written. Call it before any long computation."""
    try:
        target = _real(path)
        _check_inputs(path, target, inputs)
        if not target.parent.is_dir():
            raise XmoError(f"Cannot write {path}: there is no folder {target.parent}. Create it first.")
        if not os.access(target.parent, os.W_OK | os.X_OK):
            raise XmoError(
                f"Cannot write {path}: you may not write in {target.parent}. Choose another folder."
            )
        if not target.exists():
            return target
    except OSError as error:
        raise _unwritable(path, error) from error
    is_store = any((target / marker).is_file() for marker in _ZARR_MARKERS)
    if not (target.is_file() or (is_store and Path(path).suffix.lower() == ".zarr")):
        kind = "a folder" if target.is_dir() else "no ordinary file"
        raise XmoError(f"Cannot write {path}: it is {kind}, which xmo never replaces. Choose another name.")
    if not overwrite:
        raise XmoError(
            "{} exists. Choose another name, or pass {overwrite=} to replace it.", path, overwrite=True
        )
    return target


def _check_inputs(path: PathLike, target: Path, inputs: Iterable[PathLike]) -> None:
    """Refuse an output that is an input under any name, holds one, or lies in an input's Zarr store."""
    for name in inputs:
        source = _real(name)
        same = target.exists() and source.exists() and target.samefile(source)
        if same or (target.is_dir() and source.is_relative_to(target)) or target.is_relative_to(source):
            what = "it is an input" if same else f"that would change the input {name}"
            raise XmoError(
                f"Cannot write {path}: {what}, and inputs are never overwritten. Choose another name."
            )


@contextmanager
def whole_or_nothing(
    path: PathLike, *, overwrite: bool = False, inputs: Iterable[PathLike] = ()
) -> Iterator[Path]:
    """Yield the path of a draft, file or folder, which takes the place of `path` if the block ends well.

    The draft lies in a hidden folder beside `path`, which also serves for scratch files and is removed at the end.
    Only a process that is killed outright leaves that folder, `.NAME.*.partial`, behind.
    """
    inputs = list(inputs)
    target = check_target(path, overwrite=overwrite, inputs=inputs)
    try:
        folder = Path(tempfile.mkdtemp(prefix=f".{target.name[:50]}.", suffix=".partial", dir=target.parent))
    except OSError as error:
        raise _unwritable(path, error) from error
    try:
        draft = folder / "draft"
        yield draft
        # Another run may have taken the name meanwhile.
        check_target(path, overwrite=overwrite, inputs=inputs)
        _put_in_place(draft, target)
    except OSError as error:
        raise _unwritable(path, error) from error
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _put_in_place(draft: Path, target: Path) -> None:
    if draft.is_file():
        with draft.open("r+b") as written:
            os.fsync(written.fileno())
    if not target.exists() or (draft.is_file() and target.is_file()):
        with suppress(OSError):
            shutil.copymode(target, draft)
        draft.replace(target)
        return
    # A folder cannot be replaced in one step, so the earlier one steps aside, and returns if the second step fails.
    earlier = draft.with_name("earlier")
    try:
        target.rename(earlier)
        draft.rename(target)
    finally:
        if not target.exists():
            earlier.rename(target)


def _unwritable(path: PathLike, error: OSError) -> XmoError:
    return XmoError(f"Cannot write {path}: {error.strerror or error}. Nothing was replaced.")
