"""`ds.mo`: figures and the report."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, Unpack

import xarray as xr

from xmo.accessor.base import Part, explicit
from xmo.labelled.keywords import InputKeywords, Value
from xmo.methods.flux_methods import MethodName
from xmo.methods.keywords import Calibration, FluxKeywords, RslLike
from xmo.methods.resolve.call import Call
from xmo.physics.similarity.families import FunctionsLike

if TYPE_CHECKING:
    import numpy as np
    from matplotlib.axes import Axes

    from xmo.plotting.canvas import Canvas, Drawing

FluxName: TypeAlias = Literal["sensible_heat_flux", "friction_velocity", "latent_heat_flux"]
Fluxes: TypeAlias = FluxName | Sequence[FluxName] | None
Quantity: TypeAlias = Literal["wind_speed", "potential_temperature"]
Estimates: TypeAlias = xr.Dataset | xr.DataArray
Ax: TypeAlias = "Axes | Sequence[Axes] | np.ndarray | None"


def _on(ax: Ax) -> "Canvas":
    from xmo.plotting.canvas import Canvas

    return Canvas(ax)


def _aligned(ds: xr.Dataset, estimates: Any, inputs: Mapping[str, Any], align: Any, where: Any) -> Any:
    from xmo.validation.alignment.datasets import aligned

    return aligned(ds, estimates, inputs, align, where=where)


class Plots(Part):
    """The standard figures, as `ds.mo.plot.diurnal(fluxes)` and so on. They need the extra `plot`.

    Each has a panel for each site, and returns a `Drawing` with `.figure`, `.axes`, `.data` and `.savefig`. Lazy
    data are reduced through dask before anything is drawn. Axes are in SI, and names are drawn as plain text.
    The colours are Okabe and Ito's, and your `rcParams` come before xmo's font sizes.

    These arguments mean the same in all of them:

    - `estimates`: the result of `fluxes`, or another model's fluxes as `compare` takes them.
    - `align`: put a model on the tower's clock, and both on the same intervals, as in `compare`.
    - `flux`: a flux, or a list with a panel for each. The default is H, or u* where there is no H.
    - `where`: True for the records to use, as `screen` gives. Gap-filled observations are never used.
    - `pooled`: one panel for all sites together.
    - `ax`: Axes to draw in, one for each panel. The default is a new figure.
    - `**inputs`: inputs by keyword, as in `fluxes`.
    """

    def __repr__(self) -> str:
        return f"<ds.mo.plot: {', '.join(name for name in vars(Plots) if not name.startswith('_'))}>"

    @explicit
    def scatter(
        self,
        estimates: Estimates | Mapping[str, Estimates],
        *,
        align: bool | float = False,
        flux: Fluxes = None,
        where: xr.DataArray | None = None,
        pooled: bool = False,
        ax: Ax = None,
        **inputs: Unpack[InputKeywords],
    ) -> "Drawing":
        """Estimate against observation as the density of records, with the 1:1 line and the scores of `compare`.

        The axes leave out the most extreme 0.05 % at either end. Those records are counted, and scored. A dict
        of estimates gets a panel for each, on the same axes.

        Examples
        --------
        >>> import xmo
        >>> ds = xmo.tutorial.open_dataset()
        >>> drawing = ds.mo.plot.scatter(ds.mo.fluxes(), flux=["sensible_heat_flux", "friction_velocity"])
        >>> drawing.data["r"].round(2).values
        array([0.86, 0.92])
        """
        from xmo.plotting.density import scatter

        ds, estimates, given, where, _ = _aligned(self._ds, estimates, inputs, align, where)
        return scatter(ds, _on(ax), estimates, given, flux=flux, where=where, pooled=pooled)

    @explicit
    def timeseries(
        self,
        estimates: Estimates | Mapping[str, Estimates] | None = None,
        *,
        align: bool | float = False,
        flux: Fluxes = None,
        daily: bool | None = None,
        where: xr.DataArray | None = None,
        ax: Ax = None,
        **inputs: Unpack[InputKeywords],
    ) -> "Drawing":
        """Observed and estimated fluxes through time, with gaps left as gaps.

        Parameters
        ----------
        estimates
            One set, several by name, or None for the observations alone.
        daily
            Draw daily means, of the records that all series have, on days with 90 % of them. The default does
            so for a period of more than 45 days, if at least half of the days with data have a mean.

        Examples
        --------
        >>> import xmo
        >>> week = xmo.tutorial.open_dataset().sel(time=slice("2014-07-01", "2014-07-07"))
        >>> week.mo.plot.timeseries(week.mo.fluxes()).data["series"].values.tolist()
        ['observed', 'estimated']
        """
        from xmo.plotting.timeseries import timeseries

        ds, estimates, given, where, _ = _aligned(self._ds, estimates, inputs, align, where)
        return timeseries(ds, _on(ax), estimates, given, flux=flux, where=where, daily=daily)

    @explicit
    def diurnal(
        self,
        estimates: Estimates | Mapping[str, Estimates] | None = None,
        *,
        align: bool | float = False,
        flux: Fluxes = None,
        where: xr.DataArray | None = None,
        ax: Ax = None,
        **inputs: Unpack[InputKeywords],
    ) -> "Drawing":
        """The mean diurnal cycle, and the band between the quartiles, of the records that all series have.

        Parameters
        ----------
        estimates
            One set, several by name, or None for the observations alone. Bands are drawn for up to three series.

        Examples
        --------
        >>> import xmo
        >>> ds = xmo.tutorial.open_dataset()
        >>> ds.mo.plot.diurnal(ds.mo.fluxes())
        <Drawing of 1 panel: .figure, .axes, .data>
        """
        from xmo.plotting.diurnal import diurnal

        ds, estimates, given, where, _ = _aligned(self._ds, estimates, inputs, align, where)
        return diurnal(ds, _on(ax), estimates, given, flux=flux, where=where)

    @explicit
    def stability(
        self,
        estimates: Estimates | Mapping[str, Estimates],
        *,
        align: bool | float = False,
        flux: Fluxes = None,
        where: xr.DataArray | None = None,
        pooled: bool = False,
        score: Literal["bias", "mae"] | None = None,
        ax: Ax = None,
        **inputs: Unpack[InputKeywords],
    ) -> "Drawing":
        """Bias and MAE against the zeta of the measured fluxes, up to |zeta| = 10, in bins of at least 10 records.

        Parameters
        ----------
        estimates
            One set, or several by name, which are scored on the records that all of them have.
        score
            The one to draw. The default is both, or with more than two sets of estimates the MAE.
        **inputs
            For the observed zeta. Heights that the estimates were given by keyword need not be given again.

        Examples
        --------
        >>> import xmo
        >>> ds = xmo.tutorial.open_dataset()
        >>> ds.mo.plot.stability(ds.mo.fluxes()).data["bias"].dims
        ('flux', 'series', 'zeta')
        """
        from xmo.plotting.stability import stability

        ds, estimates, given, where, _ = _aligned(self._ds, estimates, inputs, align, where)
        return stability(ds, _on(ax), estimates, given, flux=flux, where=where, pooled=pooled, score=score)

    @explicit
    def fingerprint(
        self,
        estimates: Estimates | None = None,
        *,
        align: bool | float = False,
        flux: Fluxes = None,
        show: Literal["estimated", "observed", "error"] | None = None,
        where: xr.DataArray | None = None,
        ax: Ax = None,
        **inputs: Unpack[InputKeywords],
    ) -> "Drawing":
        """A flux in colour, by day and time of day. Gaps are grey. Beyond 750 days, columns are means of several.

        The colours end near the 0.5 and 99.5 percentiles.

        Parameters
        ----------
        show
            "error" is the estimate minus the observation. The default is the estimate if one is given.

        Examples
        --------
        >>> import xmo
        >>> xmo.tutorial.open_dataset().mo.plot.fingerprint(flux="latent_heat_flux").data["value"].shape
        (1, 48, 365)
        """
        from xmo.plotting.fingerprint import fingerprint

        ds, estimates, given, where, _ = _aligned(self._ds, estimates, inputs, align, where)
        return fingerprint(ds, _on(ax), estimates, given, flux=flux, where=where, show=show)

    @explicit
    def filled(self, *, flux: FluxName = "latent_heat_flux", ax: Ax = None) -> "Drawing":
        """The result of `fill` by day and time of day: what was measured, and the filled record in the same colours.

        Examples
        --------
        >>> import xmo
        >>> june = xmo.tutorial.open_dataset().sel(time="2014-06").mo.fill(method="mds")
        >>> june.mo.plot.filled().data["n"].values
        array([1407, 1440])
        """
        from xmo.plotting.fingerprint import measured_and_filled

        return measured_and_filled(self._ds, _on(ax), flux=flux)

    @explicit
    def evaporation(self, *, ax: Ax = None) -> "Drawing":
        """The running total of evaporation in the result of `fill`, with its 80 % interval, against that of rain.

        Examples
        --------
        >>> import xmo
        >>> june = xmo.tutorial.open_dataset().sel(time="2014-06").mo.fill(method="mds")
        >>> june.mo.plot.evaporation().data["evaporation"].shape
        (30,)
        """
        from xmo.plotting.timeseries import evaporation

        return evaporation(self._ds, _on(ax))

    @explicit
    def taylor(
        self,
        scores: Estimates,
        *,
        align: bool | float = False,
        flux: Fluxes = None,
        top: int | None = 6,
        ax: Ax = None,
    ) -> "Drawing":
        """Taylor's diagram: correlation, standard deviation over the observed one, and centred RMSE.

        It shows no bias. Points beyond 4 observed standard deviations are counted under the axis.

        Parameters
        ----------
        scores
            The result of `evaluate`, for a point per candidate; of `compare`, for a point per group, or without
            groups per site; or of `fluxes`, which is compared first.
        top
            How many of the best candidates to show beside the benchmarks, or None for all.

        Examples
        --------
        >>> import xmo
        >>> ds = xmo.tutorial.open_dataset()
        >>> ds.mo.plot.taylor(ds.mo.compare(ds.mo.fluxes(), by="season")).data["normalized_std"].dims
        ('season', 'flux')
        """
        from xmo.plotting.taylor import taylor

        ds, scores, *_ = _aligned(
            self._ds, scores, {}, align and "flux" not in getattr(scores, "dims", ()), None
        )
        return taylor(ds, _on(ax), scores, flux=flux, top=top)

    @explicit
    def ranking(
        self,
        evaluation: xr.Dataset,
        *,
        flux: Fluxes = None,
        score: Literal["mae", "mae_difference", "rmse", "bias", "r", "nse", "kge"] = "mae",
        top: int | None = None,
        ax: Ax = None,
    ) -> "Drawing":
        """The candidates of `evaluate` in the order of their rank, with confidence intervals.

        An evaluation with one `by=` gives each candidate a line across the groups.

        An open symbol is ranked apart, on fewer records. The random error is a rough floor: a score can lie below it.

        Parameters
        ----------
        score
            Intervals of the MAE can overlap where a difference is significant, as all candidates share the
            hard days. Those of "mae_difference" are paired, and show it.
        top
            How many of the best candidates to show beside the benchmarks. The default is all, or across groups 3.

        Examples
        --------
        >>> import xmo
        >>> ds = xmo.tutorial.open_dataset()
        >>> drawing = ds.mo.plot.ranking(ds.mo.evaluate(["louis1979", "exact"], benchmarks=False))
        >>> [label.get_text() for label in drawing.ax.get_yticklabels()]
        ['exact', 'louis1979']
        """
        from xmo.plotting.ranking import ranking

        return ranking(self._ds, _on(ax), evaluation, flux=flux, score=score, top=top)

    @explicit
    def profiles(
        self,
        fluxes: xr.Dataset,
        *,
        quantity: Quantity | Sequence[Quantity] = "wind_speed",
        where: xr.DataArray | None = None,
        ax: Ax = None,
        calibration: Calibration = None,
        **inputs: Unpack[FluxKeywords],
    ) -> "Drawing":
        """Mean measured and fitted profiles for unstable, neutral and stable air, over canopy and sublayer.

        The curves are those of `ds.mo.profile`, and the classes those of the estimated zeta. For a single
        profile, select its time in the Dataset. Of a canopy that grows, the median is drawn, and the curves start
        above its greatest height.

        The means are of the records that have all levels, and a level that over half of them lack is left out. A curve
        passes through the levels that gave the fluxes, so only other levels test it.

        Parameters
        ----------
        fluxes
            The result of `fluxes` on this Dataset.
        quantity
            One, or a list with a panel for each. Temperatures are relative to the (upper) level that was used.
        calibration, **inputs
            As in `ds.mo.profile`: keywords of `fluxes` that a saved result could not remember.

        Examples
        --------
        >>> import xmo
        >>> forest = xmo.tutorial.synthetic(canopy_height="20 m", heights=["24 m", "30 m", "45 m"])
        >>> float(forest.mo.plot.profiles(forest.mo.fluxes()).data["sublayer_height"])
        40.0
        """
        from xmo.plotting.profiles import profiles

        keywords = {"calibration": calibration, **inputs}
        return profiles(self._ds, _on(ax), fluxes, keywords, quantity=quantity, where=where)

    @explicit
    def universal_functions(
        self,
        functions: FunctionsLike | Sequence[FunctionsLike] = "beljaars1991",
        *,
        quantity: Literal["phi_m", "phi_h"] | None = None,
        rsl: RslLike | None = None,
        remove_offsets: bool = True,
        where: xr.DataArray | None = None,
        ax: Ax = None,
        **inputs: Unpack[InputKeywords],
    ) -> "Drawing":
        """phi_m and phi_h of each pair of adjacent levels, by the measured fluxes, against the universal functions.

        Records need u* of 0.05 m/s, and for phi_h an |H| of 10 W/m^2. The dots are a sample of 2,000 records, and the
        medians are of all. phi and zeta share u*, so part of their correlation is spurious, and the medians may lie off
        the curves of `fit_functions`, which allows for that.

        Parameters
        ----------
        functions
            One family or a list, as `fluxes` takes them. All are converted to the von Karman constant of the
            first, which the observed values use too. The result of `fit_functions` is drawn beside its family.
        quantity
            The default is each that the tower has two levels for, or in a single `ax` the first of them.
        rsl
            A correction to take out of the observed phi. Without one, the sublayer shows as a phi below the curves.
        remove_offsets
            Take the thermometers' offsets out, as `diagnose` finds them.
        **inputs
            `wind_height` and `temperature_height` list the levels. The default is all above the canopy.

        Examples
        --------
        >>> import xmo
        >>> mast = xmo.tutorial.synthetic(heights=["2 m", "4 m"])
        >>> drawing = mast.mo.plot.universal_functions(["beljaars1991", "businger1971"])
        >>> round(float(drawing.data["median"].sel(quantity="phi_m", zeta=0)), 1)
        1.0
        """
        from xmo.plotting.gradients import universal_functions

        given = {**inputs, "rsl": rsl}
        return universal_functions(
            self._ds,
            _on(ax),
            given,
            functions=functions,
            quantity=quantity,
            where=where,
            remove_offsets=remove_offsets,
        )

    @explicit
    def footprint(
        self,
        climatology: xr.DataArray | None = None,
        *,
        fractions: Sequence[float] = (0.5, 0.7, 0.8, 0.9),
        ax: Ax = None,
    ) -> "Drawing":
        """The contours of a footprint map, each around the smallest area that gives a fraction of the flux.

        Parameters
        ----------
        climatology
            The result of `footprint_map`, with a panel for each site and each group of one `by=`. The default is the
            map of all records.
        fractions
            A contour that would leave the map is not drawn.

        Examples
        --------
        >>> import xmo
        >>> ds = xmo.tutorial.open_dataset()
        >>> drawing = ds.mo.plot.footprint(ds.mo.footprint_map(resolution="3 m"))
        >>> (drawing.data["area"].sel(fraction=0.8) / 1e4).round(1).item()  # hectares
        1.4
        """
        from xmo.plotting.footprint import footprint

        canvas = _on(ax)
        if climatology is None:
            canvas.admit(self._ds)
            climatology = self._ds.mo.footprint_map()
        return footprint(climatology, canvas, fractions)

    @explicit
    def roughness(
        self,
        *,
        sectors: int = 12,
        where: xr.DataArray | None = None,
        ax: Ax = None,
        **inputs: Unpack[InputKeywords],
    ) -> "Drawing":
        """The z0m that the measured wind and u* imply, by wind sector, beside the one that `fluxes` assumes.

        It takes records with |zeta| up to 0.1 and a wind of at least 1 m/s, and sectors with 10 of them. The
        symbols' areas grow with that number. Inside the roughness sublayer, this z0m is an apparent one.

        Parameters
        ----------
        sectors
            How many. The first is centred on north.

        Examples
        --------
        >>> import xmo
        >>> round(float(xmo.tutorial.open_dataset().mo.plot.roughness().data["overall_median"]), 2)
        0.04
        """
        from xmo.plotting.roughness import roughness

        return roughness(self._ds, _on(ax), inputs, sectors=sectors, where=where)

    @explicit
    def closure(
        self,
        *,
        storage: Value = None,
        where: xr.DataArray | None = None,
        pooled: bool = False,
        ax: Ax = None,
        **inputs: Unpack[InputKeywords],
    ) -> "Drawing":
        """The measured H + LE against the available energy, with the figures of `ds.mo.closure`.

        Parameters
        ----------
        storage
            The rate at which the air and biomass below the sensors gain heat. The default neglects it.

        Examples
        --------
        >>> import xmo
        >>> round(float(xmo.tutorial.open_dataset().mo.plot.closure().data["ratio"]), 2)
        0.89
        """
        from xmo.plotting.density import closure

        return closure(self._ds, _on(ax), inputs, storage=storage, where=where, pooled=pooled)

    @explicit
    def flags(self, fluxes: xr.Dataset, *, where: xr.DataArray | None = None, ax: Ax = None) -> "Drawing":
        """The share of records that were solved, and that carry each flag, through time and in all.

        The padding of an archive, outside a site's own period, is not counted. Any share above zero is drawn at least
        6 % high, so that it shows; the figures at the right are exact.

        Examples
        --------
        >>> import xmo
        >>> ds = xmo.tutorial.open_dataset()
        >>> int(ds.mo.plot.flags(ds.mo.fluxes()).data["n"])
        17520
        """
        from xmo.plotting.flags import flags

        return flags(self._ds, _on(ax), fluxes, where=where)


class PlottingMethods(Part):
    """Figures and the report."""

    @property
    def plot(self) -> Plots:
        """The standard figures, such as `ds.mo.plot.diurnal(fluxes)`. `help(ds.mo.plot)` lists them."""
        return Plots(self._ds)

    @explicit
    def report(
        self,
        path: str | os.PathLike[str],
        candidates: Mapping[str, Mapping[str, Any] | Estimates] | Sequence[str] | None = None,
        *,
        align: bool | float = False,
        evaluation: xr.Dataset | None = None,
        screen: Mapping[str, Any] | None = None,
        where: xr.DataArray | None = None,
        bowen: bool = False,
        title: str | None = None,
        call: str | None = None,
        method: MethodName | None = None,
        **keywords: Unpack[FluxKeywords],
    ) -> Path:
        """Evaluate the candidates, and write one HTML file that needs no network. It needs the extra `plot`.

        The page first says whether the data are sound, and what the record sums to once `fill` has closed its gaps.
        It goes on to how good the best candidate is, and what to do next. Then come the causes of the error, the
        figures, the records used and dropped, every assumption, the papers to cite and the call that repeats it. An
        archive gets an overview, and a section for each site. A tower without measured fluxes gets the estimates of
        `calibration="network"`, unscored.

        Parameters
        ----------
        path
            The file, whose name ends in .html. An earlier one is replaced once the new one is whole.
        candidates, align, where, bowen, **keywords
            As in `evaluate`. Without candidates, a cross-validated calibration is ranked beside all schemes.
        evaluation
            The result of `evaluate` with these same arguments, and without `by` or `pooled`. It is then not
            run again.
        screen
            Rules for `ds.mo.screen`, such as `{"min_friction_velocity": "0.1 m/s"}`. Unlike with `where`, the page
            can count what each rule removed.
        title
            The heading. The default names the site.
        call
            What to show as the way to repeat the report, such as a command line. The default is this call.
        method
            The default is "bulk", or "gradient" for a profile without a surface temperature.

        Returns
        -------
        pathlib.Path
            The file.

        Notes
        -----
        The overview of an archive names the candidate with the best mean rank, where one that solves nothing at a site
        counts as last. With several sites each gets fewer figures; report `ds.sel(site=name)` for all of them.

        The split of the error into its causes is approximate, for it holds each record's stability fixed. Each cause is
        fitted on other days than it is scored on. The roughness goes first, from u*. The offset and kB^-1 each get
        their mean gain over both orders. A share is negative where one error had been hiding another.

        Examples
        --------
        >>> import pathlib, tempfile, xmo
        >>> week = xmo.tutorial.open_dataset().sel(time=slice("2014-07-01", "2014-07-14"))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     week.mo.report(pathlib.Path(folder, "report.html"), ["exact", "louis1979"]).name
        'report.html'
        """
        from xmo.report.page import report

        return report(
            Call(self._ds, {"method": method, **keywords}),
            path,
            candidates,
            align=align,
            evaluation=evaluation,
            screen=screen,
            where=where,
            bowen=bowen,
            title=title,
            typed=call,
        )
