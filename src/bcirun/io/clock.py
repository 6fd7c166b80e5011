"""Sampling rates and gaps, from what a file states, from its time stamps and from the user."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import UserError, notify

LOWEST_RATE_HZ, HIGHEST_RATE_HZ = 20, 200_000
JITTER_SECONDS = 1.0
"""How far the stamps of a wireless device may step back."""

_LONGEST_GAP_SECONDS = 600
_SHORTEST_LOSS_SECONDS = 0.3
_CATCH_UP_SECONDS = 5.0
_MANY_GAPS = " To read the rows as if none were lost, remove the stamps and set dataset.sfreq."


class Clock(NamedTuple):
    sfreq: float
    places: NDArray[np.intp]
    """The index of each stored sample, once NaN is inserted for the missing ones."""
    stamps: NDArray[np.float64]
    """The time of every sample, the missing ones too."""


def read_clock(
    stamps: NDArray[np.float64], stated: float | None, given: float | None, source: str
) -> Clock:
    """Find the rate and the gaps from each sample's time stamp, in seconds.

    `stated` is the rate that the file states, and `given` is `dataset.sfreq`.
    """
    measured, lost = rate_and_gaps(stamps, stated or given)
    sfreq = settle_rate(stated, measured, given, source)
    if lost.any():
        n_gaps, seconds = np.count_nonzero(lost), len(stamps) / sfreq
        advice = _MANY_GAPS if seconds > 10 and n_gaps > seconds / 10 else ""
        notify(
            f"{source} has {n_gaps} gap(s) in its time stamps, of {lost.sum():.3g} s in all. "
            f"They are read as missing signal, and trials across them are dropped.{advice}"
        )
    room = room_for_gaps(lost, sfreq, len(stamps))
    places = np.concatenate([[0], np.cumsum(1 + room)])
    stamps = _without_delays(stamps, measured, lost)
    return Clock(sfreq, places, np.interp(np.arange(places[-1] + 1), places, stamps))


def rate_and_gaps(
    stamps: NDArray[np.float64], expected_rate: float | None = None
) -> tuple[float, NDArray[np.float64]]:
    """The rate that the stamps show, and the seconds of signal lost after each but the last."""
    steps = np.diff(stamps)
    if _is_steady(steps, expected_rate):
        # From the whole span without its gaps: rounded stamps make the median step wrong.
        is_gap = steps > 1.6 * np.median(steps)
        period = steps[~is_gap].mean()
        return float(1 / period), np.where(is_gap, steps - period, 0)
    lost = _losses_among_bursts(stamps)
    period = _fitted_period(stamps, lost)
    return (1 / period if period > 0 else np.inf), lost


def _is_steady(steps: NDArray[np.float64], expected_rate: float | None) -> bool:
    """Whether each sample has its own time, and not the time at which its packet arrived."""
    usual = np.median(steps)
    long = steps[steps > 1.6 * usual]
    if usual <= 0 or steps.min() < 0.4 * usual:
        return False
    if len(long) >= max(2, 0.02 * len(steps)):
        return _loses_single_samples(steps / usual)
    if len(long) < 3 or np.median(long) > 2:
        return True
    if expected_rate is not None:
        return bool(usual * expected_rate > 0.8)
    return bool(np.median(long) < 5 * usual * len(steps) / len(long))


def _loses_single_samples(steps: NDArray[np.float64]) -> bool:
    """Whether the steps, in periods, are whole numbers that are above 1 here and there.

    Packets and rounded stamps make long steps too, but at even intervals.
    """
    intervals = np.diff(np.flatnonzero(steps > 1.6))
    is_whole = (np.abs(steps - steps.round()) < 0.3).mean() > 0.995
    is_uneven = np.ptp(np.quantile(intervals, [0.1, 0.9])) > 2
    return bool(is_whole and is_uneven and steps[steps < 50].mean() < 1.5)


def _losses_among_bursts(stamps: NDArray[np.float64]) -> NDArray[np.float64]:
    """The seconds lost after each stamp, where samples come in packets.

    A wireless link that stalls soon catches up. Signal was lost only where the stamps stay late.
    """
    steps = np.diff(stamps)
    lost = np.zeros(len(steps))
    short = steps[steps < _CATCH_UP_SECONDS]
    rough = short.mean() if len(short) else 0.0
    if rough <= 0:
        return lost
    # From the end of one burst to the end of another, about two seconds later.
    ends = np.flatnonzero(steps >= rough)
    apart = int(np.clip(2 * len(ends) / (rough * len(steps)), 1, max(len(ends) // 4, 1)))
    slopes = (stamps[ends[apart:]] - stamps[ends[:-apart]]) / (ends[apart:] - ends[:-apart])
    period = float(np.median(slopes)) if len(slopes) and np.median(slopes) > 0 else rough
    lateness = stamps - period * np.arange(len(stamps))
    start = 0
    for place in np.flatnonzero(steps > max(_SHORTEST_LOSS_SECONDS, 1.6 * period)).tolist():
        width = 1 + int(min(_CATCH_UP_SECONDS + steps[place], 30) / period)
        before = lateness[max(start, place + 1 - width) : place + 1].min()
        after = lateness[place + 1 : place + 1 + width].min()
        if after - before > max(_SHORTEST_LOSS_SECONDS, 0.6 * period):
            lost[place], start = after - before, place + 1
    return lost


def _fitted_period(stamps: NDArray[np.float64], lost: NDArray[np.float64]) -> float:
    """The slope of the stamps, with a line of its own between any two gaps."""
    stretch = np.concatenate([[0], np.cumsum(lost > 0)])
    weights = np.ones(len(stamps))
    for _ in range(4):
        counts = np.maximum(np.bincount(stretch, weights), 1e-9)
        x, y = (
            values - (np.bincount(stretch, weights * values) / counts)[stretch]
            for values in (np.arange(len(stamps), dtype=np.float64), stamps - stamps[0])
        )
        if not (weights * x).any():
            return float(np.median(np.diff(stamps)))
        slope = float((weights * x) @ y / ((weights * x) @ x))
        # Samples that came late, after a stall, would tilt the line.
        lateness = y - slope * x
        usual, quartile = np.quantile(lateness, [0.5, 0.25])
        weights = 1.0 * (lateness <= usual + 4 * (usual - quartile) + 1e-6)
    return slope


def _without_delays(
    stamps: NDArray[np.float64], sfreq: float, lost: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Estimate when samples were taken, if stamped on arrival. The least delayed ones show it."""
    from scipy.ndimage import minimum_filter1d

    on_time = np.arange(len(stamps)) / sfreq + np.concatenate([[0], np.cumsum(lost)])
    lateness = stamps - on_time
    least = minimum_filter1d(lateness, min(round(_CATCH_UP_SECONDS * sfreq), len(stamps)))
    has_bursts = (np.diff(stamps) < 0.1 / sfreq).mean() > 0.5
    return on_time + least if has_bursts else stamps


