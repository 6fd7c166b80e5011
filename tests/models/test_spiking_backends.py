import subprocess
import sys

import numpy as np
import pytest
import snntorch

from bcirun.models import SpikingMLP, SpikingReadout
from bcirun.models.spiking.kernels import CompiledBackend, cross_entropy, exponentiate
from bcirun.models.spiking.snntorch_backend import SnnTorchBackend

# The last two take the products that the compiled backend leaves to BLAS.
SIZES = [(5, 200, 2), (40, 6), (30, 20, 11), (3, 12)]


def network(sizes, n_rows=17, n_steps=25, reset="subtract"):
    rng = np.random.default_rng(0)
    layers = tuple(
        rng.uniform(-0.9, 1, (sizes[k] + 1, sizes[k + 1])).astype(np.float32) / sizes[k] ** 0.5
        for k in range(len(sizes) - 1)
    )
    inputs = rng.random((n_rows, n_steps, sizes[0]), np.float32)
    backends = CompiledBackend(layers, 0.9, 0.7, reset), SnnTorchBackend(layers, 0.9, 0.7, reset)
    return *backends, inputs, rng.integers(sizes[-1], size=n_rows)


@pytest.mark.parametrize("backend", [CompiledBackend, SnnTorchBackend])
@pytest.mark.parametrize(("reset", "last"), [("subtract", 0.4), ("zero", 0.8)])
def test_one_neuron_follows_the_hand_worked_membrane(backend, reset, last):
    layer = np.array([[1], [0]], np.float32)
    (spikes,), potentials = backend((layer,), 0.5, 1, reset).run(np.full((1, 3, 1), 0.8, "f4"))
    assert potentials.ravel() == pytest.approx([0.8, 1.2, last], abs=1e-6)
    assert spikes.ravel().tolist() == [0, 1, 0]


@pytest.mark.parametrize("reset", ["subtract", "zero"])
@pytest.mark.parametrize("sizes", SIZES)
def test_spikes_are_snntorchs(sizes, reset):
    ours, theirs, inputs, _ = network(sizes, reset=reset)
    (spikes, potentials), (expected, their_potentials) = ours.run(inputs), theirs.run(inputs)
    for layer, their_layer in zip(spikes, expected, strict=True):
        assert 0.01 < layer.mean() < 0.9
        np.testing.assert_array_equal(layer, their_layer)
    np.testing.assert_allclose(potentials, their_potentials, atol=1e-5)


@pytest.mark.parametrize("reset", ["subtract", "zero"])
@pytest.mark.parametrize("sizes", SIZES)
def test_loss_and_gradients_are_snntorchs(sizes, reset):
    ours, theirs, inputs, labels = network(sizes, reset=reset)
    loss, gradients = ours.gradients(inputs, labels)
    their_loss, expected = theirs.gradients(inputs, labels)
    assert loss == pytest.approx(their_loss, rel=1e-6)
    for gradient, theirs in zip(gradients, expected, strict=True):
        np.testing.assert_allclose(gradient, theirs, atol=1e-5 * np.abs(theirs).max())


@pytest.mark.parametrize("sizes", SIZES[:2])
def test_training_is_torchs_adam_across_calls_and_short_batches(sizes):
    ours, theirs, inputs, labels = network(sizes, n_steps=6)
    for _ in range(2):
        loss = ours.train(inputs, labels, 5, 1e-3)
        assert loss == pytest.approx(theirs.train(inputs, labels, 5, 1e-3), rel=1e-5)
    for layer, expected in zip(ours.layers(), theirs.layers(), strict=True):
        np.testing.assert_allclose(layer, expected, atol=1e-5)


def test_the_vectorised_exponential_is_numpys():
    values = np.r_[np.linspace(-30, 0, 1000), -1e4].astype(np.float32)
    expected = np.exp(values.astype(np.float64))
    exponentiate(values)
    np.testing.assert_allclose(values, expected, rtol=2e-6, atol=1e-13)


def test_the_loss_of_a_long_undecided_batch_does_not_overflow():
    loss, _ = cross_entropy(np.full((64, 1000, 6), 500, np.float32), np.zeros(64, np.int64))
    assert loss == pytest.approx(64 * 1000 * np.log(6))


@pytest.mark.parametrize("model", [SpikingMLP(20, 10, 3), SpikingReadout(epochs=3)], ids=str)
def test_a_seed_gives_the_same_fit_on_either_backend(model):
    y = np.arange(70) % 3
    x = np.random.default_rng(0).normal(size=(70, 4)) + y[:, None]
    model.set_params(random_state=1, threshold=0.1, device="cpu")
    compiled = model.set_params(backend="numba").fit(x, y).predict_proba(x)
    reference = model.set_params(backend="snntorch").fit(x, y).predict_proba(x)
    np.testing.assert_allclose(compiled, reference, atol=1e-5)


def test_snntorch_keeps_none_of_our_neurons_and_loses_none_of_the_users():
    theirs = snntorch.Leaky(beta=0.5)
    listed = list(snntorch.SpikingNeuron.instances)
    model = SpikingReadout(2, 1, backend="snntorch", threshold=1e-3)
    for _ in range(200):
        model.fit([[0.0], [1.0]], [0, 1])
    assert snntorch.SpikingNeuron.instances == listed
    assert theirs in listed


@pytest.mark.parametrize(
    ("backend", "device", "expected"),
    [
        ("auto", "auto", CompiledBackend),
        ("auto", "cpu", CompiledBackend),
        ("numba", "cuda", CompiledBackend),
        ("auto", "cuda", SnnTorchBackend),
        ("snntorch", "auto", SnnTorchBackend),
    ],
)
def test_beside_a_gpu_only_a_request_leaves_the_kernels(backend, device, expected, monkeypatch):
    model = SpikingReadout(epochs=1, threshold=1e-3).fit([[0.0], [1.0]], [0, 1])
    # Torch's "meta" device stands in for the GPU: it takes tensors, and is not the CPU.
    monkeypatch.setattr("bcirun.models.spiking.network.resolve_device", lambda device: "meta")
    assert type(model.set_params(backend=backend, device=device)._backend()) is expected


def test_the_compiled_backend_does_not_import_torch():
    code = (
        "import sys; from bcirun.models import SpikingMLP\n"
        "SpikingMLP(epochs=1, device='cpu').fit([[0.0], [1.0]], [0, 1]).predict([[0.5]])\n"
        "assert 'numba' in sys.modules and 'torch' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
