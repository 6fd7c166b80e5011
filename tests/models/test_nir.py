from graphlib import TopologicalSorter

import nir
import numpy as np
import pytest
import torch
from sklearn.linear_model import LogisticRegression
from snntorch.import_nir import import_from_nir

from bcirun.core.errors import Notice, UserError
from bcirun.models import SpikingMLP, SpikingReadout
from bcirun.models.spiking.nir_graph import to_nir


def interpret(graph, inputs):
    """Every node's output at each step, by forward Euler on NIR's equations."""
    dt = graph.metadata["dt"]
    sources = {name: [a for a, b in graph.edges if b == name] for name in graph.nodes}
    delays = {name for name, node in graph.nodes.items() if isinstance(node, nir.Delay)}
    order = TopologicalSorter({n: [] if n in delays else s for n, s in sources.items()})
    order, history = list(order.static_order()), {name: [] for name in graph.nodes}
    for step, given in enumerate(inputs):
        for name in order:
            node = graph.nodes[name]
            then = step - round(node.delay[0] / dt) if name in delays else step
            x = sum(history[source][then] for source in sources[name]) if then >= 0 else 0
            v = history[name][-1] if step else 0
            match node:
                case nir.Input():
                    y = given
                case nir.Affine():
                    y = node.weight.astype(float) @ x + node.bias
                case nir.LI():
                    y = v + dt / node.tau * (node.v_leak - v + node.r * x)
                case nir.I():
                    y = v + dt * node.r * x
                case nir.Threshold():
                    y = 1.0 * (x > node.threshold)
                case nir.Scale():
                    y = x * node.scale
                case nir.Delay() | nir.Output():
                    y = x
                case _:
                    raise NotImplementedError(node)
            history[name].append(y)
    return history


def three_classes():
    y = np.arange(60) % 3
    return 7 + np.random.default_rng(0).normal(size=(60, 4, 6)) + 3 * np.eye(4)[y][:, :, None], y


@pytest.mark.parametrize(
    "model",
    [SpikingMLP(30, threshold=0.3), SpikingReadout(threshold=0.5), SpikingReadout(beta=1)],
    ids=str,
)
def test_with_a_reset_to_zero_snntorch_loads_the_file_and_gives_our_spikes(
    model, tmp_path, recwarn
):
    x, y = three_classes()
    model.set_params(reset="zero", output_drive=0.2, random_state=0).fit(x, y)
    nir.write(tmp_path / "network.nir", to_nir(model))
    assert not [warning for warning in recwarn if warning.category is Notice]
    graph = nir.read(tmp_path / "network.nir")
    kinds = {type(node) for node in graph.nodes.values()}
    assert kinds == {nir.Input, nir.Affine, nir.LIF, nir.Output}

    (inputs, *_, spikes), _ = next(model._simulate(x[:12]))
    theirs = import_from_nir(graph)
    found = [theirs(torch.tensor(step))[0].numpy(force=True) for step in inputs.swapaxes(0, 1)]
    assert 0.02 < spikes.mean() < 0.9
    np.testing.assert_array_equal(np.stack(found, axis=1), spikes)


@pytest.mark.parametrize(
    "model",
    [SpikingMLP(30, threshold=0.3), SpikingReadout(threshold=0.5), SpikingReadout(beta=1)],
    ids=str,
)
def test_the_graph_read_back_gives_the_same_spikes(model, tmp_path):
    x, y = three_classes()
    model.set_params(random_state=0).fit(x, y)
    with pytest.warns(Notice, match="snnTorch cannot load it.*model.reset=zero"):
        nir.write(tmp_path / "network.nir", to_nir(model))
    graph = nir.read(tmp_path / "network.nir")

    (inputs, *layers), _ = next(model._simulate(x[:12]))
    histories = [interpret(graph, row) for row in inputs]
    for number, spikes in enumerate(layers, start=1):
        assert 0.02 < spikes.mean() < 0.9
        np.testing.assert_array_equal([each[f"spikes_{number}"] for each in histories], spikes)
    np.testing.assert_array_equal([each["output"] for each in histories], layers[-1])


def test_the_metadata_holds_the_scaling_that_the_graph_leaves_out():
    graph = to_nir(SpikingMLP(epochs=1, random_state=0).fit([[2.0], [7.0]], [0, 1]))
    assert (graph.metadata["input_offset"], graph.metadata["input_scale"]) == (2, 5)
    model = SpikingMLP(epochs=1, scaling="quantile", reset="zero").fit([[2.0], [7.0]], [0, 1])
    metadata = to_nir(model).metadata
    assert metadata["input_quantiles"][0, ::50].tolist() == [2, 4.5, 7]
    assert "input_scale" not in metadata


def test_other_models_are_refused():
    with pytest.raises(UserError, match=r"LogisticRegression.*model=snn or model=lif"):
        to_nir(LogisticRegression())
