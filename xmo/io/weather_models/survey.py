"""What is kept of each file's header: its grid, its times, and the meaning and storage of its variables."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from xmo.errors import XmoError, phrase, suggestion
from xmo.io.tables.netcdf_table import opened
from xmo.io.tables.sources import Source
from xmo.io.weather_models.fields import PRELIMINARY, RELEASES, Field, Header, ModelFormat
from xmo.io.weather_models.files import open_file
from xmo.io.weather_models.formats import MODEL_FORMATS, detect
from xmo.io.weather_models.grid import Grid, Grids
from xmo.io.weather_models.options import ModelOptions
from xmo.io.weather_models.stamps import Stamps, read_stamps
from xmo.labelled.results import ROLE
from xmo.labelled.vocabulary import OBSERVED

_DESCRIBE_THEMSELVES = ("CF", "ALMA")


@dataclass(frozen=True, eq=False)
class ModelFile:
    """One file. It holds no handle, and no value but those of its grid and its times."""

    source: Source
    format: ModelFormat
    grid: Grid
    stamps: Stamps | None
    utc_offset: float
    fields: list[Field]
    #: For each variable, the sizes of its stored chunks along time and the grid; None if it has none.
    chunks: Mapping[str, tuple[int, ...] | None]


def _usable(header: Header, field: Field) -> bool:
    """Whether a variable has one value for each cell and time. A flux that has not is an error."""
    name, dims = field.variable, header.ds.variables[field.variable].dims
    surplus = header.surplus_dims(name)
    if surplus and (field.quantity in OBSERVED or not header.cell_dims or "number" in surplus):
        unplaced = "" if header.cell_dims else " If those are its cells, give it a latitude and a longitude."
        raise XmoError(
            f"{name} in {header.source} has several values along {', '.join(map(str, surplus))}. Choose one, as in "
            f"open_model(xarray.open_dataset(...).isel({surplus[0]}=0)).{unplaced}"
        )
    timed = header.stamps is not None and header.stamps.dim in dims
    if surplus or not set(header.cell_dims) <= set(dims) or not (timed or field.when == "constant"):
        header.notes.append(f"{name} was left out, as it has the dimensions {dims}.")
        return False
    return True


def _surveyed(source: Source, options: ModelOptions, grids: Grids, notes: list[str]) -> ModelFile:
    with open_file(source) as ds:
        if any(ROLE in ds[name].attrs for name in OBSERVED if name in ds):
            raise XmoError(
                f"{source} was written by xmo, and needs no reader. Open it with xarray.open_dataset."
            )
        kind = MODEL_FORMATS[options.format] if options.format else detect(ds)
        if kind.title not in _DESCRIBE_THEMSELVES and (options.variables or options.stamp):
            raise XmoError(
                f"{source} is {kind.title}, whose names and stamps are known. "
                + phrase("To give your own with variables= or {stamp=}, pass {format=} too.", format="cf")
            )
        stamps = read_stamps(ds, source)
        if stamps is not None and not stamps.seconds.size:
            raise XmoError(f"{source} has no records. Leave it out.")
        grid = grids.of(ds, stamps and stamps.dim, source)
        header = Header(source, ds, stamps, grid.dims, options, notes)
        fields = [field for field in kind.fields(header) if _usable(header, field)]
        if not fields:
            names = [str(name) for name in ds.data_vars]
            near = "".join(suggestion(name, names) for name in options.variables.values())
            notes.append(f"{source} has no variable that xmo reads, among {', '.join(names[:20])}.{near}")
        if stamps is not None and stamps.calendar:
            notes.append(
                f"The calendar is {stamps.calendar!r}. Each record keeps its date, and one that the usual calendar "
                "lacks is left out."
            )
        dims = (stamps and stamps.dim, *grid.dims)
        stored = {own.variable: ds.variables[own.variable].encoding.get("preferred_chunks") for own in fields}
        chunks = {name: tuple(own.get(d, 1) for d in dims) if own else None for name, own in stored.items()}
        offset = kind.utc_offset(header) if options.utc_offset is None else options.utc_offset
        has_releases = ds.sizes.get(RELEASES, 1) > 1
    if has_releases:
        place = _preliminary(source)
        fields = [field._replace(preliminary=place) for field in fields]
    return ModelFile(source, kind, grid, stamps, offset, fields, chunks)


def _preliminary(source: Source) -> int:
    """Where ERA5's preliminary release stands. The labels may be strings, which `open_file` does not read."""
    with opened(source) as ds:
        labels = ds[RELEASES].values.astype(str)
    return next(
        (i for i, label in enumerate(labels) if label.lstrip("0").partition(".")[0] == PRELIMINARY), -1
    )


def survey(sources: list[Source], options: ModelOptions, notes: list[str]) -> list[ModelFile]:
    """The files that have anything to read. They must be of one model, and on one clock."""
    grids = Grids()
    files = [file for source in sources if (file := _surveyed(source, options, grids, notes)).fields]
    timed = [file for file in files if any(field.when != "constant" for field in file.fields)]
    if not timed:
        raise XmoError(
            " ".join(["No variable along time was found.", *list(dict.fromkeys(notes))[:3]])
            + " Name those of your model, "
            + phrase("as in {variables=}.", variables={"sensible_heat_flux": "FSH"})
            + " Its times need units such as 'hours since 2020-01-01'."
        )
    for file in timed:
        same_clock = np.array_equal(file.utc_offset, timed[0].utc_offset, equal_nan=True)
        if file.format is not timed[0].format or not same_clock:
            raise XmoError(
                f"{timed[0].source} ({timed[0].format.title}) and {file.source} ({file.format.title}) differ in "
                "their format or their clock. Open each model on its own."
            )
    read = {field.variable for file in files for field in file.fields}
    for name in set(options.variables.values()) - read:
        raise XmoError(f"variables= names {name!r}, which no file has as a mean or an instant at each cell.")
    return timed + [file for file in files if file not in timed]
