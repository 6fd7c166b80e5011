"""Calibrate a trained decoder for a new person, as a fold of `cv=calibration` would."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bcirun.core.errors import UserError, listing, notify
from bcirun.core.pipeline import Pipeline
from bcirun.core.recording import Recording
from bcirun.core.samples import Samples, concatenate
from bcirun.deploy.offline import cut_trials
from bcirun.deploy.trained import TrainedDecoder
from bcirun.deploy.training_data import digest
from bcirun.evaluation.fine_tuning import can_fine_tune, fine_tuned
from bcirun.tasks.windows import Window, cut_windows, steps_between

_FEWEST_WINDOWS = 2


def calibrated(
    trained: TrainedDecoder, recordings: Sequence[Recording], labelled: bool = True
) -> tuple[TrainedDecoder, str]:
    """The new decoder, and a sentence on what was done."""
    recentres = any(step.adapts_to_test for step in trained.pipeline.steps)
    has_labels = all(trained.task.has_labels(recording) for recording in recordings)
    fine_tunes = labelled and has_labels and can_fine_tune(trained.pipeline.model)
    if not (recentres or fine_tunes):
        raise UserError(
            "Nothing in this decoder can be calibrated. Train it with "
            "features.recenter=riemannian; or train a network, and give it labelled trials."
        )
    for recording in recordings:
        if not np.ptp(trained.conformed(recording).signal, axis=1).any():
            raise UserError(f"{recording.title} is flat on every channel that the decoder needs.")
    pipeline, n_windows = _calibrated(trained, recordings, has_labels, fine_tunes)
    twin = None
    if trained.zero_phase_twin:
        as_twin = replace(trained, pipeline=trained.zero_phase_twin)
        twin, _ = _calibrated(as_twin, recordings, has_labels, fine_tunes)
    done = " and ".join(["re-centred"] * recentres + ["fine-tuned"] * fine_tunes)
    sentence = f"The decoder was {done} on {n_windows} windows."
    seen = {f"calibration: {own.title}": digest(trained, own) for own in recordings}
    return replace(
        trained,
        pipeline=pipeline,
        zero_phase_twin=twin,
        digests={**trained.digests, **seen},
        origin={**trained.origin, "calibration": sentence},
    ), sentence


def _calibrated(
    trained: TrainedDecoder, recordings: Sequence[Recording], has_labels: bool, fine_tunes: bool
) -> tuple[Pipeline, int]:
    samples = concatenate(
        [
            cut_trials(trained, recording)[0] if has_labels else _all_windows(trained, recording)
            for recording in recordings
        ]
    )
    if (n_windows := len(samples)) < _FEWEST_WINDOWS:
        raise UserError(
            f"{recordings[0].title} has {n_windows} usable windows of "
            f"{trained.task.window_seconds:g} s. Calibration needs a longer recording."
        )
    absent = [name for label, name in enumerate(samples.classes) if label not in samples.y]
    if fine_tunes and absent:
        notify(
            f"The calibration has no trial of {listing(absent)}, so the network may stop "
            "predicting that. Record every class, or give --no-labels.",
            level="important",
        )
    steps, model = [], trained.pipeline.model
    for step in trained.pipeline.steps:
        steps.append(step.calibrated(samples))
        samples = steps[-1].transform(samples)
    model = fine_tuned(model, samples) if fine_tunes else model
    return replace(trained.pipeline, steps=tuple(steps), model=model), n_windows


def _all_windows(trained: TrainedDecoder, recording: Recording) -> Samples:
    filtered = trained.pipeline_for(recording).filter(trained.conformed(recording))
    seconds = trained.task.window_seconds
    starts = steps_between(0, filtered.duration - seconds, seconds)
    windows = [Window(number, 0, start, 0) for number, start in enumerate(starts)]
    return cut_windows(filtered, windows, seconds, trained.task.class_names)[0]
