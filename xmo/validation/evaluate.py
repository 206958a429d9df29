"""Candidates and benchmarks in one ranking, from one pass over the data."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from math import prod
from typing import Any, NamedTuple

import dask
import numpy as np
import xarray as xr

from xmo.audit.uses import warn_of_gross_faults
from xmo.calibration.inputs import date
from xmo.errors import Advice, Message, XmoError, check_choice, set_message, warn
from xmo.labelled import series
from xmo.labelled.clock import clock_of
from xmo.labelled.inputs import Inputs
from xmo.labelled.observations import check_paired, selection
from xmo.labelled.variables import strip
from xmo.labelled.vocabulary import OBSERVED
from xmo.literature.citing import BOWEN_CLOSURE
from xmo.methods import weather
from xmo.methods.resolve.call import Call
from xmo.validation import benchmarks as empirical
from xmo.validation import candidates as entries
from xmo.validation.alignment.datasets import aligned
from xmo.validation.candidates import Candidate, CandidateError, Entrants
from xmo.validation.closure import close_energy_balance
from xmo.validation.compare import COUNTS, observation_attrs, observations_of
from xmo.validation.random_error import of_one_record, paired_days
from xmo.validation.scoring.bootstrap import Bootstrap
from xmo.validation.scoring.groups import groupings, lay_out
from xmo.validation.scoring.ranking import Ranking
from xmo.validation.scoring.reduction import ESTIMATE, PAIR, Layout, Pair, Summary, summarize_together
from xmo.validation.scoring.scores import SCORES
from xmo.validation.scoring.tables import as_dataset, flux_coords, only
from xmo.validation.training import IN_SAMPLE, Training, with_note

CANDIDATE = "candidate"


class Contest(NamedTuple):
    """The keywords that `evaluate` has besides those of `fluxes`."""

    by: Any = None
    where: Any = None
    pooled: bool = False
    benchmarks: bool | Sequence[str] = True
    baseline: str | None = None
    bowen: bool = False
    bootstrap: Bootstrap | None = Bootstrap()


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
    inputs: Inputs,
    layer: Mapping[str, xr.Variable],
    observations: Mapping[str, xr.Variable],
    where: xr.Variable | None,
    wanted: Collection[str],
) -> tuple[dict[str, Candidate], list[str]]:
    """The `wanted` benchmarks that can be had, and the reasons why the others cannot."""
    sources: dict[str, Callable[[Inputs, str], xr.Variable]] = {
        empirical.SHORTWAVE: weather.shortwave,
        empirical.TEMPERATURE: weather.temperature,
        empirical.HUMIDITY: weather.relative_humidity,
        empirical.WIND: weather.wind,
        empirical.DIRECTION: weather.direction,
        empirical.NET_RADIATION: weather.net_radiation,
        empirical.GROUND: empirical.ground_heat_flux,
    }
    try:
        dates = clock_of(inputs.ds, "cross-validate").variable(date)
    except XmoError as error:
        return {}, ["all benchmarks. " + Message(error)]
    predictors, reasons = {}, {empirical.DRIVE: "There is no temperature difference."}
    for name, source in sources.items():
        try:
            predictors[name] = source(inputs, "fit it")
        except XmoError as error:
            reasons[name] = Message(error)
    if layer:
        predictors |= {empirical.WIND: layer["wind"], empirical.DRIVE: layer["product"]}
        predictors[empirical.DIFFERENCE] = layer["temperature_difference"]
    found = empirical.predict(predictors, observations, dates, where, wanted)
    left_out = []
    for name, benchmark in empirical.BENCHMARKS.items():
        lacking = [key for keys in benchmark.predictors.values() for key in keys if key not in predictors]
        if name in wanted and name not in found and lacking:
            left_out.append(f"{name}. " + reasons[lacking[0]])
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
        left_out.append("random_error. " + Message(error))
    fits = {name: f"seen by {name}" for name, candidate in ranked.items() if candidate.seen is not None}
    summaries |= {key: _seen_and_left(ranked[name], observations, layout) for name, key in fits.items()}
    done = summarize_together(summaries, at_once=True)
    variables = {name: values[..., : len(ranked)] for name, values in done["ranking"].items()}
    if "random_error" in done:
        variables["random_error"] = of_one_record(done["random_error"]["mae"])
    return variables, {name: done[key]["n"].sum(layout.kept).data for name, key in fits.items()}


def _report_seen(counts: Mapping[str, Any]) -> None:
    how = "which scores it by cross-validation"
    fix = Advice(
        f'Use "calibration": True, {how}, or choose another period with where=.', f"Use --calibrate, {how}."
    )
    for name, (seen, left) in counts.items():
        if seen and not left:
            raise XmoError(
                "The fit of the candidate {!r} was trained on all the records to score. {}", name, fix
            )
        if seen:
            text = "The fit of the candidate {!r} was trained on {} of the records to score, and is scored on the "
            warn(text + "others only ({}). {}", name, seen, left, fix)


def closed_call(call: Call) -> Call:
    """The call on a Dataset whose H and LE are scaled to close the energy balance."""
    closed = close_energy_balance(call.ds, call.source.keywords, None)
    return Call(closed, {**call.keywords, **dict.fromkeys(OBSERVED[1:])})


def estimate(entrants: Entrants, name: str, own: Any, where: xr.DataArray | None, bowen: bool) -> Candidate:
    """One candidate's estimates. A calibration is fitted to what it is scored against."""
    if bowen and isinstance(own, dict) and own.get("calibration") is not None:
        entrants = Entrants(closed_call(entrants.shared))
    try:
        return entries.estimate(entrants, own, where)
    except XmoError as error:
        failure = CandidateError("The candidate {!r}: {}", name, error)
        failure.name = name
        raise failure from None


