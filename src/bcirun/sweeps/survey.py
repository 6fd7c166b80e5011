"""Prepare a cohort's data and find what cannot work, before anything is trained."""

from collections.abc import Sequence
from typing import NamedTuple

from bcirun.config.job import Job
from bcirun.core.adapters import Classifier
from bcirun.core.errors import collecting_warnings
from bcirun.core.memory import require_memory
from bcirun.evaluation.cohort import Cohort, prepare_cohort
from bcirun.evaluation.evaluation import Subjects
from bcirun.evaluation.plan import FoldPlan, example_input, plan_folds
from bcirun.sweeps.evaluations import evaluation_of
from bcirun.sweeps.failure import Failure, all_failed
from bcirun.sweeps.worker import working

_BYTES_FOR_A_PREDICTION = 100


class Survey(NamedTuple):
    """One cohort of one family of jobs."""

    jobs: Sequence[Job]
    subjects: Subjects
    fit: bool = True
    """False leaves out even the steps that the protocol fits on all rows."""


def run_survey(survey: Survey) -> tuple[FoldPlan | None, dict[str, Failure]]:
    """The family's plan, and the jobs that cannot run."""
    failures = {}
    try:
        with working(survey.jobs), collecting_warnings() as notices:
            cohort = prepare_cohort(evaluation_of(survey.jobs[0]), survey.subjects, survey.fit)
            _require_room_for_predictions(cohort)
            plan, example = plan_folds(cohort), example_input(cohort)
            for job in survey.jobs:
                try:
                    model = Classifier(job.build("model"))
                    if example is not None:
                        model.check(example)
                except Exception as error:
                    failures[job.id] = Failure.of(error)
    except Exception as error:
        return None, all_failed(survey.jobs, error)
    return plan._replace(notices=notices), failures


def _require_room_for_predictions(cohort: Cohort) -> None:
    """Before the folds of every repeat are drawn, which could itself take hours."""
    if (n_repeats := cohort.evaluation.protocol.total_repeats) > 1:
        n_rows = sum(len(cohort.samples.rows["label"][fold.test]) for fold in cohort.folds(0))
        require_memory(
            n_repeats * n_rows * _BYTES_FOR_A_PREDICTION,
            f"{n_repeats:,} repeats of {n_rows:,} predictions",
            "Ask for fewer repeats or permutations.",
        )
