"""One check of one evaluation, from its plan to its predictions."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from bcirun.evaluation.evaluation import Evaluation
from bcirun.evaluation.measures import Measure
from bcirun.evaluation.scoring import Scoring


class Done(NamedTuple):
    """A check that has run."""

    evaluation: Evaluation
    predictions: pd.DataFrame
    scoring: Scoring
    leaks: tuple[str, ...]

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
    """Whoever runs it fills in `job` and `done`, or says in `reason` why it failed."""

    name: str
    evaluation: Evaluation | None
    """None if the check does not apply."""
    reason: str
    """Why it did not run, or else a note on how it ran."""
    job: str = ""
    done: Done | None = None
    crashed: bool = False
    """It stopped on an error other than a UserError, so the data is not known to be the cause."""


def is_of_traces(runs: Iterable[CheckRun]) -> bool:
    return any(run.evaluation and run.evaluation.source.predicts_traces for run in runs)


@dataclass
class Evidence:
    """All the checks of one evaluation, once they have run."""

    runs: dict[str, CheckRun]
    ladder: dict[str, Done]
    """The rungs that are done, from the top down."""
    suspects: list[str] = field(default_factory=list)
    """The controls that only the correction for many tests has kept from a flag."""

    @property
    def of_traces(self) -> bool:
        return is_of_traces(self.runs.values())

    @property
    def given(self) -> Done:
        return next(iter(self.ladder.values()))

    @property
    def last(self) -> Done:
        return next(reversed(self.ladder.values()))