def _with_benchmarks(
    ranked: Mapping[str, Candidate],
    regressions: dict[str, Candidate],
    inputs: Inputs,
    wanted: Collection[str],
) -> dict[str, Candidate]:
    has_network = any(item.kind == entries.NETWORK for item in ranked.values())
    if has_network and empirical.NETWORK_LINE in wanted and any(n in inputs for n in weather.SHORTWAVE):
        line = empirical.network_line(weather.shortwave(inputs, "fit it"))
        text = "line on shortwave radiation through the network's towers, for H only"
        regressions[empirical.NETWORK_LINE] = Candidate("benchmark", text, line)
    for name in regressions.keys() & ranked.keys():
        raise XmoError(f"{name!r} is the name of a benchmark. Give your candidate another.")
    if empirical.TREES in regressions:  # last, so that the others keep their positions
        regressions[empirical.TREES] = regressions.pop(empirical.TREES)
    return {**ranked, **regressions}


def evaluate(
    call: Call, candidates: Any, contest: Contest, kept: dict[str, Candidate] | None = None
) -> xr.Dataset:
    """See `ds.mo.evaluate`. `kept` has the estimates that are already made, by name, and is given the others."""
    by, where, pooled, _, baseline, bowen, bootstrap = contest
    benchmarks = empirical.chosen(contest.benchmarks)
    entrants = Entrants(replace(call, ds=_by_tower(call.source, by)))
    ds, inputs, made = entrants.shared.ds, entrants.shared.source, {} if kept is None else kept
    given = entrants.defaults() if candidates is None else entries.listed(candidates)
    measured = observations_of(inputs, OBSERVED, bowen)
    chosen = selection(ds, where)
    if chosen is not None and chosen.chunks is not None:
        like = next(iter(measured.values())).chunksizes
        chosen = chosen.chunk({dim: like[dim] for dim in chosen.dims if dim in like})
    labelled = None if chosen is None else xr.DataArray(chosen, inputs.coords(chosen.dims))
    for name, own in given.items():
        made[name] = made.get(name) or estimate(entrants, name, own, labelled, bowen)
    ranked = {name: made[name] for name in given}
    estimated = [flux for flux in OBSERVED if any(flux in candidate.fluxes for candidate in ranked.values())]
    observations = {flux: measured[flux] for flux in observations_of(inputs, estimated, False)}
    _check_shapes(ds, ranked, observations)

    left_out: list[str] = []
    if empirical.TREES in benchmarks and empirical.TREES in ranked:  # users' own trees had this name first
        benchmarks.remove(empirical.TREES)
        left_out.append(f"the benchmark {empirical.TREES}. A candidate has that name.")
    exact, layer = entrants.yardstick(given.values()), {}
    if exact is not None:
        inputs, config = entrants.call(exact).source, entrants.call(exact).config
        if benchmarks and not config.method.given_flux:
            layer = weather.layer(config, entrants.plan(exact).inputs)
    if benchmarks:
        regressions, reasons = _benchmarks(inputs, layer, observations, chosen, benchmarks)
        ranked, left_out = _with_benchmarks(ranked, regressions, inputs, benchmarks), [*left_out, *reasons]
    names, columns = list(ranked), [candidate.fluxes for candidate in ranked.values()]
    if baseline is not None:
        check_choice("baseline", baseline, names)
    yardstick = None
    if exact is not None:
        calls = [entrants.call(own) if isinstance(own, dict) else None for own in given.values()]
        yardstick = calls.index(entrants.call(exact)) if entrants.call(exact) in calls else len(names)
        if yardstick == len(names):
            columns.append(entries.estimate(entrants, exact, None).fluxes)
    if bootstrap is not None:
        try:
            clock_of(ds, "resample days")
        except XmoError as error:
            bootstrap, left_out = None, [*left_out, "intervals. " + Message(error)]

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
    attrs["baseline"] = baseline or "the best candidate"
    papers = [line for candidate in ranked.values() for line in candidate.sources]
    if bowen:
        papers.append(BOWEN_CLOSURE)
    long_names = ranking.long_names | {"random_error": "mean absolute random error of the observations"}
    table = as_dataset(variables, long_names, inputs, layout, flux_coords(list(observations)), attrs, papers)
    # A cross-validation is kept in memory, or its next use would fit it again.
    costly = {name: item.fluxes for name, item in (kept or {}).items() if item.cross_validated}
    table, seen, costly = dask.compute(table, seen, costly)
    made |= {name: made[name]._replace(fluxes=fluxes) for name, fluxes in costly.items()}
    _report_seen(seen)
    table = _with_training(_labelled(table, ranked), ds, ranked)
    set_message(table, "left_out", Message("\n").join(left_out))
    return table


