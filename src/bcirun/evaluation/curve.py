"""Accuracy against time, for a window that slides over each test trial."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bcirun.evaluation.grouping import Array
from bcirun.evaluation.intervals import (
    ENOUGH_SUBJECTS,
    REUSE_FACTOR,
    Spread,
    Unit,
    independent_units,
)

_TRIAL = ["subject", "session", "run", "trial"]


class Curve(NamedTuple):
    times: Array
    """The window's end, in seconds from the cue."""
    accuracy: Array
    low: Array
    high: Array
    """A 95% interval at each time on its own."""
    unit: Unit
    switch: float | None
    """The first time at which a trial's true class is no longer the one that it began with."""
    after_cue: float
    """The mean accuracy of the windows that lie wholly after the cue. NaN if there are none."""

    @property
    def mean(self) -> float:
        return float(self.accuracy.mean())

    @property
    def peak(self) -> tuple[float, float]:
        """Its time and accuracy. It is picked on test trials, so it is optimistic."""
        place = self.accuracy.argmax()
        return float(self.times[place]), float(self.accuracy[place])


def accuracy_curve(predictions: pd.DataFrame, cues: pd.DataFrame, step: float) -> Curve:
    """Averages a trial's rows at each time, then a subject's trials, then subjects.

    `cues` has a row for each trial: its subject, session, run, trial and `cue`.
    """
    rows = predictions.merge(cues, on=_TRIAL)
    time = rows["stop"] - rows["cue"]
    # Windows end on whole samples, so those of one step lie a little apart.
    rows = rows.assign(
        time=time,
        place=((time - time.min()) / step).round(),
        right=rows["y_true"] == rows["y_pred"],
        unit=independent_units(rows, continuous=False)[0],
    )
    trials = rows.groupby(["place", "subject", "unit"])["right"].mean()
    subjects = trials.groupby(level=["place", "subject"]).agg(["mean", "var", "size"])
    at_each_time = subjects.groupby(level="place")
    accuracy, n_subjects = at_each_time["mean"].mean(), at_each_time.size()

    unit: Unit = "subject" if rows["subject"].nunique() >= ENOUGH_SUBJECTS else "trial"
    if unit == "subject":
        variance, n_units = at_each_time["mean"].var() / n_subjects, n_subjects
    else:
        summed = (subjects["var"] / subjects["size"]).groupby(level="place").sum()
        variance, n_units = REUSE_FACTOR * summed / n_subjects**2, at_each_time["size"].sum()
    low, high = np.transpose(
        [
            Spread(spread, n).interval(score)
            for spread, n, score in zip(variance, n_units, accuracy, strict=True)
        ]
    )
    times = rows.groupby("place")["time"].mean()
    in_order = rows.sort_values("place")
    changed = in_order["y_true"] != in_order.groupby(_TRIAL)["y_true"].transform("first")
    switch = float(times[in_order["place"][changed].min()]) if changed.any() else None
    begins = (rows["start"] - rows["cue"]).groupby(rows["place"]).mean()
    after_cue = float(accuracy[begins > -step / 4].mean())
    return Curve(times.to_numpy(), accuracy.to_numpy(), low, high, unit, switch, after_cue)
