"""Find the stretches of precomputed features that are there twice, value for value.

Rows of features have no waveform to recognise, so only exact copies are found.
"""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from bcirun.core.recording import Recording

_SHORTEST_COPY = 8
"""In rows. Features with few values can agree by chance for a moment."""


class Stretch(NamedTuple):
    """Rows [start, stop) of one recording, which are rows [start + shift, ...) of `source`."""

    start: int
    stop: int
    source: int
    """The number of the first recording that holds these rows."""
    shift: int


class FeatureRows:
    """Remembers a hash of every row that it has seen, and where it was seen first."""

    def __init__(self) -> None:
        self._first_place: dict[int, tuple[int, int]] = {}
        self.stretches: list[list[Stretch]] = []
        """For each recording that was added. They cover all of its rows."""

    def add(self, recording: Recording) -> None:
        number, n_rows = len(self.stretches), recording.signal.shape[1]
        origins = [(number, 0)] * n_rows
        for start, stop, source, shift in _stretches(list(self._origins(recording, number))):
            if stop - start >= _SHORTEST_COPY:
                origins[start:stop] = [(source, shift)] * (stop - start)
        self.stretches.append(list(_stretches(origins)))

    def shared(self) -> Iterator[tuple[int, Stretch]]:
        """The stretches of each recording that was copied from, and of its copies."""
        every = [(number, part) for number, parts in enumerate(self.stretches) for part in parts]
        copied = {part.source for number, part in every if part.source != number or part.shift}
        return ((number, part) for number, part in every if part.source in copied)

    def _origins(self, recording: Recording, number: int) -> Iterator[tuple[int, int]]:
        columns = sorted(
            np.flatnonzero(recording.of_type("feature")), key=recording.names.__getitem__
        )
        previous = None
        for place, row in enumerate(recording.signal[columns].T.astype(np.float32)):
            key = hash(row.tobytes())
            source, first = self._first_place.setdefault(key, (number, place))
            # A value that is held, or is missing, says nothing of where it came from.
            is_new = key != previous and np.isfinite(row).all()
            yield (source, first - place) if is_new else (number, 0)
            previous = key


def _stretches(origins: list[tuple[int, int]]) -> Iterator[Stretch]:
    start = 0
    for (source, shift), rows in groupby(origins):
        stop = start + len(list(rows))
        yield Stretch(start, stop, source, shift)
        start = stop
