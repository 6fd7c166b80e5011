"""A first guess at the task that a set of events stands for."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from bcirun.core.recording import Classes, Event

Runs = Sequence[Sequence[Event]]

FEWEST_TRIALS = 5
_MAX_CLASSES = 6
_LONGEST_WINDOW = 3.0
_GDF_END = 0x8000
"""GDF marks the end of an event with its code plus this."""


def event_labels(classes: Classes | None) -> dict[str, list[str]]:
    """The event labels of each class, by the class's name."""
    named = classes if isinstance(classes, Mapping) else {name: name for name in classes or ()}
    return {
        str(name): [str(labels)] if isinstance(labels, int | str) else list(map(str, labels))
        for name, labels in named.items()
    }


def likely_classes(subjects: Sequence[Runs], defaults: Classes | None) -> list[str]:
    """The labels of the default classes, or else those that look like the cues of a task."""
    if defaults is not None:
        return [label for labels in event_labels(defaults).values() for label in labels]
    by_subject = [
        Counter(event.label for run in runs for event in run if not event.is_bad_span)
        for runs in subjects
    ]
    counts = sum(by_subject, Counter[str]())
    labels = [
        label
        for label, _ in counts.most_common()
        if all(own[label] >= FEWEST_TRIALS for own in by_subject)
        and not (label.isdecimal() and str(int(label) - _GDF_END) in counts)
    ]
    # A label as common as several rarer ones together marks a part of every trial.
    while labels:
        rarer = [counts[label] for label in labels if counts[label] < 0.75 * counts[labels[0]]]
        if len(rarer) < 2 or counts[labels[0]] < 0.9 * sum(rarer):
            break
        del labels[0]
    # Classes that are as common as the first all belong to the task, however many they are.
    n_alike = sum(counts[label] >= 0.9 * counts[labels[0]] for label in labels)
    return sorted(labels[: max(_MAX_CLASSES, n_alike)])


def task_overrides(runs: Runs, classes: Sequence[str]) -> list[str]:
    """The classes, and a window that ends before nearly every trial does."""
    trials = [[event for event in run if event.label in classes] for run in runs]
    durations = [event.duration for run in trials for event in run if event.duration]
    if durations and np.median(durations) > 2 * max(1, np.quantile(durations, 0.1)):
        # States of any length are cut into windows, which stay together as one trial.
        return [f"task.classes={literal(classes)}", "task.window=1"]
    lengths = durations or [
        after.onset - before.onset for run in trials for before, after in pairwise(run)
    ]
    length = np.quantile([length for length in lengths if length] or [1.0], 0.1, method="lower")
    tmax = max(0.1, math.floor(10 * min(length, _LONGEST_WINDOW) + 1e-6) / 10)
    return [f"task.classes={literal(classes)}", "task.tmin=0", f"task.tmax={tmax:g}"]


def literal(words: Sequence[str]) -> str:
    """A list in the grammar of overrides, in which every word stays the text that it is."""
    return "[" + ",".join(map(_quoted, words)) + "]"


def _quoted(word: str) -> str:
    is_plain = re.fullmatch(r"[A-Za-z]\w*|0|[1-9]\d*", word, re.ASCII)
    if is_plain and word.lower() not in ("true", "false", "null", "inf", "nan"):
        return word
    return (
        '"'
        + re.sub(r'(\\*)("|$)', lambda end: 2 * end[1] + "\\" * len(end[2]) + end[2], word)
        + '"'
    )
