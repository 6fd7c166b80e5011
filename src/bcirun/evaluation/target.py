"""What is predicted, and how such predictions are judged: the metrics, and the chance level."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bcirun.core.samples import Rows
from bcirun.dsp.smoothness import FEWEST_MOVEMENTS, n_movements
from bcirun.evaluation.grouping import Array, Codes, group_codes, mean_by_group, mean_of_defined
from bcirun.evaluation.intervals import (
    TRACE_REUSE_FACTOR,
    Spread,
    independent_units,
    spread_within_subjects,
)
from bcirun.evaluation.measures import BALANCED_ACCURACY, PEARSON_R, Measure
from bcirun.evaluation.metrics import METRICS, CodedPredictions, Confusion, majority
from bcirun.evaluation.predictions import prediction_table, trace_table
from bcirun.evaluation.trace_metrics import (
    N_BLOCKS,
    TRACE_METRICS,
    CodedTraces,
    Sums,
    jackknife_variance,
    pearson_r,
    r_without_each_block,
    time_blocks,
)


class Target(ABC):
    metrics: ClassVar[Mapping[str, Any]]
    """By the summary's column. Each has a `label`."""
    measure: ClassVar[Measure]
    main_metric: ClassVar[str]
    """It ranks jobs, guides tuning, and is the score that is compared with chance."""
    intervals: ClassVar[dict[str, tuple[str, str]]]
    """The metrics that get an interval, with the summary's columns for its two ends."""

    @property
    @abstractmethod
    def chance(self) -> float: ...

    @property
    def constants(self) -> dict[str, float]:
        """Columns of the summary that need no predictions."""
        return {}

    @abstractmethod
    def table(
        self, rows: Rows, outputs: NDArray[Any], repeat: Any = 0, fold: Any = 0
    ) -> pd.DataFrame:
        """The table of predictions, from what a model gave for these rows."""

    @abstractmethod
    def known(self, predictions: pd.DataFrame) -> "pd.Series[bool]":
        """Which rows have both a true value and a prediction."""

    @abstractmethod
    def encode(self, predictions: pd.DataFrame) -> Any:
        """The table as numbers, for `scores_by_group`."""

    @abstractmethod
    def scores_by_group(self, predictions: Any, group: Codes) -> dict[str, Array]:
        """Each metric for each group of rows."""

    @abstractmethod
    def spreads(
        self, predictions: pd.DataFrame, continuous: bool, reused: bool
    ) -> dict[str, Spread]:
        """For each of `intervals`, its spread over each subject's trials or blocks of time."""

    @abstractmethod
    def interval(self, spread: Spread, score: float) -> tuple[float, float]: ...

    def main_score(self, predictions: pd.DataFrame) -> float:
        """The main metric over all the rows, whatever their subject."""
        everything = np.zeros(len(predictions), np.intp)
        return float(
            self.scores_by_group(self.encode(predictions), everything)[self.main_metric][0]
        )

    def confusion(self, predictions: Any) -> Codes:
        return np.empty((0, 0), np.intp)


@dataclass(frozen=True)
class ClassTarget(Target):
    classes: Sequence[str]
    positive: str | None = None

    metrics = METRICS
    measure = BALANCED_ACCURACY
    main_metric = measure.name
    intervals: ClassVar = {
        "accuracy": ("accuracy_low", "accuracy_high"),
        measure.name: (measure.low, measure.high),
    }

    @property
    def chance(self) -> float:
        return 1 / len(self.classes)

    @property
    def constants(self) -> dict[str, float]:
        return {"chance": self.chance}

    @classmethod
    def summary_columns(cls) -> tuple[str, ...]:
        with_ends = (column for name, ends in cls.intervals.items() for column in (name, *ends))
        others = (name for name in cls.metrics if name not in cls.intervals)
        return (*with_ends, "ci_unit", *others, "chance", "majority")

    def table(
        self, rows: Rows, outputs: NDArray[Any], repeat: Any = 0, fold: Any = 0
    ) -> pd.DataFrame:
        return prediction_table(rows, outputs, self.classes, repeat, fold)

    def known(self, predictions: pd.DataFrame) -> "pd.Series[bool]":
        return (predictions["y_true"] != "") & (predictions["y_pred"] != "")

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
        scores = {name: metric.compute(confusion) for name, metric in METRICS.items()}
        return scores | {"majority": majority(confusion)}

    def spreads(
        self, predictions: pd.DataFrame, continuous: bool, reused: bool
    ) -> dict[str, Spread]:
        subject = group_codes(predictions["subject"])[0]
        unit = independent_units(predictions, continuous)[0]
        found = spread_within_subjects(self.encode(predictions), subject, unit, reused)
        return dict(zip(self.intervals, found, strict=True))

    def interval(self, spread: Spread, score: float) -> tuple[float, float]:
        return spread.interval(score)

    def confusion(self, predictions: CodedPredictions) -> Codes:
        return Confusion(predictions, np.zeros_like(predictions.true)).counts[0]


