"""Tables that loggers and processing programs write, and any other table."""

import re
from dataclasses import replace

from xmo.io.formats.description import Column, Format, columns_and_units
from xmo.io.formats.networks import AMERIFLUX, NETWORK_NAMES, POSITION, SONIC_NOTE
from xmo.io.formats.quality import UNSTATED
from xmo.io.tables.sources import site_id
from xmo.io.tables.table import Table

_SONIC_NOTE = SONIC_NOTE.format("air_temperature")
EDDYPRO = Format(
    "eddypro",
    "EddyPro full output",
    lambda table: table.has("date", "time") and (table.has("qc_H") or table.has("sonic_temperature", "u*")),
    **columns_and_units(
        wind_speed=("wind_speed", "m/s"),
        wind_direction=("wind_dir", "degree"),
        air_temperature=((Column("air_temperature", fallback=True, note=_SONIC_NOTE),), "K"),
        air_pressure=((Column("air_pressure", fallback=True),), "Pa"),
        specific_humidity=((Column("specific_humidity", fallback=True),), "kg/kg"),
        relative_humidity=((Column("RH", fallback=True),), "%"),
        crosswind_deviation=((Column("v_var", squared=True),), "m/s"),
        friction_velocity=("u* u. ustar", "m/s"),
        sensible_heat_flux=("H", "W/m^2"),
        latent_heat_flux=("LE", "W/m^2"),
    ),
    stamp="end",
    quality_flags={"qc_{}": UNSTATED},
)


def _is_biomet(table: Table) -> bool:
    timed = table.has("date", "time") or table.has("TIMESTAMP_1")
    return timed and any(re.search(POSITION, name) and name in table.units for name in table.names)


BIOMET = Format(
    "biomet",
    "EddyPro biomet",
    _is_biomet,
    columns={
        "wind_speed": (Column("WS", fallback=True),),
        "wind_direction": (Column("WD", fallback=True),),
        "air_temperature": "TA",
        "air_pressure": "PA",
        "relative_humidity": "RH",
        "surface_temperature": "TC T_CANOPY",
        "longwave_out": "LWOUT LW_OUT",
        "longwave_in": "LWIN LW_IN",
        "shortwave_in": "SWIN SW_IN RG",
        "shortwave_out": "SWOUT SW_OUT RR",
        "ppfd": "PPFD PPFD_IN",
        "net_radiation": "RN NETRAD",
        "ground_heat_flux": "SHF G",
        "precipitation": "P P_RAIN",
        "soil_water_content": "SWC",
        "snow_depth": "SNOWD D_SNOW",
    },
    qualifier=POSITION,
    stamp="end",
)


def _environment(table: Table) -> list[str]:
    """The first line of a TOA5 file: the format, the station, the logger and its program."""
    rows = [row for row in table.attrs.get("preamble", ()) if row[0].strip().upper() == "TOA5"]
    return rows[0] if rows else []


TOA5 = Format(
    "toa5",
    "Campbell TOA5",
    lambda table: bool(_environment(table)) or table.has("TIMESTAMP", "RECORD"),
    # The names that Campbell's program generator proposes.
    columns={
        "wind_speed": "WS_ms WS_ms_S",
        "wind_direction": "WindDir WindDir_D1",
        "air_temperature": "AirTC AirT_C AirTF",
        "air_pressure": "BP_mbar BP_hPa BP_kPa BP_mmHg",
        "shortwave_in": "SlrW SlrkW SlrkJ SlrMJ",
        "precipitation": "Rain_mm",
    },
    common_names=True,
    qualifier=rf"(?:{POSITION})?(?:_Avg|_Tot|_WVT)?",
    missing={"": (-7999, 7999)},
    stamp="end",
    quality_flags={"{}_SSITC_TEST": UNSTATED},
    site=lambda table: site_id(" ".join(_environment(table)[1:2])),
)


