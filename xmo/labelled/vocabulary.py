"""The inputs that xmo knows: their names, dimensions, other names and plausible values."""

from dataclasses import dataclass

from xmo.labelled import units
from xmo.labelled.units import Kind


@dataclass(frozen=True)
class Term:
    """One input."""

    name: str
    group: str
    kind: Kind
    long_name: str
    #: Values outside these limits, in the unit of `kind`, cannot have been measured near the ground.
    limits: tuple[float, float]
    standard_names: tuple[str, ...] = ()
    #: Names in flux networks' files, in their letter case: `H` is a flux and `h` is not.
    aliases: tuple[str, ...] = ()
    #: Names of gap-filled products, which are taken only if no measured variable is found.
    filled_aliases: tuple[str, ...] = ()
    #: Whether an alias counts only with a unit of the right kind, as `H2O` may be a density or a flux too.
    unit_decides: bool = False


def _term(
    group: str,
    name: str,
    kind: Kind,
    long_name: str,
    limits: tuple[float, float],
    standard: str = "",
    aliases: str = "",
    filled: str = "",
    unit_decides: bool = False,
) -> tuple[str, Term]:
    names = [tuple(words.split()) for words in (standard, aliases, filled)]
    return name, Term(name, group, kind, long_name, limits, names[0], names[1], names[2], unit_decides)


_HEIGHT = (0.0, 2000.0)

