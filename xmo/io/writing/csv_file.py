"""CSV with a row for each record, in which no text can act as a spreadsheet's formula."""

import re
import shutil
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import xarray as xr

from xmo.io.sites.metadata import NON_INPUTS
from xmo.io.writing.netcdf_zarr import Extent, Sink, Variables, scratch_file, scratch_files
from xmo.io.writing.place_and_clock import only_value
from xmo.labelled.matching import site_of
from xmo.labelled.results import ROLE
from xmo.version import FORMAT_VERSION

_ROWS = ("the rows to write",)
#: Where a formula could start: with the text, or after what another locale's spreadsheet takes as a separator.
_FORMULA = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])""")


def without_formulas(text: str) -> str:
    """`text` with an apostrophe before anything that a spreadsheet would run."""
    return _FORMULA.sub("'", text)


def _column(variable: xr.Variable, sizes: dict[Hashable, int], rows: np.ndarray) -> pa.Array:
    values = variable.values.ravel()
    if values.dtype.kind in "fiub":
        column = pa.array(values, from_pandas=True)
    elif values.dtype.kind == "M":
        seconds = values.astype("datetime64[s]")
        column = pa.array(seconds if (seconds == values).all() else values)
    else:
        column = pa.array([without_formulas(str(value)) for value in values], pa.string())
    positions = xr.Variable(variable.dims, np.arange(values.size).reshape(variable.shape))
    return column.take(positions.set_dims(sizes).values.ravel()[rows])


def _format(folder: Path, dims: tuple[Hashable, ...], starts: Extent, chunk: Variables) -> None:
    found = {dim: size for variable in chunk.values() for dim, size in variable.sizes.items()}
    sizes = {dim: found[dim] for dim in dims}
    rows = np.flatnonzero(chunk[_ROWS].set_dims(sizes).values)
    columns = [_column(variable, sizes, rows) for name, variable in chunk.items() if name != _ROWS]
    with scratch_file(folder, starts) as stream:
        table = pa.table(columns, names=[str(position) for position in range(len(columns))])
        pyarrow.csv.write_csv(table, stream, pyarrow.csv.WriteOptions(include_header=False))


def _quoted(name: str) -> str:
    return (
        name
        if re.fullmatch(r"\w+( \[[\w/^%]+\])?", name)
        else '"' + without_formulas(name).replace('"', '""') + '"'
    )


def _preamble(ds: xr.Dataset) -> list[str]:
    """What holds for all rows. `open_tower` reads these lines, so that no estimate passes for a measurement."""
    estimates = [str(name) for name, array in ds.data_vars.items() if array.attrs.get(ROLE) == "estimate"]
    facts = {
        "xmo_format_version": FORMAT_VERSION,
        "site": site_of(ds),
        **{name: only_value(ds, name) for name in NON_INPUTS},
        "time": "the start of each interval" if "time" in ds.dims else None,
        "estimates": " ".join(estimates) or None,
    }
    lines = (f"# {key}: {value}" for key, value in facts.items() if value is not None)
    return [re.sub(r'[,;"\s]+', " ", line) for line in lines]


@contextmanager
def csv_sink(
    ds: xr.Dataset, draft: Path, rows: xr.DataArray | None, with_units: bool
) -> Iterator[tuple[Sink, Variables]]:
    """Tasks format their chunks side by side, and the pieces are joined in order at the end."""
    largest = max(ds.variables.values(), key=lambda variable: variable.ndim, default=xr.Variable((), 0))
    dims = tuple(dict.fromkeys([*(d for d in ("site", "time") if d in ds.dims), *largest.dims, *ds.dims]))
    variables = {name: ds[name].variable.to_base_variable() for name in (*dims, *ds.coords, *ds.data_vars)}
    if with_units:
        variables = {name: own for name, own in variables.items() if own.ndim or name not in NON_INPUTS}
        names = (
            f"{name} [{own.attrs['units']}]" if "units" in own.attrs else name
            for name, own in variables.items()
        )
        header = "\n".join([*_preamble(ds), ",".join(_quoted(str(name)) for name in names)])
    else:
        variables["xmo_format_version"] = xr.Variable((), FORMAT_VERSION)
        header = ",".join(_quoted(str(name)) for name in variables)
    variables[_ROWS] = xr.Variable((), True) if rows is None else rows.variable
    yield partial(_format, draft.parent, dims), variables
    with draft.open("wb") as whole:
        whole.write(f"{header}\n".encode())
        for path in scratch_files(draft.parent):
            with path.open("rb") as part:
                shutil.copyfileobj(part, whole)
