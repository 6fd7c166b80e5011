"""A network's optimiser, the schedule of its learning rate, and the weights of its classes."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from torch import nn, optim
from torch.optim import lr_scheduler

from bcirun.core.errors import UserError, listing

OptimizerName = Literal["adam", "adamw", "sgd"]
ScheduleName = Literal["constant", "cosine", "one_cycle"]


def make_optimizer(
    name: OptimizerName, network: nn.Module, learning_rate: float, weight_decay: float
) -> optim.Optimizer:
    parameters = network.parameters()
    if name == "sgd":
        return optim.SGD(parameters, learning_rate, momentum=0.9, weight_decay=weight_decay)
    kind = optim.AdamW if name == "adamw" else optim.Adam
    return kind(parameters, learning_rate, weight_decay=weight_decay, fused=True)


def make_schedule(
    name: ScheduleName, optimizer: optim.Optimizer, n_updates: int
) -> lr_scheduler.LRScheduler:
    """To be stepped after each update. The optimiser's learning rate is the highest one."""
    if name == "cosine":
        return lr_scheduler.CosineAnnealingLR(optimizer, n_updates)
    if name == "one_cycle":
        highest = optimizer.defaults["lr"]
        return lr_scheduler.OneCycleLR(optimizer, highest, n_updates, cycle_momentum=False)
    return lr_scheduler.LambdaLR(optimizer, lambda _: 1)


def class_weights(
    setting: str | Mapping[Any, float] | None, classes: NDArray[Any], labels: NDArray[np.int64]
) -> NDArray[np.float32] | None:
    """A weight for each of `classes`, as in scikit-learn. `labels` are positions in `classes`."""
    if setting is None:
        return None
    if isinstance(setting, str):
        counts = np.bincount(labels, minlength=len(classes))
        return (len(labels) / np.count_nonzero(counts) / np.maximum(counts, 1)).astype(np.float32)
    if unknown := [str(name) for name in setting if name not in classes.tolist()]:
        raise UserError(
            f"model.class_weight names {listing(unknown)}, but the model knows its classes as "
            f"{listing([str(name) for name in classes])}. Use those, or balanced."
        )
    return np.array([setting.get(name, 1) for name in classes.tolist()], np.float32)
