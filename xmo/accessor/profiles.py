"""`ds.mo`: stability, the air at other heights, and the mast's own functions."""

from functools import partial
from typing import Literal, Unpack, get_args

import xarray as xr

from xmo.accessor.base import Part, explicit, run
from xmo.errors import Keyword, XmoError, check_choice, check_number, choose
from xmo.labelled.keywords import Heights, PlainKeywords, Value
from xmo.methods.flux_methods import MethodName
from xmo.methods.fluxes import plan_stability
from xmo.methods.keywords import (
    Calibration,
    FluxKeywords,
    RslLike,
    SurfaceLike,
    TopLike,
    choices,
    not_default,
)
from xmo.methods.label import provenance
from xmo.methods.mast.classes import plan_classes, plan_shear
from xmo.methods.mast.observed_profile import plan_observed_profile
from xmo.methods.observed import plan_observed
from xmo.methods.profiles import Extension, plan_profile
from xmo.methods.resolve.call import Call
from xmo.physics.mast.classes import CLASSES, ClassesName
from xmo.physics.similarity.families import FAMILIES, FunctionsName


class ProfileMethods(Part):
    """Stability, the air at other heights, and the mast's own functions."""

    @explicit
    def stability(
        self,
        *,
        method: Literal[MethodName, "observed"] = "bulk",
        classes: ClassesName | None = None,
        calibration: Calibration = None,
        **inputs: Unpack[FluxKeywords],
    ) -> xr.Dataset:
        """`richardson`, `zeta`, `obukhov_length`, `stability_class` and `flag`. The keywords are those of `fluxes`.

        With `method="observed"`, L and zeta come from the measured u*, H and LE, and there is no `richardson`.

        Parameters
        ----------
        classes
            By default the classes change at |zeta| = 0.05 and 1. "pasquill" gives A to F, from L and z0m by Golder's
            chart. "gryning2007" gives the wind engineers' seven, with limits at L = -100, -200, -500, 500, 200, 50 m.

        Examples
        --------
        >>> import xmo
        >>> stability = xmo.tutorial.open_dataset().mo.stability(scheme="yang2001")
        >>> stability["stability_class"].attrs["flag_meanings"]
        'unknown very_unstable unstable neutral stable very_stable'
        """
        check_choice("method", method, (*choices("method"), "observed"))
        call = Call(self._ds, not_default({"method": method, "calibration": calibration, **inputs}))
        planner = plan_stability
        if method == "observed":
            if calibration is not None:
                raise XmoError(
                    "{method=} takes L from the measured fluxes, and has no use for {calibration=}. Leave it out.",
                    method=method,
                )
            planner, call = plan_observed, call.changed({"method": None})
        if classes is None:
            return run(planner, call)
        return run(partial(plan_classes, planner=planner, classes=choose("classes", classes, CLASSES)), call)

    @explicit
    def profile(
        self,
        fluxes: xr.Dataset,
        heights: Heights,
        *,
        extension: Extension | None = None,
        calibration: Calibration = None,
        **inputs: Unpack[FluxKeywords],
    ) -> xr.Dataset:
        """Wind, temperature and humidity at other heights, by the functions and correction that made `fluxes`.

        At the measurement height it returns the measurement, with any offset that a calibration gives it (or the
        fit, for `method="profile"`). Humidity comes with a latent heat flux. A height inside the canopy is NaN and
        flagged. A value has `outside_validity` in `flag` if it lies beyond z/L = -5 to 1, or above the surface
        layer, which is a tenth of `boundary_layer_height`. That height is parameterised where it is not given. A value
        that no air can have is `implausible`. Use neither kind.

        Parameters
        ----------
        fluxes
            The result of `fluxes` on this Dataset, or that of `stability(method="observed")` to start from the
            measured fluxes. It remembers its keywords. Once it has been saved or dequantified, pass those again
            that were objects or DataArrays.
        heights
            Above the ground, such as `["2 m", "10 m"]`.
        extension
            "gryning2007" carries the wind above the anemometer to the top of the boundary layer, by Gryning et al.
            (2007). `flag` then speaks for the wind, and the others are NaN where similarity does not hold.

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
        check_choice("extension", extension, (None, *get_args(Extension)))
        planner = plan_profile if "scheme" in fluxes.attrs else plan_observed_profile
        keywords = provenance.recall(fluxes, not_default({"calibration": calibration, **inputs}))
        result = run(
            partial(planner, fluxes=fluxes, heights=heights, extended=extension is not None),
            Call(self._ds, keywords),
        )
        made, used = (item.attrs.get("calibration_checksum") for item in (fluxes, result))
        if calibration is None and made != used:
            raise XmoError(
                f"The calibration {keywords.get('calibration')!r:.80} has changed since these fluxes were made. "
                "Compute them again, or pass their fit as calibration=."
            )
        return result

    @explicit
    def shear_exponent(
        self,
        *,
        wind_height: Heights = None,
        wind_speed: Value = None,
        height: Value = None,
        canopy_height: Value = None,
    ) -> xr.DataArray:
        """alpha of the power law U ~ z^alpha through the wind's levels, with z above the ground.

        It is fitted to the levels above the canopy, or to those that `wind_height` lists, and is NaN where fewer than
        two have a wind. On the result of `profile` it gives the exponent that similarity expects.

        Examples
        --------
        >>> import xmo
        >>> ds = xmo.tutorial.open_dataset()
        >>> aloft = ds.mo.profile(ds.mo.stability(method="observed"), ["10 m", "80 m"], extension="gryning2007")
        >>> round(float(aloft.where(aloft["flag"] == 0).mo.shear_exponent().median()), 2)
        0.21
        """
        given = {
            "wind_height": wind_height,
            "wind_speed": wind_speed,
            "height": height,
            "canopy_height": canopy_height,
        }
        result = plan_shear(Call(self._ds, given)).run()
        return result["shear_exponent"].assign_attrs(
            {key: result.attrs[key] for key in ("inputs", "xmo_format_version")}
        )

    @explicit
    def fit_functions(
        self,
        family: FunctionsName = "beljaars1991",
        *,
        where: xr.DataArray | None = None,
        confidence: float = 0.95,
        surface: SurfaceLike = "land",
        rsl: RslLike | None = None,
        sublayer_height: TopLike = None,
        **inputs: Unpack[PlainKeywords],
    ) -> xr.Dataset:
        """This mast's universal functions: a family's coefficients, fitted to its gradients and measured fluxes.

        Pass the result, or the path of its netCDF file, as `functions=`. At this mast that also takes the fitted
        offsets off its thermometers. A coefficient that the records cannot tell keeps the family's value, with a
        warning. The fit allows for errors in u* and H, which keeps the self-correlation of phi and zeta out.

        Parameters
        ----------
        family
            The shape of the curves, and von Karman's constant.
        where
            True for the records to fit to, as `screen` gives. Gap-filled fluxes are never used.
        confidence
            The level of the intervals, which come from the scatter between blocks of days.
        surface, rsl, sublayer_height
            As in `fluxes`, which needs them again. Without a correction, the functions take up the sublayer.
        **inputs
            `wind_height` and `temperature_height` list the levels. The default is all above the canopy, up to 50 m
            above d. A single anemometer is taken against z0m.

        Returns
        -------
        xarray.Dataset
            `phi_m_neutral`, `gamma_m`, `beta_m`, `phi_h_neutral`, `gamma_h`, `beta_h` and `temperature_offset`, each
            with `_low` and `_high`. In unstable air phi_m = phi_m(0) (1 - gamma_m zeta)^(-1/4) and phi_h = phi_h(0)
            (1 - gamma_h zeta)^(-1/2). In stable air they start as phi(0) + beta zeta, and bend as the family does.
            `n` records were fitted, 98 % of them between `zeta_low` and `zeta_high`.

        Examples
        --------
        >>> import xmo
        >>> mast = xmo.tutorial.synthetic(heights=["2 m", "4 m", "8 m"], functions="hogstrom1988")
        >>> own = mast.mo.fit_functions("hogstrom1996")
        >>> round(float(own["gamma_m"]), 1), round(float(own["beta_m"]), 1)
        (19.3, 6.0)
        >>> fluxes = mast.mo.fluxes(method="profile", functions=own)
        """
        from xmo.methods.mast.functions import fit_functions

        check_choice("family", family, FAMILIES)
        call = Call(
            self._ds,
            {
                **inputs,
                "functions": family,
                "surface": surface,
                "rsl": rsl,
                "sublayer_height": sublayer_height,
            },
        )
        return fit_functions(call, where, check_number(Keyword("confidence"), confidence, 0.5, 0.999))
