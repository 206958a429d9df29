"""What a result says of how it was made: choices, assumptions, papers, and the call that repeats it."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pint
import xarray as xr

from xmo.errors import XmoError
from xmo.labelled import units
from xmo.labelled.blockwise import LAYOUT
from xmo.labelled.inputs import Input
from xmo.labelled.results import Assumption
from xmo.labelled.vocabulary import HUMIDITY
from xmo.literature.citing import OF_LATENT
from xmo.methods.configuration import FROM_ENERGY, Configuration, described
from xmo.methods.read import quantities
from xmo.methods.resolve import required
from xmo.physics.sublayer.depth import TOP_SOURCES
from xmo.physics.sublayer.harman2007 import HarmanFinnigan

#: The attribute with a call's keywords as JSON. One that text cannot hold is `{"object": its type}` there.
CALL = "xmo_call"
#: The key in a result's `encoding` under which those objects themselves stay, until it is saved.
OBJECTS = "xmo_objects"


def as_text(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str | bool | int | float):
        return value
    if isinstance(value, pint.Quantity) and np.ndim(value) == 0:
        return f"{float(value.magnitude)!r} {units.spelling_of(value)}"
    if isinstance(value, list | tuple | pint.Quantity):
        return [as_text(item) for item in value]
    if isinstance(value, Mapping) and not isinstance(value, xr.Dataset):
        return {str(key): as_text(item) for key, item in value.items()}
    return {"object": type(value).__name__}


def _holds_object(text: Any) -> bool:
    if isinstance(text, dict):
        return "object" in text or any(map(_holds_object, text.values()))
    return isinstance(text, list) and any(map(_holds_object, text))


def remember_call(result: xr.Dataset, keywords: Mapping[str, Any]) -> xr.Dataset:
    """Record in `result` the keywords that made it."""
    texts = {name: as_text(value) for name, value in keywords.items()}
    result.attrs[CALL] = json.dumps(texts)
    if objects := {name: keywords[name] for name, text in texts.items() if _holds_object(text)}:
        result.encoding[OBJECTS] = objects
    return result


def recall(
    fluxes: xr.Dataset, given: Mapping[str, Any], subject: str = "These fluxes were"
) -> dict[str, Any]:
    """The keywords that made `fluxes`, with `given` in place of those that they name."""
    if CALL not in fluxes.attrs:
        raise XmoError(
            "These fluxes do not say how they were made. Pass the whole result of ds.mo.fluxes(), with its attributes."
        )
    texts = {name: text for name, text in json.loads(fluxes.attrs[CALL]).items() if name != "uncertainty"}
    objects = {name: value for name, value in fluxes.encoding.get(OBJECTS, {}).items() if name in texts} | {
        name: value for name, value in given.items() if value is not None
    }
    if lost := [name for name, text in texts.items() if _holds_object(text) and name not in objects]:
        raise XmoError(
            f"{subject} made with objects that are lost in saving, and in operations such as where(). "
            f"Pass {'=... and '.join(lost)}=... again."
        )
    return texts | objects


def _ground_assumptions(found: Mapping[str, Input], config: Configuration) -> Iterator[Assumption]:
    if isinstance(config.correction, HarmanFinnigan):
        yield Assumption("canopy", "d, z0m and z0h follow from canopy_height, leaf_area_index and stability")
        return
    given = set(found)
    if not config.from_surface or config.heat_model is not None or "roughness_length_heat" in found:
        given.add("kb_inverse")
    yield from (item for item in config.surface.assumptions(given, config) if item.about not in given)
    if "sublayer_height" not in found and (config.correction is not None or "canopy_height" in found):
        rule = getattr(config.top, "__name__", config.top)
        text = f"Z* = {rule:g} canopy_height" if isinstance(rule, float) else f"Z* by {rule}"
        yield Assumption("sublayer_height", text, TOP_SOURCES.get(str(rule), ""))


def _air_assumptions(found: Mapping[str, Input]) -> Iterator[Assumption]:
    if "air_pressure" not in found:
        text = "pressure from elevation" if "elevation" in found else "standard pressure, 1013.25 hPa"
        yield Assumption("air_pressure", text)
    if not any(name in found for name in HUMIDITY):
        yield Assumption("humidity", "dry air")


def observed_assumptions(found: Mapping[str, Input], config: Configuration, *about: str) -> list[Assumption]:
    """Those of a result from the measured fluxes, which takes the air, d, and the quantities `about`."""
    about = ("air_pressure", "humidity", "displacement_height", *about)
    buoyancy = "buoyancy from H and LE" if "latent_heat_flux" in found else "buoyancy from H alone"
    return [
        *(item for item in assumptions(found, config) if item.about in about),
        Assumption("buoyancy", buoyancy),
    ]


def _radiation_assumptions(found: Mapping[str, Input], config: Configuration) -> Iterator[Assumption]:
    def derived(name: str, origin: str) -> Assumption:
        text = f"{name.replace('_', ' ')} from {origin}"
        return Assumption(name, f"{text} where none is given" if name in found else text)

    if "shortwave_out" in found and (config.surface.has_canopy or config.latent in FROM_ENERGY):
        yield derived("net_radiation", "its four parts")
    if "longwave_out" in found and config.method.takes_surface_temperature:
        yield derived("surface_temperature", "longwave_out")
        if "longwave_in" not in found:
            yield Assumption("longwave_in", "emissivity = 1, as there is no longwave_in")
        elif "emissivity" not in found:
            yield Assumption("emissivity", f"emissivity = {quantities.DEFAULT_EMISSIVITY}")


def assumptions(found: Mapping[str, Input], config: Configuration) -> Iterator[Assumption]:
    """Everything that was derived or assumed, and not given."""
    yield from _air_assumptions(found)
    yield from _radiation_assumptions(found, config)
    yield from _ground_assumptions(found, config)
    moist, saturation = required.has_vapor(found, config), config.surface.saturation
    yield Assumption("buoyancy", "buoyancy from heat and humidity" if moist else "buoyancy from heat alone")
    if moist and config.from_surface and saturation is not None and "salinity" not in found:
        text = f"relative humidity at the surface, where not given: {saturation:.0%}"
        yield Assumption("surface_relative_humidity", text)
    if moist and config.latent == "auto" and saturation is None:
        yield Assumption("latent", "sublimation below 0 degC, and evaporation above")
    if config.gustiness is not None and "boundary_layer_height" not in found:
        yield Assumption(
            "boundary_layer_height", f"boundary_layer_height = {config.surface.boundary_layer:g} m"
        )
    if not config.from_surface and not found.keys() >= {"wind_height", "temperature_height"}:
        text = f"where no heights are listed, {config.method.takes} levels above the canopy that have a value"
        yield Assumption("height", text)


def papers(config: Configuration) -> list[str]:
    """The sources of the chosen models, but for the scheme's."""
    functions = None if config.scheme.functions is None else config.functions
    roughness = config.roughness if config.roughness.needs_leaf_area else None
    cited = [model.source for model in (functions, config.correction, config.heat_model, roughness) if model]
    return [*cited, OF_LATENT[config.latent]] if config.latent in OF_LATENT else cited


