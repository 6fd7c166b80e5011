"""How well predictions fit the true traces of a little earlier, and a little later."""

import numpy as np
import pandas as pd

from bcirun.evaluation.grouping import Array, group_codes, mean_of_defined
from bcirun.evaluation.target import TraceTarget
from bcirun.evaluation.trace_metrics import CodedTraces

_RECORDING = ["subject", "session", "run"]


def row_step(predictions: pd.DataFrame) -> float:
    """The usual time from one row to the next."""
    moments = predictions.drop_duplicates([*_RECORDING, "stop"]).sort_values("stop")
    return float(moments.groupby(_RECORDING)["stop"].diff().median())


def r_by_lag(predictions: pd.DataFrame, target: TraceTarget, lags: Array) -> Array:
    """Of shape (n_lags, n_traces): each prediction against the trace so many seconds later.

    As in the score, r is taken in each test fold. Nothing is fitted again.
    """
    coded, stop = target.encode(predictions), predictions["stop"].to_numpy()
    subject = group_codes(predictions["subject"])[0]
    recording = group_codes(*(predictions[name] for name in _RECORDING))[0]
    time = stop + recording * (np.ptp(stop) + 2 * np.abs(lags).max() + 1)
    known, first = np.unique(time, return_index=True)
    half_step, found = row_step(predictions) / 2, np.full((len(lags), len(target.traces)), np.nan)
    for place, lag in enumerate(lags):
        nearest = np.searchsorted(known, time + lag - half_step).clip(max=len(known) - 1)
        if (has := np.abs(known[nearest] - time - lag) <= half_step).any():
            moved = CodedTraces(
                coded.true[first[nearest[has]]], coded.predicted[has], coded.fold[has]
            )
            by_subject = target.scores_by_trace(moved, subject[has])[target.main_metric]
            found[place] = mean_of_defined(by_subject, axis=0)
    return found
