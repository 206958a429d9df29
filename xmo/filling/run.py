"""`fill`: a call to a task for each tower, and their outcomes to a Dataset."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xmo.audit.run import Job, resolve
from xmo.errors import XmoError, choose
from xmo.filling import model, sources
from xmo.filling.methods import METHODS
from xmo.filling.records import Axis, even_axis, per_record, timing_inputs
from xmo.filling.sources import NOTES, Source
from xmo.filling.tower import CHOSEN, STAMPED, Task
from xmo.filling.weather import stand_ins
from xmo.labelled import units
from xmo.labelled.inputs import KEYWORD, Input, Inputs, registry_of
from xmo.labelled.observations import as_input, selection
from xmo.labelled.results import as_dataset, stored_attributes
from xmo.labelled.series import per_tower
from xmo.labelled.variables import align
from xmo.labelled.vocabulary import FILLED, GAP_FILLED_SUFFIX, OBSERVED, TERMS, input_attributes
from xmo.literature.citing import REFERENCES, with_references
from xmo.methods.resolve.call import Call
from xmo.physics.arrays import Array

#: Inputs that describe the site and are not measured, although they may vary in time.
_NOT_WEATHER = ("emissivity", "surface_conductance", "surface_relative_humidity", "sea_ice_fraction")
_FLAG = {
    "flag_values": np.array(list(Source), np.int8),
    "flag_meanings": " ".join(source.name.lower() for source in Source),
}
_MARK = {"flag_values": np.array([0, 1], np.int8), "flag_meanings": "measured gap_filled"}


class Output(NamedTuple):
    attrs: dict[str, Any]
    dtype: Any = np.float64
    #: What stands where a tower has no record.
    absent: float = np.nan
    #: The dimension of a profile's levels.
    core: Hashable | None = None
    by_record: bool = True


def _outputs(name: str, item: Input | None) -> Iterator[tuple[str, Output]]:
    """A filled variable, and those beside it. The weather keeps its unit and its levels."""
    attrs, core = input_attributes(name, TERMS[name].kind.unit), None
    source, mark = name + sources.SOURCE, name + GAP_FILLED_SUFFIX
    if name in OBSERVED:
        attrs[FILLED] = mark
    elif item is not None:
        attrs, core = attrs | dict(item.variable.attrs) | {"units": item.spelling}, item.core
    yield name, Output(attrs | {"ancillary_variables": f"{source} {mark}"}, core=core)
    yield source, Output({"long_name": f"how {name} was had", **_FLAG}, np.int8, Source.MISSING, core)
    yield mark, Output({"long_name": f"gap-filling of {name}", **_MARK}, np.int8, 0, core)
    if name not in OBSERVED:
        return

    def described(text: str, unit: str = attrs["units"]) -> dict[str, str]:
        return {"long_name": text, "units": unit}

    yield name + sources.LOW, Output(described(f"lower end of the 80 % interval of {name}"))
    yield name + sources.HIGH, Output(described(f"upper end of the 80 % interval of {name}"))
    yield name + sources.GAP_LENGTH, Output(described(f"length of the gap in {name}", "h"), np.float32)
    yield name + sources.HELD_OUT, Output(described("mean absolute error on held-out days"), by_record=False)
    if name in sources.SUMMED:
        for suffix, span in ((sources.DAILY_ERROR, "day"), (sources.LASTING_ERROR, "gap")):
            yield (
                name + suffix,
                Output(described(f"standard error of {name} that its {span} shares"), np.float32),
            )


def _spread(outcomes: Array, name: str, output: Output, shape: tuple[int, ...]) -> Array:
    """One result of some towers, on the whole time axis."""
    values = np.full(outcomes.shape + shape, output.absent, output.dtype)
    for tower, outcome in np.ndenumerate(outcomes):
        if name in outcome.arrays:
            values[(*tower, ..., outcome.records) if output.by_record else tower] = outcome.arrays[name]
    return values


def _variable(outcomes: xr.Variable, name: str, output: Output, sizes: Mapping[Hashable, int]) -> xr.Variable:
    shape = tuple(sizes.values())
    if outcomes.chunks is None:
        return xr.Variable((*outcomes.dims, *sizes), _spread(outcomes.values, name, output, shape))
    import dask.array as da

    axes, new = tuple(range(outcomes.ndim)), dict(enumerate(shape, outcomes.ndim))
    arguments = (outcomes.data, axes, name, None, output._replace(attrs={}), None, shape, None)
    meta = np.empty((0,) * (len(axes) + len(new)), output.dtype)
    data = da.blockwise(_spread, (*axes, *new), *arguments, new_axes=new, meta=meta, token=name)
    return xr.Variable((*outcomes.dims, *sizes), data)


def _labelled(variable: xr.Variable, attrs: Mapping[str, Any], registry: Any) -> xr.Variable:
    attrs = dict(attrs)
    if registry is None or "units" not in attrs:
        return xr.Variable(variable.dims, variable.data, attrs)
    unit = attrs.pop("units")
    return xr.Variable(variable.dims, registry.Quantity(variable.data, units.for_pint(unit) or unit), attrs)


def _on_axis(call: Call, where: Any, axis: Axis) -> tuple[Call, xr.Variable | None]:
    """The call and its choice of records on the even axis. A restored record repeats the one before, for now."""
    chosen = selection(call.ds, where)
    if axis.stamped.all():
        return call, chosen

    def restored(item: Any) -> Any:
        times = xr.Variable(axis.dim, axis.times, call.ds[axis.dim].attrs)
        return item.isel({axis.dim: axis.positions}).assign_coords({axis.dim: times})

    keywords = {
        name: restored(align(call.ds, value, f"{name}="))
        for name, value in call.keywords.items()
        if isinstance(value, xr.DataArray) and axis.dim in value.dims
    }
    chosen = None if chosen is None else chosen.isel({axis.dim: axis.positions}, missing_dims="ignore")
    return replace(call.changed(keywords), ds=restored(call.ds)), chosen


def _find(source: Inputs, time: Hashable) -> tuple[dict[str, Input], list[str]]:
    """Every input that the Dataset has, and the names of those that are measured series."""
    for name in OBSERVED:
        source.observation(name)
    found = source.collect(TERMS, "fill")
    series = [
        name
        for name, item in found.items()
        if time in item.variable.dims
        and name not in _NOT_WEATHER
        and (TERMS[name].group != "geometry" or name == "snow_depth")
    ]
    if not series:
        raise XmoError(
            "Cannot fill: the Dataset has no measurement that xmo knows. ds.mo.describe() says what it looks for."
        )
    return found, series


def _rest(
    source: Inputs, found: Mapping[str, Input], series: list[str], axis: Axis
) -> dict[str, xr.Variable]:
    """The Dataset's other variables, empty at restored stamps, and the inputs that keywords gave."""
    ds, stamped = source.ds, xr.Variable(axis.dim, axis.stamped)
    taken = {found[name].source + suffix for name in series for suffix in ("", GAP_FILLED_SUFFIX)}
    given = {item.source for item in found.values()}
    rest = {
        str(name): variable
        if axis.stamped.all() or axis.dim not in variable.dims or name in given
        else variable.where(stamped)
        for name, variable in ds.data_vars.variables.items()
        if name not in taken
    }
    for name, item in found.items():
        if item.route == KEYWORD and name not in (*series, "height") and item.core is None:
            attrs = input_attributes(name, TERMS[name].kind.unit)
            rest[name] = xr.Variable(item.si.dims, item.si.data, attrs)
    return rest


