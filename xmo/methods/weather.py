"""The weather of each record, as screening, groups and benchmarks need it. Impossible values are NaN."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from xmo.errors import Keyword, XmoError
from xmo.labelled.blockwise import Block, Output, apply_kernel
from xmo.labelled.inputs import Input, Inputs
from xmo.labelled.observations import per_record
from xmo.labelled.vocabulary import HUMIDITY
from xmo.methods.configuration import Configuration
from xmo.methods.observed import plan_observed
from xmo.methods.read import quantities, sensors
from xmo.methods.read.layout import as_alone, layout_input
from xmo.methods.read.quantities import measured
from xmo.methods.read.records import read_records
from xmo.methods.resolve.call import Call
from xmo.physics import air
from xmo.physics.arrays import Array, fill
from xmo.physics.surface.geometry import TYPICAL

SHORTWAVE = ("shortwave_in", "ppfd")
#: Above this shortwave radiation (W/m^2) it is day.
DAYLIGHT = 10.0


def need(inputs: Inputs, names: Sequence[str], doing: str) -> dict[str, Input]:
    """Those of some alternative inputs that exist; at least one must."""
    found = inputs.collect(names, doing)
    if not found:
        text = "Cannot {}: the Dataset has no {}. Pass {} to name it."
        raise XmoError(text, doing, " or ".join(names), Keyword(names[0], ...), missing=names[:1])
    return found


def _finite(values: Array) -> Array:
    return np.where(np.isinf(values), np.nan, values)


def _at_sensor(block: Block, function: Callable[[Block], Array], sensor: str) -> Array:
    """A quantity at the (upper) height given for its sensor, or else at the highest level that has a value."""
    values = _finite(function(as_alone(block)))
    if values.ndim == 1:
        return values
    height = np.fmax.reduce(np.where(np.isnan(values), np.nan, block["height"]))
    for name in reversed(sensors.HEIGHT_INPUTS[sensor]):
        if name in block:
            given = np.fmax.reduce(np.atleast_2d(block[name]))
            height = np.where(sensors.same_level(block["height"], given).any(axis=0), given, height)
    return sensors.at_height(block, values, height)


def _series(
    inputs: Inputs, found: dict[str, Input], function: Callable[[Block], Array], sensor: str, doing: str
) -> xr.Variable:
    if any(item.core is not None for item in found.values()):
        found = found | inputs.collect(["height", *sensors.HEIGHT_INPUTS[sensor]], doing)
        found |= layout_input(inputs, found)
    return per_record(partial(_at_sensor, function=function, sensor=sensor), found, "weather")


def wind(inputs: Inputs, doing: str) -> xr.Variable:
    return _series(inputs, need(inputs, quantities.WIND_INPUTS, doing), quantities.wind_speed, "wind", doing)


def _direction(block: Block) -> Array:
    east, north = measured(block, "eastward_wind"), measured(block, "northward_wind")
    return fill(measured(block, "wind_direction"), np.degrees(np.arctan2(-east, -north))) % 360


def direction(inputs: Inputs, doing: str) -> xr.Variable:
    """Where the wind comes from, in degrees from 0 up to 360."""
    found = need(inputs, ("wind_direction", *quantities.WIND_INPUTS[1:]), doing)
    return _series(inputs, found, _direction, "wind", doing)


def temperature(inputs: Inputs, doing: str) -> xr.Variable:
    found = need(inputs, ["air_temperature"], doing)
    return _series(inputs, found, partial(measured, name="air_temperature"), "temperature", doing)


def _relative_humidity(block: Block) -> Array:
    temperature, pressure = quantities.known(block, "air_temperature"), quantities.pressure(block)[0]
    specific = quantities.humidity(block, temperature, pressure)
    specific = fill(specific, np.nan)
    vapor = air.vapor_pressure_from_specific_humidity(specific, pressure)
    return fill(measured(block, "relative_humidity"), vapor / air.saturation_vapor_pressure(temperature))


def relative_humidity(inputs: Inputs, doing: str) -> xr.Variable:
    found = need(inputs, HUMIDITY, doing) | need(inputs, ["air_temperature"], doing)
    found |= inputs.collect(quantities.PRESSURE_INPUTS, doing)
    return _series(inputs, found, _relative_humidity, "humidity", doing)


def shortwave(inputs: Inputs, doing: str) -> xr.Variable:
    """Shortwave radiation, from PPFD where it is not measured itself."""
    return _series(inputs, need(inputs, SHORTWAVE, doing), quantities.shortwave, "temperature", doing)


def net_radiation(inputs: Inputs, doing: str) -> xr.Variable:
    """Net radiation, from its four parts where it is not measured itself."""
    if not (names := quantities.net_radiation_inputs(inputs)):
        fix = quantities.NET_RADIATION_FIX
        raise XmoError("Cannot {}: no net_radiation. Pass {}.", doing, fix, missing=["net_radiation"])
    return _series(inputs, inputs.collect(names, doing), quantities.net_radiation, "temperature", doing)


def _daylight(block: Block) -> Array:
    return fill(quantities.shortwave(block) - DAYLIGHT, quantities.net_radiation(block))


def daylight(inputs: Inputs, doing: str) -> xr.Variable:
    """Positive by day, going by the shortwave radiation or else by the net radiation."""
    return _series(
        inputs, need(inputs, (*SHORTWAVE, "net_radiation"), doing), _daylight, "temperature", doing
    )


@dataclass(frozen=True)
class _LayerKernel:
    config: Configuration

    def __call__(self, block: Block) -> dict[str, Array]:
        problem = read_records(block, self.config, needs_roughness=False).problem
        # A profile has no differences until it is fitted. The neutral fit brings in no scheme.
        problem = problem.fitted(problem.surface.in_flow(*TYPICAL), np.zeros(1))
        values = (
            problem.wind.top,
            problem.wind.amount,
            problem.heat.amount,
            problem.wind.amount * problem.heat.amount,
        )
        return {name: _finite(array) for name, array in zip(_OF_LAYER, values, strict=True)}


_OF_LAYER = ("wind", "wind_difference", "temperature_difference", "product")


def layer(config: Configuration, found: Mapping[str, Input]) -> dict[str, xr.Variable]:
    """What the fluxes start from: the (upper) wind, the two differences, and their product."""
    return apply_kernel(_LayerKernel(config), found, dict.fromkeys(_OF_LAYER, Output()), "layer")


def observed_stability(inputs: Inputs) -> xr.Variable:
    """The stability class by the measured fluxes. The wind levels of a method are not the sonic's height."""
    keywords = dict(inputs.keywords)
    heights, sonic = (inputs.find(name) for name in ("wind_height", "measurement_height"))
    placed = inputs.vertical is not None and sonic is not None and sonic.core is None
    if heights is not None and (heights.core is not None or placed):
        keywords.pop("wind_height", None)
    plan = plan_observed(Call(inputs.ds, keywords))
    classes = replace(plan, results={"stability_class": plan.results["stability_class"]})
    return classes.run()["stability_class"].variable
