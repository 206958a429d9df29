"""What a reader needs first: are the data sound, how good is the best estimate, why, and what to do next."""

import numpy as np
import xarray as xr
from markupsafe import Markup

from xmo.audit.finding import FAULT, words
from xmo.audit.result import FINDING, counted, entries
from xmo.audit.uses import is_gross
from xmo.calibration import is_network
from xmo.plotting.style import FLUXES, MINUS, number
from xmo.report import causes, verdict
from xmo.report.tower import HEAT, Tower, best_of
from xmo.report.verdict import Table
from xmo.validation.candidates import fits_itself
from xmo.validation.evaluate import CANDIDATE

#: A gain below this share of the error is not worth a calibration.
_WORTH = 0.1
#: An error within this factor of the random error cannot be lowered much.
_NEAR_FLOOR = 1.15


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def _faults(tower: Tower) -> xr.Dataset | None:
    found = tower.findings
    return None if found is None else found.isel({FINDING: found["severity"] == FAULT})


def gross_faults(tower: Tower) -> list[str]:
    """The messages of the faults that spoil the scores, unless the report screens them out."""
    if (faults := _faults(tower)) is None or (tower.study.rules.get("audit") and tower.best):
        return []
    rows = faults.to_dataframe().itertuples()
    return [row.message for row in rows if is_gross(row.check, row.variable, row.share)]


def soundness(tower: Tower) -> Markup:
    """Whether the data are sound."""
    if (faults := _faults(tower)) is None or tower.findings is None:
        return Markup("")
    if not (count := faults.sizes[FINDING]):
        doubts = tower.findings.sizes[FINDING]
        below = f" (it has {counted(doubts, 'doubt')}, listed below)" if doubts > 0 else ""
        return Markup("The audit finds <strong>no fault</strong> in the data{}.").format(below)
    names = _listed([words(name).replace("_", " ") for name in dict.fromkeys(faults["variable"].values)])
    if gross_faults(tower):
        text = "<strong>The data are not sound:</strong> the audit finds {} in {}, which the scores include."
        return Markup(text).format(counted(count, "fault"), names)
    share = float(faults["share"].max())
    extent = "under 1" if share < 0.01 else f"{100 * share:.0f}"
    text = "The audit finds <strong>{}</strong> in {}, {}in {}\u00a0% of the records{}."
    fate = ", which the scores leave out" if tower.study.rules.get("audit") and tower.best else ""
    return Markup(text).format(
        counted(count, "fault"), names, "the largest " if count > 1 else "", extent, fate
    )


def findings(tower: Tower) -> Table | None:
    if tower.findings is None or not tower.findings.sizes[FINDING]:
        return None
    rows = [
        [Markup("<b>{}</b>: {}<small>{}</small>").format(severity.capitalize(), subject, period), message]
        for severity, subject, period, message in entries(tower.findings)
    ]
    return Table(["Finding", "Evidence, cause and fix"], rows, words=(1,))


def _calibration_call(tower: Tower, name: str) -> Markup:
    options = tower.call(name).keywords
    plain = isinstance(options["calibration"], bool) and not tower.study.shared
    wanted = {
        'latent="fitted"': options.get("latent") == "fitted",
        "where=ds.mo.screen(audit=True)": (faults := _faults(tower)) and faults.sizes[FINDING],
        "...": not plain,
    }
    arguments = ", ".join(text for text, holds in wanted.items() if holds)
    call = Markup("<code>ds.mo.fluxes(calibration=ds.mo.calibrate({}))</code>").format(arguments)
    return call + ("" if plain else ", with this report's keywords")


