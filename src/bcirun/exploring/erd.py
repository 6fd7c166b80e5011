"""How band power changes from the pause before the cue: ERD is a fall, and ERS a rise."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from mne.time_frequency import psd_array_welch, tfr_array_multitaper
from scipy.special import stdtr, stdtrit

from bcirun.core.samples import Samples
from bcirun.evaluation.grouping import Array
from bcirun.exploring.trials import SHORTEST_PAUSE, Timing

BANDS_HZ = {
    "theta": (4, 8),
    "mu": (8, 13),
    "beta": (13, 30),
    "gamma": (30, 45),
    "high_gamma": (65, 95),
}
"""The gamma bands keep clear of the mains and its first harmonic."""
COLUMNS = ("class", "channel", "band", "change_percent", "ci_low", "ci_high")
_SEGMENT_SECONDS = 1.0
_WAVELET_SECONDS, _STEP_SECONDS = 0.5, 0.05


def band_changes(epochs: Samples, timing: Timing) -> pd.DataFrame:
    """The ratio of a class's mean power in its trials to that in their own pauses, minus 1."""
    sfreq, cue = epochs.sfreq, round(timing.pause * epochs.sfreq)
    before, during = epochs.x[..., :cue], epochs.x[..., cue + round(timing.start * sfreq) :]
    # Segments of one length smear both spectra alike.
    n_times = min(cue, during.shape[-1], round(_SEGMENT_SECONDS * sfreq))
    bands = {name: edges for name, edges in BANDS_HZ.items() if edges[1] <= sfreq / 2}
    if n_times < SHORTEST_PAUSE * sfreq - 1 or not bands:
        return pd.DataFrame(columns=COLUMNS)
    powers = [_band_powers(x, sfreq, n_times, list(bands.values())) for x in (during, before)]
    changes = [
        ratio_of_means(*(power[epochs.y == label] for power in powers))
        for label in np.unique(epochs.y)
    ]
    classes = [epochs.classes[label] for label in np.unique(epochs.y)]
    index = pd.MultiIndex.from_product([classes, epochs.names, bands], names=COLUMNS[:3])
    values = 100 * (np.reshape(changes, (-1, 3)) - 1)
    return pd.DataFrame(values, index, list(COLUMNS[3:])).reset_index()


def ratio_of_means(during: Array, before: Array) -> Array:
    """Maps two paired (n_trials, ...) to (..., 3): the ratio, and the ends of its 95% interval.

    The interval is Student's on the ratio's logarithm, by the delta method.
    """
    with np.errstate(divide="ignore", invalid="ignore"):  # A flat channel has no ratio.
        ratio = during.mean(axis=0) / before.mean(axis=0)
        shares = during / during.mean(axis=0) - before / before.mean(axis=0)
        n = len(shares)
        error = np.sqrt((shares**2).sum(axis=0) / (n * (n - 1)))
    half = np.exp(stdtrit(n - 1, 0.975) * error)
    ends = np.stack([ratio, ratio / half, ratio * half], axis=-1)
    return np.where(np.isfinite(ends), ends, np.nan)


def p_of_change(change_percent: float, ci_high: float, n_trials: int) -> float:
    """The two-sided p-value of the test that belongs to the interval of `ratio_of_means`."""
    log_ratio, log_high = np.log1p(np.array([change_percent, ci_high]) / 100)
    with np.errstate(divide="ignore", invalid="ignore"):
        t = abs(log_ratio) * stdtrit(n_trials - 1, 0.975) / (log_high - log_ratio)
    return float(2 * stdtr(n_trials - 1, -t))


def over_people(changes: pd.DataFrame) -> pd.DataFrame:
    """The geometric mean of their ratios, its 95% interval, and how many people show a change."""
    known = changes.dropna(subset="change_percent")
    with np.errstate(divide="ignore"):
        log = np.log1p(known["change_percent"].astype(float) / 100)
    groups = known.assign(log=log, falls=known["ci_high"] < 0, rises=known["ci_low"] > 0).groupby(
        list(COLUMNS[:3]), sort=False
    )
    mean, n = groups["log"].mean(), groups.size()
    half = stdtrit(n - 1, 0.975) * groups["log"].sem()
    ends = dict(zip(COLUMNS[3:], (mean, mean - half, mean + half), strict=True))
    table = (100 * np.expm1(pd.DataFrame(ends))).assign(people=n)
    return table.join(groups[["falls", "rises"]].sum()).reset_index()


def time_frequency(epochs: Samples, pause: float, top_hz: float) -> pd.Series:
    """The ratio of power to the pause's, by class, channel, frequency and time."""
    sfreq, margin = epochs.sfreq, _WAVELET_SECONDS / 2
    freqs = np.arange(4, min(top_hz, sfreq / 2 - 2) + 1, 1 if top_hz <= 45 else 4.0)
    times = np.arange(epochs.x.shape[-1]) / sfreq - pause
    # Nearer to an end, the wavelet reaches beyond the signal.
    steps = np.arange(
        np.ceil((margin - pause) / _STEP_SECONDS), (times[-1] - margin) / _STEP_SECONDS
    )
    shown = np.round(steps * _STEP_SECONDS, 2)
    if not (baseline := shown <= -margin + 1e-6).any() or len(freqs) < 2 or len(shown) < 2:
        return pd.Series()
    ratios = []
    for label in np.unique(epochs.y):
        x = epochs.x[epochs.y == label].astype(np.float64)
        power = tfr_array_multitaper(
            x - x.mean(axis=-1, keepdims=True), sfreq, freqs, n_cycles=freqs * _WAVELET_SECONDS,
            time_bandwidth=2.0, output="avg_power", verbose="error",
        )[..., np.round((shown + pause) * sfreq).astype(int)]  # fmt: skip
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios.append(power / power[..., baseline].mean(axis=-1, keepdims=True))
    classes = [epochs.classes[label] for label in np.unique(epochs.y)]
    levels = {"class": classes, "channel": epochs.names, "hz": freqs, "time": shown}
    index = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
    return pd.Series(np.ravel(ratios), index)


def _band_powers(x: Array, sfreq: float, n_times: int, bands: Sequence[tuple[int, int]]) -> Array:
    """Maps (n_trials, n_channels, n_times) to (n_trials, n_channels, n_bands)."""
    powers = []
    for trials in np.array_split(x, 1 + x.size // 2**21):
        density, hz = psd_array_welch(
            trials.astype(np.float64), sfreq, n_fft=max(round(sfreq), n_times), n_per_seg=n_times,
            n_overlap=3 * n_times // 4, window="hann", verbose="error",
        )  # fmt: skip
        # Each bin counts by the share of it that lies in the band.
        half = (hz[1] - hz[0]) / 2
        shares = [np.minimum(hz + half, high) - np.maximum(hz - half, low) for low, high in bands]
        powers.append(density @ np.clip(shares, 0, None).T)
    return np.concatenate(powers)
