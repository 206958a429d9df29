"""From a call of `diagnose` to its plan: the inputs, what they allow to be diagnosed, and the kernel."""

from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from xmo.errors import XmoError
from xmo.labelled import units
from xmo.labelled.blockwise import Block, Output, apply_kernel
from xmo.labelled.inputs import Input, Inputs, absent
from xmo.labelled.observations import as_input, observed, selection
from xmo.labelled.results import Assumption
from xmo.labelled.series import per_tower
from xmo.labelled.vocabulary import HUMIDITY, OBSERVED, SENSOR_HEIGHTS
from xmo.methods.configuration import Configuration
from xmo.methods.diagnosis.labels import FLAG_OF, LABELS, OF_MAST
from xmo.methods.diagnosis.layers import GRADIENTS, of_layers
from xmo.methods.diagnosis.mast import FACTS, MastSurvey
from xmo.methods.diagnosis.measured import CHOSEN, SENSORS, read_measured
from xmo.methods.diagnosis.surface import of_surface
from xmo.methods.label import provenance
from xmo.methods.label.plan import Plan, Result
from xmo.methods.read import quantities, sensors
from xmo.methods.read.layout import as_alone, layout_input
from xmo.methods.resolve import required, sensor_heights
from xmo.methods.resolve.call import Call
from xmo.physics.arrays import Array
from xmo.physics.flags import FLAG_DTYPE
from xmo.physics.sublayer.depth import SPACING_RULES
from xmo.physics.sublayer.harman2007 import HarmanFinnigan

_DOING = "diagnose the measured fluxes"
_HEIGHTS = ("measurement_height", *SENSOR_HEIGHTS)
#: What each quantity of one level needs besides u*, H and the air temperature.
_NEEDS = {
    "zeta": ("measurement_height",),
    "roughness_length": ("wind_speed", "measurement_height"),
    "kb_inverse": ("wind_speed", "measurement_height", "surface_temperature"),
    "aerodynamic_conductance": ("wind_speed",),
    "aerodynamic_temperature": ("wind_speed",),
    "surface_conductance": ("wind_speed", "latent_heat_flux", "humidity", "net_radiation"),
    "decoupling": ("wind_speed", "latent_heat_flux", "humidity", "net_radiation"),
    "priestley_taylor": ("net_radiation",),
}


@dataclass(frozen=True)
class DiagnosisKernel:
    config: Configuration
    #: The kinds of sensor whose gradients are wanted.
    profiles: tuple[str, ...]
    remove_offsets: bool

    def __call__(self, block: Block) -> dict[str, Array]:
        block = as_alone(block)
        measured = read_measured(block, self.config)
        results = of_surface(block, measured)
        for sensor in self.profiles:
            results |= of_layers(block, measured, sensor, self.remove_offsets)
        return results


def _check_levels(source: Inputs, found: Mapping[str, Input]) -> None:
    """Refuse levels where one value is needed, and heights that the profile does not have."""
    free = {"height", "air_pressure", *_HEIGHTS}.union(*SENSORS.values())
    placed = any(found[name].core is None for name in _HEIGHTS[:2] if name in found)
    for name in found.keys() - free - set(OBSERVED if placed else ()):
        if (core := found[name].core) is not None:
            raise XmoError(
                f"{found[name].source} has levels along {core!r}, but {name} takes one. Choose it with .sel()."
            )
    sensor_heights.check_selected_level(found, source)
    levels = found["height"].fixed if "height" in found else None
    for sensor in SENSORS:
        given = found.get(f"{sensor}_height")
        if given is None or given.fixed is None or levels is None or not _has_levels(found, sensor):
            continue
        for height in given.fixed:
            if not sensors.same_level(levels, height).any():
                raise XmoError(
                    f"{sensor}_height is {height:g} m, but the profile has levels at "
                    f"{sensor_heights.listed(source)}. Choose from those."
                )


def _collect(call: Call, where: Any) -> dict[str, Input]:
    """The kernel's inputs. Of the fluxes it gets only what was measured."""
    source, config = call.source, call.config
    names = [*OBSERVED, *quantities.PRESSURE_INPUTS, *_HEIGHTS, *required.geometry_names(config)]
    names += [name for own in SENSORS.values() for name in own] + source.levels
    names += [*quantities.surface_temperature_inputs(source), *quantities.net_radiation_inputs(source)]
    lacking = [absent(name) for name in (*OBSERVED[:2], "air_temperature") if name not in source]
    found = source.collect([*names, "ground_heat_flux"], _DOING, [*lacking, *required.lacking_canopy(call)])
    _check_levels(source, found)
    required.check_clearance(found, config, _HEIGHTS[:3])
    found |= layout_input(source, found)
    for name in OBSERVED:
        if (values := observed(source, name)) is not None:
            found[name] = replace(found[name], variable=values, conversion=units.Conversion(1.0, 0.0, "1"))
    if (chosen := selection(source.ds, where)) is not None:
        if source.vertical in chosen.dims:
            raise XmoError(
                f"where= has levels along {source.vertical!r}, but chooses whole records. Select one."
            )
        found[CHOSEN] = as_input(chosen, "where=")
    return found


def _has_levels(found: Mapping[str, Input], sensor: str) -> bool:
    return any(found[name].core is not None for name in SENSORS[sensor] if name in found)


