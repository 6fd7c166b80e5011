"""One continuous signal, with its events and its place in a study."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import UserError, suggest

BRAIN_TYPES = ("eeg", "ecog")
LARGE_SIGNAL_VALUES = 2**25
"""A signal of this size is read in single precision, and filtered in place."""

Name = int | str
Classes = Sequence[Name] | Mapping[str, Name | Sequence[Name]]
"""Event labels, each its own class, or class names with the labels that each one joins."""


class Event(NamedTuple):
    """A cue or a state, in seconds from the start of the recording. A mere marker lasts 0."""

    onset: float
    duration: float
    label: str

    @property
    def is_bad_span(self) -> bool:
        """MNE's convention for a stretch that must not be used."""
        return self.label.lower().startswith("bad")


class ChannelFeature(NamedTuple):
    """A feature that is computed from one channel, such as the power of C3 at 10 Hz."""

    channel: str
    quantity: str

    @property
    def name(self) -> str:
        return f"{self.channel} | {self.quantity}"


@dataclass(frozen=True, eq=False)
class Recording:
    """A signal of shape (n_channels, n_times), in microvolts, NaN where it is missing.

    A channel's type is `eeg`, `ecog`, `eog`, or `trace` for a behavioural measure such as a
    glove, which keeps its own unit and is never filtered or decoded from. Features that are
    computed along the recording become channels, with their kind as their type. Those that were
    computed elsewhere have the type `feature`, and no unit.
    """

    signal: NDArray[np.float64]
    sfreq: float
    names: tuple[str, ...]
    types: tuple[str, ...]
    events: tuple[Event, ...] = ()
    subject: str = "1"
    session: str = "1"
    run: str = "1"
    source: str = ""
    """What to call it in a message: usually the file's name."""
    reach: tuple[float, float] = (0.0, 0.0)
    """How many seconds of earlier and of later signal the filters have mixed into each value."""
    timed: bool = True
    """False where trials were stored one by one, so that file order stands in for time."""
    channel_features: Mapping[str, ChannelFeature] = field(default_factory=dict)
    """By name, where features that are computed along the recording have replaced its channels."""
    trial_groups: tuple[str, ...] = ()
    """For ready-cut rows, the group of each event, such as the trial that a window was cut from.
    Empty where the file has none."""
    excluded: tuple[str, ...] = ()
    """The channels that were not read, because `dataset.exclude` names them."""

    @property
    def duration(self) -> float:
        return float(self.signal.shape[1] / self.sfreq)

    @property
    def title(self) -> str:
        return self.source or f"subject {self.subject}, session {self.session}, run {self.run}"

    @property
    def is_large(self) -> bool:
        """Whether a reader has made it in single precision. Nothing else holds such a signal."""
        return self.signal.dtype == np.float32 and self.signal.size >= LARGE_SIGNAL_VALUES

    @property
    def is_precomputed(self) -> bool:
        return "feature" in self.types

    @property
    def trace_names(self) -> list[str]:
        return [name for name, kind in zip(self.names, self.types, strict=True) if kind == "trace"]

    def of_type(self, *types: str) -> NDArray[np.bool_]:
        return np.isin(self.types, types)

    def pick(self, names: Sequence[str]) -> Self:
        """The named channels, in the order given."""
        if tuple(names) == self.names:
            return self
        for name in names:
            if name not in self.names:
                raise UserError(f"{self.title} has no channel {name}. {suggest(name, self.names)}")
        places = [self.names.index(name) for name in names]
        types = tuple(self.types[place] for place in places)
        return replace(self, signal=self.signal[places], names=tuple(names), types=types)

    def excerpt(self, seconds: float) -> Self:
        """The start of the recording."""
        return replace(self, signal=self.signal[:, : max(round(seconds * self.sfreq), 1)])

    def segments(self) -> NDArray[np.intp]:
        """The [start, stop) sample numbers of each stretch with no missing value, one a row."""
        return true_spans(np.isfinite(self.signal.sum(axis=0)))


def empty_signal(n_channels: int, n_times: int) -> NDArray[np.float64]:
    """Room for a signal. A large one gets single precision, which holds a 24-bit sample."""
    is_large = n_channels * n_times >= LARGE_SIGNAL_VALUES
    return np.empty((n_channels, n_times), np.float32 if is_large else np.float64)


def is_among(name: str, chosen: Sequence[Name] | None) -> bool:
    """Whether `name` is chosen. None chooses all, and the number 1 chooses `01` as well."""
    return chosen is None or any(
        name == choice or (name.isdecimal() and choice.isdecimal() and int(name) == int(choice))
        for choice in map(str, chosen)
    )


def true_spans(mask: NDArray[np.bool_]) -> NDArray[np.intp]:
    """The [start, stop) of each stretch of True, one a row."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def join_trials(
    trials: NDArray[np.floating] | Sequence[NDArray[np.floating]],
    labels: Sequence[str],
    sfreq: float,
    tmin: float | Sequence[float] = 0.0,
) -> tuple[NDArray[np.float64], tuple[Event, ...]]:
    """The signal and events of ready-cut trials, each (n_channels, n_times), that start at `tmin`.

    A missing sample separates the trials, so that no filter or window crosses between them.
    """
    n_times = sum(trial.shape[1] + 1 for trial in trials) - 1
    signal, events, start = empty_signal(len(trials[0]), n_times), [], 0
    signal.fill(np.nan)
    tmins = np.broadcast_to(tmin, len(trials)).tolist()
    for trial, label, first in zip(trials, labels, tmins, strict=True):
        length = trial.shape[1]
        signal[:, start : start + length] = trial
        events.append(Event(start / sfreq - first, length / sfreq + first, str(label)))
        start += length + 1
    return signal, tuple(events)
