"""Finding each input in a Dataset or among a call's keywords, and stripping its unit."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pint
import xarray as xr

from xmo.errors import Advice, Keyword, Message, XmoError, phrase, suggestion, warn
from xmo.labelled import units
from xmo.labelled.descriptions import contradiction, stated_phase
from xmo.labelled.keywords import note_use
from xmo.labelled.results import ROLE
from xmo.labelled.variables import align, strip, with_labels_in_memory
from xmo.labelled.vocabulary import ALTERNATIVES, FILLED, GAP_FILLED_SUFFIX, SENSOR_HEIGHTS, TERMS, Term

#: Why a variable was taken for an input, best first.
KEYWORD, NAME, STANDARD_NAME, NETWORK_NAME = "keyword", "xmo name", "standard_name", "network name"
_LISTS = (*SENSOR_HEIGHTS, "measurement_height", "scalar_height", "output_height")
_PRODUCT = re.compile(r"(H|LE|USTAR)_(PI_F|CORR)(_\d+_\d+_\d+)?")


@dataclass(frozen=True)
class Input:
    """An input's bare magnitudes, with the conversion that makes them SI."""

    term: Term
    variable: xr.Variable
    conversion: units.Conversion
    #: The unit as the user spelled it.
    spelling: str
    #: The variable's name, or the keyword's value as text.
    source: str
    route: str = KEYWORD
    #: The pint registry, if the input was quantified.
    registry: Any = None
    #: A dimension that kernels get whole: a profile's levels, or a list of heights.
    core: Hashable | None = None

    @property
    def si(self) -> xr.Variable:
        """The values in SI, lazy if they were."""
        scale, offset, _ = self.conversion
        values = self.variable.astype(np.float64, copy=False)
        return values if (scale, offset) == (1, 0) else values * scale + offset

    @property
    def fixed(self) -> np.ndarray | None:
        """The values in SI if they are in memory and the same for all records, else None."""
        if self.variable.chunks is not None or set(self.variable.dims) - {self.core}:
            return None
        return np.atleast_1d(self.variable.values * self.conversion.scale + self.conversion.offset)


class InputsError(XmoError):
    """All that is missing or unreadable among the inputs of a call."""

    problems: Sequence[Message] = ()


def absent(name: str, why: str = "", fix: str = "") -> XmoError:
    """The problem that an input is not there. `fix` says what to pass, if that is more than its place."""
    fix = fix or phrase("{} to say where it is", Keyword(name, ...))
    return XmoError("no {}{}. Pass {}.", name.replace("_", " "), why, fix, missing=[name])


def read_variable(
    term: Term, variable: xr.Variable, source: str, route: str = KEYWORD, of: str = "ds"
) -> Input:
    """An input from a variable of the Dataset `of`, which must be numeric and have a unit of the right kind."""
    subject = term.name if source == term.name else f"{source} (taken as {term.name})"
    magnitudes, spelling, registry = strip(variable)
    if magnitudes.dtype.kind not in "fiu":
        raise XmoError(
            f"{subject} holds {magnitudes.dtype} values, not numbers. Convert it with .astype(float)."
        )
    if spelling is None and not term.kind.bare:
        target, usual = f"{of}[{source!r}]" if source.isidentifier() else "its ", term.kind.usual[0]
        in_shell = phrase("Give it, as in {units=}", units={source: usual})
        fix = Advice(f"Set {target}.attrs['units'], to {usual!r} for example", in_shell)
        raise units.UnitError("{} has no unit. {}.", subject, fix)
    if term.name == "relative_humidity" and stated_phase(source, variable.attrs) == "ice":
        warn(
            f"{subject} is over ice, and xmo's is over water, which in frost is lower by 1 % for each kelvin. "
            "xmo.open_tower(ds) converts it."
        )
    spelling = spelling or "1"
    found = units.read_unit(spelling, term.kind)
    found = found or units.conversion(spelling, term.kind, subject, registry or units.unit_registry)
    return Input(term, magnitudes, found, spelling=spelling, source=source, route=route, registry=registry)


def _is_meant(term: Term, variable: xr.Variable) -> bool:
    """Whether a variable with one of the input's short names is that input."""
    if contradiction(term.name, variable.attrs):
        return False
    return not term.unit_decides or bool(units.read_unit(strip(variable)[1] or "?", term.kind))


def registry_of(inputs: Iterable[Input]) -> Any:
    """The registry for the results, or None if they take `units` attributes.

    The data decide. A single quantity, such as a height, counts only if there is nothing but single values.
    """
    items = list(inputs)
    data = [item for item in items if item.variable.ndim > (item.core is not None) or item.route != KEYWORD]
    data = [item for item in data if item.term.group != "geometry"] or items
    return next((item.registry for item in data if item.registry is not None), None)


