"""Wind, pressure, humidity, surface temperature and net radiation, each from whichever of its inputs a record has.

In the arrays that these functions return, NaN is a missing value and infinity an impossible one.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np

from xmo.errors import phrase
from xmo.labelled.blockwise import Block
from xmo.labelled.inputs import Inputs
from xmo.labelled.observations import possible
from xmo.labelled.vocabulary import HUMIDITY, TERMS
from xmo.physics import air
from xmo.physics.arrays import Array, fill, first_known, shared

#: The saturation vapour pressure over water, from the temperature and the pressure.
Saturation = Callable[[Array, Array], Array]

DEFAULT_EMISSIVITY = 0.98
WIND_INPUTS = ("wind_speed", "eastward_wind", "northward_wind")
PRESSURE_INPUTS = ("air_pressure", "elevation")
SURFACE_TEMPERATURE_INPUTS = ("surface_temperature", "longwave_out", "longwave_in", "emissivity")
RADIATION_PARTS = ("shortwave_in", "shortwave_out", "longwave_in", "longwave_out")
NET_RADIATION_FIX = phrase("{net_radiation=}, or all of {}", ", ".join(RADIATION_PARTS), net_radiation=...)
GROUND_HEAT_FIX = phrase('{ground_heat_flux=}, or "0 W/m^2" to neglect it', ground_heat_flux=...)


def within(values: Array, name: str) -> Array:
    """`values`, with infinity where they are beyond the limits of the input `name`."""
    low, high = TERMS[name].limits
    if np.fmin.reduce(values, axis=None) < low or np.fmax.reduce(values, axis=None) > high:
        return np.where((values < low) | (values > high), np.inf, values)
    return values


def checked(block: Block, name: str) -> Array | None:
    """An input, if the block has it."""
    return within(block[name], name) if name in block else None


def known(block: Block, name: str) -> Array:
    """An input, all NaN if the block lacks it."""
    return within(block[name], name) if name in block else shared(np.nan)


def measured(block: Block, name: str) -> Array:
    """An input, NaN where it is absent or impossible."""
    return possible(block[name], name) if name in block else shared(np.nan)


def derived(name: str, formula: Callable[..., Array], *sources: Array | None) -> Array | None:
    """The input `name` by a formula, if all its sources exist. It is impossible wherever one of them is."""
    arrays = [source for source in sources if source is not None]
    if len(arrays) < len(sources):
        return None
    values = within(formula(*arrays), name)
    impossible = reduce(np.logical_or, map(np.isinf, arrays))
    return np.where(impossible, np.inf, values) if impossible.any() else values


def wind_speed(block: Block) -> Array:
    parts = checked(block, "eastward_wind"), checked(block, "northward_wind")
    speed = first_known(checked(block, "wind_speed"), derived("wind_speed", np.hypot, *parts))
    return shared(np.nan) if speed is None else speed


def pressure(block: Block) -> tuple[Array, Array]:
    """The pressure, measured or else from the elevation or standard, and where a gap in it was bridged."""
    measured = checked(block, "air_pressure")
    usual = fill(
        derived("air_pressure", air.pressure_from_elevation, checked(block, "elevation")),
        air.STANDARD_PRESSURE,
    )
    return fill(measured, usual), np.zeros(1, bool) if measured is None else np.isnan(measured)


def magnus(temperature: Array, pressure: Array) -> Array:
    return air.saturation_vapor_pressure(temperature)


def humidity(block: Block, temperature: Array, pressure: Array, formula: Saturation = magnus) -> Array | None:
    """Specific humidity from the first of its six forms that each record has; None if the block has none."""
    if not any(name in block for name in HUMIDITY):
        return None

    def saturation(temperature: Array) -> Array:
        return formula(temperature, pressure)

    vapor = first_known(
        derived("vapor_pressure", lambda h: h * saturation(temperature), checked(block, "relative_humidity")),
        checked(block, "vapor_pressure"),
        derived(
            "vapor_pressure", lambda d: saturation(temperature) - d, checked(block, "vapor_pressure_deficit")
        ),
        derived("vapor_pressure", saturation, checked(block, "dew_point")),
    )
    converted = derived(
        "specific_humidity", lambda e: air.specific_humidity_from_vapor_pressure(e, pressure), vapor
    )
    molar = None
    if "vapor_mole_fraction" in block:  # what a wet gas analyser reports is a gap, and spoils no record
        molar = air.specific_humidity_from_mole_fraction(measured(block, "vapor_mole_fraction"))
        molar = possible(molar, "specific_humidity")
    return first_known(checked(block, "specific_humidity"), converted, molar)


def surface_temperature_inputs(inputs: Inputs) -> tuple[str, ...]:
    return SURFACE_TEMPERATURE_INPUTS if "longwave_out" in inputs else ("surface_temperature",)


def surface_temperature(block: Block) -> tuple[Array, Array]:
    """The surface temperature, given or radiometric, and where a gap in `longwave_in` was bridged.

    Without the incoming longwave the reflected part is unknown, and the surface is taken as black.
    """
    given, outgoing = checked(block, "surface_temperature"), checked(block, "longwave_out")
    if outgoing is None:
        return shared(np.nan) if given is None else given, np.zeros(1, bool)
    incoming, emissivity = known(block, "longwave_in"), fill(checked(block, "emissivity"), DEFAULT_EMISSIVITY)
    black = np.isnan(incoming)
    if black.any():
        incoming, emissivity = np.where(black, 0, incoming), np.where(black, 1, emissivity)

    def radiometric(*values: Array) -> Array:
        return air.surface_temperature_from_longwave(
            np.maximum(values[0], (1 - values[2]) * values[1]), *values[1:]
        )

    found = derived("surface_temperature", radiometric, outgoing, incoming, emissivity)
    assert found is not None
    bridged = black & ("longwave_in" in block)
    return fill(given, found), bridged if given is None else bridged & np.isnan(given)


def surface_humidity(
    block: Block, temperature: Array, pressure: Array, ice: Array, default: Array | None, formula: Saturation
) -> Array | None:
    """Specific humidity at the surface. A relative one, and `default`, are over ice where `ice` holds."""

    def from_relative(relative: Array) -> Array:
        saturation = formula(temperature, pressure)
        if ice.any():
            saturation = np.where(ice, air.saturation_vapor_pressure(temperature, ice=True), saturation)
        return air.specific_humidity_from_vapor_pressure(relative * saturation, pressure)

    relative = first_known(checked(block, "surface_relative_humidity"), default)
    name = "surface_specific_humidity"
    return first_known(checked(block, name), derived(name, from_relative, relative))


def net_radiation_inputs(inputs: Inputs) -> list[str]:
    """Those of the inputs that give net radiation: itself, and its parts if all four are there."""
    parts = RADIATION_PARTS if all(name in inputs for name in RADIATION_PARTS) else ()
    return [name for name in ("net_radiation", *parts) if name in inputs]


def net_radiation(block: Block) -> Array:
    """Net radiation, measured or else from its four parts. It is NaN where it is absent or impossible."""
    sun, reflected, sky, emitted = (measured(block, name) for name in RADIATION_PARTS)
    return fill(measured(block, "net_radiation"), possible(sun - reflected + sky - emitted, "net_radiation"))


def shortwave(block: Block) -> Array:
    """Shortwave radiation, from PPFD where it is not measured itself. It is NaN where it is absent or impossible."""
    return fill(measured(block, "shortwave_in"), measured(block, "ppfd") / air.PHOTONS_PER_JOULE)
