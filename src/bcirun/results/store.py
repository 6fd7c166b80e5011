"""The result folder. Nothing in it names its own path, so it can be moved."""

import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self
from urllib.parse import unquote

from filelock import FileLock

from bcirun.core.errors import UserError, suggest
from bcirun.core.files import (
    digest_of,
    digest_of_file,
    replacing,
    safe_name,
    write_json,
    write_text,
)
from bcirun.core.notices import losses
from bcirun.core.spelling import as_yaml

if TYPE_CHECKING:
    import pandas as pd

    from bcirun.evaluation.comparisons import UnitScores
    from bcirun.evaluation.outcome import Outcome
    from bcirun.evaluation.scoring import Scoring

FORMAT_VERSION = 1
SWEEP_FILES = ("report.html", "summary.csv", "results.csv", "audit.csv", "audit_subjects.csv")
_JOB_FILES = ("config.yaml", "predictions.parquet", "notes.json")
_KEYS: dict[str, dict[str, type]] = {
    "failed": {"error": str, "versions": dict, "data": dict},
    "done": {
        "classes": list, "leaks": list, "notices": list, "continuous": bool, "n_folds": int,
        "dropped": dict, "cost": dict, "sizes": dict, "started": str, "finished": str,
    },
}  # fmt: skip
"""What job.json has always held. A job that is done has both sets."""

PUBLISHED, STRICT = "published", "strict"
"""The two variants of an experiment that have a meaning of their own."""
READING = "reading"
"""The variant of the jobs that `readings=` adds."""
MASK = "mask"
"""The `check` of the jobs that `masks=` adds, and the key of their config that holds the mask."""

DataKind = Literal["original", "stand-in", "simulated", "user"]


class DamagedFile(UserError):
    """A file of ours is not as it was written."""


@dataclass(frozen=True)
class StoredJob:
    """A job's folder. job.json is written last, so a job without one is not finished."""

    folder: Path

    @property
    def id(self) -> str:
        return self.folder.name

    @property
    def status(self) -> Literal["done", "failed"] | None:
        """None if it has not ended, or if its files are no longer whole."""
        # A cached property would not do: None must not be kept, as the job may still end.
        if "_status" not in vars(self) and (self.folder / "job.json").exists():
            if self.damaged_file():  # Another command may be replacing the files right now.
                with suppress(OSError), jobs_lock(self.folder):
                    vars(self).pop("record", None)
                if self.damaged_file():
                    return None
            vars(self)["_status"] = self.record["status"]  # Hashing its files once is enough.
        return vars(self).get("_status")

    @property
    def is_reusable(self) -> bool:
        """Whether it is done, and was computed from exactly the inputs that its id stands for."""
        return self.status == "done" and self.record.get("reusable", True)

    def damaged_file(self) -> str | None:
        """The name of a file that is missing, or is not as it was written."""
        name = "job.json"
        try:
            record = self.record
            if record["status"] == "failed":
                return None
            for name, size in record["sizes"].items():
                if (self.folder / name).stat().st_size != size:
                    return name
            for name, digest in record.get("sha256", {}).items():
                # The log is no part of the result, and may be deleted.
                if (path := self.folder / name).exists() and digest_of_file(path) != digest:
                    return name
            if "sha256" not in record:  # An earlier release stored no hashes, so try to read it.
                readers = (self.config, self.predictions, self.notes)
                for name, read in zip(_JOB_FILES, readers, strict=True):  # noqa: B007
                    read()
        except (DamagedFile, OSError):
            return name
        return None

    @cached_property
    def record(self) -> dict[str, Any]:
        path = self.folder / "job.json"
        record = _read_versioned(path)
        with _reading(path):
            for name, kind in (_KEYS["failed"] | _KEYS[record["status"]]).items():
                if not isinstance(record[name], kind):
                    raise TypeError(f"{name} is no {kind.__name__}")
        return record

    def config(self) -> dict[str, Any]:
        import yaml

        with _reading(self.folder / "config.yaml") as path:
            text = path.read_text(encoding="utf-8")
            return dict(yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)))

    def notes(self) -> list[dict[str, Any]]:
        """For each cohort: its `subjects`, `curves` and `tuned` values, its fold statistics under
        `tallies`, and its figure data under `exhibits`.
        """
        with _reading(self.folder / "notes.json") as path:
            return list(json.loads(path.read_bytes()))

    def predictions(self) -> "pd.DataFrame":
        import pyarrow.parquet as pq

        with _reading(self.folder / "predictions.parquet") as path, path.open("rb") as file:
            return pq.ParquetFile(file).read(use_threads=False).to_pandas(use_threads=False)

    @cached_property
    def scoring(self) -> "Scoring":
        from bcirun.evaluation.scoring import score_job

        return score_job(self.predictions(), self.record)

    @property
    def aliases(self) -> dict[str, str]:
        """Each subject whose recordings are those of an earlier one, with the earlier name."""
        people = self.record.get("same_people", ())
        return {alias: first for first, *others in people for alias in others}

    def unit_scores(self, by_subject: bool) -> "UnitScores":
        """For a paired test against another job. A person under two names counts once."""
        from bcirun.evaluation.comparisons import UnitScores
        from bcirun.evaluation.target import TraceTarget

        rows = self.predictions()
        rows = rows[~rows["subject"].isin(list(self.aliases))]
        if isinstance(target := self.scoring.target, TraceTarget):
            return UnitScores.of_traces(rows, target, by_subject)
        return UnitScores.of(rows, self.record["continuous"], by_subject)

    def write_outcome(
        self, outcome: "Outcome", config: dict[str, Any], provenance: dict[str, Any]
    ) -> None:
        with replacing(self.folder / "predictions.parquet") as draft, draft.open("wb") as file:
            outcome.predictions.to_parquet(file, index=False)
        write_json(self.folder / "notes.json", outcome.notes, indent=None)
        record = outcome.record
        log = (
            f"{record['n_folds']} folds in {record['seconds']:.1f} s; "
            f"{record['purged']} training rows purged.",
            *losses(record["dropped"]),
            *record["notices"],
        )
        self.write_record(record | provenance, config, "\n".join(log) + "\n")

    def write_record(self, record: dict[str, Any], config: dict[str, Any], log: str) -> None:
        write_text(self.folder / "config.yaml", as_yaml(config))
        write_text(self.folder / "log.txt", log)
        header: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "job": self.id,
            "finished": now(),
        }
        if record["status"] == "done":
            header["sizes"] = {name: (self.folder / name).stat().st_size for name in _JOB_FILES}
            names = (*_JOB_FILES, "log.txt")
            header["sha256"] = {name: digest_of_file(self.folder / name) for name in names}
        _write_checked(self.folder / "job.json", header | record)


