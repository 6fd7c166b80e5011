from dataclasses import replace

import numpy as np
import pytest
from builders import samples_from
from running import TINY, cohort_of, done, excess_over_chance, refusal

from bcirun.core.pipeline import fit_model
from bcirun.evaluation.leaks import Timeline
from bcirun.evaluation.permutation import Relabelling
from bcirun.evaluation.search import Search
from bcirun.evaluation.shuffled import KFold

OVERLAPPING = (
    *TINY,
    "task.window=1",
    "task.step=0.25",
    "dataset.pause=0",
    "dataset.n_sessions=2",
    "dataset.n_subjects=2",
)
STRICT = [
    "kfold",
    "split_trials",
    "leave_run_out",
    "leave_session_out",
    "holdout",
    "blocked",
    "forward",
    "pseudo_online",
]


def meets(rows, train, test):
    """The definition, row by row."""
    return [
        any(
            a["recording_id"] == b["recording_id"]
            and a["support_start"] < b["stop"] - 1e-6
            and b["start"] + 1e-6 < a["support_stop"]
            for b in rows[test]
        )
        for a in rows[train]
    ]


@pytest.mark.parametrize("pooled", ["false", "true"])
@pytest.mark.parametrize("scheme", STRICT)
def test_strict_folds_share_no_trial_and_no_signal(tmp_path, scheme, pooled):
    extra = {"holdout": ["cv.test_runs=[3]"], "pseudo_online": ["cv.step=1"]}.get(scheme, [])
    cohort = cohort_of(tmp_path, *OVERLAPPING, f"cv={scheme}", f"cv.pooled={pooled}", *extra)
    rows = cohort.samples.rows
    for fold in cohort.folds(0):
        assert not fold.leaks
        assert not set(rows["trial_id"][fold.train]) & set(rows["trial_id"][fold.test])
        a, b = rows[fold.train, None], rows[fold.test]
        overlap = (a["support_start"] < b["stop"] - 1e-6) & (b["start"] + 1e-6 < a["support_stop"])
        assert not (overlap & (a["recording_id"] == b["recording_id"])).any()
        assert len(set(rows["subject"][fold.train])) == (2 if pooled == "true" else 1)


def test_the_search_for_overlaps_agrees_with_its_definition():
    rng = np.random.default_rng(0)
    start = rng.uniform(0, 100, 120)
    stop = start + rng.uniform(0.1, 3, 120)
    rows = samples_from(
        np.zeros((120, 1)),
        np.zeros(120),
        start=start,
        stop=stop,
        support_start=start - 0.3,
        support_stop=stop + 0.2,
        recording_id=rng.integers(3, size=120),
    ).rows
    train, test = np.arange(90), np.arange(90, 120)
    assert Timeline(rows).touches(train, test).tolist() == meets(rows, train, test)


def test_purged_rows_are_counted_and_leaks_are_measured(tmp_path):
    strict, leaky = done(tmp_path, *OVERLAPPING, "cv=kfold,shuffle_rows")
    assert (strict.record["purged"] > 0, strict.record["leaks"]) == (True, [])
    assert (leaky.record["purged"], leaky.record["leaks"]) == (0, ["shared_trial", "shared_signal"])
    assert done(tmp_path, *TINY, "cv=shuffle_rows")[0].record["leaks"] == []  # One row a trial.


NEW_PERSON = "features=tangent", "dataset.n_subjects=3", "cv=leave_subject_out"


@pytest.mark.parametrize(
    ("overrides", "leaks"),
    [
        (["cv.fit_on=all"], []),
        ([*NEW_PERSON, "tune.features.recenter=euclidean,riemannian"], ["unlabelled_test"]),
        (["features=csp", "cv.fit_on=all"], ["fit_on_test"]),
        (["features=psd", "features.n_features=5", "cv.select_on=all"], ["select_on_test"]),
        ([*NEW_PERSON, "features.recenter=riemannian"], ["unlabelled_test"]),
    ],
)
def test_a_leak_is_reported_only_where_a_step_makes_it(tmp_path, overrides, leaks):
    assert done(tmp_path, *TINY, *overrides)[0].record["leaks"] == leaks


