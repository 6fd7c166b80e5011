"""Whether r falls when the same traces are predicted in another way."""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from bcirun.auditing.check_run import CheckResult
from bcirun.evaluation.intervals import TRACE_REUSE_FACTOR
from bcirun.evaluation.statistics import ALPHA
from bcirun.evaluation.trace_metrics import (
    N_BLOCKS,
    jackknife_variance,
    r_without_each_block,
    time_blocks,
)


def r_falls_significantly(before: CheckResult, after: CheckResult) -> bool:
    """Paired over blocks of time, within subjects. Two-sided, and only a fall counts.

    A subject has no r where their traces are constant in every test fold, and is then left out.
    """
    sides = [before.predictions.assign(is_after=False), after.predictions.assign(is_after=True)]
    target, falls, variances = before.scoring.target, [], []
    for _, own in pd.concat(sides, ignore_index=True).groupby("subject"):
        block, is_after = time_blocks(own), own["is_after"].to_numpy()
        if is_after.all() or not is_after.any():
            continue
        r_before, r_after = (
            r_without_each_block(target.encode(own[side]), block[side])
            for side in (~is_after, is_after)
        )
        if np.isfinite(variance := jackknife_variance(r_before - r_after)):
            falls.append(target.main_score(own[~is_after]) - target.main_score(own[is_after]))
            variances.append(variance)
    if not falls:
        return False
    factor = TRACE_REUSE_FACTOR * before.scoring.names_per_person
    error = np.sqrt(factor * np.sum(variances)) / len(variances)
    limit = stdtrit(N_BLOCKS * len(variances) - 1, 1 - ALPHA / 2) * error
    return bool(np.mean(falls) > max(limit, 1e-9))
