"""`ds.mo`: stability, and the air at other heights."""

from functools import partial
from typing import Literal, Unpack

import xarray as xr

from xmo.accessor.base import Part, explicit, run
from xmo.errors import XmoError, check_choice
from xmo.labelled.keywords import Heights
from xmo.methods.flux_methods import MethodName
from xmo.methods.fluxes import plan_stability
from xmo.methods.keywords import Calibration, FluxKeywords, choices, not_default
from xmo.methods.label import provenance
from xmo.methods.observed import plan_observed
from xmo.methods.profiles import plan_profile
from xmo.methods.resolve.call import Call


class ProfileMethods(Part):
    """Stability, and the air at other heights."""

    @explicit
    def stability(
        self,
        *,
        method: Literal[MethodName, "observed"] = "bulk",
        calibration: Calibration = None,
        **inputs: Unpack[FluxKeywords],
    ) -> xr.Dataset:
        """`richardson`, `zeta`, `obukhov_length`, `stability_class` and `flag`. The keywords are those of `fluxes`.

        With `method="observed"`, L and zeta come from the measured u*, H and LE, and there is no `richardson`.
        The classes change at |zeta| = 0.05 and 1.

        Examples
        --------
        >>> import xmo
        >>> stability = xmo.tutorial.open_dataset().mo.stability(scheme="yang2001")
        >>> stability["stability_class"].attrs["flag_meanings"]
        'unknown very_unstable unstable neutral stable very_stable'
        """
        check_choice("method", method, (*choices("method"), "observed"))
        call = Call(self._ds, not_default({"method": method, "calibration": calibration, **inputs}))
        if method == "observed":
            return plan_observed(call.changed({"method": None})).run()
        return run(plan_stability, call)

    @explicit
    def profile(
        self,
        fluxes: xr.Dataset,
        heights: Heights,
        *,
        calibration: Calibration = None,
        **inputs: Unpack[FluxKeywords],
    ) -> xr.Dataset:
        """Wind, temperature and humidity at other heights, by the functions and correction that made `fluxes`.

        At the measurement height it returns the measurement, with any offset that a calibration gives it (or the
        fit, for `method="profile"`). Humidity comes with a latent heat flux. A height inside the canopy is NaN and
        flagged.

        Parameters
        ----------
        fluxes
            The result of `fluxes` on this Dataset. It remembers its keywords. Once it has been saved or
            dequantified, pass those again that were objects or DataArrays.
        heights
            Above the ground, such as `["2 m", "10 m"]`.

        Examples
        --------
        >>> import xmo
        >>> ds = xmo.tutorial.open_dataset()
        >>> ds.mo.profile(ds.mo.fluxes(), heights=["2 m", "10 m"])["wind_speed"].dims
        ('time', 'height')
        """
        if not isinstance(fluxes, xr.Dataset):
            raise XmoError(
                f"profile() takes the Dataset that fluxes() returned; got {type(fluxes).__name__}."
            )
        keywords = provenance.recall(fluxes, not_default({"calibration": calibration, **inputs}))
        result = run(partial(plan_profile, fluxes=fluxes, heights=heights), Call(self._ds, keywords))
        made, used = (item.attrs.get("calibration_checksum") for item in (fluxes, result))
        if calibration is None and made != used:
            raise XmoError(
                f"The calibration {keywords.get('calibration')!r:.80} has changed since these fluxes were made. "
                "Compute them again, or pass their fit as calibration=."
            )
        return result