@dataclass(frozen=True, kw_only=True)
class JobLabels:
    """What sweep.json says of a job. Another sweep may hold the same job under other labels."""

    job: str
    experiment: str
    variant: str
    budget: str
    data_kind: DataKind
    choices: dict[str, str]
    changes: dict[str, Any]
    overrides: str
    seed: int
    paper: str = ""
    claim: dict[str, Any] | None = None
    """`accuracy`, the `table` that it comes from, and whatever else the paper gives there."""
    comparable: bool = False
    check: str = ""
    """Empty, unless an audit added the job as a rung or a control."""
    reading: dict[str, str] = field(default_factory=dict)
    """Under `readings=`, its answer to each question that the paper leaves open."""
    reading_group: str = ""
    """The same for a published job and its other readings."""


@dataclass(kw_only=True)
class Sweep:
    folder: Path
    id: str
    """A digest of its name and its entries."""
    command: str
    entries: list[JobLabels]
    papers: dict[str, dict[str, str]] = field(default_factory=dict)
    """The `title` and `authors` of each paper that an entry names."""
    absent: dict[str, str] = field(default_factory=dict)
    """Each paper that was left out because its data is missing, with how to get it."""
    audit: dict[str, Any] | None = None
    reference: str | None = None
    """The variant or option that the other jobs are tested against."""
    status: Literal["running", "done", "failed", "interrupted"] = "running"
    date: str = field(default_factory=lambda: now())

    @classmethod
    def read(cls, folder: Path) -> Self:
        record = _read_versioned(folder / "sweep.json")
        with _reading(folder / "sweep.json"):
            del record["format_version"]
            if not record.pop("checksum", None):  # An earlier release wrote it.
                from pydantic import TypeAdapter

                TypeAdapter(cls).validate_python(record | {"folder": folder})
            entries = [JobLabels(**entry) for entry in record.pop("entries")]
            return cls(folder=folder, entries=entries, **record)

    def write(self) -> None:
        names = ("id", "command", "date", "status", "papers", "absent", "audit", "reference")
        record = {name: getattr(self, name) for name in names}
        entries = [vars(entry) for entry in self.entries]
        _write_checked(
            self.folder / "sweep.json",
            {"format_version": FORMAT_VERSION, **record, "entries": entries},
        )

    @property
    def name(self) -> str:
        return unquote(self.folder.name)

    @cached_property
    def store(self) -> "Store":
        return Store(self.folder.parents[1])

    def ended(self) -> Iterator[tuple[JobLabels, StoredJob]]:
        """The entries whose jobs are done or have failed."""
        for entry in self.entries:
            if (job := self.store.job(entry.job)).status:
                yield entry, job


