"""The types, units and attributes of a Dataset's variables, which the headers settle before any value is read."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from xmo.errors import Message, XmoError, set_message
from xmo.io.sites.metadata import NON_INPUTS, SiteProperty
from xmo.io.sites.site_file import SiteFile
from xmo.labelled import units
from xmo.labelled.results import ROLE, stored_attributes
from xmo.labelled.vocabulary import GAP_FILLED_SUFFIX, OBSERVED, QUALITY_SUFFIX, TERMS, input_attributes
from xmo.methods.assign import assign

TIME_ATTRS = {"standard_name": "time", "long_name": "start of the averaging interval"}
HEIGHT_ATTRS = {**input_attributes("height", "m"), "positive": "up"}
#: For each kind of flag beside a variable: what it tells, its values, and their meanings.
_FLAGS: dict[str, tuple[str, np.ndarray, str]] = {
    GAP_FILLED_SUFFIX: ("gap-filling", np.array([0, 1], np.int8), "measured gap_filled"),
    QUALITY_SUFFIX: ("quality", np.array([0, 1, 2], np.float32), "best usable bad"),
}


@dataclass
class VariableInfo:
    """What is known of a variable before its values are read."""

    dtype: np.dtype
    attrs: dict[str, Any]
    #: The columns that it comes from, and their units.
    sources: list[str] = field(default_factory=list)
    units: set[str | None] = field(default_factory=set)
    profile: bool = False
    #: The variable that this one is a flag of.
    flag_of: str | None = None

    def attributes(self, name: str) -> dict[str, Any]:
        """All attributes of the variable."""
        attrs = {**self.attrs, "source_name": ", ".join(dict.fromkeys(self.sources))}
        if self.units and name in TERMS:
            attrs |= input_attributes(name, _common_unit(TERMS[name].kind, self.units) or "")
        elif self.units:
            # `unit` is read by xmo alone, so a spelling that pint cannot read does no harm there.
            spelling = next(iter(self.units)) or ""
            attrs["units" if units.for_pint(spelling) else "unit"] = spelling
        return {
            key: value for key, value in attrs.items() if key not in ("units", "unit", "source_name") or value
        }


def describe_property(name: str, given: SiteProperty) -> VariableInfo:
    """The variable that a property of the site becomes."""
    unit: set[str | None] = {TERMS[name].kind.unit} if name in TERMS else set()
    return VariableInfo(np.dtype(float), dict(NON_INPUTS.get(name, {})), sources=[given.source], units=unit)


def describe_columns(files: Iterable[SiteFile], has_levels: bool) -> dict[str, VariableInfo]:
    """The variables that the chosen columns of a site's files become, each followed by its flags."""
    variables: dict[str, VariableInfo] = {}

    def add_flag(name: str, suffix: str, columns: list[str]) -> None:
        subject, values, meanings = _FLAGS[suffix]
        attrs = {"long_name": f"{subject} of {name}", "flag_values": values, "flag_meanings": meanings}
        flag = VariableInfo(values.dtype, attrs, profile=variables[name].profile, flag_of=name)
        variables.setdefault(name + suffix, flag).sources += columns

    for file in files:
        for choice in file.choices:
            stated, sensors = file.table.column_attrs.get(choice.column, {}), choice.all_sensors
            copied = (ROLE, "long_name", "standard_name") if choice.kept else (ROLE,)
            dtype = np.dtype(object if choice.kept and choice.column in file.table.text_columns else float)
            attrs = {key: stated[key] for key in copied if key in stated}
            variable = variables.setdefault(choice.name, VariableInfo(dtype, attrs))
            variable.profile = bool(has_levels and choice.height)
            variable.sources += [sensor.column.partition("@")[0] for sensor in sensors]
            variable.units |= {sensor.unit for sensor in sensors}
            filled = [s.gap_fill_flag or s.column for s in sensors if s.gap_fill_flag or s.is_filled]
            if filled and file.options.gap_filled:
                add_flag(choice.name, GAP_FILLED_SUFFIX, filled)
            if choice.quality_flags and choice.name in OBSERVED:
                add_flag(choice.name, QUALITY_SUFFIX, list(dict(choice.quality_flags)))
    return variables


def merged(sites: Iterable[Mapping[str, VariableInfo]]) -> dict[str, VariableInfo]:
    """The variables of an archive, from those of each site."""
    variables: dict[str, VariableInfo] = {}
    for site in sites:
        for name, info in site.items():
            whole = variables.setdefault(name, replace(info, sources=[], units=set()))
            whole.sources += info.sources
            whole.units |= info.units
            whole.profile |= info.profile
            whole.dtype = np.result_type(whole.dtype, info.dtype)
    for name, info in variables.items():
        sources = list(dict.fromkeys(filter(None, info.sources)))
        info.sources = [*sources[:6], "..."] if len(sources) > 6 else sources
        if info.flag_of:
            info.profile = variables[info.flag_of].profile
        if name not in TERMS and len(info.units) > 1:  # a kept column, whose unit only some files state
            info.units.discard(None)
        if len(info.units) > 1:
            check_convertible(name, info.units, f"{name} at the sites")
    return variables


def _common_unit(kind: units.Kind, spellings: set[str | None]) -> str | None:
    """The unit that all columns of a variable share, in xmo's spelling; or else SI."""
    conversions = {units.read_unit(s or "1", kind) if s or kind.bare else None for s in spellings}
    if None in conversions:
        return next(iter(spellings))  # unreadable, which the first method to need it will say
    if len(conversions) == 1 and kind != units.LENGTH:
        return next((unit for unit in kind.usual if {units.read_unit(unit, kind)} == conversions), kind.unit)
    return kind.unit


def check_convertible(name: str, spellings: Collection[str | None], subject: str) -> None:
    """Refuse columns whose units cannot be brought to SI."""
    kind = TERMS[name].kind if name in TERMS else None
    if not (kind and all(units.read_unit(s, kind) if s else kind.bare for s in spellings)):
        listed = " and ".join(sorted(f"the unit {unit!r}" if unit else "no unit" for unit in spellings))
        example = {name: ...}
        raise XmoError(
            "{} has {}, which xmo cannot convert. State it, as in {units=}.", subject, listed, units=example
        )


def one_line(text: object) -> Message:
    """A note or an error without line breaks, which part the notes in a Dataset's attributes."""
    return Message(" ").join(Message(text).splitlines())


def finished(ds: xr.Dataset, notes: Iterable[str], inputs: Mapping[str, Any]) -> xr.Dataset:
    """The Dataset with its notes, the attributes of what may be stored, and the inputs given as keywords."""
    ds.attrs.update(stored_attributes())
    if text := Message("\n").join(dict.fromkeys(map(one_line, notes))):
        set_message(ds, "xmo_notes", text)
    return assign(ds, inputs) if inputs else ds
