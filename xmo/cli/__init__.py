"""The command line: `xmo demo | describe | fluxes | evaluate | convert`."""

from xmo.cli.entry import main

__all__ = ["main"]
