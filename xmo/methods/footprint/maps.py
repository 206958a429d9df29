"""`ds.mo.footprint_map`: the mean footprint of some records. Each chunk makes a map, and the maps are added."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from math import ceil, prod

import numpy as np
import xarray as xr

from xmo.errors import Keyword, XmoError
from xmo.labelled import units
from xmo.labelled.blocks import blocks
from xmo.labelled.blockwise import Block
from xmo.labelled.inputs import registry_of
from xmo.labelled.keywords import Value
from xmo.labelled.observations import per_record
from xmo.labelled.results import Label, labelled
from xmo.methods import weather
from xmo.methods.configuration import Configuration
from xmo.methods.diagnosis.plan import bare
from xmo.methods.footprint.records import PARAMETERS, FootprintKernel
from xmo.methods.label.plan import Plan
from xmo.methods.read import sensors
from xmo.methods.read.surface import read_surface
from xmo.methods.resolve import required
from xmo.physics.arrays import Array
from xmo.physics.flags import FAILED, Flag
from xmo.physics.footprint.base import Footprint
from xmo.physics.footprint.climatology import Climatology, Grid, source_area

#: By default a map reaches this many times the height above d, which holds about 90 % of the flux, in this many cells.
_REACH, _CELLS = 100, 200
_MOST_CELLS = 2000
#: Records are taken about this many at a time: a map has a cost of its own, and memory is bounded.
_BATCH = 2**15


def _height_above_d(block: Block, config: Configuration) -> Array:
    return sensors.one(block, "wind", np.zeros(1)).height - read_surface(block, config).displacement


def _default_extent(plan: Plan) -> float:
    """A round number of metres, by the highest sensor."""
    assert isinstance(plan.kernel, FootprintKernel)
    config = plan.kernel.config
    names = [*sensors.HEIGHT_INPUTS["wind"], *required.geometry_names(config)]
    geometry = {name: plan.inputs[name] for name in names if name in plan.inputs}
    heights = per_record(partial(_height_above_d, config=config), geometry, "height")
    extent = _REACH * float(heights.where(np.isfinite(heights) & (heights > 0.1), 0.1).max().values)
    unit = 10 ** np.floor(np.log10(extent))
    return ceil(extent / unit) * unit


def grid_of(plan: Plan, extent: Value, resolution: Value) -> Grid:
    given = {"extent": extent, "resolution": resolution}
    metres = {
        name: units.scalar(value, units.LENGTH, name) for name, value in given.items() if value is not None
    }
    for name, length in metres.items():
        if not 0.01 <= length <= 1e6:
            raise XmoError("{} must be a length from 1 cm to 1000 km.", Keyword(name, given[name]))
    reach = metres.get("extent") or _default_extent(plan)
    spacing = metres.get("resolution", reach / _CELLS)
    if not 1 <= (cells := round(reach / spacing)) <= _MOST_CELLS:
        raise XmoError(
            "A map to {:g} m in cells of {:g} m would have {} of them to each side of the tower, and it takes 1 to {}. "
            "Change {extent=} or {resolution=}.",
            *(reach, spacing, cells, _MOST_CELLS),
        )
    return Grid(cells, spacing)


@dataclass(frozen=True)
class _Sum:
    """The task: the sum of a chunk's footprints for each index of its first `kept` axes. The others get length 1."""

    grid: Grid
    kept: int

    def __call__(self, *chunk: Array) -> Array:
        arrays = np.broadcast_arrays(*chunk)
        towers, size = arrays[0].shape[: self.kept], self.grid.centres.size
        maps = np.zeros((*towers, size, size))
        for tower in np.ndindex(towers):
            chosen, direction, *parameters = (array[tower][np.newaxis] for array in arrays)
            if chosen.any():
                climatology = Climatology(self.grid)
                for batch in blocks(chosen.shape, _BATCH):
                    if (used := chosen[batch]).any():
                        own = {name: a[batch][used] for name, a in zip(PARAMETERS, parameters, strict=True)}
                        climatology.add(Footprint(**own), direction[batch][used])
                maps[tower] = climatology.on_grid()
        return maps.reshape(*towers, *(1,) * (arrays[0].ndim - self.kept), size, size)


