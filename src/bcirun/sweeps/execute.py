"""Run jobs: survey all their data first, then hand out their folds in batches."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import nullcontext
from typing import Any, TypeVar

from bcirun.config.code import versions
from bcirun.config.inputs import MAX_FILES_IN_A_FOLDER
from bcirun.config.job import Job
from bcirun.core.errors import UserError, listing
from bcirun.evaluation.evaluation import Subjects
from bcirun.evaluation.outcome import Outcome, combine
from bcirun.evaluation.plan import FoldPlan, with_common_classes
from bcirun.results.store import Store, StoredJob, jobs_lock, now
from bcirun.sweeps.batch import Batch, run_batch
from bcirun.sweeps.checkpoints import (
    MissingFolds,
    finished_folds,
    read_checkpoints,
    remove_checkpoints,
    running,
    take_over_checkpoints,
)
from bcirun.sweeps.executors.base import Executor, WorkerDied
from bcirun.sweeps.failure import Failure, all_failed
from bcirun.sweeps.listener import Listener
from bcirun.sweeps.survey import Survey, run_survey

T = TypeVar("T")
Work = TypeVar("Work", Survey, Batch)

_MAX_MODELS_IN_A_BATCH = 25
_BATCHES_FOR_A_WORKER = 24
"""Enough to share the work evenly and to show progress; few enough to cost nothing."""


class Execution:
    """One run of some jobs. Call `survey`, and then `train`."""

    def __init__(self, jobs: Sequence[Job], executor: Executor, listener: Listener) -> None:
        self.jobs, self.executor, self.listener = jobs, executor, listener
        self.failures: dict[str, Failure] = {}
        self.plans: dict[str, dict[Subjects, FoldPlan]] = defaultdict(dict)
        self._families: dict[str, list[Job]] = defaultdict(list)
        for job in jobs:
            self._families[job.family].append(job)
        self._started = now()

    def survey(self, fit: bool = True) -> None:
        """Load, filter and cut the data, and fill `plans` and `failures`."""
        surveys = [
            Survey(family, subjects, fit)
            for family in self._families.values()
            for subjects in family[0].cohorts
        ]
        # In this order, the next survey finds the subject's data still in memory.
        surveys.sort(key=lambda survey: survey.subjects)
        self.listener.progress("Preparing", 0, len(surveys))
        for count, (survey, answer) in enumerate(self._answers(run_survey, surveys), 1):
            if isinstance(answer, Exception):
                answer = None, all_failed(survey.jobs, answer)
            plan, failures = answer
            self.failures = failures | self.failures
            if plan is not None:
                self.plans[survey.jobs[0].family][survey.subjects] = plan
            self.listener.progress("Preparing", min(count, len(surveys)), len(surveys))
        for family, plans in self.plans.items():
            try:
                with_common_classes(list(plans.values()))
            except UserError as error:
                self.failures = all_failed(self._families[family], error) | self.failures

    def drop(self, job_ids: Collection[str]) -> None:
        """Leave out jobs that the survey refused, rather than record them as failed."""
        self.jobs = [job for job in self.jobs if job.id not in job_ids]
        for family in self._families.values():
            family[:] = [job for job in family if job.id not in job_ids]
        self.failures = {key: self.failures[key] for key in self.failures.keys() - set(job_ids)}

    def train(self, store: Store, on_end: Callable[[StoredJob], None]) -> None:
        """Run the folds that are not on disk yet. `on_end` is called as each job ends."""
        with running(self.jobs[0].settings) if self.jobs else nullcontext():
            self._train(store, on_end)

    def _train(self, store: Store, on_end: Callable[[StoredJob], None]) -> None:
        def end(job: Job) -> None:
            self._write(job, store)
            on_end(store.reread(job.id))

        batches = list(self._batches())
        batches_left = Counter(job.id for batch in batches for job in batch.jobs)
        for job in self.jobs:
            if not batches_left[job.id]:
                end(job)
        total, done = sum(len(batch.folds) * len(batch.jobs) for batch in batches), 0
        self.listener.progress("Folds", done, total)
        for batch, answer in self._answers(run_batch, batches):
            failures = all_failed(batch.jobs, answer) if isinstance(answer, Exception) else answer
            for job in batch.jobs:
                if job.id in self.failures:
                    continue
                batches_left[job.id] -= 1
                if job.id in failures:
                    self.failures[job.id] = failures[job.id]
                if job.id in failures or not batches_left[job.id]:
                    end(job)
            done += len(batch.folds) * len(batch.jobs)
            self.listener.progress("Folds", done, total)

    def _batches(self) -> Iterator[Batch]:
        groups = [
            group
            for family in self._families.values()
            for group in _in_pieces(
                [job for job in family if job.id not in self.failures], _MAX_MODELS_IN_A_BATCH
            )
        ]
        n_cohorts = sum(len(group[0].cohorts) for group in groups)
        resumed = 0
        for group in groups:
            for job in group:
                take_over_checkpoints(job)
            pieces = math.ceil(_BATCHES_FOR_A_WORKER * self.executor.size / n_cohorts)
            for subjects in group[0].cohorts:
                finished = {job.id: set(read_checkpoints(job, subjects)) for job in group}
                resumed += sum(map(len, finished.values()))
                folds = self.plans[group[0].family][subjects].folds
                todo = [key for key in folds if any(key not in keys for keys in finished.values())]
                for piece in _in_pieces(todo, math.ceil(len(todo) / pieces)):
                    yield Batch(
                        group,
                        subjects,
                        piece,
                        {job_id: keys for job_id, keys in finished.items() if keys},
                    )
        if resumed:
            self.listener.say(f"Resuming: {resumed} finished folds are skipped.")

    def _answers(
        self, function: Callable[[Work], T], items: Sequence[Work]
    ) -> Iterator[tuple[Work, T | Exception]]:
        """Run the items on the executor, and yield each with its answer.

        If a worker dies, the item's jobs are tried again one by one, so that only the cause fails.
        """
        waiting, suspects = deque(items), set[str]()

        def without_failed_jobs() -> Iterator[Work]:
            while waiting:
                item = waiting.popleft()
                jobs = [job for job in item.jobs if job.id not in self.failures]
                if len(jobs) > 1 and any(job.id in suspects for job in jobs):
                    waiting.extendleft(item._replace(jobs=[job]) for job in reversed(jobs))
                elif jobs:
                    yield item._replace(jobs=jobs)

        while waiting:
            for item, answer in self.executor.map(function, without_failed_jobs()):
                if isinstance(answer, WorkerDied) and len(item.jobs) > 1:
                    suspects.update(job.id for job in item.jobs)
                    waiting.appendleft(item)
                else:
                    yield item, answer

    def _write(self, job: Job, store: Store) -> None:
        """Store the job's result or failure. Another command may be storing the same job."""
        stored = store.job(job.id)
        stored.folder.mkdir(parents=True, exist_ok=True)
        with jobs_lock(stored.folder):
            was_done = store.reread(job.id).is_reusable
            if was_done and not job.settings.force:
                self.failures.pop(job.id, None)
                remove_checkpoints(job)
                return
            if job.id not in self.failures:
                try:
                    outcome = self._outcome(job)
                except MissingFolds as error:
                    self.failures[job.id] = Failure.of(error)
                else:
                    stored.write_outcome(outcome, job.config, self._provenance(job))
                    remove_checkpoints(job)
                    return
            failure = self.failures[job.id]
            if was_done:
                self.listener.say(
                    f"Job {job.id} failed when run again, and keeps its earlier result: "
                    f"{failure.message}"
                )
            else:  # Its finished folds stay, for the next try.
                record = {"status": "failed", "error": failure.message, "refused": failure.refused}
                stored.write_record(record | self._provenance(job), job.config, failure.traceback)

    def _outcome(self, job: Job) -> Outcome:
        plans = [self.plans[job.family][subjects] for subjects in job.cohorts]
        outcome = combine(plans, [finished_folds(job, plan) for plan in plans])
        for folder in sorted(job.inputs.unchecked):
            outcome.record["notices"].append(
                f"Warning: A change in the folder {folder} goes unnoticed, as it has over "
                f"{MAX_FILES_IN_A_FOLDER} files or holds output_dir. After one, use force=true."
            )
        if changed := job.inputs.changed():
            outcome.record["reusable"] = False
            outcome.record["notices"].append(
                f"Warning: {listing(path.name for path in changed)} changed while the job ran, so "
                "its result may come from either version. It will not be reused."
            )
        return outcome

    def _provenance(self, job: Job) -> dict[str, Any]:
        shown = ("data_dir", "workers", "threads", "device", "executor")
        return {
            "started": self._started,
            "versions": versions(),
            "data": {name: sha for files in job.data.values() for name, sha in files.items()},
            "code": job.inputs.modules,
            "files": job.inputs.files,
            "settings": {name: getattr(job.settings, name) for name in shown},
        }


def _in_pieces(items: Sequence[T], size: int) -> Iterator[Sequence[T]]:
    for start in range(0, len(items), max(size, 1)):
        yield items[start : start + size]
