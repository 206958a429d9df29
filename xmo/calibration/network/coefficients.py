"""The coefficients that were fitted to the network of towers. coefficients.toml has their values and meanings."""

import json
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib import resources
from math import isfinite
from types import SimpleNamespace
from typing import Any

Table = Mapping[str, float]


@dataclass(frozen=True, kw_only=True)
class Coefficients:
    """A field for each table of the file."""

    #: Of the equations. Stored calibrations keep their values, so a change in those needs a new number.
    version: int
    sites: tuple[str, ...]
    line_slope: float
    line_intercept: float
    reflection: Table
    sky: Table
    emission: Table
    ground: Table
    wind: Table
    available: Table
    conductance: Table
    evaporation: Table
    imbalance: Table
    radiometer: Table
    site: Table
    #: By flux.
    interval: Mapping[str, Table]
    spreads: Table

    @staticmethod
    def of(tables: Mapping[str, Any]) -> "Coefficients":
        return Coefficients(**{**tables, "sites": tuple(tables["sites"])})


#: Those of version 1 have no tables, and no number.
Stored = Coefficients | SimpleNamespace
_VERSION_1 = (
    "roughness_short", "roughness_tall", "minimum_wind", "kb_inverse_short", "kb_inverse_tall", "kb_inverse_growth",
    "temperature_error", "temperature_relative_error", "sunshine_share", "sensible_fraction",
    "fraction_equilibrium_short", "fraction_equilibrium_tall", "fraction_humidity", "night_fraction",
    "heat_flux_offset", "balance_error", "balance_relative_error", "surface_temperature_offset", "offset_spread",
    "radiation_offset", "albedo_short", "albedo_tall", "net_longwave", "net_longwave_per_shortwave",
    "net_radiation_error", "line_slope", "line_intercept", "heat_interval", "friction_interval", "heat_noise",
    "heat_relative_noise", "friction_noise", "friction_relative_noise",
)  # fmt: skip
_LISTS = {"sites": (), "spreads": ()}


@cache
def packaged() -> Coefficients:
    text = resources.files(__package__).joinpath("coefficients.toml").read_text("utf-8")
    return Coefficients.of(tomllib.loads(text))


def _is_like(found: Any, usual: Any) -> bool:
    """Whether a stored entry has the tables and names of the package's, with a finite number for each."""
    if isinstance(usual, Mapping):
        return found.keys() == usual.keys() and all(_is_like(found[name], usual[name]) for name in usual)
    return isinstance(usual, tuple) or isfinite(found)


def from_json(text: str) -> Stored:
    """Those of a stored calibration. A ValueError means that they are damaged, or of a later version."""
    tables = json.loads(text)
    try:
        if "version" not in tables and _is_like(tables, dict.fromkeys(_VERSION_1, 0.0) | _LISTS):
            return SimpleNamespace(**tables)
        if tables.get("version") == packaged().version and _is_like(tables, vars(packaged())):
            return Coefficients.of(tables)
    except (AttributeError, TypeError):  # a number in place of a table, or the reverse
        pass
    raise ValueError("These are not the coefficients of the network.")
