"""The engine on traces: scores, folds, leaks and models."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import sklearn.linear_model
from builders import samples_from
from running import cohort_of, done, refusal
from scipy.stats import pearsonr
from sklearn.metrics import r2_score, root_mean_squared_error
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR
from sklearn.utils.estimator_checks import check_estimator

import bcirun
from bcirun.core.pipeline import fit_model
from bcirun.core.samples import nearest_moments
from bcirun.errors import UserError
from bcirun.evaluation.engine import prepare_fold
from bcirun.evaluation.permutation import TimeShift
from bcirun.models.ridge import Ridge, block_errors

pytestmark = pytest.mark.filterwarnings("ignore:The rows are taken to be in the order of time")

GLOVE = (
    "dataset=simulated", "dataset.signal=ecog", "dataset.n_subjects=1", "dataset.n_runs=1",
    "dataset.n_trials=16", "task=trajectory", "task.step=0.1", "task.stack=2", "preprocessing=none",
    "features=lmp_gamma", "model=ridge", "cv=blocked", "cv.n_splits=3",
    "dataset.sfreq=400",
)  # fmt: skip


def test_each_metric_is_taken_in_each_fold_and_trace_and_then_averaged(smooth):
    x = smooth(600, 3)
    y = pd.DataFrame(x[:, :2] * [1, 9] + smooth(600, 2) + 50, columns=["thumb", "grip force"])
    result = bcirun.evaluate(Ridge(), x, y)
    pairs = [
        (fold[f"y_true_{name}"], fold[f"y_pred_{name}"])
        for _, fold in result.predictions.groupby("fold")
        for name in y
    ]
    row = result.summary.iloc[0]
    assert len(pairs) == 10
    assert row["pearson_r"] == pytest.approx(np.mean([pearsonr(*pair)[0] for pair in pairs]))
    assert row["r2"] == pytest.approx(np.mean([r2_score(*pair) for pair in pairs]))
    assert row["rmse"] == pytest.approx(np.mean([root_mean_squared_error(*pair) for pair in pairs]))
    assert 0.5 < row["r_low"] < row["pearson_r"] < row["r_high"] < 1
    assert row[["balanced_accuracy", "accuracy", "ci_low", "chance"]].isna().all()


@pytest.mark.parametrize("width", [2, 10])
def test_shuffled_rows_of_smooth_noise_score_high_and_are_marked(smooth, width):
    x, y = smooth(1500, 20, width), smooth(1500, 2, width)
    strict = bcirun.evaluate(KNeighborsRegressor(), x, y).summary.iloc[0]
    shuffled = KFold(5, shuffle=True, random_state=0)
    leaky = bcirun.evaluate(KNeighborsRegressor(), x, y, cv=shuffled).summary.iloc[0]
    assert strict["strict"]
    assert strict["r_low"] < 0 < strict["r_high"]
    assert leaky["pearson_r"] > 0.7
    assert leaky["leaks"] == "shared_signal"


def test_noise_on_a_slow_trace_does_not_hide_the_leak_of_shuffled_rows(smooth):
    noise, shuffled = smooth(2000, 1, width=0.1), KFold(5, shuffle=True, random_state=0)
    x, y = smooth(2000, 10, 20), noise + 0.35 * smooth(2000, 1, 20)
    assert bcirun.evaluate(Ridge(), x, y, cv=shuffled).summary["leaks"].item() == "shared_signal"
    assert bcirun.evaluate(Ridge(), x, noise, cv=shuffled).summary["strict"].item()


def test_short_runs_do_not_hide_the_leak_of_shuffled_rows(smooth):
    keys = {"run": np.arange(300) // 6, "cv": KFold(5, shuffle=True, random_state=0)}
    result = bcirun.evaluate(Ridge(), smooth(300, 5), smooth(300, 1), **keys)
    assert result.summary["leaks"].item() == "shared_signal"


@pytest.mark.parametrize("n_subjects", [3, 8])
def test_a_subject_who_rests_in_every_test_row_leaves_the_interval_whole(smooth, n_subjects):
    y, subject = smooth(200 * n_subjects, 1, width=1), np.repeat(np.arange(n_subjects), 200)
    y[20:200] = 0
    result = bcirun.evaluate(Ridge(), y + smooth(len(y), 3, 1), y, subject=subject, cv="forward")
    assert 0.5 < result.summary["r_low"].item() < result.summary["r_high"].item() < 1
    y[:200] = 0
    with pytest.raises(UserError, match="never changes in subject 0"):
        bcirun.evaluate(Ridge(), smooth(len(y), 3), y, subject=subject)


def test_a_recording_that_is_there_twice_is_kept_on_one_side(smooth):
    x, y = np.tile(smooth(700, 20), (2, 1)), np.tile(smooth(700, 2), (2, 1))
    with pytest.warns(UserWarning, match="copies of one another"):
        row = bcirun.evaluate(KNeighborsRegressor(1), x, y).summary.iloc[0]
    assert abs(row["pearson_r"]) < 0.2


@pytest.mark.parametrize(
    "model",
    [
        SVR(),
        make_pipeline(StandardScaler(), sklearn.linear_model.BayesianRidge()),
        GridSearchCV(sklearn.linear_model.Ridge(), {"alpha": [1, 1e6]}, cv=GroupKFold(2)),
    ],
)
def test_any_regressor_predicts_several_traces(smooth, model):
    x = smooth(400, 3, width=2)
    assert bcirun.evaluate(model, x, x[:, :2]).summary["pearson_r"].item() > 0.9


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (["a", "b"] * 50, "must hold numbers"),
        (np.arange(99.0), "X has 100 rows"),
        (np.r_[np.nan, np.arange(99.0)], "missing in 1 of 100"),
        (np.ones(100), "never changes"),
        (pd.Series(np.arange(100.0)).sample(frac=1, random_state=0), "rows were shuffled"),
    ],
)
def test_a_target_that_is_no_trace_is_refused(smooth, y, message):
    with pytest.raises(UserError, match=message):
        bcirun.evaluate(Ridge(), smooth(100, 2), y)


@pytest.mark.parametrize("shape", [(80, 5), (20, 50)])
def test_ridge_agrees_with_scikit_learn(smooth, shape):
    x, y = 7 * smooth(*shape, width=1) + 3, smooth(shape[0], 2, width=1)
    peer = make_pipeline(StandardScaler(), sklearn.linear_model.Ridge(4)).fit(x, y)
    np.testing.assert_allclose(Ridge(4).fit(x, y).predict(x + 1), peer.predict(x + 1), atol=1e-9)


def test_the_inner_errors_of_ridge_are_those_of_separate_fits(smooth):
    x, y = (table - table.mean(axis=0) for table in (smooth(100, 4), smooth(100, 2)))
    expected = 0
    for test, train in ((slice(50), slice(52, None)), (slice(50, None), slice(48))):
        peer = sklearn.linear_model.Ridge(3).fit(x[train], y[train])
        expected += np.square(peer.predict(x[test]) - y[test]).sum()
    assert block_errors(x, y, x.T @ x, np.array([3.0]), 2).item() == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_ridge_passes_the_checks_of_scikit_learn():
    check_estimator(Ridge())


def test_the_null_rolls_each_trace_in_time():
    values = np.arange(100.0)[:, None]
    samples = samples_from(values, np.zeros(100), target=values)
    shifted = TimeShift.draw(samples.rows, np.random.default_rng(0)).apply(samples).rows["target"]
    shift = int(shifted.argmin())
    assert 10 <= shift <= 90
    assert np.array_equal(shifted, np.roll(values, shift))


def test_the_nearest_moment_is_in_the_same_recording():
    def rows(cue, recording_id):
        return samples_from(np.ones((3, 1)), [0] * 3, cue=cue, recording_id=recording_id).rows

    among = rows([5.0, 1.0, 2.0], [10**9, 0, 0])
    assert nearest_moments(rows([1.4, 9.0, 0.0], [0, 0, 10**9]), among).tolist() == [1, 2, 0]


def test_a_row_predicts_the_trace_a_lag_after_its_last_sample(tmp_path):
    cohort = cohort_of(tmp_path, *GLOVE, "features=raw", "task.lag=0.13")
    (recording,), samples = cohort.evaluation.source.load("1"), cohort.samples
    moments = np.round((samples.rows["stop"] + 0.13) * recording.sfreq).astype(int) - 1
    expected = recording.pick(samples.trace_names).signal[:, moments].T
    np.testing.assert_array_equal(samples.rows["target"], expected)


def test_a_lag_is_tuned_though_it_is_no_multiple_of_the_step(tmp_path):
    (job,) = done(tmp_path, *GLOVE, "tune.task.lag=3.03,0.03")
    assert job.scoring.above_chance
    assert not job.record["leaks"]
    assert {fold["values"]["task.lag"] for fold in job.notes()[0]["tuned"]} == {0.03}


def test_corrupting_the_test_rows_changes_no_fitted_weight(tmp_path):
    cohort = cohort_of(tmp_path, *GLOVE, "features.n_features=4")
    fold, samples = cohort.folds(0)[1], cohort.samples
    x, rows = samples.x.copy(), samples.rows.copy()
    x[fold.test] *= -50
    rows["target"][fold.test] = 50 * x[fold.test, -1, -1:]
    windows = cohort.windows._replace(samples=replace(samples, x=x, rows=rows))
    weights = []
    for own in (cohort, replace(cohort, windows=windows, windows_key="corrupted")):
        prepared = prepare_fold(own, fold)
        weights.append(fit_model(prepared.model, prepared.data.train, 0).estimator_.coef_)
    np.testing.assert_array_equal(*weights)


def test_rejection_needs_no_classes(tmp_path):
    (job,) = done(tmp_path, *GLOVE, "features=logvar", "preprocessing.reject=2")
    assert job.notes()[0]["tallies"]["rejected_trials"]["rows"] > 0


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["model=lda"], "traces need a regressor"),
        (["features=csp"], "learns from classes"),
        (["task=continuous"], "is a regressor, and this task has classes"),
        (["task.traces=[toe]"], "no such trace"),
    ],
)
def test_what_does_not_suit_the_task_is_refused(tmp_path, overrides, message):
    assert message in refusal(tmp_path, *GLOVE, *overrides)
