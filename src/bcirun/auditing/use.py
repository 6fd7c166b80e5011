"""Whether the decoder's score rests on a confound that a control has found in the data.

A confound that can be taken out of the signal is taken out, and the pipeline is scored again.
For any other, only trials that are alike in the confound are compared with one another.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from bcirun.auditing.check_run import CheckResult, Evidence
from bcirun.auditing.paired import falls_significantly, is_significant
from bcirun.core.steps import Step
from bcirun.evaluation.engine import cross_validate
from bcirun.evaluation.evaluation import Evaluation
from bcirun.evaluation.grouping import Array, Codes, group_codes
from bcirun.evaluation.intervals import independent_units

USED_SHARE = 0.25
"""A confound is used if it is worth this share of the score above chance."""
_LEAST_OVERLAP = 8.0
"""The least that strata must leave to compare: as much as 8 trials each of two classes give."""
_TRIAL = ["subject", "session", "run", "trial", "y_true"]


class Use(NamedTuple):
    used: bool | None
    """None if it could not be tested."""
    score: float | None = None
    """The decoder's score once the confound is accounted for."""
    reason: str = ""
    """Why it could not be tested."""
    together: tuple[str, ...] = ()
    """The controls whose confounds all had to be removed before the score fell."""


Removal = Callable[[Evaluation], Evaluation]
"""Changes an evaluation so that a confound is taken out of its signal."""

NO_SCORE_TO_EXPLAIN = Use(
    None, reason="with its leaks closed, the decoder is no better than chance"
)


def with_step(step: Step) -> Removal:
    """The removal that runs this step after the preprocessing."""
    return lambda before: replace(before, preprocessing={"steps": [before.preprocessing, step]})


def by_removing(step: Step) -> Callable[[CheckResult, Evidence], Use]:
    return lambda control, evidence: use_after_step(step, evidence)


def use_after_step(step: Step, evidence: Evidence) -> Use:
    return use_after_removals([with_step(step)], evidence)


def use_after_removals(removals: Iterable[Removal], evidence: Evidence) -> Use:
    """Scores the last rung again, after all of these removals."""
    if not _has_a_score(evidence):
        return NO_SCORE_TO_EXPLAIN
    try:
        evaluation = reduce(_changed, removals, evidence.last_rung.evaluation)
        return use_from_new_score(evaluate_now(evaluation), evidence)
    except ValueError as error:
        return Use(None, reason=f"it could not be removed ({str(error).rstrip('.')})")


def evaluate_now(evaluation: Evaluation) -> CheckResult:
    """Run an evaluation that the plan could not foresee. It is not stored as a job."""
    return CheckResult.of(evaluation, cross_validate(evaluation, patterns=False))


def could_explain(control: CheckResult, evidence: Evidence) -> bool:
    """Whether the control scores so high that what a removal leaves could explain the decoder."""
    return control.margin >= (1 - USED_SHARE) * evidence.last_rung.margin


def _changed(evaluation: Evaluation, change: Removal) -> Evaluation:
    """The change is also made to each candidate that tuning tries."""
    if not (tuning := evaluation.tuning):
        return change(evaluation)
    tuning_after = tuning._replace(with_values=lambda values: change(tuning.with_values(values)))
    return replace(change(evaluation), tuning=tuning_after)


def use_from_new_score(removed: CheckResult, evidence: Evidence) -> Use:
    """`removed` is the last rung, run again without the confound."""
    if not _has_a_score(evidence):
        return NO_SCORE_TO_EXPLAIN
    last = evidence.last_rung
    loses_much = last.score - removed.score >= USED_SHARE * last.margin
    return Use(loses_much or falls_significantly(last, removed), removed.score)


def by_comparing_within(
    strata: Callable[[pd.DataFrame], Codes], name: str
) -> Callable[[CheckResult, Evidence], Use]:
    """`strata` groups the trials that are alike in the confound. `name` is the word for a group."""
    return lambda control, evidence: _within(strata, name, evidence)


def by_comparing_within_guesses(control: CheckResult, evidence: Evidence) -> Use:
    """Compares trials that the control takes for the same class.

    The control's guess is a rough measure of the confound. So this can show that the decoder uses
    it, but never that it does not.
    """
    guesses = control.predictions.drop_duplicates(_TRIAL)[[*_TRIAL, "y_pred"]]

    def strata(predictions: pd.DataFrame) -> Codes:
        guess = predictions[_TRIAL].merge(guesses, how="left", on=_TRIAL)["y_pred"]
        return group_codes(guess.fillna(""))[0]

    use = _within(strata, "guess of the control", evidence)
    return Use(None, reason="it cannot be taken out of the signal") if use.used is False else use


def _has_a_score(evidence: Evidence) -> bool:
    return evidence.as_given.scoring.above_chance and evidence.last_rung.margin > 0


def _within(strata: Callable[[pd.DataFrame], Codes], name: str, evidence: Evidence) -> Use:
    """Compare how well predictions and labels agree within strata, and over all trials."""
    above_chance = [rung for rung in evidence.ladder.values() if rung.scoring.above_chance]
    if not above_chance:
        return NO_SCORE_TO_EXPLAIN
    decoder = above_chance[-1]
    table = decoder.predictions
    coded, subject = decoder.scoring.target.encode(table), group_codes(table["subject"])[0]
    trial = group_codes(*(table[column] for column in _TRIAL))[0]
    weight = 1 / np.bincount(trial)[trial]
    hits, overlap = _agreement(
        coded.true, coded.predicted, weight, group_codes(subject, strata(table))[0]
    )
    if overlap.sum() < _LEAST_OVERLAP:
        return Use(None, reason=f"too few trials share a {name} with trials of another class")
    all_hits, all_overlap = _agreement(coded.true, coded.predicted, weight, subject)
    # Each subject counts as much in both, so that only the strata make the difference.
    kept = np.bincount(subject, overlap) / np.maximum(np.bincount(subject, all_overlap), 1e-9)
    all_hits, all_overlap = kept[subject] * all_hits, kept[subject] * all_overlap
    before, after = all_hits.sum() / overlap.sum(), hits.sum() / overlap.sum()
    if before <= 0:
        return NO_SCORE_TO_EXPLAIN
    deviations = (all_hits - before * all_overlap - hits + after * overlap) / overlap.sum()
    unit = independent_units(table, decoder.evaluation.source.continuous)[0]
    scale = 1 - decoder.scoring.target.chance  # From agreement to balanced accuracy.
    used = before - after >= USED_SHARE * before or is_significant(
        scale * (before - after), scale * deviations, unit, coded.true, decoder.scoring
    )
    score = decoder.scoring.target.chance + decoder.margin * after / before
    return Use(bool(used), float(np.clip(score, 0, 1)))


def _agreement(true: Codes, predicted: Codes, weight: Array, stratum: Codes) -> tuple[Array, Array]:
    """Each row's hit beyond what its stratum's mix of classes gives, and the most it could be.

    The ratio of their sums is 1 for perfect predictions, and 0 for those that know only the
    stratum. For two classes in one stratum it is twice the balanced accuracy, less 1.
    """
    counts = np.zeros((stratum.max() + 1, max(true.max(), predicted.max()) + 1))
    np.add.at(counts, (stratum, true), weight)
    share = counts / counts.sum(axis=1, keepdims=True)
    hits = (true == predicted) - share[stratum, predicted]
    return weight * hits, weight * (1 - share[stratum, true])
