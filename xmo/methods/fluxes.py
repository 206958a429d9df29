"""`fluxes`, `stability` and the bulk `richardson`: their kernels, and their plans."""

from dataclasses import dataclass, replace

import numpy as np

from xmo.labelled import units
from xmo.labelled.blockwise import Block
from xmo.labelled.inputs import Input
from xmo.labelled.results import Label
from xmo.methods.configuration import FROM_ENERGY, Configuration
from xmo.methods.implausible import energy_inputs, implausible
from xmo.methods.label.plan import Plan, Result
from xmo.methods.latent import latent_heat_flux
from xmo.methods.read import quantities
from xmo.methods.read.records import Records, read_records
from xmo.methods.resolve import required
from xmo.methods.resolve.call import Call
from xmo.physics import air
from xmo.physics.arrays import Array, shared
from xmo.physics.exchange import fluxes
from xmo.physics.exchange.problem import STRONGEST
from xmo.physics.exchange.solve import Exchange, from_skin, solve
from xmo.physics.flags import FAILED, Flag, has, mark
from xmo.physics.stability import stability_class
from xmo.physics.surface import water

STABILITY = ("zeta", "obukhov_length", "stability_class", "flag")
_SCALES = ("momentum_flux", "temperature_scale", "obukhov_length", "zeta", "richardson")
_COEFFICIENTS = ("drag_coefficient", "heat_transfer_coefficient", "aerodynamic_resistance")
_NEUTRAL = ("neutral_wind_speed_10m", "neutral_drag_coefficient_10m", "neutral_heat_transfer_coefficient_10m")
_RESIDUALS = ("wind_residual", "temperature_residual")


@dataclass(frozen=True)
class RichardsonKernel:
    config: Configuration

    def __call__(self, block: Block) -> dict[str, Array]:
        problem = from_skin(read_records(block, self.config, needs_roughness=False).problem)
        return {"richardson": fluxes.richardson(problem, problem.wind.amount)}


@dataclass(frozen=True)
class FluxKernel:
    """Gives at least the results `names`."""

    config: Configuration
    names: frozenset[str]
    #: Whether the scalar is a mole fraction, and not a mass ratio.
    molar: bool = False

    def __call__(self, block: Block) -> dict[str, Array]:
        records = read_records(block, self.config)
        return self.results(records, solve(records.problem))

    def fluxes(self, records: Records, solved: Exchange) -> dict[str, Array]:
        """The fluxes alone, without their flags."""
        results = fluxes.transfer(solved, records.density, records.heat_capacity)
        if "latent_heat_flux" in self.names:
            results["latent_heat_flux"] = latent_heat_flux(self.config.latent, records, solved, results)[0]
        return results

    def results(self, records: Records, solved: Exchange) -> dict[str, Array]:
        """The results of solved records, NaN and flagged where they failed."""
        results = fluxes.transfer(solved, records.density, records.heat_capacity)
        results["zeta"], results["obukhov_length"], flag = fluxes.stability(solved)
        results |= self._of_layer(solved, results["temperature_scale"])
        unread, flag = has(records.flag, FAILED), solved.solution.flag | flag
        failed = unread | has(flag, FAILED)
        if "latent_heat_flux" in self.names:
            results["latent_heat_flux"], doubts = latent_heat_flux(
                self.config.latent, records, solved, results
            )
            flag = flag | doubts * ~failed
        if "scalar_flux" in self.names:
            results["scalar_flux"] = self._scalar(records, solved, results)
            flag = flag | mark(np.isnan(results["scalar_flux"]) & ~failed, Flag.ASSUMED_INPUT)
        flag = records.flag | flag * ~unread
        # A record that was left out has NaN for its integrated profiles, and so in all that follows from those.
        for name in results if (failed & ~unread).any() else results.keys() & _RESIDUALS:
            results[name] = np.where(failed, np.nan, results[name])
        for name, values in self._of_surface(records, solved, results).items():
            results[name] = np.where(failed, np.nan, values) if failed.any() else values
        if (beyond := implausible(records, results, not self.config.surface.stores_heat)).any():
            flag = flag | mark(beyond, Flag.IMPLAUSIBLE)
        if "max_downward_heat_flux" in self.names:
            kinematic = fluxes.largest_downward_flux(solved) / solved.problem.per_kelvin
            largest = kinematic * records.density * records.heat_capacity
            results["max_downward_heat_flux"] = np.where(unread, np.nan, largest)
            flag = flag | mark(np.isnan(largest) & ~failed, Flag.OUTSIDE_VALIDITY)
        if "stability_class" in self.names:
            results["stability_class"] = stability_class(results["zeta"])
        return {**results, "flag": flag}

    def _of_layer(self, solved: Exchange, temperature_scale: Array) -> dict[str, Array]:
        """The Richardson number, and the residuals of fitted profiles."""
        problem, buoyancy = solved.problem, None
        if problem.buoyancy_flux is not None:  # the difference that the given flux implies
            buoyancy = problem.per_kelvin * temperature_scale * solved.solution.heat / self.config.von_karman
        results = {"richardson": fluxes.richardson(problem, solved.wind, buoyancy)}
        for name, fitted in zip(_RESIDUALS, (problem.wind, problem.heat), strict=True):
            if name in self.names:
                results[name] = np.zeros(1) if fitted.residual is None else fitted.residual
        return results

    def _of_surface(self, records: Records, solved: Exchange, results: dict[str, Array]) -> dict[str, Array]:
        """Those of the results of water, snow and ice that are asked for."""
        found: dict[str, Array] = {}
        temperature = records.source_temperature
        if _NEUTRAL[0] in self.names:
            found |= fluxes.neutral_at_ten_metres(solved, results["friction_velocity"])
        if "skin_temperature" in self.names:
            found["skin_temperature"] = (
                temperature if solved.skin is None else temperature - solved.skin.cooling
            )
        if "wind_stress" in self.names:
            found["wind_stress"] = fluxes.without_gusts(solved, results["momentum_flux"])
        if "rain_heat_flux" in self.names:
            found["rain_heat_flux"] = _rain_heat_flux(records, solved, found["skin_temperature"])
        return found

    def _scalar(self, records: Records, solved: Exchange, results: dict[str, Array]) -> Array:
        assert records.scalar is not None
        problem, surface = solved.problem, solved.surface
        zeta = np.minimum(solved.solution.zeta, STRONGEST)
        scalar = records.scalar.fitted(surface, problem.reference(surface), problem.functions, zeta)
        ratio = problem.profile_ratio(scalar, surface, solved.solution, self.config.schmidt)
        density = air.molar_density(records.temperature, records.pressure) if self.molar else records.density
        return density * fluxes.scalar_flux(scalar, ratio, results["aerodynamic_resistance"])


