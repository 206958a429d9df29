"""The audit in the service of other methods: `screen`, `describe`, and the warning before a score."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from xmo.audit import checks
from xmo.audit.finding import FAULT
from xmo.audit.result import counted, entries
from xmo.audit.run import Auditor, Job, Outcome, audit, resolve
from xmo.audit.tower import TICKS
from xmo.errors import Advice, Message, XmoError, XmoWarning, ignoring, phrase, warn
from xmo.labelled.blockwise import Block
from xmo.labelled.clock import DAY, civil_ticks, clock_of
from xmo.labelled.inputs import Input
from xmo.labelled.keywords import own_count
from xmo.labelled.observations import as_input, selection
from xmo.labelled.series import per_tower
from xmo.labelled.vocabulary import HUMIDITY, OBSERVED
from xmo.methods.label.provenance import recall
from xmo.methods.read import quantities
from xmo.methods.resolve.call import Call
from xmo.physics.arrays import Array

#: What similarity theory starts from, and what a residual or a closed balance takes too.
_AIR = (*quantities.WIND_INPUTS, "air_temperature", "air_pressure", *HUMIDITY)
MEANS = (*_AIR, *quantities.SURFACE_TEMPERATURE_INPUTS)
ENERGY = ("net_radiation", *quantities.RADIATION_PARTS, "ground_heat_flux")
#: The warning looks at so many stretches of so many days, at so many towers at most.
_STRETCHES, _DAYS, _TOWERS = 6, 6, 16
#: A fault in fewer of the records does not make a score meaningless.
_LEAST_SHARE = 0.1
#: `describe` audits so many records at most, which is some thirty site-years.
_MOST_DESCRIBED = 500_000
#: Over a day's records or more, even a poor estimate does not correlate so badly.
_OPPOSED, _FEWEST = -0.7, 24
_AUDIT = Advice("ds.mo.audit()", "xmo audit")


@dataclass(frozen=True)
class _Spoilt:
    auditor: Auditor

    def __call__(self, block: Block) -> Array:
        spoilt = np.zeros(block[TICKS].size)
        for records in self.auditor(block).spoilt:
            spoilt[records] = 1
        return spoilt


def _in_memory(inputs: Mapping[str, Input]) -> dict[str, Input]:
    return {name: item for name, item in inputs.items() if item.variable.chunks is None}


def without_fault(call: Call) -> xr.Variable:
    """True for the records in which the audit finds no fault. It is lazy if an input is."""
    job = resolve(call)
    task = _Spoilt(replace(job.auditor, keeps_records=True))
    sound = per_tower(task, job.inputs, job.time, {job.time: call.ds.sizes[job.time]}) == 0
    return sound.compute() if len(_in_memory(job.inputs)) == len(job.inputs) else sound


def described_faults(call: Call) -> tuple[str, ...]:
    """The lines with which `describe` ends."""
    try:
        job = resolve(call)
    except XmoError:  # describe says what is missing
        return ()
    records = prod(_towers(job).values()) * call.ds.sizes[job.time]
    if len(_in_memory(job.inputs)) < len(job.inputs) or records > _MOST_DESCRIBED:
        return (phrase("Not looked for, as the data are lazy or large. {} does that.", _AUDIT),)
    found = audit(call, keeps_advice=True)
    faults = found.isel(finding=(found["severity"] == FAULT) & (found["check"] != "unreadable"))
    lines = [f"{subject}, {period}: " + message for _, subject, period, message in entries(faults)]
    doubts = int((found["severity"] != FAULT).sum())
    more = [phrase("{} lists {}.", _AUDIT, counted(doubts, "doubt"))] if doubts else []
    return (*lines, *more) if lines else (Message(" ").join(["None found.", *more]),)


def is_gross(check: str, variable: str, share: float, names: tuple[str, ...] = (*OBSERVED, *MEANS)) -> bool:
    """Whether a fault in `share` of the records makes a score meaningless. Impossible values are left out anyway."""
    return variable in names and check != "range" and share >= _LEAST_SHARE


def _towers(job: Job) -> dict[Hashable, int]:
    sizes: dict[Hashable, int] = {}
    for item in job.inputs.values():
        sizes |= {dim: size for dim, size in item.variable.sizes.items() if dim not in (job.time, item.core)}
    return sizes


def _some_days(ticks: Array, scored: Array) -> Array:
    """The records of a few stretches of days that have scored records, spread evenly."""
    days = ticks // DAY
    dates = np.unique(days[scored])
    if dates.size > _STRETCHES * _DAYS:
        starts = np.linspace(0, dates.size - _DAYS, _STRETCHES).astype(int)
        dates = dates[(starts[:, np.newaxis] + np.arange(_DAYS)).ravel()]
    return np.flatnonzero(np.isin(days, dates))


def _selected(inputs: Mapping[str, Input], index: Mapping[Hashable, Any]) -> dict[str, Input]:
    return {
        name: replace(item, variable=item.variable.isel(index, missing_dims="ignore"))
        for name, item in inputs.items()
    }


def _gross_faults(
    job: Job, inputs: Mapping[str, Input], where: xr.Variable, names: tuple[str, ...]
) -> Iterator[str]:
    """The messages of one tower's faults in `names` that spoil many of its scored records."""
    measured = xr.Variable((job.time,), np.zeros(inputs[TICKS].variable.size, bool))
    for name in inputs.keys() & set(OBSERVED):
        measured = measured | inputs[name].variable.notnull()
    measured = measured & where
    scored = measured.any([dim for dim in measured.dims if dim != job.time]).values
    records = _some_days(inputs[TICKS].variable.values, scored)
    scored = scored[records]
    if scored.sum() < 12:
        return
    auditor = replace(job.auditor, checks=checks.GROSS, keeps_records=True)
    outcome: Outcome = per_tower(auditor, _selected(inputs, {job.time: records}), job.time, {}).values.item()
    for row, spoilt in zip(outcome.rows, outcome.spoilt, strict=True):
        matters = is_gross(row.check, row.variable, scored[spoilt].sum() / scored.sum(), names)
        if row.check == "stuck":  # a humidity may be assumed, and bare fluxes may be made up to try a score
            matters &= row.variable not in HUMIDITY and "air_temperature" in inputs
        if matters:
            yield row.message


