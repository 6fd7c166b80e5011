"""The input checks and shape handling that the entropies share."""

from collections.abc import Callable
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bcirun.core.errors import UserError
from bcirun.features.blocks import blockwise

Floats = NDArray[np.float64]


def require_whole(who: str, name: str, value: int, least: int) -> None:
    if not isinstance(value, Integral) or value < least:
        raise UserError(f"{who} needs a whole number {name} of {least} or more, not {value!r}.")


def per_window(measure: Callable[[Floats], Floats], x: ArrayLike, who: str, least: int) -> Floats:
    """Map (..., n_times) to (...), given a measure of finite (n_windows, n_times) blocks."""
    signals = np.atleast_1d(x)
    n_times = signals.shape[-1]
    if n_times < least:
        raise UserError(
            f"{who} needs windows of {least} samples or more, but these have {n_times}. "
            "Lengthen the window, or lower m."
        )

    def where_finite(block: Floats) -> Floats:
        finite = np.isfinite(block).all(axis=1)
        values = np.full(len(block), np.nan)
        values[finite] = measure(np.ascontiguousarray(block[finite]))
        return values

    return blockwise(where_finite, signals.reshape(-1, n_times)).reshape(signals.shape[:-1])[()]
