"""Skipped unless NeuroBench is installed: `pip install --no-deps neurobench` is enough."""

import numpy as np
import pytest

from bcirun.models import SpikingMLP


def test_operation_counts_are_neurobenchs():
    pytest.importorskip("neurobench")
    import snntorch
    import torch
    from neurobench.metrics.workload import ActivationSparsity, SynapticOperations
    from neurobench.models import SNNTorchModel

    y = np.arange(60) % 2
    x = np.random.default_rng(0).normal(size=(60, 5)) + y[:, None]
    model = SpikingMLP(epochs=5, threshold=0.3, random_state=0).fit(x, y)
    modules = []
    for layer in model.layers_:
        linear = torch.nn.Linear(len(layer) - 1, layer.shape[1])
        linear.load_state_dict(
            {"weight": torch.tensor(layer[:-1].T), "bias": torch.tensor(layer[-1])}
        )
        is_last = layer is model.layers_[-1]
        neurons = snntorch.Leaky(model.beta, model.threshold, init_hidden=True, output=is_last)
        modules += [linear, neurons]
    peer, spikes = SNNTorchModel(torch.nn.Sequential(*modules)), model._encode(model._scaled(x))
    peer.register_hooks()
    with torch.no_grad():
        data = (torch.tensor(spikes), torch.tensor(y))
        output = peer(data[0])
        sparsity = ActivationSparsity()(peer, output, data)
        operations = SynapticOperations()(peer, output, data)
    for neurons in modules[1::2]:
        snntorch.SpikingNeuron.instances.remove(neurons)

    cost = model.cost(x)
    assert cost["acs"] == pytest.approx(operations["Effective_ACs"], rel=1e-4)
    assert cost["macs"] == operations["Effective_MACs"] == 0
    assert cost["spike_rate"] == pytest.approx(1 - sparsity, rel=1e-3)
