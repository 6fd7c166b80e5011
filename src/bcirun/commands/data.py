"""Get data on to the disk, and look at it."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from bcirun.config.expand import read_request
from bcirun.config.job import Job
from bcirun.core.spelling import spell
from bcirun.datasets.base import Missing
from bcirun.sweeps.listener import Listener


def distinct_datasets(jobs: Sequence[Job]) -> list[Job]:
    """One job for each data set."""
    return list({id(job.dataset): job for job in jobs}.values())


def missing_data(jobs: Sequence[Job]) -> list[Missing]:
    files = (file for job in distinct_datasets(jobs) for file in job.dataset.missing())
    return list(dict.fromkeys(files))


def fetch_data(jobs: Sequence[Job], listener: Listener) -> None:
    for job in distinct_datasets(jobs):
        if missing := job.dataset.missing():
            listener.say(f"Downloading dataset={job.choices['dataset']}: {download_size(missing)}.")
            job.dataset.fetch(listener.download)


def download_size(missing: Sequence[Missing]) -> str:
    if any(file.n_bytes is None for file in missing):
        return "size unknown"
    return in_bytes(sum(file.n_bytes or 0 for file in missing))


def in_bytes(size: float) -> str:
    return f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{size / 1e6:.1f} MB"


def fetch_only(overrides: Sequence[str], config_dirs: Iterable[Path], listener: Listener) -> Path:
    """Download what is missing, and return the data folder."""
    request = read_request(overrides, config_dirs)
    jobs = request.jobs()
    fetch_data(jobs, listener)
    for job in distinct_datasets(jobs):
        job.dataset.chosen_subjects()  # This refuses subjects that the data does not have.
    return request.settings.data_dir


def inspect_data(
    paths: Sequence[str], overrides: Sequence[str], config_dirs: Iterable[Path], listener: Listener
) -> str:
    from bcirun.datasets.inspection import describe, inspect

    if paths:
        path = spell(list(paths) if len(paths) > 1 else paths[0])
        overrides = ["dataset=files", f"dataset.path={path}", *overrides]
    jobs = read_request(overrides, config_dirs).jobs()
    if (n_datasets := len({str(job.config["dataset"]) for job in jobs})) > 1:
        listener.say(f"The overrides give {n_datasets} choices of data. This shows the first.")
    fetch_data(jobs[:1], listener)
    return describe(inspect(jobs[0].dataset), list(overrides))
