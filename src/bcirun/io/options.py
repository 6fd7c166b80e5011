"""What the user has said about a file, for the readers that need it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

Axis = Literal["trial", "channel", "time"]


@dataclass(frozen=True)
class ReadOptions:
    """All but `n_labels` are the keys of `dataset=files` that have the same names."""

    sfreq: float | None = None
    events: str | None = None
    stream: str | None = None
    signal_variable: str | None = None
    sfreq_variable: str | None = None
    names_variable: str | None = None
    onsets_variable: str | None = None
    axes: Sequence[Axis] | None = None
    cue_time: float | None = None
    n_labels: int = 0
    """How many labels a separate file gives. Ready-cut trials then need none of their own."""
    precomputed: bool = False
    """The columns are features, which may come far more slowly than a signal."""

    def trial_start(self, stored: float) -> float:
        """Seconds from the cue to a trial's first sample. `cue_time` overrules the file."""
        return stored if self.cue_time is None else -self.cue_time
