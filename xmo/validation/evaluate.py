"""Candidates and benchmarks in one ranking, from one pass over the data."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from math import prod
from typing import Any

import dask
import numpy as np
import xarray as xr

from xmo.errors import XmoError, check_choice, warn
from xmo.labelled import series
from xmo.labelled.clock import clock_of, days
from xmo.labelled.inputs import Inputs
from xmo.labelled.observations import check_paired, selection
from xmo.labelled.variables import strip
from xmo.labelled.vocabulary import OBSERVED, TERMS
from xmo.methods import weather
from xmo.validation import benchmarks as empirical
from xmo.validation import candidates as entries
from xmo.validation.alignment.datasets import aligned
from xmo.validation.audit.uses import warn_of_gross_faults
from xmo.validation.candidates import Candidate, Keywords
from xmo.validation.closure import close_energy_balance
from xmo.validation.compare import observation_attrs, observations_of
from xmo.validation.random_error import of_one_record, paired_days
from xmo.validation.scoring.bootstrap import Bootstrap
from xmo.validation.scoring.groups import groupings, lay_out
from xmo.validation.scoring.ranking import Ranking
from xmo.validation.scoring.reduction import ESTIMATE, PAIR, Layout, Pair, Summary, summarize_together
from xmo.validation.scoring.scores import SCORES
from xmo.validation.scoring.tables import as_dataset, flux_coords, only

CANDIDATE = "candidate"
#: Keywords that name inputs, but in `fluxes` may name models.
_MODELS = ("kb_inverse", "sublayer_height")


def _inputs(ds: xr.Dataset, options: Keywords) -> Inputs:
    return Inputs(
        ds, {name: value for name, value in options.items() if name in TERMS and name not in _MODELS}
    )


def _by_tower(inputs: Inputs, by: Any) -> xr.Dataset:
    """A lazy or large Dataset in chunks of whole towers, as the fits need them.

    Each tower's tasks then stand on their own, and its fluxes are let go before those of the next are made.
    A variable to group by stays as it is, so that its values are known if they were.
    """
    ds = inputs.ds
    try:
        dim = clock_of(ds, "chunk").dim
    except XmoError:
        return ds
    records = {name: variable for name, variable in ds.data_vars.variables.items() if dim in variable.dims}
    largest = max(records.values(), key=lambda variable: variable.size, default=xr.Variable((), 0))
    sizes = {name: size for name, size in largest.sizes.items() if name != inputs.vertical}
    lazy = [name for name, variable in records.items() if variable.chunks is not None]
    if not lazy and prod(sizes.values()) <= series.RECORDS:
        return ds
    grouped = [key for key, edges in groupings(by) if isinstance(key, str) and edges is None]
    chunked = {}
    for name in lazy or [name for name in records if name not in grouped]:
        bare, spelling, registry = strip(records[name])
        chunked[name] = series.whole_series(bare, dim, sizes)
        if registry is not None:
            chunked[name].attrs = {**bare.attrs, "units": spelling}
    return ds.assign(chunked)


def _benchmarks(
    inputs: Inputs, exact: Keywords | None, observations: Mapping[str, xr.Variable], where: xr.Variable | None
) -> tuple[dict[str, Candidate], list[str]]:
    """The benchmarks that can be had, and the reasons why others cannot."""
    sources: dict[str, Callable[[Inputs, str], xr.Variable]] = {
        empirical.SHORTWAVE: weather.shortwave,
        empirical.TEMPERATURE: weather.temperature,
        empirical.HUMIDITY: weather.relative_humidity,
        empirical.WIND: weather.wind,
    }
    try:
        day = clock_of(inputs.ds, "cross-validate").variable(days)
    except XmoError as error:
        return {}, [f"all benchmarks. {error}"]
    predictors, reasons = {}, {empirical.DRIVE: "There is no temperature difference."}
    for name, source in sources.items():
        try:
            predictors[name] = source(inputs, "fit it")
        except XmoError as error:
            reasons[name] = str(error)
    if exact is not None and exact.get("method") != "flux":
        layer = weather.layer(inputs.ds, exact)
        predictors |= {empirical.WIND: layer["wind"], empirical.DRIVE: layer["product"]}
    found = empirical.predict(predictors, observations, day, where)
    left_out = []
    for name, benchmark in empirical.BENCHMARKS.items():
        lacking = [key for keys in benchmark.predictors.values() for key in keys if key not in predictors]
        if name not in found and lacking:
            left_out.append(f"{name}. {reasons[lacking[0]]}")
    made = {name: empirical.BENCHMARKS[name] for name in found}
    return {
        name: Candidate("benchmark", benchmark.description, found[name], sources=benchmark.sources)
        for name, benchmark in made.items()
    }, left_out


def _check_shapes(
    ds: xr.Dataset, ranked: Mapping[str, Candidate], observations: Mapping[str, xr.Variable]
) -> None:
    vertical = Inputs(ds).vertical
    for name, candidate in ranked.items():
        for flux in candidate.fluxes.keys() & observations.keys():
            check_paired(
                flux, observations[flux], candidate.fluxes[flux], f"the candidate {name!r}", vertical
            )
            for dim in set(candidate.fluxes[flux].dims) - set(ds.dims):
                raise XmoError(
                    f"The candidate {name!r} has the dimension {dim!r}, which the Dataset lacks. "
                    "Make a candidate of each value along it."
                )


def _seen_and_left(fit: Candidate, observations: Mapping[str, xr.Variable], layout: Layout) -> Summary:
    """Counts the records to score that lie in an existing fit's period, and the others that it estimates."""
    seen = left = xr.Variable((), False)
    for flux in sorted(fit.fluxes.keys() & observations.keys()):
        scored = observations[flux].notnull()
        seen, left = seen | (scored & fit.seen), left | (scored & fit.fluxes[flux].notnull())
    zero = xr.Variable((), 0.0)
    pairs = [Pair(zero.where(records), [zero]) for records in (seen, left)]
    return Summary(pairs, replace(layout, groups=(), day=None), only("n"))


