"""`ds.mo.fit_functions`: from a mast's Dataset to the fit, and from that to a Dataset of coefficients."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from xmo.errors import Keyword, XmoError, warn
from xmo.labelled.blockwise import Block
from xmo.labelled.clock import clock_of, days
from xmo.labelled.inputs import Input
from xmo.labelled.matching import site_of
from xmo.labelled.observations import TRAINING_PERIOD, as_input, observed
from xmo.labelled.results import Assumption
from xmo.labelled.series import per_tower
from xmo.labelled.vocabulary import HUMIDITY
from xmo.methods.configuration import Configuration
from xmo.methods.diagnosis.measured import Measured, read_measured
from xmo.methods.diagnosis.plan import bare, plan_diagnosis
from xmo.methods.fluxes import plan_fluxes
from xmo.methods.read import quantities, sensors
from xmo.methods.read.own_functions import COEFFICIENTS, OFFSET
from xmo.methods.resolve.call import Call
from xmo.physics import air, stability
from xmo.physics.arrays import Array, fill, mean, shared, spread, take
from xmo.physics.flags import FAILED, has
from xmo.physics.mast import guards
from xmo.physics.mast.fit import Levels, Mast
from xmo.physics.mast.guards import Outcome, Status, TooFewRecordsError, guarded_fit
from xmo.physics.surface.geometry import Quantity

_DOING = "fit the universal functions"
#: Unless levels are listed, those higher than this above d (m) are left out, as they are often above the surface layer.
HIGHEST = 50.0
#: A fit that raises the error of H on its own records by this factor earns a warning.
_WORSE = 1.05
_LONG_NAMES = (
    "phi_m at neutral",
    "gamma of phi_m in unstable air",
    "slope of phi_m on the stable side of neutral",
    "phi_h at neutral",
    "gamma of phi_h in unstable air",
    "slope of phi_h on the stable side of neutral",
)
_WHY_HELD = {
    Status.NO_LEVELS: "too few levels",
    Status.NARROW_RANGE: "too few records in its range of stability",
    Status.UNDETERMINED: "the records do not fix it within a factor of 2",
}


@dataclass(frozen=True)
class MastFit:
    outcome: Outcome
    #: The positions along time of the records that counted.
    records: Array
    #: The heights above the ground of the levels that took part.
    wind_heights: Array
    temperature_heights: Array
    wind_from_surface: bool


def _chosen_levels(block: Block, measured: Measured, sensor: str, values: Array) -> tuple[Array, Array]:
    """The heights above the ground and the values of the levels that are listed, or else that are low enough."""
    if sensors.is_single(block, sensor, values) and sensor == "wind":
        heights, values = measured.anemometer.height[np.newaxis], measured.anemometer.value[np.newaxis]
    elif values.ndim == 1:
        return np.empty((0, 1)), np.empty((0, 1))
    else:
        heights = block["height"]
    values = np.where(np.isinf(values) | measured.surface.too_low(heights), np.nan, values)
    typical = np.array([mean(row) for row in heights])
    chosen = ~np.isnan(values).all(axis=1)
    if (listed := sensors.listed_heights(block, sensor)) is not None:
        chosen &= np.any([sensors.same_level(typical, shared(mean(row))) for row in listed], axis=0)
    elif chosen.sum() > 2:
        chosen &= typical <= max(HIGHEST + mean(measured.surface.displacement), np.sort(typical[chosen])[1])
    order = np.flatnonzero(chosen)[np.argsort(typical[chosen])]
    return heights[order], values[order]


def _levels(measured: Measured, quantity: Quantity, heights: Array, values: Array) -> Levels:
    """A single anemometer is taken against the roughness length, as `fluxes` takes it."""
    z, speed = measured.above_d(heights), measured.friction_velocity
    from_surface = quantity == "wind" and len(z) == 1
    surface = measured.surface.in_flow(speed, measured.temperature_scale)
    profile = surface.profile(
        quantity, z, None if from_surface else np.fmax.reduce(z, initial=1e-3), shared(1)
    )
    values = np.where(np.isfinite(profile.log), values, np.nan)
    return Levels(spread(values, speed.size), profile, from_surface)


@dataclass(frozen=True)
class _Fitter:
    config: Configuration

    def __call__(self, block: Block) -> MastFit:
        measured = read_measured(block, self.config)
        wind_heights, wind = _chosen_levels(block, measured, "wind", quantities.wind_speed(block))
        heights, temperature = _chosen_levels(
            block, measured, "temperature", quantities.known(block, "air_temperature")
        )
        speed, air_temperature = measured.friction_velocity, measured.thermometer.value
        # As in `fluxes`, vapour adds to the buoyancy only at a mast that has its gradient.
        latent = shared(0) if measured.humidity_levels is None else fill(measured.latent, 0.0)
        moist = fill(measured.humidity, 0.0)
        mast = Mast(
            wind=_levels(measured, "wind", wind_heights, wind),
            theta=_levels(measured, "heat", heights, air.potential_temperature(temperature, heights)),
            friction_velocity=speed,
            heat_flux=-measured.temperature_scale * speed,
            per_kelvin=air.heat_buoyancy(air_temperature),
            vapor_buoyancy_flux=stability.buoyancy_flux(
                shared(0), latent, air_temperature, measured.pressure, moist
            ),
        )
        used = np.concatenate([mast.wind.used, mast.theta.used])
        every = np.concatenate([spread(measured.above_d(own), speed.size) for own in (wind_heights, heights)])
        top = np.where(used, every, 0.0).max(axis=0, initial=0)
        usable = np.flatnonzero(
            ~has(measured.flag, FAILED) & (speed > guards.LEAST_FRICTION_VELOCITY / 2) & (top > 0)
        )
        outcome = guarded_fit(take(mast, usable), self.config.functions, top[usable], block["day"][usable])
        typical = [np.array([mean(row) for row in own]) for own in (wind_heights, heights)]
        return MastFit(outcome, usable[outcome.records], typical[0], typical[1], mast.wind.from_surface)


def _fit(call: Call, inputs: Mapping[str, Input]) -> MastFit:
    clock = clock_of(call.ds, _DOING)
    dims = {
        dim for item in inputs.values() for dim in item.variable.dims if dim not in (item.core, clock.dim)
    }
    if several := [dim for dim in dims if call.ds.sizes.get(dim) != 1]:
        text = (
            "The fit is of one mast, and the Dataset has several along {0!r}. Choose one with .sel({0}=...)."
        )
        raise XmoError(text, several[0])
    inputs = {**inputs, "day": as_input(clock.variable(days))}
    try:
        return per_tower(_Fitter(call.config), inputs, clock.dim, {}).values.item()
    except TooFewRecordsError as error:
        raise XmoError(
            f"Cannot {_DOING}: {error.records} records on {error.days} days have u*, H and a gradient "
            "above the canopy, in the range of stability. "
            f"It takes {guards.LEAST_RECORDS} on {guards.LEAST_BLOCKS} days."
        ) from None


def _variables(fitted: MastFit, confidence: float) -> Iterator[tuple[str, Any]]:
    from scipy.special import stdtrit

    outcome, count = fitted.outcome, len(COEFFICIENTS)
    unknowns, reach = outcome.fit.unknowns, stdtrit(outcome.blocks - 1, (1 + confidence) / 2) * outcome.error
    reach[:count][outcome.status != Status.FITTED] = np.nan
    for suffix, sign, what in (
        ("", 0, "{}"),
        ("_low", -1, "lower confidence limit of {}"),
        ("_high", 1, "upper confidence limit of {}"),
    ):
        values = unknowns + sign * reach if sign else unknowns
        for name, long_name, value in zip(COEFFICIENTS, _LONG_NAMES, np.exp(values[:count]), strict=True):
            yield name + suffix, ((), value, {"long_name": what.format(long_name), "units": "1"})
        if fitted.temperature_heights.size > 1:
            long_name = what.format("what the thermometer reads above the mean of those fitted")
            yield OFFSET + suffix, ("height", values[count:], {"long_name": long_name, "units": "K"})
    yield "n", ((), fitted.records.size, {"long_name": "number of records fitted"})
    for end, percent in (("low", 1), ("high", 99)):
        attrs = {"long_name": f"percentile {percent} of z/L at the highest level", "units": "1"}
        yield f"zeta_{end}", ((), np.percentile(outcome.zeta, percent), attrs)


def _held(outcome: Outcome) -> list[str]:
    pairs = zip(COEFFICIENTS, map(Status, outcome.status), strict=True)
    return [f"{name}: {_WHY_HELD[status]}" for name, status in pairs if status != Status.FITTED]


def _warn_if_worse(call: Call, fit: xr.Dataset, fitted: MastFit) -> None:
    """Curves that pass through the gradients may still be poor to invert, as where the wind has a jet."""
    levels = {"wind_height": fitted.wind_heights, "temperature_height": fitted.temperature_heights}
    keywords = {name: [f"{height} m" for height in heights] for name, heights in levels.items()}
    if fitted.wind_from_surface:
        del keywords["wind_height"]
    try:
        plans = [
            plan_fluxes(call.changed({**keywords, "method": "profile", **own}))
            for own in ({}, {"functions": fit})
        ]
    except XmoError:  # the mast has too little for fluxes, so nobody will take them from this fit
        return
    measured = observed(call.source, "sensible_heat_flux")
    assert measured is not None
    errors = [abs(bare(plan, ["sensible_heat_flux"])["sensible_heat_flux"] - measured) for plan in plans]
    both = np.array([error.values.ravel()[fitted.records] for error in errors])
    before, after = (mean(row) for row in np.where(np.isnan(both).any(axis=0), np.nan, both))
    if after > _WORSE * before:
        warn(
            "With the fitted functions H has an error of {:.3g} W/m^2 at these levels, and with {} of {:.3g}. "
            "Similarity seems not to hold across them. Choose lower levels or one {wind_height=}, or keep the "
            "published functions.",
            *(after, call.config.functions.name, before),
        )


def fit_functions(call: Call, where: Any, confidence: float) -> xr.Dataset:
    """The coefficients of the call's family at this mast."""
    plan, _ = plan_diagnosis(call, where=where)
    if not plan.results.keys() & {"phi_m", "phi_h"}:
        text = "Cannot {}: no wind or temperature at two levels. xmo.open_tower(..., {}) makes a profile."
        raise XmoError(text, _DOING, Keyword("heights", ...), missing=["height"])
    fitted = _fit(call, plan.inputs)
    if held := _held(fitted.outcome):
        warn(
            "These coefficients keep the values of {}, as the mast cannot tell them. {}.",
            call.config.functions.name,
            "; ".join(held),
        )
    if not fitted.outcome.fit.settled:
        warn(
            "The fit of the functions did not settle, so similarity may not hold at these levels. Choose lower ones."
        )
    assumed = [item for item in plan.assumptions if item.about in ("air_pressure", "displacement_height")]
    moist = "latent_heat_flux" in plan.inputs and any(
        plan.inputs[n].core for n in HUMIDITY if n in plan.inputs
    )
    assumed.append(Assumption("buoyancy", "buoyancy from H and LE" if moist else "buoyancy from H alone"))
    if fitted.wind_from_surface and fitted.outcome.status[0] != Status.NO_LEVELS:
        assumed.append(Assumption("wind_speed", "one anemometer against z0m, whose error is then in phi_m"))
    times = clock_of(call.ds, _DOING).times[fitted.records]
    attrs = {
        "family": call.config.functions.name,
        **{key: plan.attrs[key] for key in ("von_karman", "rsl", "inputs")},
        "wind_heights": ", ".join(f"{height:g} m" for height in fitted.wind_heights),
        "held": "\n".join(held),
        "confidence": confidence,
        **dict(zip(TRAINING_PERIOD, (times.min().isoformat(), times.max().isoformat()), strict=True)),
    }
    if (site := site_of(call.ds)) is not None:
        attrs["site"] = site
    result = xr.Dataset(
        dict(_variables(fitted, confidence)), attrs=replace(plan, attrs=attrs, assumptions=assumed).worded()
    )
    if OFFSET in result:
        result.coords["height"] = (
            "height",
            fitted.temperature_heights,
            {"long_name": "height above the ground", "units": "m"},
        )
    _warn_if_worse(call, result, fitted)
    return result
