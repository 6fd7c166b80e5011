"""A fitted LIF network in the Neuromorphic Intermediate Representation (NIR)."""

from itertools import pairwise
from typing import Any

import nir
import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import check_is_fitted

from bcirun.core.errors import UserError, notify
from bcirun.models.spiking.network import LifClassifier

DT = {"subtract": 1e-3, "zero": 1e-4}
"""Seconds a step, by reset. Forward Euler at this step gives the network's own spikes.

snnTorch reads every LIF node at 0.1 ms, whatever the file says.
"""

LEFT_OUT = (
    "The graph holds the weights and neurons alone: it leaves out the filters, the features, "
    "their scaling and rate coding, and the counting of output spikes that picks the class."
)

_LEAST_LEAK = 1e-12  # A LIF node needs a finite time constant. In float32 this leak rounds to 0.

Nodes = dict[str, nir.NIRNode]
Edges = list[tuple[str, str]]


def to_nir(estimator: Any) -> nir.NIRGraph:
    """The graph of a fitted `SpikingMLP` or `SpikingReadout`."""
    if not isinstance(estimator, LifClassifier):
        raise UserError(
            f"A {type(estimator).__name__} cannot be exported to NIR. "
            "Train a decoder with model=snn or model=lif."
        )
    check_is_fitted(estimator)
    if estimator.reset == "subtract":
        notify(
            "This network resets by subtraction, which NIR's LIF node cannot do. Its graph is "
            "built from simpler nodes, and snnTorch cannot load it. For a graph of Affine and LIF "
            "nodes alone, train with model.reset=zero."
        )
    neurons = _lif_neurons if estimator.reset == "zero" else _subtracting_neurons
    nodes: Nodes = {"input": nir.Input(np.array([len(estimator.offset_)]))}
    edges: Edges = []
    source = "input"
    for number, layer in enumerate(estimator.layers_, start=1):
        weights = f"weights_{number}"
        neuron_nodes, neuron_edges = neurons(estimator, number, np.ones(layer.shape[1]))
        nodes |= {weights: nir.Affine(layer[:-1].T.copy(), layer[-1].copy()), **neuron_nodes}
        edges += [(source, weights), *neuron_edges]
        source = f"spikes_{number}"
    nodes["output"] = nir.Output(np.array([len(estimator.classes_)]))
    metadata = {"dt": DT[estimator.reset], **_input_scaling(estimator), "left_out": LEFT_OUT}
    return nir.NIRGraph(nodes, [*edges, (source, "output")], metadata)


def _input_scaling(network: LifClassifier) -> dict[str, NDArray[np.float64]]:
    if (quantiles := getattr(network, "quantiles_", None)) is not None:
        return {"input_quantiles": quantiles}
    return {"input_offset": network.offset_, "input_scale": network.scale_}


def _lif_neurons(network: LifClassifier, number: int, ones: NDArray[Any]) -> tuple[Nodes, Edges]:
    dt, spikes = DT["zero"], f"spikes_{number}"
    tau = ones * dt / max(1 - network.beta, _LEAST_LEAK)
    node = nir.LIF(
        tau=tau, r=tau / dt, v_leak=0 * ones, v_threshold=network.threshold * ones, v_reset=0 * ones
    )
    return {spikes: node}, [(f"weights_{number}", spikes)]


def _subtracting_neurons(
    network: LifClassifier, number: int, ones: NDArray[Any]
) -> tuple[Nodes, Edges]:
    """An integrator and a threshold, whose spikes come back a step later as a negative current."""
    dt = DT["subtract"]
    nodes = {
        f"membrane_{number}": _integrator(network.beta, dt, ones),
        f"spikes_{number}": nir.Threshold(network.threshold * ones),
        f"delay_{number}": nir.Delay(dt * ones),
        f"reset_{number}": nir.Scale(-network.threshold * ones),
    }
    return nodes, list(pairwise([f"weights_{number}", *nodes, f"membrane_{number}"]))


def _integrator(beta: float, dt: float, ones: NDArray[Any]) -> nir.NIRNode:
    """A node whose Euler step is `v = beta * v + current`."""
    if beta == 1:
        return nir.I(r=ones / dt)
    tau = ones * dt / (1 - beta)
    return nir.LI(tau=tau, r=tau / dt, v_leak=0 * ones)
