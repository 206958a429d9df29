"""Scores of estimates against the observations."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xmo.audit.uses import warn_before_comparing, warn_of_opposite_signs
from xmo.errors import Keyword, XmoError, XmoWarning, ignoring, phrase, warn
from xmo.labelled.inputs import Inputs
from xmo.labelled.matching import matched
from xmo.labelled.observations import check_paired, estimated, observed
from xmo.labelled.variables import align
from xmo.labelled.vocabulary import TERMS
from xmo.literature.citing import BOWEN_CLOSURE, sources, with_references
from xmo.methods.label import provenance
from xmo.methods.resolve.call import Call
from xmo.physics.flags import FLAG_DTYPE, Flag
from xmo.validation.alignment.datasets import aligned
from xmo.validation.closure import closed_inputs
from xmo.validation.heights import compare_profiles, is_profile
from xmo.validation.scoring.bootstrap import Bootstrap
from xmo.validation.scoring.groups import lay_out
from xmo.validation.scoring.reduction import PAIR, Pair, Summary, summarize_together
from xmo.validation.scoring.scores import SCORES
from xmo.validation.scoring.tables import Scoring, as_dataset, flux_coords, only
from xmo.validation.training import IN_SAMPLE, Training, with_note

COUNTS = {
    "implausible": "number of records scored that are flagged implausible",
    IN_SAMPLE: "number of records scored that the calibration was fitted to, or whose site it was",
}


def observations_of(inputs: Inputs, fluxes: Iterable[str], bowen: bool) -> dict[str, xr.Variable]:
    """Those of `fluxes` that were measured; at least one must be."""
    fluxes = list(fluxes)
    source = closed_inputs(inputs) if bowen else inputs
    found = {name: values for name in fluxes if (values := observed(source, name)) is not None}
    if not found:
        raise XmoError(
            "There is nothing to score against: the Dataset has no observed {}. Call the method on the tower's "
            "Dataset, and if the name is its own, pass {} .",
            " or ".join(fluxes),
            Keyword(fluxes[0], ...),
        )
    return found


def observation_attrs(bowen: bool, where: Any) -> dict[str, str]:
    """What a table of scores says of its observations."""
    attrs = {"observations": "H and LE scaled to close the energy balance" if bowen else "as measured"}
    if where is not None:
        attrs["where"] = str(getattr(where, "attrs", {}).get("rules", "the caller's selection"))
    return attrs


def _implausible(ds: xr.Dataset, estimates: Any) -> xr.Variable | None:
    """Where the estimates are flagged implausible; None if they have no flag with that bit."""
    if not isinstance(estimates, xr.Dataset) or "flag" not in estimates:
        return None
    if "implausible" not in str(estimates["flag"].attrs.get("flag_meanings")).split():
        return None
    with ignoring(XmoWarning):  # they were given for the fluxes
        flag = align(ds, matched(ds, estimates, "the estimates")["flag"], "flag").variable
    bits = flag if flag.dtype.kind == "i" else flag.fillna(0).astype(FLAG_DTYPE)
    return (bits & Flag.IMPLAUSIBLE.value) != 0


def compare(
    inputs: Inputs,
    estimates: Any,
    *,
    by: Any,
    where: Any,
    pooled: bool,
    bowen: bool,
    bootstrap: Bootstrap | None,
) -> xr.Dataset:
    """See `ds.mo.compare`."""
    ds = inputs.ds
    fluxes = estimated(ds, estimates, "the estimates")
    observations = observations_of(inputs, fluxes, bowen)
    for name, values in observations.items():
        check_paired(name, values, fluxes[name].variable, "the estimates", inputs.vertical)
    pairs = [Pair(values, [fluxes[name].variable]) for name, values in observations.items()]
    paired = [variable for pair in pairs for variable in (*pair.estimates, pair.observed)]
    layout = lay_out(
        inputs, paired, by=by, where=where, pooled=pooled, daily=bool(bootstrap), estimates=estimates
    )
    scoring = Scoring(SCORES, bootstrap)
    summaries = {"scores": Summary(pairs, layout, scoring)}
    training = Training.of(estimates)
    try:
        seen = training.records(ds)
    except XmoError:  # without dates, the note alone tells of the period
        seen = Training(sites=training.sites).records(ds)
    for name, marked in (("implausible", _implausible(ds, estimates)), (IN_SAMPLE, seen)):
        if marked is not None:
            among = replace(layout, where=marked if layout.where is None else marked & layout.where, day=None)
            summaries[name] = Summary(pairs, among, only("n"))
    done = summarize_together(summaries)
    variables = done.pop("scores") | {name: counts["n"] for name, counts in done.items()}
    long_names = scoring.long_names | COUNTS
    coords = {dim: label.variable for name in observations for dim, label in fluxes[name].coords.items()}
    attrs = observation_attrs(bowen, where) | (bootstrap.attrs if bootstrap else {})
    papers = [*sources(estimates.attrs), BOWEN_CLOSURE] if bowen else sources(estimates.attrs)
    table = as_dataset(
        variables, long_names, inputs, layout, coords | flux_coords(list(observations)), attrs, papers
    )
    return with_note(table, training.note("The estimates"))


def recalled_geometry(estimates: Any, keywords: Mapping[str, Any]) -> dict[str, Any]:
    """`keywords`, over the heights and other inputs that the estimates were given by keyword."""
    try:
        recalled = provenance.recall(estimates, {}) if isinstance(estimates, xr.Dataset) else {}
    except XmoError:
        recalled = {}
    kept = {
        name: value
        for name, value in recalled.items()
        if name in TERMS
        and TERMS[name].group in ("air", "geometry")
        and name not in ("kb_inverse", "sublayer_height")
    }
    return kept | {name: value for name, value in keywords.items() if value is not None}


def _side_by_side(tables: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """Tables of scores along `candidate`. What one of them lacks is NaN, or for a count zero."""
    if not tables:
        raise XmoError("The dict of estimates is empty. Pass at least one, as in {'bulk': ds.mo.fluxes()}.")
    fluxes = list(dict.fromkeys(str(flux) for table in tables.values() for flux in table[PAIR].values))
    models = {name: values for table in tables.values() for name, values in table.data_vars.items()}
    empty = {name: 0 if values.dtype.kind == "i" else np.nan for name, values in models.items()}

    def completed(table: xr.Dataset) -> xr.Dataset:
        lacking = {
            name: xr.full_like(table["n"], empty[name], own.dtype).assign_attrs(own.attrs)
            for name, own in models.items()
            if name not in table
        }
        return table.assign(lacking).drop_vars("unit")

    whole = [completed(table) for table in tables.values()]
    joined = xr.concat(
        whole, "candidate", data_vars="all", join="outer", fill_value=empty, combine_attrs="drop_conflicts"
    )
    joined = joined.sel({PAIR: fluxes}).assign_coords(flux_coords(fluxes) | {"candidate": list(tables)})
    joined.attrs = with_references(
        joined.attrs, [line for table in tables.values() for line in sources(table.attrs)]
    )
    notes = [
        f"{name}: {table.attrs['comment']}" for name, table in tables.items() if "comment" in table.attrs
    ]
    return with_note(joined, "\n".join(notes))


def compare_any(
    call: Call,
    estimates: Any,
    *,
    align: bool | float,
    by: Any,
    where: Any,
    pooled: bool,
    bowen: bool,
    bootstrap: Bootstrap | None,
) -> xr.Dataset:
    """`ds.mo.compare`, for fluxes, for profiles, or for a dict of either."""
    if isinstance(estimates, Mapping) and not isinstance(estimates, xr.Dataset):
        one = partial(
            compare_any,
            call,
            align=align,
            by=by,
            where=where,
            pooled=pooled,
            bowen=bowen,
            bootstrap=bootstrap,
        )
        return _side_by_side({str(name): one(own) for name, own in estimates.items()})
    if is_profile(estimates):
        if align or bowen:
            raise XmoError(phrase("{align=} and {bowen=} serve fluxes. Leave them out to score profiles."))
        inputs = Inputs(call.ds, recalled_geometry(estimates, call.keywords))
        scores = compare_profiles(inputs, estimates, by=by, where=where, pooled=pooled, bootstrap=bootstrap)
        return with_note(
            scores.assign_attrs(observation_attrs(False, where)), Training.of(estimates).note("The estimates")
        )
    faulty = warn_before_comparing(call, estimates, where, bowen)
    ds, estimates, given, where, by = aligned(
        call.ds, estimates, call.keywords, align, where=where, by=by, bowen=bowen
    )
    scores = compare(
        Inputs(ds, given), estimates, by=by, where=where, pooled=pooled, bowen=bowen, bootstrap=bootstrap
    )
    if not faulty and not align and by is None:  # the alignment gives its own warning
        warn_of_opposite_signs(scores)
    if "fill_method" in estimates.attrs and scores["n"].chunks is None and not scores["n"].any():
        warn(
            "Nothing was scored: a filled record is an estimate only in its gaps, and nothing was measured there. "
            "Keep some days from it, as in ds.mo.fill(where=ds['time'].dt.day % 4 != 0)."
        )
    return scores
