"""What a recording's events or traces say was going on, in the terms of a decoder's task."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bcirun.errors import listing, notify
from bcirun.recording import Recording
from bcirun.samples import Rows, with_columns
from bcirun.tasks.base import Task
from bcirun.tasks.continuous import Continuous
from bcirun.tasks.fixation import AgainstFixation
from bcirun.tasks.trials import Trials


class Span(NamedTuple):
    """A trial or a bout, in seconds from the start of the recording."""

    trial: int
    start: float
    stop: float
    label: str | None
    """None for a cued trial that the task leaves out, which is no rest either."""


def with_task_events(recording: Recording, task: Task, aliases: Mapping[str, str]) -> Recording:
    """The events under the task's names, if the recording has only those of the original files."""
    if not isinstance(task, Trials):
        return recording
    known = {label for labels in task.event_labels.values() for label in labels}
    found = {event.label for event in recording.events}
    renamed = {old: new for old, new in aliases.items() if old in found and new in known}
    if found & known or not renamed:
        return recording
    notify(
        f"Events are read as in the training files: {listing(map(' is '.join, renamed.items()))}. "
        "If they mean something else here, set task.classes."
    )
    events = (one._replace(label=renamed.get(one.label, one.label)) for one in recording.events)
    return replace(recording, events=tuple(events))


def has_labels(task: Task, recording: Recording) -> bool:
    if isinstance(task, Continuous):
        return set(task.traces) <= set(recording.names)
    return bool(task.cues(recording) if isinstance(task, Trials) else recording.events)


def spans(task: Task, recording: Recording) -> list[Span]:
    """In time order."""
    if not has_labels(task, recording):
        return []
    if isinstance(task, Continuous):
        labels = task.label(recording)[2]
        edges = [*np.flatnonzero(np.diff(labels, prepend=-1)).tolist(), len(labels)]
        return [
            Span(trial, start * task.step, stop * task.step, task.class_names[labels[start]])
            for trial, (start, stop) in enumerate(pairwise(edges))
        ]
    return _cued_spans(task, recording) if isinstance(task, Trials) else []


def labelled(rows: Rows, task: Task, recording: Recording, sfreq: float) -> Rows:
    """Sliding windows at the rate `sfreq`, each with the trial and the class that it stands for."""
    if isinstance(task, Continuous):
        moments = rows["stop"] - 1 / sfreq + task.lag + task.step / 2
    else:
        moments = (rows["start"] + rows["stop"]) / 2
    label, trial = rows["label"].copy(), rows["trial"].copy()
    for span in spans(task, recording):
        inside = slice(*np.searchsorted(moments, [span.start, span.stop]))
        if span.label is not None:
            label[inside], trial[inside] = task.class_names.index(span.label), span.trial
    return with_columns(rows, label=label, trial=trial)


def _cued_spans(task: Trials, recording: Recording) -> list[Span]:
    found = []
    for trial, (event, name) in enumerate(task.cues(recording)):
        label = None
        if task.takes_part(name):
            label = task.class_names[task.label_at(0, name)]
            if isinstance(task, AgainstFixation) and task.problem != "tasks":
                before = event.onset - task.window_seconds
                found.append(Span(trial, before, event.onset, task.class_names[0]))
        length = max(event.duration, task.trial_length or 0, task.tmax or 0)
        found.append(Span(trial, event.onset, event.onset + length, label))
    return found
