"""The records that a stage is fitted to."""

from collections.abc import Mapping

import numpy as np

from xmo.calibration.forcing import Forcing
from xmo.calibration.parameters import Axis
from xmo.calibration.regression.stages import sample
from xmo.calibration.regression.steps import Observations
from xmo.labelled.blockwise import Block
from xmo.physics.arrays import Array, take

#: Nothing is taken to be measured better than this, however well a synthetic tower fits: a flux of energy
#: (W/m^2), and a speed or a temperature difference (m/s, K).
_ENERGY_FLOOR, _FLOOR = 0.02, 1e-4


def in_order(block: Block, chosen: Array, most: int | None = None) -> dict[str, Array]:
    """The chosen records in order of time, or a sample of about `most` of them."""
    index = np.flatnonzero(chosen)
    index = index[np.argsort(block["date"][index], kind="stable")]
    if most:
        index = index[sample(np.ones((1, index.size), bool), most)]
    return {name: take(values, index) for name, values in block.items()}


def observations(rows: Mapping[str, Array], forcing: Forcing, axes: Mapping[str, Axis]) -> Observations:
    """What was measured at the records of `forcing`, by name."""
    return Observations(
        values=np.array(list(rows.values())),
        floors=np.array([_ENERGY_FLOOR if name.endswith("heat_flux") else _FLOOR for name in rows]),
        day=np.floor(forcing.position("date")),
        axes=axes,
        positions={name: forcing.position(name) for name in axes},
    )
