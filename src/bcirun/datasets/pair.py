"""Two data sets as one, to train on the first and test on the second."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import UserError, listing, notify
from bcirun.core.recording import BRAIN_TYPES, Classes, Recording
from bcirun.datasets.base import Dataset, Missing, Progress

_TRAIN, _TEST = "train/", "test/"


def is_test_subject(subjects: NDArray[np.str_]) -> NDArray[np.bool_]:
    return np.strings.startswith(subjects, _TEST)


@dataclass(kw_only=True)
class Pair(Dataset):
    """It keeps the channels that both have. The second's classes take the first's names."""

    train: Dataset
    test: Dataset
    seed: int = 0

    def __post_init__(self) -> None:
        origins = self.train.origin, self.test.origin
        vars(self)["origin"] = min(origins, key=("simulated", "user", "public").index)

    def all_subjects(self) -> list[str]:
        sides = (_TRAIN, self.train), (_TEST, self.test)
        return [side + name for side, dataset in sides for name in dataset.chosen_subjects()]

    def files(self, subject: str) -> Mapping[str, Path]:
        dataset, name = self._owner(subject)
        return dataset.files(name)

    def digests(self, subject: str, digest_of_file: Callable[[Path], str]) -> dict[str, str]:
        dataset, name = self._owner(subject)
        own = dataset.digests(name, digest_of_file)
        # The channels and the rate come from each side's first subject.
        for side, first in zip((_TRAIN, _TEST), (self.train, self.test), strict=True):
            digests = first.digests(first.chosen_subjects()[0], digest_of_file)
            own |= {side + key: digest for key, digest in digests.items()}
        return own

    def missing(self) -> list[Missing]:
        return [*self.train.missing(), *self.test.missing()]

    def fetch(self, progress: Progress) -> None:
        for dataset in (self.train, self.test):
            if dataset.missing():
                dataset.fetch(progress)

    def default_classes(self) -> Classes | None:
        return self.train.default_classes()

    def default_trial_length(self) -> float | None:
        lengths = self.train.default_trial_length(), self.test.default_trial_length()
        return min(filter(None, lengths), default=None)

    @property
    def sfreq(self) -> float:
        """The lower of the two rates. Whoever loads the recordings brings them to it."""
        return self._shared[1]

    def read(self, subject: str) -> Iterable[Recording]:
        (dataset, name), (names, sfreq) = self._owner(subject), self._shared
        renamed = self._renamed() if dataset is self.test else {}
        notify(f"The data sets share {len(names)} channels, at {sfreq:g} Hz.", level="note")
        for recording in dataset.load(name):
            events = tuple(
                event._replace(label=renamed.get(event.label, event.label))
                for event in recording.events
            )
            yield replace(recording.pick(names), subject=subject, events=events)

    def _owner(self, subject: str) -> tuple[Dataset, str]:
        return self.test if subject.startswith(_TEST) else self.train, subject.partition("/")[2]

    @cached_property
    def _shared(self) -> tuple[list[str], float]:
        first, second = (
            side.load(side.chosen_subjects()[0])[0] for side in (self.train, self.test)
        )
        names = [name for name in first.names if name in second.names]
        if not first.pick(names).of_type(*BRAIN_TYPES).any():
            raise UserError(
                f"The data sets share no EEG or ECoG channel: one has {listing(first.names)}, and "
                f"the other {listing(second.names)}."
            )
        return names, min(first.sfreq, second.sfreq)

    def _renamed(self) -> dict[str, str]:
        """The first's label for each of the second's. Classes pair up in the order given."""
        first, second = (_labels(side.default_classes()) for side in (self.train, self.test))
        if not first or not second or {*map(tuple, first)} <= {*map(tuple, second)}:
            return {}
        if len(first) != len(second):
            raise UserError(
                f"dataset has the classes {listing(own[0] for own in first)}, and test_dataset "
                f"{listing(own[0] for own in second)}. Name as many of each, in the same order, "
                "with dataset.classes and test_dataset.classes."
            )
        pairs = list(zip(first, second, strict=True))
        shown = listing(f"{theirs[0]} as {ours[0]}" for ours, theirs in pairs)
        notify(f"The classes of test_dataset are paired by their order: {shown}.")
        return {label: ours[0] for ours, theirs in pairs for label in theirs}


def _labels(classes: Classes | None) -> list[list[str]]:
    groups = classes.values() if isinstance(classes, Mapping) else classes or ()
    return [[str(own)] if isinstance(own, int | str) else list(map(str, own)) for own in groups]
