"""The input checks and shape handling that the entropies share."""

from collections.abc import Callable
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bcirun.errors import UserError

Floats = NDArray[np.float64]

_BLOCK_SAMPLES = 2**16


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
    windows = signals.reshape(-1, n_times)
    values = np.full(len(windows), np.nan)
    size = max(_BLOCK_SAMPLES // n_times, 1)
    for start in range(0, len(windows), size):
        block = windows[start : start + size].astype(np.float64, order="C")
        finite = np.isfinite(block).all(axis=1)
        values[start : start + size][finite] = measure(block[finite])
    return values.reshape(signals.shape[:-1])[()]
