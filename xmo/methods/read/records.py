"""A block of inputs, read once into `Records`, for any method."""

from dataclasses import dataclass, fields, replace

import numpy as np

from xmo.labelled.blockwise import Block
from xmo.labelled.vocabulary import HUMIDITY
from xmo.methods.configuration import Air, Configuration
from xmo.methods.read import quantities, sensors
from xmo.methods.read.faults import Faults
from xmo.methods.read.layout import as_alone
from xmo.methods.read.sensors import Reading
from xmo.methods.read.surface import read_surface
from xmo.physics import air, flags
from xmo.physics.arrays import Array, fill, shared
from xmo.physics.exchange.differences import Difference
from xmo.physics.exchange.problem import Problem
from xmo.physics.flags import Flag
from xmo.physics.surface.fitted_evaporation import Vegetation
from xmo.physics.surface.geometry import TYPICAL, Quantity, Surface

#: A wind, or a difference in wind, below this (m/s) is rounding error.
CALM = 1e-6
#: The name in a block of an LE that a calibration has estimated. It serves where no other is had.
ESTIMATED_LATENT = "estimated latent_heat_flux"
_ENERGY = (
    ESTIMATED_LATENT,
    "net_radiation",
    *quantities.RADIATION_PARTS,
    "ground_heat_flux",
    "ppfd",
    "rain_rate",
    "surface_conductance",
    *(item.name for item in fields(Vegetation)),
)


@dataclass(frozen=True, kw_only=True)
class Records:
    """All that a block says: the problem to solve, and what turns its solution into fluxes."""

    problem: Problem
    #: What the inputs alone say. Records that fail here are left out of the problem.
    flag: Array
    anemometer: Reading
    thermometer: Reading
    #: Of specific humidity, if any humidity is measured.
    hygrometer: Reading | None
    #: Of the air at the (upper) thermometer.
    pressure: Array
    density: Array
    heat_capacity: Array | float
    #: The temperature at which water evaporates, and whether it is ice.
    source_temperature: Array
    ice: Array
    #: Radiation, the ground heat flux and the vegetation's conductance as given, for the few results that need them.
    energy: Block
    scalar: Difference | None

    @property
    def temperature(self) -> Array:
        return self.thermometer.value

    @property
    def humidity(self) -> Array | None:
        """Specific humidity, with its gaps as dry air."""
        return _dry_in_gaps(self.hygrometer)

    @property
    def available_energy(self) -> Array:
        """Net radiation less the ground heat flux, NaN where either is missing or impossible."""
        return quantities.net_radiation(self.energy) - quantities.measured(self.energy, "ground_heat_flux")

    @property
    def latent_heat(self) -> Array:
        return np.where(self.ice, air.SUBLIMATION_HEAT, air.vaporization_heat(self.source_temperature))


def _dry_in_gaps(hygrometer: Reading | None) -> Array | None:
    return None if hygrometer is None else fill(hygrometer.value, 0.0)


def _difference(
    quantity: Quantity, reading: Reading, surface: Surface, at_surface: Array | None
) -> Difference:
    """A reading against its lower level or the `surface` value. Temperatures become potential here."""

    def conserved(height: Array, value: Array) -> tuple[Array, Array]:
        z = height - surface.displacement
        return z, air.potential_temperature(value, z) if quantity == "heat" else value

    if reading.heights is not None and reading.values is not None:
        return Difference.of_levels(quantity, *conserved(reading.heights, reading.values))
    upper, top = conserved(reading.height, reading.value)
    if reading.lower_height is not None and reading.lower_value is not None:
        lower, bottom = conserved(reading.lower_height, reading.lower_value)
        return Difference(quantity, top, top - bottom, upper, lower)
    return Difference(quantity, top, top if at_surface is None else top - at_surface, upper, None)


def _check(reading: Reading, surface: Surface, faults: Faults, *, required: bool = True) -> None:
    """Flag gaps and impossible values, and sensors that stand too low."""
    arrays = (reading.height, reading.value, reading.lower_height, reading.lower_value)
    (faults.require if required else faults.accept)(*(array for array in arrays if array is not None))
    lowest = reading.height if reading.lower_height is None else reading.lower_height
    faults.add(Flag.INVALID_INPUT, surface.too_low(lowest))
    if surface.correction is None:
        faults.add(Flag.IN_SUBLAYER, lowest < surface.sublayer_top)


