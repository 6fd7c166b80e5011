"""Gathering and standardising the rows of a batch, in one pass over memory."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcirun.models.deep.compiled.jit import compiled


@compiled
def gather_scaled(
    x: NDArray[Any], rows: NDArray[np.int64], mean: NDArray[Any], spread: NDArray[Any]
) -> NDArray[np.float32]:
    """`(x[rows] - mean) / spread` as float32, for `x` of shape (n_rows, n_values)."""
    scaled = np.empty((len(rows), x.shape[1]), np.float32)
    for place, row in enumerate(rows):
        values, out = x[row], scaled[place]
        for i in range(len(values)):
            out[i] = (values[i] - mean[i]) / spread[i]
    return scaled
