"""Monin-Obukhov stability and turbulent fluxes from flux towers, as the xarray accessor `ds.mo`."""

import importlib
from typing import TYPE_CHECKING, Any

from xmo import accessor, models, tutorial  # noqa: F401  (importing `accessor` registers ds.mo)
from xmo.errors import XmoError, XmoWarning
from xmo.literature.citing import references
from xmo.methods.catalog import schemes
from xmo.methods.read.own_functions import functions
from xmo.physics.flags import Flag
from xmo.version import __version__

if TYPE_CHECKING:
    from xmo.io.archive import open_archive
    from xmo.io.model import open_model
    from xmo.io.tower import open_tower

#: Names whose modules load on first use, which keeps `import xmo` quick.
_ON_DEMAND = {"open_archive": "xmo.io.archive", "open_model": "xmo.io.model", "open_tower": "xmo.io.tower"}

__all__ = [
    "Flag",
    "XmoError",
    "XmoWarning",
    "__version__",
    "functions",
    "models",
    "open_archive",
    "open_model",
    "open_tower",
    "references",
    "schemes",
    "tutorial",
]


def __getattr__(name: str) -> Any:
    if name not in _ON_DEMAND:
        raise AttributeError(f"module 'xmo' has no attribute {name!r}")
    return getattr(importlib.import_module(_ON_DEMAND[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
