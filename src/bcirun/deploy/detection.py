"""Turn decisions into the detections that would move a device, and count hits and errors."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from math import isfinite
from typing import Literal, NamedTuple

import numpy as np

from bcirun.core.errors import UserError, suggest
from bcirun.tasks.base import Span, Task

THRESHOLD = 0.7
DWELL = 0.3

Outcome = Literal["hit", "wrong class", "false activation", "ignored"]


class Decision(NamedTuple):
    """What a stream gives for one window."""

    time: float
    """The end of its window, in seconds from the start of the stream."""
    label: str | None
    """The class with the highest score. It is None if signal is missing in the window, and
    for a decoder of traces."""
    scores: dict[str, float]
    """Each class's score, or each trace's value. They are NaN where there is no decision."""
    detected: bool
    """Whether a device should act now: the class has just held for the whole dwell time."""


@dataclass
class Detector:
    """Fires once when a class has won with at least `threshold` for `dwell` seconds in a row."""

    threshold: float
    dwell: float
    rest: Collection[str]
    _held: str | None = field(default=None, init=False)
    _due: float = field(default=np.inf, init=False)

    def __post_init__(self) -> None:
        if not 0 <= self.threshold <= 1:
            raise UserError(f"The threshold is {self.threshold:g}. It is a score, from 0 to 1.")
        if not (isfinite(self.dwell) and self.dwell >= 0):
            raise UserError(f"The dwell time is {self.dwell:g}. It is in seconds, from 0 up.")

    def decide(self, time: float, scores: dict[str, float]) -> Decision:
        best = max(scores, key=scores.__getitem__)
        label = best if isfinite(scores[best]) else None
        active = label if label not in self.rest and scores[best] >= self.threshold else None
        if active != self._held:
            self._held, self._due = active, time + self.dwell if active else np.inf
        if detected := time >= self._due - 1e-9:
            self._due = np.inf
        return Decision(time, label, scores, detected)


def rest_classes(task: Task, given: Sequence[str] | None) -> tuple[str, ...]:
    """The classes that stand for doing nothing. By default, those with a name such as `rest`."""
    for name in given or ():
        if name not in task.class_names:
            raise UserError(
                f"{name} is given as rest, but is not a class of the decoder. "
                + suggest(name, task.class_names)
            )
    by_name = (name for name in task.class_names if name.lower() in task.rest_names)
    return tuple(by_name if given is None else given)


@dataclass(frozen=True)
class Detections:
    """The outcome of each detection in a recording, and what is needed for their rates."""

    outcomes: list[tuple[Decision, Outcome]]
    n_trials: int
    delays: list[float]
    """For each hit, the seconds since its cue."""
    rest_seconds: float

    def count(self, outcome: Outcome) -> int:
        return sum(found == outcome for _, found in self.outcomes)


def judge(
    decisions: Sequence[Decision],
    spans: Sequence[Span],
    task: Task,
    detector: Detector,
    step: float,
) -> Detections:
    """Compare the detections with what the person was doing.

    A trial lasts from its cue until the window is half past its end, or to the next cue. Its
    first detection is a hit or of the wrong class. All other time with a decision is rest.
    """
    trials = [span for span in spans if span.label not in detector.rest]
    times = np.array([decision.time for decision in decisions])
    owner = np.full(len(times), -1)  # The trial of each decision, or -1 at rest.
    for place, trial in enumerate(trials):
        ends = [trial.start - task.lead_seconds, trial.stop + task.window_seconds / 2]
        owner[slice(*np.searchsorted(times, ends, side="right"))] = place

    unanswered = {place for place, trial in enumerate(trials) if trial.label is not None}
    n_trials, delays = len(unanswered), []
    outcomes: list[tuple[Decision, Outcome]] = []
    for decision, place in zip(decisions, owner.tolist(), strict=True):
        if not decision.detected:
            continue
        if place not in unanswered:
            outcomes.append((decision, "false activation" if place < 0 else "ignored"))
        elif decision.label == trials[place].label:
            outcomes.append((decision, "hit"))
            delays.append(decision.time - trials[place].start)
        else:
            outcomes.append((decision, "wrong class"))
        unanswered.discard(place)
    decided = np.array([decision.label is not None for decision in decisions], bool)
    return Detections(outcomes, n_trials, delays, float(np.sum(decided & (owner < 0)) * step))