class Inputs:
    """The inputs of one call. Each is looked for when first asked, so an unused variable cannot be a fault."""

    def __init__(self, ds: xr.Dataset, keywords: Mapping[str, Any] | None = None) -> None:
        self.ds = with_labels_in_memory(ds)
        self.keywords = {name: value for name, value in (keywords or {}).items() if value is not None}
        self._found: dict[str, Input | None] = {}
        self._coords: dict[Hashable, xr.DataArray] = {}
        self._hidden: set[str] = set()
        for name in self.keywords.keys() - TERMS.keys():
            raise XmoError(f"{name!r} is not an input of xmo.{suggestion(name, TERMS)}")
        for ways in ALTERNATIVES:
            if any(name in self.keywords for way in ways for name in way):
                self._hidden.update(*(way for way in ways if not self.keywords.keys() & set(way)))

    def __contains__(self, name: str) -> bool:
        """Whether the input is there, readable or not."""
        return name in self.keywords or bool(self.candidates(name)[0])

    def find(self, name: str) -> Input | None:
        """The input of that name, or None if there is none."""
        if name not in self._found:
            found = self._locate(TERMS[name])
            self._found[name] = found and self.with_core(found)
        note_use([name])
        return self._found[name]

    def collect(self, names: Iterable[str], doing: str, lacking: Sequence[XmoError] = ()) -> dict[str, Input]:
        """Those of `names` that exist. One error reports all unreadable inputs, and all that are `lacking`."""
        found, problems = {}, list(lacking)
        for name in names:
            try:
                if (item := self.find(name)) is not None:
                    found[name] = item
            except XmoError as error:
                problems.append(error)
        if problems:
            texts = list(dict.fromkeys(map(Message, problems)))
            joint = Message(" " if len(texts) == 1 else "\n- ")
            missing = [name for problem in problems for name in problem.missing]
            whole = InputsError("Cannot {}:{}{}", doing, joint, joint.join(texts), missing=missing)
            whole.problems = texts
            raise whole
        return found

    def candidates(self, name: str) -> tuple[list[Hashable], str]:
        """The Dataset's best matches for an input, and the route by which they match."""
        term, variables = TERMS[name], self.ds.variables
        if name in self._hidden:
            return [], NAME
        if name in variables:
            return [name], NAME
        for standard_name in term.standard_names:
            matches = self._by_standard_name.get(standard_name, [])
            if matches := [key for key in matches if name != "height" or key in self.ds.coords]:
                return matches, STANDARD_NAME
        if name == "height" and "z" in self.ds.xindexes and self.ds.sizes["z"] > 1:
            return ["z"], NETWORK_NAME
        for aliases in (term.aliases, term.filled_aliases):
            if named := [
                alias for alias in aliases if alias in variables and _is_meant(term, variables[alias])
            ]:
                return [*named], NETWORK_NAME
        return [], NAME

    @cached_property
    def _by_standard_name(self) -> dict[str, list[Hashable]]:
        table: dict[str, list[Hashable]] = {}
        for key, variable in self.ds.variables.items():
            if key not in TERMS and "standard_name" in variable.attrs:
                table.setdefault(str(variable.attrs["standard_name"]).strip(), []).append(key)
        return table

    def _locate(self, term: Term) -> Input | None:
        if term.name in self.keywords:
            return self.read(term, self.keywords[term.name])
        matches, route = self.candidates(term.name)
        if len(matches) > 1:
            text = "{} could each be {}, by {}. Choose one, as in {}."
            raise XmoError(
                text, ", ".join(map(repr, matches)), term.name, route, Keyword(term.name, matches[0])
            )
        return read_variable(term, self.ds.variables[matches[0]], str(matches[0]), route) if matches else None

    def read(self, term: Term, value: Any) -> Input:
        """An input from a keyword: a variable's name, a text such as '42 m', a quantity or a DataArray."""
        if isinstance(value, str) and value in self.ds.variables:
            return read_variable(term, self.ds.variables[value], value)
        if isinstance(value, xr.DataArray):
            value = align(self.ds, value, f"{term.name}=")
            self._coords.update({dim: value[dim] for dim in value.xindexes if dim not in self.ds.coords})
            return read_variable(term, value.variable, f"the DataArray {value.name or ''}".strip())
        several = isinstance(value, pint.Quantity | np.ndarray) and np.ndim(value) > 0
        if several or isinstance(value, list | tuple):
            return self._read_list(term, list(value))
        if isinstance(value, str) and not units.split_quantity(value):
            text = '{} is neither a variable of the Dataset nor a value such as "1 {}".{}'
            raise XmoError(
                text, Keyword(term.name, value), term.kind.usual[0], suggestion(value, self.ds.variables)
            )
        number = units.scalar(value, term.kind, term.name)
        low, high = term.limits
        unit = "" if term.kind.unit == "1" else f" {term.kind.unit}"
        if term.group in ("geometry", "surface") and (number < low or number > high):
            text = "{} is {:g}{}, outside the possible {:g} to {:g}{}. Check the value and its unit."
            raise XmoError(text, Keyword(term.name, value), number, unit, low, high, unit)
        registry = value._REGISTRY if isinstance(value, pint.Quantity) else None
        same = units.Conversion(1.0, 0.0, term.kind.unit)
        return Input(
            term,
            xr.Variable((), number),
            same,
            spelling=same.unit,
            source=f"{number:.12g}{unit}",
            route=KEYWORD,
            registry=registry,
        )

    def _read_list(self, term: Term, values: list[Any]) -> Input:
        if term.name not in _LISTS or not values:
            raise XmoError(
                f"{term.name}= takes one value, not {len(values)}. For values that vary, pass a DataArray, "
                "whose dimensions say how."
            )
        items = [self.read(term, value) for value in values]
        stacked = xr.Variable.concat(_broadcast([item.si for item in items]), dim=f"{term.name}s")
        same = units.Conversion(1.0, 0.0, term.kind.unit)
        return Input(term, stacked, same, same.unit, ", ".join(item.source for item in items))

    @cached_property
    def vertical(self) -> Hashable | None:
        """The dimension of a profile's levels, if the Dataset is a profile."""
        if "height" not in self:
            return None
        note_use(["height"])
        given = self.keywords.get("height")
        names = [given] if isinstance(given, str) else self.candidates("height")[0]
        if isinstance(given, xr.DataArray):
            dims = given.dims
        else:
            dims = tuple(
                dim for key in names if key in self.ds.variables for dim in self.ds.variables[key].dims
            )
        for dim in ("height", "level", *names):
            if dim in dims:
                return dim
        return dims[0] if given is not None and len(dims) == 1 else None

    @property
    def levels(self) -> list[str]:
        """The input that holds the heights of the levels, if the Dataset is a profile."""
        return [] if self.vertical is None else ["height"]

    def with_core(self, item: Input) -> Input:
        """`item`, with a list's or the profile's levels as its core dimension if it has them."""
        dims = item.variable.dims
        if "height" in dims and self.vertical is None:
            raise XmoError(
                f"{item.source} has a 'height' dimension without heights. Give them with "
                "ds.assign_coords(height=('height', [2, 10], {'units': 'm'}))."
            )
        core = next((dim for dim in (f"{item.term.name}s", self.vertical) if dim in dims), None)
        return item if core is None else replace(item, core=core)

    def coords(self, dims: Iterable[Hashable]) -> xr.Coordinates:
        """The coordinates for a result on `dims`."""
        dims = set(dims)
        kept = [name for name in self.ds.coords if set(self.ds.variables[name].dims) <= dims]
        indexes = self.ds.xindexes
        coords = xr.Coordinates(
            {name: self.ds.variables[name] for name in kept},
            {name: indexes[name] for name in kept if name in indexes},
        )
        extra = {dim: coord.variable for dim, coord in self._coords.items() if dim in dims}
        return coords.assign(extra) if extra else coords

    def filled(self, item: Input) -> xr.Variable | None:
        """Where an observation was gap-filled, if the Dataset says.

        Under xmo's names that is `<name>_gap_filled`. The networks' own `H_qc`, `Qh_qc` and `H_F_MDS_QC` are
        positive where the value was filled. A product without a mark, such as `H_PI_F` or `H_CORR`, is filled
        wherever the flux that it is made from is filled or missing.
        """
        if mark := item.variable.attrs.get(FILLED):
            if mark not in self.ds:
                raise XmoError(
                    f"{item.source} was gap-filled, and {mark}, which tells its measured values, is not in this "
                    "Dataset. Keep the two together."
                )
            return strip(self.ds.variables[mark])[0] > 0
        return self._filled(item.source.removeprefix("the DataArray "), item.term)

    def _filled(self, source: str, term: Term) -> xr.Variable | None:
        suffixes = (GAP_FILLED_SUFFIX,) if source == term.name else (GAP_FILLED_SUFFIX, "_qc", "_QC")
        if marks := [self.ds.variables[key] for suffix in suffixes if (key := source + suffix) in self.ds]:
            return strip(marks[0])[0] > 0
        if not (product := _PRODUCT.fullmatch(source)):
            return None
        for name in (term.name, product[1] + (product[3] or ""), f"{product[1]}_F_MDS"):
            if name != source and name in self.ds:
                missing, filled = strip(self.ds.variables[name])[0].isnull(), self._filled(name, term)
                return missing if filled is None else missing | filled
        warn(
            f"{source} is a gap-filled product, and nothing here tells its measured values. All are taken as such."
        )
        return None

    def observation(self, name: str) -> Input | None:
        """A measured flux. An estimate that stands under the same name is refused."""
        item = self.find(name)
        if item is not None and ROLE in item.variable.attrs:
            raise XmoError(
                f"{item.source} is a result of xmo, not an observation: the measured {name} was probably "
                "overwritten, by ds.update(fluxes) or the like. Keep the result in a Dataset of its own."
            )
        return item


def _broadcast(variables: list[xr.Variable]) -> list[xr.Variable]:
    sizes = {dim: size for variable in variables for dim, size in variable.sizes.items()}
    return [variable.set_dims(sizes) for variable in variables]
