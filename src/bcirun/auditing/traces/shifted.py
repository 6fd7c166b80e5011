"""The user's own pipeline, on traces that are shifted in time."""

import numpy as np
from scipy.special import stdtr

from bcirun.auditing.check_run import CheckResult, Evidence
from bcirun.auditing.controls import permuted
from bcirun.auditing.significance import Significance, against_shuffles, scores_by_shuffle
from bcirun.auditing.use import USED_SHARE, Use
from bcirun.evaluation.grouping import Array, mean_of_defined
from bcirun.evaluation.statistics import ALPHA

_FEWEST_SHIFTS = 5
"""With fewer, the scores can lie close together by luck, and their spread is too small."""


def lies_above_zero(shifted: CheckResult) -> Significance:
    """Whether a shift rarely scores below 0. Shifts of one recording are too alike to test their
    mean, which a movement's rhythm also lifts a little.
    """
    scores = scores_by_shuffle(shifted)
    return Significance(
        _share_below_zero(mean_of_defined(np.array(list(scores.values())), axis=0)),
        {subject: _share_below_zero(own) for subject, own in scores.items()},
    )


def _share_below_zero(scores: Array) -> float:
    scores = scores[np.isfinite(scores)]
    if len(scores) < _FEWEST_SHIFTS or scores.mean() <= 0:
        return 1.0
    spread = scores.std(ddof=1) * np.sqrt(1 + 1 / len(scores))
    return float(stdtr(len(scores) - 1, -scores.mean() / (spread + 1e-12)))


def _use(shifted: CheckResult, evidence: Evidence) -> Use:
    """Movements at a steady pace match their own shifts a little, however real the score is."""
    last = evidence.last_rung.score
    return Use(bool(shifted.score >= USED_SHARE * last), last - shifted.score)


def _doubt(evidence: Evidence) -> str:
    if not (shifted := evidence.runs["permuted"].result):
        return ""
    p = against_shuffles(evidence.last_rung, shifted).p_value
    n_shifts = shifted.evaluation.protocol.permutations
    if p <= max(ALPHA, 1 / (n_shifts + 1)):
        return ""
    return (
        f"Traces that are shifted in time often score as high (p = {p:.2f}). A longer recording, "
        "with movements at irregular times, would settle it."
    )


def _too_few_shifts(evidence: Evidence) -> str:
    shifted = evidence.runs["permuted"].result
    if not shifted or shifted.evaluation.protocol.permutations >= _FEWEST_SHIFTS:
        return ""
    return f"With fewer than {_FEWEST_SHIFTS} shifts, the control permuted cannot be flagged."


CHECK = permuted.CHECK._replace(
    label="traces shifted in time",
    apply=permuted.with_few_repeats,
    sees="The whole pipeline runs on traces that are shifted in time, and so stay smooth.",
    meaning="The wrong traces score too: the pipeline leaks, or reads a trend or a rhythm.",
    confound="a trend or a rhythm that survives a shift in time",
    advice="Look for a step that sees the test rows, and record movements at irregular times.",
    test=lies_above_zero,
    use=_use,
    doubt=_doubt,
    caveat=_too_few_shifts,
)
