"""Keep the features that have the largest Spearman correlation with the label."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from bcirun.core.diagnostics import FoldStatistics
from bcirun.core.errors import UserError
from bcirun.core.samples import Samples
from bcirun.core.steps import Step

_MAX_ROWS_TO_COUNT = 500


def spearman(x: NDArray[Any], y: NDArray[Any]) -> NDArray[np.float64]:
    """Spearman's correlation of each column of `x` with `y`. A constant column gives 0."""
    ranks, target = _centred_ranks(x), _centred_ranks(y[:, None])[:, 0]
    # The ranks are whole, so these sums are exact and equal correlations tie exactly.
    spread = np.sqrt(np.einsum("ij,ij->j", ranks, ranks) * (target @ target))
    return target @ ranks / np.maximum(spread, 1)


def _centred_ranks(x: NDArray[Any]) -> NDArray[np.float64]:
    """How many values of its column lie below each value, less how many lie above."""
    if len(x) <= _MAX_ROWS_TO_COUNT:
        return _count_ranks(np.ascontiguousarray(x, dtype=np.float64))
    from scipy.stats import rankdata

    return 2 * rankdata(x, axis=0).astype(np.float64) - (len(x) + 1)


@njit(cache=True)
def _count_ranks(x: NDArray[np.float64]) -> NDArray[np.float64]:
    """Comparing whole rows in pairs vectorises, which beats a sort of each short column."""
    ranks = np.zeros(x.shape)
    for row in range(len(x)):
        for other in range(row):
            for column in range(x.shape[1]):
                a, b = x[row, column], x[other, column]
                sign = 1.0 if a > b else -1.0 if a < b else 0.0
                ranks[row, column] += sign
                ranks[other, column] -= sign
    return ranks


@dataclass(eq=False)
class SpearmanSelection(Step):
    """Keeps the largest absolute correlations; of equal ones, the first.

    The label is the class's index in the task, so with three classes or more their order matters.
    """

    keep_per_row: float | None = None
    n_features: int | None = None

    needs_fit = uses_labels = selects = True

    def __post_init__(self) -> None:
        if (self.keep_per_row is None) == (self.n_features is None):
            raise UserError(
                f"features.keep_per_row={self.keep_per_row} and features.n_features="
                f"{self.n_features} each say how many features to keep. Set just one to null."
            )

    def fit(self, samples: Samples, seed: int) -> None:
        n_kept = self._n_kept(samples)
        strength = np.abs(spearman(samples.x, samples.y))
        self.chosen_ = np.sort(np.argsort(-strength, kind="stable")[:n_kept])
        self.names_ = samples.names

    def transform(self, samples: Samples) -> Samples:
        return samples.pick(self.chosen_)

    def dry_run(self, samples: Samples) -> Samples:
        """With `keep_per_row` the width depends on the fold, and this gives the greatest."""
        n_kept = self._n_kept(samples)
        return samples if self.n_features is None else samples.pick(np.arange(n_kept))

    def fold_statistics(self) -> FoldStatistics:
        return {"chosen_features": {self.names_[place]: 1 for place in self.chosen_.tolist()}}

    def _n_kept(self, samples: Samples) -> int:
        samples.require("features", "Spearman selection")
        available = len(samples.names)
        n_kept = self.n_features or 1
        if self.keep_per_row is not None:
            n_kept = max(round(min(self.keep_per_row * len(samples), available)), 1)
        if n_kept > available:
            raise UserError(
                f"features.n_features={n_kept} is more than the {available} features that there "
                f"are. Choose {available} or fewer."
            )
        return n_kept
