"""Every example in the README, the docs and the docstrings runs, and the site builds.

The guides run as notebooks, in tests/examples/test_guides.py.
"""

import doctest
import importlib
import os
import pkgutil
import re
import runpy
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest

import xmo
from xmo.cli import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(
    r"^<!-- setup\n(?P<setup>.*?)^-->|^(?P<skip><!-- not run -->\s*)?```(?P<kind>\w*)\n(?P<code>.*?)^```",
    re.S | re.M,
)
IMPORT = re.compile(r"^ *(?:import (\w+)(?:[\w.]*(?: as \w+)?(?:  #.*)?)$|from (\w+)[\w.]* import )", re.M)
MODULES = [info.name for info in pkgutil.walk_packages(xmo.__path__, "xmo.") if info.name != "xmo.__main__"]


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    with matplotlib.rc_context({"figure.max_open_warning": 0}):
        yield
    plt.close("all")


def commands(code):
    lines = code.replace("\\\n", " ").splitlines()
    return [line.removeprefix("$ xmo ") for line in lines if line.startswith("$ xmo ")]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if re.search("```(python|console)", p.read_text("utf-8"))], ids=lambda p: p.name
)
def test_page(page, scratch):
    namespace, ran = {"__name__": "__main__"}, 0
    for block in BLOCK.finditer(page.read_text("utf-8")):
        if block["skip"]:
            assert "jobqueue" in block["code"]
            compile(block["code"], str(page), "exec")
            ran += 1
        elif block["setup"] or block["kind"] == "python":
            exec(compile(block["setup"] or block["code"], str(page), "exec"), namespace)
            ran += 1
        elif block["kind"] == "console":
            for command in commands(block["code"]):
                assert main(shlex.split(command, comments=True)) == 0, f"xmo {command}"
                ran += 1
    assert ran


@pytest.mark.parametrize(
    "name",
    [name for name in MODULES if ">>>" in Path(importlib.util.find_spec(name).origin).read_text("utf-8")],
)
def test_docstrings(name, scratch):
    failed, attempted = doctest.testmod(
        importlib.import_module(name), optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    )
    assert attempted
    assert not failed


def test_the_tables_are_those_of_the_code():
    script = runpy.run_path(str(ROOT / "docs" / "make_tables.py"))
    for path, write in script["PAGES"].items():
        assert path.read_text("utf-8") == write(), "run python docs/make_tables.py"


def test_the_readme_lists_every_page():
    linked = {ROOT / link for link in re.findall(r"\]\((.+?)[#)]", PAGES[0].read_text("utf-8"))}
    assert linked >= {*(ROOT / "docs").rglob("*.md"), *(ROOT / "examples").glob("*.ipynb")}
    assert all(path.exists() for path in linked)


def test_the_citation_has_the_version():
    assert f"\nversion: {xmo.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_every_imported_package_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    for_users = project["dependencies"] + [line for name in extras if name != "dev" for line in extras[name]]
    for folders, lines in (
        (["xmo"], for_users),
        (["benchmarks", "docs", "examples", "tests"], for_users + extras["dev"]),
    ):
        files = [path for folder in folders for path in (ROOT / folder).rglob("*.py")]
        text = "\n".join(path.read_text("utf-8") for path in files)
        imported = {"".join(names) for names in IMPORT.findall(text)} - sys.stdlib_module_names
        declared = {re.match(r"[\w-]+", line)[0].lower().replace("-", "_") for line in lines}
        own = {"xmo", *folders, *(path.stem for path in files)}
        assert {
            {"PIL": "pillow", "sklearn": "scikit_learn"}.get(name, name.lower()) for name in imported
        } - declared - own == set()


def test_the_site_builds_without_warnings(tmp_path):
    line = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", str(tmp_path)]
    run = subprocess.run(
        line,
        cwd=ROOT,
        capture_output=True,
        text=True,
        check=False,
        env={**os.environ, "NO_MKDOCS_2_WARNING": "1"},
    )
    assert run.returncode == 0, run.stderr
    assert "deridder2010_integral" in (tmp_path / "api.html").read_text("utf-8")
