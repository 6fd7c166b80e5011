"""The audit's rows, as the sections read them."""

from collections.abc import Sequence
from typing import Any

from bcirun.report.results import Result, grouped

AuditRow = dict[str, Any]

RUNGS = {
    "as_given": "as given",
    "by_trial": "trials kept whole",
    "by_run": "runs held out",
    "fit_inside": "fitted on training rows",
    "select_inside": "selected on training rows",
    "brain_only": "brain channels only",
    "causal": "causal filters",
}
CONTROLS = {
    "permuted": "shuffled labels",
    "pre_cue": "signal before the cue",
    "eog_only": "eye signals alone",
    "offset_only": "channel offsets alone",
    "time_only": "place in the session alone",
}


def rows_of(results: Sequence[Result], checks: dict[str, str]) -> dict[Result, list[AuditRow]]:
    """The rows of these checks, for each result that has any."""
    found: dict[Result, list[AuditRow]] = {}
    for members in grouped(results, lambda one: id(one.sweep)).values():
        rows = (members[0].sweep.audit or {}).get("rows", [])
        by_parent = grouped((r for r in rows if r["check"] in checks), lambda r: r["parent_job"])
        found |= {one: by_parent[one.job.id] for one in members if one.job.id in by_parent}
    return found


def shared_controls(results: Sequence[Result]) -> list[dict[Result, list[AuditRow]]]:
    """The control rows of each job, grouped by the fixed-classifier controls that jobs share."""
    rows = rows_of(results, CONTROLS)

    def fixed(one: Result) -> tuple[str, ...]:
        return one.study, *(row["job"] for row in rows[one] if row["check"] != "permuted")

    return [{one: rows[one] for one in members} for members in grouped(rows, fixed).values()]


def ladders(results: Sequence[Result]) -> dict[Result, list[AuditRow]]:
    """The rungs that were run. A job that is itself a rung of its twin's ladder is left out."""
    every = {one: done(rows) for one, rows in rows_of(results, RUNGS).items()}
    passed = {(one.study, row["job"]) for one, rungs in every.items() for row in rungs[1:]}
    return {
        one: rungs
        for one, rungs in every.items()
        if rungs and (one.study, one.job.id) not in passed
    }


def done(rows: Sequence[AuditRow]) -> list[AuditRow]:
    return [row for row in rows if row["status"] == "done"]
