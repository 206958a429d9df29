"""The scores, each a formula in the moments of observations and estimates."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from xmo.physics.arrays import Array
from xmo.validation import moments as m

#: A spread below this share of the mean is rounding, and the values are taken as constant.
_CONSTANT = 1e-13


class Sample:
    """Means, variances and the covariance of observations x, estimates y and errors e; NaN if there are none."""

    def __init__(self, moments: Array) -> None:
        self.observed, self.n = moments[m.OBSERVED], moments[m.N]
        self.x, self.y, self.e, self.absolute = np.where(self.n > 0, moments[m.MEANS], np.nan)
        xx, yy, xy, ee = moments[m.PRODUCTS] / self.n
        self.xx = np.where(xx <= np.square(_CONSTANT * self.x), 0, xx)
        self.yy = np.where(yy <= np.square(_CONSTANT * self.y), 0, yy)
        self.xy = np.where((self.xx == 0) | (self.yy == 0), 0, xy)
        self.ee = np.maximum(ee, 0)
        self.mean_square_error = self.ee + np.square(self.e)
        self.r = np.clip(self.xy / np.sqrt(self.xx * self.yy), -1, 1)
        self.slope = self.xy / self.xx

    @property
    def orthogonal_slope(self) -> Array:
        """The major axis of the scatter, in whichever of its two forms does not cancel."""
        excess = self.yy - self.xx
        root = np.hypot(excess, 2 * self.xy)
        return np.where(excess < 0, 2 * self.xy / (root - excess), (root + excess) / (2 * self.xy))

    @property
    def kge(self) -> Array:
        spread, mean = np.sqrt(self.yy / self.xx), self.y / self.x
        return 1 - np.sqrt(np.square(self.r - 1) + np.square(spread - 1) + np.square(mean - 1))


class Score(NamedTuple):
    """One variable of a table of scores."""

    long_name: str
    formula: Callable[[Sample], Array]
    #: The range of its values, or None if it takes no confidence interval.
    limits: tuple[float, float] | None = (-np.inf, np.inf)


_POSITIVE = (0, np.inf)
_UP_TO_ONE = (-np.inf, 1)

SCORES = {
    "n": Score("number of records scored", lambda s: s.n, None),
    "coverage": Score(
        "share of the usable observations that have an estimate", lambda s: s.n / s.observed, None
    ),
    "mae": Score("mean absolute error", lambda s: s.absolute, _POSITIVE),
    "bias": Score("mean of estimate minus observation", lambda s: s.e),
    "rmse": Score("root-mean-square error", lambda s: np.sqrt(s.mean_square_error), _POSITIVE),
    "centered_rmse": Score("root-mean-square error without the bias", lambda s: np.sqrt(s.ee), _POSITIVE),
    "r": Score("Pearson correlation", lambda s: s.r, (-1, 1)),
    "slope": Score("slope of the ordinary least-squares line", lambda s: s.slope),
    "intercept": Score("intercept of the ordinary least-squares line", lambda s: s.y - s.slope * s.x),
    "orthogonal_slope": Score("slope of the orthogonal regression line", lambda s: s.orthogonal_slope),
    "orthogonal_intercept": Score(
        "intercept of the orthogonal regression line", lambda s: s.y - s.orthogonal_slope * s.x
    ),
    "nse": Score("Nash-Sutcliffe efficiency", lambda s: 1 - s.mean_square_error / s.xx, _UP_TO_ONE),
    "kge": Score("Kling-Gupta efficiency", lambda s: s.kge, _UP_TO_ONE),
    "observed_mean": Score("mean of the observations scored", lambda s: s.x, None),
    "observed_std": Score("standard deviation of the observations scored", lambda s: np.sqrt(s.xx), None),
    "estimated_mean": Score("mean of the estimates scored", lambda s: s.y, None),
    "estimated_std": Score("standard deviation of the estimates scored", lambda s: np.sqrt(s.yy), None),
}


def score(moments: Array, scores: Mapping[str, Score]) -> dict[str, Array]:
    """The scores of some moments. One that is undefined, such as r of a constant, is NaN."""
    with np.errstate(all="ignore"):
        sample = Sample(moments)
        values = {name: item.formula(sample) for name, item in scores.items()}
    return {name: np.where(np.isfinite(value), value, np.nan) for name, value in values.items()}
