"""What makes a report checkable: the data, the assumptions, the papers, and the call that repeats it."""

import re
from collections.abc import Mapping
from dataclasses import is_dataclass
from pathlib import PurePath
from typing import Any

import numpy as np
import pint
import xarray as xr
from markupsafe import Markup

from xmo import models
from xmo.errors import XmoError, plural
from xmo.labelled import units
from xmo.labelled.clock import HOUR, clock_of
from xmo.labelled.inputs import Inputs
from xmo.literature.citing import PAIRED_DAYS, full_references, sources
from xmo.physics.flags import FAILED, MEANINGS
from xmo.plotting.flags import SOLVED, percent
from xmo.plotting.style import MINUS
from xmo.report.study import Study
from xmo.report.tower import Tower, lines_of
from xmo.report.verdict import SYMBOLS, Table
from xmo.validation.benchmarks import BENCHMARKS
from xmo.validation.candidates import fits_itself
from xmo.validation.evaluate import CANDIDATE
from xmo.validation.scoring.bootstrap import Bootstrap
from xmo.validation.scoring.groups import SITE
from xmo.validation.scoring.ranking import ENOUGH

_CHOICES = (
    "method", "scheme", "functions", "von_karman", "rsl", "kb_inverse", "surface", "gustiness",
    "height_convention", "latent", "branch", "calibration",
)  # fmt: skip
_UNSHOWN = ("Conventions", "xmo_version", "xmo_format_version", "xmo_notes")
_LONGEST_ATTRIBUTE = 600
_EVALUATE_DEFAULTS = {name: getattr(Bootstrap(), name) for name in ("confidence", "resamples", "seed")}


def period(ds: xr.Dataset) -> str:
    """The first and last day, and the interval between records."""
    try:
        clock = clock_of(ds, "date the report")
    except XmoError:
        return ""
    first, last = (time.strftime("%Y-%m-%d") for time in (clock.times.min(), clock.times.max()))
    every = f", every {60 * clock.step / HOUR:g} min" if clock.step else ""
    return (first if first == last else f"{first} to {last}") + every


def account(tower: Tower) -> Table | None:
    if not (steps := tower.account()):
        return None
    rows = [[step.text, *(f"{MINUS * (step.lost and n > 0)}{n:,}" for n in step.counts)] for step in steps]
    return Table(["Records", *(SYMBOLS[flux] for flux in tower.best)], rows, strong=(len(rows) - 1,))


def flag_counts(subject: Markup, flags: xr.Dataset) -> Table:
    counts, total = flags["count"].to_series(), int(flags["n"])
    rows = [[SOLVED, "The record has fluxes", f"{counts[SOLVED]:,}", percent(counts[SOLVED], total)]]
    for flag, meaning in MEANINGS.items():
        if count := counts[key := str(flag.name).lower()]:
            fate = "Dropped" if flag & FAILED else "Kept"
            rows.append([key, f"{fate}: {meaning}", f"{count:,}", percent(count, total)])
    cells = [[Markup("<code>{}</code><small>{}.</small>").format(*row[:2]), *row[2:]] for row in rows]
    return Table(
        ["Flag", "Records", "Share"],
        cells,
        Markup("The flags of {}. A record can have several.").format(subject),
    )


def inputs_used(tower: Tower) -> Table | None:
    """Where each input and observation came from, down to the column of the file if the reader kept it."""
    lines = [line for result in tower.results.values() for line in lines_of(result.attrs, "inputs")]
    found = Inputs(tower.ds, tower.inputs)
    lines += [f"{flux}: {item.source}" for flux in tower.best if (item := found.find(flux)) is not None]
    rows = []
    for line in dict.fromkeys(lines):
        name, _, source = line.partition(": ")
        if source in tower.ds.variables:
            column = tower.ds.variables[source].attrs.get("source_name", source)
            source = (
                f"variable {source}" if column == source or SITE in tower.ds.coords else f"column {column}"
            )
        rows.append([Markup("<code>{}</code>").format(name), source.removeprefix(f"{name} = ")])
    return Table(["Input", "Taken from"], rows, words=(1,)) if rows else None


def attributes(ds: xr.Dataset) -> Table | None:
    """What the Dataset says of itself, which is where its credit and licence stand."""
    texts = {str(key): str(value) for key, value in ds.attrs.items() if key not in _UNSHOWN}
    rows = [
        [key, text if len(text) <= _LONGEST_ATTRIBUTE else f"{text[:_LONGEST_ATTRIBUTE]}…"]
        for key, text in texts.items()
    ]
    return Table(["Attribute", "Value"], rows, words=(1,)) if rows else None


