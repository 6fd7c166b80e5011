"""Run jobs: survey all their data first, then hand out their folds in batches."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import TypeVar

from filelock import FileLock

from bcirun.sweeps.batch import Batch, run_batch
from bcirun.sweeps.executors.base import Executor, WorkerDied
from bcirun.sweeps.finish import MissingFolds, fail, finish
from bcirun.sweeps.listener import Listener
from bcirun.sweeps.outline import Survey, survey
from bcirun.sweeps.parts import read_parts, remove_parts
from bcirun.sweeps.records import Failure, Outline
from bcirun.sweeps.spec import Cohort, Spec
from bcirun.sweeps.store import Store, StoredJob, now

T = TypeVar("T")

_MOST_MODELS_IN_A_BATCH = 25
_BATCHES_FOR_A_WORKER = 24
"""Enough to share the work evenly and to show progress; few enough to cost nothing."""


class Execution:
    def __init__(self, specs: Sequence[Spec], executor: Executor, listener: Listener) -> None:
        self.specs, self.executor, self.listener = specs, executor, listener
        self.failures: dict[str, Failure] = {}
        self.outlines: dict[str, dict[Cohort, Outline]] = defaultdict(dict)
        self._families: dict[str, list[Spec]] = defaultdict(list)
        for spec in specs:
            self._families[spec.family].append(spec)
        self._started = now()

    def survey(self, fit_nothing: bool = False) -> None:
        """Load, filter and cut the data, and fill `outlines` and `failures`."""
        surveys = [
            Survey(family, cohort, fit_nothing)
            for family in self._families.values()
            for cohort in family[0].cohorts
        ]
        surveys.sort(key=lambda one: one.cohort)  # A subject's data is then still in memory.
        live = (one for one in surveys if any(spec.id not in self.failures for spec in one.specs))
        self.listener.progress("Preparing", 0, len(surveys))
        for count, (work, answer) in enumerate(self.executor.map(survey, live), 1):
            if isinstance(answer, Exception):
                answer = None, _all_failed(work.specs, answer)
            outline, failures = answer
            self.failures = failures | self.failures
            if outline is not None:
                self.outlines[work.specs[0].family][work.cohort] = outline
            self.listener.progress("Preparing", count, len(surveys))

    def drop(self, job_ids: Collection[str]) -> None:
        """Leave out jobs that the survey refused, rather than record them as failed."""
        self.specs = [spec for spec in self.specs if spec.id not in job_ids]
        for family in self._families.values():
            family[:] = [spec for spec in family if spec.id not in job_ids]
        self.failures = {key: self.failures[key] for key in self.failures.keys() - set(job_ids)}

    def train(self, store: Store, on_end: Callable[[StoredJob], None]) -> None:
        """Run the folds that are not on disk yet. `on_end` hears of each job as it ends."""

        def end(spec: Spec) -> None:
            self._write(spec, store)
            on_end(store.reread(spec.id))

        batches = list(self._batches())
        left = Counter(spec.id for batch in batches for spec in batch.specs)
        for spec in self.specs:
            if not left[spec.id]:
                end(spec)
        total, done = sum(len(batch.folds) * len(batch.specs) for batch in batches), 0
        self.listener.progress("Folds", done, total)
        for batch, answer in self._answers(batches):
            failures = _all_failed(batch.specs, answer) if isinstance(answer, Exception) else answer
            for spec in batch.specs:
                if spec.id in self.failures:
                    continue
                left[spec.id] -= 1
                if spec.id in failures:
                    self.failures[spec.id] = failures[spec.id]
                if spec.id in failures or not left[spec.id]:
                    end(spec)
            done += len(batch.folds) * len(batch.specs)
            self.listener.progress("Folds", done, total)

    def _batches(self) -> Iterator[Batch]:
        groups = [
            group
            for family in self._families.values()
            for group in _in_pieces(
                [s for s in family if s.id not in self.failures], _MOST_MODELS_IN_A_BATCH
            )
        ]
        n_shares = sum(len(group[0].cohorts) for group in groups)
        resumed = 0
        for group in groups:
            if group[0].settings.force:
                for spec in group:
                    remove_parts(spec)
            pieces = math.ceil(_BATCHES_FOR_A_WORKER * self.executor.size / n_shares)
            for cohort in group[0].cohorts:
                finished = {spec.id: set(read_parts(spec, cohort)) for spec in group}
                resumed += sum(map(len, finished.values()))
                folds = self.outlines[group[0].family][cohort].folds
                todo = [key for key in folds if any(key not in keys for keys in finished.values())]
                for piece in _in_pieces(todo, math.ceil(len(todo) / pieces)):
                    yield Batch(
                        group, cohort, piece, {job: keys for job, keys in finished.items() if keys}
                    )
        if resumed:
            self.listener.say(f"Resuming: {resumed} finished folds are skipped.")

    def _answers(
        self, batches: Sequence[Batch]
    ) -> Iterator[tuple[Batch, dict[str, Failure] | Exception]]:
        """Models whose batch killed its worker are tried again alone, so that only one fails."""
        alone = []
        for batch, answer in self.executor.map(run_batch, self._without_failed(batches)):
            if isinstance(answer, WorkerDied) and len(batch.specs) > 1:
                alone += [batch._replace(specs=[spec]) for spec in batch.specs]
            else:
                yield batch, answer
        yield from self.executor.map(run_batch, self._without_failed(alone))

    def _without_failed(self, batches: Sequence[Batch]) -> Iterator[Batch]:
        for batch in batches:
            if live := [spec for spec in batch.specs if spec.id not in self.failures]:
                yield batch._replace(specs=live)

    def _write(self, spec: Spec, store: Store) -> None:
        """Under a lock, as another command may be ending the same job."""
        job = store.job(spec.id)
        job.folder.mkdir(parents=True, exist_ok=True)
        with FileLock(store.root / "jobs" / ".lock"):
            was_done = store.reread(spec.id).status == "done"
            if was_done and not spec.settings.force:
                self.failures.pop(spec.id, None)
                remove_parts(spec)
                return
            if spec.id not in self.failures:
                try:
                    finish(job, spec, self.outlines[spec.family], self._started)
                    return
                except MissingFolds as error:
                    self.failures[spec.id] = Failure.of(error)
            if was_done:
                self.listener.say(
                    f"Job {spec.id} failed when run again, and keeps its earlier result: "
                    f"{self.failures[spec.id].message}"
                )
            else:
                fail(job, spec, self.failures[spec.id], self._started)


def _all_failed(specs: Sequence[Spec], error: Exception) -> dict[str, Failure]:
    return dict.fromkeys((spec.id for spec in specs), Failure.of(error))


def _in_pieces(items: Sequence[T], size: int) -> Iterator[Sequence[T]]:
    for start in range(0, len(items), max(size, 1)):
        yield items[start : start + size]
