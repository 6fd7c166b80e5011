"""What one job's MLflow run holds."""

import json
import math
import re
import shutil
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mlflow.utils import validation

from bcirun.config.tree import leaves
from bcirun.core.files import digest_of, write_csv
from bcirun.core.notices import summarised
from bcirun.core.spelling import spell
from bcirun.report.confusion_picture import draw_confusion
from bcirun.results.store import JobLabels, StoredJob
from bcirun.results.tables import RESULT_COLUMNS, result_rows, summary_row
from bcirun.sweeps.tracking.labels import data_mark

_MAX_FOLDS = 100
"""Beyond these, the scores of each fold are in the run's results.csv alone."""
_TAGGED = (
    "experiment",
    "variant",
    "budget",
    "data_kind",
    "error",
    "strict",
    "leaks",
    "ci_unit",
    "verdict",
)


def parameters(entry: JobLabels, job: StoredJob) -> dict[str, str]:
    """Paths are left to the tags: they may differ in a rerun, and a parameter cannot change."""
    values = entry.choices | dict(leaves(job.config()))
    return {
        legal_key(key): parameter_value(_text(value))
        for key, value in values.items()
        if not _is_a_path(key)
    }


def tags(entry: JobLabels, job: StoredJob) -> dict[str, str]:
    row, record = summary_row(entry, job), job.record
    values = {name: row[name] for name in _TAGGED} | {
        "job": job.id,
        "check": entry.check,
        "versions": json.dumps(record["versions"]),
        "data_sha256": digest_of(record["data"]) if record["data"] else None,
    }
    values |= {key: value for key, value in leaves(job.config()) if _is_a_path(key)}
    if job.status == "done":
        values["notices"] = "\n".join(summarised(record["notices"]))
        chosen = [fold["values"] for cohort in job.notes() for fold in cohort["tuned"]]
        for key in chosen[0] if chosen else ():
            counts = Counter(spell(values[key]) for values in chosen)
            values[f"tuned.{key}"] = ", ".join(
                f"{value} ({n} folds)" for value, n in counts.most_common()
            )
    return {
        legal_key(key): tag_value(_text(value))
        for key, value in values.items()
        if value not in (None, "")
    }


def metrics(entry: JobLabels, job: StoredJob) -> Iterator[tuple[str, float, int]]:
    """Each as its key, value and step."""
    if job.status != "done":
        return
    for name, value in summary_row(entry, job).items():
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        if is_number and name != "seed" and math.isfinite(value):
            yield name, value, 0
    yield "fit_seconds", job.record["seconds"], 0
    for name in job.scoring.target.intervals:
        for step, value in enumerate(job.scoring.by_fold[name][:_MAX_FOLDS].tolist()):
            yield f"fold/{name}", value, step
    for fold in job.notes()[0]["curves"][:1]:  # The others are in notes.json.
        for name, values in fold["curves"].items():
            yield from ((legal_key(f"training/{name}"), value, i) for i, value in enumerate(values))


def write_artifacts(entry: JobLabels, job: StoredJob, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    done = job.status == "done"
    for name in ("job.json", "log.txt", *(job.record["sizes"] if done else ["config.yaml"])):
        if (job.folder / name).exists():  # The log may have been deleted.
            shutil.copyfile(job.folder / name, folder / name)
    if done:
        write_csv(folder / "results.csv", RESULT_COLUMNS, result_rows(job))
    if done and job.record["classes"]:
        classes, counts = job.record["classes"], job.scoring.confusion
        rows = ([name, *row] for name, row in zip(classes, counts.tolist(), strict=True))
        write_csv(folder / "confusion_matrix.csv", ["true \\ predicted", *classes], rows)
        draw_confusion(counts, classes, folder / "confusion_matrix.png", data_mark(entry.data_kind))


def legal_key(key: str) -> str:
    """MLflow takes few signs in a key. A digest keeps two keys apart that differ in the others."""
    legal = re.sub(r"[^\w. /-]|\.\.|//|^[./]|[./]$|/\.", "_", key)[
        : validation.MAX_ENTITY_KEY_LENGTH - 7
    ]
    return key if legal == key else f"{legal}_{digest_of(key)[:6]}"


def parameter_value(text: str) -> str:
    return _shortened(text, validation.MAX_PARAM_VAL_LENGTH)


def tag_value(text: str) -> str:
    return _shortened(text, validation.MAX_TAG_VAL_LENGTH)


def _shortened(text: str, limit: int) -> str:
    """A digest keeps two values apart that differ only in what is cut off."""
    if len(text) <= limit:
        return text
    ending = f"... (cut short; the run's files hold all of it; {digest_of(text)[:12]})"
    return text[: limit - len(ending)] + ending


def _is_a_path(key: str) -> bool:
    return key.endswith((".path", "_file"))


def _text(value: Any) -> str:
    return value if isinstance(value, str) else spell(value)
