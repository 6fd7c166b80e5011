"""The building blocks of simulated signals."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

Array = NDArray[np.float64]


def pink_noise(rng: np.random.Generator, n_signals: int, n_times: int, sfreq: float) -> Array:
    """Unit-variance noise whose power falls as 1/f above 1 Hz."""
    freqs = fft.rfftfreq(fft.next_fast_len(n_times, real=True), 1 / sfreq)
    return _shaped_noise(rng, n_signals, n_times, np.maximum(freqs, 1) ** -0.5 * (freqs > 0))


def band_noise(
    rng: np.random.Generator, n_signals: int, n_times: int, sfreq: float, low: float, high: float
) -> Array:
    """Unit-variance noise between two frequencies, or silence if the rate cannot hold them."""
    freqs = fft.rfftfreq(fft.next_fast_len(n_times, real=True), 1 / sfreq)
    return _shaped_noise(rng, n_signals, n_times, (freqs >= low) & (freqs <= high))


def mains_hum(rng: np.random.Generator, n_signals: int, times: Array, hertz: float) -> Array:
    wave = np.sin(2 * np.pi * (hertz * times + rng.random()))
    return np.outer(rng.uniform(0.5, 1.5, n_signals), wave)


def _shaped_noise(
    rng: np.random.Generator, n_signals: int, n_times: int, gain: NDArray[np.generic]
) -> Array:
    spectrum = rng.standard_normal((n_signals, len(gain), 2)).view(complex)[..., 0] * gain
    noise = fft.irfft(spectrum, fft.next_fast_len(n_times, real=True))[:, :n_times]
    return np.asarray(noise / (noise.std(axis=1, keepdims=True) + 1e-30))
