"""Scores of wind and temperature at other heights, against a mast's own levels and against the power law."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from xmo.errors import XmoError
from xmo.labelled.blockwise import Block, Output, apply_kernel
from xmo.labelled.inputs import Input, Inputs
from xmo.labelled.matching import matched
from xmo.labelled.observations import as_input, selection
from xmo.labelled.results import ROLE
from xmo.labelled.variables import align
from xmo.labelled.vocabulary import OBSERVED
from xmo.literature.citing import sources
from xmo.methods.read import quantities, sensors
from xmo.methods.read.layout import as_alone, layout_input
from xmo.physics import air
from xmo.physics.arrays import Array, fill, first_known
from xmo.physics.flags import FLAG_DTYPE, Flag
from xmo.validation.scoring.bootstrap import Bootstrap
from xmo.validation.scoring.groups import lay_out
from xmo.validation.scoring.reduction import Pair, Summary, summarize_together
from xmo.validation.scoring.scores import SCORES
from xmo.validation.scoring.tables import Scoring, as_dataset, flux_coords, only

#: What is scored, and its kind of sensor.
SENSORS = {"wind_speed": "wind", "air_temperature": "temperature"}
#: The power law's exponent, as wind engineers take it for want of a measured one.
EXPONENT = 1 / 7
_BENCHMARK = "the power law with the exponent 1/7 for wind, and a constant potential temperature"
_HEIGHT, _DOING = "height", "score profiles"


def is_profile(estimates: Any) -> bool:
    """Whether estimates are of the air on levels, and not of fluxes."""
    if not isinstance(estimates, xr.Dataset) or _HEIGHT not in estimates.coords:
        return False
    return bool(estimates.keys() & SENSORS.keys()) and not any(name in Inputs(estimates) for name in OBSERVED)


@dataclass(frozen=True)
class _AtHeights:
    """The kernel: what was measured at the wanted heights, and what the benchmark makes of the reference level."""

    name: str

    def __call__(self, block: Block) -> dict[str, Array]:
        block, sensor, wanted = as_alone(block), SENSORS[self.name], block["wanted"]
        values = quantities.wind_speed(block) if sensor == "wind" else quantities.known(block, self.name)
        values = np.where(np.isinf(values), np.nan, values)
        measured = np.where(block["filled"] != 0, np.nan, values) if "filled" in block else values
        given = (
            np.fmax.reduce(np.atleast_2d(block[name]))
            for name in sensors.HEIGHT_INPUTS[sensor]
            if name in block
        )
        start = fill(first_known(*given), np.nan)
        if values.ndim == 1:
            observed = np.where(sensors.same_level(wanted, start), measured, np.nan)
        else:
            observed = np.stack(np.broadcast_arrays(*(sensors.at_height(block, measured, z) for z in wanted)))
            inside = block[_HEIGHT] < quantities.known(block, "canopy_height")
            start = sensors.nearest(
                block, np.where(np.isnan(values) | inside, np.nan, block[_HEIGHT]), fill(start, 0)
            )
        reference = sensors.at_height(block, values, start)
        if sensor == "wind":
            return {"observed": observed, "benchmark": reference * (wanted / start) ** EXPONENT}
        return {"observed": observed, "benchmark": air.potential_temperature(reference, start - wanted)}


def _observed(inputs: Inputs, name: str, wanted: Input) -> dict[str, xr.Variable] | None:
    names = quantities.WIND_INPUTS if SENSORS[name] == "wind" else (name,)
    if not (found := inputs.collect(names, _DOING)):
        return None
    first = next(iter(found.values()))
    if ROLE in first.variable.attrs:
        raise XmoError(
            f"{first.source} is a result of xmo, not an observation. Call compare on the mast's Dataset."
        )
    found |= inputs.collect([*inputs.levels, *sensors.HEIGHT_INPUTS[SENSORS[name]], "canopy_height"], _DOING)
    found |= layout_input(inputs, found)
    if (filled := inputs.filled(first)) is not None:
        found["filled"] = replace(as_input(filled), core=first.core)
    output = Output(np.float64, _HEIGHT, wanted.variable.size)
    return apply_kernel(
        _AtHeights(name), {**found, "wanted": wanted}, {"observed": output, "benchmark": output}, name
    )


def compare_profiles(
    inputs: Inputs,
    estimates: xr.Dataset,
    *,
    by: Any,
    where: Any,
    pooled: bool,
    bootstrap: Bootstrap | None,
) -> xr.Dataset:
    """`ds.mo.compare` for the result of `profile`, or another model's wind and temperature along `height`."""
    ds = inputs.ds
    if estimates[_HEIGHT].ndim == 0:
        estimates = estimates.expand_dims(_HEIGHT)
    if _HEIGHT not in estimates.dims:
        raise XmoError(
            "To be scored, profiles need the same heights for all records, such as ['40 m', '80 m']."
        )
    # The records' labels are the mast's, and the heights are those of the estimates.
    records = ds.drop_dims([inputs.vertical]) if inputs.vertical else ds
    records = records.drop_vars(_HEIGHT, errors="ignore").assign_coords(
        {_HEIGHT: estimates[_HEIGHT].variable}
    )
    theirs = Inputs(matched(records, estimates, "the profiles"))
    wanted = theirs.collect([_HEIGHT], _DOING)[_HEIGHT]

    def on_records(values: xr.Variable) -> xr.Variable:
        return align(records, xr.DataArray(values, theirs.coords(values.dims)), "the profiles").variable

    pairs, benchmarks = {}, []
    for name, item in theirs.collect(SENSORS, _DOING).items():
        if (mast := _observed(inputs, name, wanted)) is not None:
            estimate = on_records(item.si)
            pairs[name] = Pair(mast["observed"], [estimate])
            benchmarks.append(Pair(mast["observed"], [mast["benchmark"].where(estimate.notnull())]))
    _check_heights(inputs, wanted, list(pairs))

    paired = [variable for pair in pairs.values() for variable in (*pair.estimates, pair.observed)]
    layout = lay_out(inputs, paired, by=by, where=None, pooled=pooled, daily=bool(bootstrap))
    layout = replace(layout, where=selection(records, where))
    scoring, errors = Scoring(SCORES, bootstrap), only("mae", "bias", "rmse")
    summaries = {
        "scores": Summary(list(pairs.values()), layout, scoring),
        "benchmark": Summary(benchmarks, replace(layout, day=None), errors),
    }
    if "flag" in estimates:
        bits = on_records(theirs.ds["flag"].variable).fillna(0).astype(FLAG_DTYPE)
        flagged = bits & int(Flag.OUTSIDE_VALIDITY | Flag.IMPLAUSIBLE) != 0
        among = replace(layout, where=flagged if layout.where is None else flagged & layout.where, day=None)
        summaries["flagged"] = Summary(list(pairs.values()), among, only("n"))
    done = summarize_together(summaries)
    variables = done.pop("scores") | {
        f"benchmark_{name}": values for name, values in done.pop("benchmark").items()
    }
    variables |= {name: counts["n"] for name, counts in done.items()}
    long_names = scoring.long_names | {
        f"benchmark_{name}": f"the benchmark's {text}" for name, text in errors.long_names.items()
    }
    long_names["flagged"] = "number of records scored that are flagged outside_validity or implausible"
    attrs = {"benchmark": _BENCHMARK, **(bootstrap.attrs if bootstrap else {})}
    return as_dataset(
        variables,
        long_names,
        Inputs(records),
        layout,
        flux_coords(list(pairs)),
        attrs,
        sources(estimates.attrs),
    )


def _check_heights(inputs: Inputs, wanted: Input, scored: list[str]) -> None:
    """Refuse profiles of which no height can have a measurement."""
    if not scored:
        raise XmoError(
            "There is nothing to score the profiles against: the Dataset has no wind or air temperature."
        )
    names = inputs.levels or [name for sensor in SENSORS.values() for name in sensors.HEIGHT_INPUTS[sensor]]
    fixed = [item.fixed for item in inputs.collect(names, _DOING).values()]
    if wanted.fixed is None or any(values is None for values in fixed):
        return
    levels = np.unique([height for values in fixed if values is not None for height in values])
    if not sensors.same_level(levels, wanted.fixed[:, np.newaxis]).any():
        ours, theirs = (
            ", ".join(f"{z:g} m" for z in heights) or "no known height" for heights in (levels, wanted.fixed)
        )
        raise XmoError(
            f"The profiles are at {theirs}, and the measurements at {ours}. Compute them at the mast's heights."
        )