def align_and_evaluate(
    call: Call,
    candidates: Any,
    align: bool | float,
    contest: Contest,
    kept: dict[str, Candidate] | None = None,
) -> xr.Dataset:
    """`evaluate` on data as a user gives them: it first warns of gross faults, and aligns any model."""
    warn_of_gross_faults(call, contest.where, energy=contest.bowen)
    ds, candidates, keywords, where, by = aligned(
        call.ds, candidates, call.keywords, align, where=contest.where, by=contest.by, bowen=contest.bowen
    )
    return evaluate(Call(ds, keywords), candidates, contest._replace(where=where, by=by), kept)


def _with_training(table: xr.Dataset, ds: xr.Dataset, ranked: Mapping[str, Candidate]) -> xr.Dataset:
    """The table with `in_sample`, if the network was fitted to any site. All of a pool counts if one site does."""
    taught = {name: Training(sites=item.sites) for name, item in ranked.items() if item.sites}
    if not taught:
        return table
    table[IN_SAMPLE] = xr.zeros_like(table["n"]).assign_attrs(long_name=COUNTS[IN_SAMPLE])
    for name, training in taught.items():
        seen = xr.DataArray(training.records(ds))
        seen = seen.any([dim for dim in seen.dims if dim not in table.dims])
        table[IN_SAMPLE].loc[{CANDIDATE: name}] = table["n"].sel({CANDIDATE: name}) * seen
    return with_note(table, "\n".join(own.note(f"The estimates of {name!r}") for name, own in taught.items()))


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
