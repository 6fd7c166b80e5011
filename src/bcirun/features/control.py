"""Simple features for the audit's controls, which should score at chance."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from bcirun.core import montage
from bcirun.core.errors import UserError
from bcirun.core.recording import ChannelFeature
from bcirun.core.samples import Rows, Samples
from bcirun.core.steps import Step

Array = NDArray[np.float64]

BANDS = ((1, 4), (4, 8), (8, 13), (13, 30), (30, 45), (65, 115))
_SLOW = (0.5, 4)
_TINY = 1e-12
_N_BUMPS = 6
_N_FRONTMOST = 2


@dataclass(eq=False)
class Control(Step):
    sees: Literal["bands", "eyes", "offsets", "time"] = "bands"

    def transform(self, samples: Samples) -> Samples:
        if self.sees == "time":
            return samples.as_features(_place_in_time(samples.rows))
        samples.require("signal", "This control")
        if self.sees == "eyes":
            samples = samples.pick(eye_channels(samples.names, samples.types))
        x = samples.x.astype(np.float64)
        if self.sees == "bands":
            features = log_band_powers(x, samples.sfreq, BANDS)
        else:
            features = {"mean": x.mean(axis=-1)}
        if self.sees == "eyes":
            features["log-variance"] = np.log(x.var(axis=-1) + _TINY)
            features |= log_band_powers(x, samples.sfreq, [_SLOW])
        if not features:
            raise UserError(f"A window of {x.shape[-1]} samples is too short for any band power.")
        columns = [
            ChannelFeature(name, quantity) for quantity in features for name in samples.names
        ]
        return samples.as_channel_features(np.hstack(list(features.values())), columns)


def eye_channels(names: tuple[str, ...], types: tuple[str, ...]) -> list[int]:
    """The EOG channels or, where there are none, the frontmost electrodes."""
    if eyes := [place for place, kind in enumerate(types) if kind == "eog"]:
        return eyes
    placed = [i for i, name in enumerate(names) if types[i] == "eeg" and montage.has_position(name)]
    if not placed:
        raise UserError("There is no EOG channel, and no scalp electrode with a known position.")
    forward = montage.positions_mm([names[place] for place in placed], "eog_only")[:, 1]
    return sorted(placed[rank] for rank in np.argsort(-forward)[:_N_FRONTMOST])


def power_spectrum(x: NDArray[Any], sfreq: float) -> tuple[Array, Array]:
    """The frequencies, and a Hann periodogram of each of (n_rows, n_channels, n_times)."""
    if not sfreq:
        raise UserError("Band powers need the sampling rate. Give it as sfreq.")
    n_times = x.shape[-1]
    freqs, taper = fft.rfftfreq(n_times, 1 / sfreq), np.hanning(n_times)
    power = np.empty((*x.shape[:-1], len(freqs)))
    for row, window in enumerate(x):  # One at a time, so that the copies stay in the CPU's cache.
        centred = window - window.mean(axis=-1, keepdims=True, dtype=np.float64)
        power[row] = np.abs(fft.rfft(centred * taper)) ** 2
    return freqs, power


def log_band_powers(x: Array, sfreq: float, bands: Any) -> dict[str, Array]:
    """The log power in each band, by name. A band is left out if no frequency bin covers it."""
    freqs, power = power_spectrum(x, sfreq)
    return {
        f"{low:g}-{high:g} Hz": np.log(power[..., inside].mean(axis=-1) + _TINY)
        for low, high in bands
        if high <= sfreq / 2 and (inside := (freqs >= low) & (freqs < high)).any()
    }


def _place_in_time(rows: Rows) -> Array:
    """Gaussian basis functions of a row's position in its run, and in its session."""
    centres = np.linspace(0, 1, _N_BUMPS)
    bumps = []
    for field in ("recording_id", "session"):
        place = np.zeros(len(rows))
        for value in np.unique(rows[field]):
            within = rows[field] == value
            place[within] = np.linspace(0, 1, within.sum())
        bumps.append(np.exp(-(((place[:, None] - centres) * (_N_BUMPS - 1)) ** 2)))
    return np.hstack(bumps)
