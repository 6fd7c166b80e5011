"""Apply a linear filter to a recording, or to a stream."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from bcirun.core.recording import Recording
from bcirun.core.steps import ChunkFilter, Filter
from bcirun.dsp.kernels import Kernel, Signal, widened
from bcirun.dsp.stretches import ByStretch, Reader

_VALUES_PER_BLOCK = 1 << 20


class LinearFilter(Filter):
    """Filters every channel but the traces, and each stretch between gaps on its own."""

    @abstractmethod
    def kernel(self, like: Recording) -> Kernel | None:
        """The filter for this recording's rate, or None where there is nothing to do."""

    def apply(self, recording: Recording) -> Recording:
        if (kernel := self.kernel(recording)) is None:
            return recording
        return self._overwrite(replace(recording, signal=recording.signal.astype(float)), kernel)

    def apply_in_place(self, recording: Recording) -> Recording:
        kernel = self.kernel(recording)
        return recording if kernel is None else self._overwrite(recording, kernel)

    def _overwrite(self, recording: Recording, kernel: Kernel) -> Recording:
        signal, segments = recording.signal, recording.segments()
        channels = np.flatnonzero(~recording.of_type("trace"))
        per_block = int(np.clip(_VALUES_PER_BLOCK // max(signal.shape[1], 1), 1, 8))
        for first in range(0, len(channels), per_block):
            block = channels[first : first + per_block]
            out = np.full((len(block), signal.shape[1]), np.nan)
            for start, stop in segments:
                x = signal[block, start:stop].astype(np.float64, copy=False)
                run = kernel.start(x[:, 0]) if self.causal else kernel.zero_phase
                out[:, start:stop] = run(x)
            signal[block] = out
        reach = widened(recording.reach, kernel.response(self.causal), recording.sfreq, self.causal)
        return replace(recording, reach=reach)

    def stream(self, like: Recording) -> ChunkFilter:
        if (kernel := self.kernel(like)) is None:
            return lambda chunk: chunk
        channels = ~like.of_type("trace")

        def start(first: Signal) -> Reader:
            run = kernel.start(first[channels])
            return lambda x, latest, phases: run(x[channels])

        filtered = ByStretch(start, int(channels.sum()), ratio=1)

        def advance(chunk: Signal) -> Signal:
            out = chunk.astype(np.float64)
            out[channels] = filtered(chunk)
            return out

        return advance
