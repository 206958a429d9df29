"""The inputs as keywords, signatures that list every keyword, and the warning of one that is not used."""

import functools
import inspect
import typing
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeAlias, TypedDict, TypeVar

import pint
import xarray as xr

from xmo.errors import Keyword, Message, UnknownKeywordError, suggestion, warn

F = TypeVar("F", bound=Callable[..., Any])

#: A variable's name, a text such as "42 m", a quantity, a DataArray, or a number where there is no unit.
Value: TypeAlias = str | float | pint.Quantity | xr.DataArray | None
Heights: TypeAlias = Value | Sequence[Value]


class PlainKeywords(TypedDict, total=False):
    """The inputs of the vocabulary that only ever take values."""

    wind_speed: Value
    eastward_wind: Value
    northward_wind: Value
    wind_direction: Value
    air_temperature: Value
    air_pressure: Value
    specific_humidity: Value
    relative_humidity: Value
    vapor_pressure: Value
    vapor_pressure_deficit: Value
    dew_point: Value
    vapor_mole_fraction: Value
    surface_temperature: Value
    water_temperature: Value
    salinity: Value
    surface_current: Value
    eastward_current: Value
    northward_current: Value
    longwave_out: Value
    longwave_in: Value
    emissivity: Value
    surface_specific_humidity: Value
    surface_relative_humidity: Value
    surface_conductance: Value
    sea_ice_fraction: Value
    shortwave_in: Value
    shortwave_out: Value
    ppfd: Value
    net_radiation: Value
    ground_heat_flux: Value
    precipitation: Value
    rain_rate: Value
    soil_water_content: Value
    height: Value
    measurement_height: Heights
    wind_height: Heights
    temperature_height: Heights
    humidity_height: Heights
    canopy_height: Value
    leaf_area_index: Value
    displacement_height: Value
    roughness_length: Value
    roughness_length_heat: Value
    boundary_layer_height: Value
    elevation: Value
    snow_depth: Value
    crosswind_deviation: Value
    friction_velocity: Value
    sensible_heat_flux: Value
    latent_heat_flux: Value


class InputKeywords(PlainKeywords, total=False):
    """Every input of the vocabulary. In `fluxes`, these two also take models."""

    kb_inverse: Value
    sublayer_height: Value


_USED: ContextVar[set[str] | None] = ContextVar("xmo_used_keywords", default=None)


def note_use(names: Iterable[str]) -> None:
    """Count keywords as used by the user's call that is running."""
    if (used := _USED.get()) is not None:
        used.update(names)


@contextmanager
def own_count() -> Iterator[set[str]]:
    """The keywords that are used within the block. They do not count for the call around it."""
    token = _USED.set(used := set[str]())
    try:
        yield used
    finally:
        _USED.reset(token)


def explicit(function: F, defaults: Mapping[str, Any] | None = None) -> F:
    """Spell out `**inputs: Unpack[...]`, refuse a misspelt keyword, and warn of one that is not used.

    Editors and type checkers read the keywords from the TypedDict; `help` and Jupyter read them from the
    signature that is set here, with their `defaults` or else None.
    """
    signature = inspect.signature(function)
    parameters = dict(signature.parameters)
    for name, parameter in signature.parameters.items():
        if parameter.kind is parameter.VAR_KEYWORD:
            del parameters[name]
            for keyword, kind in typing.get_type_hints(typing.get_args(parameter.annotation)[0]).items():
                shown = parameter.empty if kind in (Value, Heights) else kind
                default = (defaults or {}).get(keyword)
                spelled = inspect.Parameter(
                    keyword, parameter.KEYWORD_ONLY, default=default, annotation=shown
                )
                parameters.setdefault(keyword, spelled)

    def is_given(keyword: str, value: Any) -> bool:
        default = parameters[keyword].default
        return value is not None and not (type(value) is type(default) and value == default)

    @functools.wraps(function)
    def checked(*args: Any, **keywords: Any) -> Any:
        for keyword in keywords:
            if keyword not in parameters:
                hint = suggestion(keyword, parameters.keys() - {"self"}) or " Its help lists them."
                raise UnknownKeywordError(f"{function.__name__}() has no keyword {keyword!r}.{hint}")
        if _USED.get() is not None:  # one method serves another, whose caller gets the warning
            return function(*args, **keywords)
        with own_count() as used:
            result = function(*args, **keywords)
        used.update(signature.parameters)
        if unused := [
            Keyword(name) for name in keywords if name not in used and is_given(name, keywords[name])
        ]:
            listed = Message(", ").join(unused)
            warn("This call of {}() makes no use of {}, which has no effect.", function.__name__, listed)
        return result

    checked.__signature__ = signature.replace(parameters=list(parameters.values()))  # type: ignore[attr-defined]
    return typing.cast(F, checked)
