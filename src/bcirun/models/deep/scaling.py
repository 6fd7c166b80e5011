"""The mean and spread by which a network standardises its input."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_BLOCK_VALUES = 2**16
_LARGE_BATCH_VALUES = 2**20
"""From here on a batch leaves the CPU's cache, and one compiled pass is worth loading Numba."""


def mean_and_spread(
    x: NDArray[Any], rows: NDArray[np.int64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Of each channel or feature (axis 1) over `rows`, a few rows at a time, so `x` is not copied.

    A constant channel has a spread of 1.
    """
    x = x.reshape(*x.shape[:2], -1)
    size = max(1, _BLOCK_VALUES // x[0].size)
    # Measured from one of its own values, a channel loses no digits to a large offset.
    origin = x[rows[0], :, :1].repeat(x.shape[2], axis=1).astype(np.float64)
    total, squares = np.zeros((2, *origin.shape))
    for start in range(0, len(rows), size):
        block = x[rows[start : start + size]] - origin
        total += block.sum(axis=0)
        squares += np.einsum("ijk,ijk->jk", block, block)
    shift = total.mean(axis=1) / len(rows)
    variance = squares.mean(axis=1) / len(rows) - shift**2
    return origin[:, 0] + shift, np.sqrt(np.where(variance > 0, variance, 1))


def scaled_rows(
    x: NDArray[Any], rows: NDArray[np.int64], mean: NDArray[Any], spread: NDArray[Any]
) -> NDArray[np.float32]:
    """A standardised copy of `rows`, of shape (n_rows, n_channels or n_features, n_values)."""
    mean, spread = mean.astype(x.dtype)[:, None], spread.astype(x.dtype)[:, None]
    shape = x.shape[1], x[0, 0].size
    if len(rows) * x[0].size >= _LARGE_BATCH_VALUES and x.flags.c_contiguous:
        from bcirun.models.deep.compiled.batch import gather_scaled

        # One mean may serve all channels, and the kernel checks no bounds.
        of_each_value = [np.broadcast_to(values, shape).flatten() for values in (mean, spread)]
        return gather_scaled(x.reshape(len(x), -1), rows, *of_each_value).reshape(-1, *shape)
    scaled = x[rows].reshape(-1, *shape) - mean
    scaled /= spread
    return scaled.astype(np.float32, copy=False)