def _left_out(source: Inputs, found: Mapping[str, Input]) -> dict[str, list[str]]:
    """The quantities that cannot be had, and what each lacks."""
    present = {
        "wind_speed": "wind_speed" in found or found.keys() >= {"eastward_wind", "northward_wind"},
        "measurement_height": bool(found.keys() & set(_HEIGHTS[:2])) or _has_levels(found, "wind"),
        "surface_temperature": bool(found.keys() & {"surface_temperature", "longwave_out"}),
        "latent_heat_flux": "latent_heat_flux" in found,
        "humidity": bool(found.keys() & set(HUMIDITY)),
        "net_radiation": bool(quantities.net_radiation_inputs(source)),
    }
    needs = _NEEDS | ({"phi_q": ("latent_heat_flux",)} if _has_levels(found, "humidity") else {})
    lacking = {name: [need for need in own if not present[need]] for name, own in needs.items()}
    return {name: own for name, own in lacking.items() if own}


def _survey(source: Inputs, found: Mapping[str, Input], config: Configuration) -> dict[str, Input]:
    """The facts of each tower's mast, as further inputs. They are lazy if an input is."""
    level = source.vertical
    dims = [dim for item in found.values() for dim in item.variable.dims if dim not in (item.core, "site")]
    time = "time" if "time" in dims or not dims else max(dims, key=lambda dim: source.ds.sizes.get(dim, 0))
    sizes = {"xmo_fact": len(FACTS), level: source.ds.sizes[level]}
    facts = per_tower(MastSurvey(config), found, time, sizes)
    if all(item.variable.chunks is None for item in found.values()):
        facts = facts.compute()
    return {name: replace(as_input(facts.isel(xmo_fact=i)), core=level) for i, name in enumerate(FACTS)}


def _assumptions(
    found: Mapping[str, Input], config: Configuration, left_out: Container[str]
) -> list[Assumption]:
    taken = ("sublayer_height", "surface_temperature", "emissivity", "longwave_in")
    assumed = provenance.observed_assumptions(found, config, *taken)
    if config.heat_model is None and not found.keys() & {"kb_inverse", "roughness_length_heat"}:
        assumed.append(Assumption("kb_inverse", "kB^-1 = 2 in the aerodynamic conductance"))
    if "priestley_taylor" not in left_out and "ground_heat_flux" not in found:
        assumed.append(Assumption("ground_heat_flux", "ground_heat_flux = 0"))
    return assumed


def _attributes(found: Mapping[str, Input], config: Configuration, left_out: Mapping[str, list[str]]) -> dict:
    general = provenance.attributes(found, config)
    return {
        **{key: general[key] for key in ("functions", "von_karman", "rsl", "kb_inverse") if key in general},
        "inputs": provenance.sources({name: item for name, item in found.items() if name == item.term.name}),
        "left_out": "\n".join(f"{name}: no {', no '.join(own)}" for name, own in left_out.items()),
    }


def _refuse_options(config: Configuration) -> None:
    if isinstance(config.correction, HarmanFinnigan):
        raise XmoError(
            "rsl='harman2007' sets its own z0m and z0h, which leaves none to diagnose. Leave rsl= out, or use "
            "'deridder2010_integral'."
        )
    if config.top in SPACING_RULES:
        raise XmoError(
            f"diagnose takes no element spacing. Pass a length in place of sublayer_height={config.top!r}."
        )


def plan_diagnosis(
    call: Call, *, where: Any = None, remove_offsets: bool = True
) -> tuple[Plan, dict[str, xr.Variable]]:
    """The plan of what changes by record, and the results that are fixed for a tower, without their labels."""
    ds, config, source = call.ds, call.config, call.source
    _refuse_options(config)
    found = _collect(call, where)
    left_out = _left_out(source, found)
    attrs, assumed = _attributes(found, config, left_out), _assumptions(found, config, left_out)

    outputs = {name: Output() for name in _NEEDS if name not in left_out}
    on_levels = [sensor for sensor in SENSORS if _has_levels(found, sensor)]
    profiles = tuple(sensor for sensor in on_levels if GRADIENTS[sensor] not in left_out)
    if on_levels:
        found |= _survey(source, found, config)
        layered = Output(np.float64, source.vertical, ds.sizes[source.vertical])
        outputs |= {
            f"{GRADIENTS[sensor]}{part}": layered for sensor in profiles for part in ("", "_ratio", "_zeta")
        }
    outputs |= {FLAG_OF[name]: output._replace(dtype=FLAG_DTYPE) for name, output in outputs.items()}
    outputs["flag"] = Output(FLAG_DTYPE)
    results = {name: Result(LABELS[name], output) for name, output in outputs.items()}
    fixed = {name: found[fact].variable for name, fact in OF_MAST.items() if fact.startswith(profiles)}
    kernel = DiagnosisKernel(config, profiles, remove_offsets)
    plan = Plan("diagnose", kernel, inputs=found, results=results, source=source, attrs=attrs)
    return replace(plan, assumptions=assumed, papers=provenance.papers(config)), fixed


def require(plan: Plan, name: str, doing: str) -> None:
    """Raise if the inputs do not allow the quantity `name` of one level."""
    if lacking := _left_out(plan.source, plan.inputs).get(name):
        raise XmoError(
            f"Cannot {doing}: no {', no '.join(lacking)}. Pass {lacking[0]}=... to say where it is."
        )


def bare(plan: Plan, names: Iterable[str]) -> dict[str, xr.Variable]:
    """Some of what the kernel gives, in SI and without labels."""
    outputs = {name: plan.results[name].output if name in plan.results else Output() for name in names}
    return apply_kernel(plan.kernel, plan.inputs, outputs, plan.name)
