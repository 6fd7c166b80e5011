"""The CNN-LSTM's compiled layers, against torch's own functions in float64."""

import numpy as np
import pytest
import torch
from numba import njit
from scipy.special import expit
from torch import nn
from torch.nn import functional

from bcirun.models import TorchClassifier
from bcirun.models.deep.cnn_lstm import CnnLstm
from bcirun.models.deep.compiled import simd
from bcirun.models.deep.compiled.jit import compiled
from bcirun.models.deep.compiled.network import LastOutput
from bcirun.models.deep.compiled.simd import LANES


@pytest.fixture(autouse=True)
def seeded_torch():
    with torch.random.fork_rng([]):
        torch.manual_seed(0)
        yield


@pytest.fixture
def compiled_calls(monkeypatch):
    calls, apply = [], LastOutput.apply
    monkeypatch.setattr(LastOutput, "apply", lambda *args: calls.append(1) or apply(*args))
    return calls


def plain_logits(network, x):
    """The network written out step by step. It reads the weights by their stored names."""
    weights = {name: value.double() for name, value in network.named_parameters()}

    def of(layer):
        return weights[f"{layer}.weight"], weights[f"{layer}.bias"]

    x = functional.max_pool1d(functional.conv1d(x.double(), *of("convolutions.0")).relu(), 4)
    x = functional.conv1d(x, *of("convolutions.3"), stride=2).relu()
    steps = functional.dropout1d(x, 0.2, network.training).unbind(2)
    for layer in ("first_lstm", "second_lstm"):
        of_input, of_output = weights[f"{layer}.weight_ih_l0"], weights[f"{layer}.weight_hh_l0"]
        bias = weights[f"{layer}.bias_ih_l0"] + weights[f"{layer}.bias_hh_l0"]
        cell = output = x.new_zeros(len(x), of_output.shape[1])
        outputs = []
        for step in steps:
            i, f, g, o = (step @ of_input.T + output @ of_output.T + bias).chunk(4, dim=1)
            cell = f.sigmoid() * cell + i.sigmoid() * g.tanh()
            output = o.sigmoid() * cell.tanh()
            outputs.append(output)
        steps = outputs
    return functional.linear(functional.dropout(steps[-1], 0.5, network.training), *of("dense"))


def assert_is_plain(network, x):
    results = []
    for compute in (CnnLstm.__call__, plain_logits):
        torch.manual_seed(1)
        logits = compute(network, x)
        gradients = torch.autograd.grad(logits.sin().sum(), list(network.parameters()))
        results.append([logits.detach().float(), *gradients])
    for found, expected in zip(*results, strict=True):
        torch.testing.assert_close(found, expected, rtol=0, atol=3e-5 * expected.abs().max())


def with_random_biases(network):
    for name, parameter in network.requires_grad_().named_parameters():
        if "bias" in name:
            nn.init.normal_(parameter, 0.2, 0.2)
    return network


@pytest.mark.parametrize("training", [True, False])
@pytest.mark.parametrize(
    ("shape", "filters", "units"),
    [
        ((6, 64, 250), (24, 8), (45, 25)),
        ((2, 1, 23), (1, 1), (1, 1)),
        ((33, 3, 30), (5, 3), (7, 2)),
        ((64, 17, 37), (7, 9), (8, 16)),
        ((3, 33, 131), (17, 2), (3, 33)),  # 31 pools: with the one after, a whole vector
        ((5, 70, 135), (2, 33), (6, 5)),
        ((70, 2, 401), (3, 4), (5, 4)),
    ],
)
def test_logits_and_gradients_are_those_of_the_plain_layers(
    compiled_calls, shape, filters, units, training
):
    network = with_random_biases(CnnLstm(shape[1], 3, shape[2], filters, units))
    assert_is_plain(network.train(training), torch.randn(shape))
    assert compiled_calls


def test_flat_signal_and_a_view_of_a_larger_array():
    x = torch.randn(60, 5, 9).permute(2, 1, 0)
    x[:3], x[:, 2], x[..., 40:] = 0, 0, 0  # All four outputs of a pool are then equal.
    assert_is_plain(with_random_biases(CnnLstm(5, 2, 60)), x)


def test_a_missing_value_spoils_its_own_row_alone():
    network, x = CnnLstm(3, 2, 40).eval(), torch.randn(5, 3, 40)
    clean = network(x)
    x[2, 0, 0] = torch.nan
    spoilt = network(x)
    assert spoilt[2].isnan().all()
    assert torch.equal(spoilt[[0, 1, 3, 4]], clean[[0, 1, 3, 4]])


def test_training_follows_that_of_torchs_layers(monkeypatch):
    x, y = np.random.default_rng(0).normal(size=(50, 4, 64)), np.arange(50) % 2
    model = TorchClassifier(CnnLstm, 3, 16, patience=3, device="cpu", random_state=0)
    compiled = model.fit(x, y).curves_
    monkeypatch.setattr(CnnLstm, "_suits_compiled", lambda *_: False)
    for name, losses in model.fit(x, y).curves_.items():
        assert compiled[name] == pytest.approx(losses, rel=1e-4)


def test_what_the_kernels_cannot_do_is_left_to_torch(compiled_calls):
    network, x = CnnLstm(3, 2, 40), torch.randn(4, 3, 40)
    network(x[:1])
    saliency = x.clone().requires_grad_()
    network(saliency).sum().backward()
    assert saliency.grad.any()
    for wrong in (x[:, :2], x[..., :22]):
        with pytest.raises(RuntimeError):
            network(wrong)
    with network.convolutions[0].register_forward_hook(lambda *_: None):
        network(x)
    with network.convolutions[3].register_full_backward_hook(lambda *_: None):
        network(x)
    with pytest.raises(RuntimeError):
        CnnLstm(3, 2, 40).double()(x)
    CnnLstm(3, 2, 40).double()(x.double())
    network.convolutions[2] = nn.AvgPool1d(4)
    network(x)
    assert not compiled_calls


def test_the_activations_keep_their_digits_near_zero_and_far_from_it():
    @njit
    def activations(x):
        out = np.empty((2, len(x)), np.float32)
        for i in range(0, len(x), LANES):
            simd.store(out, (0, i), simd.tanh(simd.load(x, (i,))))
            simd.store(out, (1, i), simd.sigmoid(simd.load(x, (i,))))
        return out

    sizes = np.append(np.geomspace(1e-20, 200, 100 * LANES - 1), np.inf)
    x = np.concatenate([sizes, -sizes]).astype(np.float32)
    expected = np.tanh(x.astype(float)), expit(x.astype(float))
    np.testing.assert_allclose(activations(x), expected, rtol=5e-7, atol=1e-34)


def test_kernels_compile_where_no_cache_can_be_written(monkeypatch):
    monkeypatch.setattr("numba.core.caching.CacheImpl._locator_classes", [])
    assert compiled(lambda x: x + 1)(2) == 3
