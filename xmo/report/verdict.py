"""The verdict in sentences and tables. All text from the user's side goes through `Markup.format`, which escapes it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from markupsafe import Markup

from xmo.plotting.style import FLUXES, number
from xmo.report.tower import Tower, best_of
from xmo.validation.candidates import CALIBRATED, fits_itself
from xmo.validation.evaluate import CANDIDATE
from xmo.validation.scoring.groups import SITE
from xmo.validation.training import IN_SAMPLE

SYMBOLS = {
    "sensible_heat_flux": Markup("<i>H</i>"),
    "friction_velocity": Markup("<i>u</i><sub>*</sub>"),
    "latent_heat_flux": Markup("<i>LE</i>"),
}
#: Candidates whose MAE is within this share of the best tie with it.
CLOSE = 0.02
DASH = "\N{EN DASH}"


class Table(NamedTuple):
    """Rows under a head. The first cell of a row is its heading."""

    head: Sequence[Any]
    rows: Sequence[Sequence[Any]]
    caption: Any = ""
    #: The columns that hold words, and so are not set flush right.
    words: Sequence[int] = ()
    #: The rows that stand out.
    strong: Sequence[int] = ()


def heading(flux: str) -> Markup:
    return Markup('{} <span class="unit">({})</span>').format(SYMBOLS[flux], FLUXES[flux].plain_unit)


def _name(scores: xr.Dataset) -> str:
    return str(scores[CANDIDATE].values)


def _interval(scores: xr.Dataset, score: str) -> str:
    ends = [float(scores.get(f"{score}_{end}", np.nan)) for end in ("low", "high")]
    return " to ".join(number(end, scores["mae"]) for end in ends) if np.isfinite(ends).all() else DASH


def differ(scores: xr.Dataset, best: xr.Dataset, rival: xr.Dataset) -> bool | None:
    """Whether two differ, if one of them is the baseline of the paired intervals; else None."""
    baseline = scores.attrs.get("baseline")
    named = baseline in scores[CANDIDATE].values.tolist()
    for one, other in ((best, rival), (rival, best)):
        is_baseline = _name(one) == baseline if named else one["rank"] == 1
        if is_baseline and np.isfinite(other["mae_difference_low"]):
            return bool(other["significant"])
    return None


def _against_regression(scores: xr.Dataset, best: xr.Dataset) -> Markup:
    if best["ranked_apart"]:
        return Markup(", but it solves only {:.0%} of the records that the exact scheme does").format(
            float(best["solved"])
        )
    rival = best_of(scores, benchmark=True)
    if rival is None or rival["ranked_apart"]:
        return Markup("")
    other = Markup("{} of the {}").format(number(rival["mae"], best["mae"]), _name(rival))
    better, significant = bool(best["mae"] < rival["mae"]), differ(scores, best, rival)
    if significant is False:
        return Markup(", which cannot be told apart from the {}").format(other)
    if significant is None:
        return Markup(", against the {}").format(other)
    return Markup(", significantly {} than the {}").format("better" if better else "worse", other)


def _competing(scores: xr.Dataset) -> xr.Dataset:
    chosen = (scores["kind"] != "benchmark") & ~scores["ranked_apart"] & scores["rank"].notnull()
    return scores.isel({CANDIDATE: chosen.values})


def tied(scores: xr.Dataset, best: xr.Dataset) -> list[str]:
    """The best candidate and those that it does not clearly beat, in the caller's order: the plainest is first."""
    others = _competing(scores)
    close = others["mae"] <= (1 + CLOSE) * best["mae"]
    if best["mae_difference"] == 0:  # it is the baseline of the paired intervals
        close |= others["mae_difference_low"] <= 0
    return others[CANDIDATE].values[close.values].tolist() or [_name(best)]


def _schemes(scores: xr.Dataset) -> xr.DataArray:
    """The MAE of the candidates that nothing was fitted for."""
    others = _competing(scores)
    return others["mae"][(others["kind"] == "scheme").values]


def gain_of_scheme(scores: xr.Dataset) -> float | None:
    """What the best scheme takes off the MAE of the exact one, if both were ranked."""
    errors = _schemes(scores)
    if errors.size < 2 or "exact" not in errors[CANDIDATE].values.tolist():
        return None
    return float(errors.sel({CANDIDATE: "exact"}) - errors.min())


def _without_calibration(scores: xr.Dataset, best: xr.Dataset) -> Markup:
    if best["kind"] != "calibrated" or not (errors := _schemes(scores)).size:
        return Markup("")
    least, close = errors.min(), int((errors <= (1 + CLOSE) * errors.min()).sum())
    text = Markup(" Without calibration the error is {}").format(number(least, best["mae"]))
    if close > 1:
        return text + f" at best, and {close} of {errors.size} schemes tie for that."
    return text + (
        Markup(" at best, by <q>{}</q>.").format(errors.idxmin().item()) if errors.size > 1 else "."
    )


