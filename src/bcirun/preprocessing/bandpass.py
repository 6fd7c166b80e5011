"""A band-pass, high-pass or low-pass filter."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import signal

from bcirun.errors import UserError
from bcirun.preprocessing.linear import Kernel, LinearFilter, Recursive, Signal, Taps
from bcirun.recording import Recording

Design = Literal["butterworth", "fir"]


def butterworth(low: float | None, high: float | None, sfreq: float, order: int) -> Recursive:
    kind = "lowpass" if low is None else "highpass" if high is None else "bandpass"
    edges = np.squeeze([edge for edge in (low, high) if edge is not None])
    return Recursive(signal.butter(order, edges, kind, fs=sfreq, output="sos"))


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


@dataclass(eq=False)
class BandPass(LinearFilter):
    low: float | None
    high: float | None
    design: Design = "butterworth"
    order: int = 4
    causal: bool = False

    def kernel(self, like: Recording) -> Kernel:
        for key, edge in (("low", self.low), ("high", self.high)):
            if edge is not None and edge >= like.sfreq / 2:
                raise UserError(
                    f"preprocessing.{key}={edge:g} needs a rate above {2 * edge:g} Hz, but "
                    f"{like.title} has {like.sfreq:g} Hz. Choose less than {like.sfreq / 2:g} Hz, "
                    "or null."
                )
        if self.design == "fir":
            return windowed_sinc(self.low, self.high, like.sfreq)
        return butterworth(self.low, self.high, like.sfreq, self.order)
