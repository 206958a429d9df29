"""The version of the package, and of the files it stores."""

__version__ = "0.3.0"

#: Written as `xmo_format_version` on results, converted archives and calibrations.
FORMAT_VERSION = 1