@dataclass(frozen=True)
class TraceTarget(Target):
    traces: Sequence[str]

    metrics = TRACE_METRICS
    measure = PEARSON_R
    main_metric = measure.name
    intervals: ClassVar = {measure.name: (measure.low, measure.high)}

    @property
    def chance(self) -> float:
        return 0.0

    @classmethod
    def summary_columns(cls) -> tuple[str, ...]:
        return (cls.main_metric, *cls.intervals[cls.main_metric], *list(cls.metrics)[1:])

    def table(
        self, rows: Rows, outputs: NDArray[Any], repeat: Any = 0, fold: Any = 0
    ) -> pd.DataFrame:
        return trace_table(rows, outputs, self.traces, repeat, fold)

    def known(self, predictions: pd.DataFrame) -> "pd.Series[bool]":
        return predictions.filter(regex="^y_(true|pred)_").notna().all(axis=1)

    def encode(self, predictions: pd.DataFrame) -> CodedTraces:
        true, predicted = (
            predictions[[f"y_{side}_{name}" for name in self.traces]].to_numpy(np.float64)
            for side in ("true", "pred")
        )
        fold = group_codes(*(predictions[name] for name in ("subject", "repeat", "fold")))[0]
        return CodedTraces(true, predicted, fold)

    def scores_by_trace(self, predictions: CodedTraces, group: Codes) -> dict[str, Array]:
        """Each metric's mean over the folds of each group, as (n_groups, n_traces)."""
        part, first = group_codes(group, predictions.fold)
        sums = Sums.of(predictions, part)
        return {
            name: np.column_stack([mean_by_group(own, group[first]) for own in compute(sums).T])
            for name, (_, compute) in TRACE_METRICS.items()
        }

    def scores_by_group(self, predictions: CodedTraces, group: Codes) -> dict[str, Array]:
        by_trace = self.scores_by_trace(predictions, group)
        return {name: mean_of_defined(scores, axis=1) for name, scores in by_trace.items()}

    def spreads(
        self, predictions: pd.DataFrame, continuous: bool, reused: bool
    ) -> dict[str, Spread]:
        """The larger of two variances: over blocks of time, and over folds.

        What changes more slowly than a block, such as drift, shows only between the folds.
        """
        unknown = {self.main_metric: Spread(np.inf, 1)}
        if sum(self.movements(predictions).values()) < FEWEST_MOVEMENTS:
            return unknown
        variances = []
        for _, own in predictions.groupby("subject", sort=False):
            coded = self.encode(own)
            by_fold = mean_of_defined(pearson_r(Sums.of(coded, coded.fold)), axis=1)
            if not len(by_fold := by_fold[np.isfinite(by_fold)]):
                continue  # Nothing moves in this subject's test rows, so the score omits them.
            over_folds = by_fold.var(ddof=1) / own["fold"].nunique() if len(by_fold) > 1 else 0
            over_blocks = jackknife_variance(r_without_each_block(coded, time_blocks(own)))
            variances.append(max(over_blocks, over_folds))
        if not variances or not np.isfinite(variances).all():
            return unknown
        variance = np.mean(variances) / len(variances) * (TRACE_REUSE_FACTOR if reused else 1)
        return {self.main_metric: Spread(float(variance), N_BLOCKS * len(variances))}

    def interval(self, spread: Spread, score: float) -> tuple[float, float]:
        return spread.correlation_interval(score)

    def movements(self, predictions: pd.DataFrame) -> dict[str, int]:
        """How often each true trace moves in the rows that were tested, summed over subjects."""
        moment = ["subject", "session", "run", "stop"]
        by_subject = predictions.drop_duplicates(moment).sort_values(moment).groupby("subject")
        return {
            name: sum(n_movements(own[f"y_true_{name}"].to_numpy()) for _, own in by_subject)
            for name in self.traces
        }


def target_of(
    classes: Sequence[str], traces: Sequence[str] = (), positive: str | None = None
) -> Target:
    """`traces` are those that are predicted themselves. Then there are no classes."""
    return TraceTarget(traces) if traces else ClassTarget(classes, positive)


def recorded_target(record: Mapping[str, Any]) -> Target:
    """The target of a job, from the contents of its job.json."""
    return target_of(record["classes"], record.get("traces", ()), record["positive"])
