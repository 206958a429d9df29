"""Which inputs a computation reads, and the mistakes that show before any record is touched."""

from collections.abc import Iterator, Mapping

import numpy as np

from xmo.errors import Advice, Keyword, Message, XmoError, phrase, warn
from xmo.labelled.inputs import Input, Inputs, absent
from xmo.labelled.vocabulary import HUMIDITY, SENSOR_HEIGHTS
from xmo.methods.configuration import FROM_ENERGY, FROM_HUMIDITY, Configuration, SurfaceType
from xmo.methods.read import quantities
from xmo.methods.read.layout import is_everywhere, layout_input
from xmo.methods.read.own_functions import without_offsets
from xmo.methods.read.surface import read_surface
from xmo.methods.resolve import sensor_heights
from xmo.methods.resolve.call import Call
from xmo.methods.resolve.options import own_lengths_error
from xmo.methods.resolve.scalar import length_term, scalar_inputs
from xmo.methods.surfaces import SURFACES
from xmo.physics.sublayer.depth import DEFAULT_TOP, SPACING_RULES
from xmo.physics.sublayer.harman2007 import HarmanFinnigan

_GIVEN_LENGTHS = (
    "displacement_height",
    "roughness_length",
    "roughness_length_heat",
    "kb_inverse",
    "sublayer_height",
)
_OF_LATENT = {"penman_monteith": ("surface_conductance",), "fitted": ("shortwave_in", "ppfd")}
_LENGTH = "... m"
_SURFACE_HUMIDITY = ("surface_specific_humidity", "surface_relative_humidity")


def geometry_names(config: Configuration) -> list[str]:
    """The inputs that describe the ground. Those that a chosen model replaces are left out."""
    names = list(_GIVEN_LENGTHS)
    if config.heat_model is not None or not config.from_surface:
        names = [name for name in names if name not in ("roughness_length_heat", "kb_inverse")]
    if config.top != DEFAULT_TOP or not config.surface.has_canopy:
        names.remove("sublayer_height")
    needed = canopy_needs(config) if config.surface.has_canopy else {}
    return list(dict.fromkeys([*names, *config.surface.inputs, *needed]))


def canopy_needs(config: Configuration) -> dict[str, Keyword]:
    """The canopy's properties that the chosen models cannot do without, and the option that asks for each."""
    both = ("canopy_height", "leaf_area_index")
    needs: dict[str, Keyword] = {}
    if config.heat_model is not None:
        needs |= dict.fromkeys(config.heat_model.needs, Keyword("kb_inverse", config.heat_model.name))
    if config.roughness.needs_leaf_area:
        needs |= dict.fromkeys(both, Keyword("roughness", config.roughness.name))
    if isinstance(config.correction, HarmanFinnigan):
        needs |= dict.fromkeys(both, Keyword("rsl", config.correction.name))
    return needs


def lacking_canopy(call: Call) -> Iterator[XmoError]:
    """What the chosen models need to know of the canopy, and is not there."""
    inputs, config = call.source, call.config
    needs = canopy_needs(config)
    for name, option in needs.items():
        if name not in inputs:
            yield absent(name, phrase(", which {} needs", option))
    if config.top in SPACING_RULES and "element_spacing" not in call.keywords:
        text = "no spacing of the trees or houses for {sublayer_height=}. Pass {element_spacing=}."
        yield XmoError(text, sublayer_height=config.top, element_spacing=_LENGTH, missing=["element_spacing"])
    by_canopy = (
        config.correction is not None and config.top not in SPACING_RULES and "canopy_height" not in needs
    )
    if by_canopy and "canopy_height" not in inputs and "sublayer_height" not in inputs:
        fix = phrase("{} or {}", Keyword("canopy_height", _LENGTH), Keyword("sublayer_height", _LENGTH))
        yield absent("canopy_height", phrase(", from which {rsl=} takes the sublayer's depth"), fix)


def _has_wind_vector(inputs: Inputs) -> bool:
    return "eastward_wind" in inputs and "northward_wind" in inputs


