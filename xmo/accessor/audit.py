"""`ds.mo`: the audit of the data."""

from typing import Any, Unpack

import xarray as xr

from xmo.accessor.base import Part, explicit
from xmo.labelled.keywords import note_use
from xmo.methods.flux_methods import MethodName
from xmo.methods.keywords import FluxKeywords
from xmo.methods.resolve.call import Call


class AuditMethods(Part):
    """The audit of the data."""

    @explicit
    def audit(
        self,
        *,
        method: MethodName = "bulk",
        calibration: Any = None,
        uncertainty: Any = None,
        **inputs: Unpack[FluxKeywords],
    ) -> xr.Dataset:
        """Look for faults in the data: signs, units, swapped columns, clocks, stuck sensors, offsets, heights.

        Each check runs if its inputs are there, and none needs eddy covariance to be among them. No data are
        changed: `screen(audit=True)` leaves out the records at fault. Lazy data are read a site at a time, and
        the result is in memory.

        Parameters
        ----------
        method, **inputs
            As in `fluxes`. They say which variables, levels and geometry to check. With "gradient" or
            "profile", the temperature difference is held against the sensors' offset.
        calibration, uncertainty
            Taken so that one set of keywords serves `fluxes` too. The data are checked as they were measured.

        Returns
        -------
        xarray.Dataset
            Along `finding`, worst first: `check`, `variable` (xmo's name, or "time"), `severity`, `start`,
            `end`, the `share` of the records, and `message`; in an archive also `site`. A "fault" is what no
            working tower shows, and a "doubt" what few do. It prints as a list.

        Examples
        --------
        >>> import xmo
        >>> june = xmo.tutorial.open_dataset().sel(time="2014-06")
        >>> findings = june.mo.audit(sensible_heat_flux=-june["sensible_heat_flux"])
        >>> [findings[name].values[0].item() for name in ("severity", "check", "variable")]
        ['fault', 'sign', 'sensible_heat_flux']
        """
        from xmo.audit.run import audit

        note_use(inputs)  # one set of keywords serves `fluxes` too
        return audit(Call(self._ds, {"method": method, **inputs}))
