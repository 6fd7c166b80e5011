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
    found = {}
    for members in grouped(results, lambda one: id(one.sweep)).values():
        rows = (members[0].sweep.audit or {}).get("rows", [])
        by_parent = grouped((r for r in rows if r["check"] in checks), lambda r: r["parent_job"])
        found |= {one: by_parent[one.job.id] for one in members if one.job.id in by_parent}
    return found


def distinct_controls(results: Sequence[Result]) -> list[tuple[list[Result], list[AuditRow]]]:
    """Each set of controls once, with the jobs that share it."""
    rows = rows_of(results, CONTROLS)
    sharers = grouped(rows, lambda one: (one.study, *(row["job"] for row in rows[one])))
    return [(members, rows[members[0]]) for members in sharers.values()]


def done(rows: Sequence[AuditRow]) -> list[AuditRow]:
    return [row for row in rows if row["status"] == "done"]
