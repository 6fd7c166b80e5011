"""A trial's place in its run and its session, and none of its signal."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bcirun.auditing.check import Check
from bcirun.auditing.check_run import Evidence
from bcirun.auditing.fixed_classifier import without_signal
from bcirun.auditing.trial_order import (
    ORDER_UNKNOWN,
    n_stretches,
    note_on_order,
    order_is_unknown,
    require_known_order,
    trials_in_order,
)
from bcirun.auditing.use import by_comparing_within
from bcirun.core.samples import Rows, Samples
from bcirun.core.steps import Step
from bcirun.evaluation.evaluation import Evaluation
from bcirun.evaluation.grouping import Array, Codes, group_codes

_N_BUMPS, _MAX_FINE_BUMPS = 6, 300
_NEIGHBOURS = 6
"""This many trials in a row count as recorded at the same time."""


@dataclass(eq=False)
class PlaceInTime(Step):
    """Gaussian bumps that encode when a row was recorded: within its run, and over all runs."""

    fine: bool = False
    """Adds a bump for every second trial. Those show short blocks, but blur a slow trend."""

    needs_fit = True

    def fit(self, samples: Samples, seed: int) -> None:
        rows = samples.rows
        runs = dict.fromkeys(rows["recording_id"].tolist())
        self.starts_ = {run: np.unique(rows["start"][rows["recording_id"] == run]) for run in runs}
        self.n_fine_ = min(len(np.unique(rows["trial_id"])) // 2, _MAX_FINE_BUMPS) * self.fine

    def transform(self, samples: Samples) -> Samples:
        rows, n_earlier = samples.rows, 0
        in_run, overall = np.zeros((2, len(rows)))
        for run, starts in self.starts_.items():
            own = rows["recording_id"] == run
            in_run[own] = np.interp(rows["start"][own], starts, np.linspace(0, 1, len(starts)))
            overall[own] = n_earlier + in_run[own] * (len(starts) - 1)
            n_earlier += len(starts)
        overall /= n_earlier
        scales = ((in_run, _N_BUMPS), (overall, _N_BUMPS), (overall, self.n_fine_))
        return samples.as_features(np.hstack([_bumps(place, count) for place, count in scales]))


def time_only(evaluation: Evaluation) -> Evaluation:
    require_known_order(evaluation)
    if evaluation.source.continuous:  # Its own blocks of time keep a bout's neighbours out.
        return replace(without_signal(evaluation, PlaceInTime()), protocol=evaluation.protocol)
    fine = any(map(_comes_in_blocks, trials_in_order(evaluation)))
    return without_signal(evaluation, PlaceInTime(fine))


def _bumps(place: Array, count: int) -> Array:
    return np.exp(-(((place[:, None] - np.linspace(0, 1, count)) * (count - 1)) ** 2))


def _comes_in_blocks(trials: Rows) -> bool:
    """Whether the class changes far less often than in a random order."""
    shares = np.bincount(trials["label"]) / len(trials)
    expected = len(trials) * (1 - np.square(shares).sum())
    return bool(n_stretches(trials) < min(0.7 * expected, expected - 1.5 * np.sqrt(len(trials))))


def _neighbours(predictions: pd.DataFrame) -> Codes:
    run = group_codes(predictions["subject"], predictions["session"], predictions["run"])[0]
    start = predictions["start"].groupby([run, predictions["trial"]]).transform("min")
    return group_codes(run, (start.groupby(run).rank(method="dense") - 1) // _NEIGHBOURS)[0]


def _doubt(evidence: Evidence) -> str:
    if not evidence.runs["time_only"].result and order_is_unknown(evidence.last_rung.evaluation):
        return f"{ORDER_UNKNOWN} Their times, or the order of recording, would settle it."
    return ""


CHECK = Check(
    position=40,
    label="place in the session alone",
    apply=time_only,
    note=note_on_order,
    sees="It sees when each trial was recorded, and none of its signal.",
    meaning="The classes were recorded at different times, so any drift tells them apart.",
    confound="the time of recording",
    advice="Record the classes in a random order within each run.",
    use=by_comparing_within(_neighbours, "stretch of time"),
    doubt=_doubt,
    of_recording=True,
)
