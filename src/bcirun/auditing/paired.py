"""Whether a score falls when the same trials are predicted in another way."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtri

from bcirun.auditing.check_run import CheckResult
from bcirun.evaluation.grouping import Array, Codes, group_codes, mean_by_group
from bcirun.evaluation.intervals import REUSE_FACTOR, independent_units, rare_class_variance
from bcirun.evaluation.scoring import Scoring
from bcirun.evaluation.statistics import ALPHA


def falls_significantly(before: CheckResult, after: CheckResult) -> bool:
    """In balanced accuracy, paired over the trials that both test, within subjects.

    Their folds may differ, as they do from one rung to the next.
    """
    both = pd.concat([before.predictions, after.predictions], ignore_index=True)
    is_after = np.arange(len(both)) >= len(before.predictions)
    hit = (both["y_true"] == both["y_pred"]).to_numpy(float)
    unit = _common_units(both, ~is_after, before.evaluation.source.continuous)
    part, first = group_codes(unit, both["y_true"])
    fall = mean_by_group(np.where(is_after, np.nan, hit), part) - mean_by_group(
        np.where(is_after, hit, np.nan), part
    )
    first, fall = first[np.isfinite(fall)], fall[np.isfinite(fall)]
    if not len(fall):
        return False
    # Every class of every subject has the same weight.
    cell = group_codes(both["subject"].to_numpy()[first], both["y_true"].to_numpy()[first])[0]
    shares = fall / np.bincount(cell)[cell] / (cell.max() + 1)
    deviations = shares - mean_by_group(shares, cell)[cell]
    label = group_codes(both["y_true"])[0][first]
    return is_significant(shares.sum(), deviations, unit[first], label, before.scoring)


def is_significant(
    fall: float, deviations: Array, unit: Codes, label: Codes, scoring: Scoring
) -> bool:
    """A two-sided test of a fall in balanced accuracy, in which only a fall counts.

    `deviations` is each row's share of the error of `fall`. Rows of one `unit` are not independent.
    """
    variance = np.square(np.bincount(unit, deviations)).sum() + rare_class_variance(unit, label)
    error = np.sqrt(variance * REUSE_FACTOR * scoring.names_per_person)
    return bool(fall > 1e-9 and fall > ndtri(1 - ALPHA / 2) * error)


def _common_units(both: pd.DataFrame, is_before: NDArray[np.bool_], continuous: bool) -> Codes:
    """Each job numbers its linked trials in its own order, so the first job's serve both."""
    trial = independent_units(both.drop(columns="linked", errors="ignore"), continuous)[0]
    if continuous or "linked" not in both:
        return trial
    linked = np.zeros(trial.max() + 1, np.intp)
    linked[trial[is_before]] = both["linked"][is_before].fillna(0)
    return independent_units(both.assign(linked=linked[trial]), continuous)[0]
