"""Change the rate, by any ratio. Output sample k lies at k / sfreq seconds, as events expect."""

from dataclasses import dataclass, replace
from functools import cache
from math import ceil

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import signal

from bcirun.preprocessing.linear import Signal, widened
from bcirun.recording import Event, Recording, true_spans
from bcirun.steps import ChunkFilter, Filter

# The low-pass is tabulated against time in periods of the lower of the two rates.
_PERIODS = 32
_POINTS_PER_PERIOD = 64
_OUTPUTS_PER_BLOCK = 128


@cache
def _low_pass(causal: bool) -> tuple[Signal, Signal]:
    """Delays and their weights. The gain is flat to 78% of the lower Nyquist frequency."""
    delays = np.arange(_PERIODS * _POINTS_PER_PERIOD + 1) / _POINTS_PER_PERIOD
    taps = signal.firwin(len(delays), 0.9 / _POINTS_PER_PERIOD, window=("kaiser", 6))
    if causal:
        return delays, signal.minimum_phase(taps, half=False)
    return delays - _PERIODS / 2, taps


class _Resampler:
    """Takes one chunk after another. Unless it is causal, it must be given all in one."""

    def __init__(self, like: Recording, sfreq: float, causal: bool) -> None:
        self.ratio = like.sfreq / sfreq
        self.traces = like.of_type("trace")
        self.causal = causal
        self.period = max(self.ratio, 1)
        width = ceil(_PERIODS * self.period) + 1
        self.n_after = 0 if causal else width // 2 + 1
        self.n_before = width if causal else self.n_after
        self.n_in = self.n_out = 0
        self.history: Signal | None = None
        self.unshown_gap = False

    def __call__(self, chunk: Signal) -> Signal:
        n_times = chunk.shape[1]
        times = np.arange(self.n_out, ceil((self.n_in + n_times) / self.ratio) + 1) * self.ratio
        latest = np.floor(times + 1e-6).astype(np.intp)
        due = latest < self.n_in + n_times
        phases, latest = (times - latest)[due], latest[due] - self.n_in
        self.n_in += n_times
        self.n_out += len(latest)

        present = np.isfinite(chunk.sum(axis=0))
        out = np.full((len(chunk), len(latest)), np.nan)
        for start, stop in true_spans(present):
            if start > 0:
                self.history = None
            inside = slice(*np.searchsorted(latest, [start, stop]))
            self._fill(out[:, inside], chunk[:, start:stop], latest[inside] - start, phases[inside])
        if not present[-1:].all():
            self.history = None

        # A gap that falls between two outputs takes the later one, so that it stays a gap.
        gaps = np.searchsorted(latest, np.flatnonzero(~present))
        gaps = np.append(gaps, 0) if self.unshown_gap else gaps
        out[:, gaps[gaps < len(latest)]] = np.nan
        self.unshown_gap = bool((gaps == len(latest)).any())
        return out

    def _fill(self, out: Signal, x: Signal, latest: NDArray[np.intp], phases: Signal) -> None:
        """Write the values of `x`, which has no gap, at the sample times `latest + phases`."""
        if self.causal:
            steady = np.repeat(x[:, :1], self.n_before, axis=1)
            padded = np.hstack([steady if self.history is None else self.history, x])
            self.history = padded[:, -self.n_before :].copy()
        else:
            padded = np.pad(x, [(0, 0), (self.n_after,) * 2], "reflect", reflect_type="odd")
        delays = np.arange(self.n_before, -self.n_after - 1, -1)
        windows = sliding_window_view(padded, len(delays), axis=1)
        for first in range(0, len(latest), _OUTPUTS_PER_BLOCK):
            block = slice(first, first + _OUTPUTS_PER_BLOCK)
            periods = (delays + phases[block, None]) / self.period
            weights = np.interp(periods, *_low_pass(self.causal), left=0, right=0)
            weights /= weights.sum(axis=1, keepdims=True)
            out[:, block] = np.vecdot(windows[:, latest[block]], weights)
        # A trace holds its last value, since a low-pass would ring at its steps.
        out[self.traces] = x[self.traces][:, latest]


@dataclass(eq=False)
class Resample(Filter):
    sfreq: float
    causal: bool = False

    def apply(self, recording: Recording) -> Recording:
        if recording.sfreq == self.sfreq:
            return recording
        if recording.timed or not len(recording.segments()):
            out = _Resampler(recording, self.sfreq, self.causal)(recording.signal)
            events = recording.events
        else:
            out, events = self._trial_by_trial(recording)
        points_per_second = min(recording.sfreq, self.sfreq) * _POINTS_PER_PERIOD
        reach = widened(recording.reach, _low_pass(self.causal)[1], points_per_second, self.causal)
        return replace(recording, signal=out, sfreq=self.sfreq, events=events, reach=reach)

    def stream(self, like: Recording) -> ChunkFilter:
        if like.sfreq == self.sfreq:
            return lambda chunk: chunk
        return _Resampler(like, self.sfreq, causal=True)

    def _trial_by_trial(self, recording: Recording) -> tuple[Signal, tuple[Event, ...]]:
        """Lay stored trials out anew. On one grid, the gaps between them would eat into them."""
        segments = recording.segments()
        gaps = segments[:, 0] - np.append(0, segments[:-1, 1])
        parts = []
        for gap, (start, stop) in zip(gaps, segments, strict=True):
            part = _Resampler(recording, self.sfreq, self.causal)(recording.signal[:, start:stop])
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
