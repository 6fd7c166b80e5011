"""What every task offers."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from bcirun.core.diagnostics import FigureData
from bcirun.core.errors import UserError, listing, suggest
from bcirun.core.recording import Classes, Name, Recording
from bcirun.core.samples import Rows, Samples, concatenate

REST, FIXATION = "rest", "fixation"


class Slide(NamedTuple):
    """Test windows whose end moves from `tmin` to `tmax`, in seconds from the cue."""

    tmin: float
    tmax: float | None
    step: float


class Span(NamedTuple):
    """A trial or a bout, in seconds from the start of the recording."""

    trial: int
    start: float
    stop: float
    label: str | None
    """None for a cued trial that the task leaves out, which does not count as rest."""


@dataclass(kw_only=True)
class Task(ABC):
    """What to decode: it cuts labelled windows out of recordings."""

    continuous: ClassVar[bool] = False
    """Its rows follow one another without a break, so only blocks of time are independent."""
    predicts_traces: ClassVar[bool] = False
    """It predicts the values of traces, and not classes."""

    positive: Name | None = None

    @abstractmethod
    def with_defaults(
        self, recordings: Sequence[Recording], classes: Classes | None, trial_length: float | None
    ) -> Self:
        """A copy with every unset value filled in, from the data and the data set's defaults."""

    @property
    @abstractmethod
    def class_names(self) -> tuple[str, ...]: ...

    @property
    def predicted_traces(self) -> tuple[str, ...]:
        """The traces whose values it predicts. Then it has no classes."""
        return ()

    @property
    def output_names(self) -> tuple[str, ...]:
        """The names of a decoder's outputs: its traces or its classes."""
        return self.predicted_traces or self.class_names

    @property
    @abstractmethod
    def window_seconds(self) -> float: ...

    @abstractmethod
    def cut_one(self, recording: Recording, slide: Slide | None) -> tuple[Samples, Counter[str]]:
        """A recording's windows, and the number of trials dropped for each reason."""

    def cut(
        self, recordings: Sequence[Recording], slide: Slide | None = None
    ) -> tuple[Samples, Counter[str]]:
        """The windows of one subject's recordings, which must hold every class."""
        if self.positive is not None and str(self.positive) not in self.class_names:
            raise UserError(
                f"task.positive={self.positive} is not one of the classes. "
                + suggest(str(self.positive), self.class_names)
            )
        cuts = [self.cut_one(recording, slide) for recording in recordings]
        samples = concatenate([windows for windows, _ in cuts])
        dropped = sum((counts for _, counts in cuts), Counter[str]())
        present = set(samples.y[samples.rows["trains"]].tolist())
        if absent := [name for i, name in enumerate(samples.classes) if i not in present]:
            reasons = listing(f"{count} {reason}" for reason, count in dropped.items())
            raise UserError(
                f"Subject {recordings[0].subject} has no usable trial of {listing(absent)}. "
                f"Dropped: {reasons}. Shorten the window, or change task.classes."
            )
        return samples, dropped

    def figure_data(self, recording: Recording) -> FigureData:
        return {}

    # What the audit asks.

    def before_cue(self) -> "Task":
        """The same classes, from the signal before each cue."""
        raise UserError("A continuous task has no cues.")

    def for_controls(self) -> "Task":
        """The same classes, in windows that are long enough to measure slow signals."""
        return self

    # What a trained decoder asks, to read a new recording.

    @property
    def event_labels(self) -> Mapping[str, Sequence[str]]:
        """The events that cue each class. It is empty if the task has no cues."""
        return {}

    @property
    def trace_names(self) -> tuple[str, ...]:
        """The movement traces that its labels come from."""
        return ()

    @property
    def rest_names(self) -> tuple[str, ...]:
        """The names, in lower case, of classes that stand for doing nothing."""
        return (REST, FIXATION)

    @property
    def lead_seconds(self) -> float:
        """How far a prediction runs ahead of the movement."""
        return 0.0

    def with_event_labels(self, labels: Mapping[str, Sequence[str]]) -> Self:
        """The same task, cued by other events."""
        return self

    def trial_offsets(self, duration: float) -> list[float]:
        """When the windows start that show a cue's own class, in a trial of this duration."""
        return []

    def labels_of_events(self, recording: Recording) -> list[int]:
        """For each event, the index of the class that it cues, or -1 if there is none."""
        return [-1] * len(recording.events)

    def has_labels(self, recording: Recording) -> bool:
        return bool(recording.events)

    def spans(self, recording: Recording) -> list[Span]:
        """What the person was doing and when, in time order. It needs `has_labels`."""
        return []

    def label_times(self, rows: Rows, sfreq: float) -> NDArray[np.float64]:
        """For each sliding window, the moment whose class it should predict."""
        return (rows["start"] + rows["stop"]) / 2
