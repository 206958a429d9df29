"""Zarr reads a chunk that is missing as NaN. A store of xmo's has every chunk, and says so, so that a loss shows."""

import json
from math import ceil, prod
from pathlib import Path

from xmo.errors import XmoError

#: An empty file. An attribute would travel on into a copy by xarray, which leaves out the chunks that are all NaN.
MARK = "time/.xmo_has_every_chunk"


def check_chunks(store: Path) -> None:
    """Refuse a store that had every chunk when it was written, and lacks some now."""
    if not (store / MARK).exists():
        return
    listed = store / ".zmetadata"
    if listed.exists():
        described = json.loads(listed.read_bytes())["metadata"]
    else:
        described = {
            f"{file.parent.name}/.zarray": json.loads(file.read_bytes()) for file in store.glob("*/.zarray")
        }
    lacking = []
    for key, array in described.items():
        name, _, kind = key.rpartition("/")
        if kind == ".zarray":
            expected = prod(
                ceil(size / chunk) for size, chunk in zip(array["shape"], array["chunks"], strict=True)
            )
            found = sum(file.name.replace(".", "").isdigit() for file in (store / name).glob("*"))
            if found < expected:
                lacking.append(f"{expected - found} of the {expected} chunks of {name}")
    if lacking:
        raise XmoError(
            f"{store} is incomplete: it lacks {', '.join(lacking[:3])}{' and more' if lacking[3:] else ''}, which "
            f"would be read as missing values. Copy or convert it again. To read what is left, delete {MARK} in it."
        )