def choices(tower: Tower) -> Table | None:
    """The options of the candidates that are shown, a column each."""
    columns = {}
    for name, result in tower.results.items():
        fitted = {"calibration": "cross-validated"} if fits_itself(tower.call(name)) else {}
        columns[name] = {**result.attrs, **fitted}
    keys = [key for key in _CHOICES if any(key in attrs for attrs in columns.values())]
    rows = [
        [Markup("<code>{}</code>").format(key), *(str(attrs.get(key, "none")) for attrs in columns.values())]
        for key in keys
    ]
    return Table(["Option", *columns], rows, words=range(1, 1 + len(columns))) if columns else None


def assumed(tower: Tower) -> list[str]:
    """What was derived or assumed for any candidate that is shown, and for which if not for all."""
    owners: dict[str, list[str]] = {}
    for name, result in tower.results.items():
        for line in lines_of(result.attrs, "assumptions"):
            owners.setdefault(line, []).append(name)
    lines = [
        line if len(names) == len(tower.results) else f"{line} (for {', '.join(names)})"
        for line, names in owners.items()
    ]
    for name in tower.results:
        if fits_itself(tower.call(name)):
            lines.append(
                f"for {name}, whichever of these the calibration fits is only its first guess; it can also fit "
                "sensor offsets and a minimum wind"
            )
    return lines


def scoring(study: Study) -> list[str]:
    """How the scores were made."""
    if (evaluation := study.evaluation) is None:
        return []
    attrs, kinds = evaluation.attrs, evaluation["kind"].values
    lines = [
        f"The observations are {attrs['observations']}. Gap-filled ones are never scored.",
        f"Candidates are ranked by mean absolute error on the records that all of them solve. One that solves under "
        f"{100 * ENOUGH:g} % of what the exact scheme solves is ranked after the others.",
        "The best of many candidates is chosen on the records that score it, so its score is slightly flattering.",
    ]
    if "where" in attrs:
        lines.insert(1, f"Records are screened: {attrs['where']}.")
    if "benchmark" in kinds or "calibrated" in kinds:
        lines.append(
            "Regressions and calibrations are fitted to other days of the same tower than they are scored on."
        )
    if "confidence" in attrs:
        days = attrs["block_days"]
        blocks = f"as many days as the {days}" if isinstance(days, str) else plural(days, "day")
        lines.append(
            f"Intervals are at {100 * attrs['confidence']:g} %, from {attrs['resamples']:,} resamples of blocks of "
            f"{blocks} (seed {attrs['seed']})."
        )
    if "random_error" in evaluation:
        lines.append(
            "The random error comes from pairs of records a day apart in like weather. It is a rough floor under "
            "the mean absolute error: real differences between the two days raise it, so a score can be lower."
        )
    return lines + [f"Left out: {line}" for line in lines_of(attrs, "left_out")]


def candidate_list(study: Study) -> Table | None:
    if (evaluation := study.evaluation) is None:
        return None
    rows = list(zip(evaluation[CANDIDATE].values, evaluation["description"].values, strict=True))
    return Table(["Candidate", "What it is"], rows, words=(1,))


def papers_of(attrs: Mapping[Any, Any]) -> list[str]:
    """The full references of the papers that a result rests on."""
    return full_references(sources(attrs))


def papers(study: Study, shown: Mapping[str, list[str]]) -> dict[str, list[str]]:
    """Papers by what they are cited for. `shown` has those of the candidates that the figures show."""
    first: dict[str, list[str]] = {}
    for name, cited in shown.items():
        for paper in dict.fromkeys(cited):
            first.setdefault(paper, []).append(name)
    others, methods = [], []
    if (evaluation := study.evaluation) is not None:
        for name, own in study.given.items():
            # An existing fit brings keywords of its own, without which its call may not run.
            if (
                isinstance(own, dict)
                and name in evaluation[CANDIDATE].values.tolist()
                and study.entrants.runs(own)
            ):
                others += full_references(study.entrants.plan(own).sources)
        methods += [
            line
            for name in _benchmarks(evaluation)
            if name in BENCHMARKS
            for line in BENCHMARKS[name].sources
        ]
        if "random_error" in evaluation:
            methods.append(PAIRED_DAYS)
    credit = [line for key in ("references", "citation", "doi") for line in lines_of(study.ds.attrs, key)]
    groups = {
        "For the best candidates" if evaluation is not None else "For the estimates": sorted(first),
        "For the other candidates": sorted(set(others) - first.keys()),
        "For the scoring": full_references(methods),
        "For the data": credit,
    }
    return {title: cited for title, cited in groups.items() if cited}


