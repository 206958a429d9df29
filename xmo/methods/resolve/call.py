"""A call, as all code behind the accessor and the command line gets it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any

import xarray as xr

from xmo.labelled.inputs import Inputs
from xmo.labelled.keywords import note_use
from xmo.methods.configuration import Configuration
from xmo.methods.keywords import OPTIONS
from xmo.methods.resolve.options import Given, configure, given_inputs


@dataclass(frozen=True, eq=False)
class Call:
    """A Dataset, and what is asked of it. No record is touched.

    The options and the inputs are each resolved once, when first needed: a call that a calibration or a
    candidate will complete need not make sense by itself.
    """

    ds: xr.Dataset
    #: As they were given, for a result to remember.
    keywords: Mapping[str, Any]
    #: The inputs that the computation can do without, since a calibration brings them or they play no part.
    waived: frozenset[str] = frozenset()

    def __post_init__(self) -> None:
        given = {name: value for name, value in self.keywords.items() if value is not None}
        object.__setattr__(self, "keywords", MappingProxyType(given))

    def changed(self, keywords: Mapping[str, Any]) -> "Call":
        """The same with other keywords. None takes one back."""
        return replace(self, keywords={**self.keywords, **keywords})

    def waiving(self, name: str) -> "Call":
        return replace(self, waived=self.waived | {name})

    @property
    def calibration(self) -> Any:
        return self.keywords.get("calibration")

    @cached_property
    def _given(self) -> Given:
        return given_inputs(self.keywords, self.ds.variables)

    @cached_property
    def source(self) -> Inputs:
        """Where the inputs are looked for."""
        return Inputs(self.ds, self._given.data)

    @cached_property
    def config(self) -> Configuration:
        config = configure(self.keywords, self._given)
        options = self.keywords.keys() & OPTIONS.keys() - self._given.data.keys()
        note_use(name for name in options if OPTIONS[name].applies(config))
        return config
