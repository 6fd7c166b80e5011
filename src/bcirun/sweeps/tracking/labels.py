"""The name and tags that tell a job's run from the others, and a control from a decoder."""

import re
from typing import Any, NamedTuple

from bcirun.results.audit import conclusion_of, rows_of
from bcirun.results.store import MASK, READING, JobLabels, StoredJob, Sweep
from bcirun.results.view import grouped, read_results, settings

_MAX_NAME = 200


class RunLabels(NamedTuple):
    name: str
    tags: dict[str, str]


def run_labels(sweep: Sweep) -> dict[str, RunLabels]:
    """By the id of each job that has ended. They change as other jobs end, and after an audit."""
    results = {result.job.id: result for result in read_results([sweep])}
    own_rows = grouped(sweep.audit["rows"] if sweep.audit else (), lambda row: row["job"])
    defaults = {result.entry.reading_group: result.entry for result in results.values()}
    labels = {}
    for entry, job in sweep.ended():
        tags = {"role": role(entry)}
        if tags["role"] == "control":
            tags |= _control_tags(own_rows.get(job.id, []))
        tags |= _conclusion_tags(sweep, job.id)
        if result := results.get(job.id):
            first, varied = result.name, result.varied
        else:
            varied = {} if entry.check else _departures(entry, defaults.get(entry.reading_group))
            first = entry.check or settings(varied)
        labels[job.id] = RunLabels(_name(entry, job, first, varied, tags), tags)
    return labels


def role(entry: JobLabels) -> str:
    if entry.variant == READING:  # One of a survey of test scores, and no result of its own.
        return "reading"
    if entry.check == MASK:
        return "mask"
    if not entry.check:
        return "control" if entry.choices["features"] == "control" else "decoder"
    from bcirun.auditing.check import rungs  # Slow to import, and most sweeps need none.

    return "rung" if entry.check in rungs() else "control"


def marked(name: str, *marks: object) -> str:
    """The marks come first, as MLflow's table cuts a name short."""
    kept = [str(mark) for mark in marks if mark]
    return (f"[{', '.join(kept)}] {name}" if kept else name)[:_MAX_NAME]


def data_mark(data_kind: str) -> str:
    return data_kind if data_kind in ("simulated", "stand-in") else ""


def as_markdown(text: str) -> str:
    """MLflow draws a run's description as Markdown, and users' text stays text."""
    return re.sub(r"[\\`*_\[\]|~#!]", r"\\\g<0>", text).replace("&", "&amp;").replace("<", "&lt;")


def _departures(reading: JobLabels, default: JobLabels | None) -> dict[str, Any]:
    """The settings in which a reading differs from the default one."""
    usual = (default.choices | default.changes if default else reading.choices).items()
    return dict(pair for pair in (reading.choices | reading.changes).items() if pair not in usual)


def _name(
    entry: JobLabels, job: StoredJob, first: str, varied: dict[str, Any], tags: dict[str, str]
) -> str:
    """What tells it from the sweep's other jobs, and then what tells it from other sweeps'."""
    shown = {*first.split(), *varied}
    options = [
        entry.choices[group]
        for group in ("model", "features", "dataset")
        if not {group, entry.choices[group]} & shown
    ]
    changes = [word for word in entry.overrides.split(" ") if word.partition("=")[0] not in shown]
    seed = [f"seed={entry.seed}"] * bool(entry.seed and "seed" not in shown)
    return marked(
        " · ".join(filter(None, (first, " ".join([*options, *seed, *changes]).strip()))),
        "conclusion" in tags and f"audit: {tags['conclusion']}",
        tags.get("flagged") == "true" and "FLAGGED",
        tags["role"] != "decoder" and tags["role"],
        data_mark(entry.data_kind),
        entry.budget == "quick" and "quick",
        job.record.get("leaks") and "leaky",
    )


def _control_tags(rows: list[dict[str, Any]]) -> dict[str, str]:
    """Several audited jobs may share a control. It counts as used if one of them uses it."""
    return {
        name: str(any(answers)).lower()
        for name in ("flagged", "used")
        if (answers := [row[name] for row in rows if row.get(name) is not None])
    }


def _conclusion_tags(sweep: Sweep, job: str) -> dict[str, str]:
    if not (rows := rows_of(sweep, job)):
        return {}
    flagged = " ".join(row["check"] for row in rows if row.get("flagged"))
    tags = {"flagged_controls": flagged or "none"}
    if conclusion := conclusion_of(sweep, job):
        word, explanation = conclusion
        tags["conclusion"] = word
        tags["mlflow.note.content"] = f"**Audit: {word}.** {as_markdown(explanation)}"
    return tags
