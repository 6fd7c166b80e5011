"""The finished folds of an unfinished job, in files that are written whole or not at all."""

import secrets
import shutil
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from time import monotonic
from typing import Self

from bcirun.config.job import Job
from bcirun.core.files import digest_of
from bcirun.evaluation.evaluation import Subjects
from bcirun.evaluation.outcome import FoldResult
from bcirun.evaluation.plan import FoldPlan
from bcirun.evaluation.protocol import FoldKey
from bcirun.results.store import Store
from bcirun.sweeps.blobs import Damaged, read_blob, write_blob

_SECONDS_AT_RISK = 2.0


class MissingFolds(Exception):
    """Checkpoints were removed or damaged after they were written."""


class CheckpointWriter:
    """Hundreds of quick folds share a file, and a slow fold is on disk as soon as it ends."""

    def __init__(self, subjects: Subjects) -> None:
        self._subjects = subjects
        self._waiting: dict[Path, list[FoldResult]] = defaultdict(list)
        self._written = monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._write()

    def add(self, job: Job, result: FoldResult) -> None:
        self._waiting[_folder(job)].append(result)
        if monotonic() - self._written > _SECONDS_AT_RISK:
            self._write()

    def _write(self) -> None:
        while self._waiting:
            folder, results = self._waiting.popitem()
            write_blob(folder / f"{_prefix(self._subjects)}{secrets.token_hex(4)}", results)
        self._written = monotonic()


def read_checkpoints(job: Job, subjects: Subjects) -> dict[FoldKey, FoldResult]:
    """A damaged file counts as missing, so its folds are run again."""
    results: dict[FoldKey, FoldResult] = {}
    for path in _folder(job).glob(f"{_prefix(subjects)}*"):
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
    shutil.rmtree(_folder(job), ignore_errors=True)


def _folder(job: Job) -> Path:
    return Store(job.settings.output_dir).job(job.id).folder / "parts"


def _prefix(subjects: Subjects) -> str:
    return f"{digest_of(subjects)[:12]}-"
