"""A weather model's series, brought to a tower's records."""

from dataclasses import replace

import numpy as np
import xarray as xr

from xmo.errors import XmoError
from xmo.filling.days import Days
from xmo.filling.sources import RAIN
from xmo.filling.weather import RELATIVE, Sensor
from xmo.labelled.blockwise import Block
from xmo.labelled.clock import DAY, SECOND
from xmo.labelled.inputs import Input, Inputs
from xmo.labelled.matching import of_site
from xmo.labelled.observations import as_input, plausible
from xmo.labelled.variables import align
from xmo.labelled.vocabulary import HUMIDITY
from xmo.methods import weather
from xmo.methods.read import quantities
from xmo.validation.alignment.clocks import Timing

#: What the names of a model's inputs to a task start with, and the dimension of its times.
PREFIX, _TIME = "model ", "model_time"
_MIDDLE = PREFIX + "middle"
_PLAIN = (
    "air_pressure",
    "longwave_in",
    "longwave_out",
    "shortwave_out",
    "surface_temperature",
    "soil_water_content",
)


def _fields(source: Inputs, length: xr.Variable) -> dict[str, xr.Variable]:
    """In SI, with rain as a rate."""
    doing = "fill from the model"
    fields = {
        name: plausible(item) for name, item in source.collect(_PLAIN, doing).items() if item.core is None
    }
    if "wind_speed" in source or "eastward_wind" in source:
        fields["wind_speed"] = weather.wind(source, doing)
    if "air_temperature" in source:
        fields["air_temperature"] = weather.temperature(source, doing)
        if any(name in source for name in HUMIDITY):
            fields[RELATIVE] = weather.relative_humidity(source, doing)
    if "shortwave_in" in source:
        fields["shortwave_in"] = weather.shortwave(source, doing)
    if quantities.net_radiation_inputs(source):
        fields["net_radiation"] = weather.net_radiation(source, doing)
    if rain := source.find(RAIN):
        seconds = length.where(length > 0) / SECOND
        fields[RAIN] = rain.si if rain.conversion.unit.endswith("/s") else rain.si / seconds
    return fields


def model_inputs(ds: xr.Dataset, model: xr.Dataset | None) -> dict[str, Input]:
    """The model's fields at each site of `ds`, with their times on the site's clock."""
    if model is None:
        return {}
    if not isinstance(model, xr.Dataset):
        raise XmoError(
            "{model=} takes a Dataset from xmo.open_model(..., at=ds); got {}.", type(model).__name__
        )
    model = of_site(ds, model, "the model")
    if "site" in model.dims and "site" in ds.dims:
        places = xr.DataArray(np.arange(model.sizes["site"]), model["site"].coords, "site")
        model = model.isel(site=align(ds, places, "The model").values)
    elif ds.sizes.get("site", 1) > 1:
        raise XmoError("The Dataset has several sites, and the model is of one place. Open it with at=ds.")
    ours, theirs = Timing.of(ds, "the Dataset"), Timing.of(model, "the model")
    if (ours.offset.isnull() & theirs.offset.notnull()).all():
        raise XmoError(
            "Cannot fill from the model: the tower's clock is unknown. Give the hours by which its times are ahead "
            "of UTC, as in {utc_offset=} when you open it.",
            utc_offset=-5,
        )
    # A model that states no clock is on the tower's. A site that states none gets nothing from one that does.
    shift = (ours.offset - theirs.offset).where(theirs.offset.notnull(), 0)
    middle = xr.Variable((theirs.dim,), theirs.starts) + theirs.length / 2 + shift
    if not ((middle >= ours.starts[0]) & (middle <= ours.starts[-1])).any():
        raise XmoError("Cannot fill from the model: it has no period in common with the tower.")
    fields = _fields(Inputs(model), theirs.length)
    if not fields:
        raise XmoError(
            "Cannot fill from the model: it has no wind, temperature, humidity, radiation or rain."
        )
    inputs = {}
    for name, values in (
        {PREFIX + name: values for name, values in fields.items()} | {_MIDDLE: middle}
    ).items():
        if extra := [dim for dim in values.dims if dim not in (theirs.dim, "site")]:
            raise XmoError(f"Cannot fill from the model: it has the dimension {extra[0]!r}. Select along it.")
        if theirs.dim in values.dims:
            dims = tuple(_TIME if dim == theirs.dim else dim for dim in values.dims)
            inputs[name] = replace(as_input(xr.Variable(dims, values.data)), core=_TIME)
    return inputs


def at_tower(block: Block, days: Days) -> dict[Sensor, np.ndarray]:
    """The model's fields at the middle of each record, NaN outside its period and in its own gaps."""
    if _MIDDLE not in block or np.isnan(times := block[_MIDDLE][:, 0]).any() or times.size < 2:
        return {}
    wanted, step = days.middle * DAY, np.median(np.diff(times))
    nearest = np.searchsorted((times[1:] + times[:-1]) / 2, wanted)
    covered = np.abs(times[nearest] - wanted) <= step / 2 + SECOND
    fields = {}
    for key in (key for key in block if key.startswith(PREFIX) and key != _MIDDLE):
        name, values = key.removeprefix(PREFIX), block[key][:, 0]
        found = values[nearest] * (days.step / SECOND) if name == RAIN else np.interp(wanted, times, values)
        fields[Sensor(name, of_model=True)] = np.where(covered, found, np.nan)
    return fields
