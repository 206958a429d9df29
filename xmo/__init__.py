"""Monin-Obukhov stability and turbulent fluxes from flux towers, as the xarray accessor `ds.mo`."""

from xmo.errors import XmoError, XmoWarning
from xmo.version import __version__

__all__ = ["XmoError", "XmoWarning", "__version__"]
