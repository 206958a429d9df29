"""The options of a call resolved to objects, with the combinations that make no sense refused."""

import re
from collections.abc import Container, Mapping
from functools import partial
from typing import Any, NamedTuple, TypeVar

from xmo.errors import Advice, Keyword, XmoError, check_choice, check_number, choose, phrase, suggestion, warn
from xmo.labelled import units
from xmo.labelled.vocabulary import TERMS
from xmo.methods.configuration import FROM_HUMIDITY, Configuration, SurfaceType
from xmo.methods.flux_methods import METHODS
from xmo.methods.keywords import DEFAULTS, choices
from xmo.methods.read import own_functions
from xmo.methods.surfaces import SURFACES
from xmo.physics.schemes import SCHEMES
from xmo.physics.schemes.base import Scheme, usable_families
from xmo.physics.similarity.families import DEFAULT_FAMILY, FAMILIES, Functions
from xmo.physics.sublayer import CORRECTIONS
from xmo.physics.sublayer.base import Sublayer
from xmo.physics.sublayer.depth import DEFAULT_TOP, MOVING_TOPS, TOP_RULES, MovingTop, check_moving_top
from xmo.physics.sublayer.deridder2010 import DeRidder2010
from xmo.physics.sublayer.harman2007 import HarmanFinnigan
from xmo.physics.surface import kb_inverse as kb
from xmo.physics.surface.kb_inverse import HeatRoughness
from xmo.physics.surface.roughness import CANOPY_MODELS, CanopyRoughness

T = TypeVar("T")


class Given(NamedTuple):
    """The keywords of a call that name inputs. Two of those may name a model in place of data."""

    data: dict[str, Any]
    heat_model: HeatRoughness | None
    top: float | str | MovingTop


def _named(option: str, value: Any, table: Mapping[str, T], *kinds: type) -> T:
    if isinstance(value, str):
        return choose(option, value, table)
    if isinstance(value, kinds):
        return value  # type: ignore[return-value]
    hint = f" Pass an instance: {value.__name__}()." if isinstance(value, type) else ""
    raise XmoError(
        f"{option}={value!r} is neither a name, such as {next(iter(table))!r}, nor an instance of "
        f"xmo.models.{kinds[0].__name__}.{hint}"
    )


def _take_model(data: dict[str, Any], name: str, models: list[str], variables: Container[Any]) -> Any:
    """Remove and return the keyword `name` if it names a model, and so is no value."""
    value = data.get(name)
    if not isinstance(value, str) or value in variables or units.split_quantity(value):
        return None
    if value not in models:
        text = "{} is neither a variable of the Dataset, a value, nor a model.{} The models are {}."
        raise XmoError(text, Keyword(name, value), suggestion(value, models), ", ".join(map(repr, models)))
    return data.pop(name)


def _heat_model(data: dict[str, Any], variables: Container[Any]) -> HeatRoughness | None:
    if isinstance(data.get("kb_inverse"), HeatRoughness | type):
        return _named("kb_inverse", data.pop("kb_inverse"), kb.MODELS, HeatRoughness)
    name = _take_model(data, "kb_inverse", [*kb.CONSTANTS, *kb.MODELS], variables)
    if name in kb.CONSTANTS:
        data["kb_inverse"] = kb.CONSTANTS[name]
    return kb.MODELS.get(name)


def _top(data: dict[str, Any], variables: Container[Any]) -> float | str | MovingTop:
    value = data.get("sublayer_height")
    if callable(value):
        check_moving_top(value)
        return data.pop("sublayer_height")
    if isinstance(value, str) and (multiple := re.fullmatch(r"\s*(\d+\.?\d*)\s*\*?\s*h\s*", value)):
        del data["sublayer_height"]
        return check_number(phrase("The multiple of h in {sublayer_height=}"), float(multiple[1]), 1, 20)
    name = _take_model(data, "sublayer_height", [*TOP_RULES, *MOVING_TOPS], variables)
    return MOVING_TOPS.get(name, name) or DEFAULT_TOP


def given_inputs(keywords: Mapping[str, Any], variables: Container[Any]) -> Given:
    """Tell data from models. The name of one of the Dataset's `variables` is data."""
    data = {name: value for name, value in keywords.items() if name in TERMS}
    return Given(data, _heat_model(data, variables), _top(data, variables))


def _functions(scheme: Scheme, surface: SurfaceType, given: Any) -> Functions:
    if given is None:
        own, usual = surface.functions, FAMILIES[DEFAULT_FAMILY]
        # A scheme that was published with its own functions keeps them.
        if own is not None and scheme.functions is usual and type(scheme).check is Scheme.check:
            return own
        return scheme.functions or usual
    if scheme.functions is None:
        raise XmoError("{scheme=} has no universal functions. Leave {functions=} out.", scheme=scheme.name)
    family = own_functions.functions(given)
    try:
        scheme.check(family)
    except XmoError as error:
        if usable := usable_families(scheme):
            raise XmoError("{} It takes {}.", error, ", ".join(usable)) from None
        raise
    return family


def own_lengths_error(names: list[str]) -> XmoError:
    return XmoError(
        "{rsl=} sets its own d, z0m, z0h and sublayer depth from canopy_height and leaf_area_index, so it cannot "
        "take {}. Leave that out{}, or use {}.",
        *(", ".join(names), Advice(" (a variable with ds.drop_vars)", ""), Keyword("rsl", DeRidder2010.name)),
        rsl=HarmanFinnigan.name,
    )


