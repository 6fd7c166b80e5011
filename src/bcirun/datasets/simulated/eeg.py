"""Scalp EEG during cued movement, in microvolts."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from bcirun.core.recording import Event
from bcirun.datasets.simulated.noise import Array, band_noise, mains_hum, pink_noise

Confound = Literal["eog", "offset", "time", "pre_cue"]

_BACKGROUND, _SENSOR_NOISE, _MU, _BETA, _POTENTIAL = 4.0, 1.0, 12.0, 8.0, 12.0
_DRIFT, _HUM, _BLINK, _GAZE, _OFFSET = 15.0, 3.0, 120.0, 60.0, 40.0
_GAIN_SPREAD = 0.2
_DROP = 0.25
"""The share of its amplitude that a rhythm keeps during movement, at an effect of 1."""
_BLINKS_PER_SECOND, _BLINK_SECONDS = 0.15, 0.3
_PRE_CUE_SECONDS = 2.0


class Head:
    """How one person's sources reach the electrodes. It is the same in all their recordings."""

    def __init__(
        self, rng: np.random.Generator, names: Sequence[str], sites: Sequence[str], n_eyes: int
    ) -> None:
        n_channels = len(names)
        self.background = np.eye(n_channels) + rng.normal(0, n_channels**-0.5, (n_channels,) * 2)
        self.gain = rng.lognormal(0, _GAIN_SPREAD, n_channels)
        # Every electrode has an idle rhythm, or the motor sites would stand out as noisy.
        self.idle = np.array([0.0 if name in sites else 1.0 for name in names])
        self.motor = rng.uniform(0, 0.12, (n_channels, len(sites)))
        self.motor[[names.index(site) for site in sites], range(len(sites))] = 1
        frontal = np.array([0.25 if name[0] in "FA" else 0.04 for name in names])
        self.eyes = np.r_[frontal * rng.uniform(0.7, 1.3, n_channels), np.ones(n_eyes)]


def simulate_eeg(
    rng: np.random.Generator,
    head: Head,
    events: Sequence[Event],
    classes: Sequence[str],
    movements: Sequence[str],
    times: Array,
    effect: float,
    spread: float,
    shift: float,
    confound: Confound | None,
    mains: float,
) -> Array:
    """The brain channels, then the eye channels. Each movement has a motor source of its own."""
    sfreq, n_times = 1 / times[1], len(times)
    n_brain, n_all = len(head.background), len(head.eyes)

    def during(start: float, seconds: float) -> slice:
        return slice(max(round(start * sfreq), 0), round((start + seconds) * sfreq))

    def rhythms(n_sources: int) -> Array:
        mu = band_noise(rng, n_sources, n_times, sfreq, 8, 13)
        return _MU * mu + _BETA * band_noise(rng, n_sources, n_times, sfreq, 16, 26)

    motor, idle = rhythms(len(movements)), head.idle[:, None] * rhythms(n_brain)
    eyes = _blinks(rng, times)
    gaze = _GAZE * band_noise(rng, 1, n_times, sfreq, 0.5, 4)[0]
    signal = _SENSOR_NOISE * rng.standard_normal((n_all, n_times))
    last_end = 0.0
    for onset, duration, label in events:
        trial, rank = during(onset, duration), classes.index(label) / (len(classes) - 1)
        if label in movements:
            source = motor[movements.index(label)]
            source[trial] *= _DROP**effect
            idle[:, trial] *= _DROP ** (effect * spread)
            source[trial] -= effect * shift
            # One slow cycle, so that a trial's mean says nothing of its class.
            wave = source[during(onset, min(duration, 1))]
            wave -= effect * _POTENTIAL * np.sin(2 * np.pi * np.arange(len(wave)) / len(wave))
            if confound == "pre_cue":
                source[during(onset - _PRE_CUE_SECONDS, _PRE_CUE_SECONDS)] *= _DROP
        if confound == "eog":
            eyes[trial] += rank * gaze[trial]
        if confound == "offset":  # The level is there before the cue, unlike a motor potential.
            signal[:n_brain:2, during(last_end, onset + duration - last_end)] += rank * _OFFSET
        last_end = onset + duration

    background = head.background @ pink_noise(rng, n_brain, n_times, sfreq)
    brain = _BACKGROUND * background + idle + head.motor @ motor
    signal[:n_brain] += head.gain[:, None] * brain
    signal[n_brain:] += _BACKGROUND * pink_noise(rng, n_all - n_brain, n_times, sfreq)
    signal += np.outer(head.eyes, eyes)
    signal += _DRIFT * band_noise(rng, n_all, n_times, sfreq, 1e-9, 0.05)
    if mains < sfreq / 2:
        signal += _HUM * mains_hum(rng, n_all, times, mains)
    return signal


def _blinks(rng: np.random.Generator, times: Array) -> Array:
    starts = rng.random(len(times)) < _BLINKS_PER_SECOND * times[1]
    shape = _BLINK * np.hanning(round(_BLINK_SECONDS / times[1]) + 2)
    return np.convolve(starts.astype(float), shape)[: len(times)]
