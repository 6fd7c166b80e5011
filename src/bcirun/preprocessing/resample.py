"""Change the rate, by any ratio. Output sample k lies at k / sfreq seconds, as events expect."""

from dataclasses import dataclass, replace
from functools import cache, partial
from math import ceil

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import signal

from bcirun.core.recording import Event, Recording
from bcirun.core.steps import ChunkFilter, Filter
from bcirun.dsp.kernels import Signal, widened
from bcirun.dsp.stretches import ByStretch

# The low-pass is tabulated against time in periods of the lower of the two rates.
_PERIODS = 32
_POINTS_PER_PERIOD = 64
_OUTPUTS_PER_BLOCK = 128
_CHANNELS_PER_BLOCK = 8


@cache
def _low_pass(causal: bool) -> tuple[Signal, Signal]:
    """Delays and their weights. The gain is flat to 78% of the lower Nyquist frequency."""
    delays = np.arange(_PERIODS * _POINTS_PER_PERIOD + 1) / _POINTS_PER_PERIOD
    taps = signal.firwin(len(delays), 0.9 / _POINTS_PER_PERIOD, window=("kaiser", 6))
    if causal:
        return delays, signal.minimum_phase(taps, half=False)
    return delays - _PERIODS / 2, taps


class _Interpolator:
    """Interpolates one stretch without gaps. Unless it is causal, it needs the whole stretch."""

    def __init__(self, ratio: float, traces: NDArray[np.bool_], causal: bool, first: Signal):
        self.traces = traces
        self.causal = causal
        self.period = max(ratio, 1)
        width = ceil(_PERIODS * self.period) + 2
        self.delays = np.arange(width, -1, -1) if causal else np.arange(width // 2, -width // 2, -1)
        self.history = np.repeat(first[:, None], width, axis=1)

    def __call__(self, x: Signal, latest: NDArray[np.intp], phases: Signal) -> Signal:
        if self.causal:
            padded = np.hstack([self.history, x])
            self.history = padded[:, x.shape[1] :].copy()
        else:
            margins = (self.delays[0], -self.delays[-1])
            padded = np.pad(x, [(0, 0), margins], "reflect", reflect_type="odd")
        windows = sliding_window_view(padded, len(self.delays), axis=1)
        out = np.empty((len(x), len(latest)))
        for first in range(0, len(latest), _OUTPUTS_PER_BLOCK):
            block = slice(first, first + _OUTPUTS_PER_BLOCK)
            periods = (self.delays + phases[block, None]) / self.period
            weights = np.interp(periods, *_low_pass(self.causal), left=0, right=0)
            weights /= weights.sum(axis=1, keepdims=True)
            out[:, block] = np.vecdot(windows[:, latest[block]], weights)
        # A trace holds its last value, since a low-pass would ring at its steps.
        out[self.traces] = x[self.traces][:, latest]
        return out


@dataclass(eq=False)
class Resample(Filter):
    sfreq: float
    causal: bool = False

    def apply(self, recording: Recording) -> Recording:
        if recording.sfreq == self.sfreq:
            return recording
        if recording.timed or not len(recording.segments()):
            out = self._resampler(recording, self.causal)(recording.signal)
            events = recording.events
        else:
            out, events = self._trial_by_trial(recording)
        points_per_second = min(recording.sfreq, self.sfreq) * _POINTS_PER_PERIOD
        reach = widened(recording.reach, _low_pass(self.causal)[1], points_per_second, self.causal)
        return replace(recording, signal=out, sfreq=self.sfreq, events=events, reach=reach)

    def apply_in_place(self, recording: Recording) -> Recording:
        """Resamples a few channels at a time, and writes over the ones that are already done."""
        if self.sfreq >= recording.sfreq or not recording.signal.flags.c_contiguous:
            return self.apply(recording)
        missing = ~np.isfinite(recording.signal.sum(axis=0))
        memory, n_written = recording.signal.reshape(-1), 0
        for first in range(0, len(recording.names), _CHANNELS_PER_BLOCK):
            block = recording.pick(recording.names[first : first + _CHANNELS_PER_BLOCK])
            block.signal[:, missing] = np.nan
            block = self.apply(block)
            if block.signal.shape[1] > len(missing):  # Short trials can grow by their gaps.
                return self.apply(recording)
            memory[n_written : n_written + block.signal.size] = block.signal.ravel()
            n_written += block.signal.size
        signal = memory[:n_written].reshape(len(recording.names), -1)
        return replace(block, signal=signal, names=recording.names, types=recording.types)

    def stream(self, like: Recording) -> ChunkFilter:
        if like.sfreq == self.sfreq:
            return lambda chunk: chunk
        return self._resampler(like, causal=True)

    def _resampler(self, like: Recording, causal: bool) -> ChunkFilter:
        ratio = like.sfreq / self.sfreq
        start = partial(_Interpolator, ratio, like.of_type("trace"), causal)
        return ByStretch(start, len(like.names), ratio)

    def _trial_by_trial(self, recording: Recording) -> tuple[Signal, tuple[Event, ...]]:
        """Resample each ready-cut trial on its own, so none loses a sample. Their events move."""
        segments = recording.segments()
        gaps = segments[:, 0] - np.append(0, segments[:-1, 1])
        parts = []
        for gap, (start, stop) in zip(gaps, segments, strict=True):
            part = self._resampler(recording, self.causal)(recording.signal[:, start:stop])
            parts += [np.full((len(part), ceil(gap * self.sfreq / recording.sfreq)), np.nan), part]
        old_starts = segments[:, 0] / recording.sfreq
        shifts = np.cumsum([part.shape[1] for part in parts])[::2] / self.sfreq - old_starts
        # A cue may come before the stored part of its trial, but the trial ends within it.
        ends = [event.onset + event.duration + 0.5 / recording.sfreq for event in recording.events]
        owners = np.maximum(np.searchsorted(old_starts, ends) - 1, 0)
        return np.hstack(parts), tuple(
            event._replace(onset=event.onset + float(shifts[owner]))
            for event, owner in zip(recording.events, owners, strict=True)
        )
