"""What all figures promise: Axes, sites, units, laziness, plain names and clear errors."""

import subprocess
import sys

import dask
import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from matplotlib.text import Text

import xmo
from tests.validation.towers import USTAR, H

OF_FLUXES = ("scatter", "timeseries", "diurnal", "stability", "fingerprint", "profiles", "flags")
FIGURES = (*OF_FLUXES, "taylor", "ranking", "universal_functions", "roughness", "closure")
#: These have tests of their own.
OTHERS = ("footprint", "filled", "evaporation")
#: A piece of a label of each figure: a symbol and its unit.
LABELS = {
    **dict.fromkeys(FIGURES, "$H$ (W m$^{-2}$)"),
    "profiles": "$U$ (m s$^{-1}$)",
    "flags": "missing_input",
    "taylor": "Standard deviation of $H$",
    "universal_functions": r"$\phi_m$",
    "roughness": "$z_{0m}$ (m)",
    "closure": "$H + LE$ (W m$^{-2}$)",
}
HOSTILE = r"_a $\nonsense{$ <b>"


def draw(name, ds, **options):
    if name in OF_FLUXES:
        return getattr(ds.mo.plot, name)(ds.mo.fluxes(), **options)
    if name in ("taylor", "ranking"):
        return getattr(ds.mo.plot, name)(
            ds.mo.evaluate(["exact"], benchmarks=False, confidence=None), **options
        )
    only = {"quantity": "phi_m"} if name == "universal_functions" else {}
    return getattr(ds.mo.plot, name)(**only, **options)


def texts(figure):
    return "\n".join(text.get_text() for text in figure.findobj(Text))


def test_these_are_all_the_figures():
    assert {name for name in dir(xr.Dataset().mo.plot) if not name.startswith("_")} == {*FIGURES, *OTHERS}


@pytest.mark.parametrize("name", FIGURES)
def test_a_lazy_archive_gets_a_panel_for_each_site_with_the_numbers_of_that_site_alone(name, masts):
    lazy = masts.assign_coords(site=["plain", HOSTILE]).chunk(site=1, time=200)
    together = draw(name, lazy)
    together.figure.canvas.draw()  # which raises if a name is parsed as a formula
    assert [ax.get_title("left") for ax in together.axes] == ["(a) plain", r"(b) _a \$\nonsense{\$ <b>"]
    assert LABELS[name] in texts(together.figure)
    assert not dask.is_dask_collection(together.data)

    # The same site in memory, in other units that pint carries, on the caller's Axes.
    tower = masts.isel(site=1)
    for variable, unit in ((H, "kW/m^2"), (USTAR, "cm/s"), ("wind_speed", "km/h")):
        tower[variable] = (tower[variable].dims, tower[variable].pint.quantify().data.to(unit))
    figure, (other, ax) = plt.subplots(1, 2)
    settings = dict(mpl.rcParams)
    alone = draw(name, tower, ax=ax)
    assert (alone.figure, alone.ax, ax.has_data(), other.has_data()) == (figure, ax, True, False)
    assert plt.get_fignums() == [together.figure.number, figure.number]
    assert dict(mpl.rcParams) == settings
    # Sites with fewer points than others are padded.
    own = together.data.isel(site=1).isel({dim: slice(size) for dim, size in alone.data.sizes.items()})
    for key, values in alone.data.data_vars.items():
        if values.dtype.kind in "fi":
            np.testing.assert_allclose(own[key], values, rtol=1e-5, atol=1e-5, err_msg=key)


@pytest.mark.parametrize("name", [*OF_FLUXES, "roughness", "closure"])
def test_a_lazy_archive_is_reduced_in_tasks_and_never_put_together(name):
    class Largest(Callback):
        size = tasks = 0

        def _posttask(self, key, result, *_):
            self.size = max(self.size, getattr(result, "size", 0) * (np.shape(result)[:1] == (3,)))
            self.tasks += "xmo-plot" in str(key)

    archive = xmo.tutorial.synthetic(days=8, sites=3, noise=1, lazy=True)
    with Largest() as largest, dask.config.set({"optimization.fuse.active": False}, scheduler="sync"):
        draw(name, archive, ax=plt.subplots(3)[1])
    assert largest.tasks >= 3
    assert largest.size < archive.sizes["time"]