def _summed(variables: Sequence[xr.Variable], kept: Sequence[Hashable], grid: Grid) -> xr.Variable:
    """The sum of the footprints on (*kept, y, x), from the choice of records, the direction and the parameters."""
    sizes = {dim: size for variable in variables for dim, size in variable.sizes.items()}
    sizes = {dim: sizes[dim] for dim in (*kept, *sizes)}
    arrays = [variable.set_dims(sizes).data for variable in variables]
    task, axes, size = _Sum(grid, len(kept)), tuple(range(len(sizes))), grid.centres.size
    if all(variable.chunks is None for variable in variables):
        maps = task(*arrays)
    else:
        import dask.array as da

        chunks = dict.fromkeys(axes[: len(kept)], 1)
        like = next(array for array in arrays[::-1] if isinstance(array, da.Array))
        if axes[len(kept) :] and prod(like.chunksize[len(kept) :]) < _BATCH // 8:
            chunks[axes[-1]] = _BATCH
        maps = da.blockwise(
            task,
            (*axes, -1, -2),
            *(item for array in arrays for item in (da.asarray(array).rechunk(chunks), axes)),
            new_axes={-1: size, -2: size},
            adjust_chunks=dict.fromkeys(axes[len(kept) :], 1),
            meta=np.empty((0,) * (len(axes) + 2)),
            token="xmo-footprint-map",
        )
    return xr.Variable((*kept, "y", "x"), maps.sum(axis=axes[len(kept) :]))


def _source_areas(density: Array, spacing: float) -> Array:
    areas = np.empty(density.shape)
    for index in np.ndindex(density.shape[:-2]):
        areas[index] = source_area(density[index], spacing)
    return areas


def records_of(plan: Plan) -> list[xr.Variable]:
    """Which records are within the model's range and have a wind direction; that direction; and the parameters."""
    direction = weather.direction(plan.source, "map the footprint")
    *parameters, flag = bare(plan, [*PARAMETERS, "flag"]).values()
    return [(flag & int(FAILED | Flag.OUTSIDE_VALIDITY) == 0) & direction.notnull(), direction, *parameters]


def footprint_map(
    plan: Plan,
    records: Sequence[xr.Variable],
    grid: Grid,
    kept: Sequence[Hashable],
    groups: Sequence[tuple[xr.Variable, xr.Variable]],
    where: xr.Variable | None,
) -> xr.DataArray:
    """The mean footprint for each index of `kept` and each group, which is its labels and each record's position."""
    usable, *rest = records
    cells: dict[str, list[xr.Variable]] = {"sum": [], "n": []}
    for cell in product(*(range(labels.size) for labels, _ in groups)):
        chosen = usable if where is None else usable & where
        for (_, codes), position in zip(groups, cell, strict=True):
            chosen = chosen & (codes == position)
        cells["sum"].append(_summed([chosen, *rest], kept, grid))
        cells["n"].append(chosen.sum([dim for dim in chosen.dims if dim not in kept]))
    labels = {own.dims[0]: own for own, _ in groups}
    total, n = (_by_group(parts, labels) for parts in cells.values())
    density = (total / n.where(n > 0)).transpose(*kept, *labels, "y", "x")
    area = xr.apply_ufunc(
        partial(_source_areas, spacing=grid.spacing),
        density,
        input_core_dims=[["y", "x"]],
        output_core_dims=[["y", "x"]],
        dask="parallelized",
        output_dtypes=[np.float64],
    )
    coords = {
        **labels,
        "x": ("x", grid.centres, {"long_name": "distance east of the tower", "units": "m"}),
        "y": ("y", grid.centres, {"long_name": "distance north of the tower", "units": "m"}),
        "n": _described(n, "number of records in the map"),
        "share": _described(
            area.max(["y", "x"], skipna=False), "share of the flux that arises within the map"
        ),
        "source_area": _described(area, "share of the flux from the cells that give at least as much"),
    }
    result, registry = xr.DataArray(density, coords, name="footprint"), registry_of(plan.inputs.values())
    if registry is not None:  # xarray cannot compute a lazy quantity beside lazy coordinates
        result = result.compute()
    variable = labelled(result.variable, Label("1/m^2", "mean flux footprint"), registry)
    site = {key: value for key, value in plan.source.ds.attrs.items() if key == "site"}
    result = result.copy(data=variable.data).assign_attrs(variable.attrs | site | plan.worded())
    return result.assign_coords(plan.source.coords(kept))


def _by_group(parts: Sequence[xr.Variable], labels: Mapping[Hashable, xr.Variable]) -> xr.Variable:
    sizes = {dim: own.size for dim, own in labels.items()}
    joined = xr.Variable.concat(parts, "xmo_cell")
    return xr.Variable(
        (*sizes, *parts[0].dims),
        joined.data.reshape(*sizes.values(), *parts[0].shape) if sizes else joined.data[0],
    )


def _described(variable: xr.Variable, long_name: str) -> xr.Variable:
    return xr.Variable(variable.dims, variable.data, {"long_name": long_name})
