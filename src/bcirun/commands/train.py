"""Fit one decoder on all the chosen data, and save it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from time import monotonic
from typing import Any, NamedTuple, cast

import numpy as np

from bcirun.commands.labels import data_kind
from bcirun.commands.predict import passing_on_warnings, strict_request
from bcirun.commands.sweep import Sweeper
from bcirun.config import code
from bcirun.config.expand import Request
from bcirun.config.job import Job
from bcirun.core.errors import UserError, collecting_warnings, listing, notify
from bcirun.core.pipeline import Pipeline
from bcirun.core.spelling import spell
from bcirun.datasets.pair import Pair
from bcirun.deploy import decoder_file
from bcirun.deploy.destination import require_decoder_or_nothing
from bcirun.deploy.probe import channels_with_needs
from bcirun.deploy.trained import Channel, TrainedDecoder
from bcirun.evaluation.cohort import Cohort, prepare_cohort
from bcirun.evaluation.cost import DECISION_STEP
from bcirun.evaluation.engine import fit_pipeline
from bcirun.evaluation.protocol import Fold
from bcirun.evaluation.sources import Recordings
from bcirun.evaluation.tuning import tune
from bcirun.sweeps.evaluations import check_configs, evaluation_of
from bcirun.sweeps.listener import Listener
from bcirun.sweeps.tracking.mirror import not_written
from bcirun.sweeps.worker import working
from bcirun.tasks.base import Task

_NO_LEAKS = {"fit_on": "train", "select_on": "train", "permutations": 0}


class Training(NamedTuple):
    trained: TrainedDecoder
    to_trust: list[str]
    """The user's modules that the file names."""
    model_uri: str | None
    store_uri: str | None
    """MLflow's store. None if the user gave it, since its address may hold a password."""


def train(
    overrides: Sequence[str],
    out: Path,
    config_dirs: Iterable[Path],
    listener: Listener,
    twin: bool = True,
) -> Training:
    require_decoder_or_nothing(out)
    request, job = only_job(overrides, list(config_dirs))
    listener.notices(request.warnings())
    sweeper = Sweeper(request.settings, ["train", *overrides], listener)
    listener.say(f"Training {job.title}")
    with passing_on_warnings(listener):
        began = monotonic()
        trained = fit(job, sweeper, twin)
        seconds = monotonic() - began
        to_trust = decoder_file.save(trained, out)
    try:
        from bcirun.sweeps.tracking.training_run import log_decoder

        model_uri = log_decoder(out, trained.origin, to_trust, seconds, sweeper.backend)
    except Exception as error:
        listener.notices([f"{not_written(error)} {out} is saved."])
        model_uri = None
    backend = sweeper.backend
    return Training(trained, to_trust, model_uri, None if backend.given_uri else backend.uri)


def only_job(overrides: Sequence[str], config_dirs: Sequence[Path]) -> tuple[Request, Job]:
    """The one decoder that the overrides describe."""
    request = strict_request(overrides, config_dirs)
    jobs = request.jobs()
    if (n_decoders := len({str(job.config | {"cv": None}) for job in jobs})) > 1:
        raise UserError(
            f"train fits one decoder, and these overrides describe {n_decoders}. "
            f"Choose one value of {' and of '.join(_open_axes(jobs))}."
        )
    job = max(jobs, key=lambda candidate: bool(candidate.config["cv"].get("pooled")))
    if job.config["cv"].get("fit_on") == "class":
        raise UserError(
            "cv.fit_on=class cleans each row by its true class, which a decoder cannot know. "
            "Set cv.fit_on=train."
        )
    # No row is held out, so a leak has no meaning. It would only mislead the tuning.
    protocol = {key: _NO_LEAKS.get(key, value) for key, value in job.config["cv"].items()}
    return request, replace(job, config=job.config | {"cv": protocol})


