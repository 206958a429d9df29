"""Rules that choose the records to score, and the count of what each removes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xmo.audit.uses import without_fault
from xmo.errors import Keyword, XmoError, check_choice, suggestion
from xmo.labelled import units
from xmo.labelled.blockwise import Block
from xmo.labelled.clock import HOUR, SECOND, clock_of, ticks
from xmo.labelled.inputs import Inputs, read_variable
from xmo.labelled.matching import matched
from xmo.labelled.observations import as_input, observed, on_records, per_record, plausible
from xmo.labelled.results import stored_attributes
from xmo.labelled.variables import strip
from xmo.labelled.vocabulary import OBSERVED, QUALITY_SUFFIX, Term
from xmo.methods import weather
from xmo.methods.flux_methods import METHODS
from xmo.methods.resolve import required
from xmo.methods.resolve.call import Call
from xmo.physics.arrays import Array
from xmo.physics.flags import Flag
from xmo.validation.scoring.groups import SITE

#: AmeriFlux's names for the quality classes, for Datasets that keep the network's names.
_NETWORK_QUALITY = {
    "friction_velocity": "TAU_SSITC_TEST",
    "sensible_heat_flux": "H_SSITC_TEST",
    "latent_heat_flux": "LE_SSITC_TEST",
}


class Rule(NamedTuple):
    """A keyword of `screen`, what it asks in words, and the records that pass."""

    name: str
    text: str
    passes: xr.Variable


class Fetch(NamedTuple):
    """The `fetch=` of a call, and the footprints that have to lie within it."""

    lengths: Any
    fraction: float
    footprint: Any


@dataclass(frozen=True)
class Limits:
    """The keywords of `screen` that are rules, in the order in which they are counted."""

    max_quality: Any = None
    min_friction_velocity: Any = None
    after_rain: Any = None
    exclude_sectors: Any = None
    min_wind_speed: Any = None
    min_wind_difference: Any = None
    min_temperature_difference: Any = None
    fetch: Fetch | None = None
    audit: Any = None


def _reaches(block: Block) -> Array:
    # The margin keeps a value that equals the limit, whatever rounding its unit or float32 brought.
    return np.abs(block["values"]) >= block["limit"] * (1 - 1e-6)


def _minimum(inputs: Inputs, name: str, value: Any, kind: units.Kind, what: str, values: xr.Variable) -> Rule:
    limit = inputs.read(Term(name, "limit", kind, name, (0, np.inf)), value)
    if limit.fixed is not None and not (limit.fixed >= 0).all():
        raise XmoError("{} must be zero or more.", Keyword(name, value))
    passes = per_record(
        _reaches, {"values": as_input(values), "limit": replace(limit, core=None)}, name, bool
    )
    return Rule(name, f"{what} at least {limit.source}", passes)


def _quality_variable(inputs: Inputs, name: Any) -> str | None:
    """The variable that holds the quality classes of a flux, or the variable `name` itself."""
    if name not in OBSERVED:
        return name if name in inputs.ds.variables else None
    item = inputs.find(name)
    names = [item.source + QUALITY_SUFFIX] if item else []
    return next(
        (key for key in (*names, name + QUALITY_SUFFIX, _NETWORK_QUALITY[name]) if key in inputs.ds), None
    )


def _within_limits(block: Block, limits: Mapping[str, float]) -> Array:
    passes = np.ones(1, bool)
    for name, limit in limits.items():
        passes = passes & ~(block[name] > limit)
    return passes


def _quality(inputs: Inputs, worst: Any) -> Rule:
    asked = worst if isinstance(worst, Mapping) else dict.fromkeys(OBSERVED, worst)
    limits = {}
    for name, limit in asked.items():
        if isinstance(limit, bool) or not isinstance(limit, Real):
            raise XmoError("{max_quality=} takes the worst class to keep, such as 1; got {!r}.", limit)
        if (key := _quality_variable(inputs, name)) is not None:
            limits[key] = float(limit)
        elif asked is worst:
            hint = "" if name in OBSERVED else suggestion(name, inputs.ds.variables)
            text = "{max_quality=} names {!r}, for which the Dataset has no quality flag.{}"
            raise XmoError(text, name, hint)
    if not limits:
        raise XmoError(
            "Cannot screen by quality: the Dataset has no flag such as sensible_heat_flux{}. Name your own, as in "
            "{max_quality=}.",
            QUALITY_SUFFIX,
            max_quality={"my_flag": 1},
        )
    flags = {key: as_input(strip(inputs.ds.variables[key])[0], key) for key in limits}
    for key, item in flags.items():
        if item.variable.dtype.kind not in "bfiu":
            raise XmoError(f"The quality flag {key} holds {item.variable.dtype} values, not numbers.")
    text = ", ".join(f"{key} at most {limit:g}" for key, limit in limits.items())
    return Rule(
        "max_quality", text, per_record(partial(_within_limits, limits=limits), flags, "quality", bool)
    )


def _dry(rain: Array, time: Array, window: int) -> Array:
    """Whether the last record with rain started more than `window` ago. Time is the last axis."""
    last = np.maximum.accumulate(np.where(rain > 0, time, np.iinfo(np.int64).min), axis=-1)
    return last < time - window


def _rain(inputs: Inputs, after: Any) -> Rule:
    doing = "screen for rain"
    window = round(units.scalar(after, units.DURATION, "after_rain") * SECOND)
    if window < 0:
        raise XmoError('{after_rain=} must be zero or more, such as "2 h".', after_rain=after)
    rain = plausible(weather.need(inputs, ["precipitation"], doing)["precipitation"])
    text = "no rain" + (f" in the record or the {window / HOUR:g} h before it" if window else "")
    if window == 0:
        return Rule("after_rain", text, ~(rain > 0))
    clock = clock_of(inputs.ds, doing)
    clock.check_increasing(doing)
    if clock.dim not in rain.dims or not clock.ticks.size:
        return Rule("after_rain", text, ~(rain > 0))
    rain = rain.transpose(..., clock.dim)
    time = clock.variable(ticks, rain).data
    if rain.chunks is None:
        return Rule("after_rain", text, rain.copy(data=_dry(rain.data, time, window)))
    import dask.array as da

    depth = int((np.arange(clock.ticks.size) - np.searchsorted(clock.ticks, clock.ticks - window)).max())
    time = da.asarray(time)[(np.newaxis,) * (rain.ndim - 1)]
    dry = da.map_overlap(
        partial(_dry, window=window),
        rain.data,
        time,
        depth={rain.ndim - 1: depth},
        boundary="none",
        meta=np.empty((0,) * rain.ndim, bool),
    )
    return Rule("after_rain", text, rain.copy(data=dry))


class _Sector(NamedTuple):
    """Wind directions in degrees, clockwise and with both ends."""

    start: float
    stop: float

    def __str__(self) -> str:
        return f"{self.start:g} to {self.stop:g} degrees"

    def holds(self, direction: Array) -> Array:
        width = 360.0 if self.stop - self.start >= 360 else (self.stop - self.start) % 360
        return (direction - self.start) % 360 <= width


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or np.ndim(value) > 0


def _read_sectors(pairs: Sequence[Any], keyword: str, example: Any, given: Any) -> list[_Sector]:
    def degrees(angle: Any) -> float:
        return float(angle) if isinstance(angle, Real) else units.scalar(angle, units.ANGLE, keyword)

    if not all(_is_list(pair) and len(pair) == 2 for pair in pairs):
        text = "{} takes pairs of wind directions in degrees, clockwise from the first to the second, "
        text += "such as {}; got {!r}."
        raise XmoError(text, Keyword(keyword), example, given)
    return [_Sector(degrees(start), degrees(stop)) for start, stop in pairs]


def _outside(block: Block, sectors: Sequence[_Sector]) -> Array:
    passes = np.isfinite(block["direction"])
    for sector in sectors:
        passes &= ~sector.holds(block["direction"])
    return passes


def _sectors(inputs: Inputs, given: Any) -> Rule:
    pairs = list(given) if _is_list(given) else [given]
    pairs = [pairs] if len(pairs) == 2 and not any(map(_is_list, pairs)) else pairs
    sectors = _read_sectors(pairs, "exclude_sectors", [(350, 20), (170, 190)], given)
    found = {"direction": as_input(weather.direction(inputs, "screen by wind sector"))}
    text = "wind not from " + (", ".join(map(str, sectors)) or "nowhere")
    return Rule(
        "exclude_sectors", text, per_record(partial(_outside, sectors=sectors), found, "sectors", bool)
    )


def _within_fetch(block: Block, sectors: Sequence[_Sector]) -> Array:
    """Where sectors overlap, the shorter fetch counts. A direction in none has no fetch."""
    fetch = np.full(1, np.nan) if sectors else block["fetch 0"]
    for position, sector in enumerate(sectors):
        fetch = np.fmin(fetch, np.where(sector.holds(block["direction"]), block[f"fetch {position}"], np.nan))
    return (block["distance"] <= fetch) & (block["outside"] == 0)


def _distance(ds: xr.Dataset, fetch: Fetch) -> tuple[xr.Variable, xr.Variable]:
    """The distance that holds the fetch's fraction of the flux, and its flag."""
    footprint = fetch.footprint
    if not (
        isinstance(footprint, xr.Dataset) and {"distance", "flag", "fraction"} <= footprint.variables.keys()
    ):
        raise XmoError("{footprint=} takes a model's name, or the whole result of {}.", "ds.mo.footprint()")
    shares = footprint["fraction"].values.ravel()
    if not np.isclose(shares, fetch.fraction).any():
        text = "The footprint has no distance for {fetch_fraction=}. Choose one of {}, or compute it with {fractions=}."
        raise XmoError(text, shares.tolist(), fetch_fraction=fetch.fraction, fractions=fetch.fraction)
    footprint = footprint.isel(fraction=np.abs(shares - fetch.fraction).argmin(), missing_dims="ignore")
    footprint = matched(ds, footprint, "the footprints")
    distance, flag = (on_records(ds, footprint[name], "footprint=").variable for name in ("distance", "flag"))
    return distance, flag


