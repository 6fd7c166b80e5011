"""Join the results of all folds into one table of predictions, with a record of the run."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bcirun.core.diagnostics import FigureData, FoldStatistics
from bcirun.core.notices import distinct
from bcirun.core.samples import Rows
from bcirun.evaluation.leaks import LEAKS
from bcirun.evaluation.people import describe_same_person, same_people
from bcirun.evaluation.plan import FoldPlan, with_common_classes
from bcirun.evaluation.protocol import FoldKey
from bcirun.evaluation.scoring import Scoring, score_job
from bcirun.evaluation.target import target_of

_MAX_CURVES = 10


class FoldResult(NamedTuple):
    key: FoldKey
    rows: Rows
    scores: NDArray[np.float64]
    adapts: bool
    """A step or the model was found to learn from the test rows."""
    fold_statistics: FoldStatistics
    figure_data: FigureData
    curves: dict[str, list[float]]
    cost: dict[str, float]
    tuned: dict[str, Any]
    notices: Sequence[str]
    seconds: float


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a job's folder stores, as predictions.parquet, job.json and notes.json."""

    predictions: pd.DataFrame
    record: dict[str, Any]
    notes: list[dict[str, Any]]
    tested_rows: Sequence[Rows]
    """Fold by fold, where each prediction's row came from. It is not stored."""

    @cached_property
    def scoring(self) -> Scoring:
        return score_job(self.predictions, self.record)


def combine(plans: Sequence[FoldPlan], results: Sequence[Sequence[FoldResult]]) -> Outcome:
    """`results` has the folds of each cohort, in the order of its plan."""
    plans = with_common_classes(plans)
    cohorts = list(zip(plans, results, strict=True))
    tables = [_predictions(folds, plan) for plan, folds in cohorts]
    notices = [
        notice
        for plan, folds in cohorts
        for notice in distinct([*plan.notices, *(text for fold in folds for text in fold.notices)])
    ]
    aliases = same_people([identity for plan in plans for identity in plan.identities])
    notices += [f"Important: {describe_same_person(names)}" for names in aliases]
    leaks = {leak for plan in plans for leak in plan.leaks}
    if any(fold.adapts for folds in results for fold in folds):
        leaks.add("unlabelled_test")
    costs = [folds[0].cost for folds in results]
    record = {
        "status": "done",
        "error": "",
        "classes": list(plans[0].classes),
        **({"traces": list(plans[0].traces)} if plans[0].traces else {}),
        "positive": plans[0].positive,
        "continuous": plans[0].continuous,
        "holds_out_subjects": plans[0].holds_out_subjects,
        **({"same_people": aliases} if aliases else {}),
        "leaks": [leak for leak in LEAKS if leak in leaks],
        "n_folds": sum(len(plan.folds) for plan in plans),
        "purged": sum(plan.n_purged for plan in plans),
        "dropped": {
            subject: counts for plan in plans for subject, counts in plan.dropped.items() if counts
        },
        "notices": distinct(notices),
        "cost": {name: float(np.mean([cost[name] for cost in costs])) for name in costs[0]},
        "seconds": sum(fold.seconds for folds in results for fold in folds),
    }
    return Outcome(
        _joined(tables),
        record,
        [_notes(plan, folds) for plan, folds in cohorts],
        [fold.rows for folds in results for fold in folds],
    )


def _joined(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    if any("linked" in table for table in tables):  # Some subjects may lack this column.
        tables = [table if "linked" in table else table.assign(linked=0) for table in tables]
    return pd.concat(tables, ignore_index=True) if len(tables) > 1 else tables[0]


def _predictions(results: Sequence[FoldResult], plan: FoldPlan) -> pd.DataFrame:
    sizes = [len(result.rows) for result in results]
    repeat, fold = np.repeat([result.key for result in results], sizes, axis=0).T
    rows = np.concatenate([result.rows for result in results])
    outputs = np.concatenate([result.scores for result in results])
    return target_of(plan.classes, plan.traces).table(rows, outputs, repeat, fold)


def _notes(plan: FoldPlan, results: Sequence[FoldResult]) -> dict[str, Any]:
    def tagged(result: FoldResult, name: str, value: Any) -> dict[str, Any]:
        return {"repeat": result.key[0], "fold": result.key[1], name: value}

    return {
        "subjects": plan.subjects,
        "tallies": _mean_statistics([result.fold_statistics for result in results]),
        "exhibits": plan.figure_data | results[0].figure_data,
        "curves": [
            tagged(result, "curves", result.curves)
            for result in results[:_MAX_CURVES]
            if result.curves
        ],
        "tuned": [tagged(result, "values", result.tuned) for result in results if result.tuned],
    }


def _mean_statistics(by_fold: Sequence[FoldStatistics]) -> FoldStatistics:
    totals: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for fold_statistics in by_fold:
        for topic, numbers in fold_statistics.items():
            total = totals[topic]
            for name, number in numbers.items():
                total[name] += number
    return {
        topic: {name: total / len(by_fold) for name, total in numbers.items()}
        for topic, numbers in totals.items()
    }
