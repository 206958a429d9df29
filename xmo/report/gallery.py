"""The report's figures, as images that lie in the page."""

import base64
import gc
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
import xarray as xr
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.style import context as style_context

from xmo.errors import XmoError
from xmo.labelled.inputs import Inputs
from xmo.labelled.vocabulary import SENSOR_HEIGHTS
from xmo.plotting import density, gradients, style
from xmo.plotting.canvas import Canvas, Drawing, Legend, NothingToDrawError
from xmo.plotting.diurnal import diurnal
from xmo.plotting.fingerprint import FILLED, MEASURED, fingerprint, measured_and_filled
from xmo.plotting.profiles import profiles
from xmo.plotting.ranking import ranking
from xmo.plotting.stability import stability
from xmo.plotting.taylor import taylor
from xmo.plotting.timeseries import evaporation
from xmo.report.across import Across
from xmo.report.svg import as_svg
from xmo.report.tower import Tower, whole_result
from xmo.report.verdict import SYMBOLS
from xmo.validation.scoring.groups import SITE

#: In inches. A figure fills a phone, or half the page.
WIDTH = 4.3
#: How much is drawn for a tower: alone, among a few, and among many.
ALL, SOME, FEW = range(3)
LATENT = "latent_heat_flux"
_TOP = 8
_MOST_ROWS = 40


class Image(NamedTuple):
    uri: str
    #: In CSS pixels.
    width: int
    height: int


class Picture(NamedTuple):
    """A figure of the page."""

    title: Markup
    caption: Markup
    image: Image


class Recipe(NamedTuple):
    group: str
    title: Markup | str
    caption: Markup | str
    draw: Callable[[Canvas], Drawing]
    #: The last of ALL, SOME and FEW at which it is drawn.
    until: int = ALL


