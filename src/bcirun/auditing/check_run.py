"""What an audit keeps of each check: the evaluation that it planned, and then the result."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import pandas as pd

from bcirun.evaluation.evaluation import Evaluation
from bcirun.evaluation.measures import Measure
from bcirun.evaluation.outcome import Outcome
from bcirun.evaluation.scoring import Scoring


class CheckResult(NamedTuple):
    """The predictions and scores of a check that has run."""

    evaluation: Evaluation
    predictions: pd.DataFrame
    scoring: Scoring
    leaks: tuple[str, ...]

    @classmethod
    def of(cls, evaluation: Evaluation, outcome: Outcome) -> Self:
        return cls(evaluation, outcome.predictions, outcome.scoring, tuple(outcome.record["leaks"]))

    @property
    def score(self) -> float:
        return float(self.scoring.summary[self.scoring.target.main_metric])

    @property
    def measure(self) -> Measure:
        return self.scoring.target.measure

    @property
    def margin(self) -> float:
        """How far the score lies above chance."""
        return self.score - self.scoring.target.chance


@dataclass
class CheckRun:
    """A planned check. The caller runs it, and fills in `job` and `result`, or else `reason`."""

    name: str
    evaluation: Evaluation | None
    """None if the check does not apply."""
    reason: str
    """Why it did not run, or else a note on how it ran."""
    job: str = ""
    result: CheckResult | None = None
    crashed: bool = False
    """It stopped on an error other than a UserError. So it may well apply to this data."""


def is_of_traces(runs: Iterable[CheckRun]) -> bool:
    return any(run.evaluation and run.evaluation.source.predicts_traces for run in runs)


@dataclass
class Evidence:
    """All the checks of one evaluation, once they have run."""

    runs: dict[str, CheckRun]
    ladder: dict[str, CheckResult]
    """The rungs that have run, from the top down."""
    near_misses: list[str] = field(default_factory=list)
    """The controls that are significant before Holm's correction, but not after it."""

    @property
    def of_traces(self) -> bool:
        return is_of_traces(self.runs.values())

    @property
    def as_given(self) -> CheckResult:
        return next(iter(self.ladder.values()))

    @property
    def last_rung(self) -> CheckResult:
        return next(reversed(self.ladder.values()))
