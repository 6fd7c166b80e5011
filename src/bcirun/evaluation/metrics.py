"""The metrics of classification. Each scores many groups of rows at once.

To add one, write a function of a `Confusion` and list it in `METRICS`. It then has a column in
summary.csv, results.csv and the report, and a key in MLflow.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bcirun.evaluation.grouping import Array, Codes, mean_of_defined, ratio


class CodedPredictions(NamedTuple):
    """Predictions as numbers: class indices, and a column of scores for each class."""

    true: Codes
    predicted: Codes
    scores: Array
    positive: int | None
    """The class that precision, recall, F1 and AUC are for. With None, they average all classes."""


class Confusion:
    """A confusion matrix for each group of rows. `group` numbers each row's group, from 0."""

    def __init__(self, predictions: CodedPredictions, group: Codes) -> None:
        self.predictions, self.group = predictions, group
        n_classes = predictions.scores.shape[1]
        cells = (group * n_classes + predictions.true) * n_classes + predictions.predicted
        counts = np.bincount(cells, minlength=(group.max() + 1) * n_classes**2)
        self.counts = counts.reshape(-1, n_classes, n_classes)  # (group, true, predicted)
        self.n_correct = np.einsum("gcc->gc", self.counts)  # (group, class), as are the next two
        self.n_true = self.counts.sum(axis=2)
        self.n_predicted = self.counts.sum(axis=1)
        self.n_rows = self.n_true.sum(axis=1)  # (group,)

    def over_classes(self, by_class: Array) -> Array:
        """The positive class's value, or else the mean over classes."""
        positive = self.predictions.positive
        return mean_of_defined(by_class, axis=1) if positive is None else by_class[:, positive]


def accuracy(confusion: Confusion) -> Array:
    return confusion.n_correct.sum(axis=1) / confusion.n_rows


def balanced_accuracy(confusion: Confusion) -> Array:
    return mean_of_defined(ratio(confusion.n_correct, confusion.n_true), axis=1)


def kappa(confusion: Confusion) -> Array:
    chance_agreement = (confusion.n_true * confusion.n_predicted).sum(axis=1) / confusion.n_rows**2
    return ratio(accuracy(confusion) - chance_agreement, 1 - chance_agreement)


def f1(confusion: Confusion) -> Array:
    by_class = ratio(2 * confusion.n_correct, confusion.n_true + confusion.n_predicted)
    return confusion.over_classes(by_class)


def precision(confusion: Confusion) -> Array:
    n_predicted = confusion.n_predicted
    if confusion.predictions.positive is None:
        # In a macro average, a class that is there but never predicted counts as 0.
        n_predicted = np.where(n_predicted == 0, confusion.n_true, n_predicted)
    return confusion.over_classes(ratio(confusion.n_correct, n_predicted))


def recall(confusion: Confusion) -> Array:
    return confusion.over_classes(ratio(confusion.n_correct, confusion.n_true))


def roc_auc(confusion: Confusion) -> Array:
    """One class against the rest: Mann-Whitney's U over the number of pairs. Ties share a rank."""
    predictions, group = confusion.predictions, confusion.group
    n_true, n_rows = confusion.n_true, confusion.n_rows
    rank_sums = np.empty(n_true.shape)
    for label, scores in enumerate(predictions.scores.T):
        order = np.lexsort((scores, group))
        ordered_group = group[order]
        changes = (np.diff(scores[order]) != 0) | (np.diff(ordered_group) != 0)
        tie = np.cumsum(np.append(0, changes))
        ranks = np.arange(1, len(order) + 1) - (np.cumsum(n_rows) - n_rows)[ordered_group]
        ranks = (np.bincount(tie, ranks) / np.bincount(tie))[tie]
        rank_sums[:, label] = np.bincount(ordered_group, ranks * (predictions.true[order] == label))
    n_pairs = n_true * (n_rows[:, None] - n_true)
    return confusion.over_classes(ratio(rank_sums - n_true * (n_true + 1) / 2, n_pairs))


def majority(confusion: Confusion) -> Array:
    """The accuracy of always predicting the most frequent class."""
    return confusion.n_true.max(axis=1) / confusion.n_rows


class Metric(NamedTuple):
    label: str
    """Its heading in the report, which shows it times 100."""
    compute: Callable[[Confusion], Array]
    """Gives one value for each group, and NaN where it is undefined."""


METRICS = {
    "accuracy": Metric("accuracy", accuracy),
    "balanced_accuracy": Metric("balanced accuracy", balanced_accuracy),
    "kappa": Metric("kappa", kappa),
    "f1": Metric("F1", f1),
    "precision": Metric("precision", precision),
    "recall": Metric("recall", recall),
    "roc_auc": Metric("ROC AUC", roc_auc),
}
