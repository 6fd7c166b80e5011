"""Tell what follows a cue from the fixation before it: two windows a trial."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, Self

from bcirun.core.errors import UserError, listing, notify
from bcirun.core.recording import Classes, Event, Name, Recording
from bcirun.tasks.base import FIXATION, REST, Span, Task
from bcirun.tasks.classes import plain_spelling
from bcirun.tasks.trials import Trials

MOVEMENT = "movement"
_ORDINALS = ("first", "second", "third")


@dataclass(kw_only=True)
class AgainstFixation(Trials):
    """`problem` says what is compared with fixation: one class, any movement, or all classes.

    The problem `tasks` leaves fixation out, and tells the cued classes from one another.
    """

    problem: Literal["first", "second", "third", "movement", "all", "tasks"] = "movement"
    rest: Name = REST

    def with_defaults(
        self, recordings: Sequence[Recording], classes: Classes | None, trial_length: float | None
    ) -> Self:
        task = super().with_defaults(recordings, classes, trial_length)
        cued = list(task.event_labels)
        if self.problem in _ORDINALS and _ORDINALS.index(self.problem) >= len(cued):
            raise UserError(
                f"task.problem={self.problem} needs more classes than {listing(cued)}. "
                "Name another in task.classes, or choose other problems."
            )
        if self.problem != "tasks" and FIXATION in cued and task.takes_part(FIXATION):
            raise UserError(
                f"task=fixation calls the time before each cue `{FIXATION}`, and a cued class has "
                "that name too. Leave that class out of task.classes, or give it another name."
            )
        if self.rest != REST and all(map(self.is_activity, cued)):
            notify(
                f"task.rest={self.rest} is none of the classes {listing(cued)}, so they all count "
                "as movement."
            )
        return task

    @property
    def class_names(self) -> tuple[str, ...]:
        cued = tuple(name for name in self.event_labels if self.takes_part(name))
        if self.problem == "tasks":
            return cued
        return (FIXATION, MOVEMENT) if self.problem == MOVEMENT else (FIXATION, *cued)

    @property
    def earliest_offset(self) -> float:
        return self.tmin if self.problem == "tasks" else -self.window_seconds

    def is_activity(self, name: str) -> bool:
        return plain_spelling(name) != plain_spelling(str(self.rest))

    def takes_part(self, name: str) -> bool:
        if self.problem in _ORDINALS:
            return list(self.event_labels).index(name) == _ORDINALS.index(self.problem)
        return self.problem != MOVEMENT or self.is_activity(name)

    def label_at(self, offset: float, name: str) -> int:
        mostly_before_cue = offset + self.window_seconds / 2 < -1e-9
        if mostly_before_cue and self.problem != "tasks":
            return 0
        return self.class_names.index(MOVEMENT if self.problem == MOVEMENT else name)

    def fixed_windows(self, event: Event, name: str) -> Iterator[tuple[float, int]]:
        if self.takes_part(name):
            if self.problem != "tasks":
                yield -self.window_seconds, 0
            yield from super().fixed_windows(event, name)

    def before_cue(self) -> Task:
        if self.problem != "tasks":
            raise UserError("The time before the cue is one of this task's classes.")
        return super().before_cue()

    def for_controls(self) -> Task:
        return self  # A longer window would not fit into the fixation.

    @property
    def rest_names(self) -> tuple[str, ...]:
        return (*super().rest_names, str(self.rest).lower())

    def spans(self, recording: Recording) -> list[Span]:
        spans = []
        for cued in super().spans(recording):
            if cued.label is not None and self.problem != "tasks":
                spans.append(
                    Span(cued.trial, cued.start - self.window_seconds, cued.start, FIXATION)
                )
            spans.append(cued)
        return spans
