"""The run that a trial belongs to, and none of its signal."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bcirun.auditing.check import Check
from bcirun.auditing.fixed_classifier import without_signal
from bcirun.auditing.use import by_comparing_within
from bcirun.core.errors import UserError
from bcirun.core.samples import Samples
from bcirun.core.steps import Step
from bcirun.evaluation.evaluation import Evaluation
from bcirun.evaluation.grouping import Codes, group_codes


@dataclass(eq=False)
class RunIdentity(Step):
    """A column for each run of the training rows."""

    needs_fit = True

    def fit(self, samples: Samples, seed: int) -> None:
        self.runs_ = np.unique(samples.rows["recording_id"])

    def transform(self, samples: Samples) -> Samples:
        return samples.as_features(1.0 * (samples.rows["recording_id"][:, None] == self.runs_))


def run_only(evaluation: Evaluation) -> Evaluation:
    source = evaluation.source
    if all(source.overview(subject).n_runs < 2 for subject in source.subjects):
        raise UserError("There is only one run.")
    return without_signal(evaluation, RunIdentity())


def _runs(predictions: pd.DataFrame) -> Codes:
    return group_codes(predictions["session"], predictions["run"])[0]


CHECK = Check(
    position=50,
    label="the run alone",
    apply=run_only,
    sees="It sees which run each trial belongs to, and none of its signal.",
    meaning="The runs differ in their mix of classes, so any mark of a run gives the class away.",
    confound="the run",
    advice="Record every class equally often in each run.",
    use=by_comparing_within(_runs, "run"),
    of_recording=True,
)
