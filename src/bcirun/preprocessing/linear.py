"""What linear filters share: gaps, zero-phase and causal forms, and a measured reach."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from bcirun.recording import Recording, true_spans
from bcirun.steps import ChunkFilter, Filter

Signal = NDArray[np.float64]

_CHANNELS_PER_BLOCK = 8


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
        taps = signal.minimum_phase(self.taps, half=False)
        # The conversion is approximate, and an offset can be a thousand times the signal.
        return taps + (self.taps.sum() - taps.sum()) / len(taps)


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


class LinearFilter(Filter):
    """Filters every channel but the traces, and each stretch between gaps on its own."""

    @abstractmethod
    def kernel(self, like: Recording) -> Kernel | None:
        """The filter for this recording's rate, or None where there is nothing to do."""

    def apply(self, recording: Recording) -> Recording:
        if (kernel := self.kernel(recording)) is None:
            return recording
        traces = recording.of_type("trace")
        out = np.full(recording.signal.shape, np.nan)
        out[traces] = recording.signal[traces]
        channels, segments = np.flatnonzero(~traces), recording.segments()
        for first in range(0, len(channels), _CHANNELS_PER_BLOCK):
            block = channels[first : first + _CHANNELS_PER_BLOCK]
            for start, stop in segments:
                x = recording.signal[block, start:stop]
                run = kernel.start(x[:, 0]) if self.causal else kernel.zero_phase
                out[block, start:stop] = run(x)
        reach = widened(recording.reach, kernel.response(self.causal), recording.sfreq, self.causal)
        return replace(recording, signal=out, reach=reach)

    def stream(self, like: Recording) -> ChunkFilter:
        if (kernel := self.kernel(like)) is None:
            return lambda chunk: chunk
        channels = ~like.of_type("trace")
        running: ChunkFilter | None = None

        def advance(chunk: Signal) -> Signal:
            nonlocal running
            present = np.isfinite(chunk.sum(axis=0))
            out = np.where(channels[:, None], np.nan, chunk)
            for start, stop in true_spans(present):
                if running is None or start > 0:
                    running = kernel.start(chunk[channels, start])
                out[channels, start:stop] = running(chunk[channels, start:stop])
            if not present[-1:].all():
                running = None
            return out

        return advance
