"""A few numbers by which a recording is known again, under any name and in any format."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from bcirun.core.recording import BRAIN_TYPES, Recording

LENGTH = 64
_N_CHANNELS, _N_STEPS = 4, 1024


def fingerprint(recording: Recording) -> NDArray[np.float64]:
    """A random projection of the first steps of a few channels, whatever their order and scale.

    It keeps likeness, and holds none of the signal. Decoder files store it, so it must not change.
    """
    brain = np.flatnonzero(recording.of_type(*BRAIN_TYPES, "feature"))
    rows = sorted(brain, key=lambda row: recording.names[row])[:_N_CHANNELS]
    steps = np.nan_to_num(np.diff(recording.signal[rows, : _N_STEPS + 1]))
    # An amplifier's start-up swing is alike in every recording, and must not decide.
    limit = np.quantile(np.abs(steps), 0.8) if steps.size else 0.0
    vector = np.zeros((_N_CHANNELS, _N_STEPS))
    vector[: len(rows), : steps.shape[1]] = np.clip(steps, -limit, limit)
    projected = _projection() @ vector.ravel()
    return projected / (np.linalg.norm(projected) or 1.0)


def are_copies(first: NDArray[np.float64], second: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Of two fingerprints, or of each pair from two stacks of them."""
    return first @ second.T > 0.999


@cache
def _projection() -> NDArray[np.float64]:
    return np.random.RandomState(0).standard_normal((LENGTH, _N_CHANNELS * _N_STEPS))