def _summarize(
    ranking: Summary,
    inputs: Inputs,
    ranked: Mapping[str, Candidate],
    observations: Mapping[str, xr.Variable],
    left_out: list[str],
) -> tuple[dict[str, xr.Variable], dict[str, Any]]:
    """The ranking's variables with the random error, and `_seen_and_left` for each existing fit."""
    layout, summaries = ranking.layout, {"ranking": ranking}
    try:
        days_apart = paired_days(inputs, observations.values(), layout)
        summaries["random_error"] = Summary(days_apart, replace(layout, day=None), only("mae"))
    except XmoError as error:
        left_out.append(f"random_error. {error}")
    fits = {name: f"seen by {name}" for name, candidate in ranked.items() if candidate.seen is not None}
    summaries |= {key: _seen_and_left(ranked[name], observations, layout) for name, key in fits.items()}
    done = summarize_together(summaries)
    variables = {name: values[..., : len(ranked)] for name, values in done["ranking"].items()}
    if "random_error" in done:
        variables["random_error"] = of_one_record(done["random_error"]["mae"])
    return variables, {name: done[key]["n"].sum(layout.kept).data for name, key in fits.items()}


def _report_seen(counts: Mapping[str, Any]) -> None:
    fix = (
        'Use "calibration": True, which scores it by cross-validation, or choose another period with where=.'
    )
    for name, (seen, left) in counts.items():
        if seen and not left:
            raise XmoError(
                f"The fit of the candidate {name!r} was trained on all the records to score. {fix}"
            )
        if seen:
            warn(
                f"The fit of the candidate {name!r} was trained on {seen} of the records to score, "
                f"and is scored on the others only ({left}). {fix}"
            )


def _estimates(
    ds: xr.Dataset,
    given: Mapping[str, Any],
    shared: Keywords,
    where: xr.Variable | None,
    bowen: bool,
    kept: dict[str, Candidate] | None,
) -> dict[str, Candidate]:
    chosen = None if where is None else xr.DataArray(where, Inputs(ds).coords(where.dims))
    ranked = {}
    for name, own in given.items():
        if kept is not None and name in kept:
            ranked[name] = kept[name]
            continue
        source, options = ds, shared
        if (
            bowen and isinstance(own, dict) and own.get("calibration") is not None
        ):  # fitted to what it is scored against
            source = close_energy_balance(ds, _inputs(ds, shared).keywords, None)
            options = {key: value for key, value in shared.items() if key not in OBSERVED[1:]}
        try:
            ranked[name] = entries.estimate(source, own, options, chosen)
        except XmoError as error:
            raise XmoError(f"The candidate {name!r}: {error}") from None
        if kept is not None:
            kept[name] = ranked[name]
    return ranked


