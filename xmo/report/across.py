"""The verdict over the sites of an archive."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from markupsafe import Markup

from xmo.errors import plural
from xmo.plotting.style import FLUXES, number
from xmo.report.verdict import CLOSE, DASH, Table, heading
from xmo.validation.candidates import CALIBRATED
from xmo.validation.evaluate import CANDIDATE
from xmo.validation.scoring.groups import SITE


class Across(NamedTuple):
    """One flux over the sites at which it was scored."""

    flux: str
    #: By site: `best` and its `mae`, the MAE of the `leader` of `candidates` and of the best `regression`,
    #: `random_error`, and what a Taylor diagram needs.
    sites: pd.DataFrame
    #: By candidate, best first: `mean_rank`, `sites`, `wins`, `median_mae`.
    candidates: pd.DataFrame


def across_sites(evaluation: xr.Dataset, flux: str) -> Across | None:
    scores = evaluation.sel(flux=flux).transpose(SITE, CANDIDATE)
    own = (scores["kind"] != "benchmark").values
    ranks = pd.DataFrame(scores["rank"].values[:, own], columns=scores[CANDIDATE].values[own]).dropna(
        how="all"
    )
    if ranks.empty:
        return None
    scores = scores.isel({SITE: ranks.index.to_numpy()})
    best = scores.sel({CANDIDATE: xr.DataArray(ranks.idxmin(axis=1).to_numpy(str), dims=SITE)})
    sites = pd.DataFrame(
        {name: best[name].values for name in ("mae", "n", "r", "observed_std", "estimated_std")}, ranks.index
    )
    sites["site"], sites["best"] = scores[SITE].values, best[CANDIDATE].values
    rivals = scores["mae"].where(~scores["ranked_apart"] & ~best["ranked_apart"].variable).values[:, ~own]
    sites["regression"] = np.fmin.reduce(rivals, axis=1, initial=np.nan)
    sites["random_error"] = best["random_error"].values if "random_error" in best else np.nan
    # Where a candidate solves nothing it comes last, so that it cannot win by skipping hard sites.
    places = ranks.rank(axis=1, na_option="bottom")
    candidates = pd.DataFrame(
        {
            "mean_rank": places.mean(),
            "sites": ranks.count(),
            "wins": ranks.eq(ranks.min(axis=1), axis=0).sum(),
            "median_mae": pd.DataFrame(scores["mae"].values[:, own], columns=ranks.columns).median(),
        }
    )
    candidates = candidates[candidates["sites"] > 0].sort_values("mean_rank", kind="stable")
    sites["leader"] = scores["mae"].sel({CANDIDATE: candidates.index[0]}).values
    return Across(flux, sites, candidates)


def sentence_across(across: Across) -> Markup:
    flux, first, sites = FLUXES[across.flux], across.candidates.iloc[0], across.sites
    claim = "has"
    if len(across.candidates) > 1:
        claim = f"has the best mean rank of {len(across.candidates)} candidates, with"
    text = Markup(
        "For the {} at {}, <strong>{}</strong> {} a median error (MAE) of <strong>{}\u00a0{}</strong>"
    ).format(
        flux.words,
        plural(len(sites), "site"),
        first.name,
        claim,
        number(first["median_mae"]),
        flux.plain_unit,
    )
    if first["sites"] < len(sites):
        text += f" at the {first['sites']:.0f} that it solves"
    others = across.candidates.iloc[1:]
    tied = (others["sites"] == first["sites"]) & (others["median_mae"] <= (1 + CLOSE) * first["median_mae"])
    if tied.any():
        text += f", but {tied.sum()} more {'does' if tied.sum() == 1 else 'do'} as well, within {100 * CLOSE:g}\u00a0%"
    if compared := int(sites["regression"].notna().sum()):
        wins = int((sites["mae"] < sites["regression"]).sum())
        text += f". A site's own best candidate has a smaller error than every regression at {wins} of "
        text += plural(compared, "site")
    return text + "."


def next_step(across: Across) -> Markup:
    """Advice for the whole archive. Each site's section has its own."""
    if (wins := int((across.sites["best"] == CALIBRATED).sum())) <= len(across.sites) / 2:
        return Markup("")
    return Markup(
        "<strong>Next,</strong> calibrate, which is best at {} of {}: "
        "<code>ds.mo.fluxes(calibration=ds.mo.calibrate())</code> gives each site its own fit."
    ).format(wins, plural(len(across.sites), "site"))


def overview(across: Across, links: Mapping[int, Markup]) -> Table:
    """A row for each site, and their medians. `links` lead to the sites' sections, by position."""
    columns = ["leader", "mae", "regression"]

    def errors(row: pd.Series) -> list[str]:
        return [number(row[name]) if np.isfinite(row[name]) else DASH for name in columns]

    rows = [
        [links[position], *errors(row), row["best"], f"{row['n']:,}"]
        for position, row in across.sites.iterrows()
    ]
    rows.append(["Median", *errors(across.sites[columns].median()), "", ""])
    head = ["Site", across.candidates.index[0], "Site's best", "Best regression", "Site's best is", "Records"]
    caption = Markup("Mean absolute errors in {}.").format(heading(across.flux))
    return Table(head, rows, caption, words=(4,), strong=(len(rows) - 1,))


def standings(across: Across) -> Table:
    """A row for each candidate."""
    like = across.candidates["median_mae"].iloc[0]
    rows = [
        [name, f"{row.mean_rank:.1f}", f"{row.wins:.0f}", number(row.median_mae, like), f"{row.sites:.0f}"]
        for name, row in across.candidates.iterrows()
    ]
    caption = Markup("{}. Ranks are among the candidates, without the regressions.").format(
        heading(across.flux)
    )
    return Table(["Candidate", "Mean rank", "Best at", "Median MAE", "Sites"], rows, caption)
