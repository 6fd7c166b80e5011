"""Calibrate a trained decoder for a new person, as a fold of `cv=calibration` would."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bcirun.core.errors import UserError, listing, notify
from bcirun.core.pipeline import Pipeline
from bcirun.core.recording import Recording
from bcirun.core.samples import Samples, concatenate
from bcirun.deploy.labels import why_unlabelled
from bcirun.deploy.offline import cut_trials
from bcirun.deploy.trained import TrainedDecoder
from bcirun.evaluation.fine_tuning import can_fine_tune, fine_tuned
from bcirun.tasks.windows import Window, cut_windows, steps_between

_FEWEST_WINDOWS = 2


def calibrated(
    trained: TrainedDecoder, recordings: Sequence[Recording], labelled: bool = True
) -> tuple[TrainedDecoder, str]:
    """The new decoder, and a sentence on what was done."""
    recentres = any(step.adapts_to_test for step in trained.pipeline.steps)
    unlabelled = [recording for recording in recordings if not trained.task.has_labels(recording)]
    has_labels, fine_tunes = not unlabelled, labelled and can_fine_tune(trained.pipeline.model)
    if fine_tunes and unlabelled:
        fine_tunes = False
        notify(f"{why_unlabelled(trained.task, unlabelled[0])} So the network is not fine-tuned.")
    if not (recentres or fine_tunes):
        raise UserError(
            "Nothing in this decoder can be calibrated. Train it with "
            "features.recenter=riemannian; or train a network, and give it labelled trials."
        )
    for recording in recordings:
        if not np.ptp(trained.with_own_channels(recording).signal, axis=1).any():
            raise UserError(f"{recording.title} is flat on every channel that the decoder needs.")
    pipeline, n_windows = _calibrated(trained, recordings, has_labels, fine_tunes)
    twin = None
    if trained.zero_phase_twin:
        as_twin = replace(trained, pipeline=trained.zero_phase_twin)
        twin, _ = _calibrated(as_twin, recordings, has_labels, fine_tunes)
    done = " and ".join(["re-centred"] * recentres + ["fine-tuned"] * fine_tunes)
    sentence = f"The decoder was {done} on {n_windows} windows."
    digests = dict(trained.digests)
    for recording in recordings:
        title = f"calibration: {recording.title}"
        if title in digests:  # Every Raw that has no file has the same title.
            title += f" ({len(digests)})"
        digests[title] = trained.fingerprint(recording)
    return replace(
        trained,
        pipeline=pipeline,
        zero_phase_twin=twin,
        digests=digests,
        origin={**trained.origin, "calibration": sentence},
    ), sentence


def _calibrated(
    trained: TrainedDecoder, recordings: Sequence[Recording], has_labels: bool, fine_tunes: bool
) -> tuple[Pipeline, int]:
    """The calibrated pipeline, and the number of windows that it saw."""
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
            "predicting that. Record every class, or give --no-labels (in Python, "
            "labelled=False).",
            level="important",
        )
    steps, model = [], trained.pipeline.model
    for step in trained.pipeline.steps:
        steps.append(step.calibrated(samples))
        samples = steps[-1].transform(samples)
    model = fine_tuned(model, samples) if fine_tunes else model
    return replace(trained.pipeline, steps=tuple(steps), model=model), n_windows


def _all_windows(trained: TrainedDecoder, recording: Recording) -> Samples:
    """A recording with no labels, cut into windows from end to end."""
    filtered = trained.pipeline_for(recording).filter(trained.with_own_channels(recording))
    seconds = trained.task.window_seconds
    starts = steps_between(0, filtered.duration - seconds, seconds)
    windows = [Window(number, 0, start, 0) for number, start in enumerate(starts)]
    return cut_windows(filtered, windows, seconds, trained.task.class_names)[0]
