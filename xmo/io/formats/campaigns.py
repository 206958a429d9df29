"""Much-used records that have layouts of their own: Cabauw, SHEBA, and the buoys of the NDBC."""

import re

from xmo.errors import phrase
from xmo.io.formats.description import Column, Format, columns_and_units
from xmo.io.tables.table import Table

_LE2_NOTE = (
    "latent_heat_flux is LE2, which the file calls 'EC Bowen ratio'. It may be adjusted to the energy balance, so do "
    "not judge closure by it. Cabauw's LE is a residual."
)


def _cesar_properties(table: Table) -> dict[str, object]:
    station = table.column_attrs.get("station_details", {})
    return {"utc_offset": 0.0} | {key: station.get(key) for key in ("latitude", "longitude", "elevation")}


CESAR = Format(
    "cesar",
    "CESAR (Cabauw)",
    lambda table: "CESAR" in str(table.attrs.get("location")),
    family="netcdf",
    columns={
        "wind_speed": ("F", Column("F010", height=10, fallback=True)),
        "wind_direction": ("D", Column("D010", height=10, fallback=True)),
        "air_temperature": ("TA", Column("TA002", height=2, fallback=True)),
        "specific_humidity": ("Q", Column("Q002", height=2, fallback=True)),
        "air_pressure": "P0",
        "precipitation": "RAIN",
        "shortwave_in": "SWD",
        "shortwave_out": "SWU",
        "longwave_in": "LWD",
        "longwave_out": "LWU",
        "net_radiation": "QN",
        "ground_heat_flux": "G0",
        "friction_velocity": "UST",
        "sensible_heat_flux": "H",
        "latent_heat_flux": (Column("LE2", note=_LE2_NOTE),),
    },
    stamp="start",
    gap_fill_flags=("I{}",),
    measured=(2, 3),
    site=lambda table: "Cabauw",
    properties=_cesar_properties,
)


def _levels(prefix: str) -> tuple[Column, ...]:
    return tuple(Column(f"{prefix}{height:g}", height=height) for height in (2.5, 10))


SHEBA = Format(
    "sheba",
    "SHEBA tower",
    lambda table: table.has("JD", "ws2.5", "ws10", "T_sfc"),
    **columns_and_units(
        wind_speed=(_levels("ws"), "m/s"),
        wind_direction=(_levels("wd"), "degree"),
        air_temperature=(_levels("T"), "degC"),
        specific_humidity=(_levels("q"), "g/kg"),
        air_pressure=("Press", "hPa"),
        surface_temperature=("T_sfc", "degC"),
        longwave_in=("LWd", "W/m^2"),
        longwave_out=("LWu", "W/m^2"),
        shortwave_in=("SWd", "W/m^2"),
        shortwave_out=("SWu", "W/m^2"),
        friction_velocity=("u*", "m/s"),
        sensible_heat_flux=("hs", "W/m^2"),
        latent_heat_flux=("hl", "W/m^2"),
    ),
    # 999 is also a real pressure.
    missing={"": (9999,)} | dict.fromkeys(("hl", "lat", "lon", "RR_org", "RR_ncr", "twr_orien"), (999,)),
    time={"year": 1997, "doy": "JD"},
    stamp="start",
    site=lambda table: "SHEBA",
    properties=lambda table: {"utc_offset": 0.0},
    note="SHEBA's values at 2.5 and 10 m are interpolated between the tower's levels.",
)


def _buoy(table: Table) -> str | None:
    """The station in a name such as 41001.txt or 41001h2019.txt.gz."""
    found = re.match(r"(\d{5}|[a-z]{4}\d)(h\d{4}|\w\d{4}|_5day)?\.", table.source.name, re.IGNORECASE)
    return found[1].upper() if found else None


#: The standard meteorological files of the US National Data Buoy Center. The second names are those before 2007.
NDBC = Format(
    "ndbc",
    "NDBC buoy",
    lambda table: table.has("WSPD", "ATMP", "WTMP"),
    **columns_and_units(
        wind_speed=("WSPD", "m/s"),
        wind_direction=("WDIR WD", "degree"),
        air_temperature=("ATMP", "degC"),
        air_pressure=("PRES BAR BARO", "hPa"),
        dew_point=("DEWP", "degC"),
        surface_temperature=("WTMP", "degC"),
        water_temperature=("WTMP", "degC"),
    ),
    # Recent files have MM, and archived ones fill the column with nines. 99 is a direction, and 999 a pressure.
    missing={"": ("MM", 9999)}
    | dict.fromkeys(("WSPD", "GST", "WVHT", "DPD", "APD", "VIS", "TIDE"), (99,))
    | dict.fromkeys(("WDIR", "WD", "MWD"), (999,))
    | dict.fromkeys(("ATMP", "WTMP", "DEWP"), (99, 999)),
    stamp="end",
    site=_buoy,
    properties=lambda table: {"utc_offset": 0.0},
    note=phrase(
        "An NDBC record is a mean over the last 8 minutes of its interval, or 2 on land. surface_temperature is "
        "WTMP, from below the water's skin, and the pressure is reduced to sea level. For fluxes pass {surface=}.",
        surface="ocean",
    ),
)
