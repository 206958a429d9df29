"""Which inputs a computation reads, and the mistakes that show before any record is touched."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from xmo.errors import XmoError, warn
from xmo.labelled import units
from xmo.labelled.inputs import Input, Inputs
from xmo.labelled.vocabulary import HUMIDITY, SENSOR_HEIGHTS, TERMS, Term
from xmo.methods import sensors, site, state
from xmo.methods.choices import Choices, own_lengths_error
from xmo.methods.records import SATURATION
from xmo.physics.harman import HarmanFinnigan
from xmo.physics.sublayer import DEFAULT_TOP, SPACING_RULES

#: Inputs that come from keywords only, and so are not in the vocabulary.
EXTRA_KEYWORDS = ("scalar", "surface_scalar", "scalar_height", "element_spacing")
_GIVEN_LENGTHS = (
    "displacement_height",
    "roughness_length",
    "roughness_length_heat",
    "kb_inverse",
    "sublayer_height",
)
_SURFACE_HUMIDITY = ("surface_specific_humidity", "surface_relative_humidity")
_SENSORS = {
    "wind": state.WIND_INPUTS,
    "temperature": ("air_temperature",),
    "humidity": HUMIDITY,
    "scalar": ("scalar",),
}
_MAY_HAVE_LEVELS = {"height", "air_pressure", "sensible_heat_flux"}.union(
    *_SENSORS.values(), *sensors.HEIGHT_INPUTS.values()
)


def length_term(name: str) -> Term:
    return Term(name, "geometry", units.LENGTH, name.replace("_", " "), TERMS["measurement_height"].limits)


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
    both, needs = ("canopy_height", "leaf_area_index"), {}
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


def _on_levels(inputs: Inputs, names: tuple[str, ...]) -> bool:
    try:
        return any(item.core is not None for name in names if (item := inputs.find(name)))
    except XmoError:  # reported with the other unreadable inputs
        return inputs.vertical is not None


def _listed(inputs: Inputs) -> str:
    """The levels of a profile, for a message."""
    levels = inputs.find("height")
    fixed = None if levels is None else levels.fixed
    return "several heights" if fixed is None else ", ".join(f"{z:g}" for z in np.sort(fixed)) + " m"


def _single_wind(inputs: Inputs, choices: Choices) -> bool:
    """Whether the wind is taken against the surface."""
    if choices.from_surface or not _on_levels(inputs, state.WIND_INPUTS):
        return True
    try:
        height = inputs.find("wind_height")
    except XmoError:
        return False
    return height is not None and _count(height) == 1


def _count(item: Input) -> int:
    return 1 if item.core is None else item.variable.sizes[item.core]


def _lacking(inputs: Inputs, choices: Choices, extras: Mapping[str, Any], needs_roughness: bool) -> list[str]:
    """A sentence for each input that is not there."""
    profile, single_wind, lacking = (
        _on_levels(inputs, ("air_temperature",)),
        _single_wind(inputs, choices),
        [],
    )

    def need(*names: str, why: str = "", fix: str = "") -> None:
        if not any(name in inputs for name in names):
            lacking.append(f"no {names[0].replace('_', ' ')}{why}. Pass {names[0]}={fix or '...'}.")

    if not ("eastward_wind" in inputs and "northward_wind" in inputs):
        need("wind_speed", fix="..., or eastward_wind=... and northward_wind=..")
    need("air_temperature")
    if choices.method == "bulk":
        hint = (
            f'. This Dataset has temperature at {_listed(inputs)}, so method="gradient" would work'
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
        fix = f"one of the levels ({_listed(inputs)})" if inputs.vertical else "the height above the ground"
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


def _scalar_inputs(inputs: Inputs, choices: Choices, extras: Mapping[str, Any]) -> dict[str, Input]:
    if "scalar" not in extras:
        if unused := [
            *extras.keys() - {"element_spacing"},
            *["schmidt_number"] * (choices.schmidt is not None),
        ]:
            raise XmoError(f"{unused[0]}= belongs to a scalar's flux. Pass scalar=... too, or leave it out.")
        return {}
    for kind in (units.MOLE_RATIO, units.MASS_RATIO):
        try:
            found = {
                name: inputs.with_core(
                    inputs.read(Term(name, "air", kind, name, (-np.inf, np.inf)), extras[name])
                )
                for name in ("scalar", "surface_scalar")
                if name in extras
            }
        except XmoError as error:
            if "unit" not in str(error):
                raise
            continue
        # A bare factor such as 1e-6 does not say whether it counts moles or mass.
        if kind == units.MOLE_RATIO or "g" in found["scalar"].spelling:
            break
    else:
        raise XmoError(
            "scalar= and surface_scalar= must both be mole fractions (such as 'umol/mol' or 'ppm') or both mass ratios "
            "(such as 'mg/kg'). Divide a concentration per volume by the density of the air at its own level first."
        )
    if choices.from_surface != ("surface_scalar" in found) or not (
        choices.from_surface or found["scalar"].core
    ):
        raise XmoError(
            "A scalar's flux needs scalar=... with surface_scalar=... for the methods 'bulk' and 'flux', and scalar=... "
            "on levels, with no surface value, for 'gradient' and 'profile'."
        )
    if "scalar_height" in extras:
        found["scalar_height"] = inputs.with_core(
            inputs.read(length_term("scalar_height"), extras["scalar_height"])
        )
    return found


def _check_levels(found: Mapping[str, Input], inputs: Inputs, choices: Choices) -> None:
    """Refuse heights that do not suit the method, or that the profile does not have."""
    for name in found.keys() - _MAY_HAVE_LEVELS:
        if (core := found[name].core) is not None:
            raise XmoError(
                f"{found[name].source} has levels along {core!r}, but {name} takes one. Choose it with .sel()."
            )
    levels = found["height"].fixed if "height" in found else None
    for sensor, names in _SENSORS.items():
        own, *others = sensors.HEIGHT_INPUTS[sensor]
        present = [found[name] for name in names if name in found]
        given = [found[name] for name in (own, *others) if name in found]
        layered = any(item.core is not None for item in present)
        if layered and not choices.from_surface:
            given = [item for item in given if item.term.name == own or _count(item) > 1]
        if not present or not given:
            continue
        name, number = given[0].term.name, _count(given[0])
        fewest = 1 if choices.from_surface or sensor in ("wind", "humidity") else 2
        most = 1 if choices.from_surface or not layered else 2 if choices.method == "gradient" else np.inf
        if not fewest <= number <= most and (
            layered or sensor == "wind" or name == own or choices.from_surface
        ):
            wanted = (
                "one height"
                if most == 1
                else 'two heights, as in ["2 m", "10 m"]'
                if most == 2
                else "several heights"
            )
            where = "" if layered else f", as {present[0].source} has no levels"
            raise XmoError(f"With method={choices.method!r}, {name}= takes {wanted}{where}; got {number}.")
        if (heights := given[0].fixed) is None:
            continue
        if len(set(heights)) < len(heights):
            raise XmoError(f"{name}= lists a height twice: {given[0].source}.")
        for height in heights if layered and levels is not None else ():
            if not sensors.same_level(levels, height).any():
                raise XmoError(
                    f"{name} is {height:g} m, but the profile has levels at {_listed(inputs)}. Choose from those."
                )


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
                f"{name.removeprefix('output_')} is {heights.min():g} m, which is not above d + z0m = {d:.3g} + {z0m:.3g} m. "
                "Heights count from the ground: check this one, and canopy_height, displacement_height and roughness_length."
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
    single = "humidity_height" in found and _count(found["humidity_height"]) == 1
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
    found |= _scalar_inputs(inputs, choices, extras)
    if "element_spacing" in extras:
        if choices.top not in SPACING_RULES:
            raise XmoError(
                f"element_spacing= serves sublayer_height={' or '.join(map(repr, SPACING_RULES))}. Pass one."
            )
        found["element_spacing"] = inputs.read(length_term("element_spacing"), extras["element_spacing"])
    _check_levels(found, inputs, choices)
    used = SENSOR_HEIGHTS[:2] + (
        () if all(name in found for name in SENSOR_HEIGHTS[:2]) else ("measurement_height",)
    )
    check_clearance(found, choices, used)
    if choices.gustiness is not None and not _single_wind(inputs, choices):
        raise XmoError(
            "gustiness= adds to the wind at one level, not to a difference. Pass one wind_height, or leave it out."
        )
    if choices.latent in ("evaporation", "sublimation") and not has_vapor(found, choices):
        raise XmoError(
            f"latent={choices.latent!r} needs the humidity of the air and of the surface (surface_relative_humidity= or "
            "surface_specific_humidity=), or humidity on levels. Without those, latent='residual' may serve."
        )
    if "emissivity" in inputs.keywords and "longwave_out" in found and "longwave_in" not in found:
        warn(
            "emissivity= has no effect without longwave_in: the reflected radiation is unknown, so the surface is "
            "taken as black. Pass longwave_in=..., or surface_temperature=... from your own estimate."
        )
    return found
