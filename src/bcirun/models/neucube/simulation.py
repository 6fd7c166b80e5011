"""Leaky integrate-and-fire neurons with STDP, simulated spike by spike."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
from numba import njit
from numpy.typing import NDArray

from bcirun.models.neucube.wiring import Network

Floats = NDArray[np.float64]
Spikes = NDArray[np.bool_]
Steps = NDArray[np.int32]
# Unsigned, so that compiled code need not allow for negative indices.
Places = NDArray[np.uint32]


class Neuron(NamedTuple):
    threshold: float
    leak: float
    refractory: int


class Activity(NamedTuple):
    """By row and neuron: the number of spikes, and the step of the first (n_times if none)."""

    counts: Steps
    first: Steps

    @classmethod
    def of(cls, spikes: Spikes) -> Self:
        """From spike trains of shape (n_rows, n_neurons, n_times)."""
        counts = spikes.sum(axis=2, dtype=np.int32)
        return cls(
            counts, np.where(counts, spikes.argmax(axis=2), spikes.shape[2]).astype(np.int32)
        )


class _Links(NamedTuple):
    """Entries `starts[i]` to `starts[i + 1]` are neuron i's partners, and the synapses to them."""

    starts: Places
    partners: Places
    synapses: Places


def respond(network: Network, neuron: Neuron, spikes: Spikes) -> Activity:
    """The activity under input spikes (n_rows, n_inputs, n_times). Each row starts from rest."""
    return _run(network, neuron, spikes, np.empty(0))


def learn(network: Network, neuron: Neuron, spikes: Spikes, rate: float, tau: float) -> Network:
    """The network after STDP on these rows, one after another."""
    change_by_gap = rate * np.exp(-np.arange(spikes.shape[2]) / tau)
    change_by_gap[0] = 0
    learner = replace(network, weights=network.weights.copy())
    _run(learner, neuron, spikes, change_by_gap)
    return learner


def _run(network: Network, neuron: Neuron, spikes: Spikes, change_by_gap: Floats) -> Activity:
    n_neurons = len(network.positions)
    outgoing = _links(network.sources, network.targets, n_neurons)
    incoming = _links(network.targets, network.sources, n_neurons)
    counts = np.zeros((len(spikes), n_neurons), np.int32)
    first = np.full_like(counts, spikes.shape[2])
    constants = float(neuron.threshold), float(neuron.leak), int(neuron.refractory)
    wiring = network.inputs, outgoing, incoming, network.weights
    for row in range(len(spikes)):
        _trial(spikes[row], *wiring, *constants, change_by_gap, counts[row], first[row])
    return Activity(counts, first)


def _links(owners: NDArray[np.int64], partners: NDArray[np.int64], n_neurons: int) -> _Links:
    # NumPy sorts small whole numbers by radix.
    order = np.argsort(owners.astype(np.min_scalar_type(n_neurons)), kind="stable")
    starts = np.r_[0, np.bincount(owners, minlength=n_neurons).cumsum()]
    return _Links(*(array.astype(np.uint32) for array in (starts, partners[order], order)))


@njit(cache=True)
def _trial(
    spikes: Spikes,
    inputs: NDArray[np.int64],
    outgoing: _Links,
    incoming: _Links,
    weights: Floats,
    threshold: float,
    leak: float,
    refractory: int,
    change_by_gap: Floats,
    counts: Steps,
    first: Steps,
) -> None:
    """Fill `counts` and `first`, and change `weights` unless `change_by_gap` is empty.

    `charge` is the potential plus all the leak so far, so the leak is a rising threshold and only
    spikes change a charge. A refractory neuron's charge is minus infinity.
    """
    n_neurons, n_times = len(counts), spikes.shape[1]
    charge = np.zeros(n_neurons)
    last = np.full(n_neurons, -1, np.int32)
    # A ring of the neurons that fired in each of the latest steps.
    depth = min(refractory, n_times)
    ring, sizes = np.empty((depth, n_neurons + 1), np.uint32), np.zeros(depth, np.int64)
    for time in range(n_times):
        slot, previous = time % depth, (time - 1) % depth
        for woken in ring[slot, : sizes[slot]]:
            charge[woken] = leak * time
        for source in ring[previous, : sizes[previous]]:
            for synapse in range(outgoing.starts[source], outgoing.starts[source + 1]):
                charge[outgoing.partners[synapse]] += weights[synapse]
        for channel, neuron in enumerate(inputs):
            charge[neuron] = np.inf if spikes[channel, time] else -np.inf

        sizes[slot] = _above(charge, threshold + leak * (time + 1), ring[slot])
        fired = ring[slot, : sizes[slot]]
        if len(change_by_gap):
            _stdp(fired, incoming, 1.0, time, last, change_by_gap, weights)
            _stdp(fired, outgoing, -1.0, time, last, change_by_gap, weights)
        for neuron in fired:
            charge[neuron], last[neuron] = -np.inf, time
            counts[neuron] += 1
            first[neuron] = min(first[neuron], time)


@njit(cache=True)
def _above(charge: Floats, threshold: float, found: Places) -> int:
    """Write the neurons above the threshold into `found`, without a branch, and count them."""
    count = np.uint64(0)
    for neuron in range(len(charge)):
        found[count] = neuron
        count += np.uint64(charge[neuron] > threshold)
    return int(count)


@njit(cache=True)
def _stdp(
    fired: Places,
    links: _Links,
    sign: float,
    time: int,
    last: Steps,
    change_by_gap: Floats,
    weights: Floats,
) -> None:
    """Pair each new spike with each partner's last, unless the neuron has fired in between."""
    for neuron in fired:
        since = max(last[neuron], 0)
        for link in range(links.starts[neuron], links.starts[neuron + 1]):
            partner_time = last[links.partners[link]]
            gap = np.uint32((time - partner_time) * (partner_time >= since))
            weights[links.synapses[link]] += sign * change_by_gap[gap]