def _names(inputs: Inputs, config: Configuration) -> list[str]:
    names = list(quantities.WIND_INPUTS) if _has_wind_vector(inputs) else ["wind_speed"]
    names += ["air_temperature", *quantities.PRESSURE_INPUTS, *HUMIDITY, *geometry_names(config)]
    names += ["measurement_height", *SENSOR_HEIGHTS, *inputs.levels]
    if config.method.takes_surface_temperature:
        names += [
            *config.surface.bulk_inputs(inputs, quantities.surface_temperature_inputs(inputs)),
            *_SURFACE_HUMIDITY,
        ]
    if config.method.given_flux:
        names.append("sensible_heat_flux")
    if config.latent in FROM_ENERGY:
        names += [*quantities.net_radiation_inputs(inputs), "ground_heat_flux"]
        names += _OF_LATENT.get(config.latent, ())
    if config.gustiness is not None:
        names.append("boundary_layer_height")
    return names


def _has_temperature(surface: SurfaceType, inputs: Inputs) -> bool:
    return not surface.temperature_inputs or any(name in inputs for name in surface.temperature_inputs)


def _no_surface_temperature(call: Call, profile: bool) -> XmoError:
    inputs, ways = call.source, call.config.surface.temperature_inputs
    fix = phrase("{} to derive it", Message(", or ").join(Keyword(name, ...) for name in ways))
    if profile:
        text = ". This Dataset has temperature at {}, so {method=} would work"
        fix += phrase(text, sensor_heights.listed(inputs), method="gradient")
    if "water_temperature" in inputs:
        able = (Keyword("surface", name) for name, surface in SURFACES.items() if surface.has_cool_skin)
        fix += phrase(". This Dataset has a water_temperature, which {} takes", Message(" or ").join(able))
    return absent(ways[0], fix=fix)


def _lacking_layer(call: Call) -> Iterator[XmoError]:
    """The wind, and what says how the layer is heated."""
    inputs, method = call.source, call.config.method
    profile = sensor_heights.on_levels(inputs, ("air_temperature",))
    if "wind_speed" not in inputs and not _has_wind_vector(inputs):
        parts = (Keyword(name, ...) for name in quantities.WIND_INPUTS)
        yield absent("wind_speed", fix=phrase("{}, or {} and {} together", *parts))
    if "air_temperature" not in inputs:
        yield absent("air_temperature")
    if method.takes_surface_temperature and not _has_temperature(call.config.surface, inputs):
        yield _no_surface_temperature(call, profile)
    if method.given_flux and "sensible_heat_flux" not in inputs:
        yield absent("sensible_heat_flux", phrase(", which {method=} starts from", method=method.name))
    if not method.from_surface and not profile and "air_temperature" in inputs:
        yield XmoError(
            "air temperature at one level only. {method=} needs it on a 'height' dimension, which {} makes. With a "
            "surface temperature, {} works.",
            Advice("xmo.open_tower(..., heights=...) or xarray.concat", Keyword("heights")),
            Keyword("method", "bulk"),
            method=method.name,
            missing=["height"],
        )


def _lacking_geometry(call: Call) -> Iterator[XmoError]:
    inputs, config = call.source, call.config
    single_wind = sensor_heights.single_wind(inputs, config)
    unplaced = [Keyword(name) for name in SENSOR_HEIGHTS[: 1 + config.from_surface] if name not in inputs]
    if single_wind and unplaced and "measurement_height" not in inputs:
        which = "the height above the ground"
        if inputs.vertical:
            which = f"one of the levels ({sensor_heights.listed(inputs)})"
        fix = phrase(
            "{}, {}, or {}", Keyword("measurement_height", _LENGTH), which, Message(" and ").join(unplaced)
        )
        yield absent("measurement_height", fix=fix)
    unknown = "roughness_length" not in inputs and "canopy_height" not in inputs
    if unknown and config.surface.has_canopy and (single_wind or config.shifted):
        bare = ", ".join(repr(name) for name, surface in SURFACES.items() if not surface.has_canopy)
        lengths = (Keyword(name, _LENGTH) for name in ("roughness_length", "canopy_height"))
        fix = phrase("{}, or {} to derive it, or for water and ice {surface=} ({})", *lengths, bare)
        yield absent("roughness_length", fix=fix)
    yield from lacking_canopy(call)


def _lacking_energy(inputs: Inputs, latent: str) -> Iterator[XmoError]:
    """What a latent heat flux from the available energy needs."""
    fixes: dict[str, str] = {}
    if latent == "penman_monteith":
        fixes["surface_conductance"] = phrase(
            '{surface_conductance=}, such as "0.01 m/s" for well-watered grass', surface_conductance="... m/s"
        )
        if not any(name in inputs for name in HUMIDITY):
            fixes[HUMIDITY[0]] = phrase(
                "{}, or another measure of the air's humidity", Keyword(HUMIDITY[0], ...)
            )
    if latent != "fitted":
        if not quantities.net_radiation_inputs(inputs):
            fixes["net_radiation"] = quantities.NET_RADIATION_FIX
        fixes["ground_heat_flux"] = quantities.GROUND_HEAT_FIX
    elif not any(name in inputs for name in _OF_LATENT[latent]):
        fixes["net_radiation"] = phrase(
            "{net_radiation=}, or {shortwave_in=}", net_radiation=..., shortwave_in=...
        )
    why = phrase(" for {latent=}", latent=latent)
    return (absent(name, why, fix) for name, fix in fixes.items() if name not in inputs)


