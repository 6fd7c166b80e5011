"""What the user has said about a file, for the readers that need it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

Axis = Literal["trial", "channel", "time"]


@dataclass(frozen=True)
class ReadOptions:
    sfreq: float | None = None
    events: str | None = None
    stream: str | None = None
    variables: Mapping[str, str | None] = field(default_factory=dict)
    """By key, such as `signal_variable`."""
    axes: Sequence[Axis] | None = None
    cue_time: float | None = None
    n_labels: int = 0
    """In a separate file of labels. Ready-cut trials then need none of their own."""
    precomputed: bool = False
    """The columns are features, which may come far more slowly than a signal."""

    def trial_start(self, stored: float) -> float:
        """Seconds from the cue to a trial's first sample. `cue_time` overrules the file."""
        return stored if self.cue_time is None else -self.cue_time
