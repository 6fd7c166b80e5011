"""Re-reference the brain channels."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import UserError, suggest
from bcirun.core.recording import BRAIN_TYPES, Recording
from bcirun.core.steps import ChunkFilter, Filter

_SAMPLES_PER_CHUNK = 1 << 14


@dataclass(eq=False)
class Reference(Filter):
    """Subtracts the mean of the named brain channels, or of them all, from each one."""

    channels: tuple[str, ...] | None = None

    def apply(self, recording: Recording) -> Recording:
        return replace(recording, signal=self.stream(recording)(recording.signal))

    def apply_in_place(self, recording: Recording) -> Recording:
        subtract, signal = self.stream(recording), recording.signal
        for start in range(0, signal.shape[1], _SAMPLES_PER_CHUNK):
            chunk = signal[:, start : start + _SAMPLES_PER_CHUNK]
            chunk[:] = subtract(chunk)
        return recording

    def stream(self, like: Recording) -> ChunkFilter:
        brain = like.of_type(*BRAIN_TYPES)[:, None]
        if brain.sum() < 2:
            raise UserError(
                f"preprocessing.reference needs two EEG or ECoG channels, but {like.title} has "
                f"{brain.sum()}. Keep more channels, or set it to null."
            )
        sources = self._sources(like)

        def subtract(chunk: NDArray[np.float64]) -> NDArray[np.float64]:
            reference = chunk.mean(axis=0, where=sources[:, None], dtype=np.float64)
            return np.subtract(chunk, reference, out=chunk.astype(np.float64), where=brain)

        return subtract

    def _sources(self, like: Recording) -> NDArray[np.bool_]:
        brain = like.of_type(*BRAIN_TYPES)
        if self.channels is None:
            return brain
        names = np.array(like.names)
        lower_case = np.strings.lower(names)
        for name in self.channels:
            if name.lower() not in lower_case[brain]:
                raise UserError(
                    f"preprocessing.reference names {name}, which is no EEG or ECoG channel of "
                    f"{like.title}. {suggest(name, ['average', *names[brain].tolist()])}"
                )
        return brain & np.isin(lower_case, [name.lower() for name in self.channels])
