"""`ds.mo.diagnose`, by record or summarised."""

from typing import Any

import numpy as np
import xarray as xr

from xmo.labelled.blockwise import Block
from xmo.labelled.inputs import registry_of
from xmo.labelled.observations import as_input, per_record
from xmo.labelled.results import Label, as_dataset, labelled
from xmo.labelled.variables import strip
from xmo.methods.diagnosis.labels import FLAG_OF, LABELS
from xmo.methods.diagnosis.plan import plan_diagnosis
from xmo.methods.label.plan import Plan
from xmo.methods.resolve.call import Call
from xmo.physics.arrays import Array
from xmo.physics.flags import Flag
from xmo.physics.stability import STABILITY_CLASSES, stability_class
from xmo.validation.scoring.groups import groupings, lay_out
from xmo.validation.scoring.quartiles import COUNT, cells_of, quartiles

_STATISTICS = {"": "median", "_q25": "lower quartile", "_q75": "upper quartile"}


def _with_own_stability(by: Any, records: xr.Dataset) -> list[Any]:
    """`by`, with "stability" as the classes of the diagnosed zeta, which a mast has whatever its levels."""
    if "zeta" not in records:
        return [by]
    zeta = as_input(strip(records["zeta"].variable)[0])
    order = np.roll(np.arange(len(STABILITY_CLASSES)), -1)  # "unknown" comes last, as in `compare`
    attrs = {"flag_values": order, "flag_meanings": " ".join(STABILITY_CLASSES[i] for i in order)}
    codes = per_record(_stability_class, {"zeta": zeta}, "stability", np.int8)
    classes = xr.DataArray(codes.data, dims=codes.dims, name="stability", attrs=attrs)
    return [
        {key: edges} if edges is not None else classes if isinstance(key, str) and key == "stability" else key
        for key, edges in groupings(by)
    ]


def _stability_class(block: Block) -> Array:
    return stability_class(block["zeta"])


def _summary(
    plan: Plan, records: xr.Dataset, by: Any, pooled: bool
) -> tuple[dict[str, xr.Variable], xr.Coordinates]:
    """The statistics of the records that are not `outside_validity`, and their coordinates."""
    usable = {
        name: strip(records[name].variable)[0].where(records[flag].variable & int(Flag.OUTSIDE_VALIDITY) == 0)
        for name, flag in FLAG_OF.items()
        if name in records
    }
    layout = lay_out(
        plan.source,
        list(usable.values()),
        by=_with_own_stability(by, records),
        where=None,
        pooled=pooled,
        estimates=records,
    )
    cells, registry, variables = cells_of(layout), registry_of(plan.inputs.values()), {}
    for name, values in usable.items():
        for suffix, statistic in quartiles(values, cells, layout).items():
            unit, long_name = LABELS[name][:2]
            if suffix == COUNT:
                label = Label(None, f"number of records in the median of {name}")
            else:
                label = Label(unit, f"{_STATISTICS[suffix]} of the {long_name}")
            variables[name + suffix] = labelled(statistic, label, registry)
    groups = {group.labels.dims[0]: group.labels for group in layout.groups}
    return variables, plan.source.coords(layout.kept).drop_vars(groups, errors="ignore").assign(groups)


def diagnose(call: Call, *, by: Any, where: Any, pooled: bool, remove_offsets: bool) -> xr.Dataset:
    """See `ds.mo.diagnose`."""
    plan, of_mast = plan_diagnosis(call, where=where, remove_offsets=remove_offsets)
    records = plan.run()
    variables = {str(name): values.variable for name, values in records.items()}
    coords: xr.Coordinates = records.coords
    if by is not None or pooled:
        variables, coords = _summary(plan, records, by, pooled)
    if not pooled:
        registry = registry_of(plan.inputs.values())
        variables |= {name: labelled(values, LABELS[name], registry) for name, values in of_mast.items()}
    return as_dataset(variables, coords.drop_vars(variables, errors="ignore"), records.attrs)
