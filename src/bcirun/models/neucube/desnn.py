"""The deSNNs read-out: an output neuron for each training row, and the nearest one wins."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from bcirun.models.neucube.simulation import Activity

Floats = NDArray[np.float64]
Labels = NDArray[np.int64]


def final_weights(
    activity: Activity, n_times: int, alpha: float, mod: float, drift: float
) -> Floats:
    """The weights (n_rows, n_neurons) of each row's output neuron when the row ends.

    A weight starts at alpha * mod^rank with its neuron's first spike, where rank counts the neurons
    that fired in earlier steps. In each later step it moves by +drift with a spike, and by -drift
    without. A neuron that never fires keeps a weight of 0.
    """
    weights = drift * (2.0 * (activity.counts - 1) - (n_times - 1 - activity.first))
    for row, first in enumerate(activity.first):
        n_first_spikes = np.bincount(first)
        weights[row] += (alpha * mod ** (n_first_spikes.cumsum() - n_first_spikes))[first]
    return np.where(activity.counts > 0, weights, 0)


def merged(weights: Floats, labels: Labels, within: float) -> tuple[Floats, Labels]:
    """Average each neuron, in turn, into the nearest of its class, if nearer than `within`."""
    weights = weights.copy()
    kept = np.zeros(len(weights), bool)
    for new in range(len(weights)):
        peers = np.flatnonzero(kept & (labels == labels[new]))
        distances = np.linalg.norm(weights[peers] - weights[new], axis=1)
        if len(peers) and distances.min() < within:
            nearest = peers[distances.argmin()]
            weights[nearest] = (weights[nearest] + weights[new]) / 2
        else:
            kept[new] = True
    return weights[kept], labels[kept]


def class_scores(weights: Floats, outputs: Floats, labels: Labels) -> Floats:
    """Shares in inverse proportion to the distance to each class's nearest output neuron."""
    distances = cdist(weights, outputs)
    nearest = [distances[:, labels == label].min(axis=1) for label in range(labels.max() + 1)]
    closeness = 1 / np.maximum(np.column_stack(nearest), 1e-100)
    return closeness / closeness.sum(axis=1, keepdims=True)