def humidity_on_levels(
    block: Block, thermometer: Reading, pressure: Array, formula: quantities.Saturation = quantities.magnus
) -> Array | None:
    """The specific humidity of each level, if the block has a profile of any humidity."""
    profiles = {name: block[name] for name in HUMIDITY if name in block and block[name].ndim == 2}
    if not profiles:
        return None
    # One pressure for all levels would turn a well-mixed humidity into a gradient.
    pressure = air.pressure_above(pressure, thermometer.value, block["height"] - thermometer.height)
    temperature = quantities.known(block, "air_temperature")
    analyser = {name: profiles.pop(name) for name in profiles.keys() & {"vapor_mole_fraction"}}
    by_probes, by_analyser = (
        quantities.humidity(own, temperature, pressure, formula) for own in (profiles, analyser)
    )
    if by_probes is None or by_analyser is None:
        return by_analyser if by_probes is None else by_probes
    # The two kinds of instrument disagree by more than a gradient, so a record takes the one with more levels.
    more = np.isnan(by_analyser).sum(axis=0) < np.isnan(by_probes).sum(axis=0)
    return np.where(more, by_analyser, by_probes)


def _hygrometer(
    block: Block, config: Configuration, surface: Surface, thermometer: Reading, pressure: Array
) -> Reading | None:
    """The humidity of a profile, and where that has none, of a single sensor."""
    singles = {name: values for name, values in block.items() if values.ndim == 1}
    formula = config.surface.saturation_vapor_pressure
    values = quantities.humidity(singles, thermometer.value, pressure, formula)
    single = None if values is None else sensors.one(block, "humidity", values)
    if (values := humidity_on_levels(block, thermometer, pressure, formula)) is None:
        return single
    reading = sensors.read(block, "humidity", values, surface, config.method)
    if single is None:
        return reading
    gaps = np.isnan(reading.value)
    return replace(
        reading,
        height=np.where(gaps, single.height, reading.height),
        value=np.where(gaps, single.value, reading.value),
        lower_value=None if reading.lower_value is None else np.where(gaps, np.nan, reading.lower_value),
    )


def _wind(
    block: Block, config: Configuration, surface: Surface, faults: Faults
) -> tuple[Reading, Difference]:
    reading = sensors.read(block, "wind", quantities.wind_speed(block), surface, config.method)
    _check(reading, surface, faults)
    wind = _difference("wind", reading, surface, None)
    if config.method.takes_surface_temperature:
        wind = replace(wind, amount=config.surface.relative_wind(block, reading.value, reading.height))
    if reading.values is not None:
        spread = np.fmax.reduce(reading.values) - np.fmin.reduce(reading.values)
        faults.add(Flag.CALM, (spread < CALM) & ~np.isnan(reading.value))
    elif config.gustiness is None:
        faults.add(Flag.CALM, (wind.amount if wind.lower is None else np.abs(wind.amount)) < CALM)
        if wind.lower is not None:
            faults.add(Flag.NO_SOLUTION, np.isfinite(wind.amount) & (wind.amount <= -CALM))
    return reading, wind


def _ice(config: Configuration, temperature: Array) -> Array:
    if config.latent in ("evaporation", "sublimation"):
        return np.array([config.latent == "sublimation"])
    return config.surface.is_frozen(temperature)


def _heat(
    block: Block, config: Configuration, surface: Surface, thermometer: Reading, faults: Faults
) -> tuple[Difference, Array]:
    """The difference in potential temperature, and the temperature at the bottom of the layer."""
    bottom = thermometer.value if thermometer.lower_value is None else thermometer.lower_value
    if config.method.takes_surface_temperature:
        measured, bridged = quantities.surface_temperature(block)
        bottom = config.surface.temperature(block, config, measured)
        faults.require(bottom)
        faults.add(Flag.ASSUMED_INPUT, bridged)
        if not config.surface.temperature_inputs:
            faults.add(Flag.ASSUMED_SURFACE, np.isnan(measured))
        faults.add(Flag.DOUBTFUL_SURFACE, config.surface.is_doubtful(block, bottom, thermometer.value))
    heat = _difference("heat", thermometer, surface, bottom)
    if heat.lower is None and (surface.roughness_heat is not None or surface.kb_inverse is not None):
        typical = surface.in_flow(*TYPICAL)
        faults.add(Flag.INVALID_INPUT, typical.shifted_height(heat.upper) <= typical.origin("heat"))
    return heat, bottom


