"""A fitted LIF network in the Neuromorphic Intermediate Representation (NIR)."""

from itertools import pairwise
from typing import Any

import nir
import numpy as np
from sklearn.utils.validation import check_is_fitted

from bcirun.core.errors import UserError
from bcirun.models.spiking.network import LifClassifier

DT = 1e-3
"""Seconds a step. Forward Euler at this step gives the network's own spikes."""

LEFT_OUT = (
    "The graph holds the weights and neurons alone: it leaves out the filters, the features, "
    "their scaling and rate coding, and the counting of output spikes that picks the class."
)


def to_nir(estimator: Any) -> nir.NIRGraph:
    """The graph of a fitted `SpikingMLP` or `SpikingReadout`.

    NIR's LIF node resets to a fixed value, and would lose what a potential has over the
    threshold. So each layer is an integrator and a threshold, whose spikes come back one step
    later as a negative current.
    """
    if not isinstance(estimator, LifClassifier):
        raise UserError(
            f"A {type(estimator).__name__} cannot be exported to NIR. "
            "Train a decoder with model=snn or model=lif."
        )
    check_is_fitted(estimator)
    nodes: dict[str, nir.NIRNode] = {"input": nir.Input(np.array([len(estimator.offset_)]))}
    edges: list[tuple[str, str]] = []
    source = "input"
    for number, layer in enumerate(estimator.layers_, start=1):
        ones = np.ones(layer.shape[1])
        weights, membrane, spikes, delay, reset = (
            f"{part}_{number}" for part in ("weights", "membrane", "spikes", "delay", "reset")
        )
        nodes[weights] = nir.Affine(layer[:-1].T.copy(), layer[-1].copy())
        nodes[membrane] = _integrator(estimator.beta, len(ones))
        nodes[spikes] = nir.Threshold(estimator.threshold * ones)
        nodes[delay] = nir.Delay(DT * ones)
        nodes[reset] = nir.Scale(-estimator.threshold * ones)
        edges += pairwise([source, weights, membrane, spikes, delay, reset, membrane])
        source = spikes
    nodes["output"] = nir.Output(np.array([len(estimator.classes_)]))
    metadata = {
        "dt": DT,
        "input_offset": estimator.offset_,
        "input_scale": estimator.scale_,
        "left_out": LEFT_OUT,
    }
    return nir.NIRGraph(nodes, [*edges, (source, "output")], metadata)


def _integrator(beta: float, n_neurons: int) -> nir.NIRNode:
    """A node whose Euler step is `v = beta * v + current`."""
    if beta == 1:
        return nir.I(r=np.full(n_neurons, 1 / DT))
    tau = np.full(n_neurons, DT / (1 - beta))
    return nir.LI(tau=tau, r=tau / DT, v_leak=np.zeros(n_neurons))