def check_clearance(found: Mapping[str, Input], config: Configuration, names: tuple[str, ...]) -> None:
    """Refuse a fixed height that is not above a fixed d + z0m."""
    fixed = {
        name: found[name].fixed for name in (*geometry_names(config), "element_spacing") if name in found
    }
    block = {name: values for name, values in fixed.items() if values is not None}
    if len(block) < len(fixed):
        return
    with np.errstate(all="ignore"):
        surface = read_surface(block, config)
    d, z0m, top = (
        surface.displacement[0],
        np.nan_to_num(surface.roughness[0]) * (not config.shifted),
        surface.sublayer_top[0],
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


def has_vapor(found: Mapping[str, Input], config: Configuration) -> bool:
    """Whether humidity is known at both ends of the layer."""
    moist = [found[name] for name in HUMIDITY if name in found]
    if config.from_surface:
        wet = config.surface.saturation is not None or any(name in found for name in _SURFACE_HUMIDITY)
        return bool(moist) and wet and config.method.takes_surface_temperature
    height = found.get("humidity_height")
    single = height is not None and sensor_heights.count(height) == 1 and is_everywhere(height)
    return not single and any(item.core is not None for item in moist)


def collect(call: Call, what: str) -> dict[str, Input]:
    """The inputs of a kernel that computes `what`. One error reports all that are missing or unreadable."""
    config, inputs, extras = call.config, call.source, call.keywords
    if isinstance(config.correction, HarmanFinnigan) and (
        given := [name for name in _GIVEN_LENGTHS if name in inputs]
    ):
        raise own_lengths_error(given)
    lacking = [*_lacking_layer(call), *_lacking_geometry(call)]
    if config.latent in FROM_ENERGY:
        lacking += _lacking_energy(inputs, config.latent)
    lacking = [problem for problem in lacking if call.waived.isdisjoint(problem.missing)]
    found = inputs.collect(_names(inputs, config), f"compute {config.method.name} {what}", lacking)
    found |= scalar_inputs(call)
    if "element_spacing" in extras:
        if config.top not in SPACING_RULES:
            text = "{element_spacing=} serves {sublayer_height=}{}. Pass one."
            raise XmoError(text, " or ".join(map(repr, SPACING_RULES)))
        found["element_spacing"] = inputs.read(length_term("element_spacing"), extras["element_spacing"])
    sensor_heights.check(found, inputs, config)
    used = SENSOR_HEIGHTS[:2] + (
        () if all(name in found for name in SENSOR_HEIGHTS[:2]) else ("measurement_height",)
    )
    check_clearance(found, config, used)
    if config.gustiness is not None and not sensor_heights.single_wind(inputs, config):
        raise XmoError(
            phrase(
                "{gustiness=} adds to the wind at one level, not to a difference. Pass one wind_height, or leave it "
                "out."
            )
        )
    if config.latent in FROM_HUMIDITY and not has_vapor(found, config):
        raise XmoError(
            "{latent=} needs the humidity of the air and of the surface ({surface_relative_humidity=} or "
            "{surface_specific_humidity=}), or humidity on levels. Without those, {}, 'penman_monteith' or "
            "'residual' may serve.",
            Keyword("latent", "fitted"),
            latent=config.latent,
        )
    if "surface_conductance" in inputs.keywords and config.latent != "penman_monteith":
        text = "{surface_conductance=} serves {latent=}. Pass that too, or leave it out."
        raise XmoError(text, latent="penman_monteith")
    if "emissivity" in inputs.keywords and "longwave_out" in found and "longwave_in" not in found:
        warn(
            "{emissivity=} has no effect without longwave_in: the reflected radiation is unknown, so the surface is "
            "taken as black. Pass {longwave_in=}, or {surface_temperature=} from your own estimate.",
            longwave_in=...,
            surface_temperature=...,
        )
    return without_offsets(found | layout_input(inputs, found), config.functions, call.ds)
