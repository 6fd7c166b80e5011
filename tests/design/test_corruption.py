"""With the folds held fixed, spoilt test windows and labels must change nothing fitted."""

from dataclasses import replace

import numpy as np
import pytest
from running import TINY, bench_of

from bcirun.decoding.decoder import fit_model
from bcirun.evaluation.passage import through_steps
from bcirun.samples import with_columns
from bcirun.sweeps.nested import tune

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
    "psd_lda": ["task.problem=movement", "dataset.sfreq=256", "dataset.n_subjects=1"],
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


def fingerprint(bench, samples, fold):
    """What the fitted steps and model make of the training rows, which shows every parameter."""
    train, _, _ = through_steps(
        bench.decoder.steps, samples.take(fold.train), samples.take(fold.test), bench.protocol, 0
    )
    return np.r_[train.x.ravel(), fit_model(bench.decoder.model, train, 0).scores(train).ravel()]


@pytest.mark.parametrize(("variant", "unchanged"), [("strict", True), ("published", False)])
@pytest.mark.parametrize("experiment", PIPELINES)
def test_only_a_leaky_protocol_learns_from_test_rows(tmp_path, experiment, variant, unchanged):
    bench = bench_of(
        tmp_path,
        f"experiment={experiment}",
        *SIMULATED,
        f"variant={variant}",
        *PIPELINES[experiment],
    )
    samples = bench.windows().samples
    fold = bench.protocol.folds(samples, 0, 0)[0]
    clean, corrupted = (
        fingerprint(bench, one, fold) for one in (samples, spoilt(samples, fold.test))
    )
    assert np.array_equal(clean, corrupted) == unchanged


@pytest.mark.parametrize(
    "pipeline",
    [
        ["features=csp"],
        ["features=tangent", "preprocessing.reject=3"],
        ["features=raw", "model=neucube", "model.n_neurons=200", "task.tmax=1"],
    ],
)
def test_baselines_and_neucube_learn_nothing_from_test_rows(tmp_path, pipeline):
    bench = bench_of(tmp_path, *TINY, *pipeline)
    samples = bench.windows().samples
    fold = bench.protocol.folds(samples, 0, 0)[0]
    assert np.array_equal(
        fingerprint(bench, samples, fold), fingerprint(bench, spoilt(samples, fold.test), fold)
    )


def test_spoiling_the_raw_signal_reaches_training_rows_through_filter_tails_alone(tmp_path):
    """Purging leaves 0.1% of a filter's energy, so about 3% of the amplitude is the bound."""
    bench = bench_of(
        tmp_path,
        *TINY,
        "dataset.n_runs=1",
        "dataset.n_trials=30",
        "dataset.pause=0",
        "task.window=0.5",
    )
    (recording,), prepared = bench.recordings("1"), bench.windows()
    fold, signal = bench.protocol.folds(prepared.samples, 0, 0)[0], recording.signal.copy()
    for row in prepared.samples.rows[fold.test]:
        signal[:, round(row["start"] * 128) : round(row["stop"] * 128)] *= -1
    after, _ = prepared.task.cut([bench.decoder.filter(replace(recording, signal=signal))])
    change = np.linalg.norm(after.x - prepared.samples.x, axis=(1, 2)) / np.linalg.norm(
        prepared.samples.x, axis=(1, 2)
    )
    assert fold.purged
    assert change[fold.train].max() < 0.032
    assert change[fold.test].min() > 1


def test_tuning_is_blind_to_the_test_rows(tmp_path, monkeypatch):
    from bcirun.sweeps.workbench import Workbench

    bench = bench_of(tmp_path, *TINY, "features=psd", "tune.features.n_features=1,3,9")
    fold, seen, model_input = bench.folds(0)[0], set(), Workbench.model_input

    def watched(self, inner, in_full=False):
        seen.update(inner.train.tolist(), inner.test.tolist())
        return model_input(self, inner, in_full)

    monkeypatch.setattr(Workbench, "model_input", watched)
    tune(bench, fold, bench.spec.search())
    assert seen == set(fold.train.tolist())
