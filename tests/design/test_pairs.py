"""Any two options go together, or are refused with a sentence that says what would fit."""

import re

import numpy as np
import pandas as pd
import pytest
from running import done, execute, refusal

from bcirun.config import catalogue

SIMULATED = ("dataset=simulated", "dataset.n_subjects=1", "dataset.n_trials=12")
ECOG = (*SIMULATED, "dataset.signal=ecog", "dataset.n_runs=2", "task=continuous", "task.step=0.2")
LOGVAR_LDA = ("features=logvar", "model=lda")

NETWORKS = ("braindecode", "cnn", "cnn_lstm", "eegnet", "lif", "shallow_convnet", "snn")
SMALL = {name: ["model.epochs=1"] for name in NETWORKS} | {
    "gradient_boosting": ["model.max_iter=2"],
    "neucube": ["model.n_neurons=100"],
    "rf": ["model.n_estimators=3"],
}
WINDOWS = {"channels", "lmp_gamma", "raw"}
TAKES = {
    **dict.fromkeys(("braindecode", "cnn_lstm", "eegnet", "shallow_convnet"), (WINDOWS, "raw")),
    "neucube": ({"channels", "raw"}, "raw"),
    "mdm": ({"covariances"}, "covariances"),
}
ONE_RUN = {"leave_run_out", "leave_session_out", "leave_subject_out", "holdout"}
REFUSED_SCHEMES = {
    "eeg": {"leave_session_out", "leave_subject_out"},
    "ecog": {"leave_session_out", "leave_subject_out", "pseudo_online"},
    "stored trials": {*ONE_RUN, "blocked", "forward"},  # its classes come one after another
    "markers": ONE_RUN,
    "states": ONE_RUN,
    "subjects": set(),
}


def table(folder, *, held=1, change=lambda signal: signal):
    """A one-run CSV of 24 trials, in which each class is loud on a channel of its own."""
    signal = np.random.default_rng(0).normal(0, [6, 8, 10, 13, 16, 20, 10], (128 * 100, 7))
    labels = np.full(len(signal), "", object)
    for trial in range(24):
        start = 256 + 512 * trial
        labels[start : start + held] = "ab"[trial % 2]
        signal[start : start + 512, trial % 2] *= 3
    frame = pd.DataFrame(change(signal), columns=["C3", "C4", "Cz", "Fz", "P3", "P4", "EOG"])
    frame.assign(label=labels).to_csv(path := folder / "table.csv", index=False)
    reading = ("dataset=files", f"dataset.path={path}", "dataset.sfreq=128", "dataset.unit=uV")
    return (*reading, "task.classes=[a,b]", "task.window=1" if held > 1 else "task.tmax=2")


def flat(signal):
    return np.where(np.arange(7) == 2, 5.0, signal)


def offset(signal):
    return signal + 1e5 * np.arange(-3, 4)


def refusals(jobs, options):
    """The messages of the refused jobs, by option. Every other job must have finite scores."""
    messages = {}
    for job, option in zip(jobs, options, strict=True):
        if job.record.get("refused"):
            messages[option] = job.record["error"]
            continue
        assert job.status == "done", (job.folder / "log.txt").read_text()
        assert 0 <= job.scoring.summary["balanced_accuracy"] <= 1
        assert "nan" not in str(job.scoring.summary)
        scores = job.predictions().filter(like="score_").to_numpy()
        np.testing.assert_allclose(scores.sum(axis=1), 1, rtol=1e-4)
    return messages


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """One for all jobs, so that they share their cache."""
    return tmp_path_factory.mktemp("pairs")