def _benchmarks(evaluation: xr.Dataset) -> list[str]:
    return evaluation[CANDIDATE].values[evaluation["kind"].values == "benchmark"].tolist()


def _literal(value: Any, name: str, objects: dict[str, str]) -> str:
    """Python for a value. One that text cannot hold becomes a variable, which is added to `objects`."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, PurePath):
        value = str(value)
    if isinstance(value, str):
        return f'"{value}"' if repr(value)[1:-1] == value and '"' not in value else repr(value)
    if value is None or isinstance(value, bool | int | float):
        return repr(value)
    if isinstance(value, pint.Quantity) and np.ndim(value) == 0:
        return f'"{float(value.magnitude)!r} {units.spelling_of(value)}"'
    if isinstance(value, list | tuple):
        return f"[{', '.join(_literal(item, name, objects) for item in value)}]"
    if isinstance(value, Mapping) and not isinstance(value, xr.Dataset):
        pairs = (f"{_literal(k, name, objects)}: {_literal(v, str(k), objects)}" for k, v in value.items())
        return f"{{{', '.join(pairs)}}}"
    kind = type(value).__name__
    if is_dataclass(value) and getattr(models, kind, None) is type(value) and repr(value).startswith(kind):
        return f"xmo.models.{value!r}"
    variable = f"my_{re.sub(r'[^a-z0-9]+', '_', name.lower()).strip('_')}"
    variable += str(len(objects) + 1) * (variable in objects)
    objects[variable] = kind
    return variable


def _call(function: str, arguments: list[str]) -> str:
    line = f"{function}({', '.join(arguments)})"
    return line if len(line) <= 72 else "\n    ".join([f"{function}(", *(f"{a}," for a in arguments)]) + "\n)"


def _evaluate_settings(evaluation: xr.Dataset) -> dict[str, Any]:
    """The keywords of `evaluate` that `report` does not take, where they were not at their defaults."""
    attrs = evaluation.attrs
    settings = {
        key: attrs[key] for key, usual in _EVALUATE_DEFAULTS.items() if attrs.get(key, usual) != usual
    }
    if "confidence" not in attrs:
        settings["confidence"] = None
    if not isinstance(attrs.get("block_days", ""), str):
        settings["block_days"] = attrs["block_days"]
    if attrs.get("baseline") in evaluation[CANDIDATE].values.tolist():
        settings["baseline"] = attrs["baseline"]
    return settings if _benchmarks(evaluation) else settings | {"benchmarks": False}


def python_call(study: Study, name: str, candidates: Any) -> str:
    """The call of `report`, after comments on what it needs that text cannot hold."""
    objects: dict[str, str] = {}

    def spelled(keywords: Mapping[str, Any]) -> list[str]:
        return [f"{key}={_literal(value, key, objects)}" for key, value in keywords.items()]

    first = [] if candidates is None else [_literal(candidates, "estimates", objects)]
    switches = {"align": study.align, "bowen": study.bowen}
    shared = spelled({key: value for key, value in switches.items() if value} | study.shared)
    rules = [f"screen={_literal(study.rules, 'screen', objects)}"] if study.rules else []
    where = [] if study.where is None else [_literal(study.where, "selection", objects)]
    calls, given = [], []
    if study.supplied and study.evaluation is not None and (settings := _evaluate_settings(study.evaluation)):
        screens = ([f"ds.mo.screen({', '.join(spelled(study.rules))})"] if study.rules else []) + where
        chosen = [f"where={' & '.join(screens)}"] if screens else []
        calls.append(_call("evaluation = ds.mo.evaluate", first + chosen + spelled(settings) + shared))
        given = ["evaluation=evaluation"]
    arguments = [
        _literal(name, "path", objects),
        *first,
        *given,
        *rules,
        *(f"where={w}" for w in where),
        *shared,
    ]
    calls.append(_call("ds.mo.report", arguments))

    ds = study.ds
    about = [plural(ds.sizes[SITE], "site") if SITE in ds.dims else Tower(study).name, period(ds)]
    comments = [f"ds is the Dataset: {', '.join(filter(None, about)) or 'as described above'}"]
    if "source_files" in ds.attrs:
        comments.append(f"It was read from {str(ds.attrs['source_files'])[:200]}")
    comments += [f"{variable} is the {kind} that was passed" for variable, kind in objects.items()]
    if study.where is not None and "rules" in study.where.attrs:
        comments.append(f"The selection keeps: {study.where.attrs['rules']}")
    # A line break in a name must not end the comment that holds it.
    return "\n".join(["import xmo", "", *(f"# {' '.join(text.split())}" for text in comments), *calls])
