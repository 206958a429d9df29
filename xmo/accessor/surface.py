"""`ds.mo`: inputs and fluxes."""

import inspect
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, Unpack

import pandas as pd
import xarray as xr

from xmo.accessor.base import Part, explicit, run
from xmo.errors import XmoError, check_choice
from xmo.labelled.keywords import F, InputKeywords, Value
from xmo.methods import flags
from xmo.methods.assign import assign
from xmo.methods.flux_methods import MethodName
from xmo.methods.fluxes import plan_fluxes, plan_richardson
from xmo.methods.keywords import OPTIONS, Calibration, FluxKeywords, RoughnessLike, SurfaceLike, not_default
from xmo.methods.resolve.call import Call

if TYPE_CHECKING:
    from xmo.methods.describe import Description


#: What most calls of `fluxes` need.
_FIRST = (
    "self",
    "surface",
    "measurement_height",
    "canopy_height",
    "calibration",
    "latent",
    "method",
    "uncertainty",
)


def _usual_first(method: F) -> F:
    """`method`, whose signature has the usual keywords first, then the other options, and the other inputs last."""
    signature = inspect.signature(method)
    names = dict.fromkeys([*_FIRST, *OPTIONS, *signature.parameters])
    ordered = signature.replace(parameters=[signature.parameters[name] for name in names])
    method.__signature__ = ordered  # type: ignore[attr-defined]
    return method


