"""Shuffle labels between trials, within runs."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from bcirun.core.samples import Rows, Samples, trial_keys, with_columns

_MAX_CLASSES = 256


class Relabelling(NamedTuple):
    """A new label for each part of a trial. A trial with a fixation window has two parts."""

    parts: NDArray[np.int64]
    labels: NDArray[np.int64]

    @classmethod
    def draw(cls, rows: Rows, rng: np.random.Generator) -> Self:
        parts, first = np.unique(trial_parts(rows), return_index=True)
        labels, recordings = rows["label"][first], rows["recording_id"][first]
        for recording in np.unique(recordings):
            within = recordings == recording
            labels[within] = rng.permutation(labels[within])
        return cls(parts, labels)

    def apply(self, samples: Samples) -> Samples:
        labels = self.labels[np.searchsorted(self.parts, trial_parts(samples.rows))]
        return replace(samples, rows=with_columns(samples.rows, label=labels), traces=None)


def trial_parts(rows: Rows) -> NDArray[np.int64]:
    return np.asarray(trial_keys(rows) * _MAX_CLASSES + rows["label"])
