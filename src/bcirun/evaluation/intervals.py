"""95% intervals that resample independent units: subjects, trials or blocks of time."""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import stdtr, stdtrit

from bcirun.evaluation.grouping import Array, Codes, group_codes, mean_of_defined, ratio
from bcirun.evaluation.metrics import CodedPredictions

Unit = Literal["subject", "trial", "block"]

ENOUGH_SUBJECTS = 8
"""From this many on, the unit is the subject even where each has a model of their own."""
FEWEST_PEOPLE = 6
"""With fewer, no test over subjects can reach p = 0.05, even if they all agree."""
_BLOCK_SECONDS = 20.0
_MIN_BLOCKS = 5
_RESAMPLES = 1000
_ENOUGH_UNITS_OF_A_CLASS = 30

REUSE_FACTOR = 1 + 2 / np.pi
"""In cross-validation each trial also trains the models that test the others, which ties their
errors together. For a nearest-mean classifier on noise, two scores correlate at 1/n and their
signs at (2/pi)/n, so the variance of the mean is this many times that of independent trials."""
TRACE_REUSE_FACTOR = 2.0
"""The same for a linear regression on noise, where each pair of folds counts in both scores."""


class Spread(NamedTuple):
    """The sampling variance of a score, and the number of independent units behind it."""

    variance: float
    n_units: int
    max_tosses: float = np.inf
    """The score is known no better than the mean of this many coin tosses: see `is_rare`."""

    def interval(self, score: float) -> tuple[float, float]:
        """Wilson's interval, at the number of coin tosses that would have this variance.

        Unlike percentiles of the resamples, it keeps a width when every trial is right.
        """
        if self.n_units < 2:
            return 0.0, 1.0
        n = score * (1 - score) / self.variance if self.variance > 1e-12 else self.n_units
        n = min(n, self.max_tosses)
        z2 = stdtrit(self.n_units - 1, 0.975) ** 2
        half = np.sqrt(z2 * (score * (1 - score) * n + z2 / 4))
        low, high = (score * n + z2 / 2 + np.array([-half, half])) / (n + z2)
        return float(np.clip(low, 0, score)), float(np.clip(high, score, 1))

    def correlation_interval(self, r: float) -> tuple[float, float]:
        """On Fisher's z scale, so that it stays between -1 and 1."""
        if self.n_units < 2 or not np.isfinite(r):
            return -1.0, 1.0
        inside = np.clip(r, -1 + 1e-12, 1 - 1e-12)
        half = stdtrit(self.n_units - 1, 0.975) * np.sqrt(self.variance) / (1 - inside**2)
        low, high = np.tanh(np.arctanh(inside) + np.array([-half, half]))
        return float(min(low, r)), float(max(high, r))

    def p_above(self, score: float, chance: float) -> float:
        """The p-value of a one-sided t-test of the score against chance."""
        if self.n_units < 2 or not score > chance:
            return 1.0
        return float(stdtr(self.n_units - 1, (chance - score) / np.sqrt(self.variance + 1e-300)))


def independent_units(predictions: pd.DataFrame, continuous: bool) -> tuple[Codes, Codes]:
    """Each row's trial, or its block of time, and the first row of each."""
    recording = group_codes(*(predictions[name] for name in ("subject", "session", "run")))[0]
    if not continuous:
        trial, first_rows = group_codes(recording, predictions["trial"])
        if "linked" not in predictions:
            return trial, first_rows
        linked = predictions["linked"].to_numpy()  # It is 0 for a subject with no links.
        return group_codes(predictions["subject"], linked, np.where(linked, -1, trial))
    stop = predictions["stop"].to_numpy()
    return group_codes(recording, stop // min(_BLOCK_SECONDS, np.ptp(stop) / _MIN_BLOCKS))


def units_by_class(unit: Codes, label: Codes) -> Codes:
    """For each class that is present, in how many units it occurs."""
    counts = np.bincount(label[group_codes(unit, label)[1]])
    return counts[counts > 0]


def is_rare(n_units_by_class: Codes) -> NDArray[np.bool_]:
    """Which classes have so few units that their own spread cannot be trusted.

    Such a class decides the error of a balanced accuracy. If its few units happen to be all right
    or all wrong, they show no spread at all, and the large classes make the score look exact.
    """
    return n_units_by_class < min(n_units_by_class.max() / 2, _ENOUGH_UNITS_OF_A_CLASS)


def rare_class_variance(unit: Codes, label: Codes) -> float:
    """What one more differing unit of each rare class adds to a paired test's variance."""
    by_class = units_by_class(unit, label)
    return float(np.sum(1 / (len(by_class) * by_class[is_rare(by_class)]) ** 2))


def spread_over_subjects(scores: Array) -> Spread:
    """The squared standard error of the mean of the subjects' scores."""
    scores = scores[np.isfinite(scores)]  # A subject whose tested traces are constant has none.
    n = len(scores)
    return Spread(float(np.var(scores, ddof=1) / n) if n > 1 else 0.0, n)


def spread_within_subjects(
    predictions: CodedPredictions, subject: Codes, unit: Codes, reused: bool
) -> tuple[Spread, Spread]:
    """The spreads of accuracy and of balanced accuracy, resampling each subject's units."""
    n_classes, n_units = predictions.scores.shape[1], int(unit.max()) + 1
    cell = unit * n_classes + predictions.true
    rows, hits = (
        np.bincount(cell, weights, n_units * n_classes).reshape(n_units, n_classes)
        for weights in (np.ones(len(cell)), predictions.true == predictions.predicted)
    )
    owner = np.zeros(n_units, np.intp)
    owner[unit] = subject
    rng, variances = np.random.default_rng(0), []
    for number in range(owner.max() + 1):
        own_rows, own_hits = rows[owner == number], hits[owner == number]
        n = len(own_rows)
        picks = rng.integers(n, size=(_RESAMPLES, n)) + n * np.arange(_RESAMPLES)[:, None]
        times_drawn = np.bincount(picks.ravel(), minlength=picks.size).reshape(picks.shape)
        drawn_rows, drawn_hits = times_drawn @ own_rows, times_drawn @ own_hits
        accuracy = drawn_hits.sum(axis=1) / drawn_rows.sum(axis=1)
        balanced = mean_of_defined(ratio(drawn_hits, drawn_rows), axis=1)
        variances.append((accuracy.var(), balanced.var()))
    plain, balanced = np.mean(variances, axis=0) / len(variances) * (REUSE_FACTOR if reused else 1)
    by_class = units_by_class(unit, predictions.true)
    max_tosses = len(by_class) ** 2 / np.sum(1 / by_class) if is_rare(by_class).any() else np.inf
    return Spread(float(plain), n_units), Spread(float(balanced), n_units, float(max_tosses))
