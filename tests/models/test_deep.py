import tracemalloc
from functools import partial
from importlib.resources import files
from inspect import signature
from pkgutil import resolve_name

import numpy as np
import pytest
import skops.io
import torch
import yaml
from sklearn.base import clone
from torch import nn
from torch.nn import functional

from bcirun.core.errors import Notice, UserError
from bcirun.models import TorchClassifier
from bcirun.models.deep.cnn import FeatureCNN
from bcirun.models.deep.cnn_lstm import CnnLstm
from bcirun.models.deep.cost import count_operations
from bcirun.models.deep.eegnet import EEGNet
from bcirun.models.deep.scaling import mean_and_spread, scaled_rows
from bcirun.models.deep.shallow_convnet import ShallowConvNet
from bcirun.models.deep.validation import validation_split

NAMES = ["cnn", "cnn_lstm", "eegnet", "shallow_convnet"]


@pytest.fixture(autouse=True)
def seeded_torch():
    with torch.random.fork_rng([]):
        torch.manual_seed(0)
        yield


def configured(name, **changes):
    keys = yaml.safe_load((files("bcirun_conf") / "model" / f"{name}.yaml").read_text())
    network = resolve_name(keys.pop("_target_"))
    training = {key: keys.pop(key) for key in signature(TorchClassifier).parameters if key in keys}
    return TorchClassifier(partial(network, **keys), **training | changes, random_state=0)


def rows_for(name, n_rows, seed=0):
    """Each class has a rhythm on its own channel. The CNN gets each channel's spread."""
    rng, y = np.random.default_rng(seed), np.arange(n_rows) % 2
    x = rng.normal(scale=10, size=(n_rows, 4, 128))
    x[np.arange(n_rows), y] += 40 * np.sin(np.arange(128) / 2 + rng.uniform(0, 7, (n_rows, 1)))
    x = x.std(axis=2) if name == "cnn" else x.astype(np.float32)
    return x, np.array(["rest", "move"])[y]


def learnt(network):
    return sum(each.numel() for each in network.parameters() if each.requires_grad)


class Linear(nn.Module):
    def __init__(self, n_chans, n_times, n_outputs):
        super().__init__()
        self.dense = nn.Linear(n_chans * n_times, n_outputs)

    def forward(self, x):
        return self.dense(x.flatten(1))


@pytest.mark.parametrize("name", NAMES)
def test_defaults_learn_well_separated_classes(name):
    assert configured(name).fit(*rows_for(name, 48)).score(*rows_for(name, 100, seed=1)) > 0.9


@pytest.mark.parametrize("name", NAMES)
def test_scores_depend_on_the_seed_and_the_row_alone(name):
    x, y = rows_for(name, 33)  # leaves a last batch of one row
    before, x_before = torch.get_rng_state(), x.copy()
    model = configured(name, epochs=2).fit(x, y)
    scores = model.predict_proba(x)
    assert torch.equal(torch.get_rng_state(), before)
    np.testing.assert_array_equal(x, x_before)

    torch.manual_seed(1)
    np.testing.assert_array_equal(clone(model).fit(x, y).predict_proba(x[7:8]), scores[7:8])
    saved = skops.io.dumps(model)
    untrusted = skops.io.get_untrusted_types(data=saved)
    assert not [name for name in untrusted if name.startswith("torch")]
    np.testing.assert_array_equal(skops.io.loads(saved, untrusted).predict_proba(x), scores)
    assert not np.array_equal(model.set_params(random_state=1).fit(x, y).predict_proba(x), scores)


def test_parameter_counts_are_those_of_the_layers_in_keras():
    convolutions = (64 * 8 + 1) * 24 + (24 * 4 + 1) * 8
    lstms = 4 * 45 * (8 + 45 + 1) + 4 * 25 * (45 + 25 + 1)
    assert learnt(CnnLstm(64, 5, 250)) == convolutions + lstms + 26 * 5 == 30038
    assert learnt(FeatureCNN(2, 5)) == 4 * 8 + 2 * 8 + 17 * 100 + 101 * 2
    assert learnt(FeatureCNN(2, 5, second_hidden=10)) == 48 + 1700 + 101 * 10 + 11 * 2


def test_the_cnn_lstm_starts_as_in_keras():
    lstm = CnnLstm(64, 5, 250).first_lstm
    assert (lstm.bias_ih_l0 + lstm.bias_hh_l0).tolist() == [0] * 45 + [1] * 45 + [0] * 90
    torch.testing.assert_close(lstm.weight_hh_l0.T @ lstm.weight_hh_l0, torch.eye(45))
    assert lstm.weight_ih_l0.abs().max().item() == pytest.approx((6 / (8 + 180)) ** 0.5, rel=0.01)


