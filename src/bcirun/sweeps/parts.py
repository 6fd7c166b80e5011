"""The finished folds of an unfinished job, in files that are written whole or not at all."""

import secrets
import shutil
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from time import monotonic
from typing import Self

from bcirun.files import digest_of
from bcirun.sweeps.blobs import Damaged, read_blob, write_blob
from bcirun.sweeps.records import FoldKey, FoldResult
from bcirun.sweeps.spec import Cohort, Spec
from bcirun.sweeps.store import Store

_SECONDS_AT_RISK = 2.0


class PartWriter:
    """Hundreds of quick folds share a file, and a slow fold is on disk as soon as it ends."""

    def __init__(self, cohort: Cohort) -> None:
        self._cohort = cohort
        self._waiting: dict[Path, list[FoldResult]] = defaultdict(list)
        self._written = monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._write()

    def add(self, spec: Spec, result: FoldResult) -> None:
        self._waiting[_folder(spec)].append(result)
        if monotonic() - self._written > _SECONDS_AT_RISK:
            self._write()

    def _write(self) -> None:
        while self._waiting:
            folder, results = self._waiting.popitem()
            write_blob(folder / f"{_prefix(self._cohort)}{secrets.token_hex(4)}", results)
        self._written = monotonic()


def read_parts(spec: Spec, cohort: Cohort) -> dict[FoldKey, FoldResult]:
    """A damaged file counts as missing, so its folds are run again."""
    results: dict[FoldKey, FoldResult] = {}
    for path in _folder(spec).glob(f"{_prefix(cohort)}*"):
        with suppress(Damaged, FileNotFoundError):
            results |= {result.key: result for result in read_blob(path)}
    return results


def remove_parts(spec: Spec) -> None:
    shutil.rmtree(_folder(spec), ignore_errors=True)


def _folder(spec: Spec) -> Path:
    return Store(spec.settings.output_dir).job(spec.id).folder / "parts"


def _prefix(cohort: Cohort) -> str:
    return f"{digest_of(cohort)[:12]}-"
