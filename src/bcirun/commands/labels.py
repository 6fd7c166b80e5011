"""Name a sweep, and say what each of its jobs is: its data's kind, its variant and its claim."""

from collections.abc import Sequence

from bcirun.config.job import Job
from bcirun.config.papers import load_paper
from bcirun.core.files import digest_of
from bcirun.results.reference import check_reference
from bcirun.results.store import DataKind, JobLabels, Store, Sweep


def new_sweep(jobs: Sequence[Job], title: str, command: str) -> Sweep:
    """The sweep of these jobs. `title` starts its default name, as "audit" does."""
    settings, job_ids = jobs[0].settings, sorted(job.id for job in jobs)
    entries = [job_labels(job) for job in jobs]
    check_reference(settings.reference, entries)
    first = entries[0]
    stem = "-".join(filter(None, (title, first.experiment or first.choices["dataset"])))
    if len({entry.experiment for entry in entries}) > 1:
        stem = title or "experiments"
    if "simulated" not in stem and all(entry.data_kind == "simulated" for entry in entries):
        stem += "-simulated"  # In a list of folders or runs, it must not look like real data.
    name = settings.name or f"{stem}-{digest_of(job_ids)[:8]}"
    cited = dict.fromkeys(entry.paper for entry in entries if entry.paper)
    papers = {key: load_paper(key, settings.config_dirs) for key in cited}
    return Sweep(
        folder=Store(settings.output_dir).sweep_folder(name),
        id=digest_of([name, job_ids])[:16],
        command=command,
        entries=entries,
        reference=settings.reference,
        papers={
            key: {"title": paper.title, "authors": paper.authors} for key, paper in papers.items()
        },
    )


def data_kind(job: Job) -> DataKind:
    """Public data is a `stand-in` in the experiment of a paper that used other data."""
    origin = job.dataset.origin
    if job.paper and getattr(job.dataset, "precomputed", False):
        return "stand-in"  # The paper computed its own features, even if this is its data.
    if origin != "public":
        return origin
    papers_dataset = job.paper and load_paper(job.paper, job.settings.config_dirs).dataset
    return "original" if papers_dataset in ("", job.choices["dataset"]) else "stand-in"


def job_labels(job: Job) -> JobLabels:
    settings, kind = job.settings, data_kind(job)
    claim = load_paper(job.paper, settings.config_dirs).claim(job) if job.paper else None
    return JobLabels(
        job=job.id,
        experiment=job.experiment,
        variant=job.variant,
        budget=settings.budget,
        data_kind=kind,
        choices=job.choices,
        changes=job.changes,
        overrides=job.overrides,
        seed=job.config["seed"],
        paper=job.paper,
        claim=claim and {name: value for name, value in claim.items() if name != "when"},
        comparable=job.unchanged and kind == "original" and settings.budget == "full",
        check=job.check,
        reading=job.reading,
        reading_group=job.reading_group,
    )
