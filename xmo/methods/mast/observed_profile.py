"""Profiles from the measured fluxes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xmo.errors import Keyword, XmoError
from xmo.labelled.blockwise import Block
from xmo.labelled.inputs import absent
from xmo.labelled.vocabulary import HUMIDITY
from xmo.methods.label import provenance
from xmo.methods.label.plan import Plan
from xmo.methods.mast.aloft import Profiles
from xmo.methods.observed import check_measured, read_sonic, sonic_inputs
from xmo.methods.profiles import ProfileKernel, at_heights, solved_inputs
from xmo.methods.read import quantities, sensors
from xmo.methods.read.faults import Faults
from xmo.methods.read.layout import as_alone
from xmo.methods.read.records import CALM
from xmo.methods.resolve import required
from xmo.methods.resolve.call import Call
from xmo.physics import air
from xmo.physics.arrays import Array, fill, shared
from xmo.physics.exchange.differences import Difference
from xmo.physics.flags import Flag
from xmo.physics.similarity.profile import integrate
from xmo.physics.surface.geometry import Quantity


def _anchor(block: Block, sensor: str, values: Array, sonic_height: Array) -> sensors.Reading:
    """A quantity at the height that is given for it, or on a mast at the nearest level that has a value."""
    height = fill(sensors.one(block, sensor, values).height, sonic_height)
    if values.ndim == 2:
        height = sensors.nearest(block, np.where(np.isnan(values), np.nan, block["height"]), height)
    return sensors.Reading(height, sensors.at_height(block, values, height))


@dataclass(frozen=True)
class ObservedProfileKernel(ProfileKernel):
    """A roughness length that is given comes before u* in the wind's slope."""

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

        slope = speed / k
        lower: Array | None = z_wind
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


def plan_observed_profile(call: Call, fluxes: xr.Dataset, heights: Any, extended: bool = False) -> Plan:
    """`ds.mo.profile`, given the call that made `fluxes`, which is the observed stability."""
    for name in call.keywords.keys() & {"calibration", "scheme"}:
        raise XmoError("The observed stability has the measured fluxes, and no use for {}.", Keyword(name))
    solved, config = solved_inputs(call, fluxes, ["obukhov_length", "flag"]), call.config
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
    return at_heights(call, plan, solved, heights, "latent_heat_flux" in found)
