"""Decide on whole recordings: once a trial, or on a sliding window."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bcirun.core.errors import UserError, listing, notify
from bcirun.core.recording import Recording
from bcirun.core.samples import Rows, Samples, concatenate, with_columns
from bcirun.deploy.labels import labelled
from bcirun.deploy.sliding import Scores, Slider, mean_scores
from bcirun.deploy.trained import TrainedDecoder


def by_trial(trained: TrainedDecoder, recordings: Sequence[Recording]) -> tuple[Rows, Scores]:
    """The windows that a fold would test, with one decision for each class of each trial.

    A continuous task has no cues to wait for, so each of its windows is a decision.
    """
    cuts = [cut_trials(trained, recording) for recording in recordings]
    windows = concatenate([samples for samples, _ in cuts])
    dropped = sum((counts for _, counts in cuts), Counter[str]())
    reasons = listing(f"{count} {reason}" for reason, count in dropped.items())
    if not len(windows):
        raise UserError(f"{recordings[0].title} has no usable trial. Dropped: {reasons}.")
    if dropped:
        notify(f"Dropped: {reasons}.")
    return trial_decisions(trained, windows)


def trial_decisions(trained: TrainedDecoder, windows: Samples) -> tuple[Rows, Scores]:
    """The mean scores of the windows that share a trial and a label."""
    inputs, scores = trained.pipeline.score(windows)
    rows = inputs.rows
    key = rows[["trial_id", "stop" if trained.task.continuous else "label"]]
    _, first, decision = np.unique(key, return_index=True, return_inverse=True)
    start, stop = rows["start"][first], rows["stop"][first]
    np.minimum.at(start, decision, rows["start"])
    np.maximum.at(stop, decision, rows["stop"])
    channel = rows["channel"][first] if len(np.unique(rows["channel"])) == 1 else ""
    merged = with_columns(rows[first], start=start, stop=stop, channel=channel)
    in_order = np.argsort(first)
    return merged[in_order], mean_scores(scores, decision)[in_order]


def by_sliding_window(
    trained: TrainedDecoder, recording: Recording, step: float
) -> tuple[Rows, Scores]:
    pipeline = trained.pipeline_for(recording)
    filtered = pipeline.filter(without_bad_spans(trained.conformed(recording)))
    slider = Slider.of(pipeline, trained.task, filtered.sfreq, step)
    stops = slider.stops(0, filtered.signal.shape[1])
    if not len(stops):
        raise too_short(trained, recording)
    rows = labelled(slider.rows(filtered, stops), trained.task, recording, filtered.sfreq)
    return rows, slider.scores(filtered, stops)


def without_bad_spans(recording: Recording) -> Recording:
    """The stretches that are marked bad, as missing signal."""
    bad = [event for event in recording.events if event.is_bad_span]
    signal = recording.signal.copy() if bad else recording.signal
    for event in bad:
        start = max(round(event.onset * recording.sfreq), 0)
        stop = round((event.onset + event.duration) * recording.sfreq)
        signal[:, start : max(stop, start + 1)] = np.nan
    return replace(recording, signal=signal)


def too_short(trained: TrainedDecoder, recording: Recording) -> UserError:
    return UserError(
        f"{recording.title} lasts {recording.duration:g} s, too short for one step and the "
        f"decoder's window of {trained.task.window_seconds:g} s. Give a longer recording."
    )


def cut_trials(trained: TrainedDecoder, recording: Recording) -> tuple[Samples, Counter[str]]:
    task, conformed = trained.task, trained.conformed(recording)
    if traces := task.trace_names:
        conformed = replace(
            conformed,
            signal=np.vstack([conformed.signal, recording.pick(traces).signal]),
            names=conformed.names + traces,
            types=conformed.types + ("trace",) * len(traces),
        )
    return task.cut_one(trained.pipeline_for(recording).filter(conformed), None)
