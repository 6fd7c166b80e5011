"""What every task offers."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

from bcirun.errors import UserError, listing, suggest
from bcirun.recording import Classes, Name, Recording
from bcirun.samples import Samples, concatenate
from bcirun.steps import Exhibits


class Slide(NamedTuple):
    """Test windows whose end moves from `tmin` to `tmax`, in seconds from the cue."""

    tmin: float
    tmax: float | None
    step: float


@dataclass(kw_only=True)
class Task(ABC):
    continuous: ClassVar[bool] = False
    """Its rows follow one another without a break, so only blocks of time are independent."""

    positive: Name | None = None

    @abstractmethod
    def settled(
        self, recordings: Sequence[Recording], classes: Classes | None, trial_length: float | None
    ) -> Self:
        """A copy with nothing left open, given the data and the data set's defaults."""

    @property
    @abstractmethod
    def class_names(self) -> tuple[str, ...]: ...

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

    def exhibits(self, recording: Recording) -> Exhibits:
        return {}
