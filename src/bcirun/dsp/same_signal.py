"""Decide whether two stretches of signal are one and the same, or merely alike."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Signal = NDArray[np.floating]
"""Of shape (n_channels, n_times)."""

_LEAST_CORRELATION = 0.7
_MAX_COMPONENTS = 8
_FEWEST_CHANGES = 8
"""Values that are held for long, and jump at the same few moments, match under some gain."""
_PERFECT = 1 - 1e-6
_ENOUGH_EVIDENCE = 45.0
"""In nats. A million landmarks make 1e12 pairs, which takes 28; the rest is a margin."""


def band_limited(signal: Signal, step: int) -> NDArray[np.float32]:
    """About 10 to 30 Hz, if `step` samples are 20 ms.

    It is a difference over 1/60 s, summed over 1/50 s. Each of the two has a null at a mains line.
    """
    lag = max(1, round(step * 50 / 60))
    changes = np.subtract(signal[:, lag:], signal[:, :-lag]).astype(np.float32)
    n_times = max(changes.shape[1] - step + 1, 0)
    band = changes[:, :n_times].copy()
    for delay in range(1, step):
        band += changes[:, delay : delay + n_times]
    return band


def is_slow(signal: Signal, band: Signal, step: int) -> bool:
    """Whether white noise of a tenth of the signal's size would drown much of its `band`."""
    some = slice(None, None, -(-len(signal) // _MAX_COMPONENTS))
    centred = signal[some] - signal[some].sum(axis=1, keepdims=True) / signal.shape[1]
    noise_in_band = 2 * step * 0.1**2 * np.vecdot(centred, centred)
    return 2 * int(np.count_nonzero(np.vecdot(band[some], band[some]) < 8 * noise_in_band)) > len(
        centred
    )


def mismatch(first: Signal, second: Signal, step: int, only_noise: bool = False) -> float:
    """How much noise sets a copy apart, as a share of the signal. It is infinite for no copy.

    A copy matches, under any gain and order of channels, by more than chance allows. A blink or a
    brief response fails since it matches only for a while, mains hum since it repeats itself, and a
    flat line since it holds no evidence. With `only_noise`, they may differ by white noise alone.
    """
    from scipy.optimize import linear_sum_assignment

    if np.count_nonzero((first[:, 1:] != first[:, :-1]).any(axis=0)) < _FEWEST_CHANGES:
        return np.inf
    bands = [_unit_channels(band_limited(signal, step)) for signal in (first, second)]
    correlations = bands[0] @ bands[1].T
    rows, columns = linear_sum_assignment(np.abs(correlations), maximize=True)
    live = bands[0][rows].any(axis=1) & bands[1][columns].any(axis=1)
    rows, columns = rows[live], columns[live]
    correlation = np.abs(correlations[rows, columns])
    if not live.any() or correlation.mean() < _LEAST_CORRELATION:
        return np.inf
    signs, block = np.sign(correlations[rows, columns, None]), 8 * step
    paired = bands[0][rows], bands[1][columns] * signs
    if 1 - min(correlation.mean(), _PERFECT) > (1 - _periodicity(paired[0], block)) / 2:
        return np.inf
    if paired[0].shape[1] >= 4 * block:
        paired = _without_tones(*paired)
    if not _matches_throughout(*paired, block):
        return np.inf
    first, second = _unit_channels(first)[rows], _unit_channels(second)[columns] * signs
    best = max(np.median(correlation), np.median(np.vecdot(first, second)))
    noise = float(np.sqrt(max(1 - best**2, 0)))
    # What is left of a chance match is as smooth as the signal. Of a copy, white noise is left.
    left = first - second
    is_white = np.vdot(left[:, 1:], left[:, :-1]) < 0.5 * np.vdot(left, left)
    is_plain_copy = is_white or noise < 1e-4
    if only_noise and not is_plain_copy:
        return np.inf
    enough = _ENOUGH_EVIDENCE * (1 if is_plain_copy else 6)
    return noise if _evidence(*paired, step) > enough else np.inf


def _unit_channels(signal: Signal) -> Signal:
    """Flat channels become zero."""
    signal = signal - signal.mean(axis=1, keepdims=True, dtype=np.float64)
    sizes = np.linalg.norm(signal, axis=1, keepdims=True)
    return np.divide(signal, sizes, out=np.zeros_like(signal), where=sizes > 1e-6 * sizes.max())


def _without_tones(first: Signal, second: Signal) -> tuple[Signal, Signal]:
    """Both, with each narrow peak of their spectrum cut down to the level around it."""
    from scipy.ndimage import median_filter

    spectra = np.fft.rfft([first, second])
    power = (np.abs(spectra) ** 2).sum(axis=(0, 1)) + 1e-30
    gain = np.sqrt(np.minimum(3 * median_filter(power, 21, mode="mirror") / power, 1))
    first, second = np.fft.irfft(spectra * gain, first.shape[1])
    return first, second


def _matches_throughout(first: Signal, second: Signal, block: int) -> bool:
    starts = np.arange(0, max(first.shape[1] - block // 2, 1), block)
    cross, own, other = (
        np.add.reduceat(np.einsum("ct,ct->t", a, b), starts)
        for a, b in ((first, second), (first, first), (second, second))
    )
    size = np.sqrt(own * other)
    # Padding and clipping leave blocks with next to no signal, which say nothing either way.
    live = np.minimum(own / own.max(), other / other.max()) > 1e-5
    return bool(live.any() and np.mean(cross[live] > 0.5 * size[live]) >= 0.75)


def _evidence(first: Signal, second: Signal, step: int) -> float:
    """About minus the log of the chance that unrelated signals of this kind match so well.

    The sum and the difference of unrelated signals are equally hard to predict from their past.
    A plain correlation would not do, since short stretches of a narrow band often match by chance.
    """
    first, second = (signal[:, :: max(1, step // 3)] for signal in (first, second))
    powers, axes = np.linalg.eigh(first @ first.T + second @ second.T)
    axes = axes[:, powers > 1e-6 * powers[-1]][:, -_MAX_COMPONENTS:]
    both = axes.T @ np.array([first + second, first - second])
    order = min(8, both.shape[2] // 6)
    windows = sliding_window_view(both, order + 1, axis=2)
    products = windows.swapaxes(2, 3) @ windows
    floor = 1e-11 * np.einsum("sctt->c", products)[:, None, None] * np.eye(order + 1)
    of_sum, of_difference = np.linalg.cholesky(products + floor)[..., -1, -1] ** 2
    ratio = np.maximum(of_sum / of_difference, 1)
    information = np.log((ratio + 1) ** 2 / (4 * ratio)) / 2
    return float(information.sum() * (windows.shape[2] - order))


def _periodicity(signal: Signal, block: int) -> float:
    """The signal's highest correlation with itself, at a lag of up to half its length."""
    n_times = signal.shape[1]
    lags = np.arange(max(block // 4, 2), n_times // 2 + 1)
    spectrum = (np.abs(np.fft.rfft(signal, 2 * n_times)) ** 2).sum(axis=0)
    energy = np.append(0, np.cumsum(np.einsum("ct,ct->t", signal, signal)))
    sizes = np.sqrt(energy[n_times - lags] * (energy[-1] - energy[lags]))
    return float(np.max(np.fft.irfft(spectrum)[lags] / (sizes + 1e-12), initial=0))
