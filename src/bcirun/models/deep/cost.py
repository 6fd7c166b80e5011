"""A network's synaptic operations, by NeuroBench's definition.

An operation is a non-zero input that meets a non-zero weight. It is an accumulate (AC) where
the layer's input holds only -1, 0 and 1, and otherwise a multiply-accumulate (MAC). Biases,
normalisation, pooling and activations are not counted.
"""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.overrides import TorchFunctionMode

_WEIGHTED_SUMS = (functional.linear, functional.conv1d, functional.conv2d, functional.conv3d)


@torch.no_grad()
def count_operations(network: nn.Module, rows: Sequence[Tensor]) -> dict[str, float]:
    """The mean `macs` and `acs` of batches of one row. Empty if a layer cannot be counted."""
    if not all(map(_is_countable, network.modules())):
        return {}
    with _Counter() as counter:
        for row in rows:
            network(row)
    return {kind: total / len(rows) for kind, total in counter.totals.items()}


def _is_countable(layer: nn.Module) -> bool:
    if not getattr(layer, "countable", True):
        return False
    if isinstance(layer, nn.LSTM):
        return layer.num_layers == 1 and not (layer.bidirectional or layer.proj_size)
    transposed = isinstance(layer, nn.ConvTranspose1d | nn.ConvTranspose2d | nn.ConvTranspose3d)
    return not (
        transposed or isinstance(layer, nn.RNNBase | nn.RNNCellBase | nn.MultiheadAttention)
    )


class _Counter(TorchFunctionMode):
    """Sees each call to torch, so it also counts layers that are written as functions."""

    def __init__(self) -> None:
        super().__init__()
        self.totals = {"macs": 0.0, "acs": 0.0}

    def __torch_function__(
        self, func: Callable[..., Any], types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        kwargs = kwargs or {}
        output = func(*args, **kwargs)
        if func in _WEIGHTED_SUMS:
            self._add(*_count_weighted_sum(func, *args, **kwargs))
        elif func is torch.lstm:
            inputs, _, weights, *_ = args
            self._add(inputs, _count_lstm(inputs, output[0], *weights[:2]))
        return output

    def _add(self, inputs: Tensor, count: float) -> None:
        binary = ((inputs == 0) | (inputs.abs() == 1)).all()
        self.totals["acs" if binary else "macs"] += count


def _count_weighted_sum(
    func: Callable[..., Tensor],
    input: Tensor,
    weight: Tensor,
    bias: Tensor | None = None,
    *args: Any,
    **kwargs: Any,
) -> tuple[Tensor, float]:
    n_products = func((input != 0).float(), (weight != 0).float(), None, *args, **kwargs)
    return input, n_products.cpu().double().sum().item()


def _count_lstm(inputs: Tensor, outputs: Tensor, forward: Tensor, recurrent: Tensor) -> float:
    """For one row, from a state of zeros."""
    inputs, outputs = inputs.flatten(0, 1), outputs.flatten(0, 1)
    n_steps, n_units = outputs.shape
    gates = _count_weighted_sum(functional.linear, inputs, forward)[1]
    gates += _count_weighted_sum(functional.linear, outputs[:-1], recurrent)[1]
    # Each gate multiplies once a step, but at the first there is no cell state to forget.
    return gates + n_units * (3 * n_steps - 1)
