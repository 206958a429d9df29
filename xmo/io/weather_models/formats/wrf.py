"""WRF's history files, wrfout.

- All that is read is an instant at `Times`, in UTC. WRF's Registry, whose words every wrfout repeats in the attribute
  `description`, has HFX as the upward heat flux at the surface, Q2 as QV, a mixing ratio, at 2 m, and the sums under
  other names (ACHFX, ACLHF).
- U10 and V10 follow the grid. SINALPHA and COSALPHA turn them to east and north.
- The sign of GRDFLX is the land model's: downward in Noah-MP, and upward in Noah. See
  https://github.com/wrf-model/WRF/issues/1921. With any other it is left out.
- The record at the start of a simulation is written before the physics has run, so its fluxes are left out.
"""

import numpy as np
import xarray as xr

from xmo.io.weather_models.fields import HEAT_FLUXES, Field, Header, ModelFormat

#: The name, the unit where a processed file has lost it, and the height.
_INSTANTS = {
    "x_wind": ("U10", "m/s", 10.0),
    "y_wind": ("V10", "m/s", 10.0),
    "air_temperature": ("T2", "K", 2.0),
    "mixing_ratio": ("Q2", "kg/kg", 2.0),
    "air_pressure": ("PSFC", "Pa", None),
    "surface_temperature": ("TSK", "K", None),
    "roughness_length": ("ZNT", "m", None),
}
_FROM_PHYSICS = {
    "sensible_heat_flux": ("HFX", "W/m^2"),
    "latent_heat_flux": ("LH", "W/m^2"),
    "ground_heat_flux": ("GRDFLX", "W/m^2"),
    "friction_velocity": ("UST", "m/s"),
    "shortwave_in": ("SWDOWN", "W/m^2"),
    "shortwave_out": ("SWUPB", "W/m^2"),
    "longwave_in": ("GLW", "W/m^2"),
    "longwave_out": ("LWUPB", "W/m^2"),
    "boundary_layer_height": ("PBLH", "m"),
}
_CONSTANTS = {
    "elevation": "HGT",
    "land_fraction": "LANDMASK",
    "rotation_sine": "SINALPHA",
    "rotation_cosine": "COSALPHA",
}
#: The factor that makes GRDFLX downward, by SF_SURFACE_PHYSICS.
_GROUND_SIGN = {2: -1.0, 4: 1.0}


def _recognise(ds: xr.Dataset) -> bool:
    return {"south_north", "west_east"} <= set(ds.dims) or {"XLAT", "XLONG"} <= ds.variables.keys()


def _starts_cold(header: Header) -> bool:
    """Whether the first record is that of the simulation's start. A restart has another START_DATE."""
    start = str(header.ds.attrs.get("SIMULATION_START_DATE", "")).replace("_", "T")
    return header.stamps is not None and str(np.datetime64(int(header.stamps.seconds[0]), "s")) == start


def _fields(header: Header) -> list[Field]:
    ds, cold = header.ds, _starts_cold(header)
    fields = header.instants(_INSTANTS)
    signs = dict.fromkeys(HEAT_FLUXES, header.upward("up"))
    signs["ground_heat_flux"] = _GROUND_SIGN.get(ds.attrs.get("SF_SURFACE_PHYSICS", 0), 0.0)
    fields += [
        header.field(quantity, name, "instant", unit=unit, sign=sign)._replace(skipped=int(cold))
        for quantity, (name, unit) in _FROM_PHYSICS.items()
        if name in ds.variables and (sign := signs.get(quantity, 1.0))
    ]
    if "GRDFLX" in ds.variables and not signs["ground_heat_flux"]:
        header.notes.append(
            "GRDFLX was left out: its sign is known only for the land models Noah and Noah-MP."
        )
    if cold:
        header.notes.append(
            "The fluxes at the start of a simulation were left out, as no physics had run yet."
        )
    return fields + [Field(quantity, name, "constant") for quantity, name, _ in header.find(_CONSTANTS)]


WRF = ModelFormat("WRF", _recognise, _fields)
