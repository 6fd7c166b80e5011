"""Spectra, and the channels and trials that lie far from the others."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from mne.time_frequency import psd_array_welch
from numpy.typing import NDArray

from bcirun.core.errors import UserError
from bcirun.core.recording import BRAIN_TYPES, Recording
from bcirun.core.samples import Samples
from bcirun.preprocessing.reject import robust_z

THRESHOLD = 5.0
"""In robust standard deviations, unless `preprocessing.reject` gives another."""
_TIMES_THE_MEDIAN = 4
_ABOVE_BLINKS_HZ = 4
_SEGMENT_SECONDS, _PIECE_SECONDS, _TOP_HZ, _STEP_HZ = 2, 60, 200, 0.5


def mostly_missing(recordings: Sequence[Recording]) -> list[str]:
    """The channels that lack over half of the values that a recording's other channels have."""
    found: list[str] = []
    for recording in recordings:
        counts = np.array([np.isfinite(row).sum() for row in recording.signal])
        found += [recording.names[place] for place in np.flatnonzero(counts < counts.max() / 2)]
    return list(dict.fromkeys(found))


def constant(recordings: Sequence[Recording]) -> list[str]:
    """The channels that keep one value in every recording, as an unplugged electrode does."""
    moving = {
        name
        for recording in recordings
        for name, row in zip(recording.names, recording.signal, strict=True)
        if np.diff(row[np.isfinite(row)]).any()
    }
    return [name for name in recordings[0].names if name not in moving]


def spectra(recordings: Sequence[Recording]) -> pd.DataFrame:
    """Welch's density in µV²/Hz, with a row for each frequency and a column for each channel."""
    sfreq, brain = recordings[0].sfreq, recordings[0].of_type(*BRAIN_TYPES)
    stretches = [(run, start, stop) for run in recordings for start, stop in run.segments()]
    longest = max((stop - start for _, start, stop in stretches), default=0)
    if longest < 4:
        raise UserError(f"{recordings[0].title} has no stretch of signal without missing values.")
    n_fft, piece = round(_SEGMENT_SECONDS * sfreq), round(_PIECE_SECONDS * sfreq)
    n_times, densities, lengths = min(n_fft, longest), [], []
    for run, start, stop in stretches:
        for first in range(start, stop - n_times + 1, piece):
            x = run.signal[brain, first : min(first + piece, stop)].astype(np.float64)
            density, hz = psd_array_welch(
                x, sfreq, n_fft=n_fft, n_per_seg=n_times, window="hann", verbose="error"
            )
            densities.append(density)
            lengths.append(x.shape[1])
    shown = np.arange(1, min(sfreq / 2, _TOP_HZ), _STEP_HZ)
    rows = [np.interp(shown, hz, row) for row in np.average(densities, axis=0, weights=lengths)]
    return pd.DataFrame(np.transpose(rows), shown, np.array(recordings[0].names)[brain].tolist())


def bad_channels(density: pd.DataFrame, threshold: float) -> dict[str, str]:
    """Each bad channel, with what is wrong. The power of the eyes' slow waves is not counted."""
    power = density.loc[_ABOVE_BLINKS_HZ:].sum()
    is_flat = power <= 1e-9 * power.median()
    found = dict.fromkeys(power.index[is_flat], "flat")
    if len(live := power[~is_flat]) > 2:
        # Among few channels, the spread alone is too unsure a measure.
        for name, z, times in zip(
            live.index, robust_z(np.log(live.to_numpy())), live / live.median(), strict=True
        ):
            if abs(z) > threshold and max(times, 1 / times) > _TIMES_THE_MEDIAN:
                found[name] = f"{times:.2g} times the median power"
    return found


def bad_trials(epochs: Samples, threshold: float) -> NDArray[np.bool_]:
    """Mark the trials whose largest peak-to-peak amplitude is far above the others'."""
    return robust_z(np.ptp(epochs.x, axis=-1).max(axis=1)) > threshold
