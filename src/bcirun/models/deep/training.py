"""The training loop of every torch network."""

from collections.abc import Callable, Iterable
from copy import deepcopy
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn.functional import cross_entropy, mse_loss
from torch.optim.lr_scheduler import LRScheduler

Batches = Iterable[tuple[Tensor, NDArray[Any]]]
"""Inputs, each with the positions of its rows' classes, or with their traces."""


def train(
    network: nn.Module,
    schedule: LRScheduler,
    epochs: int,
    patience: int | None,
    *,
    training_batches: Callable[[], Batches],
    validation_batches: Callable[[], Batches] | None,
    class_weights: NDArray[np.float32] | None,
) -> dict[str, list[float]]:
    """The losses by epoch. With validation batches, the network ends at its best epoch."""
    losses, validation_losses, best = [], [], None
    for epoch in range(epochs):
        losses.append(_mean_loss(network, training_batches(), schedule, class_weights))
        if validation_batches:
            validation_losses.append(_mean_loss(network, validation_batches()))
            since_best = epoch - np.argmin(np.nan_to_num(validation_losses, nan=np.inf))
            if since_best == 0:
                best = deepcopy(network.state_dict())
            elif since_best == patience:
                break
    if best is None:
        return {"loss": losses}
    network.load_state_dict(best)
    return {"loss": losses, "validation_loss": validation_losses}


def _mean_loss(
    network: Any,
    batches: Batches,
    schedule: LRScheduler | None = None,
    class_weights: NDArray[np.float32] | None = None,
) -> float:
    """Given a schedule, the network also learns from the batches, by the schedule's optimiser."""
    network.train(schedule is not None)
    total, n_rows = 0.0, 0
    for inputs, labels in batches:
        with torch.set_grad_enabled(network.training):
            loss = _loss(network(inputs), labels, class_weights)
            if hasattr(network, "penalty"):
                loss = loss + network.penalty()
        if schedule is not None:
            schedule.optimizer.zero_grad()
            loss.backward()
            schedule.optimizer.step()
            schedule.step()
            if hasattr(network, "constrain"):
                network.constrain()
        total += loss.item() * len(labels)
        n_rows += len(labels)
        del inputs  # The next batch can then use the same memory, which is still in the cache.
    return total / n_rows


def _loss(
    logits: Tensor, labels: NDArray[Any], class_weights: NDArray[np.float32] | None
) -> Tensor:
    targets = torch.as_tensor(labels, device=logits.device)
    if targets.is_floating_point():
        return mse_loss(logits, targets)
    if class_weights is None:
        return cross_entropy(logits, targets)
    # Torch's own `weight` divides by each batch's sum, which undoes it in a batch of one class.
    weights = torch.as_tensor(class_weights[labels], device=logits.device)
    return (weights * cross_entropy(logits, targets, reduction="none")).mean()
