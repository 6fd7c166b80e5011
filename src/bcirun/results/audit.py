"""A stored audit's rows, by the result that they belong to."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from bcirun.evaluation.measures import PEARSON_R, measure_of
from bcirun.results.store import Sweep
from bcirun.results.view import Result, grouped

if TYPE_CHECKING:
    from bcirun.auditing.check import Check

AuditRow = dict[str, Any]
RowsByResult = dict[Result, list[AuditRow]]


def check_of(row: AuditRow) -> "Check":
    """The rung or control that made this row."""
    from bcirun.auditing.check import controls, rungs  # Slow to import, and most sweeps need none.

    of_traces = measure_of(row) is PEARSON_R
    return (rungs(of_traces) | controls(of_traces))[row["check"]]


def conclusion_of(sweep: Sweep, job: str) -> tuple[str, str] | None:
    """The word and its sentences. None if the job has no audit, or one from before conclusions."""
    for row in rows_of(sweep, job):
        if row.get("conclusion"):
            return row["conclusion"], row["explanation"]
    return None


def rows_of(sweep: Sweep, job: str, table: str = "rows") -> list[AuditRow]:
    """The rows of this job's audit. `table` may also be `subjects`."""
    return [row for row in (sweep.audit or {}).get(table, []) if row["parent_job"] == job]


def rung_rows(results: Sequence[Result]) -> RowsByResult:
    return _rows(results, of_rungs=True)


def control_rows(results: Sequence[Result]) -> RowsByResult:
    return _rows(results, of_rungs=False)


def shared_controls(results: Sequence[Result]) -> list[RowsByResult]:
    """The control rows of each job, grouped by the fixed-classifier controls that jobs share."""
    rows = control_rows(results)

    def fixed(result: Result) -> tuple[str, ...]:
        shared = (row["job"] for row in rows[result] if not check_of(row).own_pipeline)
        return result.study, *shared

    return [
        {result: rows[result] for result in members} for members in grouped(rows, fixed).values()
    ]


def ladders(results: Sequence[Result]) -> RowsByResult:
    """Each job's rungs that were run. A job that is itself a rung of another is left out."""
    every = {result: done(rows) for result, rows in rung_rows(results).items()}
    lower = {(result.study, row["job"]) for result, rungs in every.items() for row in rungs[1:]}
    return {
        result: rungs
        for result, rungs in every.items()
        if rungs and (result.study, result.job.id) not in lower
    }


def done(rows: Sequence[AuditRow]) -> list[AuditRow]:
    return [row for row in rows if row["status"] == "done"]


def _rows(results: Sequence[Result], of_rungs: bool) -> RowsByResult:
    found: RowsByResult = {}
    for members in grouped(results, lambda result: id(result.sweep)).values():
        if not members[0].sweep.audit:
            continue
        from bcirun.auditing.check import controls, rungs

        checks = rungs() if of_rungs else controls() | controls(of_traces=True)
        rows = (row for row in members[0].sweep.audit["rows"] if row["check"] in checks)
        by_parent = grouped(rows, lambda row: row["parent_job"])
        found |= {
            result: by_parent[result.job.id] for result in members if result.job.id in by_parent
        }
    return found