def fit(job: Job, sweeper: Sweeper, twin: bool) -> TrainedDecoder:
    check_configs([job])
    if isinstance(job.dataset, Pair):
        raise UserError(
            "train fits on all the data, so it would learn from test_dataset too. Leave that out, "
            "and give it to `bci-run predict` afterwards."
        )
    subjects = job.dataset.chosen_subjects()
    if len(subjects) > 1 and not job.config["cv"].get("pooled"):
        raise UserError(
            f"The data has {len(subjects)} subjects. Choose one, as in "
            f"'dataset.subjects=[{subjects[0]}]', or fit one decoder on all with cv.pooled=true."
        )
    sweeper.get_ready([job])
    with working([job]):
        evaluation = evaluation_of(job)
        # Fail before the training if the decoder could not be saved.
        decoder_file.pack([evaluation.pipeline, evaluation.source.task])
        cohort = prepare_cohort(evaluation, evaluation.cohorts[0])
        rows = np.flatnonzero(cohort.samples.rows["trains"])
        cohort, _, tuned = tune(cohort, Fold(repeat=0, number=0, train=rows, test=rows[:0]))
        job = job.with_values(tuned)
        for subject, counts in cohort.windows.dropped.items():
            for reason, count in counts.items():
                notify(f"Subject {subject}, dropped: {count} {reason}.")
        return replace(
            _as_decoder(_fitted(job, cohort), cohort),
            zero_phase_twin=_zero_phase_twin(job) if twin else None,
            origin=_origin(job, cohort, sweeper) | {"tuned": tuned},
        )


def _fitted(job: Job, cohort: Cohort) -> Pipeline:
    fitted = fit_pipeline(cohort)
    if hasattr(fitted.model.estimator_, "device") and "device" not in job.config["model"]:
        fitted.model.estimator_.device = "cpu"  # The machine that loads it may have no GPU.
    return fitted


def _zero_phase_twin(job: Job) -> Pipeline | None:
    """For a causal decoder, the same one fitted with zero-phase filters."""
    if not job.config["preprocessing"].get("causal"):
        return None
    twin = evaluation_of(job.with_values({"preprocessing.causal": False}))
    if twin.pipeline.causal:
        return None
    with collecting_warnings():
        return _fitted(job, prepare_cohort(twin, twin.cohorts[0]))


def _as_decoder(pipeline: Pipeline, cohort: Cohort) -> TrainedDecoder:
    """The fitted pipeline, with the channels, rate and fingerprints of its training data."""
    source, task = cast("Recordings", cohort.evaluation.source), cast("Task", cohort.windows.task)
    first = source.load(cohort.subjects[0])[0]
    channels = map(Channel, first.names, first.types)
    slide = cohort.evaluation.protocol.slide
    step = slide.step if slide else getattr(task, "step", None) or DECISION_STEP
    trained = TrainedDecoder(
        pipeline=pipeline,
        task=task,
        channels=tuple(channel for channel in channels if channel.type != "trace"),
        sfreq=first.sfreq,
        step=max(step, 1 / pipeline.filter(first.excerpt(1)).sfreq),
        event_aliases=source.dataset.event_aliases(),
    )
    trained = replace(trained, channels=channels_with_needs(trained))
    digests = {}
    for subject in cohort.subjects:
        for recording in source.load(subject):
            title = f"subject {recording.subject}, session {recording.session}, run {recording.run}"
            digests[title] = trained.fingerprint(recording)
    return replace(trained, digests=digests)


def _origin(job: Job, cohort: Cohort, sweeper: Sweeper) -> dict[str, Any]:
    rows = cohort.samples.rows
    return {
        "command": sweeper.command,
        "experiment": job.experiment,
        "variant": job.variant,
        "budget": sweeper.settings.budget,
        "data_kind": data_kind(job),
        "n_trials": len(np.unique(rows["trial_id"][rows["trains"]])),
        "choices": job.choices,
        "config": job.config,
        "data_sha256": job.data,
        "versions": code.versions(),
    }


def _open_axes(jobs: Sequence[Job]) -> list[str]:
    """Each key that has several values among the jobs, with those values, for a message."""
    values_of: dict[str, dict[str, None]] = defaultdict(dict)
    for job in jobs:
        facts = {"experiment": job.experiment, "variant": job.variant, "seed": job.config["seed"]}
        for key, value in (facts | job.choices | job.changes).items():
            if key.partition(".")[0] != "cv":
                values_of[key][spell(value)] = None
    axes = {
        key: f"{key} ({listing(values)})" for key, values in values_of.items() if len(values) > 1
    }
    # Choosing an experiment or a variant settles other keys too, so it is asked for first.
    first = [axes[key] for key in ("experiment", "variant") if key in axes]
    return first[:1] or list(axes.values()) or ["variant"]