def _is_easyflux(table: Table) -> bool:
    """Whether fluxes have grades. H_QC alone may also mark gap-filling, so more must speak for it."""
    if table.has("H_qc_grade") or table.has("LE_qc_grade"):
        return True
    graded = [column for name in ("H_QC", "LE_QC") if table.has(name) and (column := table.find(name))]
    if any("grade" in table.units.get(column, "").lower() for column in graded):
        return True
    # No network numbers its ways of filling gaps beyond 5, and each has 0 for a measured value.
    flags = {cell.strip().removesuffix(".0") for cells in table.first_flags.values() for cell in cells}
    if "0" not in flags and flags & set("6789"):
        return True
    return bool(graded) and (
        bool(_environment(table)) or any(map(table.has, ("RECORD", "H_samples", "TAU_QC")))
    )


#: Campbell's programs for eddy covariance. The second names are those of their first versions.
EASYFLUX = replace(
    TOA5,
    name="easyflux",
    title="Campbell EasyFlux",
    recognise=lambda table: _is_easyflux(table) and not table.has("TIMESTAMP_START"),
    columns={
        **{term: name for term, name in NETWORK_NAMES.items() if term != "vapor_mole_fraction"},
        "wind_speed": "WS wnd_spd",
        "wind_direction": "WD wnd_dir_compass",
        "air_temperature": "TA amb_tmpr",
        "air_pressure": "PA amb_press",
        "net_radiation": "NETRAD Rn",
        "ground_heat_flux": "G G_surface",
        "friction_velocity": "USTAR u_star",
    },
    units=AMERIFLUX.units,
    quality_flags=dict.fromkeys(("{}_QC", "{}_qc_grade"), UNSTATED),
    grades=True,
)

_REDDYPROC = {
    "wind_speed": ("WS", "m/s"),
    "air_temperature": ("Tair", "degC"),
    "relative_humidity": ("rH", "%"),
    "vapor_pressure_deficit": ("VPD", "hPa"),
    "shortwave_in": ("Rg", "W/m^2"),
    "friction_velocity": ("Ustar", "m/s"),
    "sensible_heat_flux": ("H", "W/m^2"),
    "latent_heat_flux": ("LE", "W/m^2"),
}
REDDYPROC = Format(
    "reddyproc",
    "REddyProc",
    lambda table: (
        table.has("Year", "DoY", "Hour") and any(table.has(f"Rg{s}", f"Tair{s}") for s in ("", "_f"))
    ),
    columns={term: f"{name} {name}_orig" for term, (name, _) in _REDDYPROC.items()},
    filled={term: f"{name}_f" for term, (name, _) in _REDDYPROC.items()},
    common_names=True,
    units={term: unit for term, (_, unit) in _REDDYPROC.items()},
    time={"year": "Year", "doy": "DoY", "hour": "Hour"},
    stamp="end",
    gap_fill_flags=("{}qc",),
)

BIGLEAF = Format(
    "bigleaf",
    "bigleaf",
    lambda table: table.has("year", "doy", "hour", "Tair", "Tair_qc", "pressure", "wind", "VPD"),
    **columns_and_units(
        wind_speed=("wind", "m/s"),
        air_temperature=("Tair", "degC"),
        air_pressure=("pressure", "kPa"),
        vapor_pressure_deficit=("VPD", "kPa"),
        longwave_out=("LW_up", "W/m^2"),
        longwave_in=("LW_down", "W/m^2"),
        ppfd=("PPFD", "umol/m^2/s"),
        net_radiation=("Rn", "W/m^2"),
        ground_heat_flux=("G", "W/m^2"),
        precipitation=("precip", "mm"),
        friction_velocity=("ustar", "m/s"),
        sensible_heat_flux=("H", "W/m^2"),
        latent_heat_flux=("LE", "W/m^2"),
    ),
    time={"year": "year", "doy": "doy", "hour": "hour"},
    stamp="start",
    gap_fill_flags=("{}_qc",),
)

TABLE = Format(
    "table",
    "table",
    lambda table: True,
    common_names=True,
    qualifier=POSITION,
    gap_fill_flags=("{}_gap_filled",),
    alias_gap_fill_flags=("{}_qc",),
    quality_flags={"{}_SSITC_TEST": UNSTATED, "qc_{}": UNSTATED},
)
