"""Measure whether training rows share a trial, or any signal, with test rows."""

import numpy as np
from numpy.typing import NDArray

from bcirun.core.samples import Rows

LEAKS = {
    "shared_trial": "parts of one trial are both trained on and tested",
    "shared_signal": "training and test windows share signal",
    "fit_on_test": "steps such as scaling or ICA are fitted on the test rows too",
    "select_on_test": "channels or features are chosen with the test labels in view",
    "unlabelled_test": "the decoder adapts to the unlabelled test rows",
    "fit_by_class": "a step such as ICA is fitted on each class by itself, test rows included",
}
"""Each leak's name in the results, and what it means."""

_ROUNDING = 1e-6


class Timeline:
    """All recordings laid end to end, so that overlaps are found by one sorted search."""

    def __init__(self, rows: Rows) -> None:
        recording = np.unique(rows["recording_id"], return_inverse=True)[1]
        shift = recording * (rows["support_stop"].max() - min(rows["support_start"].min(), 0) + 1)
        self.trial = rows["trial_id"]
        self.window = (rows["start"] + shift, rows["stop"] + shift)
        self.support = (rows["support_start"] + shift, rows["support_stop"] + shift)

    def touches(self, train: NDArray[np.intp], test: NDArray[np.intp]) -> NDArray[np.bool_]:
        """Which training rows have a support that overlaps some test row's window."""
        order = test[np.argsort(self.window[0][test])]
        starts = self.window[0][order]
        latest_stop = np.maximum.accumulate(np.append(-np.inf, self.window[1][order]))
        n_begun = np.searchsorted(starts, self.support[1][train] - _ROUNDING)
        return np.asarray(latest_stop[n_begun] > self.support[0][train] + _ROUNDING)

    def leaks(self, train: NDArray[np.intp], test: NDArray[np.intp]) -> frozenset[str]:
        found = {
            "shared_trial": not set(self.trial[test].tolist()).isdisjoint(
                self.trial[train].tolist()
            ),
            "shared_signal": self.touches(train, test).any(),
        }
        return frozenset(name for name, present in found.items() if present)
