"""Ben's Spiker Algorithm: signals to spikes, and back."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Literal, Self

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy.signal import lfilter

Floats = NDArray[np.float64]
Spikes = NDArray[np.bool_]
Scaling = Literal["channel", "window", "global"]

_TAPS_TO_TRY = (3, 5, 7, 9, 11, 15, 21)
_THRESHOLDS_TO_TRY = (0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95)


def low_pass(taps: int, cutoff: float) -> Floats:
    """A Hamming-windowed filter that sums to 1. `cutoff` is a share of the Nyquist frequency."""
    fir = np.sinc(cutoff * (np.arange(taps) - (taps - 1) / 2)) * np.hamming(taps)
    return fir / fir.sum()


@njit(cache=True)
def bsa(signals: Floats, fir: Floats, threshold: float) -> Spikes:
    """Spike, and subtract the filter, wherever that lowers the absolute error by `threshold`.

    `signals` is (n_times, n_signals), so that one step of all the signals vectorises.
    """
    rest = signals.copy()
    n_times, n_signals = rest.shape
    spikes = np.empty(rest.shape, np.bool_)
    gain = np.empty(n_signals)
    for time in range(n_times):
        taps = min(len(fir), n_times - time)
        gain[:] = 0
        for tap in range(taps):
            ahead, height = rest[time + tap], fir[tap]
            for signal in range(n_signals):
                gain[signal] += abs(ahead[signal]) - abs(ahead[signal] - height)
        for signal in range(n_signals):
            spikes[time, signal] = gain[signal] >= threshold
        for tap in range(taps):
            ahead, height = rest[time + tap], fir[tap]
            for signal in range(n_signals):
                ahead[signal] -= height * spikes[time, signal]
    return spikes


@dataclass(frozen=True, eq=False)
class Encoder:
    """Scales windows of shape (n_rows, n_channels, n_times) to 0-1, and encodes them."""

    taps: int
    cutoff: float
    threshold: float
    limits: tuple[Floats, Floats] | None
    """The values that become 0 and 1. With None, each channel of each window has its own."""

    @classmethod
    def fit(cls, x: Floats, scaling: Scaling, taps: int, cutoff: float, threshold: float) -> Self:
        if scaling == "window":
            return cls(taps, cutoff, threshold, None)
        return cls(taps, cutoff, threshold, _limits(x, (0, 2) if scaling == "channel" else None))

    def tuned(self, x: Floats) -> Self:
        """The encoder whose length and threshold reconstruct these windows best."""
        pairs = [(self.taps, self.threshold), *product(_TAPS_TO_TRY, _THRESHOLDS_TO_TRY)]
        candidates = (replace(self, taps=taps, threshold=threshold) for taps, threshold in pairs)
        return min(candidates, key=lambda encoder: np.abs(x - encoder.reconstruct(x)).sum())

    def encode(self, x: Floats) -> Spikes:
        low, high = self.limits or _limits(x, 2)
        scaled = np.clip((x - low) / np.where(high > low, high - low, np.inf), 0, 1)
        by_time = np.ascontiguousarray(scaled.reshape(-1, x.shape[2]).T)
        spikes = bsa(by_time, low_pass(self.taps, self.cutoff), float(self.threshold))
        return np.ascontiguousarray(spikes.T).reshape(x.shape)

    def reconstruct(self, x: Floats) -> Floats:
        """What is left of the windows after encoding and decoding, in their own unit."""
        low, high = self.limits or _limits(x, 2)
        return low + (high - low) * lfilter(low_pass(self.taps, self.cutoff), 1, self.encode(x))

    def quality(self, x: Floats) -> dict[str, float]:
        """A ratio whose denominator is 0, as for flat windows, is left out."""
        low, high = self.limits or _limits(x, 2)
        error = np.abs(x - self.reconstruct(x)).sum()
        sizes = {
            "reconstruction_error": np.abs(x).sum(),
            "reconstruction_error_to_spread": np.abs(x - x.mean(axis=2, keepdims=True)).sum(),
        }
        errors = {name: float(error / size) for name, size in sizes.items() if size > 0}
        clipped = float(np.mean((x < low) | (x > high)))
        return errors | {"clipped": clipped, "taps": self.taps, "threshold": self.threshold}


def _limits(x: Floats, axes: int | tuple[int, ...] | None) -> tuple[Floats, Floats]:
    return x.min(axis=axes, keepdims=True), x.max(axis=axes, keepdims=True)
