"""Wind, temperature and humidity at other heights, by the functions and correction that made the fluxes."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import xarray as xr

from xmo.errors import XmoError
from xmo.labelled import units
from xmo.labelled.blockwise import LAYOUT, Block, Output
from xmo.labelled.inputs import Input
from xmo.labelled.matching import matched
from xmo.labelled.results import LABELS, Assumption, check_format, like_input
from xmo.labelled.vocabulary import HUMIDITY, Term
from xmo.methods.configuration import FROM_ENERGY, Configuration
from xmo.methods.label.plan import Plan, Result
from xmo.methods.mast import depth
from xmo.methods.mast.aloft import Profiles, beyond_similarity, extended_wind, is_impossible
from xmo.methods.read.records import read_records
from xmo.methods.resolve import required
from xmo.methods.resolve.call import Call
from xmo.methods.resolve.scalar import length_term
from xmo.physics import air
from xmo.physics.arrays import Array
from xmo.physics.exchange.differences import Difference
from xmo.physics.exchange.problem import STRONGEST
from xmo.physics.exchange.solve import from_skin
from xmo.physics.flags import FAILED, FLAG_DTYPE, Flag, has, mark
from xmo.physics.mast import gryning2007
from xmo.physics.similarity.profile import integrate

Extension = Literal["gryning2007"]

_SCALES = {
    "friction_velocity": units.SPEED,
    "temperature_scale": units.TEMPERATURE_DIFFERENCE,
    "obukhov_length": units.LENGTH,
    "flag": units.NUMBER,
    "latent_heat_flux": units.ENERGY_FLUX,
}
_GRYNING_DEPTH = Assumption(depth.DEPTH, f"{depth.DEPTH} = 0.1 u*/f", gryning2007.SOURCE)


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
        problem, z = (
            from_skin(given.problem).fitted(surface, zeta),
            block["output_height"] - surface.displacement,
        )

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

        outside = beyond_similarity(block, profiles, z)
        if self.extended:
            # The extension is of the wind alone, so the others end where similarity does.
            values = {name: np.where(outside, np.nan, own) for name, own in values.items()}
            above = z > profiles.wind.upper
            wind, too_far = extended_wind(block, self.config, profiles, z)
            values["wind_speed"] = np.where(above, wind, profiles.values["wind_speed"])
            outside = np.where(above, too_far, outside)
        outside = outside | surface.outside_correction(z, profiles.obukhov_length)
        doubts = doubts | mark(outside, Flag.OUTSIDE_VALIDITY)
        doubts = doubts | mark(is_impossible(profiles, values, z), Flag.IMPLAUSIBLE)

        # Far below a measured difference, the wind that it implies can turn negative.
        unsolved = ~(values["wind_speed"] >= 0) | np.isnan(profiles.values["air_temperature"])
        flag = flag | mark(unsolved & ~has(flag, FAILED), Flag.NO_SOLUTION)
        if surface.correction is None:
            flag = flag | mark(heights < surface.sublayer_top, Flag.IN_SUBLAYER)
        failed = has(flag, FAILED)
        values.setdefault("specific_humidity", np.full((len(heights), 1), np.nan))  # at a site without any
        results = {name: np.where(failed, np.nan, own) for name, own in values.items()}
        return {**results, "flag": flag | doubts * ~failed}


def solved_inputs(call: Call, start: xr.Dataset, needed: list[str]) -> dict[str, Input]:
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


def at_heights(call: Call, plan: Plan, solved: dict[str, Input], heights: Any, moist: bool) -> Plan:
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
    solved, config = solved_inputs(call, fluxes, list(_SCALES)[:-1]), call.config
    found = required.collect(call, "profiles")
    if config.scheme.functions is None:
        raise XmoError(
            f"scheme={config.scheme.name!r} has no psi, so it gives no profiles. "
            "Compute the fluxes with a scheme that has, such as 'exact'."
        )
    plan = Plan.of(call, found, "profile", ProfileKernel(config, extended), {})
    return at_heights(call, plan, solved, heights, "latent_heat_flux" in fluxes)