# fmt: off
TERMS: dict[str, Term] = dict([
    _term("air", "wind_speed", units.SPEED, "wind speed", (0, 120),
          "wind_speed", "WS Ws Wind wind wspd", "WS_F"),
    _term("air", "eastward_wind", units.SPEED, "eastward wind", (-120, 120), "eastward_wind", "Wind_E"),
    _term("air", "northward_wind", units.SPEED, "northward wind", (-120, 120), "northward_wind", "Wind_N"),
    _term("air", "wind_direction", units.ANGLE, "wind direction", (-360, 720),
          "wind_from_direction", "WD Wd wind_dir wdir"),
    _term("air", "air_temperature", units.TEMPERATURE, "air temperature", (170, 340),
          "air_temperature", "TA Ta Tair", "TA_F TA_F_MDS"),
    _term("air", "air_pressure", units.PRESSURE, "air pressure", (3e4, 1.15e5),
          "surface_air_pressure air_pressure", "PA Psurf PSurf pressure", "PA_F"),
    _term("air", "specific_humidity", units.MASS_RATIO, "specific humidity", (0, 0.06),
          "specific_humidity", "Qair"),
    _term("air", "relative_humidity", units.FRACTION, "relative humidity over water", (0, 1.1),
          "relative_humidity", "RH rH"),
    _term("air", "vapor_pressure", units.PRESSURE, "water vapour pressure", (0, 1e4),
          "water_vapor_partial_pressure_in_air"),
    _term("air", "vapor_pressure_deficit", units.PRESSURE, "vapour pressure deficit", (-500, 2e4),
          "water_vapor_saturation_deficit_in_air", "VPD VPD_PI", "VPD_F VPD_F_MDS"),
    _term("air", "dew_point", units.TEMPERATURE, "dew point", (150, 320),
          "dew_point_temperature", "Tdew TDEW"),
    _term("air", "vapor_mole_fraction", units.VAPOR_RATIO, "mole fraction of water vapour in moist air", (0, 0.1),
          "mole_fraction_of_water_vapor_in_air", "H2O h2o_mole_fraction", unit_decides=True),
    _term("surface", "surface_temperature", units.TEMPERATURE, "surface temperature", (170, 370),
          "surface_temperature sea_surface_skin_temperature sea_surface_temperature "
          "sea_ice_surface_temperature", "T_CANOPY Tsurf RadT"),
    _term("surface", "water_temperature", units.TEMPERATURE, "water temperature below the skin", (265, 330),
          "sea_water_temperature sea_surface_temperature sea_surface_foundation_temperature", "WTMP"),
    _term("surface", "salinity", units.SALINITY, "salinity of the water", (0, 60),
          "sea_surface_salinity sea_water_practical_salinity sea_water_salinity"),
    _term("surface", "surface_current", units.SPEED, "surface current along the wind", (-10, 10)),
    _term("surface", "eastward_current", units.SPEED, "eastward surface current", (-10, 10),
          "surface_eastward_sea_water_velocity eastward_sea_water_velocity"),
    _term("surface", "northward_current", units.SPEED, "northward surface current", (-10, 10),
          "surface_northward_sea_water_velocity northward_sea_water_velocity"),
    _term("surface", "longwave_out", units.ENERGY_FLUX, "upwelling longwave radiation", (45, 1100),
          "surface_upwelling_longwave_flux_in_air", "LW_OUT LW_up LWup Flu"),
    _term("surface", "longwave_in", units.ENERGY_FLUX, "downwelling longwave radiation", (30, 750),
          "surface_downwelling_longwave_flux_in_air", "LW_IN LW_down LWdown Fld", "LW_IN_F LW_IN_F_MDS"),
    _term("surface", "emissivity", units.NUMBER, "surface emissivity", (0.5, 1),
          "surface_longwave_emissivity"),
    _term("surface", "surface_specific_humidity", units.MASS_RATIO, "specific humidity at the surface",
          (0, 0.3), "surface_specific_humidity"),
    _term("surface", "surface_relative_humidity", units.FRACTION, "relative humidity at the surface", (0, 1.1)),
    _term("surface", "surface_conductance", units.SPEED, "surface conductance to water vapour", (0, 100)),
    _term("surface", "sea_ice_fraction", units.NUMBER, "sea-ice concentration", (0, 1), "sea_ice_area_fraction"),
    _term("energy", "shortwave_in", units.ENERGY_FLUX, "downwelling shortwave radiation", (-50, 1600),
          "surface_downwelling_shortwave_flux_in_air", "SW_IN SWdown Rg Fsd", "SW_IN_F SW_IN_F_MDS"),
    _term("energy", "shortwave_out", units.ENERGY_FLUX, "upwelling shortwave radiation", (-50, 1400),
          "surface_upwelling_shortwave_flux_in_air", "SW_OUT SW_up SWup Fsu", unit_decides=True),
    _term("energy", "ppfd", units.PHOTON_FLUX, "photosynthetic photon flux density", (-1e-4, 3.5e-3),
          "surface_downwelling_photosynthetic_photon_flux_in_air", "PPFD_IN PPFD"),
    _term("energy", "net_radiation", units.ENERGY_FLUX, "net radiation, positive downward", (-400, 1400),
          "surface_net_downward_radiative_flux", "NETRAD Rn Rnet Fn"),
    _term("energy", "ground_heat_flux", units.ENERGY_FLUX, "ground heat flux, positive downward", (-500, 700),
          "downward_heat_flux_in_soil downward_heat_flux_at_ground_level_in_soil", "G Qg Fg", "G_F_MDS"),
    _term("energy", "precipitation", units.PRECIPITATION, "precipitation", (0, 500),
          "lwe_thickness_of_precipitation_amount precipitation_amount precipitation_flux",
          "P Precip precip Rainf", "P_F"),
    _term("surface", "rain_rate", units.RAIN_RATE, "rate of rainfall", (0, 0.3), "rainfall_rate rainfall_flux"),
    _term("energy", "soil_water_content", units.VOLUME_RATIO, "volumetric water content of the soil", (0, 1),
          "volume_fraction_of_condensed_water_in_soil", "SWC VWC Sws", "SWC_F_MDS", unit_decides=True),
    _term("geometry", "height", units.LENGTH, "height of a profile's levels above the ground", (0, 5e4),
          "height"),
    _term("geometry", "measurement_height", units.LENGTH, "measurement height above the ground", _HEIGHT,
          aliases="reference_height"),
    _term("geometry", "wind_height", units.LENGTH, "height of the wind measurement", _HEIGHT),
    _term("geometry", "temperature_height", units.LENGTH, "height of the temperature measurement", _HEIGHT),
    _term("geometry", "humidity_height", units.LENGTH, "height of the humidity measurement", _HEIGHT),
    _term("geometry", "canopy_height", units.LENGTH, "canopy height", (0, 150), "canopy_height", "HEIGHTC"),
    _term("geometry", "leaf_area_index", units.NUMBER, "leaf area index", (0, 25), "leaf_area_index", "LAI"),
    _term("geometry", "displacement_height", units.LENGTH, "displacement height", (0, 150)),
    _term("geometry", "roughness_length", units.LENGTH, "roughness length for momentum", (1e-12, 30),
          "surface_roughness_length_for_momentum_in_air surface_roughness_length", "z0m"),
    _term("geometry", "roughness_length_heat", units.LENGTH, "roughness length for heat", (1e-40, 100),
          "surface_roughness_length_for_heat_in_air", "z0h"),
    _term("geometry", "kb_inverse", units.NUMBER, "ln(z0m/z0h)", (-10, 80)),
    _term("geometry", "sublayer_height", units.LENGTH, "top of the roughness sublayer above the ground", _HEIGHT),
    _term("geometry", "boundary_layer_height", units.LENGTH, "boundary-layer height", (5, 8000),
          "atmosphere_boundary_layer_thickness", "PBLH"),
    _term("geometry", "elevation", units.LENGTH, "elevation of the ground above sea level", (-500, 9000),
          "surface_altitude"),
    _term("geometry", "snow_depth", units.LENGTH, "depth of the snow", (-0.5, 30),
          "surface_snow_thickness", "D_SNOW SnowDepth", unit_decides=True),
    _term("turbulence", "crosswind_deviation", units.SPEED, "standard deviation of the crosswind", (0, 20),
          aliases="V_SIGMA sigma_v", unit_decides=True),
    _term("observed", "friction_velocity", units.SPEED, "friction velocity", (0, 5),
          "magnitude_of_surface_friction_velocity_in_air", "USTAR Ustar ustar UST"),
    _term("observed", "sensible_heat_flux", units.ENERGY_FLUX, "sensible heat flux, positive upward",
          (-900, 1500), "surface_upward_sensible_heat_flux", "H Qh Fh"),
    _term("observed", "latent_heat_flux", units.ENERGY_FLUX, "latent heat flux, positive upward",
          (-900, 1500), "surface_upward_latent_heat_flux", "LE Qle Fe"),
])
# fmt: on

