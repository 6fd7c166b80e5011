"""The true classes or traces in a new recording, in the terms of a decoder's task."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bcirun.core.errors import listing, notify
from bcirun.core.recording import Recording
from bcirun.core.samples import Rows, with_columns
from bcirun.tasks.base import Span, Task
from bcirun.tasks.trajectory import Trajectory


def with_task_events(recording: Recording, task: Task, aliases: Mapping[str, str]) -> Recording:
    """Rename the events, if they are named as in the training files and not as in the task."""
    known = {label for labels in task.event_labels.values() for label in labels}
    found = {event.label for event in recording.events}
    renamed = {old: new for old, new in aliases.items() if old in found and new in known}
    if found & known or not renamed:
        return recording
    notify(
        f"Events are read as in the training files: {listing(map(' is '.join, renamed.items()))}. "
        "If they mean something else here, set task.classes."
    )
    events = (
        event._replace(label=renamed.get(event.label, event.label)) for event in recording.events
    )
    return replace(recording, events=tuple(events))


def why_unlabelled(task: Task, recording: Recording) -> str:
    """A sentence on why nothing in the recording can be scored, and how to fix that."""
    if task.continuous:
        return f"{recording.title} lacks the movement traces; dataset.traces names them."
    found = sorted({event.label for event in recording.events if not event.is_bad_span})
    if not found or not task.event_labels:
        return f"{recording.title} has no events."
    return (
        f"{recording.title} has no event of the decoder's classes, but {listing(found)}; "
        f"{classes_example(task)} says which is which."
    )


def classes_example(task: Task) -> str:
    """The override that maps a recording's events to the task's classes, for a message."""
    return f"'task.classes={{{','.join(f'{name}:EVENT' for name in task.event_labels)}}}'"


def spans(task: Task, recording: Recording) -> list[Span]:
    """The recording's trials or bouts, if it has labels."""
    return task.spans(recording) if task.has_labels(recording) else []


def labelled(rows: Rows, task: Task, recording: Recording, sfreq: float) -> Rows:
    """Sliding windows at the rate `sfreq`, each with the trial and the class that it stands for."""
    moments = task.label_times(rows, sfreq)
    if isinstance(task, Trajectory):
        rows = with_columns(rows, trial=np.round(1000 * moments).astype(np.int64))
        if not task.has_labels(recording):
            return rows
        return with_columns(rows, target=task.values_at(recording, moments))
    label, trial = rows["label"].copy(), rows["trial"].copy()
    last_stop = -np.inf
    for span in spans(task, recording):
        # A ready-cut trial may begin after its cue. What is stored before it is another trial.
        start = span.start if recording.timed else max(span.start, last_stop)
        inside, last_stop = slice(*np.searchsorted(moments, [start, span.stop])), span.stop
        if span.label is not None:
            label[inside], trial[inside] = task.class_names.index(span.label), span.trial
    return with_columns(rows, label=label, trial=trial)
