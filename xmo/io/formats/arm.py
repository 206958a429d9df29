"""The surface instruments of the US Department of Energy's ARM facility."""

import re
from dataclasses import replace

from xmo.io.formats.description import Column, Format
from xmo.io.formats.networks import SONIC_NOTE
from xmo.io.formats.quality import ARM_TESTS, UNSTATED
from xmo.io.tables.table import Table

_SOIL_NOTE = "ARM's soil heat flux is upward; it was negated."
_PLATES = " ".join(
    f"{name}_{n}" for name in ("surface_soil_heat_flux", "soil_heat_flow") for n in range(1, 6)
)
_BOWEN_NOTE = (
    "H and LE are estimates from the Bowen ratio, not eddy covariance: they close the energy balance by design, and "
    "come from the same two levels as a gradient method's. ARM has them negative upward; they were negated."
)


def _stream(table: Table) -> str:
    """The name of the data stream, such as sgp30ecorE14.b1."""
    return str(table.attrs.get("datastream") or table.attrs.get("zeb_platform") or "")


def _is_arm(table: Table) -> bool:
    return "zeb_platform" in table.attrs or {"datastream", "site_id"} <= table.attrs.keys()


def _site(table: Table) -> str:
    facility = re.search(r"[A-Z]\d+|$", f"{table.attrs.get('facility_id', '')} {_stream(table)}")
    return f"{str(table.attrs.get('site_id') or _stream(table)[:3]).strip()}{facility and facility[0]}"


def _fallbacks(names: str, note: str = "") -> tuple[Column, ...]:
    return tuple(Column(name, fallback=True, note=note) for name in names.split())


def _negated(names: str, note: str) -> tuple[Column, ...]:
    return tuple(Column(name, sign=-1, note=note) for name in names.split())


ARM = Format(
    "arm",
    "ARM",
    _is_arm,
    family="netcdf",
    columns={
        "wind_speed": ("wind_spd", "mean_wind", *_fallbacks("wspd_arith_mean")),
        "wind_direction": ("wind_dir", "wind_direction_from_north", *_fallbacks("wdir_vec_mean")),
        "air_temperature": ("temp_mean", "temperature_ambient"),
        "air_pressure": ("atmos_pressure", "pressure_ambient", *_fallbacks("atm_pres")),
        "relative_humidity": "rh_mean rh_ambient",
        "surface_temperature": "sfc_ir_temp",
        "longwave_out": "up_long up_long_hemisp",
        "longwave_in": "down_long down_long_hemisp_shaded down_long_hemisp1",
        "shortwave_in": "down_short_hemisp",
        "shortwave_out": "up_short_hemisp",
        "net_radiation": "net_radiation",
        "ground_heat_flux": _negated(f"surface_soil_heat_flux_avg {_PLATES}", _SOIL_NOTE),
        "precipitation": "tbrg_precip_total tbrg_precip_total_corr org_precip_rate_mean pwd_precip_rate_mean_1min",
        "elevation": "alt",
        "friction_velocity": "ustar friction_velocity",
        "sensible_heat_flux": "h corrected_sensible_heat_flux sensible_heat_flux",
        "latent_heat_flux": "lv_e le corrected_latent_heat_flux latent_flux latent_heat_flux",
    },
    common_names=True,
    stamp="end",
    quality_flags={"qc_{}": ARM_TESTS, "flag_{}": UNSTATED},
    site=_site,
    properties=lambda table: {"utc_offset": 0.0},
)

#: Alone among ARM's surface instruments, the original ECOR stamps the start of an interval.
ECOR = replace(
    ARM,
    name="arm_ecor",
    title="ARM ECOR",
    recognise=lambda table: _is_arm(table) and "30ecor" in _stream(table),
    columns={**ARM.columns, "crosswind_deviation": (Column("var_rot_v", squared=True),)},
    units={"crosswind_deviation": "m/s"},
    stamp="start",
    properties=lambda table: {"utc_offset": 0.0, "measurement_height": table.attrs.get("sensor_height")},
)

ECORSF = replace(
    ARM,
    name="arm_ecorsf",
    title="ARM ECORSF",
    recognise=lambda table: _is_arm(table) and "ecorsf" in _stream(table),
    columns={
        **ARM.columns,
        "air_temperature": _fallbacks("air_temperature", SONIC_NOTE.format("air_temperature")),
        "air_pressure": _fallbacks("air_pressure"),
        "relative_humidity": _fallbacks("relative_humidity"),
    },
    common_names=False,
    properties=ECOR.properties,
)


def _two_levels(top: str, bottom: str) -> tuple[Column, ...]:
    return tuple(
        Column(name, level=level) for level, names in enumerate((top, bottom), 1) for name in names.split()
    )


#: The second names are those of older files. The relative humidities are those inside the probes' chambers.
EBBR = replace(
    ARM,
    name="arm_ebbr",
    title="ARM EBBR",
    recognise=lambda table: _is_arm(table) and "ebbr" in _stream(table),
    columns={
        "wind_speed": _fallbacks("wspd_arith_mean wind_s"),
        "wind_direction": _fallbacks("wdir_vec_mean wind_d"),
        "air_temperature": _two_levels("temp_air_top tair_top", "temp_air_bottom tair_bot"),
        "vapor_pressure": _two_levels("vapor_pressure_top vp_top", "vapor_pressure_bottom vp_bot"),
        "air_pressure": "atmos_pressure pres",
        "net_radiation": "net_radiation q",
        "ground_heat_flux": _negated(f"surface_soil_heat_flux_avg ave_shf {_PLATES}", _SOIL_NOTE),
        "elevation": "alt",
        "sensible_heat_flux": _negated("sensible_heat_flux h", _BOWEN_NOTE),
        "latent_heat_flux": _negated("latent_heat_flux e", _BOWEN_NOTE),
    },
    common_names=False,
)