class Store:
    def __init__(self, root: Path) -> None:
        self.root = root
        self._jobs: dict[str, StoredJob] = {}

    def job(self, job_id: str) -> StoredJob:
        """The same object each time, so that its predictions are scored once."""
        return self._jobs.setdefault(job_id, StoredJob(self.root / "jobs" / job_id))

    def reread(self, job_id: str) -> StoredJob:
        self._jobs.pop(job_id, None)
        return self.job(job_id)

    def sweep_folder(self, name: str) -> Path:
        return self.root / "sweeps" / safe_name(name)

    def sweep_folders(self) -> list[Path]:
        """Oldest first."""
        records = (self.root / "sweeps").glob("*/sweep.json")
        return [path.parent for path in sorted(records, key=_date_of)]

    def find(self, name: str) -> Sweep:
        """A sweep of this store by its name, or of any store by its folder."""
        for folder in (self.sweep_folder(name), Path(name).expanduser().resolve()):
            if (folder / "sweep.json").is_file():
                return Sweep.read(folder)
        known = [unquote(folder.name) for folder in self.sweep_folders()]
        raise UserError(f"{self.root} has no sweep called {name}. {suggest(name, known)}")

    def require_writable(self) -> None:
        try:
            self.root.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=self.root) as probe:
                probe.write(b"bci-run")
        except OSError as error:
            raise UserError(
                f"output_dir={self.root} cannot be written to: {error.strerror}. Choose another."
            ) from None


def sweep_lock(folder: Path) -> FileLock:
    """Held while a command works on the sweep."""
    locks = folder.parent / ".locks"
    locks.mkdir(parents=True, exist_ok=True)
    return FileLock(locks / folder.name)


def jobs_lock(job_folder: Path) -> FileLock:
    """Held while the files of any job in the store are replaced."""
    return FileLock(job_folder.parent / ".lock", is_singleton=True)


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


def _date_of(path: Path) -> str:
    try:
        return str(json.loads(path.read_bytes())["date"])
    except (OSError, ValueError, KeyError, TypeError):
        # If the latest sweep is damaged, an earlier one must not be taken for it.
        return datetime.fromtimestamp(path.stat().st_mtime, UTC).isoformat()


@contextmanager
def _reading(path: Path) -> Iterator[Path]:
    try:
        yield path
    except (MemoryError, PermissionError):
        raise
    except Exception as error:  # Damaged bytes can make a parser fail in any way.
        cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0][:100]}"
        raise DamagedFile(
            f"{path} is missing or damaged ({cause}). Copy the result folder again, or run the "
            "command that made it once more."
        ) from None


def _write_checked(path: Path, record: dict[str, Any]) -> None:
    """The checksum shows damage that leaves the JSON valid, such as a changed digit."""
    write_json(path, record | {"checksum": _checksum(record)})


def _checksum(record: dict[str, Any]) -> str:
    return digest_of({name: record[name] for name in record if name != "checksum"})[:16]


def _read_versioned(path: Path) -> dict[str, Any]:
    with _reading(path):
        record = dict(json.loads(path.read_bytes()))
        if record["format_version"] <= FORMAT_VERSION:
            if "checksum" in record and record["checksum"] != _checksum(record):
                raise ValueError("its content does not match its checksum")
            return record
    raise UserError(
        f"{path} has format version {record['format_version']}, and this bci-run reads up to "
        f"{FORMAT_VERSION}. Upgrade bci-run."
    )
