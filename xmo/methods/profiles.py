"""Wind, temperature and humidity at other heights, by the functions and correction that made the fluxes."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from xmo.errors import XmoError
from xmo.labelled import units
from xmo.labelled.blockwise import LAYOUT, Block, Output
from xmo.labelled.matching import matched
from xmo.labelled.results import LABELS, check_format, like_input
from xmo.labelled.vocabulary import HUMIDITY, Term
from xmo.methods.configuration import FROM_ENERGY, Configuration
from xmo.methods.label.plan import Plan, Result
from xmo.methods.read.records import read_records
from xmo.methods.resolve import required
from xmo.methods.resolve.call import Call
from xmo.methods.resolve.scalar import length_term
from xmo.physics import air, flags
from xmo.physics.arrays import Array
from xmo.physics.exchange.differences import Difference
from xmo.physics.exchange.problem import STRONGEST
from xmo.physics.flags import FLAG_DTYPE, Flag, mark
from xmo.physics.similarity.profile import integrate

_SCALES = {
    "friction_velocity": units.SPEED,
    "temperature_scale": units.TEMPERATURE_DIFFERENCE,
    "obukhov_length": units.LENGTH,
    "flag": units.NUMBER,
    "latent_heat_flux": units.ENERGY_FLUX,
}


@dataclass(frozen=True)
class ProfileKernel:
    """Each profile passes through its measurement, and has the shape that L gives it."""

    config: Configuration

    def __call__(self, block: Block) -> dict[str, Array]:
        given, k = read_records(block, self.config), self.config.von_karman
        speed, scale = block["solved_friction_velocity"], block["solved_temperature_scale"]
        surface = given.problem.surface.in_flow(speed, scale)
        reference, heights = given.problem.reference(surface), block["output_height"]
        zeta = np.minimum(reference / block["solved_obukhov_length"], STRONGEST)
        problem, z = given.problem.fitted(surface, zeta), heights - surface.displacement

        def integral(item: Difference, upper: Array, lower: Array | None) -> Array:
            return integrate(surface.profile(item.quantity, upper, lower, reference), problem.functions, zeta)

        def through(item: Difference) -> Array:
            whole = integral(item, item.upper, item.lower)
            rise = integral(item, z, None) - whole if item.lower is None else integral(item, z, item.upper)
            return item.top + item.amount * (rise / whole)

        def by_scale(item: Difference, scale: Array) -> Array:
            return item.top + scale / k * integral(item, z, item.upper)

        theta = through(problem.heat) if problem.buoyancy_flux is None else by_scale(problem.heat, scale)
        results = {
            "wind_speed": through(problem.wind),
            "air_temperature": air.potential_temperature(theta, -z),
        }
        # In an archive, the latent heat flux may be that of other sites alone.
        only_elsewhere = LAYOUT in block and self.config.latent == "auto"
        if problem.vapor is not None and self.config.latent not in FROM_ENERGY:
            results["specific_humidity"] = through(problem.vapor)
        elif given.hygrometer is not None and "solved_latent_heat_flux" in block and not only_elsewhere:
            measured = Difference(
                "vapor", given.hygrometer.value, scale, given.hygrometer.height - surface.displacement, None
            )
            flux = block["solved_latent_heat_flux"] / (given.density * given.latent_heat)
            results["specific_humidity"] = by_scale(measured, -flux / speed)

        flag = np.nan_to_num(block["solved_flag"]).astype(FLAG_DTYPE) | given.flag
        flag = flag | mark(np.isnan(zeta + speed) & ~flags.has(flag, flags.FAILED), Flag.MISSING_INPUT)
        flag = (
            flag
            | mark(np.isnan(heights), Flag.MISSING_INPUT)
            | mark(surface.too_low(heights), Flag.INVALID_INPUT)
        )
        # Far below a measured difference, the wind that it implies can turn negative.
        impossible = ~(results["wind_speed"] >= 0) | np.isnan(theta)
        flag = flag | mark(impossible & ~flags.has(flag, flags.FAILED), Flag.NO_SOLUTION)
        if surface.correction is None:
            flag = flag | mark(heights < surface.sublayer_top, Flag.IN_SUBLAYER)
        outside = surface.outside_correction(z, block["solved_obukhov_length"])
        flag = flag | mark(outside & ~flags.has(flag, flags.FAILED), Flag.OUTSIDE_VALIDITY)
        failed = flags.has(flag, flags.FAILED)
        if (humidity := results.get("specific_humidity")) is not None:
            results["specific_humidity"] = np.where(np.isfinite(humidity) & (humidity >= 0), humidity, np.nan)
            flag = flag | mark(np.isnan(results["specific_humidity"]) & ~failed, Flag.ASSUMED_INPUT)
        results.setdefault("specific_humidity", np.full((len(heights), 1), np.nan))  # at a site without any
        return {**{name: np.where(failed, np.nan, values) for name, values in results.items()}, "flag": flag}


def plan_profile(call: Call, fluxes: xr.Dataset, heights: Any) -> Plan:
    """`ds.mo.profile`, given the call that made `fluxes`."""
    check_format(fluxes, "The Dataset of fluxes")
    fluxes = matched(call.ds, fluxes, "the fluxes")
    config, source, found = call.config, call.source, required.collect(call, "profiles")
    if config.scheme.functions is None:
        raise XmoError(
            f"scheme={config.scheme.name!r} has no psi, so it gives no profiles. "
            "Compute the fluxes with a scheme that has, such as 'exact'."
        )
    if lacking := [name for name in list(_SCALES)[:-1] if name not in fluxes]:
        raise XmoError(f"The fluxes lack {', '.join(lacking)}. Pass the whole result of ds.mo.fluxes().")

    if isinstance(heights, xr.DataArray) and heights.ndim:
        heights = list(
            heights.transpose(source.vertical if source.vertical in heights.dims else heights.dims[-1], ...)
        )
    wanted = source.read(
        length_term("output_height"),
        heights if np.iterable(heights) and not isinstance(heights, str) else [heights],
    )
    wanted = source.with_core(wanted)
    required.check_clearance({**found, "output_height": wanted}, config, ("output_height",))
    solved = {
        f"solved_{name}": source.read(Term(name, "result", kind, name, (-np.inf, np.inf)), fluxes[name])
        for name, kind in _SCALES.items()
        if name in fluxes
    }

    dim = "level" if wanted.fixed is None else "height"
    coordinate = xr.Variable(
        [dim if d == wanted.core else d for d in wanted.variable.dims], wanted.variable.data
    )
    coordinate.attrs = {"long_name": "height above the ground", "standard_name": "height", "units": "m"}
    levels, names = coordinate.sizes[dim], ["wind_speed", "air_temperature"]
    if "latent_heat_flux" in fluxes and any(name in found for name in HUMIDITY):
        names.append("specific_humidity")
    results = {name: Result(like_input(name), Output(np.float64, dim, levels)) for name in names}
    results["flag"] = Result(LABELS["flag"], Output(FLAG_DTYPE, dim, levels))
    plan = Plan.of(call, found, "profile", ProfileKernel(config), results)
    inputs = {**found, **solved, "output_height": wanted}
    return replace(plan, inputs=inputs, own_dims=frozenset([dim]), coords={"height": coordinate})
