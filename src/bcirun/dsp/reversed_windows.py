"""Find the windows that are other windows played backwards, as augmentation makes them.

Such a pair has the same spectrum and covariance, so to most models it is one row twice.
"""

import numpy as np
from numpy.typing import NDArray

from bcirun.dsp.clock import Clock, Links

_POINTS_IN_A_KEY = 16
_FEWEST_VALUES = 16
"""Flat lines, steps and sparse spikes can mirror each other by chance."""


def reversed_windows(windows: NDArray[np.floating]) -> Clock:
    """The clock of an array of shape (n_windows, n_channels, n_times)."""
    links = Links(len(windows))
    points = np.linspace(0, windows.shape[2] - 1, _POINTS_IN_A_KEY).astype(int)
    row_of = {hash(window[:, points].tobytes()): row for row, window in enumerate(windows)}
    for row, backwards in enumerate(windows[..., ::-1]):
        other = row_of.get(hash(backwards[:, points].tobytes()), row)
        if other == row or not np.array_equal(backwards, windows[other]):
            continue
        if len(np.unique(backwards)) >= _FEWEST_VALUES:
            links.join(row, other, 0)
    return links.clock()
