"""The table of papers, and each of them as text and as BibTeX."""

import re
import tomllib
from dataclasses import dataclass
from functools import cache, cached_property
from importlib import resources

#: BibTeX's word for the authors that are not listed.
_OTHERS = "others"
#: For classic BibTeX, which cannot sort or abbreviate letters beyond ASCII.
_LATEX = str.maketrans({"ö": r"{\"o}", "ü": r"{\"u}", "ø": r"{\o}"})
#: A word with a capital, which a bibliography's style would lower unless it stands in braces.
_CAPITALISED = re.compile(r"(?<![\w-])[A-Z][\w-]*")


@dataclass(frozen=True, kw_only=True)
class Paper:
    """One entry of papers.toml. `kind` is BibTeX's entry type."""

    key: str
    kind: str = "article"
    #: Each as "Surname, I. N.".
    authors: list[str]
    year: int | None = None
    title: str
    journal: str = ""
    booktitle: str = ""
    volume: int | None = None
    pages: str = ""
    publisher: str = ""
    note: str = ""
    doi: str = ""
    #: The details that have not been checked against a source.
    unconfirmed: str = ""

    @property
    def surnames(self) -> list[str]:
        return [author.partition(",")[0] for author in self.authors]

    @property
    def cited_as(self) -> list[str]:
        """How running text names the authors: "Dyer", "Dyer and Bradley", "Yang et al." or "Yang, Tamai and Koike"."""
        *first, last = self.surnames
        in_full = f"{', '.join(first)} and {last}" if first else last
        return [in_full, f"{first[0]} et al."] if len(first) > 1 else [in_full]

    @cached_property
    def text(self) -> str:
        """The full reference, on one line."""
        *first, last = self.authors
        joint = ", et al." if last == _OTHERS else f", and {last}"
        authors = ", ".join(first) + joint if first else last
        within = self.journal or (self.booktitle and f"In {self.booktitle}")
        parts = [
            f"{authors} ({self.year or 'n.d.'})",
            self.title,
            ", ".join(str(part) for part in (within, self.volume, self.pages) if part),
            self.publisher,
            self.note,
            self.unconfirmed and f"Not confirmed: {self.unconfirmed}",
        ]
        return ". ".join(filter(None, parts)) + "." + (self.doi and f" doi:{self.doi}")

    @property
    def bibtex(self) -> str:
        fields = {
            "author": " and ".join(self.authors),
            "title": self.title if self.kind == "book" else _CAPITALISED.sub(r"{\g<0>}", self.title),
            "journal": self.journal,
            "booktitle": self.booktitle,
            "year": self.year,
            "volume": self.volume,
            "pages": self.pages.replace("-", "--"),
            "publisher": self.publisher,
            "note": self.note,
            "doi": self.doi,
        }
        lines = [f"  {name} = {{{value}}}," for name, value in fields.items() if value]
        warning = [f"% Not confirmed: {self.unconfirmed}."] if self.unconfirmed else []
        return "\n".join([*warning, f"@{self.kind}{{{self.key},", *lines, "}"]).translate(_LATEX)


@cache
def papers() -> dict[str, Paper]:
    """The table by key, in alphabetical order. It is read on first use."""
    table = tomllib.loads((resources.files("xmo.literature") / "papers.toml").read_text("utf-8"))
    return {key: Paper(key=key, **fields) for key, fields in table.items()}
