"""Imports point one way, importing is light, and only the intended names are public."""

import ast
import graphlib
import inspect
import subprocess
import sys
from pathlib import Path
from typing import get_args

import pytest
import xarray as xr

import xmo
from xmo.methods.flux_methods import METHODS, MethodName
from xmo.methods.keywords import FluxKeywords
from xmo.methods.surfaces import SURFACES, SurfaceName
from xmo.physics import schemes
from xmo.physics.similarity import families
from xmo.physics.sublayer import CORRECTIONS, RslName, depth
from xmo.physics.surface import kb_inverse, roughness

PACKAGE = Path(xmo.__file__).parent
#: In each of these packages, a part may import those before it. Files that are not listed stand at "*".
ORDERS = {
    "xmo": "version errors physics literature labelled methods models audit calibration validation filling io "
    "plotting report accessor tutorial * cli __main__",
    "xmo.physics": "* similarity sublayer surface solver schemes exchange column mast footprint",
    "xmo.methods": "flux_methods configuration read surfaces keywords resolve label * column footprint",
    "xmo.validation": "scoring *",
    "xmo.io": "limits tables options times formats sites weather_models writing *",
    "xmo.io.weather_models": "options files stamps grid fields formats survey cells places series sign assembly",
}
FILES = [path for path in sorted(PACKAGE.rglob("*.py")) if path != PACKAGE / "__init__.py"]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def module_of(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")


MODULES = {module_of(path): path for path in FILES}


def rank(module, package):
    order, part = ORDERS[package].split(), module.removeprefix(f"{package}.").partition(".")[0]
    return order.index(part if part in order else "*")


def test_imports_point_up_the_list():
    wrong = [
        f"{module} imports {name}"
        for module, path in MODULES.items()
        for name in imports(path)
        for package in ORDERS
        if module.startswith(f"{package}.")
        and name.startswith(f"{package}.")
        and rank(name, package) > rank(module, package)
    ]
    assert not wrong


def test_physics_knows_only_arrays():
    labelled = {"xarray", "pint", "pint_xarray", "dask", "pandas"}
    for path in (PACKAGE / "physics").rglob("*.py"):
        assert not labelled & {name.partition(".")[0] for name in imports(path)}, path


def test_no_modules_import_one_another_in_a_circle():
    graph = {
        module: {name if name in MODULES else name.rpartition(".")[0] for name in imports(path)}
        & MODULES.keys()
        for module, path in MODULES.items()
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


def test_every_folder_is_described_and_can_be_taken_in_at_a_glance():
    for path in PACKAGE.rglob("__init__.py"):
        assert ast.get_docstring(ast.parse(path.read_text("utf-8"))), path
        assert len(list(path.parent.glob("[a-z]*.py"))) <= 16, path.parent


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
        "open_model",
        "open_tower",
        "references",
        "schemes",
        "tutorial",
    }
    assert public(xr.Dataset().mo) == {
        *("assign", "describe", "audit", "richardson", "stability", "fluxes", "profile"),
        *("compare", "screen", "closure", "close_energy_balance", "random_error", "evaluate", "calibrate"),
        *("diagnose", "usable", "count_flags"),
        "split_error",
        *("fill", "totals", "to_ameriflux"),
        *("footprint", "footprint_map", "fit_functions", "shear_exponent", "table"),
        *("boundary_layer_height", "diffusivity", "edmf", "mixed_layer", "plot", "report"),
    }


def test_every_method_has_an_explicit_signature_and_suggests_the_nearest_keyword():
    mo = xr.Dataset().mo
    methods = [getattr(owner, name) for owner in (mo, mo.plot) for name in public(owner) - {"plot"}]
    for method in (*methods, xmo.open_tower, xmo.open_archive, xmo.open_model):
        parameters = inspect.signature(method).parameters
        assert not any(p.kind in (p.VAR_KEYWORD, p.VAR_POSITIONAL) for p in parameters.values()), method
        assert ">>>" in method.__doc__, method
        with pytest.raises(TypeError, match="Did you mean"):
            method(**{list(parameters)[-1] + "z": 1})


def test_the_choices_in_signatures_are_those_of_the_tables():
    pairs = [
        (schemes.SchemeName, schemes.SCHEMES),
        (MethodName, METHODS),
        (SurfaceName, SURFACES),
        (families.FunctionsName, families.FAMILIES),
        (RslName, CORRECTIONS),
        (roughness.RoughnessName, roughness.CANOPY_MODELS),
        (kb_inverse.KbName, kb_inverse.MODELS | kb_inverse.CONSTANTS),
        (depth.TopName, depth.TOP_RULES | depth.MOVING_TOPS),
    ]
    for literal, table in pairs:
        assert set(get_args(literal)) == set(table)
    keywords = set(inspect.signature(xr.Dataset().mo.fluxes).parameters)
    assert keywords == {*FluxKeywords.__annotations__, "method", "calibration", "uncertainty"}
