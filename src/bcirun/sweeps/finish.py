"""Turn a job's folds into its folder, or record why it failed."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bcirun.config.code import versions
from bcirun.config.job import as_yaml
from bcirun.evaluation.leaks import LEAKS
from bcirun.evaluation.predictions import prediction_table
from bcirun.files import replacing, write_json, write_text
from bcirun.steps import Tallies
from bcirun.sweeps.notices import distinct, losses
from bcirun.sweeps.parts import read_parts, remove_parts
from bcirun.sweeps.records import Failure, FoldResult, Outline
from bcirun.sweeps.spec import Cohort, Spec
from bcirun.sweeps.store import FORMAT_VERSION, StoredJob, now

_MOST_CURVES = 10
_FILES = ("config.yaml", "predictions.parquet", "notes.json")


class MissingFolds(Exception):
    """Part files were removed or damaged after they were written."""


def finish(job: StoredJob, spec: Spec, outlines: Mapping[Cohort, Outline], started: str) -> None:
    tables, notes, costs, notices, seconds = [], [], [], [], 0.0
    for cohort in spec.cohorts:
        outline, found = outlines[cohort], read_parts(spec, cohort)
        if not found.keys() >= set(outline.folds):
            raise MissingFolds(f"Some folds are gone from {job.folder}. Run the command again.")
        results = [found[key] for key in outline.folds]
        tables.append(_predictions(results, outline.classes))
        notes.append(_notes(cohort, outline, results))
        costs.append(results[0].cost)
        notices += distinct([*outline.notices, *(text for one in results for text in one.notices)])
        seconds += sum(result.seconds for result in results)

    every = list(outlines.values())
    classes = list(dict.fromkeys(name for outline in every for name in outline.classes))
    predictions = tables[0]
    if len(tables) > 1:  # Subjects may differ in their classes, if those were not named.
        predictions = pd.concat(tables, ignore_index=True).fillna(0.0)
    with replacing(job.folder / "predictions.parquet") as draft, draft.open("wb") as file:
        predictions.to_parquet(file, index=False)
    write_json(job.folder / "notes.json", notes, indent=None)

    positive = spec.config["task"].get("positive")
    dropped = {s: counts for one in every for s, counts in one.dropped.items() if counts}
    result: dict[str, Any] = {
        "classes": classes,
        "positive": None if positive is None else str(positive),
        "continuous": every[0].continuous,
        "leaks": [leak for leak in LEAKS if any(leak in outline.leaks for outline in every)],
        "n_folds": sum(len(outline.folds) for outline in every),
        "purged": sum(outline.purged for outline in every),
        "dropped": dropped,
        "notices": distinct(notices),
        "cost": {name: float(np.mean([cost[name] for cost in costs])) for name in costs[0]},
        "seconds": seconds,
    }
    log = [
        f"{result['n_folds']} folds in {seconds:.1f} s; {result['purged']} training rows purged.",
        *losses(dropped),
        *result["notices"],
    ]
    _conclude(job, spec, started, "\n".join(log) + "\n", {"status": "done", "error": ""} | result)
    remove_parts(spec)


def fail(job: StoredJob, spec: Spec, failure: Failure, started: str) -> None:
    """Its finished folds stay, for the next try."""
    record = {"status": "failed", "error": failure.message, "refused": failure.refused}
    _conclude(job, spec, started, failure.traceback, record)


def _conclude(job: StoredJob, spec: Spec, started: str, log: str, record: dict[str, Any]) -> None:
    write_text(job.folder / "config.yaml", as_yaml(spec.config))
    write_text(job.folder / "log.txt", log)
    if record["status"] == "done":
        record["sizes"] = {name: (job.folder / name).stat().st_size for name in _FILES}
    settings = spec.settings
    write_json(
        job.folder / "job.json",
        {
            "format_version": FORMAT_VERSION,
            "job": spec.id,
            **record,
            "started": started,
            "finished": now(),
            "versions": versions(),
            "data": {name: sha for files in spec.data.values() for name, sha in files.items()},
            "code": spec.modules,
            "settings": {
                name: getattr(settings, name)
                for name in ("data_dir", "workers", "threads", "device", "executor")
            },
        },
    )


def _predictions(results: Sequence[FoldResult], classes: Sequence[str]) -> pd.DataFrame:
    sizes = [len(result.rows) for result in results]
    repeat, fold = np.repeat([result.key for result in results], sizes, axis=0).T
    rows = np.concatenate([result.rows for result in results])
    return prediction_table(
        rows, np.concatenate([one.scores for one in results]), classes, repeat, fold
    )


def _notes(cohort: Cohort, outline: Outline, results: Sequence[FoldResult]) -> dict[str, Any]:
    def tagged(result: FoldResult, name: str, value: Any) -> dict[str, Any]:
        return {"repeat": result.key[0], "fold": result.key[1], name: value}

    return {
        "subjects": cohort,
        "tallies": _mean_tallies([result.tallies for result in results]),
        "exhibits": outline.exhibits | results[0].exhibits,
        "curves": [
            tagged(one, "curves", one.curves) for one in results[:_MOST_CURVES] if one.curves
        ],
        "tuned": [tagged(one, "values", one.tuned) for one in results if one.tuned],
    }


def _mean_tallies(by_fold: Sequence[Tallies]) -> Tallies:
    totals: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for tallies in by_fold:
        for topic, numbers in tallies.items():
            total = totals[topic]
            for name, number in numbers.items():
                total[name] += number
    return {
        topic: {name: total / len(by_fold) for name, total in numbers.items()}
        for topic, numbers in totals.items()
    }
