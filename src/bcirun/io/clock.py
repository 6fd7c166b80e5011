"""Sampling rates, from what a file states, from its time stamps and from the user."""

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import UserError, notify

LOWEST_RATE_HZ = 20
JITTER_SECONDS = 1.0
"""Wireless devices stamp samples in bursts, so that a shorter jump need not be a gap."""
LONGEST_GAP_SECONDS = 600


def gaps_in(stamps: NDArray[np.float64]) -> NDArray[np.bool_]:
    """For each step between two stamps, whether samples are missing there."""
    steps = np.diff(stamps)
    usual = np.median(steps)
    is_long = steps > 1.6 * usual
    is_steady = usual > 0 and steps.min() >= 0.4 * usual and is_long.mean() < 0.02
    return is_long if is_steady else steps > max(JITTER_SECONDS, 5 * usual)


def measured_rate(stamps: NDArray[np.float64]) -> float:
    """From the whole span without its gaps: rounded stamps make the median step wrong."""
    steps = np.diff(stamps)[~gaps_in(stamps)]
    return float(len(steps) / steps.sum()) if steps.sum() > 0 else np.inf


def settle_rate(
    stated: float | None, measured: float | None, given: float | None, source: str
) -> float:
    """The stated rate, unless the stamps are far from it. The user's must agree with the file."""
    found = stated
    if measured is not None and (stated is None or abs(measured / stated - 1) > 0.02):
        found = round(measured, 0 if abs(round(measured) / measured - 1) < 0.002 else 2)
        if stated is not None:
            notify(f"{source} claims {stated:g} Hz, but runs at {found:g} Hz by its time stamps.")
    if found is not None and found < LOWEST_RATE_HZ:
        raise UserError(
            f"{source} has {found:.3g} samples a second, too few to be raw EEG. "
            "Export the raw signal at the device's full rate."
        )
    if found is not None and given is not None and abs(given / found - 1) > 0.02:
        raise UserError(
            f"dataset.sfreq={given:g}, but {source} has {found:g} Hz. Leave dataset.sfreq out; "
            "to change the rate, use preprocessing.resample."
        )
    rate = given or found
    if rate is None:
        raise UserError(
            f"{source} does not give its sampling rate. Set dataset.sfreq in Hz, and, unless the "
            "file names its unit, dataset.unit to V, mV, uV or nV."
        )
    return float(rate)


def sample_numbers(stamps: NDArray[np.float64], sfreq: float, source: str) -> NDArray[np.intp]:
    """Where each stamped sample belongs, once room is left for those that are missing."""
    gaps = gaps_in(stamps)
    lengths = np.minimum(np.diff(stamps), LONGEST_GAP_SECONDS) * sfreq
    if gaps.any():
        notify(f"{source} has gaps in its time stamps ({gaps.sum()}); they are read as missing.")
    steps = np.where(gaps, np.maximum(2, lengths.round()), 1).astype(np.intp)
    return np.concatenate([[0], np.cumsum(steps)])


def spread_out(signal: NDArray[np.float64], places: NDArray[np.intp]) -> NDArray[np.float64]:
    """The (n_channels, n_samples) at their places, with NaN between."""
    if places[-1] + 1 == len(places):
        return signal
    spread = np.full((len(signal), places[-1] + 1), np.nan)
    spread[:, places] = signal
    return spread


def onsets_by_stamp(
    times: NDArray[np.float64], stamps: NDArray[np.float64], sfreq: float
) -> NDArray[np.float64]:
    """Times on the clock that stamped every sample, as seconds of the recording."""
    inside = np.clip(times, stamps[0], stamps[-1])
    places = np.interp(inside, np.maximum.accumulate(stamps), np.arange(len(stamps)))
    return np.asarray(places.round() / sfreq + (times - inside))
