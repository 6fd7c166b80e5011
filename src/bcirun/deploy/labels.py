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
    """The events under the task's names, if the recording has only those of the original files."""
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


def spans(task: Task, recording: Recording) -> list[Span]:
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
    for span in spans(task, recording):
        inside = slice(*np.searchsorted(moments, [span.start, span.stop]))
        if span.label is not None:
            label[inside], trial[inside] = task.class_names.index(span.label), span.trial
    return with_columns(rows, label=label, trial=trial)
