"""NeuCube's reservoir, beside a dense simulation in torch."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray
from timing import Growth, Row, largest_difference, tenfold, timed

from bcirun.models import NeuCube
from bcirun.models.neucube.simulation import Neuron, learn, respond
from bcirun.models.neucube.wiring import Network

CHANNELS = "AF3 F7 F3 FC5 T7 P7 O1 O2 P8 T8 FC6 F4 F8 AF4".split()  # noqa: SIM905
DEFAULTS = NeuCube()
NEURON = Neuron(DEFAULTS.threshold, DEFAULTS.leak, DEFAULTS.refractory)
RATE, TAU = DEFAULTS.stdp_rate, DEFAULTS.stdp_tau

Answer = tuple[NDArray[np.floating], NDArray[np.integer]]
"""The weights after STDP on every other trial, and then the spike counts on all trials."""


def ours(network: Network, spikes: NDArray[np.bool_]) -> Answer:
    network = learn(network, NEURON, spikes[::2], RATE, TAU)
    return network.weights, respond(network, NEURON, spikes).counts


@torch.inference_mode()
def peer(network: Network, spikes: NDArray[np.bool_], dtype: torch.dtype) -> Answer:
    n_neurons = len(network.positions)
    weights, mask, scratch = torch.zeros((3, n_neurons, n_neurons), dtype=dtype)
    weights[network.sources, network.targets] = torch.tensor(network.weights, dtype=dtype)
    mask[network.sources, network.targets] = 1

    def simulate(batch: torch.Tensor, learning: bool) -> torch.Tensor:
        potential, fired, counts = torch.zeros((3, len(batch), n_neurons), dtype=dtype)
        last = torch.full_like(potential, -torch.inf)
        for time in range(batch.shape[2]):
            potential = torch.addmm(potential - NEURON.leak, fired, weights)
            potential.masked_fill_(time < last + NEURON.refractory, 0)
            fired = (potential > NEURON.threshold).to(dtype)
            fired[:, network.inputs] = batch[:, :, time]
            if learning:
                trace = RATE * torch.exp((last - time) / TAU)
                torch.ge(last.T, last, out=scratch)
                weights.addcmul_(scratch.mul_(mask).mul_(trace.T), fired)
                torch.le(last.T, last, out=scratch)
                weights.addcmul_(scratch.mul_(mask).mul_(trace), fired.T, value=-1)
            spiking = fired.bool()
            potential.masked_fill_(spiking, 0)
            last.masked_fill_(spiking, time)
            counts += fired
        return counts

    trials = torch.tensor(spikes, dtype=dtype)
    for trial in trials[::2]:
        simulate(trial[None], learning=True)
    counts = simulate(trials, learning=False)
    return weights[network.sources, network.targets].numpy(), counts.long().numpy()


def wrist_problem(data_dir: Path) -> tuple[Network, NDArray[np.bool_]]:
    """The reservoir as it is wired, and the input spikes of the 60 trials."""
    paths = [data_dir / "neucube-wrist" / f"sam{trial}_eeg.csv" for trial in range(1, 61)]
    x = np.array([np.loadtxt(path, delimiter=",").T for path in paths])
    model = NeuCube(ch_names=CHANNELS, random_state=0).fit(x[::2], np.arange(30) // 10)
    return replace(model.network_, weights=model.initial_weights_), model.encoder_.encode(x)


def rows(data_dir: Path) -> Iterator[Row]:
    wiring = timed(partial(wrist_problem, data_dir), repeats=1)
    network, spikes = wiring.answer
    fast = timed(partial(ours, network, spikes))
    # The peer is timed in single precision, its fastest. One rounding there can move a spike and
    # so all later ones, which is why the answers are compared in double precision.
    slow = timed(partial(peer, network, spikes, torch.float32), repeats=0)
    (weights, counts), exact = fast.answer, peer(network, spikes, torch.float64)
    difference = largest_difference(weights, exact[0], 1e-9, "NeuCube's weights")
    largest_difference(counts, exact[1], 0, "NeuCube's spike counts")
    rate = np.delete(counts, network.inputs, axis=1).mean() / spikes.shape[2]
    yield Row(
        work="NeuCube on the wrist sample: STDP on 30 trials, inference on 60",
        peer="a dense step-by-step simulation in torch",
        ours_seconds=fast.seconds,
        peer_seconds=slow.seconds,
        compile_seconds=wiring.compile_seconds,
        agreement=f"The same spike counts; no weight differs by more than {difference:.1e}.",
        must_reach=100,
        goal=500,
        note=f"{rate:.3f} spikes per neuron and step, over {len(weights)} connections.",
    )


def growth() -> Iterator[Growth]:
    def fit(n_rows: int, n_times: int) -> Callable[[], object]:
        x = np.random.default_rng(0).normal(0, 10, (n_rows, len(CHANNELS), n_times))
        return partial(NeuCube(ch_names=CHANNELS, random_state=0).fit, x, np.arange(n_rows) % 3)

    yield tenfold("Fitting NeuCube", "trials", lambda factor: fit(30 * factor, 128))
    yield tenfold("Fitting NeuCube", "samples", lambda factor: fit(30, 128 * factor))
