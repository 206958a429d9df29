"""What a tower's whole series says of its mast: which levels have sensors, and each sensor's offset.

In a fresh wind with a flux near zero, the air is mixed and similarity expects almost no difference across a
layer. What is measured then beyond the expected is the offset between its two sensors.
"""

from dataclasses import dataclass

import numpy as np

from xmo.labelled.blockwise import Block
from xmo.methods.configuration import Configuration
from xmo.methods.diagnosis.layers import read_layers
from xmo.methods.diagnosis.measured import LEAST_FLUX, SENSORS, Measured, given_height, read_measured
from xmo.methods.read import sensors
from xmo.methods.read.layout import as_alone
from xmo.methods.read.surface import read_surface
from xmo.physics.arrays import Array, fill, first_known, quantile
from xmo.physics.flags import FAILED, has
from xmo.physics.offset import offset_at_zero_flux

#: What is found of each level, for each kind of sensor. The layers' offsets are upper less lower.
FACTS = tuple(
    f"{sensor} {fact}"
    for sensor in SENSORS
    for fact in ("is main", "level below", "height below", "layer offset", "offset")
)
#: Mixed air has at least this u* (m/s), and at most this |zeta| at the layer's top.
MIXED_FRICTION_VELOCITY, MIXED_ZETA = 0.2, 0.1
#: An offset needs this many such records.
LEAST_RECORDS = 20


def _median(values: Array, least: int = 1) -> Array:
    """Along the last axis, of the finite values; NaN with fewer than `least`."""
    return quantile(np.atleast_2d(np.where(np.isfinite(values), values, np.nan)), 0.5, least)


def _instrumented(block: Block, sensor: str, heights: Array) -> Array:
    """The levels that ever have a value, from the lowest up. A list of heights chooses among them."""
    present = np.zeros(heights.size, bool)
    for name in SENSORS[sensor]:
        if name in block and block[name].ndim == 2:
            present |= ~np.isnan(block[name]).all(axis=1)
    if (listed := sensors.listed_heights(block, sensor)) is not None:
        present &= sensors.same_level(heights, _median(listed)[:, np.newaxis]).any(axis=0)
    levels = np.flatnonzero(present & np.isfinite(heights))
    return levels[np.argsort(heights[levels])]


def _nearest(levels: Array, heights: Array, clear: Array, wanted: float) -> Array:
    """The one of `levels` above the canopy that is nearest to a height, or without one the lowest; or none."""
    levels = levels[clear[levels]] if clear[levels].any() else levels
    distance = np.nan_to_num(np.abs(np.log(heights[levels] / wanted)))
    return levels[np.argsort(distance, kind="stable")[:1]]


def _layer_offsets(block: Block, measured: Measured, sensor: str) -> Array:
    """The offset in difference = offset + ratio expected. Small fluxes fix the offset, and large ones the ratio."""
    layers = read_layers(block, measured, sensor)
    small = np.abs(measured.sensible if sensor == "temperature" else measured.latent) < LEAST_FLUX
    windy = (measured.friction_velocity >= MIXED_FRICTION_VELOCITY) & ~has(layers.flag, FAILED)
    mixed = windy & small & (np.abs(layers.upper * measured.inverse_length) <= MIXED_ZETA)
    ratio = np.ones((len(layers.difference), 1))
    for _ in range(3):
        offset = offset_at_zero_flux(layers.difference - ratio * layers.expected, mixed, LEAST_RECORDS)
        ratios = (layers.difference - offset[:, np.newaxis]) / layers.expected
        ratio = fill(_median(np.where(windy & ~small, ratios, np.nan), LEAST_RECORDS), 1.0)[:, np.newaxis]
    return offset


def _sensor_offsets(levels: Array, layer_offsets: Array) -> Array:
    """Each sensor's offset from their median, up the lowest run of layers whose offsets are known."""
    offsets = np.full(layer_offsets.size, np.nan)
    if (known := np.flatnonzero(np.isfinite(layer_offsets[levels]))).size:
        run = levels[known[0] - 1 :]
        offsets[run] = np.concatenate([[0], np.cumsum(layer_offsets[run[1:]])])
        offsets -= np.nanmedian(offsets)
    return offsets


@dataclass(frozen=True)
class MastSurvey:
    """From the block of a whole tower to an array of `FACTS` by level."""

    config: Configuration

    def __call__(self, block: Block) -> Array:
        if not all(values.size for values in block.values()):
            return np.full((len(FACTS), len(block["height"])), np.nan)
        block, heights = as_alone(block), _median(block["height"])
        clear = ~(read_surface(block, self.config).too_low(block["height"]).mean(axis=1) > 0.5)
        facts = {name: np.full(heights.size, np.nan) for name in FACTS}
        levels = {sensor: _instrumented(block, sensor, heights) for sensor in SENSORS}
        given = first_known(*(given_height(block, name) for name in sensors.HEIGHT_INPUTS["wind"]))
        wanted = np.nan if given is None else _median(given).item()
        for sensor, own in levels.items():
            main = _nearest(own, heights, clear, wanted)
            if sensor == "wind" and main.size:  # the thermometer and the hygrometer should stand beside it
                wanted = heights[main].item()
            facts[f"{sensor} is main"][main] = 1
            facts[f"{sensor} level below"][own[1:]] = own[:-1]
            facts[f"{sensor} height below"][own[1:]] = heights[own[:-1]]

        block = {**block, **{name: values[:, np.newaxis] for name, values in facts.items()}}
        measured = read_measured(block, self.config)
        for sensor in ("temperature", "humidity"):
            facts[f"{sensor} layer offset"] = _layer_offsets(block, measured, sensor)
            facts[f"{sensor} offset"] = _sensor_offsets(levels[sensor], facts[f"{sensor} layer offset"])
        return np.stack(list(facts.values()))
