"""The options of `fluxes` and its kin, each declared once. Editors, `help` and the command line all read this."""

import os
from collections.abc import Callable, Mapping
from enum import Enum, auto
from typing import Annotated, Any, Literal, NamedTuple, TypedDict, get_args, get_origin

import xarray as xr

from xmo.labelled.keywords import Heights, PlainKeywords, Value
from xmo.methods.configuration import Configuration, Latent, SurfaceType
from xmo.methods.flux_methods import MethodName
from xmo.methods.surfaces import SurfaceName
from xmo.physics.schemes import SchemeName
from xmo.physics.schemes.base import Scheme
from xmo.physics.similarity.families import FunctionsLike
from xmo.physics.sublayer import Correction, RslName
from xmo.physics.sublayer.depth import MovingTop, TopName
from xmo.physics.surface.kb_inverse import HeatRoughness, KbName
from xmo.physics.surface.roughness import CanopyRoughness, RoughnessName

Calibration = xr.Dataset | str | os.PathLike[str] | None
RslLike = RslName | Correction
SurfaceLike = SurfaceName | SurfaceType
RoughnessLike = RoughnessName | CanopyRoughness
KbLike = KbName | HeatRoughness | Value
TopLike = TopName | MovingTop | Value


class Scope(Enum):
    """What an option belongs to."""

    #: The ground and the constants, which the observed stability takes too.
    SITE = auto()
    #: The layer and what crosses it, whatever solves the equations.
    LAYER = auto()
    #: How the equations are solved. The yardstick of a ranking does without these.
    SOLUTION = auto()
    #: The flux of a scalar.
    SCALAR = auto()


class Option(NamedTuple):
    """All that is said of an option besides its type."""

    meaning: str
    scope: Scope = Scope.LAYER
    default: Any = None
    #: What the command line takes for it.
    spelling: str = "NAME"
    #: Whether a call with these choices has any use for it.
    applies: Callable[[Configuration], bool] = lambda config: True


# fmt: off
class FluxKeywords(PlainKeywords, total=False):
    """The keywords that every method with a scheme takes."""

    scheme: Annotated[SchemeName | Scheme, Option("How the equations are solved.", Scope.SOLUTION, "exact")]
    functions: Annotated[FunctionsLike | None, Option(
        "The universal functions, by default the scheme's own: one name, or one for each half, as in "
        "stable=cheng2005,unstable=dyer1974.", Scope.SOLUTION, spelling="NAMES")]
    rsl: Annotated[RslLike | None, Option("Correct for the roughness sublayer over a tall canopy.", Scope.SOLUTION)]
    surface: Annotated[SurfaceLike, Option("The kind of surface.", Scope.SITE, "land")]
    roughness: Annotated[RoughnessLike | None, Option("How d and z0m follow from the canopy.", Scope.SITE)]
    kb_inverse: Annotated[KbLike, Option(
        "kB^-1 = ln(z0m/z0h), which sets the roughness for heat: a number (2 by default), or a model's name.",
        spelling="VALUE", applies=lambda config: config.from_surface)]
    sublayer_height: Annotated[TopLike, Option(
        "The top of the roughness sublayer: a length, a multiple of the canopy height ('2 h' by default), or a "
        "rule's name.", spelling="LENGTH", applies=lambda config: config.surface.has_canopy)]
    element_spacing: Annotated[Value, Option(
        "The distance between trees or houses, for some rules of the sublayer's height.", spelling="LENGTH")]
    gustiness: Annotated[bool | float | None, Option(
        "Add convective gusts to the wind, with this coefficient. It is 1.2 for coare3.6 and lake, and else 0.",
        spelling="NUMBER")]
    neutral: Annotated[bool | None, Option(
        "Whether to give the wind and the coefficients at 10 m in neutral air. By default, all surfaces but land do.",
        Scope.SOLUTION, spelling="yes|no", applies=lambda config: config.from_surface)]
    height_convention: Annotated[Literal["z", "z+z0m"], Option(
        "Whether z0m is added to all heights, as in ECMWF's model.", default="z")]
    von_karman: Annotated[float | None, Option(
        "Von Karman's constant. By default it is the functions' own.", Scope.SITE, spelling="NUMBER")]
    latent: Annotated[Latent, Option(
        "How to get the latent heat flux. The default needs a humidity difference.", default="auto")]
    branch: Annotated[Literal["less_stable", "more_stable"], Option(
        "Which solution the flux method takes in stable air.", Scope.SOLUTION, "less_stable")]
    scalar: Annotated[Value, Option(
        "A mole fraction or mass ratio, such as CO2, whose flux is wanted.", Scope.SCALAR, spelling="COLUMN")]
    surface_scalar: Annotated[Value, Option(
        "That scalar's value or column at the surface.", Scope.SCALAR, spelling="VALUE")]
    scalar_height: Annotated[Heights, Option("That scalar's height, or its levels.", Scope.SCALAR, spelling="LENGTHS")]
    schmidt_number: Annotated[float | None, Option(
        "That scalar's Schmidt number. By default it is that of heat.", Scope.SCALAR, spelling="NUMBER")]


class LeadingKeywords(TypedDict, total=False):
    """The options that a method names in its own signature, if it takes them."""

    method: Annotated[MethodName, Option(
        "bulk takes one level and the surface temperature, gradient two levels, profile all levels, and flux the "
        "wind and a measured sensible heat flux.", default="bulk")]
    calibration: Annotated[Calibration, Option(
        "A saved fit; or, for a mast without eddy covariance, network, which uses what other towers have taught.",
        Scope.SOLUTION, spelling="FILE|network")]
    uncertainty: Annotated[Mapping[str, Value] | None, Option(
        "Standard errors of inputs, which add those of u* and H: wind_speed='0.1 m/s'.", spelling="INPUT=ERROR")]
# fmt: on


_DECLARED = {
    name: get_args(kind)
    for name, kind in (LeadingKeywords.__annotations__ | FluxKeywords.__annotations__).items()
    if get_origin(kind) is Annotated
}
TYPES = {name: kind for name, (kind, _) in _DECLARED.items()}
OPTIONS: dict[str, Option] = {name: option for name, (_, option) in _DECLARED.items()}
DEFAULTS = {name: option.default for name, option in OPTIONS.items()}


def choices(name: str) -> list[str]:
    """The names that an option takes."""
    kinds = TYPES[name], *get_args(TYPES[name])
    return [word for kind in kinds if get_origin(kind) is Literal for word in get_args(kind)]


def in_scope(scope: Scope) -> list[str]:
    return [name for name, option in OPTIONS.items() if option.scope is scope]


def not_default(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a call's keywords that are not at their defaults."""
    return {
        name: value
        for name, value in keywords.items()
        if value is not None
        and (value is not False or bool in get_args(TYPES.get(name)))
        and not (isinstance(value, str) and DEFAULTS.get(name) == value)
    }