HUMIDITY = (
    "specific_humidity",
    "relative_humidity",
    "vapor_pressure",
    "vapor_pressure_deficit",
    "dew_point",
    "vapor_mole_fraction",
)
OBSERVED = tuple(name for name, term in TERMS.items() if term.group == "observed")

#: Other ways to state one thing. A keyword for one way hides the Dataset's variables for the others.
ALTERNATIVES: tuple[tuple[tuple[str, ...], ...], ...] = (
    (("wind_speed",), ("eastward_wind", "northward_wind")),
    tuple((name,) for name in HUMIDITY),
    (("surface_temperature",), ("longwave_out",)),
    (("surface_specific_humidity",), ("surface_relative_humidity",)),
    (("roughness_length_heat",), ("kb_inverse",)),
    (("eastward_current", "northward_current"), ("surface_current",)),
    (("shortwave_in",), ("ppfd",)),
    (("net_radiation",), ("shortwave_out",)),
)

#: `<name>_gap_filled` is nonzero where `<name>` was not measured. Such observations are never scored.
GAP_FILLED_SUFFIX = "_gap_filled"
#: The attribute of a flux that `fill` made, which names that mark.
FILLED = "xmo_gap_filled"
#: `<name>_qc` is the quality class of a measured flux: 0 best, 1 usable, 2 bad.
QUALITY_SUFFIX = "_qc"

#: Attributes of an archive's variable: the sites that lack it, and those at which it is no profile, one on a line.
ABSENT_AT, SINGLE_LEVEL_AT = "xmo_absent_at", "xmo_single_level_at"

SENSOR_HEIGHTS = ("wind_height", "temperature_height", "humidity_height")


def input_attributes(name: str, unit: str) -> dict[str, str]:
    """The attributes of a variable that stands under its xmo name."""
    term = TERMS[name]
    attrs = {"long_name": term.long_name, "units": unit}
    if term.standard_names and term.kind != units.PRECIPITATION:
        attrs["standard_name"] = term.standard_names[0]
    return attrs
