"""Measure whether a pipeline passes the slow waves in which the eyes show."""

from dataclasses import replace

import numpy as np

from bcirun.core.samples import Samples
from bcirun.evaluation.cohort import load_windows
from bcirun.evaluation.evaluation import Evaluation
from bcirun.preprocessing.slow import SLOW_HZ, below, has_slow_waves

_PROBE_HZ, _PROBE_SIZE, _NO_RESPONSE = 1.0, 3.0, 0.1


def passes_slow_waves(evaluation: Evaluation) -> bool:
    """Whether they get through the filters, and the fitted pipeline responds to them.

    One subject's model is enough, with any value that tuning may choose. Where it cannot be
    measured, as for rows of features, they are taken to pass.
    """
    try:
        return any(
            _passes_in(subject, variant)
            for variant in evaluation.tuning_variants()
            for subject in evaluation.source.subjects
        )
    except ValueError:  # Such as a value that is valid only beside another tuned value.
        return True


def _passes_in(subject: str, evaluation: Evaluation) -> bool:
    windows = load_windows(evaluation, (subject,)).samples
    if windows.kind != "signal" or not windows.sfreq or "eeg" not in windows.types:
        return True
    return has_slow_waves(windows) and _responds(evaluation, windows)


def _responds(evaluation: Evaluation, windows: Samples) -> bool:
    """Whether its scores change when the slow waves are taken out, or a large one is added."""
    windows = windows.take(windows.rows["trains"])
    n_rows, n_channels, n_times = windows.x.shape
    rng = np.random.default_rng(evaluation.seed)
    phases = _PROBE_HZ * np.arange(n_times) / windows.sfreq + rng.random((n_rows, n_channels, 1))
    wave = _PROBE_SIZE * windows.x.std(axis=2).mean() * np.sin(2 * np.pi * phases)
    added = windows.x + (wave * np.hanning(n_times)).astype(windows.x.dtype)
    taken_out = windows.x - below(windows.x, windows.sfreq, SLOW_HZ)
    fitted = evaluation.pipeline.fitted(windows, evaluation.seed)
    before, *after = (fitted.score(replace(windows, x=x))[1] for x in (windows.x, added, taken_out))
    spread = np.abs(before - before.mean(axis=0)).mean()
    return any(np.abs(scores - before).mean() >= _NO_RESPONSE * spread for scores in after)
