"""Each guide runs once, as its notebook, and gives the output that its page and its notebook hold."""

import re
import shlex

import nbformat
import pytest

from docs import make_guides
from docs.make_guides import (
    GUIDES,
    code_cells,
    notebook,
    notebook_path,
    picture_path,
    pictures,
    printed,
    steps,
)
from tests.project.test_docs import commands
from xmo.cli import main

REMAKE = "run python docs/make_guides.py"
NUMBER = re.compile(r"-?\d+(?:\.\d+)?")
each_guide = pytest.mark.parametrize("page", GUIDES, ids=lambda page: page.stem)


def agrees(stored, fresh):
    """The same words, and numbers that differ by at most one in the last digit shown, or by 1 %."""
    if NUMBER.sub("#", stored).split() != NUMBER.sub("#", fresh).split():
        return False
    for old, new in zip(NUMBER.findall(stored), NUMBER.findall(fresh), strict=True):
        decimals = max(len(number.partition(".")[2]) for number in (old, new))
        if float(new) != pytest.approx(float(old), rel=0.01, abs=1.01 * 10**-decimals if decimals else 0):
            return False
    return True


@pytest.mark.parametrize(
    ("fresh", "same"),
    [
        ("H    24.2  0.07", True),
        ("H 24.1 0.06", True),
        ("H 25.1 0.07", False),
        ("H -24.1 0.07", False),
        ("H 24.1 0.1", False),
        ("H 24.1 NaN", False),
        ("LE 24.1 0.07", False),
    ],
)
def test_only_rounding_passes_for_the_same_output(fresh, same):
    assert agrees("H 24.1 0.07", fresh) == same


def test_there_is_one_notebook_for_each_guide():
    assert GUIDES
    assert set(make_guides.EXAMPLES.glob("*.ipynb")) == set(map(notebook_path, GUIDES))


@each_guide
def test_the_stored_notebook_is_the_page(page):
    path = notebook_path(page)
    stored = nbformat.read(path, 4)
    assert [cell.source for cell in stored.cells] == [cell.source for cell in notebook(page).cells], REMAKE
    for step, cell in zip(steps(page)[0], code_cells(stored), strict=True):
        assert printed(cell) == step.output, REMAKE
        assert pictures(cell) == ([picture_path(step, page).read_bytes()] if step.picture else []), REMAKE
    assert any(map(pictures, code_cells(stored)))
    assert path.stat().st_size < 1e6

    text = re.sub(r'"image/png": ".*"', "", path.read_text("utf-8"))
    assert not re.search(r"[\s\"'(](/\w+){2}|[A-Z]:\\\\|127\.0\.0\.1|Warning", text)
    assert [link for link in re.findall(r"\]\(([^#)]+)", text) if not (path.parent / link).exists()] == []
    if "tutorial.synthetic" in text:
        assert "**synthetic**" in stored.cells[0].source


@each_guide
def test_the_guide_runs_and_its_output_is_real(page, tmp_path, monkeypatch):
    cells = code_cells(make_guides.run(notebook(page), tmp_path))
    for step, cell in zip(steps(page)[0], cells, strict=True):
        assert agrees(step.output, printed(cell)), f"{REMAKE}, for this now gives:\n{printed(cell)}"
        assert len(pictures(cell)) == bool(step.picture), step.code
    monkeypatch.chdir(tmp_path)
    for command in commands(page.read_text("utf-8")):
        assert main(shlex.split(command)) == 0, f"xmo {command}"
