"""Scores of a table of predictions. Many groups of rows are scored at once."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

SCORES = ("accuracy", "balanced_accuracy", "kappa", "f1", "precision", "recall", "roc_auc")

Codes = NDArray[np.intp]
Array = NDArray[np.float64]


class Verdicts(NamedTuple):
    """Predictions as numbers: class indices, and a column of scores for each class."""

    true: Codes
    predicted: Codes
    scores: Array
    positive: int | None

    @classmethod
    def of(cls, predictions: pd.DataFrame, classes: Sequence[str], positive: str | None) -> Self:
        index = pd.Index(classes)
        return cls(
            index.get_indexer(predictions["y_true"]),
            index.get_indexer(predictions["y_pred"]),
            np.column_stack([predictions[f"score_{name}"].to_numpy() for name in classes]),
            None if positive is None else list(classes).index(positive),
        )


def group_codes(*columns: NDArray[np.generic] | pd.Series) -> tuple[Codes, Codes]:
    """Each row's group, numbered by first appearance, and the first row of each group."""
    codes = np.zeros(len(columns[0]), np.intp)
    for column in columns:
        values, distinct = pd.factorize(column)
        codes = pd.factorize(codes * len(distinct) + values)[0]
    return codes, np.unique(codes, return_index=True)[1]


def confusion_by_group(verdicts: Verdicts, group: Codes) -> NDArray[np.intp]:
    """Counts of shape (n_groups, true class, predicted class)."""
    n = verdicts.scores.shape[1]
    cells = (group * n + verdicts.true) * n + verdicts.predicted
    return np.bincount(cells, minlength=(group.max() + 1) * n * n).reshape(-1, n, n)


def scores_by_group(verdicts: Verdicts, group: Codes) -> dict[str, Array]:
    """Each of SCORES, and `majority`, for each group. NaN where a score is undefined."""
    confusion = confusion_by_group(verdicts, group)
    hits = np.einsum("gcc->gc", confusion)
    actual, called = confusion.sum(axis=2), confusion.sum(axis=1)
    total = actual.sum(axis=1)
    accuracy, by_luck = hits.sum(axis=1) / total, (actual * called).sum(axis=1) / total**2
    per_class = {
        "f1": ratio(2 * hits, actual + called),
        # In a macro average, a class that is there but never called counts as 0.
        "precision": ratio(
            hits, called if verdicts.positive is not None else called + (called == 0) * actual
        ),
        "recall": ratio(hits, actual),
        "roc_auc": _one_against_rest_auc(verdicts, group, actual),
    }
    return {
        "accuracy": accuracy,
        "balanced_accuracy": mean_of_defined(per_class["recall"], axis=1),
        "kappa": ratio(accuracy - by_luck, 1 - by_luck),
        **{
            name: mean_of_defined(values, axis=1)
            if verdicts.positive is None
            else values[:, verdicts.positive]
            for name, values in per_class.items()
        },
        "majority": actual.max(axis=1) / total,
    }


def ratio(top: NDArray[np.number], bottom: NDArray[np.number]) -> Array:
    return np.divide(top, bottom, out=np.full(np.shape(top), np.nan), where=bottom > 0)


def mean_of_defined(values: Array, axis: int) -> Array:
    """NumPy's nanmean, without its warning where nothing is defined."""
    return ratio(np.nansum(values, axis), np.isfinite(values).sum(axis))


def mean_by_group(values: Array, group: Codes) -> Array:
    defined = np.isfinite(values)
    return ratio(np.bincount(group, np.where(defined, values, 0)), np.bincount(group, defined))


def _one_against_rest_auc(verdicts: Verdicts, group: Codes, actual: NDArray[np.intp]) -> Array:
    """Mann-Whitney's U over the number of pairs, with tied scores at their mean rank."""
    total = actual.sum(axis=1)
    rank_sums = np.empty(actual.shape)
    for label, scores in enumerate(verdicts.scores.T):
        order = np.lexsort((scores, group))
        ordered_group = group[order]
        changes = (np.diff(scores[order]) != 0) | (np.diff(ordered_group) != 0)
        tie = np.cumsum(np.append(0, changes))
        ranks = np.arange(1, len(order) + 1) - (np.cumsum(total) - total)[ordered_group]
        ranks = (np.bincount(tie, ranks) / np.bincount(tie))[tie]
        rank_sums[:, label] = np.bincount(ordered_group, ranks * (verdicts.true[order] == label))
    return ratio(rank_sums - actual * (actual + 1) / 2, actual * (total[:, None] - actual))
