"""What a sweep would do, without training or downloading."""

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from bcirun.commands.data import download_size, missing_data
from bcirun.config.expand import read_request
from bcirun.evaluation.leaks import LEAKS
from bcirun.sweeps.execute import Execution
from bcirun.sweeps.executors.local import Local
from bcirun.sweeps.listener import Listener
from bcirun.sweeps.outline import declared_leaks
from bcirun.sweeps.specify import Specifier
from bcirun.sweeps.store import Store

Row = dict[str, str]


def make_plan(
    overrides: Sequence[str], config_dirs: Iterable[Path], listener: Listener
) -> tuple[list[Row], list[str]]:
    """A row for each job, and remarks on the whole. Data at hand is cut, and cached for the run."""
    request = read_request(overrides, config_dirs)
    jobs, settings = request.jobs(), request.settings
    specifier, store = Specifier(settings), Store(settings.output_dir)
    specifier.check(jobs)
    store.require_writable()
    absent = {id(dataset) for _, dataset in specifier.datasets(jobs) if dataset.missing()}
    specs = [None if id(specifier.dataset(job)) in absent else specifier.spec(job) for job in jobs]
    todo = {s.id: s for s in specs if s and (settings.force or store.job(s.id).status != "done")}
    with Local(settings.workers) as executor:
        execution = Execution(list(todo.values()), executor, listener)
        execution.survey(fit_nothing=True)

    rows = []
    for job, spec in zip(jobs, specs, strict=True):
        row = {
            "id": spec.id if spec else "",
            "job": job.title,
            "cv": job.choices["cv"],
            "seed": str(job.config["seed"]),
        }
        if spec is None:
            row |= {"state": "needs data", "leaks": _in_order(declared_leaks(specifier.draft(job)))}
        elif spec.id in execution.failures:
            row |= {"state": "cannot work", "why": execution.failures[spec.id].message}
        elif spec.id in todo:
            outlines = execution.outlines[spec.family]
            leaks = {leak for outline in outlines.values() for leak in outline.leaks}
            n_folds = sum(len(outline.folds) for outline in outlines.values())
            row |= {"state": "to run", "folds": str(n_folds), "leaks": _in_order(leaks)}
        else:
            record = store.job(spec.id).record
            row |= {
                "state": "done",
                "folds": str(record["n_folds"]),
                "leaks": _in_order(record["leaks"]),
            }
        rows.append(
            dict.fromkeys(("id", "job", "cv", "seed", "state", "folds", "leaks", "why"), "") | row
        )

    states = Counter(row["state"] for row in rows)
    remarks = [
        f"{len(rows)} jobs: " + ", ".join(f"{n} {state}" for state, n in states.items()) + "."
    ]
    if missing := missing_data(specifier, jobs):
        remarks.append(f"To download into {settings.data_dir}: {download_size(missing)}.")
    return rows, remarks


def _in_order(leaks: Iterable[str]) -> str:
    return " ".join(sorted(leaks, key=LEAKS.index)) or "none"
