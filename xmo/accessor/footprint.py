"""`ds.mo`: where the fluxes come from."""

from collections.abc import Sequence
from typing import Unpack

import xarray as xr

from xmo.accessor.base import Part, explicit, run
from xmo.accessor.groups import By
from xmo.errors import XmoError, choose, warn
from xmo.labelled.keywords import Value
from xmo.labelled.vocabulary import OBSERVED
from xmo.methods.flux_methods import MethodName
from xmo.methods.fluxes import plan_fluxes
from xmo.methods.footprint.records import FRACTIONS, checked_fractions, plan_footprint
from xmo.methods.keywords import Calibration, FluxKeywords, not_default
from xmo.methods.label.plan import Plan
from xmo.methods.resolve.call import Call
from xmo.physics.footprint import MODELS, FootprintName


def _estimates(call: Call) -> list[xr.Dataset]:
    """The fluxes by the method asked for, or else by each that has its inputs, the best first."""
    if "method" in call.keywords or call.calibration is not None:
        return [run(plan_fluxes, call)]
    estimates, errors = [], {}
    for method in ("flux", "bulk") if call.source.vertical is None else ("flux", "bulk", "gradient"):
        try:
            estimates.append(run(plan_fluxes, call.changed({"method": method})))
        except XmoError as error:
            errors[method] = error
    if estimates or all(name in call.source for name in OBSERVED[:2]):
        return estimates
    try:  # it reads the whole record, which a sonic's gaps are not worth
        return [run(plan_fluxes, call.changed({"calibration": "network"}))]
    except XmoError:
        text = "A footprint needs u* and H, from {friction_velocity=} and {sensible_heat_flux=} or else estimated. {}"
        raise XmoError(text, errors["bulk"]) from None


def planned(call: Call, model: str, fluxes: xr.Dataset | None, fractions: Sequence[float]) -> Plan:
    """The plan of the distances, or without `fractions` that of a map."""
    chosen = choose("model", model, MODELS)
    if fluxes is not None and not isinstance(fluxes, xr.Dataset):
        raise XmoError("{fluxes=} takes a Dataset, such as ds.mo.fluxes(); got {}.", type(fluxes).__name__)
    if fluxes is not None and call.keywords.keys() & {"method", "calibration"}:
        raise XmoError(
            "{fluxes=} are estimates already, which leaves {method=} and {calibration=} no use.", None
        )
    return plan_footprint(call, chosen, _estimates(call) if fluxes is None else [fluxes], fractions)


class FootprintMethods(Part):
    """Where the fluxes come from."""

    @explicit
    def footprint(
        self,
        model: FootprintName = "kljun2015",
        *,
        fractions: float | Sequence[float] = FRACTIONS,
        fluxes: xr.Dataset | None = None,
        method: MethodName | None = None,
        calibration: Calibration = None,
        **inputs: Unpack[FluxKeywords],
    ) -> xr.Dataset:
        """How far upwind each record's flux arises: `peak_distance`, and `distance` along `fraction`.

        It takes the measured u* and H, and estimates where there are none, so a mast without a sonic has a
        footprint too. `measured` tells the two apart. A record outside the model's range keeps its distances, and
        has `outside_validity` in `flag`. The result is lazy if the inputs are.

        Parameters
        ----------
        model
            "kljun2015" or "kormann2001". The first takes `boundary_layer_height`, which is parameterised where it is
            not given. Like its authors' program, it prefers a given `roughness_length` to the measured wind.
        fractions
            The shares of the flux whose distances are wanted.
        fluxes
            The estimates, as `compare` takes them. The default is `fluxes` with the other keywords of this call.
        method, calibration
            As in `fluxes`. Without either, each record takes the first of "flux", "bulk" and "gradient" that solves
            it. A Dataset with no sonic and the inputs of none takes `calibration="network"`.

        Examples
        --------
        >>> import xmo
        >>> footprint = xmo.tutorial.open_dataset().mo.footprint()
        >>> footprint["distance"].sel(fraction=[0.5, 0.8]).median("time").values.round()
        array([28., 83.])
        """
        call = Call(self._ds, {**not_default(dict(inputs)), "method": method, "calibration": calibration})
        return planned(call, model, fluxes, checked_fractions(fractions, "fractions")).run()

    @explicit
    def footprint_map(
        self,
        model: FootprintName = "kljun2015",
        *,
        extent: Value = None,
        resolution: Value = None,
        where: xr.DataArray | None = None,
        by: By = None,
        fluxes: xr.Dataset | None = None,
        method: MethodName | None = None,
        calibration: Calibration = None,
        **inputs: Unpack[FluxKeywords],
    ) -> xr.DataArray:
        """The mean footprint in 1/m^2, on `x` and `y` in metres east and north of the tower.

        Each cell has its mean, so the sum times a cell's area is the coordinate `share`: the part of the flux that
        arises within the map. `source_area` is at most 0.8 in the smallest area that gives 80 % of the flux, and so
        on. `n` counts the records, which are those that have a wind direction and are within the model's range.
        Each site has its own map. The result is lazy if the inputs are, unless they are quantities.

        Parameters
        ----------
        extent, resolution
            How far the map reaches to each side of the tower, and the side of a cell. The defaults are about 100 times
            the height above d, for which lazy heights are read, and 1/200 of the extent.
        where, by
            The records to take, and groups that each get a map, as in `compare`.
        model, fluxes, method, calibration
            As in `footprint`. The width comes from `crosswind_deviation`, which is parameterised where not given.

        Examples
        --------
        >>> import xmo
        >>> ds = xmo.tutorial.open_dataset()
        >>> climatology = ds.mo.footprint_map(extent="200 m", resolution="4 m", where=ds["shortwave_in"] > 10)
        >>> climatology.shape, round(float(climatology["share"]), 2)
        ((101, 101), 0.93)
        """
        from xmo.methods.footprint.maps import footprint_map, grid_of, records_of
        from xmo.validation.scoring.groups import lay_out

        call = Call(self._ds, {**not_default(dict(inputs)), "method": method, "calibration": calibration})
        plan = planned(call, model, fluxes, ())
        grid, records = grid_of(plan, extent, resolution), records_of(plan)
        layout = lay_out(plan.source, records, by=by, where=where, pooled=False)
        result = footprint_map(plan, records, grid, layout.kept, layout.groups, layout.where)
        if result.chunks is None and not result["n"].any():
            warn(
                "The map is empty: no record chosen has a wind direction and a footprint within the model's range."
            )
        return result
