"""A computation that is ready to run: a kernel, its inputs, and what to call its results."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from xmo.labelled import units
from xmo.labelled.blockwise import Kernel, Output, apply_kernel
from xmo.labelled.inputs import Input, Inputs, registry_of
from xmo.labelled.results import LABELS, Assumption, Label, as_dataset, labelled, stored_attributes
from xmo.labelled.variables import strip
from xmo.labelled.vocabulary import OBSERVED
from xmo.literature.citing import with_references
from xmo.methods.label import provenance
from xmo.methods.read.own_functions import training_attributes
from xmo.methods.resolve.call import Call
from xmo.physics.flags import FLAG_DTYPE

_PLACE_AND_CLOCK = {
    **dict.fromkeys(("latitude", "longitude"), (units.ANGLE, "degree")),
    "utc_offset": (units.DURATION, "h"),
    "averaging_period": (units.DURATION, "min"),
}
_CODES = {"flag": FLAG_DTYPE, "stability_class": np.int8}


@dataclass(frozen=True)
class Result:
    """One variable of the Dataset that a plan makes."""

    label: Label
    output: Output = field(default_factory=Output)
    #: "input" for a flux that was given, and so is never scored.
    role: str = "estimate"

    @staticmethod
    def named(name: str, role: str = "estimate") -> "Result":
        """One of the results of `LABELS`."""
        return Result(LABELS[name], Output(_CODES.get(name, np.float64)), role)


def _of_tower(ds: xr.Dataset) -> dict[str, Any]:
    """A single tower's name, position, clock (hours ahead of UTC) and period (minutes), for a saved result."""
    facts = {key: ds.attrs[key] for key in ("site", *_PLACE_AND_CLOCK) if key in ds.attrs}
    for key, (kind, unit) in _PLACE_AND_CLOCK.items():
        value, spelling, _ = strip(ds.variables.get(key, xr.Variable((), np.nan)))
        if not value.ndim and value.chunks is None and value.dtype.kind in "fiu" and value.notnull():
            stated, wanted = (units.read_unit(text, kind) for text in (spelling or unit, unit))
            facts[key] = float(value) * (stated.scale / wanted.scale if stated and wanted else 1)
    return facts


@dataclass(frozen=True)
class Plan:
    """Nothing is computed until `run`. `dataclasses.replace` wraps the kernel, or adds inputs and results."""

    name: str
    kernel: Kernel
    _: KW_ONLY
    #: By the names under which the kernel finds them in its block.
    inputs: Mapping[str, Input]
    results: Mapping[str, Result]
    source: Inputs
    attrs: Mapping[str, Any]
    assumptions: Sequence[Assumption] = ()
    #: What it rests on, by author and year, besides the sources of its assumptions.
    papers: Sequence[str] = ()
    #: Dimensions of the results that are not the Dataset's, whatever their names, and their coordinates.
    own_dims: frozenset[Hashable] = frozenset()
    coords: Mapping[Hashable, Any] = field(default_factory=dict)

    @staticmethod
    def of(
        call: Call, found: Mapping[str, Input], name: str, kernel: Kernel, results: Mapping[str, Result]
    ) -> "Plan":
        """The plan of a kernel that runs the call's scheme on the inputs `found`."""
        return Plan(
            name,
            kernel,
            inputs=found,
            results=results,
            source=call.source,
            attrs=provenance.attributes(found, call.config)
            | training_attributes(call.config.functions, call.ds),
            assumptions=list(provenance.assumptions(found, call.config)),
            papers=[call.config.scheme.source, *provenance.papers(call.config)],
        )

    @property
    def estimates(self) -> list[str]:
        """The results that eddy covariance measures too. A flux that was given is none."""
        return [name for name, result in self.results.items() if name in OBSERVED and result.role != "input"]

    @property
    def sources(self) -> list[str]:
        return [*self.papers, *(item.source for item in self.assumptions if item.source)]

    def worded(self, variables: Collection[Hashable] = ()) -> dict[str, Any]:
        """The attributes of a result with these variables. Lists are text with one item on a line."""
        attrs = {**self.attrs, "assumptions": "\n".join(item.text for item in self.assumptions)}
        return {**stored_attributes(), **with_references(attrs, self.sources, variables)}

    def run(self) -> xr.Dataset:
        """The results, lazy if any input is."""
        outputs = {name: result.output for name, result in self.results.items()}
        arrays = apply_kernel(self.kernel, self.inputs, outputs, self.name)
        registry = registry_of(self.inputs.values())
        variables = {
            name: labelled(arrays[name], item.label, registry, item.role)
            for name, item in self.results.items()
        }
        dims = {dim for variable in arrays.values() for dim in variable.dims}
        coords = self.source.coords(dims - self.own_dims)
        if replaced := [name for name in coords if name in variables or name in self.coords]:
            coords = coords.drop_vars(replaced)
        result = as_dataset(variables, coords, _of_tower(self.source.ds) | self.worded(variables))
        return result.assign_coords(self.coords) if self.coords else result
