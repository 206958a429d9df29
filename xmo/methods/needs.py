"""Which inputs a computation reads, and the mistakes that show before any record is touched."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from xmo.errors import XmoError, warn
from xmo.labelled.inputs import Input, Inputs
from xmo.labelled.vocabulary import HUMIDITY, SENSOR_HEIGHTS
from xmo.methods import levels, site, state
from xmo.methods.choices import Choices, own_lengths_error
from xmo.methods.extras import length_term, scalar_inputs
from xmo.methods.records import SATURATION
from xmo.physics.harman import HarmanFinnigan
from xmo.physics.sublayer import DEFAULT_TOP, SPACING_RULES

_GIVEN_LENGTHS = (
    "displacement_height",
    "roughness_length",
    "roughness_length_heat",
    "kb_inverse",
    "sublayer_height",
)
_SURFACE_HUMIDITY = ("surface_specific_humidity", "surface_relative_humidity")


def geometry_names(choices: Choices) -> list[str]:
    """The inputs that describe the ground. Those that a chosen model replaces are left out."""
    names = list(_GIVEN_LENGTHS)
    if choices.heat_model is not None or not choices.from_surface:
        names = [name for name in names if name not in ("roughness_length_heat", "kb_inverse")]
    if choices.top != DEFAULT_TOP or choices.surface != "land":
        names.remove("sublayer_height")
    if choices.surface != "land":
        return [*names, *["sea_ice_fraction"] * (choices.surface == "sea_ice")]
    return [*names, "canopy_height", *["leaf_area_index"] * ("leaf_area_index" in _canopy_needs(choices))]


def _canopy_needs(choices: Choices) -> dict[str, str]:
    """The canopy's properties that the chosen models cannot do without, and the option that asks for each."""
    both = ("canopy_height", "leaf_area_index")
    needs: dict[str, str] = {}
    if choices.heat_model is not None:
        needs |= dict.fromkeys(choices.heat_model.needs, f"kb_inverse={choices.heat_model.name!r}")
    if choices.roughness.needs_leaf_area:
        needs |= dict.fromkeys(both, f"roughness={choices.roughness.name!r}")
    if isinstance(choices.correction, HarmanFinnigan):
        needs |= dict.fromkeys(both, "rsl='harman2007'")
    return needs


def _names(inputs: Inputs, choices: Choices) -> list[str]:
    names = [
        *state.WIND_INPUTS,
        "air_temperature",
        *state.PRESSURE_INPUTS,
        *HUMIDITY,
        *geometry_names(choices),
    ]
    names += ["measurement_height", *SENSOR_HEIGHTS, *["height"] * (inputs.vertical is not None)]
    if choices.method == "bulk":
        names += state.SURFACE_TEMPERATURE_INPUTS if "longwave_out" in inputs else ["surface_temperature"]
        names += _SURFACE_HUMIDITY
    if choices.method == "flux":
        names.append("sensible_heat_flux")
    if choices.latent == "residual":
        names += ["net_radiation", "ground_heat_flux"]
    if not ("eastward_wind" in inputs and "northward_wind" in inputs):
        names = [name for name in names if name not in state.WIND_INPUTS[1:]]
    return names + ["boundary_layer_height"] * (choices.gustiness is not None)


def _lacking(inputs: Inputs, choices: Choices, extras: Mapping[str, Any], needs_roughness: bool) -> list[str]:
    """A sentence for each input that is not there."""
    profile, single_wind, lacking = (
        levels.on_levels(inputs, ("air_temperature",)),
        levels.single_wind(inputs, choices),
        [],
    )

    def need(*names: str, why: str = "", fix: str = "") -> None:
        if not any(name in inputs for name in names):
            lacking.append(
                f"no {names[0].replace('_', ' ')}{why}. Pass {names[0]}={fix or '... to say where it is'}."
            )

    if not ("eastward_wind" in inputs and "northward_wind" in inputs):
        need("wind_speed", fix="..., or eastward_wind=... and northward_wind=... together")
    need("air_temperature")
    if choices.method == "bulk":
        hint = (
            f'. This Dataset has temperature at {levels.listed(inputs)}, so method="gradient" would work'
            if profile
            else ""
        )
        need("surface_temperature", "longwave_out", fix=f"..., or longwave_out=... to derive it{hint}")
    elif choices.method == "flux":
        need("sensible_heat_flux", why=", which method='flux' starts from")
    elif not profile and "air_temperature" in inputs:
        lacking.append(
            f"air temperature at one level only. method={choices.method!r} needs it on a 'height' dimension, which "
            "xmo.open_tower(..., heights=...) or xarray.concat makes. With a surface temperature, method='bulk' works."
        )
    unplaced = [
        name for name in SENSOR_HEIGHTS[: 1 + choices.from_surface] if single_wind and name not in inputs
    ]
    if unplaced and "measurement_height" not in inputs:
        fix = (
            f"one of the levels ({levels.listed(inputs)})"
            if inputs.vertical
            else "the height above the ground"
        )
        lacking.append(
            f'no measurement height. Pass measurement_height="... m", {fix}, or {"= and ".join(unplaced)}=.'
        )
    if needs_roughness and choices.surface == "land" and (single_wind or choices.shifted):
        fix = '"... m", or canopy_height="... m" to derive it, or surface="ocean" or "sea_ice"'
        need("roughness_length", "canopy_height", fix=fix)
    needs = _canopy_needs(choices)
    for name, option in needs.items():
        need(name, why=f", which {option} needs")
    if choices.top in SPACING_RULES:
        if "element_spacing" not in extras:
            lacking.append(
                f'no spacing of the trees or houses for sublayer_height={choices.top!r}. Pass element_spacing="... m".'
            )
    elif choices.correction is not None and "canopy_height" not in needs and "sublayer_height" not in inputs:
        need(
            "canopy_height",
            why=", from which rsl= takes the sublayer's depth",
            fix='"... m", or sublayer_height="... m"',
        )
    if choices.latent == "residual":
        need("net_radiation", why=" for latent='residual'")
        need("ground_heat_flux", why=" for latent='residual'", fix='..., or "0 W/m^2" to neglect it')
    return lacking


