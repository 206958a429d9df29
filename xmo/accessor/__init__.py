"""`ds.mo`: typed signatures and docstrings that delegate. Each group of methods has a file.

It may import any package but `tutorial` and `cli`, and the slow ones only inside the method that needs them.
"""

import xarray as xr

from xmo.accessor.audit import AuditMethods
from xmo.accessor.calibration import CalibrationMethods
from xmo.accessor.column import ColumnMethods
from xmo.accessor.filling import FillingMethods
from xmo.accessor.footprint import FootprintMethods
from xmo.accessor.plotting import PlottingMethods
from xmo.accessor.profiles import ProfileMethods
from xmo.accessor.surface import SurfaceMethods
from xmo.accessor.validation import ValidationMethods


@xr.register_dataset_accessor("mo")
class MoAccessor(
    SurfaceMethods,
    ProfileMethods,
    FootprintMethods,
    AuditMethods,
    ValidationMethods,
    CalibrationMethods,
    FillingMethods,
    ColumnMethods,
    PlottingMethods,
):
    """Monin-Obukhov stability and turbulent fluxes of a Dataset. Start with `ds.mo.describe()`."""