def _vapor(
    hygrometer: Reading, at_surface: Array | None, surface: Surface, faults: Faults
) -> Difference | None:
    """The difference in specific humidity, if that is known at both ends of the layer."""
    faults.accept(hygrometer.value)
    if at_surface is not None:
        faults.accept(at_surface)
    elif hygrometer.lower_height is None:
        return None
    _check(hygrometer, surface, faults, required=False)
    return _difference("vapor", hygrometer, surface, at_surface)


def _scalar(block: Block, config: Configuration, surface: Surface, faults: Faults) -> Difference:
    reading = sensors.read(block, "scalar", block["scalar"], surface, config.method)
    _check(reading, surface, faults, required=False)
    return _difference("scalar", reading, surface, block.get("surface_scalar"))


def _left_out(wind: Difference, failed: Array) -> Difference:
    if not failed.any():
        return wind
    values = None if wind.values is None else np.where(failed, np.nan, wind.values)
    return replace(wind, amount=np.where(failed, np.nan, wind.amount), values=values)


def read_records(block: Block, config: Configuration, *, needs_roughness: bool = True) -> Records:
    """Read and check every record of a block."""
    # A single thermometer stays on its level for the methods that need two, and so lacks the other.
    block, faults = as_alone(block, () if config.from_surface else ["air_temperature"]), Faults()
    surface = read_surface(block, config, faults)
    anemometer, wind = _wind(block, config, surface, faults)
    if needs_roughness and (wind.lower is None or config.shifted) and not config.surface.cover.sets_roughness:
        faults.require(surface.roughness)

    thermometer = sensors.read(
        block, "temperature", quantities.known(block, "air_temperature"), surface, config.method
    )
    _check(thermometer, surface, faults)
    heat, bottom = _heat(block, config, surface, thermometer, faults)
    pressure, bridged = (
        sensors.at_height(block, values, thermometer.height) for values in quantities.pressure(block)
    )
    faults.add(Flag.INVALID_INPUT, np.isinf(pressure))
    faults.add(Flag.ASSUMED_INPUT, bridged > 0)

    hygrometer, ice, vapor = (
        _hygrometer(block, config, surface, thermometer, pressure),
        _ice(config, bottom),
        None,
    )
    if hygrometer is not None:
        wet = None
        if config.method.takes_surface_temperature:
            relative, formula = (
                config.surface.relative_humidity(block),
                config.surface.saturation_vapor_pressure,
            )
            wet = quantities.surface_humidity(block, bottom, pressure, ice, relative, formula)
        vapor = _vapor(hygrometer, wet, surface, faults)
    humidity, per_kelvin = _dry_in_gaps(hygrometer), air.heat_buoyancy(thermometer.value)
    density, heat_capacity = air.density(thermometer.value, pressure, humidity), air.heat_capacity(humidity)

    buoyancy_flux, boundary_layer = None, shared(config.surface.boundary_layer)
    if config.method.given_flux:
        given = sensors.at_height(block, quantities.known(block, "sensible_heat_flux"), anemometer.height)
        faults.require(given)
        buoyancy_flux = per_kelvin * given / (density * heat_capacity)
    if config.gustiness is not None:
        boundary_layer = fill(quantities.checked(block, "boundary_layer_height"), boundary_layer)
        faults.require(boundary_layer)
    for name in block.keys() & config.surface.bridged:
        faults.add(Flag.ASSUMED_INPUT, np.isnan(quantities.measured(block, name)))
    scalar = _scalar(block, config, surface, faults) if "scalar" in block else None

    problem = Problem(
        surface=surface,
        wind=wind,
        heat=heat,
        vapor=vapor,
        per_kelvin=per_kelvin,
        per_humidity=None if vapor is None or humidity is None else air.vapor_buoyancy(humidity),
        buoyancy_flux=buoyancy_flux,
        gustiness=config.gustiness,
        least_gust=config.surface.least_gust,
        boundary_layer=boundary_layer,
        scheme=config.scheme,
        functions=config.functions,
        second_root=config.second_root,
    )
    above = Air(thermometer.value, pressure, density, heat_capacity, surface_temperature=bottom)
    problem, flag = config.surface.completed(problem, block, config, above), faults.flag
    return Records(
        problem=replace(problem, wind=_left_out(wind, flags.has(flag, flags.FAILED))),
        flag=flag,
        anemometer=anemometer,
        thermometer=thermometer,
        hygrometer=hygrometer,
        pressure=pressure,
        density=density,
        heat_capacity=heat_capacity,
        source_temperature=bottom,
        ice=ice,
        energy={name: block[name] for name in _ENERGY if name in block},
        scalar=scalar,
    )
