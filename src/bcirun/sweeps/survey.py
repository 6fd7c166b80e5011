"""Prepare a cohort's data and find what cannot work, before anything is trained."""

from collections.abc import Sequence
from typing import NamedTuple

from bcirun.config.job import Job
from bcirun.core.adapters import Classifier
from bcirun.core.errors import collecting_warnings
from bcirun.evaluation.cohort import prepare_cohort
from bcirun.evaluation.evaluation import Subjects
from bcirun.evaluation.plan import FoldPlan, example_input, plan_folds
from bcirun.sweeps.evaluations import evaluation_of
from bcirun.sweeps.failure import Failure, all_failed
from bcirun.sweeps.worker import working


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
