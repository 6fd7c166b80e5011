"""A narrow filter against mains hum."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from bcirun.core.errors import notify
from bcirun.core.recording import Recording
from bcirun.dsp.kernels import Kernel, Recursive
from bcirun.preprocessing.linear import LinearFilter

_QUALITY = 30
"""The notch's frequency over its width."""


@dataclass(eq=False)
class Notch(LinearFilter):
    frequency: float
    causal: bool = False

    def kernel(self, like: Recording) -> Kernel | None:
        if self.frequency >= like.sfreq / 2:
            notify(
                f"preprocessing.notch={self.frequency:g} is skipped: a signal at "
                f"{like.sfreq:g} Hz holds only frequencies below {like.sfreq / 2:g} Hz."
            )
            return None
        return Recursive(np.hstack(signal.iirnotch(self.frequency, _QUALITY, like.sfreq))[None])
