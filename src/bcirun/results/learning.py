"""Learning curves: the score for a new person, by how many of their trials the decoder gets."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcirun.evaluation.intervals import FEWEST_PEOPLE, spread_over_subjects
from bcirun.results.by_subject import scores_by_person
from bcirun.results.view import Result, grouped, pipeline_name
from bcirun.results.wording import TOO_FEW_PEOPLE

_CURVE_KEYS = ("cv.n_trials", "cv.others", "cv.labelled", "seed")


class LearningCurve(NamedTuple):
    method: str
    others: bool
    labelled: bool
    n_trials: list[int]
    scores: NDArray[np.float64]
    """Of shape (amounts, people), averaged over seeds."""
    results: list[Result]

    @property
    def name(self) -> str:
        own = "own trials" if self.labelled else "own trials, unlabelled"
        name = f"other people and {own}" if self.others else f"{own} alone"
        return name + " (leaks)" * any(result.leaks for result in self.results)

    def intervals(self) -> NDArray[np.float64]:
        """The low and the high ends, over people. One person has those of the jobs, over seeds."""
        if self.scores.shape[1] == 1:
            points = grouped(self.results, _n_trials)
            ends = [np.mean([job.interval for job in points[n]], axis=0) for n in self.n_trials]
            return np.transpose(ends)
        interval = self.results[0].job.scoring.target.interval
        return np.transpose(
            [interval(spread_over_subjects(row), row.mean()) for row in self.scores]
        )


def learning_curves(study: Sequence[Result]) -> list[LearningCurve]:
    swept = (result for result in study if result.done and "cv.n_trials" in result.varied)
    curves = []
    for line, members in grouped(swept, _line).items():
        points = grouped(members, _n_trials)
        scores = [np.mean([_by_person(job) for job in points[n]], axis=0) for n in sorted(points)]
        curves.append(LearningCurve(*line, sorted(points), np.array(scores), members))
    return curves


def worth_of_others(curves: Sequence[LearningCurve]) -> Iterator[str]:
    """How many of a person's own trials it takes to match a decoder that has only other people."""
    for method, own in grouped(curves, lambda curve: curve.method).items():
        alone = next((curve for curve in own if not curve.others), None)
        helped = next((curve for curve in own if curve.others and curve.labelled), None)
        if alone is None or helped is None:
            continue
        # With no trial at all, re-centring cannot work, so the second point is given too.
        spoken = alone.results[0].measure.spoken
        sentences = [
            f"Trained on them and {n or 'none'} of a new person's own trials, it scores "
            f"{spoken(score)}. Without them, {_matching(alone, score)}."
            for n, score in zip(helped.n_trials[:2], helped.scores.mean(axis=1), strict=False)
        ]
        few = f" These are {TOO_FEW_PEOPLE}." * (alone.scores.shape[1] < FEWEST_PEOPLE)
        yield (
            f"How much do other people's trials help {method}? {' '.join(sentences)} "
            f"These amounts are read off the mean curves, so they are rough.{few}"
        )


def _matching(alone: LearningCurve, score: float) -> str:
    """How many own trials this curve needs to reach the score, as the end of a sentence."""
    means = alone.scores.mean(axis=1)
    if not len(reached := np.flatnonzero(means >= score)):
        return f"even {alone.n_trials[-1]} own trials give less"
    if reached[0] == 0:
        return f"{alone.n_trials[0]} own trials already give that much"
    pair = slice(reached[0] - 1, reached[0] + 1)
    n_trials = np.interp(score, means[pair], alone.n_trials[pair])
    return f"that takes about {n_trials:.0f} own trials"


def _line(result: Result) -> tuple[str, bool, bool]:
    """The `method`, `others` and `labelled` of the curve that it is a point of."""
    protocol = result.job.config()["cv"]
    method = f"{result.variant} {result.settings_but(*_CURVE_KEYS)}".strip()
    return method or pipeline_name(result.entry), protocol["others"], protocol["labelled"]


def _n_trials(result: Result) -> int:
    return int(result.varied["cv.n_trials"])


def _by_person(result: Result) -> list[float]:
    return list(scores_by_person(result).values())
