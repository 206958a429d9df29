"""Running the checks on each tower of a Dataset."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from xmo.audit import checks
from xmo.audit.finding import FAULT, Finding
from xmo.audit.result import Row, as_findings
from xmo.audit.tower import MEASURED, TICKS, Tower
from xmo.errors import Advice, Message, XmoError
from xmo.labelled import units
from xmo.labelled.blockwise import Block
from xmo.labelled.clock import civil_ticks, clock_of
from xmo.labelled.inputs import Input, Inputs
from xmo.labelled.observations import as_input
from xmo.labelled.results import ROLE
from xmo.labelled.series import per_tower
from xmo.labelled.variables import strip
from xmo.labelled.vocabulary import GAP_FILLED_SUFFIX, OBSERVED, SENSOR_HEIGHTS
from xmo.methods.configuration import Configuration
from xmo.methods.resolve.call import Call
from xmo.methods.resolve.required import geometry_names
from xmo.physics.arrays import Array

Check = Callable[[Tower], Iterable[Finding]]
_HEIGHTS = ("height", "measurement_height", *SENSOR_HEIGHTS, "elevation", "emissivity")
_SHORT = {"lat": "latitude", "lon": "longitude"}


@dataclass(frozen=True)
class Outcome:
    """The audit of one tower."""

    rows: list[Row]
    #: For each row, the positions of the records that it spoils. They are kept only on request.
    spoilt: list[Array]


@dataclass(frozen=True)
class Auditor:
    """The task for one tower."""

    config: Configuration
    sources: Mapping[str, tuple[str, units.Conversion]]
    checks: Sequence[Check] = checks.ALL
    keeps_records: bool = False

    def __call__(self, block: Block) -> Outcome:
        tower, outcome = Tower(block, self.config, self.sources), Outcome([], [])
        for check in self.checks if tower.present.any() else ():
            for finding in check(tower):
                records = np.zeros(tower.present.shape, bool)
                records[finding.where] = True
                records &= tower.known.get(finding.variable, tower.present)
                if not records.any():
                    continue
                times, share = tower.ticks[records], records.sum() / tower.present.sum()
                outcome.rows.append(Row(*finding[:3], times.min(), times.max(), share, finding.message))
                spoils = self.keeps_records and finding.severity == FAULT and finding.spoils
                outcome.spoilt.append(tower.position[records & spoils])
        return outcome


class Job(NamedTuple):
    """A call, resolved."""

    source: Inputs
    inputs: dict[str, Input]
    time: Hashable
    auditor: Auditor
    #: The error of each input that cannot be read.
    unreadable: Mapping[str, str]


def _position(ds: xr.Dataset) -> dict[str, Input]:
    """Latitude, longitude and the clock's offset from UTC, from variables or attributes."""
    found: dict[str, Input] = {}
    for key in ("latitude", "longitude", "utc_offset", *_SHORT):
        variable = strip(ds.variables[key])[0] if key in ds.variables else None
        if variable is None and (number := units.split_quantity(str(ds.attrs.get(key)) + " h")):
            variable = xr.Variable((), float(number[0]))
        if variable is not None and variable.dtype.kind in "fiu":
            found.setdefault(_SHORT.get(key, key), as_input(variable.to_base_variable(), key))
    return found


def resolve(call: Call) -> Job:
    """Find the inputs. One that cannot be read is a finding, unless a keyword names it."""
    config, source = call.config, call.source
    clock = clock_of(source.ds, "audit")
    if not len(clock.times):
        raise XmoError(f"Cannot audit: the Dataset has no records along {clock.dim!r}.")
    found, unreadable = {}, {}
    for name in (*MEASURED, *_HEIGHTS, *geometry_names(config)):
        try:
            if (item := source.find(name)) is not None and ROLE not in item.variable.attrs:
                found[name] = item
        except XmoError as error:
            if name in source.keywords:
                raise
            unreadable[name] = Message(error)
    if "height" not in found:
        found = {name: item for name, item in found.items() if source.vertical not in item.variable.dims}
    series = [
        item.variable for name, item in found.items() if name in MEASURED and clock.dim in item.variable.dims
    ]
    if not series and not unreadable:
        raise XmoError(
            "Cannot audit: the Dataset has no measurement that xmo knows. {} says what it looks for.",
            Advice("ds.mo.describe()", "xmo describe"),
        )
    keys = {name: item.source if item.source in source.ds.variables else name for name, item in found.items()}
    sources = {
        name: (keys[name], item.conversion._replace(unit=item.spelling)) for name, item in found.items()
    }
    for name in found.keys() & set(OBSERVED):
        if (filled := source.filled(found[name])) is not None:
            found[name + GAP_FILLED_SUFFIX] = source.with_core(as_input(filled))
    dims = {dim for variable in series for dim in variable.dims} - {source.vertical}
    found |= {name: item for name, item in _position(source.ds).items() if set(item.variable.dims) <= dims}
    found[TICKS] = as_input(clock.variable(civil_ticks, *series))
    return Job(source, found, clock.dim, Auditor(config, sources), unreadable)


def audit(call: Call, *, keeps_advice: bool = False) -> xr.Dataset:
    """See `ds.mo.audit`. With `keeps_advice` each message is still a `Message`, for the command line to word."""
    job = resolve(call)
    outcomes = per_tower(job.auditor, job.inputs, job.time, {}).compute()
    ticks = civil_ticks(clock_of(job.source.ds, "audit").times)
    whole = ticks.min(), ticks.max(), 1.0
    common = [Row("unreadable", name, FAULT, *whole, text) for name, text in job.unreadable.items()]
    rows = {tower: [*common, *outcome.rows] for tower, outcome in np.ndenumerate(outcomes.values)}
    labels = {dim: job.source.ds[dim].values for dim in outcomes.dims}
    examined = [name for name in job.inputs if name in MEASURED]
    return as_findings(rows, labels, examined, job.source.ds, keeps_advice)
