"""The heights of a call, held against the method and the levels that a profile has."""

import operator
from collections.abc import Mapping
from functools import reduce

import numpy as np

from xmo.errors import Keyword, XmoError, warn
from xmo.labelled import units
from xmo.labelled.inputs import KEYWORD, Input, Inputs
from xmo.labelled.variables import strip
from xmo.labelled.vocabulary import HUMIDITY, SENSOR_HEIGHTS
from xmo.methods.configuration import Configuration
from xmo.methods.read import quantities, sensors

_SENSORS = {
    "wind": quantities.WIND_INPUTS,
    "temperature": ("air_temperature",),
    "humidity": HUMIDITY,
    "scalar": ("scalar",),
}
_MAY_HAVE_LEVELS = {"height", "air_pressure", "sensible_heat_flux"}.union(
    *_SENSORS.values(), *sensors.HEIGHT_INPUTS.values()
)


def on_levels(inputs: Inputs, names: tuple[str, ...]) -> bool:
    try:
        return any(item.core is not None for name in names if (item := inputs.find(name)))
    except XmoError:  # reported with the other unreadable inputs
        return inputs.vertical is not None


def listed(inputs: Inputs) -> str:
    """The levels of a profile, for a message."""
    found = inputs.find("height")
    fixed = None if found is None else found.fixed
    return "several heights" if fixed is None else ", ".join(f"{z:g}" for z in np.sort(fixed)) + " m"


def count(item: Input) -> int:
    return 1 if item.core is None else item.variable.sizes[item.core]


def single_wind(inputs: Inputs, config: Configuration) -> bool:
    """Whether the wind is taken against the surface."""
    if config.from_surface or not on_levels(inputs, quantities.WIND_INPUTS):
        return True
    try:
        height = inputs.find("wind_height")
    except XmoError:
        return False
    return height is not None and count(height) == 1


def warn_if_outranked(inputs: Inputs) -> None:
    """A measurement height that is given as a keyword is only the default for the Dataset's own heights."""
    own = SENSOR_HEIGHTS[:2]
    if "measurement_height" in inputs.keywords and all(n in inputs and n not in inputs.keywords for n in own):
        warn(
            "{measurement_height=} does not apply to wind or temperature, as the Dataset has a {}. Pass those "
            "keywords to replace them.",
            " and a ".join(own),
        )


def check_selected_level(found: Mapping[str, Input], inputs: Inputs) -> None:
    """After `ds.sel(height=2)`, the Dataset's measurement height is still that of another level."""
    level = inputs.ds.coords.variables.get("height")
    if level is None or inputs.vertical is not None or level.chunks is not None:
        return
    level, spelling, _ = strip(level)
    conversion = units.read_unit(spelling or "", units.LENGTH)
    if conversion is None or (level.ndim and level.attrs.get("standard_name") != "height"):
        return
    used = [found.get(name, found.get("measurement_height")) for name in SENSOR_HEIGHTS[:2]]
    given = [item for item in used if item is not None and item.core is None]
    if not given or any(item.route == KEYWORD or item.variable.chunks is not None for item in given):
        return
    level = level * conversion.scale
    apart = reduce(operator.and_, (abs(item.si - level) > sensors.ROUNDING * level for item in given))
    if apart.any():
        z, stated = (x.set_dims(apart.sizes).values[apart.values].flat[0] for x in (level, given[0].si))
        raise XmoError(
            "The Dataset holds the level at {:g} m of a profile, but its {} is {:g} m. Pass {measurement_height=} "
            'to use that level, or drop the coordinate with .drop_vars("height").',
            z,
            given[0].source,
            stated,
            measurement_height="height",
        )


def check(found: Mapping[str, Input], inputs: Inputs, config: Configuration) -> None:
    """Refuse heights that do not suit the method, or that the profile does not have."""
    for name in found.keys() - _MAY_HAVE_LEVELS:
        if (core := found[name].core) is not None:
            raise XmoError(
                f"{found[name].source} has levels along {core!r}, but {name} takes one. Choose it with .sel()."
            )
    check_selected_level(found, inputs)
    warn_if_outranked(inputs)
    levels = found["height"].fixed if "height" in found else None
    for sensor, names in _SENSORS.items():
        own, *others = sensors.HEIGHT_INPUTS[sensor]
        present = [found[name] for name in names if name in found]
        given = [found[name] for name in (own, *others) if name in found]
        layered = any(item.core is not None for item in present)
        if layered and not config.from_surface:
            # The Dataset's own single temperature height is for the methods that take one level.
            one = [
                item
                for item in given[:1]
                if item.term.name == own and (sensor != "temperature" or item.route == KEYWORD)
            ]
            given = one or [item for item in given if count(item) > 1]
        if not present or not given:
            continue
        name, number = given[0].term.name, count(given[0])
        fewest = 1 if config.from_surface or sensor in ("wind", "humidity") else 2
        most = config.method.levels if layered else 1
        if not fewest <= number <= most and (
            layered or sensor == "wind" or name == own or config.from_surface
        ):
            wanted = {1.0: "one height", 2.0: 'two heights, as in ["2 m", "10 m"]'}.get(
                most, "several heights"
            )
            where = "" if layered else f", as {present[0].source} has no levels"
            text = "With {method=}, {} takes {}{}; got {}."
            raise XmoError(text, Keyword(name), wanted, where, number, method=config.method.name)
        if (heights := given[0].fixed) is None:
            continue
        if len(set(heights)) < len(heights):
            raise XmoError("{} lists a height twice: {}.", Keyword(name), given[0].source)
        for height in heights if layered else ():
            if levels is not None and not sensors.same_level(levels, height).any():
                raise XmoError(
                    f"{name} is {height:g} m, but the profile has levels at {listed(inputs)}. Choose from those."
                )