def _rain_heat_flux(records: Records, solved: Exchange, skin_temperature: Array) -> Array:
    if (vapor := solved.problem.vapor) is None:  # at a site of an archive that has no hygrometer
        return shared(np.nan)
    return water.rain_heat_flux(
        quantities.measured(records.energy, "rain_rate"),
        air_temperature=records.temperature,
        humidity=vapor.top,
        temperature_deficit=skin_temperature - records.temperature,
        humidity_deficit=-vapor.amount,
    )


def _plan(
    call: Call, found: dict[str, Input], name: str, kernel: FluxKernel, results: dict[str, Result]
) -> Plan:
    return replace(Plan.of(call, found, name, kernel, results), inputs=found | energy_inputs(call, found))


def _result_names(found: dict[str, Input], config: Configuration) -> list[str]:
    names, moist = ["friction_velocity", "sensible_heat_flux"], required.has_vapor(found, config)
    if moist or config.latent in FROM_ENERGY:
        names.append("latent_heat_flux")
    names += [*_SCALES, *_COEFFICIENTS, *config.method.results]
    if config.method.takes_surface_temperature:
        names += config.surface.results
    if moist and "rain_rate" in found:
        names.append("rain_heat_flux")
    if config.neutral:
        names += [*_NEUTRAL, "neutral_vapor_transfer_coefficient_10m"] if moist else _NEUTRAL
    return names


def plan_fluxes(call: Call) -> Plan:
    """`ds.mo.fluxes`, but for `calibration` and `uncertainty`."""
    config, found = call.config, required.collect(call, "fluxes")
    results = {name: Result.named(name) for name in _result_names(found, config)}
    if config.method.given_flux:
        results["sensible_heat_flux"] = Result.named("sensible_heat_flux", "input")
    molar = "scalar" in found and found["scalar"].term.kind == units.MOLE_RATIO
    if "scalar" in found:
        unit = "mol/m^2/s" if molar else "kg/m^2/s"
        results["scalar_flux"] = Result(Label(unit, f"flux of {found['scalar'].source}, positive upward"))
    results["flag"] = Result.named("flag")
    return _plan(call, found, "fluxes", FluxKernel(config, frozenset(results), molar), results)


def plan_stability(call: Call) -> Plan:
    """`ds.mo.stability`, for the methods that solve for it."""
    results = {name: Result.named(name) for name in ("richardson", *STABILITY)}
    found = required.collect(call, "stability")
    return _plan(call, found, "stability", FluxKernel(call.config, frozenset(results)), results)


def plan_richardson(call: Call) -> Plan:
    """The bulk Richardson number, which needs no roughness length."""
    call = call.waiving("roughness_length")
    found, results = required.collect(call, "Richardson numbers"), {"richardson": Result.named("richardson")}
    return Plan.of(call, found, "richardson", RichardsonKernel(call.config), results)
