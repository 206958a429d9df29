"""Conventions for netCDF: PLUMBER2 and ALMA, OzFlux, and CF in general."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from xmo.io.formats.description import Column, Format
from xmo.io.tables.table import Table
from xmo.io.times.summer_time import standard_offset


def _attribute(table: Table, *names: str) -> str | None:
    return next((str(table.attrs[name]).strip() for name in names if table.attrs.get(name)), None)


CF = Format(
    "cf",
    "CF netCDF or Zarr",
    lambda table: True,
    family="netcdf",
    common_names=True,
    gap_fill_flags=("{}_gap_filled",),
    alias_gap_fill_flags=("{}_qc",),
    site=lambda table: _attribute(table, "site", "site_code", "site_id"),
)

PLUMBER2 = replace(
    CF,
    name="plumber2",
    title="PLUMBER2 or ALMA",
    recognise=lambda table: table.has("Tair", "SWdown") or table.has("Qh", "Qle"),
    columns={
        # The Met files have no flags for Qair, which is made from the relative humidity.
        "specific_humidity": (Column("Qair", flagged_as="RH"),),
        "air_temperature": "Tair",
        "air_pressure": "Psurf",
        "sensible_heat_flux": "Qh",
        "latent_heat_flux": "Qle",
    },
    gap_fill_flags=("{}_qc",),
    stamp="start",
)


def _ozflux_properties(table: Table) -> dict[str, Any]:
    height, elevation = _attribute(table, "canopy_height"), _attribute(table, "altitude")
    properties: dict[str, Any] = {"canopy_height": height, "elevation": elevation}
    if zone := _attribute(table, "time_zone"):
        with suppress(KeyError, ValueError, OSError):  # loggers stay on standard time
            properties["utc_offset"] = standard_offset(zone)
    return properties


OZFLUX = replace(
    CF,
    name="ozflux",
    title="OzFlux",
    recognise=lambda table: any(name.endswith("_QCFlag") for name in table.names),
    columns={
        "wind_speed": "Ws Ws_SONIC_Av Ws_CSAT",
        "wind_direction": "Wd Wd_SONIC_Av Wd_CSAT",
        "air_temperature": "Ta",
        "air_pressure": "ps",
        "specific_humidity": "SH q",
        "relative_humidity": "RH",
        "vapor_pressure_deficit": "VPD",
        "vapor_mole_fraction": (Column("H2O", fallback=True),),
        "longwave_out": "Flu",
        "longwave_in": "Fld",
        "shortwave_in": "Fsd",
        "shortwave_out": "Fsu",
        "net_radiation": "Fn",
        "ground_heat_flux": "Fg",
        "precipitation": "Precip",
        "soil_water_content": "Sws",
        "friction_velocity": "ustar",
        "sensible_heat_flux": "Fh",
        "latent_heat_flux": "Fe",
    },
    common_names=False,
    stamp="end",
    gap_fill_flags=("{}_QCFlag",),
    # 10 is a measured value with a linear correction. The higher multiples of 10 are ways of filling gaps.
    measured=(0, 10),
    site=lambda table: _attribute(table, "fluxnet_id", "site_name"),
    properties=_ozflux_properties,
)
