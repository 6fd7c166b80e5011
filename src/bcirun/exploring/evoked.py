"""The mean waveform of each class, and whether the eyes tell the classes apart."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
from mne.baseline import rescale
from scipy import stats
from scipy.ndimage import uniform_filter1d

from bcirun.core.errors import UserError
from bcirun.core.samples import Samples
from bcirun.evaluation.grouping import Array
from bcirun.preprocessing.eyes import eye_signals

_BASELINE_SECONDS, _STEP_SECONDS = 0.5, 0.02
_GLANCE_SECONDS = (0.2, 1.0)
_MAX_EYE_SIGNALS = 3


def eye_channels(epochs: Samples) -> Samples:
    """The EOG, or one derivation for each direction. There may be none."""
    signals = {}
    with suppress(UserError):
        for signal in reversed(eye_signals(epochs.names, epochs.types)):
            signals[signal.direction] = signal
    chosen = list(signals.values())[::-1][:_MAX_EYE_SIGNALS]
    weights = np.reshape([signal.weights for signal in chosen], (len(chosen), len(epochs.names)))
    names = tuple(f"eyes: {signal.name}" for signal in chosen)
    x = weights.astype(epochs.x.dtype) @ epochs.x
    return replace(epochs, x=x, names=names, types=("eog",) * len(names))


def evoked(epochs: Samples, pause: float) -> pd.Series:
    """Microvolts by class, channel and time. Each value is a mean over 20 ms."""
    x, times = _from_baseline(epochs, pause)
    first = np.ceil(-min(pause, 1) / _STEP_SECONDS)
    shown = np.round(np.arange(first, times[-1] / _STEP_SECONDS) * _STEP_SECONDS, 2)
    means = np.array([x[epochs.y == label].mean(axis=0) for label in np.unique(epochs.y)])
    smooth = uniform_filter1d(means, max(round(_STEP_SECONDS * epochs.sfreq), 1))
    classes = [epochs.classes[label] for label in np.unique(epochs.y)]
    levels = {"class": classes, "channel": epochs.names, "time": shown}
    index = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
    return pd.Series(
        smooth[..., np.round((shown + pause) * epochs.sfreq).astype(int)].ravel(), index
    )


def eyes_differ(eyes: Samples, pause: float) -> dict[str, float]:
    """For each eye signal, the p-value that it is alike in all classes.

    Kruskal and Wallis's test over trials is made on its level just after the cue, its level over
    the whole trial, and its variance there, with Bonferroni's correction.
    """
    x, times = _from_baseline(eyes, pause)
    if len(labels := np.unique(eyes.y)) < 2:
        return {}
    trial, glance = (
        x[..., times >= 0],
        (times >= _GLANCE_SECONDS[0]) & (times <= _GLANCE_SECONDS[1]),
    )
    measures = [trial.mean(axis=-1), trial.var(axis=-1)]
    measures += [x[..., glance].mean(axis=-1)] if glance.any() else []
    found = {}
    for name, own in zip(eyes.names, np.transpose(measures, (2, 0, 1)), strict=True):
        tests = (stats.kruskal(*(row[eyes.y == y] for y in labels)) for row in own if np.ptp(row))
        if p_values := [test.pvalue for test in tests]:
            found[name] = min(len(eyes.names) * len(measures) * min(p_values), 1)
    return found


def _from_baseline(epochs: Samples, pause: float) -> tuple[Array, Array]:
    """Subtract the level just before the cue, or with no pause that of the trial's first 0.1 s."""
    times = np.arange(epochs.x.shape[-1]) / epochs.sfreq - pause
    baseline = (-min(pause, _BASELINE_SECONDS), 0 if pause else min(0.1, times[-1]))
    return rescale(epochs.x.astype(np.float64), times, baseline, verbose="error"), times
