"""The same networks built from snnTorch's own neurons, on any torch device."""

from typing import Any

import numpy as np
import snntorch
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import cross_entropy

from bcirun.models.deep.device import deterministic

Array = NDArray[np.float32]
Layers = tuple[Array, ...]


class SnnTorchBackend:
    """Runs and trains a copy of `layers`. Shapes and methods are those of `CompiledBackend`."""

    def __init__(
        self,
        layers: Layers,
        beta: float,
        threshold: float,
        reset: str = "subtract",
        device: str = "cpu",
    ) -> None:
        self._device = device
        self._layers = [self._tensor(layer).requires_grad_() for layer in layers]
        # It is always handed its membrane, so one neuron serves every layer.
        self._neuron = snntorch.Leaky(
            beta=float(beta), threshold=float(threshold), reset_mechanism=reset
        ).to(device)
        # snnTorch lists every neuron for ever, and its reset helper reaches all that are listed.
        snntorch.SpikingNeuron.instances.remove(self._neuron)
        self._optimizer: torch.optim.Adam | None = None

    def layers(self) -> Layers:
        return tuple(layer.numpy(force=True).copy() for layer in self._layers)

    @torch.no_grad()
    def run(self, inputs: Array) -> tuple[list[Array], Array]:
        with deterministic(self._device):
            spikes, potentials = self._forward(self._tensor(inputs), by_row=True)
        return [fired.numpy(force=True) for fired in spikes], potentials.numpy(force=True)

    def gradients(self, inputs: Array, labels: NDArray[np.int64]) -> tuple[float, Layers]:
        loss = self._loss(self._tensor(inputs), self._tensor(labels))
        gradients = torch.autograd.grad(loss, self._layers)
        return loss.item(), tuple(gradient.numpy(force=True) for gradient in gradients)

    def train(
        self, inputs: Array, labels: NDArray[np.int64], batch_size: int, learning_rate: float
    ) -> float:
        self._optimizer = self._optimizer or torch.optim.Adam(self._layers, lr=learning_rate)
        total = torch.zeros((), device=self._device)
        batches = (self._tensor(array).split(batch_size) for array in (inputs, labels))
        with deterministic(self._device):
            for batch, targets in zip(*batches, strict=True):
                loss = self._loss(batch, targets)
                self._optimizer.zero_grad()
                loss.backward()
                self._optimizer.step()
                total += loss.detach() * len(batch)
        return total.item()

    def _tensor(self, array: NDArray[Any]) -> Tensor:
        return torch.tensor(array, device=self._device)

    def _loss(self, inputs: Tensor, labels: Tensor) -> Tensor:
        _, potentials = self._forward(inputs)
        at_each_step = labels.repeat_interleave(inputs.shape[1])
        return cross_entropy(potentials.flatten(0, 1), at_each_step, reduction="sum") / len(labels)

    def _forward(self, signal: Tensor, by_row: bool = False) -> tuple[list[Tensor], Tensor]:
        spikes = []
        for layer in self._layers:
            # One product for all rows would round by each row's place in it.
            parts = signal.split(1) if by_row else [signal]
            currents = torch.cat([part @ layer[:-1] for part in parts]) + layer[-1]
            membrane, history = torch.zeros_like(currents[:, 0]), []
            for current in currents.unbind(1):
                fired, membrane = self._neuron(current, membrane)
                history.append((fired, membrane))
            signal, potentials = (torch.stack(steps, 1) for steps in zip(*history, strict=True))
            spikes.append(signal)
        return spikes, potentials
