"""The signal between one trial's end and the next cue, labelled with that cue's class."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from bcirun.core.errors import UserError
from bcirun.core.recording import Classes, Recording
from bcirun.tasks.trials import Trials

_SHORTEST, _LONGEST = 0.25, 2.0


@dataclass(kw_only=True)
class BeforeCue(Trials):
    """One window a trial: by default as long as the shortest pause allows, up to 2 s."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.tmin or self.step:
            raise UserError("task=before_cue ends at the cue. Set its length with task.window.")

    def with_defaults(
        self, recordings: Sequence[Recording], classes: Classes | None, trial_length: float | None
    ) -> Self:
        task = super().with_defaults(recordings, classes, trial_length)
        if not all(recording.timed for recording in recordings):
            raise UserError("The trials are stored one by one, without the time between them.")
        # With bare markers, a trial's length is a guess from their spacing. task.tmax knows better.
        length = trial_length if self.tmax else task.trial_length
        pauses = [
            later.onset - event.onset - max(event.duration, length or 0, task.tmax or 0)
            for recording in recordings
            for (event, _), (later, _) in pairwise(task.cues(recording))
        ]
        pause = min(pauses, default=_LONGEST)
        if pause < _SHORTEST:
            raise UserError(
                f"Some trials end {max(pause, 0):.2f} s before the next cue, and at least "
                f"{_SHORTEST} s of signal is needed between them."
            )
        if self.window and self.window > pause + 1e-9:
            raise UserError(f"task.window={self.window:g} is longer than the {pause:.2f} s pause.")
        task.window = self.window or float(np.floor(min(pause, _LONGEST) * 20 + 1e-6) / 20)
        return task

    def trial_offsets(self, duration: float) -> list[float]:
        return [-self.window_seconds]