def _fetch(inputs: Inputs, fetch: Fetch) -> Rule:
    (distance, flag), given = _distance(inputs.ds, fetch), fetch.lengths
    term = Term("fetch", "geometry", units.LENGTH, "fetch", (0, np.inf))
    lengths = [
        inputs.read(term, length) for length in (given.values() if isinstance(given, Mapping) else [given])
    ]
    found = {f"fetch {position}": length for position, length in enumerate(lengths)}
    found["distance"] = read_variable(term, distance, "the footprint's distance")
    found["outside"] = as_input(flag.fillna(0).astype(int) & int(Flag.OUTSIDE_VALIDITY))
    sectors, limits = [], [length.source for length in lengths]
    if isinstance(given, Mapping):
        sectors = _read_sectors(list(given) or [None], "fetch", {(0, 90): "100 m", (90, 360): "400 m"}, given)
        found["direction"] = as_input(weather.direction(inputs, "screen by the fetch of each sector"))
        limits = [f"{length} from {sector}" for length, sector in zip(limits, sectors, strict=True)]
    passes = per_record(partial(_within_fetch, sectors=sectors), found, "fetch", bool)
    return Rule("fetch", f"{100 * fetch.fraction:g} % of the footprint within {', '.join(limits)}", passes)


def _rules(call: Call, limits: Limits) -> Iterator[Rule]:
    inputs = call.source
    if limits.max_quality is not None:
        yield _quality(inputs, limits.max_quality)
    if (least := limits.min_friction_velocity) is not None:
        weather.need(inputs, ["friction_velocity"], "screen by u*")
        values = observed(inputs, "friction_velocity")
        assert values is not None
        yield _minimum(inputs, "min_friction_velocity", least, units.SPEED, "observed u*", values)
    if limits.after_rain is not None:
        yield _rain(inputs, limits.after_rain)
    if limits.exclude_sectors is not None:
        yield _sectors(inputs, limits.exclude_sectors)
    if (least := limits.min_wind_speed) is not None:
        values = weather.wind(inputs, "screen by wind speed")
        yield _minimum(inputs, "min_wind_speed", least, units.SPEED, "wind speed", values)
    if limits.min_wind_difference is not None or limits.min_temperature_difference is not None:
        yield from _differences(call, limits)
    if limits.fetch is not None:
        yield _fetch(inputs, limits.fetch)
    if limits.audit is not None:
        check_choice("audit", limits.audit, (True, False))
    if limits.audit:
        yield Rule("audit", "no fault by the audit", without_fault(call))


