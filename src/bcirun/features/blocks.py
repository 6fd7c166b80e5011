"""Work through a large array a few rows at a time, so that temporary copies stay small."""

from collections.abc import Callable, Iterator
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

_VALUES_PER_BLOCK = 1 << 20


def blocks(x: NDArray[Any]) -> Iterator[NDArray[np.float64]]:
    """Consecutive rows of `x`, in double precision. An empty array is one block."""
    size = max(1, _VALUES_PER_BLOCK // max(1, prod(x.shape[1:])))
    for start in range(0, max(1, len(x)), size):
        yield x[start : start + size].astype(np.float64, copy=False)


def blockwise(
    function: Callable[[NDArray[np.float64]], NDArray[Any]], x: NDArray[Any]
) -> NDArray[Any]:
    """`function(x)` in double precision, for a function that treats each row on its own."""
    results = map(function, blocks(x))
    first = next(results)
    out = np.empty((len(x), *first.shape[1:]), first.dtype)
    out[: (done := len(first))] = first
    for result in results:
        out[done : (done := done + len(result))] = result
    return out