def test_names_of_estimates_stay_text(masts):
    tower = masts.isel(site=0)
    named = {HOSTILE: tower.mo.fluxes(), "two\nlines": tower.mo.fluxes(kb_inverse=4)}
    evaluation = tower.mo.evaluate(named, benchmarks=False, confidence=None)
    plot = tower.mo.plot
    for drawing in (
        plot.diurnal(named),
        plot.stability(named),
        plot.ranking(evaluation),
        plot.taylor(evaluation),
    ):
        drawing.figure.canvas.draw()
        assert r"_a \$\nonsense{\$ <b>" in texts(drawing.figure)
        assert "two lines" in texts(drawing.figure)


def test_a_site_without_data_says_so_in_its_panel(masts):
    ds = masts.assign({H: masts[H].where(masts["site"] == "synthetic-1")})
    first, second = ds.mo.plot.scatter(ds.mo.fluxes()).axes
    assert first.has_data()
    assert not second.has_data()
    assert "No record has both" in second.texts[0].get_text()


def test_savefig_writes_for_print(masts, tmp_path):
    drawing = masts.isel(site=0).mo.plot.diurnal()
    drawing.savefig(tmp_path / "cycle.png")
    assert plt.imread(tmp_path / "cycle.png").shape[1] == round(300 * drawing.figure.get_figwidth())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p, f: p.diurnal(f, flux="sensible_heat"), "Did you mean 'sensible_heat_flux'"),
        (lambda p, f: p.scatter(f, flux="latent_heat_flux"), "The estimates have no latent_heat_flux"),
        (lambda p, f: p.fingerprint({"a": f, "b": f}), "one set of estimates"),
        (lambda p, f: p.diurnal({"observed": f}), "another name"),
        (lambda p, f: p.diurnal(f, ax=plt.subplots()[1]), "Pass 2 Axes"),
        (lambda p, f: p.diurnal(f, ax=plt.figure()), "takes matplotlib Axes"),
        (lambda p, f: p.diurnal(f, where=f[H] > 1e9), "nothing to draw"),
        (lambda p, f: p.fingerprint(show="error"), "needs estimates"),
        (lambda p, f: p.ranking(f), "result of ds.mo.evaluate"),
        (lambda p, f: p.taylor(f, top=0), "top= must be"),
        (lambda p, f: p.flags(f[H]), "with its `flag`"),
        (lambda p, f: p.profiles(f, quantity="wind"), "Did you mean 'wind_speed'"),
        (lambda p, f: p.roughness(sectors=1), "from 2 to 72"),
    ],
)
def test_a_mistake_names_its_fix(call, message, masts):
    with pytest.raises(xmo.XmoError, match=message):
        call(masts.mo.plot, masts.mo.fluxes())


def test_too_many_sites_are_refused_with_a_way_out():
    ds = xmo.tutorial.synthetic(days=1, sites=37, lazy=True)
    with pytest.raises(xmo.XmoError, match=r"37 sites.*pooled=True"):
        ds.mo.plot.scatter(ds.mo.fluxes())


def test_without_the_extra_the_error_names_it(tmp_path):
    script = """
import sys
sys.modules["matplotlib"] = sys.modules["jinja2"] = None
import xmo
ds = xmo.tutorial.synthetic(days=1)
def attempt(call):
    try:
        call()
    except ImportError as error:
        print(isinstance(error, xmo.XmoError), error)
attempt(ds.mo.plot.diurnal)
attempt(lambda: ds.mo.report("report.html"))
del sys.modules["matplotlib"]
attempt(lambda: ds.mo.report("report.html"))
"""
    run = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True, cwd=tmp_path
    )
    for line, package in zip(run.stdout.splitlines(), ("matplotlib", "matplotlib", "jinja2"), strict=True):
        assert line.startswith("True")
        assert f"needs {package}, which comes with xmo's 'plot' extra" in line