def _differences(call: Call, limits: Limits) -> Iterator[Rule]:
    inputs, call = call.source, call.waiving("roughness_length")
    layer = weather.layer(call.config, required.collect(call, "differences"))
    if (least := limits.min_wind_difference) is not None:
        values = layer["wind_difference"]
        yield _minimum(inputs, "min_wind_difference", least, units.SPEED, "wind difference", values)
    if (least := limits.min_temperature_difference) is not None:
        values = layer["temperature_difference"]
        kind, what = units.TEMPERATURE_DIFFERENCE, "potential temperature difference"
        yield _minimum(inputs, "min_temperature_difference", least, kind, what, values)


def _counts(inputs: Inputs, rules: Sequence[Rule]) -> xr.Dataset:
    """Counts for each site, among the records that have an observed flux, so that padding adds nothing."""
    fluxes = [values for name in OBSERVED if (values := observed(inputs, name)) is not None]
    start = xr.Variable((), not fluxes)
    for values in fluxes:
        start = start | values.notnull()
    for rule in rules:
        start = start.set_dims({**start.sizes, **rule.passes.sizes})

    def total(records: xr.Variable) -> xr.Variable:
        return records.sum([dim for dim in records.dims if dim not in (SITE, inputs.vertical)])

    left = [start]
    for rule in rules:
        left.append(left[-1] & rule.passes)
    columns = {
        "failed": ("records that fail this rule", [start & ~rule.passes for rule in rules]),
        "removed": ("records that fail this rule and none before", [a & ~b for a, b in pairwise(left)]),
        "remaining": ("records that pass this rule and all before", left[1:]),
    }
    table = xr.Dataset(
        coords={"rule": [rule.name for rule in rules], "description": ("rule", [r.text for r in rules])},
        attrs={"counted": "records with an observed flux" if fluxes else "all records"} | stored_attributes(),
    )
    for name, (long_name, column) in columns.items():
        counts = xr.Variable.concat([total(records) for records in column], "rule").transpose(..., "rule")
        table[name] = (counts.dims, counts.data, {"long_name": long_name})
    return table.assign_coords(
        {
            dim: inputs.ds.variables[dim]
            for dim in start.dims
            if dim in table.dims and dim in inputs.ds.xindexes
        }
    )


def layer_method(name: object) -> str:
    """The `method` of `screen` whose differences are across the layer that fluxes by the method `name` take."""
    return "gradient" if name in METHODS and not METHODS[str(name)].from_surface else "bulk"


def screen(call: Call, limits: Limits, counts: bool) -> xr.DataArray | xr.Dataset:
    """See `ds.mo.screen`."""
    inputs, rules = call.source, list(_rules(call, limits))
    if not rules:
        raise XmoError('screen() needs at least one rule, such as min_friction_velocity="0.1 m/s".')
    if counts:
        return _counts(inputs, rules)
    keep = rules[0].passes
    for rule in rules[1:]:
        keep = keep & rule.passes
    attrs = {"long_name": "record passes all rules", "rules": "; ".join(rule.text for rule in rules)}
    return xr.DataArray(keep.data, inputs.coords(keep.dims), keep.dims, "keep", attrs)
