"""`ds.mo`: scores against eddy covariance."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, Unpack

import pint
import xarray as xr

from xmo.accessor.base import Part, explicit
from xmo.accessor.footprint import planned
from xmo.accessor.groups import By
from xmo.errors import XmoError, check_choice
from xmo.labelled.keywords import InputKeywords, PlainKeywords, Value
from xmo.methods.flux_methods import MethodName
from xmo.methods.footprint.records import checked_fractions
from xmo.methods.keywords import FluxKeywords, KbLike, RslLike, TopLike
from xmo.methods.resolve.call import Call
from xmo.physics.footprint import MODELS, FootprintName
from xmo.physics.similarity.families import FunctionsLike


class ValidationMethods(Part):
    """Scores against eddy covariance."""

    @explicit
    def compare(
        self,
        estimates: xr.Dataset | xr.DataArray | Mapping[str, xr.Dataset | xr.DataArray],
        *,
        align: bool | float = False,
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
        """Score estimated fluxes, or profiles, against this Dataset's observations.

        Gap-filled and impossible observations (such as -9999) are never scored, nor is a flux that was an
        input to the estimates. The result is lazy if an input is, and takes one pass over the data.

        Parameters
        ----------
        estimates
            The result of `fluxes`, or another model's u*, H or LE in any unit, found by xmo's name, the CF
            `standard_name` or a network's name. Without `align` they must cover every time of the Dataset.
            Or the result of `profile`, whose wind and temperature are scored at each height that the mast measures,
            beside `benchmark_mae`, `_bias` and `_rmse`: those of the power law with the exponent 1/7, and of a constant
            potential temperature. Or a dict of either kind, which adds the dimension `candidate`. Each is scored on its
            own records, where `evaluate` takes those that all share.
        align
            For a model as `xmo.open_model` gives it: use the common period, move its times to the tower's clock
            by the `utc_offset` of both, and average the finer series over the intervals of the coarser. An
            interval needs values for 90 % of its length, or for the part given, as in `align=0.5`. No observation
            is interpolated. The attribute `alignment` says what was done, and a warning says if the fluxes
            correlate best at a lag. Beside a tower in memory, a lazy model is read at once.
        by
            What to group by; each adds a dimension. "stability" (classes of the observed zeta), "hour",
            "month", "season", "year", "daynight", "wind_sector", the name of a variable or a dimension, a
            DataArray, `{variable: bin edges}` with bare edges in the variable's own unit, or a list of these.
            Times count by the start of the interval. Day has over 10 W/m^2 of shortwave, or without that a positive
            net radiation. Sectors are 45 degrees wide. Values outside the bins are left out, but those of a direction
            may cross north, as in `[-30, 30]` or `[330, 30]`. A lazy variable must be boolean or have `flag_values`.
        where
            True for the records to score, as `screen` gives.
        pooled
            Score all sites together. Otherwise each site has its own scores. So has each level with a sonic, and each
            member of an ensemble; any other dimension is pooled unless `by` names it.
        bowen
            Score against H and LE as `close_energy_balance` corrects them, without storage. The stability classes
            stay as measured.
        confidence
            A level such as 0.95, to add `mae_low`, `mae_high` and so on from a block bootstrap over days.
        block_days
            Consecutive days that the bootstrap keeps together. The default is the square root of the number
            of days with data: 5 for a month, 19 for a year.
        resamples, seed
            The size of the bootstrap, and the seed of its draws. The intervals do not depend on the chunking, nor on
            whether a site stands alone or in an archive.
        **inputs
            Inputs by keyword, as in `fluxes`: observations under other names, or what `by` needs.

        Returns
        -------
        xarray.Dataset
            `n`, `coverage`, `mae`, `bias` (estimate minus observation), `rmse`, `centered_rmse`, `r`,
            `slope`, `intercept`, `orthogonal_slope`, `orthogonal_intercept`, `nse`, `kge`, and the mean and
            standard deviation of both sides, along `flux`. The coordinate `unit` gives each flux's unit.
            An empty group has n = 0 and NaN. For a result of `fluxes`, `implausible` counts the scored records
            that carry that flag. For calibrated fluxes, `in_sample` counts those that the fit has seen.

        Notes
        -----
        With observations x and estimates y, `coverage` is `n` over the records with a usable x, and `centered_rmse` is
        the standard deviation of y - x. `slope` is that of least squares of y on x. The orthogonal line has the least
        perpendicular distances, and so allows x as much error as y. `nse` is 1 - rmse^2/var(x). `kge` is
        1 - sqrt((r - 1)^2 + (std(y)/std(x) - 1)^2 + (mean(y)/mean(x) - 1)^2), which is of little use where the mean is
        near zero, as that of H can be. Standard deviations divide by n. An undefined score is NaN.

        Examples
        --------
        >>> import xarray as xr, xmo
        >>> def heat(values):
        ...     return xr.Dataset({"sensible_heat_flux": ("time", values, {"units": "W m-2"})})
        >>> scores = heat([100, -9999, 120]).mo.compare(heat([110, 50, 100]))
        >>> [scores[name].item() for name in ("n", "mae", "bias")]
        [2, 15.0, -5.0]
        """
        from xmo.validation.compare import compare_any
        from xmo.validation.scoring.bootstrap import Bootstrap

        bootstrap = None if confidence is None else Bootstrap(confidence, block_days, resamples, seed)
        call = Call(self._ds, inputs)
        return compare_any(
            call, estimates, align=align, by=by, where=where, pooled=pooled, bowen=bowen, bootstrap=bootstrap
        )

    @explicit
    def evaluate(
        self,
        candidates: Mapping[str, Mapping[str, Any] | xr.Dataset | xr.DataArray] | Sequence[str] | None = None,
        *,
        align: bool | float = False,
        by: By = None,
        where: xr.DataArray | None = None,
        pooled: bool = False,
        benchmarks: bool | Sequence[str] = True,
        baseline: str | None = None,
        bowen: bool = False,
        confidence: float | None = 0.95,
        block_days: int | None = None,
        resamples: int = 1000,
        seed: int = 0,
        method: MethodName | None = None,
        **keywords: Unpack[FluxKeywords],
    ) -> xr.Dataset:
        """Rank ways of estimating the fluxes by their MAE, on the same records and against regressions.

        A candidate that solves under 95 % of what the exact scheme solves is ranked apart: it cannot win by
        dropping hard records, nor take them from the others. The rest are scored on the records that all of
        them solve. No record is scored by a fit that saw it. Lazy data are read once, and the result is
        in memory.

        Parameters
        ----------
        candidates
            Names, each with keywords of `fluxes` or with a Dataset of another model's estimates; or a list
            of schemes. `"calibration": True` (or a dict of options for `calibrate`) is scored by blocked
            cross-validation, and an existing fit only outside its period. `"calibration": "network"`, or "network"
            in a list, brings the benchmark "network line", which needs no eddy covariance either.
            The default is every scheme, with
            and without a sublayer correction if there is a canopy.
        align
            As in `compare`. All candidates are scored on the intervals of the coarsest, and the schemes run on the
            tower's means over those.
        benchmarks
            Add regressions, fitted to other days of the same tower: "shortwave regression",
            "shortwave-temperature regression", "27-cluster regression", "bulk regression" (on wind times
            temperature difference), "wind regression" for u*, and "boosted trees" on all the slow sensors and the
            calendar. A list takes only those named. The trees take about half a second for each site-year.
        baseline
            The candidate or benchmark that `mae_difference` is taken from. The default is the best.
        by, where, pooled, bowen, confidence, block_days, resamples, seed
            As in `compare`. Fits are trained on the records that `where` selects.
        method, **keywords
            Keywords of `fluxes` for all candidates. A candidate's own take precedence.

        Returns
        -------
        xarray.Dataset
            The scores of `compare` along `candidate`, with `coverage` counted before the records are made
            common. Also `rank`, `ranked_apart`, `solved` (the share of what the exact scheme solves),
            `mae_difference` with its paired interval, `significant` (that interval excludes zero), and the
            observations' `random_error`, the floor of MAE. The attribute `left_out` says what could not be
            had, and why. At a site that the network was fitted to, `in_sample` marks its score.

        Notes
        -----
        Candidates that are ranked apart follow all others, by how far they trail the best. They are scored on those
        common records that they solve, so their MAE is not comparable, but their `mae_difference` is. This is settled
        for each site and flux, or for the pool. The exact scheme runs for it with the inputs and the method that the
        candidates share, whether it is listed or not.

        The 27-cluster regression is a line on shortwave, temperature and relative humidity in each of 27 k-means
        clusters of those predictors. Its slopes are slightly damped, and a cluster with under 20 records takes the line
        through all. PPFD stands in for shortwave where that is not measured.

        Examples
        --------
        >>> import xmo
        >>> ds = xmo.tutorial.open_dataset()
        >>> ranking = ds.mo.evaluate({"plain": {}, "smooth": {"kb_inverse": 4}}, benchmarks=False)
        >>> ranking["rank"].sel(flux="sensible_heat_flux").to_series().to_dict()
        {'plain': 2.0, 'smooth': 1.0}
        """
        from xmo.validation.evaluate import Contest, align_and_evaluate
        from xmo.validation.scoring.bootstrap import Bootstrap

        bootstrap = None if confidence is None else Bootstrap(confidence, block_days, resamples, seed)
        contest = Contest(by, where, pooled, benchmarks, baseline, bowen, bootstrap)
        return align_and_evaluate(Call(self._ds, {"method": method, **keywords}), candidates, align, contest)

    @explicit
    def table(
        self,
        score: str = "mae",
        *,
        flux: str | None = None,
        top: int | None = None,
        format: Literal["markdown", "latex", "csv"] = "markdown",
    ) -> str:
        """One score of this result of `evaluate` or `compare`, as a short table for a paper.

        The rows are the candidates, best first, or else the fluxes. The columns are the groups, sites or heights, and
        without any of those the fluxes. A last row has the number of records, as a range if it differs between rows.

        Parameters
        ----------
        flux
            The flux of a table that has both candidates and groups. The default is H.
        top
            How many of the best candidates to list beside the benchmarks. The default is all.
        format
            "latex" is a `tabular` for the package booktabs. "csv" has all digits, and the others three.

        Examples
        --------
        >>> import xmo
        >>> ds = xmo.tutorial.open_dataset()
        >>> print(ds.mo.evaluate(["exact", "louis1979"], by="daynight", benchmarks=False, confidence=None).mo.table())
        | mae of H (W/m^2) | day | night |
        |---|--:|--:|
        | exact | 44.9 | 12.7 |
        | louis1979 | 63.5 | 19.4 |
        | n | 7187 | 7171 |
        """
        from xmo.validation.paper_table import paper_table

        return paper_table(self._ds, score, flux, top, format)

    @explicit
    def split_error(
        self,
        model: xr.Dataset,
        *,
        align: bool | float = True,
        by: By = None,
        where: xr.DataArray | None = None,
        pooled: bool = False,
        **keywords: Unpack[FluxKeywords],
    ) -> xr.Dataset:
        """Is a model's flux wrong because of the scheme, or of the wind and temperature that it was given?

        One bulk scheme is run on the tower's state and on the model's, with the tower's heights and surface. The
        model's wind and temperature are first carried to those heights along similarity profiles. Each record's
        error in u* and H is then the sum of four parts:

        - "scheme": the error that the scheme makes with the tower's own wind and temperatures;
        - "wind" and "temperature": what the model's values change in the scheme's flux;
        - "rest": what is left, as the model's own scheme and roughness differ from those run here.

        Parameters
        ----------
        model
            The result of `xmo.open_model`, with wind, air temperature and surface temperature.
        align, by, where, pooled
            As in `compare`.
        **keywords
            Keywords of `fluxes`. Choose the scheme that is nearest to the model's own.

        Returns
        -------
        xarray.Dataset
            `bias`, `mae`, `rmse` and `share` along `flux` and `part`, on the `n` records that have all parts. The
            biases add up to that of the part "total". A share is the part's mean product with the total error over
            the total's mean square: the shares add up to 1, and one is negative if it makes up for others.

        Examples
        --------
        >>> import xmo
        >>> ds = xmo.tutorial.open_dataset()
        >>> model = xmo.open_model(xmo.tutorial.synthetic_model(), latitude=38.12, longitude=-121.65)
        >>> parts = ds.mo.split_error(model, scheme="louis1979", kb_inverse=4)
        >>> parts["bias"].sel(flux="friction_velocity").round(2).to_series().to_dict()
        {'scheme': -0.07, 'wind': 0.12, 'temperature': 0.01, 'rest': 0.0, 'total': 0.06}
        """
        from xmo.validation.alignment.datasets import aligned
        from xmo.validation.split import split_error

        ds, model, given, where, by = aligned(
            self._ds, model, keywords, align, where=where, by=by, with_state=True
        )
        return split_error(Call(ds, given), model, by=by, where=where, pooled=pooled)

    @explicit
    def screen(
        self,
        *,
        max_quality: float | Mapping[str, float] | None = None,
        min_friction_velocity: Value = None,
        after_rain: str | pint.Quantity | None = None,
        exclude_sectors: Sequence[Any] | None = None,
        min_wind_speed: Value = None,
        min_wind_difference: Value = None,
        min_temperature_difference: Value = None,
        fetch: Value | Mapping[tuple[float, float], Value] = None,
        fetch_fraction: float = 0.8,
        footprint: FootprintName | xr.Dataset = "kljun2015",
        audit: bool = False,
        method: Literal["bulk", "gradient"] = "bulk",
        counts: bool = False,
        **inputs: Unpack[InputKeywords],
    ) -> Any:
        """Choose the records worth scoring, for the `where=` of other methods. Only the rules given apply.

        A record fails a minimum, or the sectors, if the value is missing. A missing quality flag or rain
        reading is no evidence against it. The result is lazy if an input is.

        Parameters
        ----------
        max_quality
            The worst class to keep (0 is best, 2 bad) in the flags of all observed fluxes, or a mapping from
            fluxes or flag variables to their worst class, such as `{"sensible_heat_flux": 1}`.
        min_friction_velocity
            The least observed u*, such as "0.1 m/s". Like the other minima, it may be a DataArray by site.
        after_rain
            Remove records with precipitation, and this long after them, such as "2 h" or "0 h".
        exclude_sectors
            Pairs of wind directions in degrees, clockwise and inclusive, such as `[(350, 20)]`.
        min_wind_speed
            The least wind speed, at the upper level of a profile.
        min_wind_difference, min_temperature_difference
            The least magnitude of the difference in wind, and in potential temperature, across the layer:
            the sensors' resolution, such as "0.1 m/s" and "0.05 K".
        fetch
            How far upwind the surface of interest reaches: a length, or one for each sector, as in
            `{(0, 90): "100 m", (90, 360): "400 m"}`. A record passes if `fetch_fraction` of its flux arises within
            that. It fails in a direction without a fetch, and outside the range of the footprint's model.
        footprint
            That model's name, or the result of `footprint` if that needs other keywords.
        audit
            Remove the records in which `audit` finds a fault, in whichever variable. Doubts remove none.
        method
            Whether the layer of the differences starts at the surface ("bulk") or at a lower level ("gradient").
        counts
            Return the count of what each rule removed, not the choice itself.
        **inputs
            Inputs by keyword, as in `fluxes`.

        Returns
        -------
        xarray.DataArray or xarray.Dataset
            True for the records that pass. With `counts=True`, a table along `rule` (and `site`) of the
            records with an observed flux that `failed` it, that it `removed` after the rules before it, and
            that were `remaining`.

        Examples
        --------
        >>> import xmo
        >>> ds = xmo.tutorial.open_dataset()
        >>> rules = {"min_friction_velocity": "0.1 m/s", "max_quality": 1}
        >>> keep = ds.mo.screen(**rules)
        >>> table = ds.mo.screen(**rules, counts=True)
        >>> int(keep.sum()) == int(table["remaining"][-1])
        True
        """
        from xmo.validation.screen import Fetch, Limits, screen

        (fraction,) = checked_fractions([fetch_fraction], "fetch_fraction")
        if fetch is not None and isinstance(footprint, str):
            check_choice("footprint", footprint, MODELS)
            footprint = planned(Call(self._ds, inputs), footprint, None, [fraction]).run()
        elif fetch is None and (
            fraction != 0.8 or not isinstance(footprint, str) or footprint != "kljun2015"
        ):
            raise XmoError("{footprint=} and {fetch_fraction=} serve {fetch=}. Pass that too.", fetch="... m")
        limits = Limits(
            max_quality=max_quality,
            min_friction_velocity=min_friction_velocity,
            after_rain=after_rain,
            exclude_sectors=exclude_sectors,
            min_wind_speed=min_wind_speed,
            min_wind_difference=min_wind_difference,
            min_temperature_difference=min_temperature_difference,
            fetch=None if fetch is None else Fetch(fetch, fraction, footprint),
            audit=audit,
        )
        check_choice("method", method, ("bulk", "gradient"))
        return screen(Call(self._ds, {"method": method, **inputs}), limits, counts)

    @explicit
    def diagnose(
        self,
        *,
        by: By = None,
        where: xr.DataArray | None = None,
        pooled: bool = False,
        remove_offsets: bool = True,
        functions: FunctionsLike | None = None,
        rsl: RslLike | None = None,
        von_karman: float | None = None,
        kb_inverse: KbLike = None,
        sublayer_height: TopLike = None,
        **inputs: Unpack[PlainKeywords],
    ) -> xr.Dataset:
        """What the measured fluxes imply: roughness, kB^-1, conductances, and on a mast phi and the offsets.

        It needs the measured u* and H and the air temperature, and gives whatever else the inputs allow. The
        attribute `left_out` says what they do not. The result is lazy if an input is.

        Parameters
        ----------
        by, pooled
            As in `compare`. With either, the records give way to their median, with `<name>_q25`, `<name>_q75`
            and the count `<name>_n`. Records that are `outside_validity` do not count. `by="site"` gives one
            median for each tower, even if there is but one.
        where
            True for the records to use. The others count as missing.
        remove_offsets
            Take the sensors' offsets out of phi_h and phi_q.
        functions, rsl, von_karman, sublayer_height
            The similarity that z0m and kB^-1 are solved from and that phi is held against, as in `fluxes`.
        kb_inverse
            For the aerodynamic conductance: a value or a model, as in `fluxes`. The default is 2.
        **inputs
            Inputs by keyword. On a mast, one `wind_height`, `temperature_height` or `humidity_height` chooses the
            level for the surface's quantities, and a list chooses the levels that bound the layers.

        Returns
        -------
        xarray.Dataset
            `zeta`, `roughness_length`, `kb_inverse`, `aerodynamic_conductance`, `aerodynamic_temperature`,
            `surface_conductance`, `decoupling` and `priestley_taylor`. On a mast, at the upper level of each
            layer: `phi_m`, `phi_h` and `phi_q`, each with `_ratio` (to similarity), `_zeta` and `_bottom`; and
            for each sensor `temperature_offset` and `humidity_offset`. `<name>_flag` says why a record is NaN
            or not to be trusted.

        Notes
        -----
        z0m solves k U/u* = F_m with the measured L and the assumed d. kB^-1 solves k dtheta/theta* = F_h with the
        radiometric temperature and the record's own z0m; a difference of the wrong sign gives a very negative value,
        which stays, as dropping it would bias the median. The aerodynamic conductance g_a is
        1/(U/u*^2 + kB^-1/(k u*)) with the assumed kB^-1, and the aerodynamic temperature is theta + H/(rho cp g_a).
        The surface conductance inverts Penman-Monteith with Rn - G, and is `no_solution` if negative; keep wet leaves
        out with `where=ds.mo.screen(after_rain="24 h")`. `decoupling` is Jarvis and McNaughton's Omega, and
        `priestley_taylor` has the coefficient 1.26.

        A value is `outside_validity` where u* is below 0.05 m/s; z0m and kB^-1 also where |zeta| exceeds 1; kB^-1,
        phi_h and phi_q where their flux is below 10 W/m^2; and the surface conductance and Omega where Rn - G is
        below 50 W/m^2.

        On a mast, the surface's quantities come from the levels above the canopy that are nearest to the sonic, or
        from the lowest. An offset is the difference from the median sensor that remains with u* of at least 0.2 m/s,
        |zeta| up to 0.1 and a flux below 10 W/m^2. It needs 20 such records. A summary holds a tower's whole series
        in memory, and with `pooled=True` that of all towers.

        Examples
        --------
        >>> import xmo
        >>> ds = xmo.tutorial.open_dataset()
        >>> summer = ds.mo.diagnose(by="season").sel(season="JJA")
        >>> round(summer["roughness_length"].item(), 2), round(summer["surface_conductance"].item(), 3)
        (0.06, 0.006)
        """
        from xmo.validation.diagnose import diagnose

        models = {
            "functions": functions,
            "rsl": rsl,
            "kb_inverse": kb_inverse,
            "sublayer_height": sublayer_height,
        }
        call = Call(self._ds, {**models, "von_karman": von_karman, **inputs})
        return diagnose(call, by=by, where=where, pooled=pooled, remove_offsets=remove_offsets)

    @explicit
    def closure(
        self,
        *,
        storage: Value = None,
        by: By = None,
        where: xr.DataArray | None = None,
        pooled: bool = False,
        confidence: float | None = None,
        block_days: int | None = None,
        resamples: int = 1000,
        seed: int = 0,
        **inputs: Unpack[InputKeywords],
    ) -> xr.Dataset:
        """How far the measured H + LE match the available energy Rn - G - storage.

        Parameters
        ----------
        storage
            The rate at which the air and biomass below the sensors gain heat. The default neglects it.
        by, where, pooled, confidence, block_days, resamples, seed, **inputs
            As in `compare`. Without soil heat plates, pass `ground_heat_flux="0 W/m^2"`.

        Returns
        -------
        xarray.Dataset
            `n`, the `ratio` of the sums, the mean `residual`, and the regression of H + LE on the available
            energy: `slope`, `intercept`, `orthogonal_slope`, `orthogonal_intercept` and `r`. Lazy if an input
            is.

        Examples
        --------
        >>> import xmo
        >>> round(xmo.tutorial.open_dataset().mo.closure()["ratio"].item(), 2)
        0.89
        """
        from xmo.validation.closure import closure
        from xmo.validation.scoring.bootstrap import Bootstrap

        bootstrap = None if confidence is None else Bootstrap(confidence, block_days, resamples, seed)
        return closure(
            self._ds, inputs, storage=storage, by=by, where=where, pooled=pooled, bootstrap=bootstrap
        )

    @explicit
    def close_energy_balance(self, *, storage: Value = None, **inputs: Unpack[InputKeywords]) -> xr.Dataset:
        """A new Dataset in which the measured H and LE are scaled to close the energy balance.

        Both get one factor, which keeps their Bowen ratio. A single record's factor would be singular where H + LE is
        near zero. So it is the sum of Rn - G - storage over the sum of H + LE within 15 days, among the records whose
        H + LE has the same sign: the balance closes worse by night than by day.

        With fewer than five such records, or outside 0.2 to 5, the factor is NaN, and so are H and LE. The result is
        lazy if an input is.

        Parameters
        ----------
        storage, **inputs
            As in `closure`.

        Returns
        -------
        xarray.Dataset
            This Dataset with `sensible_heat_flux` and `latent_heat_flux` corrected, and `closure_factor`.

        Examples
        --------
        >>> import xmo
        >>> closed = xmo.tutorial.open_dataset().mo.close_energy_balance()
        >>> round(closed.mo.closure()["ratio"].item(), 2)
        1.0
        """
        from xmo.validation.closure import close_energy_balance

        return close_energy_balance(self._ds, inputs, storage)

    @explicit
    def random_error(
        self,
        *,
        by: By = None,
        where: xr.DataArray | None = None,
        pooled: bool = False,
        **inputs: Unpack[InputKeywords],
    ) -> xr.Dataset:
        """The random error of the observed fluxes: the floor under any score against them.

        Records 24 hours apart are paired if they differ by less than 75 umol/m^2/s in light (36 W/m^2 of
        shortwave), 3 K in air temperature and 1 m/s in wind (Hollinger and Richardson 2005). The error is
        their difference over sqrt(2). Real changes between the days count too, which raises the estimate. Nights pair
        more often than days, which lowers it; `by="daynight"` separates them.

        Parameters
        ----------
        by, where, pooled, **inputs
            As in `compare`. Both records of a pair must pass `where`; the first decides the group.

        Returns
        -------
        xarray.Dataset
            Along `flux`: `n` pairs, the error's standard deviation `sigma` and mean magnitude `mae`, and the
            line sigma = `intercept` + `slope` |flux|, which takes the errors to follow a Laplace distribution. Lazy if
            an input is.

        Examples
        --------
        >>> import xmo
        >>> noise = xmo.tutorial.open_dataset().mo.random_error()
        >>> round(noise["mae"].sel(flux="sensible_heat_flux").item(), 1)
        8.7
        """
        from xmo.validation.random_error import random_error

        return random_error(self._ds, inputs, by=by, where=where, pooled=pooled)
