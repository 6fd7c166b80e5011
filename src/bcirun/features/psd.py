"""The log power of each channel, in bins of 1 Hz."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.fft import rfft, rfftfreq

from bcirun.core.bounds import Count, Positive
from bcirun.core.errors import UserError
from bcirun.core.recording import ChannelFeature
from bcirun.core.samples import Samples
from bcirun.core.steps import Step
from bcirun.features.balance import Balance, Keep
from bcirun.features.blocks import blockwise
from bcirun.features.spearman import SpearmanSelection

_LEAST_DENSITY = 1e-20


def psd(
    low: Count = 2,
    high: Count = 29,
    keep_per_row: Positive | None = None,
    n_features: Count | None = None,
    balance: Keep | None = None,
    log: bool = True,
) -> list[Step]:
    """The steps of `features=psd`."""
    steps: list[Step] = [LogSpectrum(low, high, log)]
    if keep_per_row is not None or n_features is not None:
        steps.append(SpearmanSelection(keep_per_row, n_features))
    if balance is not None:
        steps.append(Balance(balance))
    return steps


def log_spectrum(
    x: NDArray[np.floating], sfreq: float, centres_hz: NDArray[np.int64]
) -> NDArray[np.float64]:
    """The natural log of a Hann periodogram, in uV^2/Hz. Maps (..., n_times) to (..., n_bins).

    A bin is the mean density within 0.5 Hz of its centre. A window under 1 s is padded with zeros,
    so its bins overlap in what they see. A flat window gives a floor, not minus infinity.
    """
    n_times = x.shape[-1]
    n_fft = max(n_times, round(sfreq))
    taper = np.hanning(n_times + 1)[:-1]
    lines_hz, half_line = rfftfreq(n_fft, 1 / sfreq)[:, None], sfreq / n_fft / 2
    upper = np.minimum(lines_hz + half_line, centres_hz + 0.5)
    lower = np.maximum(lines_hz - half_line, centres_hz - 0.5)
    weights = np.maximum(upper - lower, 0) * 2 / (sfreq * (taper @ taper))

    def binned(block: NDArray[np.float64]) -> NDArray[np.float64]:
        lines = rfft((block - block.mean(axis=1, keepdims=True)) * taper, n_fft)
        return (lines.real**2 + lines.imag**2) @ weights

    density = blockwise(binned, x.reshape(-1, n_times))
    return np.log(np.maximum(density, _LEAST_DENSITY)).reshape(*x.shape[:-1], len(centres_hz))


@dataclass(eq=False)
class LogSpectrum(Step):
    """A feature for each channel and each whole frequency from `low` to `high`, both included."""

    low: int
    high: int
    log: bool = True
    """False gives the density itself."""

    def __post_init__(self) -> None:
        if self.low > self.high:
            raise UserError(
                f"features.low={self.low} is above features.high={self.high}. Swap them."
            )

    def transform(self, samples: Samples) -> Samples:
        samples.require("signal", "features=psd")
        self._check(samples.sfreq, samples.x.shape[-1])
        centres_hz = range(self.low, self.high + 1)
        features = [ChannelFeature(name, f"{hz} Hz") for name in samples.names for hz in centres_hz]
        values = log_spectrum(samples.x, samples.sfreq, np.array(centres_hz))
        if not self.log:
            values = np.exp(values)
        return samples.as_channel_features(values.reshape(len(samples), len(features)), features)

    def _check(self, sfreq: float, n_times: int) -> None:
        highest = math.floor(sfreq / 2 - 0.5)
        if self.high > highest:
            raise UserError(
                f"features.high={self.high} reaches the Nyquist frequency of a signal at "
                f"{sfreq:g} Hz. Choose {highest} or less."
            )
        if n_times < math.floor(sfreq / self.low):
            raise UserError(
                f"features.low={self.low} needs a window of one cycle, {1 / self.low:.3g} s, but "
                f"these last {n_times / sfreq:.3g} s. Lengthen the window, or raise features.low "
                f"to {math.ceil(sfreq / n_times)}."
            )
