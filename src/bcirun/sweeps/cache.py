"""Compute a thing once: keep it on disk under a size cap, and the latest few in memory."""

import os
import shutil
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import lru_cache
from pathlib import Path
from time import perf_counter
from typing import Any, TypeVar

from filelock import FileLock

from bcirun.core.errors import collecting_warnings, notify
from bcirun.core.files import write_text
from bcirun.sweeps.blobs import Damaged, read_blob, write_blob

T = TypeVar("T")

STAGES = ("digests", "recordings", "filtered", "features", "prefitted", "folds")

_MEMORY_BYTES = 64 << 20
_MEMORY_ENTRIES = 64


class DiskCache:
    def __init__(self, folder: Path, max_bytes: float) -> None:
        self.folder, self.max_bytes = folder, max_bytes
        self._recent: dict[Path, tuple[Any, int]] = {}
        self._bytes_on_disk: int | None = None

    def remember(
        self,
        stage: str,
        key: str,
        compute: Callable[[], T],
        min_seconds: float = 0,
        is_valid: Callable[[], bool] = lambda: True,
    ) -> T:
        """The cached value, or else the computed one. Its warnings are given each time.

        Work that took less than `min_seconds` seconds is kept in memory alone. `is_valid` is asked
        after the work, and tells whether it still matches its key.
        """
        path = self.folder / stage / key
        if path in self._recent:
            entry, size = self._recent.pop(path)
        else:
            with ExitStack() as held:
                if not min_seconds:  # Other workers wait for it, rather than compute it too.
                    held.enter_context(self._lock(stage, key))
                entry = self._read(path) or self._compute(path, compute, min_seconds, is_valid)
            size = _array_bytes(entry)
        if is_valid():
            self._keep(path, entry, size)
        value, warnings = entry
        for message in warnings:
            notify(message)
        return value

    def generation(self, key: str) -> str:
        """A mark to put in the keys of all the work on some data. It is empty until `renew`."""
        try:
            return (self.folder / "generations" / key).read_text("ascii", errors="replace")
        except FileNotFoundError:
            return ""

    def renew(self, key: str, generation: str) -> None:
        """Make sure that no later command uses what was computed from this data before."""
        if self.generation(key) != generation:
            write_text(self.folder / "generations" / key, generation)

    def usage(self) -> dict[str, tuple[int, int]]:
        """The number of entries and of bytes in each stage."""
        counts, sizes = Counter[str](), Counter[str]()
        for path, status in self._entries():
            counts[path.parent.name] += 1
            sizes[path.parent.name] += status.st_size
        return {stage: (counts[stage], sizes[stage]) for stage in STAGES}

    def clear(self) -> None:
        self.release_memory()
        for stage in STAGES:
            shutil.rmtree(self.folder / stage, ignore_errors=True)

    def release_memory(self) -> None:
        self._recent.clear()

    def trim(self) -> None:
        """Delete the entries that were used longest ago, until the rest fit."""
        entries = sorted(self._entries(), key=lambda entry: entry[1].st_mtime)
        self._bytes_on_disk = sum(status.st_size for _, status in entries)
        for path, status in entries:
            if self._bytes_on_disk <= self.max_bytes:
                break
            path.unlink(missing_ok=True)
            self._bytes_on_disk -= status.st_size

    def _lock(self, stage: str, key: str) -> FileLock:
        (self.folder / "locks").mkdir(parents=True, exist_ok=True)
        return FileLock(self.folder / "locks" / f"{stage}-{key[:2]}")

    def _read(self, path: Path) -> Any:
        with suppress(OSError, Damaged):
            entry = read_blob(path)
            os.utime(path)
            return entry
        return None

    def _compute(
        self,
        path: Path,
        compute: Callable[[], Any],
        min_seconds: float,
        is_valid: Callable[[], bool],
    ) -> Any:
        began = perf_counter()
        with collecting_warnings() as warnings:
            value = compute()
        entry = (value, list(dict.fromkeys(warnings)))
        is_slow = perf_counter() - began >= min_seconds
        if is_slow and _array_bytes(value) < self.max_bytes / 2 and is_valid():
            with suppress(OSError):  # A full disk only makes the next use slower.
                write_blob(path, entry)
                if self._bytes_on_disk is not None:
                    self._bytes_on_disk += path.stat().st_size
                if self._bytes_on_disk is None or self._bytes_on_disk > self.max_bytes:
                    self.trim()
        return entry

    def _keep(self, path: Path, entry: Any, size: int) -> None:
        if size > _MEMORY_BYTES:
            return
        self._recent[path] = (entry, size)
        while (
            len(self._recent) > _MEMORY_ENTRIES
            or sum(size for _, size in self._recent.values()) > _MEMORY_BYTES
        ):
            del self._recent[next(iter(self._recent))]

    def _entries(self) -> Iterator[tuple[Path, os.stat_result]]:
        for stage in STAGES:
            for path in (self.folder / stage).glob("*"):
                with suppress(FileNotFoundError):
                    yield path, path.stat()


@lru_cache(maxsize=1)
def open_cache(output_dir: Path, max_gb: float) -> DiskCache:
    """One for the whole process, so that batch after batch finds its input in memory."""
    return DiskCache(output_dir / "cache", max_gb * 1e9)


def _array_bytes(value: Any) -> int:
    """The size of the signals and samples in a value."""
    if isinstance(value, list | tuple):
        return sum(map(_array_bytes, value))
    return sum(getattr(getattr(value, name, None), "nbytes", 0) for name in ("x", "signal", "rows"))