@contextmanager
def _no_collection() -> Iterator[None]:
    """A figure's many objects then die young, and Python does not search all of its memory on their account."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@_no_collection()
def _image(draw: Callable[[Canvas], Drawing]) -> Image:
    # The page looks the same whatever style its author has set, and is the same file each time.
    with style_context("default"), mpl.rc_context({"svg.hashsalt": "xmo"}), warnings.catch_warnings():
        # A name in a script that the font lacks is still spelled out in the page's text.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        drawing = draw(Canvas(page_width=WIDTH))
        svg = as_svg(drawing)
    pixels = np.round(96 * drawing.figure.get_size_inches()).astype(int)
    return Image(f"data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}", *pixels.tolist())


def _picture(recipe: Recipe) -> Picture:
    return Picture(Markup.escape(recipe.title), Markup.escape(recipe.caption), _image(recipe.draw))


def _of_flux(tower: Tower, flux: str) -> Iterator[Recipe]:
    """The first flux gets every figure. Among many sites only it is drawn, or the page would be too large to open."""
    is_first = flux == next(iter(tower.shown))
    last = FEW if is_first else SOME if flux == LATENT else ALL
    name, symbol, (ds, keywords) = tower.shown[flux], SYMBOLS[flux], tower.scored
    group, quoted = style.FLUXES[flux].words.capitalize(), Markup("<q>{}</q>").format(name)
    own = keywords | {k: v for k, v in tower.call(name).source.keywords.items() if k.endswith("height")}
    estimates = tower.estimates[name]
    chosen: dict[str, Any] = {"estimates": estimates, "keywords": own, "flux": flux, "where": tower.where}

    def recipe(title: str, caption: str, function: Any, until: int, **options: Any) -> Recipe:
        text = Markup(caption).format(name=quoted, symbol=symbol)
        return Recipe(group, title, text, partial(function, ds, **options), min(until, last))

    if tower.best and is_first:
        scores = tower.study.evaluation
        caption = (
            f"The best candidates (at most {_TOP}) and the regressions. Intervals can overlap where the paired "
            "difference is significant."
        )
        yield recipe("Ranking", caption, ranking, SOME, evaluation=scores, flux=flux, score="mae", top=_TOP)
    if tower.best:
        caption = (
            "{symbol} by {name}, on all records that it solves; the ranking keeps to those that all solve."
        )
        yield recipe("Estimate against observation", caption, density.scatter, FEW, pooled=False, **chosen)
    if is_first or flux == LATENT:
        caption = "{symbol} by {name}: means, with a band between the quartiles."
        yield recipe("Diurnal cycle", caption, diurnal, FEW, **chosen)
    if is_first and tower.best:
        caption = "Estimate minus observation, against the stability that the measured fluxes give."
        yield recipe("Error and stability", caption, stability, SOME, pooled=False, **chosen)
    elif is_first:
        yield recipe("Fingerprint", "{symbol} by {name}.", fingerprint, ALL, show="estimated", **chosen)


def _of_site(tower: Tower) -> Iterator[Recipe]:
    ds, where, group = tower.ds, tower.where, "The site"
    name, result = next(iter(tower.results.items()), ("", None))
    call = tower.call(name) if name else tower.entrants.shared
    keywords = call.source.keywords
    if tower.best:
        caption = Markup(
            "The measured fluxes, as they are. A ratio below 1 means that some energy is not seen."
        )
        draw = partial(density.closure, ds, keywords=tower.inputs, storage=None, where=where, pooled=False)
        yield Recipe(group, "Energy balance", caption, draw)
    has_levels = Inputs(ds, keywords).vertical is not None
    if has_levels and result is not None:
        subject = tower.subject(name)
        if result.attrs["functions"] == "none":  # the scheme has no psi
            exact = call.changed({"scheme": None, "calibration": None})
            result, subject = whole_result(exact), Markup("the exact scheme")
        for quantity, title in (
            ("wind_speed", "Wind profile"),
            ("potential_temperature", "Temperature profile"),
        ):
            draw = partial(profiles, ds, fluxes=result, keywords={}, quantity=quantity, where=where)
            caption = Markup("Means by the estimated stability, with the curves of {}.").format(subject)
            yield Recipe(group, title, caption, draw)
    if has_levels and tower.best:
        family = call.keywords.get("functions", "beljaars1991")
        levels = {k: v for k, v in keywords.items() if isinstance(v, list | tuple) or k not in SENSOR_HEIGHTS}
        for quantity, title in (
            ("phi_m", "Dimensionless shear"),
            ("phi_h", "Dimensionless temperature gradient"),
        ):
            arguments = {"keywords": levels, "functions": family, "quantity": quantity, "where": where}
            draw = partial(gradients.universal_functions, ds, **arguments)
            yield Recipe(
                group,
                title,
                "From each pair of levels and the measured fluxes, with no sublayer correction.",
                draw,
            )


def of_tower(tower: Tower, amount: int) -> tuple[dict[str, list[Picture]], list[str]]:
    """The pictures by group, and why others could not be drawn."""
    recipes = [r for flux in tower.shown for r in _of_flux(tower, flux)]
    groups: dict[str, list[Picture]] = {}
    left_out = []
    for recipe in [*recipes, *(_of_site(tower) if amount == ALL else ())]:
        if amount <= recipe.until:
            try:
                picture = _picture(recipe)
            except XmoError as error:
                left_out.append(f"{recipe.title}. {error}")
            else:
                groups.setdefault(recipe.group, []).append(picture)
    return groups, list(dict.fromkeys(left_out))


def of_year(filled: xr.Dataset, amount: int) -> list[Picture]:
    """The running total of evaporation; and for a tower alone its LE, as measured and as filled."""
    if LATENT not in filled or amount == FEW:
        return []
    caption = "The running total of the filled record."
    recipes = [Recipe("", "Evaporation", caption, partial(evaporation, filled))]
    for panel, caption in (
        ((MEASURED, "Grey is a gap."), (FILLED, "In the same colours.")) if amount == ALL else ()
    ):
        draw = partial(measured_and_filled, filled, flux=LATENT, panels=[panel])
        recipes.append(Recipe("", Markup("{} {}").format(panel.capitalize(), SYMBOLS[LATENT]), caption, draw))
    pictures = []
    for recipe in recipes:
        with suppress(NothingToDrawError):
            pictures.append(_picture(recipe))
    return pictures


def _site_rows(ax: Axes, part: xr.Dataset) -> Legend:
    rows, legend = np.arange(part.sizes["row"]), Legend()
    ax.hlines(rows, part["mae"], part["regression"], color=style.PALE, linewidth=2)
    for name, text, look in (
        ("random_error", "random error", {"color": style.INK, "marker": "|"}),
        ("regression", "best regression", {"color": style.VERMILION, "marker": "s"}),
        ("mae", "best candidate", {"color": style.BLUE, "marker": "o"}),
    ):
        if part[name].notnull().any():
            legend = {text: ax.plot(part[name], rows, linestyle="none", markersize=5, **look)[0]} | legend  # type: ignore[arg-type]
    ax.set_yticks(rows, [style.verbatim(name, 28) for name in part["name"].values])
    ax.tick_params(axis="y", length=0)
    ax.set(ylim=(rows.size - 0.4, -0.6), xlabel=style.flux_label(part["flux"], "MAE of {}"))
    ax.set_xlim(left=0)
    return legend


def _site_cloud(ax: Axes, part: xr.Dataset) -> Legend:
    reach = 1.05 * float(np.fmax(part["mae"].max(), part["regression"].max()))
    (points,) = ax.plot(part["regression"], part["mae"], "o", color=style.BLUE, markersize=3.5, alpha=0.6)
    (line,) = ax.plot([0, reach], [0, reach], color=style.INK, linewidth=0.8)
    ax.set(xlim=(0, reach), ylim=(0, reach), aspect="equal")
    ax.set_xlabel(style.flux_label(part["flux"], "Best regression: MAE of {}"))
    ax.set_ylabel(style.flux_label(part["flux"], "Best candidate: MAE of {}"))
    return {"site": points, "1:1": line}


def of_archive(across: Across) -> list[Picture]:
    """The best candidate of each site, against regression and in Taylor's diagram."""
    sites, symbol = across.sites.reset_index(drop=True), SYMBOLS[across.flux]
    data = xr.Dataset.from_dataframe(sites.rename_axis("row").rename(columns={"site": "name"}))
    data = data.assign_coords(flux=across.flux)
    recipes = []
    if len(sites) <= _MOST_ROWS or sites["regression"].notna().any():
        panel, height = (
            (_site_rows, 1.1 + 0.2 * len(sites)) if len(sites) <= _MOST_ROWS else (_site_cloud, 3.6)
        )
        draw = partial(
            Canvas.draw, data=data, panel=panel, empty="no site was scored", size=(WIDTH, max(height, 2.8))
        )
        caption = Markup("{} by each site's best candidate, and by its best regression.").format(symbol)
        recipes.append(Recipe("", "Error by site", caption, draw))
    points = data.assign_coords({SITE: data["name"]}).swap_dims(row=SITE).drop_vars("row")
    caption = Markup("{} by each site's best candidate. The star is the observation.").format(symbol)
    diagram = partial(taylor, xr.Dataset(), scores=points, flux=across.flux, top=None)
    return [_picture(recipe) for recipe in (*recipes, Recipe("", "Taylor diagram", caption, diagram))]
