"""How slowly traces change, and so how much of them can count as independent."""

import numpy as np
from numpy.typing import NDArray

FEWEST_MOVEMENTS = 6
"""With fewer, no test over movements can reach p = 0.05, even if all are predicted."""

_FORGOTTEN = 0.2
_LONGEST_MEMORY = 0.02
"""As a share of the rows. A drifting trace never forgets, and some must be left to train on."""


def memory(traces: NDArray[np.float64]) -> int:
    """For how many steps the smoothest column of (n_steps, n_traces) stays like itself."""
    n_steps, longest = len(traces), int(np.ceil(_LONGEST_MEMORY * len(traces)))
    varying = traces[:, np.ptp(traces, axis=0) > 0] if n_steps else traces
    if not varying.size:
        return 0
    power = np.abs(np.fft.rfft(varying - varying.mean(axis=0), 2 * n_steps, axis=0)) ** 2
    covariance = np.fft.irfft(power, axis=0)[: longest + 1]
    is_alike = covariance[1:] > max(_FORGOTTEN, 3 / np.sqrt(n_steps)) * covariance[0]
    return int(np.cumprod(is_alike, axis=0).sum(axis=0).max())


def n_movements(trace: NDArray[np.float64]) -> int:
    """How often it leaves its mean by half a standard deviation, on the side of its peaks.

    It must come back to the mean before it counts again.
    """
    centred = trace - trace.mean()
    side = centred if np.sum(centred**3) >= 0 else -centred
    is_out = side[(side > trace.std() / 2) | (side <= 0)] > 0
    return int(np.count_nonzero(np.diff(is_out.astype(int), prepend=0) == 1))
