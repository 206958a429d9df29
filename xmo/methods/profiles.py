"""Wind, temperature and humidity at other heights, from the solved or the measured fluxes, and where to trust them."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import xarray as xr

from xmo.errors import XmoError, phrase
from xmo.labelled import units
from xmo.labelled.blockwise import LAYOUT, Block, Output
from xmo.labelled.inputs import Input, absent
from xmo.labelled.matching import matched
from xmo.labelled.results import LABELS, Assumption, check_format, like_input
from xmo.labelled.vocabulary import HUMIDITY, TERMS, Term
from xmo.methods.configuration import FROM_ENERGY, Configuration
from xmo.methods.label import provenance
from xmo.methods.label.plan import Plan, Result
from xmo.methods.mast import depth
from xmo.methods.observed import check_measured, read_sonic, sonic_inputs
from xmo.methods.read import quantities, sensors
from xmo.methods.read.faults import Faults
from xmo.methods.read.layout import as_alone
from xmo.methods.read.records import CALM, read_records
from xmo.methods.resolve import required
from xmo.methods.resolve.call import Call
from xmo.methods.resolve.scalar import length_term
from xmo.physics import air
from xmo.physics.arrays import Array, fill, shared
from xmo.physics.exchange.differences import Difference
from xmo.physics.exchange.problem import STRONGEST
from xmo.physics.flags import FAILED, FLAG_DTYPE, Flag, has, mark
from xmo.physics.mast import gryning2007
from xmo.physics.mast.boundary_layer import SURFACE_LAYER
from xmo.physics.similarity.profile import integrate
from xmo.physics.surface.geometry import Quantity, Surface

Extension = Literal["gryning2007"]

#: The range of z/L in which the universal functions rest on measurements.
ZETA_RANGE = (-5.0, 1.0)
_SCALES = {
    "friction_velocity": units.SPEED,
    "temperature_scale": units.TEMPERATURE_DIFFERENCE,
    "obukhov_length": units.LENGTH,
    "flag": units.NUMBER,
    "latent_heat_flux": units.ENERGY_FLUX,
}
_GRYNING_DEPTH = Assumption(depth.DEPTH, f"{depth.DEPTH} = 0.1 u*/f", gryning2007.SOURCE)


@dataclass(frozen=True, kw_only=True)
class Profiles:
    """The surface layer's profiles at the output heights, and what they rest on. Heights are above d."""

    #: Under the names of the results.
    values: dict[str, Array]
    surface: Surface
    friction_velocity: Array
    obukhov_length: Array
    #: The wind that they pass through. Without a `lower` level it is the difference from zero at z0m.
    wind: Difference
    thermometer: Array
    #: At the thermometer.
    pressure: Array
    flag: Array


def _is_impossible(profiles: Profiles, values: dict[str, Array], z: Array) -> Array:
    """Where a value is beyond the limits of a measurement, or the air holds more vapour than it can."""
    wind, temperature = (quantities.within(values[name], name) for name in ("wind_speed", "air_temperature"))
    impossible = np.isinf(wind) | np.isinf(temperature)
    if "specific_humidity" not in values:
        return impossible
    pressure = air.pressure_above(profiles.pressure, temperature, z - profiles.thermometer)
    vapor = air.vapor_pressure_from_specific_humidity(values["specific_humidity"], pressure)
    return impossible | (
        vapor > TERMS["relative_humidity"].limits[1] * air.saturation_vapor_pressure(temperature)
    )


def _beyond_similarity(block: Block, profiles: Profiles, z: Array) -> Array:
    """Where a profile, on its way from the measurement, leaves the range of z/L or the surface layer."""
    top = SURFACE_LAYER * depth.depth(block, profiles.friction_velocity, 1 / profiles.obukhov_length)
    beyond = np.zeros(1, bool)
    for measured in (profiles.wind.upper, profiles.thermometer):
        zeta = np.maximum(z, measured) / profiles.obukhov_length
        outside = (zeta < ZETA_RANGE[0]) | (zeta > ZETA_RANGE[1]) | (z > np.maximum(top, measured))
        beyond = beyond | (outside & ~sensors.same_level(z, measured))
    return beyond


