"""Fuzzy entropy (Chen and others, 2007)."""

import math
from typing import Literal, get_args

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from bcirun.core.errors import UserError, suggest
from bcirun.features.entropy_input import Floats, per_window, require_whole

Membership = Literal["power_first", "ratio_first", "power_last"]

_TAYLOR = tuple(1 / math.factorial(order) for order in range(10, -1, -1))
_UNDERFLOW = 700.0
_BATCH = 1024


def fuzzy_entropy(
    x: ArrayLike, m: int = 10, n: float = 3, r: float = 4, *, membership: Membership = "power_first"
) -> Floats:
    """The log ratio of the mean similarity of templates of `m` samples to that of `m + 1`.

    It works along the last axis. A template is a stretch of the window, less its mean. Two at
    Chebyshev distance d have the similarity exp(-d^n / r) (`power_first`), exp(-(d / r)^n)
    (`ratio_first`) or exp(-d / r)^n (`power_last`), so `r` depends on the signal's unit. A flat
    window gives 0, and one that is not finite gives NaN. The answer stays right where every
    similarity is too small for a float, and can then be very large.

    Parameters
    ----------
    x : array of shape (..., n_times)
        The windows.
    m : int
        The length of a template, in samples.
    n, r : float
        The power and the width of the similarity function.
    membership : {"power_first", "ratio_first", "power_last"}
        Which of the three similarity functions to use.

    Returns
    -------
    array of shape (...)
        One entropy for each window.

    Examples
    --------
    >>> import numpy as np
    >>> from bcirun.features import fuzzy_entropy
    >>> wave, noise = np.sin(np.arange(200) / 3), np.random.default_rng(0).normal(size=200)
    >>> bool(fuzzy_entropy(wave, m=2, r=0.2) < fuzzy_entropy(noise, m=2, r=0.2))
    True
    """
    require_whole("Fuzzy entropy", "m", m, 1)
    if not (n > 0 and r > 0):
        raise UserError(f"Fuzzy entropy needs n and r above 0, not n={n} and r={r}.")
    if membership not in get_args(Membership):
        hint = suggest(membership, get_args(Membership))
        raise UserError(f"Fuzzy entropy has no membership {membership!r}. {hint}")
    # Each form is exp(-gain * d^power).
    if membership == "power_last":
        power, gain = 1.0, n / r
    else:
        power, gain = float(n), 1 / r if membership == "power_first" else 1 / r**n
    # A tuple's length is known at compile time, so the loop over a template is unrolled.
    template = (0,) * m
    return per_window(
        lambda windows: _entropies(windows, template, power, float(gain)), x, "Fuzzy entropy", m + 2
    )


@njit(cache=True)
def _entropies(windows: Floats, template: tuple[int, ...], n: float, gain: float) -> Floats:
    n_templates = windows.shape[1] - len(template)
    short, long = np.empty(_BATCH + n_templates), np.empty(_BATCH + n_templates)
    entropies = np.empty(len(windows))
    for row in range(len(windows)):
        log_short = log_long = -np.inf
        filled = 0
        for lag in range(1, n_templates):
            _distances(windows[row], windows[row, lag:], template, short[filled:], long[filled:])
            filled += n_templates - lag
            if filled >= _BATCH or lag == n_templates - 1:
                log_short = np.logaddexp(log_short, _log_similarity(short[:filled], n, gain))
                log_long = np.logaddexp(log_long, _log_similarity(long[:filled], n, gain))
                filled = 0
        entropies[row] = log_short - log_long
    return entropies


@njit(cache=True, fastmath=True)
def _distances(
    early: Floats, late: Floats, template: tuple[int, ...], short: Floats, long: Floats
) -> None:
    """Write the distances between templates at the same index, for lengths m and m + 1.

    The distance is the largest deviation of the two templates' difference from its mean.
    """
    m = len(template)
    for start in range(len(late) - m):
        total = high = low = early[start] - late[start]
        for offset in range(1, m):
            gap = early[start + offset] - late[start + offset]
            total, high, low = total + gap, max(high, gap), min(low, gap)
        short[start] = max(high - total / m, total / m - low)
        gap = early[start + m] - late[start + m]
        total, high, low = total + gap, max(high, gap), min(low, gap)
        long[start] = max(high - total / (m + 1), total / (m + 1) - low)


@njit(cache=True, fastmath=True)
def _log_similarity(distances: Floats, n: float, gain: float) -> float:
    """log(sum(exp(-gain * distances^n))), without underflow. It overwrites `distances`."""
    for index in range(len(distances)):
        d = abs(distances[index])
        distances[index] = gain * (
            d * d * d if n == 3 else d * d if n == 2 else d if n == 1 else d**n
        )
    # Floats that are not negative have the order of their bits, and whole numbers compare faster.
    bits = distances.view(np.int64)
    least_bits = bits[0]
    for index in range(len(bits)):
        least_bits = min(least_bits, bits[index])
    least = np.int64(least_bits).view(np.float64)
    total = 0.0
    for index in range(len(distances)):
        total += _decay(min(distances[index] - least, _UNDERFLOW))
    return math.log(total) - least


@njit(cache=True, fastmath={"contract"})
def _decay(z: float) -> float:
    """exp(-z) to 12 digits, as exp(-z / 4096)^4096. Unlike a call of `exp`, this vectorises."""
    value = 0.0
    for coefficient in _TAYLOR:
        value = coefficient - value * (z / 4096)
    for _ in range(12):
        value *= value
    return value
