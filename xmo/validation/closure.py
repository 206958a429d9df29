"""The surface energy balance: how far the observations close it, and observations scaled so that they do."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xmo.errors import XmoError
from xmo.labelled.clock import DAY, clock_of, ticks
from xmo.labelled.inputs import Inputs, absent, registry_of
from xmo.labelled.observations import observed, plausible
from xmo.labelled.series import per_series
from xmo.labelled.vocabulary import TERMS, input_attributes
from xmo.literature.citing import CLOSURE
from xmo.methods import weather
from xmo.methods.read.quantities import GROUND_HEAT_FIX, net_radiation_inputs
from xmo.physics.arrays import Array, first_known
from xmo.validation.scoring.bootstrap import Bootstrap
from xmo.validation.scoring.groups import lay_out
from xmo.validation.scoring.reduction import Pair, summarize
from xmo.validation.scoring.scores import SCORES, Score
from xmo.validation.scoring.tables import Scoring, as_dataset

TURBULENT = ("sensible_heat_flux", "latent_heat_flux")
FACTOR = "closure_factor"
#: A day's factors come from this many days on either side, and each from at least so many records.
WINDOW_DAYS = 15
MIN_RECORDS = 5
#: A factor above this, or below its inverse, tells of a faulty instrument or of melting snow, not of missed eddies.
LARGEST_FACTOR = 5.0

_STATISTICS = {
    "n": Score("number of records with all terms", None),
    "ratio": Score("sum of H + LE over sum of available energy"),
    "residual": Score("mean of available energy minus H + LE"),
    **{
        name: SCORES[name] for name in ("slope", "intercept", "orthogonal_slope", "orthogonal_intercept", "r")
    },
}


def energy_terms(inputs: Inputs, storage: Any = None) -> tuple[xr.Variable, xr.Variable]:
    """The available energy Rn - G - storage, and the measured H + LE, in W/m^2."""
    names = (*(net_radiation_inputs(inputs) or ["net_radiation"]), "ground_heat_flux", *TURBULENT)
    fixes = {"ground_heat_flux": GROUND_HEAT_FIX}
    lacking = [absent(name, fix=fixes.get(name, "")) for name in names if name not in inputs]
    found = inputs.collect(names, "balance the energy", lacking)
    available = weather.net_radiation(inputs, "balance the energy") - plausible(found["ground_heat_flux"])
    if storage is not None:
        term = TERMS["ground_heat_flux"]
        available = available - plausible(
            replace(inputs.read(replace(term, name="storage"), storage), term=term)
        )
    sensible, latent = (observed(inputs, name) for name in TURBULENT)
    assert sensible is not None and latent is not None  # noqa: PT018
    return available, sensible + latent


def closure(
    ds: xr.Dataset,
    keywords: Mapping[str, Any],
    *,
    storage: Any,
    by: Any,
    where: Any,
    pooled: bool,
    bootstrap: Bootstrap | None,
) -> xr.Dataset:
    """See `ds.mo.closure`."""
    inputs = Inputs(ds, keywords)
    available, turbulent = energy_terms(inputs, storage)
    layout = lay_out(inputs, [turbulent, available], by=by, where=where, pooled=pooled, daily=bool(bootstrap))
    scoring = Scoring(_STATISTICS, bootstrap)
    variables = summarize([Pair(available, [turbulent])], layout, scoring)
    attrs = {"available_energy": "Rn - G" if storage is None else "Rn - G - storage"}
    table = as_dataset(
        {name: variable[..., 0] for name, variable in variables.items()},
        scoring.long_names,
        inputs,
        layout,
        {},
        attrs | (bootstrap.attrs if bootstrap else {}),
        [CLOSURE],
    )
    for name, variable in table.data_vars.items():
        if str(name).startswith("residual") or "intercept" in str(name):
            variable.attrs["units"] = "W/m^2"
    return table


def _window_sums(day: Array, values: Array) -> Array:
    """For each record, the sum of `values` over the days around its own. `day` does not decrease."""
    running = np.concatenate([[0], np.cumsum(values)])
    start, stop = (np.searchsorted(day, day + shift) for shift in (-WINDOW_DAYS, WINDOW_DAYS + 1))
    return running[stop] - running[start]


def factors(time: Array, available: Array, sensible: Array, latent: Array) -> tuple[Array]:
    """For each record of one tower, the sum of the available energy over that of H + LE on the days around.

    Upward and downward H + LE are summed apart. The balance closes far worse by night than by day, so one
    factor cannot serve both; and a sum of one sign cannot cancel, as the day's and the night's do in winter.
    """
    day, turbulent = time // DAY, sensible + latent
    direction = first_known(turbulent, available, sensible, latent)
    assert direction is not None
    factor = np.full(time.shape, np.nan)
    for side in (direction > 0, direction <= 0):
        used = side & np.isfinite(available + turbulent)
        supply, flux, number = (_window_sums(day, np.where(used, x, 0)) for x in (available, turbulent, 1))
        factor = np.where(side & (number >= MIN_RECORDS), supply / flux, factor)
    return (np.where((factor >= 1 / LARGEST_FACTOR) & (factor <= LARGEST_FACTOR), factor, np.nan),)


def _closed(inputs: Inputs, storage: Any) -> tuple[xr.Variable, dict[str, xr.Variable]]:
    """The factor, and the measured H and LE times it."""
    available = energy_terms(inputs, storage)[0]
    measured = {name: values for name in TURBULENT if (values := observed(inputs, name)) is not None}
    terms = available, *measured.values()
    clock = clock_of(inputs.ds, "close the energy balance")
    clock.check_increasing("close the energy balance")
    (factor,) = per_series(factors, clock.dim, [clock.variable(ticks, *terms), *terms], 1)
    return factor, {name: values * factor for name, values in measured.items()}


def closed_inputs(inputs: Inputs) -> Inputs:
    """`inputs` with the corrected H and LE in place of the measured."""
    if FACTOR in inputs.ds:
        text = "This Dataset comes from close_energy_balance(), so it is corrected. Leave out {bowen=}."
        raise XmoError(text, bowen=True)
    corrected = _closed(inputs, None)[1]
    return Inputs(
        inputs.ds,
        inputs.keywords | {name: xr.DataArray(v, attrs={"units": "W/m^2"}) for name, v in corrected.items()},
    )


def close_energy_balance(ds: xr.Dataset, keywords: Mapping[str, Any], storage: Any) -> xr.Dataset:
    """See `ds.mo.close_energy_balance`."""
    if FACTOR in ds:
        raise XmoError("This Dataset comes from close_energy_balance() already. Call it on the measured one.")
    inputs = Inputs(ds, keywords)
    factor, corrected = _closed(inputs, storage)
    items = inputs.collect(TURBULENT, "close the energy balance")
    registry = registry_of(items.values())
    closed = ds.copy()
    for name, values in corrected.items():
        attrs = input_attributes(name, "W/m^2") | {"comment": f"measured value times {FACTOR}"}
        if registry is not None:
            values = values.copy(data=registry.Quantity(values.data, attrs.pop("units").replace("^", "**")))
        closed[name] = xr.Variable(values.dims, values.data, attrs)
    label = {"long_name": "factor on H and LE that closes the energy balance"}
    return closed.assign({FACTOR: xr.Variable(factor.dims, factor.data, label | {"units": "1"})})