def test_a_trials_own_offset_fools_only_the_split_by_row():
    from sklearn.neighbors import KNeighborsClassifier

    from bcirun.core.adapters import Classifier

    rng, trial = np.random.default_rng(0), np.repeat(np.arange(200), 5)
    x = rng.normal(size=(200, 4))[trial] + 0.01 * rng.normal(size=(1000, 4))
    samples = samples_from(x, rng.integers(2, size=200)[trial], trial=trial, trial_id=trial)

    def accuracy(by):
        right = [
            fit_model(Classifier(KNeighborsClassifier(1)), samples.take(fold.train), 0)
            .scores(samples.take(fold.test))
            .argmax(1)
            == samples.y[fold.test]
            for fold in KFold(by=by).folds(samples, 0, 0)
        ]
        return np.concatenate(right).mean()

    assert accuracy("row") > 0.95
    assert abs(accuracy("trial") - 0.5) < 3.5 * 0.5 / np.sqrt(200)


def test_folds_follow_the_seed_and_the_settings():
    samples = samples_from(np.zeros((30, 1)), np.arange(30) % 2)

    def tests(seed, **settings):
        return [fold.test.tolist() for fold in KFold(**settings).folds(samples, seed, 0)]

    assert tests(0) == tests(0) != tests(1)
    assert tests(0, shuffle=False, n_splits=3) == np.arange(30).reshape(3, 10).tolist()
    assert [samples.y[test].sum() for test in tests(0)] == [3] * 5


def test_jobs_that_share_data_task_cv_and_seed_share_their_folds(tmp_path):
    jobs = done(tmp_path, *TINY, "features=csp,entropy", "features.rows=channel", "model=lda,dummy")
    folds = {
        frozenset(map(tuple, job.predictions()[["fold", "run", "trial"]].to_numpy()))
        for job in jobs
    }
    assert (len(jobs), len(folds)) == (4, 1)


def test_forward_folds_train_on_the_past_alone(tmp_path):
    assert all(
        fold.train.max() < fold.test.min()
        for fold in cohort_of(tmp_path, *TINY, "cv=forward").folds(0)
    )


def test_balancing_drops_test_rows_only_where_the_protocol_says_so(tmp_path):
    overrides = (*TINY, "features=psd", "features.balance=random", "dataset.events=[a,b,b,b,b]")
    strict, leaky = done(tmp_path, *overrides, "cv.fit_on=train,all")
    assert (len(strict.predictions()), len(leaky.predictions())) == (30, 12)
    assert leaky.record["dropped"] == {"1": {"rows before the split (Balance)": 18}}


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["cv=leave_run_out", "dataset.n_runs=1"], "needs two or more"),
        (["cv=leave_subject_out"], "needs two or more"),
        (["dataset.n_trials=2"], r"only 3 trial"),
        (["cv=holdout", "cv.test_runs=[7]"], "Found: 1, 2, 3"),
        (["cv=forward", "dataset.confound=time", "dataset.n_runs=1"], "to train on"),
        (["preprocessing.high=70"], "Hz"),
        (["features=channels", "features.selector=forest"], "32"),
        (["features=raw", "model=cnn_lstm", "task.tmax=0.05"], "window"),
        (["model=mdm"], "features=covariances"),
    ],
)
def test_what_the_data_cannot_support_is_refused_before_training(tmp_path, overrides, message):
    assert message in refusal(tmp_path, *TINY, *overrides)