@pytest.mark.parametrize("model", sorted(set(catalogue.options("model")) - {"ridge"}))
def test_a_model_takes_any_features_or_names_those_it_needs(folder, model, request):
    if model == "braindecode":
        request.getfixturevalue(model)
    features = catalogue.options("features")
    jobs = execute(
        folder, *SIMULATED, "dataset.n_runs=1", "task.tmax=1", "cv.n_splits=2",
        f"features={','.join(features)}", "features.kinds=[lmp,alpha]", "features.step=0.0078125",
        f"model={model}", *SMALL.get(model, []),
    )  # fmt: skip
    messages = refusals(jobs, features)
    fitting, needed = TAKES.get(model, (set(features), None))
    assert messages.keys() == set(features) - fitting
    for message in messages.values():
        assert f"features={needed}" in message
        assert model.replace("_", "") in message.lower()


@pytest.mark.parametrize("kind", REFUSED_SCHEMES)
def test_a_scheme_splits_any_data_or_says_what_would_fit(request, tmp_path, kind):
    data = {
        "eeg": lambda: (*SIMULATED, "dataset.n_runs=2"),
        "ecog": lambda: ECOG,
        "stored trials": lambda: (
            "dataset=neucube_wrist",
            f"data_dir={request.getfixturevalue('data_dir')}",
        ),
        "markers": lambda: table(tmp_path),
        "states": lambda: table(tmp_path, held=512),
        "subjects": lambda: (
            "dataset=simulated",
            "dataset.n_sessions=2",
            "dataset.n_runs=2",
            "dataset.n_trials=8",
        ),
    }[kind]()
    schemes = catalogue.options("cv")
    jobs = execute(
        tmp_path, *data, *LOGVAR_LDA, f"cv={','.join(schemes)}", "cv.n_splits=3",
        f"cv.test_runs=[{'test' if kind == 'ecog' else 2}]",
    )  # fmt: skip
    messages = refusals(jobs, schemes)
    # None of these has a second data set, or the default 20 trials before its test run.
    assert messages.keys() == REFUSED_SCHEMES[kind] | {"across_datasets", "calibration"}
    assert all(re.search(r"cv[=.]\w+|Found: ", message) for message in messages.values())


@pytest.mark.parametrize("change", [flat, offset])
@pytest.mark.parametrize("causal", ["true", "false"])
def test_all_preprocessing_at_once_survives_a_bad_recording(tmp_path, change, causal):
    keys = f"reject=6 ica=true resample=100 reference=average eog=true causal={causal}"
    jobs = done(
        tmp_path, *table(tmp_path, change=change), "features=csp,tangent",
        "features.n_components=2", "cv.n_splits=2",
        *(f"preprocessing.{key}" for key in keys.split()),
    )  # fmt: skip
    assert [job.scoring.summary["balanced_accuracy"] > 0.9 for job in jobs] == [True, True]


def test_a_flat_channel_that_reaches_the_model_is_named(tmp_path):
    data = table(tmp_path, change=flat)
    (job,) = done(tmp_path, *data, "features=psd", "model=svm")
    assert "from Cz never varies" in str(job.record)
    (job,) = done(tmp_path, *data, "features=psd", "model=svm", "dataset.exclude=[Cz]")
    assert "never varies" not in str(job.record)
    assert job.scoring.summary["balanced_accuracy"] > 0.9


def test_features_that_never_vary_are_not_passed_off_as_a_result(tmp_path):
    (job,) = done(tmp_path, *SIMULATED, *LOGVAR_LDA, "task.tmax=0.008")
    assert "predictions are guesses" in str(job.record)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ("model=knn model.n_neighbors=99", "n_neighbors = 99"),
        ("model=svm model.kernel=precomputed", "SVC cannot work on these rows"),
        ("dataset.channels=[C3] preprocessing.reference=average", "Keep more channels"),
        ("features=lmp_gamma features.kinds=[lmp] preprocessing.ica=true", "such as psd"),
        ("features=raw model=eegnet task=continuous dataset.signal=ecog", "task.stack"),
    ],
)
def test_settings_that_the_data_cannot_meet_are_refused(tmp_path, overrides, words):
    assert words in refusal(tmp_path, *SIMULATED, *overrides.split())
