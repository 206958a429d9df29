"""What the network of towers has taught. The values, with their credits, are in coefficients.toml."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib import resources
from typing import Any


def _is(meaning: str) -> Any:
    return field(metadata={"meaning": meaning})


@dataclass(frozen=True, kw_only=True)
class Coefficients:
    """Errors are mean absolute errors. "Short" and "tall" are the limits for canopies far from 3 m."""

    roughness_short: float = _is("m; z0m of short cover, whatever its listed height")
    roughness_tall: float = _is("z0m over the height of a tall canopy")
    minimum_wind: float = _is("m/s; added to the wind in quadrature. It is set, as median days have no calms")
    kb_inverse_short: float = _is("kB^-1 of short cover that is no warmer than the air")
    kb_inverse_tall: float = _is("the same of a tall canopy")
    kb_inverse_growth: float = _is("s/m/K; its growth with u* times the surface's excess temperature")
    temperature_error: float = _is("K; error of that excess, once its offset is known")
    temperature_relative_error: float = _is("the further error, as a share of the excess")
    sunshine_share: float = _is(
        "over a tall canopy, the share of the daytime disagreement that is the radiometer's"
    )
    sensible_fraction: float = _is(
        "H over net radiation by day, at 50 % humidity and Delta/(Delta + gamma) = 0.6"
    )
    fraction_equilibrium_short: float = _is("its change with Delta/(Delta + gamma), over short cover")
    fraction_equilibrium_tall: float = _is("the same over a tall canopy")
    fraction_humidity: float = _is("its change with the relative humidity")
    night_fraction: float = _is("s/m; H over net radiation by night, per unit of u*")
    heat_flux_offset: float = _is("W/m^2; H where net radiation is zero")
    balance_error: float = _is("W/m^2; error of that H")
    balance_relative_error: float = _is("the further error by day, as a share of net radiation")
    surface_temperature_offset: float = _is("K; the median site's, for a record too short to show its own")
    offset_spread: float = _is("K; the mean distance of the sites' own from that")
    radiation_offset: float = _is("K m^2/kW; the median tall canopy's, for such a record")
    albedo_short: float = _is("of short cover, for net radiation where it is not measured")
    albedo_tall: float = _is("the same of a tall canopy")
    net_longwave: float = _is("W/m^2; likewise, where longwave is not measured either")
    net_longwave_per_shortwave: float = _is("its change with shortwave radiation")
    net_radiation_error: float = _is("W/m^2; error of such an estimate")
    line_slope: float = _is("of the benchmark, a least-squares line of H on shortwave radiation")
    line_intercept: float = _is("W/m^2; of that line")
    heat_interval: float = _is("80 % of the errors of H are within this many times the expected one")
    friction_interval: float = _is("80 % of the errors of u* are within this share of it")
    heat_noise: float = _is("W/m^2; added in quadrature to the half-width of H's interval for half-hours")
    heat_relative_noise: float = _is("its growth with |H|")
    friction_noise: float = _is("m/s; the same of u*")
    friction_relative_noise: float = _is("its growth with u*")
    #: The standard deviation between sites of each parameter that a tower's own fluxes can revise, on its own scale.
    spreads: Mapping[str, float]
    #: The sites that were fitted to.
    sites: tuple[str, ...] = ()

    @staticmethod
    def of(table: Mapping[str, Any]) -> "Coefficients":
        return Coefficients(**{**table, "sites": tuple(table.get("sites", ()))})


@cache
def packaged() -> Coefficients:
    text = resources.files(__package__).joinpath("coefficients.toml").read_text("utf-8")
    return Coefficients.of(tomllib.loads(text))
