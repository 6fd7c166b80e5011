"""Everything that is computed from one job's predictions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bcirun.evaluation import intervals
from bcirun.evaluation.grouping import Array, group_codes, mean_by_group, mean_of_defined
from bcirun.evaluation.target import Target, recorded_target


@dataclass(frozen=True)
class Scoring:
    target: Target
    summary: dict[str, Any]
    """The columns of summary.csv that come from predictions."""
    by_subject: dict[str, NDArray[Any]]
    """The column `subject`, and one for each score."""
    by_repeat: dict[str, Array]
    """Each score in each repeat, averaged over subjects."""
    by_fold: dict[str, NDArray[Any]]
    """The columns `subject`, `repeat`, `fold` and `n_rows`, and one for each score."""
    confusion: NDArray[np.intp]
    """Test rows by true and predicted class, summed over subjects and repeats. Empty for traces."""
    spread: intervals.Spread
    """The sampling variance of the main metric."""
    names_per_person: float = 1.0
    """Above 1 where subjects hold the same recordings. It multiplies a variance over trials."""

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% interval of the main metric."""
        return self.summary[self.target.measure.low], self.summary[self.target.measure.high]

    @property
    def above_chance(self) -> bool:
        return bool(self.interval[0] > self.target.chance)

    @property
    def too_few_people(self) -> bool:
        """The unit is the subject, and there are too few to say that a score is at chance."""
        return (
            self.summary["ci_unit"] == "subject" and self.spread.n_units < intervals.FEWEST_PEOPLE
        )


def score_job(predictions: pd.DataFrame, record: Mapping[str, Any]) -> Scoring:
    """`record` is what job.json holds."""
    target = recorded_target(record)
    held_out, same_people = record.get("holds_out_subjects", False), record.get("same_people", ())
    return score(predictions, target, record["continuous"], held_out, same_people)


def score(
    predictions: pd.DataFrame,
    target: Target,
    continuous: bool = False,
    holds_out_subjects: bool = False,
    same_people: Sequence[Sequence[str]] = (),
) -> Scoring:
    """Score a subject's rows of one repeat, then average repeats, then subjects."""
    coded = target.encode(predictions)
    names, repeat, fold = (predictions[name].to_numpy() for name in ("subject", "repeat", "fold"))
    subject, subject_rows = group_codes(names)
    pool, pool_rows = group_codes(subject, repeat)
    split, split_rows = group_codes(pool, fold)

    by_fold, by_pool = target.scores_by_group(coded, split), target.scores_by_group(coded, pool)
    by_subject = {name: mean_by_group(by_pool[name], subject[pool_rows]) for name in by_pool}
    summary: dict[str, Any] = {
        name: float(mean_of_defined(values, axis=0)) for name, values in by_subject.items()
    }

    trial_rows = intervals.independent_units(predictions, continuous=False)[1]
    first_name = {name: aliases[0] for aliases in same_people for name in aliases}
    person = group_codes(np.array([first_name.get(name, name) for name in names[subject_rows]]))[0]
    n_names = float(np.bincount(person)[person].mean())
    if holds_out_subjects or person.max() + 1 >= intervals.ENOUGH_SUBJECTS:
        unit_name = "subject"
        spreads = {
            name: intervals.spread_over_subjects(mean_by_group(by_subject[name], person))
            for name in target.intervals
        }
    else:
        unit_name = "block" if continuous else "trial"
        spreads = target.spreads(
            predictions, continuous, reused=len(split_rows) > len(subject_rows)
        )
        # Trials that several names hold are resampled under each, as if they were new.
        spreads = {
            name: intervals.Spread(variance * n_names, n_units, max_tosses / n_names)
            for name, (variance, n_units, max_tosses) in spreads.items()
        }
    summary |= {"n_trials": len(trial_rows), "ci_unit": unit_name} | target.constants
    for name, (low, high) in target.intervals.items():
        summary[low], summary[high] = target.interval(spreads[name], summary[name])

    return Scoring(
        target,
        summary,
        {"subject": names[subject_rows]} | {name: by_subject[name] for name in target.metrics},
        {name: mean_by_group(by_pool[name], repeat[pool_rows]) for name in target.metrics},
        {
            "subject": names[split_rows],
            "repeat": repeat[split_rows],
            "fold": fold[split_rows],
            "n_rows": np.bincount(split),
        }
        | {name: by_fold[name] for name in target.metrics},
        target.confusion(coded),
        spreads[target.main_metric],
        n_names,
    )