def check_clearance(found: Mapping[str, Input], choices: Choices, names: tuple[str, ...]) -> None:
    """Refuse a fixed height that is not above a fixed d + z0m."""
    fixed = {
        name: found[name].fixed for name in (*geometry_names(choices), "element_spacing") if name in found
    }
    block = {name: values for name, values in fixed.items() if values is not None}
    if len(block) < len(fixed):
        return
    with np.errstate(all="ignore"):
        ground = site.ground(block, choices, state.Faults())
    d, z0m, top = (
        ground.displacement[0],
        np.nan_to_num(ground.roughness[0]) * (not choices.shifted),
        ground.sublayer_top[0],
    )
    for name in names:
        heights = found[name].fixed if name in found else None
        if heights is not None and np.isfinite(d + z0m) and heights.min() <= d + z0m:
            raise XmoError(
                f"{name.removeprefix('output_')} is {heights.min():g} m, which is not above d + z0m = "
                f"{d:.3g} + {z0m:.3g} m. Heights count from the ground: check this one, and canopy_height, "
                "displacement_height and roughness_length."
            )
    if "sublayer_height" in block and top <= d:
        raise XmoError(
            f"sublayer_height is {top:g} m, which is not above d = {d:.3g} m. It counts from the ground."
        )


def has_vapor(found: Mapping[str, Input], choices: Choices) -> bool:
    """Whether humidity is known at both ends of the layer."""
    moist = [found[name] for name in HUMIDITY if name in found]
    if choices.from_surface:
        wet = choices.surface in SATURATION or any(name in found for name in _SURFACE_HUMIDITY)
        return bool(moist) and wet and choices.method == "bulk"
    single = "humidity_height" in found and levels.count(found["humidity_height"]) == 1
    return not single and any(item.core is not None for item in moist)


def collect(
    inputs: Inputs, choices: Choices, extras: Mapping[str, Any], doing: str, needs_roughness: bool
) -> dict[str, Input]:
    """The inputs of a kernel. One error reports all that are missing or unreadable."""
    if isinstance(choices.correction, HarmanFinnigan) and (
        given := [name for name in _GIVEN_LENGTHS if name in inputs]
    ):
        raise own_lengths_error(given)
    found = inputs.collect(_names(inputs, choices), doing, _lacking(inputs, choices, extras, needs_roughness))
    found |= scalar_inputs(inputs, choices, extras)
    if "element_spacing" in extras:
        if choices.top not in SPACING_RULES:
            raise XmoError(
                f"element_spacing= serves sublayer_height={' or '.join(map(repr, SPACING_RULES))}. Pass one."
            )
        found["element_spacing"] = inputs.read(length_term("element_spacing"), extras["element_spacing"])
    levels.check(found, inputs, choices)
    used = SENSOR_HEIGHTS[:2] + (
        () if all(name in found for name in SENSOR_HEIGHTS[:2]) else ("measurement_height",)
    )
    check_clearance(found, choices, used)
    if choices.gustiness is not None and not levels.single_wind(inputs, choices):
        raise XmoError(
            "gustiness= adds to the wind at one level, not to a difference. Pass one wind_height, or leave it out."
        )
    if choices.latent in ("evaporation", "sublimation") and not has_vapor(found, choices):
        raise XmoError(
            f"latent={choices.latent!r} needs the humidity of the air and of the surface "
            "(surface_relative_humidity= or surface_specific_humidity=), or humidity on levels. "
            "Without those, latent='residual' may serve."
        )
    if "emissivity" in inputs.keywords and "longwave_out" in found and "longwave_in" not in found:
        warn(
            "emissivity= has no effect without longwave_in: the reflected radiation is unknown, so the surface is "
            "taken as black. Pass longwave_in=..., or surface_temperature=... from your own estimate."
        )
    return found
