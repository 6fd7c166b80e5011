"""Linear filters for one rate, each with a zero-phase form, a causal form and a measured reach."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from bcirun.core.steps import ChunkFilter

Signal = NDArray[np.float64]


class Kernel(Protocol):
    """A filter for one rate, on (n_channels, n_times) with no missing value."""

    def zero_phase(self, x: Signal) -> Signal: ...

    def start(self, first: Signal) -> ChunkFilter:
        """The causal form, as if each channel had always held its value in `first`."""

    def response(self, causal: bool) -> Signal:
        """The impulse response: from time zero if causal, else centred on it."""


@dataclass(eq=False)
class Recursive:
    """An IIR filter in second-order sections. Its zero-phase form runs forwards and backwards."""

    sections: NDArray[np.float64]

    def zero_phase(self, x: Signal) -> Signal:
        size = np.abs(self._forward)
        ringing = np.flatnonzero(size > size.max() / 1000)[-1]
        return signal.sosfiltfilt(self.sections, x, padlen=min(ringing, x.shape[1] - 1))

    def start(self, first: Signal) -> ChunkFilter:
        state = signal.sosfilt_zi(self.sections)[:, None] * first[:, None]

        def advance(chunk: Signal) -> Signal:
            nonlocal state
            out, state = signal.sosfilt(self.sections, chunk, zi=state)
            return out

        return advance

    def response(self, causal: bool) -> Signal:
        return self._forward if causal else signal.fftconvolve(self._forward, self._forward[::-1])

    @cached_property
    def _forward(self) -> Signal:
        slowest = max(np.abs(np.roots(section[3:])).max() for section in self.sections)
        length = 64 + int(np.log(1e-6) / np.log(np.clip(slowest, 0.5, 1 - 1e-6)))
        return signal.sosfilt(self.sections, signal.unit_impulse(length))


@dataclass(eq=False)
class Taps:
    """A symmetric FIR filter of odd length. Its causal form has minimum phase."""

    taps: Signal

    def zero_phase(self, x: Signal) -> Signal:
        half = len(self.taps) // 2
        padded = np.pad(x, [(0, 0), (half, half)], "reflect", reflect_type="odd")
        return signal.oaconvolve(padded, self.taps[None], "valid", axes=1)

    def start(self, first: Signal) -> ChunkFilter:
        taps = self._minimum_phase
        history = np.repeat(first[:, None], len(taps) - 1, axis=1)

        def advance(chunk: Signal) -> Signal:
            nonlocal history
            joined = np.hstack([history, chunk])
            history = joined[:, chunk.shape[1] :]
            # Not by FFT, whose rounding errors would carry later samples into earlier ones.
            return np.array([np.convolve(channel, taps, "valid") for channel in joined])

        return advance

    def response(self, causal: bool) -> Signal:
        return self._minimum_phase if causal else self.taps

    @cached_property
    def _minimum_phase(self) -> Signal:
        n_fft = max(1 << 18, 8 << len(self.taps).bit_length())
        taps = signal.minimum_phase(self.taps, n_fft=n_fft, half=False)
        # The conversion is approximate, and an offset can be a thousand times the signal.
        return taps + (self.taps.sum() - taps.sum()) / len(taps)


@lru_cache
def butterworth(low: float | None, high: float | None, sfreq: float, order: int) -> Recursive:
    kind = "lowpass" if low is None else "highpass" if high is None else "bandpass"
    edges = np.squeeze([edge for edge in (low, high) if edge is not None])
    return Recursive(signal.butter(order, edges, kind, fs=sfreq, output="sos"))


@lru_cache
def windowed_sinc(low: float | None, high: float | None, sfreq: float) -> Taps:
    """Flat from `low` to `high`, then falling over a quarter of the edge's frequency, or 2 Hz."""
    passed, removed = np.ones(1), np.zeros(1)
    if high is not None:
        width = min(max(high / 4, 2), sfreq / 2 - high)
        passed = _low_pass(high + width / 2, width, sfreq)
    if low is not None:
        width = min(max(low / 4, 2), low)
        removed = _low_pass(low - width / 2, width, sfreq)
    length = max(len(passed), len(removed))
    passed, removed = (np.pad(taps, (length - len(taps)) // 2) for taps in (passed, removed))
    return Taps(passed - removed)


def _low_pass(cutoff: float, width: float, sfreq: float) -> Signal:
    # A Hamming window of n taps falls over 3.3 / n of the rate.
    return signal.firwin(round(3.3 * sfreq / width) | 1, cutoff, window="hamming", fs=sfreq)


def widened(
    reach: tuple[float, float], response: Signal, sfreq: float, causal: bool
) -> tuple[float, float]:
    """`reach` plus the span that holds 99.9% of the energy of an impulse response."""
    energy = response**2
    if not causal:
        energy = energy[len(energy) // 2 :]
        energy[0] /= 2
    span = float(np.searchsorted(np.cumsum(energy), 0.999 * energy.sum()) / sfreq)
    return reach[0] + span, reach[1] + (0 if causal else span)
