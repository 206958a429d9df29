"""What a tower's own slow sensors show: its radiometer's offsets, and whether the network has a surface like it."""

from typing import NamedTuple

import numpy as np

from xmo.calibration.network.equations import SNOW_ALBEDO, NetworkModel
from xmo.calibration.network.forcing import NetworkForcing
from xmo.physics.arrays import Array, mean, shared
from xmo.physics.offset import offset_at_zero_flux

#: Net radiation (W/m^2) within this of zero drives no heat flux to speak of. Above twice this it is day.
BALANCED = 25.0
#: Nothing is learned from fewer days.
FEWEST_DAYS = 3
#: Water follows less than this share of the air's daily swing. The network's land follows all of it, or more.
_WATER_SWING = 0.5
#: No land of the network has a smaller z0m (m).
_SMOOTHEST = 1e-3


class Learned(NamedTuple):
    """The values that the record gave, and the kind of surface if the network has none like it."""

    values: dict[str, Array]
    unlike: str


def _enough(forcing: NetworkForcing, chosen: Array) -> bool:
    days = np.floor(np.broadcast_to(forcing.position("date"), chosen.shape)[chosen])
    return np.unique(days[~np.isnan(days)]).size >= FEWEST_DAYS


def surface_temperature_offset(forcing: NetworkForcing) -> float | None:
    """What makes the surface as warm as the air when net radiation vanishes, at dawn and dusk."""
    excess, radiation = np.broadcast_arrays(forcing.excess, forcing.net_radiation)
    balanced = np.isfinite(excess) & (np.abs(radiation) < BALANCED)
    return -offset_at_zero_flux(excess, balanced).item() if _enough(forcing, balanced) else None


def daytime_disagreement(model: NetworkModel, forcing: NetworkForcing, offset: Array) -> tuple[Array, Array]:
    """Each record's terms in the least-squares fit of `radiation_offset`: the first sum over the second.

    Over a forest, sunlit branches and the sun on the radiometer itself shift the measured excess by as much as
    the excess that drives H. So there, most of a persistent daytime disagreement with the energy balance is put down
    to the radiometer. Over short cover it is real, and tells of water or drought.
    """
    values = {"surface_temperature_offset": offset, "radiation_offset": shared(0)}
    both = model.estimates(forcing, values, passes=1)[1]
    used = np.isfinite(forcing.excess) & (both.conductance > 0)
    day, largest = forcing.daytime_radiation * used, forcing.daytime_radiation + 100
    shortfall = np.clip(both.balance - both.conductance * both.excess, -2 * largest, 2 * largest)
    share = model.network.sunshine_share * forcing.tall
    return np.nan_to_num(1000 * share * day * shortfall), np.square(day) * both.conductance


def _daily_swing(day: Array, values: Array) -> float:
    """The mean distance of values from their day's mean."""
    return float(np.abs(values - (np.bincount(day, values) / np.bincount(day))[day]).mean())


def _unlike(forcing: NetworkForcing) -> str:
    albedo = forcing.albedo[np.isfinite(forcing.albedo)]
    if albedo.size and np.quantile(albedo, 0.1) > SNOW_ALBEDO:
        return "snow or ice"
    if mean(forcing.surface.roughness) < _SMOOTHEST:
        return "water, snow or ice, by its z0m"
    excess, temperature, date, tall = np.broadcast_arrays(
        forcing.excess, forcing.thermometer.value, forcing.position("date"), forcing.tall
    )
    known = np.isfinite(excess + date) & (tall < 0.5)
    if _enough(forcing, known):
        day = np.unique(np.floor(date[known]), return_inverse=True)[1]
        if _daily_swing(day, (temperature + excess)[known]) < _WATER_SWING * _daily_swing(
            day, temperature[known]
        ):
            return "water"
    return ""


def learn(model: NetworkModel, forcing: NetworkForcing) -> Learned:
    """No measured flux is read."""
    values = {}
    if (offset := surface_temperature_offset(forcing)) is not None:
        values["surface_temperature_offset"] = shared(offset)
        values["temperature_error"] = shared(model.network.temperature_error)
        products, squares = daytime_disagreement(model, forcing, shared(offset))
        if _enough(forcing, (squares > 0) & (forcing.net_radiation > 2 * BALANCED)):
            values["radiation_offset"] = shared(products.sum() / squares.sum())
    return Learned(values, _unlike(forcing))
