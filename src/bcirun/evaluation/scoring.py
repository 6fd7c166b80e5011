"""Everything that is computed from one job's predictions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bcirun.evaluation import intervals
from bcirun.evaluation.metrics import (
    SCORES,
    Array,
    Verdicts,
    confusion_by_group,
    group_codes,
    mean_by_group,
    mean_of_defined,
    scores_by_group,
)


@dataclass(frozen=True)
class Scoring:
    summary: dict[str, Any]
    """The columns of summary.csv that come from predictions."""
    by_subject: dict[str, NDArray[Any]]
    """The column `subject`, and one for each score."""
    by_repeat: dict[str, Array]
    """Each score in each repeat, averaged over subjects."""
    by_fold: dict[str, NDArray[Any]]
    """The columns `subject`, `repeat`, `fold` and `n_rows`, and one for each score."""
    confusion: NDArray[np.intp]
    """Test rows by true and predicted class, summed over subjects and repeats."""


def score(
    predictions: pd.DataFrame,
    classes: Sequence[str],
    positive: str | None = None,
    continuous: bool = False,
) -> Scoring:
    """Pool a subject's rows over the folds of a repeat, then average repeats, then subjects."""
    verdicts = Verdicts.of(predictions, classes, positive)
    names = predictions["subject"].to_numpy()
    repeat, fold = predictions["repeat"].to_numpy(), predictions["fold"].to_numpy()
    subject, subject_rows = group_codes(names)

    pool, pool_rows = group_codes(subject, repeat)
    pooled = scores_by_group(verdicts, pool)
    by_subject = {name: mean_by_group(one, subject[pool_rows]) for name, one in pooled.items()}
    overall = {name: float(mean_of_defined(one, axis=0)) for name, one in by_subject.items()}

    split, split_rows = group_codes(pool, fold)
    by_fold = scores_by_group(verdicts, split)

    trial, trial_rows = intervals.independent_units(predictions, continuous=False)
    if len(subject_rows) >= intervals.ENOUGH_SUBJECTS:
        unit_name = "subject"
        plain = intervals.spread_over_subjects(by_subject["accuracy"])
        even = intervals.spread_over_subjects(by_subject["balanced_accuracy"])
    else:
        unit_name = "block" if continuous else "trial"
        unit = intervals.independent_units(predictions, True)[0] if continuous else trial
        reused = len(split_rows) > len(subject_rows)
        plain, even = intervals.spread_within_subjects(verdicts, subject, unit, reused)

    summary = overall | {
        "n_trials": len(trial_rows),
        "ci_unit": unit_name,
        "chance": 1 / len(classes),
    }
    summary["accuracy_low"], summary["accuracy_high"] = plain.interval(overall["accuracy"])
    summary["ci_low"], summary["ci_high"] = even.interval(overall["balanced_accuracy"])
    return Scoring(
        summary,
        {"subject": names[subject_rows]} | {name: by_subject[name] for name in SCORES},
        {name: mean_by_group(pooled[name], repeat[pool_rows]) for name in SCORES},
        {
            "subject": names[split_rows],
            "repeat": repeat[split_rows],
            "fold": fold[split_rows],
            "n_rows": np.bincount(split),
        }
        | {name: by_fold[name] for name in SCORES},
        confusion_by_group(verdicts, np.zeros_like(subject))[0],
    )
