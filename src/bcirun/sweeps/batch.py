"""A worker's share of a sweep: some folds, for one or more models that share their steps."""

from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from bcirun.config.job import Job
from bcirun.core.adapters import Classifier
from bcirun.core.errors import collecting_warnings
from bcirun.evaluation.cohort import prepare_cohort
from bcirun.evaluation.engine import fit_and_predict, prepare_fold
from bcirun.evaluation.evaluation import Subjects
from bcirun.evaluation.protocol import FoldKey
from bcirun.sweeps.checkpoints import CheckpointWriter, read_checkpoints
from bcirun.sweeps.evaluations import evaluation_of
from bcirun.sweeps.failure import Failure, all_failed
from bcirun.sweeps.worker import working


class Batch(NamedTuple):
    jobs: Sequence[Job]
    subjects: Subjects
    folds: Sequence[FoldKey]
    finished: Mapping[str, Collection[FoldKey]]
    """The folds that an earlier command left on disk, by job."""


def run_batch(batch: Batch) -> dict[str, Failure]:
    """Write the folds' results to disk, and give the jobs that failed."""
    failures: dict[str, Failure] = {}
    try:
        with working(batch.jobs), CheckpointWriter(batch.subjects, batch.folds) as checkpoints:
            _run(batch, checkpoints, failures)
    except Exception as error:
        return all_failed(batch.jobs, error) | failures
    return failures


def _run(batch: Batch, checkpoints: CheckpointWriter, failures: dict[str, Failure]) -> None:
    with collecting_warnings():  # These were already shown when the data was surveyed.
        cohort = prepare_cohort(evaluation_of(batch.jobs[0]), batch.subjects)
        other_models = {job.id: Classifier(job.build("model")) for job in batch.jobs[1:]}
    # A worker that died, or ran out of time, may have done a part of this very batch.
    finished = {
        job.id: {
            *batch.finished.get(job.id, ()),
            *read_checkpoints(job, batch.subjects, batch.folds),
        }
        for job in batch.jobs
    }
    folds_of = lru_cache(maxsize=1)(cohort.folds)
    for repeat, number in batch.folds:
        waiting = [
            job
            for job in batch.jobs
            if job.id not in failures and (repeat, number) not in finished[job.id]
        ]
        if not waiting:
            continue
        prepared = prepare_fold(cohort, folds_of(repeat)[number])
        for job in waiting:
            try:
                model = other_models.get(job.id, prepared.model)
                result = fit_and_predict(prepared, model, in_sweep=True)
            except Exception as error:
                failures[job.id] = Failure.of(error)
            else:
                checkpoints.add(job, result)
        del prepared  # Otherwise two folds of signal would be in memory at once.
