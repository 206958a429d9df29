"""Boosted regression trees: scikit-learn's, seeded and on one thread, so that a fit can be repeated to the bit."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from xmo.physics.arrays import Array

#: scikit-learn swaps the process's warning filters while it works. Two threads in it at once would lose the user's.
_ONE_AT_A_TIME = threading.Lock()


@cache
def _learner() -> tuple[Any, Any]:
    """The regressor, which takes a second to import, and the control of the threads that it brings."""
    from sklearn.ensemble import HistGradientBoostingRegressor
    from threadpoolctl import ThreadpoolController

    return HistGradientBoostingRegressor, ThreadpoolController().select(user_api="openmp")


@dataclass(frozen=True)
class Trees:
    """How to grow the trees. The defaults are scikit-learn's, without its early stop on a random split."""

    rounds: int = 100
    learning_rate: float = 0.1
    leaves: int = 31
    records_per_leaf: int = 20
    #: The share of the features that each split may choose from.
    feature_share: float = 1.0
    bins: int = 255
    seed: int = 0

    def fit(self, features: Array, target: Array, weights: Array | None = None) -> Callable[[Array], Array]:
        """The function from features to the expected target.

        `features` is (records, features), and may have gaps. Records without a target are left out. With none
        left, the function gives NaN.
        """
        known = np.isfinite(target)
        if not known.any():
            return lambda new: np.full(len(new), np.nan)
        features, target = _finite(features[known]), target[known]
        weights = None if weights is None else weights[known]
        varies = np.fmax.reduce(features) > np.fmin.reduce(features)
        if not varies.any():
            mean = np.average(target, weights=weights)
            return lambda new: np.full(len(new), mean)
        regressor, threads = _learner()
        model = regressor(
            max_iter=self.rounds,
            learning_rate=self.learning_rate,
            max_leaf_nodes=self.leaves,
            min_samples_leaf=self.records_per_leaf,
            max_features=self.feature_share,
            max_bins=self.bins,
            early_stopping=False,
            random_state=self.seed,
        )
        with _ONE_AT_A_TIME, threads.limit(limits=1):
            model.fit(features[:, varies], target, sample_weight=weights)

        def predict(new: Array) -> Array:
            with _ONE_AT_A_TIME, threads.limit(limits=1):
                return model.predict(_finite(new[:, varies])) if len(new) else np.empty(0)

        return predict


def _finite(values: Array) -> Array:
    return np.where(np.isinf(values), np.nan, values)
