"""The formats that use FLUXNET's names: AmeriFlux BASE, FLUXNET, the European database, and EddyPro's own."""

import re
from dataclasses import replace

from xmo.io.formats.description import Column, Format
from xmo.io.formats.quality import UNSTATED
from xmo.io.tables.sources import site_id
from xmo.io.tables.table import Table, underscored

#: _horizontal_vertical_replicate, where the replicate A is their mean.
POSITION = r"_(?P<h>\d+)_(?P<v>\d+)_(?P<r>\d+|A)"

_NAMES = {
    "wind_speed": ("WS", "m/s"),
    "wind_direction": ("WD", "degree"),
    "air_temperature": ("TA", "degC"),
    "air_pressure": ("PA", "kPa"),
    "relative_humidity": ("RH", "%"),
    "vapor_pressure_deficit": ("VPD", "hPa"),
    "vapor_mole_fraction": ("H2O", "mmol/mol"),
    "surface_temperature": ("T_CANOPY", "degC"),
    "water_temperature": ("TW", "degC"),
    "longwave_out": ("LW_OUT", "W/m^2"),
    "longwave_in": ("LW_IN", "W/m^2"),
    "shortwave_in": ("SW_IN", "W/m^2"),
    "shortwave_out": ("SW_OUT", "W/m^2"),
    "ppfd": ("PPFD_IN", "umol/m^2/s"),
    "net_radiation": ("NETRAD", "W/m^2"),
    "ground_heat_flux": ("G", "W/m^2"),
    "precipitation": ("P", "mm"),
    "soil_water_content": ("SWC", "%"),
    "snow_depth": ("D_SNOW", "cm"),
    "boundary_layer_height": ("PBLH", "m"),
    "crosswind_deviation": ("V_SIGMA", "m/s"),
    "friction_velocity": ("USTAR", "m/s"),
    "sensible_heat_flux": ("H", "W/m^2"),
    "latent_heat_flux": ("LE", "W/m^2"),
}
NETWORK_NAMES = {term: name for term, (name, _) in _NAMES.items()}
SONIC_NOTE = (
    "EddyPro takes {} from a slow sensor if it was given one, and otherwise estimates it from the sonic "
    "temperature, which is often a kelvin off. Open the biomet file with it if there is one."
)


def _stated_site(table: Table) -> str | None:
    for row in table.attrs.get("preamble", ()):
        if found := re.match(r"#\s*Site:\s*([^\s,;]+)", " ".join(row), re.IGNORECASE):
            return site_id(found[1]) or found[1]
    return None


def _is_stamped(table: Table) -> bool:
    """Whether there is a column of YYYYMMDDHHMM. Beside names with positions, a plain TIMESTAMP is the end."""
    if table.has("TIMESTAMP_START") or table.has("TIMESTAMP_END"):
        return True
    digits = re.fullmatch(r"\d{12}", table.first_record.get(table.find("TIMESTAMP"), "").strip())
    return bool(digits) and any(re.search(POSITION, underscored(name)) for name in table.names)


def _has_network_names(table: Table) -> bool:
    pattern = rf"({'|'.join(NETWORK_NAMES.values())})(_PI)?(_F)?(_\d+)*(_A)?"
    names = map(underscored, table.names)
    return _is_stamped(table) and any(re.fullmatch(pattern, name, re.IGNORECASE) for name in names)


AMERIFLUX = Format(
    "ameriflux",
    "AmeriFlux BASE",
    lambda table: _has_network_names(table) and table.has("TIMESTAMP_START"),
    columns={term: f"{name} {name}_PI" for term, name in NETWORK_NAMES.items()},
    filled={term: f"{name}_F {name}_PI_F {name}_F_MDS" for term, name in NETWORK_NAMES.items()},
    qualifier=rf"{POSITION}|_(?P<layer>\d+)",
    units={term: unit for term, (_, unit) in _NAMES.items()},
    stamp="start",
    gap_fill_flags=("{}_QC",),
    # AmeriFlux asks for 0 to 2, but EddyPro writes whichever scheme it was set to.
    quality_flags={"{}_SSITC_TEST": UNSTATED},
    site=_stated_site,
)

EUROPE = replace(
    AMERIFLUX, name="europe", title="European Fluxes Database", recognise=_has_network_names, stamp="end"
)

FLUXNET = replace(
    AMERIFLUX,
    name="fluxnet",
    title="FLUXNET2015, ONEFlux or ICOS",
    filled={
        **AMERIFLUX.filled,
        # Fluxes that are closed for energy balance are filled where the plain fluxes are.
        "sensible_heat_flux": (
            "H_F_MDS",
            "H_F",
            "H_PI_F",
            Column("H_CORR", fallback=True, flagged_as="H_F_MDS"),
        ),
        "latent_heat_flux": (
            "LE_F_MDS",
            "LE_F",
            "LE_PI_F",
            Column("LE_CORR", fallback=True, flagged_as="LE_F_MDS"),
        ),
    },
    # A site team's own TA_F, as in an upload to AmeriFlux, has no flags.
    recognise=lambda table: (
        table.has("TIMESTAMP_START")
        and any(map(table.has, ("TA_F_QC", "WS_F_QC", "H_F_MDS", "TA_F_MDS", "H_CORR")))
    ),
)

EDDYPRO_FLUXNET = replace(
    AMERIFLUX,
    name="eddypro_fluxnet",
    title="EddyPro FLUXNET output",
    recognise=lambda table: _is_stamped(table) and (table.has("FILENAME_HF") or table.has("TA_EP")),
    columns={
        **AMERIFLUX.columns,
        "air_temperature": ("TA", Column("TA_EP", fallback=True, note=SONIC_NOTE.format("TA_EP"))),
        "air_pressure": "PA_EP PA",  # PA_EP is the slow sensor's pressure wherever that has no gap
        "relative_humidity": ("RH", Column("RH_EP", fallback=True)),
        "vapor_mole_fraction": (Column("H2O", fallback=True),),
        "measurement_height": "BADM_INST_HEIGHT_SA",
        "canopy_height": "BADM_HEIGHTC",
    },
    units={**AMERIFLUX.units, "measurement_height": "m", "canopy_height": "m"},
    properties=lambda table: {
        key: table.first_record.get(table.find(f"BADM_LOCATION_{name}"))
        for key, name in (("latitude", "LAT"), ("longitude", "LONG"), ("elevation", "ELEV"))
    },
)
