"""Output that describes itself: CMIP and other CF files, and the land models' ALMA convention.

- CF (https://cfconventions.org, section 7.3): `cell_methods` says whether a value is a mean or an instant, and the
  bounds of time what a mean covers. CMIP6's table 3hr (https://github.com/PCMDI/cmip6-cmor-tables) has hfss and hfls
  as means, positive upward, beside instants of the state.
- ALMA (https://web.lmd.jussieu.fr/~polcher/ALMA/descriptions.html) allows two signs: the traditional one, with Qh and
  Qle positive away from the surface, and the mathematical one. The attribute SurfSgn_convention may say which,
  and some models say it wrongly.
  Models differ in what a stamp marks, and a run for one site is commonly on that site's clock.

What a file does not say is asked for.
"""

import re
from typing import get_args

import numpy as np
import xarray as xr

from xmo.errors import Keyword, Message, XmoError, phrase
from xmo.io.weather_models.fields import HEAT_FLUXES, Field, Header, ModelFormat, When
from xmo.io.weather_models.options import LOCAL, ModelStamp
from xmo.labelled import units
from xmo.labelled.vocabulary import HUMIDITY, OBSERVED, TERMS

_CMIP_NAMES = {
    "sensible_heat_flux": "hfss",
    "latent_heat_flux": "hfls",
    "wind_speed": "sfcWind",
    "eastward_wind": "uas",
    "northward_wind": "vas",
    "air_temperature": "tas",
    "specific_humidity": "huss",
    "relative_humidity": "hurs",
    "air_pressure": "ps",
    "surface_temperature": "ts tslsi",
    "shortwave_in": "rsds",
    "shortwave_out": "rsus",
    "longwave_in": "rlds",
    "longwave_out": "rlus",
    "elevation": "orog",
    "land_fraction": "sftlf",
}
_ALMA_NAMES = {
    "sensible_heat_flux": "Qh",
    "latent_heat_flux": "Qle",
    "ground_heat_flux": "Qg",
    "friction_velocity": "Ustar ustar",
    "wind_speed": "Wind",
    "eastward_wind": "Wind_E",
    "northward_wind": "Wind_N",
    "air_temperature": "Tair",
    "specific_humidity": "Qair",
    "air_pressure": "PSurf Psurf",
    "surface_temperature": "AvgSurfT RadT",
    "shortwave_in": "SWdown",
    "longwave_in": "LWdown",
    "net_shortwave": "SWnet",
    "net_longwave": "LWnet",
    "net_radiation": "Rnet",
    "measurement_height": "reference_height",
    "canopy_height": "canopy_height",
    "elevation": "elevation",
}
#: The usual height of CMIP's near-surface variables, for a file that has lost its coordinate.
_USUAL_HEIGHTS = {"sfcWind": 10.0, "uas": 10.0, "vas": 10.0, "tas": 2.0, "huss": 2.0, "hurs": 2.0}
_IN_THE_AIR = ("wind_speed", "eastward_wind", "northward_wind", "air_temperature", *HUMIDITY)
_CONSTANTS = ("elevation", "land_fraction", "measurement_height", "canopy_height")
_STANDARD_NAMES = {
    standard: name
    for name, term in TERMS.items()
    for standard in term.standard_names
    if name not in ("height", "precipitation", "wind_direction")
    and not standard.startswith(("sea_", "air_pressure"))
} | {
    "surface_downward_sensible_heat_flux": "sensible_heat_flux",
    "surface_downward_latent_heat_flux": "latent_heat_flux",
    "surface_net_downward_shortwave_flux": "net_shortwave",
    "surface_net_downward_longwave_flux": "net_longwave",
    "surface_downwelling_shortwave_flux": "shortwave_in",
    "surface_downwelling_longwave_flux": "longwave_in",
    "land_area_fraction": "land_fraction",
    "land_binary_mask": "land_fraction",
}
#: The ranks of a variable that the user names, and of one that is known by its standard_name alone.
_NAMED, _BY_STANDARD_NAME = -1, 10

