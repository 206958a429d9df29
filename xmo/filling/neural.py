"""A small neural network that learns all fluxes of a tower at once.

It is written out because scikit-learn's takes neither targets with gaps, nor Huber's loss, nor noise on its inputs,
and each of those is needed.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from xmo.physics.arrays import Array

_HIDDEN = (64, 32)
_BATCH = 256
#: Adam's step at its largest, and the decay of the weights in units of the step.
_RATE, _DECAY = 0.012, 0.3
#: Errors beyond this, in standard deviations of the target, count as in an MAE.
_HUBER = 0.3
#: Noise on the features, in their standard deviations. It keeps the network smooth.
_NOISE = 0.1


@dataclass(frozen=True)
class _Layers:
    """Weights and biases, as views of one vector, on which Adam works in a single step."""

    vector: Array
    weights: list[Array]
    biases: list[Array]

    @classmethod
    def zeros(cls, widths: tuple[int, ...]) -> "_Layers":
        sizes = [(inputs + 1) * outputs for inputs, outputs in pairwise(widths)]
        vector = np.zeros(sum(sizes), np.float32)
        parts = np.split(vector, np.cumsum(sizes)[:-1])
        blocks = [part.reshape(-1, width) for part, width in zip(parts, widths[1:], strict=True)]
        return cls(vector, [block[:-1] for block in blocks], [block[-1] for block in blocks])

    def activations(self, features: Array) -> list[Array]:
        """The features, the rectified hidden layers, and the output."""
        layers = [features]
        for weights, biases in zip(self.weights, self.biases, strict=True):
            layers.append(layers[-1] @ weights + biases)
            if len(layers) <= len(_HIDDEN) + 1:
                np.maximum(layers[-1], 0, out=layers[-1])
        return layers

    def backpropagate(self, activations: list[Array], error: Array, gradient: "_Layers") -> None:
        """Put into `gradient` that of a loss whose derivative by the output is `error`."""
        ones = np.ones(len(error), np.float32)
        for layer in reversed(range(len(self.weights))):
            np.matmul(activations[layer].T, error, out=gradient.weights[layer])
            np.matmul(ones, error, out=gradient.biases[layer])
            if layer:
                error = error @ self.weights[layer].T * (activations[layer] > 0)


def fitted(features: Array, targets: Array, records: Array, steps: int, seed: int) -> Array:
    """Learn the (records, targets), which may have gaps, from some `records`, and predict them for all.

    Features and targets are standardized, and float32.
    """
    random = np.random.default_rng(seed)
    widths = (features.shape[1], *_HIDDEN, targets.shape[1])
    network, gradient = _Layers.zeros(widths), _Layers.zeros(widths)
    for weights, spread in zip(network.weights, (0.1, 0.15, 0.05), strict=True):
        weights[:] = spread * random.standard_normal(weights.shape)
    mean, square = np.zeros_like(network.vector), np.zeros_like(network.vector)
    noise = _NOISE * random.standard_normal((17 * _BATCH, features.shape[1]), np.float32)
    counts, targets = np.isfinite(targets) / np.float32(_BATCH), np.nan_to_num(targets)
    batches, offsets = random.choice(records, (steps, _BATCH)), random.integers(16 * _BATCH, size=steps)
    for step, (batch, offset) in enumerate(zip(batches, offsets, strict=True), 1):
        activations = network.activations(features.take(batch, axis=0) + noise[offset : offset + _BATCH])
        error = (activations[-1] - targets.take(batch, axis=0)).clip(-_HUBER, _HUBER) * counts.take(
            batch, axis=0
        )
        network.backpropagate(activations, error, gradient)
        mean += 0.1 * (gradient.vector - mean)
        square += 0.01 * (gradient.vector**2 - square)
        rate = _RATE * min(1, step / 30, 2 * (1 - step / steps))
        change = mean / (np.sqrt(square / (1 - 0.99**step)) + 1e-8) + _DECAY * network.vector
        np.subtract(network.vector, rate * change, out=network.vector)
    return network.activations(features)[-1]
