"""ERA5 and ERA5-Land from the Climate Data Store: netCDF in its old and new layouts, and the point CSV.

- Vertical fluxes are positive downward, whatever their `standard_name` says. See ECMWF's pages for the parameters 146
  and 147, https://confluence.ecmwf.int/display/S2S/Surface+sensible+heat+flux.
- ERA5's sums cover the hour that ends at the stamp, and its ensemble's the three hours. See ECMWF's table for
  accumulated variables, https://confluence.ecmwf.int/pages/viewpage.action?pageId=197702790.
- ERA5-Land's sums run for 24 hours, so that at 00 UTC holds the whole day before. Its time series for single points
  has them by the hour again, under the same names. See https://confluence.ecmwf.int/x/Dg32Hw.

No attribute tells these apart in all layouts, nor does the grid, which a request may choose. So the values do.
"""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from xmo.errors import Keyword, XmoError, phrase
from xmo.io.weather_models.fields import HEAT_FLUXES, Accumulation, Field, Header, ModelFormat, Sample
from xmo.io.weather_models.formats.era5_means import DAY, HOUR, as_means
from xmo.io.weather_models.options import ON_LAND
from xmo.labelled import units
from xmo.physics.arrays import Array

#: ECMWF's own, which turns its geopotential into metres.
_GRAVITY = 9.80665
#: Rain (mm) that is more than the rounding of a packed file.
_TRACE = 0.01
_ENERGY = units.Kind("energy per area", "J/m^2", ("J/m^2",))

#: Instants: the name, the unit where a CSV states none, and the height.
_STATE = {
    "eastward_wind": ("u10 10m_u_component_of_wind", "m/s", 10.0),
    "northward_wind": ("v10 10m_v_component_of_wind", "m/s", 10.0),
    "wind_speed": ("si10", "m/s", 10.0),
    "air_temperature": ("t2m 2m_temperature", "K", 2.0),
    "dew_point": ("d2m 2m_dewpoint_temperature", "K", 2.0),
    "air_pressure": ("sp surface_pressure", "Pa", None),
    "surface_temperature": ("skt skin_temperature", "K", None),
    "roughness_length": ("fsr forecast_surface_roughness", "m", None),
    "boundary_layer_height": ("blh boundary_layer_height", "m", None),
    "friction_velocity": ("zust friction_velocity", "m/s", None),
}
#: The first are the best witnesses of the kind of sum: longwave radiation never stops.
_SUMS = {
    "longwave_in": "strd surface_thermal_radiation_downwards",
    "net_longwave": "str surface_net_thermal_radiation",
    "shortwave_in": "ssrd surface_solar_radiation_downwards",
    "net_shortwave": "ssr surface_net_solar_radiation",
    "latent_heat_flux": "slhf surface_latent_heat_flux",
    "sensible_heat_flux": "sshf surface_sensible_heat_flux",
}
_RATES = {
    "longwave_in": "msdwlwrf avg_sdlwrf",
    "net_longwave": "msnlwrf avg_snlwrf",
    "shortwave_in": "msdwswrf avg_sdswrf",
    "net_shortwave": "msnswrf avg_snswrf",
    "latent_heat_flux": "mslhf avg_slhtf",
    "sensible_heat_flux": "msshf avg_ishf",
}
_NAMES = {"lsm", "ishf", "tp"}.union(
    *(names.split() for names in (*_SUMS.values(), *_RATES.values())),
    *(names.split() for names, _, _ in _STATE.values()),
) - {"friction_velocity", "boundary_layer_height", "surface_pressure"}

PRODUCTS = {
    "era5": Accumulation(HOUR, "Sums cover the hour that ends at the stamp, as in ERA5."),
    "era5_land": Accumulation(None, "Sums run from 00 UTC, as in ERA5-Land, and were taken apart."),
    "era5_ensemble": Accumulation(
        3 * HOUR, "Sums cover the 3 h that end at the stamp, as in ERA5's ensemble."
    ),
}
_CHOICES = phrase(
    "Pass {} if they cover the hour before each stamp, as in ERA5 and in ERA5-Land's time series for a point; {} if "
    "they run from 00 UTC; or {} if they cover three hours.",
    *(Keyword("format", product) for product in PRODUCTS),
)


def _recognise(ds: xr.Dataset) -> bool:
    """Other centres' GRIB gets the same names from ecCodes, and has other signs."""
    if ds.attrs.get("GRIB_centre", "ecmf") != "ecmf":
        return False
    geopotential = "z" in ds.variables and ds["z"].attrs.get("standard_name") == "geopotential"
    return geopotential or not _NAMES.isdisjoint(ds.variables)


def _sum(header: Header, quantity: str, name: str, sign: float) -> Field:
    unit = str(header.ds[name].attrs.get("units", "J m**-2"))
    if found := units.read_unit(unit, _ENERGY):
        return Field(quantity, name, "sum", sign * found.scale)
    if quantity in HEAT_FLUXES and header.options.positive is None:
        raise XmoError(
            f"{name} in {header.source} is in {unit}, not in ECMWF's J m**-2, so it has been converted and its sign "
            + phrase("is unknown. Pass {positive=} if that is still ECMWF's, ", positive="down")
            + phrase("or {positive=}.", positive="up")
        )
    return header.field(quantity, name, "rate", sign=sign)


