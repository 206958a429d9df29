"""`totals`: evaporation, heat and rain by day, month or year, with their intervals."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xmo.audit.tower import TICKS
from xmo.errors import Advice, Message, XmoError, choose, phrase, warn_from_task
from xmo.filling.errors import Z80, variance_by_day
from xmo.filling.records import FIRST, LAST, LENGTH, per_record, site_name, timing_inputs
from xmo.filling.sources import DAILY_ERROR, EVAPORATION, HIGH, LASTING_ERROR, LOW, RAIN, SUMMED
from xmo.labelled.blockwise import Block
from xmo.labelled.clock import DAY, SECOND, civil_ticks, clock_of
from xmo.labelled.inputs import Input, Inputs, read_variable, registry_of
from xmo.labelled.observations import as_input, possible
from xmo.labelled.results import ROLE, Label, as_dataset, labelled, stored_attributes
from xmo.labelled.series import per_tower
from xmo.labelled.vocabulary import GAP_FILLED_SUFFIX, TERMS
from xmo.methods import weather
from xmo.methods.configuration import SurfaceType
from xmo.methods.read import quantities
from xmo.methods.resolve.call import Call
from xmo.methods.surfaces import SURFACES
from xmo.physics import air
from xmo.physics.arrays import Array, fill
from xmo.validation import closure

PERIODS = {"day": "D", "month": "M", "year": "Y"}
H, LE = SUMMED
EFFECT = "_closure_effect"
#: Each total's flux, unit and description.
_TOTALS = {
    EVAPORATION: (LE, "mm", "evaporation, with sublimation"),
    SUMMED[LE]: (LE, "MJ/m^2", "latent heat"),
    SUMMED[H]: (H, "MJ/m^2", "sensible heat"),
}
_SHARES = {LE: "measured_share", H: "sensible_heat_measured_share", RAIN: "precipitation_measured_share"}
#: A total rests on little if less than this share of it was measured; and rain, if less than that share was.
_LITTLE, _LITTLE_RAIN = 0.2, 0.9
#: Snow of this depth (m) covers the ground. Without a temperature, water evaporates at this one (K).
_SNOW_COVER, _MILD = 0.02, 288.15
_AVAILABLE, _SKIN = "available_energy", "skin_temperature"


def latent_heat(block: Block, surface: SurfaceType) -> Array:
    """J/kg: of sublimation from a frozen surface, and otherwise of vaporization at the air's temperature."""
    aloft, ground = block.get("air_temperature"), quantities.surface_temperature(block)[0]
    ground = fill(block.get(_SKIN), np.where(np.isinf(ground), np.nan, ground))
    frozen = surface.is_frozen(fill(fill(ground, fill(aloft, np.nan)), _MILD))
    frozen = frozen | (quantities.measured(block, "snow_depth") >= _SNOW_COVER)
    return np.where(frozen, air.SUBLIMATION_HEAT, air.vaporization_heat(fill(fill(aloft, ground), _MILD)))


def _closing_factor(block: Block) -> Array:
    """That of `close_energy_balance`. Far into a gap the filled fluxes stand in, which share the sonic's shortfall."""
    measured = (np.where(block.get(name + GAP_FILLED_SUFFIX, 0) > 0, np.nan, block[name]) for name in SUMMED)
    (near,), (far,) = (
        closure.factors(block[TICKS], block[_AVAILABLE], *fluxes)
        for fluxes in (measured, (block[H], block[LE]))
    )
    return fill(fill(near, far), 1.0)


