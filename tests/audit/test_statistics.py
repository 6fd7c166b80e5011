from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from builders import samples_from
from scipy import stats

from bcirun.api.request import Request
from bcirun.auditing.band_channel_scores import all_band_powers, scores_by_band_and_channel
from bcirun.auditing.check import controls
from bcirun.auditing.paired import falls_significantly
from bcirun.auditing.significance import mean_of_shuffles, true_and_permuted_labels
from bcirun.auditing.use import evaluate_now
from bcirun.evaluation.blocked import Blocked
from bcirun.evaluation.predictions import prediction_table
from bcirun.evaluation.scoring import score
from bcirun.evaluation.target import ClassTarget
from bcirun.models.nearest_mean import NearestMean


def decoder(n_trials, wrong, rows_a_trial=1):
    trial = np.repeat(np.arange(n_trials), rows_a_trial)
    true = trial % 2
    place = {"subject": "1", "session": "1", "run": "1", "trial": trial}
    table = pd.DataFrame(place | {"y_true": true, "y_pred": true ^ np.isin(trial, wrong)})
    source = SimpleNamespace(continuous=False)
    return SimpleNamespace(
        predictions=table,
        evaluation=SimpleNamespace(source=source),
        scoring=SimpleNamespace(names_per_person=1),
    )


@pytest.mark.parametrize(("gained", "lost"), [(0, 3), (0, 14), (10, 18), (10, 40), (40, 10)])
@pytest.mark.parametrize("rows_a_trial", [1, 8])
def test_a_fall_agrees_with_mcnemars_test_on_trials(gained, lost, rows_a_trial):
    before = decoder(200, range(gained), rows_a_trial)
    after = decoder(200, range(100, 100 + lost), rows_a_trial)
    p = stats.binomtest(lost, gained + lost, alternative="greater").pvalue
    assert falls_significantly(before, after) == (p < 0.025)


def test_linked_trials_are_paired_whatever_number_each_job_gave_them():
    before, after = decoder(200, range(100, 200)), decoder(200, range(85, 200))
    assert falls_significantly(before, after)
    before.predictions["linked"] = 1 + np.arange(200)
    after.predictions["linked"] = 1 + (np.arange(200) + 100) % 200  # Its folds came in other order.
    assert falls_significantly(before, after)


def test_two_trials_of_a_rare_class_cannot_make_a_fall_significant():
    """No sign test on two trials reaches p = 0.05, though they show no spread at all."""
    before, after = decoder(200, []), decoder(200, [0, 2])
    for job in (before, after):
        job.predictions = job.predictions.query("y_true == 1 or trial < 4")
    assert not falls_significantly(before, after)


def test_a_person_under_three_names_gives_no_more_evidence_than_under_one():
    def under_names(job, names):
        table = pd.concat([job.predictions.assign(subject=name) for name in names])
        table = table.assign(repeat=0, fold=0, score_0=1 - table["y_pred"], score_1=table["y_pred"])
        table = table.astype({"y_true": str, "y_pred": str}).reset_index(drop=True)
        scoring = score(table, ClassTarget(["0", "1"]), same_people=[names])
        return SimpleNamespace(predictions=table, evaluation=job.evaluation, scoring=scoring)

    for lost, is_significant in ((22, False), (40, True)):
        jobs = decoder(200, range(10)), decoder(200, range(100, 100 + lost))
        for names in (["a"], ["a", "b", "c"]):
            assert falls_significantly(*(under_names(j, names) for j in jobs)) == is_significant


def test_a_shuffle_within_runs_keeps_each_runs_mix_and_each_trial_whole():
    trial = np.repeat(np.arange(20), 2)
    y = np.isin(trial, [0, 1, *range(10, 18)])
    rows = samples_from(
        np.zeros((40, 1)), y, trial=trial, trial_id=trial, recording_id=100 * (trial // 10)
    ).rows
    within, across = (
        true_and_permuted_labels(rows, flag, np.random.default_rng(0)) for flag in (1, 0)
    )
    assert set(within[:, :20].sum(axis=1)) == {4}
    assert len(set(across[:, :20].sum(axis=1))) > 3
    assert len(np.unique(within, axis=0)) > 100
    np.testing.assert_array_equal(across[:, ::2], across[:, 1::2])


def evaluation_of(x, y, run, subject=None):
    request = Request(
        NearestMean(), x, y, subject=subject, session=None, run=run, groups=np.arange(len(y)),
        cv="kfold", pooled=False, seed=0, sfreq=64,
    )  # fmt: skip
    return request.evaluations["NearestMean"]


def test_the_luck_of_a_coin_in_each_runs_mix_of_classes_is_no_confound():
    rng, row = np.random.default_rng(0), np.arange(1200)
    x, y = rng.normal(size=(1200, 2)), rng.integers(2, size=1200)
    check = controls()["run_only"]
    control = evaluate_now(check.apply(evaluation_of(x, y, row // 10 % 10, row // 100)))
    assert check.test(control).p_value > 0.01


def test_shuffles_are_not_flagged_for_guesses_that_follow_the_run_by_luck():
    rng, run, flags = np.random.default_rng(0), np.arange(60) // 15, 0
    rows = samples_from(np.zeros((60, 1)), run % 2, run=run.astype(str)).rows
    rows, guesses = np.tile(rows, 30), np.eye(2)[np.tile(run % 2, 30)]
    evaluation = SimpleNamespace(protocol=SimpleNamespace(permutations=30))
    for _ in range(20):
        labels = np.tile(rng.integers(2, size=(4, 15)), (30, 1, 1))
        rows["label"] = rng.permuted(labels, axis=2).ravel()
        table = prediction_table(rows, guesses, "ab", np.arange(len(rows)) // 60)
        scoring = score(table, ClassTarget(["a", "b"], None))
        shuffled = SimpleNamespace(predictions=table, scoring=scoring, evaluation=evaluation)
        flags += mean_of_shuffles(shuffled).p_value <= 0.05
    assert flags <= 3  # A t-test over the shuffles flags half of them.


def test_the_score_of_one_band_of_one_channel_is_that_of_the_fixed_classifier():
    rng, y = np.random.default_rng(0), np.arange(60) % 3
    x = rng.normal(0, 10, (60, 1, 64)) * (1 + y / 5)[:, None, None]
    found = scores_by_band_and_channel(all_band_powers(evaluation_of(x, y, None)))
    np.testing.assert_allclose(np.ravel(found.by_both), found.by_band)


def test_blocks_leave_a_gap_of_whole_trials():
    samples = samples_from(np.zeros((30, 1)), np.arange(30) % 2)
    fold = Blocked(n_splits=3, gap=2).folds(samples, seed=0, repeat=0)[1]
    assert sorted({*range(30)} - {*fold.train, *fold.test}) == [8, 9, 20, 21]
