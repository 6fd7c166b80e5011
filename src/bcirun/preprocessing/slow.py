"""The slow waves of a window, which hold most of the eye movements."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, signal

from bcirun.core.recording import BRAIN_TYPES
from bcirun.core.samples import Samples

SLOW_HZ = 4.0
_NO_POWER = 0.005
"""Slow waves with a smaller share of the power below `_EEG_HZ` have been filtered out."""
_EEG_HZ = 40.0
"""Mains hum, or the noise of a high rate, would dwarf slow waves that are all there."""
_ENOUGH_ROWS = 50


def has_slow_waves(windows: Samples) -> bool:
    """Whether the brain channels still have power below `SLOW_HZ`."""
    x = windows.x[:: 1 + len(windows) // _ENOUGH_ROWS, np.isin(windows.types, BRAIN_TYPES)]
    x = x - x.mean(axis=(0, 2), keepdims=True)
    spectra = fft.rfft(x * signal.get_window("hann", x.shape[-1]).astype(x.dtype))
    power = (np.abs(spectra) ** 2).mean(axis=(0, 1), dtype=np.float64)
    power[1 : (x.shape[-1] + 1) // 2] *= 2  # Each of these stands for a negative frequency too.
    freqs = fft.rfftfreq(x.shape[-1], 1 / windows.sfreq)
    return bool(power[freqs < SLOW_HZ].sum() > _NO_POWER * power[freqs < _EEG_HZ].sum())


def below(x: NDArray[Any], sfreq: float, frequency: float) -> NDArray[Any]:
    """The part of each window that is slower than this frequency."""
    # The cosine transform, unlike the FFT, does not ring where a window's two ends differ.
    spectrum = fft.dct(x)
    spectrum[..., np.arange(x.shape[-1]) * sfreq / (2 * x.shape[-1]) >= frequency] = 0
    return np.asarray(fft.idct(spectrum))
