"""Cued trials: a window, or several, at fixed times after each cue."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Self, cast

import numpy as np

from bcirun.core.bounds import Positive
from bcirun.core.errors import UserError, notify
from bcirun.core.recording import Classes, Event, Recording
from bcirun.core.samples import Samples, are_trials, with_columns
from bcirun.tasks.base import Slide, Span, Task
from bcirun.tasks.classes import labels_by_class, spellings
from bcirun.tasks.memory import require_room
from bcirun.tasks.windows import Window, cut_windows, length_in_samples, steps_between

_MANY_WINDOWS = 100

_LONGEST_GUESSED_TRIAL = 4.0
_SHORTEST_REAL_DURATION = 0.25  # Shorter events are markers that some format gave a length.
_STATE_WINDOW = 1.0


@dataclass(kw_only=True)
class Trials(Task):
    classes: Classes | None = None
    tmin: float = 0.0
    tmax: float | None = None
    window: Positive | None = None
    step: Positive | None = None
    shorten: bool = True
    trial_length: float | None = field(default=None, init=False)
    """Set by `with_defaults`. It stays None for states, which last as long as their events."""

    def __post_init__(self) -> None:
        if self.tmax is not None and self.tmax <= self.tmin:
            raise UserError(f"task.tmax={self.tmax:g} must be later than task.tmin={self.tmin:g}.")
        if self.step is not None and self.window is None:
            raise UserError("task.step moves a window along the trial, so set task.window too.")

    def with_defaults(
        self, recordings: Sequence[Recording], classes: Classes | None, trial_length: float | None
    ) -> Self:
        chosen = classes if self.classes is None else self.classes
        task = replace(self, classes=labels_by_class(chosen, recordings))
        length = trial_length or _usual_length([task.cues(recording) for recording in recordings])
        task.trial_length = length
        if length is None and task.tmax is None:
            if task.window is None:
                task.window = _STATE_WINDOW
                notify(
                    f"The trials differ in length, so each is cut into {task.window:g} s windows.",
                    level="note",
                )
            return task
        task.tmax = task._end(length)
        span = task.tmax - task.tmin
        if span <= 0:
            raise UserError(
                f"task.tmin={task.tmin:g} is past the end of the {length:g} s trial. "
                "Start earlier, or set task.tmax."
            )
        if task.window is not None and task.window > span + 1e-9:
            if not self.shorten:
                raise UserError(
                    f"task.window={task.window:g} is longer than the {span:g} s from task.tmin to "
                    "the trial's end. Shorten it, or set task.tmax."
                )
            notify(
                f"The window is shortened from {task.window:g} s to {span:g} s to fit the trial.",
                level="note",
            )
            task.window = span
        task.window = task.window or span
        task._warn_of_overlap(recordings)
        return task

    @property
    def event_labels(self) -> Mapping[str, Sequence[str]]:
        return cast("Mapping[str, Sequence[str]]", self.classes)

    @property
    def class_names(self) -> tuple[str, ...]:
        return tuple(self.event_labels)

    @property
    def window_seconds(self) -> float:
        return cast("float", self.window)

    def cues(self, recording: Recording) -> list[tuple[Event, str]]:
        """Each trial's event and class, in time order."""
        class_of = self._class_by_label(recording)
        return [
            (event, class_of[event.label])
            for event in sorted(recording.events)
            if event.label in class_of
        ]

    def _class_by_label(self, recording: Recording) -> dict[str, str]:
        """The class that each of the recording's labels cues, however it is spelt."""
        class_of = {label: name for name, labels in self.event_labels.items() for label in labels}
        return {own: class_of[label] for own, label in spellings(class_of, recording).items()}

    def cut_one(self, recording: Recording, slide: Slide | None) -> tuple[Samples, Counter[str]]:
        if slide and self.trial_length:
            _check_slide(slide, self.trial_length)
        windows: list[Window] = []
        too_short = 0
        cues = self.cues(recording)
        n_times = length_in_samples(self.window_seconds, recording.sfreq)
        for trial, (event, name) in enumerate(cues):
            if trial == 1 and len(windows) > _MANY_WINDOWS:  # Even to list them all would be slow.
                require_room(
                    len(cues) * len(windows), len(recording.names), n_times, recording.sfreq
                )
            fixed = list(self.fixed_windows(event, name))
            too_short += not fixed and self.takes_part(name)
            for offset, label in fixed:
                windows.append(Window(trial, label, event.onset, offset, tests=slide is None))
            if slide and fixed:
                for offset, label in self._sliding_windows(event, name, slide):
                    windows.append(Window(trial, label, event.onset, offset, trains=False))
        samples, dropped, _ = cut_windows(recording, windows, self.window_seconds, self.class_names)
        if recording.trial_groups and cues:
            samples = _in_groups(samples, recording, [event for event, _ in cues])
        return samples, dropped + Counter({"trials shorter than the window": too_short})

    def before_cue(self) -> Task:
        from bcirun.tasks.before_cue import BeforeCue  # It is a subclass of this one.

        return BeforeCue(classes=self.classes, tmax=self.tmax)

    def for_controls(self) -> Task:
        # With `shorten`, tmax is a default and not the user's own choice.
        return replace(self, window=None, step=None, tmax=None if self.shorten else self.tmax)

    def with_event_labels(self, labels: Mapping[str, Sequence[str]]) -> Self:
        task = copy(self)
        task.classes = labels
        return task

    def trial_offsets(self, duration: float) -> list[float]:
        end = duration if self.tmax is None else self.tmax
        return steps_between(self.tmin, end - self.window_seconds, self.step or self.window_seconds)

    def labels_of_events(self, recording: Recording) -> list[int]:
        # Epochs are often named after their classes. The task's own event labels come first.
        class_of = spellings(self.event_labels, recording) | self._class_by_label(recording)
        indices = {
            label: self.label_at(0, name)
            for label, name in class_of.items()
            if self.takes_part(name)
        }
        return [indices.get(event.label, -1) for event in recording.events]

    def has_labels(self, recording: Recording) -> bool:
        return bool(self.cues(recording))

    def spans(self, recording: Recording) -> list[Span]:
        spans = []
        for trial, (event, name) in enumerate(self.cues(recording)):
            label = self.class_names[self.label_at(0, name)] if self.takes_part(name) else None
            length = max(event.duration, self.trial_length or 0, self.tmax or 0)
            if not recording.timed:  # What follows a ready-cut trial is the next one.
                length = min(length, event.duration + 0.5 / recording.sfreq)
            spans.append(Span(trial, event.onset, event.onset + length, label))
        return spans

    @property
    def earliest_offset(self) -> float:
        return self.tmin

    def is_activity(self, name: str) -> bool:
        """Whether a trial of this class would spoil another trial's window that reaches into it."""
        return True

    def takes_part(self, name: str) -> bool:
        return True

    def label_at(self, offset: float, name: str) -> int:
        """The class of a window that starts `offset` seconds from a cue of the class `name`."""
        return self.class_names.index(name)

    def fixed_windows(self, event: Event, name: str) -> Iterator[tuple[float, int]]:
        for offset in self.trial_offsets(event.duration):
            yield offset, self.label_at(offset, name)

    def _sliding_windows(
        self, event: Event, name: str, slide: Slide
    ) -> Iterator[tuple[float, int]]:
        last = (self.trial_length or event.duration) if slide.tmax is None else slide.tmax
        for end in steps_between(slide.tmin, last, slide.step):
            yield end - self.window_seconds, self.label_at(end - self.window_seconds, name)

    def _end(self, length: float | None) -> float:
        if self.tmax is None:
            return cast("float", length)
        if self.shorten and length is not None and self.tmax > length + 1e-9:
            notify(
                f"The window ends at {length:g} s, not {self.tmax:g} s, to fit the trial.",
                level="note",
            )
            return length
        return self.tmax

    def _warn_of_overlap(self, recordings: Sequence[Recording]) -> None:
        """Markers inside a trial do not count: only another cue, or an event after its end."""
        tmax, reached = cast("float", self.tmax), 0
        for recording in recordings:
            cues = np.array([event.onset for event, _ in self.cues(recording)])
            others = np.array([event.onset for event in recording.events])
            slack = 1.5 / recording.sfreq
            for cue in cues:
                ahead = np.r_[cues, others[others - cue > (self.trial_length or 0) - slack]] - cue
                reached += bool(((ahead > slack) & (ahead < tmax - slack)).any())
        if reached:
            notify(f"task.tmax={tmax:g} reaches into the next event in {reached} trials.")
        if reached := sum(self._n_reaching_back(recording) for recording in recordings):
            notify(
                f"In {reached} trials a window starts {-self.earliest_offset:g} s before the cue, "
                "inside the trial before. Its label is not what the person was doing."
            )

    def _n_reaching_back(self, recording: Recording) -> int:
        slack = 1.5 / recording.sfreq
        return sum(
            self.takes_part(name)
            and self.is_activity(earlier_name)
            and cue.onset + self.earliest_offset < earlier.onset + (self.trial_length or 0) - slack
            for (earlier, earlier_name), (cue, name) in pairwise(self.cues(recording))
            if self.earliest_offset < 0
        )