def _at_towers(job: Job, where: xr.Variable, names: tuple[str, ...]) -> Iterator[str]:
    ticks = as_input(clock_of(job.source.ds, "audit").variable(civil_ticks))
    job = job._replace(inputs=_in_memory(job.inputs) | {TICKS: ticks})
    sizes = _towers(job)
    count = prod(sizes.values())
    for tower in np.linspace(0, count - 1, min(count, _TOWERS)).round().astype(int):
        place = dict(zip(sizes, np.unravel_index(tower, tuple(sizes.values())), strict=True))
        label = "".join(f"{job.source.ds[dim].values[index]}: " for dim, index in place.items())
        own = where.isel(place, missing_dims="ignore")
        yield from (label + text for text in _gross_faults(job, _selected(job.inputs, place), own, names))


def warn_of_gross_faults(call: Call, where: Any, *, means: bool = True, energy: bool = False) -> bool:
    """Warn once of the faults in the measured fluxes, the `means` and the `energy` that make a score meaningless.

    Only data in memory are looked at, and of a long record only some days. Returns whether there were any.
    """
    if not any(
        variable.ndim and variable.chunks is None for variable in call.ds.data_vars.variables.values()
    ):
        return False
    energy = energy or call.keywords.get("latent") in ("residual", "fitted")
    try:
        with own_count(), ignoring(XmoWarning):  # the call gives them
            job, chosen = resolve(replace(call)), selection(call.ds, where)
    except XmoError:  # likewise
        return False
    if chosen is not None and chosen.chunks is not None:
        return False
    names = (*OBSERVED, *(MEANS if means else ()), *(ENERGY if energy else ()))
    chosen = xr.Variable((), True) if chosen is None else chosen
    if messages := list(dict.fromkeys(_at_towers(job, chosen, names))):
        more = [f"and {len(messages) - 4} more."] if len(messages) > 4 else []
        title = "The data have faults that make this result meaningless. "
        title += phrase("{} gives their periods.", _AUDIT)
        warn(Message("\n- ").join([title, *messages[:4], *more]))
    return bool(messages)


def warn_before_comparing(call: Call, estimates: Any, where: Any, bowen: bool) -> bool:
    """`warn_of_gross_faults`, with the means that the estimates were made from, if xmo made them."""
    try:
        made = recall(estimates, {}) if isinstance(estimates, xr.Dataset) else None
    except XmoError:
        made = None
    whole = Call(call.ds, {**(made or {}), **call.keywords})
    return warn_of_gross_faults(whole, where, means=made is not None, energy=bowen)


def warn_of_opposite_signs(scores: xr.Dataset) -> None:
    """Where sound observations and the estimates run against each other, the estimates have the other sign."""
    if scores["r"].chunks is None:
        r = scores["r"].where(scores["n"] >= _FEWEST)
        opposed = r.where(r < _OPPOSED).min(set(scores.dims) - {"flux"})
        if names := [str(name) for name in opposed.dropna("flux")["flux"].values]:
            warn(
                f"The estimates of {' and '.join(names)} run against the observations (r = {opposed.min():.2f}). "
                "One of them may be positive downward: xmo takes both as positive upward. Change its sign."
            )
