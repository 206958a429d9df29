"""The commands."""

import itertools
import shlex
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer
import xarray as xr

from xmo import tutorial
from xmo.audit.result import headline
from xmo.audit.uses import warn_of_gross_faults
from xmo.cli import candidates, filling, tables
from xmo.cli.counts import SOLVED, flag_counts, own_records
from xmo.cli.groups import Command, Program, with_groups
from xmo.cli.messages import for_shell, show, tell
from xmo.cli.models import ModelFiles, ModelOptions, Models
from xmo.cli.opening import Request, split_inputs
from xmo.cli.options import (
    MODEL,
    SCREENING,
    UNCERTAINTY,
    Files,
    Fitting,
    Inputs,
    Keywords,
    Model,
    Overwrite,
    Reading,
    Running,
    Scoring,
    Screening,
    output_option,
)
from xmo.cli.running import for_fits, running
from xmo.errors import Keyword, MissingExtraError, XmoError, require
from xmo.io.writing.output import SUFFIXES, check_output, compute_together, write, write_fit
from xmo.labelled import units
from xmo.labelled.inputs import Inputs as Found
from xmo.labelled.results import ROLE
from xmo.labelled.vocabulary import OBSERVED
from xmo.methods.resolve.call import Call
from xmo.validation.screen import layer_method
from xmo.version import __version__

