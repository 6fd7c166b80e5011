"""Dispersion entropy (Rostaghi and Azami, 2016) and its fluctuation-based form (2018)."""

import math

import numpy as np
from numba import njit
from numpy.typing import ArrayLike, NDArray

from bcirun.core.errors import UserError
from bcirun.features.entropy_input import Floats, per_window, require_whole


def dispersion_entropy(x: ArrayLike, m: int = 2, c: int = 100) -> Floats:
    """The entropy, in nats, of the patterns of `m` neighbouring samples along the last axis.

    Each sample is put in one of `c` classes by the normal distribution with its window's mean and
    standard deviation. A flat window gives 0, and one that is not finite gives NaN.

    Parameters
    ----------
    x : array of shape (..., n_times)
        The windows.
    m : int
        The length of a pattern, in samples.
    c : int
        The number of amplitude classes.

    Returns
    -------
    array of shape (...)
        One entropy for each window.

    Examples
    --------
    >>> from bcirun.features import dispersion_entropy
    >>> round(float(dispersion_entropy([0, 1, 0, 1, 0], m=2, c=2)), 3)  # Two patterns: log 2.
    0.693
    """
    return _pattern_entropy(x, m, c, "Dispersion entropy", fluctuation=False)


def fluctuation_dispersion_entropy(x: ArrayLike, m: int = 3, c: int = 100) -> Floats:
    """As `dispersion_entropy`, but a pattern is the `m - 1` steps from class to class.

    Parameters
    ----------
    x : array of shape (..., n_times)
        The windows.
    m : int
        The length of a pattern, in samples.
    c : int
        The number of amplitude classes.

    Returns
    -------
    array of shape (...)
        One entropy for each window.

    Examples
    --------
    >>> from bcirun.features import fluctuation_dispersion_entropy
    >>> round(float(fluctuation_dispersion_entropy([0, 1, 0, 1, 0], m=2, c=2)), 3)  # Up, or down.
    0.693
    """
    return _pattern_entropy(x, m, c, "Fluctuation dispersion entropy", fluctuation=True)


def _pattern_entropy(x: ArrayLike, m: int, c: int, who: str, fluctuation: bool) -> Floats:
    require_whole(who, "m", m, 1 + fluctuation)
    require_whole(who, "c", c, 2)
    length, base = (int(m) - 1, 2 * int(c) - 1) if fluctuation else (int(m), int(c))
    if length * math.log2(base) > 62:
        raise UserError(f"{who} with m={m} and c={c} has over 2^62 patterns. Lower m or c.")

    def measure(windows: Floats) -> Floats:
        symbols = _classes(windows, int(c))
        if fluctuation:
            symbols = np.diff(symbols)
        n_patterns = symbols.shape[1] - length + 1
        codes = symbols[:, :n_patterns]
        for place in range(1, length):
            codes = codes * base + symbols[:, place : place + n_patterns]
        return _entropy_of_sorted(np.sort(codes))

    return per_window(measure, x, who, least=m)


@njit(cache=True)
def _classes(windows: Floats, c: int) -> NDArray[np.int64]:
    classes = np.zeros(windows.shape, np.int64)
    for row, window in enumerate(windows):
        mean, width = window.mean(), window.std() * math.sqrt(2)
        if width > 0:
            for time in range(len(window)):
                share_below = math.erfc((mean - window[time]) / width) / 2
                classes[row, time] = min(int(c * share_below), c - 1)
    return classes


@njit(cache=True)
def _entropy_of_sorted(codes: NDArray[np.int64]) -> Floats:
    n_rows, n_codes = codes.shape
    shares = np.arange(1, n_codes + 1) / n_codes
    term_by_repeats = -shares * np.log(shares)
    entropy = np.zeros(n_rows)
    for row in range(n_rows):
        first = 0
        for last in range(n_codes):
            if last == n_codes - 1 or codes[row, last + 1] != codes[row, last]:
                entropy[row] += term_by_repeats[last - first]
                first = last + 1
    return entropy
