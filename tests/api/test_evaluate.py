"""`bcirun.evaluate` against scikit-learn, against the command line, and on leaks that are known."""

import logging
import subprocess
import sys

import mne
import numpy as np
import pandas as pd
import pytest
from mne.decoding import CSP
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from running import TINY, checked_jobs, done, mlflow_runs
from sklearn import model_selection
from sklearn.decomposition import PCA
from sklearn.ensemble import AdaBoostClassifier, RandomForestClassifier
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_val_predict
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVC
from xgboost import XGBClassifier

import bcirun
from bcirun.api.protocols import PROTOCOLS
from bcirun.api.rows import ready_cut
from bcirun.api.trials import read_trials
from bcirun.errors import Notice
from bcirun.evaluation.permutation import Relabelling
from bcirun.results.tables import SUMMARY_COLUMNS

FOLDS = KFold(5, shuffle=True, random_state=0)


def tangent():
    return make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression())


def predicted(result):
    return result.predictions.sort_index()["y_pred"].tolist()


class Subclass(LogisticRegression):
    pass


def test_on_real_epochs_it_predicts_what_scikit_learn_does(eegmmidb):
    result = bcirun.evaluate(tangent(), eegmmidb, cv=FOLDS)
    expected = cross_val_predict(tangent(), eegmmidb.get_data(), eegmmidb.events[:, 2], cv=FOLDS)
    assert predicted(result) == [f"T{code}" for code in expected]
    assert list(result.summary) == list(SUMMARY_COLUMNS)
    assert set(result.predictions["subject"]) == {"1", "2", "3"}
    assert result.summary["n_trials"].item() == 135


@pytest.mark.parametrize(
    "estimator",
    [
        tangent(),
        GridSearchCV(tangent(), {"logisticregression__C": [0.01, 10]}, cv=2),
        make_pipeline(make_union(make_pipeline(Covariances(), TangentSpace())), RidgeClassifier()),
        make_pipeline("passthrough", FunctionTransformer(np.var, kw_args={"axis": 2}), SVC()),
    ],
)
def test_an_estimator_of_windows_works_as_in_scikit_learn(noise, estimator):
    expected = cross_val_predict(estimator, *noise, cv=FOLDS)
    assert predicted(bcirun.evaluate(estimator, *noise, cv=FOLDS)) == expected.tolist()


@pytest.mark.parametrize(
    "estimator",
    [
        Subclass(),
        LogisticRegression(class_weight={"left": 1, "right": 1e4}),
        GridSearchCV(make_pipeline(StandardScaler(), PCA(5), SVC()), {"svc__C": [0.1, 10]}, cv=2),
        RandomForestClassifier(5, random_state=1),
        AdaBoostClassifier(n_estimators=3, random_state=1),
        model_selection.FixedThresholdClassifier(KNeighborsClassifier(), threshold=0.3),
    ],
)
def test_an_estimator_of_tables_gets_its_rows_flattened(noise, estimator):
    X, y = noise
    folds = [(train[::-1], test) for train, test in FOLDS.split(X)]  # A forest feels their order.
    expected = cross_val_predict(estimator, X.reshape(60, -1), y, cv=folds)
    assert predicted(bcirun.evaluate(estimator, X, y, cv=folds)) == expected.tolist()


def test_xgboost_takes_any_labels(noise):
    X, y = noise
    model = XGBClassifier(n_estimators=2, random_state=0)
    expected = cross_val_predict(model, X.reshape(60, -1), y == "right", cv=FOLDS)
    assert (
        predicted(bcirun.evaluate(model, X, y, cv=FOLDS))
        == np.where(expected, "right", "left").tolist()
    )


def test_a_search_inside_a_pipeline_is_told_the_groups():
    """With windows of one trial on both sides of an inner split, one neighbour would always win."""
    rng, seen = np.random.default_rng(0), []

    class Watched(GroupKFold):
        def split(self, X, y=None, groups=None):
            seen.append(np.unique(groups, return_counts=True)[1].tolist())
            return super().split(X, y, groups)

    trial = np.repeat(np.arange(20), 3)
    search = GridSearchCV(KNeighborsClassifier(), {"n_neighbors": [1, 5]}, cv=Watched(2))
    bcirun.evaluate(
        make_pipeline(StandardScaler(), search), rng.normal(size=(60, 3)), trial % 2, groups=trial
    )
    assert seen == [[3] * 16] * 5


