"""Finding a profile's inputs, and turning a kernel's arrays into a labelled result."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xmo.errors import XmoError
from xmo.labelled.blockwise import Block, Kernel, Output, apply_kernel
from xmo.labelled.inputs import Input, Inputs
from xmo.labelled.results import Assumption, Label
from xmo.labelled.vocabulary import HUMIDITY
from xmo.methods.column.labels import LABELS, LAYER_COORDINATES
from xmo.methods.column.reading import layer_geometry
from xmo.methods.label.plan import Plan, Result
from xmo.methods.label.provenance import sources
from xmo.methods.read.layout import layout_input
from xmo.methods.read.quantities import WIND_INPUTS
from xmo.physics.arrays import Array, count
from xmo.physics.flags import FLAG_DTYPE

LAYER = "layer"
GEOMETRY = ("canopy_height", "displacement_height")
_CODES = {"flag": FLAG_DTYPE, "updraft_flag": FLAG_DTYPE, "updraft_end": np.int8}
#: Levels times records in one call of a kernel. A block of soundings would not fit into the cache, or memory.
_VALUES = 2**16


@dataclass(frozen=True)
class _InPieces:
    """A kernel that takes a block's records a few at a time."""

    kernel: Kernel
    levels: int

    def __call__(self, block: Block) -> Mapping[str, Array]:
        size, step = count(*block.values()), max(_VALUES // self.levels, 1)
        if size <= step:
            return self.kernel(block)
        results: dict[str, Array] = {}
        for start in range(0, size, step):
            part = slice(start, start + step)
            piece = {name: x if x.shape[-1] == 1 else x[..., part] for name, x in block.items()}
            for name, values in self.kernel(piece).items():
                if name not in results:
                    results[name] = np.empty((*values.shape[:-1], size), values.dtype)
                results[name][..., part] = values
        return results


class Levels(NamedTuple):
    """The vertical dimension of a result. Without `coords` it is the Dataset's own."""

    dim: Hashable
    size: int
    coords: Mapping[Hashable, Any] | None = None


class Request:
    """The inputs of one call. Faults are gathered, so that `check` reports them all at once."""

    def __init__(self, ds: xr.Dataset, keywords: Mapping[str, Any], doing: str) -> None:
        self.inputs, self.doing = Inputs(ds, keywords), doing
        self.found: dict[str, Input] = {}
        self.problems: list[XmoError] = []
        self.attrs: dict[str, Any] = {}
        self.assumptions: dict[str, str] = {}
        self.papers: list[str] = []

    def refuse(self, problem: str, *missing: str) -> None:
        self.problems.append(XmoError(problem, missing=missing))

    def _find(self, name: str) -> Input | None:
        try:
            return self.inputs.find(name)
        except XmoError as error:
            self.problems.append(error)
            return None

    def per_record(self, *names: str) -> None:
        """Take those of `names` that exist, which must have one value for a whole profile."""
        for name in names:
            if item := self._find(name):
                self.add(name, item)

    def add(self, name: str, item: Input) -> None:
        self.found[name] = item = self.inputs.with_core(item)
        if item.core is not None:
            self.refuse(
                f"{name} takes one value for a whole profile, but {item.source} varies along {item.core!r}. "
                f"Pass one level of it, as in {name}=ds[...].isel({item.core}=0, drop=True)."
            )

    def per_level(self, *names: str) -> list[str]:
        """Take those of `names` that are on the levels. Others are passed over, unless a keyword names them."""
        taken = []
        for name in names:
            if name not in self.inputs.keywords and not self._may_have_levels(name):
                continue
            if (item := self._find(name)) and item.core is not None:
                self.found[name] = item
            elif item and name in self.inputs.keywords:
                self.refuse(
                    f"{name}={item.source} has no {self.inputs.vertical!r} dimension. Pass a profile of it."
                )
            elif item:
                continue
            taken.append(name)
        return taken

    def _may_have_levels(self, name: str) -> bool:
        variables = self.inputs.ds.variables
        return any(self.inputs.vertical in variables[key].dims for key in self.inputs.candidates(name)[0])

    def require(self, name: str, fix: str) -> None:
        if name not in self.inputs:
            self.refuse(f"no {name}. {fix}", name)
        self.per_record(name)

    def air(self) -> None:
        """Take the levels, the temperature, humidity and pressure on them, and the ground's geometry."""
        vertical = self.inputs.vertical
        if vertical is None:
            raise XmoError(
                f"Cannot {self.doing}: the Dataset is not a profile. It needs a 'height' dimension, or a 'level' "
                "dimension with a 'height' coordinate, in units of length above the ground. If the heights have "
                "another name, pass it as height=..., or for one level use ds.mo.fluxes()."
            )
        self.per_level("height")
        if "height" in self.found and self.levels < 2:
            self.refuse(f"a profile needs two levels or more, and {vertical!r} has {self.levels}.")
        if not self.per_level("air_temperature"):
            self.refuse(f"no air temperature along {vertical!r}. Pass air_temperature=...", "air_temperature")
        if not self.per_level(*HUMIDITY):
            self.assumptions["humidity"] = "dry air, as there is no humidity on the levels"
        self.surroundings()

    def surroundings(self) -> None:
        """Take the pressure, on levels or not, and the ground's geometry."""
        if item := self._find("air_pressure"):
            self.found["air_pressure"] = item
        self.per_record("elevation", *GEOMETRY)
        if item is None or item.core is None:
            ground = "elevation" if "elevation" in self.found else "the standard pressure"
            source = f"{item.source} at the ground" if item else ground
            self.assumptions["air_pressure"] = f"hydrostatic pressure, from {source}"
        if "displacement_height" not in self.found:
            self.assumptions["displacement_height"] = (
                "d = 2/3 canopy_height" if "canopy_height" in self.found else "d = 0"
            )

    def wind(self, *, turning: bool) -> None:
        """Take the wind on the levels, and if `turning` also its direction."""
        taken = self.per_level(*WIND_INPUTS)
        vector = set(WIND_INPUTS[1:]) <= set(taken)
        if not vector and "wind_speed" not in taken:
            self.refuse(
                f"no wind along {self.inputs.vertical!r}. Pass wind_speed=..., or both eastward_wind=... and "
                "northward_wind=...",
                "wind_speed",
            )
        if turning and not self.per_level("wind_direction") and not vector:
            self.assumptions["wind_direction"] = (
                "shear from the wind speed alone, as there is no direction on the levels"
            )

    def check(self) -> None:
        self.inputs.collect((), self.doing, self.problems)

    @property
    def levels(self) -> int:
        height = self.found.get("height")
        return 1 if height is None else height.variable.sizes[height.core]

    @property
    def humid(self) -> bool:
        return any(name in self.found for name in HUMIDITY)

    @property
    def own_levels(self) -> Levels:
        return Levels(self.inputs.vertical, self.levels)

    def run(
        self,
        kernel: Kernel,
        name: str,
        per_record: Iterable[str],
        per_level: Iterable[str],
        levels: Levels | None = None,
        labels: Mapping[str, Label] = LABELS,
    ) -> xr.Dataset:
        """The kernel's outputs. Those `per_level` lie along `levels`, by default the layers."""
        dim = levels.dim if levels else LAYER
        if any(dim in item.variable.dims and dim != item.core for item in self.found.values()):
            raise XmoError(
                f"Cannot {self.doing}: the result needs the dimension {dim!r}, which an input has already. "
                f"Rename that, with ds.rename({dim}=...)."
            )
        dim, size, coords = levels or Levels(LAYER, self.levels - 1, self._layers())
        outputs = {key: Output(_CODES.get(key, np.float64)) for key in per_record}
        outputs |= {key: Output(_CODES.get(key, np.float64), dim, size) for key in per_level}
        return Plan(
            name,
            _InPieces(kernel, max(size, self.levels)),
            inputs=self.found | layout_input(self.inputs, self.found),
            results={key: Result(labels[key], output) for key, output in outputs.items()},
            source=self.inputs,
            attrs={"method": name, **self.attrs, "inputs": sources(self.found)},
            assumptions=[Assumption(*item) for item in self.assumptions.items()],
            papers=self.papers,
            own_dims=frozenset([dim] if coords else []),
            coords=coords or {},
        ).run()

    def _layers(self) -> dict[Hashable, Any]:
        """The layers' coordinates, each with no more dimensions than the geometry that it depends on."""
        coords: dict[Hashable, Any] = {
            LAYER: (LAYER, np.arange(self.levels - 1), {"long_name": "layer, lowest first"})
        }
        for names, needs in ((("layer_bottom", "layer_top"), ()), (("layer_height",), GEOMETRY)):
            inputs = {key: self.found[key] for key in ("height", *needs) if key in self.found}
            outputs = dict.fromkeys(names, Output(np.float64, LAYER, self.levels - 1))
            for key, values in apply_kernel(layer_geometry, inputs, outputs, "layers").items():
                coords[key] = (values.dims, values.data, {"long_name": LAYER_COORDINATES[key], "units": "m"})
        return coords
