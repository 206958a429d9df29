"""Stability from the fluxes that eddy covariance measured."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from xmo.errors import Keyword, XmoError, phrase
from xmo.labelled.blockwise import Block
from xmo.labelled.inputs import Input, absent
from xmo.labelled.vocabulary import HUMIDITY, OBSERVED, TERMS
from xmo.methods.configuration import Configuration
from xmo.methods.fluxes import STABILITY
from xmo.methods.keywords import Scope, in_scope
from xmo.methods.label import provenance
from xmo.methods.label.plan import Plan, Result
from xmo.methods.read import quantities, sensors
from xmo.methods.read.faults import Faults
from xmo.methods.read.layout import as_alone, layout_input
from xmo.methods.read.surface import read_surface
from xmo.methods.resolve import required
from xmo.methods.resolve.call import Call
from xmo.physics import air, flags, stability
from xmo.physics.arrays import Array, fill
from xmo.physics.flags import Flag
from xmo.physics.surface.geometry import Surface

_HEIGHTS = sensors.HEIGHT_INPUTS["wind"]


@dataclass(frozen=True, kw_only=True)
class Sonic:
    """The fluxes at the sonic anemometer, and the air beside it."""

    surface: Surface
    #: Above the ground.
    height: Array
    friction_velocity: Array
    sensible: Array
    #: With its gaps as zero.
    latent: Array | None
    pressure: Array
    density: Array
    heat_capacity: Array | float
    #: NaN where the record fails.
    inverse_length: Array
    flag: Array


def read_sonic(block: Block, config: Configuration) -> Sonic:
    """Read and check every record of a block."""
    faults = Faults()
    surface = read_surface(block, config, faults)
    height = sensors.one(block, "wind", np.zeros(1)).height

    def here(values: Array) -> Array:
        return sensors.at_height(block, values, height)

    def nearby(values: Array) -> Array:
        return sensors.nearest(block, values, height)

    speed, sensible = (here(quantities.known(block, name)) for name in OBSERVED[:2])
    temperature = nearby(quantities.known(block, "air_temperature"))
    pressure, bridged = map(nearby, quantities.pressure(block))
    faults.require(speed, sensible, temperature, pressure, height)
    faults.add(Flag.ASSUMED_INPUT, bridged > 0)
    faults.add(Flag.CALM, speed == 0)
    faults.add(Flag.INVALID_INPUT, surface.too_low(height))
    optional = [
        quantities.checked(block, "latent_heat_flux"),
        quantities.humidity({n: nearby(block[n]) for n in HUMIDITY if n in block}, temperature, pressure),
    ]
    faults.accept(*(here(values) for values in optional if values is not None))
    latent, humidity = (None if values is None else fill(here(values), 0.0) for values in optional)

    buoyancy = stability.buoyancy_flux(sensible, latent, temperature, pressure, humidity)
    inverse = stability.inverse_obukhov_length(speed, buoyancy, config.von_karman) + 0.0
    flag = faults.flag
    return Sonic(
        surface=surface,
        height=height,
        friction_velocity=speed,
        sensible=sensible,
        latent=latent,
        pressure=pressure,
        density=air.density(temperature, pressure, humidity),
        heat_capacity=air.heat_capacity(humidity),
        inverse_length=np.where(flags.has(flag, flags.FAILED), np.nan, inverse),
        flag=flag,
    )


@dataclass(frozen=True)
class ObservedKernel:
    config: Configuration

    def __call__(self, block: Block) -> dict[str, Array]:
        sonic = read_sonic(as_alone(block), self.config)
        zeta = (sonic.height - sonic.surface.displacement) * sonic.inverse_length
        return {
            "zeta": zeta,
            "obukhov_length": 1 / sonic.inverse_length,
            "stability_class": stability.stability_class(zeta),
            "flag": sonic.flag,
        }


def sonic_inputs(
    call: Call,
    doing: str,
    more: Sequence[str] = (),
    lacking: Sequence[XmoError] = (),
    *,
    needed: Sequence[str] = (*OBSERVED[:2], "air_temperature"),
) -> dict[str, Input]:
    """What `read_sonic` takes, and the inputs `more`. It cannot do without a height and those `needed`."""
    config, source = call.config, call.source
    lacking = [*(absent(name) for name in needed if name not in source), *lacking]
    if not any(name in source for name in _HEIGHTS):
        fix = phrase("{measurement_height=}, that of the sonic anemometer", measurement_height="... m")
        lacking.append(absent("measurement_height", fix=fix))
    names = [*OBSERVED, "air_temperature", *quantities.PRESSURE_INPUTS, *HUMIDITY, *_HEIGHTS]
    found = source.collect([*names, *required.geometry_names(config), *source.levels, *more], doing, lacking)
    required.check_clearance(found, config, _HEIGHTS)
    return found | layout_input(source, found)


def check_measured(call: Call, found: Mapping[str, Input]) -> None:
    """Refuse estimates that stand as measured fluxes, and several heights for the sonic."""
    for name in OBSERVED:
        call.source.observation(name)
    if (own := next(found[name] for name in _HEIGHTS if name in found)).core is not None:
        text = "With {method=}, {} takes one height, that of the sonic anemometer."
        raise XmoError(text, Keyword(own.term.name), method="observed")


def plan_observed(call: Call) -> Plan:
    """`ds.mo.stability(method="observed")`."""
    if unused := [name for name in call.keywords if name not in (*TERMS, *in_scope(Scope.SITE))]:
        text = "{method=} takes L from the measured fluxes, and has no use for {}. Leave it out."
        raise XmoError(text, Keyword(unused[0]), method="observed")
    config, source = call.config, call.source
    found = sonic_inputs(call, "compute the observed stability")
    check_measured(call, found)
    return Plan(
        "observed",
        ObservedKernel(config),
        inputs=found,
        results={name: Result.named(name) for name in STABILITY},
        source=source,
        attrs={"method": "observed", "von_karman": config.von_karman, "inputs": provenance.sources(found)},
        assumptions=provenance.observed_assumptions(found, config),
    )