def test_it_gives_the_predictions_of_the_command_line(tmp_path):
    overrides = (*TINY, "preprocessing=none", "features=raw", "model=knn", "cv=leave_run_out")
    (job,) = checked_jobs(tmp_path, *overrides)
    recordings = job.dataset.load("1")
    task = job.build("task").with_defaults(
        recordings, job.dataset.default_classes(), job.dataset.default_trial_length()
    )
    samples, _ = task.cut(recordings)
    result = bcirun.evaluate(
        job.build("model"), samples.x, np.array(samples.classes)[samples.y],
        ch_types=samples.types, run=samples.rows["run"], cv="leave_run_out",
    )  # fmt: skip
    expected = done(tmp_path, *overrides)[0].predictions()
    assert list(result.predictions) == list(expected)
    columns = ["fold", "run", "y_true", "y_pred", *expected.filter(like="score_")]
    pd.testing.assert_frame_equal(
        result.predictions[columns].reset_index(drop=True), expected[columns]
    )


@pytest.mark.parametrize("name", PROTOCOLS)
def test_a_named_protocol_is_the_config_of_that_name(tmp_path, name):
    assert checked_jobs(tmp_path, *TINY, f"cv={name}")[0].build("cv") == PROTOCOLS[name]


@pytest.mark.parametrize("n_subjects", [1, 2])
def test_windows_of_one_trial_leak_through_a_splitter_and_not_through_our_folds(n_subjects):
    rng, trial = np.random.default_rng(0), np.tile(np.repeat(np.arange(60), 4), n_subjects)
    X = np.repeat(rng.normal(size=(60 * n_subjects, 8)), 4, axis=0) + 0.1 * rng.normal(
        size=(len(trial), 8)
    )
    given = {"y": trial % 2, "groups": trial, "subject": np.repeat(np.arange(n_subjects), 240)}
    leaky, strict = (
        bcirun.evaluate(KNeighborsClassifier(1), X, cv=cv, **given).summary.iloc[0]
        for cv in (FOLDS, "kfold")
    )
    assert "shared_trial" in leaky["leaks"]
    assert leaky["balanced_accuracy"] > 0.95
    assert strict["strict"]
    assert strict["ci_low"] < 0.5
    assert strict["n_trials"] == 60 * n_subjects


def test_runs_as_groups_are_held_out_and_their_rows_count_as_trials(noise):
    summary = bcirun.evaluate(
        tangent(), *noise, groups=np.arange(60) // 20, cv=GroupKFold(3)
    ).summary
    assert summary[["strict", "n_trials", "cv"]].to_numpy().tolist() == [[True, 60, "GroupKFold"]]


@pytest.mark.parametrize("decimate", [1, 2])
def test_epochs_that_overlap_in_time_are_marked_or_purged(decimate):
    volts = 1e-5 * np.random.default_rng(0).normal(size=(3, 12_000))
    raw = mne.io.RawArray(volts, mne.create_info(3, 100, "eeg"), verbose="error")
    epochs = mne.make_fixed_length_epochs(raw, 2, overlap=1, preload=True, verbose="error")
    epochs.decimate(decimate, verbose="error")
    y = np.arange(len(epochs)) // 10 % 2
    assert (
        bcirun.evaluate(tangent(), epochs, y, cv=FOLDS).summary["leaks"].item() == "shared_signal"
    )
    assert bcirun.evaluate(tangent(), epochs, y).summary["strict"].item()


def test_made_up_events_are_not_taken_for_times(noise):
    epochs = mne.EpochsArray(1e-6 * noise[0], mne.create_info(4, 100, "eeg"), verbose="error")
    with pytest.warns(Notice, match="trial of its own"):
        assert bcirun.evaluate(tangent(), epochs, noise[1], cv=FOLDS).summary["strict"].item()


def test_eyes_and_triggers_do_not_reach_the_pipeline(noise):
    X, y = noise
    X[:, 2:] += 100 * (y == "left")[:, None, None]
    with pytest.warns(Notice) as notices:
        result = bcirun.evaluate(LogisticRegression(), X, y, ch_types=["eeg", "eeg", "eog", "stim"])
    assert predicted(result) == predicted(bcirun.evaluate(LogisticRegression(), X[:, :2], y))
    assert {"Note: Left", "Note: The "} <= {str(notice.message)[:10] for notice in notices}