def _variance(block: Block, flux: str, amount: Array, period: Array) -> Array:
    """What each record adds to the variance of a sum. It is NaN if an estimate comes without its errors."""
    known = np.isfinite(block[flux])
    is_filled = known & (block.get(flux + GAP_FILLED_SUFFIX, 0) > 0)
    low, high, daily, lasting = (
        block.get(flux + suffix, np.nan) for suffix in (LOW, HIGH, DAILY_ERROR, LASTING_ERROR)
    )
    own = np.sqrt(np.maximum(((high - low) / (2 * Z80)) ** 2 - lasting**2, 0))
    own, daily, lasting = (np.where(is_filled, part * amount, 0) for part in (own, daily, lasting))
    measured = (known & ~is_filled) * block[LENGTH][0] / DAY
    return variance_by_day(block[TICKS] // DAY, period, own, daily, lasting, measured)


@dataclass(frozen=True)
class _Sums:
    """The task for one tower."""

    #: The start of each period and the end of the last, and the names of the rows of the result.
    edges: Array
    period: str
    names: Sequence[str]
    surface: SurfaceType
    sites: Sequence[str]
    #: Whether each total includes all before it.
    cumulative: bool
    warns: bool
    #: Whether the fluxes come from `fluxes`, whose user knows that none of them is measured.
    estimates: bool

    def __call__(self, block: Block) -> Array:
        ticks, size = block[TICKS].astype(np.int64), self.edges.size - 1
        period, length = np.searchsorted(self.edges, ticks, side="right") - 1, block[LENGTH][0]

        def summed(values: Array) -> Array:
            return np.bincount(period, np.nan_to_num(values), size)

        def total_of(values: Array, count: Array) -> Array:
            sums = np.bincount(period, values, size)
            return np.where(count > 0, np.cumsum(sums) if self.cumulative else sums, np.nan)

        rows, counts, holes = {}, {}, 0
        for name in _SHARES.keys() & block.keys():
            known = np.isfinite(possible(block[name], name))
            counts[name] = summed(known)
            rows[_SHARES[name]] = summed(known & (block.get(name + GAP_FILLED_SUFFIX, 0) == 0)) / counts[name]
            if name in SUMMED and known.any():
                span = (ticks[known][-1] - ticks[known][0]) / length + 1
                holes = max(holes, round(span - known.sum()))
        if RAIN in block:
            rows[RAIN] = total_of(np.nan_to_num(possible(block[RAIN], RAIN)), counts[RAIN])
        fluxes = [counts[name] for name in SUMMED if name in block and counts[name].any()] or [np.zeros(size)]
        rows["coverage"] = np.nan_to_num(np.min(fluxes, axis=0) * length / np.diff(self.edges))

        factor = _closing_factor(block) if _AVAILABLE in block else 1.0
        for total, (flux, _, _) in _TOTALS.items():
            if flux not in block:
                continue
            values = np.nan_to_num(possible(block[flux], flux))
            amount = length / SECOND / (latent_heat(block, self.surface) if total == EVAPORATION else 1e6)
            rows[total] = total_of(values * factor * amount, counts[flux])
            rows[total + EFFECT] = rows[total] - total_of(values * amount, counts[flux])
            variance = _variance(block, flux, factor * amount, 0 * period if self.cumulative else period)
            half = Z80 * np.sqrt(total_of(variance, counts[flux]))
            rows[total + LOW], rows[total + HIGH] = rows[total] - half, rows[total] + half
        for text in self._doubts(rows, counts, holes) if self.warns else ():
            warn_from_task(Message(site_name(block, self.sites), text))
        return np.array([rows[name] for name in self.names])

    def _doubts(self, rows: dict[str, Array], counts: dict[str, Array], holes: int) -> Iterator[str]:
        if holes:
            advice = Advice("ds.mo.fill().mo.totals()", "xmo fill")
            yield phrase(
                "{} records have no flux, so these totals are too small. {} fills them.", holes, advice
            )
        flux = LE if H not in counts or (LE in counts and counts[LE].any()) else H
        for name, least, consequence in (
            (flux, _LITTLE, "heat fluxes were measured, so the totals rest on estimates"),
            (RAIN, _LITTLE_RAIN, "rain was measured, and the rest was taken as dry or from a model"),
        ):
            if name not in counts or (name == flux and self.estimates):
                continue
            share = rows[_SHARES[name]]
            if self.period == "day":  # a day without a measurement is nothing to warn of
                share = np.nansum(share * counts[name], keepdims=True) / counts[name].sum()
            if (poor := np.flatnonzero(share < least)).size:
                dates = self.edges[poor].astype("M8[us]").astype(f"M8[{PERIODS[self.period]}]").astype(str)
                when = ", ".join([*dates[:6], "..."] if dates.size > 6 else dates)
                when = "the record" if self.period == "day" else when
                yield f"In {when}, less than {100 * least:g} % of the {consequence}."


def _is_estimate(item: Input) -> bool:
    return item.variable.attrs.get(ROLE) == "estimate"


def _inputs(source: Inputs, seconds: float) -> dict[str, Input]:
    ds, doing = source.ds, "make totals"
    found = source.collect([*_SHARES, *quantities.SURFACE_TEMPERATURE_INPUTS, "snow_depth"], doing)
    if not found.keys() & SUMMED.keys():
        advice = Advice("ds.mo.fill().mo.totals()", "xmo fill")
        raise XmoError(
            "Cannot make totals: the Dataset has no H or LE. {} estimates them.", advice, missing=SUMMED
        )
    if levels := [item.source for item in found.values() if item.core is not None]:
        raise XmoError(
            f"Cannot make totals: {levels[0]} has several levels. Select one, as in ds.sel(height=10)."
        )
    found = {name: per_record(item, seconds) for name, item in found.items()}
    for name in _SHARES.keys() & found.keys():
        item = found[name]
        mark = xr.Variable((), True) if _is_estimate(item) else source.filled(item)
        if mark is not None:
            found[name + GAP_FILLED_SUFFIX] = as_input(mark)
        for suffix in (LOW, HIGH, DAILY_ERROR, LASTING_ERROR):
            if (key := item.source + suffix) in ds:
                found[name + suffix] = read_variable(TERMS[name], ds.variables[key], key)
    if "air_temperature" in source:
        found["air_temperature"] = as_input(weather.temperature(source, doing))
    if _SKIN in ds:
        found[_SKIN] = read_variable(TERMS["surface_temperature"], ds.variables[_SKIN], _SKIN)
    return found


def _labels(found: dict[str, Input], closed: bool) -> Iterator[tuple[str, Label]]:
    for total, (flux, unit, text) in _TOTALS.items():
        if flux in found:
            yield total, Label(unit, text)
            yield total + LOW, Label(unit, f"lower end of the 80 % interval of {total}")
            yield total + HIGH, Label(unit, f"upper end of the 80 % interval of {total}")
            if closed:
                yield total + EFFECT, Label(unit, f"what closing the energy balance added to {total}")
    if RAIN in found:
        yield RAIN, Label("mm", "precipitation")
    for name in (name for name in _SHARES if name in found):
        yield _SHARES[name], Label("1", f"share of the summed records in which {name} was measured")
    yield "coverage", Label("1", "share of the period that the summed records cover")


def totals(
    call: Call, period: str, closed: bool = False, cumulative: bool = False, warns: bool = True
) -> xr.Dataset:
    """See `ds.mo.totals`."""
    unit, source = f"M8[{choose('period', period, PERIODS)}]", call.source
    clock = clock_of(source.ds, "make totals")
    clock.check_increasing("make totals")
    if not (ticks := civil_ticks(clock.times)).size:
        raise XmoError(f"Cannot make totals: the Dataset has no records along {clock.dim!r}.")
    found = _inputs(source, np.diff(ticks).min(initial=DAY) / SECOND)
    registry = registry_of(found[name] for name in SUMMED if name in found)
    if closed:
        found[_AVAILABLE] = as_input(closure.energy_terms(source)[0])
    order = dict.fromkeys(dim for item in found.values() for dim in item.variable.dims)
    timing, sites = timing_inputs(source.ds, [dim for dim in order if dim != clock.dim])
    first, last = ticks[[0, -1]].astype("M8[us]").astype(unit)
    edges = np.arange(first, last + 2)
    if (timing[LENGTH].variable > np.diff(edges.astype("M8[us]")).astype(np.int64).max()).any():
        raise XmoError(f"Cannot make totals by {period}: the records are longer than that.")

    named = call.keywords.get("surface") is None and source.ds.attrs.get("surface") in SURFACES
    surface = SURFACES[source.ds.attrs["surface"]] if named else call.config.surface
    estimates = any(_is_estimate(found[name]) for name in SUMMED if name in found)
    labels = dict(_labels(found, closed))
    task = _Sums(
        edges.astype("M8[us]").astype(np.int64),
        period,
        list(labels),
        surface,
        sites,
        cumulative,
        warns,
        estimates,
    )
    timing = {name: item for name, item in timing.items() if name not in (FIRST, LAST)}
    table = per_tower(task, found | timing, clock.dim, {"total": len(labels), "period": edges.size - 1})
    if all(item.variable.chunks is None for item in found.values()):
        table = table.compute()

    dims = (*table.dims[:-2], clock.dim)
    rows = {name: xr.Variable(dims, table[..., row, :].data) for row, name in enumerate(labels)}
    variables = {name: labelled(rows[name], label, registry) for name, label in labels.items()}
    variables["complete"] = xr.Variable(
        dims, rows["coverage"].data > 1 - 1e-6, {"long_name": "whether the records cover the whole period"}
    )
    times = xr.Variable(clock.dim, edges[:-1].astype("M8[ns]"), {"long_name": f"start of the {period}"})
    attrs: dict[str, Any] = {
        key: source.ds.attrs[key] for key in ("site", "fill_method") if key in source.ds.attrs
    }
    attrs |= {"period": period, "energy_balance": "closed at the Bowen ratio" if closed else "as measured"}
    return as_dataset(
        variables, source.coords(dims[:-1]).assign({clock.dim: times}), stored_attributes() | attrs
    )
