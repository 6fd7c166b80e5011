"""Whether one job beats another, and what it takes to beat chance.

SciPy's statistics are imported on use, as a report of one job compares nothing.
"""

from collections.abc import Sequence
from hashlib import sha256
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import bdtrc, stdtr, stdtrit

from bcirun.evaluation import intervals
from bcirun.evaluation.grouping import Array, Codes, group_codes
from bcirun.evaluation.statistics import ALPHA, holm
from bcirun.evaluation.target import TraceTarget
from bcirun.evaluation.trace_metrics import r_without_each_block, time_blocks

_ROUNDING = 1e-9


class UnitScores(NamedTuple):
    """A job's main score, as the mean of one value for each independent unit."""

    values: Array
    hits: Array
    """What each unit's right answers add to the score."""
    unit: intervals.Unit
    design: str
    """Equal for jobs that test the same trials in the same folds. Their values then pair up."""
    reuse_factor: float = 1.0
    """It widens the variance where each unit also trained the models that tested the others."""
    rare_class_variance: float = 0.0
    """What one more differing unit of each rare class would add: see `intervals.is_rare`."""

    @classmethod
    def of(
        cls, predictions: pd.DataFrame, continuous: bool = False, holds_out_subjects: bool = False
    ) -> Self:
        """For classes. The values average to the balanced accuracy."""
        place = ["subject", "session", "run", "stop" if continuous else "trial"]
        tested = [*place, "repeat", "fold", "y_true"]
        hashes = pd.util.hash_pandas_object(predictions[tested], index=False).to_numpy()
        # This numbers the units alike in every job, whatever the order of its rows.
        rows, design = predictions.iloc[np.argsort(hashes)], _digest(hashes)

        subject = group_codes(rows["subject"])[0]
        n_subjects = subject.max() + 1
        right = (rows["y_true"] == rows["y_pred"]).to_numpy()
        weights, recall = _weights_and_recall(rows, subject, right)
        if holds_out_subjects or n_subjects >= intervals.ENOUGH_SUBJECTS:
            hits = np.bincount(subject, weights * right).astype(float)
            return cls(n_subjects * hits, hits, "subject", "subject" + design)

        unit: intervals.Unit = "block" if continuous else "trial"
        codes = intervals.independent_units(rows, continuous)[0]
        hits = np.bincount(codes, weights * right).astype(float)
        # That one class is easier than another is no noise in a mean over classes.
        values = hits.sum() + len(hits) * np.bincount(codes, weights * (right - recall))
        n_splits = len(group_codes(subject, rows["repeat"], rows["fold"])[1])
        factor = intervals.REUSE_FACTOR if n_splits > n_subjects else 1
        rare = intervals.rare_class_variance(codes, group_codes(rows["y_true"])[0])
        return cls(values, hits, unit, unit + design, factor, rare)

    @classmethod
    def of_traces(cls, predictions: pd.DataFrame, target: TraceTarget, by_subject: bool) -> Self:
        """A block's value is the jackknife's pseudo-value of r."""
        tested = predictions[["subject", "session", "run", "trial", "repeat", "fold"]]
        design = _digest(pd.util.hash_pandas_object(tested, index=False).to_numpy())
        parts = []
        for _, own in predictions.groupby("subject"):
            r = target.main_score(own)
            left_out = np.nan_to_num(r_without_each_block(target.encode(own), time_blocks(own)))
            deviations = (len(left_out) - 1) * (left_out.mean() - left_out)
            parts.append([r] if by_subject else r + deviations)
        values, n_splits = np.concatenate(parts), target.encode(predictions).fold.max() + 1
        if np.isfinite(values).any():  # As in the score, omit a subject in whom nothing moves.
            values = values[np.isfinite(values)]
        if by_subject:
            return cls(values, values, "subject", design)
        factor = intervals.TRACE_REUSE_FACTOR if n_splits > len(parts) else 1
        return cls(values, values, "block", design, factor)


class Comparison(NamedTuple):
    difference: float
    """In the main score: the first job's less the second's."""
    low: float
    high: float
    effect_size: float
    """Cohen's d for pairs: the mean of the units' differences over their standard deviation."""
    p_value: float


