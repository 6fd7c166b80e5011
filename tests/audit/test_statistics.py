from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from builders import samples_from
from scipy import stats

from bcirun.auditing.paired import falls_significantly
from bcirun.auditing.significance import with_permutations
from bcirun.evaluation.blocked import Blocked


def decoder(n_trials, wrong, rows_a_trial=1):
    trial = np.repeat(np.arange(n_trials), rows_a_trial)
    true = trial % 2
    place = {"subject": "1", "session": "1", "run": "1", "trial": trial}
    table = pd.DataFrame(place | {"y_true": true, "y_pred": true ^ np.isin(trial, wrong)})
    source = SimpleNamespace(continuous=False)
    return SimpleNamespace(predictions=table, evaluation=SimpleNamespace(source=source))


@pytest.mark.parametrize(("gained", "lost"), [(0, 3), (0, 14), (10, 18), (10, 40), (40, 10)])
@pytest.mark.parametrize("rows_a_trial", [1, 8])
def test_a_fall_agrees_with_mcnemars_test_on_trials(gained, lost, rows_a_trial):
    before = decoder(200, range(gained), rows_a_trial)
    after = decoder(200, range(100, 100 + lost), rows_a_trial)
    p = stats.binomtest(lost, gained + lost, alternative="greater").pvalue
    assert falls_significantly(before, after) == (p < 0.025)


def test_a_shuffle_within_runs_keeps_each_runs_mix_and_each_trial_whole():
    trial = np.repeat(np.arange(20), 2)
    y = np.isin(trial, [0, 1, *range(10, 18)])
    rows = samples_from(
        np.zeros((40, 1)), y, trial=trial, trial_id=trial, recording_id=100 * (trial // 10)
    ).rows
    within, across = (with_permutations(rows, flag, np.random.default_rng(0)) for flag in (1, 0))
    assert set(within[:, :20].sum(axis=1)) == {4}
    assert len(set(across[:, :20].sum(axis=1))) > 3
    assert len(np.unique(within, axis=0)) > 100
    np.testing.assert_array_equal(across[:, ::2], across[:, 1::2])


def test_blocks_leave_a_gap_of_whole_trials():
    samples = samples_from(np.zeros((30, 1)), np.arange(30) % 2)
    fold = Blocked(n_splits=3, gap=2).folds(samples, seed=0, repeat=0)[1]
    assert sorted({*range(30)} - {*fold.train, *fold.test}) == [8, 9, 20, 21]
