"""The roughness sublayer, d and the sensors' offsets, from all levels of a mast at once.

The measured u* and H predict the difference in temperature, and in wind, across each layer between two levels. The
fit is to those differences. A fit to the fluxes would divide by differences that are small against their errors,
and so take every gradient for weaker than it is.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from xmo.calibration.forcing import Forcing
from xmo.calibration.parameters import PARAMETERS, SUBLAYER_SHAPE
from xmo.calibration.regression.design import Term
from xmo.calibration.regression.steps import Regression, plain
from xmo.calibration.tower.outcome import TowerFit, updated
from xmo.calibration.tower.training import in_order, observations
from xmo.calibration.tower.unknowns import FEWEST, HEAT, MOMENTUM, Unknown, guesses_of, named, term_of
from xmo.methods.read import quantities
from xmo.methods.read.surface import read_surface
from xmo.physics import air, stability
from xmo.physics.arrays import Array, mean
from xmo.physics.similarity.profile import integrate
from xmo.physics.surface.geometry import Quantity

#: Records count if u* is at least this (m/s), and |L| at least the canopy's height. Of more, a sample is enough.
_LEAST_FRICTION_VELOCITY, _MOST_RECORDS = 0.1, 4000
_OFFSET_OF: dict[Quantity, str] = {"heat": "temperature_offset", "wind": "wind_offset"}
#: The share by which all layers' differences exceed those of the measured theta*, or u*. The sonic's random error and
#: its bias make one, which would otherwise pass for a deep sublayer.
_BIAS = Term(guess=0.0, prior=0.1)


class _Layer(NamedTuple):
    """The positions of two neighbouring levels, and the measured difference between them."""

    quantity: Quantity
    lower: int
    upper: int
    difference: Array


def _scales(forcing: Forcing) -> tuple[dict[Quantity, Array], Array]:
    """The measured u* and theta*, and 1/L."""
    records, k = forcing.records, forcing.config.von_karman
    speed, heat = (forcing.block[f"observed {flux}"] for flux in (MOMENTUM, HEAT))
    buoyancy = stability.buoyancy_flux(heat, None, records.temperature, records.pressure, records.humidity)
    scale = -heat / (records.density * records.heat_capacity * speed)
    return {"wind": speed, "heat": scale}, stability.inverse_obukhov_length(speed, buoyancy, k)


def _layers(forcing: Forcing, levels: Array) -> list[_Layer]:
    """Between the levels above the canopy that have enough values."""
    heights, layers = forcing.block["height"], []
    theta = air.potential_temperature(quantities.measured(forcing.block, "air_temperature"), heights)
    profiles: dict[Quantity, Array] = {
        "heat": theta,
        "wind": np.where(np.isinf(forcing.speed), np.nan, forcing.speed),
    }
    for quantity, values in profiles.items():
        if (forcing.speed if quantity == "wind" else forcing.block["air_temperature"]).ndim == 2:
            values = np.where(
                forcing.surface.too_low(heights) | (heights <= forcing.surface.canopy), np.nan, values
            )
            used = [int(level) for level in np.argsort(levels) if np.isfinite(values[level]).sum() >= FEWEST]
            layers += [_Layer(quantity, low, up, values[up] - values[low]) for low, up in pairwise(used)]
    return [layer for layer in layers if np.isfinite(layer.difference).sum() >= FEWEST]


def _unknowns(names: Collection[str], layers: Sequence[_Layer], forcing: Forcing) -> list[Unknown]:
    """A quantity with one level says nothing of its own sublayer, which then keeps its first guess."""
    guesses = guesses_of(names, forcing)
    shape = [name for name in ("displacement_height", "sublayer_height") if name in guesses]
    unknowns = [
        Unknown(name, term_of(name, forcing, guesses, ()))
        for name in (*shape, *SUBLAYER_SHAPE)
        if name in names
    ]
    for layer in layers:
        if (name := _OFFSET_OF[layer.quantity]) in names or forcing.config.from_surface:
            unknowns.append(Unknown(name, term_of(name, forcing, guesses, ()), layer.lower))
    return unknowns


def fit_mast(prior: TowerFit, forcing: Forcing, names: Collection[str], confidence: float) -> TowerFit:
    """`prior` with those of `names` that the profiles bear on. Without u*, H and two levels it stays as it is."""
    block = forcing.block
    if not block.keys() >= {"height", f"observed {MOMENTUM}", f"observed {HEAT}"} or block["height"].ndim < 2:
        return prior
    scales, inverse_length = _scales(forcing)
    chosen = (scales["wind"] >= _LEAST_FRICTION_VELOCITY) & (
        np.abs(inverse_length) * np.fmax(forcing.surface.canopy, 0) <= 1
    )
    if chosen.sum() < FEWEST:
        return prior
    forcing = Forcing(in_order(block, chosen, _MOST_RECORDS), forcing.config)
    levels = np.array([mean(z) for z in forcing.block["height"]])
    layers, (scales, inverse_length) = _layers(forcing, levels), _scales(forcing)
    unknowns = _unknowns(names, layers, forcing)
    if not layers or not unknowns:
        return prior
    model = replace(prior.model, guesses=guesses_of([item.name for item in unknowns], forcing), levels=levels)

    def differences(terms: Sequence[Array]) -> Array:
        values, biases = (
            named(unknowns, terms[: len(unknowns)], model),
            dict(zip(_OFFSET_OF, terms[len(unknowns) :], strict=True)),
        )
        block, config = model.geometry(forcing, values)
        surface, rows = read_surface(block, config), []
        for quantity, lower, upper, _ in layers:
            top, bottom = (block["height"][level] - surface.displacement for level in (upper, lower))
            integral = integrate(
                surface.profile(quantity, top, bottom, top), config.functions, top * inverse_length
            )
            offsets = np.nan_to_num(values.get(_OFFSET_OF[quantity], np.zeros(levels.size)))
            rows.append(
                (1 + biases[quantity]) * scales[quantity] / config.von_karman * integral
                - (offsets[upper] - offsets[lower])
            )
        return np.array(rows)

    measured = observations(
        {str(number): layer.difference for number, layer in enumerate(layers)}, forcing, {}
    )
    solution = Regression(
        plain(differences), [*(item.term for item in unknowns), _BIAS, _BIAS], measured
    ).solve()
    own = slice(len(unknowns))
    solution = solution._replace(values=solution.values[own], standard_errors=solution.standard_errors[own])
    fit = updated(replace(prior, model=model), unknowns, solution, {}, forcing, confidence)
    # From the surface, one level's offset is lost in that of the surface temperature.
    return (
        fit.without([name for name in fit.status if PARAMETERS[name].levels_of])
        if forcing.config.from_surface
        else fit
    )
