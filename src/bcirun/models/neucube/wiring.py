"""Small-world connections between the reservoir's neurons."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Network:
    """`sources`, `targets` and `weights` have an entry per connection, in order of source."""

    positions: Floats
    inputs: Indices
    sources: Indices
    targets: Indices
    weights: Floats

    def strongest(self, count: int) -> list[list[float]]:
        """[source, target, weight] of the connections with the largest absolute weights."""
        return [
            [
                int(self.sources[connection]),
                int(self.targets[connection]),
                round(float(self.weights[connection]), 3),
            ]
            for connection in np.argsort(-np.abs(self.weights), kind="stable")[:count]
        ]


def small_world(
    positions: Floats,
    inputs: Indices,
    rng: np.random.Generator,
    *,
    reach: float,
    probability: float,
    inhibitory: float,
    unit_mm: float | None,
) -> Network:
    """Join pairs within `reach` of the largest distance, each one way, and none into an input."""
    pairs, distances, grid_step = _neighbours(positions.astype(np.float64).tobytes(), reach)
    is_input = np.isin(np.arange(len(positions)), inputs)
    joined = np.flatnonzero(rng.random(len(pairs)) < probability)
    joined = joined[~is_input[pairs[joined]].all(axis=1)]
    first, other = pairs[joined].T
    forward = is_input[first] | ((rng.random(len(joined)) < 0.5) & ~is_input[other])
    sources, targets = np.where(forward, first, other), np.where(forward, other, first)
    signs = np.where((rng.random(len(joined)) < inhibitory) & ~is_input[sources], -1, 1)
    weights = signs * rng.random(len(joined)) * np.exp(-distances[joined] / (unit_mm or grid_step))
    order = np.argsort(sources * len(positions) + targets)
    return Network(positions, inputs, sources[order], targets[order], weights[order])


@lru_cache(maxsize=4)
def _neighbours(position_bytes: bytes, reach: float) -> tuple[Indices, Floats, float]:
    """The pairs within reach, their distances and the grid's step: the same in every fold."""
    positions = np.frombuffer(position_bytes).reshape(-1, 3)
    blocks = np.array_split(positions, len(positions) // 128 + 1)
    largest = max(cdist(block, positions).max() for block in blocks)
    pairs = KDTree(positions).query_pairs(reach * largest, output_type="ndarray")
    pairs = pairs[np.lexsort(pairs.T)]
    distances = np.linalg.norm(positions[pairs[:, 0]] - positions[pairs[:, 1]], axis=1)
    places = np.unique(positions, axis=0)
    return pairs, distances, float(np.median(KDTree(places).query(places, k=[2])[0]))
