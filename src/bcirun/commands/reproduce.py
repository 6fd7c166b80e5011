"""One reproduction of each paper, as one sweep."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from bcirun.commands.data import download_size, fetch_data, missing_data
from bcirun.commands.sweep import Sweeper
from bcirun.config import catalogue
from bcirun.config.expand import jobs_of_each, read_request
from bcirun.config.job import Job
from bcirun.config.papers import load_paper
from bcirun.core.errors import UserError
from bcirun.results.store import PUBLISHED, STRICT, Sweep
from bcirun.sweeps.listener import Listener

_LARGE_BYTES = 100e6


def reproduce_all(
    overrides: Sequence[str], config_dirs: Iterable[Path], listener: Listener
) -> Sweep:
    request = read_request(overrides, config_dirs)
    if any(experiment.name for experiment in request.experiments):
        raise UserError("reproduce runs every paper. For one, use `bci-run experiment=NAME`.")
    folders = request.settings.config_dirs
    papers = {name: load_paper(name, folders) for name in catalogue.options("paper", folders)}
    variants = f"variant={PUBLISHED},{STRICT}"
    requests = {
        name: read_request([*paper.reproduce, variants, *overrides], folders)
        for name, paper in papers.items()
        if paper.reproduce
    }
    by_paper = jobs_of_each(requests)

    sweeper = Sweeper(request.settings, ["reproduce", *overrides], listener)
    sweeper.store.require_writable()
    absent = {}
    for name, jobs in by_paper.items():
        if reason := _obtain(jobs, sweeper):
            absent[name] = reason
    jobs = [job for name in by_paper if name not in absent for job in by_paper[name]]
    if not jobs:
        ways = "".join(f"\n  {name}: {reason}" for name, reason in absent.items())
        raise UserError(f"No paper's data is on disk. Try dataset=simulated, or get it:{ways}")
    return sweeper.run(jobs, "reproduce", lambda sweep: sweep.absent.update(absent))


def _obtain(jobs: Sequence[Job], sweeper: Sweeper) -> str | None:
    """Fetch the jobs' data, or else return a sentence on how to get it."""
    if not (missing := missing_data(jobs)):
        return None
    dataset, size = jobs[0].choices["dataset"], download_size(missing)
    large = (
        sum(_LARGE_BYTES if file.n_bytes is None else file.n_bytes for file in missing)
        >= _LARGE_BYTES
    )
    if large and not sweeper.listener.confirm(f"Download dataset={dataset} ({size})?"):
        return (
            f"Its data ({size}) was not downloaded. Run `bci-run fetch dataset={dataset}`, "
            f"or copy it from {missing[0].address} to {missing[0].destination}."
        )
    try:
        fetch_data(jobs, sweeper.listener)
    except UserError as error:
        return str(error)
    return None