class SurfaceMethods(Part):
    """Inputs and fluxes."""

    @explicit
    def assign(self, **inputs: Unpack[InputKeywords]) -> xr.Dataset:
        """A new Dataset that holds these inputs under xmo's names, so that later calls need no keywords.

        Each keyword takes a variable's name, a text such as "42 m", a pint quantity or a DataArray.

        Examples
        --------
        >>> import xmo
        >>> ds = xmo.tutorial.open_dataset().mo.assign(canopy_height="45 cm")
        >>> float(ds["canopy_height"]), ds["canopy_height"].attrs["units"]
        (0.45, 'm')
        """
        return assign(self._ds, inputs)

    @explicit
    def describe(self, **inputs: Unpack[InputKeywords]) -> "Description":
        """What was found, derived, assumed or missing, and which methods can run.

        It names the likely unit of values that contradict their own. It ends with the faults that `audit`
        finds, and the call to make next. Of a lazy Dataset it reads a few chunks, and audits nothing.

        Examples
        --------
        >>> import xmo
        >>> xmo.tutorial.open_dataset().mo.describe().runnable
        ['bulk', 'flux', 'observed']
        """
        from xmo.audit.uses import described_faults
        from xmo.methods.describe import describe

        call = Call(self._ds, inputs)
        return replace(describe(call), faults=described_faults(call))

    @explicit
    def richardson(
        self,
        *,
        kind: Literal["bulk", "gradient"] = "bulk",
        method: Literal["bulk", "gradient"] = "bulk",
        surface: SurfaceLike = "land",
        roughness: RoughnessLike | None = None,
        **inputs: Unpack[InputKeywords],
    ) -> xr.DataArray:
        """The Richardson number, (g/T) (dtheta/dz)/(dU/dz)^2. It is NaN where a record is missing, invalid or calm.

        Parameters
        ----------
        kind
            "bulk" is one number for the layer. "gradient" is one between each two levels of a profile.
        method
            The layer of the bulk number: from the surface, or with "gradient" between two levels.
        surface, roughness
            As in `fluxes`. They give d, and the humidity of a wet surface.

        Examples
        --------
        >>> import xmo
        >>> xmo.tutorial.open_dataset().mo.richardson().dims
        ('time',)
        """
        keywords = not_default({"method": method, "surface": surface, "roughness": roughness, **inputs})
        check_choice("kind", kind, ("bulk", "gradient"))
        if kind == "gradient":
            from xmo.methods.column import gradient_richardson

            if unused := keywords.keys() - inputs.keys():
                raise XmoError(f"{unused.pop()}= belongs to kind='bulk'. Leave it out with kind='gradient'.")
            return gradient_richardson(self._ds, keywords)
        check_choice("method", method, ("bulk", "gradient"))
        result = plan_richardson(Call(self._ds, keywords)).run()
        return result["richardson"].assign_attrs(
            {key: result.attrs[key] for key in ("inputs", "xmo_format_version")}
        )

    @_usual_first
    @explicit
    def fluxes(
        self,
        *,
        method: MethodName = "bulk",
        calibration: Calibration = None,
        uncertainty: Mapping[str, Value] | None = None,
        **inputs: Unpack[FluxKeywords],
    ) -> xr.Dataset:
        """Turbulent fluxes, stability and transfer coefficients by Monin-Obukhov similarity.

        The result is lazy if the inputs are. A bad record is NaN, and `flag` says why. Any input that `describe`
        lists is a keyword too, and takes a variable's name, a text such as "42 m", a quantity or a DataArray.

        Most calls need only the first few parameters. The others come in four groups: the equations (`scheme` to
        `branch`), the canopy (`roughness` to `element_spacing`), water and snow (`neutral` to `snow_depth`), and
        another gas (`scalar` and on).

        Parameters
        ----------
        surface
            "land"; "coare3.6" for the sea and "lake", which take a `water_temperature` from below the cool skin;
            "snow" and "glacier", which can do without a surface temperature; or ECMWF's "ocean" and "sea_ice".
        measurement_height, canopy_height
            Of the sensors and of the vegetation, above the ground, unless the Dataset has them.
        calibration
            The result of `calibrate`, or the path of its file. Or "network", for a mast without eddy covariance:
            H, LE and u* from its own slow sensors and what other towers have taught, with 80 % intervals in
            `<flux>_low` and `<flux>_high`. That reads each site's record once, before the lazy result is made.
        latent
            "auto" takes the latent heat flux from a humidity difference if there is one, with sublimation over
            sea ice and frozen land. "residual" is net radiation less the ground and sensible heat fluxes. "bowen"
            shares out that energy by the differences between two levels. "penman_monteith" takes a
            `surface_conductance`. "fitted" is the most accurate, and needs `calibrate(latent="fitted")`.
        method
            "bulk": one level and the surface. "gradient": two levels. "profile": a least-squares fit to all
            levels above the canopy. "flux": u* and L from the wind and a given H.
        uncertainty
            Standard errors of inputs, such as `{"wind_speed": "0.1 m/s"}`, which add those of the fluxes. They are
            the sensors' part alone: two of them cover only 21 to 24 % of real errors. An error
            with a unit is absolute, and 0.2 degC is 0.2 K. One in % is relative, but in percentage points for a
            relative humidity or a sea-ice fraction. A variable or a DataArray gives one for each record, site or level,
            and its NaN gives NaN. That of a roughness length acts on its logarithm, and that of a profile holds for
            each level independently. z0m, z0h, kB^-1, d, Z* and the surface temperature take one even if they are
            derived or calibrated.

        Other Parameters
        ----------------
        scheme
            How zeta follows from the Richardson number: a name in `xmo.schemes()`, or a `xmo.models.Scheme`.
        functions
            The universal functions: a name, `{"stable": ..., "unstable": ...}`, or your own object (see
            `xmo.functions`). The default is the scheme's or the surface's own, and else "beljaars1991".
        von_karman
            The default is the constant that the functions were published with.
        gustiness
            Add the convective velocity w* to the wind, with this coefficient (True is 1). The default is 1.2 for
            "coare3.6" and "lake", and else none.
        height_convention
            "z+z0m" adds z0m to all heights, so that the wind vanishes at z = 0, as in ECMWF's model.
        branch
            Which root `method="flux"` takes in stable air: the first or the second. That method's buoyancy is that of
            H alone. Its `max_downward_heat_flux` is the first maximum over stability, or infinite if there is none,
            and over the sea holds for the record's own z0m.
        roughness
            The model for d and z0m where they are not given. The default is 2/3 and 1/10 of the canopy height.
        kb_inverse
            ln(z0m/z0h): a value, "z0m/10", or a model that is solved together with u*. The default is 2.
        rsl
            The correction for the roughness sublayer. "fitted" is for `calibrate` to fit to a mast. Between
            levels, "deridder2010" has to be "deridder2010_integral".
        sublayer_height
            Z* above the ground: a length, a multiple of the canopy height such as "2.5 h", a rule's name, or a
            function of the canopy height and the Obukhov length, in metres. The default is "2 h", and
            "shrinking" lowers that in stable air. A function gets NumPy arrays, with an infinite L in neutral air. It
            should be continuous, as a step leaves some records `not_converged`.
        element_spacing
            The distance between trees or houses, for the rules "garratt1980" and "cellier1992".
        neutral
            Whether to give the wind and the transfer coefficients at 10 m in neutral air. All surfaces but land do
            by default.
        salinity, surface_current, eastward_current, northward_current, rain_rate, snow_depth
            The current is given along the wind or by its components. A `rain_rate` adds `rain_heat_flux`. A
            `snow_depth` is taken off the heights over snow and glaciers.
        scalar, surface_scalar, scalar_height
            A mole fraction or mass ratio, such as CO2, whose flux is returned as `scalar_flux`. It stands on
            levels, or for "bulk" and "flux" has a surface value. The flux is in mol or kg per m^2 and second. A
            concentration per volume is refused, as its gradient mixes in that of the air's density.
        schmidt_number
            Of that scalar, for its quasi-laminar resistance at the surface. The default is that of heat.

        Examples
        --------
        >>> import xarray as xr, xmo
        >>> fluxes = xr.Dataset().mo.fluxes(
        ...     wind_speed="3 m/s", air_temperature="20 degC", surface_temperature="22 degC",
        ...     air_pressure="1000 hPa", measurement_height="30 m", canopy_height="20 m", rsl="deridder2010",
        ... )
        >>> round(float(fluxes["sensible_heat_flux"]), 1), fluxes["sensible_heat_flux"].attrs["units"]
        (144.4, 'W/m^2')
        """
        keywords = {"method": method, "calibration": calibration, "uncertainty": uncertainty, **inputs}
        return run(plan_fluxes, Call(self._ds, not_default(keywords)))

    @explicit
    def usable(self, *, exclude: flags.FlagNames = (), allow: flags.FlagNames = ()) -> xr.Dataset:
        """This result with NaN wherever its flag says that a value is likely wrong. `flag` itself stays as it is.

        Those flags are `implausible`, `doubtful_surface` and `suspect_sensor`, besides those whose records are NaN
        already. The others are remarks, and at some towers every record has one.

        Parameters
        ----------
        exclude, allow
            The names of further flags to leave out, such as "in_sublayer", and of those to keep after all.

        Examples
        --------
        >>> import xmo
        >>> fluxes = xmo.tutorial.open_dataset().mo.fluxes()
        >>> strict = fluxes.mo.usable(exclude="assumed_input")
        >>> strict["flag"].equals(fluxes["flag"])
        True
        """
        return flags.usable(self._ds, exclude, allow)

    @explicit
    def count_flags(self, *, by: str | None = None) -> "pd.Series[int] | pd.DataFrame":
        """How many records this result has, how many are `usable`, and how many have each flag that occurs.

        A lazy flag is computed.

        Parameters
        ----------
        by
            A dimension such as "site", for a table with a row for each. An archive's padding is `missing_input`.

        Examples
        --------
        >>> import xmo
        >>> counts = xmo.tutorial.open_dataset().mo.fluxes().mo.count_flags()
        >>> int(counts["records"]), bool(counts["missing_input"] > 0)
        (17520, True)
        """
        return flags.count_flags(self._ds, by)
