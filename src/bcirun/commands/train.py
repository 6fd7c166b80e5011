"""Fit one decoder on all the chosen data, and save it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bcirun.commands.labels import data_kind
from bcirun.commands.predict import strict_request, telling
from bcirun.commands.sweep import Sweeper
from bcirun.config import code
from bcirun.config.expand import Request
from bcirun.config.job import Job
from bcirun.config.overrides import spell
from bcirun.config.tree import changed
from bcirun.decoding import archive
from bcirun.decoding.cost import DECISION_STEP
from bcirun.decoding.decoder import Decoder
from bcirun.decoding.destination import require_replaceable
from bcirun.decoding.probe import marked_channels
from bcirun.decoding.recognition import digest
from bcirun.decoding.trained import Channel, Trained
from bcirun.errors import UserError, collecting_warnings, listing, notify
from bcirun.evaluation.protocol import Fold
from bcirun.sweeps.listener import Listener
from bcirun.sweeps.nested import tune
from bcirun.sweeps.spec import Spec
from bcirun.sweeps.workbench import Workbench
from bcirun.sweeps.worker import working

_NO_LEAKS = {"fit_on": "train", "select_on": "train", "permutations": 0}
_FIRST_NAME_IN_A_ZIP = 30


class Training(NamedTuple):
    trained: Trained
    to_trust: list[str]
    """The user's modules that the file names."""
    model_uri: str | None
    store_uri: str | None
    """None for a store of the user's, whose address may hold a password."""


def train(
    overrides: Sequence[str],
    out: Path,
    config_dirs: Iterable[Path],
    listener: Listener,
    twin: bool = True,
) -> Training:
    require_replaceable(out, "a decoder", archive.HEADER.encode(), _FIRST_NAME_IN_A_ZIP)
    request, job = only_job(overrides, list(config_dirs))
    sweeper = Sweeper(request.settings, ["train", *overrides], listener)
    listener.say(f"Training {job.title}")
    with telling(listener):
        trained = fit(job, sweeper, twin)
        to_trust = archive.save(trained, out)
    try:
        from bcirun.sweeps.tracking.model import log_decoder

        model_uri = log_decoder(out, trained.origin, sweeper.backend)
    except Exception as error:
        listener.say(
            f"MLflow could not be written to ({str(error).strip()[:200]}). {out} is saved."
        )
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
    job = max(jobs, key=lambda one: bool(one.config["cv"].get("pooled")))
    # No row is held out, so a leak has no meaning. It would only mislead the tuning.
    protocol = {key: _NO_LEAKS.get(key, value) for key, value in job.config["cv"].items()}
    return request, replace(job, config=job.config | {"cv": protocol})


def fit(job: Job, sweeper: Sweeper, twin: bool) -> Trained:
    sweeper.specifier.check([job])
    subjects = sweeper.specifier.dataset(job).chosen_subjects()
    if len(subjects) > 1 and not job.config["cv"].get("pooled"):
        raise UserError(
            f"The data has {len(subjects)} subjects. Choose one, as in "
            f"'dataset.subjects=[{subjects[0]}]', or fit one decoder on all with cv.pooled=true."
        )
    sweeper.get_ready([job])
    spec = sweeper.specifier.spec(job)
    with working([spec]):
        bench = Workbench(spec, spec.cohorts[0])
        archive.pack([bench.decoder, bench.task])  # What cannot be saved should not be trained.
        tuned: dict[str, Any] = {}
        if search := spec.search():
            rows = np.flatnonzero(bench.prepared.samples.rows["trains"])
            bench, _, tuned = tune(bench, Fold(0, 0, rows, rows[:0], 0, frozenset(), None), search)
        for subject, counts in bench.prepared.dropped.items():
            for reason, count in counts.items():
                notify(f"Subject {subject}, dropped: {count} {reason}.")
        trained = _with_its_data(_fitted(bench), bench)
        return replace(
            trained,
            zero_phase_twin=_zero_phase_twin(bench.spec) if twin else None,
            origin=_origin(job, bench, sweeper) | {"tuned": tuned},
        )


def _fitted(bench: Workbench) -> Decoder:
    """As a fold is fitted: on the rows that the fixed steps at the front have left in the cache."""
    samples = bench.prepared.samples
    rest = replace(bench.decoder, steps=bench.per_fold)
    fitted = rest.fitted(samples.take(samples.rows["trains"]), bench.seed)
    if hasattr(fitted.model.estimator_, "device") and "device" not in bench.spec.config["model"]:
        fitted.model.estimator_.device = "cpu"  # The machine that loads it may have no GPU.
    return replace(fitted, steps=bench.fixed + fitted.steps)


def _zero_phase_twin(spec: Spec) -> Decoder | None:
    if not spec.config["preprocessing"].get("causal"):
        return None
    twin = replace(spec, config=changed(spec.config, "preprocessing.causal", False))
    if twin.decoder().causal:
        return None
    with collecting_warnings():
        return _fitted(Workbench(twin, twin.cohorts[0]))


def _with_its_data(decoder: Decoder, bench: Workbench) -> Trained:
    first, task = bench.recordings(bench.cohort[0])[0], bench.prepared.task
    channels = map(Channel, first.names, first.types)
    slide = bench.protocol.slide
    step = slide.step if slide else getattr(task, "step", None) or DECISION_STEP
    trained = Trained(
        decoder=decoder,
        task=task,
        channels=tuple(channel for channel in channels if channel.type != "trace"),
        sfreq=first.sfreq,
        step=max(step, 1 / decoder.filter(first.excerpt(1)).sfreq),
        event_aliases=bench.dataset.event_aliases(),
    )
    trained = replace(trained, channels=marked_channels(trained))
    digests = {
        f"subject {one.subject}, session {one.session}, run {one.run}": digest(trained, one)
        for subject in bench.cohort
        for one in bench.recordings(subject)
    }
    return replace(trained, digests=digests)


def _origin(job: Job, bench: Workbench, sweeper: Sweeper) -> dict[str, Any]:
    rows = bench.prepared.samples.rows
    return {
        "command": sweeper.command,
        "experiment": job.experiment,
        "variant": job.variant,
        "budget": sweeper.settings.budget,
        "data_kind": data_kind(job, sweeper.specifier),
        "n_trials": len(np.unique(rows["trial_id"][rows["trains"]])),
        "choices": job.choices,
        "config": bench.spec.config,
        "data_sha256": bench.spec.data,
        "versions": code.versions(),
    }


def _open_axes(jobs: Sequence[Job]) -> list[str]:
    """Each key that has several values, with them. A variant sets other keys, so it comes alone."""
    facts = [
        {"experiment": job.experiment, "variant": job.variant, "seed": job.config["seed"]}
        | job.choices
        | job.changes
        for job in jobs
    ]
    axes = {}
    for key in dict.fromkeys(key for one in facts for key in one if key.split(".")[0] != "cv"):
        if len(values := dict.fromkeys(spell(one[key]) for one in facts if key in one)) > 1:
            axes[key] = f"{key} ({listing(values)})"
    alone = [axes[key] for key in ("experiment", "variant") if key in axes]
    return alone[:1] or list(axes.values()) or ["variant"]
