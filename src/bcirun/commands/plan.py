"""What a sweep would do, without training or downloading."""

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from bcirun.commands.data import distinct_datasets, download_size, missing_data
from bcirun.commands.labels import job_labels
from bcirun.config.expand import read_request
from bcirun.config.job import Job
from bcirun.core.notices import summarised
from bcirun.evaluation.leaks import LEAKS
from bcirun.results.reference import check_reference
from bcirun.results.store import Store
from bcirun.results.wording import counted
from bcirun.sweeps.evaluations import check_configs, evaluation_of
from bcirun.sweeps.execute import Execution
from bcirun.sweeps.executors.local import Local
from bcirun.sweeps.listener import Listener

Row = dict[str, str]


def make_plan(
    overrides: Sequence[str], config_dirs: Iterable[Path], listener: Listener
) -> tuple[list[Row], list[str]]:
    """A row for each job, and lines to print under the table.

    Data that is on disk is cut into windows, which are cached for the run.
    """
    request = read_request(overrides, config_dirs)
    listener.notices(request.warnings())
    jobs, settings = request.jobs(), request.settings
    store = Store(settings.output_dir)
    check_configs(jobs)
    store.require_writable()
    absent = {id(job.dataset) for job in distinct_datasets(jobs) if job.dataset.missing()}
    with_data = [job for job in jobs if id(job.dataset) not in absent]
    if settings.reference and not absent:  # A job's labels need its data.
        check_reference(settings.reference, list(map(job_labels, jobs)))
    todo = {job.id: job for job in with_data if settings.force or not store.job(job.id).is_reusable}
    with Local(settings.workers) as executor:
        execution = Execution(list(todo.values()), executor, listener)
        execution.survey(fit=False)

    rows = []
    for job in jobs:
        has_data = id(job.dataset) not in absent
        row = {
            "id": job.id if has_data else "",
            "job": job.title,
            "cv": job.choices["cv"],
            "seed": str(job.config["seed"]),
        }
        if not has_data:
            row |= {"state": "needs data", "leaks": _in_order(_declared_leaks(job))}
        elif job.id in execution.failures:
            row |= {"state": "cannot work", "why": execution.failures[job.id].message}
        elif job.id in todo:
            plans = execution.plans[job.family]
            leaks = {leak for plan in plans.values() for leak in plan.leaks}
            n_folds = sum(len(plan.folds) for plan in plans.values())
            row |= {"state": "to run", "folds": str(n_folds), "leaks": _in_order(leaks)}
        else:
            record = store.job(job.id).record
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
        f"{counted(len(rows), 'job')}: {', '.join(f'{n} {state}' for state, n in states.items())}."
    ]
    plans_of_all = (plan for plans in execution.plans.values() for plan in plans.values())
    notices = (notice for plan in plans_of_all for notice in plan.notices)
    remarks += summarised(notice for notice in notices if notice.startswith("Important"))
    if settings.masks:
        remarks.append("masks= adds more jobs when the sweep runs. They are not listed here.")
    if missing := missing_data(jobs):
        remarks.append(f"To download into {settings.data_dir}: {download_size(missing)}.")
    return rows, remarks


def _declared_leaks(job: Job) -> set[str]:
    """The leaks that the config declares. The folds may show fewer, once there is data."""
    evaluation = evaluation_of(job, with_data=False)
    shared = {"shared_trial", "shared_signal"} if evaluation.protocol.splits_trials else set()
    return evaluation.declared_leaks() | shared


def _in_order(leaks: Iterable[str]) -> str:
    return " ".join(sorted(leaks, key=list(LEAKS).index)) or "none"
