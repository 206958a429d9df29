"""What a Dataset offers: the inputs found, what would be assumed, and which methods can run."""

import html
import re
import textwrap
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import dask
import numpy as np
import pandas as pd
import xarray as xr

from xmo.errors import Advice, Keyword, Message, XmoError, XmoWarning, get_message, ignoring, phrase
from xmo.labelled import units
from xmo.labelled.descriptions import PASSED_OVER, description, lookalike
from xmo.labelled.inputs import KEYWORD, NAME, Input, Inputs, InputsError
from xmo.labelled.keywords import note_use
from xmo.labelled.variables import labels, strip
from xmo.labelled.vocabulary import TERMS
from xmo.methods.flux_methods import METHODS
from xmo.methods.fluxes import plan_fluxes
from xmo.methods.label.plan import Plan
from xmo.methods.next_call import next_calls, suggested_surfaces
from xmo.methods.observed import plan_observed
from xmo.methods.resolve.call import Call
from xmo.methods.surfaces import SURFACES

#: Of a lazy variable, this many chunks are read; of a large one, about this many values are looked at.
_CHUNKS, _VALUES = 4, 500_000
#: Inputs that no site keeps below these values (in SI) for days, but that a wrong unit puts there.
_NEVER_ALWAYS_BELOW = {"relative_humidity": 0.011, "specific_humidity": 3e-5}
_WIDTH = 110


