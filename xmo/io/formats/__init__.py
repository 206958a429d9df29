"""The formats that xmo knows. To add one, describe it with a `Format` and list it in `FORMATS`."""

from xmo.errors import XmoError, choose
from xmo.io.formats import campaigns, conventions, networks, programs
from xmo.io.formats.description import Column, Format
from xmo.io.table import Table

__all__ = ["FORMATS", "Column", "Format", "detect", "named"]

#: In the order in which they are tried, so the particular come before the general.
FORMATS = {
    described.name: described
    for described in (
        programs.TOA5,
        networks.EDDYPRO_FLUXNET,
        networks.FLUXNET,
        networks.AMERIFLUX,
        networks.EUROPE,
        programs.EDDYPRO,
        programs.BIOMET,
        programs.BIGLEAF,
        programs.REDDYPROC,
        campaigns.SHEBA,
        programs.TABLE,
        campaigns.CESAR,
        conventions.ARM_ECOR,
        conventions.ARM,
        conventions.OZFLUX,
        conventions.PLUMBER2,
        conventions.CF,
    )
}


def named(name: str) -> Format:
    """The format of that name."""
    return choose("format", name, FORMATS)


def detect(table: Table, name: str | None) -> Format:
    """The format that the user named, or the first that recognises the table."""
    if name is None:
        return next(f for f in FORMATS.values() if f.family == table.family and f.recognise(table))
    if named(name).family != table.family:
        kinds = {"text": "a table", "netcdf": "netCDF"}
        raise XmoError(
            f"{table.source} is {kinds[table.family]}, and format={name!r} is {kinds[named(name).family]}. "
            "Leave format= out to have it detected."
        )
    return named(name)
