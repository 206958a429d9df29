"""The latent heat flux of solved records, by each choice of `latent=`."""

from collections.abc import Mapping
from dataclasses import fields

import numpy as np

from xmo.methods.read import quantities
from xmo.methods.read.records import ESTIMATED_LATENT, Records
from xmo.physics import air
from xmo.physics.arrays import Array, fill, shared
from xmo.physics.exchange import fluxes
from xmo.physics.exchange.differences import Difference
from xmo.physics.exchange.solve import Exchange
from xmo.physics.flags import Flag, clear, mark
from xmo.physics.surface import fitted_evaporation
from xmo.physics.surface.evaporation import MoistAir, penman_monteith
from xmo.physics.surface.fitted_evaporation import Drivers, Vegetation

#: A Bowen ratio within this of -1 divides the available energy by little more than the error of the ratio.
_NEAR_MINUS_ONE = 0.3
#: For the fitted LE: net radiation is about 0.7 of the shortwave less 45 W/m^2, and unknown air is 70 % humid.
_ABSORBED, _LONGWAVE_LOSS, _USUAL_HUMIDITY = 0.7, 45.0, 0.7

Results = Mapping[str, Array]


def from_difference(records: Records, solved: Exchange, results: Results) -> Array:
    """By the humidity difference across the layer, NaN without one."""
    if solved.problem.vapor is None:
        return shared(np.nan)
    flux = fluxes.scalar_flux(solved.problem.vapor, solved.vapor_ratio, results["aerodynamic_resistance"])
    return records.density * records.latent_heat * flux


def _bowen(records: Records, solved: Exchange, vapor: Difference) -> tuple[Array, Array]:
    """LE = (Rn - G)/(1 + beta), flagged where beta nears -1 or LE would run against the humidity gradient."""
    sensible = -records.heat_capacity * solved.problem.heat.amount
    latent = -records.latent_heat * vapor.amount * solved.vapor_ratio
    flux = records.available_energy * latent / (sensible + latent)
    doubtful = (np.abs(sensible + latent) <= _NEAR_MINUS_ONE * np.abs(latent)) | (flux * latent < 0)
    unsolved = np.isnan(solved.solution.heat)
    return np.where(np.isinf(flux) | unsolved, np.nan, flux), mark(doubtful, Flag.OUTSIDE_VALIDITY)


def _measured_humidity(records: Records) -> Array:
    return shared(np.nan) if records.hygrometer is None else records.hygrometer.value


def _penman_monteith(records: Records, results: Results) -> Array:
    moist = MoistAir.of(records.temperature, records.pressure, _measured_humidity(records))
    conductance = quantities.measured(records.energy, "surface_conductance")
    return penman_monteith(
        moist, records.available_energy, 1 / results["aerodynamic_resistance"], conductance
    )


def drivers(records: Records, solved: Exchange, results: Results) -> Drivers:
    """Of the fitted LE. Either radiation stands in for the other, and a missing ground heat flux is 0."""
    net, shortwave = quantities.net_radiation(records.energy), quantities.shortwave(records.energy)
    usual = _USUAL_HUMIDITY * air.saturation_vapor_pressure(records.temperature)
    humidity = fill(
        _measured_humidity(records), air.specific_humidity_from_vapor_pressure(usual, records.pressure)
    )
    ground = fill(quantities.measured(records.energy, "ground_heat_flux"), 0.0)
    return Drivers(
        moist=MoistAir.of(records.temperature, records.pressure, humidity),
        available=fill(net, _ABSORBED * shortwave - _LONGWAVE_LOSS) - ground,
        shortwave=np.maximum(fill(shortwave, (net + _LONGWAVE_LOSS) / _ABSORBED), 0),
        aerodynamic_conductance=fitted_evaporation.aerodynamic_conductance(
            records.anemometer.value, results["friction_velocity"]
        ),
        sensible=results["sensible_heat_flux"],
        gradient=from_difference(records, solved, results),
    )


def _fitted(records: Records, solved: Exchange, results: Results) -> tuple[Array, Array]:
    """NaN at a tower whose calibration has no model of LE."""
    vegetation = Vegetation(
        **{item.name: records.energy.get(item.name, shared(np.nan)) for item in fields(Vegetation)}
    )
    radiation = quantities.net_radiation(records.energy) + quantities.shortwave(records.energy)
    flux = fitted_evaporation.fitted_latent_heat_flux(drivers(records, solved, results), vegetation)
    return flux, mark(np.isnan(radiation + _measured_humidity(records)), Flag.ASSUMED_INPUT)


def latent_heat_flux(
    choice: str, records: Records, solved: Exchange, results: Results
) -> tuple[Array, Array]:
    """LE, and its flags. A gap is flagged, but for a site of an archive that has no humidity difference at all."""
    flag = clear()
    if choice == "residual":
        flux = records.available_energy - results["sensible_heat_flux"]
    elif choice == "penman_monteith":
        flux = _penman_monteith(records, results)
    elif choice == "fitted":
        flux, flag = _fitted(records, solved, results)
    elif choice != "bowen" and ESTIMATED_LATENT in records.energy:
        estimated = np.where(
            np.isnan(results["sensible_heat_flux"]), np.nan, records.energy[ESTIMATED_LATENT]
        )
        flux = fill(from_difference(records, solved, results), estimated)
    elif (vapor := solved.problem.vapor) is None:
        return shared(np.nan), flag
    elif choice == "bowen":
        flux, flag = _bowen(records, solved, vapor)
    else:
        flux = from_difference(records, solved, results)
    return flux, flag | mark(np.isnan(flux), Flag.ASSUMED_INPUT)
