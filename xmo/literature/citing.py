"""Which papers a result rests on.

A source names papers by author and year, as the table does, and says what for. Whatever makes a result lists its
sources. The attribute `references` has those, one on a line, and then the full references of their papers. Only the
sources are read back, so a result that was stored before a correction to the table gets the references of today.
"""

import re
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from functools import cache, lru_cache
from typing import Any, Literal

import xarray as xr

from xmo.errors import XmoError, check_choice
from xmo.literature.papers import Paper, papers
from xmo.physics.schemes import SCHEMES
from xmo.physics.similarity.families import FAMILIES
from xmo.physics.sublayer import CORRECTIONS
from xmo.physics.sublayer.depth import TOP_SOURCES
from xmo.physics.surface import kb_inverse

REFERENCES = "references"
PLUMBER = "Best et al. (2015), for the regressions on shortwave radiation"
PAIRED_DAYS = "Hollinger and Richardson (2005), for the random error"
IFS = "ECMWF (2023), for the formulas of the IFS"
CLOUD_TOP = "Lock et al. (2000), for the mixing that cloud-top cooling drives"
NETWORK_TOWERS = "Chu et al. (2023), for the network's towers"
MDS = "Reichstein et al. (2005), for marginal distribution sampling"
CLOSURE = "Wilson et al. (2002), for the measures of closure"
BOWEN_CLOSURE = "Twine et al. (2000), for closure at the measured Bowen ratio"
_PENMAN_MONTEITH = "Monteith (1965), for the Penman-Monteith equation"
OF_LATENT = {
    "penman_monteith": _PENMAN_MONTEITH,
    "fitted": _PENMAN_MONTEITH,
    "bowen": "Bowen (1926), for the ratio of H to LE",
}
#: The sources of single variables, by their names.
OF_VARIABLES = {
    "surface_conductance_flag": _PENMAN_MONTEITH,
    "decoupling": "Jarvis and McNaughton (1986), for the decoupling coefficient",
    "priestley_taylor": "Priestley and Taylor (1972), for the evaporation of a well-watered surface",
    "martano_roughness_length": "Martano (2000), for d and z0m from one level",
    "random_error": PAIRED_DAYS,
    "nse": "Nash and Sutcliffe (1970), for the score nse",
    "kge": "Gupta et al. (2009), for the score kge",
}
#: For a result that was stored without full references: an attribute, words in it, and the source that they imply.
OF_STORED = (
    *(("assumptions", f"Z* by {rule}", source) for rule, source in TOP_SOURCES.items()),
    *(("latent", latent, source) for latent, source in OF_LATENT.items()),
    *((name, "IFS", IFS) for name in ("assumptions", "scheme", "functions")),
    ("method", "boundary_layer_height", IFS),
    ("inputs", "cloud_top_cooling:", CLOUD_TOP),
    ("prior", "network", NETWORK_TOWERS),
    ("fill_method", "mds", MDS),
    ("method", "paired days", PAIRED_DAYS),
    ("available_energy", "Rn - G", CLOSURE),
    ("observations", "close the energy balance", BOWEN_CLOSURE),
)
#: For one without `references`: the attributes that name a model, and the tables of those.
_MODELS: dict[str, Mapping[str, Any]] = {
    "scheme": SCHEMES,
    "functions": FAMILIES,
    "rsl": CORRECTIONS,
    "kb_inverse": kb_inverse.MODELS,
}

_YEAR = r"\b(?:19|20)\d\d\b"
_SURNAME = r"(?:(?:[Dd]e|[Vv][ao]n(?: de[nr])?) )?[A-Z][\w'-]+"
_AUTHORS = rf"{_SURNAME}(?:(?:, {_SURNAME})*,? (?:and|&) {_SURNAME}| et al\.)?"
#: As in "Dyer (1974)", "(Chu et al. 2023)" and "Harman and Finnigan (2007, 2008)".
_CITATION = re.compile(rf"(?P<authors>{_AUTHORS}),? \(?(?P<years>{_YEAR}(?:, {_YEAR})*)")
_YEAR_OR_DOI = re.compile(rf"{_YEAR}|\b10\.\d{{4,}}/")


@cache
def _by_citation() -> dict[tuple[str, str], Paper]:
    return {(authors, str(paper.year)): paper for paper in papers().values() for authors in paper.cited_as}


@lru_cache(maxsize=512)
def _in_full(line: str) -> Paper | None:
    """The paper of which `line` is a full reference."""
    for paper in papers().values():
        if line.startswith(paper.surnames[0]) and (paper.title in line or (paper.doi and paper.doi in line)):
            return paper
    return None


