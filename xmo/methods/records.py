"""From a block of inputs to the problem that the physics solves, for each of the four methods."""

from dataclasses import dataclass, replace

import numpy as np

from xmo.labelled.blockwise import Block
from xmo.labelled.vocabulary import HUMIDITY
from xmo.methods import sensors, site, state
from xmo.methods.choices import Choices
from xmo.methods.sensors import Reading
from xmo.methods.state import Faults
from xmo.physics import air, flags
from xmo.physics.arrays import Array, fill, shared
from xmo.physics.differences import Difference
from xmo.physics.exchange import TYPICAL
from xmo.physics.flags import Flag
from xmo.physics.ground import Ground, Quantity
from xmo.physics.problem import Problem

#: The relative humidity at a surface that is known to be wet. Salt lowers that of the sea.
SATURATION = {"ocean": 0.98, "sea_ice": 1.0}
DEFAULT_BOUNDARY_LAYER = 1000.0
#: A wind, or a difference in wind, below this (m/s) is rounding error.
CALM = 1e-6


@dataclass(frozen=True)
class Records:
    """A problem, and what turns its solution into fluxes."""

    problem: Problem
    #: What the inputs alone say. Records that fail here are left out of the problem.
    flag: Array
    temperature: Array
    pressure: Array
    density: Array
    heat_capacity: Array | float
    #: The humidity of the air, if any is measured.
    humidity: Reading | None
    #: The temperature at which water evaporates, and whether it is ice.
    source_temperature: Array
    ice: Array
    scalar: Difference | None

    @property
    def latent_heat(self) -> Array:
        return np.where(self.ice, air.SUBLIMATION_HEAT, air.vaporization_heat(self.source_temperature))


def _difference(quantity: Quantity, reading: Reading, ground: Ground, surface: Array | None) -> Difference:
    """A reading against its lower level or the `surface` value. Temperatures become potential here."""

    def conserved(height: Array, value: Array) -> tuple[Array, Array]:
        z = height - ground.displacement
        return z, air.potential_temperature(value, z) if quantity == "heat" else value

    if reading.heights is not None and reading.values is not None:
        return Difference.of_levels(quantity, *conserved(reading.heights, reading.values))
    upper, top = conserved(reading.height, reading.value)
    if reading.lower_height is not None and reading.lower_value is not None:
        lower, bottom = conserved(reading.lower_height, reading.lower_value)
        return Difference(quantity, top, top - bottom, upper, lower)
    return Difference(quantity, top, top if surface is None else top - surface, upper, None)


def _check(reading: Reading, ground: Ground, faults: Faults, *, required: bool = True) -> None:
    """Flag gaps and impossible values, and sensors that stand too low."""
    arrays = (reading.height, reading.value, reading.lower_height, reading.lower_value)
    (faults.require if required else faults.accept)(*(array for array in arrays if array is not None))
    lowest = reading.height if reading.lower_height is None else reading.lower_height
    faults.add(Flag.INVALID_INPUT, site.too_low(ground, lowest))
    if ground.correction is None:
        faults.add(Flag.IN_SUBLAYER, lowest < ground.sublayer_top)


def humidity_on_levels(block: Block, warmth: Reading, pressure: Array) -> Array | None:
    """The specific humidity of each level, if the block has a profile of any humidity."""
    profiles = {name: block[name] for name in HUMIDITY if name in block and block[name].ndim == 2}
    if not profiles:
        return None
    # One pressure for all levels would turn a well-mixed humidity into a gradient.
    pressure = air.pressure_above(pressure, warmth.value, block["height"] - warmth.height)
    return state.humidity(profiles, state.known(block, "air_temperature"), pressure)


def _humidity(
    block: Block, choices: Choices, ground: Ground, warmth: Reading, pressure: Array
) -> Reading | None:
    if (values := humidity_on_levels(block, warmth, pressure)) is not None:
        return sensors.read(block, "humidity", values, ground, choices.method)
    values = state.humidity(block, warmth.value, pressure)
    return None if values is None else sensors.one(block, "humidity", values)


