"""The kernels of `fluxes`, `stability` and `richardson`: a block of inputs in, all results out."""

from dataclasses import dataclass

import numpy as np

from xmo.labelled.blockwise import Block
from xmo.methods import records, state
from xmo.methods.choices import Choices
from xmo.methods.records import Records
from xmo.physics import air, exchange, fluxes, stability
from xmo.physics.arrays import Array
from xmo.physics.exchange import Exchange
from xmo.physics.flags import FAILED, Flag, has, mark
from xmo.physics.problem import STRONGEST, Problem


def _richardson(problem: Problem, wind: Array, buoyancy: Array | None = None) -> Array:
    heat, vapor = problem.heat, problem.vapor
    if buoyancy is None:
        buoyancy = problem.buoyancy(1.0 if vapor is None or heat.lower is None else heat.depth / vapor.depth)
    return stability.richardson(buoyancy, heat.depth, wind, problem.wind.depth)


@dataclass(frozen=True)
class RichardsonKernel:
    choices: Choices

    def __call__(self, block: Block) -> dict[str, Array]:
        problem = records.read(block, self.choices, needs_roughness=False).problem
        return {"richardson": _richardson(problem, problem.wind.amount)}


@dataclass(frozen=True)
class FluxKernel:
    """Gives at least the results `names`."""

    choices: Choices
    names: frozenset[str]
    #: Whether the scalar is a mole fraction, and not a mass ratio.
    molar: bool = False

    def __call__(self, block: Block) -> dict[str, Array]:
        given = records.read(block, self.choices)
        solved = exchange.solve(given.problem)
        results = fluxes.transfer(solved, given.density, given.heat_capacity)
        results["zeta"], results["obukhov_length"], flag = fluxes.stability(solved)
        problem, buoyancy = solved.problem, None
        if problem.buoyancy_flux is not None:
            buoyancy = (
                problem.per_kelvin
                * results["temperature_scale"]
                * solved.solution.heat
                / self.choices.von_karman
            )
        results["richardson"] = _richardson(problem, solved.wind, buoyancy)
        for name, fitted in (("wind_residual", problem.wind), ("temperature_residual", problem.heat)):
            if name in self.names:
                results[name] = np.zeros(1) if fitted.residual is None else fitted.residual
        unread, flag = has(given.flag, FAILED), solved.solution.flag | flag
        failed = unread | has(flag, FAILED)
        for name, method in (("latent_heat_flux", self._latent), ("scalar_flux", self._scalar)):
            if name in self.names:
                results[name] = method(block, given, solved, results)
                flag = flag | mark(np.isnan(results[name]) & ~failed, Flag.ASSUMED_INPUT)
        flag = given.flag | flag * ~unread
        # A record that was left out has NaN brackets, and so has NaN in all that follows from those.
        for name in results if (failed & ~unread).any() else results.keys() & _WITHOUT_BRACKETS:
            results[name] = np.where(failed, np.nan, results[name])
        if "max_downward_heat_flux" in self.names:
            largest = (
                exchange.largest_downward_flux(solved)
                / problem.per_kelvin
                * given.density
                * given.heat_capacity
            )
            results["max_downward_heat_flux"] = np.where(unread, np.nan, largest)
            flag = flag | mark(np.isnan(largest) & ~failed, Flag.OUTSIDE_VALIDITY)
        if "stability_class" in self.names:
            results["stability_class"] = stability.stability_class(results["zeta"])
        return {**results, "flag": flag}

    def _latent(self, block: Block, given: Records, solved: Exchange, results: dict[str, Array]) -> Array:
        if self.choices.latent == "residual":
            available = state.known(block, "net_radiation") - state.known(block, "ground_heat_flux")
            return np.where(np.isinf(available), np.nan, available) - results["sensible_heat_flux"]
        assert solved.problem.vapor is not None
        flux = fluxes.scalar_flux(solved.problem.vapor, solved.vapor_ratio, results["aerodynamic_resistance"])
        return given.density * given.latent_heat * flux

    def _scalar(self, block: Block, given: Records, solved: Exchange, results: dict[str, Array]) -> Array:
        assert given.scalar is not None
        problem, ground = solved.problem, solved.ground
        zeta = np.minimum(solved.solution.zeta, STRONGEST)
        scalar = given.scalar.fitted(ground, problem.reference(ground), problem.functions, zeta)
        ratio = problem.bracket_ratio(scalar, ground, solved.solution, self.choices.schmidt)
        density = air.molar_density(given.temperature, given.pressure) if self.molar else given.density
        return density * fluxes.scalar_flux(scalar, ratio, results["aerodynamic_resistance"])


_WITHOUT_BRACKETS = {"wind_residual", "temperature_residual"}