def _fields(header: Header) -> list[Field]:
    def sign(quantity: str) -> float:
        return header.upward("down") if quantity in HEAT_FLUXES else 1.0

    fields = header.instants(_STATE)
    fields += [_sum(header, quantity, name, sign(quantity)) for quantity, name, _ in header.find(_SUMS)]
    fields += [
        header.field(quantity, name, "rate", unit="W/m^2", sign=sign(quantity))._replace(rank=1)
        for quantity, name, _ in header.find(_RATES)
    ]
    others = [
        Field("sensible_heat_flux", "ishf", "instant", sign("sensible_heat_flux"), rank=2),
        Field("log_roughness_heat", "flsr", "instant"),
        Field("land_fraction", "lsm", "constant"),
    ]
    if "tp" in header.ds.variables and header.ds["tp"].attrs.get("units", "m") == "m":
        others.append(Field("precipitation", "tp", "sum", 1000.0))
    if {"level", "pressure_level"}.isdisjoint(header.ds.variables):
        others.append(Field("elevation", "z", "constant", 1 / _GRAVITY))
    return as_means(header, fields + [field for field in others if field.variable in header.ds.variables])


def _by_midnight(stamps: Array, sums: Array) -> str | None:
    """The product, from how hourly `sums` at (site, time) pass from 00 to 01 UTC; None where that does not tell.

    Sums by the hour go on smoothly. Running ones fall back there by a whole day, to about the last hour's growth.
    """
    steps = np.where(np.diff(stamps) == HOUR, np.diff(sums), np.nan)
    first = np.flatnonzero(stamps[2:] % DAY == HOUR) + 2
    as_hourly, as_running = np.abs(steps[:, first - 1]), np.abs(sums[:, first] - steps[:, first - 2])
    known = np.isfinite(as_hourly + as_running)
    others = np.abs(np.delete(steps, first - 1, axis=1))
    if not known.any() or not (usual := np.nanquantile(others, 0.9)):
        return None
    jump, misfit = as_hourly[known].mean(), as_running[known].mean()
    margin = 1 if known.sum() >= 5 else 2  # on a few days, either can come about by chance
    if jump > 3 * margin * misfit and jump > 2 * margin * usual:
        return "era5_land"
    return "era5" if margin * jump <= 1.5 * misfit and jump < 2 * usual else None


def _by_rain(stamps: Array, rain: Array) -> str | None:
    """The same from the rain alone, in mm: a running sum of it falls at 01 UTC, and never else."""
    steps = np.where(np.diff(stamps) == HOUR, np.diff(rain), np.nan)
    opens_day = stamps[1:] % DAY == HOUR
    if (steps[:, ~opens_day] < -_TRACE).any():
        return "era5"
    held = (steps[:, ~opens_day] == 0) & (rain[:, 1:][:, ~opens_day] > _TRACE)
    return "era5_land" if held.sum() >= 3 and (steps[:, opens_day] < -_TRACE).any() else None


def _check_sizes(quantity: str, stamps: Array, sums: Array, product: str) -> None:
    """Refuse sums that are no flux over the time that they are said to cover."""
    largest = np.nanmax(np.abs(sums) / (PRODUCTS[product].seconds or (stamps - 1) % DAY + 1))
    low, high = (50, 750) if quantity == "longwave_in" else (0.3, 1500)
    if largest > high or (0 < largest < low and stamps.size >= 24 and quantity != "shortwave_in"):
        raise XmoError(
            phrase("Read as {format=}, {} would reach {:.3g} W/m^2. ", quantity, largest, format=product)
            + "Its sums have been converted, or are of another kind, such as those from the start of a forecast. "
            + _CHOICES
        )


def _accumulation(samples: Mapping[str, Sample], given: str | None) -> Accumulation:
    stamps = next(iter(samples.values())).stamps
    step = np.diff(stamps).min(initial=28 * DAY)
    if step >= DAY and (given is None or step >= 28 * DAY):
        problem = (
            "The files have at most one time a day, and do not say what their sums or mean rates cover. "
        )
        if step >= 28 * DAY:
            raise XmoError(
                problem + phrase("If they are monthly means, pass {format=}.", format="era5_monthly")
            )
        raise XmoError(problem + "If these are single hours: " + _CHOICES)
    empty = []
    for quantity in (name for name in (*_SUMS, "precipitation") if name in samples):
        stamps, sums = samples[quantity].stamps, np.asarray(samples[quantity].values)
        empty.append(bool(np.isnan(sums).all()))
        if empty[-1] or samples[quantity].when == "rate" or quantity == "precipitation":
            continue
        # H can add up to nothing over a day or two, and then shows no fall.
        seen = None if quantity == "sensible_heat_flux" and stamps.size < 96 else _by_midnight(stamps, sums)
        if given and seen and (given == "era5_land") != (seen == "era5_land"):
            raise XmoError(
                "The sums of {} are those of {format=}, not {!r}. {}", quantity, given, _CHOICES, format=seen
            )
        if product := given or seen:
            _check_sizes(quantity, stamps, sums, product)
            return PRODUCTS[product]
    # Mean rates are ERA5's alone, and only its ensemble lacks the single hours.
    if given or (step == HOUR and any(sample.when == "rate" for sample in samples.values())):
        return PRODUCTS[given or "era5"]
    if (rain := samples.get("precipitation")) and (seen := _by_rain(rain.stamps, np.asarray(rain.values))):
        return PRODUCTS[seen]
    problem = "The files do not show what their sums or mean rates cover. "
    if all(empty):
        problem += "Their first week is empty here, as ERA5-Land is at sea: "
        problem += phrase("{} takes the nearest cell on land. ", ON_LAND)
    raise XmoError(problem + _CHOICES)


ERA5 = ModelFormat("ERA5", _recognise, _fields, accumulation=_accumulation)
