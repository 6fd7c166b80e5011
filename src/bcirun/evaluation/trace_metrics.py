"""The metrics of regression. Each is taken in each test fold, and for each trace.

Pooling the folds would bias r below 0: a fold whose trace is high is predicted by a model whose
training rows were low.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from bcirun.evaluation.grouping import Array, Codes, group_codes, mean_of_defined, ratio

N_BLOCKS = 20
"""Each subject's test rows are cut into this many blocks of time."""


class CodedTraces(NamedTuple):
    true: Array
    predicted: Array
    """Both are (n_rows, n_traces)."""
    fold: Codes
    """The same for one subject's rows in one fold of one repeat."""


class Sums(NamedTuple):
    """Each is (n_groups, n_traces). `t` is the true trace, and `p` the predicted one."""

    n: Array
    t: Array
    p: Array
    tt: Array
    pp: Array
    tp: Array
    squared_error: Array

    @classmethod
    def of(cls, traces: CodedTraces, group: Codes, n_groups: int = 0) -> "Sums":
        # Subtract each fold's first value: a constant becomes 0, and an offset loses no precision.
        _, first, fold = np.unique(traces.fold, return_index=True, return_inverse=True)
        t, p = (values - values[first][fold] for values in (traces.true, traces.predicted))
        terms = np.ones_like(t), t, p, t * t, p * p, t * p, (traces.true - traces.predicted) ** 2
        return cls._make(
            np.column_stack([np.bincount(group, column, n_groups) for column in term.T])
            for term in terms
        )

    def spread(self, total: Array, squares: Array) -> Array:
        """The sum of squares about the mean, and 0 where that is only rounding."""
        about_mean = squares - total**2 / np.maximum(self.n, 1)
        return np.where((about_mean > 1e-10 * squares) & (self.n > 1), about_mean, 0)


def pearson_r(sums: Sums) -> Array:
    """Undefined where the true trace is constant. A constant prediction scores 0."""
    true, predicted = sums.spread(sums.t, sums.tt), sums.spread(sums.p, sums.pp)
    r = ratio(sums.tp - sums.t * sums.p / np.maximum(sums.n, 1), np.sqrt(true * predicted))
    return np.where(true > 0, np.clip(np.nan_to_num(r), -1, 1), np.nan)


def r2(sums: Sums) -> Array:
    return 1 - ratio(sums.squared_error, sums.spread(sums.t, sums.tt))


def rmse(sums: Sums) -> Array:
    return np.sqrt(ratio(sums.squared_error, sums.n))


class TraceMetric(NamedTuple):
    label: str
    compute: Callable[[Sums], Array]


TRACE_METRICS = {
    "pearson_r": TraceMetric("Pearson r", pearson_r),
    "r2": TraceMetric("R²", r2),
    "rmse": TraceMetric("RMSE", rmse),
}


def time_blocks(predictions: pd.DataFrame) -> Codes:
    """Each row's block among its subject's, from 0. A moment has one block in every repeat."""
    subject, block = group_codes(predictions["subject"])[0], np.empty(len(predictions), np.intp)
    moment = predictions.groupby(["session", "run", "stop"]).ngroup().to_numpy()
    for number in range(subject.max() + 1):
        moments, rank = np.unique(moment[subject == number], return_inverse=True)
        block[subject == number] = rank * N_BLOCKS // len(moments)
    return block


def r_without_each_block(traces: CodedTraces, block: Codes) -> Array:
    """The mean r over folds and traces, with each block of time left out in turn: a jackknife."""
    fold = group_codes(traces.fold)[0]
    n_folds = int(fold.max()) + 1
    parts = np.array(Sums.of(traces, fold * N_BLOCKS + block, n_folds * N_BLOCKS))
    parts = parts.reshape(len(parts), n_folds, N_BLOCKS, -1)
    others = np.einsum("ob,sfbt->soft", 1 - np.eye(N_BLOCKS), parts)
    return mean_of_defined(pearson_r(Sums(*others)).reshape(N_BLOCKS, -1), axis=1)


def jackknife_variance(left_out: Array) -> float:
    defined = left_out[np.isfinite(left_out)]
    return float((len(defined) - 1) * defined.var()) if len(defined) > 1 else np.inf
