"""The command line: `xmo demo | describe | audit | fluxes | calibrate | evaluate | convert`. It may import anything."""

from xmo.cli.entry import main

__all__ = ["main"]