def test_the_l2_penalty_is_part_of_the_loss():
    x, y = rows_for("cnn_lstm", 8)
    fits = [
        TorchClassifier(partial(CnnLstm, l2=l2), 1, learning_rate=1e-9, random_state=0).fit(x, y)
        for l2 in (0, 0.5)
    ]
    extra = fits[1].curves_["loss"][0] - fits[0].curves_["loss"][0]
    assert extra == pytest.approx(0.5 * np.square(fits[0].weights_["dense.weight"]).sum(), rel=1e-5)


def test_eegnet_computes_what_the_published_order_of_layers_does():
    network, x = EEGNet(6, 3, 128, dropout=0), torch.randn(8, 6, 128)
    in_time = functional.conv2d(
        functional.pad(x[:, None], (31, 32)), network.temporal.weight[:, None]
    )
    gain, shift = torch.rand(8) + 0.5, torch.randn(8)
    normalised = functional.batch_norm(in_time, None, None, gain, shift, training=True)
    mixed = functional.conv2d(normalised, network.spatial.weight[:, None], groups=8)
    published = network.dense(network.summary(mixed[:, :, 0]))
    torch.testing.assert_close(network(x), published, atol=1e-3, rtol=0)


def test_eegnets_weights_are_held_to_their_norms():
    weights = configured("eegnet", epochs=2, learning_rate=1).fit(*rows_for("eegnet", 8)).weights_
    assert np.linalg.norm(weights["spatial.weight"], axis=1).max() == pytest.approx(1, rel=1e-5)
    assert np.linalg.norm(weights["dense.weight"], axis=1).max() == pytest.approx(0.25, rel=1e-5)


def test_the_shallow_convnet_computes_what_its_layers_do_in_turn():
    network, x = ShallowConvNet(6, 3, 128).eval(), torch.randn(8, 6, 128)
    filtered = network.norm(network.spatial(network.temporal(x[:, None]))[:, :, 0])
    power = filtered.square().unfold(2, 75, 15).mean(3)
    torch.testing.assert_close(network(x), network.dense(power.log().flatten(1)), atol=1e-4, rtol=0)


@pytest.mark.parametrize(
    ("name", "shortest"), [("cnn_lstm", 23), ("eegnet", 32), ("shallow_convnet", 99)]
)
def test_a_window_that_is_too_short_is_refused_with_the_length_needed(name, shortest):
    model = configured(name)
    assert model.takes == "signal"
    model.check_shape((3, shortest))
    with pytest.raises(UserError, match=f"at least {shortest} samples"):
        model.check_shape((3, shortest - 1))


def test_a_module_gets_the_arguments_that_it_names_and_its_faults_are_explained():
    def half_second(n_chans, sfreq):
        return nn.Sequential(nn.Conv1d(n_chans, 2, int(sfreq / 2)), nn.Flatten())

    model = TorchClassifier(half_second, epochs=1, sfreq=256)
    x, y = rows_for("any", 6)
    assert model.fit(x, y).weights_["0.weight"].shape == (2, 4, 128)
    with pytest.raises(UserError, match="4 channels of 100 samples"):
        model.check_shape((4, 100))
    with pytest.raises(UserError, match="one logit a class"):
        model.fit(x, np.arange(6) % 3)


def test_early_stopping_waits_and_then_restores_the_best_epoch():
    rng = np.random.default_rng(0)
    y = np.arange(60) % 2
    x = rng.normal(size=(60, 40)) + 0.3 * y[:, None]
    model = TorchClassifier(Linear, 500, learning_rate=0.03, patience=4, random_state=0).fit(x, y)
    checks = model.curves_["validation_loss"]
    assert 0 < np.argmin(checks) == len(checks) - 1 - 4
    cut_short = clone(model).set_params(epochs=len(checks) - 4).fit(x, y)
    np.testing.assert_array_equal(model.predict_proba(x), cut_short.predict_proba(x))


