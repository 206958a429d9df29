"""Regressions of one tower's fluxes on its weather, in which no record is predicted by a fit that saw it.

Predictors have the shape (predictors, records). A target is NaN where it may not be trained on.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from xmo.calibration.regression.stages import sample
from xmo.physics.arrays import Array
from xmo.validation.trees import Trees

CLUSTERS = 27
#: The fewest records that a line is fitted to.
MIN_RECORDS = 20
#: Clusters are found in a seeded sample of at most this many training records.
_SAMPLE = 4000
#: In squared standard deviations. It holds a slope at zero where a cluster, say of nights, has no spread.
_RIDGE = 0.1
#: A quarter of scikit-learn's rounds on a sample of the records, which takes a fifth of the time.
TREES = Trees(rounds=25, learning_rate=0.25, bins=63)
#: That sample has this share of the training records, and at least this many.
_TREE_SHARE, _TREE_SAMPLE = 0.25, 6000


def _splits(fold: Array) -> Iterator[tuple[Array, Array]]:
    """The positions to train on and those to predict, for each fold."""
    for label in np.unique(fold):
        yield np.flatnonzero(fold != label), np.flatnonzero(fold == label)


def _line(x: Array, y: Array, new: Array) -> Array:
    """The least-squares prediction at `new`."""
    if y.size < MIN_RECORDS:
        return np.full(new.shape[1], np.nan)
    center = x.mean(axis=1, keepdims=True)
    x = x - center
    gram = x @ x.T
    # A predictor that is constant but for rounding gets no slope.
    scale = np.sqrt(np.diag(gram))
    scale = np.where(scale > 1e-9 * np.abs(center[:, 0]) * np.sqrt(y.size), scale, np.inf)
    slopes = np.linalg.lstsq(gram / np.outer(scale, scale), x @ (y - y.mean()) / scale, rcond=1e-10)[0]
    return y.mean() + (slopes / scale) @ (new - center)


def linear(predictors: Array, targets: Sequence[Array], fold: Array) -> list[Array]:
    """Each target by ordinary least squares with an intercept."""
    predictions = [np.full(fold.size, np.nan) for _ in targets]
    for train, test in _splits(fold):
        for target, prediction in zip(targets, predictions, strict=True):
            known = train[np.isfinite(target[train])]
            prediction[test] = _line(predictors.take(known, 1), target[known], predictors.take(test, 1))
    return predictions


def _cluster_lines(x: Array, y: Array, labels: Array, new: Array, new_labels: Array) -> Array:
    """The prediction by a line in each cluster, or by one line through all where a cluster is too small."""

    def summed(weights: Array) -> Array:
        return np.bincount(labels, weights, minlength=CLUSTERS)

    counts = np.bincount(labels, minlength=CLUSTERS)
    center = np.array([summed(row) for row in (*x, y)]) / np.maximum(counts, 1)
    *about, residual = np.vstack([x, y]) - center.take(labels, 1)
    gram = np.array([[summed(a * b) for a in about] for b in about]).T + _RIDGE * np.eye(len(x))
    slopes = np.linalg.solve(gram, np.array([[summed(a * residual) for a in about]]).T)[..., 0]
    at = center.take(new_labels, 1)
    local = at[-1] + (slopes[new_labels].T * (new - at[:-1])).sum(axis=0)
    thin = counts[new_labels] < MIN_RECORDS
    if thin.any():
        local[thin] = _line(x, y, new[:, thin])
    return local


def clustered(predictors: Array, targets: Sequence[Array], fold: Array) -> list[Array]:
    """Each target by k-means on the standardised predictors, and a line on all of them in each cluster."""
    from scipy.cluster.vq import kmeans, vq

    predictions = [np.full(fold.size, np.nan) for _ in targets]
    trainable: Array = np.isfinite(np.array(targets)).sum(axis=0) > 0
    for others, test in _splits(fold):
        train = others[trainable[others]]
        if train.size < CLUSTERS:
            continue
        seen = predictors.take(train, 1)
        spread = seen.std(axis=1, keepdims=True)
        scaled = (predictors - seen.mean(axis=1, keepdims=True)) / np.where(spread > 1e-9, spread, 1)
        points = np.ascontiguousarray(scaled.T)
        drawn = points[np.random.default_rng(0).choice(train, min(train.size, _SAMPLE), replace=False)]
        centers = kmeans(drawn, drawn[:CLUSTERS], thresh=1e-3, check_finite=False)[0]
        labels = vq(points, centers, check_finite=False)[0].astype(np.intp)
        for target, prediction in zip(targets, predictions, strict=True):
            known = train[np.isfinite(target[train])]
            prediction[test] = _cluster_lines(
                scaled.take(known, 1), target[known], labels[known], scaled.take(test, 1), labels[test]
            )
    return predictions


def boosted(predictors: Array, targets: Sequence[Array], fold: Array) -> list[Array]:
    """Each target by boosted regression trees. The predictors may have gaps."""
    predictions = [np.full(fold.size, np.nan) for _ in targets]
    for train, test in _splits(fold):
        for target, prediction in zip(targets, predictions, strict=True):
            known = train[np.isfinite(target[train])]
            if known.size >= MIN_RECORDS:
                known = known[
                    sample(np.ones((1, known.size), bool), max(_TREE_SAMPLE, _TREE_SHARE * known.size))
                ]
                prediction[test] = TREES.fit(predictors[:, known].T, target[known])(predictors[:, test].T)
    return predictions
