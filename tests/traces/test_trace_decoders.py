"""Models of traces, and saved decoders of them."""

import mne
import numpy as np
import pandas as pd
import pytest
import torch
from running import Heard
from torch import nn

import bcirun
from bcirun.commands import predict, replay
from bcirun.commands.sweep import Sweeper
from bcirun.commands.train import fit, only_job
from bcirun.deploy import decoder_file
from bcirun.models import MembraneReadout, TorchRegressor

pytestmark = pytest.mark.filterwarnings("ignore::bcirun.errors.Notice")


def saved(folder, *overrides):
    request, job = only_job([*overrides, "task=trajectory", f"output_dir={folder}"], [])
    trained = fit(job, Sweeper(request.settings, [], Heard()), twin=False)
    assert decoder_file.save(trained, folder / "decoder.bci") == []
    return job, folder / "decoder.bci"


def streamed(stream, signal, chunk):
    pieces = (signal[:, first : first + chunk] for first in range(0, signal.shape[1], chunk))
    return pd.DataFrame(
        {"stop": one.time} | one.scores for own in pieces for one in stream.push(own)
    )


@pytest.fixture
def features(tmp_path, smooth):
    """Two runs of tiny features that follow two traces, and the overrides that read the first."""
    for name in ("first", "second"):
        traces = smooth(400, 2)
        table = np.hstack([1e-9 * (np.tile(traces, 2) + 0.3 * smooth(400, 4, 1)), 5 * traces - 20])
        np.savez(tmp_path / name, data=table, ch_names=[*"abcd", "x", "grip"], sfreq=10)
    return (
        "dataset=files", f"dataset.path={tmp_path / 'first.npz'}", "dataset.precomputed=true",
        "dataset.span=0.2", "dataset.traces=[x,grip]", "task.stack=3", "task.lag=0.1",
    )  # fmt: skip


@pytest.mark.parametrize(
    "model",
    [
        "model=ridge",
        "model=gradient_boosting model.max_iter=20",
        "model=svm features.scale=standard",
        "model=lif",
        "model=snn model.hidden=30 model.epochs=15 model.learning_rate=0.05",
        "model=cnn model.epochs=8 features.scale=standard task.stack=5",
    ],
)
def test_each_kind_of_model_learns_traces_and_streams_what_it_predicts(tmp_path, features, model):
    keys = dict(word.split("=", 1) for word in (*features, *model.split()))
    _, file = saved(tmp_path, *map("=".join, keys.items()))
    source = predict.Source(file, [str(tmp_path / "second.npz")], [f"output_dir={tmp_path}"])
    table, scores = predict.predict(source, tmp_path / "out.csv", Heard())
    assert scores["pearson_r"] > 0.7
    assert scores["r2"] > 0.3
    signal = np.load(tmp_path / "second.npz")["data"].T
    np.testing.assert_array_equal(table["y_true_grip"][:-1], signal[5, -len(table) + 1 :])
    live = streamed(bcirun.load(file).stream(), signal[:4, :40], chunk=7)
    np.testing.assert_allclose(live[["x", "grip"]], table.filter(like="y_pred")[: len(live)], 1e-6)


def test_a_replay_with_an_empty_trace_says_that_it_is_not_scored(tmp_path, features):
    _, file = saved(tmp_path, *features)
    arrays, heard = dict(np.load(tmp_path / "second.npz")), Heard()
    arrays["data"][:, -1] = np.nan
    np.savez(tmp_path / "third.npz", **arrays)
    source = predict.Source(file, [str(tmp_path / "third.npz")], [f"output_dir={tmp_path}"])
    assert not replay.replay(source, None, replay.Options(None, 2, 0.7, 0.3, None), heard).scores
    assert "is not scored" in heard.text


def test_a_decoder_of_raw_signal_streams_and_replays_what_it_predicts_offline(tmp_path):
    data = [
        "dataset=simulated", "dataset.signal=ecog", "dataset.sfreq=400", "dataset.n_subjects=1",
        "dataset.n_runs=2", "dataset.n_trials=4", "dataset.electrodes=4",
    ]  # fmt: skip
    method = ["preprocessing=none", "preprocessing.notch=50", "preprocessing.causal=true"]
    method += ["features=lmp_gamma", "features.epoch=0.2", "task.lag=0.08", "task.step=0.08"]
    job, file = saved(tmp_path, *data, "dataset.runs=[train]", *method)
    (recording,) = job.with_values({"dataset.runs": ["test"]}).dataset.load("1")
    decoder = bcirun.load(file)
    volts = 1e-6 * recording.pick(decoder.channels).signal
    info = mne.create_info(list(decoder.channels), 400, "ecog")
    offline = decoder.predict(mne.io.RawArray(volts, info, verbose="error"))
    predicted = offline.filter(like="y_pred")
    live = streamed(decoder.stream(), volts, chunk=333)
    np.testing.assert_allclose(live.pop("stop"), offline["stop"])
    np.testing.assert_allclose(live, predicted, atol=1e-6)

    source = predict.Source(file, [], [*data, "dataset.runs=[test]", f"output_dir={tmp_path}"])
    done = replay.replay(source, None, replay.Options(None, None, 0.7, 0.3, None), Heard())
    table = pd.read_csv(done.table).dropna()
    np.testing.assert_allclose(table[predicted.columns], predicted[: len(table)], atol=1e-6)
    r = np.mean([table[f"y_true_{name}"].corr(table[f"y_pred_{name}"]) for name in decoder.traces])
    assert done.scores["causal"]["pearson_r"] == pytest.approx(r)


def test_the_membranes_gradient_is_that_of_autograd(smooth):
    x, y = smooth(20, 12, 1).reshape(20, 3, 4), smooth(20, 2, 1)
    model = MembraneReadout(5, epochs=20, threshold=0.5, learning_rate=0.05, random_state=0).fit(
        x, y
    )
    inputs, targets = x.swapaxes(1, 2).astype(np.float32, order="C"), y.astype(np.float32)
    first, last = (torch.tensor(layer, requires_grad=True) for layer in model.layers_)
    hidden = output = spikes = torch.zeros(1)
    for step in torch.tensor(inputs).unbind(1):
        hidden = 0.9 * hidden + step @ first[:-1] + first[-1] - 0.5 * spikes.detach()
        soft = torch.atan(torch.pi * (hidden - 0.5)) / torch.pi
        spikes = (hidden > 0.5).float() + soft - soft.detach()
        output = 0.9 * output + spikes @ last[:-1] + last[-1]
    loss = nn.functional.mse_loss(output / sum(0.9 ** np.arange(4)), torch.tensor(targets))
    loss.backward()
    found, gradients = model.gradients(inputs, targets)
    assert found == pytest.approx(loss.item(), rel=1e-4)
    for gradient, layer in zip(gradients, (first, last), strict=True):
        assert layer.grad.abs().max() > 1e-3
        np.testing.assert_allclose(gradient, layer.grad, atol=1e-5)


def test_a_linear_network_finds_the_least_squares_fit(smooth):
    def linear(n_chans, n_times, n_outputs):
        return nn.Sequential(nn.Flatten(), nn.Linear(n_chans * n_times, n_outputs))

    x = smooth(50, 3, 1)
    y = 100 * x[:, :2] + 30 * smooth(50, 2, 1) + 1000
    model = TorchRegressor(linear, 200, 50, 0.1, schedule="cosine", random_state=0).fit(x, y)
    design = np.c_[x, np.ones(50)]
    np.testing.assert_allclose(model.predict(x), design @ np.linalg.lstsq(design, y)[0], atol=0.5)
