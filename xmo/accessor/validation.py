"""`ds.mo`: scores against eddy covariance."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias, Unpack

import xarray as xr

from xmo.accessor.base import Part, explicit
from xmo.labelled.keywords import InputKeywords, Value

Grouping: TypeAlias = (
    Literal["site", "stability", "hour", "month", "season", "year", "daynight", "wind_sector"]
    | str
    | xr.DataArray
    | Mapping[str, Any]
)
By: TypeAlias = Grouping | Sequence[Grouping] | None


class ValidationMethods(Part):
    """Scores against eddy covariance."""

    @explicit
    def compare(
        self,
        estimates: xr.Dataset | xr.DataArray,
        *,
        by: By = None,
        where: xr.DataArray | None = None,
        pooled: bool = False,
        bowen: bool = False,
        confidence: float | None = None,
        block_days: int | None = None,
        resamples: int = 1000,
        seed: int = 0,
        **inputs: Unpack[InputKeywords],
    ) -> xr.Dataset:
        """Score estimated fluxes against this Dataset's observations.

        Gap-filled and impossible observations (such as -9999) are never scored, nor is a flux that was an
        input to the estimates. The result is lazy if an input is, and takes one pass over the data.

        Parameters
        ----------
        estimates
            The result of `fluxes`, or another model's u*, H or LE in any unit, found by xmo's name, the CF
            `standard_name` or a network's name. They must cover every time of the Dataset.
        by
            What to group by; each adds a dimension. "stability" (classes of the observed zeta), "hour",
            "month", "season", "year", "daynight", "wind_sector", the name of a variable or a dimension, a
            DataArray, `{variable: bin edges}` with bare edges in the variable's own unit, or a list of these.
        where
            True for the records to score, as `screen` gives.
        pooled
            Score all sites together. Otherwise each site has its own scores.
        bowen
            Score against H and LE as `close_energy_balance` corrects them.
        confidence
            A level such as 0.95, to add `mae_low`, `mae_high` and so on from a block bootstrap over days.
        block_days
            Consecutive days that the bootstrap keeps together. The default is the cube root of the number
            of days with data: 3 for a month, 7 for a year.
        resamples, seed
            The size of the bootstrap, and the seed of its draws.
        **inputs
            Inputs by keyword, as in `fluxes`: observations under other names, or what `by` needs.

        Returns
        -------
        xarray.Dataset
            `n`, `coverage`, `mae`, `bias` (estimate minus observation), `rmse`, `centered_rmse`, `r`,
            `slope`, `intercept`, `orthogonal_slope`, `orthogonal_intercept`, `nse`, `kge`, and the mean and
            standard deviation of both sides, along `flux`. The coordinate `unit` gives each flux's unit.
            An empty group has n = 0 and NaN.

        Examples
        --------
        >>> import xarray as xr, xmo
        >>> def heat(values):
        ...     return xr.Dataset({"sensible_heat_flux": ("time", values, {"units": "W m-2"})})
        >>> scores = heat([100, -9999, 120]).mo.compare(heat([110, 50, 100]))
        >>> [scores[name].item() for name in ("n", "mae", "bias")]
        [2, 15.0, -5.0]
        """
        from xmo.validation.bootstrap import Bootstrap
        from xmo.validation.compare import compare

        bootstrap = None if confidence is None else Bootstrap(confidence, block_days, resamples, seed)
        return compare(
            self._ds, estimates, inputs, by=by, where=where, pooled=pooled, bowen=bowen, bootstrap=bootstrap
        )
