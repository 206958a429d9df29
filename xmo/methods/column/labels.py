"""Names, units and attributes of the column's results.

CF's names for the fluxes at the surface do not hold aloft, so these fluxes have none.
"""

import numpy as np

from xmo.labelled import results
from xmo.labelled.results import Label
from xmo.physics.column.edmf import ENDS

_END_ATTRS = {"flag_values": np.arange(len(ENDS), dtype=np.int8), "flag_meanings": " ".join(ENDS)}

LABELS = {
    "richardson": Label("1", "gradient Richardson number"),
    "zeta": Label("1", "local stability parameter, from Ri = zeta phi_h/phi_m^2"),
    "mixing_length": Label("m", "neutral mixing length"),
    "momentum_diffusivity": Label("m^2/s", "eddy diffusivity of momentum", "atmosphere_momentum_diffusivity"),
    "heat_diffusivity": Label(
        "m^2/s", "eddy diffusivity of heat and moisture", "atmosphere_heat_diffusivity"
    ),
    "cloud_top_diffusivity": Label("m^2/s", "part of both diffusivities that cloud-top cooling drives"),
    "friction_velocity": Label("m/s", "local friction velocity"),
    "momentum_flux": Label("N/m^2", "magnitude of the local momentum flux"),
    "sensible_heat_flux": Label("W/m^2", "sensible heat flux, positive upward"),
    "sensible_heat_flux_diffusive": Label("W/m^2", "diffusive part of the sensible heat flux"),
    "sensible_heat_flux_updraft": Label("W/m^2", "mass-flux part of the sensible heat flux"),
    "latent_heat_flux": Label("W/m^2", "latent heat flux, positive upward"),
    "latent_heat_flux_diffusive": Label("W/m^2", "diffusive part of the latent heat flux"),
    "latent_heat_flux_updraft": Label("W/m^2", "mass-flux part of the latent heat flux"),
    "updraft_temperature_excess": Label("K", "the updraft's temperature less its surroundings'"),
    "updraft_humidity_excess": Label("kg/kg", "the updraft's specific humidity less its surroundings'"),
    "updraft_velocity": Label("m/s", "vertical velocity of the updraft"),
    "mass_flux": Label("m/s", "mass flux of the updraft, divided by the density"),
    "inversion_height": Label("m", "height above the ground at which the dry updraft stops"),
    "cloud_base_height": Label("m", "height above the ground at which the updraft saturates"),
    "boundary_layer_height": results.like_input("boundary_layer_height"),
    "entrainment_flux": Label("W/m^2", "virtual heat flux at the top of the boundary layer, positive upward"),
    "potential_temperature_difference": Label("K", "potential temperature less that at the start height"),
    "air_temperature": results.like_input("air_temperature"),
    "updraft_end": Label(None, "what ends the updraft", None, _END_ATTRS),
    "updraft_flag": results.LABELS["flag"],
    "flag": results.LABELS["flag"],
}

LAYER_COORDINATES = {
    "layer_bottom": "height of the layer's lower level above the ground",
    "layer_top": "height of the layer's upper level above the ground",
    "layer_height": "height above the ground at which the layer's values hold",
}