@pytest.mark.parametrize("form", ["features", "covariances", "epochs"])
def test_a_channel_that_gives_the_class_away_is_left_out_of_every_form_of_x(noise, form):
    X, y = noise
    X[y == "left", 3] += 50

    def scores(signal, ch_types):
        if form == "epochs":
            data = mne.EpochsArray(1e-6 * signal, mne.create_info(signal.shape[1], 100, "misc"))
            data.info["bads"], ch_types = data.ch_names[3:], "eeg"
        else:
            data = (
                signal.mean(axis=2) if form == "features" else Covariances("scm").transform(signal)
            )
        return bcirun.evaluate(SVC(), data, y, ch_types=ch_types).predictions["score_left"]

    np.testing.assert_allclose(scores(X, ["eeg"] * 3 + ["eog"]), scores(X[:, :3], None))


def test_square_trials_are_not_taken_for_covariances_when_the_first_is_flat(noise):
    X = noise[0][:, :, :4].copy()
    X[0] = 0
    assert read_trials(X).kind == "signal"
    assert read_trials(X @ X.transpose(0, 2, 1)).kind == "covariances"


def test_a_test_set_that_lacks_a_class_is_pointed_out(noise):
    rows = np.flatnonzero(noise[1] == "left")[:10]
    with pytest.warns(Notice, match="never tested on right"):
        bcirun.evaluate(tangent(), *noise, cv=[(np.setdiff1d(np.arange(60), rows), rows)])


def test_without_a_folder_it_writes_nothing_and_imports_no_hydra_or_mlflow(tmp_path):
    code = (
        "import sys, numpy as np, bcirun; from sklearn.svm import SVC;"
        "X, y = np.random.default_rng(0).normal(0, 9, (40, 3, 99)), np.arange(40) % 2;"
        "bcirun.evaluate(SVC(), X, y); bcirun.audit(SVC(), X, y, sfreq=99, permutations=2);"
        "print(*{'hydra', 'omegaconf', 'mlflow', 'torch', 'matplotlib'} & set(sys.modules))"
    )
    places = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "TMPDIR"), str(tmp_path))
    ran = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=places, capture_output=True, text=True
    )
    assert (ran.returncode, ran.stdout) == (0, "\n"), ran.stderr
    assert not list(tmp_path.iterdir())


def test_with_a_folder_it_is_an_ordinary_sweep(noise, tmp_path):
    result = bcirun.evaluate({"<b>": tangent(), "svm": SVC()}, *noise, output_dir=tmp_path)
    stored = pd.read_csv(result.folder / "summary.csv")
    assert stored["balanced_accuracy"].tolist() == pytest.approx(
        result.summary["balanced_accuracy"].tolist()
    )
    assert "&lt;b&gt;" in (result.folder / "report.html").read_text(encoding="utf-8")
    assert "<b>" not in result._repr_html_()
    assert result.predictions.groupby("model").size().to_dict() == {"<b>": 60, "svm": 60}
    assert [run.info.status for run in mlflow_runs(tmp_path)[1]] == ["FINISHED"] * 3


@pytest.mark.parametrize(
    "inner",
    [
        make_pipeline(StandardScaler(copy=False), LogisticRegression()),
        SVC(decision_function_shape="ovo"),
    ],
)
@pytest.mark.parametrize("n_classes", [3, 4])
def test_a_wrapped_model_predicts_what_it_does_in_scikit_learn(inner, n_classes):
    y = np.arange(60) % n_classes
    x = np.random.default_rng(0).normal(size=(60, 4)) + 2 * np.eye(4)[y] + 10
    search = GridSearchCV(inner, {}, cv=2)
    result = bcirun.evaluate(search, x, y, cv=KFold(3))
    expected = cross_val_predict(search, x, y, cv=KFold(3))
    assert result.predictions["y_pred"].astype(int).tolist() == expected.tolist()


def test_groups_are_not_taken_for_trial_numbers_in_runs_of_one_class():
    x, row = np.random.default_rng(0).normal(size=(120, 4)), np.arange(120)
    result = bcirun.evaluate(
        LogisticRegression(), x, row // 6 % 2, groups=row // 12, run=row // 6, cv=KFold(20)
    )
    assert result.summary["leaks"][0] == "shared_trial"