_ASK_STAMP = phrase(
    "what a time marks. Pass {stamp=} as one of {}. A run that keeps the times of PLUMBER2's forcing has 'start'.",
    ", ".join(map(repr, get_args(ModelStamp))),
)
_ASK_SIGN = phrase(
    "the sign of the heat fluxes. Pass {positive=} if they are positive away from the surface, or 'down'.",
    positive="up",
)
_ASK_CLOCK = phrase(
    "its clock. Pass {} if that is the tower's, as in PLUMBER2, or {} for UTC.",
    *(Keyword("utc_offset", offset) for offset in (LOCAL, 0)),
)


def _coordinates(header: Header, name: str) -> list[xr.Variable]:
    """The coordinates of a variable that have one value."""
    variable = header.ds.variables[name]
    listed = str(variable.attrs.get("coordinates", variable.encoding.get("coordinates", ""))).split()
    known = (header.ds.variables.get(key) for key in (*(listed or header.ds[name].coords), *variable.dims))
    return [coordinate for coordinate in known if coordinate is not None and coordinate.size == 1]


def _height(header: Header, name: str) -> float | None:
    for coordinate in _coordinates(header, name):
        unit = units.read_unit(str(coordinate.attrs.get("units")), units.LENGTH)
        if unit and coordinate.attrs.get("standard_name") == "height":
            return float(coordinate.values.item()) * unit.scale
    if name in _USUAL_HEIGHTS:
        header.notes.append(
            f"{name} states no height, and was taken to be at the usual {_USUAL_HEIGHTS[name]:g} m."
        )
    return _USUAL_HEIGHTS.get(name)


def _method(header: Header, name: str) -> str | None:
    """The last that `cell_methods` applies to time, as in 'area: time: mean (interval: 1 hr)'."""
    text = re.sub(r"\(.*?\)", "", str(header.ds.variables[name].attrs.get("cell_methods", ""))).lower()
    axis = re.escape(str(header.stamps.dim).lower()) if header.stamps else "time"
    methods = re.findall(rf"\b(?:time|{axis})\s*:\s*(?:\w+:\s*)*(\w+)", text)
    others = (method for method in methods if method not in ("mean", "point"))
    return next(others, methods[-1] if methods else None)


def _when(header: Header, quantity: str, name: str) -> When | None:
    """None if the file does not tell. CF makes an instant of an unmarked state; an unmarked flux is seldom one."""
    stamps, method = header.stamps, _method(header, name)
    if quantity in _CONSTANTS or stamps is None or stamps.dim not in header.ds.variables[name].dims:
        return "constant"
    if method == "point":
        return "instant"
    if header.options.stamp is not None:
        return header.options.stamp
    if stamps.bounds is not None:
        return "bounds"
    return "instant" if method is None and quantity not in OBSERVED and not _is_alma(header.ds) else None


def _positive(header: Header, name: str) -> str | None:
    """The direction in which a heat flux is positive, if the file says. GRIB's converters say it wrongly."""
    attrs = header.ds.variables[name].attrs
    convention = str(header.ds.attrs.get("SurfSgn_convention")).lower()
    if any(str(key).startswith("GRIB_") for key in attrs):
        return None
    words = re.findall(r"(up|down)ward", f"{attrs.get('standard_name')} {attrs.get('long_name')}".lower())
    said = {*words, str(attrs.get("positive")).lower()} & {"up", "down"}
    said |= {"up"} if convention.startswith("traditional") else set()
    said |= {"down"} if convention.startswith("mathematical") else set()
    if not said and name in ("hfss", "hfls"):
        return "up"
    return said.pop() if len(said) == 1 else None