def test_no_group_is_both_learnt_from_and_validated_on(monkeypatch):
    seen = {True: set(), False: set()}
    monkeypatch.setattr(TorchClassifier, "_after_training", lambda *_: None)  # It reads any row.

    class Spy(Linear):
        def forward(self, x):
            seen[self.training].update(x.flatten().tolist())
            return super().forward(x)

    groups = np.arange(1, 13).repeat(5)
    model = TorchClassifier(Spy, 2, patience=1, validation_fraction=1 / 6, standardize=False)
    model.set_params(random_state=0).fit(groups[:, None], groups % 2, groups)
    validated = seen[False] - {0}  # the shape is checked on a row of zeros
    assert sorted(group % 2 for group in validated) == [0, 1]
    assert seen[True] == set(groups) - validated


def test_validation_never_takes_the_last_rows_of_a_class():
    labels, groups = np.array([0, 0, 0, 0, 1, 1]), np.array([0, 0, 1, 1, 2, 2])
    for seed in range(10):
        held = validation_split(labels, groups, 0.9, np.random.default_rng(seed))
        assert labels[held].tolist() == [0, 0]
    with pytest.warns(Notice, match="trains for all its epochs"):
        model = TorchClassifier(Linear, 3, patience=1).fit(labels[:, None], labels, labels)
    assert len(model.curves_["loss"]) == 3


def test_scaling_is_numpys_on_the_given_rows_despite_a_large_offset():
    x = np.random.default_rng(0).normal(1e9, 2, size=(300, 3, 200))
    x[:, 2] = 0.1
    mean, spread = mean_and_spread(x, np.arange(100, 300))
    np.testing.assert_allclose(mean, x[100:].mean(axis=(0, 2)), rtol=1e-12)
    np.testing.assert_allclose(spread, [*x[100:, :2].std(axis=(0, 2)), 1], rtol=1e-6)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("shape", [(3,), (3, 20), (3, 120_001), (3, 500, 240)])
def test_small_and_large_batches_are_scaled_alike(shape, dtype):
    rng, rows = np.random.default_rng(0), np.array([4, 0, 2])
    x, mean, spread = rng.normal(size=(5, *shape)).astype(dtype), *rng.random((2, shape[0]))
    expected = (x[rows].T - mean.astype(dtype)[:, None]) / spread.astype(dtype)[:, None]
    found = scaled_rows(x, rows, mean, spread)
    np.testing.assert_array_equal(found.reshape(3, *shape), expected.T.astype(np.float32))


def test_a_large_batch_is_unchanged_without_standardize():
    x = np.random.default_rng(0).normal(size=(32, 64, 512)).astype(np.float32)
    seen = []

    class Watched(Linear):
        def forward(self, batch):
            seen.append(batch.numpy().copy())
            return super().forward(batch)

    TorchClassifier(Watched, 1, standardize=False).fit(x, np.arange(32) % 2)
    np.testing.assert_array_equal(np.sort(max(seen, key=len), axis=0), np.sort(x, axis=0))


def test_training_makes_no_copy_of_the_windows():
    x, y = np.ones((2000, 16, 250), np.float32), np.arange(2000) % 2
    model = TorchClassifier(Linear, 1, patience=1).fit(x[:10], y[:10])
    tracemalloc.start()
    try:
        model.fit(x, y)
        assert tracemalloc.get_traced_memory()[1] < x.nbytes / 8
    finally:
        tracemalloc.stop()


def test_operations_skip_zeros_and_tell_spikes_from_values():
    network = nn.Sequential(nn.Conv1d(1, 1, 2, bias=False), nn.ReLU(), nn.Linear(3, 2))
    network[0].weight.data[:] = torch.tensor([2, -3])
    network[2].weight.data[:] = torch.tensor([[1, 1, 0], [1, 1, 1]])
    # Each end of the row meets one weight. ReLU leaves 2, 0, 0, which meets two weights.
    row = torch.tensor([[[1.0, 0, 0, 1]]])
    assert count_operations(network, [row, 0 * row]) == {"acs": 2 / 2, "macs": 2 / 2}


def test_an_lstms_operations_are_its_gates_and_products():
    lstm, row = nn.LSTM(3, 5, batch_first=True), torch.randn(1, 7, 3)
    macs = 7 * 3 * 20 + 6 * 5 * 20 + 7 * 5 * 2 + 6 * 5
    assert count_operations(lstm, [row]) == {"macs": macs, "acs": 0}
    assert count_operations(nn.GRU(3, 5), [row]) == {}


def test_the_cost_of_a_dense_layer():
    x, y = rows_for("any", 100)
    cost = TorchClassifier(Linear, 1, random_state=0).fit(x, y).cost(x)
    assert cost == {"parameters": 513 * 2, "macs": 512 * 2, "acs": 0}