def sources(found: Mapping[str, Input]) -> str:
    """Where each input came from, with the value of a variable that has only one."""
    lines = []
    for name, item in found.items():
        if name == LAYOUT:
            continue
        single = item.fixed if item.core is None and not item.source[0].isdigit() else None
        value = "" if single is None else f" = {single[0]:.8g} {item.conversion.unit}".removesuffix(" 1")
        lines.append(f"{name}: {item.source}{value}")
    return "\n".join(lines)


def attributes(found: Mapping[str, Input], config: Configuration) -> dict[str, Any]:
    """The global attributes of fluxes. Lists are text with one item on a line, which netCDF keeps as it is."""
    attrs = {
        "method": config.method.name,
        "scheme": described(config.scheme),
        "functions": "none" if config.scheme.functions is None else config.functions.name,
        "von_karman": config.von_karman,
        "rsl": "none" if config.correction is None else described(config.correction),
        "surface": config.surface.name,
        "gustiness": config.gustiness or 0.0,
        "height_convention": "z+z0m" if config.shifted else "z",
        "latent": config.latent,
        "inputs": sources(found),
    }
    if config.heat_model is not None:
        attrs["kb_inverse"] = described(config.heat_model)
    if config.method.given_flux:
        attrs["branch"] = "more_stable" if config.second_root else "less_stable"
    return attrs
