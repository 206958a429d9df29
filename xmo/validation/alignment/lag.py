"""A warning where a model's flux follows the tower's best on another clock, or with the other sign."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xmo.errors import Advice, phrase, warn
from xmo.labelled.clock import HOUR
from xmo.labelled.series import whole_series
from xmo.physics.arrays import Array
from xmo.validation.alignment.intervals import Intervals, weighted_mean, weights

#: No clock is further from UTC.
_LONGEST_LAG = 14 * HOUR
#: Longer intervals do not resolve the day.
_LONGEST_INTERVAL = 6 * HOUR
_FEWEST, _MOST = 24, 4000
#: A correlation has to be this strong to say anything, and to gain this much from a lag.
_TELLING, _LEAST_GAIN = 0.3, 0.005
_ON_LAND = phrase("{}.", Advice("land=True", "--model-option land=true"))


def _correlation(x: Array, y: Array) -> float:
    both = np.isfinite(x) & np.isfinite(y)
    if both.sum() < _FEWEST or not (np.ptp(x[both]) and np.ptp(y[both])):
        return np.nan
    return float(np.corrcoef(x[both], y[both])[0, 1])


@dataclass(frozen=True)
class LagCheck:
    """Passes the averaged estimates through, so that lazy data are checked as they are read."""

    subject: str
    flux: str
    #: For each group of sites, the tower's records and the shared intervals.
    records: Sequence[Intervals]
    shared: Sequence[Intervals]
    coverage: float

    def __call__(self, estimate: Array, observation: Array, group: Array, site: Array) -> Array:
        outer = estimate.shape[:-1]
        observation = np.broadcast_to(observation, outer + observation.shape[-1:])
        group, site = np.broadcast_to(group, outer), np.broadcast_to(site, outer)
        for place in np.ndindex(outer):
            if doubt := self._doubt(estimate[place], observation[place], int(group[place])):
                start = f"At {site[place]}, the" if site[place] else "The"
                warn(f"{start} {self.flux} of {self.subject} " + doubt)
        return estimate

    def _doubt(self, estimate: Array, observation: Array, group: int) -> str | None:
        records, shared = self.records[group], self.shared[group]
        estimate = estimate[shared.positions]
        if estimate.size and np.isnan(estimate).all():
            return "has no value in the common period. If its cell is at sea, open the model with " + _ON_LAND

        def observed_at(intervals: Intervals, lag: int) -> Array:
            shares = weights(records, intervals.shifted(-lag), whole=True)
            return weighted_mean(shares, observation, self.coverage)[intervals.positions]

        paired = np.flatnonzero(np.isfinite(estimate + observed_at(shared, 0)))
        if paired.size < _FEWEST:
            return None
        # Drawn at random, since a fixed stride could meet the same hours of every day.
        sample = np.sort(np.random.default_rng(0).permutation(paired)[:_MOST])
        estimate, shared = estimate[sample], shared.take(sample)
        stride = max(1, HOUR // 2 // records.length) * records.length
        count = _LONGEST_LAG // stride if shared.length <= _LONGEST_INTERVAL else 0
        lags = stride * np.arange(-count, count + 1)
        r = np.array([_correlation(estimate, observed_at(shared, lag)) for lag in lags.tolist()])
        if np.isnan(now := r[count]):
            return None
        lag, best = lags[np.nanargmax(r)], np.nanmax(r)
        if -now > max(best, _TELLING):
            return (
                f"runs against the observed one (r = {now:.2f}), and xmo's heat fluxes are positive upward. Check its "
            ) + phrase("sign, which {} sets.", Advice("positive= of open_model", "--model-option positive="))
        noise = 2 * (1 - best**2) / np.sqrt(sample.size)
        if best < _TELLING or best - now < max(_LEAST_GAIN, noise):
            return None
        return (
            f"correlates best with the observed one at a lag: it comes {abs(lag) / HOUR:g} h "
            f"{'late' if lag > 0 else 'early'} (r = {best:.3f}, against {now:.3f} as it is scored). Check the "
            "utc_offset of both, and whether their stamps mark the start or the end of an interval. If those are "
            "right, the lag is the model's own."
        )


def checked(
    check: LagCheck,
    estimate: xr.Variable,
    observation: xr.Variable,
    *,
    dim: Hashable,
    group: xr.Variable,
    site: xr.Variable,
) -> xr.Variable:
    """`estimate`, which is on the shared intervals, held against the `observation` on the tower's own."""
    if dim not in observation.dims or not {*observation.dims, *site.dims} <= set(estimate.dims):
        return estimate
    if observation.chunks is not None:
        observation = whole_series(observation, dim, observation.sizes)
    own = f"{dim} of the tower"
    result = xr.apply_ufunc(
        check,
        estimate,
        xr.Variable([own if name == dim else name for name in observation.dims], observation.data),
        group,
        site,
        input_core_dims=[[dim], [own], [], []],
        output_core_dims=[[dim]],
        dask="parallelized",
        dask_gufunc_kwargs={"allow_rechunk": True, "meta": np.empty(0)},
    )
    result.attrs = estimate.attrs
    return result.transpose(*estimate.dims)