def paired(first: UnitScores, second: UnitScores) -> Comparison:
    """A two-sided paired t-test, with its variance widened where units are reused."""
    if first.design != second.design:
        raise ValueError("Only jobs that share their test trials and folds can be paired.")
    differences = first.values - second.values
    n, mean = len(differences), float(differences.mean())
    # Where few units differ, t is too bold: no test can beat their all having one sign.
    n_differing = np.count_nonzero(np.abs(first.hits - second.hits) > _ROUNDING)
    least_p = min(2 * 0.5**n_differing, 1) if abs(mean) > _ROUNDING else 1
    if n < 2 or np.ptp(differences) < _ROUNDING:
        return Comparison(mean, np.nan, np.nan, np.nan, least_p)
    error = np.sqrt((differences.var(ddof=1) / n + first.rare_class_variance) * first.reuse_factor)
    half = float(stdtrit(n - 1, 1 - ALPHA / 2) * error)
    p = float(2 * stdtr(n - 1, -abs(mean) / error))
    effect_size = mean / float(differences.std(ddof=1))
    return Comparison(mean, mean - half, mean + half, effect_size, max(p, least_p))


def against_best(
    best: UnitScores, others: Sequence[UnitScores], n_jobs: int | None = None
) -> list[Comparison]:
    """Each of the others less the best, with p-values after Holm's correction.

    The best was picked from the same data, so the correction counts every pair of the `n_jobs`
    that it was picked from. Pairs that are not tested count as p = 1.
    """
    n_jobs = n_jobs or len(others) + 1
    found = [paired(other, best) for other in others]
    untested = np.ones(n_jobs * (n_jobs - 1) // 2 - len(found))
    corrected = holm(np.append([test.p_value for test in found], untested))
    return [test._replace(p_value=float(p)) for test, p in zip(found, corrected, strict=False)]


def wilcoxon(differences: Array) -> tuple[float, float]:
    """The two-sided p of the signed-rank test, and the rank-biserial correlation, from -1 to 1."""
    from scipy import stats

    # Scores are ratios of small counts, so rounding must not break their ties.
    differences = np.round(differences, 9)
    if not len(differences := differences[differences != 0]):
        return 1.0, 0.0
    ranks = stats.rankdata(np.abs(differences))
    p = stats.wilcoxon(differences).pvalue if len(differences) > 1 else 1.0
    return float(p), float(ranks @ np.sign(differences) / ranks.sum())


def smallest_significant(n_trials: int, chance: float, alpha: float = ALPHA) -> float | None:
    """The lowest accuracy that guessing reaches with a probability of `alpha` at most.

    None if even a perfect score would not do.
    """
    hits = np.arange(1, n_trials + 1)
    rare = hits[bdtrc(hits - 1, n_trials, chance) <= alpha]
    return float(rare[0] / n_trials) if len(rare) else None


def student_t(first: ArrayLike, second: ArrayLike) -> tuple[float, float]:
    """Student's t with equal variances, and its two-sided p. Both are NaN if nothing varies.

    Repeated splits of one data set are not independent, so over those this p is too small.
    """
    from scipy import stats

    a, b = np.asarray(first, float), np.asarray(second, float)
    if max(np.ptp(a), np.ptp(b)) < _ROUNDING:
        return np.nan, np.nan
    # From the moments, since SciPy warns of lost precision where one side is constant.
    t, p = stats.ttest_ind_from_stats(
        a.mean(), a.std(ddof=1), len(a), b.mean(), b.std(ddof=1), len(b), equal_var=True
    )
    return float(t), float(p)


def _digest(row_hashes: NDArray[np.uint64]) -> str:
    return sha256(np.unique(row_hashes).tobytes()).hexdigest()


def _weights_and_recall(
    rows: pd.DataFrame, subject: Codes, right: NDArray[np.bool_]
) -> tuple[Array, Array]:
    """Each row's weight in a mean over rows, classes, repeats and subjects, and the share of
    its subject's rows of its class that are right.
    """
    pool, pool_rows = group_codes(subject, rows["repeat"])
    cell, cell_rows = group_codes(pool, rows["y_true"])
    rows_in_class = np.bincount(cell)[cell]
    classes_in_pool = np.bincount(pool[cell_rows])[pool]
    repeats = np.bincount(subject[pool_rows])
    weights = 1 / (rows_in_class * classes_in_pool * repeats[subject] * len(repeats))
    kind = group_codes(subject, rows["y_true"])[0]
    return weights, (np.bincount(kind, weights * right) / np.bincount(kind, weights))[kind]
