"""`masks=`: for each job, add jobs whose test rows have a part hidden."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace

from bcirun.config.job import Job
from bcirun.core.errors import UserError, collecting_warnings
from bcirun.evaluation.cohort import load_windows
from bcirun.preprocessing.mask import masks_for
from bcirun.results.store import MASK, READING
from bcirun.sweeps.evaluations import check_configs, evaluation_of
from bcirun.sweeps.listener import Listener
from bcirun.sweeps.worker import working


def masked_jobs(jobs: Sequence[Job], listener: Listener) -> list[Job]:
    """The jobs to add. The data must be on disk, as the masks depend on its channels."""
    check_configs(jobs)
    added: list[Job] = []
    for job in (job for job in jobs if job.variant != READING and not job.check):
        try:
            added += _masked_copies(job)
        except UserError as error:
            listener.notices([f"Nothing is masked for {job.title}. {error}"])
    return added


def _masked_copies(job: Job) -> Iterator[Job]:
    with working([job]), collecting_warnings():
        evaluation = evaluation_of(job)
        if evaluation.declared_leaks():
            raise UserError("Its steps are fitted on the test rows too, so no part can be hidden.")
        samples = load_windows(evaluation, evaluation.cohorts[0][:1]).samples
    unused = ("trace",) if getattr(evaluation.preprocessing, "eog", False) else ("trace", "eog")
    windows = samples.pick([kind not in unused for kind in samples.types])
    passband = tuple(getattr(evaluation.preprocessing, edge, None) for edge in ("low", "high"))
    for kind in job.settings.mask_kinds:
        for mask in masks_for(windows, kind, *passband):
            settings = {name: value for name, value in asdict(mask).items() if value}
            yield replace(
                job,
                config=job.config | {MASK: {"parent": job.id, "kind": kind, "step": settings}},
                changes=job.changes | {MASK: mask.name},
                check=MASK,
                variant="",
                unchanged=False,
            )
