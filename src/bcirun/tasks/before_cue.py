"""The signal between one trial's end and the next cue, labelled with that cue's class."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from bcirun.errors import UserError
from bcirun.recording import Classes, Event, Recording
from bcirun.tasks.trials import Trials

_SHORTEST, _LONGEST = 0.25, 2.0


@dataclass(kw_only=True)
class BeforeCue(Trials):
    """One window a trial, as long as the shortest pause between trials allows, up to 2 s."""

    def settled(
        self, recordings: Sequence[Recording], classes: Classes | None, trial_length: float | None
    ) -> Self:
        task = super().settled(recordings, classes, trial_length)
        if not all(one.timed for one in recordings):
            raise UserError("The trials are stored one by one, without the time between them.")
        pauses = [
            later.onset - event.onset - max(event.duration, task.trial_length or 0, task.tmax or 0)
            for one in recordings
            for (event, _), (later, _) in pairwise(task.cues(one))
        ]
        pause = float(np.min(pauses, initial=_LONGEST))
        if pause < _SHORTEST:
            raise UserError(
                f"Some trials end {max(pause, 0):.2f} s before the next cue, and at least "
                f"{_SHORTEST} s of signal is needed between them."
            )
        task.window = np.floor(pause * 20 + 1e-6) / 20
        return task

    def fixed_windows(self, event: Event, name: str) -> Iterator[tuple[float, int]]:
        yield -self.window_seconds, self.class_names.index(name)
