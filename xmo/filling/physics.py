"""The fluxes that physics gives from a tower's complete weather."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xmo.calibration import calibrated_plan
from xmo.errors import XmoError
from xmo.filling.days import Days, bridged
from xmo.filling.sources import HIGH, LOW, Source
from xmo.labelled.vocabulary import OBSERVED, SENSOR_HEIGHTS, TERMS
from xmo.methods.fluxes import plan_fluxes
from xmo.methods.resolve.call import Call
from xmo.physics.arrays import Array

#: Sensors of unknown height are taken to stand so many metres above the canopy, or above the ground.
_ASSUMED_HEIGHT = 10.0


class Physics(NamedTuple):
    #: Each flux that can be had, without gaps, with the ends of its interval where the physics gives them.
    fluxes: dict[str, Array]
    source: Source
    assumed_height: bool = False
    #: Why there is no flux.
    refusal: XmoError | None = None


def physics(days: Days, inputs: Mapping[str, Array], options: Mapping[str, Any]) -> Physics:
    """The network's estimate over land, and similarity theory over any other surface. `inputs` are in SI."""
    assumed = not inputs.keys() & {"measurement_height", *SENSOR_HEIGHTS}
    if assumed:
        inputs = {**inputs, "measurement_height": inputs.get("canopy_height", np.zeros(1)) + _ASSUMED_HEIGHT}
    variables = {
        name: (("time",) if values.size > 1 else (), values.squeeze(), {"units": TERMS[name].kind.unit})
        for name, values in inputs.items()
    }
    times = (days.start + days.step * np.arange(days.size)).astype("M8[us]")
    call = Call(xr.Dataset(variables, {"time": times}), options)
    on_land = call.config.surface.has_canopy
    source = Source.NETWORK if on_land else Source.THEORY
    try:
        plan = (
            calibrated_plan(plan_fluxes, call.changed({"calibration": "network"}).waiving("audit"))
            if on_land
            else plan_fluxes(call)
        )
        result = plan.run()
    except XmoError as error:
        return Physics({}, source, refusal=error)
    names = [name + end for name in OBSERVED for end in ("", LOW, HIGH) if name + end in result]
    solved = {name: result[name].values for name in names if np.isfinite(result[name].values).any()}
    return Physics({name: bridged(values) for name, values in solved.items()}, source, assumed)
