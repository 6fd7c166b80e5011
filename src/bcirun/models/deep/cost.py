"""Count a network's operations."""

from collections.abc import Iterable

from torch import Tensor, nn


def count_operations(network: nn.Module, rows: Iterable[Tensor]) -> dict[str, float]:
    return {}
