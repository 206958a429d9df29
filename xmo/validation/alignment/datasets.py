"""`aligned`, which `compare`, `evaluate`, `split_error`, the figures and the report all call."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xmo.errors import XmoError, phrase, warn
from xmo.labelled import variables
from xmo.labelled.clock import HOUR, SECOND
from xmo.labelled.inputs import Inputs
from xmo.labelled.matching import is_model, of_site
from xmo.labelled.observations import observed, on_records, selection
from xmo.labelled.results import ALIGNMENT, ROLE
from xmo.labelled.vocabulary import GAP_FILLED_SUFFIX, OBSERVED, TERMS, input_attributes
from xmo.physics.arrays import Array
from xmo.validation.alignment import lag
from xmo.validation.alignment.averaging import Averaging
from xmo.validation.alignment.clocks import Timing
from xmo.validation.alignment.intervals import Intervals, shared_intervals, weights
from xmo.validation.scoring.groups import SITE

#: The least part of an interval that must have values. An hour then needs both of its half-hours.
COVERAGE = 0.9
_LONGEST_TO_CLOSE = 3 * HOUR
#: The flux that tells the time best comes first.
_CLOCK_FLUXES = ("sensible_heat_flux", "latent_heat_flux", "friction_velocity")


class Aligned(NamedTuple):
    """The arguments of a call, on the shared intervals."""

    ds: xr.Dataset
    estimates: Any
    keywords: dict[str, Any]
    where: Any
    by: Any


def aligned(
    ds: xr.Dataset,
    estimates: Any,
    keywords: Mapping[str, Any],
    align: Any,
    *,
    where: Any = None,
    by: Any = None,
    bowen: bool = False,
    with_state: bool = False,
) -> Aligned:
    """A tower and its estimates on the tower's clock, over the intervals of the coarsest, in the common period.

    `estimates` is one set, or a dict of sets and of keywords for `fluxes`. Only their fluxes are kept, unless
    `with_state`. The tower's attribute `xmo_alignment` says what was done. Without `align`, nothing changes.
    """
    coverage = _least_coverage(align)
    named = isinstance(estimates, Mapping) and not isinstance(estimates, xr.Dataset)
    given = dict(estimates) if named else {None: estimates}
    subjects = {name: "the estimates" if name is None else f"the estimates {name!r}" for name in given}
    models = {
        subjects[name]: _at_sites(ds, value, subjects[name], with_state)
        for name, value in given.items()
        if coverage is not None and isinstance(value, xr.Dataset | xr.DataArray)
    }
    if coverage is None or not models:
        return Aligned(ds, estimates, dict(keywords), where, by)

    plan = _Plan.of(ds, models, coverage)
    if bowen and (longest := max(plan.shared, key=lambda own: own.length)).length > _LONGEST_TO_CLOSE:
        raise XmoError(
            "{bowen=} closes the energy balance by the hours of the day, which means over {} do not have. Close it "
            "first, and call the method on ds.mo.close_energy_balance().",
            _period(longest),
            bowen=True,
        )
    inputs = Inputs(ds, {name: value for name, value in keywords.items() if name in OBSERVED})
    measured = {name: values for name in OBSERVED if (values := observed(inputs, name)) is not None}
    tower, kept = plan.tower(ds, keywords, measured, where)
    for name, value in given.items():
        subject = subjects[name]
        if subject in models:
            given[name] = plan.model(models[subject], subject, measured)
        else:
            given[name] = plan.argument(ds, value)
    others = plan.argument(ds, {name: value for name, value in keywords.items() if name not in measured})
    return Aligned(tower, given if named else given[None], others, kept, plan.argument(ds, by))


def _least_coverage(align: Any) -> float | None:
    if align is None or isinstance(align, bool | np.bool_):
        return COVERAGE if align else None
    if not isinstance(align, int | float | np.number) or not 0 < align <= 1:
        raise XmoError(
            f"align= takes True, or the least part of an interval that must have values, such as 0.5; got {align!r}."
        )
    return float(align)


def _fluxes(model: xr.Dataset) -> dict[str, Hashable]:
    """The variable of each flux that a model has."""
    found = Inputs(model)
    return {flux: names[0] for flux in _CLOCK_FLUXES if (names := found.candidates(flux)[0])}


def _at_sites(ds: xr.Dataset, given: xr.Dataset | xr.DataArray, subject: str, with_state: bool) -> xr.Dataset:
    """The estimates at the Dataset's sites, in their order."""
    model = given.to_dataset(name=given.name or "unnamed") if isinstance(given, xr.DataArray) else given
    model = of_site(ds, model, subject)
    if ds.sizes.get(SITE, 1) > 1 and SITE not in model.dims:
        raise XmoError(
            f"The Dataset has several sites, and {subject} are of one place. Open the model with at=ds."
        )
    if SITE in ds.dims and SITE in model.dims:
        places = xr.DataArray(np.arange(model.sizes[SITE]), model[SITE].coords, SITE)
        model = model.isel({SITE: variables.align(ds, places, subject).values})
    if with_state or not _fluxes(model):
        return model
    wanted = {"utc_offset", "averaging_period"}.union(*(Inputs(model).candidates(n)[0] for n in OBSERVED))
    return model.drop_vars(set(model.data_vars) - wanted)


