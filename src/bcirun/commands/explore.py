"""`bci-run explore`: look at the data that some overrides describe, and train nothing."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from bcirun.commands.data import fetch_data
from bcirun.commands.labels import data_kind
from bcirun.config.expand import read_request
from bcirun.config.job import Job
from bcirun.core.files import digest_of
from bcirun.exploring.person import Person, explore
from bcirun.report.explore.page import write_exploration
from bcirun.results.store import Store, now
from bcirun.results.view import grouped
from bcirun.sweeps.cache import open_cache
from bcirun.sweeps.evaluations import check_configs, evaluation_of
from bcirun.sweeps.listener import Listener
from bcirun.sweeps.worker import working

_GROUPS = ("dataset", "task", "preprocessing")


def explore_data(
    overrides: Sequence[str],
    config_dirs: Iterable[Path],
    listener: Listener,
    formats: Sequence[str] = (),
) -> tuple[list[Person], Path]:
    """What was measured in each person, and the folder of the page."""
    request = read_request(overrides, config_dirs)
    settings, store = request.settings, Store(request.settings.output_dir)
    # Jobs that differ only in their subjects share a page.
    jobs, *others = grouped(request.jobs(), _data_and_task).values()
    if others:
        listener.say(
            f"The overrides give {1 + len(others)} choices of data and task. This shows the first."
        )
    check_configs(jobs)
    store.require_writable()
    fetch_data(jobs, listener)
    job_of = {subject: job for job in jobs for subject in job.data}
    people = []
    for subject, job in job_of.items():
        with working([job]):
            people.append(explore(evaluation_of(job), subject))
        open_cache(settings.output_dir, settings.cache_max_gb).release_memory()
        listener.notices(people[-1].notices)
        listener.progress("Subjects", len(people), len(job_of))

    first = jobs[0]
    digests = [job.digest(*_GROUPS, "seed", of=job.data[name]) for name, job in job_of.items()]
    name = settings.name or f"explore-{first.choices['dataset']}-{digest_of(digests)[:8]}"
    write_exploration(
        people,
        store.sweep_folder(name),
        title=name,
        date=f"{now()[:16].replace('T', ' ')} UTC",
        stamp=f"{kind} data" if (kind := data_kind(first)) in ("simulated", "stand-in") else "",
        command=settings.command_line(["explore", *overrides]),
        dataset=first.choices["dataset"],
        formats=formats,
    )
    return people, store.sweep_folder(name)


def _data_and_task(job: Job) -> str:
    dataset = {key: value for key, value in job.config["dataset"].items() if key != "subjects"}
    return repr([dataset, job.config["task"], job.config["preprocessing"]])
