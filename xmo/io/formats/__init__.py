"""What the columns of a table mean: a description of each format. Of `xmo.io` it imports only `tables` and `times`.

To add a format, describe it with a `Format` and list it in `FORMATS`.
"""

import copyreg

from xmo.errors import XmoError, choose, phrase
from xmo.io.formats import arm, campaigns, netcdf_conventions, networks, programs
from xmo.io.formats.description import Format
from xmo.io.tables.table import Table

#: In the order in which they are tried, so the particular come before the general.
FORMATS = {
    described.name: described
    for described in (
        programs.EASYFLUX,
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
        campaigns.NDBC,
        programs.TABLE,
        campaigns.CESAR,
        arm.ECOR,
        arm.ECORSF,
        arm.EBBR,
        arm.ARM,
        netcdf_conventions.OZFLUX,
        netcdf_conventions.PLUMBER2,
        netcdf_conventions.CF,
    )
}


def named(name: str) -> Format:
    """The format of that name."""
    return choose("format", name, FORMATS)


# A dask task carries only the name, as a description holds functions that cannot be pickled.
copyreg.pickle(Format, lambda described: (named, (described.name,)))


def detect(table: Table, name: str | None) -> Format:
    """The format that the user named, or the first that recognises the table."""
    if name is None:
        return next(f for f in FORMATS.values() if f.family == table.family and f.recognise(table))
    if named(name).family != table.family:
        kinds = {"text": "a table", "netcdf": "netCDF"}
        raise XmoError(
            phrase("{} is {}, and {format=} is ", table.source, kinds[table.family], format=name)
            + phrase("{}. Leave {format=} out to have it detected.", kinds[named(name).family])
        )
    return named(name)
