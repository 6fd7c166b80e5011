"""Apply a linear filter to a recording, or to a stream."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from bcirun.core.recording import Recording
from bcirun.core.steps import ChunkFilter, Filter
from bcirun.dsp.kernels import Kernel, Signal, widened
from bcirun.dsp.stretches import ByStretch, Reader

_CHANNELS_PER_BLOCK = 8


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

        def start(first: Signal) -> Reader:
            run = kernel.start(first[channels])
            return lambda x, latest, phases: run(x[channels])

        filtered = ByStretch(start, int(channels.sum()), ratio=1)

        def advance(chunk: Signal) -> Signal:
            out = chunk.astype(np.float64)
            out[channels] = filtered(chunk)
            return out

        return advance