def test_windows_are_not_counted_as_trials_where_each_run_has_one_class():
    x, row = np.random.default_rng(0).normal(size=(200, 4)), np.arange(200)
    run, trial = row // 100, row // 5 % 20
    result = bcirun.evaluate(LogisticRegression(), x, run, groups=trial, run=run)
    assert result.summary["n_trials"].item() == 40


@pytest.mark.parametrize("new_diagnosis", [False, True])
def test_a_patient_in_several_runs_is_one_trial(new_diagnosis):
    rng, patient, run = np.random.default_rng(0), np.arange(240) // 4 % 20, np.arange(240) // 80
    x, y = rng.normal(size=(20, 8))[patient] + 0.6 * rng.normal(size=(240, 8)), patient % 2
    y[(patient == 0) & (run == 2)] = new_diagnosis
    with_runs, without = (
        bcirun.evaluate(KNeighborsClassifier(1), x, y, groups=patient, run=runs)
        for runs in (run, None)
    )
    assert with_runs.summary["n_trials"].item() == 20
    assert (
        with_runs.predictions.groupby(patient[with_runs.predictions.index])["fold"]
        .std()
        .eq(0)
        .all()
    )
    columns = ["balanced_accuracy", "ci_low", "ci_high"]
    np.testing.assert_allclose(with_runs.summary[columns], without.summary[columns], atol=0.1)

    samples = ready_cut(read_trials(x), patient % 2, None, None, run, patient).samples
    shuffled = Relabelling.draw(samples.rows, rng).apply(samples).y
    assert len(set(zip(patient, shuffled, strict=True))) == 20


@pytest.mark.parametrize("labels", [[0, 1] * 10, [0] * 17 + [1] * 3])
def test_trial_numbers_may_start_again_in_each_run(labels):
    rng, row = np.random.default_rng(0), np.arange(120)
    y = np.concatenate([rng.permutation(labels) for _ in range(3)]).repeat(2)
    given = {"groups": row // 2 % 20, "run": row // 40, "cv": "leave_run_out"}
    with pytest.warns(Notice, match="start again in each run"):
        result = bcirun.evaluate(LogisticRegression(), rng.normal(size=(120, 4)), y, **given)
    assert result.summary[["strict", "n_trials"]].to_numpy().tolist() == [[True, 60]]


def test_copies_within_a_group_of_several_labels_count_once():
    x, trial = np.random.default_rng(0).normal(size=(60, 8)), np.arange(60)
    once, often = (
        bcirun.evaluate(
            KNeighborsClassifier(1), x[rows], rows % 2, groups=rows // 20, cv=GroupKFold(3)
        ).summary[["strict", "n_trials", "ci_low", "ci_high"]]
        for rows in (trial, trial.repeat(5))
    )
    pd.testing.assert_frame_equal(once, often)


def test_windows_that_slide_over_each_group_count_as_blocks_of_time():
    runs = np.random.default_rng(0).normal(0, 9, size=(3, 3, 2100))
    x = np.array([run[:, at : at + 100] for run in runs for at in range(0, 2000, 20)])
    row = np.arange(300)
    result = bcirun.evaluate(tangent(), x, row // 25 % 2, groups=row // 100, cv=GroupKFold(3))
    assert result.summary[["strict", "n_trials"]].to_numpy().tolist() == [[True, 3 * 20]]


def test_one_mislabelled_window_does_not_make_every_window_a_trial():
    x, group = np.random.default_rng(0).normal(size=(200, 4)), np.arange(200) // 10
    y = np.where(group % 2, b"left", b"right")
    y[0] = b"left"
    assert bcirun.evaluate(LogisticRegression(), x, y, groups=group).summary["n_trials"][0] == 20


@pytest.mark.parametrize(("level", "prints"), [("INFO", False), ("DEBUG", True)])
def test_mne_is_quiet_during_the_fits_unless_asked_to_speak(noise, caplog, level, prints):
    logger = logging.getLogger("mne")
    logger.addHandler(caplog.handler)
    try:
        with mne.use_log_level(level):
            csp = make_pipeline(CSP(2), LogisticRegression())
            bcirun.evaluate(csp, *noise, cv=2)
            bcirun.audit(csp, *noise, cv=2, permutations=2)
            assert logging.getLevelName(logger.level) == level
    finally:
        logger.removeHandler(caplog.handler)
    assert ("covariance" in caplog.text) == prints
