"""Two much-used records of profiles that have layouts of their own: Cabauw and SHEBA."""

from xmo.io.formats.description import Column, Format
from xmo.io.table import Table

_LE2_NOTE = (
    "latent_heat_flux is LE2, which the file calls 'EC Bowen ratio'. It may be adjusted to the energy balance, so do "
    "not judge closure by it. Cabauw's LE is a residual."
)


def _cesar_facts(table: Table) -> dict[str, object]:
    station = table.column_attrs.get("station_details", {})
    return {"utc_offset": 0.0} | {key: station.get(key) for key in ("latitude", "longitude", "elevation")}


CESAR = Format(
    "cesar",
    "CESAR (Cabauw)",
    lambda table: "CESAR" in str(table.attrs.get("location")),
    family="netcdf",
    columns={
        "wind_speed": ("F", Column("F010", height=10, reserve=True)),
        "wind_direction": ("D", Column("D010", height=10, reserve=True)),
        "air_temperature": ("TA", Column("TA002", height=2, reserve=True)),
        "specific_humidity": ("Q", Column("Q002", height=2, reserve=True)),
        "air_pressure": "P0",
        "precipitation": "RAIN",
        "shortwave_in": "SWD",
        "longwave_in": "LWD",
        "longwave_out": "LWU",
        "net_radiation": "QN",
        "ground_heat_flux": "G0",
        "friction_velocity": "UST",
        "sensible_heat_flux": "H",
        "latent_heat_flux": (Column("LE2", note=_LE2_NOTE),),
    },
    stamp="start",
    fill_marks=("I{}",),
    measured=(2, 3),
    site=lambda table: "Cabauw",
    facts=_cesar_facts,
)


def _levels(prefix: str) -> tuple[Column, ...]:
    return tuple(Column(f"{prefix}{height:g}", height=height) for height in (2.5, 10))


SHEBA = Format(
    "sheba",
    "SHEBA tower",
    lambda table: table.has("JD", "ws2.5", "ws10", "T_sfc"),
    columns={
        "wind_speed": _levels("ws"),
        "wind_direction": _levels("wd"),
        "air_temperature": _levels("T"),
        "specific_humidity": _levels("q"),
        "air_pressure": "Press",
        "surface_temperature": "T_sfc",
        "longwave_in": "LWd",
        "longwave_out": "LWu",
        "shortwave_in": "SWd",
        "friction_velocity": "u*",
        "sensible_heat_flux": "hs",
        "latent_heat_flux": "hl",
    },
    units={
        "wind_speed": "m/s",
        "wind_direction": "degree",
        "air_temperature": "degC",
        "specific_humidity": "g/kg",
        "air_pressure": "hPa",
        "surface_temperature": "degC",
        "friction_velocity": "m/s",
    }
    | dict.fromkeys(
        ("longwave_in", "longwave_out", "shortwave_in", "sensible_heat_flux", "latent_heat_flux"), "W/m^2"
    ),
    # 999 is also a real pressure.
    missing={"": (9999,)} | dict.fromkeys(("hl", "lat", "lon", "RR_org", "RR_ncr", "twr_orien"), (999,)),
    time={"year": 1997, "doy": "JD"},
    stamp="start",
    site=lambda table: "SHEBA",
    note="SHEBA's values at 2.5 and 10 m are interpolated between the tower's levels.",
)