def _extended_wind(block: Block, config: Configuration, profiles: Profiles, z: Array) -> tuple[Array, Array]:
    """The wind by Gryning et al. (2007) through the measured one, and where that is outside their range."""
    wind, surface, inverse = profiles.wind, profiles.surface, 1 / profiles.obukhov_length
    measured = config.von_karman * wind.top / profiles.friction_velocity
    roughness = fill(surface.roughness, wind.upper * np.exp(-measured))
    given = depth.given_depth(block)[0]
    model = gryning2007.WindProfile.of(
        profiles.friction_velocity, inverse, roughness, depth.coriolis(block), given
    )

    def sublayer(upper: Array, lower: Array | None) -> Array:
        profile = surface.profile("wind", upper, lower, shared(1))
        corrected, plain = (
            integrate(own, config.functions, inverse) for own in (profile, profile.uncorrected())
        )
        return corrected - plain

    rise = model.shape(z) - model.shape(wind.upper) + sublayer(z, wind.upper)
    if wind.lower is None:
        measured = model.shape(wind.upper) - model.shape(roughness) + sublayer(wind.upper, None)
    return wind.top * (1 + rise / measured), model.outside(z)


@dataclass(frozen=True)
class ProfileKernel:
    """Each profile passes through its measurement, and has the shape that L gives it."""

    config: Configuration
    extended: bool = False

    def _profiles(self, block: Block) -> Profiles:
        given, k = read_records(block, self.config), self.config.von_karman
        speed, scale = block["solved_friction_velocity"], block["solved_temperature_scale"]
        surface = given.problem.surface.in_flow(speed, scale)
        reference = given.problem.reference(surface)
        zeta = np.minimum(reference / block["solved_obukhov_length"], STRONGEST)
        problem, z = given.problem.fitted(surface, zeta), block["output_height"] - surface.displacement

        def integral(item: Difference, upper: Array, lower: Array | None) -> Array:
            return integrate(surface.profile(item.quantity, upper, lower, reference), problem.functions, zeta)

        def through(item: Difference) -> Array:
            whole = integral(item, item.upper, item.lower)
            rise = integral(item, z, None) - whole if item.lower is None else integral(item, z, item.upper)
            return item.top + item.amount * (rise / whole)

        def by_scale(item: Difference, scale: Array) -> Array:
            return item.top + scale / k * integral(item, z, item.upper)

        theta = through(problem.heat) if problem.buoyancy_flux is None else by_scale(problem.heat, scale)
        values = {
            "wind_speed": through(problem.wind),
            "air_temperature": air.potential_temperature(theta, -z),
        }
        # In an archive, the latent heat flux may be that of other sites alone.
        only_elsewhere = LAYOUT in block and self.config.latent == "auto"
        if problem.vapor is not None and self.config.latent not in FROM_ENERGY:
            values["specific_humidity"] = through(problem.vapor)
        elif given.hygrometer is not None and "solved_latent_heat_flux" in block and not only_elsewhere:
            measured = Difference(
                "vapor", given.hygrometer.value, scale, given.hygrometer.height - surface.displacement, None
            )
            flux = block["solved_latent_heat_flux"] / (given.density * given.latent_heat)
            values["specific_humidity"] = by_scale(measured, -flux / speed)
        return Profiles(
            values=values,
            surface=surface,
            friction_velocity=speed,
            obukhov_length=block["solved_obukhov_length"],
            wind=problem.wind,
            thermometer=problem.heat.upper,
            pressure=given.pressure,
            flag=given.flag,
        )

    def __call__(self, block: Block) -> dict[str, Array]:
        profiles, heights = self._profiles(block), block["output_height"]
        surface, values = profiles.surface, dict(profiles.values)
        z = heights - surface.displacement
        flag = np.nan_to_num(block["solved_flag"]).astype(FLAG_DTYPE) | profiles.flag
        unsolved = np.isnan(block["solved_obukhov_length"] + profiles.friction_velocity)
        flag = flag | mark(np.isnan(heights) | (unsolved & ~has(flag, FAILED)), Flag.MISSING_INPUT)
        flag = flag | mark(surface.too_low(heights), Flag.INVALID_INPUT)
        doubts = depth.given_depth(block)[1]
        if (humidity := values.get("specific_humidity")) is not None:
            values["specific_humidity"] = np.where(np.isfinite(humidity) & (humidity >= 0), humidity, np.nan)
            doubts = doubts | mark(np.isnan(values["specific_humidity"]), Flag.ASSUMED_INPUT)

        outside = _beyond_similarity(block, profiles, z)
        if self.extended:
            # The extension is of the wind alone, so the others end where similarity does.
            values = {name: np.where(outside, np.nan, own) for name, own in values.items()}
            above = z > profiles.wind.upper
            wind, too_far = _extended_wind(block, self.config, profiles, z)
            values["wind_speed"] = np.where(above, wind, profiles.values["wind_speed"])
            outside = np.where(above, too_far, outside)
        outside = outside | surface.outside_correction(z, profiles.obukhov_length)
        doubts = doubts | mark(outside, Flag.OUTSIDE_VALIDITY)
        doubts = doubts | mark(_is_impossible(profiles, values, z), Flag.IMPLAUSIBLE)

        # Far below a measured difference, the wind that it implies can turn negative.
        unsolved = ~(values["wind_speed"] >= 0) | np.isnan(profiles.values["air_temperature"])
        flag = flag | mark(unsolved & ~has(flag, FAILED), Flag.NO_SOLUTION)
        if surface.correction is None:
            flag = flag | mark(heights < surface.sublayer_top, Flag.IN_SUBLAYER)
        failed = has(flag, FAILED)
        values.setdefault("specific_humidity", np.full((len(heights), 1), np.nan))  # at a site without any
        results = {name: np.where(failed, np.nan, own) for name, own in values.items()}
        return {**results, "flag": flag | doubts * ~failed}