def sentence(tower: Tower, flux: str) -> Markup:
    """The least error in a flux: whose it is, and how it stands to the regressions and the random error."""
    scores, best = tower.scores[flux], tower.best[flux]
    names, count = tied(scores, best), _competing(scores).sizes[CANDIDATE]
    if len(names) > 1:
        others = Markup("<q>{}</q>").format(names[1]) if len(names) == 2 else f"{len(names) - 1} others"
        claim = Markup("no candidate wins: <q>{}</q> and {} tie, with at best").format(names[0], others)
    elif fits_itself(tower.call(_name(best))):
        named = "" if _name(best) == CALIBRATED else Markup(" (<q>{}</q>)").format(_name(best))
        claim = Markup("a calibration to this tower{}, scored on days that it has not seen, has").format(
            named
        )
    else:
        claim = Markup("<strong>{}</strong> ").format(_name(best))
        claim += f"is the best of {count} candidates, with" if count > 1 else "has"
    floor = float(best.get("random_error", np.nan))
    noise = ""
    if np.isfinite(floor):
        noise = f" The measurement's own random error is about {number(floor, best['mae'])}."
    return Markup("For the {}, {} a mean absolute error of <strong>{}\u00a0{}</strong>{}.{}{}").format(
        FLUXES[flux].words,
        claim,
        number(best["mae"]),
        FLUXES[flux].plain_unit,
        _against_regression(scores, best),
        noise,
        _without_calibration(scores, best) if len(names) == 1 else "",
    )


def summary(tower: Tower) -> Table:
    """The best candidate of each flux, a column each."""
    columns = []
    for flux, best in tower.best.items():
        rival, mae = best_of(tower.scores[flux], benchmark=True), best["mae"]
        floor = float(best.get("random_error", np.nan))
        columns.append(
            [
                _name(best),
                f"{ties} more" if (ties := len(tied(tower.scores[flux], best)) - 1) else DASH,
                number(mae),
                _interval(best, "mae"),
                number(best["bias"], mae),
                number(best["r"], 1),
                DASH if rival is None else _name(rival),
                DASH if rival is None else number(rival["mae"], mae),
                number(floor, mae) if np.isfinite(floor) else DASH,
                f"{int(best['n']):,}",
            ]
        )
    level = next(iter(tower.best.values())).attrs.get("confidence", 0.95)
    texts = [
        "Best candidate",
        "Tied with it",
        "Mean absolute error",
        f"Its {100 * level:g}\u00a0% interval",
        "Bias",
        "Correlation",
        "Best regression",
        "Its mean absolute error",
        "Random error of the measurement",
        "Records scored",
    ]
    rows = [row for row in zip(texts, *columns, strict=True) if set(row[1:]) != {DASH}]
    return Table(
        ["", *map(heading, tower.best)], rows, strong=[i for i, row in enumerate(rows) if row[0] == texts[2]]
    )


def remarks(tower: Tower, flags: xr.Dataset | None) -> list[Markup]:
    """What a reader should know before acting on the verdict."""
    evaluation, found = tower.study.evaluation, []
    if evaluation is not None and IN_SAMPLE in evaluation:
        text = "<q>{}</q> was fitted to this tower among others, so its score here is not out of sample."
        seen = (evaluation[IN_SAMPLE] > 0).any("flux")
        found += [Markup(text).format(name) for name in evaluation[CANDIDATE].values[seen.values].tolist()]
    if flags is not None and (solved := int(flags["count"].sel(flag="solved"))):
        name, result = next(iter(tower.results.items()))
        if (
            int(flags["count"].sel(flag="in_sublayer")) > solved / 2
            and result.attrs["rsl"] == "none"
            and tower.call(name).calibration is None
        ):
            text = "The sensors stand in the roughness sublayer, for which <q>{}</q> makes no correction."
            found.append(Markup(text).format(name))
    return found


def ranking(scores: xr.Dataset, flux: str) -> Table:
    """All candidates and benchmarks for one flux."""
    scores = scores.isel({CANDIDATE: scores["rank"].notnull().values}).sortby("rank")
    like, rows = scores["mae"][0], []
    table = scores.drop_vars(["flux", SITE], errors="ignore").to_dataframe()
    for name, row in table.iterrows():
        marks = "\N{DAGGER}" if row["ranked_apart"] else ""
        behind = number(row["mae_difference"], like) + ("*" if row["significant"] else "\N{FIGURE SPACE}")
        errors = [number(row[score], like) for score in ("mae", "bias", "rmse")]
        rows.append(
            [
                f"{row['rank']:.0f}. {name}{marks}",
                errors[0],
                behind,
                *errors[1:],
                *(number(row[score], 1) for score in ("r", "slope")),
                f"{row['n']:,}",
            ]
        )
    caption = Markup(
        "{}. The difference in MAE is from {}; * marks one whose paired interval excludes zero."
    ).format(
        heading(flux), scores.attrs.get("baseline", "the best").replace("the best candidate", "the first")
    )
    if table["ranked_apart"].any():
        caption += " \N{DAGGER} solves too few records, and is ranked after the others."
    head = ["", "MAE", "Difference", "Bias", "RMSE", Markup("<i>r</i>"), "Slope", Markup("<i>n</i>")]
    return Table(head, rows, caption)
