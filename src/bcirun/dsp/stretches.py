"""Run a filter with state over chunks of a signal that has gaps, at any output rate."""

from collections.abc import Callable
from math import ceil

import numpy as np
from numpy.typing import NDArray

from bcirun.core.recording import true_spans
from bcirun.dsp.kernels import Signal

Reader = Callable[[Signal, NDArray[np.intp], Signal], Signal]
"""Takes the next samples of a stretch, and gives its outputs at `latest + phases` within them.

`latest` holds whole sample numbers, and `phases` the fractions that remain.
"""


class ByStretch:
    """A chunk filter that starts a new reader after each gap, from the first sample there.

    Output k lies at input sample k * ratio. It is given as soon as the last sample at or before
    that time has come, and is NaN in a gap.
    """

    def __init__(self, start: Callable[[Signal], Reader], n_channels: int, ratio: float) -> None:
        self.start = start
        self.n_channels = n_channels
        self.ratio = ratio
        self.reader: Reader | None = None
        self.n_in = self.n_out = 0
        self.unshown_gap = False

    def __call__(self, chunk: Signal) -> Signal:
        latest, phases = self._advance(chunk.shape[1])
        present = np.isfinite(chunk.sum(axis=0))
        out = np.full((self.n_channels, len(latest)), np.nan)
        for start, stop in true_spans(present):
            if self.reader is None or start > 0:
                self.reader = self.start(chunk[:, start].copy())
            due = slice(*np.searchsorted(latest, [start, stop]))
            out[:, due] = self.reader(chunk[:, start:stop], latest[due] - start, phases[due])
        if not present[-1:].all():
            self.reader = None

        # A gap that falls between two outputs takes the later one, so that it stays a gap.
        gaps = np.searchsorted(latest, np.flatnonzero(~present))
        gaps = np.append(gaps, 0) if self.unshown_gap else gaps
        out[:, gaps[gaps < len(latest)]] = np.nan
        self.unshown_gap = bool((gaps == len(latest)).any())
        return out

    def _advance(self, n_times: int) -> tuple[NDArray[np.intp], Signal]:
        """Where the outputs that these next samples complete lie among them."""
        first, self.n_in = self.n_in, self.n_in + n_times
        times = np.arange(self.n_out, ceil(self.n_in / self.ratio) + 1) * self.ratio
        latest = np.floor(times + 1e-6).astype(np.intp)
        due = latest < self.n_in
        self.n_out += int(due.sum())
        return latest[due] - first, (times - latest)[due]
