"""`ds.mo.boundary_layer_height`."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xmo.errors import XmoError
from xmo.labelled import units
from xmo.labelled.blockwise import Block
from xmo.labelled.results import Label
from xmo.literature.citing import IFS
from xmo.methods.column.labels import LABELS
from xmo.methods.column.reading import column_of, reasons
from xmo.methods.column.request import Request
from xmo.physics.arrays import Array
from xmo.physics.column.depth import bulk_richardson_depth

_LABELS = {**LABELS, "richardson": Label("1", "bulk Richardson number from the lowest level")}


def _kernel(critical: float, block: Block) -> dict[str, Array]:
    column = column_of(block)
    depth = bulk_richardson_depth(column.profile, critical)
    return {
        "boundary_layer_height": depth.height + column.displacement,
        "flag": reasons(depth.flag | column.flag),
        "richardson": np.take_along_axis(depth.richardson, np.argsort(column.order, axis=0), axis=0),
    }


def boundary_layer_height(
    ds: xr.Dataset, critical_richardson: float, inputs: Mapping[str, Any]
) -> xr.Dataset:
    critical = units.scalar(critical_richardson, units.NUMBER, "critical_richardson")
    if not 0 < critical < np.inf:
        raise XmoError(
            f"critical_richardson={critical_richardson!r} must be a positive number, such as 0.25."
        )
    request = Request(ds, inputs, "find the boundary-layer height")
    request.air()
    request.wind(turning=False)
    request.check()
    request.papers.append(IFS)
    request.attrs["critical_richardson"] = critical
    outputs = (("boundary_layer_height", "flag"), ("richardson",))
    return request.run(
        partial(_kernel, critical), "boundary_layer_height", *outputs, request.own_levels, _LABELS
    )