def room_for_gaps(lost: NDArray[np.float64], sfreq: float, n_times: int) -> NDArray[np.intp]:
    """How many missing samples stand for each gap. Long ones are shortened, to save memory."""
    share = max(4 * n_times, 2**18) / max(int(np.count_nonzero(lost)), 1)
    lengths = np.clip(lost * sfreq, 1, max(min(_LONGEST_GAP_SECONDS * sfreq, share), 1))
    return np.where(lost > 0, lengths.round(), 0).astype(np.intp)


def require_raw_rate(sfreq: float, source: str) -> None:
    if sfreq < LOWEST_RATE_HZ:
        raise UserError(
            f"{source} has {sfreq:.3g} samples a second, too few to be raw EEG. Export the raw "
            "signal at the device's full rate. If it holds features, set dataset.precomputed=true."
        )


def settle_rate(
    stated: float | None, measured: float | None, given: float | None, source: str
) -> float:
    """The stated rate, unless the stamps are far from it. The user's must agree with the file."""
    for found in (stated, measured):
        if found is not None and not 0 < found <= HIGHEST_RATE_HZ:
            raise UserError(
                f"{source} seems to have {found:.3g} samples a second, which is impossible. Fix "
                "its rate or its time stamps, or remove them and set dataset.sfreq."
            )
    found = stated
    if measured is not None and (stated is None or abs(measured / stated - 1) > 0.02):
        found = round(measured, 0 if abs(round(measured) / measured - 1) < 0.002 else 2)
        if stated is not None:
            notify(f"{source} claims {stated:g} Hz, but runs at {found:g} Hz by its time stamps.")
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


def spread_out(signal: NDArray[np.float64], places: NDArray[np.intp]) -> NDArray[np.float64]:
    """Move the samples of (n_channels, n_samples) to the indices `places`, with NaN between."""
    if places[-1] + 1 == len(places):
        return signal
    spread = np.full((len(signal), places[-1] + 1), np.nan)
    spread[:, places] = signal
    return spread


def onsets_on_either_clock(
    times: NDArray[np.float64], stamps: NDArray[np.float64], sfreq: float, source: str
) -> NDArray[np.float64]:
    """Convert times to seconds from the first sample.

    They may be on the stamps' clock, or count from the first sample: the better fit is used.
    """
    start = stamps[0]
    on_clock, from_start = (
        np.mean((t >= start) & (t <= stamps[-1])) for t in (times, times + start)
    )
    is_on_clock = on_clock >= from_start
    if min(on_clock, from_start) > 0.5 and abs(start) > 2 / sfreq:
        notify(
            f"The recording's time starts at {start:g} s. The onsets in {source} are assumed to "
            f"count from {'its zero' if is_on_clock else 'the first sample'}. If that is wrong, "
            f"shift each onset by {start if is_on_clock else -start:+g} s."
        )
    return onsets_by_stamp(times + (0 if is_on_clock else start), stamps, sfreq)


def onsets_by_sample(
    samples: NDArray[np.float64], places: NDArray[np.intp] | None, sfreq: float
) -> NDArray[np.float64]:
    """Convert stored sample numbers, from 0, to seconds of the recording with its gaps."""
    if places is None:
        return samples / sfreq
    nearest = np.clip(samples, 0, len(places) - 1).astype(np.intp)
    return (places[nearest] + samples - nearest) / sfreq


def onsets_by_stamp(
    times: NDArray[np.float64], stamps: NDArray[np.float64], sfreq: float
) -> NDArray[np.float64]:
    """Convert times on the stamps' clock to seconds from the first sample."""
    inside = np.clip(times, stamps[0], stamps[-1])
    places = np.interp(inside, np.maximum.accumulate(stamps), np.arange(len(stamps)))
    return np.asarray(places.round() / sfreq + (times - inside))
