"""ECoG, in microvolts, with the traces of a glove."""

from collections.abc import Sequence

import numpy as np

from bcirun.core.recording import Event
from bcirun.datasets.simulated.noise import Array, band_noise, mains_hum, pink_noise

_BACKGROUND, _COMMON, _GAMMA, _POTENTIAL, _HUM = 40.0, 25.0, 12.0, 120.0, 5.0
_FLEXION, _GLOVE_NOISE, _GLOVE_DRIFT = 4.0, 0.03, 0.1


def simulate_ecog(
    rng: np.random.Generator,
    n_channels: int,
    sites: Sequence[int],
    events: Sequence[Event],
    fingers: Sequence[str],
    times: Array,
    effect: float,
    lead: float,
    mains: float,
) -> Array:
    """The brain channels, then a trace per finger.

    `lead` seconds before a finger moves, high gamma rises and the slow potential falls at its site.
    """
    sfreq, n_times = 1 / times[1], len(times)
    flexion = np.zeros((len(fingers), n_times))
    for onset, duration, label in events:
        bout = flexion[
            fingers.index(label), round(onset * sfreq) : round((onset + duration) * sfreq)
        ]
        bout += np.sin(np.pi * rng.integers(3, 6) * np.arange(len(bout)) / len(bout)) ** 2
    intent = effect * np.roll(flexion, -round(lead * sfreq), axis=1)

    signal = np.empty((n_channels + len(fingers), n_times))
    common = _COMMON * pink_noise(rng, 1, n_times, sfreq)
    if mains < sfreq / 2:
        common += _HUM * mains_hum(rng, 1, times, mains)
    for channel in signal[:n_channels]:  # One at a time: a full-size person is 200 MB.
        channel[:] = _BACKGROUND * pink_noise(rng, 1, n_times, sfreq)[0] + common[0]
    gamma = band_noise(rng, len(fingers), n_times, sfreq, 65, 175)
    signal[list(sites)] += 2 * _GAMMA * np.sqrt(intent) * gamma - _POTENTIAL * intent

    signal[n_channels:] = _FLEXION * flexion + _GLOVE_NOISE * rng.standard_normal(flexion.shape)
    signal[n_channels:] += _GLOVE_DRIFT * band_noise(rng, len(fingers), n_times, sfreq, 1e-9, 0.05)
    return signal
