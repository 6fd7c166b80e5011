"""The null of a permutation test: labels shuffled within runs, or traces shifted in time."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from bcirun.core.samples import Rows, Samples, has_traces, nearest_moments, trial_keys, with_columns

Blocks = NDArray[np.integer]

_MAX_CLASSES = 256
_LEAST_SHIFT = 0.1
"""The smallest shift in time, as a share of a subject's rows."""


class Relabelling(NamedTuple):
    """A new label for each part of a trial. A trial with a fixation window has two parts."""

    parts: NDArray[np.int64]
    labels: NDArray[np.int64]

    @classmethod
    def draw(cls, rows: Rows, rng: np.random.Generator, block: Blocks | None = None) -> Self:
        """Labels stay within each row's `block`, which by default is its run."""
        parts, first = np.unique(trial_parts(rows), return_index=True)
        labels = rows["label"][first]
        blocks = (rows["recording_id"] if block is None else block)[first]
        for number in np.unique(blocks):
            within = blocks == number
            labels[within] = rng.permutation(labels[within])
        return cls(parts, labels)

    def apply(self, samples: Samples) -> Samples:
        labels = self.labels[np.searchsorted(self.parts, trial_parts(samples.rows))]
        return replace(samples, rows=with_columns(samples.rows, label=labels), traces=None)


class TimeShift(NamedTuple):
    """Each subject's traces, rolled round in time. A shuffle would destroy their smoothness, which
    is what makes unrelated traces correlate by chance."""

    rows: Rows
    values: NDArray[np.float64]

    @classmethod
    def draw(cls, rows: Rows, rng: np.random.Generator) -> Self:
        values = rows["target"].copy()
        for subject in np.unique(rows["subject"]):
            own = rows["subject"] == subject
            share = rng.uniform(_LEAST_SHIFT, 1 - _LEAST_SHIFT)
            values[own] = np.roll(values[own], round(share * own.sum()), axis=0)
        return cls(rows, values)

    def apply(self, samples: Samples) -> Samples:
        # A tuned lag or window predicts other moments. Each takes the nearest that was drawn.
        places = nearest_moments(samples.rows, self.rows)
        return replace(samples, rows=with_columns(samples.rows, target=self.values[places]))


def draw_null(rows: Rows, rng: np.random.Generator, block: Blocks) -> Relabelling | TimeShift:
    return TimeShift.draw(rows, rng) if has_traces(rows) else Relabelling.draw(rows, rng, block)


def trial_parts(rows: Rows) -> NDArray[np.int64]:
    """A key that is the same for the rows of one trial that have the same label."""
    return np.asarray(trial_keys(rows) * _MAX_CLASSES + rows["label"])
