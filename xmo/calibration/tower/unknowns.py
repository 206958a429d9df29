"""Which parameters a tower has, and the first guess, prior and bounds of each."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import fields, is_dataclass
from typing import NamedTuple

import numpy as np

from xmo.calibration.forcing import Forcing, Guess
from xmo.calibration.model import MOST_DISPLACEMENT, MOST_ROUGHNESS, Model
from xmo.calibration.parameters import (
    EVAPORATION,
    HUMIDITY_TERMS,
    PARAMETERS,
    SHORTEST_SEASON,
    SHORTWAVE_TERMS,
    SOURCES,
    SUBLAYER_SHAPE,
    WITH_NETWORK,
    Axis,
)
from xmo.calibration.regression.design import Term
from xmo.labelled.blockwise import Block
from xmo.labelled.vocabulary import OBSERVED
from xmo.methods.configuration import Configuration
from xmo.methods.read import sensors
from xmo.methods.read.sensors import Reading
from xmo.physics.arrays import Array, mean
from xmo.physics.sublayer.fitted import FittedSublayer
from xmo.physics.sublayer.harman2007 import HarmanFinnigan

MOMENTUM, HEAT, LATENT = OBSERVED
#: A flux with fewer records is not fitted to.
FEWEST = 48


class Unknown(NamedTuple):
    name: str
    term: Term
    #: The position among the profile's levels, for an offset of one of them.
    level: int = 0


def applicable(config: Configuration, network: bool) -> list[str]:
    """The parameters that these options can have, with the network's equations or without."""
    evaporation = list(EVAPORATION) if config.latent == "fitted" else []
    if network:
        return [
            name for name in WITH_NETWORK if name != "kb_inverse" or config.heat_model is None
        ] + evaporation
    bulk, model = config.method.takes_surface_temperature, config.heat_model
    lengths = not config.surface.cover.sets_roughness and not isinstance(config.correction, HarmanFinnigan)
    scalable = is_dataclass(model) and any(item.name == "coefficient" for item in fields(model))
    able = {
        "roughness_length": lengths,
        "displacement_height": lengths and config.surface.has_canopy,
        "sublayer_height": lengths and config.correction is not None and not callable(config.top),
        "kb_inverse_coefficient": bulk and scalable,
        "minimum_wind": True,
    }
    constant_excess = model is None and not config.surface.cover.depends_on_flow
    able |= dict.fromkeys(("kb_inverse", "kb_inverse_stable_shift"), bulk and lengths and constant_excess)
    able |= dict.fromkeys(("emissivity", "surface_temperature_offset"), bulk)
    able |= dict.fromkeys(
        ("temperature_offset", "wind_offset", "temperature_gain", *HUMIDITY_TERMS), not config.from_surface
    )
    able |= dict.fromkeys(SHORTWAVE_TERMS, not config.method.given_flux)
    able |= dict.fromkeys(SUBLAYER_SHAPE, isinstance(config.correction, FittedSublayer))
    return [name for name in PARAMETERS if able.get(name)] + evaporation


def guesses_of(names: Collection[str], forcing: Forcing) -> dict[str, Guess]:
    """What those of `names` are without a fit that then have a value. Bare ground has no Z*."""
    found = {name: guess for name in names if name in SOURCES and (guess := forcing.guess(name))}
    return {name: guess for name, guess in found.items() if name != "sublayer_height" or guess.mean}


def axes_of(vary: Collection[str], forcing: Forcing, block: Block) -> dict[str, Axis]:
    """Those of the axes `vary` that the records cover well enough.

    The stages of a fit share their dates, so those span all observations in the tower's whole `block`.
    """
    return {
        name: Axis.covering(name, block["date"][is_observed(block)])
        for name in vary
        if np.isfinite(forcing.position(name)).sum() >= FEWEST
        and (name != "season" or np.unique(np.floor(forcing.position(name))).size >= SHORTEST_SEASON)
    }


def is_observed(block: Block) -> Array:
    """The records that have any measured flux."""
    found = np.zeros(block["date"].size, bool)
    for flux in OBSERVED:
        found |= np.isfinite(block.get(f"observed {flux}", np.nan))
    return found & np.isfinite(block["date"])


def term_of(name: str, forcing: Forcing, guesses: Mapping[str, Guess], axes: Collection[str]) -> Term:
    parameter, lowest, canopy = PARAMETERS[name], mean(forcing.lowest), mean(forcing.surface.canopy)
    guess, (low, high), scale = (
        guesses[name].mean if name in guesses else parameter.guess,
        parameter.bounds,
        1.0,
    )
    varies = {axis: spread for axis, spread in parameter.varies.items() if axis in axes}
    if name == "roughness_length":
        high = MOST_ROUGHNESS * lowest
        if name not in guesses:
            guess, scale = lowest / 100, 2.0
    elif name == "displacement_height":
        # The prior is a share of the canopy height, or else of what z0m suggests for it.
        implied = np.nanmin([30 * mean(forcing.surface.roughness), 1.5 * lowest])
        scale = max(canopy if canopy > 0 else implied, 1.5 * guess, 1e-3)
        high = max(np.fmin(canopy if canopy > 0 else scale, MOST_DISPLACEMENT * lowest), guess)
        # Where z0m varies too, the two could not be told apart.
        varies = varies if forcing.wind.lower_height is not None else {}
    elif name == "sublayer_height":
        low, high = np.nanmin([canopy, guess]) if canopy > 0 else guess / 5, 5 * guess
    elif name == "kb_inverse_coefficient":
        guess = getattr(forcing.config.heat_model, "coefficient")  # noqa: B009
    elif name in SUBLAYER_SHAPE:
        guess = getattr(forcing.config.correction, SUBLAYER_SHAPE[name])
    elif name in SHORTWAVE_TERMS and not forcing.config.from_surface:
        scale = 0.25
    guess, low, high = parameter.link.forward(np.array([guess, min(low, guess), max(high, guess)], float))
    return Term(guess, parameter.prior * scale, low, high, {axis: s * scale for axis, s in varies.items()})


def used_levels(reading: Reading, levels: Array) -> list[int]:
    """The levels that enough records take, from the lowest up."""
    if reading.lower_height is None:
        return []
    heights = reading.heights
    if heights is None:
        heights = np.array(np.broadcast_arrays(reading.height, reading.lower_height))
    shares = [sensors.same_level(heights, level).any(axis=0).mean() for level in levels]
    return [int(level) for level in np.argsort(levels) if shares[level] > 0.02]


def named(unknowns: Sequence[Unknown], values: Sequence[Array], model: Model) -> dict[str, Array]:
    """The model's values, with those of the regression's terms. A level without an offset of its own has NaN."""
    found = dict(model.values)
    for (name, _, level), value in zip(unknowns, values, strict=True):
        if PARAMETERS[name].levels_of is None or model.levels is None:
            found[name] = PARAMETERS[name].link.back(value)
        else:
            found[name] = found.get(name, np.full(model.levels.size, np.nan)).copy()
            found[name][level] = value[0]
    return found