def _conflict(config: Configuration, keywords: Mapping[str, Any]) -> str | None:
    """Why the choices do not go together."""
    method, scheme, correction = config.method, config.scheme, config.correction
    names = {"method": method.name, "scheme": scheme.name, "surface": config.surface.name}
    say = partial(phrase, latent=config.latent, branch="more_stable", **names)
    if method.solved_as not in scheme.methods:
        able = ", ".join(name for name, other in SCHEMES.items() if method.solved_as in other.methods)
        text = "{scheme=} serves the methods {}, not {method!r}. For that, use one of the schemes {}."
        return say(text, ", ".join(scheme.methods), able)
    if correction is not None and scheme.functions is None:
        return say("{scheme=} has no phi for {rsl=} to correct. Use a scheme that has, such as 'exact'.")
    if correction is not None and not config.surface.has_canopy:
        return say("{rsl=} corrects for a canopy, which {surface=} has not. Leave one of them out.")
    if "roughness" in keywords and not config.surface.has_canopy:
        return say("{roughness=} is a model of a canopy, and {surface=} has its own. Leave one out.")
    if isinstance(correction, HarmanFinnigan) and not scheme.solves_sublayer:
        text = "{rsl=} changes d and z0 with stability, which {scheme=} cannot follow. Use {} or 'iterative', or {}."
        return say(text, Keyword("scheme", "exact"), Keyword("rsl", DeRidder2010.name), rsl=correction.name)
    if isinstance(correction, HarmanFinnigan) and config.neutral:
        return say(
            "{rsl=} has no roughness length for {neutral=} to start from. Leave one out.", rsl=correction.name
        )
    if config.latent == "fitted" and not config.surface.takes_fitted_latent:
        return say("{latent=} is a model of plants. Leave it out: {surface=} has its own latent heat flux.")
    if config.second_root and not method.given_flux:
        return say(
            "{branch=} chooses among the roots of {method=}. Leave it out for other methods.", method="flux"
        )
    if method.given_flux and config.latent in FROM_HUMIDITY:
        return say(
            "{method=} uses no humidity difference. Its latent heat flux is {latent=}.", latent="residual"
        )
    if config.latent == "penman_monteith" and not method.from_surface:
        text = "{latent=} needs the resistance from the surface up, which {method=} does not give. Use {} or 'flux', "
        return say(text + "or between levels {}.", Keyword("method", "bulk"), Keyword("latent", "bowen"))
    return None


def _refuse_combinations(config: Configuration, keywords: Mapping[str, Any]) -> None:
    if conflict := _conflict(config, keywords):
        raise XmoError(conflict)
    if isinstance(config.correction, HarmanFinnigan):
        lengths = [name for name in ("roughness", "kb_inverse", "sublayer_height") if name in keywords]
        if lengths or config.shifted:
            raise own_lengths_error([*lengths, "height_convention"] if config.shifted else lengths)
    if isinstance(config.correction, DeRidder2010) and not config.from_surface:
        warn(
            "{rsl=} (his Eq. 13) is good to 4 % from the surface, but between close levels H can be 40 % off. "
            "With {method=}, use {}.",
            Keyword("rsl", "deridder2010_integral"),
            rsl=DeRidder2010.name,
            method=config.method.name,
        )


def configure(keywords: Mapping[str, Any], given: Given) -> Configuration:
    """The options among a call's keywords."""
    options = DEFAULTS | dict(keywords)
    scheme = _named("scheme", options["scheme"], SCHEMES, Scheme)
    surface = _named("surface", options["surface"], SURFACES, SurfaceType)
    functions = _functions(scheme, surface, options["functions"])
    for name in ("method", "latent", "branch", "height_convention"):
        check_choice(name, options[name], choices(name))

    def number(name: str, low: float, high: float) -> float | None:
        return None if options[name] is None else check_number(Keyword(name), options[name], low, high)

    method, rsl, gusts, neutral = (
        METHODS[options["method"]],
        options["rsl"],
        options["gustiness"],
        options["neutral"],
    )
    if gusts is None:
        gustiness = surface.gustiness if method.from_surface else None
    else:
        gustiness = (float(gusts) if isinstance(gusts, bool) else number("gustiness", 0, 5)) or None
    if neutral is not None:
        check_choice("neutral", neutral, (True, False))
    config = Configuration(
        method=method,
        scheme=scheme,
        functions=functions,
        von_karman=number("von_karman", 0.2, 0.6) or float(functions.von_karman),
        correction=None if rsl is None else _named("rsl", rsl, CORRECTIONS, Sublayer, HarmanFinnigan),
        surface=surface,
        roughness=_named(
            "roughness", keywords.get("roughness", "proportional"), CANOPY_MODELS, CanopyRoughness
        ),
        heat_model=given.heat_model,
        top=given.top,
        gustiness=gustiness,
        shifted=options["height_convention"] == "z+z0m",
        latent=options["latent"],
        second_root=options["branch"] == "more_stable",
        schmidt=number("schmidt_number", 0.1, 1e7),
        neutral=method.from_surface and (not surface.has_canopy if neutral is None else neutral),
    )
    _refuse_combinations(config, keywords)
    return config
