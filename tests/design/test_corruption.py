"""With the folds held fixed, spoilt test windows and labels must change nothing fitted."""

from dataclasses import replace

import numpy as np
import pytest
from running import TINY, cohort_of, done, evaluation_from

from bcirun.core.adapters import Classifier
from bcirun.core.samples import with_columns
from bcirun.evaluation.cohort import load_windows
from bcirun.evaluation.protocol import Protocol
from bcirun.evaluation.sources import Recordings

SIMULATED = ("dataset=simulated", "budget=quick")
PIPELINES = {
    "snn_bnci002": ["model=snn", "dataset.n_trials=8"],
    "cnn_lstm_bnci001": [
        "features.selector=forest",
        "dataset.electrodes=8",
        "features.n_channels=4",
        "features.n_points=300",
        "dataset.n_subjects=1",
        "model.epochs=2",
    ],
    "psd_lda": [
        "task.problem=movement",
        "dataset.sfreq=256",
        "dataset.n_subjects=1",
        "preprocessing.reject=null",  # Or the published variant would drop every spoilt row.
    ],
    "snn_ecog": [
        "model=lif",
        "dataset.subjects=[2]",
        "dataset.sfreq=400",
        "dataset.electrodes=26",
        "dataset.n_runs=1",
    ],
}


def spoilt(samples, test):
    x, labels = samples.x.copy(), samples.y
    x[test] = 100 * np.random.default_rng(0).standard_normal(x[test].shape)
    labels[test] = (labels[test] + 1) % len(samples.classes)
    traces = samples.traces
    if traces is not None:
        traces = traces.copy()
        traces[test] = traces[test, ::-1]
    return replace(samples, x=x, rows=with_columns(samples.rows, label=labels), traces=traces)


def learns_from_test_rows(tmp_path, monkeypatch, *overrides):
    """Run the job as a command does, on one fixed fold: as it is, and with its test rows spoilt.

    A fit is known by the model's training rows and its scores on them, which show every parameter.
    """
    evaluation = evaluation_from(tmp_path, *overrides)
    windows = load_windows(evaluation, evaluation.cohorts[0]).samples
    fold = evaluation.protocol.folds(windows, 0, 0)[0]
    read, indices, fit = Recordings.windows, Protocol.indices, Classifier.fit

    def among(samples, side):
        place = ["trial_id", "start"]
        wanted = set(windows.rows[side][place].tolist())
        return np.flatnonzero([row in wanted for row in samples.rows[place].tolist()])

    def fixed_fold(self, samples, rng):
        if self != evaluation.protocol:  # The inner folds of a search.
            return indices(self, samples, rng)
        return [(among(samples, fold.train), among(samples, fold.test))]

    def read_spoilt(*arguments):
        for part in read(*arguments):
            yield part._replace(samples=spoilt(part.samples, among(part.samples, fold.test)))

    def watched_fit(self, samples, seed):
        fit(self, samples, seed)
        fits[-1].append(np.r_[samples.x.ravel(), samples.y, self.scores(samples).ravel()].tobytes())

    monkeypatch.setattr(Protocol, "indices", fixed_fold)
    monkeypatch.setattr(Protocol, "total_repeats", 1)
    monkeypatch.setattr(Classifier, "fit", watched_fit)
    fits, labels = [], []
    for name, reader in (("clean", read), ("spoilt", read_spoilt)):
        monkeypatch.setattr(Recordings, "windows", reader)
        fits.append([])
        (job,) = done(tmp_path / name, *overrides)
        labels.append(job.predictions()["y_true"].tolist())
    assert fits[0]
    assert labels[0] != labels[1], "the spoilt rows did not reach the engine"
    return fits[0] != fits[1]


@pytest.mark.parametrize(("variant", "leaks"), [("strict", False), ("published", True)])
@pytest.mark.parametrize("experiment", PIPELINES)
def test_only_a_leaky_protocol_learns_from_test_rows(
    tmp_path, monkeypatch, experiment, variant, leaks
):
    overrides = f"experiment={experiment}", *SIMULATED, f"variant={variant}", *PIPELINES[experiment]
    assert learns_from_test_rows(tmp_path, monkeypatch, *overrides) == leaks


@pytest.mark.parametrize(
    "pipeline",
    [
        "features=csp cv=blocked",
        "features=csp cv=forward",
        "features=csp cv=holdout cv.test_runs=[2]",
        "features=csp cv=leave_subject_out dataset.n_subjects=3",
        "features=tangent features.recenter=riemannian cv=calibration cv.n_trials=6 "
        "dataset.n_subjects=3",
        "features=tangent preprocessing.reject=3",
        "features=raw model=neucube model.n_neurons=200 task.tmax=1",
        "features=psd tune.features.n_features=1,3,9",
    ],
)
def test_no_strict_protocol_learns_from_test_rows(tmp_path, monkeypatch, pipeline):
    assert not learns_from_test_rows(tmp_path, monkeypatch, *TINY, *pipeline.split())


def test_an_engine_that_fitted_a_step_on_all_rows_would_be_caught(tmp_path, monkeypatch):
    monkeypatch.setattr(Protocol, "sees_all_rows", lambda self, step: step.needs_fit)
    assert learns_from_test_rows(tmp_path, monkeypatch, *TINY, "features.scale=standard")


def test_spoiling_the_raw_signal_reaches_training_rows_through_filter_tails_alone(tmp_path):
    """Purging leaves 0.1% of a filter's energy, so about 3% of the amplitude is the bound."""
    cohort = cohort_of(
        tmp_path,
        *TINY,
        "dataset.n_runs=1",
        "dataset.n_trials=30",
        "dataset.pause=0",
        "task.window=0.5",
    )
    (recording,), prepared = (
        cohort.evaluation.source.load("1"),
        load_windows(cohort.evaluation, ("1",)),
    )
    fold, signal = (
        cohort.evaluation.protocol.folds(prepared.samples, 0, 0)[0],
        recording.signal.copy(),
    )
    for row in prepared.samples.rows[fold.test]:
        signal[:, round(row["start"] * 128) : round(row["stop"] * 128)] *= -1
    after, _ = prepared.task.cut(
        [cohort.evaluation.pipeline.filter(replace(recording, signal=signal))]
    )
    change = np.linalg.norm(after.x - prepared.samples.x, axis=(1, 2)) / np.linalg.norm(
        prepared.samples.x, axis=(1, 2)
    )
    assert fold.purged
    assert change[fold.train].max() < 0.032
    assert change[fold.test].min() > 1
