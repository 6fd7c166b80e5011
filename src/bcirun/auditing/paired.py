"""Whether a score falls when the same trials are predicted in another way."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bcirun.auditing.check_run import CheckResult
from bcirun.evaluation.grouping import Array, Codes, group_codes, mean_by_group
from bcirun.evaluation.intervals import REUSE_FACTOR, independent_units
from bcirun.evaluation.statistics import ALPHA


def falls_significantly(before: CheckResult, after: CheckResult) -> bool:
    """In balanced accuracy, paired over the trials that both test, within subjects.

    Their folds may differ, as they do from one rung to the next.
    """
    both = pd.concat([before.predictions, after.predictions], ignore_index=True)
    is_after = np.arange(len(both)) >= len(before.predictions)
    hit = (both["y_true"] == both["y_pred"]).to_numpy(float)
    unit = independent_units(both, before.evaluation.source.continuous)[0]
    part, first = group_codes(unit, both["y_true"])
    fall = mean_by_group(np.where(is_after, np.nan, hit), part) - mean_by_group(
        np.where(is_after, hit, np.nan), part
    )
    first, fall = first[np.isfinite(fall)], fall[np.isfinite(fall)]
    if not len(fall):
        return False
    # Every class of every subject has the same weight.
    cell = group_codes(both["subject"].to_numpy()[first], both["y_true"].to_numpy()[first])[0]
    shares = fall / np.bincount(cell)[cell]
    return is_significant(shares.sum(), shares - mean_by_group(shares, cell)[cell], unit[first])


def is_significant(fall: float, deviations: Array, unit: Codes) -> bool:
    """A two-sided test, in which only a fall counts.

    `deviations` is each row's share of the error of `fall`. Rows of one `unit` are not independent.
    """
    variance = np.square(np.bincount(unit, deviations)).sum() * REUSE_FACTOR
    return bool(fall > 1e-9 and fall > ndtri(1 - ALPHA / 2) * np.sqrt(variance))
