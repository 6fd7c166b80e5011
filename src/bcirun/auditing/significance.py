"""Tests of a control's score against chance."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr

from bcirun.auditing.check_run import CheckResult
from bcirun.auditing.fixed_classifier import balanced_accuracies, cohorts_and_folds
from bcirun.core.samples import Rows
from bcirun.evaluation.grouping import Array, group_codes, mean_of_defined
from bcirun.evaluation.intervals import REUSE_FACTOR, independent_units
from bcirun.evaluation.permutation import trial_parts
from bcirun.evaluation.statistics import permutation_p

N_PERMUTATIONS = 999


class Significance(NamedTuple):
    p_value: float
    by_subject: dict[str, float]
    """Each subject's own p-value."""


def shuffled_across_runs(control: CheckResult) -> Significance:
    """The test for a control that reads the recording's state, which may differ only by run."""
    return _permutation_test(control, within_runs=False)


def shuffled_within_runs(control: CheckResult) -> Significance:
    """The test for a control that reads what the person does. Differences of runs do not count."""
    return _permutation_test(control, within_runs=True)


def mean_of_shuffles(shuffled: CheckResult) -> Significance:
    """For a check that shuffles the labels itself: whether its mean score is above chance."""
    chance, scores = shuffled.scoring.target.chance, scores_by_shuffle(shuffled)
    variances = {
        subject: _variance_of_mean(scores[str(subject)], predictions, chance)
        for subject, predictions in shuffled.predictions.groupby("subject", observed=True)
    }

    def p_value(subjects: list[Any]) -> float:
        excess = sum(np.nanmean(scores[subject]) - chance for subject in subjects)
        return float(ndtr(-excess / np.sqrt(sum(variances[subject] for subject in subjects))))

    return Significance(p_value(list(scores)), {subject: p_value([subject]) for subject in scores})


def _variance_of_mean(scores: Array, predictions: pd.DataFrame, chance: float) -> float:
    """The variance of one subject's mean score over the shuffles, if nothing leaks.

    Every shuffle keeps each run's mix of classes. Where the guesses differ from run to run, the
    luck of that mix is in every score alike, and more shuffles do not average it away.
    """
    per_trial = REUSE_FACTOR / len(independent_units(predictions, continuous=False)[1])
    # A few shuffles can agree by accident, so their spread is taken as no less than a coin's.
    of_one_shuffle = max(float(np.nanvar(scores)), chance * (1 - chance) * per_trial)
    run = group_codes(predictions["session"], predictions["run"])[0]
    guesses = pd.get_dummies(predictions["y_pred"], dtype=float).groupby(run).transform("mean")
    of_the_mix = float(guesses.var(ddof=0).sum()) * chance * per_trial
    return of_one_shuffle / len(scores) + of_the_mix


def against_shuffles(real: CheckResult, shuffled: CheckResult) -> Significance:
    """How often the same pipeline does as well on shuffled labels."""
    null, by_subject = scores_by_shuffle(shuffled), real.scoring.by_subject
    scores = zip(by_subject["subject"], by_subject[real.scoring.target.main_metric], strict=True)
    return Significance(
        permutation_p(real.score, mean_of_defined(np.array(list(null.values())), axis=0)),
        {
            subject: permutation_p(score, null[subject]) if np.isfinite(score) else 1.0
            for subject, score in scores
        },
    )


def true_and_permuted_labels(
    rows: Rows, within_runs: bool, rng: np.random.Generator
) -> NDArray[Any]:
    """The true labels, then permutations of them between each subject's trials, one a row."""
    _, first, part = np.unique(trial_parts(rows), return_index=True, return_inverse=True)
    trials = rows[first]
    labels = np.tile(trials["label"].astype(np.int16), (1 + N_PERMUTATIONS, 1))
    for subject in np.unique(trials["subject"]):
        own = np.flatnonzero(trials["subject"] == subject)
        run_of_trial = trials["recording_id"][own]
        runs = [own[run_of_trial == run] for run in np.unique(run_of_trial)]
        # Where each run holds one class, a shuffle within runs would change nothing.
        mixed = any(np.ptp(labels[0, run]) for run in runs)
        for members in runs if within_runs and mixed else [own]:
            labels[1:, members] = rng.permuted(labels[1:, members], axis=1)
    return labels[:, part]


def _permutation_test(control: CheckResult, within_runs: bool) -> Significance:
    """Each permutation is refitted, so the dependence between folds is in the null too.

    The statistic is the probability given to the true class. It finds far more than a count of
    right answers does, at the same rate of false alarms.
    """
    rng = np.random.default_rng(control.evaluation.seed)
    scores: dict[str, NDArray[np.float64]] = {}
    for cohort, repeats in cohorts_and_folds(control.evaluation):
        samples = cohort.samples
        labellings = true_and_permuted_labels(samples.rows, within_runs, rng)
        found = balanced_accuracies(samples, repeats, labellings, cohort.fold_steps, soft=True)
        scores |= dict(zip(np.unique(samples.rows["subject"]).tolist(), found.T, strict=True))
    mean = mean_of_defined(np.array(list(scores.values())), axis=0)
    return Significance(
        permutation_p(mean[0], mean[1:]),
        {subject: permutation_p(own[0], own[1:]) for subject, own in scores.items()},
    )


def scores_by_shuffle(shuffled: CheckResult) -> dict[str, Array]:
    """For each subject, the score under each shuffle of the labels."""
    table, target = shuffled.predictions, shuffled.scoring.target
    pool, first = group_codes(table["subject"], table["repeat"])
    scores = target.scores_by_group(target.encode(table), pool)[target.main_metric]
    subjects, repeats = table["subject"].to_numpy()[first], table["repeat"].to_numpy()[first]
    shape = (shuffled.evaluation.protocol.permutations, -1)
    return {
        subject: mean_of_defined(scores[own][np.argsort(repeats[own])].reshape(shape), axis=1)
        for subject in dict.fromkeys(subjects)
        for own in [subjects == subject]
    }
