"""`ds.mo`: fitting parameters to eddy covariance."""

from collections.abc import Sequence
from typing import Literal, Unpack

import xarray as xr

from xmo.accessor.base import Part, explicit
from xmo.methods.flux_methods import MethodName
from xmo.methods.keywords import FluxKeywords, not_default
from xmo.methods.resolve.call import Call

ParameterName = Literal[
    "roughness_length",
    "displacement_height",
    "sublayer_height",
    "kb_inverse",
    "kb_inverse_stable_shift",
    "kb_inverse_coefficient",
    "emissivity",
    "surface_temperature_offset",
    "temperature_offset",
    "wind_offset",
    "humidity_offset",
    "temperature_gain",
    "humidity_gain",
    "minimum_wind",
    "shortwave_offset",
    "calm_shortwave_offset",
    "radiation_offset",
    "sensible_fraction",
    "night_fraction",
    "heat_flux_offset",
    "temperature_error",
    "sublayer_strength_heat",
    "sublayer_strength_momentum",
    "sublayer_depth_momentum",
    "max_conductance",
    "half_light",
    "half_deficit",
    "night_conductance",
    "energy_closure",
    "balance_weight",
    "gradient_weight",
]


class CalibrationMethods(Part):
    """Fitting parameters to eddy covariance."""

    @explicit
    def calibrate(
        self,
        *,
        method: MethodName = "bulk",
        parameters: Sequence[ParameterName] | None = None,
        vary: Sequence[Literal["season", "sector", "date"]] = ("season", "sector", "date"),
        empirical: bool = True,
        prior: Literal["network"] | None = None,
        where: xr.DataArray | str | None = None,
        confidence: float = 0.95,
        **inputs: Unpack[FluxKeywords],
    ) -> xr.Dataset:
        """Fit each tower's roughness, kB^-1 and sensor offsets to its measured u* and H, and LE if that is estimated.

        The result is a small Dataset that saves to netCDF. `fluxes(calibration=fit)` applies it, and reads no
        measured flux. Each parameter is a variable, with an interval in `<name>_low` and `<name>_high`. `status`
        says which the data identify, and a warning names what puts the fluxes in doubt. To learn how
        good the fit is on records that it has not seen, use `evaluate({"fit": {"calibration": True}})`.

        Parameters
        ----------
        method, **inputs
            As in `fluxes`. The fit remembers them. A value such as `roughness_length="3 cm"` is the first guess
            of that parameter, or its fixed value if `parameters` leaves it out. `rsl="fitted"` fits the sublayer's
            strength and depth, with d and the offsets, to all levels of a mast. `latent="fitted"` fits a model of LE.
        parameters
            Those to fit. The default is all that the method and the data have, but `wind_offset` and
            `temperature_gain` only with `rsl="fitted"`.
        vary
            What z0m, kB^-1 and the offsets may vary with: the time of year, the wind direction, and the date
            within the period of the fit. Where data are thin or absent they keep the site's value. `()` fits
            that value alone.
        empirical
            Also fit the terms that are not part of the theory: a minimum wind, a temperature offset that
            grows with shortwave, and a factor on a humidity gradient. They lower the error, and take up part of
            what kB^-1 would. To report physical parameters, pass False.
        prior
            "network" starts from what `fluxes(calibration="network")` does, and lets the measured fluxes revise it.
            That suits a campaign of days or weeks. With `parameters=[]`, or without eddy covariance, the result is
            the network's calibration itself, to inspect or to save.
        where
            The records to fit to, such as `ds.mo.screen(...)`. Gap-filled fluxes are never used.
        confidence
            Of the intervals.

        Examples
        --------
        >>> import xmo
        >>> ds = xmo.tutorial.synthetic(roughness_length="5 cm", kb_inverse=4.0)
        >>> fit = ds.mo.calibrate(parameters=["roughness_length", "kb_inverse"])
        >>> round(float(fit["roughness_length"]), 3), round(float(fit["kb_inverse"]), 2)
        (0.05, 4.0)
        >>> ds.mo.fluxes(calibration=fit).attrs["calibration"]
        'fitted to eddy covariance: roughness_length, kb_inverse'
        """
        from xmo.audit.uses import warn_of_gross_faults
        from xmo.calibration import Settings, calibrate

        call = Call(self._ds, {**not_default({"method": method}), **inputs})
        warn_of_gross_faults(call, where)
        return calibrate(call, Settings(parameters, vary, empirical, where, confidence, prior))
