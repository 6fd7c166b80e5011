"""Spotting one recording under two names, even in two formats. No split would show that leak."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from bcirun.core.recording import BRAIN_TYPES, Recording

_N_CHANNELS, _N_STEPS = 4, 1024


def fingerprint(recording: Recording) -> NDArray[np.float64]:
    """A unit vector of the first steps of a few channels, whatever their order and scale."""
    brain = np.flatnonzero(recording.of_type(*BRAIN_TYPES))
    rows = sorted(brain, key=lambda row: recording.names[row])[:_N_CHANNELS]
    steps = np.nan_to_num(np.diff(recording.signal[rows, : _N_STEPS + 1]))
    # An amplifier's start-up swing is alike in every recording, and must not decide.
    limit = np.quantile(np.abs(steps), 0.8) if steps.size else 0.0
    vector = np.zeros((_N_CHANNELS, _N_STEPS))
    vector[: len(rows), : steps.shape[1]] = np.clip(steps, -limit, limit)
    return vector.ravel() / (np.linalg.norm(vector) or 1.0)


def copies(fingerprints: Sequence[NDArray[np.float64]]) -> Iterator[tuple[int, int]]:
    """The place of each copy's first original, and its own."""
    stacked = np.array(fingerprints)
    for later, vector in enumerate(stacked):
        for earlier in np.flatnonzero(stacked[:later] @ vector > 0.999)[:1]:
            yield int(earlier), later
