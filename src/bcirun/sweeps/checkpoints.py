"""The finished folds of an unfinished job, in files that are written whole or not at all.

Each command writes to a folder of its own, so two that run the same job cannot disturb each other.
A command takes over the folds of those that have stopped.
"""

import secrets
import shutil
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from time import monotonic
from typing import Self

from filelock import FileLock, Timeout

from bcirun.config.job import Job
from bcirun.config.settings import Settings
from bcirun.core.files import digest_of
from bcirun.evaluation.evaluation import Subjects
from bcirun.evaluation.outcome import FoldResult
from bcirun.evaluation.plan import FoldPlan
from bcirun.evaluation.protocol import FoldKey
from bcirun.results.store import Store
from bcirun.sweeps.blobs import Damaged, read_blob, write_blob

_SECONDS_BETWEEN_WRITES = 2.0
_NOT_REUSABLE = ".changed"


class MissingFolds(Exception):
    """Checkpoints were removed or damaged after they were written."""


class CheckpointWriter:
    """Hundreds of quick folds share a file, and a slow fold is on disk as soon as it ends."""

    def __init__(self, subjects: Subjects, folds: Sequence[FoldKey]) -> None:
        self._prefix = _prefix(subjects, folds)
        self._waiting: dict[Job, list[FoldResult]] = defaultdict(list)
        self._written = monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._write()

    def add(self, job: Job, result: FoldResult) -> None:
        self._waiting[job].append(result)
        if monotonic() - self._written > _SECONDS_BETWEEN_WRITES:
            self._write()

    def _write(self) -> None:
        while self._waiting:
            job, results = self._waiting.popitem()
            suffix = _NOT_REUSABLE if job.inputs.changed() else ""
            write_blob(_folder(job) / f"{self._prefix}{secrets.token_hex(4)}{suffix}", results)
        self._written = monotonic()


@contextmanager
def running(settings: Settings) -> Iterator[None]:
    """Hold a lock that keeps other commands from taking these folds. A kill releases it too."""
    lock = _lock(settings.output_dir, settings.command_id)
    try:
        with lock:
            yield
    finally:
        Path(lock.lock_file).unlink(missing_ok=True)


def take_over_checkpoints(job: Job) -> None:
    """Take the finished folds of commands that have stopped. With `force`, discard them."""
    for folder in _abandoned_folders(job):
        for path in [] if job.settings.force else list(folder.glob("[!.]*")):
            if path.suffix != _NOT_REUSABLE:
                _folder(job).mkdir(exist_ok=True)
                with suppress(FileNotFoundError):  # A third command was quicker.
                    path.rename(_folder(job) / path.name)
        shutil.rmtree(folder, ignore_errors=True)


def read_checkpoints(
    job: Job, subjects: Subjects, batch: Sequence[FoldKey] = ()
) -> dict[FoldKey, FoldResult]:
    """The finished folds of a cohort, or of one batch. A damaged file counts as missing."""
    results: dict[FoldKey, FoldResult] = {}
    for path in _folder(job).glob(f"{_prefix(subjects, batch)}*"):
        with suppress(Damaged, FileNotFoundError):
            results |= {result.key: result for result in read_blob(path)}
    return results


def finished_folds(job: Job, plan: FoldPlan) -> list[FoldResult]:
    """All of a cohort's folds, in order."""
    found = read_checkpoints(job, plan.subjects)
    if not found.keys() >= set(plan.folds):
        raise MissingFolds(
            f"Some folds are gone from {_folder(job).parent}. Run the command again."
        )
    return [found[key] for key in plan.folds]


def remove_checkpoints(job: Job) -> None:
    for folder in (_folder(job), *_abandoned_folders(job)):
        shutil.rmtree(folder, ignore_errors=True)
    with suppress(OSError):  # Another command is still at work on the job.
        _folder(job).parent.rmdir()


def _abandoned_folders(job: Job) -> Iterator[Path]:
    for folder in list(_folder(job).parent.glob("*")):
        if folder != _folder(job):
            lock = _lock(job.settings.output_dir, folder.name)
            try:
                with lock.acquire(timeout=0):
                    pass
            except Timeout:
                continue
            Path(lock.lock_file).unlink(missing_ok=True)
            yield folder


def _lock(output_dir: Path, command_id: str) -> FileLock:
    folder = output_dir / "cache" / "locks"
    folder.mkdir(parents=True, exist_ok=True)
    return FileLock(folder / f"command-{command_id}")


def _folder(job: Job) -> Path:
    return Store(job.settings.output_dir).job(job.id).folder / "parts" / job.settings.command_id


def _prefix(subjects: Subjects, batch: Sequence[FoldKey] = ()) -> str:
    return f"{digest_of(subjects)[:12]}-" + (f"{digest_of(batch)[:8]}-" if batch else "")