def _is_buried(name: str, variable: xr.Variable) -> bool:
    """Whether a "surface temperature" is that of a layer of soil, as ECMWF's stl1 is."""
    in_soil = re.fullmatch(r"stl\d", name) or "soil" in str(variable.attrs.get("long_name")).lower()
    return bool(in_soil) and variable.attrs.get("standard_name") == "surface_temperature"


def _candidates(header: Header, names: dict[str, str]) -> list[tuple[str, str, int]]:
    """Each quantity, variable and rank: as the user names it, by the convention's name, or by standard_name."""
    ds, named = header.ds, header.options.variables
    found = [(quantity, name, _NAMED) for quantity, name in named.items() if name in ds.variables]
    found += header.find({quantity: own for quantity, own in names.items() if quantity not in named})
    settled = {*named, *(quantity for quantity, _, _ in found)}
    # ECMWF's standard names have wrong signs and levels. What can be read of its files, the format ERA5 knows.
    from_ecmwf = ds.attrs.get("GRIB_centre") == "ecmf" or "grib_to_netcdf" in str(ds.attrs.get("history"))
    for name, variable in () if from_ecmwf and header.options.format is None else ds.variables.items():
        quantity = _STANDARD_NAMES.get(str(variable.attrs.get("standard_name")).strip())
        aloft = "air_pressure" in (own.attrs.get("standard_name") for own in _coordinates(header, str(name)))
        layered = quantity not in OBSERVED and bool(header.surplus_dims(str(name)))
        if quantity and quantity not in settled and not (aloft or layered or _is_buried(str(name), variable)):
            found.append((quantity, str(name), _BY_STANDARD_NAME))
    return [candidate for candidate in found if _method(header, candidate[1]) in (None, "mean", "point")]


def _fields(header: Header, names: dict[str, str], questions: list[str]) -> list[Field]:
    fields = []
    for quantity, name, rank in _candidates(header, names):
        when, positive = _when(header, quantity, name), header.options.positive or _positive(header, name)
        if when is None:
            questions.append(_ASK_STAMP)
        if quantity in HEAT_FLUXES and not positive:
            questions.append(_ASK_SIGN)
        sign = header.upward(positive or "up") if quantity in HEAT_FLUXES else 1.0
        height = _height(header, name) if quantity in _IN_THE_AIR else None
        try:
            field = header.field(quantity, name, when or "instant", sign=sign)
            fields.append(field._replace(rank=rank, height=height))
        except XmoError as error:
            if quantity in OBSERVED or rank == _NAMED:
                raise
            header.notes.append(phrase("{} was left out. {}", name, error))
    if questions:
        raise XmoError(Message("\n- ").join([f"{header.source} does not say", *dict.fromkeys(questions)]))
    return fields


def _is_alma(ds: xr.Dataset) -> bool:
    return not {"Qh", "Qle", "SWnet", "Tair"}.isdisjoint(ds.variables)


def _alma_offset(header: Header) -> float | None:
    """CABLE marks its times 'GMT' or 'LOC'. Without a mark, a grid is on UTC, and a single site may be on either."""
    attrs = header.stamps.attrs if header.stamps else {}
    if str(attrs.get("coordinate")).startswith("LOC"):
        return np.nan
    zoned = re.search(r"(UTC|GMT|Z|:\d\d ?[+-]\d\d?(:?\d\d)?)$", str(attrs.get("units")).strip())
    on_utc = zoned or header.cell_dims or not attrs or str(attrs.get("coordinate")).startswith("GMT")
    return 0.0 if on_utc else None


def _alma_fields(header: Header) -> list[Field]:
    unknown = header.options.utc_offset is None and _alma_offset(header) is None
    return _fields(header, _ALMA_NAMES, [_ASK_CLOCK] if unknown else [])


CF = ModelFormat("CF", lambda ds: True, lambda header: _fields(header, _CMIP_NAMES, []), reach=250.0)
ALMA = ModelFormat(
    "ALMA", _is_alma, _alma_fields, lambda header: _alma_offset(header) or 0.0, may_misstate_sign=True
)
