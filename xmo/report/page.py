"""Putting the report together, and writing it."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import xarray as xr
from markupsafe import Markup

from xmo.errors import XmoError, plural
from xmo.io.writing.whole_or_nothing import check_target, whole_or_nothing
from xmo.methods.describe import describe
from xmo.methods.resolve.call import Call
from xmo.plotting import style
from xmo.plotting.flags import flag_table
from xmo.report import across as sites
from xmo.report import gallery, headline, record, verdict
from xmo.report.study import Study, is_observed, resolve
from xmo.report.tower import Tower, WrongEvaluationError, lines_of
from xmo.report.verdict import Table
from xmo.report.year import Year
from xmo.validation.candidates import Candidate
from xmo.validation.scoring.groups import SITE
from xmo.version import __version__

SUFFIXES = (".html", ".htm")
#: With more sites than this, each gets its two main figures only.
SOME_SITES = 12
_UNSCORED = "No measured flux could be set against the estimates, so their error is unknown."


@dataclass
class Section:
    """All that the page says of one tower."""

    name: str
    period: str
    anchor: str = ""
    sentences: list[Any] = field(default_factory=list)
    #: The faults that spoil the scores.
    doubts: list[str] = field(default_factory=list)
    #: What the page opens with: whether the data are sound, and the record without gaps.
    soundness: str = ""
    year: str = ""
    totals: Table | None = None
    year_pictures: list[gallery.Picture] = field(default_factory=list)
    findings: Table | None = None
    why: Table | None = None
    #: The tower's scores, for the overview of an archive.
    evaluation: xr.Dataset | None = None
    remarks: list[Markup] = field(default_factory=list)
    summary: Table | None = None
    rankings: list[Table] = field(default_factory=list)
    pictures: dict[str, list[gallery.Picture]] = field(default_factory=dict)
    left_out: list[str] = field(default_factory=list)
    records: list[Table] = field(default_factory=list)
    inputs: Table | None = None
    choices: Table | None = None
    assumed: list[str] = field(default_factory=list)
    #: The papers of each candidate that is shown.
    papers: dict[str, list[str]] = field(default_factory=dict)


def _flags(tower: Tower) -> tuple[Markup, xr.Dataset | None]:
    for name, result in tower.results.items():
        try:
            return tower.subject(name), flag_table(tower.ds, result, None)
        except XmoError:  # there is no time axis
            break
    return Markup(), None


def _doubts(tower: Tower) -> list[str]:
    if tower.findings is not None:
        return headline.gross_faults(tower)
    found = describe(Call(tower.ds, tower.inputs))
    return list(found.problems[: len(found.problems) - len(found.empty)])


def _section(tower: Tower, amount: int, filled: xr.Dataset | None = None) -> Section:
    if not tower.best:
        tower = Tower(replace(tower.study, ds=tower.ds).unmeasured())
    account, (name, flags) = record.account(tower), _flags(tower)
    pictures, left_out = gallery.of_tower(tower, amount)
    of_year: dict[str, Any] = {}
    if not tower.study.align:  # a tower that is aligned with a model has lost records
        try:
            year = Year.of(tower) if filled is None else Year(filled)
            of_year = {"year": year.sentence(), "totals": year.table()}
            of_year["year_pictures"] = gallery.of_year(year.filled, amount)
        except XmoError as error:
            left_out.append(f"The record without gaps. {error}")
    return Section(
        tower.name,
        record.period(tower.ds),
        sentences=[
            headline.paragraph(tower),
            *(verdict.sentence(tower, flux) for flux in list(tower.best)[1:]),
        ],
        soundness=headline.soundness(tower),
        doubts=_doubts(tower),
        findings=headline.findings(tower),
        why=headline.why(tower),
        remarks=verdict.remarks(tower, flags),
        summary=verdict.summary(tower) if tower.best else None,
        rankings=[verdict.ranking(tower.scores[flux], flux) for flux in tower.best],
        pictures=pictures,
        left_out=left_out,
        records=[
            table for table in (account, None if flags is None else record.flag_counts(name, flags)) if table
        ],
        inputs=record.inputs_used(tower),
        choices=record.choices(tower),
        assumed=record.assumed(tower),
        papers={name: record.papers_of(result.attrs) for name, result in tower.results.items()},
        **of_year,
    )


def _sections(study: Study) -> Iterator[Section]:
    """A site at a time, so that memory does not grow with the archive. One that cannot be done says why."""
    count = study.ds.sizes[SITE]
    amount = gallery.ALL if count == 1 else gallery.SOME if count <= SOME_SITES else gallery.FEW
    by_site = study.evaluation is None and is_observed(study)
    for position in range(count):
        own = study.at_site(position)
        tower = Tower(own.evaluated() if by_site else own)
        try:
            section = _section(tower, amount)
        except WrongEvaluationError:
            raise
        except XmoError as error:
            section = Section(tower.name, record.period(tower.ds), sentences=[str(error)])
        name, anchor = section.name or f"Site {position}", f"site-{position + 1}"
        yield replace(
            section, name=name, anchor=anchor, evaluation=tower.study.evaluation if by_site else None
        )


def _with_scores(study: Study, sections: list[Section]) -> Study:
    """The study of an archive, with the evaluations of its sites if they were made one by one."""
    scores = [section.evaluation for section in sections if section.evaluation is not None]
    if not scores:
        return study
    return replace(
        study,
        evaluation=xr.concat(
            scores, SITE, data_vars="all", coords="minimal", compat="override", join="exact"
        ),
    )


def _overview(study: Study, sections: list[Section]) -> dict[str, Any]:
    links = {i: Markup('<a href="#{}">{}</a>').format(s.anchor, s.name) for i, s in enumerate(sections)}
    found = []
    if (evaluation := study.evaluation) is not None:
        found = [sites.across_sites(evaluation, flux) for flux in style.FLUXES if flux in evaluation["flux"]]
    fluxes = [across for across in found if across is not None]
    scored = {position for across in fluxes for position in across.sites.index}
    return {
        "sentences": [sites.sentence_across(across) for across in fluxes] or [_UNSCORED],
        "next": sites.next_step(fluxes[0]) if fluxes else "",
        "tables": [sites.overview(across, links) for across in fluxes],
        "standings": [sites.standings(across) for across in fluxes],
        "pictures": {style.FLUXES[a.flux].words.capitalize(): gallery.of_archive(a) for a in fluxes},
        "unscored": [link for position, link in links.items() if fluxes and position not in scored],
        "doubted": [links[position] for position, section in enumerate(sections) if section.doubts],
    }


def _html(study: Study, title: str | None, call: str, filled: xr.Dataset | None) -> str:
    ds, context = study.ds, {}
    if SITE in ds.dims:
        sections = list(_sections(study))
        study = _with_scores(study, sections)
    else:
        sections = [_section(Tower(study), gallery.ALL, filled)]
    subject = sections[0].name or "the tower"
    if len(sections) > 1:
        subject, context = plural(len(sections), "site"), _overview(study, sections)
    shown = {name: cited for section in sections for name, cited in section.papers.items()}
    files = resources.files("xmo.report")
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    return environment.from_string((files / "page.html").read_text("utf-8")).render(
        title=f"Turbulent fluxes at {subject}" if title is None else title,
        about=ds.attrs.get("title", ""),
        period=record.period(ds) if context else sections[0].period,
        overview=context,
        sections=sections,
        attributes=record.attributes(ds),
        notes=lines_of(ds.attrs, "xmo_notes") + lines_of(ds.attrs, "xmo_skipped"),
        scoring=record.scoring(study),
        candidates=record.candidate_list(study),
        papers=record.papers(study, shown),
        call=call,
        version=__version__,
        css=Markup((files / "page.css").read_text("utf-8")),
    )


def report(
    call: Call,
    path: Any,
    candidates: Any = None,
    *,
    align: Any = False,
    evaluation: Any = None,
    screen: Any = None,
    where: Any = None,
    bowen: bool = False,
    title: str | None = None,
    typed: str | None = None,
    estimates: Mapping[str, Candidate] | None = None,
    filled: xr.Dataset | None = None,
) -> Path:
    """See `ds.mo.report`. `estimates` and `filled` are what `evaluate` and `fill` gave for the same arguments."""
    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() not in SUFFIXES:
        got = repr(os.fspath(path)) if isinstance(path, str | os.PathLike) else f"a {type(path).__name__}"
        raise XmoError(f"report() first takes the name of an HTML file, such as 'report.html'; got {got}.")
    check_target(path, overwrite=True)
    ds = call.ds
    for dim in (dim for dim in (SITE, "time") if ds.sizes.get(dim) == 0):
        raise XmoError(f"There is nothing to report: the Dataset has no values along {dim!r}.")
    study = resolve(
        call if SITE in ds.dims else replace(call, ds=ds.compute()),
        candidates,
        align=align,
        evaluation=evaluation,
        rules=screen,
        where=where,
        bowen=bowen,
        estimates=estimates or {},
    )
    shown = record.python_call(study, Path(path).name, candidates) if typed is None else typed
    return write(study, path, title, shown, filled)


def write(study: Study, path: Any, title: str | None, call: str, filled: xr.Dataset | None = None) -> Path:
    """The page of a study that is resolved already. `call` is shown as the way to repeat it."""
    html = _html(study, title, call, filled)
    with whole_or_nothing(path, overwrite=True) as draft:
        # A name can hold bytes that were not text in its file.
        draft.write_text(html, "utf-8", errors="replace")
    return Path(path).expanduser()