@dataclass(frozen=True, repr=False)
class Description:
    """The result of `ds.mo.describe()`. It prints as text, and shows as a table in Jupyter.

    Attributes
    ----------
    found
        A row for each input: where it comes from, its unit, the share of its values that is there, and their range.
    problems
        Inputs that cannot be read, or whose values contradict their unit.
    assumed
        What the first method that can run would derive or assume.
    methods
        For each method, None if it can run, or else what it lacks.
    notes
        What the reader of the file had to say, and the variables that look like inputs but were passed over.
    faults
        The faults that `audit` finds, or why there are none to list.
    empty
        The inputs that hold no value. They end the `problems`, with one each.
    surfaces
        The surfaces that the inputs point to, and over which the bulk method can run. `methods` holds for land.
    next_calls
        The calls that would serve this Dataset next, or what to find first.
    """

    title: str
    found: pd.DataFrame
    problems: tuple[str, ...]
    assumed: tuple[str, ...]
    methods: Mapping[str, str | None]
    notes: tuple[str, ...]
    faults: tuple[str, ...] = ()
    empty: tuple[str, ...] = ()
    surfaces: tuple[str, ...] = ()
    next_calls: tuple[str, ...] = ()

    @property
    def runnable(self) -> list[str]:
        """The methods that can run. "observed" is that of `stability`."""
        return [method for method, lacking in self.methods.items() if lacking is None]

    def _table(self) -> pd.DataFrame:
        formats = {"present": "{:.0%}", "min": "{:.5g}", "max": "{:.5g}"}
        columns = {
            name: ["" if np.isnan(x) else text.format(x) for x in self.found[name]]
            for name, text in formats.items()
        }
        return self.found.assign(**columns).rename_axis(None)

    def _can_run(self) -> str:
        methods = ", ".join(self.runnable)
        if not self.surfaces:
            return methods or "none"
        over = "bulk, over " + " or ".join(SURFACES[name].description for name in self.surfaces)
        return over + (f"; over land, {methods}" if methods else "")

    def _sections(self) -> dict[str, tuple[str, ...]]:
        missing = tuple(f"{method}: {lacking}" for method, lacking in self.methods.items() if lacking)
        sections = {
            "Problems": self.problems,
            "Notes from the file": tuple(note for note in self.notes if PASSED_OVER not in note),
            "Passed over": tuple(note.replace(PASSED_OVER, "") for note in self.notes if PASSED_OVER in note),
            "Derived or assumed": self.assumed,
            "Methods that can run": (self._can_run(),),
            "Missing for the other methods": missing,
            "Faults in the data": self.faults,
            "Next": self.next_calls,
        }
        return {title: lines for title, lines in sections.items() if lines}

    def __repr__(self) -> str:
        table = self._table().to_string() if len(self.found) else "no inputs"
        parts = [self.title, "Found\n" + textwrap.indent(table, "  ")]
        for title, lines in self._sections().items():
            wrapped = (
                textwrap.fill(line, _WIDTH, initial_indent="  ", subsequent_indent="    ") for line in lines
            )
            parts.append("\n".join([title, *wrapped]))
        return "\n\n".join(parts)

    def _repr_html_(self) -> str:
        parts = [f"<p><strong>{html.escape(self.title)}</strong></p>", self._table().to_html(border=0)]
        for title, lines in self._sections().items():
            items = "".join(f"<li>{html.escape(line)}</li>" for line in lines)
            parts.append(f"<p><strong>{title}</strong></p><ul>{items}</ul>")
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _pieces(variable: xr.Variable) -> list[Any]:
    """Arrays that stand for a variable: itself, a stride through it, or a few chunks spread over it."""
    if variable.chunks is None:
        axis = int(np.argmax(variable.shape)) if variable.ndim else None
        step = max(1, variable.size // _VALUES) | 1  # odd, so that it does not keep to one time of day
        return [
            variable.values
            if axis is None
            else variable.isel({variable.dims[axis]: slice(None, None, step)}).values
        ]
    data = variable.data
    spots = {tuple(int((i + 0.5) / _CHUNKS * number) for number in data.numblocks) for i in range(_CHUNKS)}
    return [data.blocks[spot] if spot else data for spot in sorted(spots)]


def _possible(values: np.ndarray, item: Input, conversion: units.Conversion) -> np.ndarray:
    si = values * conversion.scale + conversion.offset
    return (si >= item.term.limits[0]) & (si <= item.term.limits[1])


def _implausible(values: np.ndarray, item: Input, conversion: units.Conversion) -> bool:
    floor = _NEVER_ALWAYS_BELOW.get(item.term.name)
    faint = floor is not None and values.size >= 24 and 0 < values.max() * conversion.scale < floor
    return bool(faint or _possible(values, item, conversion).mean() < 0.5)


def _doubt(item: Input, values: np.ndarray) -> str | None:
    """What is wrong with an input's values, if anything."""
    if not values.size:
        return None
    subject = item.source if item.source == item.term.name else f"{item.source} ({item.term.name})"
    real = values[~np.isin(values, (-9999, -6999, 9999, -999))]
    if real.size and _implausible(real, item, item.conversion):
        readings = ((unit, units.read_unit(unit, item.term.kind)) for unit in item.term.kind.usual)
        likely = next(
            (unit for unit, reading in readings if reading and not _implausible(real, item, reading)), None
        )
        fix = "Check it, and its unit."
        if likely:
            how = Advice("correct its 'units' attribute", phrase("correct it with {units=}"))
            fix = phrase("The unit is likely {}: {}.", likely, how)
        return f"{subject} is about {np.median(real):.5g} {item.spelling}, which is not plausible. " + fix
    if impossible := int((~_possible(values, item, item.conversion)).sum()):
        example = f"{values[~_possible(values, item, item.conversion)][0]:g} {item.spelling}"
        return (
            f"{subject} has an impossible value, {example}. It is flagged."
            if impossible == 1
            else f"{subject} has {impossible} impossible values, such as {example}. They are flagged."
        )
    return None


def _title(ds: xr.Dataset, lazy: bool) -> str:
    parts = [str(ds.attrs["site"])] if "site" in ds.attrs else []
    parts += [f"{dim}: {size}" for dim, size in ds.sizes.items()] or ["one record"]
    if (times := labels(ds, "time")) is not None and times.size:
        parts.append(f"{times.min()} to {times.max()}")
    return ", ".join(parts) + (" (lazy: the figures are from a few chunks)" if lazy else "")


def _origin(item: Input) -> str:
    column = item.variable.attrs.get("source_name")
    return str(column or item.source) if item.route in (NAME, KEYWORD) else f"{item.source} (by {item.route})"


def _try(planner: Callable[[Call], Plan], call: Call) -> Plan | XmoError:
    """A method's plan, or what it lacks."""
    try:
        with ignoring(XmoWarning):
            return planner(call)
    except InputsError as error:
        return XmoError(Message(" Also, ").join(error.problems), missing=error.missing)
    except XmoError as error:
        return error


def _missing(plan: Plan | XmoError) -> tuple[str, ...]:
    return plan.missing if isinstance(plan, XmoError) else ()


def _passed_over(ds: xr.Dataset, found: Mapping[str, Input], notes: tuple[str, ...]) -> Iterator[str]:
    """A note for each variable that looks like an input and is none, unless the reader has told of it."""
    used = {item.source for item in found.values()}
    for key, variable in ds.data_vars.items():
        name = lookalike(str(key), strip(variable.variable)[1], description(variable.attrs))
        column = re.escape(str(variable.attrs.get("source_name", key)))
        told = any(re.search(rf"{PASSED_OVER}.*(?<!\w){column}(?!\w)", note) for note in notes)
        if (
            name
            and name not in found
            and key not in used
            and not str(key).startswith(tuple(TERMS))
            and not told
        ):
            yield phrase(
                "{}{}, which may be {}. To take it, pass {}.", PASSED_OVER, key, name, Keyword(name, key)
            )


def describe(call: Call) -> Description:
    ds, source, found = call.ds, Inputs(call.ds, call.keywords), {}
    problems: list[str] = []
    note_use(call.keywords)  # one that cannot be read is among the problems
    for name in TERMS:
        try:
            if (item := source.find(name)) is not None:
                found[name] = item
        except XmoError as error:
            problems.append(Message(error))

    rows: dict[str, tuple[Any, ...]] = {}
    (samples,) = dask.compute({name: _pieces(item.variable) for name, item in found.items()})
    for name, item in found.items():
        sample = np.concatenate([np.ravel(piece) for piece in samples[name]]).astype(np.float64)
        values = sample[~np.isnan(sample)]
        extent = (values.min(), values.max()) if values.size else (np.nan, np.nan)
        rows[name] = (_origin(item), item.spelling, values.size / max(sample.size, 1), *extent)
        problems += filter(None, [_doubt(item, values)])
    lazy = any(item.variable.chunks is not None for item in found.values())

    # An input without a single value is as good as absent.
    empty = {name: found[name].source for name in rows if np.isnan(rows[name][3]) and not lazy}
    rest = Call(
        ds.drop_vars(list(empty.values()), errors="ignore"), {**call.keywords, **dict.fromkeys(empty)}
    )
    plans = {name: _try(plan_fluxes, rest.changed({"method": name})) for name in METHODS}
    plans["observed"] = _try(plan_observed, rest)
    present = {
        name for name in found if name not in empty and (name != "canopy_height" or rows[name][4] != 0)
    }
    over = {name: _try(plan_fluxes, rest.changed({"surface": name})) for name in suggested_surfaces(present)}
    over = {name: plan for name, plan in over.items() if isinstance(plan, Plan) or plan.missing}
    in_turn = (plans["bulk"], *over.values(), *plans.values())
    assumed = next((plan.assumptions for plan in in_turn if isinstance(plan, Plan)), ())
    runnable = [name for name, plan in plans.items() if isinstance(plan, Plan)]
    lacking = {name: _missing(plan) for name, plan in over.items()}

    table = pd.DataFrame.from_dict(rows, orient="index", columns=["from", "unit", "present", "min", "max"])
    notes: tuple[str, ...] = tuple(get_message(ds, "xmo_notes").splitlines())
    notes += tuple(_passed_over(ds, found, notes))
    return Description(
        _title(ds, lazy),
        table.rename_axis("input"),
        (*problems, *(f"{_origin(found[name])} holds no values." for name in empty)),
        assumed=tuple(item.text for item in assumed),
        methods={name: None if isinstance(plan, Plan) else Message(plan) for name, plan in plans.items()},
        notes=notes,
        empty=tuple(empty),
        surfaces=tuple(name for name, missing in lacking.items() if not missing),
        next_calls=tuple(next_calls(present, runnable, _missing(plans["bulk"]), lacking)),
    )