def _in_groups(samples: Samples, recording: Recording, cues: Sequence[Event]) -> Samples:
    """Each of the file's groups as one trial or, if they hold many classes, just kept whole."""
    group_of = dict(zip(recording.events, recording.trial_groups, strict=True))
    _, first, group = np.unique(
        [group_of[event] for event in cues], return_index=True, return_inverse=True
    )
    rows, first_cue = samples.rows, first[group][samples.rows["trial"]]
    trial = first_cue if are_trials(group, np.array([cue.label for cue in cues])) else rows["trial"]
    trial_id = rows["recording_id"] + first_cue
    return replace(samples, rows=with_columns(rows, trial=trial, trial_id=trial_id, group=trial_id))


def _check_slide(slide: Slide, trial_length: float) -> None:
    if slide.tmin > (trial_length if slide.tmax is None else slide.tmax):
        raise UserError(f"cv.tmin={slide.tmin:g} is past the end of the {trial_length:g} s trial.")
    if slide.tmax is not None and slide.tmax > trial_length + 1e-9:
        notify(
            f"cv.tmax={slide.tmax:g} slides past the end of the {trial_length:g} s trial. "
            "Those windows keep the trial's label, whatever happens in them."
        )


def _usual_length(cues: Sequence[Sequence[tuple[Event, str]]]) -> float | None:
    """How long a trial lasts, judged from its events. None if they are states of any length."""
    durations = np.array([event.duration for run_cues in cues for event, _ in run_cues])
    if np.median(durations) >= _SHORTEST_REAL_DURATION:
        # A few may have been cut short by the end of a file.
        short, long = np.percentile(durations, [10, 90], method="nearest")
        return float(np.floor(short * 1e6 + 0.5) / 1e6) if long <= 1.25 * short else None
    gaps = np.concatenate([np.diff([event.onset for event, _ in run_cues]) for run_cues in cues])
    gaps = gaps[gaps > 0]
    shortest = np.percentile(gaps, 10, method="nearest") if len(gaps) else np.inf
    return float(min(round(shortest, 3), _LONGEST_GUESSED_TRIAL))
