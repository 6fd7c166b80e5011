"""Decide on whole recordings: once a trial, or on a sliding window."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bcirun.core.errors import UserError, listing, notify
from bcirun.core.recording import Recording
from bcirun.core.samples import Rows, Samples, concatenate, with_columns
from bcirun.deploy.labels import labelled, why_unlabelled, with_task_events
from bcirun.deploy.sliding import Scores, Slider, mean_scores
from bcirun.deploy.trained import TrainedDecoder
from bcirun.evaluation.predictions import prediction_table, trace_table
from bcirun.evaluation.scoring import score
from bcirun.evaluation.target import target_of
from bcirun.tasks.base import Task


def checked_recording(trained: TrainedDecoder, recording: Recording) -> Recording:
    """A new recording, checked against the training data and with the task's names for events."""
    trained.warn_if_trained_on(recording)
    return with_task_events(recording, trained.task, trained.event_aliases)


def predict_recordings(
    trained: TrainedDecoder,
    recordings: Sequence[Recording],
    sliding: bool = False,
    step: float | None = None,
) -> pd.DataFrame:
    """The table of predictions for one subject's recordings.

    A row is a trial. It is a sliding window if that is asked for, or if there are no trials.
    """
    task, sliding = trained.task, sliding or step is not None
    step = trained.step if step is None else step
    if traces := task.predicted_traces:
        slid = (_by_sliding_window(trained, recording, step) for recording in recordings)
        return pd.concat([trace_table(*part, traces) for part in slid], ignore_index=True)
    with_trials = [] if sliding else list(filter(task.has_labels, recordings))
    parts = [_by_trial(trained, with_trials)] if with_trials else []
    for recording in recordings:
        if recording in with_trials:
            continue
        if not sliding:
            notify(f"{why_unlabelled(task, recording)} A window slides along it, every {step:g} s.")
        parts.append(_by_sliding_window(trained, recording, step))
    rows, scores = map(np.concatenate, zip(*parts, strict=True))
    table = prediction_table(rows, scores, task.class_names)
    return table.assign(
        trial=table["trial"].astype("Int64").mask(table["trial"] < 0),
        y_pred=table["y_pred"].mask(np.isnan(scores[:, 0]), ""),
    )


def score_predictions(table: pd.DataFrame, task: Task) -> dict[str, Any] | None:
    """The scores, as in summary.csv, of the rows that have a label and a decision, if any do."""
    positive = None if task.positive is None else str(task.positive)
    target = target_of(task.class_names, task.predicted_traces, positive)
    if (known := table[target.known(table)]).empty:
        return None
    if task.class_names:
        _warn_of_absent_classes(known, task.class_names)
    known = known.astype({"trial": np.int64}).reset_index(drop=True)
    return score(known, target, task.continuous).summary


def _warn_of_absent_classes(table: pd.DataFrame, classes: Sequence[str]) -> None:
    """On trials of one class, a decoder that always answers that class would score 100%."""
    for subject, labels in table.groupby("subject")["y_true"]:
        if absent := [name for name in classes if name not in set(labels)]:
            whose = f" of subject {subject}" if table["subject"].nunique() > 1 else ""
            notify(
                f"The recordings{whose} have no trial of {listing(absent)}. So the scores leave "
                "that out, and cannot be compared with chance.",
                level="important",
            )


def _by_trial(trained: TrainedDecoder, recordings: Sequence[Recording]) -> tuple[Rows, Scores]:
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
    # Not by `trial_id`, which can cover a whole run: the true labels would then group its trials.
    key = rows[["recording_id", "trial", "stop" if trained.task.continuous else "label"]]
    _, first, decision = np.unique(key, return_index=True, return_inverse=True)
    start, stop = rows["start"][first], rows["stop"][first]
    np.minimum.at(start, decision, rows["start"])
    np.maximum.at(stop, decision, rows["stop"])
    channel = rows["channel"][first] if len(np.unique(rows["channel"])) == 1 else ""
    merged = with_columns(rows[first], start=start, stop=stop, channel=channel)
    in_order = np.argsort(first)
    return merged[in_order], mean_scores(scores, decision)[in_order]


def _by_sliding_window(
    trained: TrainedDecoder, recording: Recording, step: float
) -> tuple[Rows, Scores]:
    pipeline = trained.pipeline_for(recording)
    # Resampled one by one, ready-cut trials would move away from the times of their events.
    on_one_clock = replace(trained.with_own_channels(recording), timed=True)
    filtered = pipeline.filter(without_bad_spans(on_one_clock))
    slider = Slider.of(pipeline, trained.task, filtered.sfreq, step)
    stops = slider.stops(0, filtered.signal.shape[1])
    if not len(stops):
        raise too_short(trained, recording)
    rows = labelled(slider.rows(filtered, stops), trained.task, recording, filtered.sfreq)
    return rows, slider.scores(filtered, stops)


def without_bad_spans(recording: Recording) -> Recording:
    """The recording, with NaN wherever it is marked bad."""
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
    """The task's windows after the decoder's filters, and the trials dropped for each reason."""
    task, conformed = trained.task, trained.with_own_channels(recording)
    if traces := task.trace_names:
        conformed = replace(
            conformed,
            signal=np.vstack([conformed.signal, recording.pick(traces).signal]),
            names=conformed.names + traces,
            types=conformed.types + ("trace",) * len(traces),
        )
    return task.cut_one(trained.pipeline_for(recording).filter(conformed), None)
