"""Imports point one way, importing is light, and only the intended names are public."""

import ast
import inspect
import subprocess
import sys
from pathlib import Path
from typing import get_args

import pytest
import xarray as xr

import xmo
from xmo.methods.choices import CORRECTIONS, RslName
from xmo.methods.keywords import FluxKeywords
from xmo.physics import kb_inverse, roughness, schemes, sublayer, universal

PACKAGE = Path(xmo.__file__).parent
ORDER = [
    "version",
    "errors",
    "physics",
    "models",
    "labelled",
    "methods",
    "validation",
    "io",
    "plotting",
    "accessor",
    "tutorial",
    "cli",
    "__main__",
]
FILES = [path for path in sorted(PACKAGE.rglob("*.py")) if path != PACKAGE / "__init__.py"]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_up_the_list():
    wrong = []
    for path in FILES:
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for name in imports(path):
            package, part, *_ = [*name.split("."), "__init__"]
            # The package's own __init__ gathers everything, so only the command line may use it.
            rank = ORDER.index(part if part in ORDER else "cli")
            if (package == "xmo" and rank > ORDER.index(layer)) or (
                layer == "physics" and package in ("xarray", "pint", "pint_xarray", "dask", "pandas")
            ):
                wrong.append(f"{path.relative_to(PACKAGE)} imports {name}")
    assert not wrong


def test_importing_xmo_loads_no_heavy_package_of_its_own():
    script = (
        "import sys, xarray, pint_xarray; before = set(sys.modules); import xmo; xarray.Dataset().mo.plot;"
        "print(*{name.partition('.')[0] for name in set(sys.modules) - before} - set(sys.stdlib_module_names))"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert run.stdout.split() == ["xmo"]


def public(item):
    return {name for name in dir(item) if not name.startswith("_")}


def test_the_public_names():
    assert public(xmo) == {
        "Flag",
        "XmoError",
        "XmoWarning",
        "functions",
        "models",
        "open_archive",
        "open_tower",
        "schemes",
        "tutorial",
    }
    assert public(xr.Dataset().mo) == {
        *("assign", "describe", "richardson", "stability", "fluxes", "profile"),
        *("compare", "screen", "closure", "close_energy_balance", "random_error", "evaluate", "calibrate"),
        *("boundary_layer_height", "diffusivity", "edmf", "mixed_layer", "plot", "report"),
    }


def test_every_method_has_an_explicit_signature_and_suggests_the_nearest_keyword():
    mo = xr.Dataset().mo
    methods = [getattr(owner, name) for owner in (mo, mo.plot) for name in public(owner) - {"plot"}]
    for method in (*methods, xmo.open_tower, xmo.open_archive):
        parameters = inspect.signature(method).parameters
        assert not any(p.kind in (p.VAR_KEYWORD, p.VAR_POSITIONAL) for p in parameters.values()), method
        assert ">>>" in method.__doc__, method
        with pytest.raises(TypeError, match="Did you mean"):
            method(**{list(parameters)[-1] + "z": 1})


def test_the_choices_in_signatures_are_those_of_the_tables():
    pairs = [
        (schemes.SchemeName, schemes.SCHEMES),
        (universal.FunctionsName, universal.FAMILIES),
        (RslName, CORRECTIONS),
        (roughness.RoughnessName, roughness.CANOPY_MODELS),
        (kb_inverse.KbName, kb_inverse.MODELS | kb_inverse.CONSTANTS),
        (sublayer.TopName, sublayer.TOP_RULES),
    ]
    for literal, table in pairs:
        assert set(get_args(literal)) == set(table)
    keywords = set(inspect.signature(xr.Dataset().mo.fluxes).parameters)
    assert keywords == {*FluxKeywords.__annotations__, "method", "calibration", "uncertainty"}
