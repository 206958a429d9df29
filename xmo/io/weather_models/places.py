"""The sites that a model is read at, and the files and the cell that serve each."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xmo.errors import XmoError, check_number, phrase, warn
from xmo.io.weather_models.cells import first_values
from xmo.io.weather_models.grid import Cell, Grid, great_circle
from xmo.io.weather_models.options import ON_LAND
from xmo.io.weather_models.survey import ModelFile
from xmo.labelled.inputs import Inputs
from xmo.labelled.matching import site_of
from xmo.labelled.variables import strip
from xmo.physics.arrays import Array

_RANGES = {"latitude": (-90.0, 90.0), "longitude": (-180.0, 360.0)}
#: Two files' cells that lie closer than this (km) are the same. A lone cell further than `_FAR` draws a warning.
_SAME, _FAR = 0.05, 30.0
_POSITION = phrase("{latitude=} and {longitude=}")


class Site(NamedTuple):
    """A place to read at. What is unknown is NaN."""

    name: str | None
    latitude: float
    longitude: float
    elevation: float

    def __str__(self) -> str:
        return f"{self.name or 'the site'} (latitude {self.latitude:g}, longitude {self.longitude:g})"


def _by_site(at: xr.Dataset, variable: xr.Variable, name: str) -> Array:
    others = [dim for dim in variable.dims if dim != "site"]
    if variable.dtype.kind not in "fiu":
        raise XmoError(f"The {name} of at= must be a number; got {variable.values.flat[0]!r}.")
    values = variable.compute().median(others) if others else variable
    return np.broadcast_to(values.values.astype(float), at.sizes.get("site", 1))


def find_sites(at: Any, latitude: Any, longitude: Any) -> list[Site]:
    """The sites of a tower or an archive, or the one of a latitude and a longitude, which replace a tower's own."""
    if not isinstance(at, xr.Dataset | None):
        raise XmoError(
            f"at= takes the Dataset of a tower or an archive; got a {type(at).__name__}. For any other place, pass "
            "latitude= and longitude=."
        )
    at = xr.Dataset() if at is None else at
    if (latitude is None) != (longitude is None) or (latitude is not None and at.sizes.get("site", 1) > 1):
        raise XmoError("{} go together, and name one place. An archive holds those of its sites.", _POSITION)
    columns = []
    for name, given in (("latitude", latitude), ("longitude", longitude)):
        own = at.variables.get(name, at.variables.get(name[:3], xr.Variable((), at.attrs.get(name, np.nan))))
        values = _by_site(at, strip(own)[0], name).tolist() if given is None else [given]
        columns.append(
            [v if given is None and np.isnan(v) else check_number(name, v, *_RANGES[name]) for v in values]
        )
    height = Inputs(at).find("elevation")
    columns.append(
        _by_site(at, xr.Variable((), np.nan) if height is None else height.si, "elevation").tolist()
    )
    names = [str(name) for name in at["site"].values] if "site" in at.dims else [site_of(at)]
    return [Site(*row) for row in zip(names, *columns, strict=True)]


def _land(files: list[ModelFile]) -> Array:
    """Where a grid is land: by its mask, or else where a model of the land alone has values."""
    fields = [(file, field) for file in files for field in file.fields]
    for file, field in fields:
        if field.quantity == "land_fraction":
            return first_values(file, field) >= 0.5
    known = np.isfinite(first_values(*fields[0]))
    if known.all():
        raise XmoError(
            "{} needs the model's land mask, and no file has it. Add a file with lsm (ERA5), LANDMASK (WRF) "
            "or sftlf (CMIP) on the same grid.",
            ON_LAND,
        )
    return known


def _listed(sites: list[Site]) -> str:
    return ", ".join(map(str, sites[:5])) + (f" and {len(sites) - 5} more" if len(sites) > 5 else "")


def _nearest(
    site: Site, grids: Mapping[Grid, list[ModelFile]], masks: Mapping[Grid, Array]
) -> dict[Grid, Cell]:
    """The site's cell in each grid that has it. Of files with a single cell each, the nearest serve."""
    found = {}
    for grid, (file, *_) in grids.items():
        cell = grid.nearest(site.latitude, site.longitude, file.format.reach)
        if cell is not None and grid in masks:
            cell = grid.nearest_land(site.latitude, site.longitude, file.format.reach, masks[grid])
            if cell is None:
                raise XmoError(
                    "{} has no land within three cells of {}. Leave out {}.", file.source, site, ON_LAND
                )
        if cell is not None:
            found[grid] = cell
    timed = [grid for grid in found if any(f.when != "constant" for file in grids[grid] for f in file.fields)]
    if not timed:
        return {}
    best = min(timed, key=lambda grid: np.nan_to_num(found[grid].distance, nan=np.inf))
    centre = found[best].latitude, found[best].longitude
    apart = [
        grid for grid, cell in found.items() if great_circle(cell.latitude, cell.longitude, *centre) > _SAME
    ]
    for grid in set(apart) & set(timed):
        if grid.dims or best.dims or np.isnan(found[grid].distance):
            raise XmoError(
                f"{grids[best][0].source} and {grids[grid][0].source} have different cells for {site}, as two domains "
                "or two models do. Open each on its own."
            )
    return {best: found[best]} | {grid: cell for grid, cell in found.items() if grid not in apart}


def find_cells(sites: list[Site], files: list[ModelFile], land: bool) -> list[dict[Grid, Cell]]:
    """For each site, its cell in each grid that serves it."""
    grids: dict[Grid, list[ModelFile]] = {}
    for file in files:
        grids.setdefault(file.grid, []).append(file)
    unplaced = [site.name or "the site" for site in sites if np.isnan(site.latitude + site.longitude)]
    if unplaced and (len(sites) > 1 or len(grids) > 1 or files[0].grid.dims):
        raise XmoError(
            f"The files have several cells, and the place of {', '.join(unplaced[:5])} is unknown. Pass "
            + _POSITION
            + " in degrees, or as at= a Dataset that has both. An archive takes them from its table of sites."
        )
    if len(sites) > 1 and (nowhere := [file for file in files if np.isnan(file.grid.latitude).all()]):
        raise XmoError(f"{nowhere[0].source} has no latitude and longitude, so it can serve one tower only.")
    masks = {grid: _land(own) for grid, own in grids.items() if land and grid.dims}
    cells = [_nearest(site, grids, masks) for site in sites]
    if outside := [site for site, own in zip(sites, cells, strict=True) if not own]:
        fix = "Check the signs: west is negative"
        if len(sites) > 1:
            fix = "Leave those out with .drop_sel(site=...)"
        raise XmoError(
            f"Outside the grid: {_listed(outside)}. {files[0].source} has {files[0].grid.extent}. {fix}."
        )
    for site, own in zip(sites, cells, strict=True):
        grid, cell = next(iter(own.items()))
        if len(grid.dims) < 2 and cell.distance > _FAR:
            warn(f"The model's nearest cell is {cell.distance:.0f} km from {site}.")
    return cells