@lru_cache(maxsize=512)
def _named(source: str) -> tuple[tuple[Paper, ...], bool]:
    """The table's papers that a source names, and whether it names any other."""
    if (paper := _in_full(source)) is not None:
        return (paper,), False
    found = [
        _by_citation().get((match["authors"], year))
        for match in _CITATION.finditer(source)
        for year in match["years"].split(", ")
    ]
    known = tuple(filter(None, found))
    return known, len(known) < len(_YEAR_OR_DOI.findall(source))


def _of_models(attrs: Mapping[Any, Any]) -> Iterator[str]:
    for option, table in _MODELS.items():
        # A name may be followed by parameters, and functions may be "a (unstable) + b (stable)".
        for part in str(attrs.get(option, "")).partition(":")[0].split(" + "):
            if (name := part.partition(" (")[0]) in table:
                yield table[name].source


def _distinct(lines: Iterable[str], variables: Collection[Hashable]) -> list[str]:
    lines = [*lines, *(source for name, source in OF_VARIABLES.items() if name in variables)]
    return list(dict.fromkeys(filter(None, map(str.strip, lines))))


def sources(attrs: Mapping[Any, Any], variables: Collection[Hashable] = ()) -> list[str]:
    """What a finished result with these attributes and variables rests on, by author and year."""
    lines = str(attrs[REFERENCES]).splitlines() if REFERENCES in attrs else list(_of_models(attrs))
    if not any(map(_in_full, lines)):
        lines += [source for name, words, source in OF_STORED if words in str(attrs.get(name, ""))]
    return _distinct(lines, variables)


def cited(lines: Iterable[str]) -> tuple[list[Paper], list[str]]:
    """The table's papers that sources name, in its order, and the sources that name other papers."""
    named = {line: _named(line) for line in lines}
    keys = {paper.key for known, _ in named.values() for paper in known}
    others = [line for line, (_, unknown) in named.items() if unknown]
    return [paper for key, paper in papers().items() if key in keys], others


def full_references(lines: Iterable[str]) -> list[str]:
    """Of the papers that sources name. A source that names one from outside the table follows as it is."""
    known, others = cited(lines)
    return [paper.text for paper in known] + others


def with_references(
    attrs: Mapping[Any, Any], lines: Iterable[str], variables: Collection[Hashable] = ()
) -> dict[Any, Any]:
    """A result's attributes, with its sources and their full references in `references` if it has any."""
    lines = _distinct(lines, variables)
    in_full = [paper.text for paper in cited(lines)[0]]
    lines = [line for line in lines if _in_full(line) is None] + in_full
    return {**attrs, REFERENCES: "\n".join(lines)} if lines else dict(attrs)


def references(
    result: xr.Dataset | xr.DataArray | None = None, format: Literal["text", "bibtex"] = "text"
) -> str:
    """The papers to cite for a result, in full.

    They follow from its attributes and the names of its variables, so a saved result serves as well, and nothing is
    computed. A paper that xmo does not know, such as the `source` of your own model, is passed on as it was written.

    Parameters
    ----------
    result
        What a method of `ds.mo` returned: fluxes, scores, a ranking or a calibration, for example. A tower gives the
        references that its file states. Without a result, all the papers that xmo can name are listed.
    format
        "text" gives a reference on each line, and "bibtex" the contents of a .bib file.

    Examples
    --------
    >>> import xmo
    >>> fluxes = xmo.tutorial.open_dataset().mo.fluxes(functions="dyer1974")
    >>> print(xmo.references(fluxes))
    Dyer, A. J. (1974). A review of flux-profile relationships. Boundary-Layer Meteorology, 7, 363-372. doi:10.1007/...
    >>> print(xmo.references(fluxes, format="bibtex"))
    @article{dyer1974,
      author = {Dyer, A. J.},
    ...
    """
    check_choice("format", format, ("text", "bibtex"))
    known, others = (list(papers().values()), []) if result is None else cited(_sources_of(result))
    if format == "text":
        return "\n".join([paper.text for paper in known] + others)
    # BibTeX starts an entry at any "@", even behind a "%".
    comments = [f"% Not in xmo's table: {line.replace('@', ' at ')}" for line in others]
    return "\n\n".join([paper.bibtex for paper in known] + comments)


def _sources_of(result: object) -> list[str]:
    if not isinstance(result, xr.Dataset | xr.DataArray):
        raise XmoError(
            f"references() takes a result, such as that of ds.mo.fluxes(); got {type(result).__name__}. Open a saved "
            "one with xarray.open_dataset. For all papers as BibTeX, call xmo.references(format='bibtex')."
        )
    if not result.attrs.keys() & {REFERENCES, "xmo_format_version"}:
        raise XmoError(
            f"This {type(result).__name__} does not say how it was made. Pass the whole result, such as that of "
            "ds.mo.fluxes(), with its attributes: one variable of it lacks them, and arithmetic may drop them."
        )
    return sources(result.attrs, result.data_vars if isinstance(result, xr.Dataset) else ())
