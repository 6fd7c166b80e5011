"""How slowly traces change, and so how much of them can count as independent."""

import numpy as np
from numpy.typing import NDArray

FEWEST_MOVEMENTS = 6
"""With fewer, no test over movements can reach p = 0.05, even if all are predicted."""

_LEAST_AUTOCORRELATION = 0.2
_WIDTHS_OF_MEANS = (1, 4, 16)
_LONGEST_MEMORY = 0.02
"""As a share of the rows. A drifting trace stays alike for ever, but some rows must train."""


def memory(traces: NDArray[np.float64]) -> int:
    """For how many steps the smoothest column of (n_steps, n_traces) stays like itself.

    Noise can hide a slow part that still makes neighbours alike. Means of a few steps show it.
    """
    for width in _WIDTHS_OF_MEANS:
        n_means = len(traces) // width
        means = traces[: n_means * width].reshape(n_means, width, traces.shape[1]).mean(axis=1)
        if steps := width * _steps_alike(means):
            return min(steps, _longest(len(traces)))
    return 0


def _longest(n_steps: int) -> int:
    return int(np.ceil(_LONGEST_MEMORY * n_steps))


def _steps_alike(traces: NDArray[np.float64]) -> int:
    n_steps = len(traces)
    varying = traces[:, np.ptp(traces, axis=0) > 0] if n_steps else traces
    if not varying.size:
        return 0
    power = np.abs(np.fft.rfft(varying - varying.mean(axis=0), 2 * n_steps, axis=0)) ** 2
    covariance = np.fft.irfft(power, axis=0)[: _longest(n_steps) + 1]
    is_alike = covariance[1:] > max(_LEAST_AUTOCORRELATION, 3 / np.sqrt(n_steps)) * covariance[0]
    return int(np.cumprod(is_alike, axis=0).sum(axis=0).max())


def n_movements(trace: NDArray[np.float64]) -> int:
    """How often it leaves its mean by half a standard deviation, on the side of its peaks.

    It must come back to the mean before it counts again.
    """
    centred = trace - trace.mean()
    side = centred if np.sum(centred**3) >= 0 else -centred
    is_out = side[(side > trace.std() / 2) | (side <= 0)] > 0
    return int(np.count_nonzero(np.diff(is_out.astype(int), prepend=0) == 1))