def _tower_inputs(job: Job, found: Mapping[str, Input], series: list[str]) -> dict[str, Input]:
    """What the audit takes, every input in the user's own unit, and the marks of what was filled before."""
    same = units.Conversion(1, 0, "1")
    inputs = job.inputs | {name: replace(item, conversion=same) for name, item in found.items()}
    for name in series:
        if (mark := job.source.filled(found[name])) is not None:
            inputs[name + GAP_FILLED_SUFFIX] = job.source.with_core(as_input(mark))
    return inputs


def _attributes(call: Call, method: str, outcomes: xr.Variable) -> dict[str, Any]:
    """The Dataset's own, with how it was filled. A lazy result or an archive gives its notes only as warnings."""
    surface = call.config.surface
    attrs = {key: value for key, value in call.ds.attrs.items() if key != NOTES} | stored_attributes()
    attrs |= {"fill_method": method, "surface": surface.name}
    if outcomes.chunks is None and not outcomes.ndim:
        outcome = outcomes.values.item()
        if notes := outcome.warnings + outcome.notes:
            attrs[NOTES] = "\n".join(notes)
    papers = METHODS[method].papers(surface)
    return with_references(attrs, [*str(attrs.get(REFERENCES, "")).splitlines(), *papers])


def fill(call: Call, method: str, where: Any, weather_model: xr.Dataset | None) -> xr.Dataset:
    """See `ds.mo.fill`."""
    filler, axis = choose("method", method, METHODS), even_axis(call.ds, "fill")
    call, chosen = _on_axis(call, where, axis)
    source = call.source
    found, series = _find(source, axis.dim)
    job = resolve(call)
    inputs = _tower_inputs(job, found, series) | {STAMPED: as_input(xr.Variable(axis.dim, axis.stamped))}
    if chosen is not None:
        inputs[CHOSEN] = source.with_core(as_input(chosen))
    order = [dim for name in series for dim in found[name].variable.dims]
    order += [dim for item in inputs.values() for dim in item.variable.dims if dim != item.core]
    order = list(dict.fromkeys(order))
    timing, sites = timing_inputs(source.ds, [dim for dim in order if dim not in (axis.dim, source.vertical)])
    of_model = model.model_inputs(source.ds, weather_model)

    conversions = {name: per_record(item, axis.seconds).conversion for name, item in found.items()}
    options = {name: value for name, value in call.keywords.items() if name not in source.keywords}
    task = Task(filler.fill, replace(job.auditor, keeps_records=True), options, conversions, series, sites)
    outcomes = per_tower(task, inputs | timing | of_model, axis.dim, {})
    lent = stand_ins(series, [name.removeprefix(model.PREFIX) for name in of_model])
    names = list(dict.fromkeys([*OBSERVED[::-1], *series, *lent]))
    if all(item.variable.chunks is None for item in inputs.values()):
        outcomes = outcomes.compute()
        names = [name for name in names if any(name in outcome.arrays for outcome in outcomes.values.flat)]

    registry, variables = registry_of(found.values()), {}
    for name in names:
        for key, output in _outputs(name, found.get(name)):
            sizes = {dim: source.ds.sizes[dim] for dim in (output.core, axis.dim) if dim and output.by_record}
            variable = _variable(outcomes, key, output, sizes).transpose(*order, missing_dims="ignore")
            variables[key] = _labelled(variable, output.attrs, registry)
    for key, variable in _rest(source, found, series, axis).items():
        variables.setdefault(key, variable)
    return as_dataset(
        variables, source.coords({*order, *source.ds.dims}), _attributes(call, method, outcomes)
    )
