"""Name a sweep, and say what each of its jobs is: its data's kind, its variant and its claim."""

from collections.abc import Mapping

from bcirun.config.job import Job
from bcirun.config.papers import load_paper
from bcirun.files import digest_of
from bcirun.sweeps.spec import Spec
from bcirun.sweeps.specify import Specifier
from bcirun.sweeps.store import DataKind, Entry, Store, Sweep

Planned = Mapping[str, tuple[Job, Spec]]
"""By job id."""


def new_sweep(planned: Planned, title: str, command: str, specifier: Specifier) -> Sweep:
    settings = specifier.settings
    entries = [_entry(job, job_id, specifier) for job_id, (job, _) in planned.items()]
    first = entries[0]
    stem = "-".join(filter(None, (title, first.experiment or first.choices["dataset"])))
    if len({entry.experiment for entry in entries}) > 1:
        stem = title or "experiments"
    name = settings.name or f"{stem}-{digest_of(sorted(planned))[:8]}"
    cited = dict.fromkeys(entry.paper for entry in entries if entry.paper)
    papers = {key: load_paper(key, settings.config_dirs) for key in cited}
    return Sweep(
        folder=Store(settings.output_dir).sweep_folder(name),
        id=digest_of([name, sorted(planned)])[:16],
        command=command,
        entries=entries,
        papers={key: {"title": one.title, "authors": one.authors} for key, one in papers.items()},
    )


def data_kind(job: Job, specifier: Specifier) -> DataKind:
    origin = specifier.dataset(job).origin
    if origin != "public":
        return origin
    own = job.paper and load_paper(job.paper, specifier.settings.config_dirs).dataset
    return "original" if own in ("", job.choices["dataset"]) else "stand-in"


def _entry(job: Job, job_id: str, specifier: Specifier) -> Entry:
    settings, kind = specifier.settings, data_kind(job, specifier)
    claim = load_paper(job.paper, settings.config_dirs).claim(job) if job.paper else None
    return Entry(
        job=job_id,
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
    )