def test_a_permutation_moves_whole_trials_within_their_runs():
    trial = np.repeat(np.arange(40), 3)
    samples = samples_from(
        np.zeros((120, 1)), trial % 4 == 0, trial=trial, trial_id=trial, recording_id=trial // 20
    )
    labels = (
        Relabelling.draw(samples.rows, np.random.default_rng(0)).apply(samples).y.reshape(2, 20, 3)
    )
    assert (labels == labels[..., :1]).all()
    assert labels[..., 0].sum(axis=1).tolist() == [5, 5]
    assert (labels.ravel() != samples.y).any()


def test_a_strict_sliding_window_is_deaf_to_what_follows_it(tmp_path):
    def last_trial_scores(variant, spoil):
        cohort = cohort_of(
            tmp_path,
            "experiment=psd_lda_online",
            "dataset=simulated",
            "dataset.n_subjects=1",
            "dataset.n_runs=1",
            "dataset.electrodes=[C3,Cz,C4,Pz]",
            "task.problem=movement",
            f"variant={variant}",
        )
        (recording,) = cohort.evaluation.source.load("1")
        task = cohort.evaluation.source.task.with_defaults(
            [recording], cohort.evaluation.source.dataset.default_classes(), 5
        )
        moment = max(one.onset for one in recording.events if one.label != "rest") + 2
        signal = recording.signal.copy()
        signal[:, round(moment * recording.sfreq) + 1 :] *= spoil
        samples, _ = task.cut(
            [cohort.evaluation.pipeline.filter(replace(recording, signal=signal))],
            cohort.evaluation.protocol.slide,
        )
        fold = cohort.evaluation.protocol.folds(samples, 0, 0)[-1]
        test, scores = cohort.evaluation.pipeline.fitted(samples.take(fold.train), 0).score(
            samples.take(fold.test)
        )
        return np.c_[scores, test.x][test.rows["stop"] <= moment + 1e-3]

    assert len(last_trial_scores("strict", 1)) >= 30
    assert np.array_equal(last_trial_scores("strict", 1), last_trial_scores("strict", -50))
    assert not np.allclose(last_trial_scores("published", 1), last_trial_scores("published", -50))


def test_a_nested_search_of_fifty_candidates_stays_at_chance(tmp_path):
    jobs = done(
        tmp_path,
        *TINY,
        "dataset.effect=0",
        "features=psd",
        "seed=range(5)",
        "cv=leave_run_out",
        "tune.features.n_features=range(1,51)",
    )
    assert excess_over_chance(jobs) < 3.5
    chosen = {
        fold["values"]["features.n_features"] for job in jobs for fold in job.notes()[0]["tuned"]
    }
    assert len(chosen) > 3


@pytest.mark.parametrize(
    "search",
    [
        ["tune.task.tmin=-2,1.5"],
        ["tune.search=optuna", "tune.n_candidates=6", "tune.task.tmin=interval(-2,1.5)"],
    ],
)
def test_tuning_can_move_the_window_to_where_the_effect_is(tmp_path, search):
    (job,) = done(
        tmp_path,
        *TINY,
        "task.tmax=2",
        "dataset.effect=0.3",
        "dataset.n_trials=30",
        "cv=leave_run_out",
        *[s.replace("1.5", "0") for s in search],
    )
    assert np.mean([fold["values"]["task.tmin"] for fold in job.notes()[0]["tuned"]]) > -1
    assert job.scoring.summary["n_trials"] == 90


def test_forward_search_stops_when_the_score_stops_rising():
    scores = {1: 0.5, 2: 0.7, 3: 0.7, 4: 0.9}
    for search, best in (("forward", 2), ("grid", 4)):
        assert Search(space={"model.k": [1, 2, 3, 4]}, search=search).best(
            lambda one: scores[one["model.k"]], 0
        )[0] == {"model.k": best}


def test_each_fold_takes_its_share_of_each_class_from_each_run():
    run, y = np.arange(60) // 20, np.arange(60) % 2
    for fold in KFold().folds(samples_from(np.zeros((60, 1)), y, recording_id=run), 0, 0):
        assert np.bincount(2 * run[fold.test] + y[fold.test]).tolist() == [2] * 6
