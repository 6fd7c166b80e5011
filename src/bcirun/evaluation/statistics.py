"""Tests of significance that the audit and the report share."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import stdtr

ALPHA = 0.05


def holm(p_values: ArrayLike) -> NDArray[np.float64]:
    """Holm's step-down correction, which holds the chance of any false alarm to the level."""
    p = np.asarray(p_values, dtype=float)
    order = np.argsort(p)
    corrected = np.empty_like(p)
    corrected[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(corrected, 1)


def permutation_p(real: float, permuted: ArrayLike) -> float:
    """One-sided. The real labelling counts as one of the permutations, so p is never 0."""
    null = np.asarray(permuted)
    return float((1 + np.sum(null >= real - 1e-12)) / (1 + len(null)))


def p_above_chance(scores: NDArray[np.float64], chance: float) -> float:
    """A one-sided t-test, for scores that are drawn independently."""
    excess = scores.mean() - chance
    if len(scores) < 2 or np.ptp(scores) < 1e-12:
        return 0.0 if len(scores) > 1 and excess > 1e-9 else 1.0
    return float(stdtr(len(scores) - 1, -excess / scores.std(ddof=1) * np.sqrt(len(scores))))
