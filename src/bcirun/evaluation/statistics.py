"""Tests of significance that the audit and the report share."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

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
    is_beaten = np.asarray(permuted) < real - 1e-12  # An undefined score is never a win.
    return float((1 + np.sum(~is_beaten)) / (1 + len(is_beaten)))