def _anchor(block: Block, sensor: str, values: Array, sonic_height: Array) -> sensors.Reading:
    """A quantity at the height that is given for it, or on a mast at the nearest level that has a value."""
    height = fill(sensors.one(block, sensor, values).height, sonic_height)
    if values.ndim == 2:
        height = sensors.nearest(block, np.where(np.isnan(values), np.nan, block["height"]), height)
    return sensors.Reading(height, sensors.at_height(block, values, height))


@dataclass(frozen=True)
class ObservedProfileKernel(ProfileKernel):
    """The same with the measured fluxes. A roughness length that is given comes before u* in the wind's slope."""

    def _profiles(self, block: Block) -> Profiles:
        block, k, faults = as_alone(block), self.config.von_karman, Faults()
        sonic = read_sonic(block, self.config)
        speed, mass_flux = sonic.friction_velocity, sonic.density * sonic.friction_velocity
        scale = -sonic.sensible / (mass_flux * sonic.heat_capacity)
        surface = sonic.surface.in_flow(speed, scale)
        anemometer = _anchor(block, "wind", quantities.wind_speed(block), sonic.height)
        thermometer = _anchor(block, "temperature", quantities.known(block, "air_temperature"), sonic.height)
        faults.require(anemometer.value, thermometer.value)
        faults.add(Flag.CALM, anemometer.value < CALM)
        faults.add(Flag.INVALID_INPUT, surface.too_low(np.fmin(anemometer.height, thermometer.height)))
        d, z = surface.displacement, block["output_height"] - surface.displacement
        z_wind, z_heat = anemometer.height - d, thermometer.height - d

        def integral(quantity: Quantity, upper: Array, lower: Array | None) -> Array:
            profile = surface.profile(quantity, upper, lower, shared(1))
            return integrate(profile, self.config.functions, sonic.inverse_length)

        slope, lower = speed / k, z_wind
        if not np.isnan(roughness := quantities.known(block, "roughness_length")).all():
            slope, lower = (
                np.where(np.isnan(roughness), slope, anemometer.value / integral("wind", z_wind, None)),
                None,
            )
        theta = thermometer.value + scale / k * integral("heat", z, z_heat)
        values = {
            "wind_speed": anemometer.value + slope * integral("wind", z, z_wind),
            "air_temperature": air.potential_temperature(theta, z_heat - z),
        }
        beside = {
            name: sensors.at_height(block, block[name], thermometer.height)
            for name in HUMIDITY
            if name in block
        }
        humidity = quantities.humidity(beside, thermometer.value, sonic.pressure)
        if humidity is not None and "latent_heat_flux" in block:
            latent = sensors.at_height(block, quantities.known(block, "latent_heat_flux"), sonic.height)
            scale = -latent / (mass_flux * air.vaporization_heat(thermometer.value))
            values["specific_humidity"] = humidity + scale / k * integral("vapor", z, z_heat)
        return Profiles(
            values=values,
            surface=surface,
            friction_velocity=speed,
            obukhov_length=1 / sonic.inverse_length,
            wind=Difference("wind", anemometer.value, anemometer.value, z_wind, lower),
            thermometer=z_heat,
            pressure=sonic.pressure,
            flag=sonic.flag | faults.flag,
        )


