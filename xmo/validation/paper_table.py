"""One score of a table of scores, as text for a paper."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xmo.errors import XmoError, check_choice, choose
from xmo.labelled.results import check_format
from xmo.validation.scoring.reduction import PAIR

_CANDIDATE = "candidate"
_SYMBOLS = {
    "sensible_heat_flux": "H",
    "friction_velocity": "u*",
    "latent_heat_flux": "LE",
    "wind_speed": "U",
    "air_temperature": "T",
}
#: The scores that have the flux's unit, by the words in their names.
_WITH_UNIT = {"mae", "bias", "rmse", "intercept", "mean", "std", "error"}
_LATEX = {
    "\\": r"\textbackslash{}",
    "^": r"\^{}",
    "~": r"\~{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "[": "{[}",
}


def _rounded(table: pd.DataFrame, axis: int | None) -> pd.DataFrame:
    """Text with three digits in a typical value of each unit. `axis` is that along which the unit is the same."""
    sizes = table.abs().replace(0, np.nan).to_numpy(float)
    typical = np.ma.median(np.ma.masked_invalid(sizes), axis=axis, keepdims=True)
    decimals = np.broadcast_to(np.clip(2 - np.floor(np.log10(np.ma.filled(typical, 1.0))), 0, 4), sizes.shape)
    text = np.vectorize(lambda value, digits: "" if np.isnan(value) else f"{value:z.{digits:.0f}f}")
    return pd.DataFrame(text(table.to_numpy(float), decimals), table.index, table.columns)


def _markdown(rows: list[list[str]]) -> str:
    head, *body = ("| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in rows)
    return "\n".join([head, "|---|" + "--:|" * (len(rows[0]) - 1), *body])


def _latex(rows: list[list[str]]) -> str:
    def escaped(cell: str) -> str:
        return re.sub(r"[\\^~<>\[&%$#_{}]", lambda found: _LATEX.get(found[0], "\\" + found[0]), cell)

    head, *body, counts = (
        " & ".join(escaped(cell).replace(r"W/m\^{}2", "W/m$^2$") for cell in row) + r" \\" for row in rows
    )
    start = rf"\begin{{tabular}}{{l{'r' * (len(rows[0]) - 1)}}}"
    return "\n".join(
        [start, r"\toprule", head, r"\midrule", *body, r"\midrule", counts, r"\bottomrule", r"\end{tabular}"]
    )


def _csv(rows: list[list[str]]) -> str:
    return pd.DataFrame(rows).to_csv(header=False, index=False, lineterminator="\n")


_FORMATS: dict[str, Callable[[list[list[str]]], str]] = {"markdown": _markdown, "latex": _latex, "csv": _csv}


def check_top(top: Any) -> None:
    if top is not None and (isinstance(top, bool) or not isinstance(top, int | np.integer) or top < 1):
        raise XmoError(f"top= must be a whole number above 0, or None for all candidates; got {top!r}.")


def _best_first(scores: xr.Dataset, top: Any) -> xr.Dataset:
    """The candidates that have a score, by their mean rank: the first `top`, and all benchmarks."""
    others = [dim for dim in scores["n"].dims if dim != _CANDIDATE]
    if "rank" in scores:
        scores = scores.sortby(scores["rank"].mean(others))
    own = (
        (scores["kind"] != "benchmark").values
        if "kind" in scores.variables
        else np.ones(scores.sizes[_CANDIDATE], bool)
    )
    return scores.isel(
        {_CANDIDATE: (scores["n"] > 0).any(others).values & (~own | (np.cumsum(own) <= (top or own.size)))}
    )


def paper_table(scores: xr.Dataset, score: str, flux: str | None, top: int | None, form: str) -> str:
    """See `ds.mo.table`."""
    write = choose("format", form, _FORMATS)
    check_top(top)
    if "n" not in scores or PAIR not in scores.coords or "unit" not in scores.coords:
        raise XmoError(
            "table() is a method of a table of scores, as in ds.mo.evaluate(by='season').mo.table()."
        )
    check_format(scores, "The table of scores")
    check_choice("score", score, [str(name) for name in scores.data_vars if scores[name].dtype.kind in "fi"])
    scores = (
        scores
        if PAIR in scores.dims
        else scores.expand_dims(PAIR).assign_coords(unit=(PAIR, [scores["unit"].item()]))
    )
    groups, fluxes = (
        [dim for dim in scores["n"].dims if dim not in (PAIR, _CANDIDATE)],
        scores[PAIR].values.tolist(),
    )
    if len(groups) > 1:
        raise XmoError(
            f"The scores are grouped by {groups[0]!r} and {groups[1]!r}. Select along one, with .sel()."
        )
    if flux is None and groups and _CANDIDATE in scores.dims:
        flux = "sensible_heat_flux" if "sensible_heat_flux" in fluxes else fluxes[0]
    if flux is not None:
        check_choice("flux", flux, fluxes)
        scores = scores.sel({PAIR: [flux]})
    scores = scores.compute()
    if not scores["n"].any():
        raise XmoError("No record was scored, so there is no table.")
    has_unit = bool(_WITH_UNIT.intersection(score.split("_")))
    names = zip(scores[PAIR].values.tolist(), scores["unit"].values.tolist(), strict=True)
    scores[PAIR] = [
        f"{_SYMBOLS.get(name, name)} ({unit})" if has_unit else _SYMBOLS.get(name, name)
        for name, unit in names
    ]

    corner, rows, columns = score, PAIR, groups[0] if groups else "column"
    if _CANDIDATE in scores.dims:
        scores, rows, columns = _best_first(scores, top), _CANDIDATE, groups[0] if groups else PAIR
        if groups:
            corner, scores = f"{score} of {scores[PAIR].item()}", scores.isel({PAIR: 0})
    elif not groups:
        scores = scores.expand_dims({columns: ["all"]})
    scores = scores.isel({columns: (scores["n"] > 0).any(rows).values})
    table, n = (
        scores[name].broadcast_like(scores["n"]).transpose(rows, columns).to_pandas() for name in (score, "n")
    )
    assert isinstance(table, pd.DataFrame)
    if write is _csv or scores[score].dtype.kind == "i":
        text = table.astype(str).mask(table.isna(), "")
    else:
        text = _rounded(table, {rows: 1, columns: 0}.get(PAIR))
    ranges = zip(n.where(n > 0).min(), n.max(), strict=True)
    counts = [f"{low:.0f}" if low == high else f"{low:.0f} to {high:.0f}" for low, high in ranges]
    body = [[str(name), *cells] for name, cells in zip(text.index, text.to_numpy().tolist(), strict=True)]
    return write([[corner, *map(str, table.columns)], *body, ["n", *counts]])
