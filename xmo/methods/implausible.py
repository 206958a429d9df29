"""`Flag.IMPLAUSIBLE`: the inputs that it takes if they are at hand, and the records that earn it."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from xmo.errors import XmoError
from xmo.labelled.inputs import Input
from xmo.methods.read import quantities
from xmo.methods.read.records import Records
from xmo.methods.resolve.call import Call
from xmo.physics.arrays import Array, count, fill, spread, take
from xmo.physics.exchange import plausibility as limits
from xmo.physics.surface.roughness import BARE_SOIL


def energy_inputs(call: Call, taken: Mapping[str, Input]) -> dict[str, Input]:
    """Net radiation and the ground heat flux over land, if taking them changes nothing but the flag.

    One that is ambiguous or unreadable is left out, and so is one that would add a dimension to the results or
    make them lazy.
    """
    if call.config.surface.stores_heat:
        return {}
    dims = {dim for item in taken.values() for dim in item.variable.dims if dim != item.core}
    lazy = any(item.variable.chunks is not None for item in taken.values())
    radiation, found = quantities.net_radiation_inputs(call.source), {}
    for name in [*radiation, "ground_heat_flux"] if radiation else []:
        with suppress(XmoError):
            item = None if name in taken else call.source.find(name)
            if item and set(item.variable.dims) <= dims and (lazy or item.variable.chunks is None):
                # As geometry, a quantity does not decide whether the results are quantities.
                found[name] = replace(item, term=replace(item.term, group="geometry"), registry=None)
    return found


def _available_energy(records: Records, index: Array) -> Array:
    """Rn - G of some records. G may be missing under plants, but not at a surface that could be a lake."""
    energy = {name: take(values, index) for name, values in records.energy.items()}
    net, ground = quantities.net_radiation(energy), quantities.measured(energy, "ground_heat_flux")
    rough = take(records.problem.surface.roughness, index) > BARE_SOIL
    return net - fill(ground, np.where(rough, 0.0, np.nan))


def implausible(records: Records, results: Mapping[str, Array], on_land: bool) -> Array:
    """Where u*, H, LE or H + LE is more than the sun and the air could supply."""
    sensible, latent = results["sensible_heat_flux"], results.get("latent_heat_flux")
    total = np.abs(sensible) if latent is None else np.abs(sensible) + np.abs(fill(latent, 0.0))
    found = limits.beyond_wind(results["friction_velocity"], records.anemometer.value)
    # Few records come near any limit, and only those are held against them.
    near = total > limits.ENERGY_MARGIN
    if not near.any():
        return found
    size = count(found, near, *records.energy.values(), records.problem.surface.roughness)
    index = np.flatnonzero(np.broadcast_to(near, size))
    sensible, latent = take(sensible, index), np.zeros(1) if latent is None else take(latent, index)
    beyond = limits.beyond_fixed_limits(sensible, limits.SENSIBLE_HEAT_LIMITS)
    beyond = beyond | limits.beyond_fixed_limits(latent, limits.LATENT_HEAT_LIMITS)
    if on_land:
        available = _available_energy(records, index)
        for flux in (sensible, latent, sensible + latent):
            beyond = beyond | limits.beyond_energy(flux, available)
    found = spread(found, size)
    found[index] |= beyond
    return found