def _is_own_result(model: xr.Dataset) -> bool:
    """Whether xmo computed the estimates from a tower, whose clock they then have."""
    return not is_model(model) and any(ROLE in array.attrs for array in model.data_vars.values())


def _shift(tower: Timing, model: Timing, site: int, ds: xr.Dataset, subject: str) -> int:
    """What to add to the model's times. One that states no clock is on the tower's."""
    ours, theirs = tower.offset_at(site), model.offset_at(site)
    if np.isnan(theirs):
        return 0
    if np.isnan(ours):
        name = ds[SITE].values[site] if SITE in ds.dims else "the tower"
        zone = f"UTC{theirs / HOUR:+g}".removesuffix("+0")
        raise XmoError(
            f"Cannot align {subject}, which are on {zone}: the clock of {name} is unknown. Give the hours by which "
            + phrase("its times are ahead of UTC, as in {utc_offset=} when you open it, ", utc_offset=-5)
            + "in a column utc_offset of the table of sites, or with ds.assign(utc_offset=-5)."
        )
    return int(ours - theirs)


def _date(ticks: Array) -> Array:
    return np.asarray(ticks, np.int64).astype("M8[us]").astype("M8[ns]")


def _span(series: Intervals) -> str:
    if not series.starts.size:
        return "no records"
    return " to ".join(str(_date(t))[:16].replace("T", " ") for t in (series.starts[0], series.ends[-1]))


def _period(series: Intervals) -> str:
    minutes = series.length / (60 * SECOND)
    if 28 <= minutes / 1440 <= 31:
        return "a month"
    return f"{minutes / 1440:g} d" if minutes >= 1440 else f"{minutes:g} min"


def _check_covered(tower: Timing, averaging: Averaging, shared: list[Intervals]) -> None:
    """Refuse records too sparse to fill any interval, which would score n = 0."""
    most, doubt = max(shares.sum(axis=1).max() for shares in averaging.shares), tower.doubt()
    if most < averaging.coverage - 1e-9:
        period = _period(max(shared, key=lambda own: own.length))
        problem = (
            f"Cannot align: the tower's records cover at most {100 * most:.0f} % of any interval of {period}."
        )
        fix = (
            f"If such samples are to stand for the whole interval, pass align={np.floor(100 * most) / 100:g}."
        )
        raise XmoError(" ".join(filter(None, [problem, doubt, fix if most >= 0.01 else None])))
    if doubt and averaging.coverage >= COVERAGE:
        warn(doubt)