app = typer.Typer(
    cls=Program,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_PAGES = (".html", ".htm")


def _version(wanted: bool) -> None:
    if wanted:
        show(f"xmo {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Stability and turbulent fluxes from flux towers, scored against eddy covariance. Start with: xmo demo"""


@app.command(cls=Command)
def demo(
    report: Annotated[
        Path | None,
        output_option(
            "Where to write the report. By default xmo-demo.html, or the next free name.", "--report"
        ),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Audit, fill, sum and report the fluxes of the bundled tower, a year of an alfalfa field."""
    if report is not None:
        _check_outputs([(report, _PAGES)], [], overwrite)
        _require_report()
    ds = tutorial.open_dataset()
    tables.print_heading(ds)
    show("Data: Dennis Baldocchi, AmeriFlux, doi:10.17190/AMF/1246149, CC BY 4.0")
    show(f"\nThe audit finds {headline(ds.mo.audit())} in the data. The report lists them.")
    filled = ds.mo.fill()
    filling.print_year(filled)
    show("\nSimilarity theory alone, with the textbook's defaults", "bold")
    result = ds.mo.fluxes()
    tables.print_model(result)
    _print_summaries(compute_together(_summaries(ds, result, None, {}, {})))
    show()
    try:
        _require_report()
        names = (Path("xmo-demo.html" if n == 1 else f"xmo-demo-{n}.html") for n in itertools.count(1))
        path = report or next(name for name in names if overwrite or not (name.exists() or name.is_symlink()))
        _check_outputs([(path, _PAGES)], [], overwrite)
    except MissingExtraError:
        show(
            """The HTML report comes with the 'plot' extra: run pip install ".[plot]" in your copy of xmo."""
        )
    except XmoError as error:
        tell("Warning", f"{error} --report puts the report elsewhere.")
    else:
        from xmo.report import page

        page.report(Call(ds, {}), path, typed="xmo demo", filled=filled)
        show(f"Wrote {path}, which ranks all schemes and has the figures. Open it in a browser.")
    show("For a tower of your own, start with: xmo describe FILE")


@app.command(cls=Command)
@with_groups
def describe(files: Files, *, inputs: Inputs, reading: Reading) -> None:
    """Show what the files hold, what would be assumed, and which methods can run."""
    assigned, chosen = split_inputs(inputs)
    found = Request(files, reading, assigned).open().mo.describe(**chosen)
    worded = ("problems", "notes", "faults", "next_calls")
    texts = {name: tuple(map(for_shell, getattr(found, name))) for name in worded}
    methods = {name: lacking and for_shell(lacking) for name, lacking in found.methods.items()}
    show(repr(replace(found, methods=methods, **texts)))


@app.command(cls=Command)
@with_groups
def audit(
    files: Files,
    *,
    output: Annotated[
        Path | None, output_option("Write the findings: .csv, .nc or .zarr.", "-o", "--output")
    ] = None,
    overwrite: Overwrite = False,
    inputs: Inputs,
    model: Model,
    reading: Reading,
    cluster: Running,
) -> None:
    """Look for faults in the data: signs, units, clocks, stuck sensors, offsets, heights."""
    from xmo.audit import run

    request, keywords = _request(files, reading, inputs, model)
    _check_outputs([(output, SUFFIXES)], request.paths, overwrite)
    ds = request.open()
    with running(request.is_archive, **for_fits(ds, cluster)):
        findings = run.audit(Call(ds, keywords), keeps_advice=True)
    findings["message"] = findings["message"].copy(
        data=[for_shell(text) for text in findings["message"].values]
    )
    if output is not None:
        write(findings, output, overwrite=overwrite, inputs=request.paths)
    show(findings.as_text(None))
    _print_written(output)


@app.command(cls=Command)
@with_groups
def fluxes(
    files: Files,
    *,
    output: Annotated[
        Path | None, output_option("Write the fluxes: .nc, .zarr or .csv.", "-o", "--output")
    ] = None,
    with_units: Annotated[
        bool,
        typer.Option(
            "--with-units",
            help="In a .csv, state the units, the place and the clock, so that xmo opens it again.",
        ),
    ] = False,
    scores: Annotated[Path | None, output_option("Write all scores: .csv, .nc or .zarr.", "--scores")] = None,
    overwrite: Overwrite = False,
    inputs: Inputs,
    model: Model,
    uncertainty: Annotated[Keywords, UNCERTAINTY],
    reading: Reading,
    screening: Screening,
    scoring: Scoring,
    cluster: Running,
) -> None:
    """Compute fluxes and count their flags. If the files have eddy covariance, score them against it."""
    request, keywords = _request(files, reading, inputs, model)
    protected = [*request.paths, *_fits([keywords])]
    _check_outputs([(output, SUFFIXES), (scores, SUFFIXES)], protected, overwrite)
    ds = request.open()
    result = ds.mo.fluxes(**keywords, **uncertainty)
    rows = own_records(ds, result["flag"])
    wanted = _summaries(ds, result, rows, _rules(screening, keywords), scoring, insist=scores is not None)
    with running(request.is_archive, **cluster):
        if output is None:
            done = compute_together(wanted)
        else:
            stored = result.reset_coords(drop=True) if output.suffix.lower() == ".csv" else result
            done = write(
                stored,
                output,
                overwrite=overwrite,
                inputs=protected,
                tower=ds,
                rows=rows,
                with_units=with_units,
                alongside=wanted,
            )
    if scores is not None:
        write(done["scores"], scores, overwrite=overwrite, inputs=protected)
    tables.print_heading(ds)
    tables.print_model(result)
    _print_summaries(done)
    _print_written(output, scores)


@app.command(cls=Command)
@with_groups
def calibrate(
    files: Files,
    *,
    output: Annotated[
        Path, output_option("Write the fit, for xmo fluxes --calibration: .nc.", "-o", "--output")
    ],
    overwrite: Overwrite = False,
    fitting: Fitting,
    inputs: Inputs,
    model: Annotated[Keywords, MODEL.without("calibration")],
    reading: Reading,
    screening: Annotated[Keywords, SCREENING.titled("Records to fit to")],
    cluster: Running,
) -> None:
    """Fit each tower's roughness, kB^-1 and offsets to its eddy covariance, and save the fit."""
    request, keywords = _request(files, reading, inputs, model)
    _check_outputs([(output, (".nc",))], request.paths, overwrite)
    ds, rules = request.open(), _rules(screening, keywords)
    empirical = not fitting.pop("physical", False)
    with running(request.is_archive, **for_fits(ds, cluster)):
        fit = ds.mo.calibrate(
            where=ds.mo.screen(**rules) if rules else None, empirical=empirical, **fitting, **keywords
        )
    write_fit(fit, output, overwrite=overwrite, inputs=request.paths)
    tables.print_heading(ds)
    tables.print_fit(fit)
    _print_written(output)


@app.command(cls=Command)
@with_groups
def evaluate(
    context: typer.Context,
    files: Files,
    *,
    candidate: Annotated[
        list[str] | None,
        typer.Option(
            "--candidate",
            metavar="TEXT",
            show_default=False,
            help="What to rank: a scheme's name, or a name of your own with options, as in "
            "'canopy: rsl=deridder2010, kb_inverse=4'. Repeatable. By default every scheme, "
            "with and without a sublayer correction.",
        ),
    ] = None,
    model_files: ModelFiles = None,
    model_options: ModelOptions = None,
    calibrate: Annotated[
        bool,
        typer.Option("--calibrate", help="Also rank a calibration, scored on days that it has not seen."),
    ] = False,
    benchmarks: Annotated[
        bool, typer.Option(help="Also rank regressions and boosted trees, fitted to other days.")
    ] = True,
    baseline: Annotated[
        str | None, typer.Option(metavar="NAME", help="Compare errors with this candidate's, not the best's.")
    ] = None,
    output: Annotated[
        Path | None, output_option("Write the ranking: .csv, .nc or .zarr.", "-o", "--output")
    ] = None,
    report: Annotated[Path | None, output_option("Write an HTML report with figures.", "--report")] = None,
    overwrite: Overwrite = False,
    inputs: Inputs,
    model: Model,
    reading: Reading,
    screening: Screening,
    scoring: Scoring,
    cluster: Running,
) -> None:
    """Rank schemes or weather models by their error, on the same records and against regressions."""
    from xmo.validation.evaluate import Contest, align_and_evaluate
    from xmo.validation.scoring.bootstrap import Bootstrap

    request, keywords = _request(files, reading, inputs, model)
    given = candidates.parse(candidate or [])
    models = Models(model_files, model_options)
    protected = [*request.paths, *models.paths, *_fits([keywords, *given.values()])]
    _check_outputs([(output, SUFFIXES), (report, _PAGES)], protected, overwrite)
    if report is not None:
        _require_report()
    ds = request.open()
    call = Call(ds, keywords)
    entries = candidates.completed(call, given, calibrate)
    rules = _rules(screening, keywords)
    where = ds.mo.screen(**rules) if rules else None
    with running(request.is_archive, **(for_fits(ds, cluster) if calibrate else cluster)):
        if models.files:
            entries = models.open(ds, entries or {}) | (entries or {})
        estimates: Keywords | None = None if report is None else {}
        resampling = {name: scoring[name] for name in scoring.keys() - {"by", "pooled", "bowen"}}
        scores = {name: scoring[name] for name in scoring.keys() - resampling.keys()}
        contest = Contest(
            where=where, benchmarks=benchmarks, baseline=baseline, bootstrap=Bootstrap(**resampling), **scores
        )
        typed, study = shlex.join(["xmo", *context.obj]), None
        # Left to itself, the report of a tower ranks a calibration too, and that ranking serves the terminal.
        plain = benchmarks and not (entries or baseline or request.is_archive or scoring.keys() - {"bowen"})
        if report is not None and plain and output is None:
            from xmo.report.study import resolve

            warn_of_gross_faults(call, where, energy=contest.bowen)
            study = resolve(
                call,
                None,
                align=False,
                evaluation=None,
                rules=rules,
                where=None,
                bowen=contest.bowen,
                estimates={},
            )
        if study is not None and study.evaluation is not None:
            ranking = study.evaluation
        else:
            ranking = align_and_evaluate(call, entries, models.align, contest, estimates)
        if output is not None:
            write(ranking, output, overwrite=overwrite, inputs=protected)
        if report is not None:
            from xmo.report import page

            if study is not None:
                page.write(study, report, None, typed)
            else:
                page.report(
                    call,
                    report,
                    entries,
                    align=models.align,
                    evaluation=None if plain or scoring.keys() & {"by", "pooled"} else ranking,
                    screen=rules or None,
                    bowen=contest.bowen,
                    typed=typed,
                    estimates=estimates,
                )
    tables.print_heading(ds)
    if "alignment" in ranking.attrs:
        show(ranking.attrs["alignment"])
    tables.print_ranking(ranking)
    _print_written(output, report)


@app.command(cls=Command)
@with_groups
def fill(
    files: Files,
    *,
    output: Annotated[
        Path | None, output_option("Write the filled record: .nc, .zarr or .csv.", "-o", "--output")
    ] = None,
    totals: Annotated[Path | None, output_option("Write the totals: .csv, .nc or .zarr.", "--totals")] = None,
    ameriflux: Annotated[
        Path | None, output_option("Write one site in AmeriFlux's upload format: .csv.", "--ameriflux")
    ] = None,
    overwrite: Overwrite = False,
    options: filling.Options,
    model_files: filling.ModelFiles = None,
    model_options: ModelOptions = None,
    inputs: Inputs,
    model: Annotated[Keywords, filling.PHYSICS],
    reading: Reading,
    screening: Annotated[Keywords, SCREENING.without("audit").titled("Measured fluxes to keep")],
    cluster: Running,
) -> None:
    """Fill the gaps in the weather and the fluxes, and sum evaporation and heat, with intervals."""
    request, keywords = _request(files, reading, inputs, model)
    models = Models(model_files, model_options)
    protected = [*request.paths, *models.paths]
    _check_outputs([(output, SUFFIXES), (totals, SUFFIXES), (ameriflux, (".csv",))], protected, overwrite)
    if ameriflux is not None and request.is_archive:
        raise XmoError("--ameriflux writes one site, and these files are several. Give those of one site.")
    ds, rules = request.open(), _rules(screening, keywords)
    where = ds.mo.screen(**rules) if rules else None
    with running(request.is_archive, **for_fits(ds, cluster)):
        filled, sums = filling.plan(Call(ds, keywords), options, where, models)
        sums = filling.store(filled, sums, output, overwrite, protected)
    if totals is not None:
        write(sums, totals, overwrite=overwrite, inputs=protected)
    if ameriflux is not None:
        filled.mo.to_ameriflux(ameriflux, overwrite=overwrite)
    tables.print_heading(ds)
    filling.print_totals(sums)
    _print_written(output, totals, ameriflux)


@app.command(cls=Command)
@with_groups
def convert(
    files: Files,
    *,
    output: Annotated[Path, output_option("Write the archive: .nc or .zarr.", "-o", "--output")],
    overwrite: Overwrite = False,
    inputs: Inputs,
    reading: Reading,
    cluster: Running,
) -> None:
    """Store towers as one compressed (site, time) archive, which reopens in a moment."""
    assigned, chosen = split_inputs(inputs)
    for name, value in chosen.items():
        text = "{} is a choice for xmo fluxes, which an archive does not store."
        raise XmoError(text, Keyword(name, value))
    request = Request(files, reading, assigned)
    _check_outputs([(output, (".nc", ".zarr"))], request.paths, overwrite)
    ds = request.open_archive()
    with running(True, **cluster):
        write(ds, output, overwrite=overwrite, inputs=request.paths)
    tables.print_heading(ds)
    show(f"Variables: {', '.join(map(str, ds.data_vars))}")
    _print_written(output)


def _request(
    files: list[str], reading: Keywords, inputs: Keywords, model: Keywords
) -> tuple[Request, Keywords]:
    """What to open, and the keywords of `fluxes`."""
    assigned, chosen = split_inputs(inputs)
    scalars = [model[key] for key in ("scalar", "surface_scalar") if key in model]
    if columns := [name for name in scalars if not units.split_quantity(name)]:
        reading = reading | {"keep": [*reading.get("keep", []), *columns]}
    return Request(files, reading, assigned), model | chosen


def _fits(keywords: Iterable[Keywords]) -> list[Path]:
    return [Path(own["calibration"]) for own in keywords if isinstance(own.get("calibration"), str)]


def _rules(screening: Keywords, keywords: Keywords) -> Keywords:
    """The keywords of `screen`. Its differences are across the layer that the fluxes are computed for."""
    if not screening:
        return {}
    layer = {
        name: value
        for name, value in keywords.items()
        if name.endswith("_height") and isinstance(value, list)
    }
    layer.pop("scalar_height", None)
    return screening | layer | {"method": layer_method(keywords.get("method"))}


def _check_outputs(
    outputs: list[tuple[Path | None, tuple[str, ...]]], inputs: list[Path], overwrite: bool
) -> None:
    taken = set()
    for path, suffixes in outputs:
        if path is not None:
            target = check_output(path, overwrite=overwrite, inputs=inputs, suffixes=suffixes)
            if target in taken:
                raise XmoError(f"Two outputs are both named {path}. Give each its own name.")
            taken.add(target)


def _require_report() -> None:
    for module in ("matplotlib", "jinja2"):
        require(module, "plot", "The report")


def _summaries(
    ds: xr.Dataset,
    result: xr.Dataset,
    rows: xr.DataArray | None,
    rules: Keywords,
    scoring: Keywords,
    insist: bool = False,
) -> dict[str, xr.Dataset]:
    """The flag counts, and the scores if there are observations or the user asked for scores. All are lazy."""
    summaries: dict[str, Any] = {"flags": flag_counts(result["flag"], rows)}
    estimated = [name for name in OBSERVED if name in result and result[name].attrs[ROLE] != "input"]
    if insist or rules or scoring or any(name in Found(ds) for name in estimated):
        summaries["scores"] = ds.mo.compare(result, where=ds.mo.screen(**rules) if rules else None, **scoring)
    if rules:
        summaries["screening"] = ds.mo.screen(**rules, counts=True)
    return summaries


def _print_summaries(summaries: dict[str, xr.Dataset]) -> None:
    tables.print_flags(summaries["flags"])
    if "screening" in summaries:
        tables.print_screening(summaries["screening"])
    if "scores" in summaries:
        tables.print_scores(summaries["scores"])
    else:
        show("\nThere are no measured fluxes to score against.")
    solved = summaries["flags"]["count"].sel(kind=SOLVED).to_series()
    if empty := [str(site) for site in solved.index[solved == 0]]:
        where = f" at {', '.join(empty[:10])}{', ...' if len(empty) > 10 else ''}" if solved.any() else ""
        tell("Warning", f"No record has fluxes{where}. xmo describe shows what is missing or implausible.")


def _print_written(*paths: Path | None) -> None:
    if written := [str(path) for path in paths if path is not None]:
        show(f"\nWrote {' and '.join(written)}")
