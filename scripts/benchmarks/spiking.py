"""Training the two LIF networks, beside the loop that snnTorch's tutorials teach.

Both sides start from the same weights and see the same spikes in the same order. Ours is timed
over a whole `fit`. The peer is handed its batches ready-made, outside its time.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import snntorch
import torch
from numpy.typing import NDArray
from sklearn.base import clone
from timing import Growth, Row, largest_difference, tenfold, timed
from torch import Tensor, nn

from bcirun.models import SpikingMLP, SpikingReadout
from bcirun.models.spiking.network import LifClassifier

Data = tuple[NDArray[np.float32], NDArray[np.int64]]


class TutorialNet(nn.Module):
    def __init__(self, layers: tuple[NDArray[np.float32], ...], beta: float) -> None:
        super().__init__()
        sizes = [len(layers[0]) - 1, *(layer.shape[1] for layer in layers)]
        self.linears = nn.ModuleList(nn.Linear(*pair) for pair in pairwise(sizes))
        self.neurons = nn.ModuleList(snntorch.Leaky(beta=beta) for _ in layers)
        for linear, layer in zip(self.linears, layers, strict=True):
            weight, bias = torch.tensor(layer[:-1].T), torch.tensor(layer[-1])
            linear.load_state_dict({"weight": weight, "bias": bias})

    def forward(self, inputs: Tensor) -> list[Tensor]:
        """From (n_steps, n_rows, n_features) to the output potentials at each step."""
        layers = list(zip(self.linears, self.neurons, strict=True))
        membranes, record = [neuron.reset_mem() for neuron in self.neurons], []
        for signal in inputs:
            for k, (linear, neuron) in enumerate(layers):
                signal, membranes[k] = neuron(linear(signal), membranes[k])
            record.append(membranes[-1])
        return record


def rows(data_dir: Path) -> Iterator[Row]:
    """The time does not depend on the values, so the rows are made up, at the papers' sizes."""
    torch.set_num_threads(1)
    mlp = SpikingMLP(device="cpu", random_state=0)
    yield _compare("Training the 5-200-2 SNN: 1080 rows, 25 steps, batch 32", mlp, _features())
    readout = SpikingReadout(device="cpu", random_state=0)
    yield _compare("Training the six-neuron decoder: 8000 x 40 x 6, batch 64", readout, _stacks())


def growth() -> Iterator[Growth]:
    def fit(model: LifClassifier, data: Data) -> Callable[[], object]:
        return lambda: model.set_params(epochs=5, device="cpu", random_state=0).fit(*data)

    yield tenfold("SNN training", "rows", lambda k: fit(SpikingMLP(), _features(k)))
    yield tenfold("SNN training", "neurons", lambda k: fit(SpikingMLP(200 * k), _features()))
    yield tenfold("SNN training", "steps", lambda k: fit(SpikingMLP(steps=25 * k), _features()))
    yield tenfold("Six-neuron training", "rows", lambda k: fit(SpikingReadout(), _stacks(k)))


def _compare(work: str, model: LifClassifier, data: Data) -> Row:
    ours = timed(lambda: clone(model).fit(*data))
    losses, peer_seconds = _train_peer(clone(ours.answer), *data)
    # Rounding flips a spike now and then, so two long runs stay close but not equal.
    ratios = np.divide(ours.answer.curves_["loss"], losses)
    difference = largest_difference(ratios, np.ones(len(losses)), 0.01, work)
    return Row(
        work=work,
        peer="snnTorch's usual loop",
        ours_seconds=ours.seconds,
        peer_seconds=peer_seconds,
        compile_seconds=ours.compile_seconds,
        agreement=f"loss within {difference:.3%} in each of {len(losses)} epochs",
        must_reach=12,
        goal=30,
    )


def _train_peer(model: Any, x: NDArray[Any], y: NDArray[Any]) -> tuple[list[float], float]:
    """The loss of each epoch, and the time. It draws from `rng` in the order that `fit` does."""
    rng = np.random.default_rng(model.random_state)
    model.classes_, model.row_shape_ = np.unique(y), x.shape[1:]
    model._initialise(x, rng)
    scaled, network = model._scaled(x), TutorialNet(model.layers_, model.beta)
    optimizer = torch.optim.Adam(network.parameters(), model.learning_rate, fused=True)
    criterion = nn.CrossEntropyLoss()

    def epoch() -> float:
        total = 0.0
        for inputs, targets in batches:
            potentials = torch.stack(network(inputs))
            loss = criterion(potentials.flatten(0, 1), targets.repeat(len(inputs))) * len(inputs)
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()
            total += loss.item() * len(targets)
        return total / len(y)

    epochs = []
    for _ in range(model.epochs):
        order = rng.permutation(len(y))
        coded = torch.tensor(model._encode(scaled[order], rng)).split(model.batch_size)
        labels = torch.tensor(y[order]).split(model.batch_size)
        batches = [(c.transpose(0, 1).contiguous(), t) for c, t in zip(coded, labels, strict=True)]
        epochs.append(timed(epoch, repeats=0))
    # Ours is the best of several fits, so the peer is given its best epoch.
    return [each.answer for each in epochs], len(epochs) * min(each.seconds for each in epochs)


def _features(scale: int = 1) -> Data:
    rng = np.random.default_rng(0)
    y = rng.integers(2, size=1080 * scale)
    return (rng.normal(size=(len(y), 5)) + y[:, None]).astype(np.float32), y


def _stacks(scale: int = 1) -> Data:
    rng = np.random.default_rng(0)
    y = rng.integers(6, size=8000 * scale)
    means = rng.normal(scale=0.2, size=(6, 40, 1)).astype(np.float32)
    return rng.standard_normal((len(y), 40, 6), np.float32) + means[y], y