@dataclass(frozen=True)
class _Plan:
    """How each Dataset gets to the shared intervals. Lists have an item for each group of like sites."""

    starts: Array
    shared: list[Intervals]
    records: list[Intervals]
    of_tower: Averaging
    of_models: Mapping[str, Averaging]
    #: The names of the sites, for messages.
    sites: xr.Variable
    note: str

    @staticmethod
    def of(ds: xr.Dataset, models: Mapping[str, xr.Dataset], coverage: float) -> "_Plan":
        tower = Timing.of(ds, "the Dataset")
        timings = {subject: Timing.of(model, subject) for subject, model in models.items()}
        for subject, timing in timings.items():
            model = models[subject]
            if timing.offset.isnull().any() and not (is_model(model) or _is_own_result(model)):
                warn(
                    f"There is no utc_offset in {subject}, so their times are taken to be on the tower's clock. If "
                    "they are in UTC, say so with .assign_coords(utc_offset=0)."
                )
        keys = [
            b"".join(timing.key(site) for timing in (tower, *timings.values()))
            for site in range(ds.sizes.get(SITE, 1))
        ]
        kinds = list(dict.fromkeys(keys))
        examples = [keys.index(kind) for kind in kinds]
        numbers = [kinds.index(key) for key in keys]
        group = xr.Variable(SITE, numbers) if SITE in ds.dims else xr.Variable((), 0)

        records = [tower.intervals(site) for site in examples]
        if any(own.starts.size and not own.length for own in records):
            raise XmoError("Cannot align to a Dataset of instants. Call the method on the tower's Dataset.")
        shifts = {
            subject: [_shift(tower, timing, site, ds, subject) for site in examples]
            for subject, timing in timings.items()
        }
        theirs = {
            subject: [
                timing.intervals(s).shifted(by) for s, by in zip(examples, shifts[subject], strict=True)
            ]
            for subject, timing in timings.items()
        }
        shared = [
            shared_intervals(own, [each[i] for each in theirs.values()]) for i, own in enumerate(records)
        ]
        starts = np.unique(np.concatenate([own.starts for own in shared]))
        if not starts.size:
            spans = "; ".join(f"{subject} from {_span(own[0])}" for subject, own in theirs.items())
            raise XmoError(
                f"There is no common period. On the tower's clock, its records run from {_span(records[0])}; {spans}."
            )
        shared = [
            own._replace(positions=starts.searchsorted(own.starts), axis_size=starts.size) for own in shared
        ]

        def averaging(dim: Hashable, series: list[Intervals], whole: bool) -> Averaging:
            shares = [weights(own, target, whole=whole) for own, target in zip(series, shared, strict=True)]
            return Averaging(dim, shares, group, coverage)

        of_tower = averaging(tower.dim, records, whole=True)
        _check_covered(tower, of_tower, shared)
        return _Plan(
            starts,
            shared=shared,
            records=records,
            of_tower=of_tower,
            of_models={name: averaging(timings[name].dim, own, whole=False) for name, own in theirs.items()},
            sites=xr.Variable(group.dims, ds[SITE].values.astype(str) if group.ndim else ""),
            note=_note(shared, theirs, shifts, coverage),
        )

    def _dataset(
        self, old: xr.Dataset, dim: Hashable, averaged: Mapping[Hashable, xr.Variable]
    ) -> xr.Dataset:
        """`old` with the averaged variables in place of those along `dim`."""
        new = old.drop_dims([dim]).assign_coords({dim: _date(self.starts)}).assign(averaged)
        new = new.set_coords([name for name in averaged if name in old.coords])
        return new if dim == self.of_tower.dim else new.rename({dim: self.of_tower.dim})

    def _by_site(self, values: list[Any], attrs: Mapping[str, str]) -> xr.Variable:
        group = self.of_tower.group
        return xr.Variable(group.dims, np.array(values)[group.values], dict(attrs))

    def tower(
        self, ds: xr.Dataset, keywords: Mapping[str, Any], measured: Mapping[str, xr.Variable], where: Any
    ) -> tuple[xr.Dataset, xr.DataArray | None]:
        """The tower, with only measured fluxes in its means; and the intervals of which enough passes `where`."""
        averaging, dim = self.of_tower, self.of_tower.dim
        stale = [name + suffix for name in measured for suffix in ("", GAP_FILLED_SUFFIX)]
        rest = ds.drop_vars([*stale, "averaging_period"], errors="ignore")
        averaged = averaging.of_dataset(rest, {k: v for k, v in keywords.items() if k not in measured})
        if (passes := selection(ds, where)) is not None:
            passes = passes if dim in passes.dims else passes.set_dims({**passes.sizes, dim: ds.sizes[dim]})
            kept = averaging.apply(xr.ones_like(passes, float).where(passes)).notnull()
        for name, values in measured.items():
            averaged[name] = averaging.apply(values) if dim in values.dims else values
            if passes is not None:
                averaged[name] = averaging.apply(values.where(passes)).where(kept, averaged[name])
            averaged[name].attrs = input_attributes(name, TERMS[name].kind.unit)
        minutes = [own.length / (60 * SECOND) for own in self.shared]
        if all(np.ptp(own.ends - own.starts) == 0 for own in self.shared if own.starts.size):
            averaged["averaging_period"] = self._by_site(minutes, {"units": "min"})
        tower = self._dataset(rest, dim, averaged).assign_coords(self._ends_of_sites(ds))
        notes = "\n".join(filter(None, [ds.attrs.get("xmo_notes"), self.note]))
        tower = tower.assign_attrs({ALIGNMENT: self.note, "xmo_notes": notes})
        if passes is None:
            return tower, None
        attrs = where.attrs if isinstance(where, xr.DataArray) else {}
        return tower, xr.DataArray(kept, Inputs(tower).coords(kept.dims), attrs=attrs)

    def _ends_of_sites(self, ds: xr.Dataset) -> dict[str, xr.Variable]:
        """An archive's `first_time` and `last_time`, moved to the shared intervals that they lie in."""
        moved = {}
        for name in {"first_time", "last_time"} & ds.coords.keys():
            old = ds.variables[name]
            times = old.values.astype("M8[us]").astype(np.int64).reshape(-1)
            for site, group in enumerate(self.of_tower.group.values.reshape(-1)):
                if (starts := self.shared[group].starts).size:
                    times[site] = starts[max(starts.searchsorted(times[site], side="right") - 1, 0)]
            moved[name] = xr.Variable(old.dims, _date(times).reshape(old.shape), old.attrs)
        return moved

    def model(self, model: xr.Dataset, subject: str, measured: Mapping[str, xr.Variable]) -> xr.Dataset:
        """The estimates, checked for a lag. They are read now if the tower is in memory: they are no larger."""
        averaging, doubted = self.of_models[subject], not _is_own_result(model)
        of_own_times = ["utc_offset", "averaging_period", "first_time", "last_time"]
        model = model.drop_vars(of_own_times, errors="ignore")
        if all(values.chunks is None for values in measured.values()):
            model = model.compute()
        averaged = {
            name: averaging.of_other(name, variable)
            for name, variable in model.data_vars.variables.items()
            if averaging.dim in variable.dims
        }
        result = self._dataset(model, averaging.dim, averaged)
        result.attrs = {key: value for key, value in model.attrs.items() if key != "utc_offset"}
        fluxes = [(flux, name) for flux, name in _fluxes(result).items() if flux in measured]
        for flux, name in fluxes[:1] if doubted else ():
            result[name] = lag.checked(
                lag.LagCheck(subject, flux, self.records, self.shared, averaging.coverage),
                result.variables[name],
                measured[flux],
                dim=self.of_tower.dim,
                group=averaging.group,
                site=self.sites,
            )
        return result

    def argument(self, ds: xr.Dataset, value: Any, name: Hashable = None) -> Any:
        """Any other argument of the call, with the DataArrays in it that run along the tower's times averaged."""
        if isinstance(value, dict):
            return {key: self.argument(ds, item, key) for key, item in value.items()}
        if isinstance(value, list | tuple) and any(isinstance(item, xr.DataArray) for item in value):
            return [self.argument(ds, item, name) for item in value]
        if not isinstance(value, xr.DataArray) or self.of_tower.dim not in value.dims:
            return value
        own = on_records(ds, value, f"{name or value.name}=") if set(value.dims) <= set(ds.dims) else value
        key = name if name in TERMS else "values"
        alone = variables.align(ds, own, f"{name}=").reset_coords(drop=True).to_dataset(name=key)
        averaged = self._dataset(alone, self.of_tower.dim, self.of_tower.of_dataset(alone, {}))
        return averaged[key].rename(value.name)


def _note(
    shared: list[Intervals],
    models: Mapping[str, list[Intervals]],
    shifts: Mapping[str, list[int]],
    coverage: float,
) -> str:
    periods = " or ".join(dict.fromkeys(_period(own) for own in shared if own.starts.size))
    sentences = [f"Records are means over {periods}, of which at least {100 * coverage:g} % has values."]
    for subject, groups in models.items():
        low, high = min(shifts[subject]) / HOUR, max(shifts[subject]) / HOUR
        hours = f"{low:+g}" if low == high else f"{low:+g} to {high:+g}"
        clock = f"were moved by {hours} h to" if low or high else "are on"
        kind = f"means over {_period(groups[0])}" if groups[0].length else "instants"
        sentences.append(f"The times of {subject}, which are {kind}, {clock} the tower's clock.")
    return " ".join(sentences)
