"""Measure whether training rows share a trial, or any signal, with test rows."""

import numpy as np
from numpy.typing import NDArray

from bcirun.core.samples import Rows, has_links
from bcirun.dsp.neighbours import Indices
from bcirun.evaluation.grouping import Array
from bcirun.evaluation.linking import SHIFT_ERROR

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
    """Where rows lie in time, on their recording's clock and on that of any copy."""

    def __init__(self, rows: Rows) -> None:
        self.trial = rows["own_trial_id" if has_links(rows) else "trial_id"]
        self.linked = rows["trial_id"] if has_links(rows) else None
        has_blends = "blended" in (rows.dtype.names or ())
        self.blended = rows["blended"] if has_blends else np.zeros(len(rows), bool)
        window = np.array([rows["start"], rows["stop"]])
        support = np.array([rows["support_start"], rows["support_stop"]])
        self.clocks = [_end_to_end(rows["recording_id"], window, support)]
        if has_links(rows):
            margin = np.array([[1], [-1]]) * (window[1] - window[0]) * SHIFT_ERROR
            source = np.where(rows["source"] < 0, -1 - np.arange(len(rows)), rows["source"])
            shift = rows["shift"]
            self.clocks.append(_end_to_end(source, window + shift + margin, support + shift))
            # We chose a chain's blocks ourselves, so a fold may split one without a leak.
            self.linked = np.where(rows["chained"], self.trial, rows["trial_id"])

    def touches(self, train: Indices, test: Indices) -> NDArray[np.bool_]:
        """Which training rows reach into a test row's window, or are linked to a test row."""
        found = np.zeros(len(train), bool)
        for window, support in self.clocks:
            order = test[np.argsort(window[0][test])]
            latest_stop = np.maximum.accumulate(np.append(-np.inf, window[1][order]))
            n_begun = np.searchsorted(window[0][order], support[1][train] - _ROUNDING)
            found |= latest_stop[n_begun] > support[0][train] + _ROUNDING
        if self.linked is not None:
            is_other_trial = ~np.isin(self.trial[train], self.trial[test])
            found |= is_other_trial & np.isin(self.linked[train], self.linked[test])
        return found

    def leaks(self, train: Indices, test: Indices) -> frozenset[str]:
        trials = set(self.trial[test].tolist())
        found = {
            "shared_trial": not trials.isdisjoint(self.trial[train].tolist()),
            "shared_signal": self.touches(train, test).any() or self.blended[test].any(),
        }
        return frozenset(name for name, present in found.items() if present)


def _end_to_end(clock: NDArray[np.integer], window: Array, support: Array) -> tuple[Array, Array]:
    """All clocks laid one after another, so that one sorted search finds every overlap."""
    shift = np.unique(clock, return_inverse=True)[1] * (np.ptp(support) + 1)
    return window + shift, support + shift