def next_step(tower: Tower) -> Markup:
    """What to do next."""
    if gross_faults(tower):
        return Markup("<strong>Next,</strong> mend the data as the audit says, and make the report again.")
    if not tower.best:
        if is_network(tower.call(next(iter(tower.study.given))).calibration):
            return Markup(
                '<strong>Next,</strong> use <code>ds.mo.fluxes(calibration="network")</code>, as the figures do. It '
                "brings what towers with eddy covariance have taught, and a borrowed sonic would show its error here."
            )
        return Markup(
            "<strong>Next,</strong> borrow a sonic for some weeks, to score and calibrate the estimates."
        )
    flux, best = next(iter(tower.best.items()))
    scores, name = tower.scores[flux], str(best[CANDIDATE].values)
    tied = verdict.tied(scores, best)
    plain = [other for other in tied if not fits_itself(tower.call(other))]
    if not plain:
        text = Markup("calibrate: {}.").format(_calibration_call(tower, name))
    elif "calibrated" in scores["kind"].values or not (gain := _gain_of_calibration(tower)) > _WORTH:
        text = Markup("use <q>{}</q>: no other candidate does clearly better.").format(plain[0])
    else:
        text = Markup(
            'add the candidate <code>{{"calibration": True}}</code>, or <code>--calibrate</code>. It should take '
            "about {:.0f}\u00a0% or more off the defaults' error."
        ).format(round(100 * gain, -1))
    rival = best_of(scores, benchmark=True)
    if not plain and rival is not None and rival["mae"] < best["mae"] and verdict.differ(scores, best, rival):
        text += Markup(" To fill gaps in this tower's record, <code>ds.mo.fill()</code> serves better.")
    elif best["mae"] <= _NEAR_FLOOR * best.get("random_error", np.nan):
        text += " These measurements could not show a much smaller error."
    return Markup("<strong>Next,</strong> ") + text


def _gain_of_calibration(tower: Tower) -> float:
    return 0.0 if tower.causes is None else sum(tower.causes.parts.values()) / tower.causes.error


def paragraph(tower: Tower) -> Markup:
    """How good the best candidate is, and what to do next."""
    unscored = Markup("No measured flux could be set against the estimates, so their error is unknown.")
    skill = verdict.sentence(tower, next(iter(tower.best))) if tower.best else unscored
    return Markup(" ").join(filter(None, [skill, next_step(tower)]))


def _cause_words(tower: Tower, fit: causes.Fit) -> dict[str, Markup]:
    assert tower.plain is not None
    bulk = tower.has_radiometer
    offset = f"{fit.offset:+z.1f}".replace("-", MINUS)
    factor, side = number(np.exp(fit.log_roughness), 10), "above" if fit.kb_inverse > 0 else "below"
    texts = {
        causes.OFFSET: ("The sensors' offset", f"The temperature difference needs {offset}\u00a0K"),
        causes.ROUGHNESS: ("The roughness", f"The measured u* gives {factor} times the assumed z0m"),
        causes.KB: (
            Markup("<i>kB</i><sup>\N{MINUS SIGN}1</sup>"),
            f"It is about {abs(fit.kb_inverse):.1f} {side} the assumed value",
        ),
        causes.SEASON: ("The season", "These three, as they change from week to week"),
    }
    if not bulk:
        texts[causes.ROUGHNESS] = ("The wind profile", "Set right by the measured u*")
        texts[causes.KB] = (
            "The resistance between the levels",
            "As the displacement height or a sublayer changes it",
        )
    return {name: Markup("{}<small>{}.</small>").format(*text) for name, text in texts.items()}


def why(tower: Tower) -> Table | None:
    """The error of the defaults in H, split by what would remove it."""
    if gross_faults(tower) or (found := tower.causes) is None:
        return None
    scores, texts = tower.scores[HEAT], _cause_words(tower, found.fit)
    parts = [(texts[name], part) for name, part in found.parts.items()]
    left = found.error - sum(found.parts.values())
    if (calibrated := tower.calibrated_error) is not None and calibrated < left:
        text = "The rest of the calibration<small>Wind sectors, calm air, sunshine, and stability.</small>"
        parts, left = [*parts, (Markup(text), left - calibrated)], calibrated
    floor = float(tower.best[HEAT].get("random_error", np.nan))
    noise = (
        f"The measurement's random error is about {number(floor, found.error)}." if np.isfinite(floor) else ""
    )
    parts += [
        (Markup("What remains<small>{}</small>").format(noise), left),
        (Markup("The error of the defaults"), found.error),
    ]
    strong = len(parts) - 1
    if (gain := verdict.gain_of_scheme(scores)) is not None:
        text = "The choice of scheme, instead<small>The best uncalibrated candidate against the exact scheme.</small>"
        parts.append((Markup(text), gain))
    rows = [
        [text, number(part, found.error), f"{100 * part / found.error:z.0f}\u00a0%".replace("-", MINUS)]
        for text, part in parts
    ]
    caption = Markup(
        "The mean absolute error in {} that goes when each cause is set right, on days that were not used to set it."
    )
    return Table(
        ["Cause", FLUXES[HEAT].plain_unit, "Share"],
        rows,
        caption.format(verdict.SYMBOLS[HEAT]),
        strong=(strong,),
    )
