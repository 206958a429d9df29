"""The weather models of `xmo evaluate --model`."""

import os
import re
from pathlib import Path
from typing import Annotated, Any

import typer
import xarray as xr

from xmo.cli.messages import as_option, for_shell
from xmo.errors import Keyword, Unset, XmoError, check_choice
from xmo.io.model import open_model
from xmo.io.tables.remote import is_url
from xmo.io.weather_models.files import named_files
from xmo.labelled.vocabulary import OBSERVED

_PANEL = "A weather model"
_WORDS = ("format", "stamp", "positive", "utc_offset", "overlaps")
_NUMBERS = ("latitude", "longitude", "coverage")

ModelFiles = Annotated[
    list[str] | None,
    typer.Option(
        "--model",
        metavar="[NAME=]FILES",
        show_default=False,
        rich_help_panel=_PANEL,
        help="Rank a model's output, read at each tower and aligned with it: a file, a folder, or a glob in quotes. "
        "Repeatable; files under one name are one model. Schemes then come only from --candidate.",
    ),
]
ModelOptions = Annotated[
    list[str] | None,
    typer.Option(
        "--model-option",
        metavar="KEY=VALUE",
        show_default=False,
        rich_help_panel=_PANEL,
        help="How to read the model. land=true takes the nearest land cell, latitude= and longitude= give the place, "
        "and coverage= is the share of an interval that must have values. What the files leave open goes in "
        f"{'=, '.join(_WORDS)}=, or names a variable, as in sensible_heat_flux=FSH. Repeatable.",
    ),
]


def _keywords(texts: list[str]) -> dict[str, Any]:
    keywords: dict[str, Any] = {}
    for text in texts:
        key, _, value = (part.strip() for part in text.partition("="))
        key = key.replace("-", "_")
        check_choice("--model-option", key, ("land", *_NUMBERS, *_WORDS, *OBSERVED))
        try:
            if key in OBSERVED:
                keywords.setdefault("variables", {})[key] = value
            elif key == "land":
                keywords[key] = {"true": True, "": True, "false": False}[value.lower()]
            else:
                keywords[key] = float(value) if key in _NUMBERS else value
        except (KeyError, ValueError):
            wanted = "true or false" if key == "land" else "a number"
            raise XmoError(f"--model-option '{key}=...' takes {wanted}; got {value!r}.") from None
    return keywords


def _as_option(keyword: Keyword) -> str:
    """A keyword of `open_model` as --model-option. Options of the same names are for the towers' files."""
    key, value = keyword.name, keyword.value
    if isinstance(value, dict):
        ((key, value),) = value.items()
    if key not in (*_WORDS, *_NUMBERS, *OBSERVED):
        return as_option(keyword)
    return f"--model-option '{key}={'...' if value is Unset.VALUE else value}'"


class Models:
    """The files of each model, and how to read them."""

    def __init__(self, texts: list[str] | None, options: list[str] | None) -> None:
        if options and not texts:
            raise XmoError("--model-option says how to read the files of --model. Give those too.")
        self.keywords = _keywords(options or [])
        #: For `ds.mo.evaluate`.
        self.align: bool | float = self.keywords.pop("coverage", bool(texts))
        self.files: dict[str | None, list[str]] = {}
        for text in texts or []:
            named = None if os.path.exists(text) else re.fullmatch(r"([^=/\\]+)=(.+)", text)  # noqa: PTH110
            self.files.setdefault(named and named[1], []).append(named[2] if named else text)

    @property
    def paths(self) -> list[Path]:
        """Every file that is read, and so may not be written."""
        local = (name for own in self.files.values() for name in own if not is_url(name))
        return [
            source.path for name in local for source in named_files(name) if isinstance(source.path, Path)
        ]

    def read(self, ds: xr.Dataset, files: list[str]) -> xr.Dataset:
        """One model at the towers."""
        try:
            return open_model(files, at=ds, **self.keywords)
        except XmoError as error:
            raise XmoError(for_shell(error, _as_option)) from None

    def open(self, ds: xr.Dataset, taken: Any) -> dict[str, xr.Dataset]:
        """The fluxes of each model at the towers, read once for the ranking and the report."""
        opened: dict[str, xr.Dataset] = {}
        for name, files in self.files.items():
            model = self.read(ds, files)
            name = name or model.attrs["source_format"]
            if name in taken or name in opened:
                raise XmoError(
                    f"Two candidates are named {name!r}. Name the model, as in --model 'mine={files[0]}'."
                )
            opened[name] = model.drop_vars(
                [
                    key
                    for key, array in model.data_vars.items()
                    if "time" in array.dims and key not in OBSERVED
                ]
            ).compute()
        return opened