def _wind(block: Block, choices: Choices, ground: Ground, faults: Faults) -> tuple[Reading, Difference]:
    reading = sensors.read(block, "wind", state.wind_speed(block), ground, choices.method)
    _check(reading, ground, faults)
    wind = _difference("wind", reading, ground, None)
    if reading.values is not None:
        spread = np.fmax.reduce(reading.values) - np.fmin.reduce(reading.values)
        faults.add(Flag.CALM, (spread < CALM) & ~np.isnan(reading.value))
    elif choices.gustiness is None:
        faults.add(Flag.CALM, (wind.amount if wind.lower is None else np.abs(wind.amount)) < CALM)
        if wind.lower is not None:
            faults.add(Flag.NO_SOLUTION, np.isfinite(wind.amount) & (wind.amount <= -CALM))
    return reading, wind


def _ice(choices: Choices, temperature: Array) -> Array:
    if choices.latent in ("evaporation", "sublimation"):
        return np.array([choices.latent == "sublimation"])
    return (
        temperature < air.FREEZING if choices.surface == "land" else np.array([choices.surface == "sea_ice"])
    )


def read(block: Block, choices: Choices, *, needs_roughness: bool = True) -> Records:
    """Resolve and check every record of a block."""
    faults = Faults()
    ground = site.ground(block, choices, faults)
    speed, wind = _wind(block, choices, ground, faults)
    if needs_roughness and (wind.lower is None or choices.shifted) and choices.surface != "ocean":
        faults.require(ground.roughness)

    warmth = sensors.read(block, "temperature", state.known(block, "air_temperature"), ground, choices.method)
    _check(warmth, ground, faults)
    temperature = warmth.value
    pressure, bridged = (sensors.at_height(block, values, warmth.height) for values in state.pressure(block))
    faults.add(Flag.INVALID_INPUT, np.isinf(pressure))
    faults.add(Flag.ASSUMED_INPUT, bridged > 0)

    source = temperature if warmth.lower_value is None else warmth.lower_value
    if choices.method == "bulk":
        source, bridged = state.surface_temperature(block)
        faults.require(source)
        faults.add(Flag.ASSUMED_INPUT, bridged)
    heat, ice = _difference("heat", warmth, ground, source), _ice(choices, source)
    if heat.lower is None and (ground.roughness_heat is not None or ground.kb_inverse is not None):
        origin = ground.settled(*TYPICAL)
        faults.add(Flag.INVALID_INPUT, origin.lifted(heat.upper) <= origin.origin("heat"))

    moisture, vapor, humidity = _humidity(block, choices, ground, warmth, pressure), None, None
    if moisture is not None:
        faults.accept(moisture.value)
        humidity = fill(moisture.value, 0.0)
        wet = None
        if choices.method == "bulk":
            wet = state.surface_humidity(block, source, pressure, ice, SATURATION.get(choices.surface))
        if wet is not None:
            faults.accept(wet)
        if wet is not None or moisture.lower_height is not None:
            _check(moisture, ground, faults, required=False)
            vapor = _difference("vapor", moisture, ground, wet)
    density, heat_capacity = air.density(temperature, pressure, humidity), air.heat_capacity(humidity)

    per_kelvin, buoyancy_flux = air.heat_buoyancy(temperature), None
    if choices.method == "flux":
        given = sensors.at_height(block, state.known(block, "sensible_heat_flux"), speed.height)
        faults.require(given)
        buoyancy_flux = per_kelvin * given / (density * heat_capacity)
    boundary_layer = shared(DEFAULT_BOUNDARY_LAYER)
    if choices.gustiness is not None:
        boundary_layer = fill(state.checked(block, "boundary_layer_height"), boundary_layer)
        faults.require(boundary_layer)

    scalar = None
    if "scalar" in block:
        reading = sensors.read(block, "scalar", block["scalar"], ground, choices.method)
        _check(reading, ground, faults, required=False)
        scalar = _difference("scalar", reading, ground, block.get("surface_scalar"))

    flag = faults.flag
    if (failed := flags.has(flag, flags.FAILED)).any():
        wind = replace(wind, amount=np.where(failed, np.nan, wind.amount))
        wind = wind if wind.values is None else replace(wind, values=np.where(failed, np.nan, wind.values))
    problem = Problem(
        ground=ground,
        wind=wind,
        heat=heat,
        vapor=vapor,
        per_kelvin=per_kelvin,
        per_humidity=None if vapor is None or humidity is None else air.vapor_buoyancy(humidity),
        buoyancy_flux=buoyancy_flux,
        gustiness=choices.gustiness,
        boundary_layer=boundary_layer,
        scheme=choices.scheme,
        functions=choices.functions,
        second_root=choices.second_root,
    )
    return Records(
        problem, flag, temperature, pressure, density, heat_capacity, moisture, source, ice, scalar
    )
