"""A model's file among a tower's, which the towers' reader would take with the wrong signs, sums or stamps."""

from xmo.errors import Advice, XmoError, phrase, warn
from xmo.io.options import Options
from xmo.io.tables.netcdf_table import GIVE_AS_MODEL
from xmo.io.tables.table import Table

_ECMWF_SUMS = ("sshf", "slhf", "ssrd", "strd")


def point_to_open_model(table: Table, options: Options) -> None:
    """Refuse ERA5 or a grid, unless the user names its columns. Warn of any other model that is recognised."""
    era5 = any(map(table.has, _ECMWF_SUMS)) or table.has("valid_time", "t2m")
    era5 |= any("GRIB_stepType" in attrs for attrs in table.column_attrs.values())
    series = [name for name in table.names if name not in (*table.scalars, "expver")]
    beside_time = [name for name in series if "time" not in name.lower()]
    grid = not (beside_time or table.other_dims.isdisjoint(("lat", "latitude", "rlat", "y")))
    if options.format or not (era5 or grid or table.has("hfss") or table.has("HFX", "XTIME")):
        return
    fix = Advice("Read it with xmo.open_model", GIVE_AS_MODEL)
    pointer = phrase("{} looks like a model's output, not a tower's record. {}.", table.source, fix)
    if (era5 or grid) and not (options.variables or options.keep):
        raise XmoError(pointer)
    warn(pointer)