def evaluate(
    ds: xr.Dataset,
    candidates: Any,
    keywords: Mapping[str, Any],
    *,
    by: Any,
    where: Any,
    pooled: bool,
    benchmarks: bool,
    baseline: str | None,
    bowen: bool,
    bootstrap: Bootstrap | None,
    kept: dict[str, Candidate] | None = None,
) -> xr.Dataset:
    """See `ds.mo.evaluate`. `kept` has the estimates that are already made, by name, and is given the others."""
    shared = entries.merged({}, keywords)
    ds = _by_tower(_inputs(ds, shared), by)
    given = entries.default_candidates(ds, shared) if candidates is None else entries.listed(candidates)
    measured = observations_of(_inputs(ds, shared), OBSERVED, bowen)
    chosen = selection(ds, where)
    if chosen is not None and chosen.chunks is not None:
        like = next(iter(measured.values())).chunksizes
        chosen = chosen.chunk({dim: like[dim] for dim in chosen.dims if dim in like})
    ranked = _estimates(ds, given, shared, chosen, bowen, kept)
    estimated = [flux for flux in OBSERVED if any(flux in candidate.fluxes for candidate in ranked.values())]
    observations = {flux: measured[flux] for flux in observations_of(_inputs(ds, shared), estimated, False)}
    _check_shapes(ds, ranked, observations)

    options = {name: entries.merged(shared, own) for name, own in given.items() if isinstance(own, dict)}
    exact = entries.exact_options(ds, shared, list(options.values()))
    inputs = _inputs(ds, shared if exact is None else exact)
    left_out: list[str] = []
    if benchmarks:
        regressions, left_out = _benchmarks(inputs, exact, observations, chosen)
        if any(item.kind == entries.NETWORK for item in ranked.values()) and any(
            n in inputs for n in weather.SHORTWAVE
        ):
            line = empirical.network_line(weather.shortwave(inputs, "fit it"))
            text = "line on shortwave radiation through the network's towers, for H only"
            regressions[empirical.NETWORK_LINE] = Candidate("benchmark", text, line)
        for name in regressions.keys() & ranked.keys():
            raise XmoError(f"{name!r} is the name of a benchmark. Give your candidate another.")
        ranked |= regressions
    names, columns = list(ranked), [candidate.fluxes for candidate in ranked.values()]
    if baseline is not None:
        check_choice("baseline", baseline, names)
    yardstick = None
    if exact is not None:
        yardstick = next((names.index(n) for n in options if entries.is_exact(options[n], exact)), len(names))
        if yardstick == len(names):
            columns.append(entries.estimate(ds, exact, {}, None).fluxes)
    if bootstrap is not None:
        try:
            clock_of(ds, "resample days")
        except XmoError as error:
            bootstrap, left_out = None, [*left_out, f"intervals. {error}"]

    nothing = xr.Variable((), np.nan)
    pairs = [Pair(x, [column.get(flux, nothing) for column in columns]) for flux, x in observations.items()]
    paired = [variable for pair in pairs for variable in (pair.observed, *pair.estimates)]
    layout = lay_out(inputs, paired, by=by, where=where, pooled=pooled, daily=bootstrap is not None)
    ranking = Ranking(
        SCORES,
        bootstrap,
        listed=len(names),
        exact=yardstick,
        benchmarks=tuple(i for i, name in enumerate(names) if ranked[name].kind == "benchmark"),
        baseline=None if baseline is None else names.index(baseline),
    )
    variables, seen = _summarize(Summary(pairs, layout, ranking), inputs, ranked, observations, left_out)

    attrs = observation_attrs(bowen, where) | (bootstrap.attrs if bootstrap else {})
    attrs |= {"baseline": baseline or "the best candidate", "left_out": "\n".join(left_out)}
    attrs["references"] = "\n".join(line for candidate in ranked.values() for line in candidate.sources)
    long_names = ranking.long_names | {"random_error": "mean absolute random error of the observations"}
    table = as_dataset(variables, long_names, inputs, layout, flux_coords(list(observations)), attrs)
    # A cross-validation is kept in memory, or its next use would fit it again.
    costly = {name: item.fluxes for name, item in (kept or {}).items() if item.cross_validated}
    table, seen, costly = dask.compute(table, seen, costly)
    if kept is not None:
        kept |= {name: kept[name]._replace(fluxes=fluxes) for name, fluxes in costly.items()}
    _report_seen(seen)
    return _labelled(table, ranked)


def align_and_evaluate(
    ds: xr.Dataset,
    candidates: Any,
    keywords: Mapping[str, Any],
    *,
    align: bool | float,
    by: Any,
    where: Any,
    bowen: bool,
    **options: Any,
) -> xr.Dataset:
    """`evaluate` on data as a user gives them: it first warns of gross faults, and aligns any model."""
    warn_of_gross_faults(ds, keywords, where, energy=bowen)
    ds, candidates, keywords, where, by = aligned(
        ds, candidates, keywords, align, where=where, by=by, bowen=bowen
    )
    return evaluate(ds, candidates, keywords, by=by, where=where, bowen=bowen, **options)


def _labelled(table: xr.Dataset, ranked: Mapping[str, Candidate]) -> xr.Dataset:
    table = table.rename({ESTIMATE: CANDIDATE}).assign_coords(
        {
            CANDIDATE: list(ranked),
            "kind": (CANDIDATE, [candidate.kind for candidate in ranked.values()]),
            "description": (CANDIDATE, [candidate.description for candidate in ranked.values()]),
        }
    )
    offered = [[flux in candidate.fluxes for candidate in ranked.values()] for flux in table[PAIR].values]
    apart = (table["ranked_apart"].variable == 1) & xr.Variable((PAIR, CANDIDATE), offered)
    table["ranked_apart"] = table["ranked_apart"].copy(data=apart.data)
    table["significant"] = table["significant"].astype(bool)
    return table
