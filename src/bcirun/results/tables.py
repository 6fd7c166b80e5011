"""summary.csv, results.csv and audit.csv."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from bcirun.core.files import write_csv
from bcirun.evaluation.target import ClassTarget, TraceTarget
from bcirun.results.store import JobLabels, StoredJob, Sweep

if TYPE_CHECKING:
    from bcirun.evaluation.outcome import Outcome

COST_COLUMNS = ("parameters", "bytes", "decision_ms", "feature_share", "macs", "acs", "spike_rate")
SUMMARY_COLUMNS = (
    "job", "experiment", "variant", "budget", "dataset", "data_kind", "task", "preprocessing",
    "features", "model", "cv", "overrides", "seed", "status", "error", "strict", "leaks",
    "n_trials", *ClassTarget.summary_columns(), "claimed", "verdict", *COST_COLUMNS,
    *TraceTarget.summary_columns(),
)  # fmt: skip
RESULT_COLUMNS = (
    "job", "subject", "repeat", "fold", "n_rows", *ClassTarget.metrics, *TraceTarget.metrics,
)  # fmt: skip


def summary_row(entry: JobLabels, job: "StoredJob | Outcome") -> dict[str, Any]:
    """Every column of the summary. None stands for an empty cell."""
    row: dict[str, Any] = (
        vars(entry) | entry.choices | {name: job.record[name] for name in ("status", "error")}
    )
    row["claimed"] = (entry.claim or {}).get("accuracy")
    if job.record["status"] == "done":
        leaks = job.record["leaks"]
        row |= (
            job.scoring.summary
            | job.record["cost"]
            | {"strict": not leaks, "leaks": " ".join(leaks)}
        )
        if row["claimed"] is not None:
            row["verdict"] = verdict(row) if entry.comparable else "not comparable"
    return {name: row.get(name) for name in SUMMARY_COLUMNS}


def summary_rows(sweep: Sweep) -> list[dict[str, Any]]:
    return [summary_row(entry, job) for entry, job in sweep.ended()]


def result_rows(job: StoredJob) -> Iterator[tuple[Any, ...]]:
    by_fold = job.scoring.by_fold
    empty = [None] * len(by_fold["fold"])
    columns = (by_fold[name].tolist() if name in by_fold else empty for name in RESULT_COLUMNS[1:])
    for row in zip(*columns, strict=True):
        yield (job.id, *row)


def verdict(row: Mapping[str, Any]) -> str:
    """Judge a claim on the paper's own data and method. Guessing reproduces nothing."""
    if row["claimed"] > row["accuracy_high"]:
        return "not reproduced"
    return "reproduced" if row["accuracy_low"] > row["majority"] else "inconclusive"


def write_tables(sweep: Sweep) -> None:
    write_csv(
        sweep.folder / "summary.csv", SUMMARY_COLUMNS, (row.values() for row in summary_rows(sweep))
    )
    done = (job for _, job in sweep.ended() if job.status == "done")
    write_csv(
        sweep.folder / "results.csv",
        RESULT_COLUMNS,
        (row for job in done for row in result_rows(job)),
    )
    for key, file in (("rows", "audit.csv"), ("subjects", "audit_subjects.csv")):
        if rows := (sweep.audit or {}).get(key):
            names = dict.fromkeys(name for row in rows for name in row)
            columns = [name for name in names if name != "explanation"]
            write_csv(sweep.folder / file, columns, (list(map(row.get, columns)) for row in rows))