def _solved(call: Call, start: xr.Dataset, needed: list[str]) -> dict[str, Input]:
    check_format(start, "The Dataset of fluxes")
    start = matched(call.ds, start, "the fluxes")
    if lacking := [name for name in needed if name not in start]:
        raise XmoError(
            f"The fluxes lack {', '.join(lacking)}. Pass the whole result of ds.mo.fluxes(), or that of "
            "ds.mo.stability(method='observed')."
        )
    return {
        f"solved_{name}": call.source.read(Term(name, "result", kind, name, (-np.inf, np.inf)), start[name])
        for name, kind in _SCALES.items()
        if name in start
    }


def _at_heights(call: Call, plan: Plan, solved: dict[str, Input], heights: Any, moist: bool) -> Plan:
    """`plan`, with the heights and the boundary layer among its inputs, and its results."""
    assert isinstance(plan.kernel, ProfileKernel)
    source = call.source
    if isinstance(heights, xr.DataArray) and heights.ndim:
        heights = list(
            heights.transpose(source.vertical if source.vertical in heights.dims else heights.dims[-1], ...)
        )
    wanted = source.read(
        length_term("output_height"),
        heights if np.iterable(heights) and not isinstance(heights, str) else [heights],
    )
    wanted = source.with_core(wanted)
    required.check_clearance({**plan.inputs, "output_height": wanted}, call.config, ("output_height",))
    dim = "level" if wanted.fixed is None else "height"
    coordinate = xr.Variable(
        [dim if d == wanted.core else d for d in wanted.variable.dims], wanted.variable.data
    )
    coordinate.attrs = {"long_name": "height above the ground", "standard_name": "height", "units": "m"}
    levels, names = coordinate.sizes[dim], ["wind_speed", "air_temperature"]
    if moist and any(name in plan.inputs for name in HUMIDITY):
        names.append("specific_humidity")
    results = {name: Result(like_input(name), Output(np.float64, dim, levels)) for name in names}
    results["flag"] = Result(LABELS["flag"], Output(FLAG_DTYPE, dim, levels))
    aloft = depth.depth_inputs(source, "compute profiles")
    if plan.kernel.extended:
        assumed = depth.depth_assumptions(aloft, _GRYNING_DEPTH)
        plan = replace(
            plan, attrs={**plan.attrs, "extension": "gryning2007"}, assumptions=[*plan.assumptions, *assumed]
        )
    return replace(
        plan,
        inputs={**plan.inputs, **aloft, **solved, "output_height": wanted},
        results=results,
        own_dims=frozenset([dim]),
        coords={"height": coordinate},
    )


def plan_profile(call: Call, fluxes: xr.Dataset, heights: Any, extended: bool = False) -> Plan:
    """`ds.mo.profile`, given the call that made `fluxes`."""
    solved, config = _solved(call, fluxes, list(_SCALES)[:-1]), call.config
    found = required.collect(call, "profiles")
    if config.scheme.functions is None:
        raise XmoError(
            f"scheme={config.scheme.name!r} has no psi, so it gives no profiles. "
            "Compute the fluxes with a scheme that has, such as 'exact'."
        )
    plan = Plan.of(call, found, "profile", ProfileKernel(config, extended), {})
    return _at_heights(call, plan, solved, heights, "latent_heat_flux" in fluxes)


def plan_observed_profile(call: Call, fluxes: xr.Dataset, heights: Any, extended: bool = False) -> Plan:
    """`ds.mo.profile`, given the call that made `fluxes`, which is the observed stability."""
    if call.calibration is not None:
        raise XmoError(
            phrase("The observed stability has the measured fluxes, and no use for {calibration=}.")
        )
    solved, config = _solved(call, fluxes, ["obukhov_length", "flag"]), call.config
    lacking = list(required.lacking_canopy(call))
    if not any(name in call.source for name in quantities.WIND_INPUTS):
        lacking.append(absent("wind_speed"))
    found = sonic_inputs(call, "compute profiles", quantities.WIND_INPUTS, lacking)
    check_measured(call, found)
    general = provenance.attributes(found, config)
    plan = Plan(
        "profile",
        ObservedProfileKernel(config, extended),
        inputs=found,
        results={},
        source=call.source,
        attrs={
            "method": "observed",
            **{key: general[key] for key in ("functions", "von_karman", "rsl", "inputs")},
        },
        assumptions=provenance.observed_assumptions(found, config, "sublayer_height"),
        papers=provenance.papers(config),
    )
    return _at_heights(call, plan, solved, heights, "latent_heat_flux" in found)
