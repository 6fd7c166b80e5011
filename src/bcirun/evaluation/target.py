"""What is predicted, and how such predictions are judged: the metrics, and the chance level."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from bcirun.evaluation.grouping import Array, Codes
from bcirun.evaluation.intervals import Spread, spread_within_subjects
from bcirun.evaluation.metrics import METRICS, CodedPredictions, Confusion, Metric, majority


@dataclass(frozen=True)
class ClassTarget:
    classes: Sequence[str]
    positive: str | None = None

    metrics: ClassVar[dict[str, Metric]] = METRICS
    main_metric: ClassVar[str] = "balanced_accuracy"
    """It ranks jobs, guides tuning, and is the score that is compared with chance."""
    intervals: ClassVar[dict[str, tuple[str, str]]] = {
        "accuracy": ("accuracy_low", "accuracy_high"),
        "balanced_accuracy": ("ci_low", "ci_high"),
    }
    """The metrics that get an interval, with the summary's columns for its two ends."""

    @property
    def chance(self) -> float:
        return 1 / len(self.classes)

    @classmethod
    def summary_columns(cls) -> tuple[str, ...]:
        with_ends = (column for name, ends in cls.intervals.items() for column in (name, *ends))
        others = (name for name in cls.metrics if name not in cls.intervals)
        return (*with_ends, "ci_unit", *others, "chance", "majority")

    def encode(self, predictions: pd.DataFrame) -> CodedPredictions:
        index = pd.Index(self.classes)
        return CodedPredictions(
            index.get_indexer(predictions["y_true"]),
            index.get_indexer(predictions["y_pred"]),
            np.column_stack([predictions[f"score_{name}"].to_numpy() for name in self.classes]),
            None if self.positive is None else list(self.classes).index(self.positive),
        )

    def scores_by_group(self, predictions: CodedPredictions, group: Codes) -> dict[str, Array]:
        """Each metric, and the `majority` baseline, for each group of rows."""
        confusion = Confusion(predictions, group)
        scores = {name: metric.compute(confusion) for name, metric in self.metrics.items()}
        return scores | {"majority": majority(confusion)}

    def main_score(self, true: Codes, scores: Array) -> float:
        predictions = CodedPredictions(true, scores.argmax(axis=1), scores, None)
        confusion = Confusion(predictions, np.zeros_like(true))
        return float(self.metrics[self.main_metric].compute(confusion)[0])

    def spreads(
        self, predictions: CodedPredictions, subject: Codes, unit: Codes, reused: bool
    ) -> dict[str, Spread]:
        """For each of `intervals`, its spread when each subject's units are resampled."""
        found = spread_within_subjects(predictions, subject, unit, reused)
        return dict(zip(self.intervals, found, strict=True))

    def confusion(self, predictions: CodedPredictions) -> Codes:
        return Confusion(predictions, np.zeros_like(predictions.true)).counts[0]
